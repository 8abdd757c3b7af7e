import cv2
import numpy as np
import pytest

from designs.imaging.mosaics import block_means
from designs.imaging.registration import Band, align, displacement_px


def discs(width, height, seed=0):
    """Two bands whose contrasts have nothing to do with each other."""
    rng, image = np.random.default_rng(seed), np.full((height, width, 2), 0.4, np.float32)
    for x, y, radius in rng.integers(4, (width, height, width // 12), (200, 3)).tolist():
        cv2.circle(image, (x, y), radius, rng.random(2).tolist(), -1)
    return cv2.split(cv2.GaussianBlur(image, (0, 0), 1))


def band(image, factor=1):
    image = image + np.random.default_rng(int(image.sum())).normal(0, 0.005, image.shape).astype(np.float32)
    return Band(image.shape[::-1], block_means(image, factor), factor, lambda a, b, c, d: image[a:b, c:d])


@pytest.mark.parametrize(("width", "factor", "defocus_px"), [(480, 1, 0), (480, 1, 1.5), (1500, 4, 0)])
def test_shift_scale_and_a_turn_are_found_whatever_the_contrast(width, factor, defocus_px):
    size = width, width * 3 // 4
    fixed, other = discs(*size)
    warp = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), 0.2, 1.004) + np.outer((9.3, -6.6), (0, 0, 1))
    other = cv2.warpAffine(other, warp, size, borderMode=cv2.BORDER_REFLECT)
    found = align(band(fixed, factor), band(cv2.GaussianBlur(other, (0, 0), defocus_px or 0.01), factor))
    assert displacement_px(found.warp, size, warp) < (0.2 if defocus_px else 0.1)
    assert found.left_px < 0.15


@pytest.mark.parametrize("pitch", [24, 32])
def test_a_grid_of_patches_does_not_bias_the_fit(pitch):
    patches, size = np.random.default_rng(0).random((2, 22, 22), np.float32), (512, 384)
    fixed, other = (cv2.GaussianBlur(np.kron(own, np.ones((4 * pitch,) * 2, "f4")), (0, 0), 2) for own in patches)
    for offset in (1, 10, 19):  # In quarters of a pixel.
        images = (each[at:, at:][: 4 * size[1], : 4 * size[0]] for each, at in ((fixed, offset), (other, offset + 14)))
        found = align(*(band(block_means(image, 4)) for image in images))
        assert displacement_px(found.warp, size, np.array([[1, 0, -3.5], [0, 1, -3.5]])) < 0.06


def test_the_windows_of_a_large_chart_do_not_share_a_bias():
    size, shift, images = (1024, 768), np.array([[1, 0, -3.5], [0, 1, -3.5]]), []
    for at, levels in zip((0, 7), np.random.default_rng(0).uniform(0.1, 0.9, (2, 24)), strict=True):
        chart = np.full((2 * size[1], 2 * size[0]), 0.03, np.float32)
        for index, level in enumerate(levels):
            chart[208 + 292 * (index // 6) - at :, 172 + 292 * (index % 6) - at :][:244, :244] = level
        images.append(band(block_means(cv2.GaussianBlur(chart, (0, 0), 1.2), 2), 2))
    assert displacement_px(align(*images).warp, size, shift) < 0.1


def test_what_no_affine_map_can_take_out_is_reported():
    fixed, other = discs(480, 360)
    y, x = np.indices(fixed.shape, dtype=np.float32)
    bent = cv2.remap(other, x + 1.5 * np.cos(y / 57), y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
    assert align(band(fixed), band(bent)).left_px == pytest.approx(1.5 / np.sqrt(2), rel=0.35)


def test_noise_or_another_picture_is_not_aligned():
    picture, plain = discs(400, 300)[0], np.full((300, 400), 0.5, np.float32)
    for first, second in ((plain, 0.7 * plain), (picture, plain), (picture, discs(400, 300, seed=1)[0])):
        assert align(band(first), band(second)) is None
