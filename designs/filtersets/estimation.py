"""Filters for estimating colour in noise: Vrhel and Trussell 1995, "Optimal color filters in the presence of noise"."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from designs.errors import InputError
from designs.merit.subspace import RANK_TOLERANCE, orthonormal_basis
from designs.spectra import Array


def noise_variance(snr_db: float | None) -> float:
    """σ² for a signal power κ of 1 (equation 13); None is no noise."""
    if snr_db is None:
        return 0.0
    if not -20 <= snr_db <= 200:
        raise InputError(f"The SNR must be from -20 to 200 dB, not {snr_db:g}. Leave it out for no noise.")
    return float(10 ** (-snr_db / 10))


def weighted_targets(observers: Array, weights: Array) -> Array:
    """The matrix S, shape (N, 3K): an orthonormal basis of each light's observer (K, N, 3), times its weight η."""
    return np.hstack([weight * orthonormal_basis(curves) for curves, weight in zip(observers, weights, strict=True)])


@dataclass(frozen=True, eq=False)
class Estimation:
    """The error of the LMMSE estimate of Sᵀf from Gᵀf plus noise, at a signal power κ of 1.

    Attributes:
        root: Shape (N, rank), with `root @ root.T` the covariance of the reflectances, which may be singular.
        targets: Shape (N, 3K): S.
        variance: σ².
    """

    root: Array
    targets: Array
    variance: float

    @classmethod
    def of_samples(cls, reflectances: Array, targets: Array, variance: float) -> Self:
        centred = reflectances - reflectances.mean(axis=1, keepdims=True)
        vectors, strengths, _ = np.linalg.svd(centred, full_matrices=False)
        kept = strengths > RANK_TOLERANCE * np.linalg.norm(reflectances)
        if not kept.any():
            raise InputError("The reflectances are all alike, so they have no covariance. Give a set of samples.")
        return cls(vectors[:, kept] * strengths[kept] / np.sqrt(reflectances.shape[1]), targets, variance)

    def at_unit_power(self, filters: Array) -> Array:
        """Scaled so that trace(GᵀKG) = 1 (equation A-6)."""
        power = float(np.sum((self.root.T @ filters) ** 2))
        if not power > 0:
            raise InputError(
                "The reflectances do not vary where these filters pass light. Give a wider set of samples."
            )
        return np.asarray(filters / np.sqrt(power))

    def mse(self, filters: Array) -> tuple[float, Array]:
        """Equation A-1 for filters (N, P) of any scale, as if scaled to unit power, and its gradient."""
        signal, wanted = self.root.T @ filters, self.root.T @ self.targets
        left, strengths, right = np.linalg.svd(signal, full_matrices=False)
        noise = self.variance * float(np.sum(strengths**2))
        kept = strengths > RANK_TOLERANCE * strengths[0]
        estimator = (right[kept].T * (strengths[kept] / (strengths[kept] ** 2 + noise))) @ (left[:, kept].T @ wanted)
        residual, amplification = signal @ estimator - wanted, float(np.sum(estimator**2))
        by_signal = residual @ estimator.T + self.variance * amplification * signal
        return float(np.sum(residual**2)) + noise * amplification, 2 * self.root @ by_signal

    def optimal(self, channels: int, usable: NDArray[np.bool_]) -> Array:
        """Equation 7 with V = I: shape (N, M), where M ≤ `channels` is the effective number of channels.

        With K^½ S = U D Wᵀ, the paper's K^-½ U is S W D⁻¹, which needs no inverse of K. Filters are zero where the
        device is not `usable` (N,); the targets there are predicted from the other wavelengths.
        """
        targets = self.targets * usable[:, None]
        if not usable.all():
            unseen = self.root.T @ (self.targets - targets)
            targets[usable] += np.linalg.lstsq(self.root[usable].T, unseen, rcond=RANK_TOLERANCE)[0]
        _, strengths, directions = np.linalg.svd(self.root.T @ targets, full_matrices=False)
        strengths = strengths[strengths > RANK_TOLERANCE * strengths[0]][:channels]
        if strengths.size == 0:
            raise InputError("The reflectances do not vary in colour where the sensor responds. Check both inputs.")
        powers = allocate_power(strengths**2, self.variance)
        filters = targets @ directions[: powers.size].T * (np.sqrt(powers) / strengths[: powers.size])
        return np.asarray(filters * np.where(filters.sum(axis=0) < 0, -1.0, 1.0))


def allocate_power(eigenvalues: Array, variance: float) -> Array:
    """The positive γ of equation A-26, for descending δ and κ = 1. Its sum runs to M; the paper misprints P."""
    roots, counts = np.sqrt(eigenvalues), np.arange(1, eigenvalues.size + 1)
    levels = (1 + counts * variance) / np.cumsum(roots)
    effective = int(counts[levels * roots > variance].max())
    return np.asarray(levels[effective - 1] * roots[:effective] - variance)
