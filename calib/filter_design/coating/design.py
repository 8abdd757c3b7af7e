"""Designing the layers of a coating that makes a camera or a scanner measure colour."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike
from calib.files.parts import Layer, Material, Recipe
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.acceptance.specification import derive_specification
from calib.filter_design.band import with_band
from calib.filter_design.cautions import require_fit, warn_if_overfitted, warn_of_camera
from calib.filter_design.coating.layer_table import read_layers
from calib.filter_design.coating.materials import load_material
from calib.filter_design.coating.recipe import layers_of, media_of, stack_of
from calib.filter_design.coating.result import CoatingDesign as CoatingDesign
from calib.filter_design.evaluate import Evaluation, evaluation_of
from calib.filter_design.inputs import Sources
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.tolerance import describe
from calib.progress import Progress, silent
from designs.coating.analysis import Analysis
from designs.coating.field import View
from designs.coating.optics import Media, Optics
from designs.coating.refine import LayerLimits, Stacks
from designs.coating.solve import EFFORTS, CoatingProblem, Solution, refined, solve
from designs.filtersets.scanner import MAX_FILTERS
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem
from designs.spectra import Array, Spectra

MAX_LAYERS, STEP_NM = 60, 2.0
_CAMERA_LIGHT, _SCANNER_LIGHT = 0.4, 0.15
_SCANNER_BUDGET = ExposureBudget(1e6)
"""Without any noise, a scanner's best filters would be nearly alike, and their matrix would amplify every error."""
_LEAST_INDEX_CONTRAST = 0.02
"""Films whose indices differ by less reflect next to nothing at their boundaries, so they make no filter."""
_FAR_RED_NM, _FAR_RED_SHARE = 710.0, 0.05
_LEAST_STEPS_A_FRINGE = 4


