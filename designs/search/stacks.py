"""Filters laid one on another. A stack transmits the product; reflections between the layers are left out."""

from math import comb

import numpy as np

from designs.search.problem import Indices
from designs.search.space import Space
from designs.spectra import Array

NO_LAYER = -1


def stack_count(filters: int, depth: int) -> int:
    """How many stacks of 1 to `depth` filters there are, when a filter may be used more than once."""
    return comb(filters + depth, depth) - 1


def stack_layers(filters: int, depth: int) -> Indices:
    """Every such stack, thinnest first: shape (stacks, depth), ascending indices and then `NO_LAYER`."""
    blocks = []
    for layers in range(1, depth + 1):
        repeating = Space(layers, filters + layers - 1).prefixes(layers) - np.arange(layers)
        blocks.append(np.pad(repeating, ((0, 0), (0, depth - layers)), constant_values=NO_LAYER))
    return np.vstack(blocks)


def stack_curves(transmittance: Array, layers: Indices) -> Array:
    """Shape (stacks, wavelengths), from the filters' curves of shape (wavelengths, filters)."""
    curves = np.vstack([transmittance.T, np.ones(len(transmittance))])
    product = np.ones((len(layers), len(transmittance)))
    for layer in layers.T:
        product *= curves[layer]
    return product
