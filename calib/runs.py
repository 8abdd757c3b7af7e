"""All procedures by name: previewing one, and recomputing those of a session."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from calib.errors import InputError, driver_input
from calib.files.sections import Table
from calib.files.session.codec import decode
from calib.files.session.store import read_session
from calib.measurement.bench.file import OPEN, load_bench
from calib.measurement.engine.procedure import Procedure
from calib.measurement.engine.record import Record
from calib.measurement.engine.steps import Arrangement, Block, devices_needed
from calib.measurement.engine.turns import count_prompts
from calib.measurement.lamp.channels import MeasureLeds, plan_leds
from calib.measurement.lamp.mix import MeasureMix
from calib.measurement.procedures.chart import MeasureChart, chart_for
from calib.measurement.procedures.exposure import MeasureExposure
from calib.measurement.procedures.flat import MeasureFlat
from calib.measurement.procedures.light import MeasureLight
from calib.measurement.procedures.linearity import CheckCamera
from calib.measurement.procedures.noise import MeasureNoise
from calib.measurement.procedures.reflectances import MeasureReflectances, plan_reflectances
from calib.measurement.procedures.sensitivity import MeasureSensitivity
from calib.measurement.procedures.transmittance import MeasureFilter
from calib.progress import Progress, silent
from calib.scanning.bench import CaptureObject
from calib.validation.procedure import Validate
from calib.validation.validate import plan_validation

PROCEDURES: dict[str, type[Procedure[Any]]] = {
    kind.name: kind
    for kind in (
        MeasureExposure,
        MeasureFlat,
        MeasureNoise,
        MeasureSensitivity,
        MeasureLight,
        MeasureFilter,
        MeasureChart,
        MeasureReflectances,
        MeasureLeds,
        MeasureMix,
        CheckCamera,
        CaptureObject,
        Validate,
    )
}
CHARACTERISATION = "characterisation"
"""A run that takes no readings itself: it holds the options of the runs that follow it."""
_FRAME_S, _SPECTRUM_S, _MOVE_S, _TARGET_S, _PROMPT_S, _PROBES = 3.0, 5.0, 2.0, 15.0, 20.0, 3


@dataclass(frozen=True)
class PlannedStep:
    """A part of a procedure, timed at 3 s a frame, 5 s a spectrum, 2 s a move and 15 s a change of target.

    Each of its `prompts`, at which the operator sets something or names files, adds 20 s.
    """

    description: str
    frames: int
    spectra: int
    duration_s: float
    prompts: int = 0


def dry_run(procedure: str, bench: Path | str, **options: Any) -> tuple[PlannedStep, ...]:
    """The steps that a procedure would take, checked against the bench file. No device is touched.

    Args:
        procedure: `validation`, or the word after `calib measure`.
        options: Those of the procedure's own function that shape its steps, such as `filter`, `grid` or `design`.
    """
    # The steps of these two depend on earlier readings.
    known = [name for name in PROCEDURES if name not in (MeasureMix.name, CaptureObject.name)]
    if procedure not in known:
        raise InputError(f"Unknown procedure {procedure!r}; use one of {', '.join(known)}.")
    bench_file = load_bench(bench)
    planned: Procedure[Any]
    if procedure == Validate.name:
        planned = plan_validation(bench_file, **options)
    elif procedure == MeasureReflectances.name:
        planned = plan_reflectances(bench_file, **options)
    elif procedure == MeasureLeds.name:
        planned = plan_leds(bench_file, **options)
    elif procedure == MeasureChart.name:
        chart = chart_for(bench_file, options.pop("chart", None), options.pop("corners", None), need_spectra=False)
        planned = MeasureChart(*chart, **options)
    else:
        planned = PROCEDURES[procedure](**options)
    by_hand = {kind for kind in devices_needed(planned.blocks(), bench_file) if bench_file.is_by_hand(kind)}
    prompts = count_prompts(planned.blocks(), by_hand)
    outline, scene = [], Arrangement("white", OPEN)
    for title, group in groupby(planned.blocks(), key=lambda block: block.name.partition(":")[0]):
        blocks = list(group)
        outline.append(_planned(title, blocks, scene, sum(prompts[block.name] for block in blocks)))
        scene = blocks[-1].steps[-1].scene
    return tuple(outline)


def _planned(title: str, blocks: Sequence[Block], start: Arrangement, prompts: int) -> PlannedStep:
    steps = [step for block in blocks for step in block.steps]
    frames = sum({"meter": _PROBES, "frame": 1}.get(step.action, 0) for step in steps)
    spectra = sum(step.action not in ("meter", "frame") for step in steps)
    duration_s = frames * _FRAME_S + spectra * _SPECTRUM_S + prompts * _PROMPT_S
    for last, step in zip([start, *(step.scene for step in steps)], steps, strict=False):
        duration_s += _TARGET_S if step.scene.target != last.target else _MOVE_S * (step.scene != last)
    details = [block.name.partition(": ")[2] for block in blocks]
    listed = ", ".join(details) if len(details) <= 4 else f"{details[0]} to {details[-1]}"
    return PlannedStep(f"{title}: {listed}" if listed else title, frames, spectra, duration_s, prompts)


def dry_run_table(steps: Sequence[PlannedStep]) -> Table:
    prompts = sum(step.prompts for step in steps)
    title = f"Dry run: about {rough_time(sum(step.duration_s for step in steps))}"
    rows = [(step.description, step.frames, step.spectra, step.prompts, rough_time(step.duration_s)) for step in steps]
    by_hand = f", with {prompts} prompt{'s' * (prompts > 1)} to answer" * bool(prompts)
    return Table(title + by_hand, ("Step", "Frames", "Spectra", "Prompts", "Time"), rows)


def rough_time(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


@driver_input()
def recompute(session: Path | str, *, progress: Progress = silent) -> None:
    """Compute every finished run's result again from the stored readings, with no device. The old ones stay stored."""
    with read_session(session, to_write=True) as opened:
        runs = [run for run in opened.runs() if run.finished_at and run.procedure != CHARACTERISATION]
        for count, run in enumerate(runs, 1):
            decode(PROCEDURES[run.procedure], run.parameters).analyse(Record.of(opened, run))
            progress("Recomputing", count, len(runs))
