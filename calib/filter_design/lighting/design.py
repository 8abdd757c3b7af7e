"""Designing the mix of a lamp's channels under which a camera measures colour best."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import SpectraLike
from calib.files.lamp_mix import LampMix
from calib.files.sections import Block, Picture, Table
from calib.filter_design.cautions import warn_if_overfitted, warn_if_unconverged
from calib.filter_design.evaluate import Evaluation, evaluation_of
from calib.filter_design.inputs import MAX_CHANNELS, Sources
from calib.filter_design.lighting.inputs import usable_leds, warn_of_light_outside
from calib.filter_design.lighting.leds import load_leds
from calib.filter_design.lighting.mixes import lamp_design, lamp_of, under_lamp
from calib.filter_design.problem import ProblemOptions, load_problem, one_kind_of_light, takes_problem_options
from calib.filter_design.summary import conditions, error_table, fields_of
from calib.progress import Progress, silent
from designs.colorimetry import DeltaE, summarise
from designs.corrections.fit import term_count
from designs.lighting.mix import Mix, best_mix, drifted_errors
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem
from designs.spectra import Spectra

USUAL_BUDGET = ExposureBudget(20_000.0, 3.0)
USUAL_DRIVE_ERROR = 0.01
MOST_SHOTS, MOST_LEVELS = 12, 256
_MOST_DRIVE_ERROR = 0.2
"""Beyond this a level's normal errors would often take it below zero."""
_FRAGILE_ERROR_RATIO, _LEAST_NOTABLE_DELTA_E = 3.0, 0.5
"""A mix is fragile if drift multiplies its error by the first; an error below the second counts as that much."""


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

    def to_json(self) -> dict[str, Any]:
        limits = {name: self.design.limits.get(name) for name in ("shots", "budget_e", "dark_noise_e", "drive_error")}
        return fields_of(self, "design", "spectra") | limits | conditions(self.design)

    def sections(self) -> Iterable[Block]:
        problem, drives = self.design.problem(), self.drives
        assert problem.target_light is not None
        target, budget = problem.target_light.label, problem.budget
        scale = "each LED's full light output" if self.common_scale else "the spectra as given, with no common scale"
        levels = [[name, *(f"{shot[name]:.4f}" if shot[name] else "off" for shot in drives)] for name in drives[0]]
        yield Table(f"Levels, as shares of {scale}", ["LED", *map(str.capitalize, self.spectra.names)], levels)
        rows = {
            "Matched light": self.delta_e,
            "Matched light, cross-validated": self.cross_validated,
            f"Matched light, each level {100 * self.drift:g}% off": self.drift_delta_e,
            "Matched light, noisy pixels": self.pixel_delta_e,
            f"Real {target}" + ", noisy pixels" * bool(budget): self.unfiltered,
        }
        yield error_table(problem, rows)
        yield f"Correction: {problem.correction}, fitted to these same samples. Vora value ν: {self.vora:.4f}."
        if self.common_scale:
            yield f"Each shot takes {self.exposure_factor:.2f} times as long as it would with every LED fully on."
        if budget is not None:
            shared = f", shared by {len(drives)} shots" * (len(drives) > 1)
            yield (
                f"Exposure budget: {budget.white_e:,.0f} electrons from white{shared}, with "
                f"{budget.dark_noise_e:.3g} of read noise."
            )
        if self.no_filter_is_better:
            yield f"These LEDs do no better than real {target} would. More LEDs or more shots may."
        yield Picture("The light of each shot, the levels, and the colour errors", self.plot)


