"""Camera raw files, through rawpy and LibRaw."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.clipping import clip_level
from drivers.frames.frame import Array, Frame
from drivers.frames.tags import is_simulated, positive, read_tags

_LOSSY_JPEG = 34892


def read_raw(path: Path) -> Frame:
    tags = read_tags(path)
    try:
        with rawpy.imread(str(path)) as raw:
            raw.unpack()
            return _frame(path, raw, tags)
    except (rawpy.LibRawError, OSError, NotImplementedError, RuntimeError) as error:
        reason = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else str(error)
        raise DriverInputError(
            f"{path} cannot be decoded as a raw file (LibRaw: {reason}). If it is whole, convert it to DNG; "
            "otherwise copy it from the camera again."
        ) from error


def _frame(path: Path, raw: Any, tags: Mapping[str, Any]) -> Frame:
    letters = raw.color_desc.decode()
    black_by_colour = np.array(raw.black_level_per_channel, dtype=np.float64)
    visible = raw.raw_image_visible
    layout = None
    if visible.ndim == 3 or raw.num_colors == 1:
        data = np.atleast_3d(visible)[..., : raw.num_colors].copy()
        channels = ("Y",) if raw.num_colors == 1 else _distinct(letters[: raw.num_colors])
        black_level = black_by_colour[: raw.num_colors]
    else:
        data = visible.copy()
        # rawpy counts the pattern from the corner of the masked border, not of the visible area.
        colours = np.roll(raw.raw_pattern, (-raw.sizes.top_margin, -raw.sizes.left_margin), axis=(0, 1))
        if colours.max() >= len(letters):
            raise DriverInputError(f"{path}: LibRaw does not know this colour filter pattern. Convert the file to DNG.")
        channels = tuple(dict.fromkeys(letters[colour] for colour in np.unique(colours)))
        layout = np.array([[channels.index(letters[colour]) for colour in row] for row in colours], dtype=np.intp)
        black_level = black_by_colour[colours]
    if "DNGVersion" in tags:
        layout, black_level = _dng_black_level(tags, raw.sizes, layout, black_level)

    white_level = float(raw.white_level)
    is_scan = layout is None and white_level == 255 and "DNGVersion" not in tags
    if is_scan:  # LibRaw spreads a scanner's 8-bit codes over 16 bits, and leaves the white level behind.
        white_level = float(raw.tone_curve[255])
    if white_level <= black_level.max():
        raise DriverInputError(
            f"{path}: its white level, {white_level:g}, is not above its black level, {black_level.max():g}. "
            "The file is damaged; copy or convert it again."
        )
    # Makers state where response stops being linear, which can be below the converter's top.
    stated = [level for level in raw.camera_white_level_per_channel or () if white_level / 2 < level < white_level]
    white_level = float(min(stated, default=white_level))
    return Frame(
        path,
        data,
        channels,
        layout,
        black_level,
        white_level,
        clip_level(data, white_level),
        exposure_s=positive(tags.get("ExposureTime", raw.other.shutter_speed)),
        iso=positive(raw.other.iso_speed) or positive(tags.get("ISOSpeedRatings")),
        linear=not is_scan,
        encoding="it is an 8-bit scan" if is_scan else "it is a raw file",
        lossy=tags.get("Compression") == _LOSSY_JPEG,
        simulated=is_simulated(tags),
    )


def _distinct(letters: str) -> tuple[str, ...]:
    """Names for stacked channels, among which a second green is a channel of its own."""
    return tuple(letter + "2" * (letter in letters[:index]) for index, letter in enumerate(letters))


def _dng_black_level(
    tags: Mapping[str, Any], sizes: Any, layout: NDArray[np.intp] | None, fallback: Array
) -> tuple[NDArray[np.intp] | None, Array]:
    """The layout and black level by the DNG's own tags. rawpy drops fractions, and any tile but a Bayer one."""
    stated = np.ravel(tags.get("BlackLevel", ())).astype(np.float64)
    down, across = (int(side) for side in tags.get("BlackLevelRepeatDim", (1, 1)))
    depth = fallback.size if layout is None else 1
    if stated.size != down * across * depth or not 0 < max(down, across) <= 8:
        return layout, fallback
    offset = sum(float(np.mean(tags.get(name, 0))) for name in ("BlackLevelDeltaH", "BlackLevelDeltaV"))
    tile = stated.reshape(down, across, depth) + offset
    if depth > 1 or (layout is None and tile.size == 1):
        return None, tile.mean(axis=(0, 1))
    if layout is None:
        return None, np.array([tile.mean()])
    top, left = (int(edge) for edge in tags.get("ActiveArea", (0, 0))[:2])
    rows, columns = np.indices((math.lcm(down, layout.shape[0]), math.lcm(across, layout.shape[1])))
    black_level = tile[(rows + sizes.top_margin - top) % down, (columns + sizes.left_margin - left) % across, 0]
    return layout[rows % layout.shape[0], columns % layout.shape[1]], black_level
