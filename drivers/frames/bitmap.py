"""Images with every channel at every pixel: TIFF, PNG, JPEG, PGM and BMP."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.arrays import plain_frame
from drivers.frames.encoding import JPEG, png_chunks, png_verdict, tag_verdict
from drivers.frames.frame import Frame
from drivers.frames.memory import raise_if_out_of_memory
from drivers.frames.metadata import stated_ppi, with_metadata, wrapped_tags
from drivers.frames.mosaic import as_mosaic, stated_pattern
from drivers.frames.tags import damaged, decode_page, open_tiff, require_size, tags_of
from drivers.frames.tiles import INFRARED

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _COLOUR_FILTER_ARRAY = 0, 1, 2, 32803
_LOSSY_COMPRESSIONS = (6, 7, 34892)
_NETPBM = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})" + rb"\s")


def read_bitmap(path: Path) -> Frame:
    """A PNG, JPEG, PGM, PPM or BMP file."""
    content = path.read_bytes()
    if content.startswith(b"P"):
        return _read_netpbm(path, content)
    verdict, tags = None, {} if content.startswith(b"BM") else wrapped_tags(path)
    if content.startswith(b"\xff\xd8"):
        verdict = JPEG
        if content.rfind(b"\xff\xd9") < content.rfind(b"\xff\xda"):  # The decoder would fill the rest with grey.
            raise damaged(path, "it ends in the middle of the picture")
    elif content.startswith(b"\x89PNG"):
        chunks = png_chunks(content)
        header = chunks.get(b"IHDR", b"")
        require_size(path, 3 * int.from_bytes(header[:4]) * int.from_bytes(header[4:8]))
        if b"IEND" not in content:
            raise damaged(path, "it ends in the middle of the picture")
        verdict = png_verdict(chunks) or tag_verdict(tags)
        if len(density := chunks.get(b"pHYs", b"")) == 9 and density[8] == 1:  # Pixels per metre.
            across, down = (int.from_bytes(density[start : start + 4]) / 100 for start in (0, 4))
            tags |= {"XResolution": across, "YResolution": down, "ResolutionUnit": 3}
    data = _decode(path, content)
    is_grey = content.startswith(b"\x89PNG") and content[25] in (0, 4)
    frame = plain_frame(path, data[..., :1] if is_grey else data, verdict)
    return replace(with_metadata(frame, tags), ppi=stated_ppi(tags))


def read_tiff(path: Path, *, mapped: bool = False) -> Frame:
    try:
        with open_tiff(path) as file:
            page = file.pages.first
            tags = tags_of(page)
            require_size(path, page.size)
            if (images := sum(not getattr(other, "subfiletype", 0) & 5 for other in file.pages)) > 1:
                raise DriverInputError(f"{path} holds {images} images. Save each frame as a file of its own.")
            data, white_level = _tiff_samples(path, page, mapped)
    except DriverInputError:
        raise
    except Exception as error:  # Damaged tags fail in any number of ways.
        raise_if_out_of_memory(error)
        raise damaged(path, str(error) or type(error).__name__) from error
    verdict = JPEG if page.compression in _LOSSY_COMPRESSIONS else tag_verdict(tags)
    frame = replace(with_metadata(plain_frame(path, data, verdict, white_level), tags), ppi=stated_ppi(tags))
    if page.photometric == _RGB and len(frame.channels) == 4:  # As film scanners and aerial cameras write them.
        return replace(frame, channels=("R", "G", "B", INFRARED))
    return as_mosaic(frame, stated_pattern(path, tags)) if frame.channels == ("Y",) else frame


def _tiff_samples(path: Path, page: Any, mapped: bool) -> tuple[NDArray[Any], int | None]:
    """Shape (H, W, C), and the top of their scale if they have one."""
    kinds = _WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _COLOUR_FILTER_ARRAY
    if page.photometric not in kinds and page.compression not in _LOSSY_COMPRESSIONS:
        kind = getattr(page.photometric, "name", page.photometric)
        raise DriverInputError(f"{path} holds {kind} values, not a sensor's channels. Save it as RGB or greyscale.")
    data = decode_page(path, page, mapped=mapped and page.photometric != _WHITE_IS_ZERO)
    data = data[..., : data.shape[2] - sum(kind in (1, 2) for kind in page.extrasamples)]
    if page.photometric == _RGB and data.shape[2] == 4 and data[..., 3].min() == data[..., 3].max():
        data = data[..., :3]  # Alpha or padding that is not marked as such.
    white_level = 2**page.bitspersample - 1 if data.dtype.kind == "u" else None
    if page.photometric == _WHITE_IS_ZERO:
        np.subtract(white_level or 1, data, out=data)
    return data, white_level


def _read_netpbm(path: Path, content: bytes) -> Frame:
    """OpenCV drops the stated largest value, and rescales some files by it."""
    header = _NETPBM.match(content)
    if header is None or not 0 < int(header[4]) < 65536:
        raise damaged(path, "its header cannot be read")
    width, height, largest = (int(number) for number in header.groups()[1:])
    shape = height, width, 3 if header[1] in b"36" else 1
    require_size(path, count := math.prod(shape))
    data: NDArray[Any]
    try:
        if header[1] in b"23":
            data = np.array(content[header.end() :].split()[:count], dtype=np.uint16)
        else:
            data = np.frombuffer(content, ">u2" if largest > 255 else np.uint8, count, header.end())
        data = data.astype(np.uint16 if largest > 255 else np.uint8).reshape(shape)
    except (ValueError, OverflowError) as error:
        raise damaged(path, "it does not hold the pixels that its header promises") from error
    if data.max(initial=0) > largest:
        raise damaged(path, f"it holds values above its stated largest, {largest}")
    return plain_frame(path, data, None, largest)


def _decode(path: Path, content: bytes) -> NDArray[Any]:
    """Shape (H, W, C), as stored: red first, with no alpha, and not turned by its EXIF orientation."""
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        data = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error as error:
        raise_if_out_of_memory(error)
        data = None
    finally:
        cv2.utils.logging.setLogLevel(level)
    if data is None:
        raise damaged(path, "its pixels cannot be decoded")
    data = np.atleast_3d(data)
    return data[..., 2::-1] if data.shape[2] >= 3 else data[..., :1]
