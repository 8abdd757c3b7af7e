"""Finding the mix, and scoring one whose levels err."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.optimize import minimize

from designs.colorimetry import Formula, delta_e, xyz_to_lab
from designs.corrections.fit import Correction
from designs.lighting.objective import LampModel, MixError
from designs.merit.noise import normal_draws
from designs.merit.scene import SpectralScene
from designs.spectra import Array

LEAST_WHITE = 0.005
"""In every shot the white gives each channel this share of the strongest one's signal, so that it can be balanced."""
_STARTS, _POLISHED = 24, 3
_SCOUT_SAMPLES, _SCOUT_PIXELS, _PIXELS = 300, 600, 8000
_NEGLIGIBLE = 1e-4
"""A channel that gives less than this share of a shot's signal is switched off."""
_DRIFTED_COLOURS, _LEAST_DRIFTS = 400_000, 200


@dataclass(frozen=True, eq=False)
class Mix:
    """Levels (shots, K), the largest being 1, for which one exposure suits all shots; and whether it is an optimum."""

    levels: Array
    converged: bool


def best_mix(
    lamp: LampModel, scene: SpectralScene, formula: Formula, rng: np.random.Generator, on_step: Callable[[float], None]
) -> Mix:
    """Scout several starts on a thinned scene, then take the best to their optima on the whole one.

    The search sees each channel scaled to one signal from white, so its result does not depend on their scales.
    """
    strength = lamp.white.max(axis=1)
    even = replace(lamp, weights=lamp.weights / strength[:, None, None])
    scout = MixError(even, scene.thinned(_SCOUT_SAMPLES, 1), formula, rng, _SCOUT_PIXELS)
    error = MixError(even, scene, formula, rng, _PIXELS)
    scouted = []
    for start in range(_STARTS):
        on_step(0.6 * start / _STARTS)
        levels = _descend(scout, even, rng.gamma(0.7, size=(lamp.shots, len(strength))) + 1e-3, 1e-5, 150)[0]
        scouted.append((error(levels)[0], levels))
    polished: list[tuple[Array, bool]] = []
    for _, levels in sorted(scouted, key=lambda found: found[0])[:_POLISHED]:
        on_step(0.6 + 0.4 * len(polished) / _POLISHED)
        polished.append(_descend(error, even, levels, 1e-7, 500))
    shares, converged = min(polished, key=lambda found: error(found[0])[0])
    on_step(1.0)
    levels = lamp.exposed(np.where(shares > _NEGLIGIBLE, shares, 0.0) / strength)
    centre = levels @ (lamp.weights.sum(axis=1) @ np.arange(lamp.weights.shape[2])) / (levels @ lamp.white.sum(axis=1))
    return Mix((levels / levels.max())[np.argsort(centre)], converged)


def _descend(error: MixError, lamp: LampModel, start: Array, tolerance: float, steps: int) -> tuple[Array, bool]:
    """The exposure is a linear limit, white ≤ 1 in every channel: dividing by the strongest would put kinks in ΔE."""
    whites = np.kron(np.eye(lamp.shots), lamp.white.T)
    all_on = lamp.exposed(np.ones_like(start)) @ lamp.white
    limits = np.vstack([-whites, whites])
    offsets = np.concatenate([np.ones(len(whites)), -np.minimum(LEAST_WHITE, all_on.ravel() / 2)])

    def objective(flat: Array) -> tuple[float, Array]:
        value, gradient = error(flat.reshape(start.shape))
        return float(np.log(value)), gradient.ravel() / value

    found = minimize(
        objective,
        lamp.exposed(start).ravel(),
        jac=True,
        method="SLSQP",
        bounds=[(0.0, 1.0)] * start.size,
        constraints={"type": "ineq", "fun": lambda flat: limits @ flat + offsets, "jac": lambda _: limits},
        options={"ftol": tolerance, "maxiter": steps},
    )
    levels = np.maximum(found.x.reshape(start.shape), 0.0)
    if not (levels @ lamp.white > 0).all():
        return lamp.exposed(start), False
    return lamp.exposed(levels), bool(found.success)


def drifted_errors(
    lamp: LampModel,
    levels: Array,
    scene: SpectralScene,
    correction: Correction,
    formula: Formula,
    rng: np.random.Generator,
) -> Array:
    """Shape (draws × samples,): noise-free errors when each level errs but the correction and white balance stay."""
    each = lamp.weights @ scene.reflectances
    count = max(ceil(_DRIFTED_COLOURS / scene.samples), _LEAST_DRIFTS)
    drawn = levels * (1 + lamp.drive_error * normal_draws(rng, count, *levels.shape))
    white, white_xyz = (levels @ lamp.white).ravel(), scene.xyz_weights[0].sum(axis=1)
    reference, errors = scene.lab[0].T, []
    for block in np.array_split(drawn, ceil(count * scene.samples / 50_000)):
        responses = np.tensordot(block, each, axes=1).reshape(-1, white.size, scene.samples).mT / white
        errors.append(delta_e(xyz_to_lab(correction.apply(responses), white_xyz), reference, formula).ravel())
    return np.concatenate(errors)
