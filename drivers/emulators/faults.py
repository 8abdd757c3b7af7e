"""How and when an emulator misbehaves."""

import math
from typing import Literal

Fault = Literal["slow", "split", "noise", "garble", "error", "silence", "unplug", "stuck"]


class FaultPlan:
    """One fault, which spares the first `after` readings or moves and then strikes `count` times, or for ever.

    With none to spare it is there from the first byte.
    """

    def __init__(self, fault: Fault | None = None, after: int = 0, count: int | None = None) -> None:
        self._fault = fault
        self._after = after
        self._left = math.inf if count is None else count
        self._operations = 0

    def start_operation(self) -> None:
        """Note that a reading or a move has been asked for."""
        self._operations += 1

    def strikes(self, fault: Fault) -> bool:
        if fault != self._fault or not self._left or 0 < self._after >= self._operations:
            return False
        self._left -= 1
        return True
