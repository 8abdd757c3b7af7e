"""What gives a scan its colours: a design's correction, one for a session's measured curves, or a validated one."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.session.codec import decode
from calib.files.session.store import Session, read_session
from calib.files.session.tables import Run
from calib.filter_design.problem import load_problem
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.record import Record
from calib.measurement.lamp.mix import as_set
from calib.measurement.procedures.refusal import require_trusted
from designs.colorimetry import Observer, band_widths, xyz_weights
from designs.corrections.fit import Correction
from designs.estimation.radiometry import fill_gaps
from designs.problem import ColourProblem
from designs.resampling import resample
from designs.spectra import Array, Spectra
from designs.validation.checks import bandwidth_nm

KEPT = "colouring"
"""The kind of a session's result in which a validation keeps its colouring, under the design's `_key`."""
RESPONSE_NOISE = 1e-3
"""Of the white. No response is known better, so a fit must not rely on smaller differences."""
UNLIT_SHARE = 1e-3
"""A channel that the curves give less than this share of its shot's strongest is not used."""
ONE_COLOUR_NM = 20.0
"""Behind a filter this narrow all channels see one colour, and a correction must not rest on their differences."""


@dataclass(frozen=True, eq=False)
class Colouring:
    """From the shots' channels to XYZ.

    Attributes:
        sensor: The names of the sensor's channels. With only one, the channels of a colour frame are added up.
        channels: For each shot, those of the sensor's that the correction takes.
        viewing: The light that the XYZ are for.
        origin: Where the correction comes from, as a phrase.
        weights: What each wavelength adds to the white's signal in each of the correction's channels, if that is known.
        card: The white card's reflectance in each of those channels, if its spectrum is known.
    """

    shots: tuple[str, ...]
    sensor: tuple[str, ...]
    channels: tuple[tuple[int, ...], ...]
    correction: Correction
    viewing: Spectra
    origin: str
    observer: Observer = "1931"
    weights: Spectra | None = None
    card: Array | None = None
    simulated: bool = False

    @classmethod
    def of_curves(
        cls,
        weights: Mapping[str, Array],
        sensor: Sequence[str],
        channels: Sequence[Sequence[int]],
        correction: Correction,
        viewing: Spectra,
        origin: str,
        *,
        observer: Observer = "1931",
        card: Array | None = None,
        simulated: bool = False,
    ) -> Self:
        """From each shot's weights (N, the sensor's channels) and the card's (N,), on the wavelengths of `viewing`."""
        pairs = [(shot, channel) for shot, own in zip(weights, channels, strict=True) for channel in own]
        used = np.column_stack([weights[shot][:, channel] for shot, channel in pairs])
        names = tuple(f"{sensor[channel]} through {shot}" for shot, channel in pairs)
        return cls(
            tuple(weights),
            tuple(sensor),
            tuple(map(tuple, channels)),
            correction,
            viewing,
            origin,
            observer,
            Spectra(viewing.wavelength_nm, used / used.sum(axis=0).max(), names, "sensitivity"),
            None if card is None else card @ used / used.sum(axis=0),
            simulated or viewing.simulated,
        )

    @property
    def xyz_weights(self) -> Array:
        return xyz_weights(self.viewing.wavelength_nm, self.viewing.values[:, 0], self.observer)

    @property
    def white_xyz(self) -> Array:
        return np.asarray(self.xyz_weights.sum(axis=0))

    def responses_to(self, reflectances: Spectra) -> Array:
        """Shape (samples, channels), where the perfect white gives 1."""
        assert self.weights is not None
        values = resample(reflectances, self.weights.wavelength_nm, outside="hold").values
        return np.asarray(values.T @ self.weights.values / self.weights.values.sum(axis=0))

    def xyz_of(self, reflectances: Spectra) -> Array:
        return np.asarray(
            resample(reflectances, self.viewing.wavelength_nm, outside="hold").values.T @ self.xyz_weights
        )

    @property
    def reference(self) -> int:
        """The shot that is most like luminance. Its samples are never interpolated, so the image is sharpest."""
        if self.weights is None:
            return len(self.shots) // 2
        values = self.weights.values
        likeness = self.xyz_weights[:, 1] @ values / np.linalg.norm(values, axis=0)
        return int(np.repeat(np.arange(len(self.shots)), [len(own) for own in self.channels])[likeness.argmax()])


