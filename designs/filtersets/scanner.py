"""A scanner with its viewing lights and samples: every way to design its filters, and their figures of merit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designs.colorimetry import observer
from designs.errors import InputError
from designs.filtersets.estimation import Estimation, noise_variance, weighted_targets
from designs.filtersets.gaussian import MAX_TERMS, Gaussian, GaussianFit, gaussian_filters
from designs.filtersets.nonnegative import FilterSet, nonnegative_filters, rotated_filters
from designs.filtersets.physical import transmittances, usable_wavelengths
from designs.filtersets.trimming import Trimming
from designs.merit.noise import Noise
from designs.merit.scoring import Score
from designs.merit.subspace import inner_product_weights, orthonormal_basis, vora_value
from designs.problem import ColourProblem
from designs.spectra import Array

EFFECTIVE_METHODS = ("optimal", "rotated", "nonnegative")
METHODS = (*EFFECTIVE_METHODS, "gaussian", "direct", "cmf")
MAX_FILTERS = 16


@dataclass(frozen=True, eq=False)
class SetSolution:
    """Filters of shape (N, M): with the sensor, at unit signal power; and as transmittances, if they can be made."""

    effective: Array
    transmittances: Array | None
    converged: bool
    gaussians: tuple[tuple[Gaussian, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Scanner:
    """A single-channel device that takes one shot through each filter.

    Attributes:
        weights: η, one for each viewing light; all 1 by default.
        snr_db: 10 log(κ/σ²); None for no noise.
    """

    problem: ColourProblem
    weights: Sequence[float] | None = None
    snr_db: float | None = None

    def __post_init__(self) -> None:
        noise_variance(self.snr_db)
        lights = len(self.problem.lights)
        if self.weights is not None and not (len(self.weights) == lights and all(0 < w < np.inf for w in self.weights)):
            raise InputError(f"Give one positive weight for each of the {lights} viewing lights.")

    @cached_property
    def sensor(self) -> Array:
        """Shape (N,): lamp x optics x detector, with a peak of 1."""
        response = np.maximum(self.problem.sensor.values[:, 0], 0.0)
        return np.asarray(response / response.max())

    @cached_property
    def observers(self) -> Array:
        """Shape (K, N, 3): the colour-matching functions under each viewing light."""
        problem = self.problem
        return np.asarray(problem.lights.values.T[:, :, None] * observer(problem.wavelength_nm, problem.observer))

    @cached_property
    def _metric(self) -> Array:
        return inner_product_weights(self.problem.wavelength_nm)

    @cached_property
    def _joint_observer(self) -> Array:
        return np.asarray(np.hstack(list(self.observers)) * self._metric)

    @cached_property
    def estimation(self) -> Estimation:
        eta = np.ones(len(self.observers)) if self.weights is None else np.array(self.weights, dtype=np.float64)
        targets = weighted_targets(self.observers * self._metric, eta)
        return Estimation.of_samples(self.problem.samples.values * self._metric, targets, noise_variance(self.snr_db))

    def require(self, method: str, channels: int, terms: int | None, trim: bool) -> None:
        """Refuse options that do not go together."""
        if method not in METHODS:
            raise InputError(f"Unknown method {method!r}; use one of {', '.join(METHODS)}.")
        fixed = {"direct": 3 * len(self.observers), "cmf": 3}.get(method)
        if fixed is not None and channels != fixed:
            raise InputError(f"The {method} method gives {fixed} filters here, not {channels}. Leave out `channels=`.")
        if not 1 <= channels <= MAX_FILTERS:
            raise InputError(f"A set has from 1 to {MAX_FILTERS} channels, not {channels}.")
        if terms is not None and (method != "gaussian" or not 1 <= terms <= MAX_TERMS):
            raise InputError(
                f"`terms=` is the number of Gaussians in a filter of the gaussian method: 1 to {MAX_TERMS}."
            )
        if trim and method in EFFECTIVE_METHODS:
            raise InputError(f"`trim=` is for gaussian, direct and cmf; {method} is fitted to the samples already.")

    def solve(
        self,
        method: str,
        channels: int,
        rng: np.random.Generator,
        *,
        terms: int = 1,
        trim: bool = False,
        fewer: SetSolution | None = None,
    ) -> SetSolution:
        """`fewer` is for `nonnegative`: a smaller set, which the result must be no worse than."""
        if method in EFFECTIVE_METHODS:
            return self._solve_in_noise(method, channels, rng, fewer)
        problem = self.problem
        gaussians: tuple[tuple[Gaussian, ...], ...] = ()
        if method == "gaussian":
            fit = GaussianFit(problem.wavelength_nm, self.sensor * self._metric[:, 0], self._gaussian_target(channels))
            curves, gaussians, converged = gaussian_filters(fit, channels, terms, rng)
            order = self._blue_to_red(curves * self.sensor[:, None])
            found, gaussians = FilterSet(curves[:, order], converged), tuple(gaussians[index] for index in order)
        else:
            wanted = (
                np.hstack(list(self.observers))
                if method == "direct"
                else observer(problem.wavelength_nm, problem.observer)
            )
            found = FilterSet(transmittances(wanted, self.sensor))
        if trim:
            found = Trimming(
                problem.wavelength_nm, found.curves, self.sensor, problem.scene, problem.formula, problem.budget, rng
            ).solve()
        effective = self.estimation.at_unit_power(found.curves * self.sensor[:, None] * self._metric) / self._metric
        return SetSolution(effective, found.curves, found.converged, gaussians)

    def _solve_in_noise(
        self, method: str, channels: int, rng: np.random.Generator, fewer: SetSolution | None
    ) -> SetSolution:
        problem, usable = self.estimation, usable_wavelengths(self.sensor)
        optimal = problem.optimal(channels, usable)
        if method == "optimal":
            return SetSolution(optimal / self._metric, None, True)
        if method == "rotated":
            found = rotated_filters(problem, optimal, rng)
        else:
            known = [] if fewer is None else [fewer.effective * self._metric]
            found = nonnegative_filters(problem, channels, usable, rng, known)
        effective = found.curves[:, self._blue_to_red(found.curves)] / self._metric
        return SetSolution(effective, transmittances(effective, self.sensor), found.converged)

    def _gaussian_target(self, channels: int) -> Array:
        """The lights' joint span, if there are channels enough for it.

        With fewer, any part of that span would score alike, however useless; the lights' own ν are averaged instead.
        """
        joint = orthonormal_basis(self._joint_observer)
        return joint if channels >= joint.shape[1] else self.estimation.targets

    def _blue_to_red(self, curves: Array) -> list[int]:
        return [int(index) for index in np.argsort(self.problem.wavelength_nm @ curves**2 / np.sum(curves**2, axis=0))]

    def vora(self, solution: SetSolution) -> float:
        return vora_value(solution.effective * self._metric, self._joint_observer)

    def mse(self, solution: SetSolution) -> float:
        return self.estimation.mse(solution.effective * self._metric)[0]

    def channel_noise(self, solution: SetSolution) -> tuple[float, ...] | None:
        """The papers' noise in each channel, as a share of its response to white."""
        if self.snr_db is None:
            return None
        whites = self.problem.scene.lighting[0] @ solution.effective
        return tuple((np.sqrt(noise_variance(self.snr_db)) / whites).tolist())

    def score_at_snr(self, solution: SetSolution, problem: ColourProblem | None = None) -> Score:
        """Of the effective filters with the papers' noise; on other samples, if their `problem` is given."""
        problem, variance = problem or self.problem, noise_variance(self.snr_db)
        weights = problem.scene.lighting[:, None, :] * solution.effective.T
        return problem.score_weights(weights, Noise(variance) if variance else None)
