"""What a file's tags say of the camera and the shot."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.frames.frame import Frame
from drivers.frames.memory import raise_if_out_of_memory
from drivers.frames.tags import is_simulated, positive

_HEAD_BYTES = 1 << 20
"""Formats that wrap their EXIF put it ahead of the pixels, well within this much."""
_WRAPPED_EXIF = re.compile(rb"(?:Exif\0\0|eXIf|CMT[12]|\0TTW.{4})(?=II\*\0|MM\0\*)", re.DOTALL)
"""Where it starts in JPEG and Fujifilm's RAF, in PNG, in Canon's CR3 and in Minolta's MRW."""
_OWN_MAGIC = re.compile(rb"IIR[OS]|MMOR|IIU\0")
"""Olympus and Panasonic write a TIFF with another number in its header."""
_EXIF_DIRECTORY = 0x8769
_INCHES = {2: 1.0, 3: 1 / 2.54}
"""In one unit, by the code of `ResolutionUnit`."""
_PLACEHOLDER_PPI = (1, 72, 96)
"""What programs write when they do not know the resolution."""
_UNKNOWN = re.compile(r"[-0\s]*|unknown|n/a|none|0\.0 ?mm f/0\.0", re.IGNORECASE)


def with_metadata(frame: Frame, tags: Mapping[str, Any]) -> Frame:
    """The frame with all that these TIFF and EXIF tags state. What they leave out stays as it is."""
    apex = positive(tags.get("ApertureValue"))
    orientation = positive(tags.get("Orientation"))
    stated: dict[str, Any] = {
        "exposure_s": positive(tags.get("ExposureTime")),
        "iso": frame.iso or positive(tags.get("ISOSpeedRatings")),  # The tag stops at 65,535; LibRaw does not.
        "f_number": positive(tags.get("FNumber")) or frame.f_number or (apex and round(2 ** (min(apex, 32) / 2), 1)),
        "orientation": int(orientation) if orientation and orientation <= 8 else None,
        "make": _text(tags, "Make"),
        "model": _text(tags, "Model", "UniqueCameraModel"),
        "unique_model": _text(tags, "UniqueCameraModel"),
        "body_serial": _text(tags, "BodySerialNumber", "CameraSerialNumber", "SerialNumber"),
        "lens": _text(tags, "LensModel"),
        "simulated": is_simulated(tags),
    }
    return replace(frame, **{name: value for name, value in stated.items() if value})


def stated_ppi(tags: Mapping[str, Any]) -> tuple[float, float] | None:
    """Pixels per inch of the object, across and down. A camera's figure is a size for printing, so it is not taken."""
    across = positive(tags.get("XResolution"))
    inches = _INCHES.get(int(positive(tags.get("ResolutionUnit", 2)) or 0))
    if across is None or inches is None or positive(tags.get("FNumber")):
        return None
    down = positive(tags.get("YResolution")) or across
    return None if round(across / inches) in _PLACEHOLDER_PPI else (round(across / inches, 1), round(down / inches, 1))


def wrapped_tags(path: Path) -> dict[str, Any]:
    """The EXIF of a file that is no plain TIFF, by name. Empty if there is none, or it is damaged."""
    from PIL import ExifTags, Image

    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if _OWN_MAGIC.match(head):
        blocks = [(b"II*\0" if head.startswith(b"II") else b"MM\0*") + head[4:]]
    else:
        blocks = [head[found.end() :] for found in list(_WRAPPED_EXIF.finditer(head))[:2]]
    tags: dict[int, Any] = {}
    for block in blocks:
        try:
            with warnings.catch_warnings(action="ignore"):
                exif = Image.Exif()
                exif.load(block)
                tags = {**exif, **exif.get_ifd(_EXIF_DIRECTORY), **tags}
        except Exception as error:  # Tags only add to the pixels, and damaged ones fail in any number of ways.
            raise_if_out_of_memory(error)
    return {ExifTags.TAGS[code]: value for code, value in tags.items() if code in ExifTags.TAGS}


def _text(tags: Mapping[str, Any], *names: str) -> str | None:
    """The first of these tags that says something, on one line."""
    for value in (tags.get(name) for name in names):
        if isinstance(value, str | bytes):
            text = (value.decode(errors="replace") if isinstance(value, bytes) else value).partition("\0")[0]
            text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
            if not _UNKNOWN.fullmatch(text):
                return text
    return None
