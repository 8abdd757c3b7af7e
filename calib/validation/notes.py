"""What a validation took on trust, and what else its reader should know."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.files.session.tables import Reading
from calib.measurement.engine.record import Record
from calib.validation.corrections import lit_channels
from calib.validation.explain import EDITION, Fitted
from designs.resampling import VISIBLE_NM, covered_range

_MOST_GUESSED_SIGNAL = 0.02
"""A larger share of the signal, if wrongly guessed, changes a dark colour visibly."""
_MEASURE_CAMERA = "Measure this camera: `calib measure sensitivity`."


@dataclass(frozen=True)
class Assumption:
    """Something unmeasured: in a few words for the verdict's line, in a sentence, and how to measure it."""

    brief: str
    note: str
    remedy: str


def assumptions(fitted: Fitted, record: Record) -> Iterator[Assumption]:
    request, inputs = fitted.request, fitted.inputs
    if request.light is not None and request.light_assumed:
        note = f"The light was assumed to be {request.light.names[0]}, not measured."
        yield Assumption("an assumed light", note, "Measure the light: `calib measure light`.")
    if request.camera is not None:
        note = f"The sensitivities were assumed from {Path(request.camera.label).name}, not measured in this session."
        yield Assumption("assumed sensitivities", note, _MEASURE_CAMERA)
    elif (then := _camera(record.session.readings(request.earlier_runs["sensitivity"]))) and (
        now := _camera(record.readings)
    ) not in ("", then):
        note = f"The sensitivities are those of {then}, but the frames are from {now}."
        yield Assumption("another camera's sensitivities", note, _MEASURE_CAMERA)
    elif inputs.prior is not None:
        note = "The sensitivities rest partly on a prior: on what other cameras look like."
        yield Assumption("sensitivities estimated with a prior", note, "Measure this camera with a full sweep.")
    if unmeasured := [name for name in request.filters if name not in inputs.measured]:
        several = len(unmeasured) > 1
        yield Assumption(
            "unmeasured filters" if several else "an unmeasured filter",
            f"Assumed to match the design, not measured: {', '.join(unmeasured)}.",
            f"Measure {'each filter' if several else 'the filter'}: `calib measure filter {unmeasured[0]}`.",
        )
    if fitted.is_nominal:
        yield Assumption(
            "the chart's published values",
            "The chart was assumed to have its published reflectances, from which every real one differs.",
            "Measure your chart's patches, and name the file with --chart.",
        )
    signal = fitted.seen.weights[:, fitted.judged]
    last_nm = min(covered_range(spectra)[1] for spectra in (request.training, fitted.chart.reflectances))
    if signal[inputs.wavelength_nm > max(last_nm, VISIBLE_NM[1])].sum(axis=0).mean() > _MOST_GUESSED_SIGNAL:
        yield Assumption(
            "guessed infrared reflectances",
            "Real samples differ in the infrared far more than curves that are held level, so others will do worse.",
            "Measure the chart and the design's reflectances as far into the infrared as the camera sees.",
        )
    whites = dict.fromkeys(fitted.captures[name].reading.reference_patch for name in request.shots)
    if patches := ", ".join(repr(patch) for patch in whites if patch is not None):
        note = f"{patches} stood in for the white, and is not scored."
        if request.responses is None:
            remedy = "Add flats: frames of a plain white card in the chart's place."
            yield Assumption("frames with no flats", f"With no flats, {note}", remedy)


def _camera(readings: Sequence[Reading]) -> str:
    identity = readings[-1].devices.get("camera") if readings else None
    return f"{identity['model']} {identity['serial']}".strip() if identity else ""


def unexpectedly_dead(fitted: Fitted) -> list[str]:
    """The channels that should have had light by the curves, and had too little in the frames."""
    lit = lit_channels(fitted.request, fitted.inputs)
    return [
        f"{capture.reading.channels[channel]} through {name}"
        for name, capture in fitted.captures.items()
        for channel in lit[name]
        if channel not in capture.live
    ]


def chart_reference(fitted: Fitted) -> str:
    if fitted.request.from_radiance:
        return f"The spectra in {Path(fitted.chart.name).name} were taken as the patches' radiances."
    chosen = "No edition of the ColorChecker was named, so the one that fits the frames was used. "
    return chosen * (EDITION in fitted.changed) + fitted.chart.statement


def remarks(fitted: Fitted, record: Record, unread: Sequence[str]) -> Iterator[str]:
    request = fitted.request
    if request.tolerance is None:
        yield "No tolerance was given, so it is 1.25 times the designed error plus 0.3. Set yours with --tolerance."
    if fitted.floorless:
        yield (
            f"The curves of {', '.join(fitted.floorless)} show light far outside their bands, and the frames do not. "
            "It was taken for noise and set to zero, in the correction too. Clean those curves before you use them."
        )
    for capture in fitted.captures.values():
        yield from capture.reading.doubts
    if dead := unexpectedly_dead(fitted):
        yield f"Too dark to use, so the correction was fitted without them: {', '.join(dead)}."
    if narrow := [name for name, each in fitted.captures.items() if len(fitted.live[name]) == 1 < len(each.live)]:
        yield f"Only the strongest channel was used through {', '.join(narrow)}."
    if any(capture.summed for capture in fitted.captures.values()):
        yield "The sensor is known by one curve, so the channels that had light were added up."
    if request.responses is not None:
        whites = dict.fromkeys(repr(capture.reading.reference_patch) for capture in fitted.captures.values())
        yield f"A table has no flats, so {', '.join(whites)} stood in for the white, and is not scored."
        if unread:
            yield f"Left out, for want of a response: {', '.join(unread)}."
    else:
        if not record.select("dark"):
            yield "There are no darks, so the files' stated black level was trusted."
        if len({frame.subject for frame in record.select("chart")}) == len(record.select("chart")):
            yield "With one frame a shot, the noise is taken from the patches' own scatter, texture included."
    if set(request.chart.reflectances.names) <= set(request.training.names):
        yield "The design was fitted to this chart's own reflectances, so other samples will do worse."
