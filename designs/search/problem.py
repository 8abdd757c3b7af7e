"""Every merit of the search as one problem: how much of some target vectors lies outside the span of a subset.

For ν the vectors are the channels and the targets an orthonormal basis of the observer. For the LMMSE error both are
multiplied by a square root of the samples' correlation matrix, and each channel gains a private dimension whose length
is its noise; this puts σ² on the diagonal of the Gram matrix (Vrhel and Trussell 1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from designs.spectra import Array

Indices = NDArray[np.int64]

DEPENDENT = 1e-14
"""A unit channel adds nothing when its squared distance from the span of the earlier ones is at most this."""
TIE = 1e-11
"""Losses are compared in steps of this size. Within a step, the subset that comes first in the catalogue wins."""
_ROUNDING = 1e-13


def triangular_factor(rows: Array) -> Array:
    """No more rows than columns, with the same Gram matrix of columns."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


@dataclass(frozen=True, eq=False)
class Problem:
    """Candidates and targets, scaled so that a subset's loss lies between 0 and 1.

    A group is one least-squares fit. There are several when each light has its own channels and its own correction.

    Attributes:
        vectors: Shape (candidates, groups, channels, dimensions). With its noise, a channel has length 1 or 0.
        noise: Shape (candidates, groups, channels): the squared length of each private dimension.
        targets: Shape (groups, targets, dimensions), with a sum of squares of 1.
        energy: The targets' sum of squares before scaling: a loss times this is in the merit's own unit.
    """

    vectors: Array
    noise: Array
    targets: Array
    energy: float

    @classmethod
    def of(cls, vectors: Array, targets: Array, noise_rms: Array | None = None) -> Self:
        """Scale channels and targets. Dividing by the peak first keeps the squares of dark filters from underflow."""
        noise_rms = np.zeros(vectors.shape[:-1]) if noise_rms is None else noise_rms
        peak = np.maximum(np.maximum(vectors.max(axis=-1), -vectors.min(axis=-1)), noise_rms)
        peak = np.where(peak > 0, peak, 1.0)
        vectors, noise = np.divide(vectors, peak[..., None], order="C"), (noise_rms / peak) ** 2
        length2 = np.vecdot(vectors, vectors) + noise
        length2 = np.where(length2 > 0, length2, 1.0)
        vectors /= np.sqrt(length2)[..., None]
        energy = float(np.sum(targets**2))
        return cls(vectors, noise / length2, targets / np.sqrt(energy), energy)

    def __len__(self) -> int:
        return len(self.vectors)

    def losses(self, members: Sequence[Indices | int]) -> Array:
        """The loss of subsets. `members` has one index, or array of them, for each slot; they broadcast."""
        residual = self.residuals(members)
        return np.asarray(np.vecdot(residual, residual).sum(axis=(-2, -1)))

    def residuals(self, members: Sequence[Indices | int]) -> Array:
        """Shape (..., groups, targets, dimensions): what subsets leave of the targets."""
        return self.orthogonalised(members)[1]

    def orthogonalised(self, members: Sequence[Indices | int]) -> tuple[list[Array], Array]:
        """A unit vector (..., groups, dimensions) for each channel, by modified Gram-Schmidt; and `residuals`."""
        _, groups, channels, dimensions = self.vectors.shape
        private = len(members) * channels if self.noise.any() else 0
        residual = np.pad(self.targets, ((0, 0), (0, 0), (0, private)))
        basis: list[Array] = []
        for member in members:
            for channel in range(channels):
                vector = np.zeros((*np.shape(member), groups, dimensions + private))
                vector[..., :dimensions] = self.vectors[member, :, channel]
                if private:
                    vector[..., dimensions + len(basis)] = np.sqrt(self.noise[member, :, channel])
                for unit in basis:
                    vector = vector - np.vecdot(unit, vector)[..., None] * unit
                length2 = np.vecdot(vector, vector)[..., None]
                basis.append(vector / np.sqrt(np.where(length2 > DEPENDENT, length2, np.inf)))
                unit = basis[-1][..., None, :]
                residual = residual - np.vecdot(unit, residual)[..., None] * unit
        return basis, residual

    def effort(self, count: int) -> int:
        """Roughly the multiplications that `losses` spends on a subset of `count`."""
        _, groups, channels, dimensions = self.vectors.shape
        columns = count * channels
        return int(groups * columns * (columns + 2 * self.targets.shape[1]) * (dimensions + columns))

    def batches(self, subsets: Indices, count: int) -> list[Indices]:
        """`subsets` of `count` members, in parts small enough for `losses` to work in the processor's cache."""
        size = max(1, 2_000_000 // self.effort(count))
        return [subsets[start : start + size] for start in range(0, len(subsets), size)]

    def scored(self, subsets: Indices) -> Array:
        """The loss of each row."""
        parts = self.batches(subsets, subsets.shape[1])
        return np.concatenate([np.zeros(0), *(self.losses(list(part.T)) for part in parts)])

    def floor(self, count: int) -> float:
        """A loss that no subset beats: each channel removes at most one of the targets' singular values."""
        singular = np.linalg.svd(self.targets, compute_uv=False)
        return float(np.sum(singular[:, count * self.vectors.shape[2] :] ** 2))

    def reordered(self, order: Indices) -> Self:
        return replace(self, vectors=self.vectors[order], noise=self.noise[order])

    def compressed(self) -> Self:
        """The same losses in fewer dimensions, such as when a 10 nm table was interpolated to a finer grid."""
        dimensions = self.vectors.shape[-1]
        triangle = self.targets.reshape(-1, dimensions)
        rows = self.vectors.reshape(-1, dimensions)
        for start in range(0, len(rows), 8192):
            triangle = triangular_factor(np.vstack([triangle, rows[start : start + 8192]]))
        _, singular, directions = np.linalg.svd(triangle, full_matrices=False)
        basis = directions[singular > _ROUNDING].T
        targets = self.targets @ basis
        if targets.shape[1] > targets.shape[2]:
            targets = triangular_factor(targets)
        return replace(self, vectors=(rows @ basis).reshape(*self.noise.shape, -1), targets=targets)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Subsets, best first. `members` has shape (subsets, count), ascending along each row."""

    members: Indices
    losses: Array

    @classmethod
    def of(cls, members: Indices, losses: Array, top: int) -> Self:
        members = np.sort(members, axis=1)
        order = np.lexsort((*members.T[::-1], np.rint(losses / TIE)))[:top]
        return cls(members[order], losses[order])

    def merged(self, members: Indices, losses: Array, top: int) -> Self:
        """The best `top` distinct subsets of these and of the ones given."""
        if len(self.losses) >= top:
            contends = losses <= self.losses[-1] + 2 * TIE
            members, losses = members[contends], losses[contends]
        members = np.vstack([self.members, np.sort(members, axis=1)])
        _, first = np.unique(members, axis=0, return_index=True)
        return self.of(members[first], np.concatenate([self.losses, losses])[first], top)

    @classmethod
    def empty(cls, count: int) -> Self:
        return cls(np.zeros((0, count), dtype=np.int64), np.zeros(0))
