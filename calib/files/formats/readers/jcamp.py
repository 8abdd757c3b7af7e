"""JCAMP-DX (McDonald and Wilks, Applied Spectroscopy 42, 1988), with its compressed number forms."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from calib.errors import InputError
from calib.files.formats.conventions import convention_in
from calib.files.formats.curves import Curve, Unit, ascending, to_nanometres
from calib.files.formats.headings import axis_unit, parse_heading, quantity_in
from calib.files.formats.source import Source
from calib.files.formats.table.cells import to_numbers
from calib.files.limits import MAX_SPECTRA, MAX_WAVELENGTHS, require_within
from designs.spectra import Array

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d+)?|\?")
_TOKEN = re.compile(rf"{_PLAIN.pattern}|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_SQUEEZED, _DIFFERENCE, _REPEAT = "ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR", "STUVWXYZs"


def read_jcamp(text: str, source: Source) -> list[Curve]:
    curves = []
    for block in _blocks(text):
        if block.keys() & {"XYDATA", "XYPOINTS", "PEAKTABLE"}:
            curves.append(_curve(block, source))
            require_within(len(curves), MAX_SPECTRA, "spectra", source)
    if not curves:
        raise InputError(f"{source}: this JCAMP-DX file has no ##XYDATA or ##XYPOINTS, so it holds no spectra.")
    return curves


def _blocks(text: str) -> Iterator[dict[str, str]]:
    block: dict[str, str] = {}
    for record in re.split(r"^[ \t]*##", re.sub(r"\$\$.*", "", text), flags=re.M)[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label in ("TITLE", "END"):
            yield block
            block = {}
        block[label] = value.strip()
    yield block


def _curve(block: dict[str, str], source: Source) -> Curve:
    title = block.get("SAMPLEDESCRIPTION") or block.get("TITLE", "")
    name = title.partition("\n")[0].strip()
    where = f"{source}, block {name!r}"

    def number(label: str, default: str = "") -> float:
        return float(to_numbers([block.get(label, default)], f"{where}, ##{label}")[0])

    form, _, data = (block.get("XYDATA") or block.get("XYPOINTS") or block.get("PEAKTABLE", "")).partition("\n")
    if "++" in form:
        values = _ordinates(data, where)
        axis = np.linspace(number("FIRSTX"), number("LASTX"), values.size)
    else:
        axis, values = _pairs(data, where)
        axis = axis * number("XFACTOR", "1")
    if "NPOINTS" in block and number("NPOINTS") != values.size:
        raise InputError(f"{where}: states {block['NPOINTS']} points but holds {values.size}. Export it again.")
    x_unit = source.options.get("wavelength") or axis_unit(block.get("XUNITS", ""))
    if x_unit in (None, "energy"):
        remedy = source.spelled("wavelength", "nm", "um", "cm-1")
        raise InputError(f"{where}: ##XUNITS is {block.get('XUNITS')!r}, not a wavelength. State the unit: {remedy}.")
    wavelength_nm, values = ascending(to_nanometres(axis, x_unit, where), values * number("YFACTOR", "1"), source)
    if re.fullmatch(r"(dark|reference) spectrum", name, re.I):
        return Curve(name, wavelength_nm, values, unit="relative", auxiliary=True)
    written = block.get("YUNITS", "")
    heading = parse_heading({"A": "Abs", "T": "transmittance", "R": "reflectance"}.get(written.upper(), written))
    quantity = quantity_in(written) if heading.quantity == "unknown" else heading.quantity
    unit: Unit | None = heading.unit or (None if quantity in ("transmittance", "reflectance") else "relative")
    if unit is None and np.nan_to_num(values).max() <= 1.2:
        unit = "fraction"
    convention = replace(convention_in(written), against_wavenumber=x_unit == "cm-1")
    return Curve(name, wavelength_nm, values, quantity, unit, convention=convention)


def _pairs(data: str, where: str) -> tuple[Array, Array]:
    """Points as `x, y`. Some programs write decimal commas, which have no space after them."""
    first = data.strip().partition("\n")[0]
    spaced = re.search(r"\d,\s+[-+]?\d", first) or len(first.split()) == 2
    decimal_commas = "." not in data and re.search(r"\d,\d", data) and spaced
    words = re.split(r"[,;]?\s+|;" if decimal_commas else r"[\s,;]+", data.strip().rstrip(";,"))
    require_within(len(words) // 2, MAX_WAVELENGTHS, "wavelengths", where)
    if len(words) % 2:
        raise InputError(f"{where}: the last wavelength has no value. Is the file cut off?")
    values = to_numbers(["0" if word == "?" else word for word in words[1::2]], where)
    return to_numbers(words[0::2], where), np.where([word == "?" for word in words[1::2]], np.nan, values)


def _ordinates(data: str, where: str) -> Array:
    """The values of `(X++(Y..Y))`. A line that ends in a difference has its last value repeated on the next."""
    values: list[float] = []
    repeated = False
    if "." not in data and re.search(r"\d,\d+[ \t]+[-+]?\d+,\d", data):
        data = data.replace(",", ".")
    for line in data.splitlines():
        tokens = [match[0] for match in islice(_TOKEN.finditer(line), 1, MAX_WAVELENGTHS + 2)]
        require_within(len(tokens), MAX_WAVELENGTHS, "wavelengths", where)
        ordinates, difference = _line(tokens, where)
        if not ordinates:
            continue
        if repeated:
            if not np.isclose(ordinates[0], values[-1]):
                raise InputError(f"{where}: the check value on line {line[:30]!r} is wrong, so the file is damaged.")
            del ordinates[0]
        values += ordinates
        repeated = difference
        require_within(len(values), MAX_WAVELENGTHS, "wavelengths", where)
    return np.array(values)


def _line(tokens: list[str], where: str) -> tuple[list[float], bool]:
    values: list[float] = []
    step: float | None = None
    for token in tokens:
        head, tail = token[0], token[1:]
        if len(token) > 40:
            raise InputError(f"{where}: the number {token[:20]!r}... is too long, so the file is damaged.")
        if _PLAIN.fullmatch(token):
            values.append(np.nan if token == "?" else float(to_numbers([token], where)[0]))
            step = None
        elif head in _SQUEEZED:
            values.append(float(f"{_SQUEEZED.index(head) - 9}{tail}"))
            step = None
        elif head in _DIFFERENCE and values:
            step = float(f"{_DIFFERENCE.index(head) - 9}{tail}")
            values.append(values[-1] + step)
        elif head in _REPEAT and values and "." not in tail:
            count = int(f"{_REPEAT.index(head) + 1}{tail}")
            require_within(len(values) + count, MAX_WAVELENGTHS, "wavelengths", where)
            last = values[-1]
            values += [last + (step or 0.0) * times for times in range(1, count)]
        else:
            raise InputError(f"{where}: expected a number, found {token!r}. Export the file again.")
    return values, step is not None
