"""One shot's darks and flats, made ready once, and what they make of an object's frames."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.measurement.bench.file import BenchFile, Setup
from calib.measurement.matching import dark_weights, less_dark, light_scale, number_scale, require_unmixed
from calib.measurement.procedures.frame_options import reading_frames_as
from calib.measurement.procedures.shots import too_dark
from calib.scanning.samples import (
    Mask,
    Samples,
    Store,
    Sum,
    Window,
    any_channel,
    by_channel,
    in_sixteen_bits,
    strips,
    total,
)
from calib.scanning.sources import FrameFile, ShotFiles
from designs.imaging.mosaics import tile_shape
from designs.imaging.tiles import Image
from designs.spectra import Array
from drivers.frames.frame import Frame

_HOT_DEVIATIONS, _HOT_SHARE = 8.0, 0.01
"""A hot pixel lies above its dark's median by both: so many standard deviations, and this share of full scale."""
_LIT_DARK_SHARE = 0.05
"""Of full scale. A dark whose parts differ by more than this saw light."""
_UNLIT_SHARE = 0.05
"""Of a flat's level. Lenses vignette to a quarter at worst; below this a pixel is dead or the card was not there."""
_MOST_CLIPPED_FLAT = 0.01
"""The share of a flat's pixels. Hot ones stay well below it."""
_UNLIKE_FLATS = 0.1
"""How far the parts of two flats may differ, beyond their levels, if both are of one white card."""
_GLANCE_CELLS, _GLANCE_ROWS = 24, 8
_LEAST_FLAT_SIDE = 16
_GREY = " If it is truly grey, pass --mosaic none."


@dataclass(frozen=True)
class FrameReader:
    """How frames are read and where they are kept. `is_grey` vouches that a grey frame is no mosaic."""

    setup: Setup
    store: Store
    is_grey: bool = False

    @classmethod
    def of(cls, bench: BenchFile, mosaic: str | None, linear: bool, store: Store) -> Self:
        """As the bench file says, unless --mosaic or --linear do."""
        is_grey = mosaic is not None and mosaic.lower() == "none"
        return cls(reading_frames_as(bench, None if is_grey else mosaic, linear).setup, store, is_grey)

    def frame(self, file: FrameFile, *, check_grey: bool = False) -> Frame:
        frame = file.read(self.setup)
        if check_grey and not self.is_grey:
            require_unmixed(frame, _GREY)
        return frame

    def samples(self, file: FrameFile, *, check_grey: bool = False) -> Samples:
        return Samples(self.frame(file, check_grey=check_grey), self.store)


