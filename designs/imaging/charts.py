"""What a chart among the objects can teach: a correction with its honest error, and how uneven the light is."""

import numpy as np

from designs.corrections.fit import Correction, fit_correction
from designs.spectra import Array

_PATCH_ERROR = 0.003
"""Of the white. No patch agrees better with its reference, so a fit must not rely on smaller differences."""
_MOST_FOLDS = 24
_ALIKE = 0.02
"""Channels whose second component is below this share of their first see one colour."""


def fit_to_patches(method: str, responses: Array, xyz: Array, white_xyz: Array) -> tuple[Correction, Array]:
    """The correction, and each patch's XYZ by one that was fitted without it."""
    noise = np.full(responses.shape[1], _PATCH_ERROR**2)
    folds, held_out = np.arange(len(xyz)) % _MOST_FOLDS, np.empty(xyz.shape)
    for fold in np.unique(folds):
        known = folds != fold
        fit = fit_correction(method, responses[known], xyz[known], white_xyz, noise_variance=noise)
        held_out[~known] = fit.apply(responses[~known])
    return fit_correction(method, responses, xyz, white_xyz, noise_variance=noise), held_out


def see_one_colour(signals: Array) -> bool:
    """Whether the channels (patches, channels) differ only by a factor, as behind a narrow filter."""
    strengths = np.linalg.svd(signals, compute_uv=False)
    return bool(strengths.size < 2 or strengths[1] < _ALIKE * strengths[0])


def shading(seen: Array, expected: Array, places: Array) -> Array:
    """The light on each patch, as the quadratic surface that best explains its responses (patches, channels)."""
    x, y = ((places - places.mean(axis=0)) / (np.ptp(places, axis=0) + 1e-9)).T
    terms, levels = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y]), expected.sum(axis=1)
    ratios = np.log(np.maximum(seen.sum(axis=1), 1e-6) / levels)
    weights = np.sqrt(levels)  # A dark patch says more of glare than of the light.
    return np.asarray(np.exp(terms @ np.linalg.lstsq(terms * weights[:, None], ratios * weights, rcond=None)[0]))
