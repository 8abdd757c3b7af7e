"""Spectral sensitivity, from a monochromator, narrow-band filters, LEDs, tables or a chart: what to capture."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.formats.load import SpectraLike, load_spectra
from calib.measurement.bench.file import BenchFile
from calib.measurement.charts.chart import Chart
from calib.measurement.engine.files import images, role_of
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, meter
from calib.measurement.procedures.refusal import keep_curves, keep_refusal
from calib.measurement.procedures.responsivity import Sensitivity, sensitivity_from
from calib.measurement.responses.table import Responses
from calib.measurement.sensitivity.chart import PHOTOGRAPH, from_chart_tables, from_photographs
from calib.measurement.sensitivity.frames import from_frames, out_of_reach
from calib.measurement.sensitivity.given import Tables, load_given
from calib.measurement.sensitivity.measured import Measured
from calib.measurement.sensitivity.prior import CAMERA, CAMERA_IF_IT_FITS, SMOOTH, channel_order, load_collection
from calib.measurement.sensitivity.tables import from_diode, from_spectra
from calib.progress import Progress, silent
from designs.estimation.sensitivity import LEAST_STIMULI
from designs.estimation.stimuli import without_padding
from designs.resampling import grid_text, parse_grid
from designs.spectra import Spectra

_SWEEP = "sweep"
_METERED_NM = (540.0, 600.0, 460.0, 630.0, 570.0, 500.0, 660.0)
_METERED_INFRARED_NM = (700.0, 750.0, 800.0, 850.0, 900.0, 950.0)
"""Also metered when a sweep goes beyond the visible, where a camera with no infrared filter may respond most."""
_QUICK_LINES = 21
"""Every 20 nm across the visible. Choosing lines adaptively gained nothing over even steps."""
_QUICK_COST = (
    "This was a quick sweep. With lines 20 nm apart, curves are typically off by 2% of the peak, and by 10% or more "
    "at a steep edge. That serves for a profile; take the full sweep before you order a filter."
)
_SWEEP_LEVEL = 0.55
"""Leaves room for a peak between the wavelengths that are metered."""
_DARKS = 4
_STIMULI_PER_DARK = 10
"""Darks are spread through a sweep, to follow a black level that drifts."""


@dataclass(frozen=True)
class MeasureSensitivity(Procedure[Sensitivity]):
    """Tables and whatever explains them are stored whole, so that the run can be recomputed without its files.

    Attributes:
        spectra: The stimuli that `responses` names.
        further_responses: Of the chart under the second and later of `lights`.
        quick: Whether the monochromator visits only a few of the grid's wavelengths.
    """

    name = "sensitivity"
    activity = "Measuring sensitivities"
    grid: str = "380:780:5"
    filters: tuple[str, ...] = ()
    leds: tuple[str, ...] = ()
    stimuli: str | None = None
    prior: str = SMOOTH
    collection: tuple[Spectra, ...] = ()
    responses: Responses | None = None
    further_responses: tuple[Responses, ...] = ()
    spectra: Spectra | None = None
    diode: Spectra | None = None
    bandwidth_nm: float | None = None
    chart: Chart | None = None
    lights: tuple[Spectra, ...] = ()
    corners: str | None = None
    quick: bool = False

    def __post_init__(self) -> None:
        names = (*self.filters, *self.leds)
        count = len(set(names)) if names else parse_grid(self.grid).size
        if count < max(LEAST_STIMULI, len(names)):
            raise InputError(f"A sensitivity needs at least {LEAST_STIMULI} stimuli, each named once; found {count}.")
        if (parse_grid(self.grid) % 1).any():
            raise InputError(f"The grid {self.grid!r} of a sensitivity must be in whole nanometres.")

    @property
    def lines_nm(self) -> dict[str, float]:
        """The monochromator's settings, by the names of their stimuli."""
        grid_nm = parse_grid(self.grid)
        if self.quick and grid_nm.size > _QUICK_LINES:
            grid_nm = np.linspace(grid_nm[0], grid_nm[-1], _QUICK_LINES).round()
        return {f"{nm:g} nm": nm for nm in grid_nm.tolist()}

    def blocks(self) -> list[Block]:
        scenes = {name: Arrangement("white", name) for name in self.filters}
        scenes |= {name: Arrangement("white", source=name) for name in self.leds}
        if scenes:
            lit = [Block(f"Stimulus: {n}", [meter(scene, n), *_stimulus(scene, n, n)]) for n, scene in scenes.items()]
            return [*lit, *(_darks(name) for name in scenes)]
        # One exposure time serves the whole sweep, so that no error of the shutter enters the curves.
        lines_nm = list(self.lines_nm.values())
        wanted_nm = _METERED_NM + _METERED_INFRARED_NM * (lines_nm[-1] > 780)
        metered_nm = dict.fromkeys(min(lines_nm, key=lambda nm: abs(nm - wanted)) for wanted in wanted_nm)
        scenes = {name: Arrangement("monochromator", wavelength_nm=nm) for name, nm in self.lines_nm.items()}
        return [
            Block("Meter the sweep", [meter(scenes[f"{nm:g} nm"], _SWEEP, _SWEEP_LEVEL) for nm in metered_nm]),
            *(
                Block(
                    f"Stimulus: {name}",
                    [_dark(_SWEEP)] * (count % _STIMULI_PER_DARK == 0) + _stimulus(scene, name, _SWEEP),
                )
                for count, (name, scene) in enumerate(scenes.items())
            ),
            _darks(_SWEEP),
        ]

    def before(self, block: str, record: Record) -> None:
        """The first line's reading shows the radiometer's range, while there is still time to change the instrument."""
        if block == f"Stimulus: {list(self.lines_nm)[1]}":
            first = Record.of(record.session, record.run).select("stimulus")[:1]
            for doubt in out_of_reach(list(self.lines_nm.values()), stored_spectra(first)[0]) if first else ():
                warnings.warn(doubt, CalibWarning, stacklevel=1)

    def supplied(self, files: list[Path]) -> list[Supplied]:
        if self.responses is not None:
            return []
        if self.chart is not None:
            paths = [path for path, _ in images(files)]
            if len(self.lights) not in (1, len(paths)):
                raise InputError(
                    f"There are {len(paths)} photographs and {len(self.lights)} lights. Give one --light for each."
                )
            return [Supplied(PHOTOGRAPH, path) for path in paths]
        if self.stimuli is None:
            raise InputError(
                "--files needs --stimuli, the measured spectrum of each frame, or --light for a photograph of a chart."
            )
        given = without_padding(load_spectra(self.stimuli, quantity="power"))
        stimuli = {name: given.pick([name]) for name in given.names}
        found = [
            Supplied("dark", path)
            if role_of(words, "response") == "dark"
            else Supplied("response", path, _stimulus_of(path, list(stimuli), self.stimuli))
            for path, words in images(files)
        ]
        used = {item.subject for item in found if item.role == "response"}
        return found + [Supplied("stimulus", spectrum, name) for name, spectrum in stimuli.items() if name in used]

    def analyse(self, record: Record) -> Sensitivity:
        grid_nm, radiometer = parse_grid(self.grid), record.setup.radiometer
        try:
            result = sensitivity_from(self._measured(record), grid_nm, radiometer, self.prior, self.collection)
        except MeasurementError as error:
            given = (self.responses, self.spectra, *self.lights)
            simulated = record.simulated or any(part.simulated for part in given if part is not None)
            raise keep_refusal(record, error, simulated=simulated) from error
        keep_curves(record, result)
        return result

    def _measured(self, record: Record) -> Measured:
        if self.chart is not None and self.responses is None:
            lights = self.lights * len(record.select(PHOTOGRAPH)) if len(self.lights) == 1 else self.lights
            return from_photographs(record, self.chart, self.corners, lights)
        if self.responses is None:
            swept = not (record.run.from_files or self.filters or self.leds)
            measured = from_frames(record, self.lines_nm if swept else {})
            is_sparse = swept and len(self.lines_nm) < parse_grid(self.grid).size
            return replace(measured, notes=(*measured.notes, *[_QUICK_COST] * is_sparse))
        if self.chart is not None:
            return from_chart_tables((self.responses, *self.further_responses), self.chart, self.lights)
        if self.spectra is not None:
            return from_spectra(self.responses, self.spectra, record.setup.radiometer.bandwidth_nm)
        assert self.diode is not None
        assert self.bandwidth_nm is not None
        return from_diode(self.responses, self.diode, self.bandwidth_nm)


