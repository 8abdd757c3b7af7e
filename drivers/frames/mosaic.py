"""Bayer data saved as a plain grey image, as industrial cameras do."""

from dataclasses import replace

import numpy as np

from drivers.errors import DriverInputError
from drivers.frames.frame import Frame

_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


def as_mosaic(frame: Frame, pattern: str | None) -> Frame:
    """A grey frame read as the Bayer mosaic whose top left 2 x 2 pixels `pattern` spells. None changes nothing."""
    if pattern is None:
        return frame
    if pattern.upper() not in _PATTERNS:
        raise DriverInputError(f"Unknown mosaic {pattern!r}; use one of {', '.join(_PATTERNS)}.")
    if frame.channels != ("Y",):
        raise DriverInputError(
            f"{frame.path} already has the channels {', '.join(frame.channels)}; leave out --mosaic."
        )
    layout = np.array(["RGB".index(letter) for letter in pattern.upper()], dtype=np.intp).reshape(2, 2)
    black_level = np.full((2, 2), frame.black_level[0])
    return replace(frame, data=frame.data[..., 0], channels=("R", "G", "B"), layout=layout, black_level=black_level)


def mosaic_caution(frame: Frame) -> str | None:
    """What to tell the user if a grey frame's pixels alternate as a Bayer mosaic's do."""
    height, width = (min(side, 512) // 8 * 8 for side in frame.data.shape[:2])
    if frame.channels != ("Y",) or min(height, width) < 16:
        return None
    top, left = (frame.data.shape[0] - height) // 2, (frame.data.shape[1] - width) // 2
    middle = frame.data[top : top + height, left : left + width].astype(np.float64) - frame.black_level[0]
    blocks = middle.reshape(height // 8, 4, 2, width // 8, 4, 2)
    # One diagonal of each tile less the other: nothing in a smooth scene, and steady in a mosaic.
    chequer = np.diff(np.diff(blocks, axis=2), axis=5)
    size, scatter = np.abs(chequer.mean(axis=(1, 2, 4, 5))), chequer.std(axis=(1, 2, 4, 5))
    if np.mean(size > 1.5 * scatter + 0.1 * np.abs(blocks.mean(axis=(1, 2, 4, 5)))) < 0.1:
        return None
    return (
        f"{frame.path} is grey, but its pixels alternate like a colour mosaic's, and the figures mix them. "
        "If it is one, name its order, as in --mosaic RGGB."
    )
