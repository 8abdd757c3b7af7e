"""From effective filters, which include the lamp and sensor, to the transmittances that give them."""

import numpy as np
from numpy.typing import NDArray

from designs.errors import InputError
from designs.spectra import Array


def usable_wavelengths(sensor: Array) -> NDArray[np.bool_]:
    """Where the scanner characteristic (N,) responds at all."""
    return np.asarray(sensor > 1e-6 * sensor.max())


def transmittances(effective: Array, sensor: Array) -> Array:
    """Effective filters (N, P) divided by the sensor, each with a peak of 1: Vora and Trussell 1997, equation 4.

    They are zero where the sensor is blind.
    """
    usable = usable_wavelengths(sensor)
    curves = np.zeros_like(effective)
    curves[usable] = np.maximum(effective[usable], 0.0) / sensor[usable, None]
    peaks = curves.max(axis=0)
    if not peaks.all():
        raise InputError(f"The sensor is blind over all of filter {np.argmin(peaks) + 1}. Check it and the grid.")
    return np.asarray(curves / peaks)
