"""Writing a mosaic as an uncompressed DNG (Adobe's Digital Negative specification 1.4)."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from drivers.errors import DriverInputError

SIMULATED_MARK = "calib simulated bench"
_COLOUR_FILTER_ARRAY, _LINEAR_RAW = 32803, 34892
_SMALLEST_SIDE = 22  # LibRaw refuses less.


def write_dng(
    path: Path | str,
    data: NDArray[np.uint16],
    *,
    pattern: str | None,
    black_level: int,
    white_level: int,
    exposure_s: float,
    model: str,
    simulated: bool,
) -> None:
    """Write samples of shape (H, W). `pattern` spells a square tile row by row, such as "RGGB"; None is monochrome."""
    if data.dtype != np.uint16 or data.ndim != 2 or min(data.shape) < _SMALLEST_SIDE:
        raise DriverInputError(f"{path}: a DNG needs 16-bit samples, at least 22 x 22; got {data.dtype} {data.shape}.")
    name = model.encode("ascii", "replace").decode()
    exposure = Fraction(exposure_s).limit_denominator(int(2**31 / max(exposure_s, 1)))
    tags: list[Any] = [
        (271, "s", 0, "calib"),  # Make
        (272, "s", 0, name),  # Model
        (33434, "2I", 1, (exposure.numerator, exposure.denominator)),  # ExposureTime
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, "s", 0, name),  # UniqueCameraModel
        (50714, "I", 1, black_level),  # BlackLevel
        (50717, "I", 1, white_level),  # WhiteLevel
    ]
    if pattern is not None:
        side = round(len(pattern) ** 0.5)
        if side**2 != len(pattern) or set(pattern) != set("RGB"):
            raise DriverInputError(f"{pattern!r} is not a square tile of R, G and B, such as RGGB.")
        tags.append((33421, "H", 2, (side, side)))  # CFARepeatPatternDim
        tags.append((33422, "B", len(pattern), tuple("RGB".index(letter) for letter in pattern)))  # CFAPattern
    tifffile.imwrite(
        path,
        data,
        photometric="minisblack" if pattern is None else _COLOUR_FILTER_ARRAY,
        software=SIMULATED_MARK if simulated else "calib",
        metadata=None,
        extratags=tags,
    )
    if pattern is None:  # tifffile writes LinearRaw only with three samples per pixel.
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags["PhotometricInterpretation"].overwrite(_LINEAR_RAW)
