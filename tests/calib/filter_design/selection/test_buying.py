"""Prices, the limit that binds, batches, and shares of the exposure."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from calib import CalibWarning, ExposureBudget, InputError, Spectra, match_filters, select_filters
from calib.files.spreadsheet import workbook_bytes
from calib.filter_design.selection import ranking
from calib.filter_design.selection.prices import load_prices
from designs.colorimetry import observer
from designs.search.merits import Merits

GRID = "400:700:10"
PRICES = {"G0": 9.5, "G1": 30, "G2": 4, "G3": 22.25, "G4": 6, "G6": 18, "G7": 3}


def names(selection):
    return [choice.filters for choice in selection.best]


@pytest.mark.filterwarnings("ignore:The best set .* ill-conditioned")
@pytest.mark.parametrize(("stack", "count", "owned"), [(1, 3, ()), (2, 2, ()), (1, 3, ("G1", "G5"))])
def test_a_cost_leaves_exactly_the_sets_that_can_be_bought(gels, stack, count, owned):
    prices, options = PRICES | dict.fromkeys(owned, 0), {"count": count, "stack": stack, "grid": GRID}

    def cost(filters):
        return sum(prices.get(layer, np.inf) for slot in filters for layer in slot.split("+"))

    merits = Merits(select_filters(gels, top=1, **options).design.problem())
    slots = [*gels.names, *(f"{a}+{b}" for a in gels.names for b in gels.names if a <= b and stack > 1)]
    curves = {slot: gels.values[:, [gels.names.index(n) for n in slot.split("+")]].prod(axis=1) for slot in slots}
    bought = [filters for filters in combinations(slots, count) if cost(filters) <= 31.5]
    expected = sorted(bought, key=lambda filters: -merits.colour.vora(np.array([curves[slot] for slot in filters])))
    found = select_filters(gels, prices=PRICES, max_cost=31.5, owned=owned, top=6, **options)
    assert (names(found), found.proved) == (expected[:6], True)
    assert [choice.cost for choice in found.best] == [cost(filters) for filters in expected[:6]]
    assert found.not_for_sale == (() if owned else ("G5",))


def test_a_cost_holds_when_stacks_are_scored_in_batches(gels, camera, monkeypatch):
    options = {"count": 2, "camera": camera, "stack": 3, "require": "G2", "prices": PRICES, "max_cost": 20, "top": 3}
    whole = select_filters(gels, merit="mse", **options)
    monkeypatch.setattr(ranking, "MOST_VALUES", 2000)
    monkeypatch.setattr(ranking, "_BATCH_VALUES", 2000)
    batched = select_filters(gels, merit="mse", **options)
    assert [(c.filters, c.cost) for c in batched.best] == [(c.filters, c.cost) for c in whole.best]


@pytest.mark.parametrize(
    ("options", "named", "innocent"),
    [
        ("--max-cost 12 --min-throughput 0.01", "--max-cost 12, which is the limit that binds", "--min-throughput"),
        ("--max-cost 99 --min-throughput 0.9 --exclude G0", "binds is --min-throughput 0.9.", "--exclude"),
        ("--exclude G[0-5] --min-throughput 0.01", "binds is --exclude.", "--min-throughput"),
        ("--owned G1 --max-new 1 --exclude G0", "binds is --max-new 1 with --owned.", "--exclude"),
        (
            "--owned G1 --min-throughput 0.9",
            "bind together: --min-throughput 0.9, --max-new 0 with --owned",
            "--exclude",
        ),
        ("--max-cost 99 --count 8", "binds is --prices", "--max-cost"),
        ("--count 9 --exclude G0", "binds is --count", "--exclude"),
        ("--max-cost 99 --require G5", "G5 is in --require, but has no price", "binds"),
        ("--max-cost -1", "--max-cost must be zero or more", "binds"),
    ],
)
def test_limits_that_no_set_meets_name_the_one_that_binds(cli, gels_csv, tmp_path, options, named, innocent):
    prices = tmp_path / "prices.csv"
    prices.write_text("".join(f"{name},{price}\n" for name, price in PRICES.items()), encoding="utf-8")
    priced = ["--prices", prices] * ("--max-cost" in options)
    outcome = cli("select", "--catalogue", gels_csv, "--count", 3, *priced, *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err
    assert innocent not in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        "G0,12.50\nG1,1200\nG2,\n",
        "Spring list\n\nFilter;Size;Preis (€)\ng0;75;12,50 €\nG1;75;1.200,00 €\nG2;75;ausverkauft\n",
        'sku,name,price\n7,G0,$12.50\n8,G1,"$1,200"\n9,G2,POA\n# 10,G3,5\n',
        "name\tG0\tG1\nprice\t12.5\t1200\n",
        "G0   12,5\nG1   1200\n",
    ],
)
def test_price_lists_are_read_as_people_write_them(gels, tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    assert load_prices(tmp_path / "p.csv", gels) == {"G0": 12.5, "G1": 1200}


def test_a_workbook_may_price_by_pattern_and_an_unknown_name_is_pointed_out(gels, tmp_path):
    rows = [["Filter", "Price"], ["G[0-2]", 5], ["G1", 7], ["G11", 1]]
    (tmp_path / "p.xlsx").write_bytes(workbook_bytes({"Notes": [["Ask for a quote"]], "List": rows}))
    with pytest.warns(CalibWarning, match="not in gels: G11"):
        assert load_prices(tmp_path / "p.xlsx", gels) == {"G0": 5, "G1": 7, "G2": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("G0,5\nG0,6\n", "line 2: G0 has two prices"),
        ("G0,5\nG1,-6\n", "line 2: the price of G1 is -6"),
        ("G0,5\nG1,6 or 7\n", "line 2: the price of G1 is '6 or 7'"),
        ("G0,£5\nG1,$6\n", "line 2: prices are in GBP and USD"),
        ("G0;1.200\nG1;6\n", "line 1: 1.200 could be thousands"),
        ("name,price\nG0,12,50\n", "line 2: 12,50 is cut in two"),
        ("G0,75,12\n", "which column holds the price"),
        ("name,price\nG0,\nG1,\n", "found no row with a filter of gels"),
        ("W47,5\n", "found no row with a filter of gels"),
        ("", "found no row|empty"),
    ],
)
def test_a_doubtful_price_is_refused(gels, tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_prices(tmp_path / "p.csv", gels)


@pytest.mark.filterwarnings("ignore:The best set .* ill-conditioned")
def test_robust_prefers_a_set_that_does_not_rest_on_small_differences(gels):
    twins = 0.5 + 0.01 * observer(gels.wavelength_nm)
    sound = gels.pick(["G0", "G3", "G6", "G7"])
    catalogue = [sound, replace(gels, values=np.column_stack([twins, np.full(31, 0.5)]), names=tuple("xyzn"))]
    plain, robust = (select_filters(catalogue, count=4, viewing="E", grid=GRID, top=3, robust=r) for r in (False, True))
    assert plain.best[0].filters == tuple("xyzn")
    assert robust.best[0].batch_delta_e < plain.best[0].batch_delta_e / 2
    errors = [choice.batch_delta_e for choice in robust.best]
    assert errors == sorted(errors)
    assert (robust.design.filters.names, robust.proved) == (robust.best[0].filters, True)
    fewer = select_filters(gels, count=2, stack=2, grid=GRID, top=1, robust=True)
    assert (fewer.proved, fewer.bound) == (False, 0)


def test_another_batch_of_nothing_changes_nothing(gels, camera):
    found = select_filters(gels, count=1, camera=camera, require="G3", grid=GRID)
    assert found.unfiltered.batch_delta_e == pytest.approx(found.unfiltered.delta_e.mean, rel=0.002)
    assert found.best[0].batch_delta_e > found.best[0].delta_e.mean


def test_no_other_shares_of_the_exposure_do_better_and_the_design_keeps_them(gels):
    dim = replace(gels, values=gels.values * np.geomspace(0.05, 1, 8))
    options = {"count": 3, "merit": "mse", "budget": ExposureBudget(1e5, 5), "grid": GRID, "top": 2}
    found, equal = select_filters(dim, **options), select_filters(dim, **options, equal_shares=True)
    best, problem, curves = found.best[0], found.design.problem(), found.design.filters.values.T
    fitted = list(found.design.fitted().values())
    assert found.design.exposure_shares == best.exposure_shares
    assert problem.score(curves, fitted).pixel_errors.mean() == pytest.approx(best.shared_pixel_delta_e.mean)
    assert best.shared_mse < 0.97 * best.mse

    def noise_in_xyz(shares):
        weights = replace(problem, shares=tuple(shares)).weights(curves)[0]
        variance = (weights @ problem.samples.values.mean(axis=1) + 25) / weights.sum(axis=1) ** 2
        return variance @ np.sum(fitted[0].as_matrix(3) ** 2, axis=1)

    tried = map(noise_in_xyz, np.random.default_rng(0).dirichlet([3] * 3, 200))
    assert noise_in_xyz(best.exposure_shares) < 1.002 * min(tried)
    assert equal.design.corrections == found.design.corrections
    assert [(c.filters, c.mse) for c in equal.best] == [(c.filters, c.mse) for c in found.best]
    assert equal.design.exposure_shares is None


def test_a_design_keeps_each_stack_at_its_own_sampling(gels):
    nm = np.arange(380.0, 751.0, 2.0)
    fine = Spectra(nm, 0.5 + 0.4 * np.sin(nm / 9), ("G1",), "transmittance", "fine")
    found = select_filters([gels, fine], count=2, require=["fine:G1", "G3+fine:G1"], grid=GRID)
    alone, stack = (found.design.source_curves[name] for name in ("fine:G1", "G3+fine:G1"))
    np.testing.assert_array_equal(alone.values, fine.values)
    np.testing.assert_array_equal(stack.wavelength_nm, np.arange(400, 701, 2))
    np.testing.assert_allclose(stack.values[::5, 0], gels.values[:, 3] * fine.values[10:161:5, 0])
    matched = match_filters([gels, fine], found.design, stack=2).design
    assert matched.source_curves.keys() == set(matched.filters.names)
