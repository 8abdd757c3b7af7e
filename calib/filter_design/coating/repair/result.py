"""What a repair found, and what it shows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign
from calib.files.sections import Block, Items, Picture, Table, Text
from calib.filter_design.coating.repair.run import Finding, Run
from calib.filter_design.summary import fields_of, heading

_RISE_WORTH_A_NEW_DESIGN = 1.1
_IN_WORDS = {
    "tooling": "an error of tooling",
    "layer": "a wrong layer",
    "index": "an error of index",
    "angle": "a piece that was tilted in the beam",
    "scatter": "layers that scatter more than the shop's usual error",
}
_ADVICE = {
    "tooling": "Ask the shop to check its monitor's tooling factors.",
    "layer": "Ask the shop for that layer's log. If the slip will not recur, order it as it was.",
    "index": "Ask the shop for the indices of its films, or for a single layer of each to measure.",
    "angle": "Measure it again, square to the beam. The thicknesses and errors here are without the tilt.",
    "scatter": "Scatter seldom repeats. If the pieces are of one run, design again for a larger thickness error.",
}


@dataclass(frozen=True)
class RepairedLayer:
    """One layer, from the substrate outwards. All but the first two thicknesses are None if no fault fits the scan.

    Attributes:
        thickness_nm: As designed; `asked_nm` is what the shop was given, which differs only after an earlier repair.
        made_uncertainty_nm: Standard. `made_interval_nm` holds 95%.
        next_nm: What to ask of the same process next time.
    """

    filter: str
    material: str
    thickness_nm: float
    asked_nm: float
    made_nm: float | None = None
    made_uncertainty_nm: float | None = None
    made_interval_nm: tuple[float, float] | None = None
    next_nm: float | None = None


@dataclass(frozen=True)
class MeanError:
    """Mean ΔE with a matrix of its own and no noise: at normal incidence, and over the recipe's field."""

    on_axis: float
    field: float


@dataclass(frozen=True)
class Gel:
    """`throughput` is the share of the coated sensor's signal that it passes."""

    name: str
    throughput: float
    delta_e: MeanError


