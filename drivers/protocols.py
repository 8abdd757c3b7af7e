"""One small protocol per kind of device. Procedures know devices through these alone.

Every method has a deadline and raises `DeviceError` on a fault, or `DriverInputError` for a setting out of range.
A method that moves something returns once it has settled, with the setting that the device reports.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Kind = Literal["camera", "radiometer", "wheel", "monochromator", "lamp", "stage"]
Target = Literal["dark", "white", "chart", "monochromator", "object"]
Settings = Mapping[str, str | float | int | bool | None]


@dataclass(frozen=True)
class Identity:
    """Who a device says it is."""

    driver: str
    model: str
    serial: str = ""
    firmware: str = ""
    port: str = ""
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class SpectrumReading:
    """One dark-corrected spectrum, proportional to power per nm and comparable between integration times."""

    wavelength_nm: NDArray[np.float64]
    values: NDArray[np.float64]
    unit: str = "W/(sr m2 nm)"
    settings: Settings = field(default_factory=dict)


@dataclass(frozen=True)
class Capture:
    """A complete image file. `exposure_s` is the true time, or None when only the file can tell."""

    path: Path
    exposure_s: float | None
    settings: Settings = field(default_factory=dict)


class Device(Protocol):
    def identity(self) -> Identity: ...

    def close(self) -> None:
        """Make the device safe (shutter closed) and release its port. May be called twice, and after a fault."""


class Spectroradiometer(Device, Protocol):
    def measure(self) -> SpectrumReading:
        """Take a spectrum, choosing the integration time itself."""


class ReflectanceMeter(Spectroradiometer, Protocol):
    """A spectrometer with a lamp of its own, which the operator puts on the sample."""

    def prepare_reflectance(self) -> None:
        """Calibrate, before the operator is sent to the first sample."""

    def measure_reflectance(self) -> SpectrumReading:
        """As fractions."""


class FilterWheel(Device, Protocol):
    def slot_count(self) -> int: ...

    def position(self) -> int:
        """The slot in the beam, counted from 1."""

    def move_to(self, slot: int) -> int: ...


class Monochromator(Device, Protocol):
    def range_nm(self) -> tuple[float, float]: ...

    def tune(self, wavelength_nm: float) -> float:
        """Go to a wavelength, changing grating and order-sorting filter as needed."""

    def set_shutter(self, is_open: bool) -> None: ...


class Lamp(Device, Protocol):
    def sources(self) -> tuple[str, ...]:
        """The lights that it can give, such as the channels of an LED box. The first is the working light."""

    def switch(self, source: str | None) -> None:
        """Light one source alone, or none."""


class Camera(Device, Protocol):
    def exposure_range_s(self) -> tuple[float, float]: ...

    def set_exposure(self, exposure_s: float) -> float:
        """Choose the nearest exposure time on offer, and return its true length."""

    def capture(self, folder: Path) -> Capture:
        """Take a frame. A new file goes into `folder`; a user's own file stays where it is."""


class BurstCamera(Camera, Protocol):
    """A camera whose shutter the operator presses, who is better asked once for many frames."""

    def capture_burst(self, folder: Path, count: int) -> list[Capture]: ...

    def accept(self) -> None:
        """The last burst has been stored. Until then, the operator may offer its files again."""


class SeriesRadiometer(Spectroradiometer, Protocol):
    """The same, for spectra that the operator saves."""

    def measure_series(self, count: int) -> list[SpectrumReading]:
        """In the order taken."""

    def accept(self) -> None: ...


class Stage(Device, Protocol):
    def present(self, target: Target) -> None:
        """Put a target before camera and radiometer: lens cap, white, chart, monochromator or an object to scan."""


@runtime_checkable
class PatchStage(Stage, Protocol):
    """A stage that can show the radiometer one patch. With any other, the operator is asked to."""

    def present_patch(self, index: int, instruction: str) -> None:
        """`index` counts from 0 in reading order, and `instruction` says the same to a person."""


class Clock(Protocol):
    def now_s(self) -> float:
        """Seconds from an arbitrary start, never decreasing."""

    def sleep(self, duration_s: float) -> None: ...
