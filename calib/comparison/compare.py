"""Cameras, designs and sessions under one set of conditions, and whether they differ beyond their uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Unpack

import numpy as np

from calib.comparison.result import Change, Comparison, CurveChange, Entry, FigureChange
from calib.comparison.subjects import Comparable, Subject, load_subject
from calib.errors import InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.design_file import SavedDesign
from calib.filter_design.cautions import warn_if_overfitted
from calib.filter_design.inputs import DEFAULT_LIGHT, load_roles, on_grid, warn_if_cut
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.summary import grid_of
from designs.colorimetry import summarise
from designs.comparison.change import FALSE_ALARMS, UncertainCurves, difference
from designs.corrections.fit import term_count
from designs.problem import ColourProblem, flat_sensor
from designs.resampling import resample, working_grid
from designs.spectra import Array, Spectra

MOST_ITEMS = 100


@takes_problem_options
def compare(*items: Comparable, same_radiometer: bool = False, **options: Unpack[ProblemOptions]) -> Comparison:
    """Set cameras, saved designs and session folders side by side, and test each later camera against the first.

    All are scored on the same samples, lights, observer, budget and grid. What is not given is that of the first design
    among the items or, with none, as in `evaluate`. Each design keeps its own correction unless one is given.

    Args:
        same_radiometer: The sessions used one radiometer with one calibration, whose errors therefore cancel.
    """
    if not 2 <= len(items) <= MOST_ITEMS:
        raise InputError(
            f"Give from 2 to {MOST_ITEMS} cameras, saved designs or sessions to compare, not {len(items)}."
        )
    subjects = [load_subject(item) for item in items]
    shared = _shared_problem(subjects, options)
    problems = [_own_problem(subject, shared, options.get("correction")) for subject in subjects]
    changes, rng = [], shared.rng()
    for subject, problem in zip(subjects[1:], problems[1:], strict=True):
        curves = _curve_change((subjects[0], subject), (problems[0], problem), rng, same_radiometer)
        figures = _figure_changes(subjects[0], subject)
        tests = [test.changed for test in (figures if curves is None else [curves])]
        changes.append(Change(name=subject.name, changed=any(tests) if tests else None, curves=curves, figures=figures))
    return Comparison(
        entries=tuple(map(_entry, subjects, problems)),
        changes=tuple(changes),
        reflectances=shared.samples.label,
        lights=shared.lights.label,
        target_light=None if shared.target_light is None else shared.target_light.label,
        observer=shared.observer,
        grid=grid_of(shared.wavelength_nm) if any(problems) else None,
        budget=shared.budget,
        simulated=shared.simulated or any(subject.simulated for subject in subjects),
    )


def _shared_problem(subjects: Sequence[Subject], asked: ProblemOptions) -> ColourProblem:
    """All but the sensor. The grid is the finest of the designs' own: a coarser one would blur a sharp filter."""
    designs = [subject.design for subject in subjects if subject.design is not None]
    options: ProblemOptions = {"illuminants": DEFAULT_LIGHT, "reflectances": DEFAULT_REFLECTANCES}
    if designs:
        first = designs[0]
        options |= {"budget": first.budget, "formula": first.formula, "observer": first.observer}
        options["reflectances"] = first.scored_on or first.reflectances or DEFAULT_REFLECTANCES
        if "illuminants" not in asked:
            options["illuminants"] = first.target_light if first.lamp else first.lights
            options["target_light"] = None if first.lamp else first.target_light
    options |= asked
    given = load_roles({"illuminants": options["illuminants"], "reflectances": options["reflectances"]})
    cameras = [subject.camera for subject in subjects if subject.camera is not None]
    nm = working_grid([*cameras, *given["illuminants"], *given["reflectances"]], asked.get("grid"))
    if designs and "grid" not in asked:
        finest = min((design.filters.wavelength_nm for design in designs), key=lambda own: np.diff(own).mean())
        nm = finest[(finest >= nm[0]) & (finest <= nm[-1])]
    options |= {"illuminants": given["illuminants"], "reflectances": given["reflectances"][0], "grid": nm}
    return load_problem(flat_sensor(nm), **options)


def _own_problem(subject: Subject, shared: ColourProblem, correction: str | None) -> ColourProblem | None:
    """A lamp lights the scene itself, as a scanner does, so for it the shared lights are only viewing lights."""
    if subject.camera is None:
        return None
    design, sensor = subject.design, on_grid("camera", [subject.camera], shared.wavelength_nm)
    warn_if_cut([subject.camera], shared.wavelength_nm, None)
    if design is None:
        return replace(shared, sensor=sensor.red_first())
    problem = replace(shared, sensor=sensor, correction=correction or design.correction, shares=design.exposure_shares)
    if design.mode == "camera" and design.lamp is None:
        return problem
    viewing = shared.target_light or shared.lights
    return replace(problem, capture="scanner", lights=viewing, target_light=None, lit_in_turn=design.lamp is not None)


