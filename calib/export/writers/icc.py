"""ICC input profiles: a matrix, or a table with a matrix beside it for programs that read no tables."""

import struct

import numpy as np

from calib.export.writers.transform import Mapped, Transform
from calib.files.icc import common_tags, lut16, matrix_profile, matrix_tags, profile
from designs.corrections.baking.cube import STEPS, apply_cube, bake_cube, crowded_nodes, places_of
from designs.spectra import Array

_NODES = 45
_GREATEST_XYZ = 65535 / 32768
"""What a table's highest code stands for."""


def write_icc(transform: Transform, title: str) -> bytes:
    white_xyz, to_d50 = transform.light.white_xyz, transform.to_d50
    if not transform.needs_table:
        return matrix_profile(transform.exact(np.eye(3)).T, white_xyz, title)
    nodes = crowded_nodes(_NODES)
    cube = bake_cube(transform.safe.apply, nodes) @ to_d50.T / _GREATEST_XYZ
    table = lut16(places_of(np.linspace(0, 1, STEPS + 1), nodes), cube, np.array([0.0, 1.0]))
    return profile(common_tags(title, white_xyz) | matrix_tags(to_d50 @ transform.matrix) | {b"A2B0": table}, b"scnr")


def read_icc(content: bytes, transform: Transform) -> Mapped:
    """What a colour manager does with a file from `write_icc`."""
    directory = content[132 : 132 + 12 * int.from_bytes(content[128:132])]
    tags = {name: content[at : at + size] for name, at, size in struct.iter_unpack(">4sII", directory)}
    if b"A2B0" not in tags:
        colorants = np.array([np.frombuffer(tags[name][8:], ">i4") for name in (b"rXYZ", b"gXYZ", b"bXYZ")]) / 65536
        return lambda rgb: transform.from_d50(rgb @ colorants)
    table = tags[b"A2B0"]
    side, points, codes = table[10], int.from_bytes(table[48:50]), np.frombuffer(table[52:], ">u2") / 65535
    cube = codes[3 * points :][: 3 * side**3].reshape(side, side, side, 3) * _GREATEST_XYZ

    def apply(rgb: Array) -> Array:
        return transform.from_d50(apply_cube(np.interp(rgb, np.linspace(0, 1, points), codes[:points]), cube))

    return apply
