"""Reflectances that have given colours."""

import numpy as np

from designs.spectra import Array

_SMOOTH_NM = 60.0
_STEPS = 30
_LEAST_REFLECTANCE = 1e-4
"""Keeps a reflectance off 0 and 1, where its logit is infinite."""


def nearest_metamers(wavelength_nm: Array, start: Array, weights: Array, xyz: Array) -> Array:
    """The reflectances `start`, shape (N, P), each changed as little and as smoothly as will give its colour.

    `reflectances.T @ weights` is then `xyz`, shape (P, 3), or near it for a colour that no surface can have. The
    change is made to the log odds of the reflectance, which keeps it between 0 and 1. Three numbers do not fix a
    spectrum: whatever the eye cannot see is still that of `start`.
    """
    smooth = np.exp(-0.5 * ((wavelength_nm[:, None] - wavelength_nm) / _SMOOTH_NM) ** 2)
    directions = smooth @ weights
    directions /= np.abs(directions).max(axis=0)
    held = np.clip(start.T, _LEAST_REFLECTANCE, 1 - _LEAST_REFLECTANCE)
    odds = np.log(held / (1 - held))
    for _ in range(_STEPS):
        values = 1 / (1 + np.exp(-odds))
        slopes = np.einsum("ni,pn,nj->pij", weights, values * (1 - values), directions)
        steps = np.linalg.solve(slopes + 1e-9 * np.eye(3), (xyz - values @ weights)[..., None])[..., 0] @ directions.T
        odds = np.clip(odds + steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1), -12, 12)
    return np.asarray(1 / (1 + np.exp(-odds.T)))
