import numpy as np
import pytest
from scipy.optimize import approx_fprime

from designs.colorimetry import observer
from designs.lighting.mix import best_mix
from designs.lighting.objective import LampModel, MixError
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget

NM = np.arange(400.0, 701.0, 10.0)
LEDS = np.exp(-(((NM - np.linspace(420, 680, 6)[:, None]) / 35) ** 2))
CAMERA = np.exp(-(((NM - np.array([[605], [535], [460]])) / 45) ** 2))


def scene_under(light):
    waves = np.cos(np.arange(7)[:, None] * np.linspace(0, np.pi, NM.size))
    samples = 1 / (1 + np.exp(-np.random.default_rng(0).standard_normal((60, 7)) @ waves))
    return SpectralScene.for_camera(NM, samples.T, light[:, None], ("target",), None)


@pytest.mark.parametrize(("budget", "drive_error"), [(None, 0.0), (ExposureBudget(3000, 5), 0.02)])
@pytest.mark.parametrize("formula", ["1976", "2000"])
def test_the_gradient_is_that_of_the_error(budget, drive_error, formula):
    lamp, rng = LampModel(LEDS[:, None] * CAMERA, 2, budget, drive_error), np.random.default_rng(1)
    error, levels = MixError(lamp, scene_under(np.ones(NM.size)), formula, rng, 120), lamp.exposed(rng.random((2, 6)))
    numerical = approx_fprime(levels.ravel(), lambda flat: error(flat.reshape(2, 6))[0], 1e-8)
    np.testing.assert_allclose(error(levels)[1].ravel(), numerical, atol=2e-3 * np.abs(numerical).max())


def test_an_eye_like_camera_gets_the_target_light_itself_whatever_the_leds_scales():
    wanted, scales = np.array([0.3, 1.0, 0.5, 0.0, 0.8, 0.4]), np.logspace(-6, 3, 6)
    lamp = LampModel((scales[:, None] * LEDS)[:, None] * observer(NM).T, 1)
    found = best_mix(lamp, scene_under(wanted @ LEDS), "1976", np.random.default_rng(0), lambda _: None)
    levels = found.levels[0] * scales
    assert found.levels.max() == 1
    np.testing.assert_allclose(levels / levels.max(), wanted, atol=2e-3)
