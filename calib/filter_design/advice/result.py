"""The options that were worked out, and what is said of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from calib.files.display import Plotted, Shown
from calib.files.formats.design_file import SavedDesign
from calib.files.sections import Block, Items, Picture, Table
from calib.filter_design.summary import conditions, fields_of, heading
from designs.colorimetry import DeltaE
from designs.noise.budget import ExposureBudget

Kind = Literal["none", "correction", "gel", "two-shots", "light", "two-lights", "coating"]
LABELS: dict[Kind, str] = {
    "none": "No filter",
    "correction": "A better correction",
    "gel": "A gel",
    "two-shots": "Two shots through gels",
    "light": "Matched light",
    "two-lights": "Matched light, two shots",
    "coating": "A coating",
}
"""From the least effort to the most."""
_NEXT = {
    "none": "Export its matrix with `calib export`.",
    "correction": "Save its design, for `calib export`.",
    "gel": "`calib select --count 1` lists the runners-up, and --stack 2 tries pairs.",
    "two-shots": "`calib select --count 2` lists the runners-up.",
    "light": "`calib design light` gives the levels.",
    "two-lights": "The subject must keep still. `calib design light --shots 2` gives the levels.",
    "coating": "`calib design coating` searches longer, and gives the recipe.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Option(Shown):
    """One way to go, designed for the least pixel error at the budget.

    Attributes:
        detail: The correction, gels, lamp or layers that it uses.
        delta_e: Of noise-free responses, as the mean of a large patch would show.
        light_lost: The share of the signal from white that the filters stop, or that is given up by dimming the lamp.
            None for LEDs whose spectra have no common scale.
    """

    kind: Kind
    label: str
    detail: str
    delta_e: DeltaE
    pixel_delta_e: DeltaE
    light_lost: float | None
    design: SavedDesign


@dataclass(frozen=True, eq=False, kw_only=True)
class Advice(Plotted):
    """The options from the least effort to the most. A recommended one is the first that no other beats by a tenth.

    Attributes:
        recommended: By pixel error, among the options that leave the light as it is.
        in_one_shot: The same, among those that take one shot.
        with_lamp: The same among all options, for those who can choose the light.
        for_patches: By patch error, among the options that leave the light as it is.
        left_out: The options that could not be worked out, each with the reason.
    """

    drawn_by = "calib.filter_design.advice.plots:draw_advice"

    options: tuple[Option, ...]
    recommended: Kind
    in_one_shot: Kind
    with_lamp: Kind
    for_patches: Kind
    left_out: dict[Kind, str]
    budget: ExposureBudget
    modelled_lamp: bool
    simulated: bool

    def __getitem__(self, kind: str) -> Option:
        return {str(option.kind): option for option in self.options}[kind]

    def to_json(self) -> dict[str, Any]:
        design = self.options[0].design
        options = [fields_of(option, "design") for option in self.options]
        return conditions(design) | vars(self) | {"options": options, "light": design.lights.label}

    def sections(self) -> Iterable[Block]:
        design = self.options[0].design
        rows = [
            [
                option.label,
                option.detail,
                f"{option.delta_e.mean:.2f}",
                f"{option.pixel_delta_e.mean:.2f}",
                "not known" if option.light_lost is None else f"{option.light_lost:.0%}",
            ]
            for option in self.options
        ]
        level = f"{self.budget.white_e:,.0f} electrons from white"
        columns = ["Option, least effort first", "With", "Patch ΔE", "Pixel ΔE", "Light lost"]
        yield Table(f"Options for {design.sensor.label} under {design.lights.label}, at {level}", columns, rows, 2)
        yield self._choice("Recommended", self.recommended)
        if self.in_one_shot != self.recommended:
            yield self._choice("If the subject moves", self.in_one_shot)
        if self[self.with_lamp].design.lamp is not None:
            yield self._choice("If you can choose the light", self.with_lamp)
        if self.for_patches != self.recommended:
            yield self._choice("If you average large patches", self.for_patches)
        for kind, reason in self.left_out.items():
            yield f"Left out, {LABELS[kind].lower()}: {reason}"
        yield Picture("Each option's colour error, and the light that it loses", self.plot)
        yield Items("How to read this", list(self._notes()))

    def _choice(self, occasion: str, kind: Kind) -> str:
        option = self[kind]
        return f"{occasion}: {option.label[0].lower()}{option.label[1:]} ({option.detail}). {_NEXT[kind]}"

    def _notes(self) -> Iterable[str]:
        yield "An option that takes more effort is chosen only if it cuts the error by over a tenth."
        yield f"Each figure is the mean {heading(self.options[0].design.problem())}, fitted to those samples."
        yield "Patch ΔE is without noise. Pixel ΔE is with it, and every option is designed for that."
        yield "Filters get the same exposure time as no filter, so their lost light is already in pixel ΔE."
        if any(option.design.lamp is not None for option in self.options):
            yield "A lamp is taken to be bright enough for the same electrons; its loss is against all LEDs fully on."
            if self.modelled_lamp:
                yield "The lamp is a model, so its figures are an estimate. Give your own LEDs' spectra."
        if any(option.kind == "coating" for option in self.options):
            yield "The coating's patch ΔE is over the field of view, and its pixel ΔE at the centre."
