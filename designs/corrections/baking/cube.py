"""Three-dimensional tables, of shape (n, n, n, 3) and indexed by red, green and blue.

A table's nodes may crowd towards black, but its curve of inputs is straight between them. Interpolation is then in
linear light, where it is exact for greys and for whatever part of a correction is a matrix.
"""

from collections.abc import Callable

import numpy as np

from designs.spectra import Array

STEPS = 4095
"""Nodes lie on multiples of 1/4095, so that the longest curve of an ICC table has a point at each."""


def crowded_nodes(count: int) -> Array:
    """From 0 to 1, about evenly spaced in lightness."""
    index = np.arange(count)
    return np.asarray((index + np.round((STEPS - index[-1]) * (index / index[-1]) ** 3)) / STEPS)


def places_of(values: Array, nodes: Array) -> Array:
    """From 0 at the first node to 1 at the last, and no further."""
    return np.asarray(np.interp(values, nodes, np.linspace(0, 1, nodes.size)))


def bake_cube(function: Callable[[Array], Array], nodes: Array) -> Array:
    return function(np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1))


def apply_cube(places: Array, cube: Array) -> Array:
    """Tetrahedral interpolation, at places of shape (..., 3) that are held to the range from 0 to 1."""
    position = np.clip(places, 0, 1) * (len(cube) - 1)
    corner = np.minimum(position.astype(np.intp), len(cube) - 2)
    fraction = position - corner
    found = last = cube[*np.moveaxis(corner, -1, 0)]
    for axis in np.moveaxis(np.argsort(-fraction, axis=-1), -1, 0):
        corner = corner + np.eye(3, dtype=np.intp)[axis]
        here = cube[*np.moveaxis(corner, -1, 0)]
        found, last = found + np.take_along_axis(fraction, axis[..., None], axis=-1) * (here - last), here
    return np.asarray(found)
