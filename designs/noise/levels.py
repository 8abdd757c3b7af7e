"""The statistics of frames taken under equal conditions (EMVA Standard 1288, release 3.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from designs.spectra import Array

LEAST_STACK = 3
"""The fewest frames from which nonuniformity is told apart from temporal noise."""

_BOX = 5


@dataclass(frozen=True)
class Level:
    """One channel at one exposure, in digital numbers above the stated black level.

    Attributes:
        exposure_s: None if unknown.
        photons: Per pixel, if they were measured.
        frames: How many were taken.
        samples: Pixels in each.
        mean_dn: Over pixels and frames.
        temporal_dn2: The variance of a pixel from frame to frame.
        spatial_dn2: The variance between pixels, less temporal noise; None with too few frames.
        fine_spatial_dn2: The same without shading: what varies within 5 x 5 pixels.
        clipped: The fraction of samples at the top of the scale.
    """

    exposure_s: float | None
    photons: float | None
    frames: int
    samples: int
    mean_dn: float
    temporal_dn2: float
    spatial_dn2: float | None = None
    fine_spatial_dn2: float | None = None
    clipped: float = 0.0


class Stack:
    """Gathers one channel's frames, in memory that does not grow with their number.

    A frame is a list of planes, one for each of the channel's positions in the colour filter's tile.
    """

    def __init__(self) -> None:
        self.frames = 0
        self._sums: list[Array] = []
        self._previous: Sequence[Array] = []
        self._temporal = 0.0
        self._clipped = 0

    def add(self, planes: Sequence[Array], clipped_samples: int = 0) -> None:
        if self.frames:
            variances = [pair_variance(*pair) for pair in zip(self._previous, planes, strict=True)]
            self._temporal += self._pooled(variances)
            for total, plane in zip(self._sums, planes, strict=True):
                total += plane
        else:
            self._sums = [plane.copy() for plane in planes]
        self._previous = planes
        self._clipped += clipped_samples
        self.frames += 1

    def level(self, exposure_s: float | None, photons: float | None) -> Level:
        """The statistics of the two or more frames added."""
        means = [total / self.frames for total in self._sums]
        samples = sum(mean.size for mean in means)
        temporal = self._temporal / (self.frames - 1)
        spatial = fine = None
        if self.frames >= LEAST_STACK:
            spatial = self._pooled([float(mean.var(ddof=1)) for mean in means]) - temporal / self.frames
            if all(min(mean.shape) > _BOX for mean in means):
                fine = self._pooled([_fine_variance(mean) for mean in means]) - temporal / self.frames
        mean_dn = self._pooled([float(mean.mean()) for mean in means])
        clipped = self._clipped / (samples * self.frames)
        return Level(exposure_s, photons, self.frames, samples, mean_dn, temporal, spatial, fine, clipped)

    def _pooled(self, values: Sequence[float]) -> float:
        return float(np.average(values, weights=[total.size for total in self._sums]))


def pair_variance(first: Array, second: Array) -> float:
    """Temporal variance from two frames: half the variance of their difference.

    A lamp that changed between them leaves a faint copy of the scene in the difference. The part of the difference that
    follows the sum is therefore taken out; noise has no such part, as both frames have equally much.
    """
    difference, total = (first - second).ravel(), (first + second).ravel()
    difference, total = difference - difference.mean(), total - total.mean()
    scene = float(total @ total)
    following = float(difference @ total) ** 2 / scene if scene > 0 else 0.0
    return float(max(difference @ difference - following, 0.0) / (2 * (difference.size - 2)))


def _fine_variance(image: Array) -> float:
    """The variance about a local mean, corrected for the share that each pixel has in that mean."""
    edge = _BOX // 2
    detail = (image - uniform_filter(image, _BOX))[edge:-edge, edge:-edge]
    return float(detail.var() / (1 - 1 / _BOX**2))
