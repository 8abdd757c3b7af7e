"""A table with one row for each stimulus or patch, and one column of linear responses for each channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from calib.errors import InputError
from calib.files.display import Shown
from calib.files.formats.headings import SIMULATED_MARK
from calib.files.formats.source import Source, parse_source
from calib.files.formats.table.records import Records, find_records
from calib.measurement.responses.layout import locate_responses
from designs.spectra import Array

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_ROLE = r"(dark|mean|avg|average|std[\s._]?dev\.?|stdev|std|sd|sigma)"
_COMPANION = re.compile(rf"(.+?)[\s_-]+{_ROLE}|{_ROLE}[\s_-]+(.+)", re.I)
_EXPOSURE = re.compile(r"exposure(?:[\s_]time)?(?:[\s_]+(\w+))?", re.I)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_DIODE = "diode"


@dataclass(frozen=True, eq=False)
class Responses(Shown):
    """A camera's linear responses to K stimuli or patches.

    Attributes:
        names: Each row's name. A name recurs where a measurement was repeated.
        values: Shape (K, channels): less the dark and per second, where the table gives those. NaN marks an empty cell.
        std: The table's deviations, in the units of `values`.
        diode: Shape (K,); a photodiode's reading, less its dark.
        places: Where each row stands in the file, for messages.
    """

    names: tuple[str, ...]
    channels: tuple[str, ...]
    values: Array
    std: Array | None = None
    exposure_s: Array | None = None
    diode: Array | None = None
    has_darks: bool = False
    source: str = "responses"
    places: tuple[str, ...] = ()
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.names)

    def where(self, row: int) -> str:
        """How a message names a row."""
        return f"{self.places[row] if self.places else self.source}: row {self.names[row]!r}"

    def take(self, rows: Sequence[int]) -> Self:
        """These rows, in this order."""
        chosen = list(rows)
        arrays = {name: getattr(self, name) for name in ("values", "std", "exposure_s", "diode")}
        return replace(
            self,
            names=tuple(self.names[row] for row in chosen),
            places=tuple(self.places[row] for row in chosen) if self.places else (),
            **{name: array[chosen] for name, array in arrays.items() if array is not None},
        )

    def in_channels(self, channels: Sequence[str]) -> Self:
        """The columns in the order of a camera's channels. `Red` stands for `R`, and a lone channel for any other."""
        for key in (str, str.casefold, lambda name: name[:1].casefold(), lambda _: ""):
            own, wanted = list(map(key, self.channels)), list(map(key, channels))
            if all(own.count(name) == wanted.count(name) == 1 for name in wanted):
                order = [own.index(name) for name in wanted]
                std = None if self.std is None else self.std[:, order]
                return replace(self, channels=tuple(channels), values=self.values[:, order], std=std)
        raise InputError(
            f"{self.source} has the channels {', '.join(self.channels)}, but the camera has {', '.join(channels)}. "
            "Head the columns with the camera's names."
        )


def load_responses(source: Responses | Path | str) -> Responses:
    """Read a table of responses from delimited text or a workbook, with the `#` options that spectra take.

    The first column names the rows. Beside a channel `R` may stand `R_dark` and `R_std`; other optional columns are
    `exposure_s`, `diode` and `diode_dark`. `FILE#R,G,B` picks channels, where other columns hold numbers too.
    """
    if isinstance(source, Responses):
        return source
    parsed = parse_source(str(source))
    if (table := find_records(parsed, locate_responses)) is None:
        raise InputError(
            f"{parsed}: found no table of responses. Expected a line of headings such as 'patch,R,G,B', then one row "
            "for each stimulus or patch: its name, and a number for each channel."
        )
    names = tuple(" ".join(str(table.grid.text[row, table.named_by]).split()) for row in table.rows)
    places = tuple(map(table.place, range(len(names))))
    if "" in names:
        raise InputError(f"{places[names.index('')]}: this row has no name. Name its stimulus or patch.")
    roles, seconds = _roles(table, parsed)
    channels = _channels(roles, parsed)

    def column(name: str, role: str) -> Array | None:
        if (found := roles.get((name.casefold(), role))) is None:
            return None
        values = table.numbers(found[0], blank=role in ("value", "std"))
        return np.where(table.grid.percent[table.rows, found[0]], values / 100, values)

    def above_dark(name: str) -> Array | None:
        value, dark = column(name, "value"), column(name, "dark")
        return value if value is None or dark is None else value - dark

    def all_or_none(role: str) -> bool:
        lacking = [name for name in channels if (name.casefold(), role) not in roles]
        if 0 < len(lacking) < len(channels):
            raise InputError(f"{parsed}: there is no column {lacking[0]}_{role}. Give it for every channel, or none.")
        return not lacking

    exposure_s = column("", "exposure")
    if exposure_s is not None:
        exposure_s = exposure_s * seconds
        _require(exposure_s > 0, names, places, "its exposure time must be above zero")
    per_second = 1.0 if exposure_s is None else 1 / exposure_s[:, None]
    values = np.array([above_dark(name) for name in channels], dtype=float).T * per_second
    _require(~np.isnan(values).all(axis=1), names, places, "it has no response. Fill it in, or remove the row")
    std = None
    if all_or_none("std"):
        std = np.array([column(name, "std") for name in channels], dtype=float).T * per_second
        _require(~(std < 0).any(axis=1), names, places, "a deviation cannot be negative")
    simulated = any(heading.endswith(SIMULATED_MARK) for heading in table.headings.values())
    diode = above_dark(_DIODE)
    return Responses(
        names, channels, values, std, exposure_s, diode, all_or_none("dark"), parsed.path, places, simulated
    )


