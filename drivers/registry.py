"""Finding a driver by kind and name."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict

from drivers.errors import DriverInputError
from drivers.protocols import Clock, Device, Kind, SpectrumReading

ENTRY_POINT_GROUP = "calib.drivers"
KINDS: tuple[Kind, ...] = get_args(Kind)

# Written like the entry points of other packages, and like them imported only when wanted.
_BUILT_IN = {
    **{f"{kind}.manual": f"drivers.manual:{kind.upper()}" for kind in KINDS if kind != "lamp"},
    "camera.gphoto2": "drivers.cameras.gphoto:GPHOTO2",
    "camera.folder": "drivers.cameras.folder:FOLDER",
    "camera.command": "drivers.cameras.command:COMMAND",
    "camera.sane": "drivers.cameras.sane:SANE",
    "radiometer.spotread": "drivers.radiometers.spotread:SPOTREAD",
    "radiometer.pr655": "drivers.radiometers.photo_research:PR655",
    "radiometer.pr670": "drivers.radiometers.photo_research:PR670",
    "radiometer.cr250": "drivers.radiometers.colorimetry_research:CR250",
    "radiometer.cr300": "drivers.radiometers.colorimetry_research:CR300",
    "radiometer.specbos": "drivers.radiometers.jeti:SPECBOS",
    "radiometer.spectraval": "drivers.radiometers.jeti:SPECTRAVAL",
    "radiometer.ocean": "drivers.radiometers.ocean:OCEAN",
    "lamp.manual": "drivers.lamps.manual:MANUAL",
    "lamp.command": "drivers.lamps.command:COMMAND",
    "wheel.fw102c": "drivers.wheels.thorlabs:FW102C",
    "wheel.fw212c": "drivers.wheels.thorlabs:FW212C",
    "wheel.lambda10": "drivers.wheels.sutter:LAMBDA10",
    "wheel.ifw": "drivers.wheels.optec:IFW",
    "monochromator.cornerstone": "drivers.monochromators.cornerstone:CORNERSTONE",
    **{f"{kind}.micro-manager": f"drivers.micromanager.devices:{kind.upper()}" for kind in ("camera", "wheel", "lamp")},
}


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
        tell: Shows the operator a line, and does not wait.
        instruct: Takes a device's name and something for the operator to do before the next reading. It is shown
            with the other devices' instructions, in one prompt. Where it is None, use `ask`.
        refuse: Has the next question say what was wrong with the last answer. Where it is None, say so in `ask`.
    """

    folder: Path
    slots: tuple[str, ...]
    clock: Clock
    ask: Callable[[str], str]
    read_spectrum: Callable[[Path], SpectrumReading]
    simulated: Callable[[Kind], Device]
    tell: Callable[[str], None] = lambda line: None
    instruct: Callable[[str, str], None] | None = None
    refuse: Callable[[str], None] | None = None


@dataclass(frozen=True)
class Driver:
    """A way to reach one kind of device. `open` gets an instance of `options`, and returns a connected device."""

    kind: Kind
    name: str
    summary: str
    options: type[Options]
    open: Callable[[Any, Context], Device]


def driver_names(kind: Kind) -> list[str]:
    """The names that a bench file may give for a kind of device: ours, then those of installed packages."""
    return ["simulated", *_entry_points(kind)]


def built_in_drivers(*kinds: Kind) -> list[Driver]:
    return [find_driver(kind, key.partition(".")[2]) for kind in kinds for key in _BUILT_IN if key.startswith(kind)]


def find_driver(kind: Kind, name: str) -> Driver:
    """The driver that a bench file names."""
    if name == "simulated":
        return Driver(kind, name, "On the simulated bench", Options, lambda _, context: context.simulated(kind))
    if (key := f"{kind}.{name}") in _BUILT_IN:  # Spares a search of every installed package.
        return _load(EntryPoint(key, _BUILT_IN[key], ENTRY_POINT_GROUP), kind, name)
    offers = _entry_points(kind).get(name)
    if offers is None:
        elsewhere = [other for other in KINDS if name in _entry_points(other)]
        hint = f" (that is a {elsewhere[0]} driver)" if elsewhere else ""
        raise DriverInputError(f"no {kind} driver is named {name!r}{hint}; use one of: {', '.join(driver_names(kind))}")
    if len(offers) > 1:
        rivals = " and ".join(offer.value for offer in offers)
        raise DriverInputError(f"the {kind} driver {name!r} is offered by {rivals}; uninstall all but one")
    return _load(offers[0], kind, name)


def _entry_points(kind: Kind) -> dict[str, list[EntryPoint]]:
    """What is on offer under each name. A package cannot take the name of a built-in driver."""
    ours = [EntryPoint(name, value, ENTRY_POINT_GROUP) for name, value in _BUILT_IN.items()]
    theirs = [point for point in entry_points(group=ENTRY_POINT_GROUP) if point.name not in _BUILT_IN]
    offers: dict[str, list[EntryPoint]] = {}
    for point in ours + sorted(theirs, key=lambda point: (point.name, point.value)):
        its_kind, _, name = point.name.partition(".")
        if its_kind == kind and name != "simulated":
            offers.setdefault(name, []).append(point)
    return offers


def _load(point: EntryPoint, kind: Kind, name: str) -> Driver:
    try:
        driver = point.load()
    except Exception as error:  # Another package's import can fail in any way.
        raise DriverInputError(
            f"the {kind} driver {name!r} cannot be loaded from {point.value} ({type(error).__name__}: {error}); "
            "reinstall or update the package that provides it"
        ) from error
    if not isinstance(driver, Driver) or (driver.kind, driver.name) != (kind, name):
        raise DriverInputError(
            f"{point.value} is not a Driver of kind {kind!r} named {name!r}, as its entry point {point.name!r} says; "
            "report this to the author of that package"
        )
    return driver
