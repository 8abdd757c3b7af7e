"""Running a planned search on every core."""

import os
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from designs.search.plan import Hooks, Plan
from designs.search.problem import Indices, Ranking
from designs.spectra import Array

if TYPE_CHECKING:
    from designs.search.proof import Proof

_REPORT_EVERY_S = 0.1


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best subsets that were found, by their places in the catalogue, as in a `Ranking`.

    Attributes:
        bound: None if they are proved to be the best. If the search was stopped, a loss that no subset beats.
    """

    members: Indices
    losses: Array
    bound: float | None


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_search(plan: Plan, hooks: Hooks = Hooks(), *, workers: int | None = None) -> Outcome:  # noqa: B008
    """The list does not depend on the route or on the number of workers, unless the search is stopped."""
    contenders, bound, proof = plan.seeds.members, plan.floor, plan.branching
    if plan.route == "direct":
        contenders, bound = plan.space.prefixes(plan.space.count), np.inf
        contenders = contenders[plan.space.affords(contenders)]
    elif bound < np.inf and not hooks.stop():
        proof = proof or _sweep(plan, hooks)
        _share(proof, hooks, min(workers or usable_cores(), proof.most_workers))
    if proof is not None:
        # The seeds alone would not do even after a complete trial: their ties go by the order of the walk.
        contenders, bound = np.unique(np.vstack([contenders, proof.found()]), axis=0), max(bound, proof.bound)
    best = Ranking.of(plan.labels[contenders], plan.problem.scored(contenders), plan.top)
    if bound < np.inf:
        return Outcome(best.members, best.losses, float(best.losses.min(initial=bound)))
    hooks.report(1.0)
    return Outcome(best.members, best.losses, None)


def _sweep(plan: Plan, hooks: Hooks) -> "Proof":
    from designs.search.sweep import Sweep

    proof = Sweep(plan.problem, plan.space, plan.labels, plan.top)
    proof.lower_ceiling(plan.ceiling)
    proof.load(hooks.compiling)
    return proof


def _share(proof: "Proof", hooks: Hooks, workers: int) -> None:
    def work(worker: int) -> None:
        while not proof.stopped and proof.step(worker):
            pass

    hooks.report(proof.done)
    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(work, worker) for worker in range(workers)]
            while True:
                finished, running = wait(futures, _REPORT_EVERY_S, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if not running or hooks.stop():
                    break
                hooks.report(proof.done)
        finally:
            proof.stop()
