"""What the serial filter wheels share: no move counts until the wheel itself reports the slot."""

from abc import abstractmethod

from drivers.limits import require_slot
from drivers.wire.instrument import SerialInstrument
from drivers.wire.link import Glitch

JAMMED = "Switch it off, and check that no filter, ring or cable stops the wheel from turning."


class SerialWheel(SerialInstrument):
    _count: int

    @abstractmethod
    def _turn(self, slot: int) -> None:
        """Start a move and wait for its end."""

    @abstractmethod
    def _locate(self) -> int:
        """The slot that the wheel reports, counted from 1."""

    def slot_count(self) -> int:
        return self._count

    def position(self) -> int:
        return self._persist(self._position)

    def move_to(self, slot: int) -> int:
        require_slot(self._link.device, slot, self._count)

        def move() -> int:
            self._turn(slot)
            if (reached := self._position()) != slot:
                raise Glitch(f"is at slot {reached} after being sent to slot {slot}", JAMMED)
            return reached

        return self._persist(move)

    def _position(self) -> int:
        slot = self._locate()
        if not 1 <= slot <= self._count:
            raise Glitch(f"reports slot {slot}, but has slots 1 to {self._count}", JAMMED)
        return slot
