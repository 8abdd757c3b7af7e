"""Colorimetry Research CR-250 and CR-300. Quirks: echo left on, other steps, and 0 as the last wavelength."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from drivers.emulators.emulator import Emulator, Reply, read_light
from drivers.emulators.faults import FaultPlan
from drivers.protocols import Spectroradiometer

_SPEEDS = ("Slow", "Normal", "Fast", "2x Fast")
_SETTINGS = {
    "ExposureMode": (0, 1, -518),
    "ExposureX": (1, 50, -514),
    "Speed": (0, 3, -557),
    "SyncMode": (0, 5, -521),
    "SyncFreq": (10, 10_000, -522),
}


class ColorimetryResearchEmulator(Emulator):
    def __init__(self, radiometer: Spectroradiometer, faults: FaultPlan, quirks: bool, *, model: str) -> None:
        super().__init__(faults, quirks)
        self._radiometer = radiometer
        self._model = model
        self._echo = quirks
        self._step_nm = (4.0 if model == "CR-250" else 1.0) if quirks else 2.0
        self._wavelength_nm = np.arange(380.0, 780.5, self._step_nm)
        self._settings = {"ExposureX": 1, "Speed": 1}
        self._values: NDArray[np.float64] = np.zeros(self._wavelength_nm.size)

    def _obey(self, command: str) -> Iterator[Reply]:
        if not command:
            return
        if self._echo:
            yield Reply(f"{command}\r\n".encode("latin-1"))
        if command == "E":
            self._echo = not self._echo
        elif command == "M":
            yield Reply(f"{self._measure()}\r\n".encode(), 1.5 * self._settings["ExposureX"])
        else:
            yield Reply(f"{self._answer(command)}\r\n".encode("latin-1"))
        if self._echo:
            yield Reply(b">")

    def _measure(self) -> str:
        self.faults.start_operation()
        if self.faults.strikes("error"):
            return "ER:-303:M:Light intensity is fluctuating"
        values = read_light(self._radiometer, self._wavelength_nm, self._settings["ExposureX"])
        if values is None:
            return "ER:-305:M:Light intensity too low or unmeasurable"
        self._values = values
        return "OK:0:M:No errors"

    def _answer(self, command: str) -> str:
        if command == "RM Spectrum":
            header = f"380.0,{0 if self._quirks else 780:.1f},{self._step_nm:.1f},{self._values.size}"
            return "\r\n".join([f"OK:0:{command}:{header}", *(f"{value:.3e}" for value in self._values)])
        energy = self._values * self._step_nm
        payloads = {
            "RC Model": self._model,
            "RC ID": "A00001",
            "RC Firmware": "1.36",
            "RC InstrumentType": "2",
            "RS ExposureX": str(self._settings["ExposureX"]),
            "RS Speed": _SPEEDS[self._settings["Speed"]],
            "RM Exposure": "250.000 msec",
            "RM Radiometric": f"0,{energy.sum():.3e},{energy @ self._wavelength_nm * 5.034e15:.3e}",
        }
        if command in payloads:
            return f"OK:0:{command}:{payloads[command]}"
        match command.split():
            case ["SM", name, value] if name in _SETTINGS:
                low, high, refusal = _SETTINGS[name]
                if not value.replace(".", "", 1).isdecimal() or not low <= float(value) <= high:
                    return f"ER:{refusal}:{name}:Invalid value"
                self._settings[name] = int(float(value))
                return f"OK:0:{name}:No errors"
        return f"ER:-500:Invalid command:{command}"
