from dataclasses import replace

import numpy as np
import pytest

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import load_spectra
from calib.filter_design.evaluate import evaluate
from calib.filter_design.prefilter import design_prefilter, sweep_prefilter
from calib.filter_design.tolerance import tolerance_sheet
from designs.colorimetry import delta_e, observer, xyz_to_lab, xyz_weights
from designs.corrections.fit import Correction
from designs.noise.budget import ExposureBudget
from designs.prefilter.perturbation import smooth_noise
from designs.resampling import resample
from designs.spectra import Spectra

NM = np.arange(400.0, 701.0, 10.0)
SMOOTH = {"basis": "cosine:6", "min_transmittance": 0.2, "grid": NM}


@pytest.fixture(scope="module")
def camera():
    return resample(load_spectra("nikon-5100"), NM)


@pytest.fixture(scope="module")
def smooth(camera):
    return design_prefilter(camera, **SMOOTH)


def test_a_camera_with_the_observers_curves_is_perfect_until_the_light_changes():
    eye = Spectra(NM, observer(NM), ("x", "y", "z"))
    result = evaluate(eye, illuminants=["A", "FL11"], grid=NM)
    assert result.vora == pytest.approx(1)
    assert result.delta_e.max < 1e-9
    assert evaluate(eye, illuminants="A", target_light="D65", grid=NM).delta_e.mean > 1


def test_the_saved_design_alone_reproduces_its_error(smooth):
    design = smooth.design
    weights = design.sensor.values * design.filters.values * design.lights.values
    viewing, samples = xyz_weights(NM, design.lights.values[:, 0]), design.reflectances.values.T
    (stored,) = design.corrections
    seen = Correction(stored.method, stored.matrix, stored.parameters).apply(samples @ weights / weights.sum(axis=0))
    errors = delta_e(*(xyz_to_lab(xyz, viewing.sum(axis=0)) for xyz in (seen, samples @ viewing)))
    assert errors.mean() == pytest.approx(smooth.delta_e.mean)
    assert smooth.exposure_factor == pytest.approx(1 / design.filters.values.mean())


def test_pixel_error_matches_counted_photons(camera, smooth):
    result = evaluate(camera, filter=smooth.design.filters, budget=ExposureBudget(3000, 6), grid=NM)
    design, rng = result.design, np.random.default_rng(0)
    bare = camera.values * design.lights.values
    weights, samples = bare * design.filters.values * 3000 / bare.sum(axis=0).max(), design.reflectances.values.T
    counts = rng.poisson(samples @ weights, (300, len(samples), 3)) + rng.normal(0, 6, (300, len(samples), 3))
    seen, viewing = (
        counts / weights.sum(axis=0) @ design.corrections[0].matrix,
        xyz_weights(NM, design.lights.values[:, 0]),
    )
    errors = delta_e(*(xyz_to_lab(xyz, viewing.sum(axis=0)) for xyz in (seen, samples @ viewing)))
    assert result.pixel_delta_e.mean == pytest.approx(errors.mean(), rel=0.015)


def test_in_low_light_the_noise_aware_design_wins_and_in_the_dark_no_filter_does(camera, smooth):
    low, dark = ExposureBudget(20_000, 3), ExposureBudget(200, 3)
    aware = design_prefilter(camera, budget=low, **SMOOTH)
    unaware = evaluate(camera, filter=smooth.design.filters, budget=low, grid=NM)
    assert aware.pixel_delta_e.mean < 0.95 * min(unaware.pixel_delta_e.mean, aware.unfiltered.mean)
    assert not aware.no_filter_is_better
    assert evaluate(camera, filter=smooth.design.filters, budget=dark, grid=NM).no_filter_is_better
    none = design_prefilter(camera, budget=dark, **SMOOTH)
    assert none.no_filter_is_better
    assert none.exposure_factor == 1


def test_two_shots_beat_one(camera, smooth):
    pair = Spectra(NM, np.column_stack([smooth.design.filters.values, NM**0]), ("prefilter", "open"))
    result = evaluate(camera, filter=pair, grid=NM)
    assert len(result.design.corrections[0].matrix) == 6
    assert result.delta_e.mean < 0.7 * smooth.delta_e.mean


def test_cross_validation_exposes_a_filter_fitted_to_few_samples(camera):
    options = {"reflectances": "colorchecker", "min_transmittance": 0.2, "grid": NM[::2]}
    with pytest.warns(CalibWarning, match="only 24 samples"):
        design_prefilter(camera, **options)
    result = design_prefilter(camera, cross_validate=2, **options)
    assert result.cross_validated.mean > 1.5 * result.delta_e.mean


def test_training_elsewhere_is_worse_and_says_so(camera):
    fitted, ignorant, other = (
        evaluate(camera, training=known, grid=NM) for known in (None, "maximum-ignorance", "colorchecker")
    )
    assert (fitted.fitted, ignorant.fitted, other.fitted) == (True, False, False)
    assert fitted.delta_e.mean < ignorant.delta_e.mean
    assert len(other.design.reflectances) == 24


