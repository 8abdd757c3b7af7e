"""What the results of all designs say alike: the conditions of their figures, and a table of errors."""

from collections.abc import Mapping
from typing import Any

from calib.files.formats.design_file import SavedDesign
from calib.files.sections import Table
from designs.colorimetry import OBSERVERS, DeltaE
from designs.problem import ColourProblem
from designs.spectra import Array

_STATISTICS = {"mean": "Mean", "median": "Median", "p90": "90%", "p95": "95%", "p99": "99%", "max": "Max"}


def fields_of(result: object, *without: str) -> dict[str, Any]:
    """For `to_json`."""
    return {name: value for name, value in vars(result).items() if name not in without}


def grid_of(wavelength_nm: Array) -> str:
    return f"{wavelength_nm[0]:g}:{wavelength_nm[-1]:g}:{wavelength_nm[1] - wavelength_nm[0]:g}"


def conditions(of: ColourProblem | SavedDesign) -> dict[str, Any]:
    """The keys that say what a result's figures are of."""
    if isinstance(of, SavedDesign):
        problem, sources = of.problem(), [(record.role, record.source) for record in of.inputs]
    else:
        problem, sources = of, [(role, part.label) for role, parts in of.given.items() for part in parts]
    return {
        "reflectances": problem.samples.label,
        "lights": [name for role, name in sources if role in ("illuminants", "viewing")] or [problem.lights.label],
        "target_light": problem.target_light and problem.target_light.label,
        "correction": problem.correction,
        "grid": grid_of(problem.wavelength_nm),
        "observer": problem.observer,
        "simulated": of.simulated,
    }


def heading(problem: ColourProblem) -> str:
    """The same in words."""
    lights = f"under {problem.lights.label}"
    if (target := problem.target_light) is not None:
        lights = f"as seen under {target.label}" if problem.lit_in_turn else f"{lights}, mapped to {target.label}"
    return (
        f"ΔE (CIE {problem.formula}) of {problem.samples.label} {lights}, on the grid "
        f"{grid_of(problem.wavelength_nm)}, for the {OBSERVERS[problem.observer]} observer"
    )


def error_table(problem: ColourProblem, rows: Mapping[str, DeltaE | None]) -> Table:
    """A row that is None is left out."""
    cells = [
        [label, *(f"{getattr(errors, name):.3f}" for name in _STATISTICS)] for label, errors in rows.items() if errors
    ]
    return Table(heading(problem), ["", *_STATISTICS.values()], cells)
