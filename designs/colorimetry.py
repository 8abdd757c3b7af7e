"""The CIE observers, CIELAB and colour differences (CIE 15:2018)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from designs.errors import InputError
from designs.resampling import resample
from designs.spectra import Array, Spectra
from designs.tables import copied_table

Formula = Literal["1976", "2000"]
Observer = Literal["1931", "1964", "2015", "2015-10"]
OBSERVERS: dict[Observer, str] = {
    "1931": "CIE 1931 2°",
    "1964": "CIE 1964 10°",
    "2015": "CIE 2015 2°",
    "2015-10": "CIE 2015 10°",
}
LAB_KNEE = (6 / 29) ** 3
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
"""From XYZ to the primaries of Bradford's adaptation, which are about as narrow as a camera's."""


@cache
def _observer_table(name: Observer) -> Spectra:
    table = copied_table(f"observer-{name}")
    assert table is not None
    return Spectra(*table[:2], ("x", "y", "z"), "sensitivity", f"{OBSERVERS[name]} observer", tabulated=True)


def observer(wavelength_nm: Array, name: Observer = "1931") -> Array:
    """The colour-matching functions, shape (N, 3); zero beyond their table, 360-830 nm (from 390 nm for CIE 2015)."""
    return resample(_observer_table(name), wavelength_nm, outside="zero").values


def as_observer(name: str | int) -> Observer:
    """An observer from the user's word for it."""
    for known in OBSERVERS:
        if known == str(name).removesuffix("-2"):
            return known
    choices = ", ".join(f"{key} ({label})" for key, label in OBSERVERS.items())
    raise InputError(f"Unknown observer {name!r}; use one of {choices}.")


def band_widths(wavelength_nm: Array) -> Array:
    """The width in nm that each sample stands for in a sum; all equal on an even grid."""
    return np.asarray(np.gradient(wavelength_nm))


def xyz_weights(wavelength_nm: Array, light: Array, name: Observer = "1931") -> Array:
    """Shape (N, 3), such that `reflectances.T @ weights` is XYZ and the perfect white has Y = 1."""
    weights = observer(wavelength_nm, name) * (light * band_widths(wavelength_nm))[:, None]
    white = weights.sum(axis=0)
    if not (white > 0).all():
        raise InputError(
            f"A light has no X, Y or Z within {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm, so colours under it have "
            "no white to refer to. Use a broader light or a wider grid."
        )
    return np.asarray(weights / white[1])


def xyz_to_lab(xyz: Array, white_xyz: Array) -> Array:
    """CIELAB of shape (..., 3). The linear segment continues below zero, where noise and corrections can lead."""
    ratio = xyz / white_xyz
    f = np.where(ratio > LAB_KNEE, np.cbrt(ratio), ratio * (841 / 108) + 4 / 29)
    return np.stack([116 * f[..., 1] - 16, 500 * (f[..., 0] - f[..., 1]), 200 * (f[..., 1] - f[..., 2])], axis=-1)


def as_formula(formula: str | int) -> Formula:
    """A colour-difference formula from the user's word for it."""
    if str(formula) not in ("1976", "2000"):
        raise InputError(f"Unknown colour-difference formula {formula!r}; use 1976 or 2000.")
    return "1976" if str(formula) == "1976" else "2000"


def delta_e(lab: Array, reference_lab: Array, formula: Formula = "1976") -> Array:
    """Colour differences between arrays of shape (..., 3), which broadcast."""
    if formula == "1976":
        return np.asarray(np.linalg.norm(lab - reference_lab, axis=-1))
    import colour

    return np.asarray(colour.difference.delta_E_CIE2000(*np.broadcast_arrays(reference_lab, lab)))


@dataclass(frozen=True)
class DeltaE:
    """Statistics of colour differences over a sample set."""

    formula: Formula
    mean: float
    median: float
    p90: float
    p95: float
    p99: float
    max: float


def summarise(errors: Array, formula: Formula) -> DeltaE:
    """Statistics of errors of shape (samples,) or (lights, samples): taken per light, then averaged."""
    per_light = np.atleast_2d(errors)
    percentiles = np.percentile(per_light, [50, 90, 95, 99, 100], axis=1).mean(axis=1)
    return DeltaE(formula, float(per_light.mean()), *(float(value) for value in percentiles))
