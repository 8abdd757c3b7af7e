"""Telling a file's format from its content, and handing it to the right reader."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.conventions import without_photon_twins
from calib.files.formats.curves import Curve
from calib.files.formats.headings import parse_heading
from calib.files.formats.readers.arrays import array_format, read_arrays
from calib.files.formats.readers.cgats import read_cgats
from calib.files.formats.readers.instruments import (
    OCEAN_START,
    STATED_RANGE,
    read_light_meter,
    read_log,
    read_macam,
    read_ocean,
    read_perkinelmer,
    read_svc,
)
from calib.files.formats.readers.jcamp import read_jcamp
from calib.files.formats.readers.json_formats import read_json
from calib.files.formats.readers.markup import read_xml
from calib.files.formats.readers.traced import CONTROL, read_traced
from calib.files.formats.readers.workbook import is_workbook, read_workbook
from calib.files.formats.source import Source
from calib.files.formats.table.cells import make_grid
from calib.files.formats.table.delimited import paired_lines, split_text
from calib.files.formats.table.read import read_table
from calib.files.formats.table.variables import Variables, read_variables
from calib.files.limits import MAX_SPECTRA, MAX_WAVELENGTHS, require_within
from calib.files.text import decode, read_bytes

_FLAGS = re.I | re.M
_TEXT_FORMATS = (
    ("JCAMP-DX", re.compile(r"^[ \t]*##\s?(JCAMP-?DX|XYDATA|XYPOINTS)\s*=", _FLAGS), read_jcamp),
    ("CGATS", re.compile(r"^[ \t]*BEGIN_DATA_FORMAT\b", _FLAGS), read_cgats),
    ("Ocean", OCEAN_START, read_ocean),
    ("PerkinElmer", re.compile(r"^PE [A-Z]{2}\b.{0,60}\bPEDS\b", _FLAGS), read_perkinelmer),
    ("traced plot", CONTROL, read_traced),
    ("Spectra Vista", re.compile(r"\A\s*/\*{3} Spectra Vista"), read_svc),
    ("Macam", re.compile(r"\A@\d+/\d+/\d+\s+@\d+:"), read_macam),
    ("log", STATED_RANGE, read_log),
    ("Sekonic", re.compile(r'^[ \t"]*Spectral Data \d+ ?\[nm\]', _FLAGS), read_light_meter),
    ("UPRtek", re.compile(r'^[ \t"]*(LambdaP|I-Time)\b', _FLAGS), read_light_meter),
)
_SEARCHED_CHARACTERS = 200_000


def read_file(source: Source) -> tuple[str, list[Curve]]:
    """The name of a file's format, and its curves under distinct names and in the file's own units."""
    name, curves = read_curves(source)
    require_within(len(curves), MAX_SPECTRA, "spectra", source)
    if not curves:
        raise InputError(f"{source}: this {name} file holds no spectra.")
    for curve in curves:
        require_within(curve.values.size, MAX_WAVELENGTHS, "wavelengths", source)
        if np.count_nonzero(np.isfinite(curve.values)) < 1:
            raise InputError(f"{source}: {curve.name or 'a spectrum'!r} has no values.")
    return name, distinctly_named(_without_twins(without_photon_twins(curves, source), source), source)


def read_curves(source: Source) -> tuple[str, list[Curve]]:
    """The same under the file's own headings, which may recur."""
    content = read_bytes(source.path)
    if format := array_format(content, source.path):
        return format, read_arrays(content, format, source)
    if is_workbook(content):
        return "workbook", read_workbook(content, source)
    if re.match(rb"\x80[\x02-\x05]", content) and content.endswith(b"."):
        raise InputError(
            f"{source} is a Python pickle, which could run code and is never loaded. Save it as CSV or .npz."
        )
    text, guess = decode(content, source.path, source.options.get("encoding"))
    if not text.strip():
        raise InputError(f"{source} is empty.")
    name, curves = _read_text(text, source)
    unsure = guess and next((curve.name for curve in curves if not curve.name.isascii()), None)
    if unsure:
        remedy = source.spelled("encoding", "cp1250")
        source.warn(f"its encoding is taken to be {guess}. If {unsure!r} looks wrong, give one such as {remedy}.")
    return name, curves


