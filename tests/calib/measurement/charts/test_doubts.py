import warnings

import cv2
import numpy as np
import pytest

from calib.errors import CalibWarning, InputError
from calib.measurement.charts.reading import read_chart

PITCH = 30
CORNERS = PITCH * np.array([(1.5, 1.5), (6.5, 1.5), (6.5, 4.5), (1.5, 4.5)]) - 0.5


@pytest.fixture(scope="module")
def colours(draw):
    return draw().colours * (0.6, 1, 0.8)


def picture(colours, *, fill=0.84, blur=0.02, surround=0.02, add=0.0):
    """Lit 15% less on the right."""
    y, x = (np.indices((6 * PITCH, 8 * PITCH)) + 0.5) / PITCH - 1
    inside = (
        (np.abs(x - 3) < 3) & (np.abs(y - 2) < 2) & (np.maximum(np.abs(x % 1 - 0.5), np.abs(y % 1 - 0.5)) < fill / 2)
    )
    image = np.where(inside[..., None], colours[y.clip(0, 3).astype(int) * 6 + x.clip(0, 5).astype(int)], surround)
    image = cv2.GaussianBlur(image, (0, 0), blur * PITCH) * (1 - 0.025 * x[..., None]) + add
    return np.random.default_rng(0).normal(50000 * image, 20).clip(0).astype(np.uint16)


def error(reading, colours):
    lit = 50000 * colours * (1 - 0.025 * (np.arange(24) % 6 + 0.5))[:, None]
    return np.abs([patch.mean for patch in reading.patches] / lit - 1).max()


@pytest.mark.parametrize(
    ("fill", "blur", "surround"), [(0.42, 0.02, 0.02), (0.5, 0.02, 0.85), (0.84, 0.1, 0.02), (0.84, 0.07, 0.85)]
)
def test_sampling_stays_within_narrow_or_blurred_patches(colours, fill, blur, surround):
    assert error(read_chart(picture(colours, fill=fill, blur=blur, surround=surround)), colours) < 0.02


@pytest.mark.parametrize("blur", [0.115, 0.13, 0.14])
@pytest.mark.parametrize("fill", [0.78, 0.84, 0.9])
def test_moderate_blur_is_either_avoided_or_named(colours, fill, blur):
    with warnings.catch_warnings(record=True, action="always") as caught:
        reading = read_chart(picture(colours, fill=fill, blur=blur), corners=CORNERS)
    assert error(reading, colours) < 0.012 or any("blurred" in str(each.message) for each in caught)
    assert error(reading, colours) < 0.03


def test_blur_that_reaches_the_middle_gets_a_warning(colours):
    with pytest.warns(CalibWarning, match="so blurred or narrow"):
        assert error(read_chart(picture(colours, blur=0.2), corners=CORNERS), colours) > 0.05


@pytest.mark.parametrize(
    ("share", "tinted", "message"),
    [
        (0.03, True, r"veil of (2\.[7-9]|3\.\d)%"),
        (0.02, False, "black level that the file does not"),
        (-0.03, True, "too dark"),
    ],
)
def test_glare_and_a_wrong_black_level_are_told_apart(colours, share, tinted, message):
    with pytest.warns(CalibWarning, match=message):
        reading = read_chart(picture(colours, add=share * (colours[18] if tinted else 0.9)), corners=CORNERS)
    assert len(reading.doubts) == 1


@pytest.mark.parametrize("edition", ["colorchecker-before-2014", "colorchecker-after-2014"])
def test_another_edition_and_a_little_glare_raise_no_doubt(colours, edition):
    assert read_chart(picture(colours, add=0.005 * colours[18]), chart=edition, corners=CORNERS).doubts == ()


@pytest.mark.parametrize(("patch", "factor"), [(1, 0.75), (15, 0.75), (20, 1.3)])
def test_one_wrong_patch_is_named_alone(colours, chart, patch, factor):
    changed = colours * np.where(np.arange(24) == patch, factor, 1)[:, None]
    with pytest.warns(CalibWarning, match="far from what"):
        (doubt,) = read_chart(picture(changed), corners=CORNERS).doubts
    assert f"imply: {chart.names[patch]}, by" in doubt


@pytest.mark.parametrize(
    ("order", "message"), [("BGGR", "red and blue seem to be swapped"), ("GRBG", "order is probably wrong")]
)
def test_a_wrong_mosaic_order_is_noticed(colours, order, message):
    image = picture(colours)
    y, x = np.indices(image.shape[:2])
    with pytest.warns(CalibWarning) as caught:
        read_chart(image[y, x, y % 2 + x % 2], corners=CORNERS, mosaic=order)
    assert any(message in str(warning.message) for warning in caught)


def test_arrays_of_other_types_and_shapes(colours, tmp_path):
    image = picture(colours)
    reading = read_chart(np.dstack([image / 65535, np.ones(image.shape[:2])]), corners=CORNERS)
    assert (reading.channels, reading.full_scale, reading.linear) == (("R", "G", "B"), 1, True)
    assert len(repr(reading)) < 1500
    assert len(reading.plot().axes[0].collections[0].get_paths()) == 24
    for wrong in (np.moveaxis(image, 2, 0), image[0, :, 0], image[None], image > 0, np.full((40, 40), np.nan)):
        with pytest.raises(InputError, match="array"):
            read_chart(wrong)
