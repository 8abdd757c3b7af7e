"""A designed mix, set against the lamp that is to give it."""

import hashlib

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.lamp_mix import LampMix
from calib.measurement.lamp.channels import LampChannels
from designs.colorimetry import band_widths, delta_e
from designs.dimming.curves import DriveCurve
from designs.dimming.matching import Viewer, best_settings
from designs.resampling import resample
from designs.spectra import Array, Spectra

Settings = dict[str, dict[str, float]]
"""For each shot, each channel's setting from 0 to 1."""

_LEAST_LIKENESS = 0.8
"""The least cosine between two spectra of one LED: that of a narrow one 10 nm off its data sheet."""


def mix_of(design: SavedDesign) -> LampMix:
    if design.lamp is None:
        raise InputError("This design is for filters, not for a lamp. `calib design light --save` writes one that is.")
    return design.lamp


def fingerprint(design: SavedDesign) -> str:
    """The same for the same mix, whatever its file is called."""
    return hashlib.sha256(mix_of(design).model_dump_json().encode()).hexdigest()[:16]


class Goal:
    """All on the design's grid. `wanted` is each shot's light, as bright as the measured channels can make it."""

    def __init__(self, design: SavedDesign, lamp: LampChannels) -> None:
        mix = mix_of(design)
        drives = np.array(mix.drives)
        used = drives.max(axis=0) > 0
        self.shots, self.grid_nm = mix.shot_names, design.sensor.wavelength_nm
        self.names = tuple(name for name, is_used in zip(mix.channels, used, strict=True) if is_used)
        if missing := [name for name in self.names if name not in lamp.curves]:
            raise InputError(
                f"The design uses the channel {missing[0]!r}, but those measured are {', '.join(lamp.curves)}. Give "
                "the channels the same names, or design from the session's leds.csv."
            )
        self._curves = [
            DriveCurve(curve.settings, self.on_grid(lamp.spectra.wavelength_nm, curve.spectra))
            for curve in (lamp.curves[name] for name in self.names)
        ]
        designed, found = mix.leds.values[:, used], np.column_stack([curve.spectra[:, -1] for curve in self._curves])
        self._require_alike(designed, found)
        levels = drives[:, used] * designed.sum(axis=0) / found.sum(axis=0)
        self._levels, self.wanted = levels / levels.max(), mix.spectra.values / levels.max()

        problem = design.problem()
        (correction,), scene, self.formula = design.fitted().values(), problem.scene, problem.formula
        sensor = problem.sensor.values * band_widths(self.grid_nm)[:, None]
        self._viewer = Viewer(sensor, scene.reflectances, correction, scene.xyz_weights[0].sum(axis=1))
        self._true_lab = scene.lab[0].T

    def on_grid(self, wavelength_nm: Array, values: Array) -> Array:
        names = tuple(map(str, range(values.shape[1])))
        return resample(Spectra(wavelength_nm, values, names, "power"), self.grid_nm, outside="zero").values

    def first_settings(self, steps: int | None) -> Settings:
        """From the drive curves alone. `steps` is the lamp's highest setting, if it takes only whole numbers."""
        start = [[c.setting_for(level) for c, level in zip(self._curves, shot, strict=True)] for shot in self._levels]
        return self._named(best_settings(self._viewer, self._curves, self.wanted, np.array(start), None, steps))

    def next_settings(self, settings: Settings, measured: Spectra, steps: int | None) -> Settings:
        """Corrected for what the lamp gave at these."""
        start = np.array([[settings[shot].get(name, 0.0) for name in self.names] for shot in self.shots])
        lights = self.on_grid(measured.wavelength_nm, measured.values)
        return self._named(best_settings(self._viewer, self._curves, self.wanted, start, lights, steps))

    def error(self, lights: Array) -> float:
        """The samples' mean ΔE under these lights, with the design's correction."""
        return float(delta_e(self._viewer.lab(lights), self._true_lab, self.formula).mean())

    def departure(self, lights: Array) -> float:
        """The mean ΔE between the colours reported under these lights and under the wanted ones."""
        return float(delta_e(self._viewer.lab(lights), self._viewer.lab(self.wanted), self.formula).mean())

    def _named(self, settings: Array) -> Settings:
        rows = zip(self.shots, np.round(settings, 10).tolist(), strict=True)
        return {shot: dict(zip(self.names, row, strict=True)) for shot, row in rows}

    def _require_alike(self, designed: Array, found: Array) -> None:
        for name, one, other in zip(self.names, designed.T, found.T, strict=True):
            if not one @ other > _LEAST_LIKENESS * np.linalg.norm(one) * np.linalg.norm(other):
                raise InputError(
                    f"The channel {name!r} is not the LED that the design has under that name: it peaks at "
                    f"{self.grid_nm[other.argmax()]:g} nm, and the design's at {self.grid_nm[one.argmax()]:g} nm. "
                    "Check the order of [lamp] channels, or design from the session's leds.csv."
                )
