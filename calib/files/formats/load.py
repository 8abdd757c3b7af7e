"""From what a user names to spectra."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.data.builtin import builtin_spectra
from calib.files.data.temperatures import temperature_light
from calib.files.formats.conventions import to_conventions
from calib.files.formats.curves import Curve
from calib.files.formats.detect import distinctly_named, read_file
from calib.files.formats.objects import SpectraLike as SpectraLike
from calib.files.formats.objects import as_sources, cie_table, object_curves
from calib.files.formats.source import Source, find_picks, parse_source
from calib.files.formats.units import fits, is_counts, misfit, settle, unless_counts
from calib.files.limits import MAX_CELLS, MAX_FILES, require_within
from designs.spectra import Array, Quantity, Spectra

_NOT_DATA = re.compile(
    r"^[.~]|^(readme|licen[cs]e|notes?|thumbs|desktop)(\.\w+)?$|\.(md|pdf|png|jpe?g|svg|docx?|html?|py|bak)$", re.I
)
_MOST_STEP_RATIO = 1.5
"""The longest step over the shortest. One missing sample makes it 2."""


@dataclass(frozen=True)
class ReadSource:
    """All that was asked for of a source, each curve at its own sampling and as fractions."""

    source: Source
    format: str
    curves: list[Curve]
    builtin: Spectra | None = None


def load_spectra(source: SpectraLike, *, quantity: Quantity = "unknown") -> Spectra:
    """Spectra from a file, a folder of files or a built-in name, each optionally followed by `#NAME,option=value`.

    Args:
        source: Also a spectral object of colour-science, a pair of wavelengths in nm and values, or a dictionary of
            either by name. These are taken as they are, so ratios must be fractions.
        quantity: What the spectra are needed as. It settles whether bare numbers are percent, and a source that
            plainly holds something else is refused.

    Returns:
        Percent, absorbance and density as fractions. Curves of unequal sampling share all of their wavelengths, by
        linear interpolation, and are NaN beyond their own range.
    """
    if isinstance(source, Spectra):
        return replace(source, quantity=quantity) if source.quantity == "unknown" else source
    reading = read_source(source, quantity)
    if reading.builtin is not None:
        return reading.builtin
    curves = reading.curves
    stated = {curve.quantity for curve in curves}
    if len(stated) == 1 and quantity in ("unknown", "sensitivity") and "unknown" not in stated:
        quantity = stated.pop()
    wavelength_nm, values = _merged(curves, reading.source)
    names = tuple(curve.name for curve in curves)
    return Spectra(wavelength_nm, values, names, quantity, reading.source.path, any(c.simulated for c in curves))


def load_each(sources: SpectraLike | Sequence[SpectraLike], *, quantity: Quantity = "unknown") -> list[Spectra]:
    """The spectra of an option that may be repeated, each source at its own sampling."""
    return [load_spectra(source, quantity=quantity) for source in as_sources(sources)]


def read_source(given: SpectraLike, wanted: Quantity, *, everything: bool = False) -> ReadSource:
    """Read a source. `everything` keeps darks, references and uncertainties that were not asked for by name."""
    if isinstance(given, Spectra):
        return _builtin(given, Source(given.label, wanted=wanted), "Spectra")
    if not isinstance(given, str | os.PathLike):
        return _object(given, wanted)
    source = parse_source(os.fspath(given), wanted)
    if not source.path.strip():
        raise InputError("Expected a file or a built-in name for spectra, but the name is empty.")
    # Unlike Path's methods, these answer False for a name that is too long or holds a NUL.
    is_folder, exists = os.path.isdir(source.path), os.path.exists(source.path)  # noqa: PTH110, PTH112
    if (is_folder or not exists) and (builtin := builtin_spectra(source.path)) is not None:
        if is_folder:
            source.warn(f"the built-in spectra are used, not the folder of that name, which is ./{source.path}.")
        return _builtin(builtin, source)
    if not exists and (light := temperature_light(source.path)) is not None:
        return _builtin(light, source)
    if not exists:
        raise InputError(f"{source}: no such file or built-in name. `calib data` lists the names.")
    if is_folder:
        curves = _folder(source)
        picks = find_picks(source, [curve.name for curve in curves])
        return ReadSource(source, "folder", [curves[index] for index in picks] or curves)
    name, curves = read_file(source)
    return ReadSource(source, name, _chosen(curves, source, everything))


def _object(given: SpectraLike, wanted: Quantity) -> ReadSource:
    if (light := cie_table(given)) is not None:
        return _builtin(light, Source(light.label, wanted=wanted))
    label, curves = object_curves(given, wanted)
    source = Source(label, wanted=wanted)
    if not fits(curves[0], wanted):
        raise misfit(curves[0], source, overrule=False)
    return ReadSource(source, "Python object", curves)


def _builtin(spectra: Spectra, source: Source, format: str = "built-in") -> ReadSource:
    wanted = source.wanted
    if source.options:
        raise InputError(f"{source} is built in, so it takes names after the # but no options.")
    if source.pieces:
        spectra = spectra.pick([spectra.names[index] for index in find_picks(source, spectra.names)])
    curves = [
        Curve(name, spectra.wavelength_nm, values, spectra.quantity, simulated=spectra.simulated)
        for name, values in zip(spectra.names, spectra.values.T, strict=True)
    ]
    if not fits(curves[0], wanted):
        raise misfit(curves[0], source, overrule=False)
    return ReadSource(source, format, curves, spectra)


def _chosen(curves: list[Curve], source: Source, everything: bool) -> list[Curve]:
    """The curves that were named, or else those that suit the purpose, in fractions."""
    wanted = source.wanted
    curves = [unless_counts(curve, source) for curve in curves]
    picks = find_picks(source, [curve.name for curve in curves], [curve.heading for curve in curves])
    if not picks and not everything:
        suitable = [c for c in curves if not c.auxiliary and (fits(c, wanted) or "unit" in source.options)]
        if any(curve.quantity == wanted for curve in suitable) and wanted in ("transmittance", "reflectance"):
            suitable = [curve for curve in suitable if curve.quantity in (wanted, "unknown")]
        if 0 < len(suitable) < len(curves):
            kept = set(map(id, suitable))
            left = ", ".join([repr(curve.name) for curve in curves if id(curve) not in kept][:5])
            source.warn(f"leaving out {left}. To choose for yourself, name the spectra after a #.")
            curves = suitable
    curves = _settled_picks(curves, picks, source) if picks else settle(curves, source)
    curves = to_conventions(curves, source)
    if not picks and (spare := [repr(curve.name) for curve in curves if curve.auxiliary]) and everything:
        source.note(f"Other commands leave out {', '.join(spare[:8])}: darks, raw signals or the like, not spectra.")
    for curve in curves:
        if not fits(curve, wanted) and not curve.auxiliary and "unit" not in source.options:
            raise misfit(curve, source)
        if wanted == "transmittance" and curve.quantity == "reflectance":
            source.warn(f"{curve.name!r} is a reflectance, but is used as a transmittance.")
            break
    return curves


def _settled_picks(curves: list[Curve], picks: list[int], source: Source) -> list[Curve]:
    """Bare numbers are judged with the rest of the file, which shows that a dark filter's 0.8 is percent."""
    if any(curves[index].unit is None for index in picks) and "unit" not in source.options:
        open_curves = [i for i, c in enumerate(curves) if i in picks or not (c.unit or c.auxiliary or is_counts(c))]
        settled = dict(zip(open_curves, settle([curves[index] for index in open_curves], source), strict=True))
        return [settled[index] for index in picks]
    return settle([curves[index] for index in picks], source)