@takes_problem_options
def design_coating(
    camera: SpectraLike | None = None,
    *,
    layers: int = 12,
    materials: Sequence[str | Path] | str = ("Nb2O5", "SiO2"),
    substrate: str | Path = "N-BK7",
    field_deg: float = 15.0,
    thickness_error: float = 0.01,
    min_thickness_nm: float = 10.0,
    max_thickness_nm: float = 500.0,
    min_mean_transmittance: float | None = None,
    channels: int | None = None,
    sensor: Sources | None = None,
    robust: bool = False,
    camera_uncertainty: SpectraLike | None = None,
    effort: str = "normal",
    from_layers: Path | str | None = None,
    refine: bool = False,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> CoatingDesign:
    """Find the layers that give the least mean ΔE over the field of view and over the shop's thickness errors.

    The search fits a linear matrix; `correction` is that of the saved design. The grid has a step of 2 nm or less,
    since a coarser one would miss the fringes.

    Args:
        camera: For one coating before a camera. For a scanner give `channels` instead, and perhaps `sensor`.
        layers: The most in each coating.
        materials: Two or more, each a name, a page of refractiveindex.info or a file; likewise `substrate`.
        field_deg: The greatest angle of incidence. Angles are weighted by their area in the image.
        thickness_error: The standard deviation of each layer's thickness, as a share of it.
        min_mean_transmittance: On axis, both over the working wavelengths and over those that the sensor sees. By
            default 0.4, or 0.15 for a scanner.
        robust: Also allow for the usual uncertainty of a camera's curves. `camera_uncertainty` implies it.
        effort: `quick`, `normal` or `thorough`: how many trials the search makes.
        from_layers: A table of layers to score, in place of a search. `refine` adjusts their thicknesses.
    """
    if refine and from_layers is None:
        raise InputError("--refine adjusts the layers of --from; give that too.")
    given = {} if from_layers is None else read_layers(Path(from_layers))
    if len(given) > 1 and camera is None and channels is None:
        channels = len(given)
    if given and len(given) != (channels or 1):
        raise InputError(f"{from_layers} holds {len(given)} coatings, but this device takes {channels or 1}.")
    light = (
        (_SCANNER_LIGHT if camera is None else _CAMERA_LIGHT)
        if min_mean_transmittance is None
        else min_mean_transmittance
    )
    limits = LayerLimits(layers, min_thickness_nm, max_thickness_nm, light)
    _require(limits, field_deg, thickness_error, effort)
    uncertain = robust or camera_uncertainty is not None
    colour, spread = _colour_problem(camera, sensor, channels, layers, uncertain, options), None
    if camera_uncertainty is not None:
        colour, spread = with_band(colour, camera_uncertainty)
    nm, rng, shots = colour.wavelength_nm, colour.rng(), channels or 1
    films, glass = _films(materials, given, from_layers, nm), load_material(substrate, nm, substrate=True)
    names = (
        ["prefilter"] if colour.is_camera else [name or f"F{at}" for at, name in enumerate(given or [""] * shots, 1)]
    )
    recipe = Recipe(materials=films, substrate=glass, coatings={}, field_deg=field_deg, thickness_error=thickness_error)
    media = media_of(films, glass, nm)
    on_axis, start = Optics(media, np.zeros(1)), _stacks(recipe, given)
    problem = CoatingProblem(
        View.of(colour), media, limits, field_deg, thickness_error, shots, colour.budget, uncertain, spread
    )
    if start:
        _warn_if_too_thick(start, media)
        own = min(float((problem.view.spans @ on_axis.of(stack)[0]).min()) for stack in start)
        light = min(light, round(own - 0.005, 2)) if min_mean_transmittance is None else light
        problem = replace(problem, limits=replace(limits, layers=max(map(len, start)), mean_transmittance=light))
    else:
        _require_a_filter(media, glass, light)
    searched = replace(problem, budget=_SCANNER_BUDGET) if not colour.is_camera and colour.budget is None else problem
    if start:
        solution = refined(searched, start, rng) if refine else Solution(start, True, {})
        stacks = solution.stacks
    else:
        solution = solve(searched, EFFORTS[effort], rng, lambda done: progress("Searching for layers", done, 1))
        stacks = tuple(sorted(solution.stacks, key=lambda s: float(np.average(nm, weights=on_axis.of(s)[0] ** 2))))
    recipe = recipe.model_copy(
        update={"coatings": {n: layers_of(s, films) for n, s in zip(names, stacks, strict=True)}}
    )
    settings: dict[str, str | float] = {
        "layers": problem.limits.layers,
        "min_thickness_nm": min_thickness_nm,
        "max_thickness_nm": max_thickness_nm,
        "min_mean_transmittance": light,
        "robust": uncertain,
        "effort": effort,
    }
    curves = np.column_stack([on_axis.of(stack)[0] for stack in stacks])
    filters = Spectra(nm, curves, tuple(names), "transmittance", simulated=colour.simulated)
    found, analysis = colour.score(filters), Analysis(problem, stacks, rng)
    design = SavedDesign.of(colour, filters, "coating", settings, score=found, recipe=recipe)
    counts = {count: analysis.mean_of(other) for count, other in solution.others.items()}
    result = _result(
        evaluation_of(design, found, colour.score() if colour.is_camera else None),
        analysis,
        dict(sorted((counts | {problem.limits.layers: analysis.delta_e.mean}).items())),
        solution.converged,
        lambda done: progress("Simulating made parts", done, 1),
    )
    return replace(result, before_refining=analysis.mean_of(start)) if refine else result


def _colour_problem(
    camera: SpectraLike | None,
    sensor: Sources | None,
    channels: int | None,
    layers: int,
    uncertain: bool,
    options: ProblemOptions,
) -> ColourProblem:
    if (camera is None) == (channels is None) or (camera is not None and sensor is not None):
        raise InputError("Give either `camera=`, or for a scanner `channels=` and perhaps `sensor=`.")
    if channels is None:
        problem = load_problem(camera, largest_step_nm=STEP_NM, **options)
        require_fit(problem, 1, None, filter_terms=layers)
        warn_of_camera(problem)
        return problem
    if uncertain:
        raise InputError("`robust=True` and `camera_uncertainty=` are for a camera, not for a scanner.")
    if not 1 <= channels <= MAX_FILTERS:
        raise InputError(f"A set has from 1 to {MAX_FILTERS} channels, not {channels}.")
    problem = load_problem(None, sensor, largest_step_nm=STEP_NM, **options)
    warn_if_overfitted(len(problem.samples), 4 * channels)
    if (
        share := problem.sensor.values[problem.wavelength_nm > _FAR_RED_NM].sum() / problem.sensor.values.sum()
    ) > _FAR_RED_SHARE:
        warnings.warn(
            f"{share:.0%} of this scanner's response lies beyond {_FAR_RED_NM:g} nm, so the coatings must spend "
            "layers on blocking it. If the scanner has an infrared blocker, add its curve as one more `sensor=`.",
            CalibWarning,
            stacklevel=4,
        )
    return problem


def _films(
    materials: Sequence[str | Path] | str, given: dict[str, list[Layer]], path: Path | str | None, nm: Array
) -> list[Material]:
    """Those that are listed or, for given layers, those that they use: from the list, or else by their names."""
    films = [load_material(one, nm) for one in (materials.split(",") if isinstance(materials, str) else materials)]
    if len({film.name for film in films}) != len(films) or len(films) < 2 - bool(given):
        raise InputError("`materials=` takes two or more different materials. Name one with NAME=FILE if need be.")
    listed, used = {film.name.casefold(): film for film in films}, []
    for name in dict.fromkeys(layer.material for layers in given.values() for layer in layers):
        try:
            used.append((listed.get(name.casefold()) or load_material(name, nm)).model_copy(update={"name": name}))
        except InputError as error:
            raise InputError(f"{path}: {error} To say what {name} is, list {name}=MATERIAL in `materials=`.") from error
    return used or films


def _stacks(recipe: Recipe, given: dict[str, list[Layer]]) -> Stacks:
    return tuple(stack_of(recipe.model_copy(update={"coatings": given}), name) for name in given)


def _warn_if_too_thick(stacks: Stacks, media: Media) -> None:
    nm = media.wavelength_nm
    fringe_nm = nm[0] ** 2 / (2 * max(stack.thickness_nm @ media.films.real[stack.materials, 0] for stack in stacks))
    if fringe_nm < _LEAST_STEPS_A_FRINGE * np.diff(nm).max():
        message = (
            f"These layers have fringes only {fringe_nm:.1f} nm apart, which this step may miss. Give a finer `grid=`."
        )
        warnings.warn(message, CalibWarning, stacklevel=4)


def _require_a_filter(media: Media, glass: Material, light: float) -> None:
    if np.ptp(media.films.real.mean(axis=1)) < _LEAST_INDEX_CONTRAST:
        raise InputError(
            "These materials have nearly the same index, so they cannot filter. Give a high and a low one."
        )
    if light > (most := float(np.mean(4 * media.substrate / (1 + media.substrate) ** 2))):
        raise InputError(
            f"The bare back face of {glass.name} passes only {most:.3f} of the light, so no coating has a mean "
            f"transmittance of {light:g}. Lower `min_mean_transmittance=`."
        )


def _require(limits: LayerLimits, field_deg: float, thickness_error: float, effort: str) -> None:
    demands = {
        f"`layers=` must be from 1 to {MAX_LAYERS}, not {limits.layers}.": 1 <= limits.layers <= MAX_LAYERS,
        f"`field_deg=` must be from 0 to 60 degrees, not {field_deg:g}.": 0 <= field_deg <= 60,
        f"`thickness_error=` is a fraction from 0 to 0.1 (1% is 0.01), not {thickness_error:g}.": (
            0 <= thickness_error <= 0.1
        ),
        f"Layers cannot be from {limits.thinnest_nm:g} to {limits.thickest_nm:g} nm thick: `min_thickness_nm=` must be "
        "above 0, and below `max_thickness_nm=`, which is at most 1000.": 0
        < limits.thinnest_nm
        < limits.thickest_nm
        <= 1e3,
        f"`min_mean_transmittance=` is a fraction from 0 to 1 (40% is 0.4), not {limits.mean_transmittance:g}.": (
            0 <= limits.mean_transmittance <= 1
        ),
        f"Unknown effort {effort!r}; use one of {', '.join(EFFORTS)}.": effort in EFFORTS,
    }
    for message, met in demands.items():
        if not met:
            raise InputError(message)


def _result(
    evaluation: Evaluation,
    analysis: Analysis,
    counts: dict[int, float],
    converged: bool,
    on_step: Callable[[float], None],
) -> CoatingDesign:
    on_step(0.0)
    scorer = Scorer(evaluation.design)
    sheet = describe(scorer, derive_specification(scorer))
    on_step(0.5)
    (made, part_errors), bare, expected = analysis.made(), evaluation.unfiltered, analysis.expected()
    useless = evaluation.no_filter_is_better or (bare is not None and bare.mean <= analysis.delta_e.mean)
    if bare is not None and not useless and evaluation.pixel_delta_e is None and made.median >= bare.mean:
        warnings.warn(
            f"With thickness errors this coating is no better than none: the median part has a mean ΔE of "
            f"{made.median:.2f}, against {bare.mean:.2f} bare. Design it for the shop's `thickness_error=`.",
            CalibWarning,
            stacklevel=3,
        )
    assert sheet.design is not None
    result = CoatingDesign(
        **vars(replace(evaluation, design=sheet.design, delta_e=analysis.delta_e, no_filter_is_better=useless)),
        converged=converged,
        on_axis=analysis.on_axis,
        expected_delta_e=expected,
        made=made,
        part_errors=part_errors,
        expected_yield=sheet.expected_yield,
        by_angle=analysis.by_angle(),
        sensitive_layers=analysis.sensitivities(),
        by_layer_count=counts,
    )
    on_step(1.0)
    return result
