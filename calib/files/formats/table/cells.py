"""A rectangle of cells, and the numbers in them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.files.formats.headings import HALF_WIDTH
from calib.files.formats.source import Source
from calib.files.limits import MAX_CELLS, MAX_LINES, require_within
from designs.spectra import Array

_DIGITS = r"(?:\d{1,3}(?:[ \xa0\u202f'’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
NUMBER = re.compile(rf"([-+−–]?{_DIGITS}(?:[eE][-+−]?\d+)?)\s?(%?)")
_LABEL = re.compile(
    r"(?:(?:spectral|spec|wavelength|wl|nm|data|λ)[\s_]*){1,3}(\d[\d.,]*)\s*[(\[]?(?:nm)?[)\]]?"
    r"|(?:[rtx]_?)?(\d[\d.,]*)[\s_]*[(\[]?nm[)\]]?(?: ?[(\[][^/]{1,8}/.*[)\]])?"
    r"|(?:[rtx]_?|(?=\d+ ?[(\[][muµμ]?W/))(\d{3,4}(?:\.\d+)?)(?: ?[(\[].W?/.*[)\]])?",
    re.I,
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = str.maketrans("−–", "--", " \xa0\u202f'’")
_MISSING = frozenset(["", "nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "-", "--", "---", "–", "—"])
_LARGEST = 1e100
_LABEL_CELLS = 8
_MARKS = {"point": ".", "comma": ","}

Mask = NDArray[np.bool_]


def labelled_wavelength(cell: str) -> str | None:
    """The number in `380 nm`, `SPEC_380`, `R380` or `Spectral Data 380[nm]`."""
    match = _LABEL.fullmatch(cell) if len(cell) < 40 else None
    return match[1] or match[2] or match[3] if match else None


def to_number(text: str, decimal: str = "") -> float:
    """The value of a number with either decimal mark, or NaN. `decimal` decides cases such as `1,234`."""
    match = NUMBER.fullmatch(text.translate(HALF_WIDTH).strip()) if len(text) < 400 else None
    if not match:
        return math.nan
    digits = match[1].translate(_PLAIN)
    mark = _decimal_mark(digits) or decimal or ("," if "," in digits else ".")
    other = "." if mark == "," else ","
    if other in digits:
        if not _GROUPED[other].fullmatch(digits.partition(mark)[0]):
            return math.nan
        digits = digits.replace(other, "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < _LARGEST else math.nan


def to_numbers(texts: Sequence[object], where: object) -> Array:
    """The values of a format that has no gaps; anything else is refused."""
    values = np.array([to_number(str(text)) for text in texts])
    if np.isnan(values).any():
        found = str(texts[int(np.argmax(np.isnan(values)))])[:40]
        raise InputError(f"{where}: expected a number, found {found!r}. Correct it, or export the file again.")
    return values


def _decimal_mark(digits: str) -> str:
    """The decimal mark that a number proves, if any."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return ""
    mark = digits[last]
    if digits.count(mark) > 1:
        return "." if mark == "," else ","
    return "" if _GROUPED[mark].fullmatch(digits) else mark


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells by row and column.

    Attributes:
        text: Each cell's text, trimmed.
        numbers: NaN where a cell holds no number.
        axis: The numbers, and the wavelengths of labels such as `380 nm`.
        blank: Empty cells, and those that say that they have no value.
        percent: Numbers written with a percent sign.
        sheet: Its title in a workbook; empty for the sets of data in a format such as CGATS.
        lengths: How many cells each line of a text file has.
        turned: Rows and columns are exchanged, so that spectra in rows read as columns.
    """

    text: NDArray[np.object_]
    numbers: Array
    axis: Array
    blank: Mask
    percent: Mask
    source: Source
    sheet: str | None = None
    lengths: Sequence[int] = ()
    turned: bool = False

    def transposed(self) -> Self:
        arrays = {name: getattr(self, name).T for name in ("text", "numbers", "axis", "blank", "percent")}
        return replace(self, **arrays, turned=not self.turned)

    def place(self, row: int, column: int) -> str:
        line, cell = (column, row) if self.turned else (row, column)
        if self.sheet == "":
            return f"{self.source}, set {line}, field {cell + 1}"
        within = f"sheet {self.sheet!r}, row" if self.sheet is not None else "line"
        return f"{self.source}, {within} {line + 1}, column {cell + 1}"


def make_grid(rows: Sequence[Sequence[str]], source: Source, sheet: str | None = None) -> Grid:
    shape = (len(rows), max(map(len, rows), default=0))
    require_within(shape[0] * shape[1], MAX_CELLS, "cells", source)
    require_within(shape[1], MAX_LINES, "columns", source)
    text = np.full(shape, "", dtype=object)
    numbers, axis = np.full(shape, np.nan), np.full(shape, np.nan)
    blank, percent = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
    decimal = _table_decimal(rows, source, sheet)
    for index, row in enumerate(rows):
        if not row or (len(row) == 1 and not row[0]):
            continue
        cells = text[index, : len(row)] = [cell.strip() for cell in row]
        start, plain = _plain_tail(cells, decimal)
        numbers[index, start : len(row)] = plain
        blank[index, start : len(row)] = False
        for column, cell in enumerate(cells[:start]):
            if cell.lower() in _MISSING:
                continue
            blank[index, column] = False
            if not math.isnan(value := to_number(cell, decimal)):
                numbers[index, column] = value
                percent[index, column] = cell[-1].translate(HALF_WIDTH) == "%"
            elif label := labelled_wavelength(cell):
                axis[index, column] = to_number(label)
    np.copyto(axis, numbers, where=np.isfinite(numbers))
    lengths = [len(row) for row in rows] if sheet is None else ()
    return Grid(text, numbers, axis, blank, percent, source, sheet, lengths)


def _plain_tail(cells: list[str], decimal: str) -> tuple[int, list[float]]:
    """Where a row's plain numbers start, and their values. Nearly all cells take this quick way."""
    for start in (0, _LABEL_CELLS):
        tail = cells[start:]
        joined = "".join(tail)
        if "_" in joined or (decimal == "," and "." in joined):  # Python would read `1_0`, and `1.234` as a decimal.
            continue
        with suppress(ValueError):
            values = [float(cell.replace(",", ".")) for cell in tail] if decimal == "," else list(map(float, tail))
            if values and sum(map(abs, values)) < _LARGEST:  # Neither `inf` nor `nan`.
                return start, values
    return len(cells), []


