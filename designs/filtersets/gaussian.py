"""Filters as sums of Gaussians with the greatest ν (Vora and Trussell 1997, section III-B)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from designs.errors import InputError
from designs.filtersets.estimation import Estimation
from designs.spectra import Array

MAX_TERMS = 3
NARROWEST_NM = 5.0
_UNIT_NM = 50.0
_STARTS, _KEPT = 10, 2
_VARIANCE = 1e-6
"""A trace of noise, so that ν is not won from the difference between nearly identical filters."""


@dataclass(frozen=True)
class Gaussian:
    """`weight × exp(−(λ − mean_nm)² / (2 sigma_nm²))`."""

    mean_nm: float
    sigma_nm: float
    weight: float


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """The share of `target` (N, K) that `sensor` (N,) times the filters misses; 1 − ν if the target is orthonormal.

    Parameters have shape (3, P, terms): means in units of 50 nm, logarithms of σ in nm, and logarithms of weights.
    """

    wavelength_nm: Array
    sensor: Array
    target: Array

    def terms(self, parameters: Array) -> tuple[Array, Array]:
        """Each Gaussian, and the distance from its mean in σ; both (N, P, terms)."""
        distance = (self.wavelength_nm[:, None, None] - _UNIT_NM * parameters[0]) * np.exp(-parameters[1])
        return np.exp(parameters[2] - distance**2 / 2), distance

    def log_error(self, parameters: Array) -> tuple[float, Array]:
        terms, distance = self.terms(parameters)
        problem = Estimation(np.eye(len(terms)), self.target, _VARIANCE)
        error, gradient = problem.mse(terms.sum(axis=2) * self.sensor[:, None])
        by_weight = (gradient * self.sensor[:, None])[:, :, None] * terms / error
        by_mean = by_weight * distance * (_UNIT_NM * np.exp(-parameters[1]))
        return float(np.log(error)), np.stack([by_mean, by_weight * distance**2, by_weight]).sum(axis=1)

    def refine(self, start: Array, steps: int) -> tuple[float, Array, bool]:
        first_nm, last_nm = self.wavelength_nm[[0, -1]]
        narrowest_nm = max(NARROWEST_NM, float(np.diff(self.wavelength_nm).max()) / 2)
        limits = [((first_nm - 50) / _UNIT_NM, (last_nm + 50) / _UNIT_NM), np.log([narrowest_nm, 300.0]), (-9.0, 5.0)]
        bounds = np.repeat(np.array(limits), start[0].size, axis=0)

        def flat(variables: Array) -> tuple[float, Array]:
            error, gradient = self.log_error(variables.reshape(start.shape))
            return error, gradient.ravel()

        options = {"maxiter": steps, "ftol": 1e-7, "maxcor": 30}
        found = minimize(flat, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(found.fun), found.x.reshape(start.shape), bool(found.success)


def gaussian_filters(
    fit: GaussianFit, channels: int, terms: int, rng: np.random.Generator
) -> tuple[Array, tuple[tuple[Gaussian, ...], ...], bool]:
    """Transmittances (N, P) with peaks of 1, their Gaussians, and whether the search converged.

    Terms are added one at a time, each from many random starts beside the best sets so far. Weights stay positive, so
    the filters are never negative.
    """
    if not 1 <= terms <= MAX_TERMS:
        raise InputError(f"A filter is a sum of 1 to {MAX_TERMS} Gaussians, not {terms}.")
    visibility = np.cumsum(np.linalg.norm(fit.target, axis=1) * (fit.sensor > 0))

    def means(shares: Array) -> Array:
        return np.asarray(np.interp(shares * visibility[-1], visibility, fit.wavelength_nm) / _UNIT_NM)

    best = [np.empty((3, channels, 0))]
    for _ in range(terms):
        scouted = []
        for attempt in range(_STARTS):
            known = best[attempt % len(best)]
            if known.size == 0:
                placed = means((np.arange(channels) + rng.uniform(0.1, 0.9, channels)) / channels)
                added = [placed, np.log(rng.uniform(15, 40, channels)), np.zeros(channels)]
            else:
                near = known[0, :, 0] + rng.normal(0, 0.7, channels)
                placed = np.where(rng.uniform(size=channels) < 0.7, near, means(rng.uniform(size=channels)))
                added = [placed, np.log(rng.uniform(10, 30, channels)), known[2].max(axis=1) - 2]
            scouted.append(fit.refine(np.concatenate([known, np.stack(added)[:, :, None]], axis=2), 150))
        best = [parameters for _, parameters, _ in sorted(scouted, key=lambda result: result[0])[:_KEPT]]
    _, parameters, converged = fit.refine(best[0], 5000)
    curves = fit.terms(parameters)[0].sum(axis=2)
    peaks = curves.max(axis=0)
    described = tuple(
        tuple(
            Gaussian(_UNIT_NM * mean, float(np.exp(spread)), float(np.exp(weight) / peak))
            for mean, spread, weight in own
        )
        for own, peak in zip(parameters.transpose(1, 2, 0).tolist(), peaks, strict=True)
    )
    return curves / peaks, described, converged
