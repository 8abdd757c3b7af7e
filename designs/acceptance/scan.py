"""A measured transmittance with its uncertainties."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from designs.acceptance.guard import COVERAGE
from designs.spectra import Array

UNCERTAINTY, WAVELENGTH_UNCERTAINTY_NM = 0.002, 0.2
"""The standard uncertainties that are assumed of a spectrophotometer whose own are not declared."""
DARK_SHARE = 0.1
"""Unless it is declared, the uncertainty of a transmittance of 0 is this share of that of a transmittance of 1."""
_BIN_NM = 1.0
"""A table is compared at no finer step, since a spectrophotometer's band is seldom narrower."""
_NOISE_STEP_NM, _NOISE_WINDOW = 2.5, 41
"""At a coarser step a curve's own fringes would pass for noise. Fewer readings give no steady median."""
_BASELINE_SPAN_NM = 40.0
"""The distance over which a baseline's error is taken to be correlated."""
_LEVELS_OF_ROUNDING = {0.01: 8, 1e-3: 4, 1e-4: 4, 1e-5: 4}
"""By each step: with fewer different values than this, round numbers are an idealised curve, not a rounded export."""


@dataclass(frozen=True, eq=False)
class Scan:
    """A measured curve without gaps. All uncertainties are standard ones.

    Attributes:
        noise: Of each value, independent from one to the next.
        baseline: Of a smooth error at 100% transmittance, which averaging does not reduce.
        wavelength_uncertainty_nm: Of the wavelength scale as a whole.
        dark: Of the smooth error at 0%, from stray light and the zero.
        dark_is_assumed: Whether nobody declared `dark`, so that a scan may show its zero to be better.
    """

    wavelength_nm: Array
    values: Array
    noise: Array
    baseline: float = 0.0
    wavelength_uncertainty_nm: float = 0.0
    dark: float = 0.0
    dark_is_assumed: bool = False

    @property
    def smooth_error(self) -> Array:
        """The baseline's uncertainty at each reading."""
        return np.asarray(self.dark + (self.baseline - self.dark) * np.clip(self.values, 0, 1))

    def guard(self, noise_coverage: float = COVERAGE) -> Array:
        """The guard band about each reading."""
        return np.asarray(np.hypot(noise_coverage * self.noise, COVERAGE * self.smooth_error))

    def swept(self, doubt_nm: float) -> tuple[Array, Array]:
        """The least and greatest that each reading could be, were the wavelength scale out by up to so much."""
        return envelope(self.wavelength_nm, self.values, doubt_nm)

    @property
    def rounding(self) -> float:
        """Half the step to which the values were rounded when they were written down."""
        levels = np.unique(self.values)
        for step, fewest in _LEVELS_OF_ROUNDING.items():
            if np.abs(levels / step - np.round(levels / step)).max() < 1e-6:
                return step / 2 * (levels.size >= fewest)
        return 0.0

    def between(self, first_nm: float, last_nm: float) -> "Scan":
        kept = (self.wavelength_nm >= first_nm - 1e-6) & (self.wavelength_nm <= last_nm + 1e-6)
        return replace(self, wavelength_nm=self.wavelength_nm[kept], values=self.values[kept], noise=self.noise[kept])

    def binned(self) -> "Scan":
        """With readings closer than a nanometre averaged."""
        nm, values = binned(self.wavelength_nm, self.values)
        if nm.size == self.values.size:
            return self
        averaged = np.sqrt(binned(self.wavelength_nm, self.noise**2)[1] * nm.size / self.values.size)
        return replace(self, wavelength_nm=nm, values=values, noise=np.maximum(averaged, scatter(nm, values)))

    def propagated(self, gradient: Array) -> float:
        """The standard uncertainty of a figure with this gradient by the readings, from their noise and baseline."""
        used = gradient != 0
        nm, weights = self.wavelength_nm[used], (gradient * self.smooth_error)[used]
        smooth = weights @ np.exp(-0.5 * ((nm - nm[:, None]) / _BASELINE_SPAN_NM) ** 2) @ weights
        return float(np.sqrt(np.sum((gradient * self.noise) ** 2) + max(smooth, 0.0)))


def usual_scan(wavelength_nm: Array, values: Array) -> Scan:
    """With the noise that it shows, and the uncertainties that are assumed."""
    noise = scatter(wavelength_nm, values)
    return Scan(wavelength_nm, values, noise, UNCERTAINTY, WAVELENGTH_UNCERTAINTY_NM, DARK_SHARE * UNCERTAINTY)


def binned(wavelength_nm: Array, values: Array) -> tuple[Array, Array]:
    """Readings closer than a nanometre, averaged over each nanometre."""
    if wavelength_nm.size < 2 or np.median(np.diff(wavelength_nm)) > 0.9 * _BIN_NM:
        return wavelength_nm, values
    _, bins, counts = np.unique(np.floor(wavelength_nm / _BIN_NM + 0.5), return_inverse=True, return_counts=True)
    return np.bincount(bins, wavelength_nm) / counts, np.bincount(bins, values) / counts


def envelope(wavelength_nm: Array, values: Array, width_nm: float) -> tuple[Array, Array]:
    """The least and greatest value of a curve within so many nanometres of each of its wavelengths."""
    moved = np.interp(wavelength_nm + np.linspace(-width_nm, width_nm, 11)[:, None], wavelength_nm, values)
    return moved.min(axis=0), moved.max(axis=0)


def roughness(values: Array) -> Array:
    """From fourth differences: figures whose median is the standard deviation of the noise on a smooth curve."""
    return np.asarray(1.4826 * np.abs(np.diff(values, 4)) / np.sqrt(70))


def scatter(wavelength_nm: Array, values: Array) -> Array:
    """The noise that a finely sampled curve shows. A coarse one shows none."""
    if values.size < _NOISE_WINDOW or np.median(np.diff(wavelength_nm)) > _NOISE_STEP_NM:
        return np.zeros(values.size)
    return np.asarray(median_filter(np.pad(roughness(values), 2, mode="reflect"), _NOISE_WINDOW, mode="mirror"))
