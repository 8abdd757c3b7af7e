"""Light and transmittance from repeated spectroradiometer readings."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from designs.errors import MeasurementError
from designs.resampling import resample
from designs.spectra import Array, Spectra

_FWHM_PER_SIGMA = 2.3548
_POOLED_SAMPLES = 21
_LEAST_LIGHT = 0.002
"""Of the open beam's peak. Below it, a transmittance is mostly the radiometer's stray light and noise."""
_UNREPEATED_NOISE = 0.005
"""The relative uncertainty taken for a reading that has no repeat to compare it with."""


def every_nanometre(spectra: Spectra, wavelength_nm: Array) -> Array:
    """Values on a 1 nm grid within the data's range. A spline fills in coarse readings: lines would blur them."""
    if np.median(np.diff(spectra.wavelength_nm)) <= 1.0 or np.isnan(spectra.values).any():
        return resample(replace(spectra, quantity="power"), wavelength_nm).values
    return np.asarray(CubicSpline(spectra.wavelength_nm, spectra.values)(wavelength_nm))


def correct_bandwidth(values: Array, bandwidth_nm: float) -> Array:
    """Undo the slit's blur to second order, on 1 nm samples of shape (N, K), after Stearns and Stearns (1988).

    Area, centre and width of a line come out right, which is what integrals against smooth curves depend on.
    """
    if bandwidth_nm == 0:
        return values
    step = max(round(bandwidth_nm), 1)
    padded = np.pad(values, ((step, step), (0, 0)), mode="edge")
    curvature = (padded[2 * step :] - 2 * values + padded[: -2 * step]) / step**2
    return np.asarray(values - (bandwidth_nm / _FWHM_PER_SIGMA) ** 2 / 2 * curvature)


def mean_shape(repeats: Array) -> tuple[Array, Array]:
    """The mean of readings of shape (N, repeats), and its standard uncertainty once their levels are equalised."""
    mean, count = repeats.mean(axis=1), repeats.shape[1]
    if count == 1:
        return mean, _UNREPEATED_NOISE * np.abs(mean)
    filled = np.nan_to_num(repeats)
    common = filled.mean(axis=1)
    levels = common @ filled / (common @ common) if common.any() else np.ones(count)
    variance = (filled - np.outer(common, levels)).var(axis=1, ddof=1)
    pooled = uniform_filter1d(variance, _POOLED_SAMPLES, mode="nearest")
    return mean, np.where(np.isnan(mean), np.nan, np.sqrt(np.maximum(pooled, 0) / count))


def is_lit(reading: Array) -> bool:
    """Whether a reading of shape (N,) is more than noise."""
    return bool(reading.sum() > 0 and reading.max() > 10 * np.median(np.abs(np.diff(reading))))


def require_light(reading: Array, what: str) -> None:
    if not is_lit(reading):
        raise MeasurementError(f"The radiometer saw no light in {what}. Check the lamp, the target and the wheel.")


def transmittance(
    opens: Array, open_times_s: Array, filtered: Array, filtered_times_s: Array, bandwidth_nm: float
) -> tuple[Array, Array]:
    """Transmittance and its standard uncertainty, from 1 nm readings of shape (N, repeats).

    Each filtered reading is divided by the open beam as it was at that moment, which removes linear lamp drift.
    Where the lamp is too weak to tell, both results are NaN.
    """
    require_light(opens.mean(axis=1), "the open beam")
    beam = np.array([np.interp(filtered_times_s, open_times_s, row) for row in opens])
    lit = (beam > np.maximum(_LEAST_LIGHT * beam.max(), 10 * mean_shape(opens)[1][:, None])).all(axis=1)
    if lit.sum() < 2:
        raise MeasurementError("The open beam is too weak or unsteady to measure a filter. Use a brighter lamp.")
    ratio = np.full(filtered.shape, np.nan)
    ratio[lit] = filtered[lit] / beam[lit]
    mean, uncertainty = mean_shape(ratio)
    sharp = correct_bandwidth(fill_gaps(mean)[:, None], bandwidth_nm)[:, 0]
    return np.where(lit, sharp, np.nan), uncertainty


def fill_gaps(values: Array) -> Array:
    """Straight lines across the NaNs of evenly spaced samples, level at the ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(values.size), known, values[known]))
