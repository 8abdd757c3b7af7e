"""Correlated colour temperature (CIE 15:2018, section 9.4)."""

from functools import cache

import numpy as np

from designs.colorimetry import observer
from designs.spectra import Array

MOST_DUV = 0.05
"""The CIE gives no colour temperature to a light that is further than this from every black body."""
_MIREDS = np.arange(10.0, 1001.0)
_SECOND_RADIATION_CONSTANT_NM_K = 1.4388e7


def nearest_black_body(xyz: Array) -> tuple[float, float]:
    """Its temperature, from 1,000 to 100,000 K, and the distance to it in CIE 1960 uv, of CIE 1931 XYZ."""
    locus, uv = _locus(), _uv(xyz)
    steps = np.diff(locus, axis=0)
    along = np.clip(((uv - locus[:-1]) * steps).sum(axis=1) / (steps**2).sum(axis=1), 0, 1)
    distances = np.linalg.norm(locus[:-1] + along[:, None] * steps - uv, axis=1)
    at = distances.argmin()
    return float(1e6 / (_MIREDS[at] + along[at])), float(distances[at])


def _uv(xyz: Array) -> Array:
    return np.asarray(xyz[..., :2] * [4, 6] / (xyz @ [1, 15, 3])[..., None])


@cache
def _locus() -> Array:
    nm = np.arange(360.0, 831.0, 5.0)
    return _uv(nm**-5 / np.expm1(_SECOND_RADIATION_CONSTANT_NM_K * _MIREDS[:, None] / 1e6 / nm) @ observer(nm))
