"""What a simulated bench is built from."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.physics import Physics as Physics

Array = NDArray[np.float64]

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


class Dye(Curves):
    """A filter that absorbs. Slanted light takes a longer path through it, but its curve does not move."""


@dataclass(frozen=True, eq=False)
class Coating:
    """A recipe. Layers run from the plate outwards; indices, n + ik, are on `AXIS_NM`, a row for each layer."""

    name: str
    indices: NDArray[np.complex128]
    thickness_nm: Array
    substrate: Array
    thickness_error: float


@dataclass(frozen=True, eq=False)
class Parts:
    """The real curves behind a bench.

    Attributes:
        camera: The mosaic's channels. A monochrome sensor responds as the sum of all that are given.
        slots: The filter ordered for each slot of the wheel, or None where it is empty. Plain `Curves` are
            made as an interference filter.
        chart: The patches' reflectances, in reading order.
        leds: The channels of a dimmable lamp, which then takes the place of `light`.
        xyz_to_camera: The matrix for daylight that the camera writes in its files, for raw converters.
        channels: The names of the camera's curves. Three are always R, G and B.
    """

    camera: Curves
    light: Curves
    chart: Curves
    chart_shape: tuple[int, int] = (4, 6)
    slots: tuple[Curves | Coating | None, ...] = (None,)
    physics: Physics = field(default_factory=Physics)
    leds: dict[str, Curves] = field(default_factory=dict)
    xyz_to_camera: Array | None = None
    channels: tuple[str, ...] = ()


def bell(centre_nm: Array | float, width_nm: float, wavelength_nm: Array = AXIS_NM) -> Array:
    """A Gaussian of height 1 and the given full width at half maximum."""
    return np.exp2(-((2 * (wavelength_nm - centre_nm) / width_nm) ** 2))


def ripple(rng: np.random.Generator, wavelength_nm: Array, periods_nm: tuple[float, ...]) -> Array:
    """A smooth random curve with unit variance at every wavelength."""
    phase = 2 * np.pi * wavelength_nm[:, None] / np.array(periods_nm)
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    return np.asarray(waves @ rng.normal(size=waves.shape[1]) / np.sqrt(len(periods_nm)))
