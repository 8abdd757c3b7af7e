"""Scanners, through SANE's scanimage. A backend that crashes or hangs then takes only that program with it."""

import re
import secrets
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from drivers.errors import DeviceError, DriverInputError
from drivers.limits import require_within
from drivers.program import Program
from drivers.protocols import Capture, Identity
from drivers.registry import Context, Driver, Options
from drivers.surroundings import require_program

_EXPOSURE_S = 1.0  # A name for the one exposure that a scanner has.
_OPTION = re.compile(r"^ {4}--?([\w-]+)(?:\[=\((\S+)\)\])? ?(.*)$", re.MULTILINE)
_FLAGS = ("advanced", "hardware", "read-only", "inactive")
_GAMMA = re.compile(r"(analog-)?gamma(-[rgb])?|(red|green|blue|gray)-gamma")
_NEUTRAL_CHOICES = {  # By preference. Epson's "User defined" gamma sends the tables, which are then made straight.
    "gamma-correction": ("User defined (Gamma=1.0)", "User defined"),
    "color-correction": ("None", "No Correction"),
}
_AREA = ("l", "t", "x", "y")
_REMEDY = "Check that it is on, that no other program uses it, and that `scanimage -L` lists this device."


class SaneOptions(Options):
    device: str = Field(min_length=1)
    resolution: PositiveInt = 150
    area_mm: tuple[NonNegativeFloat, NonNegativeFloat, PositiveFloat, PositiveFloat] | None = None
    options: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9-]+$")], str | bool | int | float] = Field(
        default_factory=dict
    )
    timeout_s: float = Field(600.0, gt=0, le=86_400)
    model: str = ""
    serial: str = ""


@dataclass(frozen=True)
class _Offer:
    """An option as `scanimage -A` lists it. A table has no `value`."""

    choices: list[str]
    value: str | None
    is_active: bool


