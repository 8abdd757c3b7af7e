"""A camera, with allowances for what adapters are known to misreport.

The allowances follow the adapters' source in Micro-Manager's mmCoreAndDevices: `ZWO/MyASICam2.cpp`,
`Basler/BaslerPylonCamera.cpp` and `Aravis/AravisCamera.cpp`.
"""

import re
import secrets
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveFloat

from drivers.errors import DeviceError, DriverInputError
from drivers.frames.dng import SIMULATED_MARK, write_dng
from drivers.limits import require_within
from drivers.micromanager.core import NAME, MicroManagerDevice, MicroManagerOptions
from drivers.protocols import Capture

_USUAL_RANGE_S = (1e-5, 10.0)
_BASLER_LONGEST_S = 4.5
"""Its adapter waits 5 s for exposure and readout together, and then gives the previous frame with no error."""
_ZWO_SHORTEST_S = 1e-4
"""Its adapter states no limit, and hides it if the camera lengthens a time that is below its own of 32 to 64 µs."""
_RECORDED = ("Binning", "Gain", "Gamma", "Offset", "PixelType", "ReadoutRate")
_ALTERS_FRAMES = re.compile(r"(?=.*auto)(?=.*(exp|gain|white))|LightSourcePreset", re.IGNORECASE)
"""Properties that change frames behind a procedure's back, or mix their channels."""
_OFF = ("off", "auto_off")
_SENSORS_OWN = re.compile(r"(?:Mono|Bayer[RGB]{2}|RAW)(\d+)$|(8|16)bit$")
"""Pixel types with one sample for each pixel."""


class CameraOptions(MicroManagerOptions):
    exposure_range_s: tuple[PositiveFloat, PositiveFloat] | None = None
    black_level: NonNegativeInt = 0
    bit_depth: int | None = Field(None, ge=1, le=16)


