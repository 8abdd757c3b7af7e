from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pytest

from calib import CalibWarning, InputError, Spectra, evaluate, load_spectra, select_filters
from calib.filter_design.selection import ranking
from designs.colorimetry import observer, xyz_weights
from designs.noise.budget import ExposureBudget
from designs.resampling import resample

GRID = "400:700:10"


def names(selection):
    return [choice.filters for choice in selection.best]


def on_grid(name, gels):
    return resample(load_spectra(name), gels.wavelength_nm).values


def test_the_best_wratten_triples_are_the_published_ones(shared):
    found = select_filters(shared / "data/filters/wratten.csv", count=3, viewing="E", grid=GRID, top=3)
    assert found.subsets == 333_375
    assert names(found) == [("W47", "W57A", "W102"), ("W47", "W57", "W102"), ("W48A", "W57", "W102")]
    assert [choice.vora for choice in found.best] == pytest.approx([0.912416, 0.911740, 0.909888], abs=1e-6)


def test_the_best_triple_of_stacked_wrattens_is_found_among_all(shared):
    found = select_filters(shared / "data/filters/wratten.csv", count=3, stack=2, viewing="E", grid=GRID, top=1)
    assert found.subsets == comb(8255, 3)
    assert found.best[0].vora > 0.97
    assert "W102+W102" in found.best[0].filters


def test_vora_is_against_the_joint_span_of_the_viewing_lights(gels):
    sensor = replace(gels, values=np.linspace(0.3, 1, 31), names=("h",), quantity="sensitivity")
    with pytest.warns(CalibWarning, match="span 6 dimensions"):
        found = select_filters(gels, count=4, sensor=sensor, viewing=["D65", "A"], grid=GRID, top=70)
    target = np.linalg.qr(np.hstack([on_grid(light, gels) * observer(gels.wavelength_nm) for light in ("D65", "A")]))[0]
    expected = {
        subset: np.sum((np.linalg.qr(gels.pick(subset).values * sensor.values)[0].T @ target) ** 2) / 6
        for subset in combinations(gels.names, 4)
    }
    assert names(found) == sorted(expected, key=expected.get, reverse=True)
    assert {choice.filters: choice.vora for choice in found.best} == pytest.approx(expected)


def test_mse_is_the_lmmse_error_with_signal_dependent_noise(gels):
    budget = ExposureBudget(30_000, dark_noise_e=8, saturation_e=3000)
    found = select_filters(gels, count=3, merit="mse", viewing=["D65", "A"], budget=budget, grid=GRID, top=5)
    samples, expected = on_grid("rawtoaces-190", gels), {}
    covariance = np.cov(samples, bias=True)
    for subset in combinations(gels.names, 3):
        channels = gels.pick(subset).values / 31 * 10_000
        channels *= np.minimum(1, 0.9 * 3000 / channels.sum(axis=0))
        gram = channels.T @ covariance @ channels + np.diag(samples.mean(axis=1) @ channels + 64)
        error = covariance - covariance @ channels @ np.linalg.solve(gram, channels.T @ covariance)
        wanted = [xyz_weights(gels.wavelength_nm, on_grid(light, gels)[:, 0]) for light in ("D65", "A")]
        expected[subset] = np.mean([np.trace(weights.T @ error @ weights) for weights in wanted])
    assert names(found) == sorted(expected, key=expected.get)[:5]
    assert [choice.mse for choice in found.best] == pytest.approx(sorted(expected.values())[:5])


def test_a_dark_filter_pays_for_its_light_only_under_noise(gels):
    matching = observer(gels.wavelength_nm)
    catalogue = [gels, replace(gels, values=1e-4 * matching, names=("x", "y", "z"))]
    with pytest.warns(CalibWarning, match="passes only"):
        assert names(select_filters(catalogue, count=3, viewing="E", grid=GRID))[0] == ("x", "y", "z")
    noisy = select_filters(catalogue, count=3, viewing="E", grid=GRID, merit="mse")
    assert set(noisy.best[0].filters) <= set(gels.names)
    assert noisy.budget.white_e == 100_000
    bright = select_filters(catalogue, count=3, viewing="E", grid=GRID, min_throughput=0.01)
    assert bright.subsets == comb(8, 3)


