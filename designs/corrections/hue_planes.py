"""Hue-plane-preserving corrections: a matrix for each cone of hues about the white."""

from operator import itemgetter

import numpy as np

from designs.corrections.method import Fitted, Method, Parameters, Training
from designs.corrections.solve import solve
from designs.errors import InputError
from designs.spectra import Array

_CHROMATIC_PLANE = np.array([[2.0, -1.0], [-1.0, 2.0], [-1.0, -1.0]])
"""Gives (r − 1/3, g − 1/3) up to a positive factor, so angles in it are hues in the chromaticity diagram."""
_WIDEST_CONE = np.radians(170)
"""A cone must be convex: under half the circle, by enough that its two boundaries stay independent."""
_HUE_PHASES = (np.arange(4) + 0.5) / 4


def _count(channels: int, cones: int) -> int:
    if channels != 3:
        raise InputError(f"Hue planes need 3 channels, not {channels}. Use root-polynomial:2, which takes any number.")
    return cones + 1


def _terms(responses: Array, cones: int, parameters: Parameters) -> Array:
    _count(responses.shape[-1], cones)
    boundaries = np.array(parameters.get("boundaries_rad", ()), dtype=np.float64)
    if boundaries.shape != (cones,):
        raise InputError(f"The hue-plane:{cones} correction needs {cones} boundaries_rad among its parameters.")
    return hue_plane_terms(responses, boundaries)


def _fit(training: Training, cones: int) -> Fitted:
    """Share the samples equally among the cones, turn them all, then move each boundary, to lower the mean ΔE.

    The matrices are least squares in XYZ, as published. CIEDE2000 weighs errors so differently that moving boundaries
    alone does nothing for it, so under that formula the final matrices minimise it too.
    """
    noisy = training.with_noise()
    hues = hue_angles(noisy.responses)

    def attempt(shares: Array, *, perceptual: bool = False) -> tuple[float, Array, Fitted]:
        boundaries = hue_boundaries(hues, shares)
        terms = hue_plane_terms(noisy.responses, boundaries)
        weights = solve(terms, noisy, white=hue_plane_terms(np.ones(3), boundaries), perceptual=perceptual)
        return float(noisy.errors(terms @ weights).mean()), shares, (weights, {"boundaries_rad": boundaries.tolist()})

    best = min((attempt((np.arange(cones) + phase) / cones) for phase in _HUE_PHASES), key=itemgetter(0))
    for step in np.eye(cones) * min(1 / (3 * cones), (0.47 - 1 / cones) / 2):  # No cone reaches half the circle.
        best = min(best, attempt(best[1] + step), attempt(best[1] - step), key=itemgetter(0))
    return best[2] if training.formula == "1976" else attempt(best[1], perceptual=True)[2]


HUE_PLANES = Method(_terms, _fit, _count, orders=range(3, 37), starts_with_channels=False)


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
