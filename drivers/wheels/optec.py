"""Optec IFW, IFW2 and IFW3.

The protocol is that of Optec's own description and Python library, as used by INDI.
"""

import re
from contextlib import suppress

from drivers.emulators.optec import OptecEmulator
from drivers.protocols import Identity
from drivers.wheels.wheel import JAMMED, SerialWheel
from drivers.wire.driver import SerialOptions, serial_driver
from drivers.wire.link import NOISE, REPLY_S, Glitch, Link

_NAME_LENGTH = 8
_SEAT = "Check that the wheel is seated and its door closed."
_ERRORS = {
    1: ("homing took too many steps", JAMMED),
    3: ("the wheel cannot be identified", _SEAT),
    4: ("the wheel is stuck", JAMMED),
    5: ("no such slot", _SEAT),
    6: ("the wheel slips", JAMMED),
    7: ("no such slot on this wheel", _SEAT),
    8: ("no 12 V supply", "Connect its power supply."),
}


class OptecOptions(SerialOptions):
    baud: int = 19200


class Optec(SerialWheel):
    def __init__(self, link: Link, options: OptecOptions) -> None:
        self._timeout_s = options.timeout_s
        self._lost = False
        super().__init__(link)

    def _connect(self) -> Identity:
        link = self._link
        link.send(b"WSMODE")
        link.expect(rb"!\n\r")
        if self._lost:
            self._ask("WHOMES", self._timeout_s or 40.0)
            self._lost = False
        letter = self._ask("WIDENT").strip()
        if not re.fullmatch("[A-K]", letter):
            raise link.garbled(letter)
        names = self._ask("WREADS")
        self._count, rest = divmod(len(names), _NAME_LENGTH)
        if rest or not 5 <= self._count <= 9:
            raise link.garbled(names)
        firmware = serial = ""
        with suppress(Glitch):  # Old units answer neither.
            firmware = self._ask("WVxxxx").removeprefix("V=").strip()
            if link.number(firmware) > 2.02:
                serial = self._ask("WNxxxx").strip().rpartition(" ")[2]
        self._lost = False
        return link.identify(f"IFW, wheel {letter}", serial, firmware)

    def _leave(self) -> None:
        self._link.send(b"WEXITS")
        self._link.expect(rb"END\n\r")

    def _turn(self, slot: int) -> None:
        if (answer := self._ask(f"WGOTO{slot}", self._timeout_s or 30.0)).strip() != "*":
            raise self._link.garbled(answer)

    def _locate(self) -> int:
        return self._link.integer(self._ask("WFILTR"))

    def _ask(self, command: str, timeout_s: float = REPLY_S) -> str:
        """The answer with its spaces, which count in the slots' names. Commands have no terminator."""
        self._link.send(command.encode())
        reply = self._link.expect(rb"\A(.*?)\n\r", timeout_s)[1].lstrip(NOISE)
        if error := re.fullmatch(r"ER *= *(\d+)", self._link.text(reply)):
            self._lost = True  # Its idea of the position cannot be trusted until it has been homed.
            meaning, remedy = _ERRORS.get(int(error[1]), ("failed", "Switch it off and on."))
            raise Glitch(f"answered {command} with error {error[1]}: {meaning}", remedy)
        return reply.decode("ascii")


IFW = serial_driver(
    "wheel",
    "ifw",
    "Optec IFW, IFW2 and IFW3, 5 to 9 slots",
    options=OptecOptions,
    instrument=Optec,
    emulator=OptecEmulator,
)
