"""DNG camera profiles (Adobe's Digital Negative Specification 1.4, chapter 6)."""

import struct
from collections.abc import Sequence

import numpy as np

from calib.errors import InputError
from calib.export.writers.transform import Mapped, Transform
from calib.files.icc import D50, adaptation
from designs.corrections.baking.hue_table import apply_hue_table, bake_hue_tables
from designs.spectra import Array
from designs.temperature import MOST_DUV, nearest_black_body

_LIGHT_SOURCES = {
    17: ("Standard Light A", 2850),
    24: ("ISO Studio Tungsten", 3200),
    15: ("White Fluorescent", 3525),
    14: ("Cool White Fluorescent", 4150),
    23: ("D50", 5000),
    20: ("D55", 5500),
    21: ("D65", 6500),
    22: ("D75", 7500),
}
"""EXIF's codes for lights, with the temperatures that converters take. A profile names a light in no other way."""

_UNIQUE_CAMERA_MODEL, _PROFILE_NAME, _EMBED_POLICY = 50708, 50936, 50941
_ILLUMINANT, _COLOUR_MATRIX, _FORWARD_MATRIX = 50778, 50721, 50964
_TABLE_SIZES, _TABLE, _TONE_CURVE, _BLACK_RENDER = 50937, 50938, 50940, 51110
_ASCII, _SHORT, _LONG, _SRATIONAL, _FLOAT = 2, 3, 4, 10, 11
_LAYOUTS = {_ASCII: "u1", _SHORT: "<u2", _LONG: "<u4", _SRATIONAL: "2<i4", _FLOAT: "<f4"}
_NO_RESTRICTIONS, _NO_BLACK_SUBTRACTION = 3, 1
_DENOMINATOR = 1_000_000

_Entry = tuple[int, int, bytes]


def write_dcp(transforms: Sequence[Transform], title: str, model: str, *, linear_tone: bool) -> bytes:
    """With no `linear_tone`, a converter applies its own tone curve and black subtraction."""
    entries = {
        _UNIQUE_CAMERA_MODEL: _text(model),
        _PROFILE_NAME: _text(title),
        _EMBED_POLICY: _entry(_LONG, [_NO_RESTRICTIONS]),
    }
    if linear_tone:
        entries |= {_TONE_CURVE: _entry(_FLOAT, [0, 0, 1, 1]), _BLACK_RENDER: _entry(_LONG, [_NO_BLACK_SUBTRACTION])}
    if len({_code(transform) for transform in transforms}) < len(transforms):
        raise InputError(
            f"{' and '.join(each.light.name for each in transforms)} are too close in colour temperature for a raw "
            "converter to blend between them. Give one light, or a warm and a cool one, such as A and D65."
        )
    transforms = sorted(transforms, key=lambda each: _LIGHT_SOURCES[_code(each)][1])
    baked = bake_hue_tables([each.safe for each in transforms]) if any(each.needs_table for each in transforms) else []
    for index, transform in enumerate(transforms):
        light, forward = transform.light, transform.to_d50 @ transform.invertible_matrix
        to_camera = light.neutral[transform.order, None] * np.linalg.inv(forward) @ adaptation(light.light_xyz)
        if baked:
            forward, table = baked[index]
            entries[_TABLE_SIZES] = _entry(_LONG, [*table.shape[:2], 1])
            entries[_TABLE + index] = _entry(_FLOAT, table.ravel())
        entries[_ILLUMINANT + index] = _entry(_SHORT, [_code(transform)])
        entries[_COLOUR_MATRIX + index] = _matrix(to_camera / np.abs(to_camera @ D50).max())
        entries[_FORWARD_MATRIX + index] = _matrix(forward)
    return _directory(entries)


def light_label(transform: Transform) -> str:
    """A sentence on what the file calls the light."""
    kelvin, duv = nearest_black_body(transform.light.light_xyz)
    colour = f"of about {round(kelvin, -1):.0f} K" if duv <= MOST_DUV else "too far from white to have a temperature"
    return f"{transform.light.name}, {colour}, is labelled {_LIGHT_SOURCES[_code(transform)][0]}."


def _code(transform: Transform) -> int:
    kelvin = nearest_black_body(transform.light.light_xyz)[0]
    return min(_LIGHT_SOURCES, key=lambda code: abs(1 / _LIGHT_SOURCES[code][1] - 1 / kelvin))


def read_dcp(content: bytes, transform: Transform) -> Mapped:
    """What a converter does with a file from `write_dcp`, when it is balanced for this light."""
    tags: dict[int, Array] = {}
    for at in range(10, 10 + 12 * int.from_bytes(content[8:10], "little"), 12):
        tag, kind, count, offset = struct.unpack_from("<HHII", content, at)
        layout = np.dtype(_LAYOUTS[kind])
        values = np.frombuffer(content, layout, count, offset if count * layout.itemsize > 4 else at + 8)
        tags[tag] = (values[:, 0] / values[:, 1]).reshape(3, 3) if kind == _SRATIONAL else values.astype(np.float64)

    def blended(tag: int, second: float) -> Array:
        return (1 - second) * tags[tag] + second * tags.get(tag + 1, tags[tag])

    second = 0.5
    if _ILLUMINANT + 1 in tags:
        warm, cool = (1 / _LIGHT_SOURCES[int(tags[_ILLUMINANT + index][0])][1] for index in (0, 1))
        for _ in range(30):  # The white depends on the blend, and the blend on the white.
            white = np.linalg.solve(blended(_COLOUR_MATRIX, second), transform.light.neutral[transform.order])
            second = float(np.clip((warm - 1 / nearest_black_body(np.asarray(white))[0]) / (warm - cool), 0, 1))
    forward = blended(_FORWARD_MATRIX, second)
    if _TABLE not in tags:
        return lambda rgb: transform.from_d50(rgb @ forward.T)
    table = blended(_TABLE, second).reshape(*tags[_TABLE_SIZES][:2].astype(int), 3)
    return lambda rgb: transform.from_d50(apply_hue_table(rgb @ forward.T, table))


def _entry(kind: int, values: Sequence[float] | Array) -> _Entry:
    return kind, len(values), np.array(values).astype(_LAYOUTS[kind]).tobytes()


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
