"""What a simulated bench is built from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Array = NDArray[np.float64]
Fault = Literal["filter-shift", "wrong-slot", "lamp-drift", "clipping", "flare", "ir-leak"]

AXIS_NM = np.arange(350.0, 1101.0)
"""The simulator integrates on these wavelengths."""


@dataclass(frozen=True, eq=False)
class Curves:
    """Tabulated curves: `values` has a row per wavelength and a column per curve."""

    wavelength_nm: Array
    values: Array

    def at(self, wavelength_nm: Array) -> Array:
        """Straight lines between the samples, level beyond them."""
        return np.column_stack([np.interp(wavelength_nm, self.wavelength_nm, curve) for curve in self.values.T])


class Physics(BaseModel):
    """The bench's imperfections. Errors are standard deviations, drawn once from the seed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    seed: int = Field(default=0, ge=0)
    fault: Fault | None = None
    sensor: Literal["bayer", "monochrome"] = "bayer"
    bits: int = Field(default=14, ge=8, le=16)
    full_well_e: float = Field(default=32000.0, gt=0, le=1e7)
    read_noise_e: float = Field(default=4.0, ge=0)
    dark_current_e_per_s: float = Field(default=8.0, ge=0)
    dsnu_e: float = Field(default=1.0, ge=0)
    prnu: float = Field(default=0.005, ge=0, le=0.1)
    vignetting: float = Field(default=0.25, ge=0, lt=1)
    light_level: float = Field(default=1.0, gt=0)
    leds_nm: tuple[float, ...] = ()
    lamp_drift_per_hour: float = Field(default=-0.02, ge=-1, le=1)
    lamp_flicker: float = Field(default=0.0005, ge=0, le=0.1)
    white_reflectance: float = Field(default=0.99, gt=0, le=1)
    flat_field_error: float = Field(default=0.001, ge=0, le=0.1)
    monochromator_bandwidth_nm: float = Field(default=6.0, ge=2)
    radiometer_bandwidth_nm: float = Field(default=4.0, ge=2)
    radiometer_wavelength_error_nm: float = Field(default=0.1, ge=0)
    radiometer_calibration_error: float = Field(default=0.005, ge=0, le=0.1)
    fabrication_shift_nm: float = Field(default=0.3, ge=0)
    fabrication_ripple: float = Field(default=0.005, ge=0, le=0.2)


@dataclass(frozen=True, eq=False)
class Parts:
    """The real curves behind a bench.

    Attributes:
        camera: Three channels for a Bayer sensor. A monochrome sensor responds as the sum of all that are given.
        slots: The filter ordered for each slot of the wheel, or None where it is empty.
        chart: The patches' reflectances, in reading order.
    """

    camera: Curves
    light: Curves
    chart: Curves
    chart_shape: tuple[int, int] = (4, 6)
    slots: tuple[Curves | None, ...] = (None,)
    physics: Physics = field(default_factory=Physics)


def bell(centre_nm: Array | float, width_nm: float, wavelength_nm: Array = AXIS_NM) -> Array:
    """A Gaussian of height 1 and the given full width at half maximum."""
    return np.exp2(-((2 * (wavelength_nm - centre_nm) / width_nm) ** 2))


def ripple(rng: np.random.Generator, wavelength_nm: Array, periods_nm: tuple[float, ...]) -> Array:
    """A smooth random curve with unit variance at every wavelength."""
    phase = 2 * np.pi * wavelength_nm[:, None] / np.array(periods_nm)
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    return np.asarray(waves @ rng.normal(size=waves.shape[1]) / np.sqrt(len(periods_nm)))
