"""A shop's own refractive indices. They are read as spectra are, and a column is taken only if its heading is known."""

import re
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.files.formats.curves import Curve
from calib.files.formats.detect import read_curves
from calib.files.formats.source import Source

_PARTS = {
    "n": r"(?:refractive )?index(?: of refraction)?(?: \(?n\)?)?|n(?: real)?|real n|re ?\(n\)|brechzahl",
    "k": r"extinction(?: coeff?(?:icient|\.)?)?(?: \(?[kκ]\)?)?|k|κ|kappa|n imag|im ?\(n\)",
}
_NO_MATERIAL = re.compile(r"(?i)g|.*\b(group|eff(ective)?|err(or)?|std|sd|sigma|unc\w*|delta|d|min|max|absorption)\b.*")
"""Words beside n or k that make the column something else, such as a group index."""


def read_indices(source: Source) -> tuple[Curve, Curve | None]:
    """The n of the file's one material, or of the one named after the `#`, and its k if that is given."""
    curves = _curves(source)
    if not any(curve.heading for curve in curves) and len(curves) <= 2:
        curves = [replace(curve, heading=part) for curve, part in zip(curves, "nk", strict=False)]
    pick, roles = ",".join(source.pieces).strip(), [_role(curve.heading) for curve in curves]
    materials = list(dict.fromkeys(role[0] for role in roles if role and role[1] == "n"))
    unknown = [curve for curve, role in zip(curves, roles, strict=True) if role is None]
    if pick.casefold() not in map(str.casefold, materials):
        if len(alone := [c for c in curves if pick and c.heading.casefold() == pick.casefold()]) == 1:
            return alone[0], None
        if not materials:
            raise InputError(
                f"{source}: no column is headed n; it has {_listed(curves)}. Head the refractive index n and the "
                "extinction coefficient k. Convert a permittivity first, by (n + ik)² = e1 + i e2."
            )
        if pick or len(materials) > 1:
            raise InputError(
                f"{source} has indices for {', '.join(name or 'a material with no name' for name in materials)}. "
                f'Which is meant? Name it after a #, as in "{source}#{max(materials, key=bool) or "n"}".'
            )
    material = (pick or materials[0]).casefold()
    owners = {material, ""} if len(materials) == 1 else {material}
    n, k = (
        [c for c, role in zip(curves, roles, strict=True) if role and role[0].casefold() in owners and role[1] == part]
        for part in "nk"
    )
    if len(n) > 1 or len(k) > 1:
        raise InputError(
            f"{source} gives {'n' if len(n) > 1 else 'k'} more than once, in several tables or columns with repeated "
            "wavelengths. Keep one material in a file, or head the columns NAME_n and NAME_k."
        )
    unknown += [c for c, role in zip(curves, roles, strict=True) if role and role[0] not in ("", *materials)]
    if unknown and not k:
        raise InputError(
            f"{source}: the column {_listed(unknown)} is not known, and may be absorption. If it is the extinction "
            f'coefficient, head it k. To use n alone, give "{source}#{n[0].heading}".'
        )
    return n[0], k[0] if k else None


def _curves(source: Source) -> list[Curve]:
    source = replace(source, wanted="power")  # Like a light, indices keep their scale.
    try:
        curves = read_curves(source)[1]
    except InputError as error:
        try:  # A few bare numbers below 1 pass for no spectrum, but here they can only be micrometres.
            curves = read_curves(replace(source, options={"wavelength": "um", **source.options}))[1]
        except InputError:
            raise error from None
        if curves[0].wavelength_nm[0] > 1e4:
            raise
    known = [np.isfinite(curve.values) for curve in curves]
    return [
        replace(
            curve, wavelength_nm=curve.wavelength_nm[has], values=curve.values[has], heading=curve.heading or curve.name
        )
        for curve, has in zip(curves, known, strict=True)
        if has.any()
    ]


def _role(heading: str) -> tuple[str, str] | None:
    """The material that a heading names, if any, and which of n and k it heads."""
    words = re.sub(r"[\s_,]+", " ", re.sub(r"[(\[](-|1|λ|unitless|a\.u\.)?[)\]]$", "", heading)).strip()
    for form in ("(?:{0})()", "(?:{0}) ?[(\\[](.+)[)\\]]", "(.+?) (?:{0})", "(?:{0}) (?:of )?(.+)"):
        for part, pattern in _PARTS.items():
            if match := re.fullmatch(form.format(pattern), words, re.I):
                spelled = re.search(re.escape(match[1]).replace(r"\ ", ".+?"), heading)
                return None if _NO_MATERIAL.fullmatch(match[1]) else (spelled[0] if spelled else match[1], part)
    return None


def _listed(curves: list[Curve]) -> str:
    return ", ".join(repr(curve.heading) if curve.heading else "one with no heading" for curve in curves[:6])
