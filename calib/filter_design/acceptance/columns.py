"""A small table whose columns are found by their headings, as a table of limits or of layers is."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.readers.workbook import OLD_OFFICE, read_sheets
from calib.files.formats.source import Source
from calib.files.formats.table.cells import Grid, make_grid
from calib.files.formats.table.delimited import split_text
from calib.files.text import decode, read_bytes
from designs.spectra import Array

_SEARCHED_ROWS = 50


@dataclass(frozen=True, eq=False)
class Columns:
    """The `rows` of a grid that hold data, and each role's column and heading. A role that is absent is all blank."""

    path: Path
    grid: Grid
    rows: list[int]
    columns: dict[str, int]
    headings: dict[str, str]

    def place(self, index: int) -> str:
        return self.grid.place(self.rows[index], 0).removesuffix(", column 1")

    def texts(self, role: str) -> list[str]:
        return [self.grid.text[row, self.columns[role]] if role in self.columns else "" for row in self.rows]

    def numbers(self, role: str, *, blank: bool = False) -> Array:
        """NaN for an empty cell, where those are allowed."""
        if (column := self.columns.get(role)) is None:
            return np.full(len(self.rows), np.nan)
        for row in self.rows:
            if np.isnan(self.grid.axis[row, column]) and not (blank and self.grid.blank[row, column]):
                found = self.grid.text[row, column][:40]
                raise InputError(
                    f"{self.grid.place(row, column)}: {self.headings[role]} needs a number, not {found!r}."
                )
        return np.asarray(self.grid.axis[self.rows, column])


def read_columns(path: Path, patterns: Mapping[str, str], needed: Sequence[str], expected: str) -> Columns:
    """The first table of a text file or workbook that has the `needed` roles. A heading takes its first match."""
    for grid in _grids(path):
        for top, row in enumerate(grid.text[:_SEARCHED_ROWS]):
            plain = [re.sub(r"[\s_]+", " ", cell.lower()).strip("# ") for cell in row]
            roles = [next((role for role, rule in patterns.items() if re.search(rule, cell)), "") for cell in plain]
            if not set(needed) <= set(roles):
                continue
            if twice := [role for role in needed if roles.count(role) > 1]:
                both = " and ".join(repr(cell) for cell, role in zip(row, roles, strict=True) if role == twice[0])
                raise InputError(f"{path}: {both} could each be the {twice[0]}. Keep one of them.")
            columns = {role: roles.index(role) for role in roles if role}
            # A line of units, a comment or a footer has no number in the table's columns.
            data = np.isfinite(grid.axis[:, list(columns.values())]).sum(axis=1) > 0
            rows = [
                at
                for at in range(top + 1, len(data))
                if data[at] and not re.match("#|total|sum", grid.text[at, 0], re.I)
            ]
            if not rows:
                raise InputError(f"{path} has headings, but no rows under them.")
            return Columns(path, grid, rows, columns, {role: row[column] for role, column in columns.items()})
    raise InputError(f"{path} is not {expected}.")


def _grids(path: Path) -> Iterator[Grid]:
    content, source = read_bytes(path), Source(str(path))
    if content.startswith((b"PK\x03\x04", OLD_OFFICE)):
        yield from (make_grid(rows, source, title) for title, rows in read_sheets(content, source).items())
        return
    text = decode(content, path)[0]
    for separator in (mark for mark in "\t;|," if mark in text):
        yield make_grid(split_text(f"sep={separator}\n{text}", source)[1:], source)
    yield make_grid([line.split() for line in text.split("\n")], source)
