"""One Micro-Manager core for each configuration, shared by the devices in it: hardware can be opened only once."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import Field

from drivers.errors import DeviceError, DriverInputError
from drivers.protocols import Identity
from drivers.registry import Context, Options
from drivers.surroundings import import_extra, locate
from drivers.worker import Worker

NAME = "micro-manager"
_SIMULATORS = ("DemoCamera", "SequenceTester", "FakeCamera", "SimulatedCamera")
_REMEDY = "Check that it is switched on, that it works in Micro-Manager itself, and that Micro-Manager is closed."
T = TypeVar("T")


class MicroManagerOptions(Options):
    config: str = Field(min_length=1)
    adapters: str | None = None
    device: str | None = None
    properties: dict[str, str | int | float] = Field(default_factory=dict)
    timeout_s: float = Field(60.0, gt=0, le=86_400)


class _Shared:
    def __init__(self) -> None:
        self.worker, self.users = Worker(), 0
        self.core: Any = None


class MicroManagerDevice:
    """A subclass names pymmcore's device type, and reaches the core through `_call`."""

    _KIND: ClassVar[str]
    _TYPE: ClassVar[str]
    _loaded: ClassVar[dict[Path, _Shared]] = {}

    def __init__(self, options: MicroManagerOptions, context: Context) -> None:
        self._library = import_extra("pymmcore", NAME, extra=NAME)
        self._options = options
        self._config = locate(context.folder, options.config).resolve()
        adapters = locate(context.folder, options.adapters).resolve() if options.adapters else self._config.parent
        self._device = f"The {NAME} {self._KIND} in {self._config.name}"
        if not self._config.is_file():
            raise DriverInputError(f"There is no file {self._config}. Set config to a Micro-Manager .cfg file.")
        if not adapters.is_dir():
            raise DriverInputError(f"There is no folder {adapters}. Set adapters to where Micro-Manager is installed.")
        shared = self._loaded[self._config] = self._loaded.get(self._config) or _Shared()
        shared.users += 1
        self._shared: _Shared | None = shared
        self._label = self._caution = ""
        try:
            if shared.core is None:
                self._call(lambda _: self._load(shared, adapters))
            self._call(self._choose)
            self._call(self._set_up)
            if self._caution:
                context.tell(self._caution)
        except BaseException:
            self._release()
            raise

    def _load(self, shared: _Shared, adapters: Path) -> None:
        # Windows looks for the makers' DLLs, which lie beside the adapters, only along the PATH.
        if str(adapters) not in (search := os.environ.get("PATH", "")).split(os.pathsep):
            os.environ["PATH"] = os.pathsep.join(filter(None, (search, str(adapters))))
        core = shared.core = self._library.CMMCore()
        core.setDeviceAdapterSearchPaths([str(adapters)])
        if not core.getDeviceAdapterNames():
            raise DriverInputError(
                f"{adapters} holds no Micro-Manager device adapters. Install Micro-Manager, and set adapters to its "
                "folder."
            )
        try:
            core.loadSystemConfiguration(str(self._config))
        except (RuntimeError, OSError) as error:
            said = " ".join(str(error).split())
            if "Failed to load device" in said and "adapter" in said:
                if "interface version" in said:
                    remedy = (
                        f"The adapters in {adapters} must match pymmcore ({core.getAPIVersionInfo()}; Micro-Manager "
                        "shows its own under Help, About)."
                    )
                else:
                    remedy = (
                        f"The adapters in {adapters} must include those that it names. If they do, install the "
                        "device's driver from its maker, or copy the maker's libraries (DLLs) into that folder."
                    )
                raise DriverInputError(f"{self._config} cannot be loaded: {said}. {remedy}") from error
            raise
        if len(core.getLoadedDevices()) < 2:  # The core counts itself.
            raise DriverInputError(f"{self._config} is no Micro-Manager configuration: it names no device.")
        core.setTimeoutMs(round(1000 * self._options.timeout_s))

    def _choose(self, core: Any) -> None:
        labels = core.getLoadedDevicesOfType(getattr(self._library, self._TYPE))
        label = self._options.device or self._default(core) or (labels[0] if len(labels) == 1 else "")
        if label not in labels:
            wanted = f"has no {self._KIND} {label!r}" if label else f"does not say which {self._KIND} to use"
            raise DriverInputError(f"{self._config} {wanted}. Set device to one of: {', '.join(labels) or '(none)'}.")
        self._label, self._device = label, f"The {NAME} {self._KIND} {label} in {self._config.name}"
        for name, value in self._options.properties.items():
            self._set_property(core, name, str(value))
        adapter = core.getDeviceLibrary(label)
        serial = next((found for name in ("SerialNumber", "CameraID") if (found := self._property(core, name))), "")
        model = f"{adapter} {core.getDeviceName(label)}"
        self._identity = Identity(NAME, model, serial, port=label, simulated=adapter in _SIMULATORS)

    def _set_property(self, core: Any, name: str, value: str) -> None:
        if not core.hasProperty(self._label, name):
            known = ", ".join(core.getDevicePropertyNames(self._label))
            raise DriverInputError(f"{self._device} has no property {name!r}. Correct properties; it has: {known}.")
        allowed = core.getAllowedPropertyValues(self._label, name)
        if core.isPropertyReadOnly(self._label, name) or (allowed and value not in allowed):
            offered = f"it takes {', '.join(allowed)}" if allowed else "it cannot be set"
            raise DriverInputError(f"{self._device} does not take {name} = {value}; {offered}.")
        core.setProperty(self._label, name, value)
        core.waitForDevice(self._label)

    def _property(self, core: Any, name: str) -> str | None:
        return str(core.getProperty(self._label, name)) if core.hasProperty(self._label, name) else None

    def _default(self, core: Any) -> str:
        """The label that the configuration itself chooses, if it does."""
        return ""

    def _set_up(self, core: Any) -> None:
        """Called once the device is chosen. It may leave a `_caution` for the operator."""

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        self._release()

    def _release(self) -> None:
        if (shared := self._shared) is None:
            return
        shared.users -= 1
        try:
            if not shared.users and shared.core is not None:
                with suppress(DeviceError):
                    self._call(lambda core: core.unloadAllDevices())
        finally:
            self._shared = None
            if not shared.users:
                del self._loaded[self._config]
                shared.worker.stop()

    def _call(self, action: Callable[[Any], T], busy_s: float = 0.0) -> T:
        if (shared := self._shared) is None:
            raise DeviceError(f"{self._device} has been closed. Open it again before using it.")
        try:
            return shared.worker.call(lambda: action(shared.core), busy_s + self._options.timeout_s)
        except TimeoutError:
            raise DeviceError(
                f"{self._device} did not answer within {self._options.timeout_s:g} s (timeout_s). {_REMEDY}"
            ) from None
        except (DeviceError, DriverInputError):
            raise
        except (RuntimeError, ValueError, OSError) as error:
            raise DeviceError(f"{self._device} failed: {' '.join(str(error).split())}. {_REMEDY}") from error
