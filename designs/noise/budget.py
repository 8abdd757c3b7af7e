"""The light that a capture may collect, and the noise that comes with it."""

from dataclasses import dataclass

import numpy as np

from designs.errors import InputError
from designs.spectra import Array

HEADROOM = 0.9
"""The fraction of saturation to which a shot exposes the perfect white when the budget allows it."""


@dataclass(frozen=True)
class ExposureBudget:
    """A fixed total exposure time, stated as the charge that it collects.

    Attributes:
        white_e: Electrons per pixel that the perfect white would give in the strongest channel, with no filter, in
            the whole time. Several shots share the time equally.
        dark_noise_e: Temporal dark noise of one shot, rms.
        saturation_e: A shot is cut short so that the white stays below this.
    """

    white_e: float
    dark_noise_e: float = 0.0
    saturation_e: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.white_e < np.inf:
            raise InputError(f"The exposure budget must be a positive number of electrons, not {self.white_e:g}.")
        if not 0 <= self.dark_noise_e < np.inf:
            raise InputError(f"Dark noise must be zero or more electrons, not {self.dark_noise_e:g}.")
        if self.saturation_e is not None and not self.saturation_e > 0:
            raise InputError(f"Saturation must be a positive number of electrons, not {self.saturation_e:g}.")

    def electrons_per_unit(self, strongest_white: Array | float, shots: int = 1) -> Array:
        """Electrons per unit of response in one shot, where 1 is the unfiltered white in the strongest channel.

        `strongest_white` is the white's largest response through that shot's filter, in the same unit.
        """
        available = np.full(np.shape(strongest_white), self.white_e / shots)
        if self.saturation_e is None:
            return available
        ceiling = HEADROOM * self.saturation_e
        return np.asarray(available * ceiling / np.maximum(available * strongest_white, ceiling))

    def variance_e2(self, signal_e: Array) -> Array:
        """Shot noise plus dark noise (EMVA 1288's linear model), in electrons squared."""
        return np.maximum(signal_e, 0.0) + self.dark_noise_e**2
