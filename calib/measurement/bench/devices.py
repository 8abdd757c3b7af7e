"""Which drivers and ports there are, and whether a bench's devices answer."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from calib.errors import DeviceError, InputError
from calib.files.display import Shown
from calib.files.sections import Block, Table, Tone
from calib.measurement.bench.connect import connect_device
from calib.measurement.bench.file import BenchFile, load_bench
from calib.progress import Progress, silent
from drivers.errors import DriverInputError
from drivers.lamps.dimming import channels_of
from drivers.protocols import Camera, Device, FilterWheel, Identity, Kind, Lamp, Monochromator
from drivers.registry import KINDS, driver_names, find_driver


@dataclass(frozen=True)
class DriverInfo:
    """A driver that a bench file can name. `problem` says why one from another package cannot be used."""

    kind: str
    name: str
    summary: str
    keys: tuple[str, ...]
    problem: str | None = None


@dataclass(frozen=True)
class PortInfo:
    """A serial port, as the operating system describes it. `usb_id` is vendor:product, or empty."""

    port: str
    description: str
    usb_id: str
    serial: str


@dataclass(frozen=True)
class DeviceList(Shown):
    drivers: tuple[DriverInfo, ...]
    ports: tuple[PortInfo, ...]

    def sections(self) -> list[Block]:
        drivers = [(each.kind, each.name, each.problem or each.summary) for each in self.drivers]
        ports = [(each.port, each.description, each.usb_id, each.serial) for each in self.ports]
        no_ports = 'No serial ports were found. To try a serial driver without its instrument, set port = "emulated".'
        return [
            Table("Drivers", ("Kind", "Driver", "For"), drivers, text_columns=3),
            Table("Serial ports", ("Port", "Description", "USB id", "Serial"), ports, text_columns=4),
            None if ports else no_ports,
        ]


@dataclass(frozen=True)
class DeviceCheck:
    """The outcome for one table of a bench file.

    Attributes:
        status: "ok"; "fault" if the device failed; "bad-input" if the bench file or the installation must change.
        detail: What the device offers, or else what is wrong and the remedy.
        identity: Who it says it is, if it got that far.
    """

    kind: str
    driver: str
    status: str
    detail: str
    identity: Identity | None = None


@dataclass(frozen=True)
class BenchCheck(Shown):
    """What `check_devices` found, to be shown."""

    devices: tuple[DeviceCheck, ...]

    @property
    def failed(self) -> list[DeviceCheck]:
        return [check for check in self.devices if check.status != "ok"]

    def sections(self) -> list[Block]:
        rows = []
        for check in self.devices:
            who = check.identity or Identity(check.driver, "")
            model = f"{who.model}{' (simulated)' * (who.simulated and check.driver != 'simulated')}"
            offers = check.detail if check.status == "ok" else ""
            rows.append((check.kind, check.driver, check.status, model, who.serial, who.port, offers))
        columns = ("Kind", "Driver", "Status", "Model", "Serial", "Port", "Offers")
        tones: dict[int, Tone] = {row: "fail" for row, check in enumerate(self.devices) if check.status != "ok"}
        return [Table("Devices", columns, rows, text_columns=len(columns), tones=tones)]

    def to_json(self) -> dict[str, Any]:
        return {"ok": not self.failed, "devices": self.devices}


def list_devices() -> DeviceList:
    """The drivers that are installed and the serial ports that exist. No port is opened."""
    from serial.tools import list_ports  # Importing it fails where the system cannot list ports, as under Wine.

    ports = (
        PortInfo(
            port.device,
            "" if port.description == "n/a" else port.description,
            "" if port.vid is None or port.pid is None else f"{port.vid:04X}:{port.pid:04X}",
            port.serial_number or "",
        )
        for port in sorted(list_ports.comports())
    )
    return DeviceList(tuple(_describe(kind, name) for kind in KINDS for name in driver_names(kind)), tuple(ports))


def _describe(kind: Kind, name: str) -> DriverInfo:
    try:
        driver = find_driver(kind, name)
    except DriverInputError as error:
        return DriverInfo(kind, name, "", (), str(error))
    return DriverInfo(kind, name, driver.summary, tuple(driver.options.model_fields))


def check_devices(bench: Path | str, *, progress: Progress = silent) -> tuple[DeviceCheck, ...]:
    """Connect to each device of a bench file in turn, and set it up as a procedure would.

    Nothing is measured, and the operator is asked nothing. One device's fault does not stop the check of the others.
    """
    file = load_bench(bench)
    if not file.devices:
        raise InputError(f"{file.path} names no device. `calib init` writes a bench file with a table for each.")
    checks: list[DeviceCheck] = []
    for kind in file.devices:
        progress("Checking devices", len(checks), len(file.devices))
        checks.append(_check(file, kind))
    progress("Checking devices", len(checks), len(checks))
    return tuple(checks)


def _check(bench: BenchFile, kind: Kind) -> DeviceCheck:
    name, identity = bench.devices[kind].driver.name, None
    try:
        _require_own_port(bench, kind)
        with connect_device(bench, kind) as device:
            identity = device.identity()
            detail = _examine(bench, kind, device)
    except DeviceError as error:
        return DeviceCheck(kind, name, "fault", str(error), identity)
    except InputError as error:
        return DeviceCheck(kind, name, "bad-input", str(error), identity)
    return DeviceCheck(kind, name, "ok", detail, identity)


def _require_own_port(bench: BenchFile, kind: Kind) -> None:
    """Refuse before one instrument is sent another's commands."""
    ports = {other: getattr(entry.options, "port", None) for other, entry in bench.devices.items()}
    sharers = [other for other, port in ports.items() if port == ports[kind] and other != kind]
    if sharers and ports[kind] not in (None, "emulated"):
        raise InputError(f"{bench.path}: [{kind}] and [{sharers[0]}] both have port {ports[kind]}. Give each its own.")


def _examine(bench: BenchFile, kind: Kind, device: Device) -> str:
    match kind:
        case "camera":
            return "exposure {:.3g} to {:.3g} s".format(*cast(Camera, device).exposure_range_s())
        case "monochromator":
            return "{:g} to {:g} nm".format(*cast(Monochromator, device).range_nm())
        case "lamp":
            dimmed = f"; dims: {', '.join(channels)}" if (channels := channels_of(device)) else ""
            return f"sources: {', '.join(cast(Lamp, device).sources())}{dimmed}"
        case "wheel":
            wheel, named = cast(FilterWheel, device), len(bench.setup.wheel.slots)
            count = wheel.slot_count()
            if count < named:
                raise InputError(f"{bench.path}: [wheel] slots names {named} filters, but the wheel has {count} slots.")
            place = "" if wheel.identity().driver == "manual" else f", at slot {wheel.position()}"
            return f"{count} slot{'s' * (count != 1)}{place}"
    return ""
