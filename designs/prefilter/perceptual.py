"""The filter with the least mean ΔE, allowing if asked for noise and for uncertain curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from designs.colorimetry import Formula
from designs.merit.noise import Electrons, Noise, normal_draws
from designs.merit.objective import ColourError
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.prefilter.least_squares import LeastSquares
from designs.prefilter.limits import FilterFamily, Objective, Solution
from designs.prefilter.perturbation import Fabrication, MadeFilters, draw_cameras, smooth_noise
from designs.spectra import Array

_UNCERTAIN_CAPTURES = 200
_NOISY_PIXELS = 30_000
_SCOUT_SAMPLES, _SCOUT_LIGHTS, _SCOUT_CAPTURES = 500, 8, 24
_RANDOM_STARTS = 3
_PRICE_OF_LIGHT = 0.003
"""Half the light is given up only for at least 0.2% less error."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the error of a filter is averaged over, besides samples and lights.

    Attributes:
        camera: Shape (N, C).
        budget: Photon and dark noise at this exposure.
        fabrication: Errors in the filter, and with them errors in the camera's curves.
        uncertainty: Shape (N, C): the standard uncertainties of those curves, if they were measured.
    """

    wavelength_nm: Array
    camera: Array
    formula: Formula = "1976"
    budget: ExposureBudget | None = None
    fabrication: Fabrication | None = None
    uncertainty: Array | None = None


class ExpectedError:
    """Mean ΔE as a function of the filter, with its gradient. The random draws are fixed, so it is smooth.

    Each light is captured a few times, every time by another copy of the camera and filter and with other noise, and
    every capture has its own least-squares matrix.
    """

    def __init__(
        self,
        scene: SpectralScene,
        conditions: Conditions,
        rng: np.random.Generator,
        captures: int = _UNCERTAIN_CAPTURES,
    ) -> None:
        self._budget = budget = conditions.budget
        wavelength_nm, camera, lights = conditions.wavelength_nm, conditions.camera, len(scene.names)
        cameras, self._made, repeats = camera.T, None, 1
        if conditions.fabrication is not None:
            repeats = 2 * ceil(captures / (2 * lights))
            pairs = repeats * lights // 2
            cameras = draw_cameras(wavelength_nm, camera, conditions.uncertainty, pairs, rng)
            self._made = MadeFilters.of(wavelength_nm, *conditions.fabrication.draw(wavelength_nm, pairs, rng))
        elif budget is not None:
            repeats = ceil(min(captures, _NOISY_PIXELS / scene.samples) / lights)
        light = np.tile(np.arange(lights), repeats)
        self._bare = scene.lighting[light, None, :] * cameras
        noise, draws = None, None
        if budget is not None:
            noise, draws = Noise.of(budget), normal_draws(rng, light.size, camera.shape[1], scene.samples)
        self._error = ColourError(scene, light, conditions.formula, noise=noise, draws=draws)

    def __call__(self, transmittance: Array) -> tuple[float, Array]:
        made = transmittance if self._made is None else self._made(transmittance)
        weights = self._bare * made[..., None, :]
        if self._budget is None:
            errors, gradient = self._error(weights)
        else:
            electrons = Electrons(self._budget, self._bare, weights)
            errors, gradient = self._error(electrons.weights)
            gradient = electrons.pull_back(gradient)
        by_made = np.sum(gradient * self._bare, axis=1) / errors.size
        return float(errors.mean()), by_made.sum(axis=0) if self._made is None else self._made.pull_back(by_made)


def _sparing_light(error: Objective) -> Objective:
    """Break near ties in favour of the brighter filter.

    A free curve would otherwise peak where the camera is almost blind, and darken all the rest for next to nothing.
    """

    def objective(transmittance: Array) -> tuple[float, Array]:
        value, gradient = error(transmittance)
        factor = float(transmittance.mean()) ** -_PRICE_OF_LIGHT
        return value * factor, factor * (gradient - _PRICE_OF_LIGHT * value / transmittance.sum())

    return objective


def _distinct(filters: Sequence[Array]) -> list[Array]:
    """Without those that are nearly the same as an earlier one."""
    return [
        curve
        for index, curve in enumerate(filters)
        if not any(np.allclose(curve, earlier, rtol=0.01, atol=0) for earlier in filters[:index])
    ]


def random_starts(wavelength_nm: Array, rng: np.random.Generator) -> list[Array]:
    return list(np.exp(0.7 * smooth_noise(wavelength_nm, 60.0, (_RANDOM_STARTS,), rng)))


def perceptual_filter(
    scene: SpectralScene,
    conditions: Conditions,
    limits: FilterFamily,
    rng: np.random.Generator,
    *,
    extra_starts: Sequence[Array] = (),
    on_step: Callable[[float], None] = lambda done: None,
) -> Solution:
    """Scout a few starts on a thinned scene, then take the best to its optimum on the whole one.

    The first start is the least-squares optimum, which nearly always lies in the best basin.
    """
    flat = np.ones(len(conditions.camera))
    if limits.only_flat:
        return Solution(flat, True)
    error = ExpectedError(scene, conditions, rng)
    scout = ExpectedError(scene.thinned(_SCOUT_SAMPLES, _SCOUT_LIGHTS), conditions, rng, _SCOUT_CAPTURES)
    least_squares = limits.minimise(LeastSquares.of_scene(conditions.camera, scene), flat).transmittance
    starts = [least_squares, flat, *random_starts(conditions.wavelength_nm, rng)]
    candidates = [*extra_starts, flat, least_squares]
    for index, start in enumerate(starts):
        on_step(0.5 * index / len(starts))
        candidates.append(limits.minimise(_sparing_light(scout), start, tolerance=1e-5, steps=200).transmittance)
    on_step(0.5)
    objective = _sparing_light(error) if limits.interpolating else error
    best = min(_distinct(candidates), key=lambda candidate: objective(candidate)[0])
    solution = limits.minimise(objective, best, stand_in=scout)
    on_step(1.0)
    return solution
