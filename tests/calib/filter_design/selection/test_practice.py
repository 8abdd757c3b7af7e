"""What makes a choice from a catalogue usable: conditioning, light and colour error."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from calib import CalibWarning, ExposureBudget, InputError, evaluate, match_filters, select_filters

GRID = "400:700:10"


@pytest.fixture
def pale(gels):
    return replace(gels, values=0.35 + 0.7 * gels.values)


@pytest.fixture
def design(gels, camera):
    wanted = replace(gels, values=0.6 - 0.3 * np.cos(np.linspace(0, 7, 31)), names=("wanted",))
    return evaluate(camera, filter=wanted, grid=GRID).design


def test_an_open_slot_with_a_clear_gel_is_called_ill_conditioned(gels, camera):
    clear = replace(gels, values=0.9 + 0.01 * gels.values[:, 1], names=("clear",))
    with pytest.warns(CalibWarning, match=r"\(open, clear\) is ill-conditioned.*budget_e="):
        assert select_filters(clear, count=2, camera=camera).ill_conditioned
    assert not select_filters(clear, count=2, camera=camera, budget=ExposureBudget(20_000)).ill_conditioned
    assert not select_filters(gels, count=3).ill_conditioned


def test_total_time_sums_the_shots_and_follows_the_sensor(gels):
    sensor = replace(gels, values=np.linspace(0.1, 1, 31), names=("sensor",), quantity="sensitivity")
    best = select_filters(gels, count=3, sensor=sensor, grid=GRID).best[0]
    signals = sensor.values[:, 0] @ gels.pick(best.filters).values
    assert best.total_time == pytest.approx(np.sum(sensor.values.sum() / signals))
    assert best.exposure_factor == pytest.approx(np.mean(1 / gels.pick(best.filters).values.mean(axis=0)))


def test_the_observer_reaches_select_and_match(gels, camera):
    found = select_filters(gels, count=1, camera=camera, require="G3", observer="1964", grid=GRID)
    check = evaluate(camera, filter=gels.pick(["G3"]), observer="1964", grid=GRID)
    assert (found.best[0].vora, found.best[0].delta_e.mean) == pytest.approx((check.vora, check.delta_e.mean))
    assert match_filters(gels, found.design).design.delta_e.mean == pytest.approx(check.delta_e.mean)


@pytest.mark.filterwarnings("ignore:The best stack is")
def test_match_ranks_by_colour_error_and_by_light(pale, camera, design):
    every = match_filters(pale, design, top=100).best["wanted"]
    assert len(every) == 1 + 8 + len(list(combinations_with_replacement(range(8), 2)))
    accurate = match_filters(pale, design, merit="delta-e", top=3)
    assert list(accurate.best["wanted"]) == sorted(every, key=lambda stack: stack.delta_e.mean)[:3]
    assert accurate.design.delta_e.mean == accurate.best["wanted"][0].delta_e.mean < every[0].delta_e.mean
    good = [stack for stack in every if stack.delta_e.mean <= 1.1 * every[0].delta_e.mean]
    bright = match_filters(pale, design, merit="light", top=3).best["wanted"]
    assert list(bright) == sorted(good, key=lambda stack: -stack.throughput)[:3]
    assert bright[0].throughput > every[0].throughput


def test_in_dim_light_the_most_accurate_stack_is_none(pale, design):
    found = match_filters(pale, design, merit="delta-e", budget=ExposureBudget(300), top=1)
    assert found.filters.names == ("open",)


def test_a_sets_slots_are_improved_in_turn(gels):
    design = select_filters(gels, count=3, require="G0,G3,G7", grid=GRID).design
    found = match_filters(gels, design, merit="delta-e", stack=1, top=2)
    assert found.design.delta_e.mean < 0.8 * design.delta_e.mean
    assert [ranked[0].delta_e.mean for ranked in found.best.values()] == pytest.approx([found.design.delta_e.mean] * 3)


def test_plain_curves_have_no_colour_error_to_rank_by(gels):
    with pytest.raises(InputError, match="need a saved design"):
        match_filters(gels, gels.pick(["G1"]), merit="delta-e")
    twins = replace(gels, values=gels.values[:, [1, 1]] * [0.5, 1], names=("dark", "bright"))
    assert match_filters(twins, gels.pick(["G1"]), merit="light", stack=1).filters.names == ("bright",)


@pytest.mark.filterwarnings("ignore:The best stack is")
def test_match_takes_the_shared_options_in_place_of_the_designs(pale, camera, design):
    options = {"illuminants": "A", "formula": "2000", "reflectances": "colorchecker"}
    found = match_filters(pale, design, top=1, **options)
    check = evaluate(camera, filter=found.filters, grid=GRID, **options)
    assert found.design.delta_e.mean == pytest.approx(check.delta_e.mean)
    assert [record.source for record in found.design.inputs if record.role == "illuminants"] == ["A"]
    with pytest.raises(InputError, match="need a saved design"):
        match_filters(pale, design.filters, illuminants="A")
