"""The uncertainty model: draws of the chart's true colours, and of predicted and measured responses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from designs.colorimetry import DeltaE, Formula, Observer, delta_e, observer, summarise, xyz_to_lab
from designs.corrections.fit import Correction
from designs.spectra import Array
from designs.validation.bench import CHART, BenchFit, Explanation
from designs.validation.curves import BenchCurves
from designs.validation.draws import CHART_LENGTH_NM, RadiometerError, assumed_sensitivity, bumps, draws_for, normal
from designs.validation.intervals import ErrorDraws

_LEFT_OUT = 0.015
"""The relative standard uncertainty of a measured error that is allowed for what the model leaves out."""


class Model:
    """Responses have the shape (draws, patches, channels), and draw 0 is nominal. All figures share the same draws.

    Args:
        live: For each slot, the camera's channels that are used.
        columns: Where the given slots' channels stand among those of all shots.
        scored: The patches that count in the figures.
        calibration_uncertainty: The radiometer's, of its spectral gain.
    """

    def __init__(
        self,
        curves: BenchCurves,
        fit: BenchFit,
        explanation: Explanation,
        *,
        live: Mapping[str, Sequence[int]],
        columns: Callable[..., list[int]],
        scored: Sequence[int],
        calibration_uncertainty: float,
        standard_observer: Observer,
        formula: Formula,
        seed: int,
    ) -> None:
        self._curves, self._fit, self._seen, self._explanation = curves, fit, fit.seen, explanation
        self._live, self._columns, self._scored, self._formula = live, columns, scored, formula
        rng = self._rng = np.random.default_rng(seed)
        count = self.count = draws_for(len(scored))
        wavelength_nm = curves.wavelength_nm
        meter = RadiometerError.draw(rng, wavelength_nm, fit.seen.wavelength_uncertainty_nm, calibration_uncertainty)

        light = curves.light[None]
        if curves.light_uncertainty is not None:
            light = meter.undo(
                curves.light, curves.light_uncertainty * normal(rng, wavelength_nm.size, 1), gain_power=1
            )
        if curves.sensitivity_modes is None:
            sensitivity = assumed_sensitivity(rng, wavelength_nm, curves.sensitivity)
        else:
            noise = np.stack([normal(rng, modes.shape[1]) @ modes.T for modes in curves.sensitivity_modes], axis=-1)
            sensitivity = meter.undo(curves.sensitivity, noise, gain_power=-1)
        light = light[:count]
        self._unfiltered = sensitivity[:count] * light
        self._made = {
            name: meter.undo(curves.as_made(name)[:, None], (u * normal(rng, u.size))[..., None], gain_power=0)[:count]
            for name, u in curves.measured_uncertainty.items()
        }

        self._chart = fit.seen.chart[:, scored]
        self._bumps = fit.seen.chart_uncertainty * bumps(wavelength_nm, CHART_LENGTH_NM)
        self._wander = self.normal(len(scored), self._bumps.shape[1]).astype(np.float32)
        matching = observer(wavelength_nm, standard_observer)
        weights = matching * (light if curves.viewing is None else curves.viewing[None])
        weights = weights / weights[..., 1].sum(axis=1)[:, None, None]
        white = weights.sum(axis=1, keepdims=True)
        self._white_xyz = white[0, 0]
        # Balancing on the white takes up any error in the light's colour, so estimates keep the nominal white.
        self._true_lab = xyz_to_lab(self._chart.T @ weights + self._chart_error(weights[0]), white)
        self._listed_lab = xyz_to_lab(self._chart.T @ weights, white)
        self.true_lab = self._true_lab[0]

        # The card's brightener and the radiometer's shift are in the measured light too. Half of the draws undo them.
        self._relit = (
            (np.arange(count) % 2 == 0) * np.abs(1 + 0.3 * rng.standard_normal(count)) * (np.arange(count) > 0)
        )
        self._relit_lab, self._left_out = self._true_lab, 1 + _LEFT_OUT * self.normal(1)
        if curves.viewing is None:
            shift_nm = fit.shift_nm * (curves.light_uncertainty is not None)
            power = np.interp(wavelength_nm - shift_nm, wavelength_nm, curves.light[:, 0])
            relit = matching * (power * (1 + fit.light_error))[:, None]
            change = xyz_to_lab(self._chart.T @ relit, relit.sum(axis=0)) - self.true_lab
            self._relit_lab = self._true_lab + self._relit[:, None, None] * change

    def normal(self, *shape: int) -> Array:
        return normal(self._rng, *shape, count=self.count)

    def _chart_error(self, weights: Array) -> Array:
        """What the chart's departure from its reference adds to sums with these weights, of shape (N, K)."""
        slopes = (self._chart.T[:, None, :] * weights.T) @ self._bumps
        return np.asarray((self._wander.swapaxes(0, 1) @ slopes.swapaxes(1, 2).astype(np.float32)).swapaxes(0, 1))

    def _chart_error_in(self, slots: Sequence[str]) -> Array:
        return self._chart_error(self._seen.weights[:, self._columns(*slots)])

    def pick(self, responses: Array, slots: Sequence[str]) -> Array:
        """The scored patches in these slots' channels, from responses of all that were read."""
        return responses[..., self._scored, :][..., self._columns(*slots)]

    def predicted(self, slots: Sequence[str], *, as_made: bool) -> Array:
        """Responses from the curves, to the chart as it may really be."""
        shots = []
        for name in slots:
            curve = self._made[name] if as_made and name in self._made else self._curves.designed[name][:, None]
            shots.append(self._unfiltered[..., self._live[name]] * curve)
        weights = np.concatenate(shots, axis=-1)
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray(self._chart.T @ weights + self._chart_error(weights[0]))

    @cached_property
    def _faultless(self) -> Array:
        return self._fit.true_responses(self._rng, self._explanation.corrected, self.count)

    def measured(self, slots: Sequence[str]) -> Array:
        """Responses from the frames, as a faultless bench would have given them."""
        weights = self._seen.weights[:, self._columns(*slots)]
        relit = weights * (1 + self._fit.light_error[:, None])
        change = self._relit[:, None, None] * (self._chart.T @ (relit / relit.sum(axis=0) - weights))
        return np.asarray(self.pick(self._faultless, slots) + self._chart_error_in(slots) + change)

    def measured_errors(self, responses: Array, correction: Correction) -> ErrorDraws:
        """For responses from `measured`."""
        found = ErrorDraws.between(self.lab(responses, correction), self._relit_lab, self._formula)
        return replace(found, draws=found.draws * self._left_out[1:])

    def sensor_noise(self, slots: Sequence[str]) -> Array:
        uncertainty = self.pick(self._seen.joined("uncertainty"), slots)
        return uncertainty * self.normal(*uncertainty.shape)

    def lab(self, responses: Array, correction: Correction) -> Array:
        return xyz_to_lab(correction.apply(responses), self._white_xyz)

    def errors(self, responses: Array, correction: Correction) -> ErrorDraws:
        return ErrorDraws.between(self.lab(responses, correction), self._true_lab, self._formula)

    def errors_from_listed(self, responses: Array, correction: Correction) -> ErrorDraws:
        """Against the chart's reference values, with no doubt about them."""
        return ErrorDraws.between(self.lab(responses, correction), self._listed_lab[:1], self._formula)

    def mean_error(self, responses: Array, correction: Correction) -> float:
        return float(delta_e(self.lab(responses, correction), self.true_lab, self._formula).mean())

    def displacement(self, responses: Array, others: Array, correction: Correction) -> float:
        """The mean colour difference between two sets of responses: the most by which their mean errors can differ."""
        return float(delta_e(self.lab(responses, correction), self.lab(others, correction), self._formula).mean())

    def expected_errors(self, predicted: Array, slots: Sequence[str], correction: Correction) -> ErrorDraws:
        """What a measurement might give, if nothing erred by more than is declared."""
        unevenness = self._seen.flat_uncertainty * self.normal(len(self._scored), 1)
        # Half of the draws have none of the declared scatter, which is a bound as often as an estimate.
        scatter = predicted[0] * unevenness + self.sensor_noise(slots)
        scatter[::2] = 0
        responses = predicted + scatter
        if CHART in self._explanation.terms:
            return self.errors(responses, correction)
        responses[::2] -= self._chart_error_in(slots)[::2]
        return ErrorDraws.between(self.lab(responses, correction), self._listed_lab, self._formula)

    def pixel_errors(self, responses: Array, deviations: Sequence[Array], correction: Correction) -> DeltaE:
        """The error of single pixels, given each shot's deviations of shape (samples, scored patches, channels)."""
        count = min(len(shot) for shot in deviations)
        pixels = responses + np.concatenate([shot[:count] for shot in deviations], axis=-1)
        return summarise(delta_e(self.lab(pixels, correction), self.true_lab, self._formula).ravel(), self._formula)
