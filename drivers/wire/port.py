"""Serial ports, through pyserial."""

import errno
from contextlib import suppress

import serial

from drivers.errors import DeviceError

_POLL_S = 0.02
_WRITE_S = 2.0


class SerialPort:
    """A `Transport` that holds an 8N1 port for this process alone."""

    def __init__(self, device: str, port: str, *, baud: int, rtscts: bool = False) -> None:
        try:
            # The timeout stays fixed: changing it sets the port up again, which upsets some USB bridges.
            self._serial = serial.Serial(
                port, baud, timeout=_POLL_S, write_timeout=_WRITE_S, rtscts=rtscts, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise DeviceError(f"{device} cannot be opened: {_diagnose(error)}") from error

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, timeout_s: float) -> bytes:
        return bytes(self._serial.read(self._serial.in_waiting or int(timeout_s > 0)))

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()


def _diagnose(error: Exception) -> str:
    code = getattr(error, "errno", None)  # On Windows pyserial gives the cause only as text.
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port. Plug it in and switch it on; `calib devices` lists the ports."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "the port is in use. Close the other program, and give each device in the bench file its own port."
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied. Join the group that owns the port (often dialout), and log in again."
    return f"{error}. Check port and baud in the bench file; `calib devices` lists the ports."
