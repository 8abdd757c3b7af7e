"""Designing the mix of a lamp's channels under which a camera measures colour best."""

import warnings
from dataclasses import dataclass, replace

from calib.errors import CalibWarning, InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.load import SpectraLike
from calib.filter_design.evaluate import Evaluation, warn_if_unconverged
from calib.filter_design.inputs import DEFAULT_LIGHT, Sources, seeded
from calib.filter_design.lighting.assessor import LightAssessor
from calib.filter_design.lighting.inputs import LampInputs, warn_of_light_outside
from calib.progress import Progress, silent
from designs.colorimetry import DeltaE, as_formula
from designs.lighting.mix import Mix, best_mix
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.resampling import Grid
from designs.spectra import Array, Spectra

USUAL_BUDGET = ExposureBudget(20_000.0, 3.0)
USUAL_DRIVE_ERROR = 0.01
MOST_SHOTS = 12
_MOST_DRIVE_ERROR = 0.2
_FRAGILE = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class LightDesign(Evaluation):
    """The levels of a lamp's channels, with their evaluation. `unfiltered` is the camera under the real target light.

    Attributes:
        drives: For each shot, each LED's level: a share of its full light output. The largest of all is 1, and the
            same exposure suits every shot.
        spectra: The light of each shot, on the scale of the LEDs' spectra.
        exposure_factor: How much longer a shot takes than with every LED at full drive, for the same signal in the
            strongest channel.
        drift_delta_e: Of noise-free responses when each level errs by `drift` (a relative standard deviation), with
            the correction and the white balance left as they were.
        common_scale: Whether the spectra seem to show the LEDs' true strengths. If not, `drives` and
            `exposure_factor` hold only for LEDs as strong as their spectra say.
        converged: Whether the search ended at an optimum.
    """

    drawn_by = "calib.filter_design.lighting.plots:draw_light"

    drives: list[dict[str, float]]
    spectra: Spectra
    drift: float
    drift_delta_e: DeltaE
    common_scale: bool
    converged: bool


def design_light(
    camera: SpectraLike,
    leds: Sources,
    *,
    shots: int = 1,
    target_light: SpectraLike = DEFAULT_LIGHT,
    reflectances: SpectraLike = DEFAULT_REFLECTANCES,
    budget: ExposureBudget | None = None,
    drive_error: float | None = None,
    noise_free: bool = False,
    correction: str = "linear",
    formula: str = "1976",
    cross_validate: int | None = None,
    grid: Grid = None,
    seed: int = 0,
    observer: str = "1931",
    progress: Progress = silent,
) -> LightDesign:
    """Find the levels of a lamp's channels under which a camera best predicts colour under a target light.

    Args:
        leds: Each channel's spectrum at full drive, all on one scale.
        shots: Captures, each under a mix of its own, that are corrected together.
        budget: Minimise the error of noisy pixels. The shots share it equally, and each is exposed until the white
            gives its share in the strongest channel. For several shots the default is 20,000 electrons, with 3 of
            read noise.
        drive_error: Allow for this relative error in each level. For several shots the default is 0.01.
        noise_free: Leave out both of those defaults.
        correction: Fitted once the mix is designed; the design itself assumes a linear one.
        cross_validate: The number of folds; the mix is designed afresh for each.
    """
    if not 1 <= shots <= MOST_SHOTS:
        raise InputError(f"--shots must be from 1 to {MOST_SHOTS}, not {shots}.")
    if drive_error is not None and not 0 <= drive_error <= _MOST_DRIVE_ERROR:
        raise InputError(
            f"--drive-error is a fraction from 0 to {_MOST_DRIVE_ERROR} (1% is 0.01), not {drive_error:g}."
        )
    if noise_free and (budget is not None or drive_error):
        raise InputError("--noise-free leaves out noise and drive error, so give no budget or --drive-error with it.")
    if shots > 1 and not noise_free:
        budget, drive_error = budget or USUAL_BUDGET, USUAL_DRIVE_ERROR if drive_error is None else drive_error
    given = LampInputs.load(camera, leds, target_light, reflectances, grid, observer)
    assessor = LightAssessor(
        given.inputs, correction, as_formula(formula), budget, seed, shots=shots, drive_error=drive_error or 0.0
    )
    assessor.require_shots(cross_validate)
    found: list[Mix] = []

    def solve(scene: SpectralScene) -> Array:
        def on_step(done: float) -> None:
            progress("Mixing the light", len(found) + done, 1 + (cross_validate or 0))

        found.append(best_mix(assessor.lamp, scene, assessor.formula, seeded(seed), on_step))
        return assessor.mix(found[-1].levels).as_filters()[1].values

    solve(assessor.scene)
    mix, drift = assessor.mix(found[0].levels), drive_error or USUAL_DRIVE_ERROR
    warn_if_unconverged(found[0].converged, "try another --seed")
    warn_of_light_outside(given.camera, given.leds, mix)
    held_out = None if cross_validate is None else assessor.cross_validate(cross_validate, solve)
    evaluation = assessor.assess_mix(mix, held_out, common_scale=given.common_scale)
    if len(given.camera) < 3:  # One shot of such a camera measures no colour, so there is nothing to compare with.
        evaluation = replace(evaluation, unfiltered=None, no_filter_is_better=False)
    result = LightDesign(
        **vars(evaluation),
        drives=[dict.fromkeys(given.names, 0.0) | dict(zip(mix.channels, shot, strict=True)) for shot in mix.drives],
        spectra=replace(mix.spectra, simulated=given.inputs.simulated),
        drift=drift,
        drift_delta_e=assessor.drifted(evaluation.design, drift),
        common_scale=given.common_scale,
        converged=found[0].converged,
    )
    if result.drift_delta_e.mean > _FRAGILE * max(result.delta_e.mean, 0.5):
        warnings.warn(
            f"This mix is fragile: an error of {100 * result.drift:g}% in the levels raises the mean ΔE from "
            f"{result.delta_e.mean:.2f} to {result.drift_delta_e.mean:.3g}. Design for it with --drive-error "
            f"{result.drift:g} --budget-e {USUAL_BUDGET.white_e:.0f}{', without --noise-free' * noise_free}.",
            CalibWarning,
            stacklevel=2,
        )
    return result
