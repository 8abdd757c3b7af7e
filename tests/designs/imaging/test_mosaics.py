import cv2
import numpy as np
import pytest

from designs.imaging.mosaics import binned, block_side, demosaiced, tiled

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"


def layout_of(pattern):
    return np.array(["RGB".index(letter) for letter in pattern]).reshape(round(len(pattern) ** 0.5), -1)


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG", X_TRANS, "RRGGRRGGGGBBGGBB"])
@pytest.mark.parametrize("by_green", [True, False])
def test_a_plain_colour_keeps_its_values_to_the_very_edge(pattern, by_green):
    colour, layout = np.array([-0.01, 0.5, 1.3], np.float32), layout_of(pattern)
    planes = demosaiced(colour[tiled(layout, (25, 31))], layout, [0, 1, 2], by_green=by_green)
    assert np.dstack(planes) == pytest.approx(np.broadcast_to(colour, (25, 31, 3)), abs=1e-4)


def test_a_grey_edge_gets_no_colour():
    grey = cv2.GaussianBlur(np.tile(np.float32(np.arange(20) > 9), (20, 1)), (0, 0), 0.7)
    for image in (grey, grey.T.copy()):
        assert np.ptp(demosaiced(image, layout_of("RGGB"), [0, 1, 2]), axis=0).max() < 1e-3


@pytest.mark.parametrize(("pattern", "side"), [("RGGB", 2), (X_TRANS, 3), ("RRGGRRGGGGBBGGBB", 3)])
def test_binning_gives_the_means_of_whole_blocks(pattern, side):
    layout, data = layout_of(pattern), np.random.default_rng(0).random((47, 38), dtype=np.float32)

    def blocks(image):
        return image[: 47 // side * side, : 38 // side * side].reshape(47 // side, side, 38 // side, side)

    expected = [blocks(data).mean(axis=(1, 3), where=blocks(tiled(layout, data.shape)) == each) for each in range(3)]
    assert block_side(layout) == side
    assert np.array(binned(data, layout, [0, 1, 2], side)) == pytest.approx(np.array(expected), abs=1e-5)
