"""A forward matrix and a hue and saturation table (Adobe's Digital Negative Specification 1.4, chapter 6).

A table has shape (hues, saturations, 3): the hue's shift in degrees, and factors for saturation and value, all in the
HSV of linear ProPhoto RGB.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from designs.corrections.baking.hues import PROPHOTO_TO_XYZ, hue_of, in_order, with_hue
from designs.corrections.baking.safe import SafeCorrection
from designs.spectra import Array

_HUES, _SATURATIONS = 180, 64
_ALMOST_GREY = 1e-3
_MOST_SATURATION = 0.9995
"""RawTherapee takes 1% of the saturation from a colour whose red or green is exactly zero, which moves a blue LED by
10 ΔE. This stays clear of zero by more than interpolation overshoots."""


def bake_hue_tables(lights: Sequence[SafeCorrection]) -> list[tuple[Array, Array]]:
    """For each light the forward matrix, for responses as a column, and the table that completes it.

    What a matrix sends beyond ProPhoto RGB never reaches the table: Adobe's converters clip it, and RawTherapee lets it
    by, with its negative luminance. So a matrix takes each channel for the nearest of ProPhoto's primaries, which keeps
    every response inside, and the table does the work. What differs between lights stays in their matrices, with the
    white added that keeps it inside: RawTherapee blends tables by a cruder temperature than it blends matrices by.
    """
    best = np.array([safe.to_prophoto @ safe.matrix for safe in lights])
    mean = best.mean(axis=0)
    choices = [each for each in map(np.array, permutations(np.eye(3))) if np.linalg.det(each @ mean) > 0]
    to_rgb = max(choices, key=lambda each: float((each * mean).sum())) @ np.linalg.solve(mean, best)
    to_rgb -= np.minimum(to_rgb.min(axis=(0, 1)), 0.0)
    to_rgb /= to_rgb.sum(axis=-1, keepdims=True)
    return [(PROPHOTO_TO_XYZ @ each, _table(safe, each)) for safe, each in zip(lights, to_rgb, strict=True)]


def _table(safe: SafeCorrection, to_rgb: Array) -> Array:
    hues = np.arange(_HUES) / _HUES
    saturations = np.maximum(np.linspace(0, 1, _SATURATIONS), _ALMOST_GREY)[:, None]
    wanted = safe.apply(with_hue(hues, 1 - saturations, 1.0) @ np.linalg.inv(to_rgb).T) @ safe.to_prophoto.T
    value = np.maximum(wanted.max(axis=-1), 1e-9)
    saturation = np.minimum(np.ptp(wanted, axis=-1) / value, _MOST_SATURATION)
    value[0] = 1.0  # The specification requires this of greys.
    table = np.stack([360 * (in_order(hue_of(wanted), hues) - hues), saturation / saturations, value], axis=-1)
    return table.swapaxes(0, 1)


def apply_hue_table(xyz: Array, table: Array) -> Array:
    """What a converter makes of the forward matrix's XYZ, of shape (..., 3), when it exposes to keep the highlights."""
    from scipy.ndimage import map_coordinates

    rgb = np.maximum(xyz @ np.linalg.inv(PROPHOTO_TO_XYZ).T, 0.0)
    hue, value = hue_of(rgb), rgb.max(axis=-1)
    saturation = np.ptp(rgb, axis=-1) / np.where(value > 0, value, 1.0)
    places = [hue * table.shape[0], saturation * (table.shape[1] - 1)]
    shift, paler, darker = (
        map_coordinates(part, places, order=1, mode="grid-wrap") for part in table.transpose(2, 0, 1)
    )
    value = value * darker
    rgb = with_hue(hue + shift / 360, value * (1 - np.minimum(saturation * paler, 1.0)), value)
    return np.asarray(rgb @ PROPHOTO_TO_XYZ.T)
