"""What a filter may look like, and minimising a function within those limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import minimize, nnls

from designs.errors import InputError
from designs.resampling import interpolation_matrix
from designs.spectra import Array

Objective = Callable[[Array], tuple[float, Array]]
"""From a transmittance (N,) to an error that is never negative, and its gradient."""

LEAST_FLOOR = 1e-6
FREE_CURVE = "knots:10"
"""With closer knots the optimum is a comb that fits the noise and interpolation in the data, and fails on any other."""
_NEGLIGIBLE_ERROR = 1e-12
_LEAST_CURVATURE = 0.02


@dataclass(frozen=True, eq=False)
class Solution:
    """A transmittance of shape (N,), and whether the search for it ended at an optimum."""

    transmittance: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class FilterFamily:
    """Filters `basis @ coefficients` that lie between `floor` and 1 (Finlayson and Zhu 2021, equation 13).

    Attributes:
        basis: Shape (N, M). It spans the flat filter.
        interpolating: Whether the coefficients are transmittances at knots, so that bounding them bounds the filter.
    """

    basis: Array
    floor: float
    interpolating: bool

    @classmethod
    def of(cls, wavelength_nm: Array, basis: str | None, floor: float, seen: Array | None = None) -> Self:
        """Limits as the user spells them: `cosine:M`, `knots:NM` or None, which is `knots:10`.

        Knots are joined by straight lines. They lie only where `seen` (N,) is not zero: elsewhere nothing determines
        the filter, so it follows its neighbours.
        """
        if not 0 <= floor <= 1:
            raise InputError(f"The least transmittance is a fraction from 0 to 1 (20% is 0.2), not {floor:g}.")
        floor = max(floor, LEAST_FLOOR)
        kind, _, number = (FREE_CURVE if basis is None else basis).partition(":")
        if kind == "cosine" and number in map(str, range(1, wavelength_nm.size + 1)):
            return cls(cosine_basis(wavelength_nm, int(number)), floor, False)
        if kind == "knots" and number in map(str, range(1, 1000)):
            seen = np.ones(wavelength_nm.size) if seen is None else seen
            return cls(knot_basis(wavelength_nm, int(number), seen > 0), floor, True)
        raise InputError(
            f"The basis {basis!r} must be cosine:M, with M from 1 to the {wavelength_nm.size} wavelengths of the "
            "working grid, or knots:NM, with a whole number of nm between knots. Try cosine:8."
        )

    @property
    def only_flat(self) -> bool:
        return self.floor > 1 - 1e-9 or self.basis.shape[1] == 1

    @property
    def bounded(self) -> Array:
        """The matrix whose product with the coefficients must lie between the floor and 1."""
        return np.eye(self.basis.shape[1]) if self.interpolating else self.basis

    def brightest(self, transmittance: Array) -> Array:
        """Scaled to a peak of 1. Any shortfall below the floor is made up with flat filter, which keeps the basis."""
        scaled = transmittance / transmittance.max()
        lowest = scaled.min()
        if lowest < self.floor:
            scaled = 1 - (1 - scaled) * (1 - self.floor) / (1 - lowest)
        return np.asarray(np.clip(scaled, self.floor, 1.0))

    def coefficients(self, transmittance: Array) -> Array:
        """Those of a filter within the limits that resembles this one."""
        nearest = self.basis @ np.linalg.lstsq(self.basis, transmittance)[0]
        return np.asarray(np.linalg.lstsq(self.basis, self.brightest(nearest))[0])

    def solve_quadratic(self, hessian: Array, linear: Array) -> Array:
        """The filter f that minimises `f @ hessian @ f − 2 linear @ f` within the limits (equation 24).

        The problem is turned into one of least distance, which NNLS solves exactly (Lawson and Hanson, chapter 23).
        """
        reduced = self.basis.T @ hessian @ self.basis
        scale = np.sqrt(np.maximum(np.diag(reduced), 1e-14 * np.diag(reduced).max()))
        lower = np.linalg.cholesky(reduced / np.outer(scale, scale) + 1e-11 * np.eye(scale.size))
        unwhiten = solve_triangular(lower, np.diag(1 / scale), lower=True).T
        free = unwhiten @ (unwhiten.T @ (self.basis.T @ linear))
        values = self.bounded @ free
        if values.min() >= self.floor and values.max() <= 1:
            return np.asarray(self.basis @ free)
        rows = self.bounded @ unwhiten
        system = np.vstack([np.vstack([rows, -rows]).T, np.concatenate([self.floor - values, values - 1])])
        system /= np.linalg.norm(system, axis=0)
        last = np.eye(len(system))[-1]
        residual = system @ nnls(system, last, maxiter=30 * system.shape[1])[0] - last
        return np.asarray(np.clip(self.basis @ (free - unwhiten @ residual[:-1] / residual[-1]), self.floor, 1.0))

    def minimise(
        self,
        objective: Objective,
        start: Array,
        *,
        tolerance: float = 1e-6,
        steps: int = 1000,
        stand_in: Objective | None = None,
    ) -> Solution:
        """The nearest optimum by SLSQP; `tolerance` is relative.

        Knots are searched by their logarithms, because colour depends on ratios of transmittance.

        Args:
            stand_in: A cheap likeness of the objective. The search starts out knowing its curvature, which saves most
                evaluations of the real one.
        """
        if self.only_flat:
            return Solution(np.ones(len(self.basis)), True)
        first, low, high = self.coefficients(start), self.floor, 1.0
        if self.interpolating:
            first, low, high = np.log(np.clip(first, low, high)), np.log(low), 0.0
        axes = np.eye(first.size) if stand_in is None else self._even_axes(stand_in, first)
        rows, values = np.vstack([self.bounded, -self.bounded]) @ axes, self.bounded @ first
        margins = np.concatenate([values - low, high - values])

        def log_error(step: Array) -> tuple[float, Array]:
            error, gradient = self._log_error(objective, first + axes @ step)
            return error, gradient @ axes

        within = {"type": "ineq", "fun": lambda step: rows @ step + margins, "jac": lambda step: rows}
        none, options = np.zeros(first.size), {"ftol": tolerance, "maxiter": steps}
        found = minimize(log_error, none, jac=True, method="SLSQP", constraints=within, options=options)
        best = found.x if found.success or found.fun <= log_error(none)[0] else none
        return Solution(self.brightest(self._filter(first + axes @ best)), bool(found.success))

    def _filter(self, variables: Array) -> Array:
        coefficients = np.exp(np.minimum(variables, 1.0)) if self.interpolating else variables
        return np.asarray(np.maximum(self.basis @ coefficients, self.floor / 2))

    def _log_error(self, objective: Objective, variables: Array) -> tuple[float, Array]:
        error, gradient = objective(self._filter(variables))
        error = max(error, 0.0) + _NEGLIGIBLE_ERROR
        by_coefficients = self.basis.T @ gradient / error
        by_variables = by_coefficients * np.exp(np.minimum(variables, 1.0)) if self.interpolating else by_coefficients
        return float(np.log(error)), by_variables

    def _even_axes(self, objective: Objective, variables: Array) -> Array:
        """Directions, as columns, along each of which the objective has about unit curvature."""
        step = 0.02 if self.interpolating else 0.002
        gradient = self._log_error(objective, variables)[1]
        moved = [self._log_error(objective, variables + axis)[1] for axis in step * np.eye(variables.size)]
        hessian = (np.array(moved) - gradient) / step
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        return np.asarray(directions / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE)))


def cosine_basis(wavelength_nm: Array, terms: int) -> Array:
    """Shape (N, terms): the DCT-II, cos(πk(n + ½)/N) from k = 0, placed by wavelength on an uneven grid."""
    count = wavelength_nm.size
    position = (wavelength_nm - wavelength_nm[0]) / (wavelength_nm[-1] - wavelength_nm[0]) * (count - 1)
    return np.asarray(np.cos(np.pi * np.outer(position + 0.5, np.arange(terms)) / count))


def knot_basis(wavelength_nm: Array, spacing_nm: float, allowed: NDArray[np.bool_]) -> Array:
    """Shape (N, knots): linear interpolation between the allowed wavelengths nearest to multiples of the spacing."""
    candidates = wavelength_nm[allowed]
    if candidates.size < 2:
        return np.ones((wavelength_nm.size, 1))
    multiples = spacing_nm * np.arange(np.floor(candidates[0] / spacing_nm), np.ceil(candidates[-1] / spacing_nm) + 1)
    nearest = np.abs(candidates - multiples[:, None]).argmin(axis=1)
    return interpolation_matrix(candidates[np.unique(nearest)], wavelength_nm)
