"""Every route through the search against brute force by SciPy's pivoted QR."""

from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import qr

from designs.search.branching import Branching
from designs.search.effort import suits_bound_walk
from designs.search.plan import Plan, plan_search
from designs.search.problem import Problem, Ranking
from designs.search.run import run_search
from designs.search.space import Space
from designs.search.stacks import stack_curves, stack_layers
from designs.search.sweep import Sweep

AWKWARD = ("duplicate", "proportional", "zero", "nearly opaque", "nearly parallel", "sum", "spike")


def make_filters(rng, number, dimensions, awkward):
    axis = np.linspace(0, 1, dimensions)
    filters = np.exp(-(((axis - rng.random((number, 1))) / rng.uniform(0.1, 0.5, (number, 1))) ** 2))
    filters += 0.02 * rng.random(filters.shape)
    for kind in awkward:
        changed, first, second = rng.choice(number, 3, replace=False)
        filters[changed] = {
            "duplicate": filters[first],
            "proportional": 0.37 * filters[first],
            "zero": 0.0,
            "nearly opaque": 1e-9 * rng.random(dimensions),
            "nearly parallel": filters[first] + 1e-4 * filters[first].max() * rng.random(dimensions),
            "sum": sum(curve / (curve.max() or 1) for curve in filters[[first, second]]),
            "spike": np.eye(dimensions)[-1] * rng.random(),
        }[kind]
    return filters


def qr_loss(vectors, targets, noise_rms, subset):
    loss = 0.0
    for group, wanted in enumerate(targets):
        columns = np.vstack(list(vectors[subset, group]))
        columns = np.hstack([columns, np.diag(noise_rms[subset, group].ravel())]).T
        lengths = np.linalg.norm(columns, axis=0)
        q, r, _ = qr(columns / np.where(lengths > 0, lengths, 1), mode="economic", pivoting=True)
        q = q[: wanted.shape[1], np.abs(np.diag(r)) > 1e-9]
        loss += np.sum(wanted**2) - np.sum((wanted @ q) ** 2)
    return loss / np.sum(targets**2)


def brute_force(vectors, targets, noise_rms, subsets, top):
    losses = np.array([qr_loss(vectors, targets, noise_rms, list(subset)) for subset in subsets])
    ranked = sorted(zip(np.rint(losses / 1e-11), subsets, losses, strict=True))[:top]
    return [list(subset) for _, subset, _ in ranked], [loss for *_, loss in ranked]


def unaided(problem, space, labels, top, route):
    """The proof alone, on three workers and in the smallest steps. The swap search would hide what it missed."""
    top = min(top, space.subsets)
    plan = Plan(problem.reordered(labels), space, labels, top, "sweep", Ranking.empty(space.count))
    if route == "branch" and suits_bound_walk(problem, space):
        plan = replace(plan, route=route, branching=Branching(plan.problem, space, labels, top))
        plan.branching.load(lambda _: None)
    with patch("designs.search.branching._STEP_S", 1e-4 if len(problem) > 12 else 0.0):
        return run_search(plan, workers=3)


def check_every_route(vectors, targets, noise_rms, space, labels, subsets, top):
    assert space.subsets == len(subsets)
    if space.prices is not None:
        price = dict(zip(labels, space.prices, strict=True))
        subsets = [subset for subset in subsets if sum(price[member] for member in subset) <= space.max_cost]
    expected, losses = brute_force(vectors, targets, noise_rms, subsets, top)
    problem = Problem.of(vectors, targets, noise_rms)
    outcomes = [run_search(plan_search(problem, space, labels, top, route="direct"))]
    for route in ("sweep", "branch"):
        outcomes.append(run_search(plan_search(problem, space, labels, top, route=route), workers=1))
        outcomes.append(unaided(problem.compressed(), space, labels, top, route))
    for found in outcomes:
        assert found.bound is None
        np.testing.assert_allclose(found.losses, losses, atol=2e-11, rtol=0)
        for rank, members in enumerate(found.members.tolist()):
            # Rounding can carry one of two tied losses over a step of the ranking, but only from its very edge.
            at_edge = abs(losses[rank] / 1e-11 % 1 - 0.5) < 0.02 or any(
                0 < abs(round(losses[rank] / 1e-11) - round(other / 1e-11)) <= 1 for other in losses
            )
            assert members == expected[rank] or at_edge


