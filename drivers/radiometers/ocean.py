"""Ocean Optics spectrometers, through python-seabreeze.

These give counts. Dark signal, linearity, exposure and the spectral response are all dealt with here.
"""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.errors import DeviceError, DriverInputError
from drivers.prompts import Prompter
from drivers.protocols import Identity, SpectrumReading
from drivers.radiometers import advice
from drivers.registry import Context, Driver, Options
from drivers.surroundings import import_extra, locate
from drivers.worker import Worker

_LOWEST, _AIM, _HIGHEST, _CLIPPED = 0.4, 0.65, 0.8, 0.9  # Of full scale.
_RANGING_STEPS = 16
_FIRST_GUESS_S = 0.05
_WHOLE_MS_FROM_US = 3000  # The shortest time of the USB2000 and HR2000, which like the QE65000 drop any fraction.
_LIBRARY = "seabreeze.spectrometers"
_REMEDY = "Check its cable, and close any other program that uses it. On Linux, run seabreeze_os_setup once."
Array = NDArray[np.float64]
T = TypeVar("T")


class OceanOptions(Options):
    calibration: str = Field(min_length=1)
    serial: str | None = None
    backend: Literal["auto", "cseabreeze", "pyseabreeze"] = "auto"
    dark: Literal["capped", "electric"] = "capped"
    averages: int = Field(4, ge=1, le=1000)
    max_exposure_s: float = Field(5.0, gt=0, le=600)
    timeout_s: float = Field(10.0, gt=0, le=86_400)


