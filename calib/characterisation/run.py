"""Taking a characterisation's steps in turn. Each is the public procedure, as a user would call it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.characterisation.plan import Choices, is_a_step, plan
from calib.characterisation.result import Characterisation
from calib.errors import CalibWarning, DeviceError, InputError, MeasurementError
from calib.export.profiles import export_profile
from calib.files.session.codec import decode, encode
from calib.files.session.database import DATABASE
from calib.files.session.store import open_session, read_session, require_unused
from calib.files.session.tables import Run
from calib.measurement.bench.devices import check_devices
from calib.measurement.bench.file import load_bench
from calib.measurement.procedures.chart import measure_chart
from calib.measurement.procedures.light import measure_light
from calib.measurement.procedures.noise import measure_noise
from calib.measurement.procedures.sensitivity import measure_sensitivity
from calib.progress import Progress, silent
from calib.report.html import write_report
from calib.results import SessionResults, load_session
from calib.runs import CHARACTERISATION
from calib.validation.validate import validate
from calib.version import __version__

_MEASURE: dict[str, Callable[..., Any]] = {
    "noise": measure_noise,
    "sensitivity": measure_sensitivity,
    "light": measure_light,
    "validation": validate,
    "chart": measure_chart,
}
_ON_CHART = ("validation", "chart")


def characterise(
    session: Path | str,
    *,
    bench: Path | str,
    quick: bool = False,
    filters: Sequence[str] = (),
    leds: Sequence[str] = (),
    chart: Path | str | None = None,
    corners: str | None = None,
    tolerance: float | None = None,
    resume: bool = False,
    progress: Progress = silent,
) -> Characterisation:
    """Check the devices; measure noise, sensitivities and light; validate; and write the report and profiles.

    A step for which the bench has no device is skipped. With no sensitivities, the profile is fitted to the chart.

    Args:
        quick: Sweep fewer lines. `filters` and `leds` name other stimuli, as for `measure_sensitivity`.
        tolerance: The largest mean colour difference that passes.
        resume: Continue the session's last characterisation, with its options except where they are given again.
    """
    folder = Path(session)
    # In full, since it may be resumed from elsewhere.
    named = str(Path(chart).resolve() if Path(chart).exists() else chart) if chart else None
    choices = Choices(quick, tuple(filters), tuple(leds), named, corners, tolerance)
    if not (folder / DATABASE).exists():
        require_unused(folder)
    own, begun = _last_characterisation(folder) if resume else (None, {})
    choices = choices.over(decode(Choices, own.parameters)) if own else choices
    plan(folder, bench, choices, may_connect=False).steps(bench)
    done = {"devices": _require_devices(bench, progress)}
    planned = plan(folder, bench, choices, may_connect=True)
    own = _record(folder, own, bench, choices)

    skipped, measured = dict(planned.skipped), {}
    for name, options in planned.options.items():
        if name == "validation":
            options = options | {"tolerance": choices.tolerance}
            if reason := _cannot_see_colour(load_session(folder)):
                skipped[name] = reason
                continue
        try:
            if not begun.get(name) or name in _ON_CHART:  # Those are read again, in case the corners were corrected.
                measured[name] = _MEASURE[name](folder, bench=bench, resume=name in begun, progress=progress, **options)
        except MeasurementError as error:
            if name != "noise" or not _has_all_readings(folder, name):
                write_report(folder)
                raise
            skipped[name] = f"Its frames gave no result, and nothing else rests on it. {error}"
            warnings.warn(f"The noise was not found. {error}", CalibWarning, stacklevel=2)

    progress("Writing the profile and the report", 0, 1)
    validation = measured.get("validation")
    results = load_session(folder)
    results = replace(results, validation=validation or results.validation)  # A design's may have come since.
    done |= {name: _finding(name, results) for name in planned.options if name not in skipped}
    profiles: list[Path] = []
    notes: list[str] = []
    if reason := _cannot_see_colour(results):
        skipped["profile"] = reason
    else:
        profiles, notes = _write_profiles(folder, from_chart="chart" in done)
        if profiles:
            done["profile"] = ", ".join(map(str, profiles))
        else:
            skipped["profile"], notes = notes[0], []
    verdict = validation.verdict if validation else None
    if profiles and verdict != "pass":
        notes.insert(0, "No validation has passed, so nothing proves this profile.")
    with open_session(folder) as opened:
        opened.finish(own)
    report = write_report(folder)
    done["report"] = str(report)
    progress("Writing the profile and the report", 1, 1)
    results = replace(results, unfinished=tuple(name for name in results.unfinished if name != CHARACTERISATION))
    return Characterisation(done, skipped, results, verdict, report, tuple(profiles), tuple(notes), results.simulated)


def _last_characterisation(folder: Path) -> tuple[Run | None, dict[str, bool]]:
    """Its run, and whether each procedure that has begun since is finished. Earlier runs must not pass for those."""
    if not (folder / DATABASE).exists():
        return None, {}
    with read_session(folder) as session:
        runs = session.runs()
    own = next((run for run in reversed(runs) if run.procedure == CHARACTERISATION), None)
    return own, {run.procedure: bool(run.finished_at) for run in runs if own and run.id > own.id and is_a_step(run)}


def _record(folder: Path, own: Run | None, bench: Path | str, choices: Choices) -> Run:
    file = load_bench(bench)
    own = own or Run(
        procedure=CHARACTERISATION,
        parameters={},
        setup=encode(file.setup),
        bench_file=file.text,
        from_files=False,
        calib_version=__version__,
    )
    own.parameters, own.finished_at = encode(choices), None
    with open_session(folder) as session:
        return session.add(own)


def _require_devices(bench: Path | str, progress: Progress) -> str:
    checks = check_devices(bench, progress=progress)
    if failed := [check for check in checks if check.status != "ok"]:
        kind = DeviceError if any(check.status == "fault" for check in failed) else InputError
        raise kind(
            " ".join(f"[{check.kind}] {check.detail}" for check in failed)
            + " Nothing was measured. To go on without a device, take its table out of the bench file."
        )
    return f"Ready: {', '.join(check.kind for check in checks)}."


def _has_all_readings(folder: Path, procedure: str) -> bool:
    """Whether it was the analysis that failed. A bench that cannot even be metered would fail the later steps too."""
    with read_session(folder) as session:
        return bool(session.blocks_done(session.runs(procedure)[-1]))


def _cannot_see_colour(results: SessionResults) -> str | None:
    readings = [reading.channels for reading in results.charts.values()]
    channels = results.sensitivity.curves.names if results.sensitivity else next(reversed(readings), None)
    if channels is None or len(channels) >= 3:
        return None
    return (
        f"A sensor with {len(channels)} channel{'s' * (len(channels) > 1)} sees colour only through filters. Choose "
        "them with `calib select`, then run `calib validate --design`."
    )


def _finding(name: str, results: SessionResults) -> str:
    found: Any = results.charts["open"] if name == "chart" else getattr(results, name)
    match name:
        case "noise":
            return f"Dark noise {', '.join(f'{channel.dark_noise_e:.1f}' for channel in found.channels)} e-."
        case "sensitivity":
            curves = found.curves
            peaks = zip(curves.names, curves.wavelength_nm[curves.values.argmax(axis=0)], strict=True)
            listed = ", ".join(f"{name} {nm:g} nm" for name, nm in peaks)
            covered = f"From {curves.wavelength_nm[0]:g} to {curves.wavelength_nm[-1]:g} nm."
            return " ".join([covered, f"Peaks: {listed}.", *found.notes])
        case "light":
            return f"The lamp drifted {found.lamp_drift:+.2%} over its readings."
        case "chart":
            return f"{len(found.reflectances)} patches were read, to fit the profile to."
    return (
        f"Mean ΔE {found.measured.formula} on the chart: {found.predicted.mean:.2f} predicted, "
        f"{found.measured.mean:.2f} measured."
    )


def _write_profiles(folder: Path, *, from_chart: bool) -> tuple[list[Path], list[str]]:
    """The files, and a note on each. What both would warn of is said once."""
    written, notes = [], []
    with warnings.catch_warnings(record=True, action="always", category=CalibWarning) as caught:
        for path in (folder / "profile.icc", folder / "profile.dcp"):
            try:
                made = export_profile(
                    path, session=folder, correction="anchored", from_chart=from_chart, overwrite=True
                )
            except InputError as error:  # Such as more channels than the format holds.
                notes.append(f"No {path.name} was written. {error}")
            else:
                written.append(path)
                error_of = f" Its mean ΔE is {made.delta_e.mean:.2f}." if made.delta_e else ""
                notes.append(f"{path.name}: {' '.join(made.notes)}{error_of}")
    for warning in {str(each.message): each.message for each in caught}.values():
        warnings.warn(warning, stacklevel=3)
    return written, notes
