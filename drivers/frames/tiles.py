"""The tile of colour filters that repeats over a sensor, and how it is spelt."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError

BAYER = ("RGGB", "BGGR", "GRBG", "GBRG")
INFRARED = "IR"
COLOURS = ("R", "G", "B", "C", "M", "Y", "W")
"""In the order of their codes in a DNG."""
_KNOWN = (*COLOURS, INFRARED)
_LONGEST_SIDE = 16
"""Of a tile, in pixels. It is the longest that LibRaw knows."""


@dataclass(frozen=True, eq=False)
class Tile:
    """`layout` holds each position's place in `channels`."""

    channels: tuple[str, ...]
    layout: NDArray[np.intp]


def colour_name(code: int) -> str:
    """For a code of the tag `CFAPattern`, which has none for infrared or for narrow bands."""
    return COLOURS[code] if code < len(COLOURS) else f"C{code + 1}"


def parse_tile(pattern: str) -> Tile:
    """A tile from its top left corner, row by row. Raises `DriverInputError`.

    Args:
        pattern: The letters of a square tile, such as "RGGB", or "RGIB" with I for infrared; rows of letters, as in
            "RG/IB"; rows of names, as in "450,550/650,850"; or a size, as in "4x4", for channels that all differ.
    """
    rows = _rows(pattern.strip())
    names = list(dict.fromkeys(name for row in rows for name in row))
    lengths = {len(row) for row in rows}
    if len(names) < 2 or not all(names) or len(lengths) > 1 or max(len(rows), *lengths) > _LONGEST_SIDE:
        raise DriverInputError(
            f"Unknown mosaic {pattern!r}; use one of {', '.join(BAYER)}, or spell the tile row by row from the top "
            "left: RG/IB (I is infrared), 450,550/650,850, or 4x4 for channels that all differ."
        )
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    else:
        names.sort(key=lambda name: _KNOWN.index(name) if name in _KNOWN else len(_KNOWN))
    return Tile(tuple(names), np.array([[names.index(name) for name in row] for row in rows], dtype=np.intp))


def _rows(pattern: str) -> list[list[str]]:
    """Empty if the text is no tile."""
    if size := re.fullmatch(r"(\d\d?)[xX×](\d\d?)", pattern):
        across, down = int(size[1]), int(size[2])
        return [[f"C{row * across + column + 1}" for column in range(across)] for row in range(down)]
    if "," in pattern:
        return [[name.strip() for name in row.split(",")] for row in pattern.split("/")]
    letters = pattern.upper()
    rows = letters.split("/")
    if len(rows) == 1:
        side = math.isqrt(len(letters))
        is_slip = side == 2 and set(letters) <= set("RGB") and letters not in BAYER  # Such as LibRaw's "RGBG".
        if side**2 != len(letters) or is_slip:
            return []
        rows = [letters[row * side : (row + 1) * side] for row in range(side)]
    names = [[INFRARED if letter == "I" else letter for letter in row] for row in rows]
    return names if all(name in _KNOWN for row in names for name in row) else []
