"""Mean colour difference as a differentiable function of the channels' curves, taken through the matrix fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula
from designs.merit.differences import difference_with_gradient
from designs.merit.noise import Noise
from designs.merit.scene import Scene
from designs.merit.subspace import RANK_TOLERANCE
from designs.spectra import Array

_BLOCK = 5000
"""Colours worked on at once: few enough to stay in the processor's cache, so memory and time scale evenly."""


@dataclass(frozen=True, eq=False)
class ColourError:
    """Mean ΔE of K captures of a scene, each with its own least-squares matrix.

    Attributes:
        lights: Shape (K,): the scene's light for each capture.
        squared: Take the mean of ΔE² instead.
        noise: The matrices then allow for it, and `draws` (K, C, S) of it are added to the responses.
    """

    scene: Scene
    lights: NDArray[np.intp]
    formula: Formula = "1976"
    squared: bool = False
    noise: Noise | None = None
    draws: Array | None = None

    def __call__(self, weights: Array) -> tuple[Array, Array]:
        """Each capture's mean error (K,), and its gradient with respect to that capture's `weights` (K, C, N)."""
        errors, gradient = np.empty(len(weights)), np.empty_like(weights)
        step = max(1, _BLOCK // self.scene.samples)
        for start in range(0, len(weights), step):
            block = slice(start, start + step)
            errors[block], gradient[block] = self._block(weights[block], block)
        return errors, gradient

    def _block(self, weights: Array, block: slice) -> tuple[Array, Array]:
        reflectances, samples = self.scene.reflectances, self.scene.samples
        xyz, lab = self.scene.relative_xyz[self.lights[block]], self.scene.lab[self.lights[block]]
        captures, channels, wavelengths = weights.shape
        clean = (weights.reshape(-1, wavelengths) @ reflectances).reshape(captures, channels, samples)
        gram, seen = clean @ clean.mT, clean
        if self.noise is not None and self.draws is not None:
            variance = self.noise.variance(clean)
            deviation = np.sqrt(variance + 1e-12)
            seen = clean + deviation * self.draws[block]
            gram += variance.sum(axis=2)[:, :, None] * np.eye(channels)
        inverse = gram_inverse(gram)
        matrix = inverse @ (clean @ xyz.mT)
        fitted = matrix.mT @ clean
        predicted = fitted if seen is clean else matrix.mT @ seen
        errors, by_predicted = difference_with_gradient(predicted, lab, self.formula, squared=self.squared)

        adjoint = inverse @ (seen @ by_predicted.mT)
        by_seen, by_gram = matrix @ by_predicted, -matrix @ adjoint.mT
        by_clean = by_seen + adjoint @ (xyz - fitted) + by_gram @ clean
        if self.noise is not None and self.draws is not None:
            by_variance = by_seen * self.draws[block] / (2 * deviation) + np.einsum("kcc->kc", by_gram)[:, :, None]
            by_clean += by_variance * (clean > 0) * self.noise.per_signal
        by_weights = (by_clean.reshape(-1, samples) @ reflectances.T).reshape(weights.shape)
        return errors.mean(axis=1), by_weights / samples


def gram_inverse(gram: Array) -> Array:
    """Generalised inverses of Gram matrices (..., C, C), whose rank does not depend on the channels' scales."""
    lengths = np.sqrt(np.maximum(np.einsum("...cc->...c", gram), 0.0))
    lengths = np.where(lengths > 0, lengths, 1.0)
    scales = lengths[..., :, None] * lengths[..., None, :]
    values, vectors = np.linalg.eigh(gram / scales)
    kept = values > RANK_TOLERANCE**2
    return np.asarray((vectors * (kept / np.where(kept, values, 1.0))[..., None, :]) @ vectors.mT / scales)
