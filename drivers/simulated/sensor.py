"""From light at each pixel to digital numbers."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from drivers.errors import DriverInputError
from drivers.frames.tiles import Tile, parse_tile
from drivers.simulated.parts import AXIS_NM, Array, Curves, Parts, Physics, bell

_PEAK_E_PER_S = 6e6
"""Electrons per second for 1 W/(sr m2) at the wavelength of peak sensitivity."""
_FADE_NM = 10.0
_INFRARED_LEAK = 0.015
_SMOOTH_READ_NOISE_E = 2.0
"""With less, single electrons show in the histogram, and no normal draw stands for them."""
_BLACK_PERIODS_S = np.array([130.0, 370.0, 1100.0])
_BLACK_SHARES = np.array([0.2, 0.3, 0.5])
_HOT_FILL_S = (0.02, 5.0)
"""The shortest and longest time in which a hot pixel fills in the dark."""


class Sensor:
    """A sensor after EMVA 1288, behind a lens that vignettes. Its amplifier may bend, and its black may wander."""

    def __init__(self, parts: Parts, rng: np.random.Generator) -> None:
        physics = self._physics = parts.physics
        self.sensitivity = _PEAK_E_PER_S * _sensitivity(parts.camera, physics)
        self.tile = _tile(parts) if physics.sensor == "bayer" else None
        self.white_level = 2**physics.bits - 1
        self.black_level = 2**physics.bits // 32
        self.gain_dn_per_e = (self.white_level - self.black_level) / physics.full_well_e
        height, width = physics.frame_shape
        y, x = np.mgrid[:height, :width]
        layout = np.zeros((1, 1), dtype=np.intp) if self.tile is None else self.tile.layout
        self.channel = layout[y % layout.shape[0], x % layout.shape[1]]
        off_axis = ((x - width / 2) ** 2 + (y - height / 2) ** 2) / ((width / 2) ** 2 + (height / 2) ** 2)
        self.shading = (1 - physics.vignetting * off_axis) * rng.normal(1, physics.prnu, size=x.shape)
        self._offset_e = rng.normal(0, physics.dsnu_e, size=x.shape)
        self._dark_e_per_s = physics.dark_current_e_per_s + _hot_pixels_e_per_s(physics)
        self._fast = physics.fast_noise and physics.read_noise_e >= _SMOOTH_READ_NOISE_E
        self._bend_power = physics.rng_for("nonlinearity").uniform(0.6, 2.0)
        self._black_phases = physics.rng_for("black").uniform(0, 2 * np.pi, _BLACK_PERIODS_S.size)

    def black_drift_dn(self, time_s: float) -> float:
        """How far the black is from the level that the files state."""
        waves = np.sin(2 * np.pi * time_s / _BLACK_PERIODS_S + self._black_phases)
        return self._physics.black_drift_dn * float(_BLACK_SHARES @ waves)

    def expose(
        self, rate_e_per_s: Array, exposure_s: float, rng: np.random.Generator, time_s: float = 0.0
    ) -> NDArray[np.uint16]:
        """One frame, given each pixel's photocurrent before vignetting."""
        physics = self._physics
        mean_e = rate_e_per_s * self.shading
        mean_e += self._dark_e_per_s
        mean_e *= exposure_s
        np.clip(mean_e, 0, 4 * physics.full_well_e, out=mean_e)
        read_e = self._read_fast(mean_e, rng) if self._fast else self._read(mean_e, rng)
        if physics.nonlinearity:
            filled = np.clip(read_e / physics.full_well_e, 1e-6, 1, dtype=np.float32)
            read_e *= 1 - physics.nonlinearity * filled ** np.float32(self._bend_power)
        read_e *= self.gain_dn_per_e
        read_e += self.black_level + self.black_drift_dn(time_s) + physics.pedestal_dn
        return np.clip(np.rint(read_e, out=read_e), 0, self.white_level, out=read_e).astype(np.uint16)

    def _read(self, mean_e: Array, rng: np.random.Generator) -> NDArray[np.floating]:
        charge_e = rng.poisson(mean_e)
        return np.asarray(charge_e + (self._offset_e + self._physics.read_noise_e * rng.standard_normal(mean_e.shape)))

    def _read_fast(self, mean_e: Array, rng: np.random.Generator) -> NDArray[np.floating]:
        """Shot and read noise as one normal draw, of the same mean and variance."""
        read_e = mean_e.astype(np.float32)
        noise_e = np.sqrt(read_e + np.float32(self._physics.read_noise_e**2))
        noise_e *= rng.standard_normal(read_e.shape, dtype=np.float32)
        read_e += self._offset_e
        read_e += noise_e
        return read_e


def _tile(parts: Parts) -> Tile:
    """As `mosaic` spells it; else Bayer's for three channels, or the smallest oblong that holds them all."""
    count, pattern = parts.camera.values.shape[1], parts.physics.mosaic
    if count < 2:
        raise DriverInputError('a simulated mosaic needs several channels; for one, set sensor = "monochrome"')
    names = ("R", "G", "B") if count == 3 else parts.channels or tuple(f"C{n + 1}" for n in range(count))
    if pattern is None and count != 3:
        across = math.ceil(math.sqrt(count))
        return Tile(names, np.resize(np.arange(count), (math.ceil(count / across), across)))
    tile = parse_tile(pattern or "RGGB")
    if sorted(tile.channels) != sorted(names):
        raise DriverInputError(
            f"the mosaic {pattern!r} has the channels {', '.join(tile.channels)}, but the camera has {', '.join(names)}"
        )
    return Tile(names, np.array([names.index(name) for name in tile.channels])[tile.layout])


def _hot_pixels_e_per_s(physics: Physics) -> Array | float:
    if not physics.hot_pixels:
        return 0.0
    rng = physics.rng_for("hot pixels")
    fill_s = np.exp(rng.uniform(math.log(_HOT_FILL_S[0]), math.log(_HOT_FILL_S[1]), size=physics.frame_shape))
    return np.where(rng.uniform(size=fill_s.shape) < physics.hot_pixels, physics.full_well_e / fill_s, 0.0)


def _sensitivity(camera: Curves, physics: Physics) -> Array:
    """Smooth curves through the tabulated points, fading to nothing just beyond them, with a peak of 1."""
    values = np.maximum(camera.values, 0)
    if physics.sensor == "monochrome":
        values = values.sum(axis=1, keepdims=True)
    nodes_nm = np.r_[camera.wavelength_nm[0] - _FADE_NM, camera.wavelength_nm, camera.wavelength_nm[-1] + _FADE_NM]
    through = PchipInterpolator(nodes_nm, np.pad(values, ((1, 1), (0, 0))))
    curves = np.maximum(through(np.clip(AXIS_NM, nodes_nm[0], nodes_nm[-1])), 0)
    if not (curves.max(axis=0) > 0).all():
        raise DriverInputError("a channel of the simulated camera has no sensitivity between 350 and 1100 nm")
    curves /= curves.max()
    if physics.fault == "ir-leak":
        curves += _INFRARED_LEAK * (bell(880.0, 160.0) * (AXIS_NM > 790))[:, None]
    return np.asarray(curves)
