"""The statistics of frames taken under equal conditions (EMVA Standard 1288)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designs.spectra import Array

LEAST_STACK = 3
"""The fewest frames from which nonuniformity is told apart from temporal noise."""

_STEP_SAMPLES = 40_000


@dataclass(frozen=True, eq=False)
class Level:
    """One channel at one exposure, in digital numbers above the stated black level.

    Attributes:
        exposure_s: None if unknown.
        photons: Per pixel, if they were measured.
        frames: How many were taken.
        samples: Pixels in each.
        mean_dn: Over pixels and frames.
        temporal_dn2: The variance of a pixel from frame to frame.
        clipped: The fraction of samples at the top of the scale.
        jitter_dn2: The variance of the frames' means.
        step_dn: The distance between the values that the file can hold at this level, if the samples show it.
        images: The mean of each plane over the frames. Empty with too few frames for nonuniformity.
    """

    exposure_s: float | None
    photons: float | None
    frames: int
    samples: int
    mean_dn: float
    temporal_dn2: float
    clipped: float = 0.0
    jitter_dn2: float = 0.0
    step_dn: float | None = None
    images: tuple[NDArray[np.float32], ...] = ()


class FrameStack:
    """Gathers one channel's frames, in memory that does not grow with their number.

    A frame is a list of planes, one for each of the channel's positions in the colour filter's tile.

    Args:
        standard: The source is uniform and steady, so the standard's formulas hold as they stand.
    """

    def __init__(self, *, standard: bool = False) -> None:
        self.frames = 0
        self._standard = standard
        self._sums: list[Array] = []
        self._previous: Sequence[Array] = []
        self._means: list[float] = []
        self._temporal = 0.0
        self._squared_deviations = 0.0
        self._clipped = 0

    def add(self, planes: Sequence[Array], clipped_samples: int = 0) -> None:
        if self.frames:
            pairs = zip(self._previous, planes, strict=True)
            self._temporal += self._pooled([pair_variance(*pair, standard=self._standard) for pair in pairs])
            if self._standard:  # Welford's update of each pixel's variance.
                away = [np.square(plane - total / self.frames) for total, plane in zip(self._sums, planes, strict=True)]
                share = self.frames / (self.frames + 1)
                self._squared_deviations += share * self._pooled([float(each.mean()) for each in away])
            for total, plane in zip(self._sums, planes, strict=True):
                total += plane
        else:
            self._sums = [plane.copy() for plane in planes]
        self._previous = planes
        self._means.append(self._pooled([float(plane.mean()) for plane in planes]))
        self._clipped += clipped_samples
        self.frames += 1

    def level(self, exposure_s: float | None, photons: float | None) -> Level:
        """The statistics of the two or more frames added."""
        samples = sum(total.size for total in self._sums)
        is_stack = self.frames >= LEAST_STACK
        return Level(
            exposure_s,
            photons,
            self.frames,
            samples,
            mean_dn=float(np.mean(self._means)),
            temporal_dn2=(self._squared_deviations if self._standard and is_stack else self._temporal)
            / (self.frames - 1),
            clipped=self._clipped / (samples * self.frames),
            jitter_dn2=float(np.var(self._means, ddof=1)),
            step_dn=local_step(self._previous[0]),
            images=tuple((total / self.frames).astype(np.float32) for total in self._sums if is_stack),
        )

    def _pooled(self, values: Sequence[float]) -> float:
        return float(np.average(values, weights=[total.size for total in self._sums]))


def pair_variance(first: Array, second: Array, *, standard: bool = False) -> float:
    """Temporal variance from two frames: half the variance of their difference.

    Under uneven light, a lamp that changed between them leaves a faint copy of the scene in the difference. Unless the
    source is the standard's, the part of the difference that follows the sum is therefore taken out; noise has no such
    part, as both frames have equally much.
    """
    if standard:
        return float(np.var(first - second) / 2)
    difference, total = (first - second).ravel(), (first + second).ravel()
    difference, total = difference - difference.mean(), total - total.mean()
    scene = float(total @ total)
    following = float(difference @ total) ** 2 / scene if scene > 0 else 0.0
    return float(max(difference @ difference - following, 0.0) / (2 * (difference.size - 2)))


def local_step(plane: Array) -> float | None:
    """The distance from the commonest value to those on each side. None unless these are common too."""
    values, counts = np.unique(plane[:: 1 + plane.size // _STEP_SAMPLES], return_counts=True)
    top = int(counts.argmax())
    if not 0 < top < values.size - 1 or counts[top] < 16 or min(counts[top - 1], counts[top + 1]) < 3:
        return None
    below, above = np.diff(values[top - 1 : top + 2])
    return float(below + above) / 2 if 0.5 <= below / above <= 2 else None
