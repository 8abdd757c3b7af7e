"""Capturing an object on the bench, with the darks and flats that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.session.codec import encode
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session
from calib.measurement.bench.file import OPEN, BenchFile
from calib.measurement.engine.procedure import Procedure, Supplied
from calib.measurement.engine.record import Record
from calib.measurement.engine.steps import Arrangement, Block, Step
from calib.measurement.lamp.mix import as_set, relit
from calib.measurement.procedures.chart import shot_exposure
from calib.scanning.sources import ObjectFiles, ShotFiles, in_record, shots_in_record
from drivers.protocols import Target

_LEAST_FLATS = 4
"""Their mean adds an eighth to the noise of the white, and less to anything darker."""
_FLATS_LAST = timedelta(hours=1)
"""A warm, regulated lamp drifts by well under 1% in this time."""


@dataclass(frozen=True)
class Captured:
    shots: Sequence[ShotFiles]
    item: ObjectFiles
    charts: Sequence[ObjectFiles]
    notes: Sequence[str]


@dataclass(frozen=True)
class CaptureObject(Procedure[Captured]):
    """Each target is put in place once, and the shots go round it.

    Attributes:
        drives: For a matched light, the lamp's settings in each shot.
        chart: Whether the chart is captured too.
        flats_run: An earlier run whose darks, flats and chart serve, and `exposures_s` its times.
    """

    name = "scan"
    activity = "Capturing the object"
    subject: str
    shots: tuple[str, ...]
    design: SavedDesign | None = None
    drives: dict[str, dict[str, float]] | None = None
    repeats: int = 1
    chart: bool = False
    exposure_s: float | None = None
    flats_run: int | None = None
    exposures_s: dict[str, float] | None = None

    def __post_init__(self) -> None:
        if self.exposure_s is not None and not 0 < self.exposure_s < float("inf"):
            raise InputError(f"--exposure-s must be a positive time, not {self.exposure_s:g}.")

    def blocks(self) -> list[Block]:
        metered = {shot: shot_exposure(shot, self.exposure_s, self.design) for shot in self.shots}

        def block(title: str, role: str, target: Target, count: int) -> Block:
            steps = []
            for shot, (exposure, metering) in metered.items():
                time = exposure if self.exposures_s is None else self.exposures_s[shot]
                steps += (
                    metering * (role == "flat") + [Step("frame", role, Arrangement(target, shot), shot, time)] * count
                )
            return Block(title, steps)

        blocks, count = [], max(self.repeats, _LEAST_FLATS)
        if self.flats_run is None:
            blocks = [block("Flats of the white", "flat", "white", count), block("Darks", "dark", "dark", count)]
            blocks += [block("The chart", "chart", "chart", count)] * self.chart
        return relit([*blocks, block("The object", "object", "object", self.repeats)], self.drives)

    def supplied(self, files: list[Path]) -> list[Supplied]:
        raise InputError("Frames that were captured earlier are scanned from their folder: calib scan FOLDER.")

    def analyse(self, record: Record) -> Captured:
        earlier, notes = record, []
        if self.flats_run is not None:
            run = next(run for run in record.session.runs() if run.id == self.flats_run)
            earlier = Record.of(record.session, run)
            notes.append(
                f"The darks and flats are those of {datetime.fromisoformat(run.started_at).astimezone():%H:%M}. If the "
                "lamp, lens or camera has been touched since, scan again with --new-flats."
            )
        item = ObjectFiles(self.subject, [in_record(record, shot, "object") for shot in self.shots])
        chart = ObjectFiles("the chart", [in_record(earlier, shot, "chart") for shot in self.shots])
        return Captured(shots_in_record(earlier, self.shots), item, [chart] * self.chart, notes)


def plan_capture(
    bench: BenchFile,
    design: SavedDesign | None,
    session: Path,
    name: str,
    *,
    repeats: int,
    chart: bool,
    exposure_s: float | None,
    new_flats: bool,
) -> CaptureObject:
    """With the darks and flats of the session's last scan that took any, if they are recent and were taken alike."""
    filters = tuple(slot for slot in bench.setup.wheel.slots if slot != OPEN and chart)
    shots = (filters or (OPEN,)) if design is None else design.filters.names
    drives = None if design is None or design.lamp is None else as_set(session, design, from_files=False)[0]
    capture = CaptureObject(name, shots, design, drives, repeats, chart, exposure_s)
    if new_flats or not (session / DATABASE).exists():
        return capture
    wanted = encode(capture)
    with read_session(session) as opened:
        runs = [run for run in opened.runs(capture.name) if run.finished_at and run.parameters["flats_run"] is None]
        if not (
            runs
            and (run := runs[-1]).bench_file == bench.text
            and timedelta(0) <= datetime.now(UTC) - datetime.fromisoformat(run.started_at) < _FLATS_LAST
            and all(run.parameters[key] == wanted[key] for key in ("shots", "design", "drives", "exposure_s"))
            and run.parameters["chart"] >= chart
        ):
            return capture
        times_s = {each.subject: each.exposure_s or 0.0 for each in opened.readings(run.id) if each.role == "flat"}
    return replace(capture, flats_run=run.id, exposures_s=times_s)
