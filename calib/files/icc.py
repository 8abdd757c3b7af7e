"""ICC profiles of version 2.4 (ICC.1:2001-04), which every colour manager reads."""

import struct
from datetime import UTC, datetime

import numpy as np

from calib.errors import InputError
from designs.colorimetry import BRADFORD
from designs.spectra import Array

D50 = np.array([0.9642, 1.0, 0.8249])
"""The white of the profile connection space."""


def adaptation(from_xyz: Array, to_xyz: Array = D50) -> Array:
    """The linear Bradford transform that ICC and DNG prescribe, for XYZ as a column."""
    return np.asarray(np.linalg.solve(BRADFORD, (BRADFORD @ to_xyz / (BRADFORD @ from_xyz))[:, None] * BRADFORD))


def matrix_profile(
    rgb_to_xyz: Array, white_xyz: Array, description: str, *, decoding: Array | None = None, display: bool = False
) -> bytes:
    """A profile for RGB whose matrix, for RGB as a column, gives XYZ relative to `white_xyz`.

    Args:
        decoding: The linear value at evenly spaced codes from 0 to 1; None for linear RGB.
        display: Make it a display profile, as embedding in an image needs, and not an input profile.
    """
    tags = common_tags(description, white_xyz) | matrix_tags(adaptation(white_xyz) @ rgb_to_xyz, decoding)
    return profile(tags, b"mntr" if display else b"scnr")


def common_tags(description: str, white_xyz: Array = D50) -> dict[bytes, bytes]:
    """What every profile has: its name, a copyright, and how the white was adapted to D50."""
    return {
        b"desc": _description(description),
        b"cprt": b"text\0\0\0\0No copyright is claimed\0",
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(D50),
        b"chad": b"sf32\0\0\0\0" + _fixed(adaptation(white_xyz)),
    }


def matrix_tags(rgb_to_d50: Array, decoding: Array | None = None) -> dict[bytes, bytes]:
    """The colorants and tone curves of a matrix for RGB as a column."""
    table = np.empty(0) if decoding is None else decoding
    tags = {}
    for letter, colorant in zip((b"r", b"g", b"b"), rgb_to_d50.T, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(colorant)
        tags[letter + b"TRC"] = b"curv\0\0\0\0" + struct.pack(">I", table.size) + _sixteen_bits(table)
    return tags


def lut16(before: Array, grid: Array, after: Array) -> bytes:
    """A lut16Type from three channels to three. All values are codes from 0 to 1.

    Args:
        before: The curve of each input, at up to 4,096 evenly spaced codes; `after` is that of each output.
        grid: Shape (n, n, n, 3), indexed by the inputs in their order.
    """
    head = b"mft2\0\0\0\0" + bytes([3, 3, len(grid), 0]) + _fixed(np.eye(3))
    sizes = struct.pack(">HH", before.size, after.size)
    return head + sizes + 3 * _sixteen_bits(before) + _sixteen_bits(grid) + 3 * _sixteen_bits(after)


def profile(
    tags: dict[bytes, bytes], device_class: bytes, colour_space: bytes = b"RGB ", connection: bytes = b"XYZ "
) -> bytes:
    """The file. The class and the two spaces are ICC's signatures of four bytes."""
    start = 128 + 4 + 12 * len(tags)
    directory, body = struct.pack(">I", len(tags)), b""
    for signature, data in tags.items():
        directory += signature + struct.pack(">II", start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(">I4xI4s4s4s", start + len(body), 0x02400000, device_class, colour_space, connection)
    header += struct.pack(">6H4s28x", *datetime.now(UTC).timetuple()[:6], b"acsp") + _fixed(D50)
    return header.ljust(128, b"\0") + directory + body


def _sixteen_bits(codes: Array) -> bytes:
    return np.round(65535 * np.clip(codes, 0, 1)).astype(">u2").tobytes()


def _fixed(values: Array) -> bytes:
    if np.abs(values).max() >= 32767:
        raise InputError(
            "The correction is too extreme for a profile: its channels are nearly alike. Check the filters."
        )
    return np.round(values * 65536).astype(">i4").tobytes()


def _description(text: str) -> bytes:
    """A textDescriptionType: the text in ASCII, again in Unicode, and an empty Macintosh script."""
    plain, wide = text.encode("ascii", "replace") + b"\0", (text + "\0").encode("utf-16-be")
    unicode = struct.pack(">II", 0, len(wide) // 2) + wide
    return b"desc\0\0\0\0" + struct.pack(">I", len(plain)) + plain + unicode + bytes(70)
