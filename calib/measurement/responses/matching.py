"""Pairing the rows of a table with stimuli or patches, by name."""

import difflib
import re
from collections.abc import Callable, Hashable, Sequence
from unicodedata import normalize

import numpy as np

from calib.errors import InputError
from calib.files.formats.table.cells import labelled_wavelength, to_number
from calib.measurement.responses.table import Responses
from designs.spectra import Array


def _loosely(name: str) -> Hashable:
    """`Dark_Skin` is `dark skin`, `A01` is `A1`, and `400.0` is `400 nm`."""
    words = re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+", re.sub(r"(?<=[\d\s])nm$", "", normalize("NFKC", name).casefold()))
    return "".join(f"<{float(word.replace(',', '.'))}>" if word[0].isdecimal() else word for word in words) or name


def _without_remark(name: str) -> Hashable:
    """Lists of a ColorChecker's patches differ in how much of `white 9.5 (.05 D)` they keep."""
    return _loosely(re.sub(r"(?i)^(white|black)\s[\d.]+", r"\1", re.sub(r"\s*\(.*\)$", "", name)))


_KEYS: tuple[Callable[[str], Hashable], ...] = (str, _loosely, _without_remark)


def match_rows(
    table: Responses, names: Sequence[str], *, among: str, what: str = "stimulus", least: int = 1, repeats: bool = False
) -> list[int]:
    """For each row of the table, its position in `names`. Names that no row has are passed over.

    Rows that are all numbered, from 1 to the count of `names`, stand for those in order unless they match by name.

    Args:
        among: Where the names came from, for messages.
        what: What a name stands for, for messages.
        least: The fewest different names that the rows must match.
        repeats: Whether several rows may have one name.
    """
    indexes: list[dict[Hashable, list[int]]] = [{} for _ in _KEYS]
    for key, index in zip(_KEYS, indexes, strict=True):
        for place, name in enumerate(names):
            index.setdefault(key(name), []).append(place)

    def find(name: str) -> int | None:
        found = (index.get(key(name), []) for key, index in zip(_KEYS, indexes, strict=True))
        return next((positions[0] for positions in found if len(positions) == 1), None)

    found = [find(name) for name in table.names]
    numbers = {to_number(name) for name in table.names}
    if all(position is None for position in found) and numbers == set(range(1, len(names) + 1)):
        found = [int(to_number(name)) - 1 for name in table.names]
    positions: list[int] = []
    for row, position in enumerate(found):
        if position is None:
            close = difflib.get_close_matches(table.names[row], names, 1)
            hint = f"The nearest name is {close[0]!r}" if close else f"Its names begin {', '.join(names[:4])}"
            others = f" (nor do {found.count(None) - 1} more rows)" if found.count(None) > 1 else ""
            raise InputError(f"{table.where(row)} matches no {what} in {among}{others}. {hint}.")
        if not repeats and position in positions:
            raise InputError(f"{table.where(row)} is a second row for {names[position]!r}. Keep one, or their mean.")
        positions.append(position)
    require_rows(table, len(set(positions)), least)
    return positions


def require_rows(table: Responses, count: int, least: int) -> None:
    if count < least:
        raise InputError(
            f"{table.source} has too few rows: {count} different ones, ending with row {table.names[-1]!r}. "
            f"At least {least} are needed."
        )


def row_wavelengths(table: Responses) -> Array:
    """The wavelengths in nm that name the rows of a monochromator's sweep."""
    wavelength_nm = np.array([to_number(labelled_wavelength(name) or name) for name in table.names])
    wrong = ~((wavelength_nm >= 150) & (wavelength_nm <= 3000))
    if wrong.any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))} is not a wavelength in nm. With --diode, each row is named by one."
        )
    return wavelength_nm
