"""Lights that are named by a temperature: `3200K` is a black body, and `D45` or `D6200K` is CIE daylight."""

import re
from functools import cache

import numpy as np

from calib.errors import InputError
from designs.spectra import Spectra

_NAME = re.compile(r"(?P<daylight>D)?(?P<kelvin>[0-9]{1,9}(?:\.[0-9]+)?) ?K|D(?P<hundreds>[0-9]{2,3})", re.IGNORECASE)
_C2_NM_K = 1.4388e7
"""Planck's second constant, as CIE 15 takes it."""
_OLD_C2_NM_K = 1.4380e7
"""What it was when D65 and its kin were named, which is why D65 lies at 6504 K."""
_DAYLIGHT_K = (4000, 25_000)
"""Where CIE 15 defines the daylight locus."""
_BLACK_BODY_K = (1000, 100_000)
"""From a dull red glow to where the colour has all but stopped changing."""


@cache
def temperature_light(name: str) -> Spectra | None:
    """The light of that name, at 100 at 560 nm; None if the name is no temperature."""
    if (found := _NAME.fullmatch(name)) is None:
        return None
    is_daylight = bool(found["daylight"] or found["hundreds"])
    kelvin = float(found["kelvin"] or 100 * int(found["hundreds"]))
    kind, (least, most) = ("CIE daylight", _DAYLIGHT_K) if is_daylight else ("a black body", _BLACK_BODY_K)
    if not least <= kelvin <= most:
        other = f" For a black body, write {kelvin:g}K." * (_BLACK_BODY_K[0] <= kelvin < least)
        raise InputError(
            f"{name}: no such file, and as a light it would be {kind} at {kelvin:g} K, which must be from {least} to "
            f"{most} K.{other}"
        )
    if is_daylight:
        import colour

        true_kelvin = min(kelvin * _C2_NM_K / _OLD_C2_NM_K, most) if found["hundreds"] else kelvin
        light = colour.sd_CIE_illuminant_D_series(colour.temperature.CCT_to_xy_CIE_D(true_kelvin))
        wavelength_nm, power = light.wavelengths, light.values
    else:
        wavelength_nm = np.arange(250.0, 2501.0)
        power = wavelength_nm**-5 / np.expm1(_C2_NM_K / (wavelength_nm * kelvin))
        power *= 100 / np.interp(560, wavelength_nm, power)
    label = name.upper().replace(" ", "")
    return Spectra(wavelength_nm, power, (label,), "power", label, tabulated=True)