class MicroManagerCamera(MicroManagerDevice):
    _KIND, _TYPE = "camera", "CameraDevice"
    _options: CameraOptions

    def _default(self, core: Any) -> str:
        return str(core.getCameraDevice())

    def _set_up(self, core: Any) -> None:
        core.setCameraDevice(self._label)
        self._adapter = str(core.getDeviceLibrary(self._label))
        self._switched_off = self._switch_off_automatics(core)
        self._reported_ms = float(core.getExposure())
        self._exposure_s = self._reported_ms / 1000
        self._range_s = self._find_range_s(core)
        # Basler's adapter counts one component until its first frame, so only the sizes tell colour from grey.
        size, bits = core.getBytesPerPixel(), core.getImageBitDepth()
        if size > 2 and core.getNumberOfComponents() == 1 and bits > 2 * size:
            raise DriverInputError(
                f"{self._device} gives {8 * size}-bit pixels, which are not a sensor's own. {self._better_pixels(core)}"
            )
        if size == 4:
            self._caution = (
                f"{self._device} gives demosaiced colour of 8 bits, whose noise is not the sensor's. "
                f"{self._better_pixels(core)} To use it as it is, check it with `calib devices --test-camera`, and "
                "then set linear = true."
            )

    def _switch_off_automatics(self, core: Any) -> list[str]:
        switched = []
        for name in core.getDevicePropertyNames(self._label):
            if _ALTERS_FRAMES.match(name) and name not in self._options.properties:
                off = [value for value in core.getAllowedPropertyValues(self._label, name) if value.lower() in _OFF]
                if off and not core.isPropertyReadOnly(self._label, name):
                    self._set_property(core, name, off[0])
                    switched.append(name)
        return switched

    def _find_range_s(self, core: Any) -> tuple[float, float]:
        shortest_s, longest_s = _USUAL_RANGE_S
        if self._options.exposure_range_s:
            shortest_s, longest_s = self._options.exposure_range_s
            if shortest_s > longest_s:
                raise DriverInputError(f"{self._device}: exposure_range_s must be [shortest, longest].")
        elif self._adapter == "ZWO":
            shortest_s = _ZWO_SHORTEST_S
        else:
            if core.hasProperty(self._label, "Exposure") and core.hasPropertyLimits(self._label, "Exposure"):
                shortest_s = core.getPropertyLowerLimit(self._label, "Exposure") / 1000 or shortest_s
                longest_s = core.getPropertyUpperLimit(self._label, "Exposure") / 1000
            if not self._ask_for(core, 1000 * shortest_s) > 0:  # It counts whole milliseconds.
                shortest_s = 1e-3
            self._reported_ms = self._ask_for(core, self._reported_ms)
        if self._adapter.startswith("Basler"):
            if shortest_s > _BASLER_LONGEST_S:
                raise DriverInputError(
                    f"{self._device}: its adapter cannot wait beyond {_BASLER_LONGEST_S:g} s. Lower exposure_range_s."
                )
            longest_s = min(longest_s, _BASLER_LONGEST_S)
        return shortest_s, longest_s

    def _better_pixels(self, core: Any) -> str:
        """Advice that names only what this camera offers."""
        has_types = core.hasProperty(self._label, "PixelType") and not self._adapter.startswith("Basler")
        offered = core.getAllowedPropertyValues(self._label, "PixelType") if has_types else ()
        depths = {name: int(found[1] or found[2]) for name in offered if (found := _SENSORS_OWN.match(name))}
        if not depths:
            return "Its adapter offers no raw mosaic: for one, run its maker's program through the command driver."
        deepest = max(depths, key=depths.__getitem__)
        return f'Set properties = {{ PixelType = "{deepest}" }}, and for a colour sensor also mosaic.'

    def exposure_range_s(self) -> tuple[float, float]:
        return self._range_s

    def set_exposure(self, exposure_s: float) -> float:
        require_within(self._device, exposure_s, self._range_s, "s")
        self._exposure_s = self._call(lambda core: self._expose(core, 1000 * exposure_s)) / 1000
        if not self._exposure_s > 0:
            raise DeviceError(f"{self._device} took {exposure_s:g} s as 0. Give its shortest time in exposure_range_s.")
        return self._exposure_s

    def _expose(self, core: Any, wanted_ms: float) -> float:
        """The time that is applied."""
        if self._adapter == "ZWO":  # It cuts a time down to whole microseconds, and reports whole milliseconds.
            wanted_us = round(1000 * wanted_ms)
            self._reported_ms = self._ask_for(core, (wanted_us + 0.25) / 1000)
            return wanted_us / 1000 if self._reported_ms == wanted_us // 1000 else self._reported_ms
        self._reported_ms = self._ask_for(core, wanted_ms)
        if 0 < self._reported_ms != wanted_ms and self._reported_ms.is_integer():
            # Either the time or only the report was rounded. Asking for the reported time makes it true in both cases.
            self._reported_ms = self._ask_for(core, self._reported_ms)
        return self._reported_ms

    def _ask_for(self, core: Any, exposure_ms: float) -> float:
        core.setExposure(exposure_ms)
        core.waitForDevice(self._label)
        return float(core.getExposure())

    def capture(self, folder: Path) -> Capture:
        def snap(core: Any) -> tuple[NDArray[Any], int, dict[str, str]]:
            core.snapImage()
            names = (*_RECORDED, *self._switched_off, *self._options.properties)
            settings = {name: value for name in names if (value := self._property(core, name)) is not None}
            if (reported_ms := float(core.getExposure())) != self._reported_ms:
                self._reported_ms, self._exposure_s = reported_ms, reported_ms / 1000
            return np.array(core.getImage()), core.getImageBitDepth(), settings

        image, reported_bits, settings = self._call(snap, self._exposure_s)
        pixel_type, is_grey = settings.get("PixelType", ""), image.itemsize <= 2
        bits = self._options.bit_depth or _true_bits(reported_bits, pixel_type)
        path = folder / f"{NAME}-{secrets.token_hex(4)}.{'dng' if is_grey else 'tif'}"
        try:
            if is_grey:
                self._write_grey(path, image, bits)
            else:
                self._write_colour(path, image, bits, red_first=(self._adapter, pixel_type) == ("Aravis", "RGB8"))
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return Capture(path, self._exposure_s, {**settings, "bit_depth": bits})

    def _write_grey(self, path: Path, image: NDArray[Any], bits: int) -> None:
        """As a DNG, which states the white level: a 12-bit camera clips far below the top of its 16-bit words."""
        white_level = 2 ** min(bits, 8 * image.itemsize) - 1
        if image.max() > white_level or self._options.black_level >= white_level:
            raise DriverInputError(
                f"{self._device} is taken to have {bits} bits, which does not fit its pixels (up to {image.max()}) or "
                f"black_level ({self._options.black_level}). Set bit_depth, or correct black_level."
            )
        write_dng(
            path,
            image.astype(np.uint16),
            pattern=None,
            black_level=self._options.black_level,
            white_level=white_level,
            exposure_s=self._exposure_s,
            model=self._identity.model,
            simulated=self._identity.simulated,
        )

    def _write_colour(self, path: Path, image: NDArray[Any], bits: int, *, red_first: bool) -> None:
        """A pixel packs blue, green, red and a spare, unless `red_first`. They are scaled to fill the TIFF's words."""
        samples = image.view(f"<u{image.itemsize // 4}").reshape(*image.shape, 4)[..., :3]
        samples = samples if red_first else samples[..., ::-1]
        top = np.iinfo(samples.dtype).max
        scaled = np.minimum(np.rint(samples * (top / min(2**bits - 1, top))), top).astype(samples.dtype)
        software = SIMULATED_MARK if self._identity.simulated else "calib"
        tifffile.imwrite(path, scaled, photometric="rgb", software=software, metadata=None)


def _true_bits(reported: int, pixel_type: str) -> int:
    """Aravis's adapter reports Mono12 as 10 bits. A 16 in a type's name may be only the size of its words."""
    named = _SENSORS_OWN.match(pixel_type)
    return max(reported, int(named[1])) if named and named[1] and int(named[1]) < 16 else reported
