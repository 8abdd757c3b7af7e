"""Fitting the model of the bench to a validation's shots, with the reference curves that they bear out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.files.data.colorchecker import AFTER_2014, BEFORE_2014, EDITIONS
from calib.measurement.bench.file import OPEN, Setup
from calib.measurement.charts.definition import Chart, load_chart
from calib.validation.corrections import Live, freeze
from calib.validation.evidence import Capture, against_perfect_white
from calib.validation.inputs import Inputs
from calib.validation.request import Request
from designs.colorimetry import delta_e, xyz_to_lab
from designs.estimation.plausibility import open_ends
from designs.resampling import resample
from designs.spectra import Spectra
from designs.validation.bench import CHART, BenchFit, Explanation
from designs.validation.checks import without_floor
from designs.validation.draws import assumed_modes
from designs.validation.model import Model
from designs.validation.sizes import Mask, impossible_sizes, size_of
from designs.validation.terms import Observation, Shot

EDITION, FLOOR = "chart-edition", "filter-floor"
VISIBLE = 1.0
"""A curve's error is named as a cause once it adds a mean ΔE that can be seen."""
_NOMINAL_UNCERTAINTY = 0.03
"""How far the patches of a real chart lie from any published values, relative to a camera's response to them."""
_CLEARLY_BETTER = 0.9
"""Other reference curves must cut the misfit to this share, so that noise alone does not pick them."""
_CLOSE = 0.7
"""A chart that lies within this mean ΔE of its reference needs no other."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """The shots with one choice of reference curves, and the model of the bench for them.

    Attributes:
        patches: Those that were read in every shot. Arrays of responses have a row for each.
        changed: Which reference curves are not the ones given, if any: `EDITION` or `FLOOR`.
        floorless: The filters whose curves were set to zero far outside their bands.
        sees_infrared: Whether the curves are cut short, and the readings unlike them. `impossible` has the terms that
            came out larger than a bench can make them. With either, the bench's terms would only stand in for
            something else, so none but the gain is fitted.
    """

    request: Request
    setup: Setup
    inputs: Inputs
    chart: Chart
    as_read: Mapping[str, Capture]
    live: Live
    patches: list[int]
    changed: tuple[str, ...] = ()
    floorless: tuple[str, ...] = ()
    sees_infrared: bool = False
    impossible: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def captures(self) -> dict[str, Capture]:
        level = self.setup.chart.white_reflectance
        return {name: against_perfect_white(capture, self.inputs, level) for name, capture in self.as_read.items()}

    @cached_property
    def scored(self) -> list[int]:
        """The rows that count in the figures: a patch that stood in for the white does not."""
        whites = {capture.reading.reference_patch for capture in self.captures.values()}
        return [row for row, patch in enumerate(self.patches) if self.names[patch] not in whites]

    @property
    def names(self) -> tuple[str, ...]:
        return self.request.chart.reflectances.names

    @property
    def is_nominal(self) -> bool:
        """Whether a real chart is described by published values, and not by its own."""
        return bool(self.chart.edition or self.chart.reflectances.source in EDITIONS) and not self.inputs.simulated

    @property
    def chart_uncertainty(self) -> float:
        declared = self.setup.chart.reflectance_uncertainty or _NOMINAL_UNCERTAINTY * self.is_nominal
        return float(np.hypot(declared, self.chart.fit_uncertainty))

    def columns(self, *slots: str) -> list[int]:
        """Where these slots' channels stand among those of all shots."""
        owners = [name for name in self.captures for _ in self.live[name]]
        return [column for slot in slots for column, name in enumerate(owners) if name == slot]

    @cached_property
    def seen(self) -> Observation:
        inputs, modes = self.inputs, self.inputs.sensitivity_modes
        modes = assumed_modes(inputs.wavelength_nm, inputs.sensitivity) if modes is None else modes
        shots, rows = [], {self.names[patch]: row for row, patch in enumerate(self.patches)}
        for name, capture in self.captures.items():
            reading, live = capture.reading, list(self.live[name])
            read = np.ix_(self.patches, live)
            shots.append(
                Shot(
                    unfiltered=(inputs.sensitivity * inputs.light)[:, live],
                    curve=None if name == OPEN else inputs.as_made(name),
                    curve_measured=name in inputs.measured,
                    camera_modes=modes[live] * inputs.light,
                    camera_channels=tuple(live),
                    response=reading.response[read],
                    uncertainty=reading.uncertainty[read],
                    white_dn=reading.white_dn[read],
                    has_flats=reading.reference_patch is None,
                    outlines=None if capture.outlines is None else capture.outlines[self.patches],
                    white_row=rows.get(reading.reference_patch or ""),
                )
            )
        return Observation(
            inputs.wavelength_nm,
            inputs.chart[:, self.patches],
            tuple(shots),
            light_measured=not self.request.light_assumed,
            in_frame=self.request.responses is None,
            wavelength_uncertainty_nm=self.setup.radiometer.wavelength_uncertainty_nm,
            flat_uncertainty=self.setup.chart.flat_field_uncertainty,
            chart_uncertainty=self.chart_uncertainty,
            glass=self.request.glass,
            infrared=inputs.infrared[self.patches],
        )

    @cached_property
    def fit(self) -> BenchFit:
        return BenchFit(self.seen, gain_only=self.sees_infrared or bool(self.impossible))

    @cached_property
    def judged(self) -> Mask:
        """Which of all shots' channels belong to the design."""
        return np.isin(np.arange(len(self.seen.in_shot)), self.columns(*self.request.shots))

    def size(self, term: str) -> float:
        """One figure for a term of the bench, in the shots that are judged."""
        if term != CHART:
            return size_of(self.fit, term, self.judged)
        own = self.explanation.additions[CHART] / np.maximum(self.seen.predicted, 0.02)
        return float(np.sqrt(np.mean(own[:, self.judged] ** 2)))

    @cached_property
    def explanation(self) -> Explanation:
        return self.fit.explanation(self.judged)

    @cached_property
    def model(self) -> Model:
        return Model(
            self.inputs,
            self.fit,
            self.explanation,
            live=self.live,
            columns=self.columns,
            scored=self.scored,
            calibration_uncertainty=self.setup.radiometer.calibration_uncertainty,
            standard_observer=self.request.observer,
            formula=self.request.formula,
            seed=self.request.seed,
        )

    @cached_property
    def misfit(self) -> float:
        """The mean ΔE between readings and curves once the bench is taken out, with each patch's own error left in."""
        found, judged = self.explanation, self.columns(*self.request.shots)
        correction = freeze(replace(self.request, method="linear"), self.inputs, self.live).refitted
        white = correction.apply(np.ones(len(judged)))
        read, predicted = (
            xyz_to_lab(correction.apply(responses[:, judged]), white)
            for responses in (found.without(set(found.of_bench) - {CHART}), found.predicted)
        )
        return float(delta_e(read, predicted).mean())


