"""Micro-Manager's demo devices and SANE's test backend. The contract suites run on them too."""

import json
import sys

import pytest

from drivers.errors import DeviceError, DriverInputError
from drivers.frames.read import read_frame
from tests.drivers.doubles import installed
from tests.drivers.doubles.lab import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def demo(lab):
    keys = installed.micro_manager(lab.folder)
    return lambda kind, **more: lab.open(kind, "micro-manager", **keys | more)


@pytest.fixture
def scanner(lab, monkeypatch):
    keys = installed.sane(lab.folder, monkeypatch)
    return lambda **more: lab.open("camera", "sane", **keys | more)


def test_a_12_bit_frame_states_its_white_level_and_that_it_is_simulated(lab, demo):
    with demo("camera", properties={"BitDepth": 12, "Binning": 2}, black_level=100) as camera:
        capture = camera.capture(lab.folder)
    frame = read_frame(capture.path)
    assert (frame.white_level, frame.full_scale, frame.size, frame.simulated) == (4095, 3995, (64, 48), True)
    assert capture.settings["Binning"] == "2"


@pytest.mark.parametrize("pixel_type", ["32bitRGB", "64bitRGB"])
def test_a_colour_camera_has_red_first(lab, demo, pixel_type):
    with demo("camera", properties={"PixelType": pixel_type}) as camera:
        frame = read_frame(camera.capture(lab.folder).path)
        packed = camera._call(lambda core: core.getImage())
    bits = 2 * packed.itemsize
    assert frame.channels == ("R", "G", "B")
    assert (frame.data[..., 0] == (packed >> 2 * bits) % 2**bits).all()


def test_devices_of_one_configuration_share_a_core_until_the_last_closes(lab, demo):
    with demo("wheel") as wheel:
        with demo("lamp") as lamp, demo("camera") as camera:
            lamp.switch("Shutter")
            camera.capture(lab.folder)
            assert wheel._call(lambda core: core.getShutterOpen())
        assert not wheel._call(lambda core: core.getShutterOpen())
        assert wheel.move_to(3) == 3
    assert not wheel._loaded


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"device": "Wheel"}, "no camera 'Wheel'. Set device to one of: Camera"),
        ({"config": "other.cfg"}, "no file .*other.cfg"),
        ({"config": "notes.cfg"}, "no Micro-Manager configuration"),
        ({"config": "andor.cfg"}, "must include those that it names"),
        ({"adapters": "."}, "no Micro-Manager device adapters"),
        ({"properties": {"Gian": 1}}, "no property 'Gian'"),
        ({"properties": {"Binning": 3}}, "it takes 1, 2, 4, 8"),
        ({"properties": {"PixelType": "32bit"}}, "32-bit pixels"),
    ],
)
def test_what_a_configuration_lacks_is_named(lab, demo, keys, complaint):
    (lab.folder / "notes.cfg").write_text("some notes\n")
    (lab.folder / "andor.cfg").write_text("Device,Camera,Andor,Andor\n")
    with pytest.raises(DriverInputError, match=complaint):
        demo("camera", **keys)


def test_a_missing_package_or_program_names_what_to_install(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymmcore", None)
    monkeypatch.setenv("PATH", str(lab.folder))
    with pytest.raises(DriverInputError, match=r"pip install .*\[micro-manager\]"):
        lab.open("camera", "micro-manager", config="demo.cfg")
    with pytest.raises(DriverInputError, match=r"Install SANE .*sane-utils"):
        lab.open("camera", "sane", device="test:0")


def test_a_procedure_runs_on_micro_manager_and_is_marked_simulated(lab, cli):
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in installed.micro_manager(lab.folder).items())
    tables = "".join(f'[{kind}]\ndriver = "micro-manager"\n{keys}' for kind in ("wheel", "lamp", "camera"))
    (lab.folder / "bench.toml").write_text(f'{tables}[stage]\ndriver = "simulated"\n')
    found = cli("measure", "exposure", "--bench", lab.folder / "bench.toml", "--session", lab.folder / "s", "--json")
    assert (found.json["level"], found.json["simulated"]) == (pytest.approx(0.7, abs=0.14), True)


def test_a_scan_is_in_colour_at_full_depth_of_the_area_asked_for(lab, scanner):
    with scanner(resolution=100, area_mm=(10, 10, 51, 25), options={"test-picture": "Solid white"}) as device:
        frame = read_frame(device.capture(lab.folder).path)
    assert (frame.channels, frame.linear, frame.data.min()) == (("R", "G", "B"), True, 65535)
    assert frame.size == pytest.approx((200, 98), abs=1)


def test_a_scan_records_the_resolution_and_area_that_were_applied(lab, scanner):
    with scanner(resolution=5000, area_mm=(0, 0, 2.4, 1)) as device:
        capture = device.capture(lab.folder)
    frame = read_frame(capture.path)
    assert (capture.settings["resolution"], capture.settings["x"]) == ("1200", "2")
    assert (frame.ppi, frame.size[0]) == ((1200, 1200), 94)
    assert "does not offer 5000 dpi" in lab.prompts[0]


def test_three_passes_are_taken_at_the_depth_that_scanimage_can_join(lab, scanner):
    with scanner(options={"three-pass": True, "three-pass-order": "BGR"}) as device:
        capture = device.capture(lab.folder)
    assert (capture.settings["depth"], read_frame(capture.path).channels) == ("8", ("R", "G", "B"))
    with pytest.raises(DriverInputError, match="depth of 8 only"):
        scanner(options={"three-pass": True, "depth": 16})
    with scanner() as device:
        device._settings["three-pass"] = "yes"  # As a scanner that can do nothing else, and has no such option.
        with pytest.raises(DriverInputError, match=r"set options = \{ depth = 8"):
            device.capture(lab.folder)


def test_scanimage_takes_our_straight_tables(lab, scanner):
    with scanner() as device:
        device._apply({"enable-test-options": "yes"})
        device._straighten()
        settings = device.capture(lab.folder).settings
    assert (settings["red-gamma-table"], settings["gamma-table"]) == ("[0]0-[255]255", "[0]0-[4095]255")


def test_a_jam_is_a_fault_and_leaves_no_file(lab, scanner):
    with (
        scanner(options={"read-return-value": "SANE_STATUS_JAMMED"}) as device,
        pytest.raises(DeviceError, match=r"sane scanner test:0 .*jammed"),
    ):
        device.capture(lab.folder)
    assert not list(lab.folder.glob("*.tif"))


@pytest.mark.parametrize(
    ("keys", "error", "complaint"),
    [
        ({"device": "test:9"}, DeviceError, "scanimage -L"),
        ({"options": {"output-file": "x"}}, DriverInputError, "no option 'output-file'"),
        ({"options": {"test-picture": "Cat"}}, DriverInputError, "it takes Solid black"),
        ({"options": {"mode": "Sepia"}}, DriverInputError, "it takes Gray, Color"),
    ],
)
def test_what_a_scanner_lacks_is_named_on_opening(scanner, keys, error, complaint):
    with pytest.raises(error, match=complaint):
        scanner(**keys)
