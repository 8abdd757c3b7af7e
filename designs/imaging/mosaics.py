"""Every channel at every pixel, from samples of one each. `layout` is the tile that repeats from the top left."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from designs.imaging.tiles import Image

Layout = NDArray[np.intp]

_BAYER: dict[tuple[int, ...], tuple[int, int]] = {
    (0, 1, 1, 2): (cv2.COLOR_BayerRGGB2RGB_EA, cv2.COLOR_BayerRGGB2RGB),
    (2, 1, 1, 0): (cv2.COLOR_BayerBGGR2RGB_EA, cv2.COLOR_BayerBGGR2RGB),
    (1, 0, 2, 1): (cv2.COLOR_BayerGRBG2RGB_EA, cv2.COLOR_BayerGRBG2RGB),
    (1, 2, 0, 1): (cv2.COLOR_BayerGBRG2RGB_EA, cv2.COLOR_BayerGBRG2RGB),
}
_AS_SOFT = np.array([0.2, 0.6, 0.2])
"""Makes up the blur that bilinear red has over green: a variance of 0.5 against about 0.1 square pixels."""


def tile_shape(layout: Layout | None) -> tuple[int, int]:
    """One pixel for a frame that has every channel at every pixel."""
    return (1, 1) if layout is None else (layout.shape[0], layout.shape[1])


def tiled(tile: NDArray[np.generic], shape: Sequence[int]) -> NDArray[np.generic]:
    """A tile repeated from the top left over an image of this shape."""
    return np.tile(tile, (-(-shape[0] // tile.shape[0]), -(-shape[1] // tile.shape[1])))[: shape[0], : shape[1]]


def demosaiced(samples: Image, layout: Layout, channels: Sequence[int], *, by_green: bool = True) -> list[Image]:
    """These channels at full size. Of a Bayer tile, OpenCV finds green along the edges.

    Args:
        by_green: Red and blue follow green, by their differences from it, which are smooth. That needs all three, in
            white balance and each well lit. Without it green is softened to match them, or edges would have rims.
    """
    codes = _BAYER.get(tuple(layout.ravel().tolist())) if layout.shape == (2, 2) else None
    if codes is None or min(samples.shape) < 4:
        return [_interpolated(samples, layout, channel) for channel in channels]
    padded = np.pad(samples, 2, mode="reflect")
    for row, column in np.argwhere(~np.isin(layout, channels)):
        padded[row::2, column::2] = 0  # What an unlit channel holds must not coarsen the steps.
    low, high = cv2.minMaxLoc(padded)[:2]
    step, offset = max(high - low, 1e-30) / 32767, low
    whole = cv2.addWeighted(padded, 1 / step, padded, 0, -low / step, dtype=cv2.CV_16U)
    planes = cv2.split(cv2.demosaicing(whole, codes[0]))
    green = planes[1]
    if follows := by_green and len(channels) == 3:
        planes = cv2.split(cv2.demosaicing(whole + np.uint16(32768) - green, codes[1]))
        offset -= 32768 * step
    found = (cv2.addWeighted(planes[at], step, green, step * follows, offset, dtype=cv2.CV_32F) for at in channels)
    if follows:  # Beside a hard edge between colours, the differences overshoot into the negative.
        return [np.maximum(plane[2:-2, 2:-2], np.float32(min(low, 0))) for plane in found]
    return [
        (cv2.sepFilter2D(plane, -1, _AS_SOFT, _AS_SOFT) if at == 1 else plane)[2:-2, 2:-2]
        for at, plane in zip(channels, found, strict=True)
    ]


def _interpolated(samples: Image, layout: Layout, channel: int) -> Image:
    """From the channel's own nearest samples, by normalised convolution."""
    own = layout == channel
    reach = next(n for n in range(1, max(own.shape) + 1) if _reaches(own, n))
    tent = (reach + 1 - np.abs(np.arange(-reach, reach + 1))).astype(np.float32)
    known = tiled(own, samples.shape).astype(np.bool_)
    total, weight = (
        np.asarray(cv2.sepFilter2D(each, -1, tent, tent, borderType=cv2.BORDER_CONSTANT), dtype=np.float32)
        for each in (np.where(known, samples, np.float32(0)), known.astype(np.float32))
    )
    if not weight.all():  # At the frame's very edge.
        total, weight = (cv2.blur(each, (4 * reach + 1,) * 2) * (weight == 0) + each for each in (total, weight))
    return np.where(known, samples, total / weight)


def _reaches(own: NDArray[np.bool_], reach: int) -> bool:
    shifts = range(-reach, reach + 1)
    return bool(np.any([np.roll(own, (down, across), axis=(0, 1)) for down in shifts for across in shifts], 0).all())


def binned(samples: Image, layout: Layout, channels: Sequence[int], side: int) -> list[Image]:
    """Each channel's mean in squares of this side."""
    sites = tiled(layout, samples.shape)
    return [
        block_means(np.where(sites == channel, samples, np.float32(0)), side)
        / block_means((sites == channel).astype(np.float32), side)
        for channel in channels
    ]


def block_means(image: Image, side: int) -> Image:
    """Rows and columns that fill no square are left out."""
    height, width = image.shape[0] // side, image.shape[1] // side
    whole = image[: height * side, : width * side]
    whole = whole if whole.dtype in (np.uint16, np.float32) else whole.astype(np.float32)
    means = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    return np.asarray(means, dtype=np.float32)


def block_side(layout: Layout) -> int:
    """The side of the smallest squares that each hold every channel: 2 for Bayer, 3 for X-Trans."""
    for side in range(1, max(layout.shape)):
        blocks = np.tile(layout, (side, side)).reshape(layout.shape[0], side, layout.shape[1], side)
        if all((blocks == channel).any(axis=(1, 3)).all() for channel in np.unique(layout)):
            return side
    return int(max(layout.shape))
