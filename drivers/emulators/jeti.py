"""JETI specbos and spectraval. Quirks: stray ENQ bytes, and a specbos 1201 or a spectraval 1511 over Bluetooth."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.emulators.emulator import Emulator, Reply, read_light
from drivers.emulators.faults import FaultPlan
from drivers.protocols import Spectroradiometer

_ENQ, _ACK, _BEL, _NAK = b"\x05", b"\x06", b"\x07", b"\x15"
_UNKNOWN, _BAD_ARGUMENT, _TOO_DARK, _NO_EXPOSURE, _NO_READING, _UNCALIBRATED = 4, 10, 121, 123, 138, 141


class _JetiEmulator(Emulator):
    _COMMAND = rb"(\*[^\r*]*)\r"
    _GROUP: ClassVar[str]
    _MEASURE: ClassVar[str]
    _FETCH: ClassVar[str]

    def __init__(self, radiometer: Spectroradiometer, faults: FaultPlan, quirks: bool) -> None:
        super().__init__(faults, quirks)
        self._radiometer = radiometer
        self._error = 0
        self._settings = {f"{self._GROUP}:aver": [1.0], f"{self._GROUP}:wran": [380.0, 780.0, 5.0]}
        self._wavelength_nm: NDArray[np.float64] = np.empty(0)
        self._values: NDArray[np.float64] | None = None

    @abstractmethod
    def _answers(self) -> dict[str, str]: ...

    @abstractmethod
    def _takes(self, setting: str) -> bool: ...

    @abstractmethod
    def _spectrum(self, values: NDArray[np.float64]) -> bytes: ...

    def _obey(self, command: str) -> Iterator[Reply]:
        name, *arguments = command.lower().split()
        if name in (answers := self._answers()):
            yield Reply(_ENQ * self._quirks + f"{answers[name]}\r".encode())
        elif name == self._MEASURE:
            yield Reply(_ACK)
            yield Reply(self._measure(), 3.0)
        elif name == self._FETCH:
            yield Reply(self._refuse(_NO_READING) if self._values is None else self._spectrum(self._values))
        elif not self._takes(name):
            yield Reply(self._refuse(_UNKNOWN))
        elif all(argument.replace(".", "", 1).isdecimal() for argument in arguments):
            self._settings[name] = [float(argument) for argument in arguments]
            yield Reply(_ENQ * self._quirks + _ACK)
        else:
            yield Reply(self._refuse(_BAD_ARGUMENT))

    def _measure(self) -> bytes:
        self.faults.start_operation()
        self._values = None
        first_nm, last_nm, step_nm = self._settings[f"{self._GROUP}:wran"]
        if self.faults.strikes("error"):
            return self._refuse(_NO_EXPOSURE)
        if first_nm < 380 or last_nm > 780:
            return self._refuse(_UNCALIBRATED)
        self._wavelength_nm = np.arange(first_nm, last_nm + 0.5, step_nm, dtype=np.float64)
        self._values = read_light(self._radiometer, self._wavelength_nm, int(self._settings[f"{self._GROUP}:aver"][0]))
        return self._refuse(_TOO_DARK) if self._values is None else _BEL

    def _refuse(self, error: int) -> bytes:
        self._error = error
        return _NAK


class SpecbosEmulator(_JetiEmulator):
    _GROUP, _MEASURE, _FETCH = "*conf", "*init", "*fetch:sprad"

    def _answers(self) -> dict[str, str]:
        return {
            "*idn?": "SB05" if self._quirks else "JETI_SB1211",
            "*vers?": "1.8.3" if self._quirks else "3.2.0",
            "*para:spnum?": "spectrometer number: 1",
            "*contr:mhead?": "mhead: 0",
            "*stat:err?": f"Error Code: {self._error}",
        }

    def _takes(self, setting: str) -> bool:
        known = ["default", "aver", "wran", "func", "form"] + ([] if self._quirks else ["maxtin", "cycmod", "cyctim"])
        return setting in ("*para:calibn", "*para:expo", "*contr:laser", *(f"*conf:{name}" for name in known))

    def _spectrum(self, values: NDArray[np.float64]) -> bytes:
        if (self._settings.get("*conf:func"), self._settings.get("*conf:form")) != ([6], [4]):
            return values.astype("<f4").tobytes()
        return "\r".join(["Spectral radiance", "", *(f"{value:.5e}" for value in values), "\r"]).encode()


class SpectravalEmulator(_JetiEmulator):
    _GROUP, _MEASURE, _FETCH = "*para", "*meas:refer", "*calc:sprad"

    def _answers(self) -> dict[str, str]:
        return {
            "*idn?": "PECFIRM_JETI_1501" if self._quirks else "JETI_SDCM3",
            "*vers?": "AT+JSCR\r\n" * self._quirks + "1.1.0",
            "*para:spnum?": "1",
            "*conf:dispen?": str(int(self._quirks)),
            "*stat:err?": str(self._error),
        }

    def _takes(self, setting: str) -> bool:
        known = ("calibn", "tint", "maxtint", "maxaver", "aver", "wran", "form", "syncmod", "syncfreq")
        return setting in ("*contr:laser", *(f"*para:{name}" for name in known))

    def _spectrum(self, values: NDArray[np.float64]) -> bytes:
        if self._settings.get("*para:form") != [2]:
            return b"\0\0" + values.astype("<f4").tobytes()
        rows = (f"{nm:.0f} {value:.5e}\r" for nm, value in zip(self._wavelength_nm, values, strict=True))
        return "".join(rows).encode() + b"\x03"