@takes_problem_options
def design_light(
    camera: SpectraLike,
    leds: Sources,
    *,
    shots: int = 1,
    drive_error: float | None = None,
    noise_free: bool = False,
    cross_validate: int | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> LightDesign:
    """Find the levels of a lamp's channels under which a camera best predicts colour under a target light.

    The lamp lights the scene, so `target_light` and `illuminants` mean the same one light. The shots share a budget
    equally, and each is exposed until the white gives its share in the strongest channel. The design assumes a linear
    correction; any other is fitted afterwards.

    Args:
        leds: Each channel's spectrum at full drive, all on one scale.
        shots: Captures, each under a mix of its own, that are corrected together. For several, the default budget is
            20,000 electrons, with 3 of read noise.
        drive_error: Allow for this relative error in each level. For several shots the default is 0.01.
        noise_free: Leave out both of those defaults.
        cross_validate: The number of folds; the mix is designed afresh for each.
    """
    if not 1 <= shots <= MOST_SHOTS:
        raise InputError(f"`shots=` must be from 1 to {MOST_SHOTS}, not {shots}.")
    if drive_error is not None and not 0 <= drive_error <= _MOST_DRIVE_ERROR:
        raise InputError(
            f"`drive_error=` is a fraction from 0 to {_MOST_DRIVE_ERROR} (1% is 0.01), not {drive_error:g}."
        )
    if noise_free and ("budget" in options or drive_error):
        raise InputError("`noise_free=` leaves out noise and drive error, so give no budget or `drive_error=` with it.")
    if shots > 1 and not noise_free:
        options.setdefault("budget", USUAL_BUDGET)
        drive_error = USUAL_DRIVE_ERROR if drive_error is None else drive_error
    options.update({"illuminants": one_kind_of_light(options), "target_light": None})
    problem, drive_error = load_problem(camera, others={"leds": load_leds(leds)}, **options), drive_error or 0.0
    channels, common_scale = usable_leds(problem)
    _require_shots(problem, channels, shots, cross_validate)
    lamp, solved = lamp_of(problem, channels, shots, drive_error), list[Mix]()

    def solve(known: ColourProblem) -> Spectra:
        def on_step(done: float) -> None:
            progress("Mixing the light", len(solved) + done, 1 + (cross_validate or 0))

        solved.append(best_mix(lamp, known.scene, problem.formula, problem.rng(), on_step))
        return LampMix.of(channels, solved[-1].levels).as_filters()[1]

    solve(problem)
    levels, drift = solved[0].levels, drive_error or USUAL_DRIVE_ERROR
    mix = LampMix.of(channels, levels)
    warn_if_unconverged(solved[0].converged, "try another `seed=`")
    warn_of_light_outside(problem.given["camera"][0], problem.given["leds"], mix)
    lit, filters = under_lamp(problem, mix)
    found, held_out = lit.score(filters), None if cross_validate is None else lit.cross_validate(cross_validate, solve)
    design = lamp_design(problem, channels, levels, common_scale=common_scale, drive_error=drive_error, score=found)
    drifting = replace(lamp, drive_error=drift)
    drifted = drifted_errors(drifting, levels, lit.scene, found.corrections[0], problem.formula, problem.rng(1))
    off = {name: 0.0 for part in problem.given["leds"] for name in part.names}
    result = LightDesign(
        # One shot of fewer than three channels measures no colour, so there is then nothing to compare with.
        **vars(evaluation_of(design, found, problem.score() if len(problem.sensor) >= 3 else None, held_out)),
        drives=[off | dict(zip(mix.channels, shot, strict=True)) for shot in mix.drives],
        spectra=replace(mix.spectra, simulated=problem.simulated),
        drift=drift,
        drift_delta_e=summarise(drifted, problem.formula),
        common_scale=common_scale,
        converged=solved[0].converged,
    )
    if result.drift_delta_e.mean > _FRAGILE_ERROR_RATIO * max(result.delta_e.mean, _LEAST_NOTABLE_DELTA_E):
        warnings.warn(
            f"This mix is fragile: an error of {100 * result.drift:g}% in the levels raises the mean ΔE from "
            f"{result.delta_e.mean:.2f} to {result.drift_delta_e.mean:.3g}. Design for it with "
            f"`drive_error={result.drift:g}` and an exposure budget{', without `noise_free=`' * noise_free}.",
            CalibWarning,
            stacklevel=3,
        )
    return result


def _require_shots(problem: ColourProblem, leds: Spectra, shots: int, folds: int | None) -> None:
    camera, samples, lights = problem.sensor, problem.samples, problem.lights
    readings = shots * len(camera)
    if len(lights) > 1:
        raise InputError(
            f"{lights.label} holds {len(lights)} spectra, but the target light is one. Pick it with FILE#NAME."
        )
    if readings < 3:
        raise InputError(
            f"{camera.label} has {len(camera)} channel{'s' * (len(camera) > 1)}, and colour needs 3 readings. "
            f"Give `shots={-(-3 // len(camera))}` or more."
        )
    if len(leds) < shots:
        raise InputError(
            f"{leds.label} has {len(leds)} usable LED{'s' * (len(leds) > 1)}, which cannot make {shots} different "
            "lights. Give more LEDs, or fewer `shots=`."
        )
    if readings > MAX_CHANNELS or shots * len(leds) > MOST_LEVELS:
        raise InputError(
            f"{shots} shots of {len(leds)} LEDs and {len(camera)} channels are too many: the limits are "
            f"{MOST_LEVELS} levels and {MAX_CHANNELS} readings. Lower `shots=`, or pick LEDs with FILE#NAME,NAME."
        )
    terms = term_count(problem.correction, readings)
    if len(samples) <= terms:
        raise InputError(
            f"{samples.label} has too few reflectances ({len(samples)}) to fit {terms} terms to. Give more "
            "`reflectances=`, or fewer `shots=`."
        )
    if folds is None:
        warn_if_overfitted(len(samples), terms + shots * len(leds) // 3)
