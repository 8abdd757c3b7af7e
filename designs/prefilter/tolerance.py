"""How far a maker may stray from designed filters."""

import numpy as np
from scipy.optimize import brentq, minimize

from designs.colorimetry import Formula
from designs.errors import InputError
from designs.merit.objective import ColourError
from designs.merit.scene import SpectralScene
from designs.prefilter.limits import knot_basis
from designs.prefilter.perturbation import RIPPLE_PEDESTAL, Fabrication, MadeFilters
from designs.spectra import Array

DEFAULT_ALLOWANCE = 1.1
EDGE_SHARE = 0.95
"""This share of the filters that use up both the whole shift and the whole band must meet the limit on ΔE."""
NARROWEST_SHIFT_NM, NARROWEST_BAND = 2.0, 0.03
_WIDEST_SHIFT_NM, _WIDEST_BAND = 20.0, 0.3
_SHIFT_SIGMAS, _BAND_SIGMAS = 2.0, 3.0
"""The ratio in which the two limits grow; at these multiples each rejects a few filters in a hundred."""
_EDGE_PAIRS = 150
_SAMPLES, _LIGHTS, _BATCH = 500, 6, 50


class MadeErrors:
    """Mean ΔE of made filters, each with refitted matrices.

    `filters` (N, P) are each in front of every channel of `sensor` (N, C). Where thousands are tried, the scene is
    `thinned`, and errors are scaled to agree with the whole one at the design.
    """

    def __init__(
        self,
        wavelength_nm: Array,
        filters: Array,
        sensor: Array,
        scene: SpectralScene,
        formula: Formula,
        *,
        thinned: bool = True,
    ) -> None:
        self.wavelength_nm, self.filters, self._sensor = wavelength_nm, filters, sensor
        self._scene, self._formula, self._scale = scene, formula, 1.0
        self.designed = float(self.with_gradient(filters.T[None])[0][0])
        if thinned:
            self._scene = scene.thinned(_SAMPLES, _LIGHTS)
            self._scale = self.designed / float(self.with_gradient(filters.T[None])[0][0])

    def with_gradient(self, made: Array) -> tuple[Array, Array]:
        """For sets of filters (K, P, N): errors (K,), and gradients of the same shape as the filters."""
        lights = len(self._scene.names)
        bare = self._scene.lighting[:, None, None, :] * self._sensor.T
        weights = bare * np.maximum(made, 0.0)[:, None, :, None, :]
        error = ColourError(self._scene, np.tile(np.arange(lights), len(made)), self._formula)
        errors, gradient = error(weights.reshape(len(made) * lights, -1, made.shape[-1]))
        by_made = np.mean(gradient.reshape(weights.shape) * bare, axis=1).sum(axis=2) * (made > 0)
        return self._scale * errors.reshape(-1, lights).mean(axis=1), self._scale * by_made

    def make(self, shifts_nm: Array, ripples: Array) -> Array:
        """Shape (K, P, N), from shifts (P, K) and ripples (P, K, N)."""
        draws = zip(self.filters.T, shifts_nm, ripples, strict=True)
        return np.stack([MadeFilters.of(self.wavelength_nm, shift, ripple)(curve) for curve, shift, ripple in draws], 1)

    def of(self, made: Array) -> Array:
        """The errors alone, of any number of sets."""
        return np.concatenate([self.with_gradient(batch)[0] for batch in np.array_split(made, len(made) // _BATCH + 1)])

    def __call__(self, shifts_nm: Array, ripples: Array) -> Array:
        return self.of(self.make(shifts_nm, ripples))


def delta_e_limit(designed: float, given: float | None) -> float:
    """The limit on mean ΔE that was asked for, or else a tenth more than the design's and at least 0.02 more."""
    limit = max(DEFAULT_ALLOWANCE * designed, designed + 0.02) if given is None else given
    if not designed * (1 + 1e-6) < limit < np.inf:
        raise InputError(
            f"The design itself has a mean ΔE of {designed:.3f}, so a limit of {limit:g} leaves no room. "
            "Raise `max_delta_e=`, or design a more accurate filter."
        )
    return limit


def _draw(errors: MadeErrors, process: Fabrication, pairs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each filter of a set is made on its own."""
    shifts, ripples = zip(*(process.draw(errors.wavelength_nm, pairs, rng) for _ in errors.filters.T), strict=True)
    return np.array(shifts), np.array(ripples)


def find_limits(
    errors: MadeErrors, process: Fabrication, max_delta_e: float | None, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The limit on mean ΔE, the allowed shift in nm, and the allowed band as a share of the transmittance plus 0.1.

    Unless it is given, the limit on ΔE is raised as far as it takes for the other two to be ones that a shop can hold.
    """
    if not (process.shift_nm > 0 and process.ripple > 0):
        raise InputError("A tolerance sheet needs `shift_nm=` and `ripple=` above zero: no process is perfect.")
    limit = delta_e_limit(errors.designed, max_delta_e)
    shifts_nm, ripples = _draw(errors, process, _EDGE_PAIRS, rng)
    unit_shift_nm, unit_band = _SHIFT_SIGMAS * process.shift_nm, _BAND_SIGMAS * process.ripple
    edge = unit_shift_nm * np.sign(shifts_nm), unit_band * ripples / np.abs(ripples).max(axis=2, keepdims=True)

    def excess(scale: float) -> float:
        return float(np.quantile(errors(scale * edge[0], scale * edge[1]), EDGE_SHARE)) - limit

    narrowest = min(NARROWEST_SHIFT_NM / unit_shift_nm, NARROWEST_BAND / unit_band)
    widest = min(_WIDEST_SHIFT_NM / unit_shift_nm, _WIDEST_BAND / unit_band)
    if max_delta_e is None and (needed := excess(narrowest)) > 0:
        scale, limit = narrowest, limit + needed
    else:
        scale = widest if excess(widest) <= 0 else brentq(excess, 0.0, widest, xtol=1e-9, rtol=0.01)
    return limit, _round_down(scale * unit_shift_nm), _round_down(scale * unit_band)


def _round_down(value: float) -> float:
    """To two significant figures, so that the limit as printed is the limit that was tested."""
    step = 10 ** (np.floor(np.log10(max(value, 1e-12))) - 1)
    return float(f"{np.floor(value / step + 1e-9) * step:.2g}")


def worst_case(errors: MadeErrors, shift_nm: float, band: float) -> float:
    """The greatest error found by steering the ripple within the band, every 10 nm, at the extremes of shift."""
    count, wavelengths = errors.filters.shape[1], errors.wavelength_nm.size
    knots = knot_basis(errors.wavelength_nm, 10, np.ones(wavelengths, dtype=bool))

    def loss(ripple: Array, shifted: Array) -> tuple[float, Array]:
        reach = band * (shifted + RIPPLE_PEDESTAL)
        error, gradient = errors.with_gradient(shifted + reach * (ripple.reshape(count, -1) @ knots.T))
        return -float(error[0]) / errors.designed, -((gradient * reach) @ knots).ravel() / errors.designed

    worst, size = errors.designed, count * knots.shape[1]
    alternating = (-1.0) ** np.arange(count)
    for signs in (np.ones(count), -np.ones(count), alternating, -alternating)[: 2 * min(count, 2)]:
        shifted = errors.make(shift_nm * signs[:, None], np.zeros((count, 1, wavelengths)))
        found = minimize(loss, np.zeros(size), (shifted,), jac=True, method="L-BFGS-B", bounds=[(-1, 1)] * size)
        worst = max(worst, -float(found.fun) * errors.designed)
    return worst
