"""What can be compared: a camera's curves, a saved design or a session, each with what is known of its errors."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import OPEN, SavedDesign, saved_design
from calib.files.formats.load import SpectraLike, load_spectra
from designs.resampling import interpolation_matrix, resample
from designs.spectra import Array, Spectra
from designs.validation.draws import DRAWS, RadiometerError, assumed_sensitivity, normal, smooth_normal

Comparable = SavedDesign | SpectraLike
Kind = Literal["camera", "design", "session"]
_LENGTHS_NM = (15.0, 70.0)
"""An uncertainty given wavelength by wavelength is taken to be half scatter and half calibration, alike over these."""
_ASSUMED_FLOOR = 0.005
"""Curves of unknown origin are uncertain by this share of their peak even where they are dark."""
_Z95 = 1.96


@dataclass(frozen=True)
class Figure:
    """Something that a session measured, with its standard uncertainty if that is known.

    Attributes:
        through: The filters that it was measured through. Only figures that agree in this are tested.
    """

    value: float
    uncertainty: float | None
    through: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.value:.4g}" + f" ({', '.join(self.through)})" * bool(self.through)


@dataclass(frozen=True, eq=False)
class Subject:
    """One thing to compare.

    Attributes:
        camera: None for a session that has not measured sensitivities.
        uncertainty: The standard uncertainty of `camera`; None where it must be assumed.
        modes: Shape (channels, N, modes): the part of that which a session's fit explains.
        radiometer: The standard uncertainties of its wavelengths in nm and of its gain, which are another part.
        equipment: What is known of a session's body, serial, lens, aperture and asset.
    """

    name: str
    kind: Kind
    camera: Spectra | None
    design: SavedDesign | None = None
    uncertainty: Spectra | None = None
    modes: Array | None = None
    radiometer: tuple[float, float] = (0.0, 0.0)
    measured_at: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    equipment: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    def errors(self, on_grid: Spectra, rng: np.random.Generator, *, with_radiometer: bool) -> Array:
        """Draws of shape (DRAWS, N, C), for the camera's curves as they are on a grid and in any order."""
        if self.camera is None or self.uncertainty is None:
            grid_nm, nominal = on_grid.wavelength_nm, on_grid.values
            floor = _ASSUMED_FLOOR * nominal.max(axis=0) * smooth_normal(rng, grid_nm, _LENGTHS_NM[0], len(on_grid))
            return np.asarray(assumed_sensitivity(rng, grid_nm, nominal) - nominal + floor)
        own_nm, values = self.camera.wavelength_nm, np.nan_to_num(self.camera.values)
        shift_nm, gain = self.radiometer
        rest = np.nan_to_num(self.uncertainty.values) ** 2
        rest = rest - (shift_nm * np.gradient(values, own_nm, axis=0)) ** 2 - (gain * values) ** 2
        errors = np.zeros((DRAWS, *values.shape))
        if self.modes is not None:
            errors += np.stack([normal(rng, modes.shape[1]) @ modes.T for modes in self.modes], axis=-1)
            rest -= np.sum(self.modes**2, axis=2).T
        for length_nm in _LENGTHS_NM:
            errors += np.sqrt(np.maximum(rest, 0) / 2) * smooth_normal(rng, own_nm, length_nm, values.shape[1])
        if with_radiometer:
            errors = RadiometerError.draw(rng, own_nm, shift_nm, gain).undo(values, errors, gain_power=-1) - values
        order = [self.camera.names.index(name) for name in on_grid.names]
        return np.asarray(interpolation_matrix(own_nm, on_grid.wavelength_nm) @ errors[:, :, order])


def load_subject(source: Comparable) -> Subject:
    if isinstance(source, str | Path) and (Path(source) / "session.db").is_file():
        return _session(Path(source))
    if (design := saved_design(source)) is not None:
        name = str(source) if isinstance(source, str | Path) else design.method
        return Subject(name, "design", design.sensor, design, simulated=design.simulated)
    assert not isinstance(source, SavedDesign)
    camera = load_spectra(source, quantity="sensitivity")
    name = str(source) if isinstance(source, str | Path) else camera.label
    return Subject(name, "camera", camera, uncertainty=_beside(camera), simulated=camera.simulated)


def _beside(camera: Spectra) -> Spectra | None:
    """The uncertainties in `NAME-uncertainty.csv` beside a camera's file, as a session writes them."""
    path = Path(camera.source)
    if not path.is_file() or not (path := path.with_name(f"{path.stem}-uncertainty.csv")).is_file():
        return None
    given = load_spectra(path, quantity="sensitivity")
    if not set(camera.names) <= set(given.names) or np.nanmin(given.values) < 0:
        raise InputError(
            f"{path} should hold the standard uncertainties of {camera.label}: one column for each of "
            f"{', '.join(camera.names)}, with no negative value. Correct it, or move it away."
        )
    return resample(replace(given.pick(camera.names), tabulated=True), camera.wavelength_nm, outside="hold")


def _session(folder: Path) -> Subject:
    """The newest of each measurement."""
    from calib.files.session.codec import decode
    from calib.files.session.equipment import equipment_of
    from calib.files.session.store import read_session
    from calib.measurement.bench.file import Setup
    from calib.measurement.noise.result import NoiseResult
    from calib.measurement.procedures.refusal import standing_refusal
    from calib.measurement.procedures.responsivity import Sensitivity
    from calib.validation.result import Validation

    with read_session(folder) as session:
        sensitivity, noise, validation = map(session.latest, ("sensitivity", "noise", "validation"))
        runs = {run.id: run for run in session.runs()}
        equipment = {name: value for name, value in vars(equipment_of(session)).items() if value}
        if standing_refusal(session):
            message = f"The last sensitivities of {folder} were refused, so no curves of it are compared."
            warnings.warn(message, CalibWarning, stacklevel=2)
            sensitivity = None
    figures, simulated = {}, False
    if noise is not None:
        measured = NoiseResult.from_json(noise.data)
        simulated |= measured.simulated
        for channel in measured.channels:
            gain, percent = channel.gain_dn_per_e, channel.gain_uncertainty_percent
            figures[f"Gain of {channel.name}, DN/e-"] = Figure(gain, percent and gain * percent / 100)
            figures[f"Dark noise of {channel.name}, e-"] = Figure(channel.dark_noise_e, None)
    if validation is not None:
        found = decode(Validation, validation.data)
        simulated |= found.simulated
        low, high = found.measured.interval
        what = f"Measured ΔE {found.measured.formula} on {found.chart}" + f", observer {found.observer}" * (
            found.observer != "1931"
        )
        figures[what] = Figure(
            found.measured.mean, (high - low) / 2 / _Z95, () if found.filters == (OPEN,) else found.filters
        )
    newest = sensitivity or validation or noise
    if newest is None:
        raise InputError(f"{folder} has no sensitivities, noise or validation to compare. `calib measure` adds them.")
    run = runs[newest.run_id]
    subject = Subject(
        str(folder),
        "session",
        None,
        measured_at=run.started_at,
        figures=figures,
        equipment=equipment,
        simulated=simulated,
    )
    if sensitivity is None:
        return subject
    curves, meter = decode(Sensitivity, sensitivity.data), decode(Setup, run.setup).radiometer
    return replace(
        subject,
        camera=replace(curves.curves, source=str(folder)),
        uncertainty=curves.uncertainty,
        modes=curves.error_modes,
        radiometer=(meter.wavelength_uncertainty_nm, meter.calibration_uncertainty),
        simulated=simulated or curves.curves.simulated,
    )
