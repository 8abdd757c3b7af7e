"""Micro-Manager's adapters as they really behave."""

import pytest

from drivers.errors import DriverInputError
from drivers.frames.read import read_frame
from tests.drivers.doubles.lab import Lab
from tests.drivers.doubles.micromanager import Aravis, AravisColour, Basler, Core, OnWindows, Zwo


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def connect(lab, monkeypatch):
    return lambda core, **keys: core.install(lab, monkeypatch)(**keys)


@pytest.mark.parametrize("wanted_s", [0.0019, 0.00025, 0.001001, 0.029])
def test_a_zwo_frame_has_the_time_that_was_applied(lab, connect, wanted_s):
    with connect(core := Zwo()) as camera:
        set_s, capture = camera.set_exposure(wanted_s), camera.capture(lab.folder)
    times_s = set_s, capture.exposure_s, read_frame(capture.path).exposure_s, core.true_ms / 1000
    assert times_s == pytest.approx([wanted_s] * 4, rel=1e-6)
    assert (core.values["Exp Auto"], capture.settings["Exp Auto"]) == ("off", "off")


def test_an_unknown_adapter_that_rounds_its_report_is_kept_to_times_that_it_can_report(lab, connect):
    core = Zwo()
    core.adapter = "Another"
    with connect(core) as camera:
        assert (camera.exposure_range_s()[0], core.true_ms) == (0.001, 10)
        assert camera.set_exposure(0.0019) == camera.capture(lab.folder).exposure_s == core.true_ms / 1000


@pytest.mark.parametrize("keys", [{}, {"exposure_range_s": (0.001, 10)}])
def test_a_basler_is_never_asked_to_outlast_its_adapters_patience(lab, connect, keys):
    with connect(Basler(), **keys) as camera:
        first = read_frame(camera.capture(lab.folder).path)
        camera.set_exposure(camera.exposure_range_s()[1])
        assert (read_frame(camera.capture(lab.folder).path).data != first.data).any()
        with pytest.raises(DriverInputError, match=r"to 4\.5 s"):
            camera.set_exposure(6)


@pytest.mark.parametrize(("kind", "advice"), [(Basler, "the command driver"), (AravisColour, '"BayerRG12"')])
def test_8_bit_colour_has_red_first_and_advice_that_can_be_followed(lab, connect, kind, advice):
    with connect(kind()) as camera:
        frame = read_frame(camera.capture(lab.folder).path)
    assert frame.data.mean(axis=(0, 1)) == pytest.approx([100, 50, 20], abs=1)
    assert advice in lab.prompts[0]
    assert "linear = true" in lab.prompts[0]


def test_the_users_own_setting_of_an_automatic_stands(connect):
    with connect(core := Basler(), properties={"LightSourcePreset": "Daylight5000K"}):
        assert core.values["LightSourcePreset"] == "Daylight5000K"
    with connect(core):
        assert core.values["LightSourcePreset"] == "Off"


def test_aravis_mono12_has_12_bits(lab, connect):
    with connect(Aravis()) as camera:
        for exposure_s in (0.002, 0.03):
            camera.set_exposure(exposure_s)
            assert read_frame(camera.capture(lab.folder).path).white_level == 4095


def test_any_wrong_depth_can_be_overridden(lab, connect):
    core = Core()
    core.bits = 8
    with connect(core) as camera, pytest.raises(DriverInputError, match="Set bit_depth"):
        camera.capture(lab.folder)
    with connect(core, bit_depth=12) as camera:
        assert read_frame(camera.capture(lab.folder).path).white_level == 4095


def test_makers_libraries_are_found_beside_the_adapters(connect):
    with connect(OnWindows()) as camera:
        assert camera.identity().port == "Camera"


@pytest.mark.parametrize(
    ("problem", "blames_version"),
    [("Incompatible device interface version (required = 75; found = 71)", True), ("could not be found", False)],
)
def test_the_version_is_blamed_only_when_it_is_at_fault(connect, problem, blames_version):
    core = OnWindows()
    core.problem = problem
    with pytest.raises(DriverInputError) as caught:
        connect(core)
    assert ("match pymmcore" in str(caught.value), "DLLs" in str(caught.value)) == (blames_version, not blames_version)