def test_delta_e_is_exact_unless_it_says_that_it_had_a_shortlist(gels):
    everything = select_filters(gels, count=3, grid=GRID, top=56).best
    exact = select_filters(gels, count=3, grid=GRID, merit="delta-e", top=5)
    assert exact.shortlist is None
    assert names(exact) == [c.filters for c in sorted(everything, key=lambda choice: choice.delta_e.mean)[:5]]
    short = select_filters(gels, count=3, grid=GRID, merit="delta-e", top=1, shortlist=10)
    assert (short.shortlist, short.subsets, names(short)) == (10, 56, names(exact)[:1])


@pytest.mark.parametrize("budget", [None, ExposureBudget(1e6, 4.0)])
def test_a_cameras_figures_are_those_of_evaluate(gels, camera, budget):
    lights = ["D65", "A"]
    found = select_filters(gels, count=2, camera=camera, viewing=lights, grid=GRID, budget=budget, merit="vora", top=1)
    assert found.subsets == comb(9, 2)
    check = evaluate(camera, filter=found.design.filters, illuminants=lights, grid=GRID, budget=budget)
    best = found.best[0]
    assert (best.vora, best.delta_e.mean) == pytest.approx((check.vora, check.delta_e.mean))
    assert best.exposure_factor == pytest.approx(check.exposure_factor)
    np.testing.assert_allclose(found.design.corrections[1].matrix, check.design.corrections[1].matrix, atol=1e-8)
    if budget:
        assert best.pixel_delta_e.mean == pytest.approx(check.pixel_delta_e.mean, rel=0.01)


def test_no_filter_is_best_in_dim_light_only():
    def search(budget_e):
        return select_filters("lee", count=1, camera="nikon-5100", budget=ExposureBudget(budget_e, 5.0), top=1)

    dim, bright = search(300), search(1e7)
    assert dim.no_filter_is_best
    assert dim.best[0].filters == ("open",)
    assert not bright.no_filter_is_best
    assert bright.best[0].pixel_delta_e.mean < 0.9 * bright.unfiltered.pixel_delta_e.mean


def test_a_stack_is_the_product_and_may_use_a_gel_twice(gels):
    found = select_filters(gels, count=3, stack=2, require="G3+G3, g5+G1", grid=GRID, top=50)
    assert found.subsets == len(found.best) == 8 + 36 - 2
    assert all({"G3+G3", "G1+G5"} <= set(filters) for filters in names(found))
    np.testing.assert_allclose(found.design.filters.pick(["G3+G3"]).values, gels.pick(["G3"]).values ** 2)


@pytest.mark.parametrize(
    ("limits", "allowed"),
    [
        ({"require": ["G7"]}, lambda s: "G7" in s),
        ({"require": "G0,G7,G2"}, lambda s: s == {"G0", "G2", "G7"}),
        ({"exclude": "G[0-2],G5"}, lambda s: s <= {"G3", "G4", "G6", "G7"}),
        ({"owned": "G1,G2,G6,G7"}, lambda s: s <= {"G1", "G2", "G6", "G7"}),
        ({"owned": ["G2", "G6", "G7"], "max_new": 1}, lambda s: len(s & {"G2", "G6", "G7"}) >= 2),
        ({"owned": "G6,G7", "max_new": 1, "require": "G0"}, lambda s: "G0" in s and bool(s & {"G6", "G7"})),
    ],
)
def test_limits_leave_exactly_the_allowed_sets(gels, limits, allowed):
    expected = [s for s in names(select_filters(gels, count=3, grid=GRID, top=56)) if allowed(set(s))]
    found = select_filters(gels, count=3, grid=GRID, top=56, **limits)
    assert (found.subsets, names(found)) == (len(expected), expected)


def test_names_that_hold_a_plus_or_follow_a_code_are_understood():
    found = select_filters("lee", count=2, require=["L207 Full C.T. Orange + .3ND+l201"], owned="L201,L002", top=5)
    assert found.subsets == 3
    assert "L201 Full C.T. Blue+L207 Full C.T. Orange + .3ND" in found.best[0].filters


