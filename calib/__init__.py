"""Hardware-in-the-loop colour calibration.

The names in `__all__` are the public API; every submodule is internal. Each name is imported on first use, which keeps
`import calib` and `calib --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calib.budget import load_budget
    from calib.errors import CalibWarning, DeviceError, InputError, MeasurementError
    from calib.formats.design_file import SavedDesign, load_design, save_design
    from calib.formats.load import load_spectra
    from calib.formats.write import write_spectra
    from designs.spectra import Spectra

_HOMES = {
    "calib.budget": ("load_budget",),
    "calib.errors": ("CalibWarning", "DeviceError", "InputError", "MeasurementError"),
    "calib.formats.design_file": ("SavedDesign", "load_design", "save_design"),
    "calib.formats.load": ("load_spectra",),
    "calib.formats.write": ("write_spectra",),
    "designs.spectra": ("Spectra",),
}

__all__ = [
    "CalibWarning",
    "DeviceError",
    "InputError",
    "MeasurementError",
    "SavedDesign",
    "Spectra",
    "load_budget",
    "load_design",
    "load_spectra",
    "save_design",
    "write_spectra",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'calib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
