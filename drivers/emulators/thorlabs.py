"""Thorlabs FW102C and FW212C. Quirks: leftover bytes at the start, and a prompt that has lost its `>`."""

from collections.abc import Iterator

from drivers.emulators.emulator import Emulator, Reply, turn
from drivers.emulators.faults import FaultPlan
from drivers.protocols import FilterWheel

_SLOT_S = 1.0


class ThorlabsEmulator(Emulator):
    _COMMAND = rb"([^\r]*)\r"

    def __init__(self, wheel: FilterWheel, faults: FaultPlan, quirks: bool, *, count: int) -> None:
        super().__init__(faults, quirks)
        self._wheel = wheel
        self._count = count
        self._switches = {"sensors": "1", "speed": "1", "trig": "0"}
        self._heard = b"\0\0p" if quirks else b""

    def _obey(self, command: str) -> Iterator[Reply]:
        answer, delay_s = self._answer(command)
        echoed, prompt = f"{command}\r{answer}".encode("latin-1"), b" " if self._quirks else b"> "
        yield from [Reply(echoed), Reply(prompt, delay_s)] if delay_s else [Reply(echoed + prompt)]

    def _answer(self, command: str) -> tuple[str, float]:
        state = {
            "*idn": "THORLABS FW102C/FW212C Filter Wheel version 1.07",
            "pos": self._wheel.position(),
            "pcount": self._count,
            **self._switches,
        }
        if command.endswith("?") and command[:-1] in state:
            return f"{state[command[:-1]]}\r", 0.0
        name, _, value = command.partition("=")
        if name == "pos":
            self.faults.start_operation()
            if value.isdecimal() and 1 <= int(value) <= self._count and not self.faults.strikes("error"):
                return "", _SLOT_S * (1 if self.faults.strikes("stuck") else turn(self._wheel, int(value), self._count))
        elif name not in self._switches:
            return "Command error CMD_NOT_DEFINED\n\r", 0.0
        elif value in ("0", "1"):
            self._switches[name] = value
            return "", 0.0
        return "Command error CMD_ARG_INVALID\n\r", 0.0
