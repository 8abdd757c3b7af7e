"""Every fault ends in the right answer, or in an error that names device, port and remedy. Never in a wrong answer."""

import os
import re
from contextlib import suppress
from random import Random

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.emulators import terminal
from drivers.emulators.wire import EmulatedWire
from drivers.errors import DeviceError, DriverInputError
from tests.drivers.doubles.lab import Lab, serial_drivers

DRIVERS = serial_drivers()
ONE_OF_EACH_MAKE = [case for case in DRIVERS if case[1] not in ("pr670", "cr300", "fw212c")]
FAILING = [
    (kind, name, fault)
    for kind, name in DRIVERS
    for fault in ("garble", "error", "silence", "stuck", "unplug")
    if (kind, fault) != ("radiometer", "stuck")
]


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture(autouse=True)
def wires(monkeypatch):
    """Every emulator's wire. No test may leave a file descriptor open."""
    made = []
    monkeypatch.setattr(terminal, "EmulatedWire", lambda *parts: made.append(EmulatedWire(*parts)) or made[-1])
    before = descriptors()
    yield made
    assert descriptors() == before


def descriptors():
    return len(os.listdir("/dev/fd")) if os.name == "posix" else 0  # noqa: PTH208


def work(kind, device, lab, turn):
    """One operation, checked against the bench."""
    if kind == "radiometer":
        lab.bench.device("wheel").move_to(turn)
        reading = device.measure()
        truth = lab.bench.device("radiometer").measure()
        assert reading.values == pytest.approx(
            np.interp(reading.wavelength_nm, truth.wavelength_nm, truth.values), rel=0.015
        )
    elif kind == "wheel":
        assert device.move_to(turn + 1) == lab.optics.slot == turn + 1
    else:
        device.set_shutter(True)
        assert device.tune(400.0 + 50 * turn) == lab.optics.wavelength_nm == pytest.approx(400 + 50 * turn, abs=0.05)
        assert lab.optics.shutter_open


@pytest.mark.parametrize("quirks", [False, True])
@pytest.mark.parametrize("fault", ["slow", "split", "noise"])
@pytest.mark.parametrize(("kind", "name"), DRIVERS)
def test_slow_split_and_noisy_replies_do_no_harm(lab, kind, name, fault, quirks):
    with lab.open(kind, name, port="emulated", emulator_fault=fault, emulator_quirks=quirks) as device:
        for turn in (1, 2):
            work(kind, device, lab, turn)
    assert not lab.optics.shutter_open


@pytest.mark.parametrize(("kind", "name", "fault"), [case for case in FAILING if case[2] != "unplug"])
def test_a_passing_fault_is_cured_by_trying_again(lab, wires, kind, name, fault):
    keys = {"emulator_fault": fault, "emulator_fault_after": 1, "emulator_fault_count": 1}
    with lab.open(kind, name, port="emulated", **keys) as device:
        for turn in (1, 2, 3):
            work(kind, device, lab, turn)
    assert not wires[0]._emulator.faults.strikes(fault), "the fault never struck"


@pytest.mark.parametrize(("kind", "name", "fault"), FAILING)
def test_a_lasting_fault_ends_in_bounded_time_naming_device_port_and_remedy(lab, wires, kind, name, fault):
    with lab.open(kind, name, port="emulated", emulator_fault=fault, emulator_fault_after=1) as device:
        work(kind, device, lab, 1)
        with pytest.raises(DeviceError) as failure:
            work(kind, device, lab, 2)
        if kind == "monochromator" and fault in ("garble", "silence", "unplug"):
            with pytest.raises(DeviceError, match=r"did not confirm that its shutter is closed\. Close it by hand"):
                device.close()
    port = re.escape(device.identity().port)
    assert re.match(rf"The {name} {kind} on {port} .+\. (Check|Switch|Let) ", str(failure.value))
    assert wires[0].clock.now_s() < 200
    assert not lab.optics.shutter_open or fault == "unplug"