@dataclass(frozen=True, eq=False)
class Shot:
    """What turns a frame's samples into responses, where the white gives 1.

    Attributes:
        like: The frame in whose digital numbers the white is counted.
        darks: For each exposure time, a frame that stands for its darks, and their mean.
        white_dn: Each channel's response to the white. With flats, that at the middle of the frame.
        flat: The white at each pixel and its weight. It is 0 where there is none.
        defects: The rows and columns of lone hot and dead pixels, by row.
        noise: Each channel's scatter between neighbours in the flat, as a share of the white.
    """

    name: str
    like: Frame
    white_dn: Array
    darks: Sequence[tuple[Frame, Sum]] = ()
    flat: tuple[float, Samples] | None = None
    defects: NDArray[np.intp] | None = None
    has_unlit: bool = False
    live: tuple[bool, ...] = ()
    noise: Array | None = None

    def signal(self, frames: Sequence[Samples], *, is_flat: bool = False) -> Sum:
        """The frames' mean less their dark, in the terms of `like`."""
        terms, of_darks = [], np.zeros(len(self.darks))
        for samples in frames:
            terms.append((light_scale(self.like, samples.frame) / len(frames), samples))
            if self.darks:
                of_darks += terms[-1][0] * dark_weights(
                    samples.frame, [dark for dark, _ in self.darks], is_flat=is_flat
                )
        weighted = zip(of_darks.tolist(), self.darks, strict=True)
        return terms + [(-share * weight, dark) for share, (_, mean) in weighted if share for weight, dark in mean]

    def less_dark(self, frame: Frame, *, is_flat: bool = False) -> Frame:
        """A frame with each channel's mean dark signal counted into its black level."""
        if not self.darks:
            return frame
        shares, dark_dn = dark_weights(frame, [dark for dark, _ in self.darks], is_flat=is_flat), 0 * self.white_dn
        for share, (_, mean) in zip(shares, self.darks, strict=True):
            for band in (bands := _bands(frame)):
                values = total(mean, band)
                own = by_channel(np.arange(dark_dn.size), frame, band)
                means = [values.mean(where=own == channel, dtype=np.float64) for channel in range(dark_dn.size)]
                dark_dn += share * np.array(means) / len(bands)
        return less_dark(frame, dark_dn)

    def responses(
        self, signal: Sum, frames: Sequence[Samples], window: Window, channels: Sequence[int]
    ) -> tuple[Image, Mask | None]:
        """A window's samples, and where those of these channels are clipped or have no white."""
        masks = [mask for samples in frames if (mask := samples.clipped(window, channels)) is not None]
        if self.flat is None:
            values = total(signal, window)
            values /= by_channel(self.white_dn, self.like, window)
        else:
            values, white = total([(w / self.flat[0], each) for w, each in signal], window), self.flat[1].stored(window)
            if self.has_unlit and not white.all():
                masks.append(any_channel(white == 0))
                white = np.where(white == 0, np.float32(np.inf), white)
            values /= white
        mask = reduce(np.logical_or, masks) if masks else None
        if self.defects is not None:
            _mend(values, mask, self.defects, window, self.like)
        return values, mask if mask is not None and mask.any() else None

    def reduced(self, signal: Sum, factor: int) -> Image:
        """The responses of all channels together in squares of this side, with no pixel mended."""
        values = np.sum([np.float32(weight) * samples.reduced(factor) for weight, samples in signal], axis=0)
        if self.flat is None:
            return np.asarray(values / np.float32(self.white_dn.mean()))
        white = np.float32(self.flat[0]) * self.flat[1].reduced(factor)
        return np.asarray(values / np.maximum(white, np.float32(_UNLIT_SHARE * self.white_dn.mean())))


def prepare_shot(files: ShotFiles, reader: FrameReader, like: Frame | None = None) -> Shot:
    """With no flats, `like` is needed, and the white is left at its full scale."""
    darks, defects = _darks(files.darks, reader)
    flats = [reader.samples(file, check_grey=file is files.flats[0]) for file in files.flats]
    like = flats[0].frame if flats else like
    assert like is not None
    shot = Shot(
        files.name, like, np.full(len(like.channels), like.full_scale), darks, live=(True,) * len(like.channels)
    )
    if flats:
        shot, dead = _with_flats(shot, flats, reader.store)
        defects = [*defects, *dead]
    return replace(shot, defects=np.unique(np.hstack(defects), axis=1) if defects else None)


def _darks(files: Sequence[FrameFile], reader: FrameReader) -> tuple[list[tuple[Frame, Sum]], list[NDArray[np.intp]]]:
    by_time: dict[str, list[Samples]] = {}
    for file in files:
        dark = reader.samples(file)
        if np.subtract(*np.percentile(_glance([(1.0, dark)]), (90, 10))) > _LIT_DARK_SHARE * _scale(dark.frame):
            raise InputError(
                f"{file.name} is named as a dark, but it shows something. If it is an object, take 'dark' out of its "
                "name. If not, take it again with the lens capped."
            )
        by_time.setdefault(f"{dark.frame.exposure_s or 0:.2g}", []).append(dark)
    darks, hot = [], []
    while by_time:
        own = by_time.popitem()[1]
        first = own[0].frame
        mean = [(number_scale(first, dark.frame) / len(own), dark) for dark in own]
        some = _some_rows(mean)
        middle, lowest = float(np.median(some[::7])), float(some.min())
        limit = middle + max(_HOT_DEVIATIONS * 1.48 * np.median(np.abs(some[::7] - middle)), _HOT_SHARE * _scale(first))
        highest = sum(weight * (dark.highest - dark.frame.black_level.min()) for weight, dark in mean)
        if len(own) > 1:
            step, frame = in_sixteen_bits(mean, 2 * lowest - middle - 1e-6, highest)
            mean = [(step, Samples(frame, reader.store))]
        if highest > limit:
            hot += [_lone(any_channel(total(mean, strip) > limit), strip) for strip in strips(first.size)]
        darks.append((first, mean))
    return darks, [each for each in hot if each.size]


