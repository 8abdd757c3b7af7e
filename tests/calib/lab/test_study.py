"""A few sessions of the study in `scripts/`."""

import pytest

from scripts.study_validation import pixel_errors, run_session


def test_intervals_bands_and_verdicts_hold_on_other_cameras(shared):
    cameras = [path.as_posix() for path in sorted(shared.glob("data/cameras/*.csv"))]
    outcomes = [run_session(seed, cameras, "wratten") for seed in (9, 20, 27)]
    assert {outcome.kind for outcome in outcomes} == {"camera", "scanner"}
    assert sum(sum(outcome.covered.values()) for outcome in outcomes) >= 10
    for outcome in outcomes:
        assert outcome.verdict == "pass"
        assert outcome.sensitivity_rms < 0.01
        assert outcome.band_coverage > 0.7
        assert all(fault in causes and verdict != "pass" for fault, (causes, verdict) in outcome.faults.items())


def test_the_error_of_single_pixels_is_predicted_in_dim_light():
    predicted, measured = pixel_errors(20)
    assert measured > 10
    assert predicted == pytest.approx(measured, rel=0.1)
