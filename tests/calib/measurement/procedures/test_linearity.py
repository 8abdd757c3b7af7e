"""`calib devices --test-camera`, on a camera that shares nothing with the simulated bench."""

import numpy as np
import pytest
import tifffile

import calib.measurement.bench.file
from calib.errors import DeviceError, InputError, MeasurementError
from calib.measurement.procedures.linearity import check_camera
from drivers.protocols import Capture, Identity
from drivers.registry import Driver, Options

STEPS = np.kron(np.geomspace(0.03, 0.9, 16).reshape(4, 4), np.ones((12, 12)))


class Rig:
    """Camera and stage in one. `curve` bends its response, and `true_s` gives the time that it really exposes for."""

    def __init__(self, curve=lambda x: x, true_s=lambda t: t, scene=STEPS, range_s=(1e-5, 1), bits=16):
        self.curve, self.true_s, self.scene, self.range_s, self.bits = curve, true_s, scene, range_s, bits
        self.rng = np.random.default_rng(0)

    def identity(self):
        return Identity("stand-in", "Stand-in")

    def close(self):
        pass

    def present(self, target):
        self.lit = target != "dark"

    def exposure_range_s(self):
        return self.range_s

    def set_exposure(self, exposure_s):
        self.exposure_s = exposure_s
        return exposure_s

    def capture(self, folder):
        light = self.rng.poisson(20000 * 70 * self.lit * self.scene * self.true_s(self.exposure_s)) / 20000
        values = 0.02 + self.curve(light.clip(0, 1)) + self.rng.normal(0, 0.002, light.shape)
        samples = np.rint(values.clip(0, 1) * (2**self.bits - 1)).astype(f"uint{self.bits}")
        tifffile.imwrite(folder / "a.tif", samples)
        return Capture(folder / "a.tif", self.exposure_s)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    def write(**keys):
        rig = Rig(**keys)
        monkeypatch.setattr(
            calib.measurement.bench.file,
            "find_driver",
            lambda kind, name: Driver(kind, name, "", Options, lambda *_: rig),
        )
        (tmp_path / "bench.toml").write_text('[camera]\ndriver = "ours"\n[stage]\ndriver = "ours"\n')
        return tmp_path / "bench.toml"

    return write


@pytest.mark.parametrize("bits", [8, 16])
def test_a_linear_camera_with_an_offset_passes(bench, bits):
    found = check_camera(bench(bits=bits))
    assert (found.verdict, found.problems) == ("pass", ())
    assert np.abs([*found.response_error, *found.time_error]).max() < 0.005


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"curve": lambda x: x ** (1 / 2.2)}, "gamma of 2.2"),
        ({"curve": lambda x: x * (1 - 0.15 * x)}, "from a straight line"),
        ({"true_s": lambda t: np.floor(1000 * t) / 1000}, "than that time should give"),
        ({"true_s": lambda t: t + 0.0002}, "more light than that time should give"),
    ],
    ids=["gamma", "shoulder", "whole milliseconds", "shutter delay"],
)
def test_a_fault_is_put_down_to_the_response_or_to_the_times_and_not_both(bench, fault, words):
    found = check_camera(bench(**fault))
    assert (found.verdict, len(found.problems)) == ("fail", 1)
    assert words in found.problems[0]


def test_a_flickering_lamp_gives_no_verdict(bench):
    rng = np.random.default_rng(0)
    assert check_camera(bench(true_s=lambda t: t * rng.normal(1, 0.04))).verdict == "inconclusive"


def test_what_cannot_be_tested_is_refused(bench):
    with pytest.raises(MeasurementError, match="Show the camera a chart"):
        check_camera(bench(scene=np.ones((48, 48))))
    with pytest.raises(InputError, match="one exposure time"):
        check_camera(bench(range_s=(1, 1)))


def test_a_devices_fault_does_not_offer_to_resume(tmp_path):
    (tmp_path / "b.toml").write_text('[camera]\ndriver = "simulated"\n[simulator]\ncamera_fails_after = 1\n')
    with pytest.raises(DeviceError, match=r"stopped answering.*asks\.$"):
        check_camera(tmp_path / "b.toml")


@pytest.mark.parametrize(("keys", "status"), [('preset = "ordinary"', 0), ("nonlinearity = 0.1", 1)])
def test_the_command_gives_the_verdict_as_its_status(cli, tmp_path, keys, status):
    (tmp_path / "b.toml").write_text(f'[camera]\ndriver = "simulated"\n[simulator]\nfast_noise = true\n{keys}\n')
    outcome = cli("devices", "--bench", tmp_path / "b.toml", "--test-camera", "--json")
    assert (outcome.status, outcome.json["ok"], outcome.json["camera"]["simulated"]) == (status, not status, True)
