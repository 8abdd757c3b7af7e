"""DNG camera profiles (Adobe's Digital Negative Specification 1.4, chapter 6)."""

import struct
from collections.abc import Sequence

import numpy as np

from calib.errors import InputError
from calib.export.calibration import UnderLight
from calib.files.icc import D50, adaptation
from designs.spectra import Array

_LIGHT_SOURCES = {
    17: ("Standard Light A", 2856),
    24: ("ISO Studio Tungsten", 3200),
    15: ("White Fluorescent", 3525),
    14: ("Cool White Fluorescent", 4150),
    23: ("D50", 5003),
    20: ("D55", 5503),
    21: ("D65", 6504),
    22: ("D75", 7504),
}
"""EXIF's codes for lights, with their colour temperatures: a profile can name a light in no other way."""

_UNIQUE_CAMERA_MODEL, _PROFILE_NAME, _EMBED_POLICY = 50708, 50936, 50941
_ILLUMINANT, _COLOUR_MATRIX, _FORWARD_MATRIX = 50778, 50721, 50964
_ASCII, _SHORT, _LONG, _SRATIONAL = 2, 3, 4, 10
_NO_RESTRICTIONS = 3
_DENOMINATOR = 1_000_000

_Entry = tuple[int, int, bytes]


def camera_profile(lights: Sequence[UnderLight], order: list[int], model: str, name: str) -> tuple[bytes, list[str]]:
    """The file, and notes on it. Each correction must be a matrix that takes white to white."""
    entries = {
        _UNIQUE_CAMERA_MODEL: _text(model),
        _PROFILE_NAME: _text(name),
        _EMBED_POLICY: (_LONG, 1, struct.pack("<I", _NO_RESTRICTIONS)),
    }
    notes, codes = [], []
    for index, light in enumerate(sorted(lights, key=_temperature_k)):
        temperature_k = _temperature_k(light)
        codes.append(code := min(_LIGHT_SOURCES, key=lambda key: abs(1 / _LIGHT_SOURCES[key][1] - 1 / temperature_k)))
        notes.append(f"{light.name}, of about {round(temperature_k, -1):.0f} K, is labelled {_LIGHT_SOURCES[code][0]}.")
        forward = adaptation(light.white_xyz) @ light.correction.matrix[order].T
        if np.linalg.cond(forward) > 1e4:
            raise InputError(f"The correction for {light.name} has no inverse, which a .dcp needs: channels are alike.")
        xyz_to_camera = light.neutral[order, None] * np.linalg.inv(forward) @ adaptation(light.light_xyz)
        entries[_ILLUMINANT + index] = (_SHORT, 1, struct.pack("<H", code))
        entries[_COLOUR_MATRIX + index] = _matrix(xyz_to_camera / np.abs(xyz_to_camera @ D50).max())
        entries[_FORWARD_MATRIX + index] = _matrix(forward)
    if len(set(codes)) < len(codes):
        raise InputError(
            f"{lights[0].name} and {lights[1].name} are too close in colour temperature for a raw converter to blend "
            "between them. Give one light, or a warm and a cool one, such as A and D65."
        )
    return _directory(entries), notes


def _temperature_k(light: UnderLight) -> float:
    import colour

    xy = light.light_xyz[:2] / light.light_xyz.sum()
    return float(np.clip(colour.temperature.xy_to_CCT_McCamy1992(xy), 1500, 25_000))


def _text(text: str) -> _Entry:
    data = text.encode() + b"\0"
    return _ASCII, len(data), data


def _matrix(matrix: Array) -> _Entry:
    if np.abs(matrix).max() >= 2**31 / _DENOMINATOR:
        raise InputError("The correction is too extreme for a .dcp: its channels are nearly alike. Check the filter.")
    return _SRATIONAL, 9, b"".join(struct.pack("<ii", round(v * _DENOMINATOR), _DENOMINATOR) for v in matrix.flat)


def _directory(entries: dict[int, _Entry]) -> bytes:
    """One TIFF directory with no image, under the magic number of a camera profile."""
    start = 8 + 2 + 12 * len(entries) + 4
    directory, body = b"IIRC" + struct.pack("<IH", 8, len(entries)), b""
    for tag, (kind, count, data) in sorted(entries.items()):
        value = data.ljust(4, b"\0") if len(data) <= 4 else struct.pack("<I", start + len(body))
        directory += struct.pack("<HHI", tag, kind, count) + value
        if len(data) > 4:
            body += data + bytes(len(data) % 2)
    return directory + bytes(4) + body
