"""Running a procedure on a bench or on files, from the start or from where it stopped."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from calib.errors import CalibWarning, DeviceError, InputError, driver_input
from calib.files.session.codec import encode
from calib.files.session.equipment import changed_equipment
from calib.files.session.store import Session, open_session
from calib.files.session.tables import BlockDone, Reading, Run
from calib.measurement.bench.file import BenchFile, load_bench
from calib.measurement.cautions import warn_of_mosaic
from calib.measurement.engine.acquisition import Acquisition
from calib.measurement.engine.attended import AttendedAcquisition
from calib.measurement.engine.procedure import Files, Outcome, Procedure, Supplied
from calib.measurement.engine.record import Record, linear_frame, stated_by
from calib.measurement.engine.resuming import interrupted, warn_of_other_meters
from calib.measurement.engine.rig import connect_rig
from calib.measurement.engine.steps import devices_needed
from calib.progress import Progress
from calib.version import __version__
from calib.watching import FrameTaken, SpectrumTaken, StepBegun, surroundings

FROM_FILES = "files"
"""The name of the one block of a run on files."""


def bench_for(bench: BenchFile | Path | str | None, files: Files | None) -> BenchFile:
    if isinstance(bench, BenchFile):
        return bench
    if bench is None and not files:
        raise InputError("Give a bench file with --bench, or captures made earlier with --files.")
    return BenchFile() if bench is None else load_bench(bench)


@driver_input()
def perform(
    procedure: Procedure[Outcome],
    folder: Path | str,
    bench: BenchFile,
    files: Files | None,
    resume: bool,
    progress: Progress,
) -> Outcome:
    """Gather a procedure's readings in a session, and analyse them."""
    supplied = None
    if files:
        supplied = procedure.supplied([Path(file) for file in ([files] if isinstance(files, Path | str) else files)])
    else:
        devices_needed(procedure.blocks(), bench)
    with open_session(folder) as session:
        run = Run(
            procedure=procedure.name,
            parameters=encode(procedure),
            setup=encode(bench.setup),
            bench_file=bench.text,
            from_files=supplied is not None,
            calib_version=__version__,
        )
        if resume:
            earlier = interrupted(session, run, type(procedure))
            # A run's parameters do not say which files it read, so one that has read them all cannot stand for these.
            if supplied is None or not session.blocks_done(earlier):
                run = earlier
        if supplied is None:
            _acquire(procedure, session, run, bench, progress)
        else:
            _import(procedure, Record.of(session, session.add(run)), supplied, progress)
        if session.frame_records(run.id):
            for name, values in changed_equipment(session).items():
                warnings.warn(
                    f"The frames in {session.folder} differ in their {name}: {', '.join(values)}. What was measured "
                    "with one may not hold for another, so give each its own session.",
                    CalibWarning,
                    stacklevel=1,
                )
        outcome = procedure.analyse(Record.of(session, run))
        session.finish(run)
        return outcome


def _acquire(procedure: Procedure[Any], session: Session, run: Run, bench: BenchFile, progress: Progress) -> None:
    done = {block.block for block in session.blocks_done(run)}
    planned = procedure.blocks()
    blocks = [block for block in planned if block.name not in done]
    if not blocks:
        return
    emit = surroundings.get().emit
    task, total = procedure.activity, sum(len(block.steps) for block in planned)
    taken = total - sum(len(block.steps) for block in blocks)
    with (
        connect_rig(bench, devices_needed(blocks, bench), session.count_readings()) as rig,
        _scratch(session) as scratch,
    ):
        record = Record.of(session, session.add(run))
        warn_of_other_meters(record, rig.identities)
        parts = (procedure, record, rig, scratch)
        is_attended = rig.by_hand or any(step.action == "reflectance" for step in blocks[0].steps)
        acquisition = AttendedAcquisition(*parts, blocks) if is_attended else Acquisition(*parts)
        try:
            for block in blocks:
                procedure.before(block.name, record)
                end = taken + len(block.steps)
                for count in chain([0], acquisition.run(block)):
                    taken += count
                    if taken < total:
                        progress(task, taken, total)
                    if taken < end:
                        emit(StepBegun(procedure.name, task, block.name, taken, total, session.folder))
                acquisition.complete(block)
        except DeviceError as error:
            raise DeviceError(f"{error} The readings so far are saved; continue with --resume.") from error
        except OSError as error:
            raise InputError(
                f"Cannot store a capture in {session.folder}: {error.strerror or error}. Earlier readings are safe; "
                "if the disk is full, free some space, then use --resume."
            ) from error
    progress(task, total, total)


@contextmanager
def _scratch(session: Session) -> Iterator[Path]:
    """Where a camera puts a file on its way into the session."""
    folder = session.folder / ".incoming"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _import(procedure: Procedure[Any], record: Record, supplied: list[Supplied], progress: Progress) -> None:
    session, run = record.session, record.run
    attempt = session.count_readings(run.id)
    procedure.before(FROM_FILES, record)
    around, has_warned = surroundings.get(), False
    for count, item in enumerate(supplied, 1):
        around.check_stop()
        around.emit(StepBegun(procedure.name, "Reading files", item.role, count - 1, len(supplied), session.folder))
        if isinstance(item.content, Path):
            frame = linear_frame(item.content, record.setup)
            procedure.admit(record, item.role, item.content)
            has_warned = has_warned or (item.role != "dark" and warn_of_mosaic(frame))
            file, sha256 = session.keep_file(item.content)
            content: dict[str, Any] = {
                "file": file,
                "sha256": sha256,
                "exposure_s": item.exposure_s or frame.exposure_s,
            }
            content |= {"simulated": frame.simulated, "settings": {"iso": None, **stated_by(frame)}}
            region = record.setup.camera.region
            event: FrameTaken | SpectrumTaken = FrameTaken(
                item.role, item.subject, frame, content["exposure_s"], region, content["settings"]
            )
        else:
            settings = {"file": Path(item.content.source).name}
            content = {"spectrum": encode(item.content), "simulated": item.content.simulated, "settings": settings}
            event = SpectrumTaken(item.role, item.subject, item.content, settings)
        place: dict[str, Any] = {
            "run_id": run.id,
            "block": FROM_FILES,
            "attempt": attempt,
            "role": item.role,
            "subject": item.subject,
        }
        session.add(Reading(**place, clock_s=item.order, devices={}, **content))
        around.emit(event)
        progress("Reading files", count, len(supplied))
    session.add(BlockDone(run_id=run.id, block=FROM_FILES, attempt=attempt, exposures_s={}))
