from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import approx_fprime

from designs.colorimetry import observer
from designs.errors import InputError
from designs.filtersets.estimation import Estimation, allocate_power, weighted_targets
from designs.filtersets.gaussian import GaussianFit, gaussian_filters
from designs.filtersets.nonnegative import nonnegative_filters, rotated_filters
from designs.filtersets.trimming import Trimming
from designs.merit.scene import SpectralScene
from designs.merit.subspace import orthonormal_basis
from designs.noise.budget import ExposureBudget
from designs.prefilter.perturbation import smooth_noise

NM = np.arange(400.0, 701.0, 20.0)
EVERYWHERE = np.ones(NM.size, dtype=bool)
LIGHTS = np.column_stack([NM**0, 1.2 + np.sin(NM / 15)])
TARGETS = weighted_targets(LIGHTS.T[:, :, None] * observer(NM), np.array([1.0, 2.0]))
SAMPLES = 0.5 + 0.4 * np.tanh(smooth_noise(NM, 90, (80,), np.random.default_rng(5)).T)


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def test_mse_is_equation_a1_and_has_the_right_gradient(rng):
    problem, covariance = Estimation.of_samples(SAMPLES, TARGETS, 1e-3), np.cov(SAMPLES, bias=True)
    filters = problem.at_unit_power(rng.uniform(size=(NM.size, 4)))
    seen = covariance @ filters
    left = covariance - seen @ np.linalg.solve(filters.T @ seen + 1e-3 * np.eye(4), seen.T)
    assert np.trace(filters.T @ seen) == pytest.approx(1)
    assert problem.mse(7 * filters)[0] == pytest.approx(np.trace(TARGETS @ TARGETS.T @ left))
    numeric = approx_fprime(filters.ravel(), lambda flat: problem.mse(flat.reshape(filters.shape))[0], 1e-8)
    assert problem.mse(filters)[1].ravel() == pytest.approx(numeric, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("variance", [0, 1e-4, 0.1, 50])
def test_optimal_filters_reach_the_closed_form(variance):
    problem, root = Estimation.of_samples(SAMPLES, TARGETS, variance), sqrtm(np.cov(SAMPLES, bias=True))
    eigenvalues = np.linalg.eigvalsh(root @ TARGETS @ TARGETS.T @ root)[::-1]
    powers, filters = allocate_power(eigenvalues[:5], variance), problem.optimal(5, EVERYWHERE)
    error, gradient = problem.mse(filters)
    assert powers.min() > 0
    assert powers.sum() == pytest.approx(1)
    assert error == pytest.approx(eigenvalues.sum() - eigenvalues[: powers.size] @ (powers / (powers + variance)))
    assert np.abs(gradient).max() < 1e-9


def test_a_channel_drops_out_at_the_published_snr():
    threshold = (3 + 1) / 1 - 2  # The sum of the square roots over the last, less 2.
    counts = [allocate_power(np.array([9.0, 1.0]), 1 / (threshold * factor)).size for factor in (0.99, 1.01)]
    assert counts == [1, 2]


def test_a_singular_covariance_needs_no_more_channels_than_its_rank():
    problem = Estimation.of_samples(SAMPLES[:, :3], TARGETS, 0.0)
    filters = problem.optimal(5, EVERYWHERE)
    assert filters.shape[1] == 2
    assert problem.mse(filters)[0] < 1e-20
    with pytest.raises(InputError, match="all alike"):
        Estimation.of_samples(SAMPLES[:, [0, 0, 0]], TARGETS, 0.0)


def test_optimal_filters_make_up_for_a_blind_band():
    problem, usable = Estimation.of_samples(SAMPLES, TARGETS, 1e-4), np.abs(NM - 550) > 15
    filters = problem.optimal(3, usable)
    assert not filters[~usable].any()
    assert np.abs(problem.mse(filters)[1][usable]).max() < 1e-9


def test_nonnegative_filters_lie_between_the_optimal_and_the_rotated(rng):
    problem = Estimation.of_samples(SAMPLES, TARGETS, 1e-3)
    optimal = problem.optimal(3, EVERYWHERE)
    sets = [nonnegative_filters(problem, 3, EVERYWHERE, rng).curves, rotated_filters(problem, optimal, rng).curves]
    errors = [problem.mse(filters)[0] for filters in (optimal, *sets)]
    assert errors[0] < errors[1] < errors[2]
    for filters in sets:
        assert filters.min() >= 0
        assert filters == pytest.approx(problem.at_unit_power(filters))


def test_rotation_finds_a_unitary_mixture_when_one_is_nonnegative(rng):
    bands = np.kron(np.eye(3), np.ones((5, 1))) + 0.05
    problem = Estimation(np.eye(15), bands, 1e-3)
    optimal = problem.optimal(3, np.ones(15, dtype=bool))
    assert problem.mse(rotated_filters(problem, optimal, rng).curves)[0] == pytest.approx(
        problem.mse(optimal)[0], rel=1e-4
    )


def test_rotation_says_when_no_mixture_is_nonnegative(rng):
    waves = np.column_stack([np.cos(NM / 20), np.sin(NM / 20)])
    with pytest.raises(InputError, match="`nonnegative` method"):
        rotated_filters(Estimation(np.eye(NM.size), waves, 0), waves, rng)


def test_in_great_noise_only_one_nonnegative_filter_is_kept(rng):
    problem = replace(Estimation.of_samples(SAMPLES, TARGETS, 0), variance=100.0)
    assert nonnegative_filters(problem, 3, EVERYWHERE, rng).curves.shape[1] == 1


def test_gaussians_are_recovered_through_a_sensor(rng):
    sensor, hidden = (NM / 700) ** 3, np.exp(-0.5 * ((NM[:, None] - [470, 600]) / [25, 40]) ** 2)
    fit = GaussianFit(NM, sensor, orthonormal_basis(hidden * sensor[:, None]))
    _, gaussians, converged = gaussian_filters(fit, 2, 1, rng)
    found = sorted((term.mean_nm, term.sigma_nm) for (term,) in gaussians)
    assert converged
    assert np.array(found) == pytest.approx(np.array([[470, 25], [600, 40]]), abs=0.1)


def test_gaussian_fit_has_the_right_gradient(rng):
    fit = GaussianFit(NM, NM / 700, TARGETS)
    parameters = np.stack([rng.uniform(9, 13, (3, 2)), rng.uniform(3, 4, (3, 2)), rng.normal(size=(3, 2))])
    numeric = approx_fprime(parameters.ravel(), lambda flat: fit.log_error(flat.reshape(3, 3, 2))[0], 1e-7)
    assert fit.log_error(parameters)[1].ravel() == pytest.approx(numeric, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("budget", [None, ExposureBudget(1e4, 4), ExposureBudget(1e7, 4, saturation_e=5000)])
def test_trimming_has_the_right_gradient(rng, budget):
    scene, filters = SpectralScene.for_scanner(NM, SAMPLES, LIGHTS, ("a", "b")), observer(NM) / 2
    trimming = Trimming(NM, filters, NM / 700, scene, "1976", budget, rng)
    point = 0.1 * rng.normal(size=trimming.shape).ravel()
    assert trimming(point)[1] == pytest.approx(approx_fprime(point, lambda x: trimming(x)[0], 1e-7), rel=1e-3, abs=1e-4)
