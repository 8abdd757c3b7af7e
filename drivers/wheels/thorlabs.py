"""Thorlabs FW102C and FW212C.

The protocol is as used by the ISIS EPICS module, Odemis, pylablib and python-microscope.
"""

import re
from contextlib import suppress
from functools import partial

from drivers.emulators.thorlabs import ThorlabsEmulator
from drivers.protocols import Identity
from drivers.wheels.wheel import JAMMED, SerialWheel
from drivers.wire.driver import SerialOptions, serial_driver
from drivers.wire.link import REPLY_S, Glitch, Link

# After the echo: any answer, then the prompt "> ", of which the first character is sometimes lost.
_ANSWER = rb"\r\n?([!-=?-~][^\r]*\r)?[^ -~]*[> ]"
_UNKNOWN_COMMAND = "CMD_NOT_DEFINED"


class ThorlabsOptions(SerialOptions):
    baud: int = 115200


class Thorlabs(SerialWheel):
    def __init__(self, link: Link, options: ThorlabsOptions) -> None:
        self._timeout_s = options.timeout_s
        super().__init__(link)

    def _connect(self) -> Identity:
        link = self._link
        link.send(b"\r")  # Ends whatever was left in its buffer; the error that follows means nothing.
        with suppress(Glitch):
            link.expect(rb"\r[^ -~]*[> ]")
        link.drain()
        name = self._ask("*idn?")
        if not re.search(r"FW[12]\d\d", name):
            raise link.garbled(name)
        count = self._ask("pcount?", optional=True)  # The first controllers have no such command.
        self._count = link.integer(count) if count else 12 if link.driver == "fw212c" else 6
        if self._count not in (6, 12):
            raise link.garbled(count)
        self._ask("sensors=0")  # At rest the position sensors would shine into the beam.
        if self._ask("sensors?") != "0":
            raise Glitch("keeps its position sensors lit", "Switch it off and on.")
        return link.identify("FW102C" if self._count == 6 else "FW212C", firmware=name.partition("version")[2].strip())

    def _leave(self) -> None:
        """Its buttons were never locked."""

    def _turn(self, slot: int) -> None:
        self._ask(f"pos={slot}", timeout_s=self._move_s())

    def _locate(self) -> int:
        return self._link.integer(self._ask("pos?", timeout_s=self._move_s()))  # A moving wheel answers on arrival.

    def _move_s(self) -> float:
        """Twice the time for half a turn at the slow speed of 2 s a slot."""
        return self._timeout_s or 2.0 * self._count + 1

    def _ask(self, command: str, *, timeout_s: float = REPLY_S, optional: bool = False) -> str:
        self._link.send(f"{command}\r".encode())
        answer = self._link.text(self._link.expect(re.escape(command.encode()) + _ANSWER, timeout_s)[1] or b"")
        if optional and _UNKNOWN_COMMAND in answer:
            return ""
        if answer.startswith("Command error"):
            raise Glitch(f"answered {command} with {answer!r}", f"Check its cable. {JAMMED}")
        if command.endswith("?") and not answer:
            raise self._link.garbled(answer)
        return answer


FW102C, FW212C = (
    serial_driver(
        "wheel",
        model.lower(),
        f"Thorlabs {model}, {count} slots",
        options=ThorlabsOptions,
        instrument=Thorlabs,
        emulator=partial(ThorlabsEmulator, count=count),
    )
    for model, count in (("FW102C", 6), ("FW212C", 12))
)
