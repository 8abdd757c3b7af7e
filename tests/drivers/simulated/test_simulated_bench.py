import numpy as np
import pytest

from drivers.frames.read import read_frame
from drivers.simulated.bench import SimulatedBench
from drivers.simulated.parts import Curves, Parts, Physics, bell

NM = np.arange(400.0, 701.0, 10)
CENTRE = (0.4, 0.4, 0.6, 0.6)


def build(stream=0, **physics):
    camera = Curves(NM, np.column_stack([bell(centre, 60, NM) for centre in (610, 540, 460)]))
    level, red = Curves(NM, np.ones((NM.size, 1))), Curves(NM, 0.8 * (NM[:, None] >= 580))
    chart = Curves(NM, np.full((NM.size, 24), 0.3))
    return SimulatedBench(Parts(camera, level, chart, slots=(None, red), physics=Physics(**physics)), stream)


def shoot(bench, folder, exposure_s=0.01):
    bench.device("camera").set_exposure(exposure_s)
    return read_frame(bench.device("camera").capture(folder).path)


def means(frame, box=CENTRE):
    return np.array([values.mean() for values in frame.region(box).values])


def test_turning_the_wheel_changes_what_camera_and_radiometer_see(tmp_path):
    bench = build()
    before, spectrum = means(shoot(bench, tmp_path)), bench.device("radiometer").measure().values
    bench.device("wheel").move_to(2)
    red, _, blue = means(shoot(bench, tmp_path)) / before
    assert 0.65 < red < 0.8
    assert blue < 0.001
    assert (bench.device("radiometer").measure().values / spectrum)[[100, 270]] == pytest.approx([0, 0.8], abs=0.02)


def test_frames_have_black_level_vignetting_and_clipping_and_are_marked(tmp_path):
    bench = build(sensor="monochrome")
    frame = shoot(bench, tmp_path, 0.004)
    assert (frame.channels, frame.simulated, frame.black_level.max()) == (("Y",), True, 512)
    assert means(frame, (0, 0, 0.05, 0.05)) / means(frame) == pytest.approx(0.78, abs=0.02)
    assert shoot(bench, tmp_path, 1.0).region().clipped == 1


def test_the_seed_fixes_the_bench_and_the_stream_its_noise(tmp_path):
    first, again, other = (shoot(build(stream), tmp_path).data.copy() for stream in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.array_equal(build(0).optics.filters, build(1).optics.filters)
    assert not np.array_equal(build(seed=1).optics.filters, build(seed=2).optics.filters)
