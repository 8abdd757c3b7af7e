"""Reading and checking a bench file."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from calib.errors import InputError
from calib.files.text import read_toml_text
from drivers.errors import DriverInputError
from drivers.frames.tiles import parse_tile
from drivers.protocols import Kind
from drivers.registry import Driver, Options, find_driver
from drivers.simulated.physics import Physics
from drivers.surroundings import locate

FORMAT_VERSION = 1
OPEN = "open"
"""The name of an empty slot."""
MODEL_LEDS = "nine-channel"
"""The simulator's own dimmable lamp, as `[simulator] leds` names it."""

_Model = TypeVar("_Model", bound=BaseModel)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class CameraTable(_Table):
    region: tuple[float, float, float, float] = (0.3, 0.3, 0.7, 0.7)
    white_level: int | None = Field(default=None, gt=0)
    mosaic: str | None = None
    linear: bool = False

    @field_validator("mosaic")
    @classmethod
    def _is_a_tile(cls, mosaic: str | None) -> str | None:
        if mosaic is not None:
            parse_tile(mosaic)
        return mosaic

    @field_validator("region")
    @classmethod
    def _inside_the_frame(cls, box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
        left, top, right, bottom = box
        if not (0 <= left < right <= 1 and 0 <= top < bottom <= 1):
            raise ValueError("expected [left, top, right, bottom] as fractions of the frame")
        return box


class RadiometerTable(_Table):
    bandwidth_nm: float = Field(default=0.0, ge=0, le=30)
    wavelength_uncertainty_nm: float = Field(default=0.3, ge=0, le=10)
    calibration_uncertainty: float = Field(default=0.02, ge=0, le=0.2)


class WheelTable(_Table):
    slots: tuple[str, ...] = (OPEN,)

    @field_validator("slots")
    @classmethod
    def _distinct(cls, slots: tuple[str, ...]) -> tuple[str, ...]:
        if OPEN not in slots:
            raise ValueError(f"one slot must be empty and named {OPEN!r}")
        if twice := [name for name in slots if name != OPEN and slots.count(name) > 1]:
            raise ValueError(f"{twice[0]!r} is in two slots")
        return slots


class ChartTable(_Table):
    definition: str = "colorchecker"
    corners: str | None = None
    white_reflectance: float = Field(default=1.0, gt=0, le=1)
    white_card: str | None = None
    flat_field_uncertainty: float = Field(default=0.005, ge=0, le=0.2)
    reflectance_uncertainty: float = Field(default=0.0, ge=0, le=0.2)


class EquipmentTable(_Table):
    """What is being measured. Whatever is left out is taken from the frames."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    body: str = ""
    serial: str = ""
    lens: str = ""
    aperture: str = ""
    asset: str = ""

    @field_validator("*")
    @classmethod
    def _plainly_spaced(cls, text: str) -> str:
        return " ".join(text.split())

    @field_validator("aperture")
    @classmethod
    def _as_f_number(cls, aperture: str) -> str:
        found = re.fullmatch(r"(?:f/?)?\s*(\d+(?:[.,]\d+)?)", aperture, re.IGNORECASE)
        return f"f/{float(found[1].replace(',', '.')):g}" if found else aperture


class SimulatorTable(Physics):
    camera: str = "nikon-5100"
    light: str = "D65"
    design: str | None = None
    filters: tuple[str, ...] = ()
    filter_kind: Literal["interference", "dye"] | None = None
    chart: str | None = None
    leds: str | None = None


class Setup(_Table):
    """What the lab declares about its bench. A run stores it, since the analysis depends on it."""

    camera: CameraTable = CameraTable()
    radiometer: RadiometerTable = RadiometerTable()
    wheel: WheelTable = WheelTable()
    chart: ChartTable = ChartTable()
    equipment: EquipmentTable = EquipmentTable()


_OWN_KEYS: dict[str, type[_Table]] = {"camera": CameraTable, "radiometer": RadiometerTable, "wheel": WheelTable}


@dataclass(frozen=True)
class DeviceEntry:
    driver: Driver
    options: Options


@dataclass(frozen=True)
class BenchFile:
    """A checked bench file. The default has no devices, which serves for files captured earlier."""

    path: Path = Path("bench.toml")
    text: str = ""
    setup: Setup = field(default_factory=Setup)
    devices: dict[Kind, DeviceEntry] = field(default_factory=dict)
    simulator: SimulatorTable = field(default_factory=SimulatorTable)

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        try:
            tables = tomllib.loads(_keep_windows_paths(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {error}.{_quote_line(text, str(error))}") from error
        version = tables.pop("version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"{path}: version is {version!r}, but this calib reads version {FORMAT_VERSION}.")
        known = (*get_args(Kind), "chart", "equipment", "simulator")
        for name, table in tables.items():
            if name not in known:
                raise InputError(f"{path}: unknown table or key {name!r}. {_suggest(name, known)}")
            if not isinstance(table, dict):
                raise InputError(f"{path}: {name!r} must be a table, headed [{name}].")
        own: dict[str, Any] = {"chart": _check(ChartTable, tables.get("chart", {}), f"{path}: [chart]")}
        own["equipment"] = _check(EquipmentTable, tables.get("equipment", {}), f"{path}: [equipment]")
        devices = {}
        for kind in get_args(Kind):
            if kind in tables:
                devices[kind], declared = _device(kind, tables[kind], f"{path}: [{kind}]")
                own |= {kind: declared} if kind in _OWN_KEYS else {}
        simulator = _check(SimulatorTable, tables.get("simulator", {}), f"{path}: [simulator]")
        return cls(path, text, Setup(**own), devices, simulator)

    def driver_name(self, kind: Kind) -> str | None:
        """With no [stage], targets are placed by hand, unless the camera is simulated."""
        if kind == "stage" and kind not in self.devices:
            return "simulated" if self.driver_name("camera") == "simulated" else "manual"
        return self.devices[kind].driver.name if kind in self.devices else None

    def is_by_hand(self, kind: Kind) -> bool:
        return self.driver_name(kind) in ("manual", "folder")

    def resolve(self, source: str) -> str:
        """A source named in the file: a path relative to it, with either kind of slash, or else as it stands."""
        name, mark, picks = source.partition("#")
        for spelling, rest in ((source, ""), (name, mark + picks)):
            if spelling and (path := locate(self.path.parent, spelling)).exists():
                return f"{path}{rest}"
        return source


def load_bench(path: Path | str) -> BenchFile:
    """Read a bench file, and check every key against its driver. No device is touched."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such bench file. `calib init` writes one.")
    return BenchFile.parse(read_toml_text(path), path)


