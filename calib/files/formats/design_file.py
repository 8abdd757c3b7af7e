"""The saved design: a versioned JSON file that holds all that validating or exporting it needs."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast, get_args

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    NonNegativeFloat,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from calib.errors import InputError
from calib.files.atomic import write_atomic
from calib.files.data.builtin import DEFAULT_REFLECTANCES, builtin_spectra
from calib.files.lamp_mix import LampMix
from calib.files.parts import Recipe, Specification
from calib.files.text import read_text
from designs.colorimetry import DeltaE, Formula, Observer, summarise
from designs.corrections.fit import Correction
from designs.display import short_repr
from designs.merit.scoring import Score
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem, Ignorance
from designs.resampling import resample
from designs.spectra import Quantity, Spectra

FORMAT_VERSION = 3
_ADDED_IN = {
    2: {"observer", "lamp", "recipe", "specification"},
    3: {"scored_on", "exposure_shares", "channel_noise", "source_curves", "as_made"},
}
OPEN = "open"
Settings = dict[str, str | float | int | bool | None]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _SpectraRecord(_Record):
    wavelength_nm: list[float]
    curves: dict[str, list[float]]
    quantity: Quantity
    source: str
    simulated: bool


def _to_spectra(value: Any) -> Spectra:
    if isinstance(value, Spectra):
        return value
    record = _SpectraRecord.model_validate(value)
    values = np.array(list(record.curves.values())).T
    names = tuple(record.curves)
    return Spectra(np.array(record.wavelength_nm), values, names, record.quantity, record.source, record.simulated)


def _from_spectra(spectra: Spectra) -> dict[str, Any]:
    return {
        "wavelength_nm": spectra.wavelength_nm.tolist(),
        "curves": dict(zip(spectra.names, spectra.values.T.tolist(), strict=True)),
        "quantity": spectra.quantity,
        "source": spectra.source,
        "simulated": spectra.simulated,
    }


StoredSpectra = Annotated[InstanceOf[Spectra], PlainValidator(_to_spectra), PlainSerializer(_from_spectra)]


class InputRecord(_Record):
    """One input of a design. The checksum is of its numbers, so it is the same in any file format."""

    role: str
    source: str
    sha256: str

    @classmethod
    def of(cls, role: str, spectra: Spectra) -> Self:
        numbers = np.column_stack([spectra.wavelength_nm, spectra.values]).astype("<f8")
        return cls(role=role, source=spectra.label, sha256=hashlib.sha256(numbers.tobytes()).hexdigest())


class StoredCorrection(_Record):
    """A correction for one light. It takes responses divided, channel by channel, by those to the perfect white.

    Channels run shot by shot, and within a shot in the sensor's order. `matrix` has a row per term and columns X, Y
    and Z, with Y = 1 for the white; `parameters` holds whatever else the method needs.
    """

    light: str
    method: str
    matrix: list[list[float]]
    parameters: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def of(cls, light: str, fit: Correction) -> Self:
        return cls(light=light, **fit.stored())


class SavedDesign(_Record):
    """Filters with what they were designed for and what they should achieve.

    `problem()` gives back all that it was designed for. All spectra but `source_curves` share one grid.

    Attributes:
        mode: `camera`: `sensor` holds the camera's channels, and the scene is lit by each of `lights` in turn.
            `scanner`: `sensor` is lamp x optics x detector, and `lights` are the viewing lights.
        filters: Physical transmittances, one per shot. An empty slot is named `open`.
        target_light: In camera mode, the one light that colours are mapped to, if not each light itself.
        reflectances: The samples that the corrections were fitted to, if any.
        correction: The correction method, as `--correction` spells it.
        limits: The design's settings, the seed and the exposure budget among them.
        observer: The colour-matching functions that it was designed and scored for.
        lamp: For a matched light, the lamp's channels and levels. `filters` are then no glass: each is a shot's light
            as a share of `lights`, the lamp at full drive.
        recipe: For a coating, its layers and indices. `filters` is then its curve at normal incidence.
        specification: What was ordered. Without one, that of `calib design tolerance` applies.
        scored_on: The samples that `delta_e` is of, if they are not those that the corrections were fitted to.
        exposure_shares: Each shot's share of the exposure time, summing to 1. None for equal shares.
        channel_noise: For a set designed at an SNR, each channel's noise as a share of its response to white.
        source_curves: Filters at their own sampling and over their own range, by their names in `filters`.
        as_made: The design again, with the filters, sensor and light as they were measured on a bench, and
            corrections fitted to those.
    """

    format: Literal["calib-design"] = "calib-design"
    version: int = FORMAT_VERSION
    mode: Literal["camera", "scanner"]
    method: str
    filters: StoredSpectra
    sensor: StoredSpectra
    lights: StoredSpectra
    target_light: StoredSpectra | None = None
    reflectances: StoredSpectra | None = None
    correction: str = "linear"
    corrections: list[StoredCorrection] = Field(default_factory=list)
    limits: Settings = Field(default_factory=dict)
    inputs: list[InputRecord] = Field(default_factory=list)
    vora: float
    delta_e: DeltaE | None = None
    exposure_factor: float | None = None
    simulated: bool = False
    observer: Observer = "1931"
    lamp: LampMix | None = None
    recipe: Recipe | None = None
    specification: Specification | None = None
    scored_on: StoredSpectra | None = None
    exposure_shares: tuple[float, ...] | None = None
    channel_noise: tuple[NonNegativeFloat, ...] | None = None
    source_curves: dict[str, StoredSpectra] = Field(default_factory=dict)
    as_made: "SavedDesign | None" = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shares, seed = self.exposure_shares, self.limits.get("seed") or 0
        if not isinstance(seed, int) or seed < 0:
            raise ValueError("the seed in limits must be a whole number, and not negative")
        if self.mode == "scanner" and self.target_light is not None:
            raise ValueError("a scanner has no target_light")
        _ = self.budget  # Refuses one that is not numbers.
        if shares is not None and not (len(shares) == len(self.filters) and min(shares) > 0):
            raise ValueError("exposure_shares needs one positive share for each filter")
        if shares is not None and abs(sum(shares) - 1) > 1e-6:
            raise ValueError("exposure_shares must sum to 1")
        return self

    @classmethod
    def of(
        cls,
        problem: ColourProblem,
        filters: Spectra | None,
        method: str,
        limits: Mapping[str, str | float | int | bool | None] | None = None,
        *,
        score: Score | None = None,
        **more: Any,
    ) -> Self:
        """A problem with the filters that answer it, or None for an empty slot.

        Args:
            score: Of those filters, if it is at hand.
            more: Any other field, or one to use in place of what the problem gives.
        """
        nm, training = problem.wavelength_nm, problem.training
        shots = resample(filters or Spectra(nm, np.ones(nm.size), (OPEN,), "transmittance"), nm)
        score = score or problem.score_lit(filters)
        corrections = list(map(StoredCorrection.of, problem.lights.names, score.corrections))
        ignorance = {"training": training} if isinstance(training, str) else {}
        fields: dict[str, Any] = {
            "mode": problem.capture,
            "method": method,
            "filters": shots,
            "sensor": problem.sensor,
            "lights": problem.lights,
            "target_light": problem.target_light,
            "reflectances": None if ignorance else training or problem.samples,
            "scored_on": None if training is None else problem.samples,
            "correction": corrections[0].method,
            "corrections": corrections,
            "limits": {**(limits or {}), **ignorance, "seed": problem.seed, **budget_limits(problem.budget)},
            "inputs": [InputRecord.of(role, part) for role, parts in problem.given.items() for part in parts],
            "vora": problem.vora(shots),
            "delta_e": summarise(score.errors, problem.formula),
            "exposure_factor": problem.exposure_factor(shots),
            "simulated": problem.simulated or shots.simulated,
            "observer": problem.observer,
            "exposure_shares": None if filters is None else problem.shares,
            "channel_noise": problem.channel_noise,
        }
        return cls(**fields | more)

    def problem(self) -> ColourProblem:
        """What the filters were designed for, whole. A design that names no samples gets the default ones."""
        nm, ignorance = self.filters.wavelength_nm, self.limits.get("training")
        samples = self.scored_on or self.reflectances or builtin_spectra(DEFAULT_REFLECTANCES)
        assert samples is not None
        training: Spectra | Ignorance | None = None
        if ignorance in get_args(Ignorance):
            training = cast(Ignorance, ignorance)
        elif self.scored_on is not None and self.reflectances is not None:
            training = resample(self.reflectances, nm)
        return ColourProblem(
            capture=self.mode,
            sensor=resample(self.sensor, nm),
            lights=resample(self.lights, nm),
            samples=resample(samples, nm),
            target_light=self.target_light and resample(self.target_light, nm),
            training=training,
            observer=self.observer,
            formula=self.formula,
            correction=self.correction,
            budget=self.budget,
            shares=self.exposure_shares,
            channel_noise=self.channel_noise,
            lit_in_turn=self.lamp is not None,
            seed=int(self.limits.get("seed") or 0),
        )

    @property
    def formula(self) -> Formula:
        return "1976" if self.delta_e is None else self.delta_e.formula

    @property
    def budget(self) -> ExposureBudget | None:
        """The exposure budget that it was designed for."""
        white_e, dark_e, full_e = (self.limits.get(key) for key in ("budget_e", "dark_noise_e", "saturation_e"))
        return ExposureBudget(float(white_e), float(dark_e or 0), float(full_e or 0) or None) if white_e else None

    def fitted(self) -> dict[str, Correction]:
        """The saved corrections by light, ready to apply."""
        return {stored.light: Correction.restore(stored) for stored in self.corrections}

    def source_curve(self, name: str) -> Spectra:
        """One filter at its own sampling if that was kept, and otherwise on the design's grid."""
        return self.source_curves.get(name) or self.filters[name]

    def __repr__(self) -> str:
        return short_repr(self)

    __str__ = __repr__


