"""From a validation's readings to its figures and verdict."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import MeasurementError
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.record import Record
from calib.measurement.procedures.shots import exposure_ratio
from calib.scanning.colouring import ONE_COLOUR_NM, keep_colouring
from calib.validation import notes
from calib.validation.conformity import filter_checks, filter_faults, signature, specification_for
from calib.validation.corrections import AS_MADE, Frozen, as_made, freeze, lit_channels
from calib.validation.delivery import colouring_of, deliver
from calib.validation.evidence import read_captures, usable_patches, white_rate
from calib.validation.explain import FLOOR, VISIBLE, Fitted, best_fitted
from calib.validation.faults import bench_faults
from calib.validation.inputs import Inputs
from calib.validation.pixels import expected_deviations, seen_deviations
from calib.validation.request import Request
from calib.validation.result import WORTH_SAYING, GapSource, Patches, Performance, Validation
from calib.validation.sources import WORDS, gap_sources
from calib.validation.verdict import Case, Finding, Limit, decide, default_tolerance
from designs.corrections.fit import Correction
from designs.spectra import Spectra
from designs.validation.checks import bandwidth_nm
from designs.validation.intervals import ErrorDraws, Gap

_WORTH_REFITTING = 0.95
"""A refit is advised only if it takes the error below this share of the interval's lower end."""


class _Trial:
    """One set of shots under one correction."""

    def __init__(self, fitted: Fitted, slots: Sequence[str], correction: Correction) -> None:
        self.fitted, self.slots, self.correction = fitted, slots, correction
        model = self.model = fitted.model
        self.expected, self.found = model.predicted(slots, as_made=True), model.measured(slots)
        self.predicted = model.errors(self.expected, correction)
        self.measured = model.measured_errors(self.found, correction)

    def performance(self) -> Performance:
        model, pixel_predicted = self.model, None
        modelled = [shot for slot in self.slots if (shot := expected_deviations(self.fitted, slot)) is not None]
        if len(modelled) == len(self.slots):
            pixel_predicted = model.pixel_errors(self.expected[0], modelled, self.correction)
        seen = [seen_deviations(self.fitted, slot) for slot in self.slots]
        pixel_measured = model.pixel_errors(self.found[0], seen, self.correction)
        return Performance(self.predicted.summary(), self.measured.summary(), pixel_predicted, pixel_measured)

    def patches(self) -> Patches:
        model, fitted = self.model, self.fitted
        labs = (model.lab(draws[0], self.correction) for draws in (self.expected, self.found))
        names = tuple(fitted.names[fitted.patches[row]] for row in fitted.scored)
        return Patches(names, model.true_lab, next(labs), next(labs), self.predicted.per_patch, self.measured.per_patch)

    def gap(self) -> Gap:
        return self.measured.excess_over(self.model.expected_errors(self.expected, self.slots, self.correction))

    def noise(self) -> float:
        """How far the sensor's noise alone can move the mean, by scattering it and by lengthening every difference."""
        noisy = self.model.errors_from_listed(self.expected[0] + self.model.sensor_noise(self.slots), self.correction)
        return float(np.percentile(np.abs(noisy.draws.mean(axis=1) - noisy.mean), 95))

    def limits(self, request: Request, tolerance: float) -> list[Limit]:
        found = [Limit("mean", tolerance, self.measured.mean, self.measured.summary().interval, self.predicted.mean)]
        further = (("90th percentile", 90, request.tolerance_p90), ("largest", 100, request.tolerance_max))
        return found + [
            Limit(name, limit, *self.measured.percentile(rank), self.predicted.percentile(rank)[0])
            for name, rank, limit in further
            if limit is not None
        ]


