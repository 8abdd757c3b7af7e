"""ICC matrix profiles of version 2.4 (ICC.1:2001-04), which every colour manager reads."""

import struct
from datetime import UTC, datetime

import numpy as np

from calib.errors import InputError
from designs.spectra import Array

D50 = np.array([0.9642, 1.0, 0.8249])
"""The white of the profile connection space."""


def adaptation(from_xyz: Array, to_xyz: Array = D50) -> Array:
    """The linear Bradford transform that ICC and DNG prescribe, for XYZ as a column."""
    import colour

    return np.asarray(colour.adaptation.matrix_chromatic_adaptation_VonKries(from_xyz, to_xyz, transform="Bradford"))


def matrix_profile(
    rgb_to_xyz: Array, white_xyz: Array, description: str, *, decoding: Array | None = None, display: bool = False
) -> bytes:
    """A profile for RGB whose matrix, for RGB as a column, gives XYZ relative to `white_xyz`.

    Args:
        decoding: The linear value at evenly spaced codes from 0 to 1; None for linear RGB.
        display: Make it a display profile, as embedding in an image needs, and not an input profile.
    """
    adapt = adaptation(white_xyz)
    table = np.round(65535 * (np.empty(0) if decoding is None else decoding)).astype(">u2")
    tags = {
        b"desc": _description(description),
        b"cprt": b"text\0\0\0\0No copyright is claimed\0",
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(D50),
        b"chad": b"sf32\0\0\0\0" + _fixed(adapt),
    }
    for letter, colorant in zip((b"r", b"g", b"b"), (adapt @ rgb_to_xyz).T, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(colorant)
        tags[letter + b"TRC"] = b"curv\0\0\0\0" + struct.pack(">I", table.size) + table.tobytes()
    start = 128 + 4 + 12 * len(tags)
    directory, body = struct.pack(">I", len(tags)), b""
    for signature, data in tags.items():
        directory += signature + struct.pack(">II", start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    kind = b"mntr" if display else b"scnr"
    header = struct.pack(">I4xI4s4s4s", start + len(body), 0x02400000, kind, b"RGB ", b"XYZ ")
    header += struct.pack(">6H4s28x", *datetime.now(UTC).timetuple()[:6], b"acsp") + _fixed(D50)
    return header.ljust(128, b"\0") + directory + body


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
