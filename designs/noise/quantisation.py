"""Dark noise that is finer than the converter's steps, as in many 8-bit cameras.

The variance of such darks depends on where they lie between two steps, and says little about the sensor. Lit levels
with enough shot noise are quantised evenly, so the line through them, at no signal, takes the darks' place.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designs.noise.curve import Curve

HIDDEN_BELOW = 0.26
"""In squared steps. Darks that merely flip between two steps reach a variance of 0.25."""
_EVEN_ABOVE = 0.45
"""From here on, quantisation adds 1/12 to within 0.002, wherever the mean lies."""
_LEAST_LEVELS = 4
_DARK_LEVEL_UNCERTAINTY = 0.2
"""In steps: the darks' mean is quantised too."""


@dataclass(frozen=True, eq=False)
class Intercept:
    """The temporal variance at no signal, quantisation included, its standard error, and the levels that gave it."""

    variance_dn2: float
    uncertainty_dn2: float
    levels: NDArray[np.bool_]


def variance_intercept(curve: Curve, fitted: NDArray[np.bool_], step_dn: float) -> Intercept | None:
    """None if too few of the fitted levels have noise enough."""
    levels = fitted & (curve.temporal > _EVEN_ABOVE * step_dn**2)
    if np.unique(curve.signal[levels]).size < _LEAST_LEVELS:
        return None
    scatter = np.sqrt(2 / curve.levels[0].samples) * curve.temporal[levels]
    line, covariance = np.polyfit(curve.signal[levels], curve.temporal[levels], 1, w=1 / scatter, cov="unscaled")
    uncertainty = np.hypot(np.sqrt(covariance[1, 1]), line[0] * _DARK_LEVEL_UNCERTAINTY * step_dn)
    return Intercept(float(line[1]), float(uncertainty), levels)