def _read_text(text: str, source: Source) -> tuple[str, list[Curve]]:
    start = text[:_SEARCHED_CHARACTERS].replace("\xa0", " ")
    if (re.match(r"\s*<[?!A-Za-z]", start) and text.rstrip().endswith(">")) or start.lstrip().startswith("<?xml"):
        return read_xml(text, source)
    in_braces = re.match(r'\s*\{[^"{}\[\n]*\}.*\n\s*\S', start)  # A header line, as glazing libraries write them.
    if not in_braces and re.match(r'(?:\s++|//[^\n]*+|/\*(?s:.*?)\*/)*+(?:\{|\[\s*[\[{"])', start):
        return read_json(text, source)
    for name, mark, reader in _TEXT_FORMATS:
        if mark.search(start):
            return name, reader(text, source)
    if "grid" in source.options:
        return "table", _without_wavelengths(text, source)
    return "table", read_table(paired_lines(text), source)


def _without_wavelengths(text: str, source: Source) -> list[Curve]:
    """A block of numbers whose wavelengths the user gives, with any names that stand above or before it."""
    grid = make_grid(split_text(text, source), source)
    numeric = np.isfinite(grid.numbers)
    rows, columns = (np.flatnonzero(numeric.any(axis=axis)) for axis in (1, 0))
    variables: Variables = {"": np.squeeze(grid.numbers[np.ix_(rows, columns)])}
    if rows.size and rows[0] > 0 and grid.text[rows[0] - 1, columns].all():
        variables["above"] = grid.text[rows[0] - 1, columns].tolist()
    if columns.size and columns[0] > 0 and grid.text[rows, columns[0] - 1].all():
        variables["before"] = grid.text[rows, columns[0] - 1].tolist()
    return read_variables(variables, source)


def _without_twins(curves: list[Curve], source: Source) -> list[Curve]:
    """One filter given both as density and as transmission is one curve."""
    if len(curves) != 2 or sorted(curve.unit == "absorbance" for curve in curves) != [False, True]:
        return curves
    density, other = sorted(curves, key=lambda curve: curve.unit != "absorbance")
    same_name = density.name == other.name or all(parse_heading(curve.name).generic for curve in curves)
    if same_name and not source.pieces and np.array_equal(density.wavelength_nm, other.wavelength_nm):
        expected = 10 ** -np.clip(density.values, -9, 99) * (100 if other.unit == "percent" else 1)
        if np.mean(np.abs(expected - other.values) <= 0.02 * np.nanmax(expected)) > 0.95:
            source.note("The density column repeats the transmission, and is left out.")
            return [other]
    return curves


def distinctly_named(curves: list[Curve], source: Source) -> list[Curve]:
    """Curves without a name take the file's; a name that recurs is numbered."""
    stem = Path(source.path).stem
    unnamed = sum(not curve.name and not curve.auxiliary for curve in curves)
    names = [
        curve.name
        or (
            stem
            if unnamed == 1 and not curve.auxiliary
            else curve.heading
            if _once(curve, curves)
            else f"{stem} {position}"
        )
        for position, curve in enumerate(curves, 1)
    ]
    taken, seen = set(names), Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            names[position] = f"{name} ({seen[name]})"
            taken.add(names[position])
    if repeated := [name for name, count in seen.items() if count > 1]:
        source.warn(
            f"several spectra are named {repeated[0]!r}; the later ones are numbered, from '{repeated[0]} (2)'."
        )
    return [
        curve if curve.name == name else replace(curve, name=name) for curve, name in zip(curves, names, strict=True)
    ]


def _once(curve: Curve, curves: list[Curve]) -> bool:
    return bool(curve.heading) and len(curves) < 10 and sum(other.heading == curve.heading for other in curves) == 1