def _shots(design: SavedDesign | None, wavelength_nm: Array) -> Spectra:
    if design is None:
        return Spectra(wavelength_nm, np.ones(wavelength_nm.size), ("open",))
    return resample(design.filters if design.lamp is None else design.lamp.spectra, wavelength_nm)


def _entry(subject: Subject, problem: ColourProblem | None) -> Entry:
    entry = Entry(
        name=subject.name,
        kind=subject.kind,
        measured_at=subject.measured_at,
        figures=subject.figures,
        equipment=subject.equipment,
    )
    if problem is None:
        return entry
    design, sensor, samples = subject.design, problem.sensor, problem.samples
    shots = _shots(design, sensor.wavelength_nm)
    names = tuple(f"{shot}: {name}" if len(shots) > 1 else name for shot in shots.names for name in sensor.names)
    curves = replace(sensor, values=np.hstack([sensor.values * shot[:, None] for shot in shots.values.T]), names=names)
    if len(curves) < 3:
        return replace(entry, curves=curves)
    if len(samples) <= len(curves) or not np.ptp(samples.values, axis=1).any():
        raise InputError(
            f"{samples.label} has too few different reflectances ({len(samples)}) to judge the {len(curves)} channels "
            f"of {subject.name} by. Give more `reflectances=`."
        )
    warn_if_overfitted(len(samples), term_count(problem.correction, len(curves)))
    found = problem.score_lit(shots)
    return replace(
        entry,
        vora=problem.vora(shots),
        delta_e=summarise(found.errors, problem.formula),
        pixel_delta_e=None if problem.budget is None else summarise(found.pixel_errors, problem.formula),
        total_time=problem.total_time(shots) if design is not None and design.lamp is None else None,
        curves=curves,
    )


def _curve_change(
    subjects: Sequence[Subject],
    problems: Sequence[ColourProblem | None],
    rng: np.random.Generator,
    same_radiometer: bool,
) -> CurveChange | None:
    """None unless both are cameras with as many channels. A design is a choice, so it has no change to test."""
    first, second = problems
    if first is None or second is None or len(first.sensor) != len(second.sensor) or any(s.design for s in subjects):
        return None
    one = first.sensor
    other = second.sensor.pick(one.names) if set(one.names) == set(second.sensor.names) else second.sensor
    cancels = same_radiometer and all(subject.kind == "session" for subject in subjects)
    measured = [
        UncertainCurves(curves.values, subject.errors(curves, rng, with_radiometer=not cancels))
        for subject, curves in zip(subjects, (one, other), strict=True)
    ]
    found = difference(measured[0], measured[1], first.scene, first.formula)
    beyond = dict(zip(one.names, (np.abs(found.curves) > found.band).T, strict=True))
    return CurveChange(
        changed=found.significant,
        assumed=tuple(subject.name for subject in subjects if subject.uncertainty is None),
        rms=dict(zip(one.names, np.sqrt(np.mean(found.curves**2, axis=0)).tolist(), strict=True)),
        balance=dict(zip(one.names, (found.gains / found.gains.mean()).tolist(), strict=True)),
        beyond_nm={name: _ranges(one.wavelength_nm, flagged) for name, flagged in beyond.items() if flagged.any()},
        colour_shift=found.colour_shift,
        colour_limit=found.colour_limit,
        difference=replace(one, values=found.curves),
        band=replace(one, values=found.band),
    )


def _ranges(wavelength_nm: Array, flagged: Array) -> tuple[tuple[float, float], ...]:
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2)
    return tuple((float(wavelength_nm[start]), float(wavelength_nm[stop - 1])) for start, stop in edges)


def _figure_changes(first: Subject, second: Subject) -> tuple[FigureChange, ...]:
    """The limits widen with the number of figures, so that all together raise no more false alarms than one would."""
    pairs = {
        name: (other.value - one.value, float(np.hypot(one.uncertainty, other.uncertainty)))
        for name, one in first.figures.items()
        if (other := second.figures.get(name)) is not None
        and one.through == other.through
        and one.uncertainty
        and other.uncertainty
    }
    z = NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / max(len(pairs), 1))
    return tuple(FigureChange(name, apart, z * u, abs(apart) > z * u) for name, (apart, u) in pairs.items())
