"""The picture, each shot's geometry, dirt, and cameras with more than three channels."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import center_of_mass

from drivers.errors import DeviceError, DriverInputError
from drivers.frames.read import read_frame
from drivers.simulated.bench import SimulatedBench
from drivers.simulated.parts import AXIS_NM, Curves, Parts, bell
from drivers.simulated.physics import Physics
from drivers.simulated.truth import true_affine, true_picture

CHART = Curves(AXIS_NM, np.column_stack([0.05 + 0.8 * bell(nm, 120) for nm in np.linspace(400, 720, 24)]))
WHITE = Curves(AXIS_NM, np.ones((AXIS_NM.size, 1)))
SLOTS = (None, *(Curves(AXIS_NM, bell(nm, 40)[:, None]) for nm in (450, 640)))
QUIET = {"lamp_flicker": 0, "lamp_drift_per_hour": 0, "sensor": "monochrome"}
APART = {"shot_shift_px": 10, "shot_scale": 0.004}


def build(peaks_nm=(610, 540, 460), channels=(), **physics):
    camera = Curves(AXIS_NM, np.column_stack([bell(nm, 80) for nm in peaks_nm]))
    physics = Physics(**{"frame_width": 192} | physics)
    return SimulatedBench(Parts(camera, WHITE, CHART, slots=SLOTS, physics=physics, channels=channels))


def image(bench, target, slot=1):
    bench.device("stage").present(target)
    bench.device("wheel").move_to(slot)
    return bench.optics.photocurrent_e_per_s()


def frame(bench, folder, target="white"):
    bench.device("stage").present(target)
    return read_frame(bench.device("camera").capture(folder).path)


@pytest.mark.parametrize("slot", [2, 3])
def test_a_shot_over_its_flat_is_the_true_picture(slot):
    bench = build(**QUIET, **APART, dust=12, uneven_light=0.2)
    optics = bench.optics
    weights = optics.filters[slot - 1][:, None] * optics.sensor.sensitivity
    truth = true_picture(optics, weights / weights.sum(), true_affine(optics, slot))[..., 0]
    assert 0.99 * image(bench, "object", slot) / image(bench, "white", slot) == pytest.approx(truth, rel=1e-6)
    assert truth.std() > 0.1


def test_a_patchs_centre_of_light_moves_as_the_truth_says():
    def centres(bench):
        view, pose = bench.optics.view, bench.optics.pose(2, bench.optics.sources["main"])
        spots = [view.band(np.eye(26)[None, surface], "chart", pose) for surface in (2, 7, 25)]
        return np.array([center_of_mass(spot)[::-1] for spot in spots])

    bench = build(**APART, shot_defocus_px=1)
    truth, perfect = true_affine(bench.optics, 2), centres(build())
    assert np.abs(truth[:, 2]).max() > 1
    assert centres(bench) == pytest.approx(perfect @ truth[:, :2].T + truth[:, 2], abs=0.003)


@pytest.mark.parametrize("target", ["object", "chart"])
def test_opencv_finds_each_shot_where_the_truth_says(target):
    perfect = image(build(**QUIET, shot_shift_px=1e-9), target, 2).astype(np.float32)
    bench = build(**QUIET, **APART)
    truth = true_affine(bench.optics, 2)
    start = (truth + np.array([0, 0, 0.7])).astype(np.float32)
    inside = np.pad(np.ones((124, 172), np.uint8), 10)
    criteria = cv2.TERM_CRITERIA_COUNT, 30, 0
    shot = image(bench, target, 2).astype(np.float32)
    _, found = cv2.findTransformECC(perfect, shot, start, cv2.MOTION_AFFINE, criteria, inside, 1)
    assert np.abs((found - truth) @ [[0, 191], [0, 143], [1, 1]]).max() < 0.1  # OpenCV's own bias is about 0.04.


def test_shots_differ_by_no_more_than_is_asked_and_lights_differ_too():
    optics = build(**APART, leds_nm=(450, 520, 630)).optics
    poses = np.array([true_affine(optics, slot, source) for slot in (1, 2, 3) for source in optics.sources])
    middles = poses @ [95.5, 71.5, 1]
    apart = np.linalg.norm(middles[:, None] - middles, axis=2)
    assert 6 < apart.max() <= 10
    assert np.count_nonzero(apart) == 12 * 11
    assert 0.002 < np.ptp(poses[:, 0, 0]) <= 0.004


def test_defocus_blurs_and_keeps_the_light():
    sharp, soft = (image(build(**QUIET, shot_defocus_px=px), "object", 2) for px in (0, 4))
    assert np.diff(soft).std() < 0.8 * np.diff(sharp).std()
    assert soft.mean() == pytest.approx(sharp.mean(), rel=0.01)


def test_dust_lies_on_the_sensor_and_on_each_filter():
    clean, dusty = build(**QUIET), build(**QUIET, dust=12)
    bare, first, second = (image(dusty, "white", slot) / image(clean, "white", slot) for slot in (1, 2, 3))
    assert bare.min() < 0.85
    assert (first <= bare + 1e-9).all()
    assert np.abs(first - second).max() > 0.03


def test_a_dark_has_hot_pixels_and_a_pedestal_that_the_file_does_not_state(tmp_path):
    dark = frame(build(**QUIET, pedestal_dn=200, hot_pixels=0.01), tmp_path, "dark").region().values[0]
    assert np.median(dark) == 200
    assert np.mean(dark > 220) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize(("mosaic", "tile"), [(None, (2, 2)), ("BGRGGIGIRGBGGIGI", (4, 4))])
def test_an_infrared_channel_and_the_radiometer_see_950_nm(tmp_path, mosaic, tile):
    names = ("R", "G", "B", "IR")
    bench = build((610, 540, 460, 920), names, mosaic=mosaic, radiometer_range_nm=(380, 1000))
    bench.device("monochromator").tune(950)
    bench.device("monochromator").set_shutter(True)
    shot = frame(bench, tmp_path, "monochromator")
    assert (shot.channels, shot.layout.shape) == (names, tile)
    *visible, infrared = (values.mean() for values in shot.region().values)
    assert infrared > 100 * np.abs(visible).max()
    spectrum = bench.device("radiometer").measure()
    assert spectrum.wavelength_nm[spectrum.values.argmax()] == pytest.approx(950, abs=1)


def test_a_mosaic_must_have_the_cameras_channels():
    with pytest.raises(DriverInputError, match="R, G, B, IR, but the camera has R, G, B"):
        build(mosaic="RGIB")


def test_the_camera_can_be_made_to_fail(tmp_path):
    bench = build(camera_fails_after=1)
    frame(bench, tmp_path)
    with pytest.raises(DeviceError, match="stopped answering"):
        frame(bench, tmp_path)
