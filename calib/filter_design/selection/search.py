"""What a search for filters and one for LEDs share: from the request to the ranked list."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import OPEN, SavedDesign, Settings
from calib.filter_design.selection.candidates import Candidates, check_ranges
from calib.filter_design.selection.cautions import warn_if_ill_conditioned, warn_of_wide_span
from calib.filter_design.selection.choice import FilterChoice, assess, mean_error, with_batch_error, with_best_shares
from calib.filter_design.selection.limits import SlotLimits
from calib.filter_design.selection.ranking import Merit, Patience, best_subsets, by_colour_error, default_shortlist
from calib.filter_design.selection.selection import Selection
from calib.progress import Progress
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem
from designs.search.merits import Merits
from designs.search.problem import Indices
from designs.spectra import Spectra

DEFAULT_BUDGET_E = 100_000.0
"""What the merit `mse` assumes, with shot noise alone, when no budget is stated."""
_SPARE_FINALISTS = 20
"""Scored in full beyond those listed, where the screening's ΔE is only near the one that is shown."""
_ROBUST_FINALISTS = 90
"""Scored over batches beyond those listed, which takes a few seconds."""

Save = Callable[[ColourProblem, Candidates, Indices, str, Settings], SavedDesign]
"""Makes the design from its problem, the best set, and its method and settings."""


@dataclass(frozen=True, kw_only=True)
class Search:
    """What to rank, and by what; see `select_filters`."""

    count: int
    merit: Merit
    top: int
    shortlist: int | None
    force: bool
    time_limit: float | None
    robust: bool
    equal_shares: bool

    def __post_init__(self) -> None:
        check_ranges(count=self.count, top=self.top, shortlist=self.shortlist, time_limit=self.time_limit)

    def ignores_noise(self, problem: ColourProblem) -> bool:
        return self.merit == "vora" or (self.merit != "mse" and problem.budget is None)

    def run(
        self, problem: ColourProblem, catalogue: Spectra, limits: SlotLimits, save: Save, progress: Progress
    ) -> Selection:
        if problem.budget is None and self.merit == "mse":
            problem = replace(problem, budget=ExposureBudget(DEFAULT_BUDGET_E))
        _require_samples(problem, self.count)
        merits, merit, patience = Merits(problem), self.merit, Patience(self.time_limit, self.force, progress)
        candidates = limits.candidates(catalogue, self.count, problem)
        if merit == "vora":
            warn_of_wide_span(problem.colour_space.shape[1], self.count)
        subsets, finalists = candidates.space.subsets, self.top + _ROBUST_FINALISTS * self.robust
        wanted = max(finalists, self.shortlist or default_shortlist(merits)) if merit == "delta-e" else finalists
        candidates, members, bound = best_subsets(merits, candidates, merit, wanted, patience)
        # A list that is not full holds every set within the limits.
        stopped, has_all, shortlist = (
            bound is not None,
            bound is None and min(len(members) + 1, subsets) <= wanted,
            None,
        )
        if merit == "delta-e":
            spare = _SPARE_FINALISTS * (problem.budget is not None or problem.correction != "linear")
            listed = len(members)
            members, ranked = by_colour_error(merits, candidates, members, finalists + spare, patience)
            stopped, has_all = stopped or ranked < listed, has_all and ranked == listed
            shortlist = None if has_all else ranked
            has_all &= not self.robust or ranked <= finalists
        members, best = self._rank(merits, candidates, members, finalists, patience)
        proved = has_all if self.robust or merit == "delta-e" else not stopped
        unfiltered = self._unfiltered(merits) if problem.is_camera else None
        settings = {"count": self.count, **limits.settings, **({"robust": True} if self.robust else {})}
        design = save(problem, candidates, members, f"select:{merit}", settings)
        return Selection(
            subsets=subsets,
            best=best,
            merit=merit,
            shortlist=shortlist,
            budget=problem.budget,
            unfiltered=unfiltered,
            no_filter_is_best=unfiltered is not None and self._cost(unfiltered) <= self._cost(best[0]),
            left_out=candidates.left_out,
            signal_outside=None,
            design=design.model_copy(update={"exposure_shares": best[0].unequal_shares}),
            ill_conditioned=self.ignores_noise(problem)
            and warn_if_ill_conditioned(merits, best[0].filters, candidates.curves(members)),
            proved=proved,
            bound=None if proved else 0.0 if self.robust or merit == "delta-e" else bound,
            stopped=stopped,
            robust=self.robust,
            not_for_sale=candidates.not_for_sale,
        )

    def _rank(
        self, merits: Merits, candidates: Candidates, members: Indices, finalists: int, patience: Patience
    ) -> tuple[Indices, tuple[FilterChoice, ...]]:
        """The best set's members, and the figures of the best `top`. ΔE orders them by the figure that is shown."""
        sets = []
        for row in patience.through("Scoring the ranked sets", members):
            choice = assess(merits, candidates.names(row), candidates.curves(row))
            sets.append((row, replace(choice, cost=candidates.cost(row))))
        if self.merit == "delta-e":
            sets = sorted(sets, key=lambda found: _rounded(mean_error(found[1])))[:finalists]
        shared = self.count > 1 and not self.equal_shares and not self.ignores_noise(merits.colour)
        finished = []
        for row, choice in patience.through("Scoring other batches", sets):
            curves = candidates.curves(row)
            fitted = with_best_shares(merits, choice, curves, by_mse=self.merit == "mse") if shared else choice
            finished.append((row, with_batch_error(merits, fitted, curves)))
        if self.robust:
            finished.sort(key=lambda found: self._cost(found[1]))
        return finished[0][0], tuple(choice for _, choice in finished[: self.top])

    def _unfiltered(self, merits: Merits) -> FilterChoice:
        """One shot with no filter, or `count` of them where saturation makes that better."""
        clear = np.ones((self.count, merits.colour.wavelength_nm.size))
        shots = [1] if merits.colour.budget is None else sorted({1, self.count})
        choices = (with_batch_error(merits, assess(merits, [OPEN] * n, clear[:n]), clear[:n]) for n in shots)
        return min(choices, key=self._cost)

    def _cost(self, choice: FilterChoice) -> float:
        """What the list is ranked by. Lower is better."""
        costs = {"vora": 1 - choice.vora, "mse": choice.mse, "delta-e": mean_error(choice)}
        return _rounded((choice.batch_delta_e if self.robust else costs[self.merit]) or 0.0)


def as_merit(merit: str | None, budget: ExposureBudget | None) -> Merit:
    if merit is None:
        return "vora" if budget is None else "delta-e"
    if merit not in get_args(Merit):
        raise InputError(f"Unknown merit {merit!r}; use vora, mse or delta-e.")
    return cast(Merit, merit)


def _rounded(cost: float) -> float:
    """So that sets which differ only by rounding tie."""
    return float(f"{round(cost, 12):.8g}")


def _require_samples(problem: ColourProblem, slots: int) -> None:
    """Refuse samples so few that a matrix would fit them exactly, whatever the filters."""
    channels, samples = slots * len(problem.sensor), problem.samples
    if len(samples) <= channels or not np.ptp(samples.values, axis=1).any():
        raise InputError(
            f"{samples.label} has too few different reflectances ({len(samples)}) to judge {channels} channels by. "
            "Give more `reflectances=`, or lower `count=`."
        )
