"""Auto-exposure as a procedure of its own."""

from dataclasses import dataclass
from pathlib import Path

from calib.errors import InputError, MeasurementError
from calib.files.display import Shown
from calib.files.sections import Table
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.files import images
from calib.measurement.engine.metering import level
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, meter
from calib.progress import Progress, silent


@dataclass(frozen=True)
class Exposure(Shown):
    """The time that brings the white's highlights to `level`, a fraction of full scale, through `filter`."""

    filter: str
    exposure_s: float
    level: float
    simulated: bool

    def sections(self) -> list[Table]:
        row = (self.filter, f"{self.exposure_s:.4g}", f"{self.level:.0%}")
        return [Table("Exposure for the white", ("Filter", "Time (s)", "Level"), [row])]


@dataclass(frozen=True)
class MeasureExposure(Procedure[Exposure]):
    name = "exposure"
    activity = "Finding the exposure"
    filter: str = OPEN
    level: float = 0.7

    def __post_init__(self) -> None:
        if not 0.05 <= self.level <= 0.9:
            raise InputError(f"--level is a fraction of full scale from 0.05 to 0.9, not {self.level:g}.")

    def blocks(self) -> list[Block]:
        return [Block("Meter the white", [meter(Arrangement("white", self.filter), self.filter, self.level)])]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        return [Supplied("meter", path, self.filter) for path, _ in images(files)]

    def analyse(self, record: Record) -> Exposure:
        region = record.setup.camera.region
        tried = [(item.exposure_s, level(record.frame(item).region(region))) for item in record.select("meter")]
        usable = [(time_s, found) for time_s, found in tried if time_s and 0.02 < found < 1]
        if not usable:
            raise MeasurementError("No frame has an exposure time and a white that is neither black nor clipped.")
        time_s, found = min(usable, key=lambda probe: abs(probe[1] - self.level))
        if record.run.from_files:
            time_s, found = time_s * self.level / found, self.level
        result = Exposure(self.filter, time_s, found, record.simulated)
        record.keep("exposure", self.filter, result)
        return result


def measure_exposure(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    filter: str = OPEN,
    level: float = MeasureExposure.level,
    resume: bool = False,
    progress: Progress = silent,
) -> Exposure:
    """Find the exposure time for the white target. The other procedures do this for themselves."""
    return perform(MeasureExposure(filter, level), session, bench_for(bench, files), files, resume, progress)
