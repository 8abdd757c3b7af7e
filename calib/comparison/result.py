"""What a comparison finds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from calib.comparison.subjects import Figure, Kind
from calib.files.display import Plotted, Shown
from calib.files.sections import Block, Items, Picture, Table
from calib.filter_design.summary import fields_of
from designs.colorimetry import OBSERVERS, DeltaE, Observer
from designs.noise.budget import ExposureBudget
from designs.spectra import Spectra


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry(Shown):
    """One camera, design or session, under the comparison's conditions. A figure is None where it does not apply.

    Attributes:
        delta_e: Predicted from the curves, with the correction fitted anew to the comparison's samples.
        pixel_delta_e: Of single pixels with their noise, if there is an exposure budget.
        total_time: For a design with filters, how much longer all shots take than one with none.
        curves: The channels as they see the scene: through the filters, or under the LEDs.
        measured_at: When a session's measurement began.
        figures: What else a session measured, by name.
        equipment: What is known of a session's `body`, `serial`, `lens`, `aperture` and `asset`.
    """

    name: str
    kind: Kind
    vora: float | None = None
    delta_e: DeltaE | None = None
    pixel_delta_e: DeltaE | None = None
    total_time: float | None = None
    curves: Spectra | None = None
    measured_at: str | None = None
    figures: dict[str, Figure]
    equipment: dict[str, str] = field(default_factory=dict)

    def _cells(self) -> dict[str, str]:
        cells = {}
        if (errors := self.delta_e) is not None:
            cells = {"ν": f"{self.vora:.4f}", "Mean ΔE": f"{errors.mean:.2f}", "95%": f"{errors.p95:.2f}"}
            cells["Max"] = f"{errors.max:.2f}"
        if self.pixel_delta_e is not None:
            cells["Pixel ΔE"] = f"{self.pixel_delta_e.mean:.2f}"
        if self.total_time is not None:
            cells["Total time"] = f"{self.total_time:.3g}"
        return cells | ({} if self.measured_at is None else {"Measured": self.measured_at[:10]})


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveChange(Shown):
    """How a camera's curves differ from the first's.

    Attributes:
        changed: Whether the curves, or the colours that they give, differ by more than the uncertainty.
        assumed: The names of those whose uncertainty is not known, and was assumed.
        rms: For each channel, the rms difference as a share of its peak.
        balance: Each channel's gain against the first camera's, over the channels' mean. It is not tested.
        beyond_nm: For each channel, the ranges where the difference exceeds its uncertainty.
        colour_shift: The mean ΔE between the two cameras' colours, both through the first's matrix.
        colour_limit: The largest such shift that the uncertainty explains.
        difference: The curves less the first's, as shares of each peak. `band` is what the uncertainty explains.
    """

    changed: bool
    assumed: tuple[str, ...]
    rms: dict[str, float]
    balance: dict[str, float]
    beyond_nm: dict[str, tuple[tuple[float, float], ...]]
    colour_shift: float | None
    colour_limit: float | None
    difference: Spectra
    band: Spectra


@dataclass(frozen=True)
class FigureChange(Shown):
    """A session's figure less the first session's, and the largest difference that their uncertainties explain."""

    name: str
    difference: float
    limit: float
    changed: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Change(Shown):
    """One entry against the first.

    Attributes:
        changed: That of `curves`. Without curves, whether any of the `figures` changed; None if there are none.
    """

    name: str
    changed: bool | None
    curves: CurveChange | None
    figures: tuple[FigureChange, ...]

    def _cells(self) -> dict[str, str]:
        what, curves = "Measured figures" if self.curves is None else "Sensitivities", self.curves
        cells = {"Verdict": f"{what} {'DIFFER by more than' if self.changed else 'agree within'} their uncertainty"}
        if curves is not None:
            worst = max(curves.rms, key=curves.rms.__getitem__)
            cells["Largest rms, of peak"] = f"{curves.rms[worst]:.1%} ({worst})"
            if curves.colour_shift is not None:
                cells |= {"Colour shift, ΔE": f"{curves.colour_shift:.2f}", "Explained": f"{curves.colour_limit:.2f}"}
        return cells

    def _findings(self) -> Iterable[str]:
        for channel, ranges in () if self.curves is None else self.curves.beyond_nm.items():
            spans = ", ".join(f"{low:g}-{high:g}" if high > low else f"{low:g}" for low, high in ranges)
            yield f"{self.name}: {channel} at {spans} nm."
        for figure in (figure for figure in self.figures if figure.changed):
            yield f"{self.name}: {figure.name}, by {figure.difference:+.3g}; uncertainty explains ±{figure.limit:.2g}."


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Plotted):
    """Entries side by side, each later one's change from the first, and the conditions of their figures."""

    drawn_by = "calib.comparison.plots:draw_comparison"

    entries: tuple[Entry, ...]
    changes: tuple[Change, ...]
    reflectances: str
    lights: str
    target_light: str | None
    observer: Observer
    grid: str | None
    budget: ExposureBudget | None
    simulated: bool

    def to_json(self) -> dict[str, Any]:
        changes = [
            vars(change) | {"curves": change.curves and fields_of(change.curves, "difference", "band")}
            for change in self.changes
        ]
        return vars(self) | {"entries": [fields_of(entry, "curves") for entry in self.entries], "changes": changes}

    def sections(self) -> Iterable[Block]:
        entries, title = self.entries, "Side by side"
        if scored := next((entry.delta_e for entry in entries if entry.delta_e), None):
            mapped = f", mapped to {self.target_light}" if self.target_light else ""
            title = (
                f"Predicted ΔE (CIE {scored.formula}) of {self.reflectances} under {self.lights}{mapped}, "
                f"fitted to those samples, on the grid {self.grid}, for the {OBSERVERS[self.observer]} observer"
            )
        yield _table(title, [(entry.name, {"Kind": entry.kind} | entry._cells()) for entry in entries], 2)
        if self.budget is not None and scored:
            yield f"Pixel ΔE assumes {self.budget.white_e:,.6g} electrons from white, shared among an entry's shots."
        known = [(e.name, {key.capitalize(): value for key, value in e.equipment.items()}) for e in entries]
        yield _table("Equipment", known, 6)
        names = dict.fromkeys(name for entry in entries for name in entry.figures)
        sessions = [entry for entry in entries if entry.figures]
        rows = [[name, *(str(e.figures.get(name, "")) for e in sessions)] for name in names]
        yield Table("What the sessions measured", ["", *(entry.name for entry in sessions)], rows)
        yield from self._changes()
        if any(entry.curves is not None for entry in entries):
            yield Picture("The channels, the colour errors, and each camera's difference from the first", self.plot)

    def _changes(self) -> Iterable[Block]:
        tested = [change.curves for change in self.changes if change.curves is not None]
        judged = [(change.name, change._cells()) for change in self.changes if change.changed is not None]
        yield _table(f"Against {self.entries[0].name}", judged, 2)
        if any(curves.colour_shift is not None for curves in tested):
            yield "The colour shift is the mean ΔE with the first's matrix. Uncertainty explains up to the last column."
        yield Items("Outside the uncertainty", [line for change in self.changes for line in change._findings()])
        if any(curves.assumed for curves in tested):
            yield (
                "Curves with no uncertainty of their own are assumed to be good to 2 nm and 3%, which hides a small "
                "change. To see one, compare sessions, or put NAME-uncertainty.csv beside NAME.csv."
            )
        elif not tested and sum(entry.kind != "design" for entry in self.entries) > 1:
            yield "No curves were tested for a change. That needs the first item and another to be cameras of one kind."


def _table(title: str, rows: list[tuple[str, dict[str, str]]], text_columns: int) -> Table:
    """With every column that any row has a cell for. A row with none is left out."""
    columns = list(dict.fromkeys(column for _, cells in rows for column in cells))
    filled = [[name, *(cells.get(column, "") for column in columns)] for name, cells in rows if cells]
    return Table(title, ["", *columns], filled, text_columns)
