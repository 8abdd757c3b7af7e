"""The shots of a lamp as a colour problem. A camera cannot tell a mix from the whole lamp seen through a filter."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.files.formats.design_file import SavedDesign
from calib.files.lamp_mix import LampMix
from designs.colorimetry import band_widths
from designs.lighting.objective import LampModel
from designs.merit.scoring import Score
from designs.merit.subspace import inner_product_weights, vora_value
from designs.problem import ColourProblem
from designs.spectra import Array, Spectra


def lamp_of(problem: ColourProblem, leds: Spectra, shots: int, drive_error: float = 0.0) -> LampModel:
    """The problem's sensor under each of the LEDs, which are on its grid."""
    weights = (leds.values.T * band_widths(problem.wavelength_nm))[:, None, :] * problem.sensor.values.T
    return LampModel(weights, shots, problem.budget, drive_error)


def under_lamp(problem: ColourProblem, mix: LampMix) -> tuple[ColourProblem, Spectra]:
    """The problem in which the lamp stands in for the first light, and the filters that stand for its shots."""
    lights, filters = (replace(part, simulated=problem.simulated) for part in mix.as_filters())
    target = problem.target_light or problem.lights[0]
    return replace(problem, capture="camera", lights=lights, target_light=target, lit_in_turn=True), filters


def lamp_design(
    problem: ColourProblem,
    leds: Spectra,
    levels: Array,
    *,
    method: str = "light",
    limits: Mapping[str, str | float | int | bool | None] | None = None,
    common_scale: bool,
    drive_error: float = 0.0,
    score: Score | None = None,
) -> SavedDesign:
    """From levels of shape (shots, LEDs). ν and the exposure factor are those of the light, not of its filters."""
    mix, lamp = LampMix.of(leds, levels, drive_error), lamp_of(problem, leds, len(levels))
    lit, filters = under_lamp(problem, mix)
    weights = inner_product_weights(problem.wavelength_nm)
    return SavedDesign.of(
        lit,
        filters,
        method,
        {"shots": len(levels), "drive_error": drive_error, "common_scale": common_scale, **(limits or {})},
        score=score,
        lamp=mix,
        vora=vora_value(lamp.mixed(levels).T / weights, lit.scene.xyz_weights[0].T / weights),
        exposure_factor=float(np.mean(lamp.white.sum(axis=0).max() / (levels @ lamp.white).max(axis=1))),
    )
