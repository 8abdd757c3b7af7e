"""What a kind of correction is, and what it is fitted to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula, delta_e, xyz_to_lab
from designs.spectra import Array

Parameters = Mapping[str, Any]
Fitted = tuple[Array, dict[str, Any]]
"""The weights of the terms, shape (terms, 3), and whatever else the terms need, in a form that JSON can hold."""


@dataclass(frozen=True, eq=False)
class Curves:
    """The spectral weights behind a set of responses, from which a method can work out those to other stimuli.

    Attributes:
        weights: Shape (channels, N), on any scale: `weights @ reflectance` are the responses.
        xyz_weights: Shape (3, N): `xyz_weights @ reflectance` is XYZ, with Y = 1 for the white.
    """

    wavelength_nm: Array
    weights: Array
    xyz_weights: Array


@dataclass(frozen=True, eq=False)
class Training:
    """White-balanced responses (samples, channels), and the XYZ (samples, 3) that they should give."""

    responses: Array
    xyz: Array
    white_xyz: Array
    formula: Formula = "1976"
    noise_variance: Array | None = None
    curves: Curves | None = None

    def pick(self, rows: NDArray[np.bool_]) -> Self:
        """Some of the samples."""
        return replace(self, responses=self.responses[rows], xyz=self.xyz[rows])

    def with_noise(self) -> Self:
        """Copies of the samples that have the noise's mean and covariance, which is all that least squares sees."""
        if self.noise_variance is None or not np.any(self.noise_variance):
            return self
        channels = self.responses.shape[1]
        steps = np.diag(np.sqrt(self.noise_variance * channels))
        copies = (self.responses + np.vstack([steps, -steps])[:, None, :]).reshape(-1, channels)
        return replace(self, responses=copies, xyz=np.tile(self.xyz, (2 * channels, 1)), noise_variance=None)

    def errors(self, xyz: Array) -> Array:
        """The ΔE of each sample, if it is given this XYZ."""
        return delta_e(xyz_to_lab(xyz, self.white_xyz), xyz_to_lab(self.xyz, self.white_xyz), self.formula)


@dataclass(frozen=True)
class Method:
    """A kind of correction. Each is linear in some terms of the responses. `order` is the N of `name:N`, or 1.

    Attributes:
        terms: (responses, order, parameters) to terms of shape (..., terms).
        fit: (training, order) to the weights of those terms.
        count: (channels, order) to the number of terms. It refuses channels that the method cannot take.
        orders: What N may be, if the name takes one.
        starts_with_channels: The first terms are the channels themselves, so with no others it is a matrix.
        follows_exposure: Twice the responses give twice the XYZ.
    """

    terms: Callable[[Array, int, Parameters], Array]
    fit: Callable[[Training, int], Fitted]
    count: Callable[[int, int], int]
    orders: range | None = None
    starts_with_channels: bool = True
    follows_exposure: bool = True