def _quote_line(text: str, message: str) -> str:
    """The line that a TOML error names, with unseen characters, such as a no-break space, spelled out."""
    found, lines = re.search(r"at line (\d+)", message), text.split("\n")
    if found is None or int(found[1]) > len(lines):
        return ""
    return f" That line reads {lines[int(found[1]) - 1].rstrip()[:100]!r}."


def _device(kind: Kind, table: dict[str, Any], where: str) -> tuple[DeviceEntry, _Table]:
    name = table.pop("driver", None)
    if not isinstance(name, str):
        raise InputError(f'{where} needs a driver, such as driver = "manual". `calib devices` lists them.')
    try:
        driver = find_driver(kind, name)
    except DriverInputError as error:
        raise InputError(f"{where} {str(error).rstrip('.')}.") from error
    model = _OWN_KEYS.get(kind, _Table)
    declared = _check(model, {key: table.pop(key) for key in model.model_fields if key in table}, where)
    return DeviceEntry(driver, _check(driver.options, table, where, also=("driver", *model.model_fields))), declared


def _check(model: type[_Model], table: dict[str, Any], where: str, also: tuple[str, ...] = ()) -> _Model:
    known = (*also, *model.model_fields)
    for key in table:
        if key not in known:
            raise InputError(f"{where} has an unknown key {key!r}. {_suggest(key, known)}")
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]) if first["loc"] else ""
        found = f" = {table[key]!r}" if key in table else ""
        raise InputError(f"{where} {key}{found}: {first['msg'].removeprefix('Value error, ').rstrip('.')}.") from error


def _suggest(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Expected one of: {', '.join(choices)}."


_TOKEN = re.compile(r"""#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"(?=\s*(?:[,\]}#=]|$))|"[^"\n]*\"""", re.MULTILINE)
_DELIBERATE_ESCAPE = re.compile(r'\\\\|\\"|\\u[0-9a-fA-F]{4}')


def _keep_windows_paths(text: str) -> str:
    r"""Read the backslashes of "C:\new\table.csv" as typed, where TOML would refuse them or make control characters."""

    def mend(match: re.Match[str]) -> str:
        token = match.group()
        if token.startswith('"') and "\\" in _DELIBERATE_ESCAPE.sub("", token[1:-1]):
            return token.replace("\\", "\\\\")
        return token

    return _TOKEN.sub(mend, text)
