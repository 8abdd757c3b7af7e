"""A chart's own reflectances, patch by patch."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.atomic import write_atomic
from calib.files.data.colorchecker import d50_weights
from calib.files.display import Plotted
from calib.files.formats.load import load_spectra
from calib.files.formats.write import write_spectra
from calib.files.sections import Picture, Table
from calib.files.session.codec import decode, encode
from calib.measurement.bench.file import BenchFile
from calib.measurement.charts.definition import COLORCHECKER_GRID, Chart, load_chart
from calib.measurement.charts.reference import WHITES
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra, times_s
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Patch, Step
from calib.progress import Progress, silent
from designs.colorimetry import delta_e, xyz_to_lab
from designs.estimation.radiometry import transmittance
from designs.resampling import covered_range, resample, working_grid
from designs.spectra import Array, Spectra
from drivers.protocols import SpectrumReading

_NEEDED_NM = (420.0, 680.0)
_MOST_DELTA_E = 10.0
"""A ΔE from the reference that no fading or change of edition explains, if another patch is much nearer."""
_MOST_REFLECTANCE = 1.3  # Paper with a brightener passes 1 in the blue.
_CONTACT_DRIVERS = ("spotread",)


@dataclass(frozen=True, eq=False)
class ChartReflectances(Plotted):
    """A chart as measured.

    Attributes:
        reflectances: The patches in reading order, as fractions.
        file: What to give as `--chart`, within the session.
        differences: Each patch's ΔE 1976 under D50 from the chart's reference values. NaN where it has none.
        doubts: The patches that look like another one, or are too bright to be true.
    """

    reflectances: Spectra
    file: str
    differences: Array
    doubts: tuple[str, ...]

    drawn_by = "calib.measurement.procedures.spectrum_plot:draw_reflectances"

    def sections(self) -> list[Table | Picture]:
        spectra = self.reflectances
        rows = [
            (name, f"{values.mean():.1%}", "-" if np.isnan(difference) else f"{difference:.2f}")
            for name, values, difference in zip(spectra.names, spectra.values.T, self.differences, strict=True)
        ]
        title = f"Reflectances from {spectra.wavelength_nm[0]:g} to {spectra.wavelength_nm[-1]:g} nm"
        columns = ("Patch", "Mean", "ΔE 1976 from its reference (D50)")
        return [Table(title, columns, rows), Picture("Each patch's reflectance", self.plot)]

    def to_json(self) -> dict[str, Any]:
        spectra = self.reflectances
        patches = [
            {"name": name, "values": values, "delta_e_1976": difference}
            for name, values, difference in zip(spectra.names, spectra.values.T, self.differences, strict=True)
        ]
        about = {"chart": self.file, "doubts": self.doubts, "simulated": spectra.simulated}
        return dict(encode({"wavelength_nm": spectra.wavelength_nm, "patches": patches, **about}))


@dataclass(frozen=True)
class MeasureReflectances(Procedure[ChartReflectances]):
    """`contact` is for an instrument with its own lamp. Any other compares each patch with the `white` card."""

    name = "reflectances"
    activity = "Measuring the chart's patches"
    chart: Chart
    contact: bool
    white: Spectra

    def blocks(self) -> list[Block]:
        steps = [self._step(index) for index in range(len(self.chart.names))]
        if self.contact:
            return [Block(f"Patch: {step.subject}", [step]) for step in steps]
        white = Step("spectrum", "white", Arrangement("white"))
        rows = groupby(zip(self.chart.places[:, 1], steps, strict=True), lambda placed: placed[0])
        return [
            Block(f"White, patches, white: row {number}", [white, *(step for _, step in row), white])
            for number, (_, row) in enumerate(rows, 1)
        ]

    def _step(self, index: int) -> Step:
        name, (row, column) = self.chart.names[index], divmod(index, self.chart.columns)
        place = f"{name} (row {row + 1}, column {column + 1})" if row < self.chart.rows else name
        instruction = (
            f"Put the instrument on {place}"
            if self.contact
            else f"Slide the chart until the radiometer sees only {place}, at the spot where it sees the white"
        )
        scene = Arrangement("chart", patch=Patch(index, name, instruction))
        return Step("reflectance" if self.contact else "spectrum", "patch", scene, name)

    def supplied(self, files: list[Path]) -> list[Supplied]:
        tables = [load_spectra(file, quantity="reflectance") for file in files]
        curves, names = [table.pick([name]) for table in tables for name in table.names], self.chart.names
        if len(curves) != len(names):
            raise InputError(
                f"{self.chart.name} has {len(names)} patches, but --files gives {len(curves)} spectra. Give one for "
                "each, row by row, or name another chart with --chart."
            )
        by_name = {curve.names[0]: curve for curve in curves}
        curves = [by_name[name] for name in names] if by_name.keys() == set(names) else curves
        return [Supplied("patch", curve, name) for curve, name in zip(curves, names, strict=True)]

    def inspect_spectra(self, steps: Sequence[Step], readings: Sequence[SpectrumReading]) -> None:
        patch, last, white = steps[-1].scene.patch, readings[-1], readings[0]
        if patch is None:
            return
        values = last.values
        if not self.contact:
            beam = np.interp(last.wavelength_nm, white.wavelength_nm, white.values)
            card = np.interp(last.wavelength_nm, self.white.wavelength_nm, self.white.values[:, 0])
            values = card * values / np.maximum(beam, 0.002 * max(beam.max(), 1e-30))
        inside = (last.wavelength_nm >= 400) & (last.wavelength_nm <= 700)
        curve = Spectra(last.wavelength_nm[inside], np.nan_to_num(values[inside]), (patch.name,), "reflectance")
        if doubt := self._compare(patch.index, curve)[1]:
            raise MeasurementError(doubt)

    def analyse(self, record: Record) -> ChartReflectances:
        is_direct = self.contact or record.run.from_files
        wavelength_nm, values = self._as_read(record) if is_direct else self._against_white(record)
        known = np.asarray(np.isfinite(values).all(axis=1))
        middle = (wavelength_nm >= _NEEDED_NM[0]) & (wavelength_nm <= _NEEDED_NM[1])
        if wavelength_nm[0] > _NEEDED_NM[0] or wavelength_nm[-1] < _NEEDED_NM[1] or not known[middle].all():
            raise MeasurementError(
                "The reflectances must be known from {:g} to {:g} nm at least, and these have gaps. Use a smooth, "
                "bright lamp, such as a halogen one.".format(*_NEEDED_NM)
            )
        stretch = np.cumsum(~known)
        kept = known & (stretch == stretch[middle][0])
        names = self.chart.names
        spectra = Spectra(wavelength_nm[kept], values[kept], names, "reflectance", simulated=record.simulated)
        compared = [self._compare(index, spectra.pick([name])) for index, name in enumerate(names)]
        doubts = tuple(doubt for _, doubt in compared if doubt)
        for doubt in doubts:
            warnings.warn(f"{doubt} Check it before you use these reflectances.", CalibWarning, stacklevel=1)
        differences = np.array([difference for difference, _ in compared])
        result = ChartReflectances(spectra, self._write(record.session.folder, spectra), differences, doubts)
        record.keep("reflectances", "", result)
        return result

    def _as_read(self, record: Record) -> tuple[Array, Array]:
        curves = [decode(Spectra, reading.spectrum) for reading in record.select("patch")]
        wavelength_nm = curves[0].wavelength_nm
        columns = [resample(curve, wavelength_nm, outside="nan", allow_gaps=True).values for curve in curves]
        return wavelength_nm, np.hstack(columns)

    def _against_white(self, record: Record) -> tuple[Array, Array]:
        """Each patch over the white as it was at that moment, from the readings at both ends of its row."""
        wavelength_nm, spectra = stored_spectra(record.readings)
        columns, bandwidth_nm = [], record.setup.radiometer.bandwidth_nm
        for index, reading in enumerate(record.readings):
            if reading.role == "patch":
                ends = [
                    at for at, end in enumerate(record.readings) if (end.role, end.block) == ("white", reading.block)
                ]
                white_times_s = times_s([record.readings[at] for at in ends])
                ratio, _ = transmittance(
                    spectra[:, ends], white_times_s, spectra[:, [index]], times_s([reading]), bandwidth_nm
                )
                columns.append(ratio)
        card = np.interp(wavelength_nm, self.white.wavelength_nm, self.white.values[:, 0])
        return wavelength_nm, np.column_stack(columns) * card[:, None]

    def _compare(self, index: int, curve: Spectra) -> tuple[float, str | None]:
        """A patch's ΔE from its reference, and any reason to think that something else was measured."""
        name, (shortest_nm, longest_nm) = self.chart.names[index], covered_range(curve)
        if np.median(curve.values) > _MOST_REFLECTANCE:
            return np.nan, f"The reading for {name} is far brighter than white."
        if not self.chart.has_reference or shortest_nm > _NEEDED_NM[0] or longest_nm < _NEEDED_NM[1]:
            return np.nan, None
        wavelength_nm, white = working_grid([curve]), np.array(WHITES["D50"])
        xyz = resample(curve, wavelength_nm).values[:, 0] @ d50_weights(wavelength_nm) * white
        away = delta_e(xyz_to_lab(xyz, white), xyz_to_lab(self.chart.reference_xyz(), white))
        nearest = int(np.nanargmin(away))
        if away[index] > max(_MOST_DELTA_E, 2 * away[nearest]):
            return float(away[index]), f"The reading for {name} looks like {self.chart.names[nearest]}."
        if away[index] > 2 * _MOST_DELTA_E:
            return float(away[index]), f"The reading for {name} is far from its reference (ΔE {away[index]:.0f})."
        return float(away[index]), None

    def _write(self, folder: Path, spectra: Spectra) -> str:
        """A chart with a built-in layout is recognised from its spectra's file. Any other grid needs a definition."""
        chart = self.chart
        table = f"reflectances-{chart.layout}.csv" if chart.layout else "reflectances.csv"
        write_spectra(spectra, folder / table, overwrite=True)
        if chart.layout or (chart.rows, chart.columns) == COLORCHECKER_GRID:
            return table
        keys = {"name": f"{chart.name}, as measured", "rows": chart.rows, "columns": chart.columns}
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items()]
        write_atomic(folder / "chart.toml", f'{"".join(lines)}reflectances = "{table}"\n', overwrite=True)
        return "chart.toml"


def plan_reflectances(bench: BenchFile, chart: Path | str | None = None) -> MeasureReflectances:
    table, radiometer = bench.setup.chart, bench.devices.get("radiometer")
    if table.white_card is None:
        white = Spectra(np.array([380.0, 780.0]), np.full(2, table.white_reflectance), ("white",), "reflectance")
    else:
        white = load_spectra(bench.resolve(table.white_card), quantity="reflectance")
    contact = radiometer is not None and radiometer.driver.name in _CONTACT_DRIVERS
    return MeasureReflectances(load_chart(chart or bench.resolve(table.definition), need_spectra=False), contact, white)


def measure_reflectances(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    chart: Path | str | None = None,
    resume: bool = False,
    progress: Progress = silent,
) -> ChartReflectances:
    """Measure each patch of your own chart, and write a file in the session to use as `chart` from then on.

    Args:
        files: Reflectances measured with other software, one for each patch.
        chart: The kind of chart, which gives the patches' names and places. By default, the bench file's.
    """
    bench_file = bench_for(bench, files)
    return perform(plan_reflectances(bench_file, chart), session, bench_file, files, resume, progress)
