import os
import threading
import time
from types import SimpleNamespace

import pytest

from drivers.errors import DeviceError
from drivers.simulated.optics import SimulatedClock
from drivers.wire.link import Glitch, Link
from drivers.wire.port import SerialPort

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


@pytest.fixture
def terminal():
    far_end, near_end = os.openpty()
    yield far_end, os.ttyname(near_end)
    os.close(near_end)
    os.close(far_end)


def test_a_reply_from_another_thread_is_awaited_in_real_time(terminal):
    far_end, path = terminal
    clock = SimpleNamespace(now_s=time.monotonic)
    link = Link(SerialPort("It", path, baud=9600), clock, kind="wheel", driver="any", port=path)
    instrument = threading.Thread(target=lambda: os.write(far_end, os.read(far_end, 1) * 2 + b"\r\n"))
    instrument.start()
    link.send(b"7")
    assert link.line(30.0) == "77"
    instrument.join()
    link.close()


def test_a_port_has_one_user_at_a_time(terminal):
    _, path = terminal
    first = SerialPort("The first", path, baud=9600)
    with pytest.raises(DeviceError, match="The second cannot be opened: the port is in use"):
        SerialPort("The second", path, baud=9600)
    first.close()
    SerialPort("The third", path, baud=9600).close()


def test_what_is_no_port_is_explained(tmp_path):
    with pytest.raises(DeviceError, match=r"no such port.*calib devices"):
        SerialPort("It", str(tmp_path / "ttyUSB9"), baud=9600)
    (tmp_path / "file").touch()
    with pytest.raises(DeviceError, match="Check port and baud"):
        SerialPort("It", str(tmp_path / "file"), baud=9600)


@pytest.mark.parametrize("wait", [Link.drain, Link.line])
def test_endless_chatter_does_not_hold_a_read_for_ever(wait):
    clock = SimulatedClock()
    chatter = SimpleNamespace(read=lambda _: clock.sleep(0.01) or b"$GP")
    with pytest.raises(Glitch):
        wait(Link(chatter, clock, kind="wheel", driver="any", port="COM1"))
    assert clock.now_s() < 11


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "", "1.2.3", "1_0", ".5e-3"])
def test_only_plain_finite_numbers_are_read(text):
    with pytest.raises(Glitch, match="makes no sense"):
        Link(None, None, kind="wheel", driver="any", port="COM1").number(text)
