import numpy as np
import pytest

from designs.validation.checks import check_filter, without_floor
from designs.validation.drift import steadiness
from designs.validation.shares import shares

NM = np.arange(400.0, 701.0)


def wavy(shift_nm=0.0):
    return 0.5 + 0.3 * np.sin((NM - shift_nm) / 25)


def check(measured):
    return check_filter("f", NM, measured, {"f": wavy(), "g": wavy(70), "open": np.ones(NM.size)}, 0.1)


@pytest.mark.parametrize("shift_nm", [-5.0, 0.0, 3.3])
def test_shift_and_level_are_told_apart(shift_nm):
    found = check(0.9 * wavy(shift_nm))
    assert (found.shift_nm, found.level) == pytest.approx((shift_nm, 0.9), abs=0.05)
    assert not found.is_another_filter


def test_another_filter_is_recognised():
    assert check(wavy(70)).looks_like == "g"
    assert check(np.ones(NM.size)).looks_like == "open"
    assert check(np.exp(-((NM - 600) ** 2) / 200)).is_another_filter


def test_a_neutral_filter_is_never_blamed_for_a_shift():
    found = check_filter("nd", NM, 0.5 + 0.002 * np.sin(NM / 9), {"nd": np.full(NM.size, 0.5)}, 0.1)
    assert abs(found.shift_nm) < found.shift_uncertainty_nm


def test_only_a_narrow_filter_loses_its_floor():
    narrow = 0.003 + np.exp(-(((NM - 550) / 6) ** 2))
    assert np.array_equal(without_floor(NM, narrow), np.where(abs(NM - 550) > 25, 0, narrow))
    assert np.array_equal(without_floor(NM, wavy()), wavy())


@pytest.mark.parametrize(("scatter", "drift", "named"), [(0.01, 0, 0), (0.04, 0, 0), (0.001, -0.03, 1), (0.01, 0.1, 1)])
def test_drift_is_tested_against_the_scatter_of_the_frames(scatter, drift, named):
    rng, times = np.random.default_rng(0), np.arange(16.0)
    is_chart = (times >= 4) & (times < 12)
    trend = np.where(is_chart, 0.3, 1) * (1 + drift * times / 15)
    found = [steadiness(trend * rng.normal(1, scatter, 16), times, is_chart) for _ in range(300)]
    assert np.mean([each.is_real for each in found]) == pytest.approx(named, abs=0.01)
    assert np.mean([each.drift for each in found]) == pytest.approx(drift, abs=0.006)


def test_shares_add_up_and_split_what_two_terms_do_together():
    found = shares("abc", lambda out: 5 - ("a" in out) - 2 * ("b" in out and "c" in out))
    assert found == pytest.approx({"a": 1, "b": 1, "c": 1})
