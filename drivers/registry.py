"""Finding a driver by kind and name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from drivers.errors import DriverInputError
from drivers.protocols import Clock, Device, Kind, SpectrumReading


class Options(BaseModel):
    """Base of a driver's own keys in its table of the bench file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Context:
    """What a driver may need from its surroundings.

    Attributes:
        folder: The bench file's folder, against which relative paths are read.
        slots: The names of the filters in the wheel, from slot 1.
        clock: Real time.
        ask: Shows the operator an instruction and returns the line that they type.
        read_spectrum: Reads a user's file that holds one spectrum.
        simulated: The simulated bench's device of a kind, for an emulator to stand in front of.
    """

    folder: Path
    slots: tuple[str, ...]
    clock: Clock
    ask: Callable[[str], str]
    read_spectrum: Callable[[Path], SpectrumReading]
    simulated: Callable[[Kind], Device]


@dataclass(frozen=True)
class Driver:
    """A way to reach one kind of device. `open` gets an instance of `options`, and returns a connected device."""

    kind: Kind
    name: str
    summary: str
    options: type[Options]
    open: Callable[[Any, Context], Device]


def find_driver(kind: Kind, name: str) -> Driver:
    """The driver that a bench file names."""
    if name == "simulated":
        return Driver(kind, name, "On the simulated bench", Options, lambda _, context: context.simulated(kind))
    raise DriverInputError(f"no {kind} driver is named {name!r}; use one of: simulated")
