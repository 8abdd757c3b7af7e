"""An emulator behind a real pseudo-terminal, so that its bytes pass through the kernel and pyserial."""

import os
import select
import sys
import time
from random import Random

from drivers.emulators.emulator import Emulator
from drivers.emulators.wire import EmulatedWire
from drivers.errors import DeviceError
from drivers.protocols import Clock
from drivers.wire.link import Transport
from drivers.wire.port import SerialPort

_PIECE = 512  # Less than any system's terminal buffer, so that no write blocks.
_RELAY_S = 10.0


def plug_in(emulator: Emulator) -> tuple[Transport, Clock, str]:
    """A connection to an emulator, the clock on which it answers, and the name of its port."""
    wire = EmulatedWire(emulator, Random(0))
    if sys.platform == "win32":  # It has no pseudo-terminals.
        return wire, wire.clock, "emulated"
    try:
        far_end, near_end = os.openpty()
    except OSError as error:
        raise DeviceError(f"No pseudo-terminal is free for an emulator ({error}). Close some terminals.") from error
    try:
        path = os.ttyname(near_end)
        port = SerialPort(f"The emulator on {path}", path, baud=9600)  # macOS refuses unusual rates here.
    except BaseException:
        os.close(far_end)
        raise
    finally:
        os.close(near_end)
    return _Relay(port, far_end, wire), wire.clock, f"{path} (emulated)"


class _Relay:
    """A `Transport` that works both ends of the terminal in turn. With no thread, every run is the same."""

    def __init__(self, port: SerialPort, far_end: int, wire: EmulatedWire) -> None:
        self._port = port
        self._far_end = os.fdopen(far_end, "r+b", buffering=0)
        self._wire = wire

    def write(self, data: bytes) -> None:
        self._port.write(data)
        heard = b""
        while len(heard) < len(data):
            if not select.select([self._far_end], [], [], _RELAY_S)[0]:
                raise TimeoutError("the pseudo-terminal passed nothing on")
            heard += self._far_end.read(len(data))
        self._wire.write(heard)

    def read(self, timeout_s: float) -> bytes:
        try:
            reply = self._wire.read(timeout_s)
        except OSError:  # Unplugged: let pyserial find that out for itself.
            self._far_end.close()
            return self._port.read(timeout_s) or self._wire.read(timeout_s)
        arrived = b""
        for start in range(0, len(reply), _PIECE):
            due = start + self._far_end.write(reply[start : start + _PIECE])
            deadline_s = time.monotonic() + _RELAY_S
            while len(arrived) < due:
                if time.monotonic() > deadline_s:
                    raise TimeoutError("the pseudo-terminal passed nothing on")
                arrived += self._port.read(_RELAY_S)
        return arrived

    def close(self) -> None:
        self._port.close()
        self._far_end.close()
        self._wire.close()
