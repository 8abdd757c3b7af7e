"""A run's stored readings, as its analysis sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, MeasurementError, driver_input
from calib.files.session.codec import decode
from calib.files.session.store import Session
from calib.files.session.tables import Reading, Result, Run
from calib.measurement.bench.file import Setup
from calib.measurement.cautions import warn_of_frame
from designs.estimation.radiometry import every_nanometre
from designs.resampling import covered_range
from designs.spectra import Array, Spectra
from drivers.frames.encoding import undo_gamma
from drivers.frames.frame import Frame
from drivers.frames.mosaic import as_mosaic
from drivers.frames.read import read_frame

_SILICON_NM = (350.0, 1100.0)
CORRECTED = "corrected-options"
"""The kind of result that holds a run's earlier options, after `--resume` was given corrected ones."""


@driver_input()
def linear_frame(path: Path, setup: Setup, *, mapped: bool = False) -> Frame:
    """A frame that can be measured, read as the bench file says. `mapped` is as for `read_frame`."""
    frame = as_mosaic(read_frame(path, mapped=mapped), setup.camera.mosaic)
    frame = replace(frame, linear=True) if setup.camera.linear else undo_gamma(frame)
    warn_of_frame(frame)
    if not frame.linear:
        raise InputError(
            f"{path} cannot be measured, as {frame.encoding}. Give raw files, or linear TIFF or PNG. If it is linear, "
            "pass --linear, or set linear = true under [camera] in the bench file."
        )
    white_level = setup.camera.white_level
    if white_level is None:
        return frame
    return replace(frame, white_level=white_level, clip_level=min(white_level, frame.clip_level))


def stated_by(frame: Frame) -> dict[str, Any]:
    """What a frame's file says of itself, for its reading's settings."""
    aperture = frame.f_number and f"f/{round(frame.f_number, 1):g}"
    equipment = {"body": frame.camera, "serial": frame.body_serial, "lens": frame.lens, "aperture": aperture}
    stated = {"iso": frame.iso, "equipment": {name: value for name, value in equipment.items() if value}}
    return {"file": frame.path.name} | {name: value for name, value in stated.items() if value}


def display_name(reading: Reading) -> str:
    """The name under which the user knows a reading's file."""
    return str(reading.settings.get("file") or reading.file)


@dataclass(frozen=True)
class Record:
    session: Session
    run: Run
    setup: Setup
    readings: list[Reading]

    @classmethod
    def of(cls, session: Session, run: Run) -> "Record":
        return cls(session, run, decode(Setup, run.setup), session.readings(run.id))

    @property
    def simulated(self) -> bool:
        return any(reading.simulated for reading in self.readings)

    def select(self, role: str, subject: str | None = None) -> list[Reading]:
        return [item for item in self.readings if item.role == role and subject in (None, item.subject)]

    def frame(self, reading: Reading) -> Frame:
        return linear_frame(self.session.frame_path(reading), self.setup)

    def standing(self, kind: str) -> list[Result]:
        """The run's results of a kind, less those from before its options were last corrected."""
        since = max((row.id for row in self.session.results(CORRECTED, run_id=self.run.id)), default=0)
        return [row for row in self.session.results(kind, run_id=self.run.id) if row.id > since]

    def keep(self, kind: str, subject: str, value: object) -> None:
        self.session.add_result(self.run, kind, subject, value, self.readings)


def times_s(readings: Sequence[Reading]) -> Array:
    return np.array([reading.clock_s for reading in readings])


def stored_spectra(readings: Sequence[Reading]) -> tuple[Array, Array]:
    """The wavelengths that radiometer readings share, every nanometre, and their values of shape (N, readings)."""
    spectra = [decode(Spectra, reading.spectrum) for reading in readings]
    lows, highs = zip(_SILICON_NM, *(covered_range(spectrum) for spectrum in spectra), strict=True)
    wavelength_nm = np.arange(np.ceil(max(lows)), np.floor(min(highs)) + 1)
    if wavelength_nm.size < 30:
        names = ", ".join(dict.fromkeys(spectrum.label for spectrum in spectra))
        raise MeasurementError(f"The wavelength ranges of {names} do not overlap by 30 nm within 350-1100 nm.")
    return wavelength_nm, np.hstack([every_nanometre(spectrum, wavelength_nm) for spectrum in spectra])
