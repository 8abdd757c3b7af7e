"""The exception family of the public API."""

from collections.abc import Iterator
from contextlib import contextmanager

from designs.errors import CalibWarning, InputError, MeasurementError
from drivers.errors import DeviceError, DriverInputError

__all__ = ["CalibWarning", "DeviceError", "InputError", "MeasurementError", "driver_input"]


@contextmanager
def driver_input() -> Iterator[None]:
    """Report what a driver refuses as `InputError`, which `drivers` cannot import. Also works as a decorator."""
    try:
        yield
    except DriverInputError as error:
        raise InputError(str(error)) from error
