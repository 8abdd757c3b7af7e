import numpy as np
import pytest
import tmm

from designs.coating.field import QuickError, View
from designs.coating.optics import Media, Optics, Stack, field_angles
from designs.coating.refine import LayerLimits, Refiner
from designs.coating.solve import CoatingProblem
from designs.colorimetry import observer
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.prefilter.perturbation import smooth_noise

NM = np.arange(400.0, 701.0, 6.0)
MEDIA = Media(NM, np.array([2.2 + 5e4 / NM**2 + 0.002j, 1.46 + 0 * NM, 1.9 + 0.6j + 0 * NM]), 1.5 + 4e3 / NM**2)
STACK = Stack(np.arange(6) % 2, np.array([90.0, 170, 110, 20, 260, 300]))


@pytest.fixture(scope="module")
def view():
    rng = np.random.default_rng(0)
    samples = 1 / (1 + np.exp(1 - smooth_noise(NM, 90, (300,), rng).T))
    scene = SpectralScene.for_camera(NM, samples, np.column_stack([NM / 500, 500 / NM]), ("warm", "cool"), None)
    return View(NM, observer(NM) * (1 + 0.2 * np.sin(NM / 25))[:, None], scene, "1976")


@pytest.mark.parametrize("polarisation", ["s", "p", "unpolarised"])
def test_transmittance_agrees_with_tmm_at_an_angle_and_with_absorption(polarisation):
    stack = Stack(np.array([0, 1, 0, 2, 1, 0]), np.array([90.0, 870, 110, 140, 260, 30]))
    angles = np.array([0.0, 15, 55])
    found = Optics(MEDIA, angles, polarisation).of(stack)
    for row, angle in enumerate(np.radians(angles)):
        for at in range(0, NM.size, 10):
            indices = [1, *MEDIA.films[stack.materials[::-1], at], MEDIA.substrate[at], 1]
            depths, kinds = [np.inf, *stack.thickness_nm[::-1], 1e6, np.inf], list("iccccccii")
            each = [
                tmm.inc_tmm(p, indices, depths, kinds, angle, NM[at])["T"] for p in "sp" if polarisation[0] in p + "u"
            ]
            assert found[row, at] == pytest.approx(np.mean(each), abs=1e-12)


@pytest.mark.parametrize(
    ("shots", "budget"), [(1, None), (1, ExposureBudget(2e4, 3)), (2, ExposureBudget(2e4, 3, 2e3))], ids=str
)
def test_the_gradient_runs_through_the_optics_the_fit_and_the_noise(view, shots, budget):
    problem = CoatingProblem(view, MEDIA, LayerLimits(6, 10, 500, 0.3), 15, 0.01, shots, budget, uncertain=True)
    refiner = problem.refiner(2, 32, 2, np.random.default_rng(1))
    direction = np.random.default_rng(2).standard_normal((shots, 6))

    def at(step):
        return refiner.evaluate(
            [Stack(STACK.materials, STACK.thickness_nm * (1 + 0.2 * i) + step * d) for i, d in enumerate(direction)]
        )

    up, down, (_, gradient, _, by_light) = at(1e-4), at(-1e-4), at(0)
    assert gradient @ direction.ravel() == pytest.approx((up[0] - down[0]) / 2e-4, rel=1e-4)
    assert by_light @ direction.ravel() == pytest.approx((up[2] - down[2]) / 2e-4, rel=1e-4)


@pytest.mark.parametrize("formula", ["1976", "2000"])
def test_the_quick_error_is_close_to_the_true_one(view, formula):
    view, curves = View(NM, view.sensor, view.scene, formula), Optics(MEDIA, field_angles(15, 3)).of(STACK)[None]
    quick = QuickError(view, view.typical_lights(4), 100, np.random.default_rng(0))
    assert quick(curves[None])[0].mean() == pytest.approx(view.errors(curves).mean(), rel=0.05)


def test_the_best_needle_lowers_the_error(view):
    error = QuickError(view, view.typical_lights(2), 300, np.random.default_rng(0))
    refiner = Refiner(Optics(MEDIA, np.zeros(1)), error, LayerLimits(8, 10, 500, 0.0), view.spans)
    settled = refiner.refine((STACK,), 100, 1e-8)
    needle = refiner.needles(settled.stacks, 0, 2)[0]
    assert refiner.score((needle,)).loss == pytest.approx(settled.loss)
    grown = Stack(needle.materials, np.where(needle.thickness_nm == 0, 0.2, needle.thickness_nm))
    assert refiner.score((grown,)).loss < settled.loss
