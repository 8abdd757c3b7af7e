"""Photo Research PR-655 and PR-670. Quirks: a bare banner, padded rows and three-digit exponents."""

import re
from collections.abc import Iterator

import numpy as np

from drivers.emulators.emulator import Emulator, Reply, read_light
from drivers.emulators.faults import FaultPlan
from drivers.protocols import Spectroradiometer

_SETTINGS = {
    "SU": (0, 1, -1009),
    "SE": (0, 30000, -1010),
    "SN": (1, 99, -1012),
    "SS": (0, 3, -1019),
    "SK": (20, 400, -1023),
}


class PhotoResearchEmulator(Emulator):
    _COMMAND = rb"(Q|PHOTO|[^\r\n]*[\r\n])"

    def __init__(self, radiometer: Spectroradiometer, faults: FaultPlan, quirks: bool, *, model: str) -> None:
        super().__init__(faults, quirks)
        self._radiometer = radiometer
        step_nm = 4 if model == "PR-655" else 2
        self._wavelength_nm = np.arange(380.0, 781.0, step_nm)
        self._remote = False
        self._settings = {"SN": 1}
        self._reports = {
            "D13": "Normal,250 msec",
            "D110": "00000001",
            "D111": model,
            "D114": "2.22D",
            "D120": f"{self._wavelength_nm.size},0.00,380,780,{step_nm},256,7,247",
        }

    def receive(self, data: bytes) -> Iterator[Reply]:
        return super().receive(data[:1])  # Characters that come together are lost.

    def _obey(self, command: str) -> Iterator[Reply]:
        command = command.strip()
        if command == "Q":
            self._remote = False
        elif command == "PHOTO" and not self._remote:
            self._remote = True
            yield Reply(b" REMOTE MODE" if self._quirks else b"REMOTE MODE\r\n", 0.5)
        elif self._remote and command == "M5":
            yield Reply(self._measure().encode() + b"\r\n", 0.5 * self._settings["SN"])
        elif self._remote and command:
            yield Reply(self._answer(command).encode() + b"\r\n")

    def _answer(self, command: str) -> str:
        if command in self._reports:
            return f"00000,{self._reports[command]}"
        setting = re.fullmatch(r"(S[A-Z])(\d+)", command)
        if setting is None or setting[1] not in _SETTINGS:
            return "-2000" if command.startswith("D") else "-1000"
        low, high, refusal = _SETTINGS[setting[1]]
        if not low <= int(setting[2]) <= high:
            return str(refusal)
        self._settings[setting[1]] = int(setting[2])
        return "00000"

    def _measure(self) -> str:
        self.faults.start_operation()
        if self.faults.strikes("error"):
            return "-1" if self._quirks else "-0001"
        values = read_light(self._radiometer, self._wavelength_nm, self._settings["SN"])
        if values is None:
            return "-8" if self._quirks else "-0008"
        energy = np.trapezoid(values, self._wavelength_nm)
        photons = np.trapezoid(values * self._wavelength_nm, self._wavelength_nm) * 5.034e15
        lines = [f"00000,0,{self._wavelength_nm[values.argmax()]:.3e},{energy:.3e},{photons:.3e}"]
        lines += [f"{nm:.0f},{value:.3e}" for nm, value in zip(self._wavelength_nm, values, strict=True)]
        if self._quirks:
            lines = [re.sub(r"e([-+])", r"e\g<1>0", line) for line in lines[:1] + [f" {row}" for row in lines[1:]]]
        return "\r\n".join(lines)
