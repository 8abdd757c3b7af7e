from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import calib
from calib.files.camera_doubts import channel_doubts, curve_doubts, end_doubts
from designs.colorimetry import observer
from designs.resampling import resample

NM = np.arange(400.0, 701.0, 10)
RGB = ("R", "G", "B")


def chart_under(light):
    return resample(calib.load_spectra("colorchecker"), NM).values * resample(calib.load_spectra(light), NM).values


@pytest.mark.parametrize("light", ["D65", "A", "FL11"])
def test_every_wrong_order_of_real_cameras_is_seen_and_the_right_one_is_not(shared, light):
    stimuli = chart_under(light)
    for path in sorted((shared / "data/cameras").iterdir()):
        camera = calib.load_spectra(path).red_first()
        responses = stimuli.T @ resample(camera, NM).values
        assert end_doubts(camera) == []
        for names in permutations(RGB):
            for doubts in (
                curve_doubts(replace(camera, names=names)),
                channel_doubts(responses, names, stimuli.T @ observer(NM)),
            ):
                assert ("swapped" in "".join(doubts)) == (names != RGB), (path.name, names)


def test_a_copy_is_seen_through_a_gain_and_rounding_but_two_greens_pass():
    responses = chart_under("D65").T @ resample(calib.load_spectra("nikon-5100"), NM).values
    responses = np.round(4000 * responses[:, [0, 1, 1]] * [1, 1, 0.6] / responses.max())
    assert "G and B are copies" in channel_doubts(responses, RGB)[0]
    assert channel_doubts(responses, ("R", "G1", "G2")) == []


def test_neighbouring_bands_of_a_real_imager_are_no_copies(shared):
    table = calib.load_responses(shared / "data/labs/imager16/paper-responses.csv")
    assert channel_doubts(table.values, table.channels) == []


def test_infrared_is_named_where_the_curves_or_the_wavelengths_in_use_stop_short():
    nm = np.arange(380.0, 1001.0, 10)
    curves = calib.Spectra(nm, np.exp(-(((nm[:, None] - [540, 850]) / 30) ** 2)), ("G", "IR"))
    assert end_doubts(curves) == []
    (doubt,) = end_doubts(curves, np.array([380.0, 780.0]))
    assert all(word in doubt for word in ("of IR is", "100%", "780 nm", "infrared"))
    assert "850 nm" in end_doubts(resample(curves, nm[nm <= 850]))[0]