class Ocean:
    def __init__(self, options: OceanOptions, context: Context) -> None:
        library = import_extra(_LIBRARY, "ocean") if options.backend == "auto" else _with_backend(options.backend)
        calibration = context.read_spectrum(locate(context.folder, options.calibration))
        self._options = options
        self._operator = Prompter(f"The ocean radiometer on USB {options.serial or ''}".rstrip(), context)
        self._exposure_s = 0.0
        self._darks: tuple[Array, Array] | None = None
        self._unit: Any = None
        self._worker = Worker()
        try:
            self._unit = self._call(lambda: self._open(library))
            self._call(lambda: self._set_up(calibration))
        except BaseException:
            self.close()
            raise

    def _open(self, library: Any) -> Any:
        serial, found = self._options.serial, library.list_devices()
        if self._options.backend == "auto" and not [unit for unit in found if serial in (None, unit.serial_number)]:
            try:  # Only the other backend knows the ST, SR, HR2, HR4, HR6 and HDX.
                library = _with_backend("pyseabreeze")
                found = library.list_devices()
            except (ImportError, ValueError) as error:  # The second is how pyusb misses libusb.
                raise self._failure(
                    f"was not found. No device attached answers, and pyseabreeze cannot look for newer ones ({error})",
                    f"{_REMEDY} An ST, SR, HR2, HR4, HR6 or HDX needs libusb, and: pip install pyusb",
                ) from error
        if serial is None and len(found) > 1:
            serials = ", ".join(device.serial_number for device in found)
            raise self._failure(f"is one of several: {serials}", "Give its serial in the bench file.")
        return library.Spectrometer.from_serial_number(self._options.serial)

    def _set_up(self, calibration: SpectrumReading) -> None:
        unit, options = self._unit, self._options
        self._identity = Identity("ocean", unit.model, unit.serial_number, port="USB")
        shortest_us, longest_us = unit.integration_time_micros_limits
        # pyseabreeze refuses the upper limit itself.
        shortest_s = _settable_s(shortest_us / 1e6, math.ceil)
        longest_s = _settable_s(min((longest_us - 1) / 1e6, options.max_exposure_s), math.floor)
        self._range_s = (shortest_s, max(longest_s, shortest_s))
        self._buffer = getattr(getattr(unit, "f", None), "data_buffer", None)
        if self._buffer is None and unit.model == "QEPRO":
            raise DriverInputError(
                "A QE Pro queues old spectra, which the pyseabreeze backend cannot clear. Set "
                'backend = "cseabreeze" in the bench file.'
            )
        self._full_scale = float(unit.max_intensity)
        wavelength_nm = np.asarray(unit.wavelengths(), dtype=np.float64)
        per_count = np.interp(wavelength_nm, calibration.wavelength_nm, calibration.values, left=0, right=0)
        self._used = per_count > 0
        if self._used.sum() < 2:
            raise DriverInputError(
                f"{options.calibration} has no positive values from {wavelength_nm[0]:.0f} to "
                f"{wavelength_nm[-1]:.0f} nm. Give this spectrometer's calibration, as energy per count."
            )
        self._wavelength_nm = wavelength_nm[self._used]
        self._per_count_and_nm = (per_count / np.gradient(wavelength_nm))[self._used]
        unit.integration_time_micros(round(shortest_s * 1e6))
        with suppress(Exception):  # The first read after opening may fail. A fault that lasts shows in the next.
            unit.intensities()
        self._corrections = {name: self._supports(name) for name in ("correct_dark_counts", "correct_nonlinearity")}
        if options.dark == "electric" and not self._corrections["correct_dark_counts"]:
            raise DriverInputError(f'The {unit.model} has no covered pixels. Set dark = "capped" in the bench file.')

    def _supports(self, correction: str) -> bool:
        try:
            self._unit.intensities(**{correction: True})
        except Exception as error:
            if "not support" in str(error):
                return False
            raise
        return True

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        unit, self._unit = self._unit, None
        if unit is not None:
            with suppress(DeviceError):
                self._call(unit.close)
        self._worker.stop()

    def measure(self) -> SpectrumReading:
        if self._unit is None:
            raise self._failure("has been closed", "Open it again before using it.")
        if self._options.dark == "capped" and self._darks is None:
            self._take_darks()
        counts = self._expose()
        shortest_s, longest_s = self._range_s
        if self._darks is not None:  # An offset, and a current that grows with time.
            share = (self._exposure_s - shortest_s) / (longest_s - shortest_s) if longest_s > shortest_s else 0.0
            counts = counts - ((1 - share) * self._darks[0] + share * self._darks[1])
        settings = {
            "exposure_s": self._exposure_s,
            "linearised": self._corrections["correct_nonlinearity"],
            **self._options.model_dump(include={"averages", "dark", "calibration"}),
        }
        values = counts / self._exposure_s * self._per_count_and_nm
        return SpectrumReading(self._wavelength_nm.copy(), values, "calibration's energy/(s nm)", settings)

    def _take_darks(self) -> None:
        self._operator.instruct("Cap the spectrometer's input for its dark readings")
        darks = []
        for exposure_s in self._range_s:
            self._start(exposure_s)
            darks.append(self._average())
        if np.percentile(darks[1] - darks[0], 95) > _LOWEST * self._full_scale:
            raise self._failure("saw light in its dark reading", "Cap its input fully, or lower max_exposure_s.")
        self._operator.instruct("Uncap the spectrometer")
        self._darks = (darks[0], darks[1])
        self._exposure_s = 0.0

    def _expose(self) -> Array:
        """Find a time that fills most of the scale, and average at it."""
        shortest_s, longest_s = self._range_s
        wanted_s = self._exposure_s or _FIRST_GUESS_S
        for _ in range(_RANGING_STEPS):
            exposure_s = min(max(_settable_s(wanted_s, round), shortest_s), longest_s)
            self._start(exposure_s)
            raw = self._read()
            peak = raw.max() / self._full_scale
            # Some units saturate below their stated maximum, and then the top is flat.
            if peak > _CLIPPED or (peak > _LOWEST and np.count_nonzero(raw == raw.max()) > 4):
                if exposure_s == shortest_s:
                    raise self._failure(f"saturates even at {shortest_s * 1000:g} ms", advice.TOO_BRIGHT)
                longest_s, wanted_s = max(_settable_s(exposure_s / 1.5, math.floor), shortest_s), exposure_s / 4
            elif (peak >= _LOWEST or exposure_s == longest_s) and (peak <= _HIGHEST or exposure_s == shortest_s):
                return self._average()
            else:
                offset = min(raw.min() / self._full_scale, _LOWEST)
                wanted_s = exposure_s * min((_AIM - offset) / max(peak - offset, 1e-3), 30)
        raise self._failure("found no exposure time, as the light keeps changing", "Let the lamp warm up.")

    def _start(self, exposure_s: float) -> None:
        """The detector runs freely, so the next spectrum was begun with the old time, or on the old scene."""
        self._call(lambda: self._unit.integration_time_micros(round(exposure_s * 1e6)))
        if self._buffer is not None:  # A QE Pro has kept every spectrum since it was last read.
            self._call(self._buffer.clear)
        self._read()
        self._exposure_s = exposure_s

    def _average(self) -> Array:
        return np.asarray(np.mean([self._read(**self._corrections) for _ in range(self._options.averages)], axis=0))

    def _read(self, **corrections: bool) -> Array:
        spectrum = self._call(lambda: self._unit.intensities(**corrections), 2 * self._range_s[1])
        counts: Array = np.asarray(spectrum, dtype=np.float64)[self._used]
        if not np.isfinite(counts).all():
            raise self._failure("gave counts that are not numbers", "Have its stored linearity coefficients checked.")
        return counts

    def _call(self, action: Callable[[], T], busy_s: float = 0.0) -> T:
        try:
            return self._worker.call(action, busy_s + self._options.timeout_s)
        except TimeoutError:
            raise self._failure("did not answer in time", "Unplug it, and plug it in again.") from None
        except (DeviceError, DriverInputError):
            raise
        except Exception as error:  # A short read comes out of the library as a ValueError or a failed assertion.
            raise self._failure(f"failed: {str(error).rstrip('.') or type(error).__name__}", _REMEDY) from error

    def _failure(self, problem: str, remedy: str) -> DeviceError:
        return DeviceError(f"{self._operator.device} {problem}. {remedy}")


def _settable_s(exposure_s: float, rounding: Callable[[float], int]) -> float:
    """A time that every model keeps as it is given: whole milliseconds, or for short ones tens of microseconds."""
    exposure_us = round(exposure_s * 1e6)
    step_us = 1000 if exposure_us >= _WHOLE_MS_FROM_US else 10
    return rounding(exposure_us / step_us) * step_us / 1e6


def _with_backend(backend: str) -> Any:
    """The library, imported afresh: once it has listed devices, it keeps its backend."""
    package = import_extra("seabreeze", "ocean")
    sys.modules.pop(_LIBRARY, None)
    # pyseabreeze also calls out for spectrometers on the network. This keeps that call within the computer.
    package.use(backend, **({"network_adapter": "127.0.0.1"} if backend == "pyseabreeze" else {}))
    return import_extra(_LIBRARY, "ocean")


OCEAN = Driver("radiometer", "ocean", "Ocean Optics spectrometers (seabreeze extra)", OceanOptions, Ocean)
