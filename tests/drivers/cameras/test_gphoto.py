import importlib.util
import os
import subprocess
import sys

import pytest

from drivers.errors import DeviceError, DriverInputError
from tests.drivers.doubles.gphoto import JPEG, RAW, FakeGPhoto, GPhoto2Error, Widget, read_dump
from tests.drivers.doubles.lab import Lab


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def attach(monkeypatch):
    def attach(settings=(), **more):
        if isinstance(settings, tuple):
            settings = {"shutterspeed": Widget("1/60", ["1/125", "1/60", "1/30"])}
        monkeypatch.setitem(sys.modules, "gphoto2", fake := FakeGPhoto(settings | more))
        return fake

    return attach


@pytest.fixture
def dump(shared):
    return lambda name: read_dump(shared / "data" / "gphoto2" / f"{name}.txt")


def test_sony_a7_iv(lab, attach, dump):
    fake = attach(dump("sony-a7m4"))
    with lab.open("camera", "gphoto2", aperture=5.6) as camera:
        assert camera.exposure_range_s() == (2**-15, 32)
        assert camera.set_exposure(3.0) == pytest.approx(2 ** (5 / 3))
    assert fake.written == {
        "expprogram": "M",
        "imagequality": "RAW",
        "capturemode": "Single Shot",
        "iso": "100",
        "f-number": "f/5.6",
        "shutterspeed": "32/10",
    }


def test_nikon_z6_needs_its_dial_turned(lab, attach, dump):
    fake = attach(dump("nikon-z6"))
    with pytest.raises(DeviceError, match=r"usb:001,004 keeps expprogram at 'Auto'.*mode dial to M"):
        lab.open("camera", "gphoto2")
    assert not fake.claimed
    fake.settings["expprogram"].value = "M"
    fake.settings["shutterspeed2"].read_only = False
    with lab.open("camera", "gphoto2", iso=200) as camera:
        assert camera.exposure_range_s() == (2**-13, 32)
        assert camera.set_exposure(1 / 6400) == pytest.approx(2 ** (-38 / 3))
    assert fake.written == {
        "imagequality": "NEF (Raw)",
        "autoiso": "Off",
        "capturetarget": "Internal RAM",
        "iso": "200",
        "shutterspeed2": "1/6400",
    }


def test_a_nikon_with_only_decimal_times_keeps_to_those_that_are_unambiguous(lab, attach, dump):
    shutter = dump("nikon-z6")["shutterspeed"]
    shutter.read_only = False
    fake = attach(shutterspeed=shutter)
    with lab.open("camera", "gphoto2") as camera:
        assert camera.exposure_range_s()[0] == pytest.approx(2 ** (-35 / 3))
        assert camera.set_exposure(1 / 60) == 1 / 64
    assert fake.written == {"shutterspeed": "0.0166s"}


def test_canon_r6_offers_times_only_in_manual_mode(lab, attach, dump):
    fake = attach(dump("canon-eos-r6"))
    with pytest.raises(DeviceError, match=r"offers no shutter times.*mode dial to M"):
        lab.open("camera", "gphoto2")
    assert fake.written == {"autoexposuremode": "Manual", "imageformat": "RAW", "iso": "100"}
    fake.settings["shutterspeed"].choices = ["bulb", "30", "25", "20.3", "15", "13", "10.3", "0.3", "1/60"]
    with lab.open("camera", "gphoto2") as camera:
        assert camera.set_exposure(10) == pytest.approx(2 ** (10 / 3))
        assert camera.identity().serial == fake.settings["eosserialnumber"].value
    assert fake.written["shutterspeed"] == "10.3"


def test_a_camera_in_half_stops_has_other_true_times(lab, attach):
    attach(shutterspeed=Widget("1/10", ["1/10", "1/15", "1/20", "1/30", "1/45", "1/60", "1/90"]))
    with lab.open("camera", "gphoto2") as camera:
        assert camera.set_exposure(1 / 20) == pytest.approx(2**-4.5)


@pytest.mark.parametrize("order", [1, -1])
def test_the_raw_of_a_pair_is_kept_whichever_comes_first(lab, attach, order):
    fake = attach(
        imagequality=Widget("Fine", ["Fine", "cRAW", "RAW+JPEG (Std)"]), capturetarget=Widget("card", ["sdram"])
    )
    with lab.open("camera", "gphoto2") as camera:
        for shot in (b"1", b"2"):
            fake.shoot = lambda shot=shot: dict([("a.ARW", RAW + shot), ("b.JPG", JPEG)][::order])
            path = camera.capture(lab.folder).path
            assert (path.suffix, path.read_bytes(), fake.files) == (".arw", RAW + shot, {})


def test_nothing_is_deleted_from_a_card(lab, attach):
    fake = attach(capturetarget=Widget("sdram", ["sdram", "card"]))
    with lab.open("camera", "gphoto2", config={"capturetarget": "card"}) as camera:
        camera.capture(lab.folder)
    assert list(fake.files) == ["shot.nef"]


