"""Finding where a frame clips when that is below the white level that its file states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLES = 400_000
_LEAST_PILE = 12
_CONVERTER_TOPS = (2**10 - 1, 2**12 - 1, 2**14 - 1)
"""The largest codes of the converters whose output is commonly saved, unscaled, in 16 bits."""


def clip_level(data: NDArray[Any], white_level: float) -> float:
    """The white level, or the frame's largest value if samples pile up there as noise alone would never make them."""
    if data.dtype.kind == "f":
        return white_level
    step = data.size // _SAMPLES
    rows = data[:: step + (1, 0, 3, 2, 1, 0)[step % 6]]  # No multiple of 2 or 3, so every row of a tile is met.
    top = int(rows.max())
    if top >= white_level or not (top > white_level / 2 or top in _CONVERTER_TOPS):
        return white_level
    pile = np.count_nonzero(rows == top)
    if pile < _LEAST_PILE:
        return white_level
    if top in _CONVERTER_TOPS and pile == rows.size:
        return top
    next_below = rows.max(where=rows < top, initial=0)
    if pile < 4 * np.count_nonzero(rows == next_below) and top not in _CONVERTER_TOPS:
        return white_level
    unclipped = rows[:, 6:] < top
    changes = np.count_nonzero((rows[:, 6:] != rows[:, :-6]) & unclipped)
    is_noisy = changes > 0.6 * np.count_nonzero(unclipped)  # A drawn image's brightest area is flat without clipping.
    return top if is_noisy else white_level
