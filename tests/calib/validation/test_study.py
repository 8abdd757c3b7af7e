"""A little of the study in `scripts/`: verdicts on benches whose faults nobody declared."""

import numpy as np
import pytest

from drivers.frames.dng import write_dng
from drivers.simulated.parts import AXIS_NM
from drivers.simulated.truth import true_card
from scripts.study_validation import CASES, CLEAR, laboratory, pixel_errors, run_session


@pytest.fixture(scope="module")
def ideal():
    with laboratory(2, "camera") as lab:
        yield lab


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_on_an_ordinary_bench_a_good_filter_never_fails_and_a_bad_one_is_not_flattered(seed):
    """A well made filter can truly miss, as the radiometer's error is in its correction. Then it must not pass."""
    good, bad = run_session(seed, "ordinary")
    assert good.result.verdict != "fail"
    assert good.result.verdict == "pass" or good.truth + CLEAR > min(good.result.tolerance, good.bare_truth)
    for outcome in (good, bad):
        result = outcome.result
        assert result.measured.mean == pytest.approx(outcome.truth, abs=0.2, rel=0.1)
        assert result.verdict != "pass" or outcome.truth < result.tolerance + CLEAR / 2
        gap = sum(source.delta_e for source in result.gap_sources)
        removed = sum(source.delta_e for source in result.gap_sources if source.removed)
        expected = [result.uncorrected.mean - figure.mean for figure in (result.predicted, result.measured)]
        assert (gap, removed) == pytest.approx(expected)


def test_glare_and_the_chart_s_edition_are_found_together(ideal):
    found = ideal.validate(effects={"glare": 0.02, "chart": "colorchecker-before-2014"})
    assert (found.result.verdict, found.result.causes) == ("pass", ())
    assert found.result.measured.mean == pytest.approx(found.truth, abs=0.1)
    assert "before November 2014" in found.result.chart


def test_a_pass_whose_image_misses_says_so_first_and_is_graded_on_the_image(ideal):
    clean = ideal.validate().result
    assert clean.delivered.mean == pytest.approx(clean.measured.mean, abs=0.1)
    assert "delivered" not in clean.reason
    veiled = ideal.validate({"tolerance": clean.measured.mean + 0.25}, effects={"glare": 0.025}).result
    assert (veiled.verdict, veiled.delivered.mean > veiled.tolerance) == ("pass", True)
    assert veiled.reason.startswith(f"The delivered mean ΔE is {veiled.delivered.mean:.2f}, over the tolerance")
    assert "the lens" in veiled.reason
    assert veiled.grades.grey_lightness_error > clean.grades.grey_lightness_error + 0.5


def test_a_paper_card_is_named_and_its_spectrum_mends_it(ideal, tmp_path):
    paper = CASES["a paper card"]
    found = ideal.validate(**paper)
    assert (found.result.verdict != "fail", found.result.causes) == (True, ("white-card",))
    assert "--white-card" in found.result.next_steps[0]
    card = np.column_stack([AXIS_NM, true_card(ideal.arrange(**paper))])[30:431]
    np.savetxt(tmp_path / "card.csv", card, delimiter=",", header="wavelength,card", comments="")
    found = ideal.validate({"white_card": tmp_path / "card.csv"}, **paper)
    assert (found.result.verdict, found.result.causes) == ("pass", ())
    assert found.result.uncorrected.mean == pytest.approx(found.truth, abs=0.05)


def test_marked_times_are_read_as_true_ones(ideal, tmp_path):
    optics = ideal.arrange()
    sensor = optics.sensor
    for slot, name, shots in ((1, "open", ((15, 16), (15, 16))), (2, "prefilter", ((8, 8), (15, 16)))):
        (tmp_path / name).mkdir()
        for target, (marked, true) in zip(("chart", "white"), shots, strict=True):
            optics.slot, optics.target = 1, "white"
            scale = 0.7 * 16 * optics.physics.full_well_e / optics.photocurrent_e_per_s().max()
            optics.slot, optics.target = slot, target
            data = sensor.expose(0.7 * scale * optics.photocurrent_e_per_s(), 1 / true, optics.rng, 0.0)
            levels = {"black_level": sensor.black_level, "white_level": sensor.white_level}
            write_dng(
                tmp_path / name / f"{target}.dng",
                data,
                pattern="RGGB",
                exposure_s=1 / marked,
                model="Simulated camera",
                simulated=True,
                **levels,
            )
    found = ideal.validate({"files": tmp_path, "chart": "colorchecker"})
    assert (found.result.verdict, found.result.causes) == ("pass", ())
    assert found.result.uncorrected.mean == pytest.approx(found.truth, abs=0.2)  # A mark taken at its word adds 0.6.


def test_the_error_of_single_pixels_is_predicted_in_dim_light():
    predicted, measured = pixel_errors(20)
    assert measured > 10
    assert predicted == pytest.approx(measured, rel=0.1)
