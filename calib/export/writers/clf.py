"""The Common LUT Format (Academy S-2014-006, version 3)."""

import uuid
from xml.etree import ElementTree

import numpy as np

from calib.export.common import creator
from calib.export.writers.transform import Mapped, Transform
from designs.corrections.baking.cube import apply_cube, bake_cube, crowded_nodes, places_of
from designs.spectra import Array

HEADROOM = 64
"""A table reaches this many times the white: 8.5 stops above middle grey, as cinema cameras do."""
_NODES = np.concatenate([crowded_nodes(37), np.geomspace(1, HEADROOM, 19)[1:]]).astype(np.float16).astype(np.float64)
"""Half floats, because the curve of inputs has a point at each of those."""


def holds_as_matrix(transform: Transform) -> bool:
    """A matrix here may have a fourth column, for the offset of `lmmse`."""
    return not transform.needs_table or (transform.light.correction.method == "lmmse" and not transform.aces)


def write_clf(transform: Transform, title: str) -> bytes:
    root = ElementTree.Element("ProcessList", name=title, compCLFversion="3.0")
    for tag, text in (
        ("Description", f"{title}: {transform.light.correction.method} correction, written by {creator()}"),
        ("InputDescriptor", "Linear device RGB, white-balanced, with 1 for the perfect white"),
        ("OutputDescriptor", transform.output_name),
    ):
        ElementTree.SubElement(root, tag).text = text
    if holds_as_matrix(transform):
        apply = transform.exact if transform.needs_table else transform.output
        offset = apply(np.zeros((1, 3)))
        matrix = np.vstack([apply(np.eye(3)) - offset, offset[: int(transform.needs_table)]]).T
        _add(root, "Matrix", matrix, ".10f")
    else:
        _add(root, "LUT1D", places_of(_every_half_float(), _NODES)[:, None], ".7g", halfDomain="true")
        _add(root, "LUT3D", bake_cube(transform.output, _NODES), ".7g", interpolation="tetrahedral")
    root.set("id", uuid.uuid5(uuid.NAMESPACE_OID, "".join(root.itertext())).urn)
    ElementTree.indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode").encode() + b"\n"


def _every_half_float() -> Array:
    """In the order of their bits, with 0 for those that are not numbers."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float64))


def _add(root: ElementTree.Element, kind: str, values: Array, spec: str, **attributes: str) -> None:
    node = ElementTree.SubElement(root, kind, {"inBitDepth": "32f", "outBitDepth": "32f", **attributes})
    row = " ".join([f"%{spec}"] * values.shape[-1]) + "\n"
    text = "\n" + row * (values.size // values.shape[-1]) % tuple(values.ravel().tolist())
    ElementTree.SubElement(node, "Array", dim=" ".join(map(str, values.shape))).text = text


def read_clf(content: bytes, transform: Transform) -> Mapped:
    """What OpenColorIO does with a file from `write_clf`."""
    *first, last = (
        np.array(str(array.text).split(), dtype=np.float64).reshape([int(size) for size in array.attrib["dim"].split()])
        for array in ElementTree.fromstring(content).iter("Array")
    )
    if not first:
        return lambda rgb: transform.from_output(rgb @ last[:, :3].T + last[:, 3:].sum(axis=1))
    finite = slice(int(np.float16(np.inf).view(np.uint16)))
    halves, places = _every_half_float()[finite], first[0][finite, 0]
    return lambda rgb: transform.from_output(apply_cube(np.interp(rgb, halves, places), last))