def _scale(dark: Frame) -> float:
    """Floats state no full scale, and a dark's own numbers do not show it."""
    return dark.full_scale if dark.data.dtype.kind != "f" or dark.white_level == 1 else 65535.0


def _with_flats(shot: Shot, flats: Sequence[Samples], store: Store) -> tuple[Shot, list[NDArray[np.intp]]]:
    like, signal = shot.like, shot.signal(flats, is_flat=True)
    if min(like.size) < _LEAST_FLAT_SIDE:
        raise InputError(f"{like.path} has only {like.size[0]} x {like.size[1]} pixels, too few to judge a flat by.")
    _require_one_card([(flat.frame, _glance(shot.signal([flat], is_flat=True))) for flat in flats])
    highest = sum(weight * flat.highest for weight, flat in signal[: len(flats)])
    step, white = in_sixteen_bits(signal, 0.0, highest)
    planes, count = white.planes((0.3, 0.3, 0.7, 0.7)), len(like.channels)
    levels, scatter = np.zeros(count), np.zeros(count)
    for plane in planes:
        some = plane.samples[:: len(plane.samples) // 64 + 1].astype(np.float32)
        levels[plane.channel] = np.median(some)
        scatter[plane.channel] = 1.05 * np.median(np.abs(np.diff(some[:, ::2], axis=1)))
    live = ~too_dark(levels * step, np.full(count, 1e-4 * step * levels.max()), like.data.dtype.kind in "ui")
    if not (live & (levels > 2 * scatter)).any():
        raise MeasurementError(f"The flats of {shot.name!r} are too dark to divide by. Lengthen the exposure.")
    limits, lit = np.where(live, _UNLIT_SHARE * levels, 0), np.flatnonzero(live).tolist()
    dead, unlit, clipped = [], 0, 0
    for strip in strips(like.size):
        codes = white.data[strip.top : strip.bottom]
        masks = [mask for flat in flats if (mask := flat.clipped(strip, lit)) is not None]
        clipped += max((int(np.count_nonzero(mask)) for mask in masks), default=0)
        if codes.min() <= limits.max():
            masks.append(any_channel(codes < by_channel(limits, like, strip).astype(np.uint16)))
            codes[codes == 0] = 1
        if masks and (bad := reduce(np.logical_or, masks)).any():
            dead.append(_lone(bad, strip))
            bad[dead[-1][0] - strip.top, dead[-1][1]] = False
            codes[bad] = 0
            unlit += int(np.count_nonzero(bad))
    if clipped > _MOST_CLIPPED_FLAT * math.prod(like.size):
        raise MeasurementError(
            f"The flats of {shot.name!r}, such as {like.path}, are clipped in {clipped / math.prod(like.size):.0%} of "
            "the frame. Take them again with a shorter exposure."
        )
    if unlit:
        warnings.warn(
            f"The flats of {shot.name!r} are black or clipped in {unlit:,} pixels, which are counted as clipped in "
            "every image. The white card should fill the frame.",
            CalibWarning,
            stacklevel=1,
        )
    ready = replace(
        shot,
        white_dn=levels * step,
        flat=(step, Samples(white, store)),
        has_unlit=bool(unlit),
        live=tuple(live.tolist()),
        noise=scatter / np.maximum(levels, 1),
    )
    return ready, [each for each in dead if each.size]


def _require_one_card(glances: Sequence[tuple[Frame, Array]]) -> None:
    first, pattern = glances[0]
    lit = pattern > 0.3 * np.median(pattern)
    for frame, other in glances[1:]:
        ratio = other[lit] / pattern[lit]
        if ratio.size and np.subtract(*np.percentile(ratio, (95, 5))) > 2 * _UNLIKE_FLATS * abs(np.median(ratio)):
            raise InputError(
                f"{frame.path} and {first.path} are both named as flats, but they do not show the same white card. If "
                "one is an object, take 'flat' or 'white' out of its name."
            )
    bumps = np.abs(pattern - cv2.medianBlur(pattern.astype(np.float32), 5))[lit] > _UNLIKE_FLATS * pattern[lit]
    if bumps.size and bumps.mean() > 0.1:
        warnings.warn(
            f"{first.path} is named as a flat, but it is not plain, and its pattern will show in every image. If it is "
            "an object, take 'flat' or 'white' out of its name.",
            CalibWarning,
            stacklevel=1,
        )


def _bands(frame: Frame) -> list[Window]:
    """A few whole tiles' rows at each of several heights."""
    (width, height), tile = frame.size, tile_shape(frame.layout)[0]
    rows = min(max(min(_GLANCE_ROWS, height // _GLANCE_CELLS) // tile, 1) * tile, height)
    return [Window(top, top + rows, 0, width) for top in np.linspace(0, height - rows, _GLANCE_CELLS).astype(int)]


def _some_rows(terms: Sum) -> Image:
    return np.concatenate([total(terms, band)[:2].ravel() for band in _bands(terms[0][1].frame)])


def _glance(terms: Sum) -> Array:
    """The mean of all channels in each cell of a coarse grid."""
    bands = (total(terms, band) for band in _bands(terms[0][1].frame))
    lines = np.array([band.mean(axis=0).reshape(band.shape[1], -1).mean(axis=1) for band in bands])
    return np.asarray(cv2.resize(lines, (_GLANCE_CELLS, _GLANCE_CELLS), interpolation=cv2.INTER_AREA), dtype=np.float64)


def _lone(mask: Mask, strip: Window) -> NDArray[np.intp]:
    """The rows and columns of those that have few others about them, so that their neighbours can stand in."""
    rows, columns = np.divmod(np.flatnonzero(mask), mask.shape[1])
    if rows.size > 5:
        around = cv2.boxFilter(np.ascontiguousarray(mask).view(np.uint8), -1, (5, 5), normalize=False)[rows, columns]
        rows, columns = rows[around <= 5], columns[around <= 5]
    return np.array([rows + strip.top, columns], dtype=np.intp)


def _mend(values: Image, mask: Mask | None, defects: NDArray[np.intp], window: Window, like: Frame) -> None:
    """Each becomes the median of the eight nearest samples in its own place of the tile."""
    rows, columns = defects[:, slice(*np.searchsorted(defects[0], (window.top, window.bottom)))]
    inside = (columns >= window.left) & (columns < window.right)
    if not inside.any():
        return
    places = rows[inside] - window.top, columns[inside] - window.left
    steps = np.delete(np.indices((3, 3)).reshape(2, -1) - 1, 4, axis=1)
    around = []
    for place, step, pitch, length in zip(places, steps, tile_shape(like.layout), values.shape, strict=False):
        near = place[:, None] + step * pitch
        around.append(np.where((near < 0) | (near >= length), place[:, None] - step * pitch, near).clip(0, length - 1))
    values[places] = np.median(values[around[0], around[1]], axis=1)
    if mask is not None:
        mask[places] = mask[around[0], around[1]].mean(axis=1) >= 0.5
