"""What drivers raise."""


class DeviceError(RuntimeError):
    """A device did not do what was asked. The message names the device, its port and a remedy."""


class DriverInputError(ValueError):
    """A setting, option or image file that a driver cannot use. `calib` reports it as bad input."""
