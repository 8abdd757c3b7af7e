"""Mean colour difference as a differentiable function of the channels' curves, taken through the matrix fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula
from designs.merit.differences import difference_with_gradient
from designs.merit.noise import Noise
from designs.merit.scene import SpectralScene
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

    scene: SpectralScene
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
        """The fit, and the gradient through it, need only the samples' Gram matrix. `by_x` is the derivative by x."""
        scene, lights = self.scene, self.lights[block]
        seen = _flat_product(weights, scene.reflectances)
        spread, wanted = weights @ scene.gram, scene.relative_weights[lights] @ scene.gram
        gram = spread @ weights.mT
        if self.noise is not None and self.draws is not None:
            variance, noisier = self.noise.variance(seen), (seen > 0) * self.noise.per_signal
            deviation = np.sqrt(variance + 1e-12)
            seen += deviation * self.draws[block]
            gram += variance.sum(axis=2)[:, :, None] * np.eye(weights.shape[1])
        inverse = gram_inverse(gram)
        matrix = inverse @ (weights @ wanted.mT)
        errors, by_predicted = difference_with_gradient(
            matrix.mT @ seen, scene.lab[lights], self.formula, squared=self.squared
        )

        adjoint = inverse @ (seen @ by_predicted.mT)
        by_responses, by_gram = matrix @ by_predicted, -matrix @ adjoint.mT
        if self.noise is not None and self.draws is not None:
            by_deviation = by_responses * self.draws[block]
            by_responses += noisier * (by_deviation / (2 * deviation) + np.einsum("kcc->kc", by_gram)[:, :, None])
        through_fit = adjoint @ (wanted - matrix.mT @ spread) + by_gram @ spread
        return errors.mean(axis=1), (_flat_product(by_responses, scene.reflectances.T) + through_fit) / scene.samples


def _flat_product(stack: Array, matrix: Array) -> Array:
    """`stack @ matrix` as one large product, which is quicker than many thin ones."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


def gram_inverse(gram: Array) -> Array:
    """Generalised inverses of Gram matrices (..., C, C), whose rank does not depend on the channels' scales."""
    lengths = np.sqrt(np.maximum(np.einsum("...cc->...c", gram), 0.0))
    lengths = np.where(lengths > 0, lengths, 1.0)
    scales = lengths[..., :, None] * lengths[..., None, :]
    values, vectors = np.linalg.eigh(gram / scales)
    kept = values > RANK_TOLERANCE**2
    return np.asarray((vectors * (kept / np.where(kept, values, 1.0))[..., None, :]) @ vectors.mT / scales)