def _key(design: SavedDesign | None) -> str:
    """It outlasts what is added to a design later, such as its specification."""
    if design is None:
        return OPEN
    deciding = {"filters", "lights", "target_light", "correction", "reflectances", "observer"}
    return hashlib.sha256(design.model_dump_json(include=deciding).encode()).hexdigest()


def keep_colouring(record: Record, design: SavedDesign | None, colouring: Colouring) -> None:
    """Leave a validation's colouring in its session, for scans of that design, or of the bare camera."""
    record.keep(KEPT, _key(design), colouring)


def validated(session: Session, design: SavedDesign | None) -> tuple[Colouring, Run] | None:
    """The newest that was kept, and its run, unless a curve has been measured again since."""
    row = session.latest(KEPT, _key(design))
    if row is None:
        return None
    colouring = decode(Colouring, row.data)
    curves = [session.latest(kind) for kind in ("sensitivity", "light", "mix")]
    curves += [session.latest("filter", name) for name in colouring.shots]
    if any(each is not None and each.run_id > row.run_id for each in curves):
        return None
    return colouring, next(run for run in session.runs() if run.id == row.run_id)


def colouring_for(
    design: SavedDesign | None,
    session: Path | None,
    viewing: SpectraLike | None,
    live: Sequence[Sequence[bool]] | None = None,
) -> Colouring:
    """The best that is known.

    Args:
        live: For each shot, which of a frame's channels got light.
    """
    if session is not None:
        with read_session(session) as opened:
            kept = validated(opened, design)
            if kept is not None and viewing in (None, kept[0].viewing.names[0]):
                return kept[0]
            require_trusted(opened)
    if design is None:
        if session is None or not (session / "sensitivity.csv").is_file():
            raise InputError(
                "Give a saved design with --design or, for a camera with no filter, a --session that has its "
                "sensitivities. With neither, --from-chart fits the colours to a chart among the objects."
            )
        design = SavedDesign.of(load_problem(session / "sensitivity.csv", correction="white-preserving"), None, "given")
    saved = design.as_made or design
    problem, is_saved = _viewed(saved.problem(), viewing, lit_by_session=_has(session, "light.csv") and not design.lamp)
    curves = problem.curves(saved.filters)
    measured: list[str] = []
    if session is not None:
        problem, curves, measured = _as_measured(problem, design, curves, session)
    sensor, nm, names = problem.sensor, problem.wavelength_nm, design.filters.names
    lamp = problem.lights.values[:, 0] if problem.is_camera else 1.0
    weights = {
        name: sensor.values * (curve * lamp * band_widths(nm))[:, None]
        for name, curve in zip(names, curves, strict=True)
    }
    channels = [
        _used(name, weights[name], curve, sensor, None if live is None else live[at])
        for at, (name, curve) in enumerate(zip(names, curves, strict=True))
    ]
    used = [shot * len(sensor) + channel for shot, own in enumerate(channels) for channel in own]
    correction, origin = saved.fitted().get(problem.lights.names[0]), "the design's own"
    if saved is not design:
        origin = "refitted to the filters as made, from the design's file"
    if correction is None or not is_saved or measured or len(used) < len(names) * len(sensor):
        correction = problem.fit(curves, channels=used, least_noise=RESPONSE_NOISE)[0]
        origin = f"fitted to the session's {', '.join(measured)}" if measured else "fitted to the design's curves"
    return Colouring.of_curves(
        weights,
        sensor.names,
        channels,
        correction,
        problem.target_light or problem.lights,
        origin,
        observer=problem.observer,
        simulated=saved.simulated or problem.simulated,
    )


def one_light(viewing: SpectraLike, wavelength_nm: Array) -> Spectra:
    light = load_spectra(viewing, quantity="power")
    if len(light) != 1:
        raise InputError(f"{light.label} holds {len(light)} spectra, but --viewing takes one. Pick it with FILE#NAME.")
    return resample(light, wavelength_nm)


def _has(session: Path | None, name: str) -> bool:
    return session is not None and (session / name).is_file()


