from dataclasses import replace

import cv2
import numpy as np
import pytest

import calib
from calib.measurement.aiming.live import aim
from calib.measurement.aiming.view import assess
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.charts.definition import load_chart
from drivers.frames.read import read_frame


@pytest.fixture
def bench(tmp_path):
    return calib.init_bench(tmp_path / "bench.toml")


def test_one_look_draws_the_picture_and_gives_corners_that_a_run_takes(cli, bench, tmp_path):
    found = cli("aim", "--bench", bench, "--once", "--out", tmp_path / "aim.png", "--json").json
    assert (found["chart_found"], found["clipped"], found["advice"], found["simulated"]) == (True, 0, [], True)
    assert 0.8 < found["evenness"] < 0.99
    assert cv2.imread(str(tmp_path / "aim.png")).shape[1] > 1000
    assert cli("aim", "--bench", bench, "--once", "--out", tmp_path / "aim.png").status == 2
    place = ("--bench", bench, "--session", tmp_path / "s", "--frames", 2, "--corners", found["corners"])
    outcome = cli("measure", "chart", *place, "--overlay", tmp_path / "overlay.png")
    assert (outcome.status, "Warning" in outcome.err) == (0, False)
    assert cv2.imread(str(tmp_path / "overlay.png")) is not None


def test_it_goes_on_until_told_and_shows_clipping_in_place_of_failing(bench):
    seen = []
    last = aim(bench, exposure_s=0.5, again=lambda found: seen.append(found) or len(seen) < 2)
    assert (len(seen), last.evenness, last.level) == (2, None, 1)
    assert last.clipped_at.mean() == pytest.approx(last.clipped, abs=0.15)
    assert any("highlights clip" in text for text in last.advice)


def test_edge_width_follows_defocus_and_evenness_the_light(bench, tmp_path):
    simulator = build_simulator(load_bench(bench))
    simulator.device("stage").present("chart")
    frame = read_frame(simulator.device("camera").capture(tmp_path).path)
    picture = cv2.resize(frame.data[::2, 1::2], None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST)
    corners = calib.read_chart(frame.path).location.centres[[0, 5, 23, 18]] * 2
    ramp = np.tile(np.linspace(0.2, 1, 32), (24, 1))
    for sigma_px in (2, 4):
        data = cv2.GaussianBlur(picture, (0, 0), sigma_px)[..., None]
        grey = {
            "channels": ("Y",),
            "layout": None,
            "channel_clip_levels": None,
            "black_level": frame.black_level[0, :1],
        }
        found = assess(replace(frame, data=data, **grey), 0.01, (0.3, 0.3, 0.7, 0.7), ramp, load_chart(), corners)
        assert found.edge_width_px == pytest.approx(2.56 * sigma_px, rel=0.25)
    left, right = 0.2 + 0.8 * np.percentile(corners[:, 0], [0, 100]) / data.shape[1]
    assert found.evenness == pytest.approx(left / right, abs=0.03)
    assert any("light is uneven" in text for text in found.advice)
