"""What a profile is to do under one light."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.errors import InputError
from calib.export.calibration import UnderLight
from calib.files.icc import adaptation
from designs.corrections.aces import XYZ_TO_ACES, to_aces_white
from designs.corrections.baking.safe import SafeCorrection
from designs.corrections.fit import fit_correction, term_count
from designs.spectra import Array

Mapped = Callable[[Array], Array]
"""From white-balanced red, green and blue to XYZ under the light, both of shape (..., 3)."""

_MOST_CONDITION = 1e4
"""A matrix that is nearer than this to having no inverse loses a dimension of colour to a file's rounding."""


@dataclass(frozen=True, eq=False)
class Transform:
    """A light's correction, for red, green and blue in that order. Matrices take columns.

    Attributes:
        order: The positions of red, green and blue among the correction's channels.
        aces: Whether the output is ACES2065-1 and not XYZ.
    """

    light: UnderLight
    order: list[int]
    aces: bool = False

    @property
    def needs_table(self) -> bool:
        return term_count(self.light.correction.method, 3) > 3

    def exact(self, rgb: Array) -> Array:
        """The correction as it was fitted."""
        return self.light.correction.apply(rgb[..., np.argsort(self.order)])

    @cached_property
    def matrix(self) -> Array:
        """The matrix that takes white to white exactly, and is otherwise nearest to the correction over the samples."""
        rgb = self.light.responses[:, self.order]
        return fit_correction("white-preserving", rgb, self.exact(rgb), self.light.white_xyz).apply(np.eye(3)).T

    @property
    def invertible_matrix(self) -> Array:
        if np.linalg.cond(self.matrix) > _MOST_CONDITION:
            raise InputError(
                f"Under {self.light.name} the channels are too alike to tell all colours apart. Check that the light "
                "and any filter span the spectrum, and that no channel is a copy of another."
            )
        return self.matrix

    @property
    def keeps_white(self) -> bool:
        return np.allclose(self.exact(np.ones(3)), self.light.white_xyz)

    @cached_property
    def to_d50(self) -> Array:
        return adaptation(self.light.white_xyz)

    @cached_property
    def _to_output_white(self) -> Array:
        return to_aces_white(self.light.white_xyz) if self.aces else np.eye(3)

    @property
    def to_output(self) -> Array:
        """From XYZ under the light to what a `.clf` or `.cube` gives."""
        return XYZ_TO_ACES @ self._to_output_white if self.aces else np.eye(3)

    @cached_property
    def safe(self) -> SafeCorrection:
        scales, white_xyz = self.light.correction.follows_exposure, self.light.white_xyz
        return SafeCorrection(self.exact, scales, white_xyz, self.invertible_matrix, self.to_d50, self._to_output_white)

    def output(self, rgb: Array) -> Array:
        """What a `.clf` or `.cube` is to give. An input transform to ACES must take white to white."""
        if self.needs_table:
            return self.safe.apply(rgb) @ self.to_output.T
        return (rgb @ self.matrix.T if self.aces and not self.keeps_white else self.exact(rgb)) @ self.to_output.T

    def from_output(self, values: Array) -> Array:
        return values @ np.linalg.inv(self.to_output).T

    def from_d50(self, xyz: Array) -> Array:
        return xyz @ np.linalg.inv(self.to_d50).T

    @property
    def output_name(self) -> str:
        white = " ".join(f"{value:.5f}" for value in self.light.white_xyz)
        return "ACES2065-1" if self.aces else f"CIE {self.light.observer} XYZ, with the white at {white}"
