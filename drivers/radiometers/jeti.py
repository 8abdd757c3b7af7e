"""JETI specbos 1211 and 1201, and spectraval 1501 and 1511, which speak two dialects.

Experimental: nearly all that is known of the protocol comes from one source, Graeme Gill's ArgyllCMS.
"""

import math
import re
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from drivers.emulators.jeti import SpecbosEmulator, SpectravalEmulator
from drivers.errors import DeviceError
from drivers.limits import RangeNm
from drivers.protocols import Identity, SpectrumReading
from drivers.radiometers import advice
from drivers.wire.driver import SerialOptions, serial_driver
from drivers.wire.instrument import SerialInstrument
from drivers.wire.link import Glitch, Link

_ENQ, _NAK, _ESC = b"\x05", b"\x15", b"\x1b"
_FETCHES = 5
_SPECTRUM_S = 6.0
_UNKNOWN_COMMAND = 4
_PASSING = {
    _UNKNOWN_COMMAND: ("unknown command", "Check its cable, and that its firmware is up to date."),
    123: ("it found no exposure time", advice.UNSTEADY),
    147: ("the reading was aborted", advice.RESTART),
}
_LASTING = {
    **dict.fromkeys([*range(10, 14), *range(20, 28)], ("setting refused", advice.BAD_SETTING)),
    120: ("too much light", advice.TOO_BRIGHT),
    121: ("too little light", f"{advice.TOO_DARK} Or raise max_exposure_s."),
    141: ("outside its calibrated range", "Set range_nm = [380, 780] in the bench file."),
    **dict.fromkeys([140, 180], ("no usable calibration", "Fit the head that it was calibrated with.")),
}


class JetiOptions(SerialOptions):
    baud: int = 921600
    averages: int = Field(1, ge=1, le=100)
    max_exposure_s: float = Field(10.0, ge=1, le=60)
    range_nm: RangeNm = (380.0, 780.0)
    sync: Literal["none"] | Annotated[float, Field(ge=16, le=5000)] = "none"


class _Jeti(SerialInstrument):
    def __init__(self, link: Link, options: JetiOptions) -> None:
        self._options = options
        first_nm, last_nm = math.floor(options.range_nm[0]), math.ceil(options.range_nm[1])
        self._grid = f"{first_nm} {last_nm} 1"
        self._wavelength_nm = np.arange(first_nm, last_nm + 1, dtype=np.float64)
        self._measuring = False
        self._applied = options.model_dump(include={"averages", "max_exposure_s", "sync"})
        super().__init__(link)

    @abstractmethod
    def _set_up(self, name: str) -> str:
        """Apply the options, and return the model."""

    @abstractmethod
    def _expose(self) -> str:
        """Take a reading, and return its unit."""

    @abstractmethod
    def _fetch(self) -> list[str]:
        """The rows of the last reading."""

    def _connect(self) -> Identity:
        link = self._link
        self._leave()
        link.send(b"*idn?\r")
        name = link.text(link.expect(rb"((?:JETI_|SB05|S?DCM3|S?PECFIRM)[^\r]*)\r")[1])
        family = "specbos" if name.startswith(("JETI_SB", "SB05")) else "spectraval"
        if family != link.driver:
            raise link.failure(f"is a {family} ({name})", f'Set driver = "{family}" in the bench file.')
        firmware = self._ask("*vers?")
        serial = self._ask("*para:spnum?").rpartition(":")[2].strip()
        return link.identify(self._set_up(name), serial, firmware)

    def _leave(self) -> None:
        if self._measuring:
            self._link.send(_ESC)
            self._link.drain()
            self._measuring = False

    def measure(self) -> SpectrumReading:
        return self._persist(self._measure)

    def _measure(self) -> SpectrumReading:
        self._set("*contr:laser 0")
        unit = self._expose()
        return SpectrumReading(self._wavelength_nm.copy(), np.array(self._values()), unit, dict(self._applied))

    def _values(self) -> list[float]:
        """With no flow control a spectrum can lose bytes. It stays in the instrument, and can be fetched again."""
        for _ in range(_FETCHES - 1):
            try:
                return self._parse(self._fetch())
            except Glitch:
                self._link.drain()
        return self._parse(self._fetch())

    def _parse(self, rows: list[str]) -> list[float]:
        if len(rows) != len(self._wavelength_nm):
            raise Glitch(f"sent {len(rows)} values in place of {len(self._wavelength_nm)}")
        values = []
        for wavelength_nm, row in zip(self._wavelength_nm, rows, strict=True):
            fields = [self._link.number(field) for field in row.split()]
            if not fields or fields[:-1] not in ([], [wavelength_nm]) or len(fields) != len(rows[0].split()):
                raise self._link.garbled(row)
            values.append(fields[-1])
        return values

    def _run(self, command: str) -> None:
        """Start a reading and wait for the bell. Each average is a light and a dark frame, plus some overhead."""
        options = self._options
        self._measuring = True
        self._link.send(f"{command}\r".encode())
        timeout_s = options.timeout_s or 30 + (2 * options.max_exposure_s + 4) * (options.averages + 1)
        refused = self._link.expect(rb"[\x07\x15]", timeout_s)[0] == _NAK
        self._measuring = False
        if refused:
            raise self._refusal(command)

    def _set(self, command: str, *, optional: bool = False) -> bool:
        """Whether the instrument took it."""
        self._link.send(f"{command}\r".encode())
        if self._link.expect(rb"[\x06\x15]")[0] == _NAK:
            refusal = self._refusal(command)
            if not optional:
                raise refusal
            return False
        return True

    def _ask(self, command: str) -> str:
        self._link.send(f"{command}\r".encode())
        return self._answer(command, rb"\r")

    def _answer(self, command: str, end: bytes, timeout_s: float = 2.0) -> str:
        """The text before a terminator, without what Bluetooth and the firmware scatter through it."""
        found = self._link.expect(rb"\x15|\A[^!-~\x15]*+(?:AT\+JSCR\r\n?)?+([^\x15]*?)" + end, timeout_s)
        if found[0] == _NAK:
            raise self._refusal(command)
        return self._link.text(found[1].replace(_ENQ, b""))

    def _refusal(self, command: str) -> Glitch | DeviceError:
        self._link.send(b"*stat:err?\r")
        code = int(self._link.expect(rb"(\d{1,4})[^\r]*\r")[1])
        meaning, remedy = {**_PASSING, **_LASTING}.get(code, ("failed", advice.RESTART))
        problem = f"answered {command} with error {code}: {meaning}"
        return Glitch(problem, remedy) if code in _PASSING else self._link.failure(problem, remedy)


