"""The photon transfer method of EMVA Standard 1288, for one channel of a linear sensor.

Shot noise has a variance, in electrons, equal to its mean. So temporal variance grows with the mean signal, both in
digital numbers, at a slope that is the gain.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from designs.errors import MeasurementError
from designs.noise.curve import (
    FIT_RANGE,
    MOST_CLIPPED,
    TransferCurve,
    limit_from_ceiling,
    make_curve,
    resolves_peak,
    saturated_level,
    temporal_levels,
)
from designs.noise.dark import dark_trend
from designs.noise.datasheet import ChannelNoise as ChannelNoise
from designs.noise.levels import Level
from designs.noise.nonuniformity import Place, with_nonuniformity
from designs.spectra import Array

_LINEARITY_RANGE = (0.05, 0.95)
"""Of saturation, as the standard has it."""
_MOST_VARIANCE_OFF_LINE = 0.2
"""As a share of the variance, beyond what chance explains. A gamma or noise reduction gives more."""
_GAIN_ERROR_TO_WARN = 0.05
"""A relative standard error, which every figure in electrons would share."""
# In squared steps of the converter.
_LEAST_DARK_VARIANCE = 0.24
"""The standard puts this in the place of any lower variance."""
_HIDDEN_BELOW = 0.26
"""Darks that merely flip between two steps reach a variance of 0.25."""
_HIDDEN_ERROR = 0.1
"""How far the variance of such darks lies from what the lit frames hold of dark and quantisation noise."""


def photon_transfer(
    name: str,
    bright: Sequence[Level],
    dark: Sequence[Level],
    *,
    top_dn: float,
    places: Sequence[Place],
    step_dn: float = 1.0,
) -> tuple[ChannelNoise, list[str]]:
    """A channel's noise, and what a user should be warned of.

    Levels with photon counts come from a calibrated uniform source and are treated exactly as the standard says; of
    others, shading and coarse steps are expected.

    Args:
        top_dn: Where samples clip.
        places: Where each of the channel's planes lies in the frame.
        step_dn: The converter's step.
    """
    if not dark or len(bright) < 2:
        raise MeasurementError(
            f"Photon transfer needs a pair of dark frames and pairs at two or more levels of light; found {len(dark)} "
            f"dark and {len(bright)} lit. Take two frames at each exposure time, from near dark to saturation."
        )
    cautions: list[str] = []
    lit, unlit = temporal_levels(bright, dark)
    curve = make_curve(lit, unlit)
    peak = saturated_level(curve, top_dn)
    is_resolved = peak is not None and (curve.is_standard or resolves_peak(curve, peak))
    limit_dn = float(curve.signal[peak]) if is_resolved else limit_from_ceiling(curve, peak, top_dn)
    usable = (curve.clipped <= MOST_CLIPPED) | (curve.is_standard and is_resolved)
    usable[len(usable) if peak is None else peak + 1 :] = False
    fitted = usable & (curve.signal <= FIT_RANGE * limit_dn)
    trend = dark_trend(unlit)
    is_hidden = trend.variance_dn2 < _HIDDEN_BELOW * step_dn**2
    dark_variance = max(trend.variance_dn2, _LEAST_DARK_VARIANCE * step_dn**2)
    gain, gain_error = _gain(name, curve, fitted, is_hidden * _HIDDEN_ERROR * step_dn**2, cautions)
    if is_hidden:
        cautions.append(
            "Dark noise is finer than the converter's steps, so its figure is only an upper limit, and the gain is "
            "less certain. Use more bits or more analogue gain."
        )
    saturation_e = None if peak is None else limit_dn / gain
    if is_resolved and curve.stimulus is not None:
        saturation_e = _slope(curve.stimulus[fitted], curve.signal[fitted]) * float(curve.stimulus[peak]) / gain
    threshold_e = float(np.sqrt(dark_variance) / gain + 0.5)
    rate = _signal_per_s(curve, fitted)
    departures = _linearity(curve, usable, limit_dn)
    known = [departure for departure in departures if departure is not None]
    current = _over(trend.mean_dn_per_s, gain)
    current_error = _over(trend.mean_error_dn_per_s, gain)
    result = ChannelNoise(
        name=name,
        gain_dn_per_e=gain,
        gain_uncertainty_percent=100 * gain_error,
        dark_noise_e=float(np.sqrt(dark_variance - step_dn**2 / 12) / gain),
        saturation_e=saturation_e,
        prnu_percent=None,
        dsnu_e=None,
        dark_current_e_per_s=current,
        linearity_error_percent=max(map(abs, known), default=None),
        dynamic_range_db=None if saturation_e is None else float(20 * np.log10(saturation_e / threshold_e)),
        signal_e_per_s=_over(rate, gain),
        mean_dn=tuple(curve.signal.tolist()),
        variance_dn2=tuple(curve.variance.tolist()),
        fitted=tuple(fitted.tolist()),
        dark_noise_is_upper_limit=is_hidden,
        dark_noise_dn=float(np.sqrt(dark_variance)),
        snr_max=None if saturation_e is None else float(np.sqrt(saturation_e)),
        snr_max_db=None if saturation_e is None else float(10 * np.log10(saturation_e)),
        sensitivity_threshold_e=threshold_e,
        linearity_error_min_percent=min(known, default=None),
        linearity_error_max_percent=max(known, default=None),
        linearity_percent=departures,
        dark_current_uncertainty_e_per_s=(
            None if current is None or current_error is None else float(np.hypot(current_error, current * gain_error))
        ),
        dark_current_from_variance_e_per_s=_over(trend.variance_dn2_per_s, gain**2),
    )
    if curve.is_standard and curve.stimulus is not None:
        result = result.with_efficiency(_slope(curve.stimulus[fitted], curve.signal[fitted]) / gain)
    return with_nonuniformity(result, bright, dark, limit_dn, places, step_dn, cautions), cautions


def _over(value: float | None, divisor: float) -> float | None:
    return None if value is None else value / divisor


def _slope(x: Array, y: Array) -> float:
    """Of the least-squares line through the origin."""
    return float(x @ y / (x @ x)) if x.any() else 0.0


def _gain(
    name: str, curve: TransferCurve, fitted: NDArray[np.bool_], dark_error_dn2: float, cautions: list[str]
) -> tuple[float, float]:
    """The gain and its relative standard error. `dark_error_dn2` is what coarse steps leave unknown of the darks."""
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
    explained = 2 * np.square(np.hypot(scatter, dark_error_dn2)).sum()
    departure = np.sqrt(max(np.square(variance - gain * signal).sum() - explained, 0)) / size
    dark_scatter = np.hypot(dark_scatter, dark_error_dn2)
    if departure > _MOST_VARIANCE_OFF_LINE:
        raise MeasurementError(
            f"In channel {name}, variance departs from a straight line by {departure:.0%}, so no one gain describes "
            "it. Turn off gamma and noise reduction, fix the ISO, and use a steady lamp and a still, defocused target."
        )
    if departure > _MOST_VARIANCE_OFF_LINE / 3:
        cautions.append(
            f"In channel {name}, variance departs from a straight line by {departure:.0%}; so may the gain."
        )
    sampling = np.hypot(np.linalg.norm(signal * lit_scatter), signal @ dark_scatter) / (signal @ variance)
    uncertainty = float(np.hypot(sampling, departure / np.sqrt(len(signal) - 1)))
    if uncertainty > _GAIN_ERROR_TO_WARN:
        cautions.append(f"The gain of channel {name} is uncertain by {uncertainty:.0%}. Use more pixels or levels.")
    return gain, uncertainty


def _linearity(curve: TransferCurve, usable: NDArray[np.bool_], limit_dn: float) -> tuple[float | None, ...]:
    """Each level's departure, in percent, from the line that minimises relative departures. Empty without a line."""
    low, high = np.multiply(_LINEARITY_RANGE, limit_dn)
    chosen = usable & (curve.signal >= low) & (curve.signal <= high)
    pairs = chosen & np.array([level.frames == 2 for level in curve.levels])
    if pairs.sum() >= max(3, chosen.sum() / 2):  # A stack for nonuniformity may have had another light.
        chosen = pairs
    if curve.stimulus is None or np.unique(curve.stimulus[chosen]).size < 3:
        return ()
    stimulus, signal = curve.stimulus[chosen], curve.signal[chosen]
    line = np.polyval(np.polyfit(stimulus, signal, 1, w=1 / signal), stimulus)
    if not (line > 0).all():
        return ()
    departures = iter((100 * (signal / line - 1)).tolist())
    return tuple(next(departures) if is_chosen else None for is_chosen in chosen)


def _signal_per_s(curve: TransferCurve, fitted: NDArray[np.bool_]) -> float | None:
    """None unless exposure time alone made the levels differ."""
    times_s = np.array([level.exposure_s or 0.0 for level in curve.levels])[fitted]
    if curve.stimulus is None or not times_s.all():
        return None
    light = curve.stimulus[fitted] / times_s
    return _slope(times_s, curve.signal[fitted]) if light.max() < 1.05 * light.min() else None
