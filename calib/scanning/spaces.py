"""The colour spaces that an image can be written in, each with its ICC profile."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.files import icc
from designs.imaging.tiles import Image
from designs.spectra import Array

SPACES = {"ecirgb": "eciRGB v2", "prophoto": "ProPhoto RGB", "lab": "CIELAB", "srgb": "sRGB", "xyz": "XYZ"}
_ROUNDING = 1e-3
"""Of the white. A colour no farther than this beyond a gamut is not counted: the perfect white itself would be."""
_BEYOND_NOISE = -0.01
"""Of the white. Noise about black gives small negative values, which are kept. One below this is no colour."""
_KNEE = 6 / 29


class Space(ABC):
    """For XYZ of shape (pixels, 3) that refer to `white_xyz`. All spaces but XYZ adapt that to their own white.

    Attributes:
        blank: What a clipped pixel is written as.
    """

    dtype: np.dtype[Any] = np.dtype(np.uint16)
    photometric = "rgb"
    blank: tuple[float, ...] = (65535,) * 3
    profile: bytes

    def __init__(self, key: str, white_xyz: Array) -> None:
        self.key, self.name, self.white_xyz = key, SPACES[key], white_xyz

    @abstractmethod
    def encode(self, xyz: Image) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The values to be written, and which pixels lay out of gamut."""

    @abstractmethod
    def decode(self, values: NDArray[Any]) -> Array:
        """XYZ again."""


def require_space(name: str) -> None:
    if name.lower() not in SPACES:
        raise InputError(f"Unknown colour space {name!r}; use one of {', '.join(SPACES)}.")


def space_named(name: str, white_xyz: Array) -> Space:
    key = name.lower()
    return (_Xyz if key == "xyz" else _Lab if key == "lab" else _Rgb)(key, white_xyz)


def _transformed(values: NDArray[Any], matrix: Array) -> Image:
    """Shape (1, pixels, 3), as OpenCV takes a row of pixels."""
    return np.asarray(cv2.transform(values.astype(np.float32, copy=False)[None], matrix))


def _outside(row: Image, low: float, high: float) -> NDArray[np.bool_]:
    return np.asarray(cv2.inRange(row, np.full(3, low), np.full(3, high))[0] == 0)


class _Xyz(Space):
    dtype, blank = np.dtype(np.float32), (np.nan,) * 3

    def __init__(self, key: str, white_xyz: Array) -> None:
        super().__init__(key, white_xyz)
        self.profile = icc.matrix_profile(np.eye(3), white_xyz, "CIE XYZ", display=True)

    def encode(self, xyz: Image) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        values = np.array(xyz, dtype=np.float32, order="C")
        impossible = _outside(values[None], _BEYOND_NOISE, 1e30)
        values[impossible] = values[impossible].clip(0)
        return values, impossible

    def decode(self, values: NDArray[Any]) -> Array:
        return np.asarray(np.where(np.isnan(values), self.white_xyz, values))


class _Standard(NamedTuple):
    """An RGB space: its primaries' x and y, its white, and a curve that is a line up to `toe` and a power beyond."""

    primaries: tuple[tuple[float, float], ...]
    white_xyz: Array
    power: float
    offset: float
    toe: float
    slope: float

    def encoded(self, linear: Array) -> Array:
        curved = (1 + self.offset) * linear ** (1 / self.power) - self.offset
        return np.where(linear > self.toe, curved, self.slope * linear)

    def decoded(self, codes: Array) -> Array:
        curved = ((codes + self.offset) / (1 + self.offset)) ** self.power
        return np.where(codes > self.slope * self.toe, curved, codes / self.slope)


