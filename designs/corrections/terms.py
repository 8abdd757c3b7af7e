"""The terms that a correction's matrix weighs. Responses have shape (..., channels), with the white at all ones."""

from itertools import combinations_with_replacement
from math import gcd

import numpy as np

from designs.spectra import Array

_CHROMATIC_PLANE = np.array([[2.0, -1.0], [-1.0, 2.0], [-1.0, -1.0]])
"""Gives (r − 1/3, g − 1/3) up to a positive factor, so angles in it are hues in the chromaticity diagram."""
_WIDEST_CONE = np.radians(170)


def polynomial_terms(responses: Array, degree: int, *, rooted: bool) -> Array:
    """All products of up to `degree` channels, with no constant, by ascending degree.

    Rooted, a product of k channels gets its kth root, which makes it proportional to exposure, and repeats are dropped
    (Finlayson, Mackiewicz and Hurlbert 2015). A root keeps the sign of a product that noise has made negative.
    """
    columns = []
    for order in range(1, degree + 1):
        for factors in combinations_with_replacement(range(responses.shape[-1]), order):
            if rooted and gcd(*(factors.count(channel) for channel in set(factors))) > 1:
                continue
            product = np.prod(responses[..., list(factors)], axis=-1)
            columns.append(np.sign(product) * np.abs(product) ** (1 / order) if rooted else product)
    return np.stack(columns, axis=-1)


def hue_angles(responses: Array) -> Array:
    """Radians from 0 to 2π about the white, for three channels."""
    plane = responses @ _CHROMATIC_PLANE
    return np.asarray(np.mod(np.arctan2(plane[..., 1], plane[..., 0]), 2 * np.pi))


def hue_boundaries(hues: Array, shares: Array) -> Array:
    """Ascending hues below which these shares of the samples' `hues` lie; shares wrap round at 1.

    A cone must be convex, so where the samples leave half the circle empty the shares are of the circle instead.
    """
    shares = np.sort(shares % 1)
    boundaries = np.quantile(hues, shares)
    widths = np.diff(boundaries, append=boundaries[0] + 2 * np.pi)
    if widths.min() < 1e-6 or widths.max() > _WIDEST_CONE:
        return np.asarray(2 * np.pi * shares)
    return np.asarray(boundaries)


def hue_plane_terms(responses: Array, boundaries: Array) -> Array:
    """The amount of white, then that of each boundary's hue, of which only the two beside a colour are not zero.

    Any matrix on these terms is linear within each cone and continuous between cones, which are the constraints of
    Mackiewicz, Andersen and Finlayson 2016.
    """
    hue = hue_angles(responses)
    chroma = np.linalg.norm(responses @ _CHROMATIC_PLANE, axis=-1)
    before = (np.searchsorted(boundaries, hue, side="right") - 1) % boundaries.size
    after = (before + 1) % boundaries.size
    scale = chroma / np.sin(boundaries[after] - boundaries[before])
    terms = np.zeros((*hue.shape, boundaries.size + 1))
    terms[..., 0] = responses.mean(axis=-1)
    for cone, amount in ((before, np.sin(boundaries[after] - hue)), (after, np.sin(hue - boundaries[before]))):
        np.put_along_axis(terms, np.asarray(cone + 1)[..., None], np.asarray(scale * amount)[..., None], axis=-1)
    return terms
