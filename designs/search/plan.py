"""Planning a search: good subsets to prune against, the quickest way to a proof, and how long that will take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from designs.search.effort import suits_bound_walk, walk_core_s
from designs.search.problem import TIE, Indices, Problem, Ranking
from designs.search.space import Space
from designs.search.swaps import Swaps

if TYPE_CHECKING:
    from designs.search.branching import Branching
    from designs.search.proof import Proof

Route = Literal["direct", "sweep", "branch"]

DIRECT_EFFORT = 5e8
"""Up to this many multiplications, about a second, NumPy scores every subset sooner than a kernel would load."""
_SAMPLES = 2000
_TRIAL_S = 2.0
"""Branch and bound runs this long before anything is estimated. Most searches with noise end sooner."""
_SWAPPING_SHARE = 0.03
"""The swap search gets this share of the time that the proof is expected to take."""
_SWEEP_WORTH = 3.0
"""Estimates are good to about this factor, and branching has a bound to show, so a sweep must promise to beat it so."""


@dataclass(frozen=True)
class Hooks:
    """How a search reports, and is stopped.

    Attributes:
        stop: Asked often. Once it returns True, the search ends with the best that it has.
        report: Told what share of the proof is done.
        compiling: Told True when a kernel has to be compiled, and False when that is over.
    """

    stop: Callable[[], bool] = lambda: False
    report: Callable[[float], None] = lambda _: None
    compiling: Callable[[bool], None] = lambda _: None


@dataclass(frozen=True, eq=False)
class Plan:
    """A search that is ready to run.

    Attributes:
        problem: With its candidates in the order of the walk, as has `space`.
        labels: The place of each of them in the catalogue.
        route: Whether NumPy scores every subset, a walk covers them all, or branch and bound does.
        seeds: The best of the swap search, and of any trial.
        core_s: The estimated time on one core, good to a factor of about three.
        floor: A loss that no subset beats.
        branching: For that route, the proof as far as its trial took it.
    """

    problem: Problem
    space: Space
    labels: Indices
    top: int
    route: Route
    seeds: Ranking
    core_s: float = 0.0
    floor: float = 0.0
    branching: "Proof | None" = None

    @property
    def ceiling(self) -> float:
        """A loss that `top` subsets are known to reach."""
        return float(self.seeds.losses.max()) + 100 * TIE if len(self.seeds.losses) == self.top else np.inf

    def seeded(self, members: Indices) -> "Plan":
        return replace(self, seeds=self.seeds.merged(members, self.problem.scored(members), self.top))


def plan_search(
    problem: Problem,
    space: Space,
    labels: Indices,
    top: int,
    hooks: Hooks = Hooks(),
    *,
    route: Route | None = None,
    most_swapping_s: float = 0.5,
) -> Plan:
    """Prepare to find the best `top` subsets.

    Args:
        labels: The problem's candidates as `space` lists them: the required, the new, then the owned.
        route: By default, the quickest.
        most_swapping_s: Worth raising if the search may be stopped, when the swap search is likely to give the answer.
    """
    top, count = min(top, space.subsets), space.count
    if route == "direct" or (route is None and space.subsets * problem.effort(count) <= DIRECT_EFFORT):
        return Plan(problem.reordered(labels), space, labels, top, "direct", Ranking.empty(count))
    # A sweep's bounds see only a subset's first members, and they bite hardest when those are its poorest.
    runs = np.repeat([0, 1, 2], [space.required, space.new, space.owned])
    order = np.lexsort((-problem.scored(labels[:, None]), runs))
    space = replace(space, prices=None if space.prices is None else space.prices[order])
    problem = problem.reordered(labels[order])
    swaps = Swaps(problem, space, top, hooks.stop)
    swaps.search(0.0)
    plan = Plan(problem, space, labels[order], top, "sweep", Ranking.empty(count), floor=problem.floor(count))
    plan = plan.seeded(swaps.best.members)
    branching = None
    if route != "sweep" and suits_bound_walk(problem, space):
        plan, branching = _try_branching(plan, hooks)
    if hooks.stop() or plan.floor == np.inf:
        return plan
    sampled = space.sample(np.random.default_rng(0), max(20, min(_SAMPLES, int(1e8 / problem.effort(count)))))

    def sweep_s() -> float:
        # A long list soon fills with better subsets than most of those guessed, and the time depends on these.
        return walk_core_s(problem, space, sampled, float(plan.seeds.losses[: 10 + top // 100].max(initial=0.0)))

    swaps.search(min(_SWAPPING_SHARE * sweep_s(), _TRIAL_S / 4 if branching else np.inf, most_swapping_s))
    plan = plan.seeded(swaps.best.members)
    core_s = sweep_s()
    if branching is not None:
        branching.lower_ceiling(plan.ceiling)
        branching.expected_s = max(branching.estimate_s(_SWEEP_WORTH * core_s, hooks.stop), 2 * _TRIAL_S)
        if route == "branch" or branching.expected_s < _SWEEP_WORTH * core_s:
            return replace(plan, core_s=branching.expected_s)
    return replace(plan, route="sweep", core_s=core_s, branching=None)


def _try_branching(plan: Plan, hooks: Hooks) -> "tuple[Plan, Branching | None]":
    """The floor of the plan that is returned is infinite if the proof is complete."""
    from designs.search.bound_walk import own_bytes
    from designs.search.branching import Branching
    from designs.search.proof import WORKERS_BYTES

    if own_bytes(plan.problem, plan.space.count) > WORKERS_BYTES:
        return plan, None
    proof = Branching(plan.problem, plan.space, plan.labels, plan.top)
    proof.lower_ceiling(plan.ceiling)
    proof.load(hooks.compiling)
    while proof.step(0) and proof.spent_s < _TRIAL_S and not hooks.stop():
        pass
    return replace(
        plan.seeded(proof.found()), route="branch", floor=max(plan.floor, proof.bound), branching=proof
    ), proof
