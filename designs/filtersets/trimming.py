"""Trimming a set of filters by the gradient of mean square ΔE (Vora and Trussell 1997, section III-C)."""

from math import ceil

import numpy as np
from scipy.optimize import minimize

from designs.colorimetry import Formula
from designs.filtersets.nonnegative import FilterSet
from designs.merit.noise import Electrons, Noise, normal_draws
from designs.merit.objective import ColourError
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.prefilter.limits import cosine_basis
from designs.spectra import Array

_FINEST_HALF_PERIOD_NM = 25.0
_STIFFNESS = 0.05
_NOISY_PIXELS = 10_000
_NEGLIGIBLE_DELTA_E = 0.03
"""Below this, a smaller error is not worth bending a filter for."""


class Trimming:
    """Mean square ΔE as a function of how the filters are trimmed.

    The paper frees every wavelength, and stops when spurious peaks appear. Here each filter is multiplied by the
    exponential of a few cosines and scaled to a peak of 1, so it stays smooth and within 0 to 1, and grows no such
    peaks. Fine cosines pay a penalty.
    """

    def __init__(
        self,
        wavelength_nm: Array,
        filters: Array,
        sensor: Array,
        scene: SpectralScene,
        formula: Formula,
        budget: ExposureBudget | None,
        rng: np.random.Generator,
    ) -> None:
        terms = min(ceil(float(np.ptp(wavelength_nm)) / _FINEST_HALF_PERIOD_NM), wavelength_nm.size - 1)
        self._basis = cosine_basis(wavelength_nm, terms + 1)[:, 1:]
        self._stiffness = _STIFFNESS * (np.arange(1, terms + 1)[:, None] * 8 / terms) ** 2 / 8
        self.shape = (terms, filters.shape[1])
        self._filters, self._budget = filters, budget
        repeats = 1 if budget is None else min(ceil(_NOISY_PIXELS / (scene.samples * len(scene.names))), 200)
        light = np.tile(np.arange(len(scene.names)), repeats)
        self._bare = scene.lighting[light, None, :] * sensor
        noise, draws = None, None
        if budget is not None:
            noise, draws = Noise.of(budget), normal_draws(rng, light.size, filters.shape[1], scene.samples)
        self._error = ColourError(scene, light, formula, squared=True, noise=noise, draws=draws)

    def filters(self, coefficients: Array) -> Array:
        curves = self._filters * np.exp(self._basis @ coefficients.reshape(self.shape))
        return np.asarray(curves / curves.max(axis=0))

    def __call__(self, coefficients: Array) -> tuple[float, Array]:
        """The logarithm of the error plus the penalty, and its gradient."""
        curves, coefficients = self.filters(coefficients), coefficients.reshape(self.shape)
        weights = self._bare * curves.T
        if self._budget is None:
            errors, gradient = self._error(weights)
        else:
            electrons = Electrons(self._budget, self._bare, weights, shots=self.shape[1])
            errors, gradient = self._error(electrons.weights)
            gradient = electrons.pull_back(gradient)
        error = float(errors.mean()) + _NEGLIGIBLE_DELTA_E**2
        by_log = np.mean(gradient * weights, axis=0).T / error
        by_log[curves.argmax(axis=0), np.arange(self.shape[1])] -= by_log.sum(axis=0)
        penalty = self._stiffness * coefficients
        return float(np.log(error) + np.sum(penalty * coefficients)), (self._basis.T @ by_log + 2 * penalty).ravel()

    def solve(self) -> FilterSet:
        start = np.zeros(self.shape).ravel()
        options = {"maxiter": 1000, "ftol": 1e-6, "maxcor": 30}
        found = minimize(self, start, jac=True, method="L-BFGS-B", bounds=[(-3.0, 3.0)] * start.size, options=options)
        return FilterSet(self.filters(found.x), bool(found.success))
