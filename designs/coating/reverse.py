"""A made coating as its scan shows it: a model of what may have gone wrong, and its fit under a Gaussian prior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from designs.coating.optics import Media, Optics, Stack
from designs.spectra import Array

_REFERENCE_NM = 550.0
_PROBE = 1e-5
_BASELINE_NODES_NM, _ABSORBED_NM = 60.0, 30.0
_LEVEL_SD, _ABSORPTION_SD, _BLUR_SD_NM2 = 0.05, 0.01, 1.0
"""An even loss; a film's extra loss at 380 nm, fading to the red; and the variance of a bandwidth of 2 to 3 nm."""
_THINNEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """The most probable errors under one prior, with their covariance and the prior's log evidence (Laplace's)."""

    errors: Array
    covariance: Array
    evidence: float


@dataclass(frozen=True, eq=False)
class RunModel:
    """The scan of a stack that was made with errors, at the wavelengths of `media`.

    The errors are one vector, with these parts: `tooling`, a share of thickness for each material; `layers`, one for
    each layer; `index`, a share of each material's index at 550 nm, and `dispersion`, of its growth to the blue;
    `angle`, sin² of the angle of measurement; `back`, by how much less than bare glass the back face reflects; and
    `instrument`, which is a level, absorption, a smooth baseline, a shift of the wavelength scale and a bandwidth.

    Attributes:
        baseline: The standard uncertainty of the instrument's smooth error, as a share of the transmittance.
    """

    media: Media
    stack: Stack
    baseline: float
    wavelength_uncertainty_nm: float

    @cached_property
    def _gains(self) -> Array:
        nm = self.media.wavelength_nm
        nodes_nm = np.arange(nm[0], nm[-1] + _BASELINE_NODES_NM, _BASELINE_NODES_NM)
        smooth = np.exp(-(((nm - nodes_nm[:, None]) / (0.7 * _BASELINE_NODES_NM)) ** 2))
        return np.vstack([np.ones(nm.size), -np.exp(np.minimum(380 - nm, 0) / _ABSORBED_NM), smooth])

    @cached_property
    def parts(self) -> dict[str, slice]:
        materials = len(self.media.films)
        sizes = {"tooling": materials, "layers": len(self.stack), "index": materials, "dispersion": materials}
        sizes |= {"angle": 1, "back": 1, "instrument": len(self._gains) + 2}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    def usual_spread(self) -> Array:
        """The prior's standard deviations for the instrument, and zero for all else."""
        spread, part = np.zeros(self.parts["instrument"].stop), self.parts["instrument"]
        smooth = [self.baseline] * (len(self._gains) - 2)
        spread[part] = _LEVEL_SD, _ABSORPTION_SD, *smooth, self.wavelength_uncertainty_nm, _BLUR_SD_NM2
        return spread

    @cached_property
    def by_errors(self) -> Array:
        """Shape (J, errors): the derivative of each thickness."""
        shares = np.zeros((len(self.stack), self.parts["instrument"].stop))
        shares[:, self.parts["tooling"]] = np.eye(len(self.media.films))[self.stack.materials]
        shares[:, self.parts["layers"]] = np.eye(len(self.stack))
        return np.asarray(shares * self.stack.thickness_nm[:, None])

    def thickness_nm(self, errors: Array) -> Array:
        designed = self.stack.thickness_nm
        return np.maximum(designed + errors @ self.by_errors.T, _THINNEST_SHARE * designed)

    def index_factors(self, errors: Array, wavelength_nm: Array) -> Array:
        """Shape (M, N): what multiplies each material's n."""
        bluer = (_REFERENCE_NM / wavelength_nm) ** 2 - 1
        return np.asarray(1 + errors[self.parts["index"], None] + errors[self.parts["dispersion"], None] * bluer)

    @cached_property
    def nominal(self) -> Optics:
        return Optics(self.media, np.zeros(1))

    def _optics(self, errors: Array) -> list[tuple[float, Optics]]:
        """With weights. A fit may try a sin² below zero, which is reached by extrapolation."""
        if not errors[self.parts["index"].start : self.parts["angle"].stop].any():
            return [(1.0, self.nominal)]
        films, (sine_squared,) = self.media.films, errors[self.parts["angle"]]
        factors = self.index_factors(errors, self.media.wavelength_nm).clip(0.75, 1.25)
        media = replace(self.media, films=films.real * factors + 1j * films.imag)
        tilted = Optics(media, np.degrees(np.arcsin(np.sqrt([min(abs(sine_squared), 0.75)]))))
        return [(1.0, tilted)] if sine_squared >= 0 else [(2.0, Optics(media, np.zeros(1))), (-1.0, tilted)]

    def _films(self, errors: Array) -> Array:
        stack = Stack(self.stack.materials, self.thickness_nm(errors))
        return np.asarray(sum(weight * optics.of(stack)[0] for weight, optics in self._optics(errors)))

    def _by_instrument(self, curve: Array) -> Array:
        slope = np.gradient(curve, self.media.wavelength_nm)
        return np.vstack([self._gains * curve, slope, np.gradient(slope, self.media.wavelength_nm) / 2])

    def scan(self, errors: Array) -> Array:
        curve = self._films(errors)
        curve = curve + errors[self.parts["back"]] * curve**2  # What the coating reflects, a back face cannot lose.
        return np.asarray(curve + errors[self.parts["instrument"]] @ self._by_instrument(curve))

    def slopes(self, errors: Array, wanted: Array | None = None) -> Array:
        """Shape (errors, N): the scan's derivatives; by the indices and the angle only where `wanted` is not zero."""
        thickness_nm, by_thickness, curve = self.thickness_nm(errors)[None], np.zeros(()), np.zeros(())
        for weight, optics in self._optics(errors):
            values, slopes = optics.with_slopes(self.stack.materials, thickness_nm)
            curve, by_thickness = curve + weight * values[0, 0], by_thickness + weight * slopes[0, :, 0]
        found, instrument = self.by_errors.T @ by_thickness, self.parts["instrument"]
        for at in range(self.parts["index"].start, self.parts["angle"].stop):
            if wanted is None or wanted[at]:
                found[at] = (self._films(errors + _PROBE * (np.arange(errors.size) == at)) - curve) / _PROBE
        back = errors[self.parts["back"]]
        found *= 1 + 2 * back * curve
        found[self.parts["back"]] = curve**2
        found *= 1 + errors[instrument][:-2] @ self._gains
        found[instrument] = self._by_instrument(curve + back * curve**2)
        return np.asarray(found)

    def fit(self, values: Array, noise: float, centre: Array, spread: Array, start: Array) -> Fit:
        """Errors with no spread are held at the prior's centre."""
        free = spread > 0

        def errors_of(scores: Array) -> Array:
            errors = centre.copy()
            errors[free] += spread[free] * scores
            return errors

        def misfit(scores: Array) -> Array:
            return np.concatenate([(self.scan(errors_of(scores)) - values) / noise, scores])

        def slopes(scores: Array) -> Array:
            by_scores = self.slopes(errors_of(scores), spread)[free].T * spread[free] / noise
            return np.vstack([by_scores, np.eye(scores.size)])

        first = (start - centre)[free] / spread[free]
        found = least_squares(misfit, first, slopes, method="lm", ftol=1e-4, xtol=1e-6, max_nfev=40)
        curvature, covariance = found.jac.T @ found.jac, np.zeros((free.size, free.size))
        covariance[np.ix_(free, free)] = np.linalg.inv(curvature) * np.outer(spread[free], spread[free])
        return Fit(errors_of(found.x), covariance, float(-found.cost - np.linalg.slogdet(curvature)[1] / 2))


def matching(media: Media, wanted: Array, stack: Stack) -> Array:
    """The thicknesses near those of `stack` with which these media come closest to a curve, at any level."""
    model = RunModel(media, stack, 0.0, 0.0)
    spread = np.zeros(model.usual_spread().size)
    spread[model.parts["layers"]], spread[model.parts["instrument"].start] = 0.05, _LEVEL_SD
    return model.thickness_nm(model.fit(wanted, 0.01, 0 * spread, spread, 0 * spread).errors)
