"""Lens and colour shading, from a session's flats, as the gains that an image pipeline applies."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.session.store import read_session
from calib.measurement.procedures.flat import flat_tiles
from designs.spectra import Array

_MOST_CELLS_A_SIDE = 128
_MOST_GAIN = 10.0
"""No lens loses this much in a corner, so a flat that needs more does not fill the frame."""
_MOST_LOPSIDED = 0.1
"""Between opposite cells. A lens shades both alike; a decentred one differs by a few percent."""


@dataclass(frozen=True, eq=False)
class Shading:
    """Arrays of shape (rows, columns), for equal cells of the image as it is stored, from the top left.

    Attributes:
        x: The cells' centres, as shares of the width; `y` is of the height.
        gains: For red, green and blue: what makes each cell as bright as that channel's brightest. None is below 1.
        lens: The green channel's level, with 1 for its brightest cell.
        r_over_g: That ratio over its value at the centre of the image; so is `b_over_g`.
    """

    columns: int
    rows: int
    x: Array
    y: Array
    gains: dict[str, Array]
    lens: Array
    r_over_g: Array
    b_over_g: Array
    simulated: bool


def parse_cells(grid: str) -> tuple[int, int]:
    """Columns and rows, from such as `17x13`."""
    found = re.fullmatch(r"(\d{1,4})[x×](\d{1,4})", grid.strip().lower())
    if found is None or not all(2 <= int(side) <= _MOST_CELLS_A_SIDE for side in found.groups()):
        raise InputError(f"The shading grid {grid!r} must be COLUMNSxROWS, each from 2 to {_MOST_CELLS_A_SIDE}: 17x13.")
    return int(found[1]), int(found[2])


def session_shading(session: Path | str, filter: str, names: list[str], columns: int, rows: int) -> Shading | None:
    """None if there are no flats that can give it. `names` are those of the red, green and blue channels."""
    if not (Path(session) / "session.db").is_file():
        return None
    with read_session(session) as store:
        tiles = flat_tiles(store, filter, rows, columns)
    if tiles is None:
        return None
    if not set(names) <= set(tiles.channels):
        _left_out(f"the flats have the channels {', '.join(tiles.channels)}, not {', '.join(names)}")
        return None
    white = tiles.white_dn[..., [tiles.channels.index(name) for name in names]]
    if not (white * _MOST_GAIN > white.max(axis=(0, 1))).all():
        _left_out("the white does not fill the frame of the flats. Take new ones with `calib measure flat`")
        return None
    level = white / white.max(axis=(0, 1))
    lens = level[..., 1]
    if (lopsided := float((lens / lens[::-1, ::-1]).max() - 1)) > _MOST_LOPSIDED:
        warnings.warn(
            f"One side of the flats is up to {lopsided:.0%} brighter than the opposite one, which points to uneven "
            "light and not to the lens. The shading includes it. Use a diffuser over the lens, or an even panel.",
            CalibWarning,
            stacklevel=3,
        )
    ratios = white / white[..., 1:2]
    ratios /= ratios[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean(axis=(0, 1))
    x, y = ((np.arange(count) + 0.5) / count for count in (columns, rows))
    gains = {name: 1 / level[..., index] for index, name in enumerate("RGB")}
    return Shading(columns, rows, x, y, gains, lens, ratios[..., 0], ratios[..., 2], tiles.simulated)


def _left_out(reason: str) -> None:
    warnings.warn(f"Shading is left out, as {reason}.", CalibWarning, stacklevel=4)
