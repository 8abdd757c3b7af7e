"""What a reader finds in a file: curves at their own sampling, with whatever the file says about them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.errors import InputError
from calib.files.formats.source import Source
from designs.spectra import Array, Quantity

Unit = Literal["fraction", "percent", "absorbance", "relative"]
"""`relative` is any scale that is not a ratio: counts, radiance, responsivity."""

Basis = Literal["energy", "photons", "per photon"]
"""`photons` is a light that was counted, and `per photon` a response to one, such as quantum efficiency."""

RATIOS = ("transmittance", "reflectance")
_MOST_REPEATED_SHARE = 0.8
"""Of the wavelengths. If nearly all repeat, the table holds several scans and not one traced curve."""
NM_PER = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "m": 1e9}


@dataclass(frozen=True)
class Convention:
    """What a file says that its values are, beyond their unit. None where it does not say.

    Attributes:
        per: Whether a light is per nanometre, or per wavenumber (or frequency, which has the same shape).
        internal: A transmittance that leaves out reflection at the surfaces.
        surfaces: The fraction of light that those surfaces pass.
        counts: A spectrometer's raw signal.
        absorption: The heading speaks of light absorbed.
        from_title: The basis was read from the text around the table, not from the curve's own heading.
        may_be_photons: That text mentions photons without settling the matter.
    """

    basis: Basis | None = None
    per: Literal["nm", "cm-1"] | None = None
    against_wavenumber: bool = False
    internal: bool | None = None
    surfaces: float | None = None
    counts: bool = False
    absorption: bool = False
    logarithm: bool = False
    from_title: bool = False
    may_be_photons: bool = False


UNSTATED = Convention()


@dataclass(frozen=True, eq=False)
class Curve:
    """One spectrum. The wavelengths ascend, and NaN marks a gap.

    Attributes:
        name: Empty when the file gives none.
        unit: What the values are written in, or None when the file does not say.
        auxiliary: A dark, a reference or an uncertainty, which is used only when asked for by name.
        heading: The name as the file spells it, unit and all.
    """

    name: str
    wavelength_nm: Array
    values: Array
    quantity: Quantity = "unknown"
    unit: Unit | None = None
    simulated: bool = False
    auxiliary: bool = False
    heading: str = ""
    convention: Convention = UNSTATED


def to_nanometres(axis: Array, unit: str, where: object) -> Array:
    if (axis <= 0).any() or (axis > 1e9).any():
        raise InputError(f"{where}: wavelengths must be positive and in range; found {axis.min():g} to {axis.max():g}.")
    if unit == "nm":
        return axis
    return np.round(1e7 / np.maximum(axis, 1e-9) if unit == "cm-1" else axis * NM_PER[unit], 9)


def averaged(wavelength_nm: Array, values: Array, where: object) -> tuple[Array, Array]:
    """Samples in order of wavelength, with the mean wherever a wavelength comes more than once."""
    if len(values) != len(wavelength_nm):
        raise InputError(f"{where}: has {len(values)} values for {len(wavelength_nm)} wavelengths. Export it again.")
    if len(wavelength_nm) and not (wavelength_nm.min() > 0 and wavelength_nm.max() < 1e9):
        raise InputError(f"{where}: a wavelength is missing, negative or out of range. Export it again.")
    unique_nm, first, place = np.unique(wavelength_nm, return_index=True, return_inverse=True)
    if unique_nm.size < 2:
        raise InputError(f"{where}: a spectrum needs at least 2 wavelengths, found {unique_nm.size}.")
    if unique_nm.size == wavelength_nm.size:
        return unique_nm, values[first]
    sums, counts = np.zeros((2, *values[first].shape))
    np.add.at(sums, place, np.nan_to_num(values))
    np.add.at(counts, place, ~np.isnan(values))
    return unique_nm, np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)


def ascending(wavelength_nm: Array, values: Array, where: object) -> tuple[Array, Array]:
    """As `averaged`, if repeats with different values look like those of a traced curve. `where` may be a `Source`."""
    unique_nm, means = averaged(wavelength_nm, values, where)
    if unique_nm.size == wavelength_nm.size or (isinstance(where, Source) and "repeats" in where.options):
        return unique_nm, means
    place = np.searchsorted(unique_nm, wavelength_nm)
    differs = (np.abs(values - means[place]) > 1e-12 * np.abs(values)).reshape(len(values), -1).any(axis=1)
    if not differs.any():
        return unique_nm, means
    twice = np.unique(wavelength_nm[differs])
    found = f"{twice[0]:g} nm is given twice, with different values"
    found += f", and so are {twice.size - 1} more wavelengths" * (twice.size > 1)
    if not isinstance(where, Source):
        raise InputError(f"{where}: {found}. Correct or remove one.")
    steps = np.diff(unique_nm)
    # Even steps with one missing, next to the repeat, mean a slip of the hand.
    beside = steps[max(int(place[differs][0]) - 1, 0) :][:2]
    is_typo = (
        twice.size == 1 and np.isclose(steps.sum(), steps.min() * (steps.size + 1)) and beside.max() > 1.9 * steps.min()
    )
    if is_typo or np.mean(np.bincount(place) > 1) > _MOST_REPEATED_SHARE:
        advice = "Correct it" if is_typo else "If these are several spectra, add a column that names each row's"
        raise InputError(f"{where}: {found}. {advice}. To use the mean, give {where.spelled('repeats', 'mean')}.")
    where.warn(f"{found}. The mean is used.")
    return unique_nm, means
