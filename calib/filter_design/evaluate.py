"""How accurately a camera measures colour, bare or through filters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack, cast, get_args

import numpy as np

from calib.errors import InputError
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, StoredCorrection, own_sampling
from calib.files.formats.design_file import budget_limits as budget_limits
from calib.files.formats.load import SpectraLike
from calib.files.sections import Block, Picture
from calib.filter_design.cautions import require_fit, warn_of_camera
from calib.filter_design.cautions import warn_if_overfitted as warn_if_overfitted
from calib.filter_design.cautions import warn_if_unconverged as warn_if_unconverged
from calib.filter_design.inputs import MAX_CHANNELS, Inputs, on_grid, seeded
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.summary import conditions, error_table, fields_of
from designs.colorimetry import DeltaE, Formula, summarise
from designs.colorimetry import observer as matching_functions
from designs.corrections.fit import term_count
from designs.merit.grades import ColourGrades, grade_colours
from designs.merit.metamerism import MetamerismIndex, metamerism_index
from designs.merit.noise import Electrons, Noise
from designs.merit.scene import SpectralScene
from designs.merit.scoring import Score, score, split_folds
from designs.merit.subspace import exposure_factor, inner_product_weights, vora_value
from designs.noise.budget import ExposureBudget
from designs.problem import Ignorance
from designs.spectra import Array, Spectra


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


@dataclass(frozen=True, eq=False)
class Assessor:
    """Scores filters for one camera, scene and correction."""

    inputs: Inputs
    correction: str
    formula: Formula
    budget: ExposureBudget | None
    seed: int
    training: Array | None = None

    @cached_property
    def scene(self) -> SpectralScene:
        lights, target = self.inputs["illuminants"], self.inputs.get("target light")
        reflectances, target_power = self.inputs["reflectances"].values, None if target is None else target.values[:, 0]
        return SpectralScene.for_camera(
            self.inputs.wavelength_nm, reflectances, lights.values, lights.names, target_power, self.inputs.observer
        )

    def require_fit(self, shots: int, folds: int | None, *, filter_terms: int = 0) -> None:
        """Refuse, before any long work, a correction that cannot be fitted; warn of one that can fit anything."""
        channels, samples = shots * len(self.inputs["camera"]), len(self.inputs["reflectances"])
        if channels > MAX_CHANNELS:
            raise InputError(
                f"{self.inputs['filter'].label} holds {shots} filters, each of which would be a shot. Pick those to "
                "use with FILE#NAME,NAME, or search the catalogue with `calib select`."
            )
        terms = term_count(self.correction, channels)
        if folds is not None:
            split_folds(samples, folds, seeded(self.seed))
        self.score(None, self.scene.with_lights(slice(1)), self.training)
        if folds is None and self.training is None:
            warn_if_overfitted(samples, terms + filter_terms // 3)

    def score(self, filters: Array | None, scene: SpectralScene, training: Array | None) -> Score:
        bare = scene.lighting[:, None, :] * self.inputs["camera"].values.T
        weights = bare if filters is None else np.concatenate([bare * curve for curve in filters.T], axis=1)
        noise = None
        if self.budget is not None:
            shots = 1 if filters is None else filters.shape[1]
            weights, noise = Electrons(self.budget, bare, weights, shots=shots).weights, Noise.of(self.budget)
        return score(
            weights,
            scene,
            correction=self.correction,
            formula=self.formula,
            training=training,
            noise=noise,
            rng=seeded(self.seed),
        )

    def cross_validate(self, folds: int, filters_for: Callable[[SpectralScene], Array | None]) -> DeltaE:
        """Each sample's error with the filters and corrections that the other folds give."""
        scene, errors = self.scene, []
        for kept, held in split_folds(scene.samples, folds, seeded(self.seed)):
            known = scene.with_samples(kept)
            errors.append(self.score(filters_for(known), scene.with_samples(held), known.reflectances).errors)
        return summarise(np.hstack(errors), self.formula)

    def assess(
        self,
        filters: Spectra | None,
        method: str,
        limits: dict[str, str | float | int | bool | None],
        cross_validated: DeltaE | None,
    ) -> Evaluation:
        wavelength_nm, camera, scene = self.inputs.wavelength_nm, self.inputs["camera"], self.scene
        bare = self.score(None, scene, self.training)
        found = bare if filters is None else self.score(filters.values, scene, self.training)
        shots = filters or Spectra(wavelength_nm, np.ones(wavelength_nm.size), ("open",), "transmittance")
        weights = inner_product_weights(wavelength_nm)
        channels = np.hstack([camera.values * curve[:, None] for curve in shots.values.T])
        vora = vora_value(channels * weights, matching_functions(wavelength_nm, scene.observer) * weights)
        delta_e, exposure = summarise(found.errors, self.formula), exposure_factor(wavelength_nm, shots.values)
        design = SavedDesign(
            mode="camera",
            method=method,
            filters=shots,
            sensor=camera,
            lights=self.inputs["illuminants"],
            target_light=self.inputs.get("target light"),
            reflectances=self.inputs["reflectances"] if self.training is None else self.inputs.get("training"),
            correction=self.correction,
            corrections=stored_corrections(found, scene),
            limits={**limits, "seed": self.seed, **budget_limits(self.budget)},
            inputs=list(self.inputs.records),
            vora=vora,
            delta_e=delta_e,
            exposure_factor=exposure,
            simulated=self.inputs.simulated,
            observer=scene.observer,
        )
        return Evaluation(
            design=design,
            vora=vora,
            delta_e=delta_e,
            exposure_factor=exposure,
            fitted=self.training is None,
            cross_validated=cross_validated,
            pixel_delta_e=None if self.budget is None else summarise(found.pixel_errors, self.formula),
            unfiltered=None if filters is None else summarise(bare.pixel_errors, self.formula),
            no_filter_is_better=filters is not None
            and bool(bare.pixel_errors.mean() <= found.pixel_errors.mean() + 1e-9),
            grades=grade_colours(found.lab, found.true_lab),
            smi=None if method == "light" else metamerism_index(wavelength_nm, channels),
        )


def stored_corrections(found: Score, scene: SpectralScene) -> list[StoredCorrection]:
    return [
        StoredCorrection(light=name, method=fit.method, matrix=fit.matrix.tolist(), parameters=fit.parameters)
        for name, fit in zip(scene.names, found.corrections, strict=True)
    ]
