"""How the filters that arrive may differ from their catalogue's curves, and what that does to colour."""

from dataclasses import replace
from math import ceil

import numpy as np

from designs.colorimetry import delta_e, xyz_to_lab
from designs.prefilter.perturbation import MadeFilters, smooth_noise
from designs.problem import ColourProblem
from designs.spectra import Array

_PAIRS, _COLOURS = 128, 50_000
"""Mirrored pairs of batches, and the colours that they share. Sets are compared on the same draws."""
_SHIFT_NM, _DENSITY, _RIPPLE, _RIPPLE_NODES_NM = 2.0, 0.05, 0.05, 30.0
"""Standard deviations from batch to batch: of a curve's place; and as shares, of its density and of a ripple in that.

They were chosen so that the mean error of sets of Wratten filters is about what another source's curves for them give
(scripts/study_batches.py). No maker's figures stand behind them.
"""


def draw_batches(wavelength_nm: Array, curves: Array, rng: np.random.Generator) -> Array:
    """Shape (batches, slots, N), from curves (slots, N). Dye varies in density, so a clear slot stays clear."""
    made = []
    for curve in curves:
        shift, density = rng.standard_normal((2, _PAIRS, 1))
        change = _DENSITY * density + _RIPPLE * smooth_noise(wavelength_nm, _RIPPLE_NODES_NM, (_PAIRS,), rng)
        shift, change = (np.concatenate([draws, -draws]) for draws in (_SHIFT_NM * shift[:, 0], change))
        shifted = MadeFilters.of(wavelength_nm, shift, np.zeros_like(change))(curve)
        made.append(np.sign(shifted) * np.abs(shifted) ** np.exp(change))
    return np.stack(made, axis=1)


def is_lit(problem: ColourProblem, curves: Array) -> bool:
    """Whether every channel responds to white, under every light."""
    weights = problem.weights(curves)
    return bool((weights.sum(axis=-1) > 1e-12 * np.abs(weights).sum(axis=-1)).all())


def batch_error(problem: ColourProblem, curves: Array, shares: tuple[float, ...] | None = None) -> float:
    """Mean ΔE over batches, each balanced to its own white, with the corrections that were fitted to `curves`.

    Under a budget it is per pixel, with these shares of the exposure.
    """
    scene, rng = problem.scene, problem.rng()
    if problem.lit_in_turn:  # An LED's level is set at the bench, so only its place and width vary.
        curves = curves / curves.max(axis=1, keepdims=True)
    fits = problem.fit(curves) if is_lit(problem, curves) else problem.score_lit(curves).corrections
    weights = replace(problem, shares=shares).weights(draw_batches(problem.wavelength_nm, curves, rng))
    # Each batch sees some of the samples, and all samples are seen equally often.
    each = ceil(_COLOURS / len(weights) / len(scene.names))
    seen = np.resize(rng.permutation(scene.samples), (len(weights), each))
    reflectances, errors = scene.reflectances.T[seen], []
    for light, (fit, viewing) in enumerate(zip(fits, scene.xyz_weights, strict=True)):
        responses, white = reflectances @ weights[:, light].mT, weights[:, light].sum(axis=-1)[:, None]
        if problem.noise is not None:
            responses += np.sqrt(problem.noise.variance(responses)) * rng.standard_normal(responses.shape)
        lab = xyz_to_lab(fit.apply(responses / np.where(white > 0, white, np.inf)), viewing.sum(axis=1))
        errors.append(delta_e(lab, scene.lab[light].T[seen], problem.formula))
    return float(np.mean(errors))
