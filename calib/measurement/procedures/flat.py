"""Darks and flats: the camera's offset, and how evenly it sees the white."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, MeasurementError, driver_input
from calib.files.display import Plotted
from calib.files.sections import Block as Shows
from calib.files.sections import Picture, Table
from calib.files.session.codec import encode
from calib.files.session.store import Session
from calib.files.session.tables import Reading
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.files import images, role_of
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, display_name
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, meter, require_count
from calib.measurement.matching import dark_weights, light_scale, require_unmixed, without_pixels
from calib.progress import Progress, silent
from designs.spectra import Array
from drivers.frames.frame import Frame

_ROWS, _COLUMNS = 9, 12
_MOST_CLIPPED_SHARE = 0.01
"""Of a tile's pixels: more than hot pixels explain."""


@dataclass(frozen=True, eq=False)
class FlatField(Plotted):
    """Per channel: the dark level above the stated black, and the white in the brightest of 9 x 12 tiles.

    `shading`, of shape (9, 12, channels), is each tile's white relative to that one.
    """

    drawn_by = "calib.measurement.procedures.flat_plot:draw_shading"

    filter: str
    channels: tuple[str, ...]
    exposure_s: float | None
    dark_dn: Array
    white_dn: Array
    shading: Array
    simulated: bool

    def sections(self) -> Iterable[Shows]:
        rows = [
            (name, f"{self.dark_dn[c]:+.2f}", f"{self.white_dn[c]:.0f}", f"{self.shading[..., c].min():.0%}")
            for c, name in enumerate(self.channels)
        ]
        columns = ("Channel", "Dark above black (DN)", "Brightest white (DN)", "Dimmest part")
        yield Table(f"Darks and flats through {self.filter}", columns, rows)
        yield Picture("How evenly each channel sees the white card", self.plot)

    def to_json(self) -> dict[str, Any]:
        return dict(encode(vars(self)))


@dataclass(frozen=True)
class MeasureFlat(Procedure[FlatField]):
    name = "flat"
    activity = "Taking darks and flats"
    filter: str = OPEN
    frames: int = 4

    def __post_init__(self) -> None:
        require_count("--frames", self.frames, 1)

    def blocks(self) -> list[Block]:
        white, dark = Arrangement("white", self.filter), Arrangement("dark", self.filter)
        flats = [Step("frame", "flat", white, self.filter, "white")] * self.frames
        darks = [Step("frame", "dark", dark, self.filter, "white")] * self.frames
        return [Block("Flats of the white", [meter(white, "white"), *flats]), Block("Darks", darks)]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        found = [(path, role_of(words, "flat") == "dark") for path, words in images(files)]
        if len({dark for _, dark in found}) < 2:
            raise InputError(f"{files[0]}: expected flats, and darks with 'dark' in their names or folder.")
        return [Supplied("dark" if dark else "flat", path, self.filter) for path, dark in found]

    def analyse(self, record: Record) -> FlatField:
        first, white, dark = _tiles(record, self.filter, _ROWS, _COLUMNS)
        brightest = white.max(axis=(0, 1))
        if brightest.min() < 1e-3 * first.full_scale:
            raise MeasurementError("A channel is as dark in the flats as in the darks. Check the lamp and the filter.")
        dark_dn, shading = dark.mean(axis=(0, 1)), white / brightest
        result = FlatField(self.filter, first.channels, first.exposure_s, dark_dn, brightest, shading, record.simulated)
        record.keep("flat", self.filter, result)
        return result


def _tiles(record: Record, filter: str, rows: int, columns: int) -> tuple[Frame, Array, Array]:
    """The first flat, and on its terms the mean white less its dark, and that dark: each (rows, columns, channels)."""

    def read(reading: Reading) -> tuple[Frame, Array]:
        frame, means = record.frame(reading), []
        if reading.role == "flat":
            require_unmixed(frame)
        for row, column in np.ndindex(rows, columns):
            pixels = frame.region((column / columns, row / rows, (column + 1) / columns, (row + 1) / rows))
            if pixels.clipped.max() > _MOST_CLIPPED_SHARE:
                raise MeasurementError(f"{display_name(reading)} is clipped. Shorten the exposure, or even the light.")
            means.append([values.mean() for values in pixels.values])
        known = replace(without_pixels(frame), path=Path(display_name(reading)), exposure_s=reading.exposure_s)
        return known, np.reshape(means, (rows, columns, -1))

    flats, darks = ([read(reading) for reading in record.select(role, filter)] for role in ("flat", "dark"))
    first, whites, blacks = flats[0][0], [], []
    for frame, means in flats:
        weights = dark_weights(frame, [dark for dark, _ in darks], is_flat=True) if darks else ()
        blacks.append(sum((weight * dark for weight, (_, dark) in zip(weights, darks, strict=True)), 0 * means))
        whites.append(light_scale(first, frame) * (means - blacks[-1]))
    return first, np.mean(whites, axis=0), blacks[0]


@dataclass(frozen=True, eq=False)
class FlatTiles:
    """The white less the dark, of shape (rows, columns, channels)."""

    white_dn: Array
    channels: tuple[str, ...]
    simulated: bool


@driver_input()
def flat_tiles(session: Session, filter: str, rows: int, columns: int) -> FlatTiles | None:
    """The newest flats through a filter, read again on any grid. With none of their own, a chart's flats serve."""
    row = session.latest("flat", filter) or session.latest("chart", filter)
    if row is None:
        return None
    record = Record.of(session, next(run for run in session.runs() if run.id == row.run_id))
    if not record.select("flat", filter):
        return None
    first, white, _ = _tiles(record, filter, rows, columns)
    return FlatTiles(white, first.channels, record.simulated)


def measure_flat(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    filter: str = OPEN,
    frames: int = MeasureFlat.frames,
    resume: bool = False,
    progress: Progress = silent,
) -> FlatField:
    """Take darks and flats, to check the dark level and the evenness of the light. Chart captures take their own."""
    return perform(MeasureFlat(filter, frames), session, bench_for(bench, files), files, resume, progress)
