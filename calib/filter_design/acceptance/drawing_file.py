"""A specification file: limits in TOML, or a table of least and greatest values alone."""

import difflib
import math
import tomllib
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, NoReturn

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import read_source
from calib.files.spreadsheet import readable
from calib.files.text import read_toml_text
from calib.filter_design.acceptance.drawing import Bounds, Corridor, Drawing, Limit, Span
from calib.filter_design.acceptance.limit_tables import golden_table, inline_table, read_tables
from designs.acceptance.scan import binned

_COMMON, _RANGE = ("kind", "filter", "note"), ("from_nm", "to_nm")
_KEYS = {
    **dict.fromkeys(("cut-on", "cut-off", "centre", "width"), ("min_nm", "max_nm", "level", *_RANGE)),
    **dict.fromkeys(("mean", "every", "peak"), ("min", "max", "min_od", "max_od", *_RANGE)),
    "table": ("file", "rows", "shift_nm", "any_level"),
    "golden": ("file", "tolerance", "shift_nm", "any_level", *_RANGE),
}
_WAVELENGTHS_NM, _MOST_SHIFT_NM, _MOST_DENSITY = (100.0, 50_000.0), 50.0, 12.0
"""Beyond these a figure is in another unit, or a slip of the hand."""


def load_drawing(path: Path | str) -> Drawing:
    """Read a `.toml` file of limits, or any other as a table of least and greatest values."""
    path = Path(path)
    if path.suffix.lower() != ".toml":
        return _of_table(path)
    try:
        content = tomllib.loads(read_toml_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write a path with forward slashes." * ("\\" in str(error) or "hex" in str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    _require_known(content, ("part", "revision", "note", "limit"), f"{path} has an unknown key")
    given = content.get("limit")
    if not isinstance(given, list) or not given or not all(isinstance(entry, dict) for entry in given):
        raise InputError(f"{path} has no limits. Head each with [[limit]], in double brackets, and give its kind.")
    entries = [_Entry(keys, path, number) for number, keys in enumerate(given, start=1)]
    read = [(entry, entry.limit()) for entry in entries]
    part = str(content.get("part") or readable(path.stem))
    names = list(dict.fromkeys(entry.filter for entry in entries if entry.filter)) or [part]
    filters = {name: [(entry, limit) for entry, limit in read if entry.filter in ("", name)] for name in names}
    for own in filters.values():
        _require_possible([(entry, limit) for entry, limit in own if isinstance(limit, Bounds)])
    limits = {name: _with_widths_placed([limit for _, limit in own]) for name, own in filters.items()}
    return Drawing(part, str(content.get("revision", "")), limits, any(entry.simulated for entry in entries))


def _with_widths_placed(limits: list[Limit]) -> tuple[Limit, ...]:
    """A width is of the band whose centre, or else whose edge, is limited over the same range."""
    places = [
        one
        for kind in ("centre", "cut-on", "cut-off")
        for one in limits
        if isinstance(one, Bounds) and one.kind == kind
    ]
    return tuple(
        replace(one, placed_by=next((place for place in places if place.span_nm == one.span_nm), None))
        if isinstance(one, Bounds) and one.kind == "width"
        else one
        for one in limits
    )


def _of_table(path: Path) -> Drawing:
    """An order's `limits.csv` carries its sheet's shift and peak, and like the sheet it allows any level."""
    filters: dict[str, tuple[Limit, ...]] = {}
    tables = read_tables(path)
    for name, found in tables.items():
        corridor = Corridor("table", found.table, readable(path.name), found.shift_nm, found.has_nominal)
        peak = [Bounds("peak", found.min_peak, None, corridor.span_nm)] if found.min_peak is not None else []
        filters[name or readable(path.stem)] = (corridor, *peak)
    if any(found.table.any_level and found.shift_nm is None for found in tables.values()):
        message = f"{path} does not hold its order sheet's wavelength tolerance. Give that with --max-shift-nm."
        warnings.warn(message, CalibWarning, stacklevel=2)
    return Drawing(readable(path.stem), "", filters, any(found.simulated for found in tables.values()))


def _require_known(words: Iterable[str], known: Iterable[str], problem: str) -> None:
    known = list(known)
    for word in (word for word in words if word not in known):
        close = difflib.get_close_matches(word.lower(), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Expected one of: {', '.join(known)}."
        raise InputError(f"{problem} {word!r}. {hint}")


class _Entry:
    """One [[limit]] of a file."""

    def __init__(self, keys: dict[str, Any], path: Path, number: int) -> None:
        self._keys, self._path, self.simulated = keys, path, False
        self.kind: Any = str(keys.get("kind", ""))
        self.name, self.filter = f"limit {number} ({self.kind})", str(keys.get("filter", ""))
        if not self.kind:
            _require_known(keys, {*_COMMON, *sum(_KEYS.values(), ())}, f"{path}, limit {number} has an unknown key")
            raise InputError(f"{path}, limit {number} has no kind. Give one of: {', '.join(_KEYS)}.")
        _require_known([self.kind], _KEYS, f"{path}, limit {number} has an unknown kind")
        _require_known(keys, (*_KEYS[self.kind], *_COMMON), f"{path}, {self.name} has an unknown key")

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self._path}, {self.name}: {problem}.")

    def _number(self, key: str, least: float, most: float, what: str) -> float | None:
        if (value := self._keys.get(key)) is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.refuse(f"{key} must be a number, without quotation marks or a unit, not {value!r}")
        if not least <= value <= most:
            self.refuse(f"{key} = {value} must be {what} from {least:g} to {most:g}")
        return float(value)

    def _fraction(self, key: str) -> float | None:
        return self._number(key, 0, 1, "a fraction (90% is 0.9)")

    def _span(self, *, needed: bool = False) -> Span | None:
        first, last = (self._number(key, *_WAVELENGTHS_NM, "a wavelength in nm") for key in _RANGE)
        if first is None and last is None and not needed:
            return None
        if first is None or last is None:
            self.refuse("give its range, with both from_nm and to_nm")
        if first >= last:
            self.refuse(f"from_nm = {first:g} must be below to_nm = {last:g}")
        return first, last

    def limit(self) -> Limit:
        if self.kind in ("table", "golden"):
            return self._corridor()
        return self._transmittance() if self.kind in ("mean", "every", "peak") else self._edge()

    def _edge(self) -> Bounds:
        lowest_nm = 0 if self.kind == "width" else _WAVELENGTHS_NM[0]
        least, most = (self._number(key, lowest_nm, _WAVELENGTHS_NM[1], "in nm,") for key in ("min_nm", "max_nm"))
        if least is None and most is None:
            self.refuse("give min_nm, max_nm or both")
        if most is not None and (least or 0) >= most:
            self.refuse(f"min_nm = {least or 0:g} must be below max_nm = {most:g}")
        span_nm = self._span()
        if span_nm and self.kind != "width" and not ((least or 0) < span_nm[1] and (most or math.inf) > span_nm[0]):
            self.refuse("min_nm and max_nm lie outside from_nm to to_nm, where the edge is looked for")
        return Bounds(self.kind, least, most, span_nm, self._number("level", 1e-6, 0.99, "a fraction"))

    def _transmittance(self) -> Bounds:
        bounds, keys = [], []
        for key, density_key in (("min", "max_od"), ("max", "min_od")):
            value, density = self._fraction(key), self._number(density_key, 0, _MOST_DENSITY, "an optical density")
            if value is not None and density is not None:
                self.refuse(f"{key} and {density_key} set the same limit; give one of them")
            bounds.append(value if density is None else 10**-density)
            keys.append(key if density is None else density_key)
        least, most = bounds
        if least is None and most is None:
            self.refuse("give min, max, min_od or max_od")
        if (least or 0) >= (1 if most is None else most):
            given = " and ".join(f"{key} = {self._keys[key]:g}" for key in keys if key in self._keys)
            self.refuse(f"no filter can meet {given}")
        if not least and most in (None, 1):
            self.refuse(f"every filter meets {' and '.join(key for key in keys if key in self._keys)}; check its value")
        span_nm, dense = self._span(needed=self.kind != "peak"), any(key.endswith("_od") for key in keys)
        return Bounds(self.kind, least or None, None if most == 1 else most, span_nm, as_density=dense)

    def _corridor(self) -> Corridor:
        shift_nm, file = self._number("shift_nm", 0, _MOST_SHIFT_NM, "in nm,") or None, self._keys.get("file")
        if not isinstance(any_level := self._keys.get("any_level", False), bool):
            self.refuse(f"any_level must be true or false, not {any_level!r}")
        if ("rows" in self._keys) == isinstance(file, str):
            self.refuse("give a file, in quotation marks" + ", or else rows" * (self.kind == "table"))
        tolerance, span_nm = self._number("tolerance", 1e-6, 0.5, "a fraction (2% is 0.02)"), self._span()
        if self.kind == "golden" and tolerance is None:
            self.refuse("give a tolerance: how far a piece may lie from the sample, as a fraction (2% is 0.02)")
        try:
            if file is None:
                return Corridor("table", inline_table(self._keys["rows"], any_level), "the table", shift_nm, False)
            source = str(self._path.parent / file.replace("\\", "/"))
            if tolerance is not None:
                return self._golden(source, file, tolerance, shift_nm, span_nm, any_level)
            tables = read_tables(Path(source), any_level=any_level)
            if (found := tables.get(self.filter) or (tables.popitem()[1] if len(tables) == 1 else None)) is None:
                raise InputError(f"{file} has tables for {', '.join(tables)}. Name one with filter")
        except InputError as error:
            self.refuse(str(error).removesuffix("."))
        self.simulated = found.simulated
        return Corridor("table", found.table, file, shift_nm, found.has_nominal)

    def _golden(
        self, source: str, file: str, tolerance: float, shift_nm: float | None, span_nm: Span | None, any_level: bool
    ) -> Corridor:
        curves = read_source(source, "transmittance").curves
        if len(curves) != 1:
            raise InputError(f'{file} holds {len(curves)} curves. Pick one, as in "{file}#{curves[0].name}"')
        curve, self.simulated = curves[0], curves[0].simulated
        known = curve.values == curve.values  # NaN marks a gap.
        table = golden_table(
            *binned(curve.wavelength_nm[known], curve.values[known]), tolerance, span_nm, shift_nm, any_level
        )
        return Corridor("golden", table, f"±{100 * tolerance:g} points of the golden sample {file}", shift_nm)


def _require_possible(limits: list[tuple[_Entry, Bounds]]) -> None:
    """Refuse two limits that no filter could meet together."""
    for pair in combinations(limits, 2):
        for (entry, low), (other, high) in (pair, pair[::-1]):
            if low.least is not None and high.greatest is not None and low.least > high.greatest and _bind(low, high):
                entry.refuse(f"it asks for the {low}, but {other.name} for the {high}. No filter can meet both")
    plain = {
        one.kind: (entry, one.least or 0, one.greatest or math.inf)
        for entry, one in limits
        if one.in_nm and not (one.span_nm or one.level)
    }
    if {"cut-on", "cut-off"} <= set(plain):  # With a centre or a width too, these are the edges of one band.
        (_, on_low, on_high), (_, off_low, off_high) = plain["cut-on"], plain["cut-off"]
        implied = {
            "centre": ((on_low + off_low) / 2, (on_high + off_high) / 2),
            "width": (off_low - on_high, off_high - on_low),
        }
        for kind, (entry, least, most) in plain.items():
            if kind in implied and (least > implied[kind][1] or most < implied[kind][0]):
                entry.refuse("no band between the cut-on and the cut-off that are given can meet it")


def _bind(low: Bounds, high: Bounds) -> bool:
    """Whether the figure that `low` holds up can be no higher than the one that `high` holds down."""
    if low.in_nm or high.in_nm:
        return low.kind == high.kind == "width" and (low.span_nm, low.level) == (high.span_nm, high.level)
    (a, b), (c, d) = low.span_nm or (0, math.inf), high.span_nm or (0, math.inf)
    if low.kind == "every":
        return (a < d and c < b) if high.kind != "mean" else (a <= c and d <= b)
    return (c <= a and b <= d) if high.kind != "mean" else low.kind == "mean" and (a, b) == (c, d)
