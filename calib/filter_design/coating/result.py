"""A coating's recipe with its figures, and what it shows."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from calib.files.parts import Layer, Recipe
from calib.files.sections import Block, Picture, Table
from calib.filter_design.evaluate import Evaluation
from calib.filter_design.summary import conditions, error_table, fields_of
from designs.coating.analysis import AngleError, LayerSensitivity, MadeError
from designs.colorimetry import DeltaE
from designs.spectra import Array

_NAMED_LAYERS = 3
_RISE_WORTH_A_ROBUST_DESIGN = 1.5
_FALL_WORTH_MORE_LAYERS = 0.8


@dataclass(frozen=True, eq=False, kw_only=True)
class CoatingDesign(Evaluation):
    """A recipe, `design.recipe`, with its evaluation.

    `delta_e` is over the field of view, with one matrix a light for all angles. The other figures of `Evaluation`,
    and all that is in `design`, are at normal incidence. Under a budget, only those and `expected_delta_e` have
    matrices that allow for noise.

    Attributes:
        converged: Whether the last refinement ended at an optimum. A better one may exist elsewhere.
        on_axis: The error at normal incidence, with a matrix fitted there.
        expected_delta_e: The mean over the field, thickness errors and the camera's uncertainty; per pixel under a
            budget.
        made: The error of parts with thickness errors, and `part_errors` that of each one simulated.
        expected_yield: The share of parts, or of whole sets, that meet the design's specification.
        by_layer_count: Mean ΔE over the field for some limits on the layers. The others had a shorter search.
        before_refining: The mean ΔE over the field of layers that were given, if they were then refined.
    """

    drawn_by = "calib.filter_design.coating.plots:draw_coating"

    converged: bool
    on_axis: DeltaE
    expected_delta_e: float
    made: MadeError
    part_errors: Array = field(repr=False)
    expected_yield: float
    by_angle: tuple[AngleError, ...]
    sensitive_layers: tuple[LayerSensitivity, ...]
    by_layer_count: dict[int, float]
    before_refining: float | None = None

    @property
    def recipe(self) -> Recipe:
        assert self.design.recipe is not None
        return self.design.recipe

    @property
    def layers(self) -> list[Layer]:
        """From the substrate outwards; for a scanner, those of each coating in turn."""
        return [layer for layers in self.recipe.coatings.values() for layer in layers]

    def to_json(self) -> dict[str, Any]:
        recipe, names = self.recipe, list(self.recipe.coatings)
        layers = [
            layer.model_dump() | ({"filter": name} if len(names) > 1 else {})
            for name, own in recipe.coatings.items()
            for layer in own
        ]
        own = {
            "layers": layers,
            "materials": {material.name: material.source for material in recipe.materials},
            "substrate": recipe.substrate.name,
            "field_deg": recipe.field_deg,
            "thickness_error": recipe.thickness_error,
            "mean_transmittance": self.design.filters.values.mean(axis=0).min(),
            "sensitive_layers": [asdict(entry) | {"filter": names[entry.filter]} for entry in self.sensitive_layers],
            "by_layer_count": [{"layers": count, "delta_e": value} for count, value in self.by_layer_count.items()],
        }
        return fields_of(self, "design", "part_errors") | own | conditions(self.design)

    def sections(self) -> Iterator[Block]:
        recipe, counts = self.recipe, self.by_layer_count
        rises = {(entry.filter, entry.layer): entry.rise for entry in self.sensitive_layers}
        for index, (name, layers) in enumerate(recipe.coatings.items()):
            yield Table(
                f"{name}: {len(layers)} layer{'s' * (len(layers) > 1)} on {recipe.substrate.name}, from the substrate "
                f"outwards; {sum(layer.thickness_nm for layer in layers):.0f} nm in all",
                ["Layer", "Material", "Thickness, nm", f"Rise in ΔE if {100 * self.made.thickness_error:g}% off"],
                [
                    [at, one.material, f"{one.thickness_nm:.1f}", f"{rises[index, at]:.3f}"]
                    for at, one in enumerate(layers, 1)
                ],
                text_columns=2,
            )
        rows = {
            f"Over the {recipe.field_deg:g}° field": self.delta_e if recipe.field_deg else None,
            "On axis": self.on_axis,
            "On axis, noisy pixels": self.pixel_delta_e,
            f"On axis, with the {self.design.correction} correction": self.design.delta_e
            if self.design.correction != "linear"
            else None,
            "No filter" + ", noisy pixels" * (self.pixel_delta_e is not None): self.unfiltered,
        }
        yield error_table(self.design.problem(), rows)
        yield Table(
            "Mean ΔE against the angle of incidence, with the field's matrix",
            ["", *(f"{row.angle_deg:g}°" for row in self.by_angle)],
            [
                ["As it is", *(f"{row.delta_e:.2f}" for row in self.by_angle)],
                ["With a flat field", *(f"{row.flat_fielded:.2f}" for row in self.by_angle)],
            ],
        )
        yield Table(
            "Mean ΔE against the number of layers. The other counts had a short search, and could do better",
            ["Layers", *map(str, counts)],
            [["Mean ΔE", *(f"{value:.2f}" for value in counts.values())]] * (len(counts) > 1),
        )
        yield from self._advice()
        yield Picture("The coating's curve and layers, and its error against angle, errors and layer count", self.plot)

    def _advice(self) -> Iterator[str]:
        design, made, counts, names = self.design, self.made, self.by_layer_count, list(self.recipe.coatings)
        noisy, nm = self.pixel_delta_e is not None, design.filters.wavelength_nm
        sensitive = ", ".join(
            f"{entry.layer}{f' of {names[entry.filter]}' * (len(names) > 1)}"
            for entry in self.sensitive_layers[:_NAMED_LAYERS]
        )
        if self.before_refining is not None:
            yield f"Refining took the mean ΔE from {self.before_refining:.3f} to {self.delta_e.mean:.3f}."
        yield f"Vora value ν: {self.vora:.4f}. Exposure factor: {self.exposure_factor:.2f}."
        yield (
            f"With {100 * made.thickness_error:g}% thickness errors, the median part has a mean ΔE of "
            f"{made.median:.3f}, and 9 in 10 are within {made.p90:.3f}. The most sensitive layers are {sensitive}. "
            f"Yield against the order sheet: {self.expected_yield:.0%}."
        )
        yield (
            "Each part needs its own matrix, which `calib accept` gives: with the design's, the median is "
            f"{made.with_nominal_matrix:.2f}."
        )
        if design.mode == "camera":
            yield f"With the camera's curves uncertain too, expect {self.expected_delta_e:.3f}{' per pixel' * noisy}."
            fragile = self.expected_delta_e > _RISE_WORTH_A_ROBUST_DESIGN * made.median
            yield (
                "That is for published curves of the same model, which are good to about 2.5 nm and 3%. Unless you "
                "measured this very camera, make a robust design (`--robust`) before you order."
            ) * (fragile and not noisy and not design.limits.get("robust"))
        if counts[max(counts)] < _FALL_WORTH_MORE_LAYERS * self.delta_e.mean:
            yield f"More layers would help: {max(counts)} give {counts[max(counts)]:.2f}."
        yield f"The layers block nothing outside {nm[0]:g}-{nm[-1]:g} nm. A sensor that sees beyond it needs a blocker."
        if self.no_filter_is_better:
            yield f"No filter is better{' at this light level' * noisy}: use the camera bare."
        else:
            yield "For the order sheet, save the design and pass it to `calib design tolerance`."
