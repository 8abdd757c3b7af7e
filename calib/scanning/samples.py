"""Frames' samples, and weighted sums of parts of them.

An uncompressed TIFF's are read from its own file. Others stay in memory while there is room, and go to disk after that.
"""

import math
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.measurement.matching import without_pixels
from designs.imaging.mosaics import block_means, tiled
from designs.imaging.tiles import Image
from drivers.frames.frame import Frame

_HELD_BYTES = 900_000_000
"""With a frame that is being decoded and the strips in hand, this keeps a scan under 2 GB."""
_STRIP_PIXELS, _LEAST_STRIP_ROWS = 400_000, 48
"""A strip should fit the processor's cache, but each also needs a few rows from its neighbours."""

Mask = NDArray[np.bool_]


class Window(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int

    def within(self, outer: "Window") -> tuple[slice, slice]:
        top, left = outer.top, outer.left
        return slice(self.top - top, self.bottom - top), slice(self.left - left, self.right - left)


def strips(size: tuple[int, int], multiple: int = 1) -> Iterator[Window]:
    """A frame of this width and height from the top down, each strip starting at a multiple of rows."""
    width, height = size
    rows = max(max(_STRIP_PIXELS // width, _LEAST_STRIP_ROWS) // multiple, 1) * multiple
    return (Window(top, min(top + rows, height), 0, width) for top in range(0, height, rows))


class Store:
    """Where samples are kept. Its files have no names, so that not even a killed run leaves one behind."""

    def __init__(self, folder: Path | None = None, held_bytes: float = _HELD_BYTES) -> None:
        self.folder, self._room_bytes, self._lock = folder, held_bytes, threading.RLock()

    def has_room(self, owner: object, size: int) -> bool:
        """If so, the room is the owner's for as long as it lives."""
        with self._lock:
            if fits := size <= self._room_bytes:
                self._count(size)
                weakref.finalize(owner, self._count, -size)
        return fits

    def _count(self, size: int) -> None:
        with self._lock:
            self._room_bytes -= size


class Samples:
    """One frame's. Windows have the shape (rows, columns) for a mosaic, and else (rows, columns, channels).

    Attributes:
        frame: Without its pixels.
    """

    def __init__(self, frame: Frame, store: Store) -> None:
        data = frame.data
        self.frame, self.highest = without_pixels(frame), float(data.max())
        self._data: NDArray[Any] | None = None
        self._reduced: dict[int, Image] = {}
        self._lock, self._offset = threading.Lock(), 0
        if isinstance(data, np.memmap) and data.filename and data.flags.c_contiguous:
            self._file: BinaryIO = Path(data.filename).open("rb")  # noqa: SIM115 (It lives as long as this does.)
            self._offset = data.offset
        elif store.has_room(self, data.nbytes):
            self._data = np.array(data, self.frame.data.dtype, copy=isinstance(data, np.memmap) or None)
            return
        else:
            self._file = tempfile.TemporaryFile(dir=store.folder)  # noqa: SIM115
            for strip in strips(frame.size):
                self._file.write(np.ascontiguousarray(data[strip.top : strip.bottom], self.frame.data.dtype).data)
            self._file.flush()
        weakref.finalize(self, self._file.close)

    def stored(self, window: Window) -> NDArray[Any]:
        if self._data is not None:
            return self._data[window.top : window.bottom, window.left : window.right]
        rows = np.empty((window.bottom - window.top, *self.frame.data.shape[1:]), self.frame.data.dtype)
        with self._lock:
            self._file.seek(self._offset + window.top * rows[0].nbytes)
            if self._file.readinto(rows.data) != rows.nbytes:  # type: ignore[attr-defined]
                raise InputError(f"{self.frame.path} was cut short while it was being read. Scan it again.")
        return rows[:, window.left : window.right]

    def reduced(self, factor: int) -> Image:
        """The mean above black of all samples in each square of this side."""
        if factor not in self._reduced:
            whole = (strip for strip in strips(self.frame.size, factor) if strip.bottom - strip.top >= factor)
            means = np.vstack([block_means(self.stored(strip), factor) for strip in whole])
            grey = means if means.ndim == 2 else means.mean(axis=2)
            self._reduced[factor] = grey - np.float32(self.frame.black_level.mean())
        return self._reduced[factor]

    def clipped(self, window: Window, channels: Sequence[int]) -> Mask | None:
        """Shape (rows, columns), or None if no sample of these channels is."""
        frame, levels = self.frame, np.full(len(self.frame.channels), np.inf)
        own = frame.clip_level if frame.channel_clip_levels is None else frame.channel_clip_levels[list(channels)]
        levels[list(channels)] = np.minimum(own, frame.clip_level)
        if self.highest < levels.min() or (values := self.stored(window)).max() < levels.min():
            return None
        if values.dtype.kind != "f" and (levels == levels[0]).all():
            return any_channel(values >= math.ceil(levels[0]))  # Several times quicker than through floats.
        return any_channel(values >= by_channel(levels, frame, window))


def any_channel(mask: Mask) -> Mask:
    return mask if mask.ndim == 2 else mask[..., 0] if mask.shape[2] == 1 else np.asarray(mask.any(axis=2))


Sum = list[tuple[float, Samples]]
"""Frames above their black levels, each with its weight."""


def by_channel(values: NDArray[Any], frame: Frame, window: Window) -> NDArray[np.float32]:
    """One value for each channel, spread to fit a window's samples."""
    return _by_place(values if frame.layout is None else values[frame.layout], frame, window)


def _by_place(tile: NDArray[Any], frame: Frame, window: Window) -> NDArray[np.float32]:
    tile = tile.astype(np.float32)
    if (tile == tile.flat[0]).all():
        return tile.reshape(-1)[:1]
    if frame.layout is None:
        return tile
    moved = np.roll(tile, (-window.top, -window.left), axis=(0, 1))
    return np.asarray(tiled(moved, (window.bottom - window.top, window.right - window.left)))


def total(terms: Sum, window: Window) -> Image:
    """The sum within a window."""
    first = terms[0][1].frame
    black = _by_place(np.sum([weight * samples.frame.black_level for weight, samples in terms], axis=0), first, window)
    constant, values, own_weight = -float(black.flat[0]) * (black.size == 1), terms[0][1].stored(window), terms[0][0]
    shape = values.shape
    for weight, samples in terms[1:] or [(0.0, terms[0][1])]:  # OpenCV converts, weighs and adds in one pass.
        pair = (
            _for_opencv(each).reshape(shape[0], -1) for each in (values, samples.stored(window) if weight else values)
        )
        values = cv2.addWeighted(next(pair), own_weight, next(pair), weight, constant, dtype=cv2.CV_32F).reshape(shape)
        own_weight, constant = 1.0, 0.0
    if black.size > 1:
        values -= black
    for weight, samples in terms:
        if offsets := samples.frame.black_offsets:
            own = weight * (offsets[0][window.top : window.bottom, None] + offsets[1][window.left : window.right])
            values -= own if first.layout is not None else own[..., None]
    return np.asarray(values)


def _for_opencv(values: NDArray[Any]) -> NDArray[Any]:
    return values if values.dtype in (np.uint8, np.uint16, np.float32) else values.astype(np.float32)


def in_sixteen_bits(terms: Sum, low: float, high: float) -> tuple[float, Frame]:
    """A sum as one frame, and that frame's weight. What lies beyond the two limits is cut to them."""
    first, step = terms[0][1].frame, max(high - low, 1e-30) / 65535
    codes, scaled = np.empty(first.data.shape, np.uint16), [(weight / step, samples) for weight, samples in terms]
    for strip in strips(first.size):
        values = total(scaled, strip).reshape(strip.bottom - strip.top, -1)
        into = codes[strip.top : strip.bottom].reshape(values.shape)
        cv2.addWeighted(values, 1, values, 0, -low / step, into, cv2.CV_16U)  # Rounds, and stops at both ends.
    return step, replace(
        first, data=codes, black_level=np.full(first.black_level.shape, -low / step), black_offsets=None
    )