def _stimulus(scene: Arrangement, name: str, exposure: str) -> list[Step]:
    reading = Step("spectrum", "stimulus", scene, name)
    return [reading, Step("frame", "response", scene, name, exposure), reading]


def _dark(exposure: str) -> Step:
    return Step("frame", "dark", Arrangement("dark"), exposure, exposure)


def _darks(exposure: str) -> Block:
    return Block(f"Darks: {exposure}", [_dark(exposure)] * _DARKS)


def _stimulus_of(path: Path, names: list[str], source: str) -> str:
    """The stimulus with a frame's name or, failing that, with the same number in it."""

    def numbers(name: str) -> list[float]:
        return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", name)]

    matches = [name for name in names if name.casefold() == path.stem.casefold()]
    matches = matches or [name for name in names if numbers(name) and numbers(name) == numbers(path.stem)[:1]]
    if len(matches) != 1:
        raise InputError(
            f"{path}: {len(matches)} spectra in {source} match this frame. Name each frame like its spectrum "
            f"(such as {names[0]!r}), and put 'dark' in the names of darks."
        )
    return matches[0]


def measure_sensitivity(
    session: Path | str,
    *,
    bench: BenchFile | Path | str | None = None,
    files: Files | None = None,
    stimuli: SpectraLike | None = None,
    grid: str | Sequence[float] = MeasureSensitivity.grid,
    filters: Sequence[str] = (),
    leds: Sequence[str] = (),
    responses: Tables | None = None,
    diode: SpectraLike | None = None,
    bandwidth_nm: float | None = None,
    light: SpectraLike | Sequence[SpectraLike] | None = None,
    chart: Chart | SpectraLike | None = None,
    corners: str | None = None,
    prior: Path | str | None = None,
    quick: bool = False,
    resume: bool = False,
    progress: Progress = silent,
) -> Sensitivity:
    """Measure the camera's sensitivities, and write `sensitivity.csv`, its uncertainty and a plot in the session.

    On a bench, the monochromator steps through `grid`, unless `filters` (slots of the wheel) or `leds` (sources of the
    lamp) name other stimuli. Curves that the data do not support raise `MeasurementError`, and withdraw earlier ones.

    Args:
        files: One frame for each of `stimuli`, or a photograph of the chart under each `light`.
        responses: A table with a row for each of `stimuli`, for each wavelength that the `diode` read, or for each
            patch of the chart; then one table for each `light`.
        diode: The responsivity of the photodiode whose readings are in the table.
        bandwidth_nm: With `diode`, the full width at half height of the monochromator's lines.
        chart: The chart under `light`; by default the ColorChecker.
        prior: `smooth`, `camera` (the built-in model of RGB cameras, and the default with `light`), or a folder of
            cameras' curves.
        quick: Sweep only 21 evenly spaced lines. Unless `prior` says otherwise, the model of RGB cameras fills the gaps
            if the camera fits it.
    """
    if (filters or leds) and (files or responses is not None):
        raise InputError("--filters and --leds choose stimuli on a bench; leave them out with --files or --responses.")
    if quick and (filters or leds or files or responses is not None):
        raise InputError("--quick shortens a monochromator's sweep on a bench; leave it out with any other stimuli.")
    given = load_given(bool(files), responses, stimuli, diode, bandwidth_nm, light, chart, corners)
    prior = str(prior or (CAMERA if given.lights else CAMERA_IF_IT_FITS if quick else SMOOTH))
    procedure = MeasureSensitivity(
        grid_text(grid),
        tuple(filters),
        tuple(leds),
        str(stimuli) if isinstance(stimuli, Path | str) else None,
        prior,
        load_collection(prior),
        spectra=given.spectra,
        diode=given.diode,
        bandwidth_nm=bandwidth_nm,
        chart=given.chart,
        lights=given.lights,
        corners=corners,
        quick=quick,
    )
    if given.tables:
        procedure = replace(procedure, responses=given.tables[0], further_responses=given.tables[1:])
        files = [table.source for table in given.tables]
        if prior != SMOOTH:
            channel_order(prior, procedure.collection, given.tables[0].channels)
    return perform(procedure, session, bench_for(bench, files), files, resume, progress)
