"""Adobe's Cube LUT Specification 1.0: one even table from 0 to 1, which is the form that every program reads."""

import numpy as np

from calib.export.common import creator
from calib.export.writers.transform import Mapped, Transform
from designs.corrections.baking.cube import apply_cube, bake_cube

_NODES, _NODES_OF_A_MATRIX = 65, 17
"""The most that grading programs and LUT boxes take, and the least."""


def write_cube(transform: Transform, title: str) -> bytes:
    side = _NODES if transform.needs_table else _NODES_OF_A_MATRIX
    values = bake_cube(transform.output, np.linspace(0, 1, side)).transpose(2, 1, 0, 3)  # Red changes fastest.
    quoted = title.replace('"', "'")[:230]  # A line holds 250 bytes.
    lines = [
        f"# {transform.light.correction.method} correction, written by {creator()}",
        "# In: linear device RGB, white-balanced, with 1 for the perfect white",
        f"# Out: {transform.output_name}",
        f'TITLE "{quoted}"',
        f"LUT_3D_SIZE {side}",
        "%.6f %.6f %.6f\n" * side**3 % tuple(values.ravel().tolist()),
    ]
    return "\n".join(lines).encode("ascii", "replace")


def read_cube(content: bytes, transform: Transform) -> Mapped:
    """What tetrahedral interpolation does with a file from `write_cube`."""
    size, *numbers = content.rpartition(b"\nLUT_3D_SIZE")[2].split()
    cube = np.array(numbers, dtype=np.float64).reshape(*[int(size)] * 3, 3).transpose(2, 1, 0, 3)
    return lambda rgb: transform.from_output(apply_cube(rgb, cube))
