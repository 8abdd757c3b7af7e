"""Canon, Nikon and Sony cameras over USB, through libgphoto2."""

import locale
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, PositiveFloat, PositiveInt

from drivers.cameras.gphoto_settings import IN_MEMORY, Setting, Unsuitable, first_of, shutter_times, wanted_settings
from drivers.cameras.shutter import Steps, nearest
from drivers.errors import DeviceError
from drivers.frames.read import RAW_SUFFIXES
from drivers.limits import require_within
from drivers.protocols import Capture, Identity
from drivers.registry import Context, Driver, Options
from drivers.surroundings import import_extra

_ATTEMPTS = 3
_SETTLING_S = 5.0  # A Sony steps through the values in between.
_POLL_S = 0.25
_EVENT_MS = 10
_FLUSH_S = 1.0
_TIFF_STARTS = (b"II*\0", b"MM\0*")
_REMEDY = (
    "Check that it is on, awake and in manual focus, and that no other program, such as a file manager or "
    "photo importer, has claimed it."
)
T = TypeVar("T")


class GPhotoOptions(Options):
    port: str | None = Field(None, pattern=r"^usb:\d+,\d+$")
    iso: PositiveInt | None = None
    aperture: PositiveFloat | None = None
    shutter_steps: Steps | None = None
    config: dict[str, str] = Field(default_factory=dict)
    timeout_s: float = Field(30.0, gt=0)