def budget_limits(budget: ExposureBudget | None) -> Settings:
    if budget is None:
        return {}
    return {"budget_e": budget.white_e, "dark_noise_e": budget.dark_noise_e, "saturation_e": budget.saturation_e}


def own_sampling(parts: Iterable[Spectra], names: Sequence[str]) -> dict[str, Spectra]:
    """For `source_curves`: those of these curves that are so named, each over the range where it has values."""
    found: dict[str, Spectra] = {}
    for curve in (part[name] for part in parts for name in names if name in part):
        known = ~np.isnan(curve.values[:, 0])
        found.setdefault(
            curve.names[0], replace(curve, wavelength_nm=curve.wavelength_nm[known], values=curve.values[known])
        )
    return found


def design_text(design: SavedDesign) -> str:
    """A design's file. One from an earlier version is written as that again, unless it has gained something newer."""
    newer = {name for version, names in _ADDED_IN.items() if version > design.version for name in names}
    if newer & design.model_fields_set:
        return design.model_copy(update={"version": FORMAT_VERSION}).model_dump_json() + "\n"
    return design.model_dump_json(exclude=newer) + "\n"


def save_design(design: SavedDesign, path: Path | str, *, overwrite: bool = False) -> None:
    """Write a design for `calib validate` and `calib export`."""
    write_atomic(path, design_text(design), overwrite=overwrite)


def saved_design(source: object) -> SavedDesign | None:
    """The design, if this is one or the path of one. It is told from a file of spectra by its content."""
    if not isinstance(source, str | Path):
        return source if isinstance(source, SavedDesign) else None
    try:
        with Path(source).open("rb") as file:
            is_design = b'"calib-design"' in file.read(4096)
    except (OSError, ValueError):
        return None
    return load_design(source) if is_design else None


class _Header(BaseModel):
    format: Literal["calib-design"]
    version: int


def load_design(path: Path | str) -> SavedDesign:
    """Read a saved design of this or any earlier format version."""
    content = read_text(Path(path))
    try:
        version = _Header.model_validate_json(content).version
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, from a later calib. Upgrade calib to read it.")
        return SavedDesign.model_validate_json(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"]) or "the file"
        raise InputError(
            f"{path} is not a usable saved design ({place}: {first['msg']}). "
            "Write one with --save of `calib design` or `calib select`."
        ) from error
