"""What the commands that evaluate and design filters print."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from calib.cli.output import print_table

if TYPE_CHECKING:
    from designs.colorimetry import DeltaE
    from designs.spectra import Spectra

_FRAGILE = 2.0
"""A design is called fragile when the usual uncertainties multiply its error by this."""


def _figures(result: object, *without: str) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if name not in without}


def stated_conditions(samples: str, lights: Sequence[str], curves: "Spectra", observer: str = "1931") -> dict[str, Any]:
    wavelength_nm = curves.wavelength_nm
    grid = f"{wavelength_nm[0]:g}:{wavelength_nm[-1]:g}:{wavelength_nm[1] - wavelength_nm[0]:g}"
    return {
        "reflectances": samples,
        "lights": list(lights),
        "grid": grid,
        "observer": observer,
        "simulated": curves.simulated,
    }


def _heading(formula: str, conditions: Mapping[str, Any]) -> str:
    from designs.colorimetry import OBSERVERS

    mapped = f", mapped to {conditions['target_light']}" if conditions.get("target_light") else ""
    return (
        f"{'SIMULATED DATA. ' * conditions['simulated']}ΔE (CIE {formula}) of {conditions['reflectances']} under "
        f"{', '.join(conditions['lights'])}{mapped}, "
        f"on the grid {conditions['grid']}, for the {OBSERVERS[conditions['observer']]} observer"
    )


def print_errors(conditions: Mapping[str, Any], rows: Mapping[str, "DeltaE | None"]) -> None:
    known = {label: asdict(errors) for label, errors in rows.items() if errors is not None}
    (formula,) = {errors.pop("formula") for errors in known.values()}
    cells = [[label, *(f"{value:.3f}" for value in errors.values())] for label, errors in known.items()]
    print_table(_heading(formula, conditions), ["", "Mean", "Median", "90%", "95%", "99%", "Max"], cells)
