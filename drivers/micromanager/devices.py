"""A state device as a filter wheel, a shutter as the lamp's switch, and the three drivers."""

from typing import Any

from drivers.errors import DeviceError, DriverInputError
from drivers.limits import require_slot
from drivers.micromanager.camera import CameraOptions, MicroManagerCamera
from drivers.micromanager.core import NAME, MicroManagerDevice, MicroManagerOptions
from drivers.registry import Driver


class MicroManagerWheel(MicroManagerDevice):
    _KIND, _TYPE = "wheel", "StateDevice"

    def _set_up(self, core: Any) -> None:
        self._count = int(core.getNumberOfStates(self._label))

    def slot_count(self) -> int:
        return self._count

    def position(self) -> int:
        return self._call(lambda core: int(core.getState(self._label))) + 1

    def move_to(self, slot: int) -> int:
        require_slot(self._device, slot, self._count)

        def move(core: Any) -> None:
            core.setState(self._label, slot - 1)
            core.waitForDevice(self._label)

        self._call(move)
        return self.position()


class MicroManagerShutter(MicroManagerDevice):
    _KIND, _TYPE = "shutter", "ShutterDevice"

    def _default(self, core: Any) -> str:
        return str(core.getShutterDevice())

    def _set_up(self, core: Any) -> None:
        core.setAutoShutter(False)  # Or else each frame would close it, and leave the radiometer in the dark.

    def sources(self) -> tuple[str, ...]:
        return (self._label,)

    def switch(self, source: str | None) -> None:
        if source not in (None, self._label):
            raise DriverInputError(f"{self._device} has no source {source!r}; it has {self._label}.")

        def move(core: Any) -> bool:
            core.setShutterOpen(self._label, source is not None)
            core.waitForDevice(self._label)
            return bool(core.getShutterOpen(self._label))

        if self._call(move) != (source is not None):
            raise DeviceError(f"{self._device} did not {'open' if source else 'close'}. Check its cable and power.")

    def close(self) -> None:
        try:
            if self._shared is not None:
                self.switch(None)
        finally:
            super().close()


_EXTRA = "(micro-manager extra)"
CAMERA = Driver("camera", NAME, f"Any camera that Micro-Manager drives {_EXTRA}", CameraOptions, MicroManagerCamera)
WHEEL = Driver("wheel", NAME, f"Any wheel that Micro-Manager drives {_EXTRA}", MicroManagerOptions, MicroManagerWheel)
LAMP = Driver("lamp", NAME, f"A Micro-Manager shutter or light {_EXTRA}", MicroManagerOptions, MicroManagerShutter)
