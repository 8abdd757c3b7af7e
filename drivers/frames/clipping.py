"""Finding where a frame's channels clip when that is below the white level that its file states."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.frames.frame import Array, Frame

_SAMPLES = 160_000
_LEAST_PILE = 12
"""Samples at one value that count as a ceiling. Fewer could be hot pixels."""
_LEAST_IN_BIN = 30
"""Samples whose median gives a level's noise to about a fifth."""
_CONVERTER_TOPS = (2**10 - 1, 2**12 - 1, 2**14 - 1, 2**16 - 2**6, 2**16 - 2**4, 2**16 - 2**2)
"""The largest codes of 10, 12 and 14 bits, saved in the low or the high bits of 16."""

_CONTAINER = 2**16 - 1
_LOWEST_IN_CONTAINER = 900
"""The lowest ceiling looked for in a 16-bit file: a little below the top of 10 bits."""
_QUIET_SENSOR, _QUIET_PICTURE = 0.4, 0.15
"""The share of the expected noise below which highlights are a plateau. In a scan, grain swells the expectation."""


def with_clip_levels(frame: Frame, stated: Array | None = None) -> Frame:
    """The frame with the level at which each channel clips: as `stated`, or lower if its samples say so."""
    levels = (
        np.full(len(frame.channels), frame.white_level) if stated is None else np.minimum(stated, frame.white_level)
    )
    lowest = _LOWEST_IN_CONTAINER if frame.white_level == _CONTAINER else frame.white_level / 2
    if frame.data.max() <= lowest:  # Darks and dim frames have no ceiling to find.
        return replace(frame, clip_level=float(levels.max()), channel_clip_levels=levels)
    groups = _neighbours(frame)
    below_top = [group.middle < _highest(group.middle) for group in groups]
    changing = sum(np.count_nonzero((g.middle != g.after) & below) for g, below in zip(groups, below_top, strict=True))
    unclipped = sum(map(np.count_nonzero, below_top))
    is_noisy = changing > 0.6 * unclipped  # A drawn image's brightest area is flat without clipping.
    is_full = frame.layout is not None and not unclipped and len({_highest(g.middle) for g in groups}) == 1
    bright = [g for g in groups if g.middle.size >= _LEAST_PILE and g.middle.max() > max(lowest, g.black_level)]
    ceilings = [_pile(np.sort(group.middle), bool(is_noisy or is_full)) for group in bright]
    if bright and is_noisy and frame.linear and not frame.lossy:
        quiet = _QUIET_SENSOR if frame.layout is not None or len(frame.channels) == 1 else _QUIET_PICTURE
        even = {id(group): _even_parts(group) for group in groups}
        curve = np.array([point for parts in even.values() for point in _noise_curve(*parts)]).reshape(-1, 2)
        curve[:, 1] -= frame.data.dtype.kind != "f"  # Rounding alone may give that much.
        for index, group in enumerate(bright):
            if ceilings[index] >= frame.white_level:
                ceilings[index] = group.black_level + _plateau(*even[id(group)], curve, quiet)
    for group, ceiling in zip(bright, ceilings, strict=True):
        if ceiling > lowest:
            levels[group.channel] = min(levels[group.channel], ceiling)
    for group in groups:  # One that only just reaches another's ceiling shows no pile of its own.
        if (top := group.middle.max()) in ceilings and top > lowest:
            levels[group.channel] = min(levels[group.channel], top)
    return replace(frame, clip_level=float(levels.max()), channel_clip_levels=levels)


class _Neighbours(NamedTuple):
    """Samples from all over the frame, each with the nearest of its own kind on either side."""

    channel: int
    black_level: float
    before: NDArray[Any]
    middle: NDArray[Any]
    after: NDArray[Any]


