"""Opening a bench file's devices, and always closing them again."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path

from calib.errors import CalibWarning, DeviceError, InputError, driver_input
from calib.files.formats.load import load_spectra
from calib.measurement.bench.file import BenchFile, DeviceEntry
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.dialogue import Dialogue
from calib.watching import surroundings
from drivers.protocols import Clock, Device, Kind, Settings, SpectrumReading
from drivers.registry import Context, find_driver
from drivers.simulated.bench import SimulatedBench


class _RealClock:
    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


class _PatientClock(_RealClock):
    """For waiting on a person, which a stop cuts short. An exchange with an instrument is left to finish."""

    def sleep(self, duration_s: float) -> None:
        surroundings.get().check_stop()
        super().sleep(duration_s)


def _read_spectrum(path: Path) -> SpectrumReading:
    spectra = load_spectra(path, quantity="power")
    if len(spectra) != 1:
        raise InputError(f"{path} holds {len(spectra)} spectra; save the one that is wanted on its own.")
    settings: Settings = {"file": path.name, "simulated": spectra.simulated}
    return SpectrumReading(spectra.wavelength_nm, spectra.values[:, 0], "relative", settings)


class Connector:
    """Opens devices. Those that are simulated or emulated share one simulated bench."""

    def __init__(self, bench: BenchFile, stream: int = 0) -> None:
        self._bench = bench
        self._stream = stream
        self._real_clock = _RealClock()
        self.dialogue = Dialogue()

    @cached_property
    def _simulator(self) -> SimulatedBench:
        return build_simulator(self._bench, self._stream)

    def clock(self, *, simulated: bool) -> Clock:
        return self._simulator.clock if simulated and "_simulator" in vars(self) else self._real_clock

    @contextmanager
    def open(self, kind: Kind) -> Iterator[Device]:
        entry = self._entry(kind)
        takes_files = entry.driver.name == "manual" and kind in ("camera", "radiometer")
        context = Context(
            folder=self._bench.path.parent,
            slots=self._bench.setup.wheel.slots,
            clock=_PatientClock() if entry.driver.name == "folder" else self._real_clock,
            ask=partial(self.dialogue.ask, wants_files=takes_files),
            refuse=self.dialogue.refuse_answer,
            tell=self.dialogue.tell,
            instruct=self.dialogue.instruct,
            read_spectrum=_read_spectrum,
            simulated=lambda kind: self._simulator.device(kind),
        )
        with driver_input():
            device = entry.driver.open(entry.options, context)
            try:
                yield device
            finally:
                try:
                    device.close()
                except DeviceError as error:  # Must not hide the fault that led here, or a finished measurement.
                    warnings.warn(f"The {kind} did not close cleanly: {error}", CalibWarning, stacklevel=1)

    def _entry(self, kind: Kind) -> DeviceEntry:
        devices = self._bench.devices
        if kind in devices:
            return devices[kind]
        if (name := self._bench.driver_name(kind)) is None:
            raise InputError(f"{self._bench.path} has no [{kind}] table, and this procedure needs a {kind}.")
        driver = find_driver(kind, name)
        return DeviceEntry(driver, driver.options())


@contextmanager
def connect_device(bench: BenchFile, kind: Kind) -> Iterator[Device]:
    """One device on its own."""
    with Connector(bench).open(kind) as device:
        yield device