def make_case(seed, number, awkward, *, wanted=3, groups=1, channels=1, noisy=False, dimensions=14):
    rng = np.random.default_rng(seed)
    filters = make_filters(rng, number, dimensions, awkward)
    vectors = filters[:, None, None, :] * rng.uniform(0.2, 1, (groups, channels, dimensions))
    targets = np.stack([make_filters(rng, wanted, dimensions, ()) for _ in range(groups)])
    noise_rms = rng.choice([0.001, 0.02, 0.3]) * np.sqrt(vectors.sum(axis=-1) + rng.integers(2)) * noisy
    return vectors, targets, noise_rms


seeds, oddities = st.integers(0, 2**32), st.lists(st.sampled_from(AWKWARD), max_size=5)


@settings(max_examples=30)
@given(seeds, st.integers(1, 6), oddities, st.sampled_from([1, 3, 3, 7, 20]), st.booleans(), st.integers(1, 30))
def test_scanner_sets_equal_brute_force(seed, count, awkward, wanted, noisy, top):
    case = make_case(seed, 11, awkward, wanted=wanted, noisy=noisy)
    check_every_route(*case, Space(count, 11), np.arange(11), list(combinations(range(11), count)), top)


@settings(max_examples=12)
@given(seeds, st.integers(1, 3), oddities, st.integers(1, 2), st.booleans(), st.integers(1, 20))
def test_camera_sets_equal_brute_force(seed, count, awkward, groups, noisy, top):
    case = make_case(seed, 9, awkward, groups=groups, channels=3, noisy=noisy)
    check_every_route(*case, Space(count, 9), np.arange(9), list(combinations(range(9), count)), top)


@settings(max_examples=15)
@given(seeds, st.integers(2, 5), oddities, st.integers(0, 5), st.integers(0, 4), st.integers(5, 7))
def test_required_and_owned_filters_equal_brute_force(seed, count, awkward, required, max_new, owned):
    required = min(required, count)
    labels = np.random.default_rng(seed).permutation(12)
    needed, new = set(labels[:required]), set(labels[required : 12 - owned])
    subsets = [s for s in combinations(range(12), count) if needed <= set(s) and len(new & set(s)) <= max_new]
    space = Space(count, len(new), required, owned, max_new)
    check_every_route(*make_case(seed, 12, awkward), space, labels, subsets, 8)


@settings(max_examples=30)
@given(seeds, st.integers(1, 5), oddities, st.booleans(), st.sampled_from([1, 3]), st.integers(0, 2), st.integers(1, 5))
def test_sets_within_a_cost_equal_brute_force(seed, count, awkward, noisy, channels, required, max_new):
    rng, count = np.random.default_rng(seed), min(count, 3 if channels > 1 else 5)
    required, labels = min(required, count), rng.permutation(11)
    needed, new = set(labels[:required]), set(labels[required:8])
    subsets = [s for s in combinations(range(11), count) if needed <= set(s) and len(new & set(s)) <= max_new]
    prices = rng.integers(0, 10, 11).astype(float)
    space = Space(count, len(new), required, 3, max_new, prices, float(rng.integers(0, 7 * count)))
    if subsets:
        check_every_route(*make_case(seed, 11, awkward, channels=channels, noisy=noisy), space, labels, subsets, 8)


@settings(max_examples=10)
@given(seeds, st.integers(2, 3), st.booleans())
def test_sets_of_stacks_equal_brute_force(seed, count, noisy):
    rng = np.random.default_rng(seed)
    filters = make_filters(rng, 4, 14, ())
    filters[0] = 1  # A clear layer repeats every other filter.
    vectors, targets = stack_curves(filters.T, stack_layers(4, 2))[:, None, None], make_filters(rng, 3, 14, ())[None]
    noise_rms = 0.02 * np.sqrt(vectors.sum(axis=-1)) * noisy
    subsets = list(combinations(range(14), count))
    check_every_route(vectors, targets, noise_rms, Space(count, 14), np.arange(14), subsets, 12)


def check_against_scoring_all(problem, space):
    labels = np.arange(len(problem))
    expected = run_search(plan_search(problem, space, labels, 25, route="direct")).members.tolist()
    for route in ("sweep", "branch") if problem.noise.any() else ("sweep",):
        assert unaided(problem, space, labels, 25, route).members.tolist() == expected