def _neighbours(frame: Frame) -> list[_Neighbours]:
    """By channel, except that a Bayer tile's greens stay apart: they may clip differently."""
    step = max(math.ceil(math.sqrt(frame.data.size / _SAMPLES)), 1)
    planes = [plane for plane in frame.planes() if plane.samples[:, 2:].size]
    kinds = [[p for p in planes if p.channel == channel] for channel in sorted({p.channel for p in planes})]
    parts = slice(None, -2, step), slice(1, -1, step), slice(2, None, step)
    return [
        _Neighbours(
            own[0].channel,
            own[0].black_level,
            *(np.concatenate([plane.samples[::step, part].ravel() for plane in own]) for part in parts),
        )
        for own in ([[plane] for plane in planes] if len(planes) <= 4 else kinds)
    ]


def _highest(values: NDArray[Any]) -> float:
    """Hot pixels aside."""
    rank = min(max(values.size // 1000, _LEAST_PILE), values.size)
    return float(np.partition(values, -rank)[-rank])


def _pile(ascending: NDArray[Any], is_noisy: bool) -> float:
    """A value at the top, hot pixels aside, that is far commoner than noise alone would make it."""
    values, counts = np.unique(ascending[-max(ascending.size // 500, 40) :], return_counts=True)
    value = values[counts.argmax()] if values[-1] not in _CONVERTER_TOPS or counts[-1] < _LEAST_PILE else values[-1]
    start, stop = (int(np.searchsorted(ascending, value, side)) for side in ("left", "right"))
    pile, above = stop - start, ascending.size - stop
    if pile < _LEAST_PILE or above > max(0.05 * pile, 2):
        return math.inf
    if value in _CONVERTER_TOPS and not above and (is_noisy or not start):
        return float(value)
    next_below = start - int(np.searchsorted(ascending, ascending[start - 1])) if start else 0
    return float(value) if is_noisy and pile >= 4 * next_below else math.inf


def _even_parts(group: _Neighbours) -> tuple[NDArray[Any], NDArray[Any]]:
    """Away from edges, the level above black and the size of the second difference, which a slope does not enter."""
    a, b, c = (
        each.astype(np.float32) - np.float32(group.black_level) for each in (group.before, group.middle, group.after)
    )
    level, bend = (a + b + c) / 3, np.abs(a - 2 * b + c)
    even = (np.abs(a - c) < 0.05 * level) & (bend < 0.15 * level)
    return level[even], bend[even]


def _noise_curve(level: NDArray[Any], bend: NDArray[Any]) -> list[tuple[float, float]]:
    """The top of each tenth of the range that has samples enough, and their noise."""
    if level.size < _LEAST_IN_BIN:
        return []
    width = _highest(level) / 10
    bins = np.ceil(level / np.float32(width)).astype(np.int32)
    return [
        (index * width, _noise(own)) for index in range(2, 11) if (own := bend[bins == index]).size >= _LEAST_IN_BIN
    ]


def _noise(bends: NDArray[Any]) -> float:
    """For Gaussian noise, 1.65 standard deviations of one sample."""
    some = bends[:: bends.size // 1000 + 1]
    return float(np.partition(some, some.size // 2)[some.size // 2])


def _plateau(level: NDArray[Any], bend: NDArray[Any], curve: Array, quiet: float) -> float:
    """The foot of highlights that are far quieter than the shot noise at lower levels, in any channel, allows."""
    if level.size < _LEAST_PILE:
        return math.inf
    top = _highest(level)
    highlights = np.abs(level - top) < 0.015 * top
    lower, noise = curve[(curve[:, 0] > 0.25 * top) & (curve[:, 0] < 0.92 * top)].T
    if np.count_nonzero(highlights) < _LEAST_PILE or not lower.size:
        return math.inf
    seen = _noise(bend[highlights])
    margin = 1 + 2.4 / math.sqrt(np.count_nonzero(highlights))  # Two standard errors of a median.
    if seen > 0.01 * top or seen * margin + 0.5 >= quiet * (noise * np.sqrt(top / lower)).min():
        return math.inf
    return float(np.median(level[highlights])) - 2.5 * seen
