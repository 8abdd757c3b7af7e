"""What a DNG's stored values mean, by its own tags (DNG specification, chapters 4 and 5).

LibRaw rounds black levels, averages those of rows and columns, knows few mosaics and ignores most opcodes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.dng import channel_names
from drivers.frames.frame import Array, Frame
from drivers.frames.opcodes import Opcode, apply_curves, sort_opcodes
from drivers.frames.tiles import colour_name

_COLOUR_FILTER_ARRAY = 32803
_UNSUPPORTED = {
    "CFALayout": "its pixels lie on a staggered grid",
    "RowInterleaveFactor": "its rows are interleaved",
    "ColumnInterleaveFactor": "its columns are interleaved",
    "SubTileBlockSize": "its tiles are stored in blocks",
}
_TOP = 65535


def numbers(tags: Mapping[str, Any], name: str, default: Any = ()) -> Array:
    value = tags.get(name, default)
    return np.ravel(list(value) if isinstance(value, bytes) else value).astype(np.float64)


def require_supported(path: Path, tags: Mapping[str, Any]) -> None:
    for name, what in _UNSUPPORTED.items():
        if (numbers(tags, name, 1) != 1).any():
            raise DriverInputError(
                f"{path} cannot be read: {what} (the DNG tag {name}). Give a linear TIFF from a raw converter."
            )


def dng_frame(path: Path, data: NDArray[Any], origin: tuple[int, int], tags: Mapping[str, Any]) -> tuple[Frame, Array]:
    """The frame, and each channel's white level.

    Args:
        data: Shape (H, W, planes), after the linearisation table.
        origin: The row and column of its first pixel within the active area, from which all patterns count.
    """
    planes = data.shape[2]
    letters = [colour_name(int(code)) for code in numbers(tags, "CFAPlaneColor", (0, 1, 2))]
    down, across = (int(side) for side in numbers(tags, "BlackLevelRepeatDim", (1, 1)))
    stated = numbers(tags, "BlackLevel", 0)
    black = np.full((1, 1, planes), stated[0]) if np.ptp(stated) == 0 else stated.reshape(down, across, planes)
    black = np.roll(black, np.negative(origin), axis=(0, 1))
    by_row = _offsets(tags, "BlackLevelDeltaV", origin[0], data.shape[0])
    by_column = _offsets(tags, "BlackLevelDeltaH", origin[1], data.shape[1])
    black += by_row.mean() + by_column.mean()
    by_row, by_column = by_row - by_row.mean(), by_column - by_column.mean()
    top = 1 if data.dtype.kind == "f" else 2 ** int(numbers(tags, "BitsPerSample", 16)[0]) - 1
    white = np.resize(numbers(tags, "WhiteLevel", numbers(tags, "LinearizationTable", top).max()), planes)
    if (white <= black.max(axis=(0, 1))).any():
        raise DriverInputError(
            f"{path}: its white level, {white.min():g}, is not above its black level, {black.max():g}. "
            "The file is damaged; copy or convert it again."
        )

    layout: NDArray[np.intp] | None = None
    channels = (
        ("Y",) if planes == 1 else tuple(letters if len(letters) == planes else map("C{}".format, range(1, planes + 1)))
    )
    if tags.get("PhotometricInterpretation") == _COLOUR_FILTER_ARRAY:
        codes = (
            numbers(tags, "CFAPattern").astype(int).reshape(numbers(tags, "CFARepeatPatternDim", (2, 2)).astype(int))
        )
        present, places = np.unique(np.roll(codes, np.negative(origin), axis=(0, 1)), return_inverse=True)
        channels, layout = tuple(map(colour_name, present)), places.reshape(codes.shape)
        if len(named := channel_names(tags)) == len(channels):
            channels = named
    elif planes == 1 and black.size > 1:
        layout = np.zeros((1, 1), dtype=np.intp)

    curves, cautions = sort_opcodes(path, tags, layout is not None)
    reach = np.minimum(white, numbers(tags, "LinearizationTable", np.inf).max())
    if curves:
        data, reach = _through_curves(data, black, by_row, by_column, white, reach, curves, origin)
        black, white, by_row, by_column = np.zeros((1, 1, planes)), np.full(planes, _TOP), 0 * by_row, 0 * by_column
    if layout is None:
        if np.ptp(black, axis=(0, 1)).max() > 0:  # Patches average over the pattern; single pixels do not.
            cautions.append("The DNG's black level alternates between pixels of one channel; its mean is taken off.")
        black_level = black.mean(axis=(0, 1))
    else:
        rows, columns = np.indices([math.lcm(*sides) for sides in zip(black.shape[:2], layout.shape, strict=True)])
        black_level = black[rows % black.shape[0], columns % black.shape[1], 0]
        data, layout = data[..., 0], layout[rows % layout.shape[0], columns % layout.shape[1]]
    frame = Frame(path, data, channels, layout, black_level, float(white.max()), float(white.max()))
    uneven = (by_row, by_column) if by_row.any() or by_column.any() else None
    return replace(frame, black_offsets=uneven, cautions=tuple(cautions)), np.resize(reach, len(channels))


def _offsets(tags: Mapping[str, Any], name: str, start: int, length: int) -> Array:
    """LibRaw may show a few pixels more than the active area has."""
    stated = numbers(tags, name, 0)
    return stated[np.clip(np.arange(start, start + length), 0, stated.size - 1)]


def _through_curves(
    data: NDArray[Any],
    black: Array,
    by_row: Array,
    by_column: Array,
    white: Array,
    reach: Array,
    curves: Sequence[Opcode],
    origin: tuple[int, int],
) -> tuple[NDArray[np.uint16], Array]:
    """Linear 16-bit values, and what a clipped one becomes. The curves act on values from black, 0, to white, 1."""
    span = white - black.max(axis=(0, 1)) - by_row.max() - by_column.max()
    values = data.astype(np.float32)
    for row, column in np.ndindex(black.shape[:2]):
        values[row :: black.shape[0], column :: black.shape[1]] -= black[row, column]
    values -= by_row[:, None, None]
    values -= by_column[:, None]
    values /= span
    tops = np.tile((reach - white) / span + 1, (8, 8, 1)).astype(np.float32)
    for each in (values, tops):
        apply_curves(each, curves, origin)
        np.rint(np.clip(each, 0, 1, out=each) * _TOP, out=each)
    return values.astype(np.uint16), tops.min(axis=(0, 1)).astype(np.float64)