def test_a_jpeg_alone_is_refused_even_while_events_never_stop(lab, attach):
    fake = attach()
    fake.shoot, fake.wait_for_event = lambda: {"a.JPG": JPEG}, lambda _: (fake.GP_EVENT_UNKNOWN, None)
    with lab.open("camera", "gphoto2") as camera, pytest.raises(DeviceError, match=r"a\.JPG and no raw file"):
        camera.capture(lab.folder)
    assert not list(lab.folder.iterdir())


def test_a_setting_that_lands_wrongly_or_reverts_is_set_again(lab, attach):
    fake = attach(iso=Widget("100"))
    obey, misses = fake.set_single_config, ["1/30"]
    fake.set_single_config = lambda name, widget: obey(name, Widget(misses.pop()) if misses else widget)
    with lab.open("camera", "gphoto2") as camera:
        camera.set_exposure(1 / 125)
        assert fake.settings["shutterspeed"].value == "1/125"
        fake.settings["shutterspeed"].value, fake.settings["iso"].value = "1/60", "400"
        capture = camera.capture(lab.folder)
    assert (capture.exposure_s, fake.settings["shutterspeed"].value, fake.settings["iso"].value) == (
        2**-7,
        "1/125",
        "100",
    )


def test_a_knocked_aperture_stops_the_series(lab, attach):
    fake = attach(aperture=Widget("8"))
    with lab.open("camera", "gphoto2") as camera:
        camera.capture(lab.folder)
        fake.settings["aperture"].value = "9"
        with pytest.raises(DeviceError, match="aperture from 8 to 9"):
            camera.capture(lab.folder)


def test_a_lasting_error_ends_after_three_tries_with_the_camera_released(lab, attach):
    fake, tries = attach(), []

    def fail():
        tries.append(fake.claimed)
        raise GPhoto2Error(-110)

    fake.shoot = fail
    with lab.open("camera", "gphoto2") as camera, pytest.raises(DeviceError, match=r"usb:001,004 .*-110.*manual focus"):
        camera.capture(lab.folder)
    assert (tries, fake.claimed) == ([True] * 3, False)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"iso": 123}, "does not offer 123 for iso, only: 100, 200"),
        ({"aperture": 4}, "does not offer 4 for aperture"),
        ({"config": {"isoo": "1"}}, "no setting 'isoo'"),
        ({"port": "usb:009,009"}, "chosen from: Fake on usb:001,004"),
    ],
)
def test_what_the_camera_lacks_is_named(lab, attach, keys, complaint):
    attach(iso=Widget("100", ["100", "200"]))
    with pytest.raises(DeviceError, match=complaint):
        lab.open("camera", "gphoto2", **keys)


def test_none_or_one_of_several_cameras_is_never_guessed(lab, attach):
    fake = attach()
    fake.ports[:] = []
    with pytest.raises(DeviceError, match="was not found"):
        lab.open("camera", "gphoto2")
    fake.ports[:] = ["usb:001,004", "usb:001,005"]
    with pytest.raises(DeviceError, match="Give its port"):
        lab.open("camera", "gphoto2")
    with lab.open("camera", "gphoto2", port="usb:001,005"):
        assert fake.port == "usb:001,005"


def test_a_missing_extra_is_named(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "gphoto2", None)
    with pytest.raises(DriverInputError, match=r"pip install .*\[gphoto2\]"):
        lab.open("camera", "gphoto2")


VIRTUAL = """
import os, pathlib, gphoto2
from drivers.frames.read import read_frame
from tests.drivers.doubles.lab import Lab

assert "vusb" in os.environ["IOLIBS"], "real ports are not hidden"
lab = Lab(pathlib.Path(os.environ["HOME"]))
card = pathlib.Path(os.environ["VCAMERADIR"]) / "FRAME.JPG"
raw = lab.bench.device("camera").capture(lab.folder).path.read_bytes()
card.write_bytes(raw)
with lab.open("camera", "gphoto2", aperture=8, config={"capturetarget": "Memory card"}) as camera:
    true_s = camera.set_exposure(0.02)
    captures = [camera.capture(lab.folder) for _ in range(28)]
assert all(capture.path.read_bytes() == raw and capture.exposure_s == true_s for capture in captures)
assert camera.identity().simulated
last = captures[-1]
print(camera.identity().model, f"{true_s:.5f}", *last.settings.values(), *read_frame(last.path).channels)
"""


@pytest.mark.skipif(importlib.util.find_spec("gphoto2") is None, reason="needs the gphoto2 extra")
def test_capture_from_libgphoto2s_virtual_camera_outlasts_its_failure_at_frame_27(tmp_path, request):
    (tmp_path / "card").mkdir()
    environment = {
        **os.environ,
        "VCAMERADIR": str(tmp_path / "card"),
        "HOME": str(tmp_path),
        "XDG_CONFIG_HOME": str(tmp_path),
    }
    run = subprocess.run(
        [sys.executable, "-c", VIRTUAL], cwd=request.config.rootpath, env=environment, capture_output=True, text=True
    )
    assert run.stdout.strip() == "Nikon DSC D750 0.01969 f/8 Memory card 0.0200s f/8 R G B", run.stderr
