"""Optec IFW with an eight-slot wheel. Quirks: old firmware that gives no version, and spaces in errors."""

from collections.abc import Iterator

from drivers.emulators.emulator import Emulator, Reply, turn
from drivers.emulators.faults import FaultPlan
from drivers.protocols import FilterWheel

_COUNT, _LETTER = 8, "F"
_SLOT_S, _HOMING_S = 2.0, 15.0


class OptecEmulator(Emulator):
    _COMMAND = rb"(W.{5})"

    def __init__(self, wheel: FilterWheel, faults: FaultPlan, quirks: bool) -> None:
        super().__init__(faults, quirks)
        self._wheel = wheel
        self._remote = False
        self._lost = False

    def _obey(self, command: str) -> Iterator[Reply]:
        if self._remote or command.startswith("WS"):
            self._remote = not command.startswith("WE")
            answer, delay_s = self._answer(command)
            if answer:
                yield Reply(f"{answer}\n\r".encode(), delay_s)

    def _answer(self, command: str) -> tuple[str, float]:
        if command.startswith("WH"):
            if self.faults.strikes("stuck"):
                return self._error(1), _HOMING_S
            self._lost = False
            self._wheel.move_to(1)
            return _LETTER, _HOMING_S
        if command.startswith("WG"):
            self.faults.start_operation()
            if not "1" <= command[5] <= str(_COUNT):
                return self._error(5), 0.0
            stuck = self.faults.strikes("stuck")
            if stuck or self._lost or self.faults.strikes("error"):
                self._lost = True
                return self._error(4 if stuck else 6), _SLOT_S
            return "*", _SLOT_S * turn(self._wheel, int(command[5]), _COUNT)
        answers = {
            "WS": "!",
            "WE": "END",
            "WI": _LETTER,
            "WF": str(self._wheel.position()),
            "WR": "".join(f"FILTER {slot + 1}" for slot in range(_COUNT)),
            **({} if self._quirks else {"WV": "V= 2.04", "WN": "SN 0001"}),
        }
        return answers.get(command[:2], ""), 0.0

    def _error(self, number: int) -> str:
        return f"ER = {number}" if self._quirks else f"ER={number}"
