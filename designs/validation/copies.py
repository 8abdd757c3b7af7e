"""Whether a table of responses is a copy of another, however it was cut, sorted, renamed, scaled or rounded."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import siegelslopes

from designs.spectra import Array

_FOUR_DIGITS = 1.5e-4
"""The usual relative error of rounding to four digits. Two captures of a chart differ by several times this."""
_LEAST_ROWS, _MOST_ROWS = 5, 300


def repeats_readings(values: Array, names: Sequence[str], earlier: Array, earlier_names: Sequence[str]) -> bool:
    """Whether every column of `values` is, in most of the rows that match, a column of `earlier` times a gain plus an
    offset, to within its rounding. Both have the shape (rows, channels)."""
    return any(
        all(any(_is_copy(new, old) for old in earlier[others[:_MOST_ROWS]].T) for new in values[own[:_MOST_ROWS]].T)
        for own, others in _pairings(values, names, earlier, earlier_names)
        if len(own) >= _LEAST_ROWS
    )


def _pairings(
    values: Array, names: Sequence[str], earlier: Array, earlier_names: Sequence[str]
) -> Iterator[tuple[list[int], list[int]]]:
    """Rows matched by name, by place, and by their values relative to each channel's largest."""
    own, others = (np.flatnonzero(np.isfinite(each).all(axis=1)).tolist() for each in (values, earlier))
    by_name = {earlier_names[row].casefold(): row for row in others}
    named = [row for row in own if names[row].casefold() in by_name]
    yield named, [by_name[names[row].casefold()] for row in named]
    yield (placed := sorted(set(own) & set(others))), placed
    if own and others and values.shape[1] == earlier.shape[1]:
        new, old = values[own], earlier[others]
        for scale in (1.0, np.abs(old).max(axis=0) / np.maximum(np.abs(new).max(axis=0), 1e-300)):
            yield own, np.take(others, KDTree(old).query(new * scale)[1]).tolist()


def _is_copy(new: Array, old: Array) -> bool:
    if np.unique(old).size < _LEAST_ROWS:
        return False
    slope, intercept = siegelslopes(new, old)
    steps = 10.0 ** np.arange(-9, 1)
    whole = np.abs(new[:, None] / steps - np.rint(new[:, None] / steps)).max(axis=0) < 1e-6
    # Where the rounding is coarser than a capture's noise, a copy cannot be told from a fresh table.
    rounding = min(0.4 * steps[whole].max(initial=0), 1e-3 * np.abs(new).mean())
    return bool(np.median(np.abs(new - slope * old - intercept) - _FOUR_DIGITS * np.abs(new)) < rounding)
