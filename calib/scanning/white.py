"""What each channel reads for the perfect white, when there are no flats to say."""

import warnings

import numpy as np

from calib.errors import CalibWarning, MeasurementError
from calib.measurement.charts.definition import Chart
from designs.imaging.tiles import Image
from designs.resampling import resample
from designs.spectra import Array
from drivers.frames.frame import Frame

_NEUTRAL_SPREAD = 0.12
"""How far a grey's responses, or else its reflectances, may differ among themselves, as a share of their mean."""
GREY_NM = (440.0, 680.0)
"""Where a chart's greys are flat. White paint falls away in the violet."""
_HIGHLIGHT_PERCENTILE = 99.5


def chart_white(seen: Array, chart: Chart, wavelength_nm: Array, weights: Array, source: object) -> Array:
    """The level that best scales the expected responses of the chart's neutral patches to those seen.

    Args:
        seen: Shape (patches, channels), NaN where clipped.
        weights: The channels under the light, shape (N, channels). Some that span the visible serve for unknown ones.
    """
    chart.require_reference()
    # A grey's spectrum follows from its colour, and holding it beyond its data changes nothing that matters here.
    assert chart.likeness is not None
    known = np.isfinite(chart.likeness.values).any(axis=0)
    spectra = resample(chart.likeness.pick(np.array(chart.names)[known].tolist()), wavelength_nm, outside="hold")
    seen, expected = seen[known], spectra.values.T @ weights / weights.sum(axis=0)
    usable = ~np.isnan(seen).any(axis=1)
    middle = spectra.values[(wavelength_nm >= GREY_NM[0]) & (wavelength_nm <= GREY_NM[1])].T
    is_flat = [np.ptp(each, axis=1) < _NEUTRAL_SPREAD * each.mean(axis=1) for each in (expected, middle) if each.size]
    neutral = usable & np.any(is_flat, axis=0)
    if expected.shape != seen.shape:
        expected = np.broadcast_to(expected.mean(axis=1, keepdims=True), seen.shape)
    chosen = neutral if neutral.any() else usable
    agreement = (seen * expected)[chosen].sum(axis=0)
    if not (agreement > 0).all():
        raise MeasurementError(
            f"The chart in {source} is clipped or black, so it gives no white. Capture a white card."
        )
    return np.asarray(agreement / (expected[chosen] ** 2).sum(axis=0))


def relative_exposure(frame: Frame) -> float:
    """In proportion to the signal that one light gives in each frame, as far as the files say."""
    return (frame.exposure_s or 1.0) * (frame.iso or 1.0) / (frame.f_number or 1.0) ** 2


def highlight_white(balance: Array, pixels: Image, source: object, light: str, remedy: str) -> Array:
    """The balance that the sensitivities predict, at the level of the highlights among pixels (pixels, channels)."""
    level = float(np.percentile((pixels / balance).max(axis=-1), _HIGHLIGHT_PERCENTILE))
    if not level > 0:
        raise MeasurementError(f"{source} is black.")
    warnings.warn(
        f"{source} shows no chart, so the white balance is the one predicted for {light}, and the highlights are taken "
        f"as white. That is for looking at; to measure, {remedy}.",
        CalibWarning,
        stacklevel=1,
    )
    return np.asarray(balance * level)
