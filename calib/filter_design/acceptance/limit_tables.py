"""Tables of least and greatest transmittance: from a file, from rows, or about a golden sample."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.table.records import Records, read_columns
from calib.files.parts import FilterLimits
from calib.files.spreadsheet import csv_text, unguarded
from calib.filter_design.acceptance.drawing import Span, span_text
from designs.acceptance.curves import Table
from designs.acceptance.scan import envelope
from designs.spectra import Array

PEAK_SHARE = 0.8
"""The least peak of an order, as a share of the nominal one: a loss of a third of a stop."""
EDGE_NM = 1.0
"""A table is at least this wide at a steep edge, on each side: two instruments' bandwidths differ by as much."""
_SIMULATED = "SIMULATED DATA"
_SHEET = ("filter", "wavelength_nm", "least_percent", "nominal_percent", "greatest_percent")
_HEADINGS = {
    "shift": r"shift",
    "peak": r"peak",
    "wavelength": r"wave|^wl\b|lambda|λ|^nm$",
    "least": r"least|lower|low\b|\bt?min|lsl",
    "greatest": r"greatest|upper|high\b|\bt?max|usl",
    "nominal": r"nominal|target",
    "filter": r"^filter",
    "note": r"^note",
}
_EXPECTED = (
    "a saved design (.json), a specification (.toml), or a table with columns wavelength, least and greatest. To judge "
    'by a sample\'s scan, name it in a specification with kind = "golden"'
)


@dataclass(frozen=True, eq=False)
class ReadTable:
    table: Table
    has_nominal: bool
    shift_nm: float | None
    min_peak: float | None
    simulated: bool


def least_peak(nominal_peak: float) -> float:
    return float(np.floor(100 * PEAK_SHARE * nominal_peak) / 100)


def table_rows(limits: FilterLimits) -> list[tuple[str, ...]]:
    """Wavelength, and least, nominal and greatest in percent."""
    columns = zip(limits.wavelength_nm, limits.least, limits.nominal, limits.greatest, strict=True)
    return [(f"{nm:g}", *(f"{100 * value:.2f}" for value in values)) for nm, *values in columns]


def limits_csv(filters: dict[str, FilterLimits], simulated: bool) -> str:
    """An order's table, which `read_tables` reads back."""
    rows = [
        [name, *row, *[_SIMULATED] * simulated, f"{limits.max_shift_nm:g}", f"{100 * limits.min_peak:g}"]
        for name, limits in filters.items()
        for row in table_rows(limits)
    ]
    return csv_text([[*_SHEET, *["note"] * simulated, "max_shift_nm", "min_peak_percent"], *rows])


def read_tables(path: Path, *, any_level: bool | None = None) -> dict[str, ReadTable]:
    """By each filter's name, which is empty if the file names none. An empty cell is no limit.

    Args:
        any_level: By default, whether the table is an order sheet's.
    """
    columns = read_columns(path, _HEADINGS, ("wavelength", "least", "greatest"), _EXPECTED)
    is_sheet = set(_SHEET[1:]) <= {heading.lower().replace(" ", "_") for heading in columns.headings.values()}
    nm, names = columns.numbers("wavelength"), np.array([unguarded(name) for name in columns.texts("filter")])
    least, nominal, greatest = _fractions(columns)
    shifts_nm, peaks = columns.numbers("shift", blank=True), columns.numbers("peak", blank=True) / 100
    found = {}
    for name in dict.fromkeys(names.tolist()):
        own = np.flatnonzero(names == name)
        table = _table(
            nm[own],
            least[own],
            greatest[own],
            nominal[own],
            is_sheet if any_level is None else any_level,
            [columns.place(row) for row in own.tolist()],
        )
        peak = float(peaks[own[0]]) if peaks[own[0]] >= 0 else least_peak(table.nominal.max())
        found[name] = ReadTable(
            table,
            bool(np.isfinite(nominal[own]).all()),
            float(shifts_nm[own[0]]) if shifts_nm[own[0]] > 0 else None,
            peak if is_sheet or peaks[own[0]] >= 0 else None,
            _SIMULATED in columns.texts("note"),
        )
    return found


def _fractions(columns: Records[str]) -> Array:
    """Least, nominal and greatest. They are percent if a heading or a cell says so, or if any is well above 1."""
    roles = ("least", "nominal", "greatest")
    words = " ".join(columns.headings.get(role, "") + "".join(columns.texts(role)) for role in roles)
    if re.search(r"\bod\b|density|absorb", words.replace("_", " "), re.I):
        raise InputError(f"{columns.path} holds optical densities. Give transmittances, or limits with min_od.")
    values = np.array([columns.numbers(role, blank=True) for role in roles])
    return values / 100 if re.search("%|percent|pct", words, re.I) or (values > 1.5).any() else values


def inline_table(rows: object, any_level: bool) -> Table:
    """From rows of wavelength, least and greatest, as fractions."""
    if not isinstance(rows, list) or not rows:
        raise InputError("rows must be a list such as [[400, 0.8, 0.9], [500, 0.85, 1]].")
    for number, row in enumerate(rows, start=1):
        if not (isinstance(row, list) and len(row) == 3 and all(type(c) in (int, float) and c == c for c in row)):
            raise InputError(f"row {number} must be three numbers: wavelength, least and greatest. It is {row!r}.")
    nm, least, greatest = np.array(rows, dtype=float).T
    return _table(nm, least, greatest, nm * np.nan, any_level, [f"row {at + 1}" for at in range(nm.size)])


def _table(nm: Array, least: Array, greatest: Array, nominal: Array, any_level: bool, places: list[str]) -> Table:
    least, greatest = np.nan_to_num(least, nan=0.0), np.nan_to_num(greatest, nan=1.0)
    if not np.isfinite(nominal).all():
        nominal = (least + greatest) / 2
    order = np.argsort(nm, kind="stable")
    faults = {
        "the wavelength must be in nm, from 100 to 50000": (nm < 100) | (nm > 5e4),
        "this wavelength is given twice": np.isin(np.arange(nm.size), order[1:][np.diff(nm[order]) == 0]),
        "a transmittance must be from 0 to 1, or to 100%": (least < 0) | (greatest > 1),
        "the least transmittance must be below the greatest": least >= greatest,
        "the nominal transmittance must lie between the least and the greatest": (nominal < least)
        | (nominal > greatest),
        "a table needs at least 2 rows": np.full(nm.size, nm.size < 2),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{places[int(rows.argmax())]}: {fault}.")
    return Table(nm[order], nominal[order], least[order], greatest[order], any_level)


def golden_table(
    nm: Array, sample: Array, tolerance: float, span_nm: Span | None, shift_nm: float | None, any_level: bool
) -> Table:
    """`tolerance` above and below a sample, and wider still at its edges."""
    low, high = envelope(nm, sample, EDGE_NM) if nm.size else (sample, sample)
    first_nm, last_nm = span_nm or (0, np.inf)
    kept = (nm >= first_nm) & (nm <= last_nm)
    if kept.sum() < 4 or (span_nm and not nm[0] - EDGE_NM <= first_nm < last_nm <= nm[-1] + EDGE_NM):
        raise InputError(f"the golden sample has too few readings{span_text(span_nm)}.")
    telling_nm = 2 * (shift_nm or 0) + EDGE_NM
    return Table(nm[kept], sample[kept], low[kept] - tolerance, high[kept] + tolerance, any_level, telling_nm)
