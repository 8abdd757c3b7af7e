"""A device's corrections, saved or fitted now, with the whites that a profile or an image needs beside them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.export.common import measured, require_one, session_filter, session_lights
from calib.files.camera_doubts import curve_doubts
from calib.files.formats.design_file import SavedDesign, load_design
from calib.files.formats.load import SpectraLike
from calib.files.formats.objects import as_sources
from calib.filter_design.inputs import Sources, load_roles, on_grid
from calib.filter_design.problem import load_problem
from designs.colorimetry import Observer, as_formula, xyz_weights
from designs.corrections.fit import Correction
from designs.problem import ColourProblem
from designs.resampling import Grid
from designs.spectra import Array, Spectra

DEFAULT_CORRECTION = "white-preserving"


@dataclass(frozen=True, eq=False)
class UnderLight:
    """The device under one light.

    Attributes:
        weights: Shape (N, channels); `reflectances.T @ weights` are responses before white balance.
        light_xyz: The light's own white for the CIE 1931 observer, with Y = 1.
        white_xyz: The white that the correction's XYZ refer to: the light's, or a target light's.
        responses: Of the samples, divided by those to the perfect white.
        xyz: Of the samples.
    """

    name: str
    correction: Correction
    weights: Array
    light_xyz: Array
    white_xyz: Array
    responses: Array
    xyz: Array
    observer: Observer = "1931"

    @property
    def neutral(self) -> Array:
        """The responses to the perfect white, the greatest being 1."""
        white = self.weights.sum(axis=0)
        return np.asarray(white / white.max())


@dataclass(frozen=True, eq=False)
class Calibration:
    """A problem and its corrections. Channels run shot by shot, and within a shot in the sensor's order."""

    problem: ColourProblem
    filters: Spectra | None
    lights: tuple[UnderLight, ...]
    simulated: bool
    notes: tuple[str, ...]

    @property
    def sensor(self) -> Spectra:
        return self.problem.sensor

    @property
    def shots(self) -> tuple[str, ...]:
        return ("open",) if self.filters is None else self.filters.names

    @property
    def channels(self) -> list[str]:
        if len(self.shots) == 1 or len(self.sensor) == 1:
            return list(self.sensor.names if len(self.shots) == 1 else self.shots)
        return [f"{channel} through {shot}" for shot in self.shots for channel in self.sensor.names]

    def refitted(self, method: str) -> list[UnderLight]:
        """The lights, each with a correction of another kind."""
        fits = _with_method(self.problem, method).fit(self.filters)
        return [replace(light, correction=fit) for light, fit in zip(self.lights, fits, strict=True)]


def calibrate(
    *,
    design: SavedDesign | Path | str | None,
    camera: SpectraLike | None,
    session: Path | str | None,
    filter: SpectraLike | None,
    illuminants: Sources | None,
    reflectances: SpectraLike | None,
    correction: str | None,
    most_lights: int | None,
    formula: str | int | None = None,
    grid: Grid = None,
) -> Calibration:
    """A design's saved corrections where they answer the request, and otherwise ones that are fitted now."""
    require_one(design=design, camera=camera, session=session)
    asked = [] if illuminants is None else as_sources(illuminants)
    if design is None:
        device = camera if session is None else measured(session, "sensitivity")
        problem = load_problem(
            device,
            others={"filter": session_filter(filter, session)},
            illuminants=(asked if session is None else session_lights(session, asked)) or None,
            reflectances=reflectances,
            correction=correction or DEFAULT_CORRECTION,
            formula=formula or "1976",
            grid=grid,
        )
        given = problem.given.get("filter")
        return _fitted(problem, on_grid("filter", given, problem.wavelength_nm) if given else None, {}, most_lights)
    if filter is not None or grid is not None:
        raise InputError(
            "A design has its own filters and wavelengths; leave out --filter and --grid, or give --camera in place "
            "of --design."
        )
    saved = design if isinstance(design, SavedDesign) else load_design(design)
    found = _from_design(saved.as_made or saved, asked, reflectances, correction, formula, most_lights)
    as_made = ("The filters, sensor and light are those that were measured in validation.",) * bool(saved.as_made)
    return replace(found, simulated=found.simulated or saved.simulated, notes=(*as_made, *found.notes))


