"""A mosaic saved as a plain grey image, as industrial cameras do."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.clipping import with_clip_levels
from drivers.frames.dng_levels import numbers
from drivers.frames.frame import Frame
from drivers.frames.tags import damaged
from drivers.frames.tiles import colour_name, parse_tile

_GENICAM_BAYER = {"RG": "RGGB", "BG": "BGGR", "GR": "GRBG", "GB": "GBRG"}


def stated_pattern(path: Path, tags: Mapping[str, Any]) -> str | None:
    """The mosaic of a grey TIFF, by TIFF/EP's tags or by a GenICam pixel format in its description."""
    if "CFAPattern" in tags:
        try:
            codes = numbers(tags, "CFAPattern").reshape(numbers(tags, "CFARepeatPatternDim", (2, 2)).astype(int))
        except (TypeError, ValueError) as error:
            raise damaged(path, "the tags that give its mosaic do not fit together") from error
        return "/".join(",".join(map(colour_name, row)) for row in codes.astype(int).tolist())
    found = re.search(r"\bBayer_?(RG|BG|GR|GB)_?\d", str(tags.get("ImageDescription", "")))
    return _GENICAM_BAYER[found[1]] if found else None


def as_mosaic(frame: Frame, pattern: str | None) -> Frame:
    """A grey frame read as the mosaic that `pattern` spells (see `parse_tile`). None changes nothing.

    It also names the channels of a raw file whose tile has that form, with colours other than red, green and blue.
    """
    if pattern is None:
        return frame
    tile = parse_tile(pattern)
    if frame.layout is not None and (names := _names_by_place(frame, tile.layout, tile.channels)):
        if names == frame.channels:
            return frame
        if frame.order_is_certain and len(names) > 3:
            order = np.array([tile.channels.index(name) for name in names])
            levels = None if frame.channel_clip_levels is None else frame.channel_clip_levels[order.argsort()]
            return replace(frame, channels=tile.channels, layout=order[frame.layout], channel_clip_levels=levels)
    if frame.channels != ("Y",) and frame.order_is_certain:
        raise DriverInputError(
            f"{frame.path} already has the channels {', '.join(frame.channels)}; leave out --mosaic."
        )
    black = frame.black_level.reshape(1, 1) if frame.layout is None else frame.black_level
    shape = np.lcm(tile.layout.shape, black.shape if np.ptp(black) else (1, 1))
    rows, columns = np.indices(tuple(shape))
    mosaic = replace(
        frame,
        data=frame.data.reshape(frame.data.shape[:2]),
        channels=tile.channels,
        layout=np.tile(tile.layout, shape // tile.layout.shape),
        black_level=black[rows % black.shape[0], columns % black.shape[1]],
        channel_clip_levels=None,
        order_is_certain=False,
    )
    # A plateau in the pooled samples says little of each colour's own.
    return with_clip_levels(replace(mosaic, clip_level=frame.white_level))


def _names_by_place(frame: Frame, layout: NDArray[np.intp], channels: tuple[str, ...]) -> tuple[str, ...] | None:
    """What a tile calls each of a mosaic's channels, if both group the pixels alike."""
    assert frame.layout is not None
    if len(channels) != len(frame.channels) or np.remainder(frame.layout.shape, layout.shape).any():
        return None
    repeated = np.tile(layout, np.floor_divide(frame.layout.shape, layout.shape))
    pairs = sorted(set(zip(frame.layout.ravel(), repeated.ravel(), strict=True)))
    return tuple(channels[place] for _, place in pairs) if len(pairs) == len(channels) else None


def _wrong_order(frame: Frame) -> str | None:
    """The two greens of a tile see the same light; red and blue seldom do."""
    if frame.layout is None or frame.layout.shape != (2, 2) or frame.channels != ("R", "G", "B"):
        return None
    step = 2 * max(min(frame.size) // 400, 1)
    height, width = (side // 2 * 2 for side in frame.data.shape)
    tile = [frame.data[y:height:step, x:width:step].astype(np.float32) for y, x in np.ndindex(2, 2)]
    if min(tile[0].shape) < 8:
        return None
    down, across = (side // 8 for side in tile[0].shape)  # Averaging in blocks takes out noise and edges.
    blocks = np.array(tile)[:, : 8 * down, : 8 * across].reshape(4, down, 8, across, 8).mean(axis=(2, 4))
    falling, rising = np.abs(blocks[0] - blocks[3]).mean(), np.abs(blocks[1] - blocks[2]).mean()
    greens, others = (falling, rising) if frame.layout[0, 0] == 1 else (rising, falling)
    if greens <= max(3 * others, 0.05 * np.mean(tile)):
        return None
    likely = "RGGB or BGGR" if frame.layout[0, 0] == 1 else "GRBG or GBRG"
    return (
        f"{frame.path}: the pixels taken for the two greens differ more than red and blue do, so the mosaic's order "
        f"is probably wrong. Try --mosaic {likely}."
    )


def mosaic_caution(frame: Frame) -> str | None:
    """What to tell the user if a grey frame's pixels alternate as a mosaic's do, or its order seems wrong."""
    if not frame.order_is_certain:
        return _wrong_order(frame)
    height, width = (min(side, 512) // 8 * 8 for side in frame.data.shape[:2])
    if frame.channels != ("Y",) or min(height, width) < 16:
        return None
    top, left = (frame.data.shape[0] - height) // 2, (frame.data.shape[1] - width) // 2
    middle = frame.data[top : top + height, left : left + width].astype(np.float64) - frame.black_level.mean()
    blocks = middle.reshape(height // 8, 4, 2, width // 8, 4, 2)
    level = np.abs(blocks.mean(axis=(1, 2, 4, 5)))
    # Each of these is nothing in a smooth scene, and steady in a mosaic. Under a warm light the first may vanish.
    chequer = np.diff(np.diff(blocks, axis=2), axis=5)
    stripes = [
        (each[..., 1:-1:2] - (each[..., :-2:2] + each[..., 2::2]) / 2)
        for each in (blocks.reshape(len(blocks), 8, -1, 8), blocks.reshape(len(blocks), 8, -1, 8).swapaxes(1, 3))
    ]
    steady = [
        np.abs(each.mean(axis=(1, 3))) > 1.5 * each.std(axis=(1, 3)) + 0.1 * level
        for each in (chequer[:, :, 0, :, :, 0], *stripes)
    ]
    if np.mean(steady[0] | (steady[1] & steady[2])) < 0.1:  # Stripes one way alone may be a line pattern.
        return None
    return (
        f"{frame.path} is grey, but its pixels alternate like a colour mosaic's, and the figures mix them. "
        "If it is one, name its order, as in --mosaic RGGB."
    )
