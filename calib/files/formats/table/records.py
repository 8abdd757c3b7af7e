"""A table with a line of headings and a record in each row: responses, a chart's colours, limits or layers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from calib.errors import InputError
from calib.files.formats.readers.workbook import is_workbook, read_sheets
from calib.files.formats.source import Source
from calib.files.formats.table.cells import NUMBER, Grid, make_grid
from calib.files.formats.table.delimited import split_text
from calib.files.text import decode, read_bytes
from designs.spectra import Array

Key = TypeVar("Key")
COMMENT = ("#", "%", "//")
SEARCHED_ROWS = 200
"""For the line of headings."""


@dataclass(frozen=True, eq=False)
class Records(Generic[Key]):
    """The `rows` of a grid that hold records, and its `columns` by what each is for. An absent one is all blank.

    Attributes:
        named_by: The column that names a record in messages, if one does.
    """

    grid: Grid
    rows: list[int]
    columns: Mapping[Key, int]
    headings: Mapping[Key, str]
    named_by: int | None = None

    @property
    def path(self) -> str:
        return self.grid.source.path

    def place(self, index: int) -> str:
        if self.grid.turned:
            return f"{self.path}, column {self.rows[index] + 1}"
        return self.grid.place(self.rows[index], 0).removesuffix(", column 1")

    def texts(self, key: Key) -> list[str]:
        return [self.grid.text[row, self.columns[key]] if key in self.columns else "" for row in self.rows]

    def numbers(self, key: Key, *, blank: bool = False) -> Array:
        """NaN for an empty cell, where those are allowed."""
        if (column := self.columns.get(key)) is None:
            return np.full(len(self.rows), np.nan)
        grid = self.grid
        for row in self.rows:
            if np.isnan(grid.axis[row, column]) and not (blank and grid.blank[row, column]):
                name = "" if self.named_by is None else f" in row {grid.text[row, self.named_by]!r}"
                raise InputError(
                    f"{grid.place(row, column)}: {self.headings[key]} needs a number{name}, found "
                    f"{grid.text[row, column][:40]!r}. Correct it{', or empty the cell' * blank}."
                )
        return np.asarray(grid.axis[self.rows, column])


def find_records(source: Source, locate: Callable[[Grid], Records[Key] | None]) -> Records[Key] | None:
    """The one table that `locate` finds in a text file or workbook."""
    content = read_bytes(source.path)
    if is_workbook(content):
        sheets = {title: _sheet_grids(rows, source, title) for title, rows in read_sheets(content, source).items()}
    else:
        sheets = {"": _text_grids(decode(content, source.path, source.options.get("encoding"))[0], source)}
    found = {title: table for title, grids in sheets.items() if (table := next(filter(None, map(locate, grids)), None))}
    if len(found) > 1:
        raise InputError(f"{source}: several sheets hold tables. Choose one: {source.spelled('sheet', *found)}.")
    return next(iter(found.values()), None)


def rows_under(grid: Grid, heading: int, columns: Sequence[int], named_by: int | None) -> list[int]:
    """The rows that have something in these columns, less comments, a line of units, a total and a footer."""
    filled, has_number = grid.text[:, columns] != "", np.isfinite(grid.axis[:, columns]).sum(axis=1) > 0
    below = range(heading + 1, len(filled))
    rows = [row for row in below if filled[row].any() and not grid.text[row, 0].startswith(COMMENT)]
    while rows and not has_number[rows[0]] and (named_by is None or not grid.text[rows[0], named_by]):
        del rows[0]
    # A footer stands apart from the table, or is words that do not fill its width.
    is_prose = (~grid.blank[:, columns]).any(axis=1) & ~filled.all(axis=1)
    while rows and not has_number[rows[-1]] and (is_prose[rows[-1]] or not any(grid.text[rows[-1] - 1])):
        del rows[-1]
    rows = [row for row in rows if not re.fullmatch(r"(?i)(total|sum)( thickness.*|\W*)", grid.text[row, 0])]
    edge = max(np.flatnonzero(grid.text[heading] != ""), default=0)
    for row in rows if grid.sheet is None else ():
        if (spare := np.flatnonzero(np.isfinite(grid.numbers[row, edge + 1 :]))).size:
            raise InputError(
                f"{grid.place(row, edge + 1 + spare[0])}: row {grid.text[row, named_by or 0]!r} has more values than "
                "there are headings. Name every column; with decimal commas, separate the cells by semicolons or tabs."
            )
    return rows


def read_columns(path: Path, patterns: Mapping[str, str], needed: Sequence[str], expected: str) -> Records[str]:
    """The table that has the `needed` roles. A heading takes the first role whose pattern it matches."""

    def locate(grid: Grid) -> Records[str] | None:
        for top, row in enumerate(grid.text[:SEARCHED_ROWS]):
            plain = [re.sub(r"[\s_]+", " ", cell.lower()).strip("# ") for cell in row]
            roles = [next((role for role, rule in patterns.items() if re.search(rule, cell)), "") for cell in plain]
            if not set(needed) <= set(roles):
                continue
            if twice := [role for role in needed if roles.count(role) > 1]:
                both = " and ".join(repr(cell) for cell, role in zip(row, roles, strict=True) if role == twice[0])
                raise InputError(f"{path}: {both} could each be the {twice[0]}. Keep one of them.")
            columns = {role: roles.index(role) for role in roles if role}
            has_number = np.isfinite(grid.axis[:, list(columns.values())]).sum(axis=1) > 0
            rows = rows_under(grid, top, list(columns.values()), None)
            if not (rows := [at for at in rows if has_number[at]]):
                raise InputError(f"{path} has headings, but no rows under them.")
            return Records(grid, rows, columns, {role: row[column] for role, column in columns.items()})
        return None

    if (found := find_records(Source(str(path)), locate)) is None:
        raise InputError(f"{path} is not {expected}.")
    return found


def _sheet_grids(rows: list[list[str]], source: Source, title: str) -> Iterator[Grid]:
    if all(len(row) <= 1 for row in rows):  # CSV that was pasted into column A.
        return _text_grids("\n".join("".join(row) for row in rows), source)
    return iter([make_grid(rows, source, title)])


def _text_grids(text: str, source: Source) -> Iterator[Grid]:
    """Ways to cut text into cells, the likeliest first. A record may hold too few numbers to show the separator."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith(COMMENT)]
    marks = "\t;|" + "," * any(re.search(r"[^\d\s],|, ", line) for line in lines)
    shares = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in marks}

    def cut(mark: str) -> Grid:
        return make_grid(split_text(f"sep={mark}\n{text}", source)[1:], source)

    yield from (cut(mark) for mark in marks if shares[mark] > 0.5)
    words = [[quoted or word for quoted, word in re.findall(r'"([^"]*)"|(\S+)', line)] for line in text.split("\n")]
    tails = [next((i for i, word in enumerate(row[::-1]) if not _is_number(word)), len(row) - 1) for row in words]
    widths = Counter(len(row) for row, tail in zip(words, tails, strict=True) if tail > 0)
    for width, count in widths.most_common(1):
        if count > 0.9 * widths.total() and any(len(row) == width and not _is_number(row[-1]) for row in words):
            yield make_grid(words, source)
    # Names may hold spaces, so the shortest run of numbers that many lines end in is the width of the table.
    if width := min((tail for tail, count in Counter(tails).items() if tail > 0 and count > len(lines) / 4), default=0):
        yield make_grid(
            [[" ".join(row[:-width]), *row[-width:]] if len(row) >= width else row for row in words], source
        )
    yield from (cut(mark) for mark in marks if 0 < shares[mark] <= 0.5)


def _is_number(word: str) -> bool:
    return bool(NUMBER.fullmatch(word)) or word.lower() == "nan"
