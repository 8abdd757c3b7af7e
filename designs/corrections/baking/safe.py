"""A correction made fit for any picture: greys stay grey, hue never reverses, and no light gets negative XYZ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designs.corrections.baking.hues import PROPHOTO_TO_XYZ, hue_of, in_order, with_hue
from designs.spectra import Array

_REAL = np.array([[1.0, 0.0, 0.0], [-0.004, 0.996, -0.004], [0.0, 0.0, 1.0]])
"""Gives no negative value for the XYZ of any real light: the spectral locus has no y below 0.0048."""
_PUREST = 0.03
"""The least ratio of two responses that a correction is asked about. A root grows infinitely steep towards zero, which
no table can follow, so a purer colour is mixed with white to this ratio, and that white is taken off the result."""
_HUES, _TINTS, _LEVELS = 360, 33, 13
_ALMOST = 1e-3
"""Grey and black have no hue, so theirs is taken this far from them."""


@dataclass(frozen=True, eq=False)
class SafeCorrection:
    """Changes a correction of three channels only where it breaks one of those rules. Matrices take columns.

    Attributes:
        correct: From responses to XYZ.
        white_xyz: The white of the correction's XYZ.
        matrix: The nearest one to the correction that keeps the white. It says which way round the hues run.
        to_d50: Adapts XYZ to D50. Colours are kept within ProPhoto RGB there, as a raw converter keeps them.
        to_output: Adapts XYZ to the white of the output, where they must be real too.
    """

    correct: Callable[[Array], Array]
    follows_exposure: bool
    white_xyz: Array
    matrix: Array
    to_d50: Array
    to_output: Array

    @cached_property
    def to_prophoto(self) -> Array:
        return np.asarray(np.linalg.solve(PROPHOTO_TO_XYZ, self.to_d50))

    def apply(self, responses: Array) -> Array:
        """XYZ from responses, both of shape (..., 3). Noise may have made a response negative."""
        least, greatest = responses.min(axis=-1, keepdims=True), responses.max(axis=-1, keepdims=True)
        lift = np.maximum(_PUREST * greatest - least, 0.0) / (1 - _PUREST)
        lifted = responses + lift
        rgb = self._with_true_greys(lifted)
        rgb = with_hue(self._hue(lifted), rgb.min(axis=-1), rgb.max(axis=-1)) - lift
        return self._made_real(rgb @ np.linalg.inv(self.to_prophoto).T)

    def _with_true_greys(self, responses: Array) -> Array:
        """ProPhoto RGB, less the correction's error on the grey that each colour holds.

        Beyond the white, where a polynomial has had no samples, colours are those at its level, made brighter.
        """
        over = np.maximum(responses.max(axis=-1, keepdims=True), 1.0)
        within = responses / over
        grey = within.min(axis=-1, keepdims=True)
        tint = self.correct(within) - self.correct(grey * np.ones(3))
        return np.asarray(over * (tint @ self.to_prophoto.T + grey))

    @cached_property
    def _hues(self) -> Array:
        """Shape (levels, tints, hues + 1), on the square roots of the greatest response and of the least over that."""
        levels = np.ones(1) if self.follows_exposure else np.linspace(0, 1, _LEVELS) ** 2
        tints = np.clip(np.linspace(0, 1, _TINTS) ** 2, _PUREST, 1 - _ALMOST)
        circle = np.arange(_HUES + 1) / _HUES
        rings = np.maximum(levels, _ALMOST)[:, None, None, None] * with_hue(circle[:-1], tints[:, None], 1.0)
        guide = np.unwrap(hue_of(with_hue(circle, 0.0, 1.0) @ (self.to_prophoto @ self.matrix).T), period=1)
        hues = in_order(hue_of(self._with_true_greys(rings)), guide[:-1])
        return np.concatenate([hues, hues[..., :1] + guide[-1] - guide[0]], axis=-1)

    def _hue(self, responses: Array) -> Array:
        from scipy.ndimage import map_coordinates

        least, greatest = responses.min(axis=-1), responses.max(axis=-1)
        at = (np.sqrt(greatest), np.sqrt(least / np.where(greatest > 0, greatest, 1.0)), hue_of(responses))
        places = [np.ravel(share) * (size - 1) for share, size in zip(at, self._hues.shape, strict=True)]
        return np.asarray(map_coordinates(self._hues, places, order=1, mode="nearest").reshape(least.shape))

    def _made_real(self, xyz: Array) -> Array:
        """With just enough white added to be within every limit, which keeps the hue."""
        limits = np.vstack([self.to_prophoto, _REAL, _REAL @ self.to_d50, _REAL @ self.to_output])
        lacking = -(xyz @ limits.T) / np.where((room := limits @ self.white_xyz) > 0, room, np.inf)
        return np.asarray(xyz + np.maximum(lacking.max(axis=-1, keepdims=True), 0.0) * self.white_xyz)