@pytest.mark.parametrize("fault", ["silence", "unplug"])
@pytest.mark.parametrize(("kind", "name"), DRIVERS)
def test_an_absent_instrument_is_reported_on_opening(lab, wires, kind, name, fault):
    with pytest.raises(DeviceError, match=f"The {name} {kind} on .*Check"):
        lab.open(kind, name, port="emulated", emulator_fault=fault)
    assert wires[0].clock.now_s() < 35


@pytest.mark.parametrize(("kind", "name"), ONE_OF_EACH_MAKE)
def test_damage_to_any_one_reply_is_survived(lab, monkeypatch, kind, name):
    rng, damage, countdown = Random(1), EmulatedWire._damage, [0]

    def damage_one(wire, reply):
        countdown[0] -= 1
        if countdown[0]:
            return damage(wire, reply)
        place = rng.randrange(len(reply.data))
        return rng.choice([[], [reply._replace(data=reply.data[:place] + b"\xff" + reply.data[place + 1 :])]])

    monkeypatch.setattr(EmulatedWire, "_damage", damage_one)
    victim = 0
    while countdown[0] <= 0:
        victim = countdown[0] = victim + 1
        with lab.open(kind, name, port="emulated") as device:
            work(kind, device, lab, 1 + victim % 4)
        assert not lab.optics.shutter_open
    assert victim > 5


@pytest.mark.parametrize(("kind", "name"), ONE_OF_EACH_MAKE)
def test_ctrl_c_at_any_point_closes_the_shutter_and_frees_the_port(lab, monkeypatch, kind, name):
    write, countdown = EmulatedWire.write, [0]

    def interrupted(wire, data):
        write(wire, data)
        countdown[0] -= 1
        if not countdown[0]:
            raise KeyboardInterrupt

    monkeypatch.setattr(EmulatedWire, "write", interrupted)
    point, before = 0, descriptors()
    while countdown[0] <= 0:
        point = countdown[0] = point + 1
        with suppress(KeyboardInterrupt), lab.open(kind, name, port="emulated") as device:
            work(kind, device, lab, 1 + point % 4)
        assert not lab.optics.shutter_open, point
        assert descriptors() == before
    assert point > 5


@pytest.mark.parametrize(("kind", "name"), serial_drivers("radiometer"))
def test_darkness_is_refused_and_the_next_reading_is_good(lab, kind, name):
    with lab.open(kind, name, port="emulated") as device:
        lab.bench.device("lamp").switch(None)
        with pytest.raises(DeviceError, match="lamp is on"):
            device.measure()
        lab.bench.device("lamp").switch("main")
        work(kind, device, lab, 2)


def test_a_wavelength_that_the_monochromator_refuses_names_the_key(lab):
    with (
        lab.open("monochromator", "cornerstone", port="emulated", range_nm=(200, 900)) as device,
        pytest.raises(DeviceError, match=r"error 3: wavelength not allowed.*range_nm"),
    ):
        device.tune(250)


def test_a_closed_instrument_says_so(lab):
    with lab.open("wheel", "ifw", port="emulated") as wheel:
        pass
    with pytest.raises(DeviceError, match="has been closed"):
        wheel.position()


def test_a_radiometer_cannot_be_stuck(lab):
    with pytest.raises(DriverInputError, match="no moving part"):
        lab.open("radiometer", "pr670", port="emulated", emulator_fault="stuck")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"port": "COM3", "emulator_fault": "slow"}, "only with port"),
        ({"range_nm": (780, 380)}, "shortest, longest"),
        ({"filters": [{"from_nm": 400, "position": 1}]}, "at or below 380"),
        ({"filters": [{"from_nm": 0, "position": 1}, {"from_nm": 0, "position": 2}]}, "rising"),
        ({"gratings": [{"from_nm": 0, "position": 4}]}, "1, 2 or 3"),
    ],
)
def test_keys_that_cannot_work_are_refused(lab, keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        lab.open("monochromator", "cornerstone", **{"port": "emulated", **keys})
