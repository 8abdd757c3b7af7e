"""Scoring the shots of a lamp with the code that scores filters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.lamp_mix import LampMix, full_drive
from calib.filter_design.evaluate import Assessor, Evaluation, warn_if_overfitted
from calib.filter_design.inputs import MAX_CHANNELS, seeded
from designs.colorimetry import DeltaE, band_widths, summarise
from designs.corrections.fit import Correction, term_count
from designs.lighting.mix import drifted_errors
from designs.lighting.objective import Lamp
from designs.merit.noise import Noise
from designs.merit.scene import SpectralScene
from designs.merit.scoring import Score, score
from designs.merit.subspace import inner_product_weights, vora_value
from designs.spectra import Array

MOST_LEVELS = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class LightAssessor(Assessor):
    """Takes shots as filters on the whole lamp (`LampMix.as_filters`); no filter stands for the real target light.

    The illuminants of `inputs` are the LEDs. Each shot is exposed for as long as its share of the budget takes.
    """

    shots: int
    drive_error: float

    @cached_property
    def scene(self) -> SpectralScene:
        inputs = self.inputs
        samples, target = inputs["reflectances"].values, inputs["target light"].values
        return SpectralScene.for_camera(inputs.wavelength_nm, samples, target, ("lamp",), None, inputs.observer)

    @cached_property
    def lamp(self) -> Lamp:
        return self._lamp(self.inputs["illuminants"].values)

    def _lamp(self, lights: Array) -> Lamp:
        weights = (lights.T * band_widths(self.inputs.wavelength_nm))[:, None, :] * self.inputs["camera"].values.T
        return Lamp(weights, self.shots, self.budget, self.drive_error)

    def mix(self, levels: Array) -> LampMix:
        return LampMix.of(self.inputs["illuminants"], levels, self.drive_error)

    def require_shots(self, folds: int | None) -> None:
        camera, leds, samples = (self.inputs[role] for role in ("camera", "illuminants", "reflectances"))
        channels = self.shots * len(camera)
        if channels < 3:
            raise InputError(
                f"{camera.label} has {len(camera)} channel{'s' * (len(camera) > 1)}, and colour needs 3 readings. "
                f"Give --shots {-(-3 // len(camera))} or more."
            )
        if len(leds) < self.shots:
            raise InputError(
                f"{leds.label} has {len(leds)} usable LED{'s' * (len(leds) > 1)}, which cannot make {self.shots} "
                "different lights. Give more LEDs, or fewer --shots."
            )
        if channels > MAX_CHANNELS or self.shots * len(leds) > MOST_LEVELS:
            raise InputError(
                f"{self.shots} shots of {len(leds)} LEDs and {len(camera)} channels are too many: the limits are "
                f"{MOST_LEVELS} levels and {MAX_CHANNELS} readings. Lower --shots, or pick LEDs with FILE#NAME,NAME."
            )
        terms = term_count(self.correction, channels)
        if len(samples) <= terms:
            raise InputError(
                f"{samples.label} has too few reflectances ({len(samples)}) to fit {terms} terms to. Give more "
                "--reflectances, or fewer --shots."
            )
        if folds is None:
            warn_if_overfitted(len(samples), terms + self.shots * len(leds) // 3)

    def score(self, filters: Array | None, scene: SpectralScene, training: Array | None) -> Score:
        if filters is None:
            return super().score(None, scene, training)
        shots = self._lamp(filters * full_drive(self.inputs["illuminants"]))
        return score(
            shots.mixed(np.eye(self.shots))[None],
            scene,
            correction=self.correction,
            formula=self.formula,
            training=training,
            noise=None if self.budget is None else Noise.of(self.budget),
            rng=seeded(self.seed),
        )

    def assess_mix(self, mix: LampMix, cross_validated: DeltaE | None, *, common_scale: bool) -> Evaluation:
        """ν and the exposure factor are those of the light itself, not of the filters that stand for it."""
        lights, filters = (replace(part, simulated=self.inputs.simulated) for part in mix.as_filters())
        limits = {"shots": self.shots, "drive_error": self.drive_error, "common_scale": common_scale}
        found = self.assess(filters, "light", dict(limits), cross_validated)
        levels, lamp, weights = np.array(mix.drives), self.lamp, inner_product_weights(self.inputs.wavelength_nm)
        figures = {
            "vora": vora_value(lamp.mixed(levels).T / weights, self.scene.xyz_weights[0].T / weights),
            "exposure_factor": float(np.mean(lamp.white.sum(axis=0).max() / (levels @ lamp.white).max(axis=1))),
        }
        design = found.design.model_copy(update={"lights": lights, "lamp": mix, **figures})
        return replace(found, design=design, vora=figures["vora"], exposure_factor=figures["exposure_factor"])

    def drifted(self, design: SavedDesign, drive_error: float) -> DeltaE:
        """The error when each level errs, with the design's correction and white balance."""
        assert design.lamp is not None
        (stored,) = design.corrections
        correction = Correction(stored.method, np.array(stored.matrix), stored.parameters)
        lamp, levels = replace(self.lamp, drive_error=drive_error), np.array(design.lamp.drives)
        errors = drifted_errors(lamp, levels, self.scene, correction, self.formula, seeded(self.seed + 1))
        return summarise(errors, self.formula)
