"""The colour error under a mix of lamp channels, with its gradient.

Zhu and Finlayson, "Matched illumination" (Optics Express 30, 22006, 2022), move the prefilter into the light. Here
the mix minimises mean ΔE itself, over one shot or several, with sensor noise and errors in the levels.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from designs.colorimetry import Formula
from designs.merit.differences import difference_with_gradient
from designs.merit.noise import normal_draws
from designs.merit.objective import gram_inverse
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.spectra import Array


@dataclass(frozen=True, eq=False)
class LampModel:
    """A camera under a lamp of K channels, and what disturbs its shots.

    Attributes:
        weights: Shape (K, C, N): `weights[k] @ reflectances` are the camera's responses under channel k at full drive.
        budget: Each shot is exposed until the white gives its share of this in the strongest camera channel.
        drive_error: The standard deviation of each level, relative to that level.
    """

    weights: Array
    shots: int
    budget: ExposureBudget | None = None
    drive_error: float = 0.0

    @property
    def white(self) -> Array:
        """Shape (K, C)."""
        return np.asarray(self.weights.sum(axis=2))

    @property
    def white_e(self) -> float:
        """What the white gives in the strongest channel of each shot; 1 if there is no budget."""
        return 1.0 if self.budget is None else float(self.budget.electrons_per_unit(1.0, self.shots))

    def exposed(self, levels: Array) -> Array:
        """Levels (shots, K) times each shot's exposure, such that the white gives 1 in its strongest channel."""
        return np.asarray(levels / (levels @ self.white).max(axis=1, keepdims=True))

    def mixed(self, levels: Array) -> Array:
        """Shape (shots × C, N): the weights of all shots, in electrons under a budget."""
        weights = self.white_e * np.tensordot(self.exposed(levels), self.weights, axes=1)
        return np.asarray(weights.reshape(-1, self.weights.shape[2]))


class MixError:
    """Mean ΔE as a function of exposed levels (shots, K). The random draws are fixed, so it is smooth.

    The least-squares matrix allows for the noise. It is fitted to the nominal levels, and stays as it is when they err.
    """

    def __init__(
        self, lamp: LampModel, scene: SpectralScene, formula: Formula, rng: np.random.Generator, pixels: int
    ) -> None:
        leds, channels, _ = lamp.weights.shape
        self._lamp, self._formula = lamp, formula
        self._responses = lamp.weights @ scene.reflectances
        self._wanted, self._lab = scene.relative_weights[0] @ scene.reflectances, scene.lab[0]
        repeats = ceil(pixels / scene.samples)
        self._noise = self._drift = None
        if lamp.budget is not None:
            self._noise = normal_draws(rng, repeats, lamp.shots * channels, scene.samples)
            self._floor = (lamp.budget.dark_noise_e / lamp.white_e) ** 2
        if lamp.drive_error:
            # Each pixel has errors of its own. That has the same mean as errors shared by a frame, and settles faster.
            draws = normal_draws(rng, repeats, lamp.shots * leds, scene.samples)
            self._drift = lamp.drive_error * draws.reshape(repeats, lamp.shots, leds, -1)

    def __call__(self, levels: Array) -> tuple[float, Array]:
        """`by_x` is the derivative of the summed errors by x."""
        each, samples = self._responses, self._responses.shape[2]
        nominal = (levels @ each.reshape(len(each), -1)).reshape(-1, samples)
        seen, gram = nominal[None], nominal @ nominal.T
        if self._drift is not None:
            drifted = np.einsum("rskn,kcn->rscn", self._drift * levels[:, :, None], each)
            seen = seen + drifted.reshape(len(drifted), -1, samples)
        if self._noise is not None:
            noisier = (nominal > 0) / self._lamp.white_e
            variance = self._floor + noisier * nominal
            deviation = np.sqrt(variance + 1e-18)
            seen, gram = seen + deviation * self._noise, gram + np.diag(variance.sum(axis=1))
        inverse = gram_inverse(gram)
        matrix = inverse @ (nominal @ self._wanted.T)
        errors, by_predicted = difference_with_gradient(matrix.T @ seen, self._lab, self._formula)

        by_seen, adjoint = matrix @ by_predicted, inverse @ (seen @ by_predicted.mT).sum(axis=0)
        by_gram = -matrix @ adjoint.T
        by_nominal = by_seen.sum(axis=0) + adjoint @ self._wanted + (by_gram + by_gram.T) @ nominal
        if self._noise is not None:
            by_deviation = (by_seen * self._noise).sum(axis=0)
            by_nominal += noisier * (by_deviation / (2 * deviation) + np.diag(by_gram)[:, None])
        gradient = by_nominal.reshape(len(levels), -1) @ each.reshape(len(each), -1).T
        if self._drift is not None:
            by_led = np.einsum("rscn,kcn->rskn", by_seen.reshape(len(by_seen), len(levels), -1, samples), each)
            gradient += np.einsum("rskn,rskn->sk", by_led, self._drift)
        return float(errors.mean()), gradient / errors.size
