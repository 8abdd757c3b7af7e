"""How accurately a camera measures colour, bare or through filters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack, cast, get_args

import numpy as np

from calib.errors import InputError
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, own_sampling
from calib.files.formats.load import SpectraLike
from calib.files.sections import Block, Picture
from calib.filter_design.cautions import require_fit, warn_of_camera
from calib.filter_design.inputs import MAX_CHANNELS, on_grid
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.summary import conditions, error_table, fields_of
from designs.colorimetry import DeltaE, summarise
from designs.merit.grades import ColourGrades, grade_colours
from designs.merit.metamerism import MetamerismIndex, metamerism_index
from designs.merit.scoring import Score
from designs.problem import Ignorance
from designs.spectra import Spectra


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Plotted):
    """The predicted accuracy of a camera with its filters.

    Attributes:
        design: The filters, corrections and inputs, ready for `save_design`.
        vora: ν of the channels against the colour-matching functions.
        delta_e: Of noise-free responses, as the mean of a large patch would show.
        exposure_factor: The reciprocal of the filter's mean transmittance.
        fitted: Whether `delta_e` is of the very samples that the corrections were fitted to.
        cross_validated: Of samples that took no part in the fit, if asked for.
        pixel_delta_e: Of single pixels with their noise, if there is an exposure budget.
        unfiltered: The bare camera's error, if there is a filter: per pixel under a budget.
        no_filter_is_better: Whether the bare camera is at least as accurate, by that same measure.
        grades: Lightness and neutral errors, and the colour grades of FADGI and ISO 19264-1, on the same samples.
        smi: The sensitivity metamerism index of ISO 17321-1, for one shot of a three-channel camera.
    """

    drawn_by = "calib.filter_design.plots:draw_evaluation"

    design: SavedDesign
    vora: float
    delta_e: DeltaE
    exposure_factor: float
    fitted: bool
    cross_validated: DeltaE | None
    pixel_delta_e: DeltaE | None
    unfiltered: DeltaE | None
    no_filter_is_better: bool
    grades: ColourGrades | None = None
    smi: MetamerismIndex | None = None

    def to_json(self) -> dict[str, Any]:
        return fields_of(self, "design") | conditions(self.design)

    def sections(self) -> Iterable[Block]:
        problem, smi = self.design.problem(), self.smi
        subject, noisy = "With the filter" if self.unfiltered else "No filter", problem.budget is not None
        rows = {
            subject: self.delta_e,
            f"{subject}, cross-validated": self.cross_validated,
            f"{subject}, noisy pixels": self.pixel_delta_e,
        }
        if self.unfiltered is not None:
            rows["No filter" + ", noisy pixels" * noisy] = self.unfiltered
        yield error_table(problem, rows)
        training = problem.training.label if isinstance(problem.training, Spectra) else problem.training
        yield f"Correction: {problem.correction}, fitted to {training or 'these same samples'}."
        yield f"Vora value ν: {self.vora:.4f}. Exposure factor: {self.exposure_factor:.2f}."
        if smi is not None:
            yield (
                f"Sensitivity metamerism index (ISO 17321-1, {smi.light}): {smi.value:.1f} on {smi.samples}; "
                f"{smi.colorchecker:.1f} on the ColorChecker's 18 colours."
            )
        yield self.grades.sentence() if self.grades else None
        if problem.budget is not None:
            yield f"Exposure budget: {problem.budget.white_e:,.0f} electrons from the unfiltered white."
        yield f"No filter is better{' at this light level' * noisy}: use the camera bare." * self.no_filter_is_better
        yield Picture("The filter, the closest match to the observer, and the colour errors", self.plot)


@takes_problem_options
def evaluate(
    camera: SpectraLike,
    *,
    filter: SpectraLike | None = None,
    training: SpectraLike | None = None,
    cross_validate: int | None = None,
    **options: Unpack[ProblemOptions],
) -> Evaluation:
    """Predict a camera's colour error, with one correction for each light.

    Args:
        camera: Its sensitivities, or the session that measured them.
        filter: One transmittance for each shot; every channel sees every shot.
        training: Fit the corrections to these reflectances, or under `maximum-ignorance` or `positive-ignorance`.
        cross_validate: The number of folds.
    """
    ignorant = isinstance(training, str) and training in get_args(Ignorance)
    if ignorant and (options.get("correction") not in (None, "linear", "white-preserving") or "budget" in options):
        raise InputError(f"{training} has no real samples: it takes a linear or white-preserving fit, without noise.")
    if training is not None and cross_validate is not None:
        raise InputError("`training=` already keeps the fitted samples apart; leave out `cross_validate=`.")
    problem = load_problem(camera, others={"filter": filter, "training": None if ignorant else training}, **options)
    if ignorant:
        problem = replace(problem, training=cast(Ignorance, training))
    given = problem.given.get("filter", ())
    filters = on_grid("filter", given, problem.wavelength_nm) if given else None
    if filters is not None and len(filters) * len(problem.sensor) > MAX_CHANNELS:
        raise InputError(
            f"{filters.label} holds {len(filters)} filters, each of which would be a shot. Pick those to use with "
            "FILE#NAME,NAME, or search the catalogue with `calib select`."
        )
    require_fit(problem, 1 if filters is None else len(filters), cross_validate)
    warn_of_camera(problem)
    found = problem.score(filters)
    curves = own_sampling(given, () if filters is None else filters.names)
    design = SavedDesign.of(problem, filters, "given", score=found, source_curves=curves)
    held_out = None if cross_validate is None else problem.cross_validate(cross_validate, lambda _: filters)
    return evaluation_of(design, found, None if filters is None else problem.score(), held_out)


def evaluation_of(
    design: SavedDesign, found: Score, bare: Score | None, cross_validated: DeltaE | None = None
) -> Evaluation:
    """From the score of a design's filters, and that of the same device with none, if it is to be held against that."""
    assert design.exposure_factor is not None  # `ColourProblem.score` refuses an opaque filter.
    formula, channels = design.formula, np.hstack([design.sensor.values * c[:, None] for c in design.filters.values.T])
    has_smi = design.mode == "camera" and design.lamp is None
    return Evaluation(
        design=design,
        vora=design.vora,
        delta_e=summarise(found.errors, formula),
        exposure_factor=design.exposure_factor,
        fitted=design.scored_on is None,
        cross_validated=cross_validated,
        pixel_delta_e=summarise(found.pixel_errors, formula) if design.budget else None,
        unfiltered=summarise(bare.pixel_errors, formula) if bare else None,
        no_filter_is_better=bare is not None and bool(bare.pixel_errors.mean() <= found.pixel_errors.mean() + 1e-9),
        grades=grade_colours(found.lab, found.true_lab),
        smi=metamerism_index(design.filters.wavelength_nm, channels) if has_smi else None,
    )
