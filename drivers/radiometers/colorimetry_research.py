"""Colorimetry Research CR-250 and CR-300.

The protocol is that of the maker's Remote Communication manual, version 1.36, as used by colour-specio.
"""

import re
from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.emulators.colorimetry_research import ColorimetryResearchEmulator
from drivers.protocols import Identity, SpectrumReading
from drivers.radiometers import advice
from drivers.wire.driver import SerialOptions, serial_driver
from drivers.wire.instrument import SerialInstrument
from drivers.wire.link import REPLY_S, Glitch, Link

_COMMAND_GAP_S = 0.05
_UNKNOWN_COMMAND = -500
_READING_S = {"slow": 70.0, "normal": 21.0, "fast": 14.0, "2x fast": 7.0}  # In the order of the instrument's indices.
_UNITS = {"0": "W/(sr m2 nm)", "1": "W/(m2 nm)", "2": "W/(sr nm)", "3": "W/nm"}
_PASSING = {-302: advice.NO_SYNC, -303: advice.UNSTEADY, _UNKNOWN_COMMAND: "Spectra need firmware 1.17 or later."}
_LASTING = {
    -300: advice.NO_SYNC,
    -301: advice.NO_SYNC,
    -304: advice.TOO_DARK,
    -305: advice.TOO_DARK,
    -306: advice.TOO_BRIGHT,
}


class ColorimetryResearchOptions(SerialOptions):
    baud: int = 115200
    averages: int = Field(1, ge=1, le=50)
    speed: Literal["slow", "normal", "fast", "2x fast"] = "normal"
    sync: Literal["none", "auto"] | Annotated[float, Field(gt=0)] = "none"


class ColorimetryResearch(SerialInstrument):
    def __init__(self, link: Link, options: ColorimetryResearchOptions) -> None:
        self._options = options
        super().__init__(link)

    def _connect(self) -> Identity:
        link, options = self._link, self._options
        model, echoed = self._ask_model()
        if echoed:  # Someone left the terminal mode on.
            link.send(b"E\n")
            link.drain()
            model, _ = self._ask_model()
        if link.integer(self._ask("RC InstrumentType")) != 2:
            raise link.failure(f"is a {model}, which measures no spectra", "Connect a CR-250 or CR-300.")
        identity = link.identify(model, self._ask("RC ID"), self._ask("RC Firmware"))
        self._ask("SM ExposureMode 0")
        self._set("ExposureX", options.averages, str(options.averages))
        self._set("Speed", list(_READING_S).index(options.speed), options.speed)
        self._ask(f"SM SyncMode {0 if options.sync == 'none' else 1 if options.sync == 'auto' else 2}")
        if not isinstance(options.sync, str):
            self._ask(f"SM SyncFreq {options.sync:g}")
        return identity

    def _ask_model(self) -> tuple[str, bool]:
        self._link.send(b"RC Model\n")
        found = self._link.expect(rb"OK:0:[ A-Z]*Model:([^\r\n]+)[\r\n]")
        return self._link.text(found[1]), b"RC Model" in found.string[: found.start()]

    def _leave(self) -> None:
        """It has no remote mode to leave, and a reading cannot be stopped."""

    def measure(self) -> SpectrumReading:
        return self._persist(self._measure)

    def _measure(self) -> SpectrumReading:
        link, options = self._link, self._options
        warning, text = self._exchange("M", options.timeout_s or 10 + _READING_S[options.speed] * options.averages)
        wavelength_nm = self._grid(self._ask("RM Spectrum"))
        values = np.array([link.number(link.row()) for _ in wavelength_nm])
        link.expect_end()
        exposure_ms = link.number(self._ask("RM Exposure").removesuffix("msec"))
        quantity = self._ask("RM Radiometric").partition(",")[0]
        if quantity not in _UNITS:
            raise link.garbled(quantity)
        settings = {
            "exposure_s": exposure_ms / 1000,
            "averages": options.averages,
            "speed": options.speed,
            "sync": options.sync,
            "warning": f"{warning}: {text}" if warning else None,
        }
        return SpectrumReading(wavelength_nm, values, _UNITS[quantity], settings)

    def _grid(self, header: str) -> NDArray[np.float64]:
        fields = [self._link.number(field) for field in header.split(",")]
        if len(fields) == 4:
            first_nm, last_nm, step_nm, count = fields
            end_nm = first_nm + step_nm * (count - 1)
            # Some units give the last wavelength as 0.
            if 1 < count < 10_000 and min(first_nm, step_nm) > 0 and (last_nm == 0 or abs(last_nm - end_nm) < 0.01):
                return first_nm + step_nm * np.arange(int(count), dtype=np.float64)
        raise self._link.garbled(header)

    def _set(self, setting: str, value: int, reads_as: str) -> None:
        self._ask(f"SM {setting} {value}")
        if (reported := self._ask(f"RS {setting}")).lower() != reads_as:
            raise Glitch(f"reports {setting} {reported} after being set to {reads_as}", advice.BAD_SETTING)

    def _ask(self, command: str) -> str:
        return self._exchange(command, REPLY_S)[1]

    def _exchange(self, command: str, timeout_s: float) -> tuple[int, str]:
        """The warning code and payload of a reply. Its label is not reliably the command, and is ignored."""
        self._link.clock.sleep(_COMMAND_GAP_S)
        self._link.send(f"{command}\n".encode())
        line = self._link.line(timeout_s)
        reply = re.fullmatch(r">? ?(OK|ER):(-?\d+):([^:]*):(.*)", line)
        if reply is None:
            raise self._link.garbled(line)
        code, payload = int(reply[2]), reply[4].strip()
        if reply[1] == "OK" and code >= 0:
            return code, payload
        problem = f"answered {command} with error {code}: {reply[3] if code == _UNKNOWN_COMMAND else payload}"
        if code in _PASSING:
            raise Glitch(problem, _PASSING[code])
        unlisted = advice.NO_SYNC if code > 0 else advice.BAD_SETTING if code < -500 else advice.RESTART
        raise self._link.failure(problem, _LASTING.get(code, unlisted))


CR250, CR300 = (
    serial_driver(
        "radiometer",
        f"cr{number}",
        f"Colorimetry Research CR-{number}",
        options=ColorimetryResearchOptions,
        instrument=ColorimetryResearch,
        emulator=partial(ColorimetryResearchEmulator, model=f"CR-{number}"),
        rtscts=True,
    )
    for number in (250, 300)
)
