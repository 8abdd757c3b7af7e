"""A decoded image, and the samples of any part of it. Nothing here demosaics."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.errors import DriverInputError

Array = NDArray[np.float64]
Box = tuple[float, float, float, float]
"""Left, top, right and bottom, as fractions of the frame."""

WHOLE: Box = (0.0, 0.0, 1.0, 1.0)
_COMPANY = re.compile(r"(?i)^eastman |[ ,]+(corp|company|co\b|inc\b|ltd|imaging|optical|camera|digital sol|ag\b).*")


@dataclass(frozen=True, eq=False)
class Pixels:
    """The samples within an area, in an order that depends on the geometry alone.

    Attributes:
        values: Per channel, the samples minus the stated black level. Negative values are kept.
        clipped: Per channel, the fraction of samples at the white level.
        full_scale: The white level minus the black level.
    """

    values: tuple[Array, ...]
    clipped: Array
    full_scale: float


class Plane(NamedTuple):
    """The samples of one position in the colour filter's tile: a view of the frame, with the pixels it stands on.

    `black_level` is their mean one; `black_offsets` is what each of their rows and columns adds to it.
    """

    channel: int
    samples: NDArray[Any]
    black_level: float
    rows: range
    columns: range
    clip_level: float
    black_offsets: tuple[Array, Array] | None

    def above_black(self, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """A copy of the samples, less the black level of each."""
        values: NDArray[Any] = np.subtract(self.samples, self.black_level, dtype=dtype)
        if self.black_offsets is not None:
            values -= self.black_offsets[0][:, None]
            values -= self.black_offsets[1]
        return values


@dataclass(frozen=True, eq=False)
class Frame:
    """An image as stored: not rotated, scaled, balanced or demosaiced.

    Attributes:
        path: The file.
        data: Shape (H, W) for a mosaic, else (H, W, C). Of a raw file, the visible area.
        channels: The channels' names. A mosaic's greens are one channel; a monochrome image has "Y".
        layout: For a mosaic, the channel of each position in the tile that repeats from the top left; else None.
        black_level: Of the layout's shape for a mosaic, else (C,).
        white_level: The top of the scale.
        clip_level: From where samples of any channel count as clipped: the white level, or lower if they pile up.
        exposure_s: As the file states it.
        iso: As the file states it.
        linear: Whether the values are taken to be proportional to light.
        encoding: Why they are, or are not, as a phrase for messages.
        lossy: Whether JPEG compression has altered them.
        simulated: Whether the simulated bench made it.
        channel_clip_levels: Shape (C,), for channels that clip below `clip_level`. Each `Plane` has its own level.
        black_offsets: What each row, and each column, adds to the black level.
        cautions: Sentences on what makes the values doubtful. They name no file, so a series shares them.
        order_is_certain: False if the mosaic's order was only named, by the user or in a FITS header.
        gamma: The power that makes the values linear, if a profile of the device itself declares just that.
        f_number: As the file states it, like all that follow. None if it does not.
        orientation: How to turn the stored image upright, as TIFF's code from 1 to 8.
        ppi: Pixels per inch of the object, across and down.
        make: The camera's maker.
        model: Its model, which may repeat the maker.
        unique_model: A DNG's `UniqueCameraModel`, by which raw converters match profiles.
        body_serial: The camera's serial number.
        lens: The lens's name.
    """

    path: Path
    data: NDArray[Any]
    channels: tuple[str, ...]
    layout: NDArray[np.intp] | None
    black_level: Array
    white_level: float
    clip_level: float
    exposure_s: float | None = None
    iso: float | None = None
    linear: bool = True
    encoding: str = "it is a raw file"
    lossy: bool = False
    simulated: bool = False
    channel_clip_levels: Array | None = None
    black_offsets: tuple[Array, Array] | None = None
    cautions: tuple[str, ...] = ()
    order_is_certain: bool = True
    gamma: float | None = None
    f_number: float | None = None
    orientation: int | None = None
    ppi: tuple[float, float] | None = None
    make: str | None = None
    model: str | None = None
    unique_model: str | None = None
    body_serial: str | None = None
    lens: str | None = None

    @property
    def camera(self) -> str | None:
        """Maker and model as one name, such as "Nikon D5100" for "NIKON CORPORATION" and "NIKON D5100"."""
        if self.unique_model or not (self.make and self.model):
            return self.unique_model or self.model or self.make
        make = _COMPANY.sub("", self.make) or self.make
        model = re.sub(rf"(?i)^{re.escape(make)}\s+", "", self.model)
        if model.upper().startswith("PENTAX "):  # Ricoh makes them.
            make, model = model.split(maxsplit=1)
        return f"{make.title() if make.isupper() and len(make) > 3 and make.isalpha() else make} {model}"

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in pixels."""
        return self.data.shape[1], self.data.shape[0]

    @property
    def full_scale(self) -> float:
        return self.white_level - float(self.black_level.mean())

    def planes(self, box: Box = WHOLE) -> list[Plane]:
        """The evenly spaced grids of samples that make up a box."""
        left, top, right, bottom = box
        if not (0 <= left < right <= 1 and 0 <= top < bottom <= 1):
            raise DriverInputError(
                f"The region {left:g},{top:g},{right:g},{bottom:g} is not left,top,right,bottom as fractions of the "
                "frame, such as 0.4,0.4,0.6,0.6."
            )
        width, height = self.size
        rows, columns = (
            range(round(top * height), round(bottom * height)),
            range(round(left * width), round(right * width)),
        )
        return list(self._planes(rows, columns))

    def rows(self, start: int, stop: int) -> list[Plane]:
        """The grids of samples that make up a band of rows."""
        return list(self._planes(range(start, min(stop, self.size[1])), range(self.size[0])))

    def region(self, box: Box = WHOLE) -> Pixels:
        """The samples within a box."""
        return self._pool([(plane, None) for plane in self.planes(box)])

    def polygon(self, corners: Array) -> Pixels:
        """The samples within a convex outline of shape (K, 2), as x and y; the first pixel's centre is (0, 0)."""
        width, height = self.size
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
        rows = range(max(math.ceil(top), 0), min(math.floor(bottom) + 1, height))
        columns = range(max(math.ceil(left), 0), min(math.floor(right) + 1, width))
        first, last = _spans(corners, np.arange(rows.start, rows.stop)) - columns.start
        first, last = (np.clip(edge, -1, len(columns)).astype(np.int32)[:, None] for edge in (first, last))
        x = np.arange(len(columns), dtype=np.int32)
        inside = (x >= first) & (x <= last)
        chosen = []
        for plane in self._planes(rows, columns):
            y0, x0 = plane.rows.start - rows.start, plane.columns.start - columns.start
            chosen.append((plane, inside[y0 :: plane.rows.step, x0 :: plane.columns.step]))
        return self._pool(chosen)

    def _planes(self, rows: range, columns: range) -> Iterator[Plane]:
        if self.layout is None:
            window = self.data[rows.start : max(rows.stop, 0), columns.start : max(columns.stop, 0)]
            for channel, black_level in enumerate(self.black_level):
                yield self._plane(channel, window[..., channel], float(black_level), rows, columns)
            return
        down, across = self.layout.shape
        for row, column in np.ndindex(down, across):
            y, x = rows[(row - rows.start) % down :: down], columns[(column - columns.start) % across :: across]
            samples = self.data[y.start : max(y.stop, 0) : down, x.start : max(x.stop, 0) : across]
            yield self._plane(int(self.layout[row, column]), samples, float(self.black_level[row, column]), y, x)

    def _plane(self, channel: int, samples: NDArray[Any], black_level: float, rows: range, columns: range) -> Plane:
        own = self.clip_level if self.channel_clip_levels is None else float(self.channel_clip_levels[channel])
        offsets = self.black_offsets and (self.black_offsets[0][list(rows)], self.black_offsets[1][list(columns)])
        return Plane(channel, samples, float(black_level), rows, columns, min(own, self.clip_level), offsets)

    def _pool(self, chosen: Sequence[tuple[Plane, NDArray[np.bool_] | None]]) -> Pixels:
        """Each plane comes with the mask of its samples that count, or None for all."""
        values, clipped = [], []
        for channel, name in enumerate(self.channels):
            parts = [(p, mask, _within(p.samples, mask)) for p, mask in chosen if p.channel == channel]
            count = sum(samples.size for _, _, samples in parts)
            if count == 0:
                raise DriverInputError(f"{self.path}: the area to be measured holds no {name} sample; enlarge it.")
            pooled, start = np.empty(count), 0
            for plane, mask, samples in parts:
                part = pooled[start : (start := start + samples.size)]
                if plane.black_offsets is None:
                    np.subtract(samples, plane.black_level, out=part, dtype=np.float64)
                else:
                    part[:] = _within(plane.above_black(), mask)
            values.append(pooled)
            clipped.append(sum(np.count_nonzero(samples >= plane.clip_level) for plane, _, samples in parts) / count)
        return Pixels(tuple(values), np.array(clipped), self.full_scale)


def _within(samples: NDArray[Any], mask: NDArray[np.bool_] | None) -> NDArray[Any]:
    return samples.ravel() if mask is None else samples[mask]


def _spans(corners: Array, y: NDArray[np.intp]) -> Array:
    """The first and last whole x within a convex outline in each of the rows `y`, shape (2, rows)."""
    (x0, y0), (x1, y1) = corners.T[..., None], np.roll(corners, -1, axis=0).T[..., None]
    crosses = (np.minimum(y0, y1) <= y) & (y <= np.maximum(y0, y1))
    x = x0 + (x1 - x0) * (y - y0) / np.where(y1 == y0, 1, y1 - y0)
    return np.array(
        [np.ceil(x.min(0, where=crosses, initial=np.inf)), np.floor(x.max(0, where=crosses, initial=-np.inf))]
    )