def best_fitted(given: Fitted) -> Fitted:
    """With the curves as given, unless the frames clearly bear out others that they could stand for."""
    best = given
    for alternatives in (_editions, _floors):
        other = min(alternatives(best), key=lambda fitted: fitted.misfit, default=None)
        if other is not None and other.misfit < _CLEARLY_BETTER * best.misfit:
            best = other
    impossible = impossible_sizes(best.fit, best.judged)
    weights = Spectra(best.seen.wavelength_nm, best.seen.weights[:, best.judged].sum(axis=1), ("all",), "sensitivity")
    if any(end.is_long for end in open_ends(weights)) and best.misfit > VISIBLE:
        return replace(best, sees_infrared=True)
    return replace(best, impossible=impossible) if impossible else best


def _editions(fitted: Fitted) -> Iterator[Fitted]:
    """`colorchecker` names no edition."""
    if fitted.chart.reflectances.source != "colorchecker" or fitted.misfit < _CLOSE:
        return
    for edition in (BEFORE_2014, AFTER_2014):
        chart = load_chart(edition)
        values = resample(chart.reflectances, fitted.inputs.wavelength_nm, outside="hold").values
        yield replace(fitted, chart=chart, inputs=replace(fitted.inputs, chart=values), changed=(EDITION,))


def _floors(fitted: Fitted) -> Iterator[Fitted]:
    """What a narrow filter's curve shows far from its band is often only the spectrometer's noise."""
    inputs = fitted.inputs

    def cleaned(names: list[str]) -> Fitted:
        designed, measured = (
            {name: without_floor(inputs.wavelength_nm, curve) if name in names else curve for name, curve in of.items()}
            for of in (inputs.designed, inputs.measured)
        )
        other = replace(inputs, designed=designed, measured=measured)
        return replace(fitted, inputs=other, changed=(*fitted.changed, FLOOR), floorless=tuple(names))

    def stray(each: Fitted, name: str) -> float:
        return float(np.linalg.norm((each.explanation.corrected - each.seen.predicted)[:, each.columns(name)]))

    curves = {name: inputs.as_made(name) for name in fitted.request.filters}
    narrow = [name for name, curve in curves.items() if (without_floor(inputs.wavelength_nm, curve) != curve).any()]
    if narrow:
        yield (every := cleaned(narrow))
        leaky = max(narrow, key=lambda name: stray(every, name) / max(stray(fitted, name), 1e-12))
        if len(narrow) > 1:  # One of them may really leak.
            yield cleaned([name for name in narrow if name != leaky])