def analyse(request: Request, record: Record, inputs: Inputs, frozen: Frozen) -> Validation:
    given, unread = _as_given(request, record, inputs)
    if frozen.channels != tuple(given.live[name] for name in (OPEN, *request.shots)):
        frozen = _refrozen(given, frozen)
    fitted = best_fitted(given)
    model, uncorrected = fitted.model, _uncorrected(given, frozen)
    if FLOOR in fitted.changed:
        frozen = freeze(request, fitted.inputs, fitted.live)
    trial = _Trial(fitted, request.shots, frozen.refitted if request.refit else frozen.designed)
    performance = trial.performance()
    designed = model.errors(model.predicted(request.shots, as_made=False), frozen.designed)
    all_measured = bool(request.filters) and set(inputs.measured) == set(request.filters)

    gaps = {"fabrication": trial.predicted.gap_to(designed)} if all_measured else {}
    gaps["measurement"] = trial.gap()
    no_filter, against_none, predicted_gain = None, None, 0.0
    if request.filters:
        unfiltered = model.errors(model.predicted([OPEN], as_made=False), frozen.bare)
        against_none, predicted_gain = trial.measured.gap_to(unfiltered), trial.predicted.mean - unfiltered.mean
        if OPEN in fitted.captures:
            bare = _Trial(fitted, [OPEN], frozen.bare)
            no_filter, gaps["filter"] = bare.performance(), trial.measured.gap_to(bare.measured)

    doubt_nm, sheet = record.setup.radiometer.wavelength_uncertainty_nm, specification_for(request, inputs)
    checks = filter_checks(request, inputs, doubt_nm)
    findings = [finding for check in checks for finding in filter_faults(request, inputs, check, sheet, doubt_nm)]
    sources = gap_sources(fitted, trial.correction, uncorrected.mean - trial.predicted.mean)
    wrong_slot = any(finding.cause == "wrong-slot" for finding in findings)
    if not wrong_slot:
        findings += _dead_channels(fitted) + _infrared(fitted, sources) + bench_faults(fitted, trial.correction, unread)
    if all(finding.reach is not None for finding in findings):
        findings += _unlike_curve(sources)
    limits = trial.limits(request, request.tolerance or default_tolerance(designed.mean))
    colouring = colouring_of(fitted, frozen)
    delivery = deliver(fitted, record, colouring, sources)
    assumed, miss = list(notes.assumptions(fitted, record)), gaps["measurement"]
    remains = miss.difference if miss.significant and abs(miss.difference) > WORTH_SAYING else None
    verdict, reason, next_steps = decide(
        Case(
            limits,
            findings,
            gap=remains,
            against_none=gaps.get("filter", against_none) if request.glass else None,
            predicted_gain=predicted_gain,
            assumed={each.brief: each.remedy for each in assumed},
            noise=trial.noise(),
            frames=fitted.captures[request.shots[0]].reading.frames,
            glass=request.glass,
            advice=WORDS[_largest_left(sources).name].remedy,
            delivered=delivery.error,
            delivery_advice=delivery.remedy,
        )
    )
    refitted = model.measured_errors(trial.found, frozen.refitted).summary() if all_measured else None
    if (
        verdict == "fail"
        and refitted
        and not wrong_slot
        and refitted.mean < _WORTH_REFITTING * performance.measured.interval[0]
    ):
        next_steps.append(
            f"A correction refitted to the filters as measured would give {refitted.mean:.2f} "
            f"in place of {performance.measured.mean:.2f}."
        )
    remarks = list(notes.remarks(fitted, record, unread))
    if remains is not None:
        remarks.append(
            f"With the bench's effects removed, the measurement still differs from the prediction by {remains:+.2f}."
        )
    if delivery.obstacle:
        next_steps.append(delivery.obstacle)
    if not any(finding.cause == "wrong-slot" for finding in findings):
        keep_colouring(record, request.design, colouring)
        if request.refit and request.design is not None:
            record.keep(AS_MADE, "", as_made(request, fitted.inputs, fitted.live, frozen))
    made = "filters" if request.glass else "light"
    light, patches = request.viewing or request.light, trial.patches()
    return Validation(
        verdict=verdict,
        reason=reason,
        causes=tuple(dict.fromkeys(finding.cause for finding in findings)),
        findings=tuple(findings),
        next_steps=tuple(next_steps),
        tolerance=limits[0].tolerance,
        filters=request.filters,
        designed=designed.summary(),
        fabricated=performance.predicted if all_measured else None,
        predicted=performance.predicted,
        measured=performance.measured,
        refitted=refitted,
        pixel_predicted=performance.pixel_predicted,
        pixel_measured=performance.pixel_measured,
        no_filter=no_filter,
        gaps=gaps,
        exposure_factor=_exposure_factor(fitted) if no_filter else None,
        filter_checks=tuple(checks),
        chart=Path(fitted.chart.name).name,
        light="the measured light" if light is None else light.names[0],
        light_assumed=request.light_assumed,
        correction=(
            f"{request.method}, fitted to {len(request.training)} reflectances ({Path(request.training.label).name})"
            + f" for the {made} as {'measured' if request.refit else 'designed'}" * bool(request.filters)
        ),
        notes=(*(each.note for each in assumed), *remarks, *inputs.notes),
        seed=request.seed,
        simulated=inputs.simulated,
        patches=patches,
        designed_filters=request.designed,
        measured_filters=_measured_filters(inputs),
        uncorrected=uncorrected.summary(),
        gap_sources=sources,
        limits=tuple(limits),
        grades=delivery.grades,
        delivered=delivery.error,
        chart_reference=notes.chart_reference(fitted),
        observer=request.observer,
        prior=inputs.prior,
        signature=signature(request, record, sheet, limits),
        matched_light=not request.glass,
        from_table=request.responses is not None,
    )


