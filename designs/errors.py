"""What the design core raises. A message says what was found, where, what was expected and what to do."""


class InputError(ValueError):
    """A file, option or value that cannot be used."""


class MeasurementError(ValueError):
    """A measurement that cannot support a result: clipped, too dark, or not showing what it should."""


class CalibWarning(UserWarning):
    """The result stands, but the user should know this about it."""