def _roles(table: Records[int], source: Source) -> tuple[dict[tuple[str, str], tuple[int, str]], float]:
    """Each column and its channel's name, by that name in lower case and its role; and the exposure's unit in s."""
    roles: dict[tuple[str, str], tuple[int, str]] = {}
    seconds = 1.0
    for column, heading in table.headings.items():
        heading = heading.removesuffix(SIMULATED_MARK)
        unit = _UNIT.search(heading)
        is_role = unit and re.fullmatch(_ROLE, unit[1], re.I)  # As in `R (std)`.
        name, role = _UNIT.sub(r" \1" if is_role else "", heading) or heading, "value"
        if exposure := _EXPOSURE.fullmatch(name):
            stated = (exposure[1] or (unit[1] if unit else "s")).lower()
            if stated not in _SECONDS:
                raise InputError(f"{source}: the unit of {heading!r} is unknown. Give exposure_s, in seconds.")
            name, role, seconds = "", "exposure", _SECONDS[stated]
        elif match := _COMPANION.fullmatch(name):
            name, role = match[1] or match[4], {"d": "dark", "s": "std"}.get((match[2] or match[3])[0].lower(), "value")
        elif np.isnan(table.grid.numbers[table.rows, column]).all() and len(name) > 1:
            source.warn(f"the column {heading!r} holds no numbers, and is left out.")
            continue
        if (name.casefold(), role) in roles:
            raise InputError(f"{source}: two columns are headed {heading!r}. Give each its own name.")
        roles[name.casefold(), role] = column, name
    for (key, role), (_, name) in roles.items():
        if key and (key, "value") not in roles:
            raise InputError(f"{source}: there is a column {name}_{role}, but no column {name}.")
    return roles, seconds


def _channels(roles: dict[tuple[str, str], tuple[int, str]], source: Source) -> tuple[str, ...]:
    found = {key: name for (key, role), (_, name) in roles.items() if role == "value" and key != _DIODE}
    if not source.pieces and {"r", "g", "b", "x", "y"} <= set(found):
        source.warn("beside R, G and B, the columns x and y are taken for positions, and are left out.")
        del found["x"], found["y"]
    picks = [piece.strip().casefold() for piece in source.pieces]
    if unknown := [pick for pick in picks if pick not in found]:
        raise InputError(f"{source}: no channel is named {unknown[0]!r}. It has: {', '.join(found.values())}.")
    if not found:
        raise InputError(f"{source}: there is no column of responses. Add one for each channel, such as R, G and B.")
    if common := [key for key in ("dark", "black", "std") if key in (picks or found)]:
        raise InputError(f"{source}: the column {found[common[0]]!r} names no channel. Write R_dark or R_std for R.")
    return tuple(found[key] for key in dict.fromkeys(picks or found))


def _require(
    holds: np.typing.NDArray[np.bool_] | np.bool_, names: Sequence[str], places: Sequence[str], problem: str
) -> None:
    if not holds.all():
        row = int(holds.argmin())
        raise InputError(f"{places[row]}: row {names[row]!r} cannot be used, as {problem}.")
