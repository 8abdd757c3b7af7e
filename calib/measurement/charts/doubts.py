"""What makes a chart's values doubtful: faults of the frame, of single patches, and of the whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from calib.measurement.charts.chart import Chart
from calib.measurement.charts.location import ChartLocation
from calib.measurement.charts.patches import Patch
from calib.measurement.charts.sample import uneven_patches
from designs.spectra import Array, Spectra
from drivers.frames.frame import Frame
from drivers.frames.mosaic import mosaic_caution
from drivers.frames.tiles import INFRARED

Kind = Literal["frame", "encoding", "clipped", "uneven", "blur", "offset", "patch", "reference"]

_MOST_CLIPPED_SHARE = 0.001
"""Of a patch's samples. A stray hot pixel stays below it."""
_MOST_BLEED = 0.01
_MOST_VEIL, _MOST_BLACK = 0.021, 0.01
"""Of the lightest patch. Glare of 3% must be named although a chart's black may be half a percent off its reference."""

_LEAST_PATCHES, _LEAST_MATCH = 18, 0.7
_BAND_NM = 25.0


@dataclass(frozen=True)
class Doubt:
    """`offset` is glare or a black level, which darks and flats or a model of the bench can remove."""

    kind: Kind
    message: str


def chart_doubts(frame: Frame, chart: Chart, location: ChartLocation, patches: Sequence[Patch]) -> list[Doubt]:
    """Every reason to distrust these patches of this frame."""
    doubts = [Doubt("frame", caution) for caution in (*frame.cautions, mosaic_caution(frame)) if caution]

    def doubt(kind: Kind, message: str) -> None:
        doubts.append(Doubt(kind, f"{frame.path}: {message}"))

    if clipped := [patch.name for patch in patches if patch.clipped > _MOST_CLIPPED_SHARE]:
        doubt("clipped", f"clipped, and so too low: {_some(clipped)}. Shorten the exposure.")
    is_uneven = uneven_patches(frame, location)
    if is_uneven.any():
        doubt(
            "uneven",
            f"uneven within the patch: {_some(np.array(chart.names)[is_uneven].tolist())}. Look with --overlay for "
            "glare, a shadow, something in the way, or a chart that has moved.",
        )
    if location.bleed > _MOST_BLEED:
        doubt(
            "blur",
            "the patches are so blurred or narrow that their surround reaches their middle, so the darkest or "
            "lightest are off by more than 1%. Focus, or move closer.",
        )
    if not frame.linear:
        message = (
            f"{frame.path} is taken to be gamma-encoded, as {frame.encoding}. The positions hold, but the values are "
            "not proportional to light: calibrate from raw files. If it is linear, pass --linear."
        )
        return [Doubt("encoding", message), *doubts]
    # A chart that is misplaced or smeared has had its warning, and would show every other fault as well.
    if chart.likeness is not None and location.match >= _LEAST_MATCH and location.bleed < 5 * _MOST_BLEED:
        for kind, message in _against_reference(frame, chart, chart.likeness, patches):
            doubt(kind, message)
    return doubts


def _against_reference(
    frame: Frame, chart: Chart, spectra: Spectra, patches: Sequence[Patch]
) -> list[tuple[Kind, str]]:
    usable = np.array([patch.clipped <= _MOST_CLIPPED_SHARE for patch in patches]) & ~np.isnan(spectra.values).all(
        axis=0
    )
    known = ~np.isnan(spectra.values[:, usable]).any(axis=1)
    wavelength_nm, values = spectra.wavelength_nm[known], spectra.values[known][:, usable]
    means = np.array([patch.mean for patch in patches])[usable]
    if usable.sum() < 3 or known.sum() < 2:
        return []
    errors = np.array([np.divide(patch.std, np.sqrt(patch.samples)) for patch in patches])[usable]
    tops = means.max(axis=0)
    visible = np.array(frame.channels) != INFRARED  # A chart's inks may be clear there, whatever their colour.
    lit = np.flatnonzero(visible & (tops > 0.1 * tops.max()) & (np.ptp(means, axis=0) > 30 * np.median(errors, axis=0)))
    if not lit.size:
        return []
    exponent = _grey_exponent(wavelength_nm, values, means[:, visible].sum(axis=1))
    if exponent is not None and 0.25 < exponent < 0.7:
        message = (
            f"the greys follow their reflectance to the power {exponent:.2f}, not 1. The image is gamma-encoded, "
            "veiled by glare, or has a black level that it does not state; do not calibrate from it."
        )
        return [("offset", message)]
    if usable.sum() < _LEAST_PATCHES:
        return []
    centres_nm = np.arange(max(wavelength_nm[0], 390), min(wavelength_nm[-1], 1000) + 1, _BAND_NM / 2)
    weights = np.exp(-0.5 * ((wavelength_nm[:, None] - centres_nm) / (_BAND_NM / 3)) ** 2) + 1e-12
    if not centres_nm.size:
        return []
    bands = values.T @ (weights / weights.sum(axis=0))
    places = chart.places[usable]
    places = (places - places.mean(axis=0)) / np.maximum(np.ptp(places, axis=0), 1)
    fits = [_fit(bands, places, means[:, channel] / tops[channel]) for channel in lit]
    found: list[tuple[Kind, str]] = []
    misses = np.array([fit.misses for fit in fits])
    usual = 1.48 * np.median(np.abs(misses), axis=1, keepdims=True)
    if chart.has_reference and usual.max() > 0.12:
        message = (
            f"the patches depart from the reference values by {usual.max():.0%} as a rule. Check that these are for "
            "this very chart, that it is evenly lit, and that the image is linear and not colour-corrected."
        )
        return [("reference", message)]
    if veil := _offset(frame, np.array([fit.offset for fit in fits]), tops[lit]):
        found.append(("offset", veil))
    least = 0.15 if chart.has_spectra else 0.3
    limits = np.maximum(np.maximum(least, 6 * usual), 5 * errors.T[lit] / np.maximum(means.T[lit], 1e-9))
    if chart.has_reference and (wrong := (np.abs(misses) > limits).any(axis=0)).any():
        names = _some(np.array(chart.names)[usable][wrong].tolist())
        message = (
            f"far from what the other patches imply: {names}, by up to {np.abs(misses[:, wrong]).max():.0%}. "
            "Is it covered, stained, faded or in glare?"
        )
        found.append(("patch", message))
    if frame.channels == ("R", "G", "B") and len(lit) == 3 and not frame.order_is_certain:
        red, _, blue = (centres_nm @ fit.mix / (fit.mix.sum() + 1e-12) for fit in fits)
        if red < blue - 50:
            found.append(("frame", "red and blue seem to be swapped. Give the mosaic's order with --mosaic."))
    return found


