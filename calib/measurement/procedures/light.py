"""The spectrum of the light on the white target."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.files.display import Plotted
from calib.files.formats.write import write_spectra
from calib.files.sections import Block as Shows
from calib.files.sections import Picture, Table
from calib.files.session.codec import decode, encode
from calib.files.session.store import Session
from calib.files.session.tables import Reading
from calib.measurement.engine.files import single_spectra
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, require_count
from calib.measurement.procedures.scanner import write_characteristic
from calib.progress import Progress, silent
from designs.estimation.radiometry import correct_bandwidth, mean_shape, require_light
from designs.spectra import Spectra

_REPEATS_DIFFER_BY = 0.1
"""The most that two readings of one light differ, as spectra of length 1. Noise gives a tenth of this."""
_NAMED = "named-light"
"""A kind of result of its own, so that a named light never takes the place of the bench's."""
_NAME = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))\w(?:[\w .+-]{0,58}[\w+-])?", re.IGNORECASE)
"""What every system takes as a file's name."""


@dataclass(frozen=True)
class MeasuredSpectrum(Plotted):
    """A light or a transmittance, every nanometre. NaN marks where it could not be measured.

    Attributes:
        uncertainty: The standard uncertainty from the readings' scatter, without the radiometer's calibration.
        lamp_drift: The relative change of the open beam from the first reading to the last.
    """

    drawn_by = "calib.measurement.procedures.spectrum_plot:draw_spectrum"

    spectrum: Spectra
    uncertainty: Spectra
    lamp_drift: float

    def sections(self) -> Iterable[Shows]:
        spectrum = self.spectrum
        samples = zip(spectrum.wavelength_nm, spectrum.values[:, 0], self.uncertainty.values[:, 0], strict=True)
        rows = [
            (f"{nm:g}", "unknown" if np.isnan(value) else f"{value:#.4g} ± {1.96 * uncertainty:.2g}")
            for nm, value, uncertainty in samples
            if nm % 40 == 0
        ]
        title = f"{spectrum.names[0]}; the lamp drifted {self.lamp_drift:+.2%}"
        yield Table(title, ("Wavelength (nm)", f"{spectrum.quantity.capitalize()} (95%)"), rows)
        yield Picture(f"The spectrum of {spectrum.names[0]}, with its uncertainty", self.plot)

    def to_json(self) -> dict[str, Any]:
        spectrum = self.spectrum
        curve = {"name": spectrum.names[0], "wavelength_nm": spectrum.wavelength_nm, "values": spectrum.values[:, 0]}
        curve["uncertainty"] = self.uncertainty.values[:, 0]
        return dict(encode({"spectra": [curve], "simulated": spectrum.simulated, "lamp_drift": self.lamp_drift}))


@dataclass(frozen=True)
class MeasureLight(Procedure[MeasuredSpectrum]):
    name = "light"
    activity = "Measuring the light"
    repeats: int = 5
    light_name: str = ""

    def __post_init__(self) -> None:
        require_count("--repeats", self.repeats, 2)
        if self.light_name and not _NAME.fullmatch(self.light_name):
            raise InputError(
                f"{self.light_name!r} cannot name a light, as it also names its file. Use up to 60 letters, digits, "
                "spaces, dots and dashes, such as halogen or LED-4000."
            )

    def blocks(self) -> list[Block]:
        return [Block("Read the light", [Step("spectrum", "light", Arrangement("white"))] * self.repeats)]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        spectra = [spectrum for file in files for spectrum in single_spectra(file)]
        return [Supplied("light", spectrum, order=order) for order, spectrum in enumerate(spectra)]

    def analyse(self, record: Record) -> MeasuredSpectrum:
        result = light_from(record, record.select("light"), self.light_name or "measured light")
        record.keep(_NAMED if self.light_name else "light", self.light_name, result)
        path = record.session.folder / light_file(self.light_name)
        path.parent.mkdir(exist_ok=True)
        write_spectra(result.spectrum, path, overwrite=True)
        write_characteristic(record.session)
        return result


def light_file(name: str | None) -> Path:
    """Where in its session a light is written."""
    return Path("lights", f"{name}.csv") if name else Path("light.csv")


def named_lights(session: Session) -> list[Spectra]:
    """The newest measurement under each name, whatever its case, in the order that the names were first used."""
    newest = {row.subject.casefold(): row for row in session.results(_NAMED)}
    return [decode(Spectra, row.data["spectrum"]) for row in newest.values()]


def light_from(record: Record, readings: Sequence[Reading], name: str = "measured light") -> MeasuredSpectrum:
    wavelength_nm, repeats = stored_spectra(readings)
    require_light(repeats.mean(axis=1), "the white target")
    shapes = repeats / np.linalg.norm(repeats, axis=0)
    if np.linalg.norm(shapes - shapes[:, :1], axis=0).max() > _REPEATS_DIFFER_BY and record.run.from_files:
        raise InputError("These spectra are not repeated readings of one light. Pick one with FILE#NAME.")
    mean, uncertainty = mean_shape(correct_bandwidth(repeats, record.setup.radiometer.bandwidth_nm))
    spectrum = Spectra(wavelength_nm, mean, (name,), "power", simulated=record.simulated)
    drift = float(repeats[:, -1].sum() / repeats[:, 0].sum() - 1)
    return MeasuredSpectrum(spectrum, replace(spectrum, values=uncertainty), drift)


def measure_light(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    repeats: int = MeasureLight.repeats,
    name: str | None = None,
    resume: bool = False,
    progress: Progress = silent,
) -> MeasuredSpectrum:
    """Measure the light on the white target, and write `light.csv` in the session.

    Args:
        name: Keep it as one of several lights, in `lights/NAME.csv`, for profiles and tuning. The bench's own light,
            which validation uses, is the one with no name.
    """
    return perform(MeasureLight(repeats, name or ""), session, bench_for(bench, files), files, resume, progress)