def _folder(source: Source) -> list[Curve]:
    """A catalogue: a file with one spectrum gives it its name."""
    paths = [path for path in Path(source.path).iterdir() if path.is_file() and not _NOT_DATA.search(path.name)]
    require_within(len(paths), MAX_FILES, "files", source)
    if not paths:
        raise InputError(f"{source}: this folder holds no files of spectra.")
    curves: list[Curve] = []
    values = 0
    for path in sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name.lower())):
        member = Source(
            str(path), options=source.options, wanted=source.wanted, folder=source.path, doubts=source.doubts
        )
        found = _chosen(read_file(member)[1], member, everything=False)
        require_within(values := values + sum(curve.values.size for curve in found), MAX_CELLS, "values", source)
        for note in member.notes:
            if (
                not note.startswith(("Cells", "Each spectrum", "Sheet"))
                and sum(n.endswith(note) for n in source.notes) < 3
            ):
                source.note(f"{path.name}: {note}")
        curves += [replace(c, name=path.stem if len(found) == 1 else f"{path.stem} {c.name}") for c in found]
    _warn_of_mixed_units(curves, source)
    return distinctly_named(curves, source)


def _warn_of_mixed_units(curves: Sequence[Curve], source: Source) -> None:
    """A dark filter in percent looks like a fraction, when its file is judged alone."""
    fractions = [curve.name for curve in curves if curve.unit == "fraction"]
    if fractions and sum(curve.unit == "percent" for curve in curves) > len(fractions):
        source.warn(
            f"most files are in percent, but {fractions[0]!r} is read as fractions. If all are in percent, give "
            f"{source.spelled('unit', 'percent')}."
        )


def _merged(curves: Sequence[Curve], source: Source) -> tuple[Array, Array]:
    """All curves on all of their wavelengths."""
    axes = list({id(curve.wavelength_nm): curve.wavelength_nm for curve in curves}.values())
    wavelength_nm = np.unique(np.concatenate(axes))
    require_within(wavelength_nm.size * len(curves), 2 * MAX_CELLS, "values on its merged wavelengths", source)
    columns = []
    for curve in curves:
        known = known_samples(curve)
        if known.values.size == wavelength_nm.size:
            columns.append(known.values)
        else:
            columns.append(np.interp(wavelength_nm, known.wavelength_nm, known.values, left=np.nan, right=np.nan))
    return wavelength_nm, np.column_stack(columns)


def known_samples(curve: Curve) -> Curve:
    """A curve that shares a table with finer ones, without the cells that its own even step passes over."""
    known = np.isfinite(curve.values)
    if known.all() or known.sum() < 5 or (known[1:] & known[:-1]).any():
        return curve
    steps = np.diff(curve.wavelength_nm[known])
    if steps.max() > min(_MOST_STEP_RATIO * steps.min(), 20.0):
        return curve
    return replace(curve, wavelength_nm=curve.wavelength_nm[known], values=curve.values[known])
