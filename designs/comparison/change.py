"""Two sets of sensitivities, held against what their errors alone would make of one camera.

There are two tests: the largest difference between the curves, in units of its uncertainty, and the shift in colour
that the difference causes. Each limit comes from draws of both measurements' errors. A gain for each channel is fitted
first, in the draws too, because white balance removes it.
"""

from dataclasses import dataclass

import numpy as np

from designs.colorimetry import Formula, delta_e, xyz_to_lab
from designs.merit.scene import SpectralScene
from designs.spectra import Array

FALSE_ALARMS = 0.05
"""The chance that either test finds a change in a camera that has none."""
LEAST_SHIFT = 0.1
"""A smaller mean ΔE is never called a change: no one could see it, and no bench repeats so well."""
_RESAMPLING = 0.002
"""A share of the peak by which curves may differ from being read between their samples."""
_SHIFT_SAMPLES, _SHIFT_LIGHTS = 200, 4


@dataclass(frozen=True, eq=False)
class UncertainCurves:
    """Curves of shape (N, C), and draws of their errors of shape (draws, N, C)."""

    curves: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Difference:
    """The second camera less the first, with each of the first's channels scaled to a peak of 1.

    Attributes:
        gains: Shape (C,): how much stronger each of the second's channels is.
        curves: Shape (N, C), once those gains are taken out.
        band: Shape (N, C): errors alone keep all of `curves` within plus or minus this.
        colour_shift: The mean ΔE between the two cameras' colours, both through the first's matrix. None, as is its
            limit, for fewer than three channels.
    """

    gains: Array
    curves: Array
    band: Array
    colour_shift: float | None
    colour_limit: float | None

    @property
    def significant(self) -> bool:
        return bool((np.abs(self.curves) > self.band).any() or (self.colour_shift or 0) > (self.colour_limit or np.inf))


def difference(first: UncertainCurves, second: UncertainCurves, scene: SpectralScene, formula: Formula) -> Difference:
    peak = first.curves.max(axis=0)
    rough = peak * np.sum(first.curves * second.curves, axis=0) / np.sum(first.curves**2, axis=0)
    scale = np.where(rough > 0, rough, second.curves.max(axis=0))
    one, other = first.curves / peak, second.curves / scale
    common = (one + other) / 2
    ones, others = common + first.errors / peak, common + second.errors / scale
    weights = 1 / (np.var(others - ones, axis=0) + (5 * _RESAMPLING) ** 2)

    def apart(a: Array, b: Array) -> tuple[Array, Array]:
        gain = np.sqrt(np.sum(weights * b**2, axis=-2, keepdims=True) / np.sum(weights * a**2, axis=-2, keepdims=True))
        return b / gain - a, gain

    (found, gain), chance = apart(one, other), apart(ones, others)[0]
    spread, level = np.sqrt(np.mean(chance**2, axis=0) + _RESAMPLING**2), 1 - FALSE_ALARMS / 2
    band = spread * max(float(np.quantile(np.abs(chance / spread).max(axis=(1, 2)), level)), 1.0)
    shift = limit = None
    if one.shape[1] >= 3:
        few = scene.thinned(_SHIFT_SAMPLES, _SHIFT_LIGHTS)
        shift = float(_colour_shifts(one, one[None], other[None], few, formula)[0])
        limit = max(float(np.quantile(_colour_shifts(one, ones, others, few, formula), level)), LEAST_SHIFT)
    return Difference(gain[0] * scale / peak, found, band, shift, limit)


def _colour_shifts(fitted_to: Array, ones: Array, others: Array, scene: SpectralScene, formula: Formula) -> Array:
    """Shape (pairs,), for pairs of cameras that are each balanced on white and then share one matrix."""

    def responses(cameras: Array, lighting: Array) -> Array:
        weights = cameras.mT * lighting
        return np.asarray((weights @ scene.reflectances / weights.sum(axis=-1, keepdims=True)).mT)

    shifts = []
    for lighting, viewing in zip(scene.lighting, scene.xyz_weights, strict=True):
        matrix = np.linalg.lstsq(responses(fitted_to, lighting), (viewing @ scene.reflectances).T)[0]
        a, b = (xyz_to_lab(responses(cameras, lighting) @ matrix, viewing.sum(axis=1)) for cameras in (ones, others))
        shifts.append(delta_e(b, a, formula).mean(axis=1))
    return np.asarray(np.mean(shifts, axis=0))