@dataclass(frozen=True, eq=False)
class _Fit:
    """One channel as a mix of the reflectances' bands under sloping light, plus an offset.

    Attributes:
        misses: Each patch's relative departure. That of a patch far out is from a fit to the others alone.
    """

    mix: Array
    offset: float
    misses: Array


def _fit(bands: Array, places: Array, levels: Array) -> _Fit:
    scale = np.abs(levels) + 0.08  # A dark patch's reference is the less certain, relative to its level.

    def solve(used: NDArray[np.bool_]) -> _Fit:
        lit, slope = levels, np.zeros(2)
        for _ in range(3):
            shaded = bands * np.exp(places @ slope)[:, None]
            free = np.column_stack([np.ones(len(levels)), places * lit[:, None]])
            terms = np.hstack([shaded, free, -free]) / scale[:, None]
            weights = nnls(terms[used], (levels / scale)[used], maxiter=100 * terms.shape[1])[0]
            mix, rest = weights[:-6], weights[-6:-3] - weights[-3:]
            lit, slope = shaded @ mix, np.clip(slope + rest[1:], -1, 1)
        return _Fit(mix, float(rest[0]), levels / scale - terms @ weights)

    everyone = np.ones(len(levels), dtype=bool)
    whole = solve(everyone)
    if np.abs(whole.misses).max() < 0.03:
        return whole
    # A wrong patch bends the fit towards itself, and so spreads the blame.
    trials = []
    for suspect in np.argsort(-np.abs(whole.misses))[:4]:
        others = everyone & (np.arange(len(levels)) != suspect)
        fit = solve(others)
        trials.append((float(np.square(fit.misses[others]).sum()), fit))
    left, best = min(trials, key=lambda trial: trial[0])
    return best if left < 0.4 * np.square(whole.misses).sum() else whole


def _offset(frame: Frame, shares: Array, tops: Array) -> str | None:
    """Glare has the light's colour; a black level is the same number in every channel."""
    share, numbers = float(np.median(shares)), shares * tops
    alike = np.ptp(numbers) < 0.5 * np.ptp(tops) * abs(share) and np.ptp(tops) > 0.25 * tops.max()
    amount = f"about {np.median(numbers):.3g}" if frame.full_scale < 255 else f"about {np.median(numbers):.0f}"
    if alike and (share > _MOST_VEIL or (share > _MOST_BLACK and not frame.black_level.any())):
        return (
            f"every channel reads {amount} too high, which points to a black level that the file does not state, or "
            "else to glare. Dark patches are far too light. Dark frames remove a black level: `calib measure chart`."
        )
    if share > _MOST_VEIL:
        return (
            f"a veil of {share:.1%} of the white lies over the chart, so dark patches are far too light. It is glare, "
            "or a black level that the file does not state. Shade the lens, darken the surround and light from 45°."
        )
    if share < -_MOST_VEIL:
        return (
            f"dark patches are too dark, by {-share:.1%} of the white. The stated black level is too high, or a "
            "contrast curve has been applied."
        )
    return None


def _grey_exponent(wavelength_nm: Array, values: Array, signal: Array) -> float | None:
    """The slope of log signal against log reflectance over the lighter neutral patches, if the chart has a scale."""
    visible = values[(wavelength_nm >= 440) & (wavelength_nm <= 660)]
    if len(visible) < 2:
        return None
    reflectance = visible.mean(axis=0)
    greys = (np.ptp(visible, axis=0) < 0.15 * reflectance) & (reflectance > 0.06) & (signal > 0)
    if greys.sum() < 3 or reflectance[greys].max() < 3 * reflectance[greys].min():
        return None
    x, y = np.log(reflectance[greys]), np.log(signal[greys])
    slope, intercept = np.polyfit(x, y, 1)
    return float(slope) if np.abs(y - slope * x - intercept).max() < 0.1 else None


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
