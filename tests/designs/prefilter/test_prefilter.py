import numpy as np
import pytest
from scipy.fft import dct
from scipy.optimize import approx_fprime

from designs.colorimetry import observer
from designs.errors import InputError
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.prefilter.alternating import data_driven_filter, luther_filter, sample_filters
from designs.prefilter.least_squares import LeastSquares
from designs.prefilter.limits import FilterFamily, cosine_basis
from designs.prefilter.methods import METHODS, solve_prefilter
from designs.prefilter.perceptual import Conditions, ExpectedError
from designs.prefilter.perturbation import Fabrication, MadeFilters, draw_cameras, smooth_noise

NM = np.arange(400.0, 701.0, 20.0)
CAMERA = np.exp(-0.5 * ((NM[:, None] - [605, 540, 460]) / 35) ** 2)


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture
def scene(rng):
    reflectances = 0.5 + 0.4 * np.tanh(smooth_noise(NM, 90, (60,), rng).T)
    return SpectralScene.for_camera(NM, reflectances, np.column_stack([NM**0, (NM / 550) ** 3]), ("flat", "warm"), None)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "2000"},
        {"budget": ExposureBudget(2000, 5)},
        {"budget": ExposureBudget(1e6, 5, saturation_e=2000)},
        {"fabrication": Fabrication(), "budget": ExposureBudget(1e6, 5, saturation_e=2000)},
        {"fabrication": Fabrication(), "uncertainty": 0.02 * CAMERA},
    ],
)
def test_expected_error_has_the_right_gradient(scene, rng, options):
    error, curve = (
        ExpectedError(scene, Conditions(NM, CAMERA, **options), rng, captures=8),
        rng.uniform(0.3, 1, NM.size),
    )
    assert error(curve)[1] == pytest.approx(approx_fprime(curve, lambda f: error(f)[0], 1e-7), rel=1e-3, abs=1e-4)


def test_least_squares_has_the_right_gradient(scene, rng):
    problem, curve = LeastSquares.of_scene(CAMERA, scene), rng.uniform(0.3, 1, NM.size)
    assert problem(curve)[1] == pytest.approx(approx_fprime(curve, lambda f: problem(f)[0], 1e-7), rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_filter_that_makes_a_camera_perfect(scene, rng, method):
    hidden = 0.6 + 0.4 * cosine_basis(NM, 4)[:, 3]
    camera = observer(NM) @ np.array([[1, 0.2, 0], [0.1, 1, 0.1], [0, 0.1, 1]]) / hidden[:, None]
    found = solve_prefilter(method, scene, Conditions(NM, camera), FilterFamily.of(NM, "cosine:5", 0.1), rng)
    assert found.transmittance == pytest.approx(hidden / hidden.max(), abs=1e-3)


@pytest.mark.parametrize("channels", [3, 4])
def test_algorithm_1_reaches_the_luther_optimum(channels):
    camera = np.column_stack([CAMERA, CAMERA[::-1, 1] ** 3])[:, :channels]
    problem, found = LeastSquares.of_curves(camera, observer(NM)), luther_filter(NM, camera, observer(NM))
    assert found.converged
    assert problem(found.transmittance)[0] < 0.5 * problem(np.ones(NM.size))[0]
    assert np.abs(problem(found.transmittance)[1] * found.transmittance).max() < 1e-6


@pytest.mark.parametrize("basis", ["knots:60", "cosine:6"])
def test_algorithm_2_run_long_enough_agrees_with_variable_projection(scene, basis):
    problem, limits, flat = LeastSquares.of_scene(CAMERA, scene), FilterFamily.of(NM, basis, 0.5), np.ones(NM.size)
    slow, fast = data_driven_filter(problem, limits, flat, tolerance=1e-11), limits.minimise(problem, flat)
    assert slow.converged
    assert slow.transmittance.min() == pytest.approx(0.5)
    assert problem(slow.transmittance)[0] == pytest.approx(problem(fast.transmittance)[0], rel=1e-3)


def test_algorithm_3_draws_distinct_filters_within_the_limits(rng):
    filters = sample_filters(FilterFamily.of(NM, "cosine:5", 0.2), 50, rng, angle_deg=5)
    directions = filters / np.linalg.norm(filters, axis=1, keepdims=True)
    assert 0.2 <= filters.min() < filters.max() <= 1
    assert (directions @ directions.T - np.eye(50)).max() < np.cos(np.radians(5))
    assert np.abs(dct(filters)[:, 5:]).max() < 1e-9


def test_algorithm_3_gives_up_when_there_is_no_room(rng):
    with pytest.raises(InputError, match="Only 1 of 5"):
        sample_filters(FilterFamily.of(NM, "cosine:4", 0.999), 5, rng)


def test_perturbations_have_the_stated_size_and_no_bias(rng):
    cameras = draw_cameras(NM, CAMERA, 0.02 * CAMERA, 50, rng)
    assert cameras.mean(axis=0) == pytest.approx(CAMERA.T)
    assert cameras.std(axis=0) == pytest.approx(0.02 * CAMERA.T)


def test_a_made_filter_is_shifted_towards_the_red_then_rippled():
    made = MadeFilters.of(NM, np.array([10.0]), np.full((1, NM.size), 0.1))(NM / 1000)[0]
    assert made[1:] == pytest.approx(1.1 * (NM[1:] - 10) / 1000 + 0.01)
