"""Sensor noise as a design sees it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from designs.noise.budget import ExposureBudget
from designs.spectra import Array


@dataclass(frozen=True)
class Noise:
    """Independent noise in each channel, of variance `floor + per_signal × response`."""

    floor: float
    per_signal: float = 0.0

    @classmethod
    def of(cls, budget: ExposureBudget) -> "Noise":
        """For responses in electrons."""
        return cls(budget.dark_noise_e**2, 1.0)

    def variance(self, responses: Array) -> Array:
        return self.floor + self.per_signal * np.maximum(responses, 0.0)


def electron_gains(budget: ExposureBudget, bare_white: Array, filtered_white: Array, shots: int = 1) -> Array:
    """Shape (lights,): electrons per unit of response in one shot, from the whites' responses (lights, channels)."""
    unit = bare_white.max(axis=-1)
    return np.asarray(budget.electrons_per_unit(filtered_white.max(axis=-1) / unit, shots) / unit)


def normal_draws(rng: np.random.Generator, repeats: int, channels: int, samples: int) -> Array:
    """Standard normal numbers of shape (repeats, channels, samples).

    Each sample's repeats are spread evenly over the distribution (a Latin hypercube), so means settle quickly.
    """
    strata = rng.permuted(np.broadcast_to(np.arange(repeats)[:, None, None], (repeats, channels, samples)), axis=0)
    return np.asarray(ndtri((strata + rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / repeats))
