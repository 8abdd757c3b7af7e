"""The squared XYZ error of a filtered camera (Finlayson and Zhu 2021, equations 10 and 12).

It depends on the samples only through their N x N Gram matrix, so an evaluation costs the same for any number of them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from designs.merit.objective import gram_inverse
from designs.merit.scene import SpectralScene
from designs.spectra import Array


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The sum over lights of ‖Rᵀ(diag(f) Q M − X)‖², each with its own best M.

    Attributes:
        gram: Shape (N, N): R Rᵀ.
        camera: Shape (N, C).
        channels: Shape (L, N, C): Q, the camera with each light in it.
        targets: Shape (L, N, 3): X, with each viewing light in it.
    """

    gram: Array
    camera: Array
    channels: Array
    targets: Array

    @classmethod
    def of_scene(cls, camera: Array, scene: SpectralScene) -> Self:
        """The data-driven problem, equation 12."""
        return cls(scene.gram / scene.samples, camera, scene.lighting[:, :, None] * camera, scene.xyz_weights.mT)

    @classmethod
    def of_curves(cls, camera: Array, target: Array) -> Self:
        """The Luther problem, equation 10. With an orthonormal target, its error is 1 − ν."""
        return cls(np.eye(len(camera)), camera, camera[None], target[None])

    def matrices(self, transmittance: Array) -> Array:
        """Shape (L, C, 3): the best M for each light."""
        filtered = self.channels * transmittance[:, None]
        weighted = (self.gram @ filtered).mT
        return np.asarray(gram_inverse(weighted @ filtered) @ (weighted @ self.targets))

    def __call__(self, transmittance: Array) -> tuple[float, Array]:
        """The error as a share of the targets' energy, and its gradient; the matrices are projected out."""
        corrected = self.channels @ self.matrices(transmittance)
        residual = corrected * transmittance[:, None] - self.targets
        weighted = self.gram @ residual
        energy = float(np.sum(self.targets * (self.gram @ self.targets)))
        return float(np.sum(residual * weighted)) / energy, 2 * np.sum(corrected * weighted, axis=(0, 2)) / energy
