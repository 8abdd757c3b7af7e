"""ACES2065-1 (SMPTE ST 2065-1), and the matrix that the Academy's procedure P-2013-001 fits for it."""

from dataclasses import replace

import numpy as np

from designs.corrections.matrices import matrix
from designs.corrections.method import Fitted, Training
from designs.corrections.solve import solve
from designs.spectra import Array

_PRIMARIES = np.array([[0.7347, 0.0, 0.0001], [0.2653, 1.0, -0.077], [0.0, 0.0, 1.0769]])
_WHITE_XYZ = np.array([0.32168, 0.33767, 0.34065]) / 0.33767
XYZ_TO_ACES = np.linalg.inv(_PRIMARIES * np.linalg.solve(_PRIMARIES, _WHITE_XYZ))
"""For XYZ as a column, adapted to the ACES white."""
_CAT02 = np.array([[0.7328, 0.4296, -0.1624], [-0.7036, 1.6975, 0.0061], [0.0030, 0.0136, 0.9834]])


def to_aces_white(white_xyz: Array) -> Array:
    """Adapts XYZ, as a column, by CAT02."""
    return np.asarray(np.linalg.solve(_CAT02, (_CAT02 @ _WHITE_XYZ / (_CAT02 @ white_xyz))[:, None] * _CAT02))


def _fit(training: Training, _order: int) -> Fitted:
    """Keeps the white, and has the least squared ΔE once colours are adapted to the ACES white, as in rawtoaces."""
    adapt, noisy = to_aces_white(training.white_xyz), training.with_noise()
    adapted = replace(noisy, xyz=noisy.xyz @ adapt.T, white_xyz=_WHITE_XYZ)
    weights = solve(noisy.responses, adapted, white=np.ones(noisy.responses.shape[1]), perceptual=True, squared=True)
    return weights @ np.linalg.inv(adapt).T, {}


ACES = replace(matrix(), fit=_fit)
