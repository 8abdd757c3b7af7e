"""How accurately a camera measures colour, bare or through filters."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, StoredCorrection
from calib.files.formats.load import SpectraLike
from calib.filter_design.inputs import DEFAULT_LIGHT, MAX_CHANNELS, Inputs, Sources, gather, seeded
from designs.colorimetry import DeltaE, Formula, as_formula, summarise
from designs.colorimetry import observer as matching_functions
from designs.corrections.fit import term_count
from designs.corrections.ignorance import ignorance_samples
from designs.merit.grades import ColourGrades, grade_colours
from designs.merit.metamerism import MetamerismIndex, metamerism_index
from designs.merit.noise import Electrons, Noise
from designs.merit.scene import SpectralScene
from designs.merit.scoring import Score, score, split_folds
from designs.merit.subspace import exposure_factor, inner_product_weights, vora_value
from designs.noise.budget import ExposureBudget
from designs.resampling import Grid
from designs.spectra import Array, Spectra

IGNORANCE = ("maximum-ignorance", "positive-ignorance")
_FEW_SAMPLES_PER_TERM = 4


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


def evaluate(
    camera: SpectraLike,
    *,
    filter: SpectraLike | None = None,
    reflectances: SpectraLike = DEFAULT_REFLECTANCES,
    illuminants: Sources = DEFAULT_LIGHT,
    target_light: SpectraLike | None = None,
    correction: str = "linear",
    training: SpectraLike | None = None,
    formula: str = "1976",
    budget: ExposureBudget | None = None,
    cross_validate: int | None = None,
    grid: Grid = None,
    seed: int = 0,
    observer: str = "1931",
) -> Evaluation:
    """Predict a camera's colour error, with one correction for each light.

    Args:
        filter: One transmittance for each shot; every channel sees every shot.
        target_light: Map colours to this one light, instead of to the light of each capture.
        training: Fit the corrections to these reflectances, or under `maximum-ignorance` or `positive-ignorance`.
        budget: Allow for sensor noise at this exposure; see `load_budget`.
        cross_validate: The number of folds.
        seed: For the folds and the noise.
        observer: `1931`, `1964`, `2015` (2°) or `2015-10`.
    """
    ignorant = isinstance(training, str) and training in IGNORANCE
    if ignorant and (correction not in ("linear", "white-preserving") or budget is not None):
        raise InputError(f"{training} has no real samples: it takes a linear or white-preserving fit, without noise.")
    if training is not None and cross_validate is not None:
        raise InputError("--training already keeps the fitted samples apart; leave out --cross-validate.")
    sources = {"camera": camera, "filter": filter, "reflectances": reflectances, "illuminants": illuminants}
    inputs = gather(
        {**sources, "target light": target_light, "training": None if ignorant else training}, grid, observer
    )
    filters, given = inputs.get("filter"), inputs.get("training")
    fitted_to = None if given is None else given.values
    if ignorant:
        fitted_to = ignorance_samples(inputs.wavelength_nm.size, positive=training == "positive-ignorance")
    assessor = Assessor(inputs, correction, as_formula(formula), budget, seed, fitted_to)
    assessor.require_fit(1 if filters is None else len(filters), cross_validate)
    held_out = None
    if cross_validate is not None:
        held_out = assessor.cross_validate(cross_validate, lambda _: None if filters is None else filters.values)
    return assessor.assess(filters, "given", {"training": str(training)} if ignorant else {}, held_out)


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


def first_good_enough(errors: Sequence[float]) -> int:
    """Of designs from the cheapest up, the first whose error no other cuts by more than a tenth."""
    return next(index for index, error in enumerate(errors) if 0.9 * error <= min(errors))


def budget_limits(budget: ExposureBudget | None) -> dict[str, float | None]:
    if budget is None:
        return {}
    return {"budget_e": budget.white_e, "dark_noise_e": budget.dark_noise_e, "saturation_e": budget.saturation_e}


def stored_corrections(found: Score, scene: SpectralScene) -> list[StoredCorrection]:
    return [
        StoredCorrection(light=name, method=fit.method, matrix=fit.matrix.tolist(), parameters=fit.parameters)
        for name, fit in zip(scene.names, found.corrections, strict=True)
    ]


def warn_if_overfitted(samples: int, terms: int) -> None:
    """`terms` is the number of free values for each of X, Y and Z."""
    if samples < _FEW_SAMPLES_PER_TERM * terms:
        warnings.warn(
            f"About {3 * terms} values are fitted to only {samples} samples, so other colours will be further out than "
            "this error says. Give more reflectances, or see by how much with --cross-validate 5.",
            CalibWarning,
            stacklevel=4,
        )


def warn_if_unconverged(converged: bool, remedy: str = "try another --seed, or fewer degrees of freedom") -> None:
    if not converged:
        warnings.warn(
            "The search stopped short of an optimum. The errors reported are right for this design, but a better one "
            f"may exist: {remedy}.",
            CalibWarning,
            stacklevel=4,
        )
