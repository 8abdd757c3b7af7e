"""Algorithms 1, 2 and 3 of Finlayson and Zhu 2021, "Designing color filters that make cameras more colorimetric"."""

import numpy as np
from scipy.optimize import linprog

from designs.errors import InputError
from designs.prefilter.least_squares import LeastSquares
from designs.prefilter.limits import FilterFamily, Solution
from designs.spectra import Array

_BATCH = 4096
_MAX_DRAWS_PER_FILTER = 200_000


def luther_filter(
    wavelength_nm: Array, camera: Array, target: Array, *, tolerance: float = 1e-14, steps: int = 20_000
) -> Solution:
    """Algorithm 1: the filter that best turns `camera` (N, C) into a linear transform of `target` (N, 3).

    As published, it has no bounds and no scale. Where the camera is blind, the filter follows its neighbours. Step 4
    needs as many channels as targets, so any other camera is first fitted to them.
    """
    seen = camera.any(axis=1)
    transmittance = np.ones(len(camera))
    corrected = camera if camera.shape == target.shape else camera @ np.linalg.lstsq(camera, target)[0]
    change = np.inf
    for _ in range(steps):
        energy = np.sum(corrected**2, axis=1)
        update = np.divide(np.sum(corrected * target, axis=1), energy, out=np.ones_like(energy), where=energy > 0)
        transmittance, previous = transmittance * update, corrected
        current = camera * transmittance[:, None]
        corrected = current @ np.linalg.lstsq(current, target)[0]
        change = float(np.sum((corrected - previous) ** 2))
        if change < tolerance:
            break
    return Solution(np.interp(wavelength_nm, wavelength_nm[seen], transmittance[seen]), change < tolerance)


def data_driven_filter(
    problem: LeastSquares, limits: FilterFamily, seed: Array, *, tolerance: float = 1e-6, steps: int = 5000
) -> Solution:
    """Algorithm 2: alternate between the matrices and the filter, until no light's corrected curves change.

    Each step solves for the whole filter, which the paper notes is equivalent to multiplying up its updates.
    """
    if limits.only_flat:
        return Solution(np.ones(len(seed)), True)
    transmittance, weighted_targets = seed, problem.gram @ problem.targets
    previous, change = None, np.inf
    for _ in range(steps):
        matrices = problem.matrices(transmittance)
        corrected = problem.channels @ matrices
        columns = corrected.transpose(1, 0, 2).reshape(len(seed), -1)
        linear = np.sum(corrected * weighted_targets, axis=(0, 2))
        transmittance = limits.solve_quadratic(problem.gram * (columns @ columns.T), linear)
        current = (problem.camera * transmittance[:, None]) @ matrices
        change = np.inf if previous is None else float(np.sum((current - previous) ** 2, axis=(1, 2)).max())
        previous = current
        if change < tolerance:
            break
    return Solution(limits.brightest(transmittance), change < tolerance)


def sample_filters(limits: FilterFamily, count: int, rng: np.random.Generator, *, angle_deg: float = 1.0) -> Array:
    """Algorithm 3: shape (count, N), random filters within the limits, each more than an angle from the others."""
    rows = np.vstack([limits.bounded, -limits.bounded])
    margins = np.repeat([1.0, -limits.floor], len(limits.bounded))
    axes = np.eye(limits.basis.shape[1])
    low, high = (
        np.array([sign * linprog(sign * axis, rows, margins, bounds=(None, None)).fun for axis in axes])
        for sign in (1, -1)
    )
    filters, directions = np.empty((count, len(limits.basis))), np.empty((count, len(limits.basis)))
    found = since_last = 0
    while found < count:
        drawn = rng.uniform(low, high, (_BATCH, low.size)) @ limits.basis.T
        since_last += _BATCH
        for candidate in drawn[(drawn.min(axis=1) >= limits.floor) & (drawn.max(axis=1) <= 1)]:
            direction = candidate / np.linalg.norm(candidate)
            if found < count and np.all(directions[:found] @ direction < np.cos(np.radians(angle_deg))):
                filters[found], directions[found] = candidate, direction
                found, since_last = found + 1, 0
        if since_last > _MAX_DRAWS_PER_FILTER:
            raise InputError(
                f"Only {found} of {count} random starts could be drawn within these limits. Ask for fewer, use fewer "
                "cosines, or leave out `start=`."
            )
    return filters
