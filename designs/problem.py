"""The colour problem: what every design, search, export and validation fits and scores."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from designs.colorimetry import DeltaE, Formula, Observer, delta_e, observer, summarise
from designs.corrections.fit import Correction
from designs.corrections.ignorance import ignorance_samples
from designs.display import short_repr
from designs.errors import InputError
from designs.merit.noise import Noise
from designs.merit.scene import SpectralScene
from designs.merit.scoring import Score, fit_corrections, score, split_folds
from designs.merit.subspace import exposure_factor, inner_product_weights, orthonormal_basis, vora_value
from designs.noise.budget import ExposureBudget
from designs.resampling import resample
from designs.spectra import Array, Spectra

Capture = Literal["camera", "scanner"]
Ignorance = Literal["maximum-ignorance", "positive-ignorance"]
Filters = Spectra | Array | None
"""One transmittance for each shot: spectra, or an array of shape (shots, N). None is one shot with no filter."""

_OPAQUE = 1e-300
"""A filter that passes less than this has no exposure that a float can hold."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ColourProblem:
    """A sensor, its lights and samples, and how colour is to be recovered and judged. Only the filters are left open.

    All spectra share one grid of N wavelengths. There are C channels in the sensor, L lights and S samples. With
    several shots, channels run shot by shot, and within a shot in the sensor's order. Vary a problem with
    `dataclasses.replace`.

    Attributes:
        capture: `camera`: each of `lights` in turn lights the samples. `scanner`: `sensor` includes the lamp, and
            `lights` are only viewed under. Either way each light has a correction of its own.
        samples: The reflectances that are scored, and fitted to unless there is `training`.
        target_light: The one light that a camera's colours are mapped to, if not each light itself.
        budget: The light that all shots share, and the sensor's noise. None for no noise.
        shares: Each shot's share of the exposure time, summing to 1. None for equal shares.
        channel_noise: For filters designed at an SNR: the noise of each of their channels, as a share of its response
            to white. Corrections for that many channels allow for it, so that a refit does not magnify it.
        lit_in_turn: The "filters" shape the lamp, as LEDs do, so each shot is exposed until the white gives its share
            of the budget in the strongest channel.
        seed: For simulated noise, folds and random starts.
        given: The inputs by role, each at its own sampling, for the record. Nothing is computed from them.
    """

    capture: Capture
    sensor: Spectra
    lights: Spectra
    samples: Spectra
    target_light: Spectra | None = None
    training: Spectra | Ignorance | None = None
    observer: Observer = "1931"
    formula: Formula = "1976"
    correction: str = "linear"
    budget: ExposureBudget | None = None
    shares: tuple[float, ...] | None = None
    channel_noise: tuple[float, ...] | None = None
    lit_in_turn: bool = False
    seed: int = 0
    given: Mapping[str, Sequence[Spectra]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for part in self._spectra:
            if not np.array_equal(part.wavelength_nm, self.wavelength_nm):
                raise InputError(f"{part.label} is not on the wavelengths of {self.sensor.label}. Resample it first.")
        if self.capture == "scanner" and self.target_light is not None:
            raise InputError("A scanner's lights are those that colours are viewed under, so it has no target light.")
        if self.shares is not None and not (min(self.shares, default=0) > 0 and abs(sum(self.shares) - 1) < 1e-6):
            raise InputError(f"The shots' shares of the exposure must be positive and sum to 1, not {self.shares}.")
        if self.seed < 0:
            raise InputError(f"The seed must be zero or a positive whole number, not {self.seed}.")

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def _spectra(self) -> list[Spectra]:
        parts = (self.sensor, self.lights, self.samples, self.target_light, self.training)
        return [part for part in parts if isinstance(part, Spectra)]

    @property
    def wavelength_nm(self) -> Array:
        return self.sensor.wavelength_nm

    @property
    def is_camera(self) -> bool:
        return self.capture == "camera"

    @property
    def simulated(self) -> bool:
        given = (part for parts in self.given.values() for part in parts)
        return any(part.simulated for part in (*self._spectra, *given))

    @property
    def noise(self) -> Noise | None:
        """Of responses in electrons."""
        return None if self.budget is None else Noise.of(self.budget)

    def rng(self, stream: int = 0) -> np.random.Generator:
        """A fresh generator. Judge a design with another stream than it was designed with."""
        return np.random.default_rng(self.seed + stream)

    def on_grid(self, wavelength_nm: Array) -> Self:
        """The same problem on other wavelengths, which its own must cover."""
        moved = {name: resample(part, wavelength_nm) for name, part in vars(self).items() if isinstance(part, Spectra)}
        return replace(self, **moved)  # type: ignore[arg-type]

    @cached_property
    def scene(self) -> SpectralScene:
        """The samples and lights as arrays."""
        nm, samples, lights = self.wavelength_nm, self.samples.values, self.lights
        if not self.is_camera:
            return SpectralScene.for_scanner(nm, samples, lights.values, lights.names, self.observer)
        target = None if self.target_light is None else self.target_light.values[:, 0]
        return SpectralScene.for_camera(nm, samples, lights.values, lights.names, target, self.observer)

    @cached_property
    def bare(self) -> Array:
        """Shape (captures, C, N): the unfiltered channels under each light, or a scanner's under its one lamp."""
        lighting = self.scene.lighting if self.is_camera else self.scene.lighting[:1]
        return np.asarray(lighting[:, None, :] * self.sensor.values.T)

    @cached_property
    def signal_share(self) -> Array:
        """Shape (N,), summing to 1: where the signal from white comes from. It weights a filter's throughput."""
        signal = np.maximum(self.bare, 0.0).sum(axis=1)
        return np.asarray((signal / signal.sum(axis=1, keepdims=True)).mean(axis=0))

    @cached_property
    def colour_space(self) -> Array:
        """What ν is measured against: the observer for a camera, and its span under all lights for a scanner."""
        matching = observer(self.wavelength_nm, self.observer) * inner_product_weights(self.wavelength_nm)
        if self.is_camera:
            return orthonormal_basis(matching)
        return orthonormal_basis(np.hstack([light[:, None] * matching for light in self.lights.values.T]))

    def curves(self, filters: Filters) -> Array:
        """Shape (shots, N)."""
        if filters is None:
            return np.ones((1, self.wavelength_nm.size))
        return resample(filters, self.wavelength_nm).values.T if isinstance(filters, Spectra) else filters

    def shot_weights(self, curves: Array, share: Array | float) -> Array:
        """Shape (..., captures, C, N), from curves (..., N): `weights @ reflectances` are the responses in one shot.

        Under a budget they are in electrons, for a shot that has this share of the time. `share` broadcasts to (...).
        """
        if self.budget is None:
            return np.asarray(_peaking_at_one(curves)[..., None, None, :] * self.bare)
        weights, unit = curves[..., None, None, :] * self.bare, self.bare.sum(axis=-1).max(axis=-1)
        strongest, time = weights.sum(axis=-1).max(axis=-1) / unit, np.asarray(share)[..., None]
        if self.lit_in_turn:
            time = time / strongest
        weights *= (self.budget.electrons_per_unit(strongest * time) * time / unit)[..., None, None]
        return np.asarray(weights)

    def weights(self, filters: Filters) -> Array:
        """Shape (..., L, shots × C, N): `shot_weights` of a set, or of many sets (..., shots, N), for each light."""
        curves = self.curves(filters)
        shots = curves.shape[-2]
        shares = np.full(shots, 1 / shots) if self.shares is None or filters is None else np.array(self.shares)
        if shares.size != shots:
            raise InputError(f"The exposure is shared among {shares.size} shots, but there are {shots} filters.")
        weights = np.moveaxis(self.shot_weights(curves, shares), -4, -3)
        weights = weights.reshape(*weights.shape[:-3], -1, weights.shape[-1])
        return np.broadcast_to(weights, (*weights.shape[:-3], len(self.lights), *weights.shape[-2:]))

    @cached_property
    def fitted_to(self) -> Array:
        """Shape (N, T): the reflectances that corrections are fitted to."""
        if isinstance(self.training, str):
            return ignorance_samples(self.wavelength_nm.size, positive=self.training == "positive-ignorance")
        return (self.training or self.samples).values

    def fit(
        self, filters: Filters = None, *, channels: Sequence[int] | None = None, least_noise: float = 0.0
    ) -> tuple[Correction, ...]:
        """A correction for each light, which takes responses divided by those to the perfect white.

        Args:
            channels: Only these, of all shots × C. The corrections then take only these too.
            least_noise: Allow for at least this noise, as a share of the white's response.
        """
        return self._fit(self.weights(filters), self.noise, channels, least_noise)

    def _fit(
        self, weights: Array, noise: Noise | None, channels: Sequence[int] | None = None, least_noise: float = 0.0
    ) -> tuple[Correction, ...]:
        floor, used = np.full(weights.shape[1], least_noise), slice(None) if channels is None else list(channels)
        if self.channel_noise is not None and len(self.channel_noise) == floor.size:
            floor = np.maximum(floor, self.channel_noise)
        method, nm = self.correction, self.wavelength_nm
        return fit_corrections(
            weights[:, used], self.scene, method, self.formula, self.fitted_to, noise, floor[used], nm
        )

    def score(self, filters: Filters = None, corrections: Sequence[Correction] | None = None) -> Score:
        """The samples' errors, with corrections that are fitted now unless they are given."""
        return self.score_weights(self.weights(filters), self.noise, corrections)

    def score_weights(
        self, weights: Array, noise: Noise | None, corrections: Sequence[Correction] | None = None
    ) -> Score:
        """As `score`, of any channels (L, channels, N), with noise in the units of their responses."""
        corrections = self._fit(weights, noise) if corrections is None else corrections
        return score(weights, self.scene, corrections, self.formula, noise, self.rng())

    def score_lit(self, filters: Filters) -> Score:
        """As `score`, but a channel that gets no light is not refused: a linear matrix leaves it out."""
        weights = self.weights(filters)
        lit = (weights.sum(axis=-1) > 1e-12 * np.abs(weights).sum(axis=-1)).all(axis=0)
        if lit.all():
            return self.score_weights(weights, self.noise)
        if not lit.any():
            lab, black = self.scene.lab.mT, Correction("linear", np.zeros((lit.size, 3)))
            errors = delta_e(np.zeros(3), lab, self.formula)
            return Score(errors, errors, (black,) * len(lab), np.zeros_like(lab), lab)
        found = replace(self, correction="linear").score_weights(weights[:, lit], self.noise)
        return replace(found, corrections=tuple(fit.among(lit) for fit in found.corrections))

    def folds(self, count: int) -> list[tuple[Self, Self]]:
        """For each fold: the problem of the other samples, and that of scoring its own with what those give."""
        parts = []
        for indices in split_folds(len(self.samples), count, self.rng()):
            kept, held = (self.samples.pick([self.samples.names[index] for index in part]) for part in indices)
            parts.append((replace(self, samples=kept), replace(self, samples=held, training=kept)))
        return parts

    def cross_validate(self, count: int, design: Callable[[Self], Filters]) -> DeltaE:
        """Each sample's error with the filters and corrections that the other folds give."""
        errors = [held.score(design(known)).errors for known, held in self.folds(count)]
        return summarise(np.hstack(errors), self.formula)

    def channels(self, curves: Array) -> Array:
        """Shape (..., C, N), from curves (..., N): the sensor through each, scaled so that sums are integrals."""
        return np.asarray(curves[..., None, :] * (self.sensor.values * inner_product_weights(self.wavelength_nm)).T)

    def vora(self, filters: Filters = None) -> float:
        """ν of all shots' channels against `colour_space`."""
        return vora_value(np.vstack(list(self.channels(_peaking_at_one(self.curves(filters))))).T, self.colour_space)

    def exposure_factor(self, filters: Filters) -> float | None:
        """The reciprocal of the mean transmittance, averaged over the shots; None if one is opaque."""
        curves = self.curves(filters)
        return exposure_factor(self.wavelength_nm, curves.T) if (curves.mean(axis=1) > _OPAQUE).all() else None

    def total_time(self, filters: Filters) -> float | None:
        """The time of all shots, each exposed to one signal in its strongest channel, over that of one bare shot."""
        strongest = (self.bare @ self.curves(filters).T).max(axis=1)
        if not (strongest > _OPAQUE).all():
            return None
        return float(np.mean(self.bare.sum(axis=-1).max(axis=1) * np.sum(1 / strongest, axis=1)))


def flat_sensor(wavelength_nm: Array) -> Spectra:
    return Spectra(wavelength_nm, np.ones(wavelength_nm.size), ("flat",), "sensitivity", "a flat sensor")


def _peaking_at_one(curves: Array) -> Array:
    """Without noise a filter's scale does not matter, and this one keeps the darkest from underflow."""
    peak = np.abs(curves).max(axis=-1, keepdims=True)
    return np.asarray(curves / np.where(peak > 0, peak, 1.0))