def _table_decimal(rows: Sequence[Sequence[str]], source: Source, sheet: str | None) -> str:
    """The mark that settles `1,234` and `1.234`, from the table's other numbers; empty if either is decimal."""
    if "decimal" in source.options:
        return _MARKS[source.options["decimal"]]
    proven = {".": 0, ",": 0, "": 0}
    doubtful = ""
    # A thousands mark gives itself away by standing among whole numbers of three digits, in one column or long row.
    grouped: set[int] = set()
    whole: set[int] = set()
    for number, row in enumerate(rows[:: max(1, len(rows) // 2000)], 1):
        cells = enumerate(row[:: max(1, len(row) // 100)])
        found = [(column, match[1]) for column, cell in cells if (match := NUMBER.fullmatch(cell.strip()))]
        for column, digits in found if len(found) >= 2 else ():
            proven[mark := _decimal_mark(digits)] += 1
            places = {column, -number} if len(found) > 10 and column > found[0][0] else {column}
            if not mark and re.search("[.,]", digits):
                doubtful = digits
                grouped |= places
            elif len(digits) == 3 and digits.isdigit() and digits != "100":
                whole |= places
    if proven[","]:
        source.note("Numbers have decimal commas.")
        return "" if proven["."] or sheet is not None else ","
    if grouped & whole and not proven["."] and sheet is None:
        raise InputError(
            f"{source}: {doubtful!r} could have decimals or thousands. Say which mark is decimal: "
            f"{source.spelled('decimal', 'comma', 'point')}."
        )
    if "," in doubtful and not proven["."]:
        source.warn(f"{doubtful!r} is read with a decimal comma. If not, give {source.spelled('decimal', 'point')}.")
        return ","
    return "."
