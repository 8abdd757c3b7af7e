"""Sutter Lambda 10-3, 10-2 and 10-B.

The protocol is as used by Micro-Manager and by Alfred Millett-Sikking's 10-3 driver. Only the 10-3 is known to
report its position; with the others, the end of a move is the evidence that it was made.
"""

import re
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.emulators.sutter import SutterEmulator
from drivers.protocols import Identity
from drivers.wheels.wheel import JAMMED, SerialWheel
from drivers.wire.driver import SerialOptions, serial_driver
from drivers.wire.link import Glitch, Link

_REMOTE, _LOCAL, _FITTINGS, _STATUS, _WHEEL_C = b"\xee", b"\xef", b"\xfd", b"\xcc", b"\xfc"


class SutterOptions(SerialOptions):
    wheel: Literal["A", "B", "C"] = "A"
    speed: int = Field(6, ge=0, le=7)


class Sutter(SerialWheel):
    _REMEDY = "Check that it is switched on and ON LINE for this port, and baud in the bench file (128000 over USB)."
    _count = 10

    def __init__(self, link: Link, options: SutterOptions) -> None:
        self._options = options
        self._is_10_3 = False
        self._slot: int | None = None
        self._last_move: bytes | None = None
        self._last_sent = b""
        super().__init__(link)

    def _probe(self) -> None:
        self._position()  # A 10-2 may ignore all else, so that only a move shows it to be there.

    def _connect(self) -> Identity:
        link, wheel = self._link, self._options.wheel
        self._slot = None
        self._send(_REMOTE)
        with suppress(Glitch):  # A controller that is already remote may not answer.
            link.expect(rb"\xee.*?\r")
        self._send(_FITTINGS)
        try:
            fittings = link.expect(rb"(?:\xfd|(?=10-3))(.*?)\r")[1]
        except Glitch:
            if self._is_10_3:
                raise
            fittings = b""
        if self._is_10_3 or re.search(rb"10-3|WC-", fittings):
            self._is_10_3 = True
            fitted = re.search(f"W{wheel}-(..)", link.text(fittings))
            if fitted is None:
                raise link.garbled(fittings)
            if fitted[1] == "NC":
                raise link.failure(f"has no wheel {wheel}", "Connect it with the power off, or change the key wheel.")
            if fitted[1] == "ER":
                raise Glitch(f"reports wheel {wheel} as unusable", JAMMED)
        elif wheel == "C":
            raise Glitch("does not answer as a 10-3, the only model with a wheel C")
        return link.identify("Lambda 10-3" if self._is_10_3 else "Lambda 10-2 or 10-B")

    def _leave(self) -> None:
        self._send(_LOCAL)
        self._link.drain()

    def _turn(self, slot: int) -> None:
        if slot == self._slot:
            return
        self._slot = None
        command = self._move_command(slot, self._options.speed)
        if command == self._last_move:  # An exact repeat may be ignored, so try again at the next speed.
            command = self._move_command(slot, self._options.speed + 1 if self._options.speed < 7 else 6)
        self._last_move = command
        self._send(command)
        # A 10-2 may echo the position alone.
        self._link.expect(re.escape(command[-1:]) + b"|" + re.escape(bytes([slot - 1])))
        try:
            self._link.expect(rb"\r", self._options.timeout_s or 5.0)
        except Glitch:
            raise Glitch(f"did not finish its move to slot {slot}", JAMMED) from None
        self._slot = slot

    def _move_command(self, slot: int, speed: int) -> bytes:
        wheel = self._options.wheel
        return (_WHEEL_C if wheel == "C" else b"") + bytes([128 * (wheel == "B") + 16 * speed + slot - 1])

    def _locate(self) -> int:
        if not self._is_10_3:
            slot = self._slot or 1
            self._turn(slot)
            return slot
        if self._last_sent == _STATUS:  # This repeat, too, may be ignored.
            self._send(_FITTINGS)
            self._link.expect(rb"\xfd.*?\r")
        self._send(_STATUS)
        status = self._link.expect(rb"\xcc(?P<A>.)(?P<B>.)\xfc(?P<C>.)..[^\r]*\r")
        self._link.drain(0.05)  # A shutter's step count can look like the end.
        self._slot = status[self._options.wheel][0] % 16 + 1
        return self._slot

    def _send(self, command: bytes) -> None:
        self._last_sent = command
        self._link.send(command)


LAMBDA10 = serial_driver(
    "wheel",
    "lambda10",
    "Sutter Lambda 10-3, 10-2 and 10-B, 10 slots",
    options=SutterOptions,
    instrument=Sutter,
    emulator=SutterEmulator,
)