def test_each_method_is_best_by_its_own_measure(camera, smooth):
    luther, vora, data = (design_prefilter(camera, method=method, **SMOOTH) for method in ("luther", "vora", "data"))
    assert vora.vora > max(luther.vora, data.vora, smooth.vora)
    assert smooth.delta_e.mean < min(luther.delta_e.mean, vora.delta_e.mean, data.delta_e.mean)
    modern = design_prefilter(camera, formula="2000", **SMOOTH).delta_e.mean
    assert modern < evaluate(camera, filter=smooth.design.filters, formula="2000", grid=NM).delta_e.mean


@pytest.mark.parametrize("method", ["luther", "vora", "data", "perceptual"])
@pytest.mark.filterwarnings("ignore:.*copies of each other")
def test_a_repeated_channel_and_a_blind_band_get_a_sound_filter(camera, method):
    values = camera.values * (NM != 660)[:, None]
    plain, repeated = (
        design_prefilter(
            Spectra(NM, values[:, columns], tuple("abcd"[: len(columns)])),
            method=method,
            min_transmittance=0.2,
            grid=NM,
        )
        for columns in ([0, 1, 2], [0, 1, 2, 1])
    )
    curve = repeated.design.filters.values[:, 0]
    assert repeated.delta_e.mean == pytest.approx(plain.delta_e.mean, rel=0.01)
    assert curve[26] == pytest.approx((curve[25] + curve[27]) / 2)
    assert 0.2 <= curve.min() < curve.max() == 1


def test_a_free_curve_does_not_lean_on_interpolated_values(camera):
    options = {"illuminants": resample(load_spectra("D65"), NM), "min_transmittance": 0.05}
    fine, coarse = design_prefilter(camera, **options), design_prefilter(camera, grid=NM, **options)
    assert fine.design.filters.wavelength_nm.size == 61
    assert evaluate(camera, filter=fine.design.filters, grid=NM).delta_e.mean < 1.03 * coarse.delta_e.mean


def test_measured_uncertainty_steers_a_robust_design(camera):
    small, large = (
        design_prefilter(
            camera, robust=True, camera_uncertainty=replace(camera, values=size * camera.values).pick("BGR"), **SMOOTH
        )
        for size in (0.001, 0.2)
    )
    assert small.expected_delta_e < 1.1 * small.delta_e.mean
    assert large.expected_delta_e > 1.2 * small.expected_delta_e
    assert "camera uncertainty" in [record.role for record in large.design.inputs]
    for wrong, message in ((camera, "well below"), (camera.pick("RG"), "named as the camera's")):
        with pytest.raises(InputError, match=message):
            design_prefilter(camera, robust=True, camera_uncertainty=wrong, **SMOOTH)


def test_darker_filters_in_a_sweep_are_never_worse(camera):
    sweep = sweep_prefilter(camera, floors=[0.2, 0.6, 0.19], basis="cosine:6", grid=NM)
    means = [design.delta_e.mean for design in sweep.designs]
    assert sweep.floors == (1, 0.6, 0.2, 0.19)
    assert (np.diff(means) < 1e-6).all()
    assert sweep.worthwhile == 0.2


def test_filters_at_the_edge_of_the_sheet_meet_its_limit(camera, smooth):
    sheet, rng, errors = tolerance_sheet(smooth.design, shift_nm=2, ripple=0.02), np.random.default_rng(9), []
    for ripple in smooth_noise(NM, 30, (100,), rng):
        shifted = np.interp(NM + rng.choice([-1, 1]) * sheet.shift_nm, NM, sheet.curves.values[:, 0])
        made = shifted + sheet.band * (shifted + 0.1) * ripple / np.abs(ripple).max()
        errors.append(evaluate(camera, filter=Spectra(NM, made / made.max(), ("made",)), grid=NM).delta_e.mean)
    assert np.quantile(errors, 0.85) < sheet.max_delta_e < max(errors) < sheet.worst_delta_e
    assert 0 < sheet.expected_yield < sheet.colour_yield


def test_a_grid_that_cuts_off_the_eye_or_the_camera_is_warned_of():
    with pytest.warns(CalibWarning) as caught:
        evaluate("nikon-5100", grid="450:650:10")
    assert [" eye" in str(warning.message) for warning in caught] == [True, False]


def test_a_filter_that_may_do_harm_is_warned_of(camera):
    with pytest.warns(CalibWarning, match="may be worse than none"):
        design_prefilter(camera, method="luther", grid=NM[::2])


def test_percentages_are_not_taken_for_fractions(camera):
    with pytest.raises(InputError, match="is a fraction"):
        evaluate(camera, filter=Spectra(NM, NM / 10, ("percent",)))


def test_simulated_curves_mark_the_design(camera):
    design = design_prefilter(replace(camera, simulated=True), method="luther", **SMOOTH).design
    assert design.simulated
    assert design.filters.simulated
