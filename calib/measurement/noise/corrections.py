"""Two ways in which a photographic camera's files differ from what its sensor did, and undoing them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.measurement.shutter import true_exposures_s
from designs.noise.curve import MOST_CLIPPED, make_curve, temporal_levels
from designs.noise.levels import Level

Levels = list[list[Level]]
"""By level, then by channel."""

_COARSE = 2.0
"""Steps that grow by this factor are a tone curve's. A white balance in the raw data gives less."""
_NOTICEABLE_TIME_ERROR = 0.005
"""A relative error below this is lost among a good sensor's own departures from linearity."""


def even_steps(bright: Levels, dark: Levels, step_dn: float, cautions: list[str]) -> tuple[Levels, float]:
    """The lit levels as a converter with the darks' step would have given them, and that step.

    A lossy raw file keeps its highlights in coarser steps, and a step q adds q²/12 to the variance.
    """
    in_dark, in_light = ([each.step_dn for level in part for each in level if each.step_dn] for part in (dark, bright))
    if not in_light:
        return bright, step_dn
    finest = min(in_dark + in_light)
    if max(in_light) < _COARSE * finest:  # Even steps, though perhaps scaled by a factor that is no power of two.
        return bright, finest if finest >= _COARSE * step_dn and len(in_light) > 2 else step_dn
    known = sorted((each.mean_dn, each.step_dn) for level in dark + bright for each in level if each.step_dn)
    dark_step = float(np.median(in_dark)) if in_dark else finest
    is_standard = bright[0][0].photons is not None
    done = "the gain reads too high" if is_standard else "the noise of those steps has been taken out, roughly"
    cautions.append(
        f"These frames are compressed by a lossy tone curve: their steps grow from {finest:.3g} to {max(in_light):.3g} "
        f"DN, and {done}. Use uncompressed or lossless raw files if the camera has them."
    )
    if is_standard:
        return bright, step_dn

    def evened(level: Level) -> Level:
        step = level.step_dn or float(np.interp(level.mean_dn, *np.transpose(known)))
        return replace(level, temporal_dn2=max(level.temporal_dn2 - (step**2 - dark_step**2) / 12, 0.0))

    return [[evened(each) for each in level] for level in bright], max(dark_step, step_dn)


def true_times(bright: Levels, dark: Levels, cautions: list[str]) -> tuple[Levels, Levels]:
    """The levels at the times that shutter marks stand for, if the signal follows those much better."""
    stated = [level[0].exposure_s or 0.0 for level in bright]
    true = true_exposures_s(stated) if dark and all(level[0].photons is None for level in bright) else None
    if true is None:
        return bright, dark
    times_s = dict(zip(stated, true, strict=True))
    timed_bright, timed_dark = (
        [
            [replace(each, exposure_s=times_s.get(each.exposure_s or 0.0, each.exposure_s)) for each in level]
            for level in part
        ]
        for part in (bright, dark)
    )
    as_stated, as_true = _crookedness(bright, dark), _crookedness(timed_bright, timed_dark)
    if as_true < as_stated / 2:
        cautions.append(
            "The files state marked exposure times, which are rounded: 1/60 stands for 1/64 s. The signal follows the "
            "true times much better, so those are used."
        )
        return timed_bright, timed_dark
    if (
        as_stated > _NOTICEABLE_TIME_ERROR
        and as_true < 1.5 * as_stated
        and np.ptp(np.divide(true, stated)) > 2 * _NOTICEABLE_TIME_ERROR
    ):
        cautions.append(
            "The exposure times look like a shutter's marked ones, which are up to 7% out. They are used as stated, so "
            "part of the linearity error may be the shutter's."
        )
    return bright, dark


def _crookedness(bright: Levels, dark: Levels) -> float:
    """The rms relative departure of the channels' signals from smooth curves against time; zero if unknown."""
    departures: list[float] = []
    for lit, unlit in zip(_by_channel(bright), _by_channel(dark), strict=True):
        curve = make_curve(*temporal_levels(lit, unlit))
        top = curve.signal.max()
        chosen = (curve.clipped <= MOST_CLIPPED) & (curve.signal > 0.02 * top) & (curve.signal < 0.9 * top)
        if curve.stimulus is not None and chosen.sum() >= 4:
            times_s, signal = curve.stimulus[chosen], curve.signal[chosen]
            # With levels enough, a parabola takes up the sensor's own bend, which is smooth where marks are not.
            smooth = np.polynomial.Polynomial.fit(times_s, signal, 1 + (signal.size > 6), w=1 / signal)
            departures += (smooth(times_s) / signal - 1).tolist()
    return float(np.sqrt(np.mean(np.square(departures)))) if departures else 0.0


def _by_channel(levels: Levels) -> list[Sequence[Level]]:
    return list(zip(*levels, strict=True))
