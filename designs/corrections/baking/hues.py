"""Hue on the hexagon of an RGB space, as HSV has it, in turns. Adding white to a colour leaves its hue alone."""

import numpy as np

from designs.spectra import Array

PROPHOTO_TO_XYZ = np.array([[0.7977, 0.1352, 0.0313], [0.2880, 0.7119, 0.0001], [0.0, 0.0, 0.8249]])
"""ISO 22028-2, for RGB as a column. Its white is D50."""
_LEAST_SLOPE = 0.25
"""Hue advances at least this fast beside a matrix's, so that interpolating in a table cannot turn it back."""


def hue_of(rgb: Array) -> Array:
    """Of shape (..., 3), from 0 at red to 1. A grey has 0."""
    top, chroma = rgb.argmax(axis=-1), np.ptp(rgb, axis=-1)
    lead = np.take_along_axis(np.roll(rgb, -1, axis=-1) - np.roll(rgb, 1, axis=-1), top[..., None], axis=-1)[..., 0]
    return np.asarray((2 * top + lead / np.where(chroma > 0, chroma, 1.0)) / 6 % 1)


def with_hue(hue: Array, least: Array | float, greatest: Array | float) -> Array:
    """The RGB of shape (..., 3) that has this hue, and these least and greatest values."""
    pure = np.clip(np.abs((6 * hue[..., None] + np.array([0, 4, 2])) % 6 - 3) - 1, 0, 1)
    return np.asarray(np.asarray(least)[..., None] + np.asarray(greatest - least)[..., None] * pure)


def in_order(hues: Array, guide: Array) -> Array:
    """The nearest hues that never turn back. Along the last axis, `guide` goes once round the circle, either way.

    The result does not wrap: it stays beside `guide`, which must not wrap either.
    """
    from scipy.optimize import isotonic_regression

    guide = np.broadcast_to(guide, hues.shape)
    count, way = hues.shape[-1], np.sign(guide.flat[hues.shape[-1] - 1] - guide.flat[0])
    lead = way * ((1 - _LEAST_SLOPE) * guide + (hues - guide + 0.5) % 1 - 0.5)
    laps = np.concatenate([lead + lap * (1 - _LEAST_SLOPE) for lap in (-1, 0, 1)], axis=-1)
    ordered = np.apply_along_axis(lambda ring: isotonic_regression(ring).x, -1, laps)
    return np.asarray(way * ordered[..., count : 2 * count] + _LEAST_SLOPE * guide)
