"""A filter's transmittance, from open-filter-open readings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import InputError, MeasurementError
from calib.files.formats.load import load_spectra
from calib.files.formats.write import write_spectra
from calib.files.session.codec import decode
from calib.files.session.store import Session
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.files import single_spectra
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra, times_s
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, require_count
from calib.measurement.procedures.light import MeasuredSpectrum
from calib.progress import Progress, silent
from designs.estimation.radiometry import mean_shape, transmittance
from designs.resampling import resample
from designs.spectra import Spectra

_MOST_TRANSMITTANCE = 1.15
"""No filter passes more than all the light; the margin is for a lamp's drift and a displaced beam."""


def filter_block(name: str, repeats: int) -> Block:
    beam = Step("spectrum", "beam", Arrangement("white"), name)
    return Block(
        f"Open-filter-open: {name}",
        [beam, *[Step("spectrum", "filtered", Arrangement("white", name), name), beam] * repeats],
    )


@dataclass(frozen=True)
class MeasureFilter(Procedure[MeasuredSpectrum]):
    name = "filter"
    activity = "Measuring the filter"
    filter: str
    repeats: int = 3

    def __post_init__(self) -> None:
        require_count("--repeats", self.repeats, 2)
        if self.filter == OPEN:
            raise InputError(f"{OPEN!r} is the empty slot; name a filter.")

    def blocks(self) -> list[Block]:
        return [filter_block(self.filter, self.repeats)]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        if len(files) == 1:
            curve = load_spectra(files[0], quantity="transmittance")
            if len(curve) != 1:
                raise InputError(f"{files[0]} holds {len(curve)} spectra; pick the filter's with FILE#NAME.")
            return [Supplied("transmittance", curve, self.filter)]
        readings = [spectrum for file in files for spectrum in single_spectra(file)]
        if len(readings) != len(files) or len(files) % 2 == 0:
            raise InputError(
                "--files takes one transmittance, or single readings in the order taken, starting and ending with the "
                "open beam: --files OPEN --files FILTERED --files OPEN."
            )
        roles = ("beam", "filtered")
        return [Supplied(roles[order % 2], reading, self.filter, order) for order, reading in enumerate(readings)]

    def analyse(self, record: Record) -> MeasuredSpectrum:
        result = transmittance_from(record, self.filter)
        record.keep("filter", self.filter, result)
        write_filters(record.session)
        return result


def transmittance_from(record: Record, name: str) -> MeasuredSpectrum:
    if given := record.select("transmittance", name):
        wavelength_nm, readings = stored_spectra(given)
        (values, uncertainty), drift = mean_shape(readings), 0.0
    else:
        opens, filtered = record.select("beam", name), record.select("filtered", name)
        wavelength_nm, readings = stored_spectra(opens + filtered)
        beam, through = np.hsplit(readings, [len(opens)])
        bandwidth_nm = record.setup.radiometer.bandwidth_nm
        values, uncertainty = transmittance(beam, times_s(opens), through, times_s(filtered), bandwidth_nm)
        drift = float(beam[:, -1].sum() / beam[:, 0].sum() - 1)
        if np.nanmedian(values) > _MOST_TRANSMITTANCE:
            raise MeasurementError(
                f"More light came through {name!r} than through the open slot. Check which slot is empty, and the "
                "order of the readings."
            )
    spectrum = Spectra(wavelength_nm, values, (name,), "transmittance", simulated=record.simulated)
    return MeasuredSpectrum(spectrum, replace(spectrum, values=uncertainty), drift)


def write_filters(session: Session) -> None:
    """Write `filters.csv`: the newest measurement of each filter."""
    curves = {row.subject: decode(MeasuredSpectrum, row.data).spectrum for row in session.results("filter")}
    wavelength_nm = np.unique(np.concatenate([curve.wavelength_nm for curve in curves.values()]))
    values = np.hstack([resample(c, wavelength_nm, outside="nan", allow_gaps=True).values for c in curves.values()])
    simulated = any(curve.simulated for curve in curves.values())
    table = Spectra(wavelength_nm, values, tuple(curves), "transmittance", simulated=simulated)
    write_spectra(table, session.folder / "filters.csv", overwrite=True)


def measure_filter(
    session: Path | str,
    filter: str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    repeats: int = MeasureFilter.repeats,
    resume: bool = False,
    progress: Progress = silent,
) -> MeasuredSpectrum:
    """Measure the transmittance of the filter in a named slot, and add it to `filters.csv` in the session."""
    return perform(MeasureFilter(filter, repeats), session, bench_for(bench, files), files, resume, progress)
