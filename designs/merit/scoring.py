"""The colour error of a set of channels with any correction: the figure that every result reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula, delta_e, xyz_to_lab
from designs.corrections.fit import Correction, fit_correction
from designs.corrections.method import Curves
from designs.errors import InputError
from designs.merit.noise import Noise, normal_draws
from designs.merit.scene import SpectralScene
from designs.spectra import Array

_NOISY_PIXELS = 100_000
"""Simulated in all; the mean error is then good to about 0.2%."""
_NOISY_PIXELS_PER_LIGHT = 4000


@dataclass(frozen=True, eq=False)
class Score:
    """Colour differences, and one correction per light.

    Attributes:
        errors: Shape (lights, samples), of responses without noise: what the mean of a large patch would show.
        pixel_errors: Shape (lights, repeats × samples), of single noisy pixels; `errors` again if there is no noise.
        lab: Shape (lights, samples, 3): the colours behind `errors`, as is `true_lab`.
    """

    errors: Array
    pixel_errors: Array
    corrections: tuple[Correction, ...]
    lab: Array
    true_lab: Array


def fit_corrections(
    weights: Array,
    scene: SpectralScene,
    method: str,
    formula: Formula,
    training: Array,
    noise: Noise | None,
    least_noise: Array,
    wavelength_nm: Array,
) -> tuple[Correction, ...]:
    """One for each light, fitted to `training` (N, T). See `ColourProblem.fit`."""
    corrections = []
    for name, channels, viewing in zip(scene.names, weights, scene.xyz_weights, strict=True):
        white, known = white_responses(channels, name), channels @ training
        variance = np.zeros(white.size) if noise is None else noise.variance(known).mean(axis=1) / white**2
        corrections.append(
            fit_correction(
                method,
                known.T / white,
                (viewing @ training).T,
                viewing.sum(axis=1),
                noise_variance=np.maximum(variance, least_noise**2),
                formula=formula,
                curves=Curves(wavelength_nm, channels, viewing),
            )
        )
    return tuple(corrections)


def score(
    weights: Array,
    scene: SpectralScene,
    corrections: Sequence[Correction],
    formula: Formula,
    noise: Noise | None,
    rng: np.random.Generator,
) -> Score:
    """Take the error of each sample, with one correction for each light.

    Args:
        weights: Shape (L, C, N), such that `weights @ reflectances` are the responses.
        noise: In the responses' units.
    """
    pixels = max(_NOISY_PIXELS // len(weights), _NOISY_PIXELS_PER_LIGHT)
    labs, references, pixel_errors = [], [], []
    for name, channels, viewing, fit in zip(scene.names, weights, scene.xyz_weights, corrections, strict=True):
        white, white_xyz = white_responses(channels, name), viewing.sum(axis=1)
        responses = channels @ scene.reflectances
        reference = xyz_to_lab((viewing @ scene.reflectances).T, white_xyz)
        labs.append(xyz_to_lab(fit.apply(responses.T / white), white_xyz))
        references.append(reference)
        if noise is not None:
            draws = normal_draws(rng, ceil(pixels / scene.samples), *responses.shape)
            noisy = (responses + np.sqrt(noise.variance(responses)) * draws).mT / white
            pixel_errors.append(delta_e(xyz_to_lab(fit.apply(noisy), white_xyz), reference, formula).ravel())
    lab, true_lab = np.array(labs), np.array(references)
    errors = delta_e(lab, true_lab, formula)
    return Score(errors, np.array(pixel_errors) if pixel_errors else errors, tuple(corrections), lab, true_lab)


def white_responses(channels: Array, light: str) -> Array:
    """Shape (C,), from weights (C, N); refuses a channel that cannot be white-balanced."""
    white = channels.sum(axis=1)
    dead = np.abs(white) <= 1e-12 * np.abs(channels).sum(axis=1)
    if dead.any():
        raise InputError(
            f"Channel {np.argmax(dead) + 1} of {white.size} gives no response to white under {light}, within the "
            "working grid. Leave it out with FILE#NAME,NAME, or check the filter and the grid."
        )
    return np.asarray(white)


def split_folds(samples: int, folds: int, rng: np.random.Generator) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """For each fold of a random partition, the samples to fit to and those held out."""
    if not 2 <= folds <= samples:
        raise InputError(f"Cross-validation needs from 2 to {samples} folds (the number of samples), not {folds}.")
    fold = rng.permutation(samples) % folds
    return [(np.flatnonzero(fold != index), np.flatnonzero(fold == index)) for index in range(folds)]
