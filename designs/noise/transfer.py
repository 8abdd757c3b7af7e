"""The photon transfer method of EMVA Standard 1288, release 3.1, for one channel of a linear sensor.

Shot noise has a variance, in electrons, equal to its mean. So temporal variance grows with the mean signal, both in
digital numbers, at a slope that is the gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from designs.errors import MeasurementError
from designs.noise.curve import (
    FIT_RANGE,
    MOST_CLIPPED,
    Curve,
    dark_trends,
    limit_from_ceiling,
    make_curve,
    resolves_peak,
    saturated_level,
)
from designs.noise.levels import Level
from designs.noise.quantisation import HIDDEN_BELOW, Intercept, variance_intercept
from designs.spectra import Array

_LINEARITY_RANGE = (0.05, 0.95)
_MOST_DEPARTURE = 0.2
_DOUBTFUL_GAIN = 0.05


@dataclass(frozen=True)
class ChannelNoise:
    """One channel's noise. None stands for what the frames cannot give.

    Attributes:
        name: The channel.
        gain_dn_per_e: Digital numbers per electron.
        gain_uncertainty_percent: Its standard error, which every figure in electrons shares.
        dark_noise_e: Temporal noise without light or dark current, rms, less quantisation noise.
        saturation_e: The signal at which temporal variance peaks. None if the series does not saturate the channel.
        prnu_percent: Nonuniformity of response, rms. Needs a bright level of three frames or more.
        dsnu_e: Nonuniformity in the dark, rms. Needs a dark level of three frames or more.
        dark_current_e_per_s: Needs darks at two exposure times. Noise can make a negligible one negative.
        linearity_error_percent: The largest departure from a straight line, from 5% to 95% of saturation.
        dynamic_range_db: Saturation over the signal that equals its own noise.
        signal_e_per_s: What the series' light gives. None if the light was varied.
        mean_dn: The curve's points: the mean signal above dark, level by level.
        variance_dn2: The temporal variance above dark at those points.
        fitted: Whether the gain was fitted to each point.
    """

    name: str
    gain_dn_per_e: float
    gain_uncertainty_percent: float
    dark_noise_e: float
    saturation_e: float | None
    prnu_percent: float | None
    dsnu_e: float | None
    dark_current_e_per_s: float | None
    linearity_error_percent: float | None
    dynamic_range_db: float | None
    signal_e_per_s: float | None
    mean_dn: tuple[float, ...]
    variance_dn2: tuple[float, ...]
    fitted: tuple[bool, ...]


def photon_transfer(
    name: str, bright: Sequence[Level], dark: Sequence[Level], *, top_dn: float, step_dn: float = 1.0
) -> tuple[ChannelNoise, list[str]]:
    """A channel's noise, and what a user should be warned of.

    `top_dn` is where samples clip and `step_dn` the converter's step. Levels with photon counts come from a calibrated
    uniform source and are treated exactly as the standard says; of others, shading and coarse steps are expected.
    """
    if not dark or len(bright) < 2:
        raise MeasurementError(
            f"Photon transfer needs a pair of dark frames and pairs at two or more levels of light; found {len(dark)} "
            f"dark and {len(bright)} lit. Take two frames at each exposure time, from near dark to saturation."
        )
    cautions: list[str] = []
    curve = make_curve(bright, dark)
    peak = saturated_level(curve, top_dn)
    is_resolved = peak is not None and (curve.is_standard or resolves_peak(curve, peak))
    limit_dn = float(curve.signal[peak]) if is_resolved else limit_from_ceiling(curve, peak, top_dn)
    usable = curve.clipped <= MOST_CLIPPED
    usable[len(usable) if peak is None else peak + 1 :] = False
    fitted = usable & (curve.signal <= FIT_RANGE * limit_dn)
    is_pair = np.array([level.frames == 2 for level in curve.levels])
    if curve.is_standard and (fitted & is_pair).sum() >= 2:  # The standard keeps its stacks for nonuniformity.
        fitted &= is_pair
    dark_variance, dark_slope = dark_trends(dark)
    if dark_variance < HIDDEN_BELOW * step_dn**2:
        intercept = variance_intercept(curve, fitted, step_dn)
        if intercept is not None:
            curve, fitted = replace(curve, variance=curve.temporal - intercept.variance_dn2), intercept.levels
        dark_variance = _hidden_dark_variance(intercept, step_dn, cautions)
    gain, gain_uncertainty = _gain(name, curve, fitted, cautions)

    saturation_e = None if peak is None else limit_dn / gain
    if is_resolved and curve.stimulus is not None:
        saturation_e = _slope(curve.stimulus[fitted], curve.signal[fitted]) * float(curve.stimulus[peak]) / gain
    threshold_e = np.sqrt(dark_variance) / gain + 0.5
    prnu_percent, dsnu_dn = _nonuniformity(curve, usable, limit_dn, dark, cautions)
    rate = _signal_per_s(curve, fitted)
    result = ChannelNoise(
        name=name,
        gain_dn_per_e=gain,
        gain_uncertainty_percent=100 * gain_uncertainty,
        dark_noise_e=float(np.sqrt(dark_variance - step_dn**2 / 12) / gain),
        saturation_e=saturation_e,
        prnu_percent=prnu_percent,
        dsnu_e=None if dsnu_dn is None else dsnu_dn / gain,
        dark_current_e_per_s=None if dark_slope is None else dark_slope / gain,
        linearity_error_percent=_linearity_error(curve, usable, limit_dn),
        dynamic_range_db=None if saturation_e is None else float(20 * np.log10(saturation_e / threshold_e)),
        signal_e_per_s=None if rate is None else rate / gain,
        mean_dn=tuple(curve.signal.tolist()),
        variance_dn2=tuple(curve.variance.tolist()),
        fitted=tuple(fitted.tolist()),
    )
    return result, cautions


def _hidden_dark_variance(intercept: Intercept | None, step_dn: float, cautions: list[str]) -> float:
    hidden, quantisation = "Dark noise is finer than the converter's steps, so", step_dn**2 / 12
    if intercept is not None and intercept.variance_dn2 - quantisation > 3 * intercept.uncertainty_dn2:
        cautions.append(f"{hidden} it is inferred from the lit frames, and is only a rough figure.")
        return intercept.variance_dn2
    cautions.append(f"{hidden} its figure is an upper limit.")
    return HIDDEN_BELOW * step_dn**2


def _slope(x: Array, y: Array) -> float:
    """Of the least-squares line through the origin."""
    return float(x @ y / (x @ x)) if x.any() else 0.0


def _gain(name: str, curve: Curve, fitted: NDArray[np.bool_], cautions: list[str]) -> tuple[float, float]:
    """The gain and its relative standard error."""
    signal, variance = curve.signal[fitted], curve.variance[fitted]
    if len(signal) < 2:
        raise MeasurementError(
            f"Channel {name} has {len(signal)} unclipped level(s) below {FIT_RANGE:.0%} of saturation, and gain needs "
            "two or more. Add shorter exposures. If there are some, the frames are not linear or not of one scene."
        )
    gain = _slope(signal, variance)
    # A variance from N samples scatters by sqrt(2 / N) of itself. One dark may serve every level.
    lit_scatter, dark_scatter = (
        np.sqrt(2 / curve.levels[0].samples) * np.array([curve.temporal, curve.temporal - curve.variance])[:, fitted]
    )
    scatter = np.hypot(lit_scatter, dark_scatter)
    size = float(np.linalg.norm(gain * signal))
    if not gain > 0 or signal.max() <= 0 or size < 5 * scatter.max():
        raise MeasurementError(
            f"In channel {name}, noise does not grow measurably with the signal, so there is no gain to find. Use more "
            "light or a larger region, unprocessed frames, and two different frames at each level."
        )
    departure = np.sqrt(max(np.square(variance - gain * signal).sum() - 2 * np.square(scatter).sum(), 0)) / size
    if departure > _MOST_DEPARTURE:
        raise MeasurementError(
            f"In channel {name}, variance departs from a straight line by {departure:.0%}, so no one gain describes "
            "it. Turn off gamma and noise reduction, fix the ISO, and use a steady lamp and a still, defocused target."
        )
    if departure > _MOST_DEPARTURE / 3:
        cautions.append(
            f"In channel {name}, variance departs from a straight line by {departure:.0%}; so may the gain."
        )
    sampling = np.hypot(np.linalg.norm(signal * lit_scatter), signal @ dark_scatter) / (signal @ variance)
    uncertainty = float(np.hypot(sampling, departure / np.sqrt(len(signal) - 1)))
    if uncertainty > _DOUBTFUL_GAIN:
        cautions.append(f"The gain of channel {name} is uncertain by {uncertainty:.0%}. Use more pixels or levels.")
    return gain, uncertainty


def _nonuniformity(
    curve: Curve, usable: NDArray[np.bool_], limit_dn: float, dark: Sequence[Level], cautions: list[str]
) -> tuple[float | None, float | None]:
    """PRNU in percent, from the stack nearest half of saturation, and DSNU in digital numbers."""

    def spatial(level: Level) -> float | None:
        return level.spatial_dn2 if curve.is_standard else level.fine_spatial_dn2

    lit = [
        (abs(signal / limit_dn - 0.5), signal, variance, level)
        for level, signal, is_usable in zip(curve.levels, curve.signal, usable, strict=True)
        if is_usable and signal > 0.02 * limit_dn and (variance := spatial(level)) is not None
    ]
    nearest = min(lit, key=lambda stack: stack[0], default=None)
    exposure_s = 0.0 if nearest is None else nearest[3].exposure_s or 0.0
    stacks = sorted(dark, key=lambda level: (abs((level.exposure_s or 0.0) - exposure_s), -level.frames))
    dark_dn2 = next((max(level.spatial_dn2, 0.0) for level in stacks if level.spatial_dn2 is not None), None)
    dsnu_dn = None if dark_dn2 is None else float(np.sqrt(dark_dn2))
    if nearest is None:
        return None, dsnu_dn
    _, signal, variance, level = nearest
    if level.fine_spatial_dn2 is not None and variance > 4 * max(
        level.fine_spatial_dn2, level.temporal_dn2 / level.frames
    ):
        cautions.append(
            "Shading makes up most of the PRNU. Check that the light is even, or choose a smaller --region."
        )
    if dark_dn2 is None:
        cautions.append(
            "No dark level has three frames or more, so PRNU includes the nonuniformity of the dark signal."
        )
    in_dark = next((max(each, 0.0) for level in stacks if (each := spatial(level)) is not None), 0.0)
    return float(100 * np.sqrt(max(variance - in_dark, 0.0)) / signal), dsnu_dn


def _linearity_error(curve: Curve, usable: NDArray[np.bool_], limit_dn: float) -> float | None:
    """The largest deviation, in percent, from the line that minimises relative deviations."""
    low, high = np.multiply(_LINEARITY_RANGE, limit_dn)
    chosen = usable & (curve.signal >= low) & (curve.signal <= high)
    if curve.stimulus is None or np.unique(curve.stimulus[chosen]).size < 3:
        return None
    stimulus, signal = curve.stimulus[chosen], curve.signal[chosen]
    line = np.polyval(np.polyfit(stimulus, signal, 1, w=1 / signal), stimulus)
    return float(100 * np.abs(signal / line - 1).max()) if (line > 0).all() else None


def _signal_per_s(curve: Curve, fitted: NDArray[np.bool_]) -> float | None:
    """None unless exposure time alone made the levels differ."""
    times_s = np.array([level.exposure_s or 0.0 for level in curve.levels])[fitted]
    if curve.stimulus is None or not times_s.all():
        return None
    light = curve.stimulus[fitted] / times_s
    return _slope(times_s, curve.signal[fitted]) if light.max() < 1.05 * light.min() else None
