"""The stack of catalogue filters that comes closest to a designed curve."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack, cast, get_args

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.display import Plotted
from calib.files.formats.design_file import InputRecord, SavedDesign, saved_design
from calib.files.formats.load import SpectraLike, load_each, load_spectra
from calib.files.sections import Block, Picture, Table
from calib.filter_design.inputs import Sources
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.selection.candidates import check_ranges, list_candidates
from calib.filter_design.selection.catalogue import Names, join_catalogues, source_curves, usable_filters
from calib.filter_design.selection.cautions import signal_outside, warn_if_ill_conditioned, warn_of_signal_outside
from calib.filter_design.selection.choice import assess
from calib.filter_design.selection.stand_ins import AS_ACCURATE, AS_CLOSE, MatchMerit, StackMatch, StandIns, closest
from calib.progress import Progress, silent
from designs.colorimetry import DeltaE, band_widths
from designs.noise.budget import ExposureBudget
from designs.resampling import covered_range, resample, working_grid
from designs.search.merits import Merits
from designs.spectra import Array, Spectra

_MOST_TARGETS = 48
_POOR_SHAPE_ERROR = 0.15
"""A stack that is further off than this no longer shows what the designed curve would do."""
_TITLES = {"shape": "closest", "delta-e": "most accurate", "light": "brightest"}
_POOL_COLOURS, _POOL_RANGE = 20_000_000, (200, 50_000)


@dataclass(frozen=True, eq=False)
class Match(Plotted):
    """Stacks that could stand in for designed filters.

    Attributes:
        stacks: How many were tried for each curve.
        best: For each curve's name, the best stacks by `merit`, best first.
        targets: The curves, on the working grid.
        filters: The best stack for each.
        designed: For a saved design, the error with its own curves on the working grid.
        design: For a saved design, the same with `filters` in place of its curves.
        merit: What the stacks are ranked by.
        shortlist: How many of the closest shapes that merit ranked, when that was not all; otherwise None.
        budget: The exposure budget behind each stack's `pixel_delta_e`, if any.
    """

    drawn_by = "calib.filter_design.selection.plots:draw_match"

    stacks: int
    best: Mapping[str, tuple[StackMatch, ...]]
    targets: Spectra
    filters: Spectra
    designed: DeltaE | None
    design: SavedDesign | None
    merit: MatchMerit = "shape"
    shortlist: int | None = None
    budget: ExposureBudget | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "stacks": self.stacks,
            "curves": [{"name": name, "best": ranked} for name, ranked in self.best.items()],
            "designed": self.designed,
            "delta_e": self.design and self.design.delta_e,
            **{key: getattr(self, key) for key in ("merit", "shortlist", "budget")},
            "observer": self.design and self.design.observer,
            "simulated": self.filters.simulated,
        }

    def sections(self) -> Iterator[Block]:
        design, grid = self.design, self.targets.wavelength_nm
        for name, ranked in self.best.items():
            rows = [
                [f"{rank:>2}  {found.filter}", f"{found.shape_error:.1%}", f"{found.relative_signal:.3g}"]
                + [f"{1 - (found.throughput or 0):.1%}"]
                + [f"{errors.mean:.2f}" for errors in (found.delta_e, found.pixel_delta_e) if errors is not None]
                for rank, found in enumerate(ranked, 1)
            ]
            title = f"The {_TITLES[self.merit]} of {self.stacks:,} stacks for {name}, {grid[0]:g}-{grid[-1]:g} nm"
            columns = ["    Stack", "Shape error", "Relative signal", "Light lost", "Mean ΔE", "Pixel ΔE"]
            yield Table(title, columns[: len(rows[0])], rows)
            for rank, found in enumerate(ranked if design else (), 1):
                if found.error < ranked[0].error and found.relative_signal > ranked[0].relative_signal:
                    yield f"Number {rank} is both more accurate and brighter than the closest shape."
                    break
        yield Picture("Each designed curve with its best stack", self.plot)
        if design is not None and design.delta_e is not None and design.reflectances is not None and self.designed:
            yield (
                f"Mean ΔE is {self.designed.mean:.2f} as designed and {design.delta_e.mean:.2f} with the first listed "
                f"(CIE {design.formula} on {design.reflectances.label} under {design.lights.label}, fitted to those "
                "samples)."
            )
        if self.budget is not None:
            yield f"Pixel ΔE assumes {self.budget.white_e:,.6g} e- from the unfiltered white."
        if self.merit == "light":
            margin = f"{AS_ACCURATE - 1:.0%} more ΔE" if design else f"{100 * AS_CLOSE:g} points more shape error"
            yield f"Listed are only stacks with at most {margin} than the closest shape has."
        elif self.merit == "shape" and design is not None:
            yield "The closest shape is seldom the best buy. Rank by the merit delta-e or light."
        elif design is not None and self.budget is None:
            yield "This ranking ignores noise, so it may favour dark stacks. An exposure budget makes lost light count."
        if self.shortlist is not None:
            yield f"Only the {self.shortlist:,} closest shapes were ranked; a longer shortlist takes more."


@takes_problem_options
def match_filters(
    catalogue: Sources,
    target: SavedDesign | SpectraLike,
    *,
    stack: int = 2,
    top: int = 5,
    exclude: Names = (),
    min_throughput: float = 0.0,
    merit: str = "shape",
    shortlist: int | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> Match:
    """Try every stack of up to `stack` filters against each curve of `target`, so that it can be tried unfabricated.

    With a saved design, or the path of one, wavelengths are weighted by the signal that its device gets from them, and
    each stack's colour error is predicted. The shared options default to the design's own, but `shape` has no budget
    unless it is given one. With plain curves only `grid` applies.

    Args:
        merit: `shape` (at the best scale, since exposure makes up for scale), `delta-e` (needs a saved design), or
            `light`: the brightest of the stacks that are about as good as the closest.
        shortlist: How many of the closest shapes those two merits rank. By default, what takes a few seconds.
    """
    check_ranges(stack=stack, top=top, min_throughput=min_throughput, shortlist=shortlist)
    catalogues, wanted = load_each(catalogue, quantity="transmittance"), load_target(target)
    original = wanted if isinstance(wanted, SavedDesign) else None
    grid, budget = options.get("grid"), options.get("budget")
    chosen_merit = _as_merit(merit, original, bool(options.keys() - {"grid", "seed"}))
    curves = wanted.filters if isinstance(wanted, SavedDesign) else wanted
    wavelength_nm, merits = working_grid([*catalogues, curves], grid), None
    if original is not None:
        if grid is None:
            wavelength_nm = _within(curves.wavelength_nm, catalogues, otherwise=wavelength_nm)
        budget = budget or (None if chosen_merit == "shape" else original.budget)
        merits = _merits(original, catalogues, wavelength_nm, options | {"budget": budget})
    targets, widths = resample(curves, wavelength_nm), band_widths(wavelength_nm)
    share = widths / widths.sum() if merits is None else merits.colour.signal_share
    _check_targets(targets, share)
    filters, _ = usable_filters(join_catalogues(catalogues, wavelength_nm), exclude)
    candidates = list_candidates(
        filters, count=1, stack=stack, with_open=True, min_throughput=min_throughput, signal_share=share
    )
    tried, pool = len(candidates.layers), top
    if chosen_merit != "shape":
        affordable = _POOL_COLOURS // (1 if merits is None else merits.colours_per_set * len(targets) ** 2)
        pool = max(top, shortlist or int(np.clip(affordable, *_POOL_RANGE)))
    stand_ins = StandIns(candidates, targets, share, closest(candidates, targets.values, share, pool, progress), merits)
    places, lists = stand_ins.ranked(chosen_merit, top, progress)
    winners, best = stand_ins.members(places), dict(zip(targets.names, map(tuple, lists), strict=True))
    if chosen_merit == "shape" or merits is None:
        _warn_of_poor_matches(best)
    names = candidates.names(winners)
    names = tuple(name if names.count(name) == 1 else f"{name} ({slot + 1})" for slot, name in enumerate(names))
    simulated = filters.simulated or targets.simulated
    stacks = replace(filters, values=candidates.curves(winners).T, names=names, simulated=simulated)
    ranked = pool if chosen_merit != "shape" and pool < tried else None
    found = Match(tried, best, targets, stacks, None, None, chosen_merit, ranked, budget)
    if merits is None or original is None:
        return found
    if chosen_merit == "delta-e" and budget is None:
        warn_if_ill_conditioned(merits, names, stacks.values.T)
    records = [*original.inputs, *(InputRecord.of("catalogue", source) for source in catalogues)]
    if options.keys() & {"illuminants", "target_light", "reflectances"}:
        given = merits.colour.given
        records = [record for record in records if record.role not in (*given, "viewing", "target light")]
        records += [InputRecord.of(role, part) for role, parts in given.items() for part in parts]
    limits = {"stack": stack, "min_throughput": min_throughput, "merit": chosen_merit}
    own = source_curves(catalogues, wavelength_nm, dict(zip(names, map(candidates.layer_names, winners), strict=True)))
    score = merits.colour.score_lit(candidates.curves(winners))
    design = SavedDesign.of(merits.colour, stacks, "match", limits, score=score, inputs=records, source_curves=own)
    return replace(found, designed=assess(merits, targets.names, targets.values.T).delta_e, design=design)


def _as_merit(merit: str, design: SavedDesign | None, asks_of_colour: bool) -> MatchMerit:
    if merit not in get_args(MatchMerit):
        raise InputError(f"Unknown merit {merit!r}; use shape, delta-e or light.")
    if design is None and (merit == "delta-e" or asks_of_colour):
        raise InputError(
            "Colour error and noise need a saved design as the target, because plain curves name no device or light. "
            "Write one with `calib design ... --save`."
        )
    if design is not None and design.lamp is not None:
        raise InputError("The target is a mix of LEDs, which has no filter to match. Give the design of a filter.")
    return cast(MatchMerit, merit)


def _warn_of_poor_matches(best: Mapping[str, tuple[StackMatch, ...]]) -> None:
    for name, ranked in best.items():
        if (least := min(found.shape_error for found in ranked)) > _POOR_SHAPE_ERROR:
            message = (
                f"The best stack is {least:.0%} off the shape of {name}, so a trial with it says little about the "
                "design. Raise `stack=`, or add a catalogue."
            )
            warnings.warn(message, CalibWarning, stacklevel=3)


def load_target(target: SavedDesign | SpectraLike) -> SavedDesign | Spectra:
    if isinstance(target, SavedDesign):
        return target
    return saved_design(target) or load_spectra(target, quantity="transmittance")


def _within(wavelength_nm: Array, catalogues: list[Spectra], *, otherwise: Array) -> Array:
    """A design's own wavelengths, as far as the catalogues reach."""
    for low, high in map(covered_range, catalogues):
        wavelength_nm = wavelength_nm[(wavelength_nm >= low) & (wavelength_nm <= high)]
    return wavelength_nm if wavelength_nm.size >= 4 else otherwise


