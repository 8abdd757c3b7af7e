"""Spectral sensitivity from responses to measured stimuli, by regularised nonnegative estimation.

The regulariser is a Gaussian-process prior (Matérn; Rasmussen and Williams 2006, chapters 4 and 5) whose scale and
length maximise the evidence. It is defined every nanometre, so detail that the stimuli cannot resolve shows up as
uncertainty, whether they are a monochromator's lines, narrow-band filters or LEDs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from designs.errors import MeasurementError
from designs.spectra import Array

LEAST_STIMULI = 6
_LENGTHS_NM = (10.0, 15.0, 22.0, 33.0, 50.0, 75.0)
_DENSE_NM = 7.5
_VARIANCES = np.geomspace(1e-2, 1e1, 25)
_ENVELOPE_FLOOR = 0.002
_ENVELOPE_BLUR_NM = 6.0


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """One channel on the output grid. `modes @ z`, for standard normal z, is a draw of its error.

    `values` is nonnegative. `unbiased` keeps the negative noise, as a sum over many wavelengths needs.
    """

    values: Array
    unbiased: Array
    modes: Array


def estimate_channel(
    wavelength_nm: Array, stimuli: Array, responses: Array, variances: Array, grid_nm: Array
) -> ChannelEstimate:
    """The sensitivity s >= 0 for which `responses` is `stimuli.T @ s`, within noise.

    Args:
        wavelength_nm: Shape (N,), every nanometre.
        stimuli: Shape (N, K), power per nm.
        responses: Shape (K,), with their `variances`.
        grid_nm: The wavelengths to report, within `wavelength_nm`.
    """
    if responses.size < LEAST_STIMULI:
        raise MeasurementError(
            f"A sensitivity needs at least {LEAST_STIMULI} unclipped stimuli, but there are {responses.size}."
        )
    power = stimuli.sum(axis=0)
    if not (responses > 5 * np.sqrt(variances)).any():
        raise MeasurementError("A channel responded to none of the stimuli. Check the shutter and the exposure.")
    scale = float(np.max((responses - 3 * np.sqrt(variances)) / power))
    weights, observed = stimuli / power, responses / power / scale
    noise = variances / (power * scale) ** 2 + 1e-12

    # A sensitivity varies most where it is large, so a second pass scales the prior by what the first allows.
    mean, covariance = _posterior(wavelength_nm, weights, observed, noise, np.ones(wavelength_nm.size))
    ceiling = np.maximum(mean, 0) + 2 * np.sqrt(np.maximum(np.diag(covariance), 0))
    envelope = np.sqrt(gaussian_filter1d(ceiling, _ENVELOPE_BLUR_NM, mode="nearest") + _ENVELOPE_FLOOR)
    mean, covariance = _posterior(wavelength_nm, weights, observed, noise, envelope)

    nodes = np.abs(wavelength_nm[:, None] - grid_nm).argmin(axis=0)
    strengths, directions = eigh(covariance[np.ix_(nodes, nodes)])
    deviations = np.sqrt(np.maximum(strengths, 1e-12 * strengths.max()))
    whiten = directions.T / deviations[:, None]
    values = nnls(whiten, whiten @ mean[nodes], maxiter=100 * nodes.size)[0]
    return ChannelEstimate(scale * values, scale * mean[nodes], scale * directions * deviations)


def _posterior(
    wavelength_nm: Array, weights: Array, observed: Array, noise: Array, envelope: Array
) -> tuple[Array, Array]:
    distance_nm = np.abs(wavelength_nm[:, None] - wavelength_nm)
    whitened, data = weights / np.sqrt(noise), observed / np.sqrt(noise)
    best, prior = np.inf, np.empty(0)
    # Sparse stimuli cannot see a camera's steep edges, and would favour a prior too smooth to allow for them.
    dense = np.median(np.diff(np.sort(wavelength_nm[weights.argmax(axis=0)]))) <= _DENSE_NM
    for length_nm in _LENGTHS_NM if dense else _LENGTHS_NM[:-1]:
        reach = np.sqrt(5 if dense else 3) * distance_nm / length_nm
        kernel = (1 + reach + (reach**2 / 3 if dense else 0)) * np.exp(-reach) * np.outer(envelope, envelope)
        strengths, directions = eigh(whitened.T @ kernel @ whitened)
        expected = 1 + np.outer(_VARIANCES, np.maximum(strengths, 0))
        cost = (np.log(expected) + (directions.T @ data) ** 2 / expected).sum(axis=1)
        if cost.min() < best:
            best, prior = cost.min(), _VARIANCES[cost.argmin()] * kernel
    cross = prior @ weights
    gain = cho_solve(cho_factor(weights.T @ cross + np.diag(noise)), cross.T).T
    return gain @ observed, prior - gain @ cross.T
