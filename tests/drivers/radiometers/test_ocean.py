import importlib.util
import inspect
import sys
import threading

import numpy as np
import pytest

from drivers.errors import DeviceError, DriverInputError
from drivers.simulated.parts import AXIS_NM
from tests.drivers.doubles.lab import Lab
from tests.drivers.doubles.seabreeze import FakeSeaBreeze, SeaBreezeError, write_calibration


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def fake(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "seabreeze.spectrometers", fake := FakeSeaBreeze(lab))
    return fake


def connect(lab, **keys):
    return lab.open("radiometer", "ocean", calibration=write_calibration(lab.folder), **keys)


def error(lab, reading):
    truth = np.interp(reading.wavelength_nm, AXIS_NM, lab.optics.radiance())
    return np.abs(reading.values - truth).max() / truth.max()


@pytest.mark.parametrize(("has_corrections", "saturation"), [(True, 65535), (False, 65535), (True, 40000)])
def test_no_stale_dark_or_clipped_counts_enter_a_reading(lab, fake, has_corrections, saturation):
    fake.has_corrections, fake.saturation = has_corrections, saturation
    light = lab.optics.sources["main"]
    with connect(lab) as meter:
        for level in (1, 0.003, 10, 10.5):
            lab.optics.sources["main"] = light * level
            assert error(lab, meter.measure()) < 1e-4
    assert len(lab.prompts) == 2  # Cap and uncap, once.
    assert not fake.is_open


def test_covered_pixels_can_stand_in_for_capping(lab, fake):
    with connect(lab, dark="electric") as meter:
        assert error(lab, meter.measure()) < 0.003
    assert not lab.prompts
    fake.has_corrections = False
    with pytest.raises(DriverInputError, match='dark = "capped"'):
        connect(lab, dark="electric")
    assert not fake.is_open


def test_too_much_light_is_refused(lab, fake):
    lab.optics.sources["main"] *= 1000
    with connect(lab) as meter, pytest.raises(DeviceError, match=r"saturates even at 1 ms\. Dim"):
        meter.measure()


def test_a_cap_left_off_is_noticed(lab, fake):
    lab.ask = lambda _: ""
    with connect(lab) as meter, pytest.raises(DeviceError, match="saw light in its dark reading"):
        meter.measure()


def test_unplugging_and_silence_are_reported(lab, fake):
    def unplugged(**_):
        raise SeaBreezeError("Data transfer error")

    released = threading.Event()
    with connect(lab, dark="electric") as meter:
        fake.intensities = unplugged
        with pytest.raises(DeviceError, match=r"ocean radiometer on USB failed: Data transfer error\. Check its cable"):
            meter.measure()
        fake.integration_time_micros = lambda _: released.wait()
        meter._options = meter._options.model_copy(update={"timeout_s": 0.001})
        with pytest.raises(DeviceError, match="did not answer in time"):
            meter.measure()
    released.set()


def test_one_of_several_is_never_guessed(lab, fake):
    fake.list_devices = lambda: [fake, fake]
    with pytest.raises(DeviceError, match="Give its serial"):
        connect(lab)
    with pytest.raises(DeviceError, match="No device attached"):
        connect(lab, serial="other")
    with connect(lab, serial=fake.serial_number) as meter:
        assert meter.identity().serial == fake.serial_number


def test_a_calibration_for_other_wavelengths_is_refused(lab, fake):
    (lab.folder / "infrared.csv").write_text("1000,1\n1600,1\n")
    with pytest.raises(DriverInputError, match=r"infrared\.csv has no positive values"):
        lab.open("radiometer", "ocean", calibration="infrared.csv")


@pytest.mark.skipif(importlib.util.find_spec("seabreeze") is None, reason="needs the seabreeze extra")
def test_the_double_has_the_librarys_interface():
    from seabreeze.spectrometers import Spectrometer

    for name in ("from_serial_number", "close", "wavelengths", "integration_time_micros", "model", "serial_number"):
        assert hasattr(Spectrometer, name)
    for name in ("integration_time_micros_limits", "max_intensity"):
        assert isinstance(getattr(Spectrometer, name), property)
    real, double = (list(inspect.signature(each.intensities).parameters) for each in (Spectrometer, FakeSeaBreeze))
    assert real == double
    assert "not support" in inspect.getsource(Spectrometer.intensities)
