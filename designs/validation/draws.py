"""Monte Carlo draws of what the curves might really be (after JCGM 101:2008). Draw 0 is always the nominal value."""

from dataclasses import dataclass

import numpy as np

from designs.spectra import Array

DRAWS = 1000
CHART_LENGTH_NM = 60.0
_CALIBRATION_LENGTH_NM = 70.0
_ASSUMED_SHIFT_NM, _ASSUMED_GAIN, _ASSUMED_LENGTH_NM = 2.0, 0.03, 20.0


def draws_for(patches: int) -> int:
    """Every draw holds every patch, so a chart of over 1,000 gets fewer, to bound the memory. Always an even number."""
    return 2 * max(min(DRAWS, 1000 * DRAWS // patches) // 2, 100)


def normal(rng: np.random.Generator, *shape: int, count: int = DRAWS) -> Array:
    """Standard normal values of shape (count, *shape), with zeros for draw 0."""
    values = rng.standard_normal((count, *shape))
    values[0] = 0
    return values


def bumps(wavelength_nm: Array, length_nm: float) -> Array:
    """Shape (N, K). Weighted by K standard normal values, they add up to a curve like those of `smooth_normal`."""
    centres_nm = np.arange(wavelength_nm[0] - 2 * length_nm, wavelength_nm[-1] + 2 * length_nm, length_nm / 2)
    shapes = np.exp(-(((wavelength_nm[:, None] - centres_nm) / length_nm) ** 2))
    return np.asarray(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))


def smooth_normal(rng: np.random.Generator, wavelength_nm: Array, length_nm: float, curves: int = 1) -> Array:
    """Shape (DRAWS, N, curves): standard normal at each wavelength, and alike within about `length_nm`."""
    shapes = bumps(wavelength_nm, length_nm)
    return np.asarray(np.tensordot(normal(rng, curves, shapes.shape[1]), shapes.T, axes=1).swapaxes(1, 2))


@dataclass(frozen=True, eq=False)
class RadiometerError:
    """The radiometer's wavelength offset and spectral gain.

    Sensitivity, light and transmittance all carry the same error, much of which cancels in their product.
    """

    wavelength_nm: Array
    offset_nm: Array
    gain: Array

    @classmethod
    def draw(cls, rng: np.random.Generator, wavelength_nm: Array, offset_nm: float, gain: float) -> "RadiometerError":
        gains = np.exp(gain * smooth_normal(rng, wavelength_nm, _CALIBRATION_LENGTH_NM))
        return cls(wavelength_nm, offset_nm * normal(rng, 1, 1), gains)

    def undo(self, nominal: Array, noise: Array, *, gain_power: int) -> Array:
        """Draws of the true curves (N, K) behind measured ones, into which the gain entered to `gain_power`."""
        shifted = nominal - self.offset_nm * np.gradient(nominal, self.wavelength_nm, axis=0)
        return np.asarray((shifted + noise) / self.gain**gain_power)


def assumed_sensitivity(rng: np.random.Generator, wavelength_nm: Array, nominal: Array) -> Array:
    """Draws for curves measured elsewhere or on another unit: 2 nm of shift, and 3% of gain along the curve."""
    shifted = nominal - _ASSUMED_SHIFT_NM * normal(rng, 1, 1) * np.gradient(nominal, wavelength_nm, axis=0)
    return np.asarray(
        shifted * (1 + _ASSUMED_GAIN * smooth_normal(rng, wavelength_nm, _ASSUMED_LENGTH_NM, nominal.shape[1]))
    )


def assumed_modes(wavelength_nm: Array, nominal: Array) -> Array:
    """The same errors as modes of shape (channels, N, modes), with each channel on its own."""
    shift = _ASSUMED_SHIFT_NM * np.gradient(nominal, wavelength_nm, axis=0).T[..., None]
    return np.concatenate([shift, _ASSUMED_GAIN * nominal.T[..., None] * bumps(wavelength_nm, _ASSUMED_LENGTH_NM)], -1)
