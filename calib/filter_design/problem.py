"""The options that every design and search shares, and the one place where they become a colour problem."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypedDict, TypeVar, Unpack

import numpy as np

from calib.errors import InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.load import SpectraLike
from calib.filter_design.inputs import (
    DEFAULT_LIGHT,
    Sources,
    camera_source,
    common_grid,
    load_roles,
    on_grid,
    warn_if_cut,
)
from designs.colorimetry import as_formula, as_observer
from designs.corrections.table import look_up
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem, flat_sensor
from designs.resampling import Grid


class ProblemOptions(TypedDict, total=False):
    """The keywords that every design and search takes. None stands for the default.

    Attributes:
        reflectances: The samples that corrections are fitted to and errors are taken over; by default
            `rawtoaces-190`.
        illuminants: The lights, each with a correction of its own. They light the scene for a camera; a scanner has
            its own lamp, so they are those that colours are viewed under. By default `D65`.
        viewing: Another name for `illuminants`.
        target_light: Map colours to this one light, instead of to the light of each capture.
        correction: From responses to XYZ; `linear` unless the function says otherwise.
        formula: `1976` (the default) or `2000`.
        budget: Allow for sensor noise at this exposure; see `load_budget`.
        observer: `1931` (the default), `1964`, `2015` (2°) or `2015-10`.
        grid: The working wavelengths. By default the range that all inputs cover, every 5 nm.
        seed: For random starts, folds and simulated noise.
    """

    reflectances: SpectraLike | None
    illuminants: Sources | None
    viewing: Sources | None
    target_light: SpectraLike | None
    correction: str | None
    formula: str | int
    budget: ExposureBudget | None
    observer: str
    grid: Grid
    seed: int


_DEFAULTS: dict[str, Any] = dict.fromkeys(ProblemOptions.__annotations__) | {
    "reflectances": DEFAULT_REFLECTANCES,
    "illuminants": DEFAULT_LIGHT,
    "formula": "1976",
    "observer": "1931",
    "seed": 0,
}
_P = ParamSpec("_P")
_R = TypeVar("_R")


def takes_problem_options(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """For a function with `**options: Unpack[ProblemOptions]`: show each in its signature and help, and refuse others.

    The function gets only those that were given and are not None, with `viewing` as `illuminants`.
    """
    own = inspect.signature(function)
    named = [parameter for parameter in own.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    shared = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in _DEFAULTS]
    signature = own.replace(parameters=[*named, *shared])

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        if unknown := [name for name in keywords if name not in signature.parameters]:
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        _tidy(keywords)
        return function(*arguments, **keywords)

    vars(call)["__signature__"] = signature
    options = inspect.cleandoc(ProblemOptions.__doc__ or "").partition("Attributes:")[2]
    call.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nShared options:{options}"
    return call


def _tidy(options: dict[str, Any]) -> dict[str, Any]:
    for name in [name for name, value in options.items() if name in _DEFAULTS and value is None]:
        del options[name]
    if "viewing" in options:
        if "illuminants" in options:
            raise InputError("`viewing` is another name for `illuminants`; give only one of them.")
        options["illuminants"] = options.pop("viewing")
    return options


def one_kind_of_light(options: ProblemOptions) -> Sources:
    """Where the device brings its own lamp, the lights and the target light are the same thing."""
    lights, target = options.get("illuminants"), options.get("target_light")
    if lights is not None and target is not None:
        raise InputError(
            "This device has its own lamp, so the illuminants and the target light both name the light that colours "
            "are viewed under. Give only one of them."
        )
    return next(light for light in (lights, target, DEFAULT_LIGHT) if light is not None)


def load_problem(
    camera: SpectraLike | None = None,
    sensor: Sources | None = None,
    *,
    others: Mapping[str, Sources | None] | None = None,
    largest_step_nm: float | None = None,
    warn_of_sensor: bool = True,
    **options: Unpack[ProblemOptions],
) -> ColourProblem:
    """A camera's problem or, with no camera, a scanner's, whose sensor is the product of its factors, or flat.

    Args:
        camera: Its sensitivities, or the session that measured them.
        others: More spectra by role (`filter`, `catalogue`, `leds`, `training`), which have a say in the default grid.
            They are left at their own sampling, in the problem's `given`.
        largest_step_nm: Make the grid at least this fine.
        warn_of_sensor: Of its response outside the grid. False for a caller that has a more exact warning.
    """
    if camera is not None and sensor is not None:
        raise InputError("Give `sensor=` for a scanner or `camera=` for a camera, not both.")
    stated = _tidy(dict(options))
    chosen = _DEFAULTS | stated
    observer, formula = as_observer(chosen["observer"]), as_formula(chosen["formula"])
    correction = chosen["correction"] or "linear"
    look_up(correction)  # Refuses a misspelt one before any long work.
    if camera is None:
        device, light = "sensor", "viewing"
        sources = {device: sensor, light: one_kind_of_light(stated)}  # type: ignore[arg-type]
    else:
        device, light = "camera", "illuminants"
        sources = {device: camera_source(camera), light: chosen[light], "target light": chosen["target_light"]}
    given = load_roles({**sources, "reflectances": chosen["reflectances"], **(others or {})})
    nm = common_grid(given, chosen["grid"], largest_step_nm)
    spectra = {role: on_grid(role, parts, nm) for role, parts in given.items() if role not in (others or {})}
    warn_if_cut(given.get(device, ()) if warn_of_sensor else (), nm, observer)
    problem = ColourProblem(
        capture="scanner" if camera is None else "camera",
        sensor=spectra.get(device) or flat_sensor(nm),
        lights=spectra[light],
        samples=spectra["reflectances"],
        target_light=spectra.get("target light"),
        training=on_grid("training", given["training"], nm) if "training" in given else None,
        observer=observer,
        formula=formula,
        correction=correction,
        budget=chosen["budget"],
        seed=chosen["seed"],
        given=given,
    )
    if (blind := (problem.bare.sum(axis=-1) <= 0).any(axis=0)).any():
        raise InputError(
            f"{problem.sensor.label}: {problem.sensor.names[np.argmax(blind)]!r} gives no response to white within "
            f"{nm[0]:g}-{nm[-1]:g} nm. Leave it out with FILE#NAME,NAME, or check the light and the grid."
        )
    return problem
