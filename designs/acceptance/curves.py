"""How a measured transmittance lies against a nominal curve and its table of limits."""

from dataclasses import dataclass

import numpy as np

from designs.acceptance.scan import Scan
from designs.resampling import band_average_matrix, interpolation_matrix
from designs.spectra import Array

SEARCH_NM = 30.0
"""How far a curve's shift is looked for. A piece that lies further off is another filter."""
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Template:
    """A nominal curve, read linearly between its wavelengths."""

    wavelength_nm: Array
    nominal: Array

    def at(self, wavelength_nm: Array, shift_nm: Array | float = 0.0) -> Array:
        """Moved towards the red by each shift: shape (*shifts, wavelengths). The end values hold beyond the range."""
        return np.asarray(np.interp(wavelength_nm - np.asarray(shift_nm)[..., None], self.wavelength_nm, self.nominal))

    def reaches(self, wavelength_nm: Array, shift_nm: Array) -> Array:
        """1 where the moved curve is known, and 0 beyond its ends."""
        read_nm = wavelength_nm - shift_nm[..., None]
        return np.where((read_nm > self.wavelength_nm[0] - 1e-6) & (read_nm < self.wavelength_nm[-1] + 1e-6), 1.0, 0.0)

    def fit(self, wavelength_nm: Array, curves: Array, search_nm: float = SEARCH_NM) -> tuple[Array, Array]:
        """The shifts and factors that bring the nominal curve closest to each of `curves` (K, N), in least squares."""
        best = np.zeros(len(curves))
        for step_nm, count in ((1.0, int(np.ceil(search_nm))), (0.1, 10), (0.01, 10)):
            steps = np.array(sorted(range(-count, count + 1), key=abs))
            shifts = best[:, None] + step_nm * steps
            known = self.reaches(wavelength_nm, shifts)
            moved = self.at(wavelength_nm, shifts) * known
            overlap = np.einsum("ksn,kn->ks", moved, curves)
            levels = overlap / np.maximum(np.einsum("ksn,ksn->ks", moved, moved), _TINY)
            left = (np.einsum("ksn,kn->ks", known, curves**2) - levels * overlap) / np.maximum(known.sum(axis=2), 1)
            chosen = np.where(2 * known.sum(axis=2) >= wavelength_nm.size, left.round(13), np.inf).argmin(axis=1)
            best, level = (values[np.arange(len(curves)), chosen] for values in (shifts, levels))
        return best, level

    def shift_uncertainty_nm(self, scan: Scan, shift_nm: float, level: float) -> float:
        """The standard uncertainty of a fitted shift, from the scan's three kinds of error."""
        nm = scan.wavelength_nm
        moved = self.at(nm, shift_nm)
        slope = level * (self.at(nm, shift_nm + 0.5) - self.at(nm, shift_nm - 0.5))
        slope -= moved * (slope @ moved) / max(float(moved @ moved), _TINY)
        if slope @ slope < _TINY:
            return SEARCH_NM
        return float(np.hypot(scan.propagated(slope / (slope @ slope)), scan.wavelength_uncertainty_nm))

    def completed(self, scan: Scan, shift_nm: float, level: float, grid_nm: Array) -> tuple[Array, Array]:
        """How the scan differs from `level` times the nominal curve on a grid, and its matrix by the readings.

        Only its departure from the fitted curve is interpolated, so that a coarse scan keeps the fringes.
        """
        nm, own_nm = scan.wavelength_nm, self.wavelength_nm
        moved = _reading(own_nm, grid_nm) @ (self.at(own_nm, shift_nm) - self.nominal)
        reading = _reading(nm, grid_nm)
        return level * moved + reading @ (scan.values - level * self.at(nm, shift_nm)), reading


def _reading(nm: Array, grid_nm: Array) -> Array:
    finer = np.count_nonzero((nm >= grid_nm[0]) & (nm <= grid_nm[-1])) > 1.5 * grid_nm.size
    return band_average_matrix(nm, grid_nm) if finer else interpolation_matrix(nm, grid_nm)


@dataclass(frozen=True, eq=False)
class Table(Template):
    """A nominal curve with its limits. A least transmittance of zero is no limit.

    Attributes:
        any_level: Whether a curve may first be multiplied by any one factor. If not, a greatest of 1 is no limit.
        telling_shift_nm: A nominal curve that stays within its limits when moved this far has no position.
    """

    least: Array
    greatest: Array
    any_level: bool = True
    telling_shift_nm: float = SEARCH_NM

    @property
    def has_position(self) -> bool:
        moved = self.at(self.wavelength_nm, np.array([-1, 1]) * self.telling_shift_nm)
        return bool(((moved < self.least) | (moved > self.greatest)).any())

    def excursions(self, wavelength_nm: Array, low: Array, high: Array, shifts_nm: Array, factors: Array) -> Array:
        """Shape (K, N): how far readings known to lie from `low` to `high` may stray, where 1 is at the limit."""
        nominal, above, below = self._moved(wavelength_nm, shifts_nm)
        return np.maximum((factors[:, None] * high - nominal) * above, (nominal - factors[:, None] * low) * below)

    def best_factors(
        self, wavelength_nm: Array, low: Array, high: Array, shifts_nm: Array, level: Array | float
    ) -> Array:
        """For each shift, the factor that makes the largest excursion least. It is convex, so bisection finds it."""
        if not self.any_level:
            return np.ones(shifts_nm.size)
        nominal, above, below = self._moved(wavelength_nm, shifts_nm)
        slopes, offsets = np.hstack([high * above, -low * below]), np.hstack([-nominal * above, nominal * below])
        rows, level = np.arange(shifts_nm.size), np.maximum(level, _TINY)
        under, over = np.full(rows.size, 0.5 / level), np.full(rows.size, 2 / level)
        for _ in range(24):
            middle = (under + over) / 2
            rising = slopes[rows, (slopes * middle[:, None] + offsets).argmax(axis=1)] >= 0
            under, over = np.where(rising, under, middle), np.where(rising, middle, over)
        return np.asarray((under + over) / 2)

    def _moved(self, wavelength_nm: Array, shifts_nm: Array) -> tuple[Array, Array, Array]:
        """The nominal curve, and the reciprocals of the room above and below it; these are zero where no limit is."""
        read_nm, known = wavelength_nm - shifts_nm[:, None], self.reaches(wavelength_nm, shifts_nm)
        nominal, least, greatest = (
            np.interp(read_nm, self.wavelength_nm, column) for column in (self.nominal, self.least, self.greatest)
        )
        capped, floored = greatest < 1, least > 0
        if self.any_level:  # As order sheets have it: no least between two rows if either has none.
            capped, floored = known > 0, np.interp(read_nm, self.wavelength_nm, self.least <= 0) == 0
        return (
            nominal,
            known * capped / np.maximum(greatest - nominal, 1e-9),
            known * floored / np.maximum(nominal - least, 1e-9),
        )
