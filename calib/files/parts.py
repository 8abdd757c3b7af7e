"""What a saved design holds about its filters as parts: how to coat them, what was ordered, and who signs for them."""

from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    added_later: ClassVar[tuple[str, ...]] = ()
    """Fields that are stored only once they are set, so that an earlier file is saved again as it was."""

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = set(self.added_later) - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in unset}


def _require_table(wavelength_nm: list[float], *columns: list[float]) -> None:
    if len(wavelength_nm) < 2 or any(after <= before for before, after in pairwise(wavelength_nm)):
        raise ValueError("there must be at least 2 wavelengths, in ascending order")
    if any(len(column) != len(wavelength_nm) for column in columns):
        raise ValueError("each column must have one value for each wavelength")


class Material(_Record):
    """A refractive index n + ik, read linearly between its wavelengths. `source` is the page or file it came from."""

    name: str
    source: str
    wavelength_nm: list[float] = Field(repr=False)
    n: list[float] = Field(repr=False)
    k: list[float] = Field(repr=False)

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table(self.wavelength_nm, self.n, self.k)
        if min(self.n) <= 0 or min(self.k) < 0:
            raise ValueError("n must be above zero, and k must not be negative")
        return self


class Layer(_Record):
    """One film. The thickness is physical, not optical."""

    material: str
    thickness_nm: float = Field(gt=0)


class Recipe(_Record):
    """Thin films on the face of a thick substrate, in air. The back face is bare, and the substrate absorbs nothing.

    Attributes:
        coatings: For each of the design's filters, by its name, the layers from the substrate outwards.
        field_deg: The greatest angle of incidence that the design allows for.
        thickness_error: The standard deviation of each layer's thickness, as a share of it.
        asked_nm: By a filter's name, the thicknesses to ask of a process whose errors are known, so that it makes
            those of `coatings`.
    """

    added_later = ("asked_nm",)

    materials: list[Material]
    substrate: Material
    coatings: dict[str, list[Layer]]
    field_deg: float = Field(ge=0, lt=90)
    thickness_error: float = Field(ge=0)
    asked_nm: dict[str, list[PositiveFloat]] = Field(default_factory=dict)

    def to_ask(self, name: str) -> list[Layer]:
        """One coating's layers as the shop is to be given them."""
        layers = self.coatings[name]
        asked_nm = self.asked_nm.get(name) or [layer.thickness_nm for layer in layers]
        return [Layer(material=layer.material, thickness_nm=nm) for layer, nm in zip(layers, asked_nm, strict=True)]

    @model_validator(mode="after")
    def _has_every_index(self) -> Self:
        used = {layer.material for layers in self.coatings.values() for layer in layers}
        if missing := used - {material.name for material in self.materials}:
            raise ValueError(f"there is no refractive index for {min(missing)!r}")
        if any(len(asked) != len(self.coatings.get(name, ())) for name, asked in self.asked_nm.items()):
            raise ValueError("asked_nm needs one thickness for each layer")
        return self


class FilterLimits(_Record):
    """What one filter must meet at normal incidence. Transmittances are fractions.

    A measured curve must lie between `least` and `greatest`, once it has been moved by at most `max_shift_nm` and
    multiplied by any one factor. As measured, its peak must reach `min_peak`.
    """

    wavelength_nm: list[float] = Field(repr=False)
    nominal: list[float] = Field(repr=False)
    least: list[float] = Field(repr=False)
    greatest: list[float] = Field(repr=False)
    max_shift_nm: float = Field(ge=0)
    min_peak: float = Field(ge=0, le=1)

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table(self.wavelength_nm, self.nominal, self.least, self.greatest)
        if any(low >= high for low, high in zip(self.least, self.greatest, strict=True)):
            raise ValueError("the least transmittance must be below the greatest at every wavelength")
        return self


class Blocking(_Record):
    """The greatest transmittance over each of some ranges outside the band: its `mean`, or at `every` point."""

    added_later = ("kind",)

    max_transmittance: float = Field(gt=0, lt=1)
    ranges_nm: list[tuple[float, float]]
    kind: Literal["mean", "every"] = "mean"


class Specification(_Record):
    """What was ordered. The order sheet prints it, and `calib accept` and `calib validate` judge by it.

    Attributes:
        date: Of this revision, as YYYY-MM-DD; empty until a sheet is issued.
        filters: The limits of each of the design's filters, by its name.
        designed_delta_e: The mean ΔE at normal incidence, without noise, with a linear matrix fitted to the filters.
        max_delta_e: The limit on that figure for filters as delivered, each with a matrix of its own.
        field_deg: The greatest angle of incidence in use.
        cone_deg: The greatest half-angle of the beam in which a piece is measured.
        basis: The settings from which the limits were found.
    """

    added_later = ("quantity", "clear_aperture", "surface_quality", "wedge", "durability")

    part_number: str
    revision: str = "A"
    date: str = ""
    filters: dict[str, FilterLimits]
    formula: Literal["1976", "2000"]
    designed_delta_e: float = Field(ge=0)
    max_delta_e: float = Field(gt=0)
    blocking: Blocking | None = None
    field_deg: float = Field(default=0.0, ge=0, lt=90)
    cone_deg: float = Field(default=3.0, ge=0, lt=90)
    substrate: str
    size: str
    basis: dict[str, float] = Field(default_factory=dict)
    quantity: int = Field(default=1, ge=1)
    clear_aperture: str = "The central 90% of each dimension"
    surface_quality: str = "60-40 scratch-dig (MIL-PRF-13830B)"
    wedge: str = "At most 3 arcminutes"
    durability: str = "Adhesion, humidity and moderate abrasion as in MIL-C-48497A"


class Signature(_Record):
    """What a report needs before someone can sign it. An empty entry is printed as a line to fill in by hand.

    Attributes:
        instruments: Each instrument's model and serial number.
        parts: The serial numbers of the parts that were judged.
        design_sha256: The checksum of the saved design's file, or of the specification's.
        uncertainties: Each declared uncertainty in words, as are the `limits` and the `decision_rule`.
    """

    laboratory: str = ""
    operator: str = ""
    date: str = ""
    instruments: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    part_number: str = ""
    design_sha256: str = ""
    uncertainties: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()
    decision_rule: str = ""

    def rows(self, checksum_of: str = "Design") -> list[tuple[str, tuple[str, ...]]]:
        """Each heading with its lines, in the order of a report. The last is the empty line for the signature."""
        entries: dict[str, str | tuple[str, ...]] = {
            "Laboratory": self.laboratory,
            "Operator": self.operator,
            "Date": self.date,
            "Instruments": self.instruments,
            "Part number": self.part_number,
            "Part serials": ", ".join(self.parts),
            f"{checksum_of}'s SHA-256": self.design_sha256,
            "Declared uncertainties": self.uncertainties,
            "Limits": self.limits,
            "Decision rule": self.decision_rule,
            "Signature": "",
        }
        return [(name, (lines,) if isinstance(lines, str) else lines or ("",)) for name, lines in entries.items()]