@dataclass(frozen=True, eq=False, kw_only=True)
class Repair(Plotted):
    """What went wrong in a coating run, and two remedies. Several pieces of a coating are taken as their mean.

    Attributes:
        cause: `tooling`, `layer`, `index`, `angle` or `scatter`; several joined by `and`; or by `or`, where the scan
            cannot tell them apart. `none` is a run within the shop's usual errors, and `unexplained` a scan that no
            such fault fits. For a set, each coating's follows its name.
        delta_e: `designed`; `made`; and `next`, the median of a run with `next_nm` if the errors repeat, allowing for
            the doubt about them.
        gel: The catalogue filter that best trims the pieces in hand, if any helps.
        design: The one to order next, whose layer table has `next_nm`. None if a scan is unexplained.
    """

    drawn_by = "calib.filter_design.coating.repair.plots:draw_repair"

    cause: str
    ambiguous: bool
    findings: tuple[Finding, ...]
    layers: tuple[RepairedLayer, ...]
    delta_e: dict[str, MeanError]
    max_delta_e: float
    gel: Gel | None
    design: SavedDesign | None
    simulated: bool
    ordered: SavedDesign = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        pieces = [piece for run in self.runs for piece in run.pieces]
        return fields_of(self, "design", "ordered", "runs") | {"pieces": pieces, "formula": self.ordered.formula}

    def sections(self) -> Iterator[Block]:
        for run in self.runs:
            yield from self._of_run(run)
        labels = {"designed": "As designed", "made": "As made", "next": "The next run, if these errors repeat"}
        rows = {labels[key]: error for key, error in self.delta_e.items()}
        if self.gel is not None:
            rows[f"As made, with {self.gel.name}"] = self.gel.delta_e
        yield Table(
            f"Mean {heading(self.ordered.problem())}",
            ["", "On axis", f"Over the {self.runs[0].recipe.field_deg:g}° field"],
            [[label, f"{error.on_axis:.3f}", f"{error.field:.3f}"] for label, error in rows.items()],
        )
        yield f"The sheet's limit is {self.max_delta_e:.3f} on axis. The shop's random errors add to the next run's."
        if (
            "next" in self.delta_e
            and self.delta_e["next"].on_axis > _RISE_WORTH_A_NEW_DESIGN * self.delta_e["designed"].on_axis
        ):
            yield "New thicknesses alone may not regain the design's error. Design again, with the shop's own indices."
        if self.gel is None:
            yield "No gel of the catalogue would help the pieces in hand."
        else:
            enough = "within" if self.gel.delta_e.on_axis <= self.max_delta_e else "still beyond"
            yield (
                f"With {self.gel.name}, which passes {self.gel.throughput:.0%} of the signal, the pieces in hand are "
                f"{enough} that limit. That is from the catalogue's curve: scan the pair, and fit a matrix to it."
            )
        yield Picture("The scan with the design and the fit, what the fit leaves, and each layer's error", self.plot)

    def _of_run(self, run: Run) -> Iterator[Block]:
        title = f"{run.name}, from {', '.join(run.pieces[:4])}{' and others' * (len(run.pieces) > 4)}"
        if not run.explained:
            yield Text(
                f"{title}: no error of thickness, index or angle explains this scan; the best fit misses it by "
                f"{100 * run.left.std():.1f} points. Check that it is this design's piece, with nothing on its other "
                "face, and that the shop used these materials in this order.",
                "fail",
            )
            return
        explanations = [ordered_causes(causes) for causes in run.explanations]
        ways = [" and ".join(", ".join(map(_IN_WORDS.__getitem__, causes)).rsplit(", ", 1)) for causes in explanations]
        said = "the scan shows " + (ways[0] or "no fault beyond the shop's usual errors")
        if len(ways) > 1:
            said = f"the scan cannot tell these apart: {'; or '.join(ways)}. The uncertainties allow for each"
        yield Text(f"{title}: {said}.", "strong")
        yield Table(
            "",
            ["Cause", "Of", "Size, if so", "Probability"],
            [
                [one.cause, one.subject, _size(one), f"{min(one.probability, 0.99):.0%}"]
                for one in self.findings
                if one.filter == run.name
            ],
            text_columns=2,
        )
        own = [layer for layer in self.layers if layer.filter == run.name]
        yield Table(
            "Thicknesses in nm, from the substrate outwards, with 95% limits",
            ["Layer", "Material", "Designed", "Made", "Error", "Ask for next"],
            [
                [
                    at,
                    one.material,
                    f"{one.thickness_nm:.1f}",
                    f"{made:.1f} ± {1.96 * doubt:.1f}",
                    f"{made / one.thickness_nm - 1:+.1%}",
                    f"{one.next_nm:.1f}",
                ]
                for at, one in enumerate(own, start=1)
                if (made := one.made_nm) is not None and (doubt := one.made_uncertainty_nm) is not None
            ],
            text_columns=2,
        )
        advice = [_ADVICE[cause] for cause in dict.fromkeys(cause for causes in explanations for cause in causes)]
        advice += ["A scan over a wider range, or of more pieces, may tell them apart."] * (len(ways) > 1)
        if all(one.next_nm == one.asked_nm for one in own):
            advice.append("Change no thickness: to correct for chance adds to it.")
        elif not any(explanations):
            advice.append("These errors may be chance. Ask for the new thicknesses only if another run shows the same.")
        if (run.repeating(run.errors) != run.errors).any():
            advice.append("A layer was all but left out, or doubled. The next thicknesses take that not to recur.")
        yield Items("What to do", advice)


def ordered_causes(causes: frozenset[str]) -> list[str]:
    return [cause for cause in _IN_WORDS if cause in causes]


def _size(finding: Finding) -> str:
    if finding.cause == "angle":
        return f"{finding.value:.0f}° ± {1.96 * finding.uncertainty:.0f}°"
    return f"{finding.value:+.1%} ± {1.96 * finding.uncertainty:.1%}"
