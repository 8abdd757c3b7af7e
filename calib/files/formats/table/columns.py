"""What stands beside the wavelengths: which columns hold values."""

import re
from collections.abc import Sequence

import numpy as np

from calib.errors import InputError
from calib.files.formats.headings import (
    is_counter_label,
    is_wavelength,
)
from calib.files.formats.table.axes import Axis, in_step
from calib.files.formats.table.cells import Grid, to_number
from designs.resampling import VISIBLE_NM

_NO_NUMBER = re.compile(r"#[A-Z/0]+[!?]|#?N/?A|nan|[-+]?inf(inity)?", re.I)


def value_columns(grid: Grid, axis: Axis, span: range) -> list[int]:
    """The columns of `span` that hold values. One that is mostly numbers must be all numbers."""
    numeric = np.isfinite(grid.numbers[axis.rows, span.start : span.stop])
    wrong = ~numeric & ~grid.blank[axis.rows, span.start : span.stop]
    counts, wrong_counts = numeric.sum(axis=0), wrong.sum(axis=0)
    columns, gaps = [], []
    for offset, column in enumerate(span):
        label = grid.text[axis.above[0], column] if axis.above else ""
        if column == axis.column:
            continue
        if column < axis.column and (counts[offset] < 0.9 * axis.rows.size or _counts_rows(grid, axis, column, label)):
            continue
        if counts[offset] == 0 or (wrong_counts[offset] > 2 * counts[offset] and not grid.turned):
            if label and not grid.turned and wrong_counts[offset]:
                grid.source.note(f"The column {label!r} holds text, and is left out.")
            elif label and not grid.turned and is_wavelength(grid.text[axis.above[0], axis.column]):
                grid.source.warn(f"the column {label!r} has no values, and is left out.")
            continue
        if grid.turned and counts[offset] <= min(2, axis.rows.size / 4):  # A footer such as `Samples, 24`.
            continue
        # Instruments write `inf` and the like where their lamp or detector gives out.
        harmful = wrong[:, offset] & ~(
            axis.in_nanometres & ((axis.numbers < VISIBLE_NM[0]) | (axis.numbers > VISIBLE_NM[1]))
        )
        if wrong_counts[offset] and not harmful.any():
            gaps.append(grid.place(axis.rows[np.argmax(wrong[:, offset])], column))
        elif wrong_counts[offset]:
            row = axis.rows[np.argmax(harmful)]
            raise InputError(
                f"{grid.place(row, column)}: expected a number, found {grid.text[row, column][:40]!r}. Correct it, or "
                "empty the cell to mark a gap."
            )
        columns.append(column)
    if gaps:
        grid.source.warn(f"some cells beyond 380-780 nm hold no number, and are read as gaps; see {gaps[0]}.")
    return columns


def _counts_rows(grid: Grid, axis: Axis, column: int, label: str) -> bool:
    numbers = grid.numbers[axis.rows, column]
    return is_counter_label(label) or bool((np.diff(numbers) == 1).all()) or (grid.turned and not label)


def check_rows(grid: Grid, axis: Axis, columns: Sequence[int]) -> None:
    """Refuse values whose wavelength is missing or mistyped, in the table or right at its edge."""
    start, stop = max(axis.rows[0] - 1, 0), min(axis.rows[-1] + 2, grid.text.shape[0])
    for row in np.setdiff1d(np.arange(start, stop), axis.rows):
        text = grid.text[row, axis.column]
        comment = text.startswith(("#", "%", "//")) and not _NO_NUMBER.fullmatch(text)
        if np.isfinite(grid.numbers[row, columns]).mean() < 0.5 or comment or is_wavelength(text):
            continue
        if axis.rows[0] < row < axis.rows[-1] or _is_lost_sample(grid, axis, int(row), columns):
            raise InputError(
                f"{grid.place(row, axis.column)}: expected a wavelength for the values beside it, found "
                f"{repr(text) if text else 'none'}. Correct it, or remove those values."
            )


def _is_lost_sample(grid: Grid, axis: Axis, row: int, columns: Sequence[int]) -> bool:
    """Whether numbers just before or after the data are a sample, and not numbered headings or a line of means."""
    text = grid.text[row, axis.column]
    before = row < axis.rows[0]
    if not text:
        return not before or bool(axis.label) or bool((np.nan_to_num(grid.numbers[row, columns]) % 1).any())
    if _NO_NUMBER.fullmatch(text) or (len(text) < 10 and re.match(r"\d(?!.*[a-z]{3})", text)):
        return True
    nearest = axis.numbers[:2] if before else axis.numbers[:-3:-1]
    return any(in_step(to_number(digits), *nearest) for digits in re.findall(r"\d[\d.,]*", text[:100]))
