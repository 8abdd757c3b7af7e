"""Writing a mosaic as an uncompressed DNG (Adobe's Digital Negative specification 1.4)."""

import json
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.tiles import COLOURS, Tile, parse_tile

SIMULATED_MARK = "calib simulated bench"
_COLOUR_FILTER_ARRAY, _LINEAR_RAW = 32803, 34892
_SMALLEST_SIDE = 22  # LibRaw refuses less.
_D65_CODE, _D65_XYZ = 21, np.array([0.95047, 1.0, 1.08883])
_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_DENOMINATOR = 100_000
_CHANNELS_KEY = "calib channels"


def write_dng(
    path: Path | str,
    data: NDArray[np.uint16],
    *,
    pattern: str | Tile | None,
    black_level: int,
    white_level: int,
    exposure_s: float,
    model: str,
    simulated: bool,
    xyz_to_camera: NDArray[np.float64] | None = None,
    neutral: Sequence[float] | None = None,
) -> None:
    """Write samples of shape (H, W). `pattern` is a tile or its spelling, such as "RGGB"; None is monochrome.

    Args:
        xyz_to_camera: Shape (3, 3): the camera's R, G and B from XYZ under D65, at any scale. By default the channels
            are taken for sRGB's primaries.
        neutral: What R, G and B read for white under the scene's light, at any scale. By default, D65's.
    """
    if data.dtype != np.uint16 or data.ndim != 2 or min(data.shape) < _SMALLEST_SIDE:
        raise DriverInputError(f"{path}: a DNG needs 16-bit samples, at least 22 x 22; got {data.dtype} {data.shape}.")
    name = model.encode("ascii", "replace").decode()
    exposure = Fraction(exposure_s).limit_denominator(int(2**31 / max(exposure_s, 1)))
    tags: list[Any] = [
        (271, "s", 0, "calib"),  # Make
        (272, "s", 0, name),  # Model
        (274, "H", 1, 1),  # Orientation
        (33434, "2I", 1, (exposure.numerator, exposure.denominator)),  # ExposureTime
        (50706, "B", 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, "s", 0, name),  # UniqueCameraModel
        (50714, "I", 1, black_level),  # BlackLevel
        (50717, "I", 1, white_level),  # WhiteLevel
    ]
    description = None
    if pattern is not None:
        tile = parse_tile(pattern) if isinstance(pattern, str) else pattern
        codes = tile.layout
        if tile.channels == COLOURS[:3]:
            tags += _colour_tags(_SRGB if xyz_to_camera is None else xyz_to_camera, neutral)
        else:  # Codes of no colour, so that no converter renders infrared as cyan.
            codes, description = codes + len(COLOURS), json.dumps({_CHANNELS_KEY: tile.channels})
        tags.append((33421, "H", 2, codes.shape))  # CFARepeatPatternDim
        tags.append((33422, "B", codes.size, tuple(codes.ravel().tolist())))  # CFAPattern
    tifffile.imwrite(
        path,
        data,
        photometric="minisblack" if pattern is None else _COLOUR_FILTER_ARRAY,
        software=SIMULATED_MARK if simulated else "calib",
        description=description,
        metadata=None,
        extratags=tags,
    )
    if pattern is None:  # tifffile writes LinearRaw only with three samples per pixel.
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags["PhotometricInterpretation"].overwrite(_LINEAR_RAW)


def channel_names(tags: Mapping[str, Any]) -> tuple[str, ...]:
    """The names that `write_dng` gave to channels that DNG has no colours for. Empty for any other file."""
    try:
        return tuple(dict.fromkeys(map(str, json.loads(tags["ImageDescription"])[_CHANNELS_KEY])))
    except (KeyError, TypeError, ValueError, RecursionError):
        return ()


def _colour_tags(xyz_to_camera: NDArray[np.float64], neutral: Sequence[float] | None) -> list[Any]:
    """What a raw converter needs to balance and render a colour frame."""
    daylight = xyz_to_camera @ _D65_XYZ
    white = daylight if neutral is None else np.array(neutral, dtype=np.float64)
    white = np.maximum(white / white.max(), 1e-3) if white.max() > 0 else np.ones(3)  # Converters divide by it.

    def ratios(values: NDArray[np.float64]) -> tuple[int, ...]:
        return tuple(term for value in values.ravel() for term in (round(value * _DENOMINATOR), _DENOMINATOR))

    return [
        (50721, "2i", 9, ratios(xyz_to_camera / daylight.max())),  # ColorMatrix1
        (50728, "2I", 3, ratios(white)),  # AsShotNeutral
        (50778, "H", 1, _D65_CODE),  # CalibrationIlluminant1
    ]
