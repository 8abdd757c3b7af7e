"""A table of layers that a user brings, such as a shop's counter-proposal."""

import re
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.table.records import Records, read_columns
from calib.files.parts import Layer
from calib.files.spreadsheet import unguarded

_HEADINGS = {
    "optical": r"qwot|fwot|optical|waves?\b",
    "thickness": r"thick|^d\b|^nm$",
    "material": r"material|^film",
    "layer": r"layer|^no\b|^#?number",
    "filter": r"^filter|^channel",
}
_EXPECTED = "a table of layers. Expected the headings layer_from_substrate, material and thickness_nm"
_NM_PER = {r"[µμu]m\b|micro": 1e3, r"å|angstrom": 0.1}
_AIR, _GLASS = re.compile(r"air|medium|vacuum|void", re.I), re.compile(r"substrate|glass", re.I)
_THICKNESS_NM, _MOST_LAYERS = (1.0, 5000.0), 200
"""Outside these a table is in another unit, or is of no coating that this model follows."""


def read_layers(path: Path) -> dict[str, list[Layer]]:
    """Each coating's layers from the substrate outwards, by its name, which is empty if the table names none.

    Layers run from the air instead if the heading of their numbers says so, or if a row for the air comes first.
    """
    columns = read_columns(path, _HEADINGS, ("material", "thickness"), _EXPECTED)
    heading = columns.headings["thickness"].replace("_", " ")
    scale = next((scale for unit, scale in _NM_PER.items() if re.search(unit, heading, re.I)), 1.0)
    thickness_nm, numbers = scale * columns.numbers("thickness", blank=True), columns.numbers("layer", blank=True)
    materials, names = ([unguarded(text) for text in columns.texts(role)] for role in ("material", "filter"))
    coatings: dict[str, list[int]] = {}
    for row, material in enumerate(materials):
        if _AIR.fullmatch(material) or _GLASS.fullmatch(material):
            continue
        if not material:
            raise InputError(f"{columns.place(row)}: this layer has no material.")
        if not _THICKNESS_NM[0] <= thickness_nm[row] <= _THICKNESS_NM[1]:
            raise InputError(
                f"{columns.place(row)}: a physical thickness from {_THICKNESS_NM[0]:g} to {_THICKNESS_NM[1]:g} nm is "
                f"needed, not {columns.texts('thickness')[row]!r}."
            )
        coatings.setdefault(names[row], []).append(row)
    if not coatings or max(map(len, coatings.values())) > _MOST_LAYERS:
        raise InputError(f"{path}: a coating must have from 1 to {_MOST_LAYERS} layers.")
    return {
        name: [
            Layer(material=materials[row], thickness_nm=round(thickness_nm[row], 6))
            for row in _in_order(columns, rows, numbers[rows].tolist())
        ]
        for name, rows in coatings.items()
    }


def _in_order(columns: Records[str], rows: list[int], numbers: list[float]) -> list[int]:
    material = columns.columns["material"]
    if np.isfinite(numbers).any() and not np.array_equal(np.diff(np.sort(numbers)), np.ones(len(rows) - 1)):
        raise InputError(
            f"{columns.path}: the layers' numbers skip or repeat. If it holds several coatings, name each in a "
            "column headed filter."
        )
    above = columns.grid.text[columns.rows[rows[0]] - 1, material]
    if _AIR.fullmatch(above) or _GLASS.fullmatch(above):
        return rows[::-1] if _AIR.fullmatch(above) else rows
    ordered = [rows[at] for at in np.argsort(numbers, kind="stable")]
    return ordered[::-1] if re.search(r"air|top|outside|incident", columns.headings.get("layer", ""), re.I) else ordered
