import numpy as np
import pytest
from scipy.optimize import approx_fprime

from designs.colorimetry import delta_e, xyz_to_lab
from designs.merit.differences import difference_with_gradient
from designs.merit.noise import Electrons, Noise, normal_draws
from designs.merit.objective import ColourError
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget

FORMULAS = ["1976", "2000"]


def colours():
    """Near and far pairs of every hue, with dark and negative values among them."""
    rng = np.random.default_rng(1)
    truth = rng.uniform(0, 1, (3, 400)) ** 2
    return truth + rng.normal(size=truth.shape) * np.repeat([0.003, 0.2], 200), xyz_to_lab(truth.T, np.ones(3))


@pytest.mark.parametrize("formula", FORMULAS)
def test_differences_agree_with_the_reference_formulas(formula):
    seen, reference = colours()
    ours, _ = difference_with_gradient(seen, reference.T, formula)
    assert ours == pytest.approx(delta_e(xyz_to_lab(seen.T, np.ones(3)), reference, formula), abs=1e-6)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("formula", FORMULAS)
def test_gradient_matches_finite_differences(formula, squared):
    seen, reference = colours()
    _, gradient = difference_with_gradient(seen, reference.T, formula, squared=squared)
    for axis, step in enumerate(1e-8 * np.eye(3)[:, :, None]):
        above, below = (
            difference_with_gradient(seen + s, reference.T, formula, squared=squared)[0] for s in (step, -step)
        )
        assert gradient[axis] == pytest.approx((above - below) / 2e-8, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("formula", FORMULAS)
def test_perfect_greys_and_black_have_finite_gradients(formula):
    greys = np.tile([0.0, 0.2, 1.0], (3, 1))
    errors, gradient = difference_with_gradient(greys, xyz_to_lab(greys.T, np.ones(3)).T, formula)
    assert errors.max() < 1e-3
    assert np.abs(gradient).max() < 1


@pytest.mark.parametrize("noise", [None, Noise(1e-4), Noise(1e-4, 1e-3)])
@pytest.mark.parametrize("channels", [2, 4])
def test_gradient_passes_through_the_matrix_fit(channels, noise):
    rng, wavelength_nm = np.random.default_rng(2), np.arange(400.0, 701.0, 30.0)
    scene = SpectralScene.for_camera(
        wavelength_nm, rng.uniform(size=(11, 30)), rng.uniform(0.5, 1, (11, 2)), ("a", "b"), None
    )
    weights = rng.uniform(size=(2, channels, 11)) ** 3
    error = ColourError(scene, np.arange(2), noise=noise, draws=normal_draws(rng, 2, channels, 30))
    numeric = approx_fprime(weights.ravel(), lambda flat: error(flat.reshape(weights.shape))[0].sum(), 1e-7)
    assert error(weights)[1].ravel() == pytest.approx(numeric, rel=1e-3, abs=1e-3)


def test_shots_share_the_budget_and_stop_short_of_saturation():
    bare = np.full((1, 1, 4), 0.25)
    filtered = np.concatenate([bare, bare / 10], axis=1)
    electrons = Electrons(ExposureBudget(4000, saturation_e=1000), bare, filtered, shots=2)
    assert electrons.weights.sum(axis=2)[0] == pytest.approx([900, 200])
