"""A colour problem's merits as search problems, and its colour error for many sets at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from scipy.optimize import minimize

from designs.colorimetry import delta_e, xyz_to_lab
from designs.merit.noise import normal_draws
from designs.merit.objective import ColourError
from designs.merit.scene import SpectralScene
from designs.problem import ColourProblem
from designs.search.problem import Problem, triangular_factor
from designs.spectra import Array

_LAB_PER_XYZ = np.array([[0.0, 116.0, 0.0], [500.0, -500.0, 0.0], [0.0, 200.0, -200.0]])
"""The slope of CIELAB at a grey, up to a factor, for XYZ divided by the white's."""
_SCREENING_PIXELS = 2000
_LEAST_SHARE = 0.1
"""No shot gets less than this much of an equal share, so that its frame can still be registered and balanced."""
_SHARE_STEP, _NO_SIGNAL_E = 1e-6, 1e-100


@dataclass(frozen=True, eq=False)
class Merits:
    """Filters are given to the methods as transmittances of shape (..., filters, wavelengths).

    Whatever the problem's correction, these assume a least-squares matrix.
    """

    colour: ColourProblem

    def vora_problem(self, filters: Array) -> Problem:
        """Its loss is 1 − ν (Vora and Trussell 1997)."""
        return Problem.of(self.colour.channels(filters)[:, None], self.colour.colour_space.T[None])

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Square roots of the samples' covariance, and of their correlation matrix."""
        samples = self.colour.samples.values
        centred, whole = (
            triangular_factor(part.T / np.sqrt(samples.shape[1])).T
            for part in (samples - samples.mean(axis=1, keepdims=True), samples)
        )
        return centred, whole

    def error_problem(self, filters: Array, share: Array | float, *, in_lab: bool = False) -> Problem:
        """Its loss times its energy is the LMMSE error in XYZ (Vrhel and Trussell 1995), averaged over the lights.

        Args:
            share: Of the exposure time, for all filters or for each.
            in_lab: Instead the squared error of a matrix with no offset, in CIELAB made linear about grey, which is
                the stand-in for ΔE that draws up a shortlist.
        """
        colour, root, wanted = self.colour, self._roots[in_lab], self.colour.scene.xyz_weights
        if in_lab:
            wanted = _LAB_PER_XYZ @ (wanted / wanted.sum(axis=2, keepdims=True))
        targets = (wanted @ root).reshape(len(colour.bare), -1, root.shape[1]) / np.sqrt(len(wanted))
        weights, noise = colour.shot_weights(filters, share), colour.noise
        noise_rms = None if noise is None else np.sqrt(noise.variance(weights @ colour.samples.values.mean(axis=1)))
        weights = (weights.reshape(-1, len(root)) @ root).reshape(*weights.shape[:-1], -1)
        return Problem.of(weights, targets, noise_rms)

    def mse(self, filters: Array, shares: Array | None = None) -> float:
        """With equal shares of the exposure time, unless others are given."""
        problem = self.error_problem(filters, 1 / len(filters) if shares is None else shares)
        return float(problem.losses(range(len(filters)))) * problem.energy

    def best_shares(self, filters: Array, *, in_lab: bool) -> Array:
        """The shares of the exposure time that let least noise through the matrix of `error_problem`.

        That matrix is fitted for equal shares and then held, so one correction serves with these shares and without.
        """
        colour, shots, noise = self.colour, len(filters), self.colour.noise
        assert noise is not None
        equal, mean = np.full(shots, 1 / shots), colour.samples.values.mean(axis=1)
        problem = self.error_problem(filters, equal, in_lab=in_lab)
        channels, variances = (np.concatenate(list(part), axis=1) for part in (problem.vectors, problem.noise))
        gram = channels @ channels.mT + variances[..., None] * np.eye(variances.shape[1])
        matrix = np.linalg.pinv(gram, hermitian=True) @ channels @ problem.targets.mT
        passed = np.stack(np.split(np.sum(matrix**2, axis=2) * variances, shots, axis=1))

        def relative_variance(shares: Array) -> Array:
            signal = colour.shot_weights(filters, shares) @ mean
            return np.asarray(noise.variance(signal) / np.where(np.abs(signal) > _NO_SIGNAL_E, signal, np.inf) ** 2)

        before = relative_variance(equal)
        weights = passed / max(passed.sum(), 1e-300) / np.where(before > 0, before, np.inf)

        def loss(shares: Array) -> tuple[float, Array]:
            # Each shot's part depends on its own share alone, so one step gives every slope.
            here, on = (np.sum(weights * relative_variance(s), axis=(1, 2)) for s in (shares, shares + _SHARE_STEP))
            return float(here.sum()), (on - here) / _SHARE_STEP

        whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like}
        bounds = [(_LEAST_SHARE / shots, 1.0)] * shots
        found = minimize(loss, equal, jac=True, method="SLSQP", bounds=bounds, constraints=whole)
        return np.asarray(found.x / found.x.sum())

    @cached_property
    def _screening_scene(self) -> SpectralScene:
        scene = self.colour.scene
        if self.colour.budget is None:
            return scene
        repeats = ceil(_SCREENING_PIXELS / (scene.samples * len(scene.names)))
        return scene.with_samples(np.tile(np.arange(scene.samples), repeats))

    @property
    def colours_per_set(self) -> int:
        """How many colour differences `mean_errors` takes for each set."""
        return self._screening_scene.samples * len(self.colour.lights)

    def mean_errors(self, sets: Array) -> Array:
        """Mean ΔE of many sets at once. With noise it is per pixel and good to about 1%, from common draws."""
        colour, scene, weights = self.colour, self._screening_scene, self.colour.weights(sets)
        lights, draws = np.tile(np.arange(weights.shape[1]), len(sets)), None
        if colour.noise is not None:
            draws = colour.rng().standard_normal((*weights.shape[1:3], scene.samples))[lights]
        error = ColourError(scene, lights, colour.formula, noise=colour.noise, draws=draws)
        return np.asarray(error(weights.reshape(-1, *weights.shape[2:]))[0].reshape(len(sets), -1).mean(axis=1))

    def disturbance(self, filters: Array, error: float) -> float:
        """The mean ΔE that this relative error in each reading causes, through the matrix fitted without noise."""
        exact = replace(self.colour, budget=None, correction="linear")
        found, shifts = exact.score_lit(filters), []
        for weights, viewing, fit, lab in zip(
            exact.weights(filters), exact.scene.xyz_weights, found.corrections, found.lab, strict=True
        ):
            white = weights.sum(axis=1, keepdims=True)
            responses = weights @ exact.samples.values / np.where(white > 0, white, np.inf)
            draws = normal_draws(exact.rng(), ceil(_SCREENING_PIXELS / len(lab)), *responses.shape)
            moved = xyz_to_lab(fit.apply((responses * (1 + error * draws)).mT), viewing.sum(axis=1))
            shifts.append(delta_e(moved, lab, exact.formula).mean())
        return float(np.mean(shifts))
