"""Whether an image file declares its values to be linear."""

import struct
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from drivers.frames.frame import Array, Frame
from drivers.frames.memory import raise_if_out_of_memory
from drivers.frames.tags import positive


class Verdict(NamedTuple):
    """Whether the values are linear, and why. `gamma` is as in `Frame`."""

    linear: bool
    reason: str
    gamma: float | None = None


JPEG = Verdict(False, "it is JPEG-compressed")
_SRGB = Verdict(False, "it is marked as sRGB")

_PROFILE_LIMIT_BYTES = 1 << 24
_STATED_GAMMA_SLACK = 0.01
"""How far from 1 a linear file's gamma may be: more than the rounding of any tag that holds it."""
_FITTED_GAMMA_SLACK = 0.25
"""The same for a table, which was fitted to a chart and bends with its flare. No encoding uses less than 1.4."""
_POWER_LAW_MISS = 0.015
"""How far a table's greys may lie from one power, as a relative rms, for it to be undone: 0.3 in L* at mid-grey."""


def undo_gamma(frame: Frame) -> Frame:
    """A linear frame, in single precision, from one that has a `gamma`. Any other frame comes back as it is."""
    if frame.linear or frame.gamma is None:
        return frame
    top, gamma = frame.white_level, frame.gamma
    data = np.divide(frame.data, top, dtype=np.float32).clip(0)
    data **= gamma
    data *= top

    def level(stored: Any) -> Any:
        return top * (stored / top) ** gamma * (1 - 1e-6)  # Single precision must not round a clipped value below it.

    caution = f"The file is not linear: {frame.encoding}, which has been undone. A linear scan is more exact."
    return replace(
        frame,
        data=data,
        clip_level=level(frame.clip_level),
        channel_clip_levels=None if frame.channel_clip_levels is None else level(frame.channel_clip_levels),
        linear=True,
        encoding="its gamma has been undone",
        gamma=None,
        cautions=(*frame.cautions, caution),
    )


def tag_verdict(tags: Mapping[str, Any]) -> Verdict | None:
    """By TIFF and EXIF tags, the most exact first."""
    if isinstance(profile := tags.get("InterColorProfile"), bytes) and (verdict := profile_verdict(profile)):
        return verdict
    curves = np.ravel(tags.get("TransferFunction", ()))
    if curves.size > 1 and curves.dtype.kind in "ui":
        curve = curves[: curves.size // 3] if curves.size % 3 == 0 else curves
        return _by_gamma(_midway_gamma(curve / max(curve.max(), 1)), "its transfer function")
    if gamma := positive(tags.get("Gamma")):
        return _by_gamma(max(gamma, 1 / gamma), "its EXIF")  # Programs write either.
    return _SRGB if tags.get("ColorSpace") == 1 else None


def profile_verdict(profile: bytes) -> Verdict | None:
    """By an ICC profile's table, or else its green or grey tone curve (ICC.1:2022, 10.6 and 10.18)."""
    is_of_device = profile[12:16] == b"scnr"  # Any other kind describes a rendering, with a tone curve of its own.
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        starts = dict(struct.unpack_from(">4sI", profile, 132 + 12 * index) for index in range(min(count, 256)))
        if starts.keys() & {b"A2B0", b"A2B1"} and (verdict := _table_verdict(profile, is_of_device)):
            return verdict
        start = next(starts[name] for name in (b"gTRC", b"kTRC") if name in starts)
        kind, _, points = struct.unpack_from(">4sII", profile, start)
        is_power = points == 0 if kind == b"para" else points == 1
        if kind == b"para":
            gamma = struct.unpack_from(">i", profile, start + 12)[0] / 65536
        elif points < 2:
            gamma = struct.unpack_from(">H", profile, start + 12)[0] / 256 if points else 1.0
        else:
            gamma = _midway_gamma(np.frombuffer(profile, ">u2", points, start + 12) / 65535)
    except (struct.error, StopIteration, ValueError):
        return None
    verdict = _by_gamma(gamma, "its colour profile")
    return verdict._replace(gamma=gamma) if is_of_device and is_power and gamma > 1 else verdict


def _table_verdict(profile: bytes, is_of_device: bool) -> Verdict | None:
    """By the luminance that Little CMS gives to greys, between the flare and the clipping at the table's ends."""
    from imagecodecs import cms_profile, cms_transform

    stored = np.linspace(0, 1, 256, dtype=np.float32)
    is_grey = profile[16:20] == b"GRAY"
    ramp = stored[None] if is_grey else np.repeat(stored[None, :, None], 3, axis=2)
    try:
        xyz = cms_transform(
            ramp,
            profile,
            cms_profile("xyz"),
            colorspace="gray" if is_grey else "rgb",
            outcolorspace="xyz",
            outdtype="f4",
            intent=1,
        )
    except Exception as error:  # A damaged profile fails in any number of ways.
        raise_if_out_of_memory(error)
        return None
    luminance = xyz[0, :, 1]
    middle = (stored > 0) & (luminance > 0.05 * luminance.max()) & (luminance < 0.7 * luminance.max())
    if np.count_nonzero(middle) < 4:
        return None
    x, y = np.log(stored[middle]), np.log(luminance[middle])
    line = np.polyfit(x, y, 1)
    verdict = _by_gamma(line[0], "its colour profile's table", _FITTED_GAMMA_SLACK)
    is_power = line[0] > 1 and np.std(np.polyval(line, x) - y) < _POWER_LAW_MISS
    return verdict._replace(gamma=round(float(line[0]), 2)) if is_of_device and is_power else verdict


def png_verdict(chunks: Mapping[bytes, bytes]) -> Verdict | None:
    """By a PNG's colour chunks, in the order of precedence of the PNG specification."""
    if len(chunks.get(b"cICP", b"")) == 4:
        is_linear = chunks[b"cICP"][1] == 8  # ITU-T H.273's code for a linear transfer.
        return Verdict(is_linear, f"it declares a {'linear' if is_linear else 'non-linear'} transfer function")
    if b"iCCP" in chunks:
        try:
            packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
            verdict = profile_verdict(zlib.decompressobj().decompress(packed, _PROFILE_LIMIT_BYTES))
        except zlib.error:
            verdict = None
        if verdict is not None:
            return verdict
    if b"sRGB" in chunks:
        return _SRGB
    if exponent := int.from_bytes(chunks.get(b"gAMA", b"")[:4]):
        return _by_gamma(100_000 / exponent, "its header")
    return None


def png_chunks(content: bytes) -> dict[bytes, bytes]:
    """The chunks ahead of a PNG's pixels."""
    chunks, start = {}, 8
    while start + 8 <= len(content):
        length, name = struct.unpack_from(">I4s", content, start)
        if name == b"IDAT":
            break
        chunks[name] = content[start + 8 : start + 8 + length]
        start += length + 12
    return chunks


def _midway_gamma(curve: Array) -> float:
    return float(-np.log2(max(np.interp(0.5, np.linspace(0, 1, curve.size), curve), 1e-6)))


def _by_gamma(gamma: float, source: str, slack: float = _STATED_GAMMA_SLACK) -> Verdict:
    return Verdict(bool(abs(gamma - 1) < slack), f"{source} gives a gamma of {gamma:.2f}")
