"""The four ways to design a prefilter, behind one call."""

from collections.abc import Callable, Sequence

import numpy as np

from designs.colorimetry import observer
from designs.errors import InputError
from designs.merit.scene import SpectralScene
from designs.merit.subspace import inner_product_weights, orthonormal_basis
from designs.prefilter.alternating import data_driven_filter, luther_filter, sample_filters
from designs.prefilter.least_squares import LeastSquares
from designs.prefilter.limits import FilterFamily, Solution
from designs.prefilter.perceptual import Conditions, ExpectedError, perceptual_filter, random_starts
from designs.spectra import Array

METHODS = ("luther", "vora", "data", "perceptual")
MAX_SAMPLED_STARTS = 20_000


def solve_prefilter(
    method: str,
    scene: SpectralScene,
    conditions: Conditions,
    limits: FilterFamily,
    rng: np.random.Generator,
    *,
    start: str | None = None,
    extra_starts: Sequence[Array] = (),
    on_step: Callable[[float], None] = lambda done: None,
) -> Solution:
    """The best filter within the limits, by the method's own measure.

    Args:
        start: For `data`: run Algorithm 2 from `flat`, `luther` or `sampled:N`, instead of variable projection.
        extra_starts: For `perceptual`: filters within the limits that the result must be no worse than.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}; use one of {', '.join(METHODS)}.")
    if start is not None:
        if method != "data":
            raise InputError(f"`start=` seeds the alternating algorithm of `method=data`; {method} takes none.")
        return _alternate(start, scene, conditions, limits, rng, on_step)
    if method == "perceptual":
        return perceptual_filter(scene, conditions, limits, rng, extra_starts=extra_starts, on_step=on_step)
    weights = inner_product_weights(conditions.wavelength_nm)
    camera, target = conditions.camera * weights, observer(conditions.wavelength_nm, scene.observer) * weights
    if method == "data":
        problem = LeastSquares.of_scene(conditions.camera, scene)
    else:
        problem = LeastSquares.of_curves(camera, target if method == "luther" else orthonormal_basis(target))
    starts = [np.ones(len(camera)), *random_starts(conditions.wavelength_nm, rng)]
    solutions = [limits.minimise(problem, first, tolerance=1e-9) for first in starts]
    if method == "luther" and limits.interpolating and limits.basis.shape[1] == camera.any(axis=1).sum():
        published = luther_filter(conditions.wavelength_nm, camera, target)
        if published.transmittance.min() >= limits.floor * published.transmittance.max() > 0:
            solutions.insert(0, Solution(limits.brightest(published.transmittance), published.converged))
    errors = np.array([problem(solution.transmittance)[0] for solution in solutions])
    tied = [solutions[index] for index in np.flatnonzero(errors <= errors.min() * (1 + 1e-5) + 1e-12)]
    return next((solution for solution in tied if solution.converged), tied[0])


def _alternate(
    start: str,
    scene: SpectralScene,
    conditions: Conditions,
    limits: FilterFamily,
    rng: np.random.Generator,
    on_step: Callable[[float], None],
) -> Solution:
    """Algorithm 2 from each seed; of several results, the paper keeps the one with the least mean ΔE.

    Its steps become tiny long before the optimum, so it counts as converged only within 1% of that.
    """
    wavelength_nm, camera = conditions.wavelength_nm, conditions.camera
    kind, _, count = start.partition(":")
    if start == "flat":
        seeds = np.ones((1, len(camera)))
    elif start == "luther":
        seed = np.abs(luther_filter(wavelength_nm, camera, observer(wavelength_nm, scene.observer)).transmittance)
        seeds = seed[None] / seed.max()
    elif kind == "sampled" and count in map(str, range(1, MAX_SAMPLED_STARTS + 1)):
        seeds = np.ones((1, len(camera))) if limits.only_flat else sample_filters(limits, int(count), rng)
    else:
        raise InputError(f"The start {start!r} must be flat, luther, or sampled:N with N up to {MAX_SAMPLED_STARTS}.")
    problem, error = LeastSquares.of_scene(camera, scene), ExpectedError(scene, conditions, rng)
    scored = []
    for index, seed in enumerate(seeds):
        solution = data_driven_filter(problem, limits, seed)
        scored.append((error(solution.transmittance)[0], solution))
        on_step((index + 1) / len(seeds))
    best = min(scored, key=lambda pair: pair[0])[1].transmittance
    optimum = limits.minimise(problem, best).transmittance
    return Solution(best, problem(best)[0] <= 1.01 * problem(optimum)[0] + 1e-12)
