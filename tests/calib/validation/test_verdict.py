import pytest

from calib.validation.verdict import Case, Finding, Limit, decide
from designs.validation.intervals import Gap


def limit(low, high, predicted=0.85, statistic="mean", tolerance=1.0):
    return Limit(statistic, tolerance, (low + high) / 2, (low, high), predicted)


def fault(reach, **more):
    return [Finding("flare", "seen", "mend it", reach, **more)]


GOOD, LIGHT = limit(0.8, 0.9), {"an assumed light": "Measure the light."}


@pytest.mark.parametrize(
    ("case", "verdict", "words"),
    [
        (Case([GOOD]), "pass", "within the tolerance of 1."),
        (Case([GOOD], assumed=LIGHT), "pass", "rests on an assumed light"),
        (Case([limit(0.8, 0.9, 0.4)], gap=0.45), "pass", "0.45 above what the curves predict"),
        (Case([limit(0.9, 1.1)]), "inconclusive", "both sides"),
        (Case([limit(1.1, 1.2)]), "inconclusive", "the bench may be to blame"),
        (Case([limit(1.1, 1.2)], assumed=LIGHT), "inconclusive", "an assumption may be to blame"),
        (Case([limit(1.1, 1.2, 1.1)], assumed=LIGHT), "fail", "The curves predict this miss"),
        (Case([GOOD], fault(None, rejects=True)), "fail", "does not meet its specification"),
        (Case([GOOD], fault(0.05)), "pass", "mend it"),
        (Case([GOOD], fault(0.2)), "inconclusive", "flare could change"),
        (Case([limit(3.0, 3.1, 3.0)], fault(0.5)), "fail", "beyond"),
        (Case([limit(3.0, 3.1, 3.0)], fault(None)), "inconclusive", "flare could change"),
        (Case([GOOD], against_none=Gap(-0.02, (-0.1, 0.05), False)), "inconclusive", "better than none"),
        (Case([GOOD], against_none=Gap(0.14, (0.1, 0.2), True), predicted_gain=0.1), "fail", "worse"),
        (Case([GOOD], against_none=Gap(0.14, (0.1, 0.2), True), predicted_gain=-0.3), "inconclusive", "none"),
        (Case([GOOD, limit(3.1, 3.3, 3.2, "largest", 3.0)]), "fail", "largest ΔE is 3.20"),
        (Case([GOOD, limit(2.9, 3.3, 3.2, "largest", 3.0)]), "inconclusive", "largest ΔE is 3.10"),
    ],
)
def test_rules_of_decision(case, verdict, words):
    found, reason, next_steps = decide(case)
    assert found == verdict
    assert words in " ".join([reason, *next_steps])
    assert next_steps or verdict == "pass"


def test_the_curves_are_not_said_to_predict_a_miss_while_a_gap_remains():
    verdict, _, [advice] = decide(Case([limit(2.0, 2.2, 1.1)], gap=1.0))
    assert (verdict, "predict this miss" in advice, "+1.00" in advice) == ("fail", False, True)


@pytest.mark.parametrize(("noise", "helps"), [(0.1, True), (0.02, False), (0.0, False)])
def test_more_frames_are_advised_only_if_they_can_settle_it(noise, helps):
    _, _, [advice] = decide(Case([limit(0.85, 1.05)], noise=noise, frames=8))
    assert ("--frames" in advice) == helps
