import numpy as np
import pytest

from designs.validation.checks import check_filter, veiling
from designs.validation.draws import normal
from designs.validation.intervals import DeltaEInterval, ErrorDraws
from designs.validation.verdict import Evidence, Finding, decide, diagnose

NM = np.arange(400.0, 701.0)


def wavy(shift_nm=0.0):
    return 0.5 + 0.3 * np.sin((NM - shift_nm) / 25)


def check(measured):
    return check_filter("f", NM, measured, {"f": wavy(), "g": wavy(70), "open": np.ones(NM.size)}, 0.1)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_intervals_cover_the_true_mean_even_when_noise_lengthens_every_difference(noise):
    rng = np.random.default_rng(0)
    truth, reference, covered = rng.normal(0, 0.5, (24, 3)), np.zeros((1, 24, 3)), []
    for _ in range(150):
        draws = rng.normal(truth, noise) + noise * normal(rng, 24, 3)
        low, high = ErrorDraws.measured(draws, reference, "1976").summary().interval
        covered.append(low <= np.linalg.norm(truth, axis=1).mean() <= high)
    assert 0.88 <= np.mean(covered) <= 0.99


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
    assert diagnose(Evidence([found], [], 0, (0, 0), {}), 2) == []


def test_a_veil_is_told_from_a_gain():
    predicted = np.random.default_rng(0).uniform(0.03, 0.9, (24, 3))
    assert veiling(1.1 * predicted, predicted)[0] == pytest.approx(0, abs=1e-9)
    assert veiling(0.97 * predicted + 0.004, predicted)[0] == pytest.approx(0.004)


def error(low, high):
    return DeltaEInterval("1976", (low + high) / 2, 0, 0, 0, 0, 0, (low, high))


@pytest.mark.parametrize(
    ("measured", "predicted", "cause", "unmeasured", "verdict"),
    [
        ((0.8, 0.9), (0.8, 0.9), None, [], "pass"),
        ((0.8, 0.9), (0.8, 0.9), None, ["Measure the light."], "pass"),
        ((0.9, 1.1), (0.8, 0.9), None, [], "inconclusive"),
        ((1.1, 1.2), (0.8, 0.9), None, [], "fail"),
        ((1.1, 1.2), (0.8, 0.9), None, ["Measure the light."], "inconclusive"),
        ((1.1, 1.2), (1.1, 1.2), None, ["Measure the light."], "fail"),
        ((0.8, 0.9), (0.8, 0.9), "filter-shift", [], "fail"),
        ((0.8, 0.9), (0.8, 0.9), "flare", [], "inconclusive"),
        ((3.0, 3.1), (0.8, 0.9), "clipping", [], "inconclusive"),
        ((0.8, 0.9), (0.8, 0.9), "ir-leak", [], "inconclusive"),
        ((3.0, 3.1), (0.8, 0.9), "ir-leak", [], "fail"),
    ],
)
def test_verdicts_against_a_tolerance_of_one(measured, predicted, cause, unmeasured, verdict):
    findings = [Finding(cause, "seen", "mend it")] if cause else []
    found, _, next_steps = decide(error(*measured), error(*predicted), 1.0, findings, unmeasured, 8)
    assert found == verdict
    assert bool(next_steps) == (verdict != "pass")
