"""Catalogues on the working grid, and the names by which users refer to their filters."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import OPEN, own_sampling
from designs.resampling import resample
from designs.spectra import Array, Spectra

Names = str | Sequence[str]
LISTED_OPEN = f"{OPEN} (listed)"
"""What a catalogue's own curve of that name is called, beside a camera's empty slot."""
_MOST_TRANSMITTANCE = 1.05
"""No filter passes more than 1; the rest is room for a scan's noise."""
_MOST_NAMED = 8


def _listed(sources: Sequence[Spectra], wavelength_nm: Array) -> dict[str, tuple[Spectra, str, Array]]:
    """By its name in the joined catalogue: each curve's source, its name there, and its values on the grid."""
    curves: dict[tuple[str, bytes], tuple[Spectra, str, Array]] = {}
    for source in sources:
        values = resample(source, wavelength_nm, allow_gaps=True).values
        for name, curve in zip(source.names, values.T, strict=True):
            curves.setdefault((name, curve.tobytes()), (source, name, curve))
    uses = Counter(name for name, _ in curves)
    listed: dict[str, tuple[Spectra, str, Array]] = {}
    for source, name, curve in curves.values():
        full = name if uses[name] == 1 else f"{Path(source.label).name}:{name}"
        listed[f"{full} ({len(listed) + 1})" if full in listed else full] = source, name, curve
    return listed


def join_catalogues(sources: Sequence[Spectra], wavelength_nm: Array) -> Spectra:
    """Several as one. A curve given twice counts once; different curves of one name become `SOURCE:NAME`."""
    if not sources:
        raise InputError("Give at least one catalogue: a file, a folder or a built-in name.")
    listed = _listed(sources, wavelength_nm)
    values = np.column_stack([curve for *_, curve in listed.values()])
    label = ", ".join(source.label for source in sources)
    return Spectra(wavelength_nm, values, tuple(listed), "transmittance", label, any(s.simulated for s in sources))


def source_curves(
    sources: Sequence[Spectra], wavelength_nm: Array, stacks: Mapping[str, Sequence[str]]
) -> dict[str, Spectra]:
    """Each stack, from its layers' names, at all of their own wavelengths within the range that they share."""
    listed, curves = _listed(sources, wavelength_nm), {}
    for name, layers in stacks.items():
        origins = (listed[OPEN if layer == LISTED_OPEN and layer not in listed else layer] for layer in layers)
        if parts := [own_sampling([source], [own])[own] for source, own, _ in origins]:
            nm = np.unique(np.concatenate([part.wavelength_nm for part in parts]))
            nm = nm[(nm >= max(p.wavelength_nm[0] for p in parts)) & (nm <= min(p.wavelength_nm[-1] for p in parts))]
            values = np.prod([np.interp(nm, part.wavelength_nm, part.values[:, 0]) for part in parts], axis=0)
            simulated = any(part.simulated for part in parts)
            curves[name] = replace(parts[0], wavelength_nm=nm, values=values, names=(name,), simulated=simulated)
    return curves


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def usable_filters(catalogue: Spectra, exclude: Names, needed: Sequence[str] = ()) -> tuple[Spectra, tuple[str, ...]]:
    """The filters that are neither excluded nor have a gap, and the names of those with a gap."""
    excluded = set(find_filters(catalogue, exclude, "`exclude=`"))
    has_gap = np.isnan(catalogue.values.sum(axis=0))
    gaps = tuple(name for name, gap in zip(catalogue.names, has_gap, strict=True) if gap and name not in excluded)
    where = f"{catalogue.wavelength_nm[0]:g}-{catalogue.wavelength_nm[-1]:g} nm"
    for name in needed:
        if name in excluded:
            raise InputError(f"{name} is both required and excluded; drop one of the two.")
        if name in gaps:
            raise InputError(f"{name} is required, but has gaps within {where}. Narrow `grid=`, or fill the gaps.")
    kept = [name for name in catalogue.names if name not in excluded and name not in gaps]
    if not kept:
        raise InputError(f"{catalogue.label}: every filter is in `exclude=` or has gaps within {where}; none is left.")
    if gaps:
        message = f"Left out for gaps within {where}: {', '.join(gaps)}. A narrower `grid=` may bring them back."
        warnings.warn(message, CalibWarning, stacklevel=2)
    usable = catalogue.pick(kept)
    if usable.quantity != "power" and usable.values.max() > _MOST_TRANSMITTANCE:
        brightest = usable.names[int(np.argmax(usable.values.max(axis=0)))]
        message = (
            f"{brightest} reaches a transmittance of {usable.values.max():.3g}, which no filter can. Stacks, exposure "
            "factors and noise need fractions from 0 to 1. If these are LEDs, give them with `leds=`."
        )
        warnings.warn(message, CalibWarning, stacklevel=2)
    return usable, gaps


class NameIndex:
    """Finds the filters that a word stands for."""

    def __init__(self, catalogue: Spectra) -> None:
        self.catalogue, self._exact = catalogue, set(catalogue.names)
        self._folded: dict[str, list[str]] = {}
        self._codes: dict[str, list[str]] = {}
        for name in catalogue.names:
            self._folded.setdefault(name.casefold(), []).append(name)
            self._codes.setdefault(name.casefold().partition(" ")[0], []).append(name)

    def matches(self, word: str) -> list[str]:
        """By the exact name; failing that in any case, by the code before the first space, or as a pattern (`CC*`)."""
        if word in self._exact:
            return [word]
        word = word.strip().casefold()
        found = self._folded.get(word) or self._codes.get(word) or []
        if found or not any(mark in word for mark in "*?["):
            return list(found)
        return [name for name in self.catalogue.names if fnmatchcase(name.casefold(), word)]


def _words(catalogue: Spectra, given: Names) -> list[str]:
    items = [given] if isinstance(given, str) else given
    return [word for item in items for word in ([item] if item in catalogue.names else item.split(",")) if word.strip()]


def _unknown(catalogue: Spectra, word: str, option: str) -> InputError:
    close = get_close_matches(word.strip().upper(), catalogue.names)
    remedy = f"Did you mean {' or '.join(close)}?" if close else "`calib inspect` lists the names in a catalogue."
    return InputError(f"{option}: {catalogue.label} has no filter named {word.strip()!r}. {remedy}")


def find_filters(catalogue: Spectra, given: Names, option: str) -> list[str]:
    """The filters that a list of names, codes or patterns stands for."""
    index, found = NameIndex(catalogue), []
    for word in _words(catalogue, given):
        if not (matches := index.matches(word)):
            raise _unknown(catalogue, word, option)
        found += matches
    return found


def find_stacks(catalogue: Spectra, given: Names, option: str, *, also: Sequence[str] = ()) -> list[list[str]]:
    """For each `A` or `A+B`, its layers. A word in `also` stands for a slot with no layers."""
    index = NameIndex(catalogue)

    def layers(word: str) -> list[str] | None:
        matches = index.matches(word)
        if len(matches) > 1:
            raise InputError(f"{option}: {word.strip()!r} could be {' or '.join(matches[:3])}; name just one.")
        if matches:
            return matches
        for plus in (place for place, letter in enumerate(word) if letter == "+"):
            first = index.matches(word[:plus])
            if len(first) == 1 and (rest := layers(word[plus + 1 :])):
                return first + rest
        return None

    stacks = []
    for word in _words(catalogue, given):
        found = [] if word.strip() in also else layers(word)
        if found is None:
            raise _unknown(catalogue, word, option)
        stacks.append(found)
    return stacks
