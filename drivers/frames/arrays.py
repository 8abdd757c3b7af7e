"""A frame from bare samples, whether a file held them or the user did."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.clipping import with_clip_levels
from drivers.frames.encoding import JPEG, Verdict
from drivers.frames.frame import Frame

_MOST_CHANNELS = 64


def array_frame(samples: NDArray[Any]) -> Frame:
    """From an array of shape (H, W) or (H, W, C), red first. A fourth channel that never varies is taken for alpha."""
    data = np.atleast_3d(samples)
    if samples.ndim not in (2, 3) or data.shape[2] > min(_MOST_CHANNELS, *data.shape[:2]):
        raise DriverInputError(
            f"An image array has the shape (height, width) or (height, width, channels), not {samples.shape}."
        )
    if np.ma.is_masked(samples):
        raise DriverInputError("The image array has masked pixels. Fill them first.")
    if data.shape[2] == 4 and data[..., 3].min() == data[..., 3].max():
        data = data[..., :3]
    return plain_frame(Path("array"), np.asarray(data), None)


def plain_frame(path: Path, data: NDArray[Any], verdict: Verdict | None, white_level: float | None = None) -> Frame:
    """From samples of shape (H, W, C) with no black level. `verdict` and `white_level` are what the file states."""
    if data.ndim != 3 or data.size == 0 or data.dtype.kind not in "uif":
        raise DriverInputError(f"{path} holds {data.dtype} values of shape {data.shape}, which is no camera's frame.")
    if data.dtype.kind == "f" and not np.isfinite([data.min(), data.max()]).all():
        row = next(index for index, values in enumerate(data) if not np.isfinite(values).all())
        column = np.argwhere(~np.isfinite(data[row]))[0, 0]
        raise DriverInputError(f"{path}: the pixel at x={column}, y={row} is not a number. Export it again.")
    if white_level is None and data.dtype.kind != "f" and data.dtype.itemsize <= 2:
        white_level = float(np.iinfo(data.dtype).max)
    elif white_level is None:  # These types have no useful top of their own: take the first usual one that fits.
        largest = float(data.max())
        usual = (1.0, 255.0, 65535.0) if data.dtype.kind == "f" else (65535.0, 2.0**32 - 1)
        white_level = next((top for top in usual if largest <= top), largest)
    if verdict is None:
        is_deep = data.dtype.itemsize > 1
        verdict = Verdict(
            is_deep, f"it has {'more than' if is_deep else 'only'} 8 bits and does not state its encoding"
        )
    count = data.shape[2]
    channels = {1: ("Y",), 3: ("R", "G", "B")}.get(count) or tuple(f"C{index + 1}" for index in range(count))
    frame = Frame(
        path,
        data,
        channels,
        None,
        np.zeros(count),
        float(white_level),
        float(white_level),
        linear=verdict.linear,
        encoding=verdict.reason,
        gamma=None if verdict.linear else verdict.gamma,
        lossy=verdict == JPEG,
    )
    return with_clip_levels(frame)
