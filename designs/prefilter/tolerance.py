"""How far a maker may stray from designed filters, and how often a process will stay within that."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from designs.colorimetry import Formula
from designs.errors import InputError
from designs.merit.objective import ColourError
from designs.merit.scene import Scene
from designs.prefilter.limits import knot_basis
from designs.prefilter.perturbation import RIPPLE_PEDESTAL, Fabrication, MadeFilters
from designs.spectra import Array

DEFAULT_ALLOWANCE = 1.1
EDGE_SHARE = 0.95
"""This share of the filters that use up both the whole shift and the whole band must meet the limit on ΔE."""
_WIDEST_SHIFT_NM, _WIDEST_BAND = 20.0, 0.3
_SHIFT_SIGMAS, _BAND_SIGMAS = 2.0, 3.0
"""The ratio in which the two limits grow; at these multiples each rejects a few filters in a hundred."""
_EDGE_PAIRS, _YIELD_PAIRS = 150, 1000
_SAMPLES, _LIGHTS, _BATCH = 500, 6, 50


@dataclass(frozen=True)
class Tolerance:
    """See `calib.ToleranceSheet`."""

    designed_delta_e: float
    max_delta_e: float
    shift_nm: float
    band: float
    expected_yield: float
    colour_yield: float
    worst_delta_e: float


class _Errors:
    """Mean ΔE of made filters, each with refitted matrices.

    Thousands are tried, so the scene is thinned, and errors are scaled to agree with the whole one at the design.
    """

    def __init__(self, wavelength_nm: Array, filters: Array, sensor: Array, scene: Scene, formula: Formula) -> None:
        self.wavelength_nm, self.filters, self._sensor = wavelength_nm, filters, sensor
        self._scene, self._formula, self._scale = scene, formula, 1.0
        self.designed = float(self.with_gradient(filters.T[None])[0][0])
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

    def __call__(self, shifts_nm: Array, ripples: Array) -> Array:
        made = self.make(shifts_nm, ripples)
        return np.concatenate([self.with_gradient(batch)[0] for batch in np.array_split(made, len(made) // _BATCH + 1)])


def find_tolerance(
    wavelength_nm: Array,
    filters: Array,
    sensor: Array,
    scene: Scene,
    formula: Formula,
    process: Fabrication,
    max_delta_e: float | None,
    rng: np.random.Generator,
) -> Tolerance:
    """The limits for `filters` (N, P), each in front of every channel of `sensor` (N, C), and each made on its own."""
    if not (process.shift_nm > 0 and process.ripple > 0):
        raise InputError("A tolerance sheet needs a --shift-nm and a --ripple above zero: no process is perfect.")
    errors = _Errors(wavelength_nm, filters, sensor, scene, formula)
    limit = max(DEFAULT_ALLOWANCE * errors.designed, errors.designed + 0.02) if max_delta_e is None else max_delta_e
    if not errors.designed * (1 + 1e-6) < limit < np.inf:
        raise InputError(
            f"The design itself has a mean ΔE of {errors.designed:.3f}, so a limit of {limit:g} leaves no room. "
            "Raise --max-delta-e, or design a more accurate filter."
        )

    def draw(pairs: int) -> tuple[Array, Array]:
        shifts, ripples = zip(*(process.draw(wavelength_nm, pairs, rng) for _ in filters.T), strict=True)
        return np.array(shifts), np.array(ripples)

    shifts_nm, ripples = draw(_EDGE_PAIRS)
    unit_shift_nm, unit_band = _SHIFT_SIGMAS * process.shift_nm, _BAND_SIGMAS * process.ripple
    edge = unit_shift_nm * np.sign(shifts_nm), unit_band * ripples / np.abs(ripples).max(axis=2, keepdims=True)

    def excess(scale: float) -> float:
        return float(np.quantile(errors(scale * edge[0], scale * edge[1]), EDGE_SHARE)) - limit

    widest = min(_WIDEST_SHIFT_NM / unit_shift_nm, _WIDEST_BAND / unit_band)
    scale = widest if excess(widest) <= 0 else brentq(excess, 0.0, widest, xtol=1e-9, rtol=0.01)
    shift_nm, band = _round_down(scale * unit_shift_nm), _round_down(scale * unit_band)
    shifts_nm, ripples = draw(_YIELD_PAIRS)
    accepted = (np.abs(shifts_nm) <= shift_nm) & (np.abs(ripples).max(axis=2) <= band)
    return Tolerance(
        designed_delta_e=errors.designed,
        max_delta_e=limit,
        shift_nm=shift_nm,
        band=band,
        expected_yield=float(accepted.all(axis=0).mean()),
        colour_yield=float(np.mean(errors(shifts_nm, ripples) <= limit)),
        worst_delta_e=_worst_case(errors, shift_nm, band),
    )


def _round_down(value: float) -> float:
    """To two significant figures, so that the limit as printed is the limit that was tested."""
    step = 10 ** (np.floor(np.log10(max(value, 1e-12))) - 1)
    return float(f"{np.floor(value / step + 1e-9) * step:.2g}")


def _worst_case(errors: _Errors, shift_nm: float, band: float) -> float:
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
