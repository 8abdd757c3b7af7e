"""Spectra that can be named in place of a file."""

from functools import cache

import numpy as np

from designs.spectra import Spectra

DEFAULT_REFLECTANCES = "rawtoaces-190"


@cache
def builtin_spectra(name: str) -> Spectra | None:
    """The built-in spectra of that name, or None if there are none."""
    if "." in name[-5:-2] and not name.upper().startswith("FL3."):
        return None
    import colour

    if name == "nikon-5100":
        table = colour.MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"]
        return Spectra(table.wavelengths, table.values, ("R", "G", "B"), "sensitivity", name)
    if name == "colorchecker":
        patches = colour.SDS_COLOURCHECKERS["ColorChecker N Ohta"]
        values = np.column_stack([patch.values for patch in patches.values()])
        return Spectra(patches["dark skin"].wavelengths, values, tuple(patches), "reflectance", name)
    if name == DEFAULT_REFLECTANCES:
        table = colour.characterisation.read_training_data_rawtoaces_v1()
        return Spectra(table.wavelengths, table.values, tuple(table.labels), "reflectance", name)
    if name in colour.SDS_ILLUMINANTS:
        light = colour.SDS_ILLUMINANTS[name]
        return Spectra(light.wavelengths, light.values, (name,), "power", name, tabulated=True)
    return None
