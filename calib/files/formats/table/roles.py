"""Columns that stand among the spectra and are none: identifiers, other axes, and an instrument's working signals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.files.formats.curves import RATIOS, Curve
from calib.files.formats.headings import is_counter_label, is_figure_label, plain_words
from calib.files.formats.table.axes import Axis
from calib.files.formats.table.cells import Grid
from calib.files.formats.units import level
from designs.spectra import Array

_OTHER_AXIS = re.compile(
    r"(?:wave ?numbers?|raman ?shift|frequency|photon energy|pixels?(?: (?:no|nr|number|index))?)\W*(?:[(\[].*)?"
    r"|(?:energy\W*)?(?:ev|thz|cm\W*1|1/cm)\W*"
)
_SETTING = re.compile(r"(?:temp|integration|exposure|thickness|gain|bandwidth|slit|aoi|averages|serial)\w*\b.*")
_TAIL = r"(?:[ .-]*(?:spectrum|signal|counts?|data|current|level|scan|raw|intensity))*\W*\d*"
_DARK = re.compile(rf"(?:dark|dunkel|background|bkg|bg(?!\W*\d)|noise floor){_TAIL}")
_WORKING = re.compile(
    rf"(?:(?:white |light )?ref(?:erence|erenz)?|raw|sample|scope|blank|baseline|signal|counts?){_TAIL}"
)
_FIELD_SIGNAL = re.compile(r".* \((?:ref\.|target)\)")
"""Spectral Evolution's name for the two signals whose ratio is the result."""
_LESS_DARK = re.compile(r"dark[ -](?:subtracted|corrected)\W*\d*|.* corrected for dark")
_MOST_PERCENT = 200.0
"""Even a fluorescent sample stays below this, so a higher column holds counts."""
_HC_EV_NM = 1239.842


def could_be_no_spectrum(name: str) -> bool:
    """Whether a column of this name might be taken for a dark, a reference or an axis."""
    words = plain_words(name)
    is_signal = any(
        kind.fullmatch(words) for kind in (_OTHER_AXIS, _FIELD_SIGNAL, _DARK, _LESS_DARK)
    ) or name.lower().endswith("_dark")
    return is_signal or bool(_WORKING.fullmatch(words) and not words.startswith("sample"))


def is_bookkeeping(grid: Grid, axis: Axis, column: int, wavelength_nm: Array) -> bool:
    """Whether a column counts the rows, repeats a setting, or gives the wavelengths again in another unit."""
    numbers = grid.numbers[axis.rows, column]
    labels = [text for row in axis.above[:2] if (text := grid.text[row, column])]
    label = labels[0] if labels else ""
    constant = bool((numbers == numbers[0]).all())
    counting = numbers.size > 4 and bool((np.abs(np.diff(numbers)) == 1).all()) and numbers[0] % 1 == 0
    if any(_OTHER_AXIS.fullmatch(plain_words(text)) for text in labels):
        return True
    in_steps = np.count_nonzero(np.diff(numbers)) <= np.count_nonzero(
        np.diff(wavelength_nm) * np.diff(wavelength_nm[:2]) < 0
    )
    if in_steps and is_figure_label(label):  # Constant in each scan.
        return True
    if constant and column < axis.column and (numbers[0] % 1 == 0 or numbers[0] > 1):
        return True
    # `Sample` and `Filter` head a flat curve as readily as an identifier.
    is_identifier = is_counter_label(label) and plain_words(label) not in ("sample", "filter", "patch", "channel")
    if (constant or counting) and (is_identifier or (counting and not label) or _SETTING.fullmatch(plain_words(label))):
        return True
    again = (wavelength_nm, wavelength_nm / 1e3, 1e7 / wavelength_nm, _HC_EV_NM / wavelength_nm)
    return numbers.size > 4 and any(np.allclose(numbers, other, rtol=5e-4) for other in again)


def with_roles(curves: Sequence[Curve], wanted: str) -> list[Curve]:
    """One table's curves, with the darks, references and raw counts beside a result marked as auxiliary."""
    if len(curves) < 2:
        return list(curves)
    names = ["" if curve.heading.startswith("'") else plain_words(curve.name or curve.heading) for curve in curves]
    darks = {index for index, name in enumerate(names) if _DARK.fullmatch(name)}
    working = {index for index, name in enumerate(names) if _WORKING.fullmatch(name) or _FIELD_SIGNAL.fullmatch(name)}
    corrected = {index for index, name in enumerate(names) if _LESS_DARK.fullmatch(name)}
    suspects = darks | working | corrected
    raw = {index for index in suspects if curves[index].unit == "relative" or _level(curves[index]) > _MOST_PERCENT}
    raw |= {index for index in working if _FIELD_SIGNAL.fullmatch(names[index])}
    if not (raw or working or wanted in ("power", "sensitivity")):  # As in `light, medium, dark`.
        darks = set()
    results = [
        c for index, c in enumerate(curves) if suspects and index not in suspects and np.nan_to_num(c.values).any()
    ]
    # A light or a sensitivity named `Reference` is a spectrum like any other, unless a dark or a unit gives it away.
    is_instrument = bool(darks) or any(curves[index].convention.counts for index in raw)
    is_instrument |= bool(raw) and bool(results) and all(_level(curve) <= _MOST_PERCENT for curve in results)
    spare = set(darks)
    if is_instrument and results:
        spare |= (working | corrected) if darks else raw
        spare |= {index for index, curve in enumerate(curves) if not np.nan_to_num(curve.values).any()}
    elif is_instrument:
        spare |= working if corrected else {index for index in working if re.search("ref|blank|base", names[index])}
    if len(spare) == len(curves):
        spare = darks if len(darks) < len(curves) else set()
    headings = {curve.heading for curve in curves}
    varying = [np.fmax.reduce(curve.values) > np.fmin.reduce(curve.values) for curve in curves]
    for index, curve in enumerate(curves):
        is_own_dark = bool(names[index]) and curve.heading.lower().endswith("_dark") and curve.heading[:-5] in headings
        is_whole = not varying[index] and curve.values[0] % 1 == 0 and any(varying)
        is_number = is_whole and (len(curves) <= 5 if not curve.heading else wanted in RATIOS and curve.values[0] > 100)
        # The only flat lights are one that is off, and illuminant E at 1 or 100.
        is_figure = not varying[index] and any(varying) and wanted == "power" and curve.values[0] not in (0, 1, 100)
        if is_own_dark or is_number or (is_figure and not re.search(r"\be\b|equal|flat", names[index])):
            spare.add(index)
    marked = []
    for index, curve in enumerate(curves):
        if index in raw and is_instrument:
            is_counts = curve.convention.counts or bool(darks)
            convention = replace(curve.convention, counts=is_counts)
            curve = replace(curve, unit="relative", quantity="unknown", convention=convention)
        elif index in spare and is_instrument:
            curve = replace(curve, unit="relative", quantity="unknown")
        marked.append(replace(curve, auxiliary=True) if index in spare else curve)
    return marked


def _level(curve: Curve) -> float:
    return level(curve) if np.isfinite(curve.values).any() else 0.0
