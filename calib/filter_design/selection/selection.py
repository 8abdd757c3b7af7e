"""The outcome of a search, and what it shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign
from calib.files.sections import Block, Picture, Table
from calib.filter_design.selection.catalogue import some_of
from calib.filter_design.selection.choice import FilterChoice, mean_error
from calib.filter_design.selection.ranking import Merit
from calib.filter_design.summary import conditions, fields_of
from designs.colorimetry import OBSERVERS, DeltaE
from designs.noise.budget import ExposureBudget

_MERITS = {"vora": "ν", "mse": "LMMSE error", "delta-e": "mean ΔE"}
_EXPOSURES = """\
Exposure factor is 1 / mean transmittance, for an average slot; it takes no account of the light or the sensor.
Total time is how much longer all shots together take than one with no filter. A validation's report gives this one.
Darkest is the share of the signal that the darkest slot passes."""
_WEAKEST = "Weakest is the signal from the set's weakest LED, as a share of that from the catalogue's strongest."


@dataclass(frozen=True, eq=False)
class Selection(Plotted):
    """The outcome of a catalogue search.

    Attributes:
        subsets: How many sets there are. Unless the search was `stopped`, each was scored or ruled out.
        best: The best sets by `merit`, best first.
        merit: What they are ranked by; if `robust`, what the finalists were chosen by.
        shortlist: How many sets ΔE re-ranked, when that was not all of them; otherwise None.
        budget: The exposure budget behind each set's `pixel_delta_e` and `mse`, if any.
        unfiltered: For a camera, the same figures with no filter.
        no_filter_is_best: Whether the camera does at least as well with no filter as with the best set.
        left_out: Filters that have gaps in the working range.
        signal_outside: The share of the device's signal from beyond the working range; None for the flat sensor.
        design: The best set with its shares of the exposure, for `save_design`.
        ill_conditioned: Whether the best set was chosen without regard to noise, and magnifies it too much to be used.
        proved: Whether no set outside the list can beat it. That is not known of a shortlist or of finalists.
        bound: If not, the best score still possible, in the unit of the ranking. For ΔE, none is known above 0.
        stopped: Whether the time ran out, or the search was told to stop.
        robust: Whether the list is ranked by `batch_delta_e`.
        not_for_sale: Filters that were left out because they have no price.
    """

    drawn_by = "calib.filter_design.selection.plots:draw_selection"

    subsets: int
    best: tuple[FilterChoice, ...]
    merit: Merit
    shortlist: int | None
    budget: ExposureBudget | None
    unfiltered: FilterChoice | None
    no_filter_is_best: bool
    left_out: tuple[str, ...]
    signal_outside: float | None
    design: SavedDesign
    ill_conditioned: bool = False
    proved: bool = True
    bound: float | None = None
    stopped: bool = False
    robust: bool = False
    not_for_sale: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return fields_of(self, "design") | conditions(self.design)

    def sections(self) -> Iterator[Block]:
        title = f"The best {'found ' * self.stopped}of {self.subsets:,} sets {ranked_for(self)}"
        yield error_table(title, enumerate(self.best, 1), self)
        yield _exposure_table(self.best, self.design)
        yield Picture("The best set's curves, and each set's colour error against its exposure", self.plot)
        yield from notes(self)
        yield _EXPOSURES if self.design.lamp is None else _WEAKEST
        if self.best[0].exposure_shares:
            aim = "MSE" if self.merit == "mse" else "pixel ΔE"
            yield f"Best shares divide the exposure among the shots for the least {aim}. A saved design keeps them."
        yield from self._standing()
        merit, budget = _merit_name(self), self.budget
        if self.no_filter_is_best:
            level = " at this light level" if budget is not None and self.merit != "vora" else ""
            yield f"Use no filter: by {merit}, none of these sets beats the bare camera{level}."
        elif self.unfiltered is not None and mean_error(self.best[0]) >= mean_error(self.unfiltered):
            yield f"The best set by {merit} has no lower a ΔE than the bare camera. Rank by delta-e first."

    def _standing(self) -> Iterator[str]:
        if self.proved:
            yield "Proved: no set outside this list can beat it."
        if self.stopped:
            yield f"NOT PROVED: the search was stopped, so a better set may exist. {bound_in_words(self)}"
        if self.shortlist is not None:
            yield (
                f"ΔE only re-ranked a shortlist: the {self.shortlist:,} best sets{' found' * self.stopped} by "
                "linearised CIELAB error. A better set may lie outside it; a longer shortlist looks further."
            )
        if self.robust and not self.proved:
            yield f"Batch ΔE only re-ranked the finalists by {_MERITS[self.merit]}. Another set may be steadier."


def _merit_name(selection: Selection) -> str:
    if selection.robust:
        return "ΔE over batches"
    return _MERITS[selection.merit] + " per pixel" * (selection.merit == "delta-e" and selection.budget is not None)


def ranked_for(selection: Selection) -> str:
    design, grid = selection.design, selection.design.filters.wavelength_nm
    return f"by {_merit_name(selection)}, for {design.sensor.label}, {grid[0]:g}-{grid[-1]:g} nm"


def bound_in_words(selection: Selection) -> str:
    bound, best = selection.bound, selection.best[0]
    if selection.robust or selection.merit == "delta-e" or bound is None:
        return "No bound on ΔE is known."
    if selection.merit == "vora":
        return f"No set can pass ν = {bound:.6g}."
    gain = 1 - bound / best.mse if best.mse else 0.0
    if gain < 1e-9:
        return "None can beat the first, but the others' places are open."
    return f"No set can have an MSE below {bound:.3e}, which is {gain:.1%} under the first's."


def _table(title: str, heading: str, rows: Sequence[tuple[str, Mapping[str, str]]]) -> Table:
    """A column that has no figure in any row is left out."""
    columns = [name for name in rows[0][1] if any(cells[name] for _, cells in rows)]
    return Table(title, [heading, *columns], [[label, *(cells[name] for name in columns)] for label, cells in rows])


def _figure(value: float | DeltaE | None, form: str = ".2f") -> str:
    return "" if value is None else format(value.mean if isinstance(value, DeltaE) else value, form)


def error_table(title: str, numbered: Iterable[tuple[int, FilterChoice]], selection: Selection) -> Table:
    """A row for each set, and last for a camera with no filter."""

    def cells(choice: FilterChoice) -> dict[str, str]:
        return {
            "ν": _figure(choice.vora, ".6f"),
            "Mean ΔE": _figure(choice.delta_e),
            "Max ΔE": _figure(choice.delta_e.max),
            "Pixel ΔE": _figure(choice.pixel_delta_e),
            "MSE": _figure(choice.mse, ".3e"),
            "Batch ΔE": _figure(choice.batch_delta_e),
            "Cost": _figure(choice.cost, ",.2f"),
        }

    rows = [(f"{number:>2}  {', '.join(choice.filters)}", cells(choice)) for number, choice in numbered]
    rows += [] if selection.unfiltered is None else [("    (no filter)", cells(selection.unfiltered))]
    return _table(title, "    Filters" if selection.design.lamp is None else "    LEDs", rows)


def _exposure_table(best: Sequence[FilterChoice], design: SavedDesign) -> Table:
    def cells(choice: FilterChoice) -> dict[str, str]:
        darkest = f"{100 * min(choice.throughput):.3g}%"
        if design.lamp is None:
            times = {"Exposure factor": choice.exposure_factor, "Total time": choice.total_time}
            light = {name: _figure(time, ".3g") or "opaque" for name, time in times.items()} | {"Darkest": darkest}
        else:
            light = {"Weakest": darkest if design.limits["common_scale"] else "unknown"}
        return light | {
            "Best shares, %": " ".join(f"{100 * share:2.0f}" for share in choice.exposure_shares or ()),
            "Their pixel ΔE": _figure(choice.shared_pixel_delta_e),
            "Their MSE": _figure(choice.shared_mse, ".3e"),
        }

    return _table("What they cost in light", "Set", [(str(rank), cells(each)) for rank, each in enumerate(best, 1)])


def notes(selection: Selection) -> Iterator[str]:
    """What the columns of `error_table` mean."""
    design, budget, leds = selection.design, selection.budget, selection.design.lamp is not None
    known, fitted = conditions(design), "" if design.correction == "linear" else f" by {design.correction}"
    target = f", mapped to {known['target_light']}" if known["target_light"] and not leds else ""
    yield (
        f"ΔE is CIE {design.formula} on {known['reflectances']} under {', '.join(known['lights'])}{target}, fitted to "
        f"those samples{fitted}, for the {OBSERVERS[design.observer]} observer."
    )
    if budget is not None:
        yield (
            f"Pixel ΔE and MSE assume {budget.white_e:,.6g} e- from {'white' if leds else 'the unfiltered white'}, "
            f"shared equally among the shots, and {budget.dark_noise_e:.3g} e- of dark noise."
        )
    yield (
        f"Batch ΔE is the mean{' per pixel' * (budget is not None)} to expect of parts from another batch, unless you "
        "measure them and fit the correction again."
    )
    if unpriced := selection.not_for_sale:
        yield f"Left out for having no price: {some_of(unpriced)}."
