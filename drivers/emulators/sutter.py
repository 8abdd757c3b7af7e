"""Sutter Lambda 10-3 with a wheel A. Quirks: a 10-2, which ignores repeats and queries and echoes only the position."""

from collections.abc import Iterator

from drivers.emulators.emulator import Emulator, Reply, turn
from drivers.emulators.faults import FaultPlan
from drivers.protocols import FilterWheel

_DONE = b"\r"
_SLOT_S = 0.1


class SutterEmulator(Emulator):
    _COMMAND = rb"(.)"

    def __init__(self, wheel: FilterWheel, faults: FaultPlan, quirks: bool) -> None:
        super().__init__(faults, quirks)
        self._wheel = wheel
        self._speed = 1
        self._previous = 0xEE
        self._usable = True

    def _obey(self, command: str) -> Iterator[Reply]:
        byte, is_move = ord(command), ord(command) % 16 < 10 and ord(command) < 0x80
        repeated, self._previous = byte == self._previous, byte
        if self._quirks and (repeated or byte in (0xCC, 0xFD)):
            return
        if is_move:
            self.faults.start_operation()
            yield Reply(bytes([byte % 16 if self._quirks else byte]))
            self._usable = not self.faults.strikes("error")  # It has no error codes, only this state.
            if self._usable and not self.faults.strikes("stuck"):
                self._speed = byte // 16
                yield Reply(_DONE, _SLOT_S * turn(self._wheel, byte % 16 + 1, 10))
        elif byte == 0xFD:
            self._usable = self._usable or not self.faults.strikes("error")
            yield Reply(b"\xfd10-3WA-" + (b"25" if self._usable else b"ER") + b"WB-NCWC-NCSA-VSSB-VS" + _DONE)
        elif byte == 0xCC:
            wheel_a = 16 * self._speed + self._wheel.position() - 1
            yield Reply(bytes([byte, wheel_a]) + b"\x8a\xfc\x0a\xac\xbc\xdb\xdb" + _DONE)
        else:
            yield Reply(bytes([byte]) + (_DONE if byte in (0xEE, 0xEF) else b""))
