"""Continuing whatever a session was doing, with the options that it stored."""

from pathlib import Path

from calib.characterisation.plan import is_a_step
from calib.characterisation.run import characterise
from calib.errors import InputError
from calib.files.display import Shown
from calib.files.session.codec import decode
from calib.files.session.store import Session, read_session
from calib.files.session.tables import Run
from calib.measurement.bench.file import load_bench
from calib.measurement.engine.runner import perform
from calib.measurement.lamp.mix import MeasureMix
from calib.progress import Progress, silent
from calib.report.html import write_report
from calib.runs import CHARACTERISATION, PROCEDURES
from calib.scanning.bench import CaptureObject
from calib.scanning.scan import scan_at_bench
from calib.validation.result import Validation

IMAGES = "images"


def unfinished_run(session: Session) -> Run | None:
    """The run that `resume` would continue: the newest, or the characterisation that the newest is a step of.

    Checks of the set-up that were finished since, as after a fault, are passed over.
    """
    runs = [run for run in session.runs() if not (run.finished_at and run.procedure in ("exposure", "flat"))]
    for run in reversed(runs):
        if run.procedure == CHARACTERISATION and run.finished_at is None:
            return run
        if not is_a_step(run):
            break
    last = runs[-1] if runs else None
    # A mix is one round of several, which its own command takes up again.
    can_go_on = last and not last.finished_at and not last.from_files and last.procedure != MeasureMix.name
    return last if can_go_on else None


def resume(session: Path | str, *, bench: Path | str, progress: Progress = silent) -> Shown:
    """Continue a session's unfinished run on the bench, whoever started it, and return its result.

    A scan's image goes into `images` in the session, in the default colour space.
    """
    with read_session(session) as opened:
        run = unfinished_run(opened)
    if run is None:
        raise InputError(f"{session} has no unfinished run on a bench to continue.")
    if run.procedure == CHARACTERISATION:
        return characterise(session, bench=bench, resume=True, progress=progress)
    procedure = decode(PROCEDURES[run.procedure], run.parameters)
    if isinstance(procedure, CaptureObject):  # A run stores how its frames are taken, but not how an image is made.
        return scan_at_bench(
            session,
            procedure.design,
            bench=bench,
            name=procedure.subject,
            out=Path(session) / IMAGES,
            repeats=procedure.repeats,
            from_chart=procedure.chart,
            exposure_s=procedure.exposure_s,
            new_flats=procedure.flats_run is None,
            resume=True,
            progress=progress,
        )
    result: Shown = perform(procedure, session, load_bench(bench), None, True, progress)
    if isinstance(result, Validation):
        write_report(session)
    return result
