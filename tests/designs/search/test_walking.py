import threading
from collections import Counter
from itertools import combinations, combinations_with_replacement
from math import comb

import numpy as np
import pytest

from designs.search.branching import Branching
from designs.search.plan import Hooks, plan_search
from designs.search.problem import Problem
from designs.search.run import run_search
from designs.search.space import Space
from designs.search.stacks import NO_LAYER, stack_count, stack_curves, stack_layers
from designs.search.swaps import Swaps
from designs.search.sweep import divide


@pytest.fixture(autouse=True)
def brief_planning(monkeypatch):
    monkeypatch.setattr("designs.search.plan._SWAPPING_SHARE", 0.0)
    monkeypatch.setattr("designs.search.plan._TRIAL_S", 0.0)
    monkeypatch.setattr("designs.search.branching._STEP_S", 0.002)


def noisy_problem(number, noise=0.02):
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, 24)
    curves = np.exp(-(((axis - rng.random((number + 3, 1))) / rng.uniform(0.05, 0.4, (number + 3, 1))) ** 2))
    return Problem.of(curves[3:, None, None], curves[None, :3], np.full((number, 1, 1), noise))


def after(calls):
    """A request to stop, once it has been asked so many times."""
    asked = iter(range(calls))
    return lambda: next(asked, None) is None


def random_plan(number, count, channels=1):
    rng = np.random.default_rng(0)
    problem = Problem.of(rng.random((number, 1, channels, 30)), rng.random((1, 3, 30)))
    return plan_search(problem, Space(count, number), np.arange(number), 5, route="sweep")


def test_a_space_counts_lists_and_samples_the_same_subsets():
    space = Space(4, new=4, required=1, owned=3, max_new=1)
    expected = [s for s in combinations(range(8), 4) if s[0] == 0 and sum(1 <= member <= 4 for member in s) <= 1]
    assert list(map(tuple, space.prefixes(4).tolist())) == expected
    assert space.subsets == space.prefix_count(4) == space.completions[0].sum() == len(expected)
    drawn = Counter(map(tuple, space.sample(np.random.default_rng(0), 1000 * len(expected)).tolist()))
    assert sorted(drawn) == expected
    assert 850 < min(drawn.values()) <= max(drawn.values()) < 1150


@pytest.mark.parametrize(
    "space", [Space(1, 300), Space(2, 200), Space(4, 30), Space(5, 22), Space(4, 140, 2), Space(5, 130, 1, 6, 1)]
)
def test_tasks_hold_every_subset_once(space):
    tasks, shares = divide(space, 32)
    subsets = space.prefixes(space.count)
    held = np.array([((task[:, 0] <= subsets) & (subsets < task[:, 1])).all(axis=1) for task in tasks])
    assert (held.sum(axis=0) == 1).all()
    np.testing.assert_allclose(shares, held.mean(axis=1), atol=1e-12)


def test_counts_are_exact_beyond_64_bits():
    assert Space(8, 8255).subsets == comb(8255, 8)


def test_stacks_repeat_filters_and_come_thinnest_first():
    layers = stack_layers(4, 3)
    expected = [stack for depth in (1, 2, 3) for stack in combinations_with_replacement(range(4), depth)]
    assert [tuple(row[row != NO_LAYER]) for row in layers] == expected
    assert stack_count(4, 3) == len(expected)
    filters = np.random.default_rng(0).random((6, 4))
    np.testing.assert_allclose(stack_curves(filters, layers), [filters[:, stack].prod(axis=1) for stack in expected])


def test_progress_rises_from_nothing_to_all():
    reports = []
    run_search(random_plan(40, 5), Hooks(report=reports.append))
    assert (reports[0], reports[-1]) == (0, 1)
    assert np.diff(reports).min() > -1e-9


@pytest.mark.parametrize("channels", [1, 3])
def test_an_interrupt_ends_a_search_of_years_and_its_threads(channels):
    plan, reports, threads = random_plan(300, 10, channels), [], threading.active_count()
    assert plan.core_s > 3e7

    def interrupt(done):
        reports.append(done)
        if len(reports) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_search(plan, Hooks(report=interrupt), workers=2)
    assert threading.active_count() == threads


@pytest.mark.parametrize("route", ["sweep", "branch"])
@pytest.mark.parametrize("calls", [0, 25])
def test_a_stopped_search_has_sets_within_the_limits_and_no_proof(route, calls):
    prices, hooks = np.random.default_rng(0).uniform(1, 9, 200), Hooks(stop=after(calls))
    problem, space = noisy_problem(200, 1e-4), Space(12, 190, 1, 9, 10, prices, 40.0)
    found = run_search(plan_search(problem, space, np.arange(200), 5, hooks, route=route), hooks)
    assert len({tuple(row) for row in found.members}) == 5
    assert 0 <= found.bound < found.losses[0]
    assert (prices[found.members].sum(axis=1) <= 40).all()
    assert (found.members[:, 0] == 0).all()
    assert ((found.members > 190).sum(axis=1) >= 1).all()
    np.testing.assert_allclose(found.losses, problem.scored(found.members), atol=1e-13)


def test_the_bound_rises_and_never_passes_a_set_that_is_still_to_be_found():
    problem, space, labels = noisy_problem(60), Space(5, 60), np.arange(60)
    best = run_search(plan_search(problem, space, labels, 1, route="sweep")).losses[0]
    proof, bounds = Branching(problem, space, labels, 1), []
    proof.load(lambda _: None)
    while proof.step(0):
        bounds.append(proof.bound)
        assert min([proof.bound, *problem.scored(proof.found())]) <= best + 1e-13
    assert len(bounds) > 3
    assert bounds == sorted(bounds)
    assert bounds[-2] > best / 2


def test_the_estimate_of_branching_is_near_its_work(monkeypatch):
    monkeypatch.setattr("designs.search.branching._PROBES", 300)
    plan = plan_search(noisy_problem(90), Space(6, 90), np.arange(90), 10, route="branch")
    run_search(plan, workers=1)
    assert plan.branching.spent_s / 3 < plan.core_s < 3 * plan.branching.spent_s


def test_swaps_alone_find_the_best_set():
    problem, space = noisy_problem(40), Space(4, 40)
    swaps = Swaps(problem, space, 3, lambda: False)
    swaps.search(0.05)
    expected = run_search(plan_search(problem, space, np.arange(40), 3, route="direct"))
    assert swaps.best.members.tolist() == expected.members.tolist()


def test_the_cheapest_set_keeps_to_the_limit_on_new_members():
    space = Space(3, new=3, required=1, owned=2, max_new=1, prices=np.array([5.0, 2, 1, 3, 9, 8]), max_cost=14)
    assert space.cheapest().tolist() == [0, 2, 5]
    assert space.affords(np.array([[0, 2, 5], [0, 1, 5]])).tolist() == [True, False]
