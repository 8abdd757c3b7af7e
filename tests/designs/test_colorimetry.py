import colour
import numpy as np
import pytest

from designs.colorimetry import delta_e, summarise, xyz_to_lab, xyz_weights


def test_the_white_of_d65():
    light = colour.SDS_ILLUMINANTS["D65"]
    assert xyz_weights(light.wavelengths, light.values).sum(axis=0) == pytest.approx([0.9504, 1, 1.0888], abs=2e-4)


def test_lab_agrees_with_colour_science_on_both_sides_of_the_knee():
    xyz, white = np.random.default_rng(0).uniform(size=(200, 3)) ** 4, np.array([1.09, 1, 0.36])
    assert xyz_to_lab(xyz, white) == pytest.approx(colour.XYZ_to_Lab(xyz, colour.XYZ_to_xy(white)))


def test_both_formulae():
    first, second = np.array([50, 2.6772, -79.7751]), np.array([50, 0, -82.7485])  # Sharma, Wu and Dalal 2005, pair 1.
    assert delta_e(first, second, "2000") == pytest.approx(2.0425, abs=1e-4)
    assert delta_e(first, second) == pytest.approx(4.0011, abs=1e-4)


def test_statistics_are_taken_per_light_and_then_averaged():
    found = summarise(np.array([[1.0, 2, 3], [1, 4, 13]]), "1976")
    assert (found.mean, found.median, found.max) == (4, 3, 8)
