import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designs.colorimetry import delta_e, observer, xyz_to_lab
from designs.corrections.fit import Correction, fit_correction, term_count
from designs.corrections.ignorance import ignorance_samples, white_preserving_vora_errors
from designs.errors import InputError

WHITE = np.array([0.95, 1.0, 1.09])
WHITE_PRESERVING = ["white-preserving", "perceptual:white-preserving", "hue-plane:6"]
ANY_CHANNELS = ["linear", "lmmse", "perceptual", "polynomial:2", "root-polynomial:3", "anchored", *WHITE_PRESERVING[:2]]


def chart(channels=3, samples=120):
    rng = np.random.default_rng(3)
    spectra = rng.uniform(size=(samples, 7))
    device, eye = rng.uniform(size=(7, channels)) ** 4, rng.uniform(size=(7, 3)) ** 4
    return spectra @ device / device.sum(axis=0), spectra @ eye / eye.sum(axis=0) * WHITE


def mean_error(method, responses, xyz, formula="1976"):
    fitted = fit_correction(method, responses, xyz, WHITE, formula=formula).apply(responses)
    return delta_e(xyz_to_lab(fitted, WHITE), xyz_to_lab(xyz, WHITE), formula).mean()


@pytest.mark.parametrize("method", [*ANY_CHANNELS, "hue-plane:3", "hue-plane:6"])
def test_a_colorimetric_camera_is_corrected_exactly_even_after_storing(method):
    responses, _ = chart()
    matrix = np.array([[0.5, 0.2, 0.0], [0.3, 0.7, 0.1], [0.15, 0.1, 0.99]])
    fit = fit_correction(method, responses, responses @ matrix, WHITE)
    stored = Correction(**json.loads(json.dumps(fit.stored())))
    image = np.random.default_rng(0).uniform(0.2, 0.9, (4, 5, 3))
    assert stored.apply(image) == pytest.approx(image @ matrix, abs=1e-5)
    assert stored.apply(image[0, 0]) == pytest.approx(image[0, 0] @ matrix, abs=1e-5)


@pytest.mark.parametrize("method", WHITE_PRESERVING)
def test_white_is_preserved(method):
    assert fit_correction(method, *chart(), WHITE).apply(np.ones(3)) == pytest.approx(WHITE)


def test_white_preserving_is_equation_8():
    responses, xyz = chart(4)
    inverse, plain = np.linalg.inv(responses.T @ responses), np.linalg.lstsq(responses, xyz)[0]
    expected = plain + np.outer(inverse.sum(axis=1), WHITE - plain.sum(axis=0)) / inverse.sum()
    assert fit_correction("white-preserving", responses, xyz, WHITE).matrix == pytest.approx(expected)


def test_lmmse_is_equation_5():
    responses, xyz = chart(4)
    variance = np.array([1e-3, 2e-3, 0.0, 5e-4])
    covariance = np.cov(np.hstack([responses, xyz]).T, bias=True)
    gain = np.linalg.solve(covariance[:4, :4] + np.diag(variance), covariance[:4, 4:])
    fit = fit_correction("lmmse", responses, xyz, WHITE, noise_variance=variance)
    assert fit.apply(responses) == pytest.approx((responses - responses.mean(axis=0)) @ gain + xyz.mean(axis=0))


@pytest.mark.parametrize("formula", ["1976", "2000"])
def test_perceptual_beats_least_squares_by_its_formula(formula):
    errors = [mean_error(method, *chart(), formula) for method in ("perceptual", *WHITE_PRESERVING[1::-1], "linear")]
    assert errors[0] < errors[1] < errors[2]
    assert errors[0] < errors[3]


@pytest.mark.parametrize("method", ["root-polynomial:3", "hue-plane:5"])
def test_exposure_does_not_change_the_colour(method):
    responses, xyz = chart()
    fit = fit_correction(method, responses, xyz, WHITE)
    noisy = responses - 0.3
    assert fit.apply(0.1 * noisy) == pytest.approx(0.1 * fit.apply(noisy))


def test_hue_planes_are_continuous_all_round():
    angle = np.linspace(0, 2 * np.pi, 20_001)
    circle = 0.5 + 0.3 * np.cos(angle[:, None] + np.array([0, 2, 4]) * np.pi / 3)
    assert np.abs(np.diff(fit_correction("hue-plane:6", *chart(), WHITE).apply(circle), axis=0)).max() < 1e-3


def test_hue_planes_of_samples_that_are_all_red_still_map_other_hues():
    responses = np.random.default_rng(0).uniform(0.1, 0.2, (40, 3)) + np.array([0.5, 0, 0])
    fit = fit_correction("hue-plane:4", responses, responses * WHITE, WHITE)
    assert fit.apply(responses) == pytest.approx(responses * WHITE)
    assert np.abs(fit.apply(1 - responses)).max() < 10


def test_term_counts_are_the_published_ones():
    methods = ["polynomial:2", "polynomial:3", "root-polynomial:2", "root-polynomial:3", "root-polynomial:4"]
    assert [term_count(method, 3) for method in methods] == [9, 19, 6, 13, 22]


@pytest.mark.parametrize("method", ANY_CHANNELS)
def test_a_repeated_channel_changes_nothing(method):
    responses, xyz = chart()
    repeated = np.column_stack([responses, responses[:, 1]])
    assert mean_error(method, repeated, xyz) == pytest.approx(mean_error(method, responses, xyz), rel=1e-3)


@pytest.mark.parametrize(
    ("method", "channels", "samples", "message"),
    [
        ("cubic", 3, 50, "Unknown correction"),
        ("polynomial", 3, 50, "N from 1 to 6"),
        ("hue-plane:2", 3, 50, "N from 3"),
        ("hue-plane:6", 4, 50, "need 3 channels"),
        ("polynomial:3", 3, 18, "19 terms"),
        ("polynomial:6", 12, 50, "too many terms"),
    ],
)
def test_impossible_fits_are_refused(method, channels, samples, message):
    with pytest.raises(InputError, match=message):
        fit_correction(method, *chart(channels, samples), WHITE)


def test_a_stored_correction_refuses_another_device():
    with pytest.raises(InputError, match="do not fit 4 channels"):
        Correction("linear", np.eye(3)).apply(np.ones(4))


@given(st.integers(0, 10_000), st.integers(1, 7), st.integers(8, 40))
def test_preserving_white_enforces_positivity(seed, channels, wavelengths):
    rng = np.random.default_rng(seed)
    camera, eye = (rng.uniform(size=(wavelengths, count)) for count in (channels, 3))
    camera, eye = camera / camera.sum(axis=0), eye / eye.sum(axis=0)

    def matrices(method):
        sets = [ignorance_samples(wavelengths, positive=positive).T for positive in (False, True)]
        return [fit_correction(method, samples @ camera, samples @ eye, np.ones(3)).matrix for samples in sets]

    assert np.allclose(*matrices("white-preserving"))
    assert not np.allclose(*matrices("linear"))


def test_positivity_shrinks_the_vora_error_by_the_published_ratio():
    eye = observer(np.arange(400.0, 701.0, 10.0))
    errors = white_preserving_vora_errors(np.roll(eye, 2, axis=0), eye)
    assert errors.maximum_ignorance / errors.positive_ignorance == pytest.approx(36.38084, abs=1e-5)
