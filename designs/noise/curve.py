"""The photon transfer curve of one channel: its levels less the dark, and where it saturates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designs.errors import MeasurementError
from designs.noise.dark import dark_at
from designs.noise.levels import Level
from designs.spectra import Array

FIT_RANGE = 0.7
"""Gain is fitted up to this fraction of saturation."""

MOST_CLIPPED = 0.002
"""The share of a level's samples that may clip before its variance reads low. It is the standard's 0.2%."""
_FINE_STEP = 1.04
"""The peak of the variance is taken as saturation if the signal rises by less than this ratio beyond it."""


@dataclass(frozen=True, eq=False)
class TransferCurve:
    """The lit levels in rising order. `stimulus` is photons or seconds, if either says how much light there was."""

    levels: list[Level]
    stimulus: Array | None
    offset: Array
    signal: Array
    temporal: Array
    variance: Array
    clipped: Array

    @property
    def is_standard(self) -> bool:
        return all(level.photons is not None for level in self.levels)


def temporal_levels(bright: Sequence[Level], dark: Sequence[Level]) -> tuple[list[Level], list[Level]]:
    """The lit and dark levels that make up the curve.

    The standard keeps its stacks for nonuniformity, and labs often take them under another light. Without photon
    counts, a stack is left out only if it alone repeats an exposure time.
    """
    lit, unlit = ([level for level in levels if level.frames == 2] for levels in (bright, dark))
    if len(lit) < max(3, len(bright) / 2):
        return list(bright), list(dark)
    if all(level.photons is not None for level in bright):
        has_own_darks = {level.exposure_s for level in lit} <= {level.exposure_s for level in unlit}
        return lit, unlit if has_own_darks else list(dark)
    times_s = {level.exposure_s for level in lit}
    if len(times_s) < len(lit):
        return list(bright), list(dark)
    return [level for level in bright if level.frames == 2 or level.exposure_s not in times_s], list(dark)


def make_curve(bright: Sequence[Level], dark: Sequence[Level]) -> TransferCurve:
    photons = [level.photons for level in bright if level.photons is not None]
    times_s = [level.exposure_s for level in bright if level.exposure_s is not None]
    stimulus = None
    if len(photons) == len(bright):
        stimulus = np.array(photons)
    elif len(set(times_s)) == len(bright):  # Two levels at one exposure time mean that the light was varied.
        stimulus = np.array(times_s)
    keys = [(level.mean_dn, -level.temporal_dn2) for level in bright] if stimulus is None else stimulus.tolist()
    order = sorted(range(len(bright)), key=keys.__getitem__)
    levels = [bright[index] for index in order]
    offset, dark_variance = np.array([dark_at(dark, level.exposure_s) for level in levels]).T
    mean, temporal, clipped = np.array([(level.mean_dn, level.temporal_dn2, level.clipped) for level in levels]).T
    if (mean - offset < -np.sqrt(np.abs(dark_variance)) - 1).any():
        raise MeasurementError("Some lit frames are darker than the darks. Check which frames are marked as dark.")
    clipped = clipped - min(level.clipped for level in dark)  # Hot pixels clip at every level.
    stimulus = None if stimulus is None else stimulus[order]
    return TransferCurve(levels, stimulus, offset, mean - offset, temporal, temporal - dark_variance, clipped)


def saturated_level(curve: TransferCurve, top_dn: float) -> int | None:
    """The level at which variance peaks before it collapses; None if the series stops short of that.

    It is the last high peak, not the highest, which in a noisy sensor's flat curve may lie anywhere.
    """
    temporal = curve.temporal
    peak = next(
        index
        for index in reversed(range(len(temporal)))
        if temporal[index] >= max(temporal[max(index - 2, 0) :].max(), temporal.max() / 2)
    )
    scatter = np.sqrt(2 / curve.levels[peak].samples)
    collapses = temporal[peak:].min() < (0.9 - min(5 * scatter, 0.5)) * temporal[peak]
    reaches_top = curve.clipped.max() > MOST_CLIPPED or curve.levels[-1].mean_dn > 0.95 * top_dn
    return peak if collapses or reaches_top or _levels_off(curve) else None


def _levels_off(curve: TransferCurve) -> bool:
    """Whether more light has stopped giving more signal. Dark noise can hide the collapse of the variance."""
    if curve.stimulus is None:
        return False
    more_light = curve.stimulus[-1] / max(curve.stimulus[-2], 1e-30) - 1
    return bool(more_light > 0.01 and curve.signal[-1] < (1 + 0.2 * more_light) * curve.signal[-2])


def resolves_peak(curve: TransferCurve, peak: int) -> bool:
    """Whether the peak is the sensor's: neither missed between coarse steps nor brought early by a bright centre."""
    has_collapsed = curve.temporal[-1] < curve.temporal[peak] / 2
    return bool(has_collapsed and curve.signal.max() < _FINE_STEP * curve.signal[peak] and curve.clipped[peak] < 0.1)


def limit_from_ceiling(curve: TransferCurve, peak: int | None, top_dn: float) -> float:
    """Where the variance would peak under even light: two standard deviations below the level that pixels stop at."""
    ceiling = top_dn - float(curve.offset[-1])
    if peak is None:
        return min(ceiling, float(curve.signal.max()) / FIT_RANGE + 1e-6)
    if curve.clipped.max() <= MOST_CLIPPED and curve.signal.max() < ceiling:  # The wells fill before the converter.
        ceiling = float(curve.signal.max())
    return ceiling - 2 * float(np.sqrt(curve.temporal[peak] * max(ceiling / max(curve.signal[peak], 1e-9), 1)))