def _merits(design: SavedDesign, catalogues: list[Spectra], wavelength_nm: Array, asked: ProblemOptions) -> Merits:
    """The design's problem, but for what is asked. Its shares of the exposure suit its own curves, so they go."""
    own: ProblemOptions = {"correction": design.correction, "formula": design.formula, "observer": design.observer}
    own["reflectances"] = design.reflectances
    if "illuminants" not in asked and (design.mode == "camera" or "target_light" not in asked):
        own |= {"illuminants": design.lights, "target_light": design.target_light}
    sensor, is_camera = resample(design.sensor, wavelength_nm), design.mode == "camera"
    options = own | asked | {"grid": wavelength_nm}
    problem = load_problem(sensor, **options) if is_camera else load_problem(sensor=sensor, **options)
    outside = signal_outside(design.sensor, problem.given["illuminants"] if is_camera else [], wavelength_nm)
    warn_of_signal_outside(outside, design.sensor, catalogues, wavelength_nm)
    return Merits(problem)


def _check_targets(targets: Spectra, share: Array) -> None:
    if len(targets) > _MOST_TARGETS:
        raise InputError(f"{targets.label} holds {len(targets)} curves. Pick at most {_MOST_TARGETS} with FILE#NAME.")
    for name, curve in zip(targets.names, targets.values.T, strict=True):
        if curve @ share <= 0 or curve.min() < -0.05 * curve.max():
            raise InputError(
                f"{targets.label}: {name!r} is zero or partly negative within the working grid, so no filter can "
                "match it. Give a physical transmittance, such as one from `calib design set --method nonnegative`."
            )