class GPhotoCamera:
    def __init__(self, options: GPhotoOptions, context: Context) -> None:
        self._gp = import_extra("gphoto2", "gphoto2")
        self._options = options
        self._clock = context.clock
        self._port = options.port or "USB"
        self._camera: Any = None
        self._first_identity: Identity | None = None
        self._mark: str | None = None
        self._aperture: str | None = None
        self._persist(lambda: None)

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        camera, self._camera = self._camera, None
        if camera is not None:
            with suppress(self._gp.GPhoto2Error):
                camera.exit()

    def exposure_range_s(self) -> tuple[float, float]:
        return min(self._times.values()), max(self._times.values())

    def set_exposure(self, exposure_s: float) -> float:
        require_within(self._device, exposure_s, self.exposure_range_s(), "s")
        mark = nearest(self._times, exposure_s)
        self._persist(lambda: self._write(self._shutter, mark))
        self._mark = mark
        return self._times[mark]

    def capture(self, folder: Path) -> Capture:
        name, content, settings = self._persist(self._shoot)
        # What is raw in content but not in name goes to the raw decoder all the same.
        suffix = Path(name).suffix.lower() if Path(name).suffix.lower() in RAW_SUFFIXES else ".raw"
        path = folder / f"{Path(name).stem}-{secrets.token_hex(4)}{suffix}"
        try:
            path.write_bytes(content)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return Capture(path, self._times.get(settings[self._shutter]), settings)

    @property
    def _device(self) -> str:
        return f"The gphoto2 camera on {self._port}"

    def _persist(self, action: Callable[[], T]) -> T:
        """Carry out an action, connecting afresh after an error of the library."""
        for _ in range(_ATTEMPTS):
            try:
                with _untranslated():
                    if self._camera is None:
                        self._connect()
                    return action()
            except self._gp.GPhoto2Error as error:
                self.close()
                last = str(error)
                self._clock.sleep(_POLL_S)
            except Unsuitable as error:
                self.close()
                raise DeviceError(f"{self._device} {error}") from None
            except BaseException:
                self.close()
                raise
        raise DeviceError(f"{self._device} failed: {last} ({_ATTEMPTS} tries). {_REMEDY}")

    def _connect(self) -> None:
        gp, options = self._gp, self._options
        detected = gp.Camera.autodetect()
        found = {detected.get_value(index): detected.get_name(index) for index in range(detected.count())}
        ports = [port for port in found if options.port in (None, port) and port.startswith("usb:")]
        if len(ports) != 1:
            listed = ", ".join(f"{name} on {port}" for port, name in found.items())
            raise Unsuitable(
                f"cannot be chosen from: {listed}. Give its port in the bench file."
                if found
                else f"was not found. Plug it in, in its remote-control (PTP) mode. {_REMEDY}"
            )
        self._port = ports[0]
        known = gp.PortInfoList()
        known.load()
        self._camera = gp.Camera()
        self._camera.set_port_info(known[known.lookup_path(self._port)])
        self._camera.init()
        serial, firmware = self._value("eosserialnumber", "serialnumber"), self._value("deviceversion")
        is_virtual = (self._value("manufacturer"), self._value("cameramodel")) == ("GP", "VC")
        self._identity = Identity("gphoto2", found[self._port], serial, firmware, self._port, is_virtual)
        first = self._first_identity = self._first_identity or self._identity
        if (first.model, first.serial) != (self._identity.model, serial):
            raise Unsuitable(f"is no longer the {first.model} that was opened. Plug that in again.")
        self._wanted: dict[str, str] = {}
        for name, value in wanted_settings(
            self._read, iso=options.iso, aperture=options.aperture, overrides=options.config
        ):
            self._write(name, value)
            self._wanted[name] = value
        self._shutter, self._times = shutter_times(self._read, options.shutter_steps)

    def _read(self, name: str) -> Setting | None:
        gp = self._gp
        try:
            widget = self._camera.get_single_config(name)
        except gp.GPhoto2Error as error:
            if error.code in (gp.GP_ERROR, gp.GP_ERROR_BAD_PARAMETERS, gp.GP_ERROR_NOT_SUPPORTED):
                return None
            raise
        has_choices = widget.get_type() in (gp.GP_WIDGET_RADIO, gp.GP_WIDGET_MENU)
        choices = tuple(map(widget.get_choice, range(widget.count_choices()))) if has_choices else ()
        value = f"{widget.get_value():g}" if widget.get_type() == gp.GP_WIDGET_RANGE else str(widget.get_value())
        return Setting(name, value, choices, bool(widget.get_readonly()))

    def _value(self, *names: str) -> str:
        setting = first_of(self._read, *names)
        return setting.value if setting else ""

    def _write(self, name: str, value: str) -> None:
        """Set a value, until the camera reports it."""
        gp = self._gp
        for _ in range(_ATTEMPTS):
            setting = self._read(name)
            if setting is not None and setting.value == value:
                return
            if setting is None or setting.read_only:
                break
            widget = self._camera.get_single_config(name)
            convert = {gp.GP_WIDGET_TOGGLE: int, gp.GP_WIDGET_RANGE: float}.get(widget.get_type(), str)
            try:
                widget.set_value(convert(value))
            except (TypeError, ValueError):
                break
            self._camera.set_single_config(name, widget)
            deadline_s = self._clock.now_s() + _SETTLING_S
            while self._clock.now_s() < deadline_s:
                if self._value(name) == value:
                    return
                self._clock.sleep(_POLL_S)
        raise Unsuitable(
            f"keeps {name} at {self._value(name)!r}, where {value!r} is needed. "
            "Turn its mode dial to M; if that does not help, set this on the camera."
        )

    def _shoot(self) -> tuple[str, bytes, dict[str, str]]:
        for stale in self._new_files(_FLUSH_S, until_quiet=True):
            self._release(stale)
        wanted = self._wanted | ({self._shutter: self._mark} if self._mark else {})
        for name, value in wanted.items():  # Dials get knocked, and a Sony can revert by itself.
            self._write(name, value)
        settings = wanted | {self._shutter: self._value(self._shutter), "aperture": self._value("aperture", "f-number")}
        if self._aperture not in (None, settings["aperture"]):
            raise Unsuitable(f"changed its aperture from {self._aperture} to {settings['aperture']}. Set it back.")
        self._aperture = settings["aperture"]
        files = [self._download(self._camera.capture(self._gp.GP_CAPTURE_IMAGE))]
        is_pair = "+" in self._value("imageformat", "imagequality")
        if is_pair or not _is_raw(*files[0]):  # Either of a pair may come first; the other comes as an event.
            partner = next(self._new_files(self._options.timeout_s if is_pair else _FLUSH_S), None)
            files += [self._download(partner)] if partner else []
        for name, content in files:
            if _is_raw(name, content):
                return name, content, settings
        raise Unsuitable(f"delivered {files[0][0]} and no raw file. Set its image quality to raw.")

    def _new_files(self, timeout_s: float, *, until_quiet: bool = False) -> Iterator[Any]:
        """Other events can repeat for ever, so only a deadline ends this for certain."""
        deadline_s = self._clock.now_s() + timeout_s
        while self._clock.now_s() < deadline_s:
            event, data = self._camera.wait_for_event(_EVENT_MS)
            if event == self._gp.GP_EVENT_FILE_ADDED:
                yield data
            elif event == self._gp.GP_EVENT_TIMEOUT and until_quiet:
                return
            self._clock.sleep(_EVENT_MS / 1000)

    def _download(self, place: Any) -> tuple[str, bytes]:
        file = self._camera.file_get(place.folder, place.name, self._gp.GP_FILE_TYPE_NORMAL)
        content = bytes(file.get_data_and_size())
        self._release(place)
        return place.name, content

    def _release(self, place: Any) -> None:
        """Free the camera's memory. Nothing is deleted when frames go to its card."""
        if self._wanted.get("capturetarget") in IN_MEMORY:
            with suppress(self._gp.GPhoto2Error):  # A Sony has dropped it already.
                self._camera.file_delete(place.folder, place.name)


def _is_raw(name: str, content: bytes) -> bool:
    return bool(content) and (Path(name).suffix.lower() in RAW_SUFFIXES or content.startswith(_TIFF_STARTS))


@contextmanager
def _untranslated() -> Iterator[None]:
    """libgphoto2 translates its values into the language of a program that has set one."""
    category = getattr(locale, "LC_MESSAGES", locale.LC_ALL)
    before = locale.setlocale(category)
    locale.setlocale(category, "C")
    try:
        yield
    finally:
        locale.setlocale(category, before)


GPHOTO2 = Driver("camera", "gphoto2", "Canon, Nikon and Sony over USB (gphoto2 extra)", GPhotoOptions, GPhotoCamera)
