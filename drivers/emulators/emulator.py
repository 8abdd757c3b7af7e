"""What all emulators share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.emulators.faults import FaultPlan
from drivers.protocols import FilterWheel, Spectroradiometer

_DARKEST = 1e-9  # W/(sr m2 nm). Real instruments refuse to measure darkness.


class Reply(NamedTuple):
    data: bytes
    delay_s: float = 0.0


class Emulator(ABC):
    """An instrument's firmware. With `quirks` it takes the other side wherever accounts of its protocol differ."""

    _COMMAND = rb"([^\r\n]*)[\r\n]"

    def __init__(self, faults: FaultPlan, quirks: bool) -> None:
        self.faults = faults
        self._quirks = quirks
        self._heard = b""

    def receive(self, data: bytes) -> Iterator[Reply]:
        self._heard += data
        while found := re.search(self._COMMAND, self._heard, re.DOTALL):
            self._heard = self._heard[found.end() :]
            yield from self._obey(found[1].decode("latin-1"))

    @abstractmethod
    def _obey(self, command: str) -> Iterator[Reply]: ...


def read_light(
    radiometer: Spectroradiometer, wavelength_nm: NDArray[np.float64], averages: int
) -> NDArray[np.float64] | None:
    """The simulated radiometer's reading at an instrument's own wavelengths, or None when it is too dark."""
    readings = [radiometer.measure() for _ in range(averages)]
    values = np.interp(wavelength_nm, readings[0].wavelength_nm, np.mean([each.values for each in readings], axis=0))
    return values if values.max() >= _DARKEST else None


def turn(wheel: FilterWheel, slot: int, count: int) -> int:
    """Turn the simulated wheel, and return the number of slots passed on the shorter way round."""
    distance = abs(slot - wheel.position())
    wheel.move_to(slot)
    return min(distance, abs(count - distance))
