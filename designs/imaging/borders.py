"""The border of a registered picture, which a shot that lay to one side did not see."""

import numpy as np
from numpy.typing import NDArray

from designs.imaging.tiles import Image
from designs.spectra import Array

_APART_PX = 6
"""About how far a border's pixel lies from one that every shot saw."""
_SAMPLED_PAIRS = 4000
_AROUND = 4 * (np.indices((3, 3)).reshape(2, -1, 1) - 1)
"""The rows and columns, from the nearest pixel that every shot saw, of those that a border's pixel is likened to."""
_NOISE_VARIANCE = 1e-5
"""Of the white. Pixels that differ by less are equally alike."""


def fill_borders(
    strip: Image, top: int, warps: Array, size: tuple[int, int], seen: tuple[int, int, int, int]
) -> NDArray[np.bool_]:
    """Estimate each channel where its shot saw nothing, in place, and say where that was.

    A missing channel is that of nearby pixels which all shots saw, weighted by their likeness in the channels that are
    present, and changed as those channels imply. How the channels change together is learnt from the strip itself.

    Args:
        strip: Shape (channels, rows, width), from the row `top`. It must reach into `seen`.
        warps: Shape (channels, 2, 3), from the picture to each channel's frame, whose width and height is `size`.
        seen: The top, bottom, left and right of what all shots saw.
    """
    first, last, left, right = max(seen[0] - top, 0), min(seen[1] - top, strip.shape[1]), *seen[2:]
    border = np.ones(strip.shape[1:], dtype=bool)
    border[first:last, left:right] = False
    y, x = np.divmod(np.flatnonzero(border), strip.shape[2])
    places = warps @ np.array([x, y + top, np.ones(x.size)])
    missing = ((places < -0.5) | (places > np.array(size)[:, None] - 0.5)).any(axis=1)
    border[y, x] = missing.any(axis=0)
    inner = strip[:, first:last, left:right]
    step = max(round(np.sqrt(inner[0].size / _SAMPLED_PAIRS)), 1)
    changes = inner[:, ::step, _APART_PX::step] - inner[:, ::step, :-_APART_PX:step]
    changes = changes.reshape(len(strip), -1).astype(np.float64)
    together = changes @ changes.T
    together += (1e-3 * np.trace(together) / len(strip) + 1e-12) * np.eye(len(strip))
    _, kinds = np.unique(np.packbits(missing, axis=0).T.copy().view(f"V{-(-len(strip) // 8)}"), return_inverse=True)
    for kind in np.unique(kinds.ravel()[missing.any(axis=0)]):
        own = kinds.ravel() == kind
        absent, rows, columns = missing[:, own.argmax()], y[own], x[own]
        own_values = strip[:, rows, columns]
        near_rows = (rows.clip(first, last - 1) + _AROUND[0]).clip(first, last - 1)
        near = strip[:, near_rows, (columns.clip(left, right - 1) + _AROUND[1]).clip(left, right - 1)]
        unlike = np.square(near[~absent] - own_values[~absent, None]).sum(axis=0) + np.float32(_NOISE_VARIANCE)
        weights = 1 / unlike
        nearest = (near * weights).sum(axis=1) / weights.sum(axis=0)
        gains = np.linalg.solve(together[~absent][:, ~absent], together[~absent][:, absent]).T
        estimate = nearest[absent] + gains @ (own_values - nearest)[~absent]
        strip[np.flatnonzero(absent)[:, None], rows, columns] = np.maximum(estimate, np.minimum(nearest[absent], 0))
    return border
