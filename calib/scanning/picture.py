"""An object's shots as one picture with every channel at every pixel, a strip at a time so that it is never whole."""

import math
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from calib.measurement.charts.location import ChartLocation
from calib.scanning.samples import Mask, Samples, Sum, Window, strips
from calib.scanning.shot import Shot
from designs.imaging.borders import fill_borders
from designs.imaging.mosaics import binned, block_means, demosaiced, tile_shape
from designs.imaging.registration import REDUCED_SIDE, Alignment, Band, align, displacement_px
from designs.imaging.tiles import Image
from designs.spectra import Array

_T = TypeVar("_T")
_R = TypeVar("_R")
_MOST_THREADS = 4
"""Each holds a strip, and beyond this the disk is the limit."""
_NOT_WORTH_MOVING_PX = 0.02
"""Registration is no more exact than this, so a shot that lies nearer keeps its own samples."""
_MOST_CLIPPED_SHARE = 0.002
"""Of a patch's pixels, as when a chart is read from its frames."""


def in_parallel(work: Callable[[_T], _R], items: Iterable[_T]) -> Generator[_R, None, None]:
    """The results in order. NumPy, OpenCV and the decoders all let other threads run."""
    context = copy_context()  # So that whoever watches the run hears of their warnings.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield from pool.map(lambda item: context.copy().run(work, item), items)
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True, eq=False)
class Layer:
    """One shot of an object.

    Attributes:
        mix: Shape (its channels in the picture, the frames' channels).
        side: Above 1, a mosaic is averaged in squares of this side, and not interpolated.
    """

    shot: Shot
    frames: Sequence[Samples]
    signal: Sum
    mix: Array
    side: int = 1

    @property
    def size(self) -> tuple[int, int]:
        width, height = self.shot.like.size
        return width // self.side, height // self.side

    @cached_property
    def _channels(self) -> list[int]:
        return list(np.flatnonzero(self.mix.any(axis=0)).tolist())

    def planes(self, window: Window) -> tuple[list[Image], Mask | None]:
        """Each of its channels within a window, and which pixels are clipped."""
        layout, side, (width, height) = self.shot.like.layout, self.side, self.shot.like.size
        down, across = tile_shape(layout)
        margin, step = 1 if layout is None else 2 * max(down, across), math.lcm(down, across, side)
        top, left = (max(edge * side - margin, 0) // step * step for edge in (window.top, window.left))
        outer = Window(top, min(window.bottom * side + margin, height), left, min(window.right * side + margin, width))
        values, mask = self.shot.responses(self.signal, self.frames, outer, self._channels)
        if layout is None:
            found = [values[..., channel] for channel in self._channels]
        elif side > 1:
            found = binned(values, layout, self._channels, side)
            mask = None if mask is None else block_means(mask.astype(np.float32), side) > 0
        else:
            found = demosaiced(values, layout, self._channels, by_green=len(self.mix) == 3)
            mask = None if mask is None else cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
        inner = window.within(Window(top // side, 0, left // side, 0))
        mixed = [_mixed(row, [plane[inner] for plane in found]) for row in self.mix[:, self._channels]]
        return mixed, None if mask is None else mask[inner]

    def band(self) -> Band:
        """All its channels as one grey image, to register by."""

        def grey(*window: int) -> Image:
            planes = self.planes(Window(*window))[0]
            return _mixed(np.full(len(planes), 1 / len(planes)), planes)

        if max(self.size) <= REDUCED_SIDE or min(self.size) < REDUCED_SIDE // 4:
            return Band(self.size, np.ascontiguousarray(grey(0, self.size[1], 0, self.size[0])), 1, grey)
        step = math.lcm(*tile_shape(self.shot.like.layout), self.side) // self.side
        factor = min(math.ceil(max(self.size) / REDUCED_SIDE), min(self.size) * 8 // REDUCED_SIDE)
        factor = math.ceil(factor / step) * step
        return Band(self.size, self.shot.reduced(self.signal, factor * self.side), factor, grey)


def _mixed(weights: Array, planes: Sequence[Image]) -> Image:
    parts = [plane if w == 1 else plane * np.float32(w) for w, plane in zip(weights, planes, strict=True) if w]
    return sum(parts[1:], parts[0])


def register(layers: Sequence[Layer], reference: int) -> list[Alignment | None]:
    """Each layer against the reference. One that shares no detail with that is tried against its neighbours."""
    in_place = Alignment(np.eye(2, 3), 0.0)
    if len(layers) == 1:
        return [in_place]
    bands = list(in_parallel(Layer.band, layers))
    found = list(
        in_parallel(lambda at: in_place if at == reference else align(bands[reference], bands[at]), range(len(bands)))
    )
    for at in sorted(range(len(bands)), key=lambda at: abs(at - reference)):
        for other in sorted(range(len(bands)), key=lambda other: abs(other - at)):
            if found[at] is None and other != reference and (first := found[other]) is not None:
                found[at] = (second := align(bands[other], bands[at])) and second.after(first)
    return found


class Strip(NamedTuple):
    """`responses` has the shape (channels, rows, columns). `filled` marks the pixels that some shots did not see."""

    responses: Image
    clipped: Mask | None
    filled: Mask | None


class Picture:
    """It has the geometry of the frame that the alignments start from. A layer that has none stays where it is."""

    def __init__(self, layers: Sequence[Layer], alignments: Sequence[Alignment | None]) -> None:
        self.layers, self.alignments, self.size = layers, alignments, layers[0].size
        self._warps = [
            each.warp if each and displacement_px(each.warp, self.size) > _NOT_WORTH_MOVING_PX else None
            for each in alignments
        ]
        self._starts = np.cumsum([0, *(len(layer.mix) for layer in layers)])
        self.seen_by_all = self._seen_by_all()

    @property
    def misregistration_px(self) -> float | None:
        """What is left in the worst shot. None if one could not be aligned."""
        return max(each.left_px for each in self.alignments if each) if all(self.alignments) else None

    def _seen_by_all(self) -> Window:
        width, height = self.size
        top, bottom, left, right = 0, height, 0, width
        corners = np.array([(x, y, 1) for y in (-0.5, height - 0.5) for x in (-0.5, width - 0.5)])
        for warp in (warp for warp in self._warps if warp is not None):
            x, y = cv2.invertAffineTransform(warp) @ corners.T
            top, bottom = max(top, math.ceil(y[:2].max())), min(bottom, math.floor(y[2:].min()) + 1)
            left, right = max(left, math.ceil(x[::2].max())), min(right, math.floor(x[1::2].min()) + 1)
        return Window(top, bottom, left, right)

    def strip(self, window: Window) -> Strip:
        """Of whole rows."""
        seen, width = self.seen_by_all, self.size[0]
        rows = Window(min(window.top, seen.bottom - 1), max(window.bottom, seen.top + 1), 0, width)
        responses = np.empty((self._starts[-1], rows.bottom - rows.top, width), np.float32)
        masks = [self._lay(at, rows, responses[start:]) for at, start in enumerate(self._starts[:-1])]
        filled = None
        if seen != (0, self.size[1], 0, width):
            pairs = zip(self.layers, self._warps, strict=True)
            warps = np.array([np.eye(2, 3) if warp is None else warp for layer, warp in pairs for _ in layer.mix])
            filled = fill_borders(responses, rows.top, warps, self.size, seen)
        own, clipped = window.within(rows)[0], [mask for mask in masks if mask is not None]
        return Strip(
            responses[:, own],
            np.logical_or.reduce(clipped)[own] if clipped else None,
            None if filled is None else filled[own],
        )

    def _lay(self, at: int, rows: Window, out: Image) -> Mask | None:
        warp, (width, height) = self._warps[at], self.size
        if warp is None:
            planes, mask = self.layers[at].planes(rows)
            for plane, own in zip(planes, out, strict=False):
                own[:] = plane
            return mask
        reached = [warp[1] @ (x, y, 1) for x in (0, width) for y in (rows.top, rows.bottom - 1)]
        top = int(np.clip(math.floor(min(reached)) - 1, 0, height - 1))
        planes, mask = self.layers[at].planes(Window(top, int(np.clip(max(reached) + 3, top + 1, height)), 0, width))
        local = np.column_stack([warp[:, :2], warp @ (0, rows.top, 1) - (0, top)])

        def moved(image: Image, how: int) -> Image:
            size = width, rows.bottom - rows.top
            return np.asarray(
                cv2.warpAffine(image, local, size, None, how | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE)
            )

        for plane, own in zip(planes, out, strict=False):
            # OpenCV's cubic alone sharpens edges and noise. This blend is near Catmull and Rom's, which does neither.
            cv2.addWeighted(moved(plane, cv2.INTER_CUBIC), 2 / 3, moved(plane, cv2.INTER_LINEAR), 1 / 3, 0, own)
        return None if mask is None else moved(mask.astype(np.float32), cv2.INTER_LINEAR) > 0.1

    def sample(self, count: int = 300) -> Image:
        """Shape (pixels, channels), from a grid of about this many a side."""
        width, height = self.size
        rows = [self.strip(Window(top, top + 1, 0, width)) for top in range(0, height, max(height // count, 1))]
        return np.vstack([row.responses[:, 0, :: max(width // count, 1)].T for row in rows])

    def patch_means(self, location: ChartLocation, of: Callable[[Image], Image] = lambda x: x) -> Array:
        """For each patch the mean of a function of its pixels' responses (pixels, channels). NaN where clipped."""
        outlines, count = location.outlines, len(location.outlines)
        heights = outlines[..., 1]

        def sums(window: Window) -> Array:
            labels = np.zeros((window.bottom - window.top, window.right), np.int32)
            for patch, outline in enumerate(outlines, 1):
                cv2.fillConvexPoly(labels, np.rint(16 * (outline - (0, window.top))).astype(np.int32), patch, shift=4)
            strip, inside = self.strip(window), labels > 0
            sound = np.ones(inside.sum()) if strip.clipped is None else ~strip.clipped[inside]
            columns = [np.ones(sound.size), sound, *(of(strip.responses[:, inside].T).T * sound)]
            return np.column_stack([np.bincount(labels[inside] - 1, column, count) for column in columns])

        crossed = [w for w in strips(self.size) if w.bottom > heights.min() and w.top <= heights.max()]
        pixels, sound, *totals = np.sum(list(in_parallel(sums, crossed)), axis=0).T
        return np.asarray((totals / np.where(sound > (1 - _MOST_CLIPPED_SHARE) * pixels, sound, np.nan)).T)
