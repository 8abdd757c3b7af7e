"""Capturing a chart through a filter."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.formats.design_file import SavedDesign
from calib.files.session.codec import decode
from calib.files.session.store import read_session
from calib.files.session.tables import Reading
from calib.measurement.bench.file import OPEN, BenchFile
from calib.measurement.charts.definition import Chart, load_chart
from calib.measurement.charts.locate import locate_chart, require_corners
from calib.measurement.charts.location import ChartLocation
from calib.measurement.charts.reading import frame_doubts
from calib.measurement.engine.files import images, role_of
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, display_name
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, meter, require_count
from calib.measurement.matching import less_dark
from calib.measurement.procedures.shots import ChartReading, read_shot
from calib.progress import Progress, silent
from drivers.frames.frame import Frame

LOCATE = "Find the chart"
_DOUBTS = ("frame", "uneven", "blur", "patch", "reference")
_METERED_LEVEL, _LEAST_LEVEL = 0.7, 0.05
"""Of full scale, for the white. Much below the second, metering cannot tell light from noise."""
_ORDER = {"flat": 0.0, "chart": 1.0, "flat-after": 2.0, "dark": 3.0}


def locate_block() -> Block:
    """One frame with no filter, which shows early on whether the chart can be found."""
    return Block(
        LOCATE,
        [meter(Arrangement("white"), "locate", 0.5), Step("frame", "locate", Arrangement("chart"), OPEN, "locate")],
    )


def shot_exposure(
    name: str, exposure_s: float | None, design: SavedDesign | None = None
) -> tuple[str | float, list[Step]]:
    """A shot's exposure as a `Step` takes it, and the steps that find it.

    Each shot is metered by itself, unless the design shares the time out unequally. Then the shots keep the design's
    proportions: `exposure_s` is their mean time or, without it, the best-exposed shot fills the sensor as usual.
    """
    share, level = 1.0, _METERED_LEVEL
    if design is not None and design.exposure_shares is not None and name in design.filters.names:
        index, count = design.filters.names.index(name), len(design.filters)
        whites = design.problem().weights(design.filters)[0].sum(axis=-1).reshape(count, -1).max(axis=1)
        share = design.exposure_shares[index] * count
        level = max(level * float(whites[index] / whites.max()), _LEAST_LEVEL)
    if exposure_s:
        return exposure_s * share, []
    return f"shot {name}", [meter(Arrangement("white", name), f"shot {name}", level)]


def shot_block(name: str, frames: int, exposure_s: float | None, design: SavedDesign | None = None) -> Block:
    """Flats on both sides of the chart's frames show, and remove, the lamp's drift."""
    (exposure, steps), white, half = (
        shot_exposure(name, exposure_s, design),
        Arrangement("white", name),
        (frames + 1) // 2,
    )
    for role, scene, count in (
        ("flat", white, half),
        ("chart", Arrangement("chart", name), frames),
        ("flat-after", white, half),
        ("dark", Arrangement("dark", name), half),
    ):
        steps += [Step("frame", role, scene, name, exposure)] * count
    return Block(f"Flats, chart and darks: {name}", steps)


def shot_files(sources: Sequence[Path], name: str) -> list[Supplied]:
    roles = [(role_of(words, "chart"), path) for path, words in images(sources)]
    if len(roles) == 1:
        roles = [("chart", roles[0][1])]
    if all(role != "chart" for role, _ in roles):
        raise InputError(f"{sources[0]}: no frame of the chart; every name has 'dark', 'flat' or 'white' in it.")
    return [Supplied(role, path, name, _ORDER[role]) for role, path in roles]


def find_chart(record: Record, name: str, chart: Chart, corners: str | None) -> ChartLocation:
    """Where the chart lies in a shot. It is found afresh, since making way for the white card may have moved it."""
    own = record.select("chart", name)[0]
    try:
        return _located(record, own, chart, corners)
    except MeasurementError:
        others = {frame.subject: frame for frame in reversed(record.select("chart")) if frame.subject != name}
        for other in record.select("locate") + sorted(others.values(), key=lambda frame: frame.subject != OPEN):
            with suppress(MeasurementError):
                location = _located(record, other, chart, corners)
                then = "with no filter" if other.subject == OPEN else f"through {other.subject!r}"
                warnings.warn(
                    f"The chart cannot be made out through {name!r}, so it is taken to lie where it did {then}.",
                    CalibWarning,
                    stacklevel=1,
                )
                return location
        raise


def _located(record: Record, reading: Reading, chart: Chart, corners: str | None) -> ChartLocation:
    for row in record.standing("location"):
        if row.reading_ids == [reading.id]:
            return ChartLocation.from_json(row.data)
    location = locate_chart(record.frame(reading), chart, corners=corners, name_strangers=False)
    record.session.add_result(record.run, "location", str(reading.id), location.to_json(), [reading])
    return location


def with_doubts(
    reading: ChartReading, record: Record, chart: Chart, location: ChartLocation, *, modelled: bool
) -> ChartReading:
    """The reading with what its first frame puts in doubt, each also raised as a warning.

    Args:
        modelled: Whether the caller models the bench, and so has better evidence of an offset than one frame gives.
    """
    first = record.select("chart", reading.filter)[0]
    frame = replace(record.frame(first), path=Path(display_name(first)))
    has_darks = bool(record.select("dark", reading.filter))
    if has_darks and reading.dark_dn is not None:
        frame = less_dark(frame, reading.dark_dn)
    doubts = [
        doubt.message
        for doubt in frame_doubts(frame, chart, location)
        if doubt.kind in _DOUBTS
        or (doubt.kind == "offset" and not modelled and (not has_darks or "veil" in doubt.message))
    ]
    for doubt in doubts:
        if doubt not in frame.cautions:  # Reading the frame has warned of those.
            warnings.warn(doubt, CalibWarning, stacklevel=1)
    return replace(reading, doubts=tuple(doubts))


def chart_for(
    bench: BenchFile, chart: Chart | Path | str | None, corners: str | None, *, need_spectra: bool = True
) -> tuple[Chart, str | None]:
    """The chart and its corners, from the options or else the bench file."""
    found = load_chart(chart or bench.resolve(bench.setup.chart.definition), need_spectra=need_spectra)
    corners = corners or bench.setup.chart.corners
    if corners is not None:
        require_corners(found, corners)
    return found, corners


@dataclass(frozen=True)
class ChartProcedure:
    """The parameters that all captures of a chart share."""

    chart: Chart
    corners: str | None = None
    frames: int = 8
    exposure_s: float | None = None

    def __post_init__(self) -> None:
        require_count("--frames", self.frames, 2)
        if self.exposure_s is not None and not 0 < self.exposure_s < float("inf"):
            raise InputError(f"--exposure-s must be a positive time, not {self.exposure_s:g}.")

    def inspect(self, role: str, frame: Frame) -> None:
        if role == "locate":
            locate_chart(frame, self.chart, corners=self.corners, name_strangers=False)

    def locate_early(self, record: Record) -> None:
        """Fail on a chart that cannot be found before the long captures, not after them."""
        for reading in Record.of(record.session, record.run).select("locate"):
            _located(record, reading, self.chart, self.corners)


@dataclass(frozen=True)
class MeasureChart(ChartProcedure, Procedure[ChartReading]):
    name = "chart"
    activity = "Capturing the chart"
    filter: str = OPEN

    def blocks(self) -> list[Block]:
        return [locate_block(), shot_block(self.filter, self.frames, self.exposure_s)]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        return shot_files(files, self.filter)

    def before(self, block: str, record: Record) -> None:
        self.locate_early(record)

    def analyse(self, record: Record) -> ChartReading:
        location = find_chart(record, self.filter, self.chart, self.corners)
        reading, _ = read_shot(record, self.filter, self.chart, location)
        reading = with_doubts(reading, record, self.chart, location, modelled=False)
        record.keep("chart", self.filter, reading)
        return reading


def measure_chart(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    filter: str = OPEN,
    chart: Path | str | None = None,
    corners: str | None = None,
    frames: int = ChartProcedure.frames,
    exposure_s: float | None = None,
    resume: bool = False,
    progress: Progress = silent,
) -> ChartReading:
    """Capture the chart through a filter, with its own flats and darks, and read its patches."""
    bench_file = bench_for(bench, files)
    procedure = MeasureChart(*chart_for(bench_file, chart, corners, need_spectra=False), frames, exposure_s, filter)
    return perform(procedure, session, bench_file, files, resume, progress)


def chart_readings(folder: Path | str, filter_name: str | None = None) -> ChartReading:
    """A session's newest reading of a chart, from `measure chart` or a validation, through that filter or any."""
    with read_session(folder) as session:
        row = session.latest("chart", filter_name)
        known = ", ".join(dict.fromkeys(result.subject for result in session.results("chart")))
    if row is None:
        found = f"It has readings through: {known}." if known else "Run `calib measure chart` first."
        through = f" through {filter_name!r}" if filter_name else ""
        raise InputError(f"The session {folder} has no reading of a chart{through}. {found}")
    return decode(ChartReading, row.data)
