"""Finding the wavelengths in a grid: which columns hold them, over which rows, and in what unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.files.formats.curves import to_nanometres
from calib.files.formats.headings import (
    axis_unit,
    is_counter_label,
    is_figure_label,
    is_name_label,
    is_wavelength,
    plain_words,
)
from calib.files.formats.table.cells import Grid
from calib.files.limits import MAX_TABLES, require_within
from designs.spectra import Array

Rows = NDArray[np.intp]
HEADING_ROWS = 40
_SEARCHED_COLUMNS = 300
_X_UNIT = re.compile(r"\W*x.?(?:axis)?.?units?\b", re.I)


@dataclass(frozen=True, eq=False)
class Axis:
    """One table's wavelengths.

    Attributes:
        above: The rows between the previous table and this one that hold anything, nearest first.
        label: The words that say that these are wavelengths, if there are any.
    """

    column: int
    rows: Rows
    above: list[int]
    label: str
    numbers: Array

    @property
    def ordered(self) -> float:
        """The share of steps that go the same way. A traced curve repeats some wavelengths, which is no step."""
        steps = np.diff(self.numbers)
        moves = max(np.count_nonzero(steps), 0.4 * steps.size, 1)
        return float(max((steps > 0).sum(), (steps < 0).sum()) / moves)

    @property
    def in_nanometres(self) -> bool:
        low, high = np.percentile(self.numbers, [10, 90], method="nearest")
        return bool(100 <= low <= 1100 and 300 <= high <= 30_000)


def find_axes(grid: Grid) -> list[Axis]:
    """The tables of the column that is likeliest to hold wavelengths, from top to bottom."""
    best: list[Axis] = []
    counts = np.isfinite(grid.axis).sum(axis=0)
    for order, column in enumerate(np.flatnonzero(counts >= 2)[:_SEARCHED_COLUMNS]):
        axes = axes_in(grid, int(column), leftmost=order == 0)
        if axes and (not best or strength(axes) > strength(best)):
            best = axes
        if best and strength(best) == (True, True):
            break
    return best


def strength(axes: list[Axis]) -> tuple[bool, bool]:
    """How sure it is that these are wavelengths: a label counts for more than their range."""
    return any(axis.label for axis in axes), any(axis.in_nanometres for axis in axes)


def axes_in(grid: Grid, column: int, *, leftmost: bool = False) -> list[Axis]:
    axes: list[Axis] = []
    top = 0
    for rows in _runs(grid, column):
        require_within(len(axes), MAX_TABLES, "tables", grid.source)
        near = range(rows[0] - 1, max(top, rows[0] - 10 * HEADING_ROWS) - 1, -1)
        above = [row for row in near if not grid.blank[row].all()]
        labels = [grid.text[row, column] for row in above[:HEADING_ROWS]]
        label = " ".join(text for text in labels[: HEADING_ROWS if grid.turned else 4] if _names_axis(text))
        if np.isnan(grid.numbers[rows, column]).all():
            label = "nm"
        elif leftmost and not grid.turned and axis_unit(label) is None:
            lines = (" ".join(grid.text[row, :3]) for row in above[:HEADING_ROWS])
            label = next((line for line in lines if _X_UNIT.match(line) and axis_unit(line) == "cm-1"), label)
        axis = Axis(column, rows, above, label, grid.axis[rows, column])
        if _is_figure_of_a_log(grid, axis):
            continue
        other = not label and bool(labels) and (is_counter_label(labels[0]) or is_name_label(labels[0]))
        # The corner of a table with a spectrum per row heads the names as much as the wavelengths.
        if (not other or (grid.turned and axis.in_nanometres)) and _plausible(grid, axis, leftmost):
            axes.append(axis)
            top = rows[-1] + 1
    longest = max((axis.rows.size for axis in axes), default=0)
    return [axis for axis in axes if axis.label or axis.rows.size >= min(longest, 5)]


def _is_figure_of_a_log(grid: Grid, axis: Axis) -> bool:
    """Whether a column holds one figure of each reading, such as its dominant wavelength, and is not swept."""
    is_heading = bool(axis.above) and np.isnan(grid.numbers[axis.above[0]]).all()
    is_swept = axis.ordered == 1 and np.ptp(axis.numbers) > 100 and axis.column == 0
    return is_heading and not is_swept and is_figure_label(grid.text[axis.above[0], axis.column])


def _names_axis(text: str) -> bool:
    return is_wavelength(text) or (len(text) < 16 and axis_unit(text) is not None and not text[0].isdigit())


def _plausible(grid: Grid, axis: Axis, leftmost: bool) -> bool:
    numbers = axis.numbers
    distinct = np.unique(numbers).size
    if distinct < 2:
        return False
    if axis.label or (leftmost and "wavelength" in grid.source.options):
        counts = (numbers == np.round(numbers)).all() and np.median(numbers) < 100
        steps = np.diff(numbers)
        # A setting such as `Unit; nm` can stand above the values, which rise and fall as no wavelengths do.
        if not (leftmost or axis.in_nanometres) and min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * steps.size:
            return False
        return not counts and not (grid.turned and axis.ordered < 0.9) and not _counts_from_one(numbers)
    # Points traced by hand step back now and then, and a list typed by hand may be in any order.
    loose = leftmost and not grid.turned
    traced = loose and distinct > numbers.size / 2 and abs(np.corrcoef(numbers, np.arange(numbers.size))[0, 1]) > 0.8
    if (numbers.size < 3 and (axis.above or grid.turned)) or not (
        axis.ordered >= 0.9 or traced or (loose and distinct == numbers.size)
    ):
        return False
    in_micrometres = 0.1 <= numbers.min() <= 0.7 and 0.5 <= numbers.max() <= 30 and axis.ordered == 1
    in_micrometres &= numbers.size >= 5
    in_angstroms = numbers.min() > 1100 and numbers.max() < 30_000
    return axis.in_nanometres or ((leftmost and (in_micrometres or in_angstroms)) and not _counts_from_one(numbers))


def _counts_from_one(numbers: Array) -> bool:
    return bool(numbers[0] in (0, 1) and numbers[1] == numbers[0] + 1)


def _runs(grid: Grid, column: int) -> Iterator[Rows]:
    """Stretches of numbers in a column, joined across empty rows, comments and repeated headings."""
    numeric = np.isfinite(grid.axis[:, column])
    labelled = numeric & np.isnan(grid.numbers[:, column])
    if labelled.sum() > max(numeric.sum() / 2, 4):  # Among labels such as `400 nm`, a small number counts a setting.
        numeric &= labelled | (grid.axis[:, column] >= 100)
    present = np.flatnonzero(numeric | ~grid.blank[:, column])
    if np.count_nonzero(np.diff(numeric[present])) > 4 * MAX_TABLES:  # Numbers among words, as in a log.
        return
    pieces = [rows for rows in np.split(present, np.flatnonzero(np.diff(numeric[present])) + 1) if numeric[rows[0]]]
    runs: list[Rows] = []
    for rows in pieces if numeric.any() else ():
        if runs and _continues(grid, column, runs[-1], rows):
            runs[-1] = np.concatenate([runs[-1], rows])
        else:
            runs.append(rows)
    for rows in runs:
        # A lone number before or after the data, such as a count of lines, is no wavelength.
        has_values = np.flatnonzero(
            np.isfinite(grid.numbers[rows]).sum(axis=1) > np.isfinite(grid.numbers[rows, column])
        )
        if has_values.size == 1 and rows.size == len(grid.text) - grid.blank.all(axis=1).sum():
            has_values = np.flatnonzero((~grid.blank[rows]).sum(axis=1) > 1)  # So that a mistyped value is named.
        if has_values.size >= 2:
            start, stop = has_values[0], has_values[-1]
            while start > 0 and in_step(*grid.axis[rows[start - 1 : start + 2], column]):
                start -= 1
            while stop < rows.size - 1 and in_step(*grid.axis[rows[stop - 1 : stop + 2], column]):
                stop += 1
            yield rows[start : stop + 1]


def in_step(first: float, second: float, third: float) -> bool:
    """Whether three numbers could be neighbouring wavelengths."""
    return bool(third != second and 0.3 < (second - first) / (third - second) < 3)


def _continues(grid: Grid, column: int, before: Rows, after: Rows) -> bool:
    numbers = grid.axis[np.concatenate([before[-2:], after[:2]]), column]
    steps = np.diff(numbers)
    if steps.size < 2 or not ((steps > 0).all() or (steps < 0).all()) or np.abs(steps).max() > 6 * np.abs(steps).min():
        return False
    between = range(before[-1] + 1, after[0])
    heading = [tuple(grid.text[row]) for row in range(max(0, before[0] - 4), before[0])]
    return all(tuple(grid.text[row]) in heading for row in between if _names_axis(grid.text[row, column]))


def later_axes(grid: Grid, first: Axis) -> list[Axis]:
    """Wavelength columns further right, each with curves of its own."""
    headings = first.above[:4] if not grid.turned else first.above[:HEADING_ROWS]
    numbers = grid.axis[first.rows]
    found, tried = [], 0
    for column in range(first.column + 2, grid.text.shape[1] - 1):
        labels = [text for text in grid.text[headings, column] if text] if headings else []
        named = any(_names_axis(text) for text in labels if not text[-1].isdigit() or is_wavelength(text))
        echoed = bool(labels) and labels == [text for text in grid.text[headings, first.column] if text]
        echoed |= np.array_equal(numbers[:, column], first.numbers)
        unheaded = not headings or not grid.text[headings[0], column]
        # Plot digitisers give each curve its own uneven X column, under any name or none.
        paired = not (grid.turned or (first.label and not unheaded)) and _spans_alike(numbers[:, column], first.numbers)
        paired = paired and not any(_spans_alike(numbers[:, column + side], first.numbers) for side in (-1, 1))
        if paired and not (named or echoed or unheaded or _is_x(labels[0])):
            paired = not grid.text[headings[0], column + 1] or _is_x(grid.text[headings[0], first.column])
        if not (named or echoed or paired or (unheaded and _evenly_spaced(numbers[:, column], first.numbers))):
            continue
        require_within(tried := tried + 1, MAX_TABLES, "tables", grid.source)
        for axis in axes_in(grid, column, leftmost=paired):
            beside = axis.rows[0] <= first.rows[-1] and axis.rows[-1] >= first.rows[0]
            if beside and axis.ordered >= 0.75 and (axis.in_nanometres or _evenly_spaced(axis.numbers, first.numbers)):
                found.append(axis)
                break
    return found


def _is_x(label: str) -> bool:
    return bool(re.search(r"(?<![a-z])x(?![a-z])", plain_words(label)))


def _spans_alike(numbers: Array, like: Array) -> bool:
    """Whether numbers run in order, as wavelengths do, over a range that lies among these."""
    numbers = numbers[np.isfinite(numbers)]
    if numbers.size < 4 or np.ptp(numbers) == 0 or numbers.min() < like.min() / 2 or numbers.max() > 2 * like.max():
        return False
    return bool(abs(np.corrcoef(numbers, np.arange(numbers.size))[0, 1]) > 0.9 and np.ptp(numbers) > np.ptp(like) / 5)


def _evenly_spaced(numbers: Array, like: Array) -> bool:
    numbers = numbers[np.isfinite(numbers)]
    if numbers.size < 3 or numbers.min() >= like.max() or numbers.max() <= like.min():
        return False
    steps = np.diff(numbers) * np.sign(numbers[-1] - numbers[0])
    return bool(steps.min() > 0.6 * steps.max() > 0) or np.array_equal(numbers, like)


def wavelengths_nm(grid: Grid, axis: Axis) -> Array:
    """The axis in nanometres. A unit that is not stated follows from the range."""
    source, numbers = grid.source, axis.numbers
    middle = float(np.median(numbers))
    where = grid.place(axis.rows[0], axis.column)
    span = f"{numbers.min():g} to {numbers.max():g}"
    unit = source.options.get("wavelength") or axis_unit(axis.label)
    remedy = source.spelled("wavelength", "nm", "um", "angstrom", "cm-1")
    if unit == "energy":
        raise InputError(f"{where}: {axis.label!r} is not a wavelength. Convert the column to nanometres.")
    if unit is None:
        if numbers.min() >= 2000:
            raise InputError(f"{where}: wavelengths of {span} are not light in nm. State their unit: {remedy}.")
        unit = "m" if middle < 1e-4 else "um" if middle < 30 else "nm"
    elif "wavelength" not in source.options and unit in ("nm", "um") and (middle < 30) != (unit == "um"):
        raise InputError(f"{where}: the heading says {unit}, but the wavelengths are {span}. State the unit: {remedy}.")
    strays = np.flatnonzero((numbers <= 0) | (numbers > 1e9))
    order = np.argsort(numbers)
    leaps = np.flatnonzero(numbers[order[1:]] > 3 * numbers[order[:-1]])
    if numbers.size > 4 and leaps.size:
        strays = np.append(strays, order[leaps[0] if numbers[order[leaps[0]]] < middle else leaps[0] + 1])
    if strays.size:
        row = axis.rows[strays[0]]
        raise InputError(
            f"{grid.place(row, axis.column)}: {grid.text[row, axis.column]!r} does not fit the other wavelengths, "
            f"which lie around {middle:g}. Correct or remove it."
        )
    if unit != "nm":
        source.note(f"Wavelengths are converted from {unit} to nm.")
    return to_nanometres(numbers, unit, where)


def sweeps(numbers: Array) -> list[slice]:
    """The passes of an axis that starts over, as when one scan follows another; else the whole."""
    steps = np.diff(numbers)
    back = np.flatnonzero(steps * np.sign(np.median(steps)) < -np.ptp(numbers) / 2) + 1
    parts = [slice(start, stop) for start, stop in pairwise([0, *back, numbers.size])]
    spans = [np.ptp(numbers[part]) > np.ptp(numbers) / 2 for part in parts]
    in_order = all((np.diff(numbers[part]) * np.median(steps) > 0).all() for part in parts)
    repeats = np.unique(numbers).size < numbers.size - len(parts)
    return parts if all(spans) and in_order and repeats else [slice(None)]
