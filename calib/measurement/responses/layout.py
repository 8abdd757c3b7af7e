"""Where a table of responses lies in a grid. Channels may have any names, so its headings are told by their place."""

import re

import numpy as np

from calib.errors import InputError
from calib.files.formats.headings import SIMULATED_MARK, is_counter_label, is_name_label, is_wavelength
from calib.files.formats.table.cells import Grid
from calib.files.formats.table.records import COMMENT, SEARCHED_ROWS, Records, rows_under

_COLOURS = re.compile(r"(r|g|b|red|green|blue)\b.*", re.I)
_ROW_LABEL = re.compile(r"(stimul|patch|sample|light|led|filter)\D*", re.I)


def locate_responses(grid: Grid) -> Records[int] | None:
    if min(grid.text.shape) < 2:
        return None
    layout = grid.source.options.get("layout")
    if layout == "rows" or (layout is None and _has_colours(grid.transposed()) and not _has_colours(grid)):
        grid = grid.transposed()
    filled, numeric = grid.text != "", np.isfinite(grid.numbers)
    comment = np.array([text.startswith(COMMENT) for text in grid.text[:, 0]])
    data = numeric[:, 1:].any(axis=1) & ~comment
    if not data.any():
        return None
    used = np.flatnonzero(filled[data].mean(axis=0) > 0.5)
    if used.size < 2:
        return None
    first = int(used[0])
    counts_rows = bool((np.diff(grid.numbers[data & numeric[:, first], first]) == 1).all())
    if counts_rows and used.size > 2 and np.isnan(grid.numbers[data, used[1]]).mean() > 0.5:
        first = int(used[1])  # A spreadsheet's row numbers stand before the names.
    columns = [int(column) for column in used if column > first]
    if (heading := _heading_row(grid, first, columns)) is None:
        if len(columns) != 3:
            return None
        grid.source.warn("there are no headings, so the three columns are taken as R, G and B.")
        headings = dict(zip(columns, "RGB", strict=True))
        return Records(grid, np.flatnonzero(data).tolist(), {c: c for c in columns}, headings, first)
    named = [column for column in range(first + 1, filled.shape[1]) if filled[heading, column]]
    if _COLOURS.fullmatch(grid.text[heading, first].replace("_", " ")):
        worded = [column for column in named if np.isnan(grid.numbers[data, column]).all()]
        if not worded:
            raise InputError(f"{grid.place(heading, first)}: the first column must name each row's stimulus or patch.")
        first, named = worded[0], [column for column in (first, *named) if column != worded[0]]
    rows = rows_under(grid, heading, named, first)
    return (
        Records(grid, rows, {c: c for c in named}, {c: grid.text[heading, c] for c in named}, first) if rows else None
    )


def _has_colours(grid: Grid) -> bool:
    """Whether some row names red, green and blue channels, and not patches of those colours."""
    for row in grid.text[:SEARCHED_ROWS]:
        cells = [text.removesuffix(SIMULATED_MARK).lower() for text in row if text]
        if {"r", "g", "b"} <= set(cells) or ({"red", "green", "blue"} <= set(cells) and len(cells) <= 4):
            return True
    return False


def _heading_row(grid: Grid, first: int, columns: list[int]) -> int | None:
    """The row that best names the columns. Titles, lines of settings and a line of units may stand around it."""
    ranked = []
    for row in range(min(len(grid.text), SEARCHED_ROWS)):
        label, cells = grid.text[row, first].lstrip("#% "), [text for text in grid.text[row, columns] if text]
        labelled = is_name_label(label) or is_wavelength(label) or bool(_ROW_LABEL.fullmatch(label))
        words = bool(np.isnan(grid.numbers[row, columns]).all())
        if cells and len(set(cells)) > len(cells) / 2 and (words or (labelled and row == 0)):
            colours = sum(bool(_COLOURS.fullmatch(text)) for text in cells)
            above_data = bool(np.isfinite(grid.numbers[row + 1 : row + 4, columns]).any())
            labelled |= bool(label) and is_counter_label(label)
            ranked.append((above_data, len(cells) == len(columns), colours > 1, labelled, -row))
    return -max(ranked)[-1] if ranked and max(ranked)[0] else None