def _as_given(request: Request, record: Record, inputs: Inputs) -> tuple[Fitted, list[str]]:
    """The shots with the curves as given, and the names of the patches that could not be read."""
    captures, live = read_captures(request, record, inputs), dict(lit_channels(request, inputs))
    for name, capture in captures.items():
        live[name] = tuple(channel for channel in live[name] if channel in capture.live)
        if not live[name]:
            raise MeasurementError(f"The channels that should see light through {name!r} see none. Check its slot.")
        if bandwidth_nm(inputs.wavelength_nm, inputs.designed[name]) <= ONE_COLOUR_NM:
            live[name] = (max(live[name], key=capture.reading.white_dn.mean(axis=0).__getitem__),)
    patches, unread = usable_patches(captures, live)
    return Fitted(request, record.setup, inputs, request.chart, captures, live, patches), unread


def _refrozen(fitted: Fitted, frozen: Frozen) -> Frozen:
    """From the same spectra, for the channels that can be used. A run that did not store its channels used all."""
    everything = all(len(live) == fitted.inputs.sensitivity.shape[1] for live in fitted.live.values())
    return frozen if everything and not frozen.channels else freeze(fitted.request, fitted.inputs, fitted.live)


def _uncorrected(fitted: Fitted, frozen: Frozen) -> ErrorDraws:
    model, request = fitted.model, fitted.request
    responses = model.pick(fitted.seen.joined("response"), request.shots) + model.sensor_noise(request.shots)
    found = model.errors_from_listed(responses, frozen.refitted if request.refit else frozen.designed)
    return replace(found, draws=found.draws - found.draws.mean() + found.mean)  # Its noise is in it already.


def _dead_channels(fitted: Fitted) -> list[Finding]:
    """With fewer than three channels left, the colour error says nothing of the filter."""
    dead = notes.unexpectedly_dead(fitted)
    if not dead or len(fitted.columns(*fitted.request.shots)) >= 3:
        return []
    seen = f"Too little light reached {', '.join(dead)}."
    return [Finding("dead-channel", seen, "Lengthen the exposure, check the filter and --mosaic, and validate again.")]


def _infrared(fitted: Fitted, sources: Sequence[GapSource]) -> list[Finding]:
    """Other samples can differ in the infrared far more than the chart's patches do, so its reach is unknown."""
    if not (fitted.sees_infrared or any(each.name == "infrared" and each.delta_e > VISIBLE for each in sources)):
        return []
    seen = (
        f"The camera still responds at {fitted.inputs.wavelength_nm[-1]:g} nm, where the curves end, and its readings "
        f"lie {fitted.misfit:.1f} ΔE from what they predict. It probably sees infrared."
    )
    return [Finding("infrared", seen, WORDS["infrared"].remedy)]


def _unlike_curve(sources: Sequence[GapSource]) -> list[Finding]:
    """If that is infrared, other samples can suffer from it far more than the chart does."""
    seen = "Through the filter, the error is {:.1f} more than its curve gives. The curve is wrong, or infrared leaks."
    return [
        Finding("unlike-curve", seen.format(source.delta_e), WORDS["filter"].remedy, source.delta_e)
        for source in sources
        if source.name == "filter" and source.delta_e > VISIBLE
    ]


def _largest_left(sources: Sequence[GapSource]) -> GapSource:
    return max((source for source in sources if not source.removed), key=lambda source: source.delta_e)


def _exposure_factor(fitted: Fitted) -> float | None:
    bare, total = fitted.captures[OPEN].reading, 0.0
    for name in fitted.request.shots:
        reading = fitted.captures[name].reading
        if white_rate(bare) is None or white_rate(reading) is None:
            return None
        levels = [np.nanmax(each.white_dn.mean(axis=0)) for each in (bare, reading)]
        total += levels[0] / levels[1] * exposure_ratio(reading.exposure_s, bare.exposure_s)
    return float(total)


def _measured_filters(inputs: Inputs) -> Spectra | None:
    if not inputs.measured:
        return None
    values = np.column_stack(list(inputs.measured.values()))
    return Spectra(inputs.wavelength_nm, values, tuple(inputs.measured), "transmittance", simulated=inputs.simulated)