def _from_design(
    design: SavedDesign,
    asked: Sequence[SpectraLike],
    reflectances: SpectraLike | None,
    method: str | None,
    formula: str | int | None,
    most_lights: int | None,
) -> Calibration:
    own = design.problem()
    nm, names = own.wavelength_nm, {name.casefold(): name for name in own.lights.names}
    names |= {name: name for name in own.lights.names}
    parts: list[Spectra] = []
    kept = {}
    for source in asked or own.lights.names:
        if isinstance(source, str) and (name := names.get(source) or names.get(source.casefold())):
            if name in design.fitted():
                kept[sum(map(len, parts))] = design.fitted()[name]
            parts.append(own.lights.pick([name]))
        elif design.lamp is not None:
            raise InputError(
                "This design is a mix of LEDs, and its correction holds only under that mix. Leave out --illuminants."
            )
        else:
            parts += load_roles({"illuminants": source})["illuminants"]
    problem = replace(
        _with_method(own, method or own.correction),
        lights=on_grid("illuminants", parts, nm),
        formula=as_formula(formula or own.formula),
    )
    if reflectances is not None:
        samples = on_grid("reflectances", load_roles({"reflectances": reflectances})["reflectances"], nm)
        problem = replace(problem, samples=samples, training=None)
    is_own = reflectances is None and problem.formula == own.formula
    kept = {index: fit for index, fit in kept.items() if is_own and method in (None, fit.method)}
    found = _fitted(problem, design.filters, kept, most_lights)
    return replace(found, simulated=found.simulated or design.simulated)


def _with_method(problem: ColourProblem, method: str) -> ColourProblem:
    """Ignorance of the samples is a way to fit a matrix, so another method is fitted to the samples themselves."""
    drop = isinstance(problem.training, str) and method != problem.correction
    return replace(problem, correction=method, training=None if drop else problem.training)


def _fitted(
    problem: ColourProblem, filters: Spectra | None, saved: dict[int, Correction], most_lights: int | None
) -> Calibration:
    """`saved` holds corrections by the index of their light."""
    names = problem.lights.names
    if most_lights is not None and len(names) > most_lights:
        raise InputError(
            f"There are {len(names)} lights ({', '.join(names[:8]) + ', ...' * (len(names) > 8)}), but this output "
            f"takes {'one' if most_lights == 1 else 'one or two'}. Choose with --illuminants."
        )
    for doubt in curve_doubts(problem.sensor):
        warnings.warn(f"{problem.sensor.label}: {doubt}", CalibWarning, stacklevel=4)
    fits = problem.fit(filters) if len(saved) < len(names) else ()
    nm, samples, curves = problem.wavelength_nm, problem.samples.values.T, problem.curves(filters)
    training = problem.training or problem.samples
    how = f"fitted to {training if isinstance(training, str) else training.label}"
    how += "" if problem.budget is None else f", allowing for the noise of {problem.budget.white_e:g} electrons"
    lights, notes = [], []
    for index, (name, viewing) in enumerate(zip(names, problem.scene.xyz_weights, strict=True)):
        weights = np.vstack(list(curves[:, None, :] * problem.bare[index if problem.is_camera else 0])).T
        if not (weights.sum(axis=0) > 0).all():
            raise InputError(f"A channel gives no response to white under {name}. Check the filters and the light.")
        fit, white_xyz = saved.get(index) or fits[index], viewing.sum(axis=1)
        light_xyz = white_xyz if problem.lit_in_turn else xyz_weights(nm, problem.lights.values[:, index]).sum(axis=0)
        responses, xyz = samples @ weights / weights.sum(axis=0), samples @ viewing.T
        fit.apply(responses)  # Refuses a saved correction that does not fit the channels.
        lights.append(UnderLight(name, fit, weights, light_xyz, white_xyz, responses, xyz, problem.observer))
        article = "an" if fit.method[0] == "a" else "a"
        origin = f"the design's saved {fit.method} correction" if index in saved else None
        notes.append(f"{name}: {origin or f'{article} {fit.method} correction, {how}'}.")
    if problem.observer != "1931":
        notes.append(f"Colours are for the design's CIE {problem.observer} observer; other programs assume CIE 1931.")
    simulated = problem.simulated or (filters is not None and filters.simulated)
    return Calibration(problem, filters, tuple(lights), simulated, tuple(notes))