_D65 = np.array([0.3127, 0.3290, 0.3583]) / 0.3290
_STANDARDS = {
    "ecirgb": _Standard(((0.67, 0.33), (0.21, 0.71), (0.14, 0.08)), icc.D50, 3, 0.16, _KNEE**3, 0.01 * (29 / 3) ** 3),
    "prophoto": _Standard(((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), icc.D50, 1.8, 0, 1 / 512, 16),
    "srgb": _Standard(((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)), _D65, 2.4, 0.055, 0.0031308, 12.92),
}
"""From ISO/TS 22028-4, ISO 22028-2 and IEC 61966-2-1. The package colour-science takes too long to import."""


class _Rgb(Space):
    def __init__(self, key: str, white_xyz: Array) -> None:
        super().__init__(key, white_xyz)
        own = _STANDARDS[key]
        primaries = np.array([(x, y, 1 - x - y) for x, y in own.primaries]).T
        to_xyz = primaries * np.linalg.solve(primaries, own.white_xyz)
        self._matrix, self._decoding = np.linalg.solve(to_xyz, icc.adaptation(white_xyz, own.white_xyz)), own.decoded
        # A table by the square root has fine steps in the shadows, where all three curves are steep.
        self._codes = np.rint(65535 * own.encoded(np.linspace(0, 1, 65536) ** 2)).astype(np.uint16)
        table = own.decoded(np.linspace(0, 1, 1024))
        self.profile = icc.matrix_profile(to_xyz, own.white_xyz, self.name, decoding=table, display=True)

    def encode(self, xyz: Image) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        linear = _transformed(xyz, self._matrix)
        outside = _outside(linear, -_ROUNDING, 1 + _ROUNDING)
        roots = cv2.sqrt(cv2.threshold(linear, 0, 0, cv2.THRESH_TOZERO, linear)[1], linear)
        places = cv2.addWeighted(roots, 65535, roots, 0, 0, dtype=cv2.CV_16U)  # Rounds, and stops at 65535.
        return cv2.LUT(places, self._codes)[0], outside

    def decode(self, values: NDArray[Any]) -> Array:
        return np.asarray(self._decoding(values / 65535) @ np.linalg.inv(self._matrix).T)


class _Lab(Space):
    """As TIFF 6.0 has it: L* from 0 to 65535, and a* and b* as signed numbers, in steps of 1/256."""

    photometric, blank = "cielab", (65535, 0, 0)
    _FROM_ROOTS = np.array([[0, 116, 0, -16], [500, -500, 0, 0], [0, 200, -200, 0]]) * [[655.35], [256], [256]]
    _MIDDLE = np.array([0, 32768, 32768], dtype=np.uint16)

    def __init__(self, key: str, white_xyz: Array) -> None:
        super().__init__(key, white_xyz)
        self._matrix = icc.adaptation(white_xyz) / icc.D50[:, None]
        line = np.array([0.0, 1.0])
        same = icc.lut16(line, np.moveaxis(np.indices((2, 2, 2), dtype=np.float64), 0, -1), line)
        tags = icc.common_tags("CIELAB, D50") | {b"A2B0": same, b"B2A0": same}
        self.profile = icc.profile(tags, b"spac", b"Lab ", b"Lab ")

    def encode(self, xyz: Image) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        shares = _transformed(xyz, self._matrix)[0]
        roots = np.cbrt(np.maximum(shares, _KNEE**3)) + np.minimum(shares - _KNEE**3, 0) / (3 * _KNEE**2)
        codes = _transformed(roots, self._FROM_ROOTS + np.outer(self._MIDDLE + 0.5, (0, 0, 0, 1)))
        outside = _outside(codes, -65535 * _ROUNDING, 65535 * (1 + _ROUNDING))
        values = codes[0].clip(0, 65535).astype(np.uint16)
        values[:, 1:] ^= 32768
        return values, outside

    def decode(self, values: NDArray[Any]) -> Array:
        codes = (values ^ self._MIDDLE).astype(np.float64) - self._MIDDLE - self._FROM_ROOTS[:, 3]
        roots = codes @ np.linalg.inv(self._FROM_ROOTS[:, :3]).T
        shares = np.where(roots > _KNEE, roots**3, 3 * _KNEE**2 * (roots - 4 / 29))
        return np.asarray(shares @ np.linalg.inv(self._matrix).T)
