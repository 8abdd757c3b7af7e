"""Curves traced from a printed plot, in pixels, as the R package colorSpec keeps them.

A `[Control]` section pairs some pixels (`Xpx`, `Ypx`) with their values (`X`, `Y`); each further section is a curve.
"""

import re

import numpy as np

from calib.errors import InputError
from calib.files.formats.conventions import completed, convention_around, convention_in
from calib.files.formats.curves import Curve, averaged, to_nanometres
from calib.files.formats.headings import parse_heading
from calib.files.formats.source import Source
from calib.files.formats.table.cells import to_numbers
from calib.files.limits import MAX_LINES, MAX_TABLES, require_within
from designs.spectra import Array

CONTROL = re.compile(r'^[ \t"]*\[Control\][^\n]*\s+"?Xpx\b', re.I | re.M)
_MOST_MISFIT = 0.02
"""Of an axis's span. Control points that miss a linear mapping by more lie on axes that are not linear."""


def read_traced(text: str, source: Source) -> list[Curve]:
    require_within(text.count("\n"), MAX_LINES, "lines", source)
    preamble, *parts = re.split(r'^[ \t"]*\[([^\[\]\n]+)\].*', text, flags=re.M)
    require_within(len(parts), 2 * MAX_TABLES, "sections", source)
    sections = list(zip(parts[::2], parts[1::2], strict=True))
    control = _points(next(body for name, body in sections if name.lower() == "control"), 4, f"{source}, [Control]")
    pixels = np.column_stack([control[:, :2], np.ones(len(control))])
    mapping, _, rank, _ = np.linalg.lstsq(pixels, control[:, 2:])
    if rank < 3 or (np.abs(pixels @ mapping - control[:, 2:]) > _MOST_MISFIT * np.ptp(control[:, 2:], axis=0)).any():
        raise InputError(
            f"{source}: its numbers are plot pixels, and the [Control] points do not fix two linear axes for them. "
            "Give three or more points that are not in one line, or convert the curves to wavelengths."
        )
    source.note("Plot pixels are converted to wavelengths and values, by the [Control] points.")
    title = convention_around(preamble)
    curves = []
    for name, body in sections:
        if name.lower() != "control":
            where, heading = f"{source}, [{name}]", parse_heading(name)
            axis, values = (_points(body, 2, where) @ mapping[:2] + mapping[2]).round(9).T
            unit = source.options.get("wavelength") or ("um" if np.median(axis) < 30 else "nm")
            samples = averaged(to_nanometres(axis, unit, where), values, where)
            convention = completed(convention_in(name), title)
            curves.append(
                Curve(heading.name, *samples, heading.quantity, heading.unit, heading=name, convention=convention)
            )
    return curves


def _points(body: str, width: int, where: str) -> Array:
    rows = [line.partition("#")[0].replace('"', "").split() for line in re.sub(r"[;]|,(?=\s)", " ", body).splitlines()]
    rows = [row[0].split(",") if len(row) == 1 else row for row in rows if row and not row[0].lower().startswith("xpx")]
    if len(rows) < 2 or any(len(row) != width for row in rows):
        raise InputError(f"{where}: expected two or more lines of plot pixels, each with {width} numbers.")
    return np.array([to_numbers(row, where) for row in rows])
