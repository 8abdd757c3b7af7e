"""The life of a serial instrument: connect, try again a bounded number of times, and let go."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.protocols import Identity
from drivers.wire.link import Glitch, Link

ATTEMPTS = 3
T = TypeVar("T")


class SerialInstrument(ABC):
    """Subclasses talk through `_persist`, and call `super().__init__` last, since it connects."""

    _REMEDY = "Check that it is switched on, and that driver, port and baud in the bench file are right."

    def __init__(self, link: Link) -> None:
        self._link = link
        self._in_step = False
        self._closed = False
        try:
            self._persist(self._probe)
        except BaseException:
            self.close()
            raise

    def _probe(self) -> None:  # noqa: B027
        """Make sure that the instrument is there, where connecting alone does not show it."""

    @abstractmethod
    def _connect(self) -> Identity:
        """Get in step with the instrument, whatever it was doing, and set it up.

        This must wait for a reply that no other command gives. An instrument answers in order, so that no late
        answer to an earlier command can then be taken for the next one's.
        """

    @abstractmethod
    def _leave(self) -> None:
        """Make the instrument safe, and hand it back to its front panel."""

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        if self._closed:
            return
        try:
            with suppress(Glitch, DeviceError):
                self._leave()
        finally:
            self._closed = True
            self._link.close()

    def _persist(self, action: Callable[[], T]) -> T:
        """Carry out an action that is safe to repeat, connecting afresh after anything that broke off an exchange."""
        if self._closed:
            raise self._link.failure("has been closed", "Open it again before using it.")
        glitches: list[Glitch] = []
        while len(glitches) < ATTEMPTS:
            was_in_step, self._in_step = self._in_step, False
            try:
                if not was_in_step:
                    self._link.drain()
                    self._identity = self._connect()
                result = action()
            except Glitch as glitch:
                glitches.append(glitch)
            else:
                self._in_step = True
                return result
        telling = next((glitch for glitch in glitches if glitch.remedy), glitches[0])
        raise self._link.failure(f"{telling.problem} ({ATTEMPTS} tries)", telling.remedy or self._REMEDY)
