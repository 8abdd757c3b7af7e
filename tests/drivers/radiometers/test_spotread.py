import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from drivers.errors import DeviceError, DriverInputError
from tests.drivers.doubles import spotread
from tests.drivers.doubles.installed import require
from tests.drivers.doubles.lab import Lab

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script")


@pytest.fixture
def lab(tmp_path):
    spotread.show(tmp_path, np.arange(36.0))
    return Lab(tmp_path)


def connect(lab, *mishaps, **keys):
    return lab.open("radiometer", "spotread", **spotread.install(lab.folder, mishaps), **keys)


def test_it_connects_without_a_prompt_and_calibrates_once_for_each_mode(lab):
    with connect(lab) as meter:
        assert (meter.identity().model, meter.identity().serial, lab.prompts) == ("X-Rite i1 Pro 2", "1001", [])
        lights = [meter.measure() for _ in range(2)]
        meter.prepare_reflectance()
        patch = meter.measure_reflectance()
    assert (lights[1].values[-1], patch.values[-1], patch.wavelength_nm[-1]) == pytest.approx((0.035, 0.35, 730))
    tile = "To calibrate: Place the instrument on its reflective white reference S/N 1001, then press Enter."
    assert [prompt == tile for prompt in lab.prompts] == [True, False, True]


@pytest.mark.parametrize(
    ("mishap", "words"),
    [("dirty", "out of tollerance"), ("expired", "needs calibration"), ("position", "dial"), ("misread", "back")],
)
def test_a_mishap_is_put_right_and_the_reading_taken(lab, mishap, words):
    with connect(lab, mishap) as meter:
        assert meter.measure().values[1] == 0.001
    assert any(words in prompt for prompt in lab.prompts)


@pytest.mark.parametrize(
    ("mishaps", "words"), [(["misread"] * 3, "Sensor is saturated"), (["fatal"], "USB error"), (["hang"], "timeout_s")]
)
def test_a_lasting_fault_is_reported_in_its_own_words(lab, mishaps, words):
    with connect(lab, *mishaps) as meter:
        if mishaps == ["hang"]:
            meter._calibrate(meter._running)
            meter._running._timeout_s = 0.05
        with pytest.raises(DeviceError, match=f"spotread instrument .*{words}.*Check its cable"):
            meter.measure()


def test_another_devices_serial_port_is_never_taken_for_the_instrument(lab):
    with pytest.raises(DeviceError, match="was not found"):
        connect(lab, "unplugged")
    with pytest.raises(DeviceError, match=r"set instrument to 1 for .*i1 Pro 2"):
        connect(lab, instrument=2)


def test_a_light_is_never_labelled_as_a_reflectance(lab):
    with connect(lab, "monitor", high_resolution=True) as meter:
        assert meter.measure().settings["high_resolution"] is False
        for action in (meter.prepare_reflectance, meter.measure_reflectance):
            with pytest.raises(DriverInputError, match="no reflectance mode, and would measure in emission"):
                action()


@pytest.mark.parametrize(("kind", "from_nm"), [(["munki"], [400, 420]), ([], [380, 380])])
def test_bands_that_only_repeat_a_value_are_left_out(lab, kind, from_nm):
    spotread.show(lab.folder, np.arange(106.0))
    with connect(lab, *kind, high_resolution=True) as meter:
        readings = meter.measure(), meter.measure_reflectance()
    assert [reading.wavelength_nm[0] for reading in readings] == pytest.approx(from_nm)
    assert all((np.diff(reading.values) > 0).all() for reading in readings)


def test_a_spectrum_cut_short_is_refused(lab):
    spotread.show(lab.folder, np.arange(20.0))
    with connect(lab) as meter, pytest.raises(DeviceError, match="incomplete spectrum"):
        meter.measure()


def test_a_missing_program_names_what_to_install(lab, monkeypatch):
    monkeypatch.setenv("PATH", str(lab.folder))
    with pytest.raises(DriverInputError, match="Install ArgyllCMS"):
        lab.open("radiometer", "spotread")


def test_every_phrase_of_the_stand_in_is_in_the_real_program():
    require(shutil.which("spotread"), "argyll")
    program = Path(shutil.which("spotread")).read_bytes()
    assert [phrase for phrase in spotread.PHRASES.values() if phrase.strip().encode() not in program] == []