@pytest.mark.parametrize("noisy", [False, True])
def test_a_cost_loses_nothing_among_many_candidates(noisy):
    problem = Problem.of(*make_case(5, 26, AWKWARD, noisy=noisy, dimensions=9))
    check_against_scoring_all(problem, Space(5, 26, prices=np.random.default_rng(0).uniform(1, 9, 26), max_cost=17))


@pytest.mark.parametrize(("number", "count"), [(150, 3), (45, 4), (24, 6)])
@pytest.mark.parametrize("noisy", [False, True])
def test_pruning_loses_nothing_across_blocks_and_batches(number, count, noisy):
    vectors, targets, noise_rms = make_case(number, number, AWKWARD * 2, noisy=noisy, dimensions=9)
    problem, space = Problem.of(vectors, targets, noise_rms), Space(count, number)
    check_against_scoring_all(problem, space)


@pytest.mark.parametrize(("number", "count", "groups"), [(70, 2, 2), (36, 3, 1), (19, 4, 1)])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("gram_values", [0, 10**7])
def test_a_cameras_screen_loses_nothing_across_blocks_and_batches(
    number, count, groups, noisy, gram_values, monkeypatch
):
    monkeypatch.setattr("designs.search.effort._MOST_GRAM_VALUES", gram_values)
    case = make_case(number, number, AWKWARD * 2, groups=groups, channels=3, noisy=noisy, dimensions=16)
    problem, space = Problem.of(*case), Space(count, number)
    check_against_scoring_all(problem, space)


@pytest.mark.parametrize("apart", [1e-3, 1e-5, 3e-7])
def test_two_almost_equal_shots_can_be_a_cameras_best(apart):
    """The targets are their differences, channel by channel."""
    rng = np.random.default_rng(1)
    vectors, targets = rng.random((40, 1, 3, 30)), rng.standard_normal((1, 3, 30))
    vectors[33] = vectors[4] + apart * targets
    vectors[20] = targets + 1e-3 * rng.standard_normal((3, 30))
    found = run_search(plan_search(Problem.of(vectors, targets), Space(2, 40), np.arange(40), 1, route="sweep"))
    assert found.members.tolist() == [[4, 33]]


def test_two_almost_equal_filters_can_be_the_best_pair():
    """Their difference is a target. Inner products alone would keep only four digits of it."""
    rng = np.random.default_rng(1)
    filters, targets = rng.random((20, 12)), rng.random((3, 12))
    filters[[4, 9]] = targets[:2]
    filters[15] = filters[4] + 1e-6 * targets[2]
    plan = plan_search(Problem.of(filters[:, None, None], targets[None]), Space(3, 20), np.arange(20), 1, route="sweep")
    found = run_search(plan)
    assert found.members.tolist() == [[4, 9, 15]]
    assert found.losses[0] < 1e-15


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_when_all_sets_tie_the_first_in_the_catalogue_win(workers):
    rng = np.random.default_rng(0)
    problem = Problem.of(rng.random((20, 1, 1, 3)), rng.random((1, 3, 3)))
    found = run_search(plan_search(problem, Space(4, 20), np.arange(20), 3, route="sweep"), workers=workers)
    assert found.members.tolist() == [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5]]


def test_the_scale_of_a_filter_never_matters_without_noise():
    vectors, targets, _ = make_case(3, 8, ())
    scales = np.logspace(-250, 100, 8)[:, None, None, None]
    members = list(Space(3, 8).prefixes(3).T)
    expected = Problem.of(vectors, targets).losses(members)
    np.testing.assert_allclose(Problem.of(vectors * scales, targets).losses(members), expected, atol=1e-13)


@pytest.mark.parametrize("apart", [1e-3, 1e-5, 3e-7])
@pytest.mark.parametrize("pair", [(0, 1), (1, 2), (2, 3), (0, 3)])
def test_looking_ahead_spares_almost_equal_filters_wherever_they_come(apart, pair):
    rng = np.random.default_rng(1)
    filters, targets, best = rng.random((20, 12)), rng.random((3, 12)), [3, 8, 14, 18]
    filters[[best[n] for n in range(4) if n not in pair]] = targets[:2]
    filters[best[pair[1]]] = filters[best[pair[0]]] + apart * targets[2]
    problem, space, labels = Problem.of(filters[:, None, None], targets[None]), Space(4, 20), np.arange(20)
    proof = Sweep(problem, space, labels, 1)
    proof.lower_ceiling(1e-10)
    while proof.step(0):
        pass
    assert proof.found().tolist() == [best]