class SaneScanner:
    def __init__(self, options: SaneOptions, context: Context) -> None:
        self._options, self._device = options, f"The sane scanner {options.device}"
        require_program("scanimage", "sane", "SANE (the package sane-utils on Debian, sane-backends elsewhere)")
        self._program = Program(self._device, "scanimage", context.folder, options.timeout_s)
        self._theirs = {name: _spelt(value) for name, value in options.options.items()}
        self._settings: dict[str, str] = {}
        self._offers = self._list()
        for name, value in self._theirs.items():
            self._require_offered(name, value)
        # What a backend offers depends on what has been set, so each of these steps looks again.
        self._choose_colour()
        self._choose_depth()
        self._straighten()
        area = {flag: f"{length_mm:g}" for flag, length_mm in zip(_AREA, options.area_mm or (), strict=False)}
        self._apply({"resolution": str(options.resolution), **self._theirs, **area})
        self._read_back(context)

    def _require_offered(self, name: str, value: str) -> None:
        if name not in self._offers:
            raise DriverInputError(
                f"{self._device} has no option {name!r}. `scanimage -d {self._options.device} -A` lists its options."
            )
        choices = self._choices(name)
        if len(choices) > 1 and not re.search(r"\d", "".join(choices)) and value not in choices:
            raise DriverInputError(f"{self._device} does not take {name} = {value}; it takes {', '.join(choices)}.")

    def _choose_colour(self) -> None:
        """Some backends put the depth in the mode's name, as in "16bit Color" and "Color (48 bits)"."""
        self._apply({name: self._theirs[name] for name in ("source",) if name in self._theirs})
        modes = [mode for mode in self._choices("mode") if re.search("colou?r", mode, re.IGNORECASE)]
        modes = [mode for mode in modes if not re.search("halftone|lineart|negative", mode, re.IGNORECASE)]
        mode = self._theirs.get("mode") or max(modes, key=_bits_in_name, default=None)
        self._apply({"mode": mode} if mode else {})

    def _choose_depth(self) -> None:
        """scanimage can join three passes at 8 bits only, and aborts at any other depth."""
        wanted = {"three-pass": "no"} if self._choices("three-pass") else {}
        depths = [int(depth) for depth in re.findall(r"\d+", " ".join(self._choices("depth")))]
        if self._theirs.get("three-pass") == "yes":
            if self._theirs.get("depth", "8") != "8":
                raise DriverInputError(f"{self._device}: scanimage takes three passes at a depth of 8 only.")
            depths = [depth for depth in depths if depth == 8]
        self._apply(wanted | ({"depth": str(max(depths))} if depths else {}))

    def _straighten(self) -> None:
        """Turn off the tone curve and the mixing of channels, under each name that backends give them."""
        offered = {name: [c for c in best if c in self._choices(name)] for name, best in _NEUTRAL_CHOICES.items()}
        self._apply({name: choices[0] for name, choices in offered.items() if choices})
        if not self._gammas() and self._choices("custom-gamma"):
            self._apply({"custom-gamma": "yes"})
        tables = [name for name in self._offers if name.endswith("gamma-table") and self._is_table(name)]
        self._apply(dict.fromkeys(self._gammas(), "1") | {name: self._straight_table(name) for name in tables})

    def _gammas(self) -> list[str]:
        return [name for name in self._offers if _GAMMA.fullmatch(name) and re.search(r"\d|<", self._range(name))]

    def _is_table(self, name: str) -> bool:
        return self._offers[name].value is None and ".." in self._range(name).partition(",")[0]

    def _straight_table(self, name: str) -> str:
        """scanimage draws a line between two entries. It tells a table's length only when an index is beyond it."""
        low, high = re.findall(r"\d+", self._range(name))[:2]
        try:
            self._list(f"--{name}=[99999999]0")
        except DeviceError as error:
            if found := re.search(r"out of range \[0\.\.(\d+)\]", str(error)):
                return f"[0]{low}-[{found[1]}]{high}"
            raise
        raise DeviceError(f"{self._device} does not tell the length of its {name}. Give the table in options.")

    def _read_back(self, context: Context) -> None:
        """Take each setting as the backend rounded it, and refuse a curve that is left."""
        for name, asked in self._settings.items():
            offer = self._offers.get(name)
            if offer and offer.is_active and offer.value and offer.value != asked:
                self._settings[name] = offer.value
                if name == "resolution":
                    context.tell(f"{self._device} does not offer {asked} dpi, and scans at {offer.value} dpi.")
        curves = {name: self._offers[name].value for name in self._gammas()}
        if self._choices("gamma-correction"):
            curves["gamma-correction"] = self._offers["gamma-correction"].value
        for name, value in curves.items():
            if value not in ("1", *_NEUTRAL_CHOICES["gamma-correction"]):
                raise DriverInputError(
                    f"{self._device} would scan with {name} = {value}, and such scans are not linear. "
                    + ("Take that out of options." if name in self._theirs else "It offers no linear setting.")
                )
        if not curves and not any(name.endswith("gamma-table") for name in self._settings):
            context.tell(f"{self._device} has no gamma to set. Check with `calib chart` that its scans are linear.")

    def _choices(self, name: str) -> list[str]:
        return offer.choices if (offer := self._offers.get(name)) and offer.is_active else []

    def _range(self, name: str) -> str:
        return "|".join(self._choices(name))

    def _apply(self, settings: dict[str, str]) -> None:
        """The user's own value stands in for any of ours."""
        if settings:
            self._settings |= {name: self._theirs.get(name, value) for name, value in settings.items()}
            self._offers = self._list()

    def _list(self, *more: str) -> dict[str, _Offer]:
        with tempfile.TemporaryFile() as listing:
            self._program.run([*self._arguments(), *more, "-A"], advice=_REMEDY, output=listing)
            listing.seek(0)
            found = _OPTION.findall(listing.read().decode(errors="replace"))
        offers = {}
        for name, switch, rest in found:
            states = re.findall(r"\[(.*?)\]", rest)
            value = next((state for state in states if state not in _FLAGS), None)
            choices = (switch or rest.partition("[")[0].strip()).split("|")
            offers[name] = _Offer(choices, value, not {"inactive", "read-only"} & set(states))
        return offers

    def _arguments(self) -> list[str]:
        settings = {"device-name": self._options.device, **self._settings}
        return [
            word
            for name, value in settings.items()
            for word in ([f"-{name}", value] if name in _AREA else [f"--{name}={value}"])
        ]

    def identity(self) -> Identity:
        options = self._options
        is_test = options.device.partition(":")[0] == "test"
        return Identity("sane", options.model or options.device, options.serial, port=options.device, simulated=is_test)

    def close(self) -> None:
        """Nothing is held open between scans."""

    def exposure_range_s(self) -> tuple[float, float]:
        return _EXPOSURE_S, _EXPOSURE_S

    def set_exposure(self, exposure_s: float) -> float:
        require_within(self._device, exposure_s, self.exposure_range_s(), "s")
        return _EXPOSURE_S

    def capture(self, folder: Path) -> Capture:
        path = folder.absolute() / f"scan-{secrets.token_hex(4)}.tif"
        try:
            with path.open("wb") as output:
                self._program.run(
                    ["--format=tiff", *self._arguments()],
                    advice=_REMEDY,
                    output=output,
                    shortfall=lambda: "" if path.stat().st_size else "gave no image",
                )
        except BaseException as error:
            path.unlink(missing_ok=True)
            if isinstance(error, DeviceError) and "depth == 8" in str(error):
                raise DriverInputError(
                    f"{self._device} scans in three passes, which scanimage can join at 8 bits only. In the bench "
                    "file, set options = { depth = 8 } and linear = true."
                ) from error
            raise
        return Capture(path, _EXPOSURE_S, dict(self._settings))


def _bits_in_name(mode: str) -> int:
    """For each channel."""
    bits = int(found[0]) if (found := re.search(r"\d+", mode)) else 8
    return bits // 3 if bits >= 24 else bits


def _spelt(value: str | float) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


SANE = Driver("camera", "sane", "Scanners, through SANE's scanimage", SaneOptions, SaneScanner)
