"""A scanner with its viewing lights and samples: every way to design its filters, and their figures of merit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from designs.colorimetry import Formula, Observer, observer
from designs.errors import InputError
from designs.filtersets.estimation import Estimation, noise_variance, weighted_targets
from designs.filtersets.gaussian import MAX_TERMS, Gaussian, GaussianFit, gaussian_filters
from designs.filtersets.nonnegative import FilterSet, nonnegative_filters, rotated_filters
from designs.filtersets.physical import transmittances, usable_wavelengths
from designs.filtersets.trimming import Trimming
from designs.merit.noise import Electrons, Noise
from designs.merit.scene import SpectralScene
from designs.merit.scoring import Score, score
from designs.merit.subspace import inner_product_weights, orthonormal_basis, vora_value
from designs.noise.budget import ExposureBudget
from designs.spectra import Array, Spectra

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
        sensor: Shape (N,): lamp x optics x detector, with a peak of 1.
        observers: Shape (K, N, 3): the colour-matching functions under each viewing light.
        weights: Shape (K,): η.
        variance: σ² at unit signal power.
    """

    wavelength_nm: Array
    sensor: Array
    observers: Array
    weights: Array
    scene: SpectralScene
    variance: float
    formula: Formula

    @classmethod
    def of(
        cls,
        sensor: Spectra,
        viewing: Spectra,
        weights: Sequence[float] | None,
        reflectances: Array,
        snr_db: float | None,
        formula: Formula,
        observer_name: Observer = "1931",
    ) -> Self:
        eta = np.ones(len(viewing)) if weights is None else np.array(weights, dtype=np.float64)
        if eta.shape != (len(viewing),) or not np.all((eta > 0) & (eta < np.inf)):
            raise InputError(f"Give one positive weight for each of the {len(viewing)} viewing lights.")
        wavelength_nm, response = sensor.wavelength_nm, np.maximum(sensor.values[:, 0], 0.0)
        scene = SpectralScene.for_scanner(wavelength_nm, reflectances, viewing.values, viewing.names, observer_name)
        observers = viewing.values.T[:, :, None] * observer(wavelength_nm, observer_name)
        return cls(wavelength_nm, response / response.max(), observers, eta, scene, noise_variance(snr_db), formula)

    @cached_property
    def _metric(self) -> Array:
        return inner_product_weights(self.wavelength_nm)

    @cached_property
    def _joint_observer(self) -> Array:
        return np.asarray(np.hstack(list(self.observers)) * self._metric)

    @cached_property
    def estimation(self) -> Estimation:
        targets = weighted_targets(self.observers * self._metric, self.weights)
        return Estimation.of_samples(self.scene.reflectances * self._metric, targets, self.variance)

    def require(self, method: str, channels: int, terms: int | None, trim: bool) -> None:
        """Refuse options that do not go together."""
        if method not in METHODS:
            raise InputError(f"Unknown method {method!r}; use one of {', '.join(METHODS)}.")
        fixed = {"direct": 3 * len(self.observers), "cmf": 3}.get(method)
        if fixed is not None and channels != fixed:
            raise InputError(f"The {method} method gives {fixed} filters here, not {channels}. Leave out --channels.")
        if not 1 <= channels <= MAX_FILTERS:
            raise InputError(f"A set has from 1 to {MAX_FILTERS} channels, not {channels}.")
        if terms is not None and (method != "gaussian" or not 1 <= terms <= MAX_TERMS):
            raise InputError(f"--terms is the number of Gaussians in a filter of --method gaussian: 1 to {MAX_TERMS}.")
        if trim and method in EFFECTIVE_METHODS:
            raise InputError(f"--trim is for gaussian, direct and cmf; {method} is fitted to the reflectances already.")

    def solve(
        self,
        method: str,
        channels: int,
        rng: np.random.Generator,
        *,
        terms: int = 1,
        trim: bool = False,
        budget: ExposureBudget | None = None,
        fewer: SetSolution | None = None,
    ) -> SetSolution:
        """`fewer` is for `nonnegative`: a smaller set, which the result must be no worse than."""
        if method in EFFECTIVE_METHODS:
            return self._solve_in_noise(method, channels, rng, fewer)
        gaussians: tuple[tuple[Gaussian, ...], ...] = ()
        if method == "gaussian":
            fit = GaussianFit(self.wavelength_nm, self.sensor * self._metric[:, 0], self._gaussian_target(channels))
            curves, gaussians, converged = gaussian_filters(fit, channels, terms, rng)
            order = self._blue_to_red(curves * self.sensor[:, None])
            found, gaussians = FilterSet(curves[:, order], converged), tuple(gaussians[index] for index in order)
        else:
            wanted = (
                np.hstack(list(self.observers))
                if method == "direct"
                else observer(self.wavelength_nm, self.scene.observer)
            )
            found = FilterSet(transmittances(wanted, self.sensor))
        if trim:
            found = Trimming(
                self.wavelength_nm, found.curves, self.sensor, self.scene, self.formula, budget, rng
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
        return [int(index) for index in np.argsort(self.wavelength_nm @ curves**2 / np.sum(curves**2, axis=0))]

    def vora(self, solution: SetSolution) -> float:
        return vora_value(solution.effective * self._metric, self._joint_observer)

    def mse(self, solution: SetSolution) -> float:
        return self.estimation.mse(solution.effective * self._metric)[0]

    def score(
        self,
        solution: SetSolution,
        correction: str,
        rng: np.random.Generator,
        *,
        budget: ExposureBudget | None = None,
        scene: SpectralScene | None = None,
    ) -> Score:
        """With the noise of the budget if there is one, else of the SNR; of the samples in `scene`, if given."""
        lighting = self.scene.lighting[:, None, :]
        weights, noise = lighting * solution.effective.T, Noise(self.variance) if self.variance else None
        if budget is not None and solution.transmittances is not None:
            bare, filters = lighting * self.sensor, solution.transmittances.T
            weights, noise = Electrons(budget, bare, bare * filters, shots=len(filters)).weights, Noise.of(budget)
        training = None if scene is None else self.scene.reflectances
        return score(
            weights,
            scene or self.scene,
            correction=correction,
            formula=self.formula,
            training=training,
            noise=noise,
            rng=rng,
        )
