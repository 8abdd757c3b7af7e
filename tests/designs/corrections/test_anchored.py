import numpy as np
import pytest

from calib import load_spectra
from designs.colorimetry import observer, xyz_weights
from designs.corrections.baking.cube import apply_cube, bake_cube, crowded_nodes, places_of
from designs.corrections.baking.hue_table import apply_hue_table, bake_hue_tables
from designs.corrections.baking.hues import hue_of, in_order, with_hue
from designs.corrections.baking.safe import SafeCorrection
from designs.corrections.fit import Correction, fit_correction
from designs.corrections.method import Curves, Training
from designs.resampling import resample
from designs.temperature import nearest_black_body

NM = np.arange(400.0, 701.0, 10.0)
LIGHT, CAMERA, SAMPLES, CHART = (
    resample(load_spectra(name), NM).values.T for name in ("D50", "nikon-5100", "rawtoaces-190", "colorchecker")
)
EYE = xyz_weights(NM, LIGHT[0]).T
WHITE = EYE.sum(axis=1)


def seen(reflectances, camera=CAMERA):
    weights = camera * LIGHT
    return Training(reflectances @ weights.T / weights.sum(axis=1), reflectances @ EYE.T, WHITE)


def fit(method, known, **options):
    return fit_correction(method, known.responses, known.xyz, WHITE, **options)


def error(correction, fresh):
    return fresh.errors(correction.apply(fresh.responses)).mean()


def safe_version(method, camera=CAMERA):
    known = seen(SAMPLES, camera)
    correction, matrix = fit(method, known), fit("white-preserving", known).as_matrix(3).T
    to_d50 = np.diag([0.9642, 1, 0.8249] / WHITE)
    return SafeCorrection(correction.apply, correction.follows_exposure, WHITE, matrix, to_d50, np.eye(3))


def test_anchors_hold_narrow_lights_and_cost_surfaces_nothing():
    known, curves = seen(SAMPLES), Curves(NM, CAMERA * LIGHT, EYE)
    anchored, free = fit("anchored", known, curves=curves), fit("root-polynomial:2", known)
    leds = seen(np.exp(-(((NM - np.arange(435, 650, 17)[:, None]) / 14) ** 2)))
    assert anchored.apply(np.ones(3)) == pytest.approx(WHITE)
    assert error(anchored, leds) < 0.8 * error(free, leds)
    assert error(anchored, seen(CHART)) < 1.05 * error(free, seen(CHART))


def test_a_chart_alone_beats_a_matrix_on_other_surfaces_over_real_cameras(shared):
    cameras = [resample(load_spectra(path), NM).values.T for path in shared.glob("data/cameras/*.csv")]
    anchored, matrix = (
        np.array([error(fit(method, seen(CHART, camera)), seen(SAMPLES, camera)) for camera in cameras])
        for method in ("anchored", "white-preserving")
    )
    assert anchored.mean() < 0.9 * matrix.mean()
    assert (anchored < 1.1 * matrix).all()


def test_where_roots_could_only_fit_noise_a_chart_mostly_gives_a_matrix():
    exact, rng = seen(CHART, observer(NM).T), np.random.default_rng(0)
    noisy = (exact.responses * rng.normal(1, 0.02, (24, 3)) for _ in range(9))
    assert sum(fit_correction("anchored", each, exact.xyz, WHITE).as_matrix(3) is not None for each in noisy) > 4


def test_hue_planes_are_placed_by_the_formula():
    known = seen(SAMPLES)
    by_2000 = Training(known.responses, known.xyz, WHITE, "2000")
    assert error(fit("hue-plane:6", known, formula="2000"), by_2000) < error(fit("hue-plane:6", known), by_2000)


def test_a_correction_says_whether_it_is_a_matrix():
    assert Correction("linear", np.eye(3)).among(np.array([True, False, True, True])).apply(
        np.arange(4.0)
    ).tolist() == [0, 2, 3]
    assert [fit(method, seen(CHART)).as_matrix(3) for method in ("lmmse", "hue-plane:3")] == [None, None]


@pytest.mark.parametrize("channels", [[0, 1, 2], [2, 1, 0]])
@pytest.mark.parametrize("method", ["root-polynomial:3", "polynomial:3", "hue-plane:6", "lmmse"])
def test_any_correction_is_made_safe(method, channels):
    safe = safe_version(method, CAMERA[channels])
    greys = np.array([0, 0.01, 0.5, 1, 7])[:, None]
    assert safe.apply(greys * np.ones(3)) == pytest.approx(greys * WHITE)
    assert safe.apply(np.random.default_rng(0).uniform(-0.2, 1.5, (5000, 3))).min() > -1e-12
    rings = 0.7 * with_hue(np.linspace(0, 1, 500), np.linspace(0, 0.95, 17)[:, None], 1.0)[..., channels]
    assert np.diff(np.unwrap(hue_of(safe.apply(rings) @ safe.to_prophoto.T), period=1)).min() > 0
    known = seen(SAMPLES, CAMERA[channels])
    assert known.errors(safe.apply(known.responses)).mean() < known.errors(safe.correct(known.responses)).mean() + 0.1


def test_hues_that_are_in_order_stay_and_a_fold_across_red_is_undone():
    circle = np.arange(100) / 100
    gentle, folded = (circle - size * np.sin(2 * np.pi * circle) for size in (0.05, 0.3))
    assert in_order(gentle % 1, circle) == pytest.approx(gentle)
    mended = in_order(folded % 1, circle)
    assert np.diff(mended, append=mended[0] + 1).min() > 0


@pytest.mark.parametrize("channels", [[0, 1, 2], [2, 1, 0]])
def test_a_hue_table_gives_back_the_correction(channels):
    safe, rgb = safe_version("root-polynomial:2", CAMERA[channels]), seen(CHART, CAMERA[channels]).responses
    ((forward, table),) = bake_hue_tables([safe])
    assert apply_hue_table(rgb @ forward.T, table) == pytest.approx(safe.apply(rgb) @ safe.to_d50, abs=5e-4)


def test_a_cube_is_exact_for_a_matrix_however_its_nodes_crowd():
    nodes, rng = crowded_nodes(9), np.random.default_rng(0)
    matrix, rgb = rng.normal(size=(3, 3)), rng.uniform(size=(200, 3))
    assert apply_cube(places_of(rgb, nodes), bake_cube(lambda x: x @ matrix, nodes)) == pytest.approx(rgb @ matrix)


@pytest.mark.parametrize(
    ("xy", "kelvin"), [((0.44757, 0.40745), 2856), ((0.31272, 0.32903), 6504), ((0.3721, 0.3751), 4230)]
)
def test_the_cies_lights_have_their_published_temperatures(xy, kelvin):
    assert nearest_black_body(np.array([*xy, 1 - sum(xy)]))[0] == pytest.approx(kelvin, abs=8)