def _viewed(problem: ColourProblem, viewing: SpectraLike | None, *, lit_by_session: bool) -> tuple[ColourProblem, bool]:
    """The problem for one light, and whether the design's correction for that light still answers it."""
    names, target = problem.lights.names, problem.target_light
    own = next((name for name in names if isinstance(viewing, str) and name.casefold() == viewing.casefold()), None)
    if own is None and len(names) > 1 and problem.is_camera and not lit_by_session:
        warnings.warn(
            f"The design is for {len(names)} lights, and the objects are taken to be lit by the first, {names[0]}. "
            "Name another of them with --viewing, or give a --session in which the light was measured.",
            CalibWarning,
            stacklevel=1,
        )
    problem = replace(problem, lights=problem.lights.pick([own or names[0]]))
    if viewing is None or (target is not None and viewing == target.names[0]):
        return problem, True
    light = problem.lights if own else one_light(viewing, problem.wavelength_nm)
    viewed = replace(problem, target_light=light) if problem.is_camera else replace(problem, lights=light)
    return viewed, own is not None and target is None


def _as_measured(
    problem: ColourProblem, design: SavedDesign, curves: Array, session: Path
) -> tuple[ColourProblem, Array, list[str]]:
    """With whatever the session measured in place of what was assumed, and the names of those things."""
    nm, measured, curves = problem.wavelength_nm, [], curves.copy()

    def on_grid(spectra: Spectra) -> Spectra:
        values = resample(spectra, nm, outside="nan", allow_gaps=True).values
        if np.isnan(values).all(axis=0).any():
            raise InputError(f"{spectra.label} has a curve with no values from {nm[0]:g} to {nm[-1]:g} nm.")
        return replace(spectra, wavelength_nm=nm, values=np.column_stack([fill_gaps(each) for each in values.T]))

    sensor, light = (
        on_grid(load_spectra(session / name)) if _has(session, name) else None
        for name in ("sensitivity.csv", "light.csv")
    )
    if design.lamp is not None:
        _, plain, shares = as_set(session, design, from_files=True)
        light = None
        if shares is not design.filters:
            light, curves, measured = on_grid(plain), on_grid(shares).values.T, ["mix"]
    elif _has(session, "filters.csv"):
        filters = load_spectra(session / "filters.csv", quantity="transmittance")
        if found := [name for name in design.filters.names if name in filters.names]:
            curves[[design.filters.names.index(name) for name in found]] = on_grid(filters.pick(found)).values.T
            measured.append("filters" if len(found) == len(curves) else f"filters ({', '.join(found)})")
    if problem.is_camera:
        problem = replace(problem, sensor=sensor or problem.sensor, lights=light or problem.lights)
        measured += ["sensitivities"] * (sensor is not None) + ["light"] * (light is not None)
    elif sensor is not None and light is not None:
        both = replace(sensor, values=sensor.values * light.values, simulated=sensor.simulated or light.simulated)
        problem, measured = replace(problem, sensor=both), [*measured, "sensitivities", "light"]
    return problem, curves, measured


def places_in(frame: Sequence[str], sensor: Sequence[str]) -> list[int] | None:
    """For each of a sensor's channels, its place among a frame's. None if they are not the same channels."""
    for key in (str.casefold, lambda name: name[:1].casefold()):
        own = [key(name) for name in frame]
        if len(set(map(key, sensor))) == len(sensor) > 1 and all(own.count(key(name)) == 1 for name in sensor):
            return [own.index(key(name)) for name in sensor]
    return list(range(len(sensor))) if len(frame) == len(sensor) else None


def _used(name: str, weights: Array, curve: Array, sensor: Spectra, live: Sequence[bool] | None) -> list[int]:
    white = weights.sum(axis=0)
    lit = (white > UNLIT_SHARE * white.max()) & (white > 0)
    if live is not None and len(live) == len(sensor) > 1:
        lit &= np.array(live)[places_in("RGB", sensor.names) or slice(None)]
    if not lit.any():
        raise MeasurementError(f"No channel gets light through {name!r}, by the curves and the flats. Check its slot.")
    if bandwidth_nm(sensor.wavelength_nm, curve) <= ONE_COLOUR_NM:
        return [int(np.argmax(white * lit))]
    return list(np.flatnonzero(lit).tolist())
