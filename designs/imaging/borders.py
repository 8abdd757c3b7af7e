"""The border of a registered picture, which a shot that lay to one side did not see."""

import numpy as np
from numpy.typing import NDArray

from designs.imaging.registration import Image
from designs.spectra import Array

_APART_PX = 6
"""About how far a border's pixel lies from one that every shot saw."""
_SAMPLED_PAIRS = 4000


def fill_borders(
    strip: Image, top: int, warps: Array, size: tuple[int, int], seen: tuple[int, int, int, int]
) -> NDArray[np.bool_]:
    """Estimate each channel where its shot saw nothing, in place, and say where that was.

    A missing channel is that of the nearest pixel which all shots saw, changed as the channels that are present imply.
    How the channels change together is learnt from the strip itself.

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
    patterns, kinds = np.unique(
        np.packbits(missing, axis=0).T.copy().view(f"V{-(-len(strip) // 8)}"), return_inverse=True
    )
    for kind in range(len(patterns)):
        own = kinds.ravel() == kind
        absent, rows, columns = missing[:, own.argmax()], y[own], x[own]
        nearest = strip[:, rows.clip(first, last - 1), columns.clip(left, right - 1)]
        gains = np.linalg.solve(together[~absent][:, ~absent], together[~absent][:, absent]).T
        estimate = nearest[absent] + gains @ (strip[:, rows, columns] - nearest)[~absent]
        strip[np.flatnonzero(absent)[:, None], rows, columns] = np.maximum(estimate, np.minimum(nearest[absent], 0))
    return border
