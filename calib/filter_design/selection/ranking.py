"""From candidates to the best sets of them, by any merit."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from calib.errors import InputError
from calib.filter_design.selection.candidates import Candidates
from calib.progress import Progress
from calib.watching import surroundings
from designs.search.merits import Merits
from designs.search.plan import Hooks, plan_search
from designs.search.problem import TIE, Indices, Problem, Ranking
from designs.search.run import run_search, usable_cores
from designs.spectra import Array

Merit = Literal["vora", "mse", "delta-e"]

LONGEST_SEARCH_S = 3600.0
MOST_VALUES = 20_000_000
"""Candidates x lights x channels x wavelengths: what keeps a search within 1 GB."""
_SHRINK = (
    "lower `count=` or `stack=`, fix a slot with `require=`, or thin the catalogue with `min_throughput=`, `exclude=` "
    "or `owned=`"
)
_COMPILING = "Compiling the search (about 10 s, on first use only)"
_PLANNING, _QUIET_S = "Finding good sets, and the quickest proof", 1.0
_SHORTLIST_COLOURS, _SHORTLIST_RANGE = 20_000_000, (200, 10_000)
_BATCH_VALUES = 2_000_000
_TIED_DELTA_E = 1e-7
_SWAPPING_S, _LONG_SWAPPING_S = 0.5, 5.0
"""The most time for the swap search: ahead of what may be a refusal, and where it may have to give the answer."""
_SETS_WORTH_A_BAR = 50


class Patience:
    """How long a search may run. Time spent on compiling does not count. `watch` can also tell it to stop."""

    def __init__(self, time_limit_s: float | None, force: bool, progress: Progress) -> None:
        self.progress, self.refuses = progress, time_limit_s is None and not force
        self.limit_s = np.inf if time_limit_s is None else time_limit_s
        self._start, self._flag, self._announced = time.monotonic(), surroundings.get().stop, False

    @property
    def spent(self) -> float:
        """The share of the time limit."""
        return (time.monotonic() - self._start) / max(self.limit_s, 1e-9)

    def is_over(self) -> bool:
        return self._flag.is_set() or self.spent >= 1

    def while_planning(self) -> bool:
        """As `is_over`. Planning has no measure of its progress, so if it is slow it just says that it runs."""
        if time.monotonic() - self._start > _QUIET_S:
            self._announced = True
            self.progress(_PLANNING, 0.0, 1.0)
        return self.is_over()

    def planned(self) -> None:
        if self._announced:
            self.progress(_PLANNING, 1.0, 1.0)

    def compiling(self, begins: bool) -> None:
        self._start += -time.monotonic() if begins else time.monotonic()
        self.progress(_COMPILING, float(not begins), 1.0)

    def through(self, task: str, sets: Sequence[Any] | Indices) -> Iterator[Any]:
        """Each of them, with a progress bar if they are many."""
        for done, each in enumerate(sets, 1):
            yield each
            if len(sets) > _SETS_WORTH_A_BAR:
                self.progress(task, done, len(sets))


def size_in_words(subsets: int) -> str:
    return f"{subsets:,}" if subsets < 10**12 else f"{Decimal(subsets):.1e}".replace("+", "")


def duration_in_words(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{size_in_words(int(float(f'{seconds / length:.2g}')))} {unit}"
    return f"{seconds:.0f} s"


def default_shortlist(merits: Merits) -> int:
    """As many sets as can be scored by ΔE in a few seconds."""
    return int(np.clip(_SHORTLIST_COLOURS // merits.colours_per_set, *_SHORTLIST_RANGE))


def _problem(merits: Merits, merit: Merit, curves: Array, shots: int) -> Problem:
    if merit == "vora":
        return merits.vora_problem(curves)
    return merits.error_problem(curves, 1 / shots, in_lab=merit == "delta-e")


def best_subsets(
    merits: Merits, candidates: Candidates, merit: Merit, top: int, patience: Patience
) -> tuple[Candidates, Indices, float | None]:
    """The exact best `top` by the merit (for ΔE, by its stand-in), as rows of indices into the candidates returned.

    If the search is stopped they are the best so far, and the last value is the best score that is still possible.
    """
    size, bare, whole = size_in_words(candidates.space.subsets), merits.colour.bare, True
    values_each = bare[0].size if merit == "vora" else bare.size
    if len(candidates.layers) * values_each > MOST_VALUES and candidates.space.count - candidates.space.required <= 1:
        batch = max(1, _BATCH_VALUES // values_each)
        candidates, whole = _best_for_last_slot(merits, candidates, merit, top, batch, patience)
    space = candidates.space
    if space.candidates * values_each > MOST_VALUES or space.subsets > 1e100:
        raise InputError(
            f"A search of {size} subsets of {space.candidates:,} candidates is too large to hold. Use a coarser "
            f"`grid=`, {_SHRINK}."
        )
    everything = np.arange(space.candidates, dtype=np.int64)
    problem = _problem(merits, merit, candidates.curves(everything), space.count).compressed()
    hooks = Hooks(patience.while_planning, compiling=patience.compiling)
    swapping_s = _SWAPPING_S if patience.refuses else _LONG_SWAPPING_S
    plan = plan_search(problem, space, candidates.labels, top, hooks, most_swapping_s=swapping_s)
    patience.planned()
    del problem
    cores = usable_cores()
    estimate_s = plan.core_s / cores
    if estimate_s > LONGEST_SEARCH_S and patience.refuses:
        raise InputError(
            f"Choosing {space.count} of {space.candidates:,} candidates means {size} subsets, which would take about "
            f"{duration_in_words(estimate_s)} to prove on {cores} core{'s' * (cores > 1)}. For the best sets that can "
            f"be found in a minute, add `time_limit=60`. For a proof, {_SHRINK}; or run it with `force=True`."
        )
    task = f"Searching {size} subsets" + f" (about {duration_in_words(estimate_s)} to prove)" * (estimate_s >= 5)
    found = run_search(
        plan,
        replace(
            hooks,
            stop=patience.is_over,
            report=lambda done: patience.progress(task, min(max(done, patience.spent), 1.0), 1.0),
        ),
    )
    loss = found.bound if whole else 0.0
    if loss is None:
        return candidates, found.members, None
    return candidates, found.members, 1 - loss if merit == "vora" else loss * plan.problem.energy


def _best_for_last_slot(
    merits: Merits, candidates: Candidates, merit: Merit, top: int, batch: int, patience: Patience
) -> tuple[Candidates, bool]:
    """With one slot to fill, candidates need not all be in memory: keep the best of each batch. False if stopped."""
    space, fixed, best = candidates.space, candidates.space.required, Ranking.empty(1)
    required, others = np.split(candidates.labels, [fixed])
    prices, allowances = space.purse
    others = others[prices[:fixed].sum() + prices[fixed:] <= allowances[-1]]
    for start in range(0, len(others) if fixed < space.count else 0, batch):
        if start and patience.is_over():
            return candidates.narrowed(best.members[:, 0]), False
        part = others[start : start + batch]
        problem = _problem(merits, merit, candidates.curves(np.concatenate([required, part])), space.count)
        losses = problem.losses([*range(fixed), np.arange(fixed, len(problem), dtype=np.int64)])
        best = best.merged(part[:, None], losses, top)
        patience.progress("Scoring stacks", start + len(part), len(others))
    return candidates.narrowed(best.members[:, 0]), True


def by_colour_error(
    merits: Merits, candidates: Candidates, shortlist: Indices, top: int, patience: Patience
) -> tuple[Indices, int]:
    """The `top` rows of the shortlist with the least mean ΔE, and how many were ranked: few, if the time is up."""
    batch = max(1, _BATCH_VALUES // (10 * merits.colours_per_set))
    errors, ranked = [], 0
    while ranked < len(shortlist) and (ranked < max(top, _SHORTLIST_RANGE[0]) or not patience.is_over()):
        errors.append(merits.mean_errors(candidates.curves(shortlist[ranked : ranked + batch])))
        ranked += len(errors[-1])
        patience.progress("Ranking by ΔE", ranked, len(shortlist))
    return Ranking.of(shortlist[:ranked], np.concatenate(errors) * (TIE / _TIED_DELTA_E), top).members, ranked