class Specbos(_Jeti):
    def _set_up(self, name: str) -> str:
        options = self._options
        is_1201 = name.startswith("SB05")
        for command in ("*conf:default", "*para:calibn 0", "*para:expo 1"):
            self._set(command)
        if not self._set(f"*conf:maxtin {round(options.max_exposure_s * 1000)}", optional=is_1201):
            self._applied["max_exposure_s"] = None
        self._set(f"*conf:aver {options.averages}")
        self._set(f"*conf:wran {self._grid}")
        self._set("*conf:func 6")
        self._set("*conf:form 4")
        if options.sync != "none":
            self._set("*conf:cycmod 1")
            self._set(f"*conf:cyctim {round(1e6 / options.sync)}")
        return "specbos 1201" if is_1201 else re.sub(r"JETI_SB(\d*).*", r"specbos \1", name)

    def _expose(self) -> str:
        has_diffuser = self._link.integer(self._ask("*contr:mhead?").rpartition(":")[2])
        self._run("*init")
        return "W/(m2 nm)" if has_diffuser else "W/(sr m2 nm)"

    def _fetch(self) -> list[str]:
        self._link.send(b"*fetch:sprad\r")
        # Two lines of unknown content come first, and they may be empty.
        found = self._link.expect(rb"\x15|\A(?:[^\r]*+\r){2}((?:[^\r]++\r)++)\r", _SPECTRUM_S)
        if found[0] == _NAK:
            raise self._refusal("*fetch:sprad")
        self._link.expect_end()
        return self._link.text(found[1].replace(_ENQ, b"")).splitlines()


class Spectraval(_Jeti):
    def _set_up(self, name: str) -> str:
        options = self._options
        has_display = self._link.integer(self._ask("*conf:dispen?"))
        if has_display:
            self._set("*REMOTE 1", optional=True)  # Only older firmware knows it.
        for command in ("*para:calibn 0", "*para:tint 0", "*para:maxtint 1000"):
            self._set(command)
        self._applied["max_exposure_s"] = seconds = max(2, math.ceil(options.max_exposure_s))
        self._set(f"*para:maxaver {seconds}")  # Long exposures are sums of 1 s.
        self._set(f"*para:aver {options.averages}")
        self._set(f"*para:wran {self._grid}")
        self._set(f"*para:syncmod {int(options.sync != 'none')}", optional=options.sync == "none")
        if options.sync != "none":
            self._set(f"*para:syncfreq {options.sync:g}")
        return "spectraval 1511" if has_display else "spectraval 1501"

    def _expose(self) -> str:
        self._set("*para:form 0")  # Or the reading itself would send data, in the stored format.
        self._run("*meas:refer")
        self._set("*para:form 2")
        return "W/(sr m2 nm)"

    def _fetch(self) -> list[str]:
        self._link.send(b"*calc:sprad\r")
        return self._answer("*calc:sprad", rb"\x03", _SPECTRUM_S).splitlines()


SPECBOS = serial_driver(
    "radiometer",
    "specbos",
    "JETI specbos 1211 and 1201 (experimental)",
    options=JetiOptions,
    instrument=Specbos,
    emulator=SpecbosEmulator,
)
SPECTRAVAL = serial_driver(
    "radiometer",
    "spectraval",
    "JETI spectraval 1501 and 1511 (experimental)",
    options=JetiOptions,
    instrument=Spectraval,
    emulator=SpectravalEmulator,
)