def test_catalogues_are_joined_without_repeats_or_clashing_names(gels):
    other = replace(gels.pick(["G0", "G1"]), values=gels.values[:, :2] ** [1, 2], source="folder/other.csv")
    found = select_filters([gels, other], count=1, grid=GRID)
    assert {filters[0] for filters in names(found)} == {*gels.names, "gels:G1", "other.csv:G1"} - {"G1"}


def test_filters_with_gaps_are_named_and_left_out(gels):
    values = gels.values.copy()
    values[10, 2] = values[0, 4] = np.nan
    holed = replace(gels, values=values)
    with pytest.warns(CalibWarning, match="gaps within 410-700 nm: G2\\."):
        found = select_filters(holed, count=3, grid="410:700:10")
    assert (found.left_out, found.subsets) == (("G2",), comb(7, 3))
    with pytest.raises(InputError, match="G2 is required, but has gaps"):
        select_filters(holed, count=3, require="G2")


def test_signal_beyond_the_catalogue_is_measured(gels):
    silicon = Spectra([400, 1000], [1, 1], ("h",), "sensitivity", "silicon")
    with pytest.warns(CalibWarning, match=r"50\.0% of the signal of silicon .* catalogue covers 400-700 nm") as caught:
        assert select_filters(gels, count=3, sensor=silicon).signal_outside == pytest.approx(0.5)
    assert len(caught) == 1
    lamp = Spectra([400, 700, 701, 1000], [1, 1, 0, 0], ("led",), "power")
    assert select_filters(gels, count=1, camera=silicon, viewing=lamp).signal_outside < 0.002


def test_the_flat_default_warns_when_it_would_see_the_far_red():
    with pytest.warns(CalibWarning, match="respond evenly up to 780 nm|ill-conditioned") as caught:
        select_filters("wratten", count=3, exclude="W44", top=1)
    assert "respond evenly" in str(caught[0].message)


def test_an_opaque_filter_has_no_weight_and_no_exposure_factor(gels):
    catalogue = replace(gels, values=gels.values[:, [0, 3, 6, 7]] * [1, 1, 1, 0], names=("b", "g", "r", "black"))
    with pytest.warns(CalibWarning, match="black passes no light"):
        found = select_filters(catalogue, count=4)
    three = select_filters(catalogue, count=3).best[0]
    assert found.best[0].exposure_factor is None
    assert (found.best[0].vora, found.best[0].delta_e.mean) == pytest.approx((three.vora, three.delta_e.mean))
    assert found.design.corrections[0].matrix[3] == [0, 0, 0]


def test_one_free_slot_needs_no_room_for_all_candidates(gels, camera, monkeypatch):
    options = {"count": 2, "camera": camera, "stack": 3, "require": "open", "grid": GRID}
    whole = select_filters(gels, **options)
    monkeypatch.setattr(ranking, "MOST_VALUES", 2000)
    monkeypatch.setattr(ranking, "_BATCH_VALUES", 2000)
    batched = select_filters(gels, **options)
    assert (batched.subsets, names(batched)) == (whole.subsets, names(whole))
    with pytest.raises(InputError, match="too large to hold"):
        select_filters(gels, **options | {"require": ()})


def test_a_long_search_is_refused_unless_forced(monkeypatch):
    monkeypatch.setattr(ranking, "_LONG_SWAPPING_S", 0.0)
    with pytest.raises(InputError, match=r"1\.8e20 subsets.* years .*time_limit=60.*lower `count=`.*force=True"):
        select_filters("lee", count=12)

    def stop_once_started(task, done, total):
        if task.startswith("Searching"):
            raise KeyboardInterrupt(task)

    with pytest.raises(KeyboardInterrupt, match=r"about .* years"):
        select_filters("lee", count=12, force=True, progress=stop_once_started)


def test_simulated_inputs_mark_the_design(gels, camera):
    assert select_filters(gels, count=1, camera=replace(camera, simulated=True)).design.simulated
    assert not select_filters(gels, count=1, camera=camera).design.simulated
