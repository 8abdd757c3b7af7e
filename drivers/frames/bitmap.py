"""Images with every channel at every pixel: TIFF, PNG, JPEG, PGM and BMP."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.clipping import clip_level
from drivers.frames.encoding import Verdict, png_chunks, png_verdict, profile_verdict
from drivers.frames.frame import Frame
from drivers.frames.tags import is_simulated, open_tiff, positive, tags_of

MOST_SAMPLES = 1 << 30
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_LOSSY_COMPRESSIONS = (6, 7, 34892)
_JPEG: Verdict = (False, "it is JPEG-compressed")


def read_bitmap(path: Path) -> Frame:
    """A PNG, JPEG, PGM, PPM or BMP file."""
    content = path.read_bytes()
    verdict = None
    if content.startswith(b"\xff\xd8"):
        verdict = _JPEG
        if content.rfind(b"\xff\xd9") < content.rfind(b"\xff\xda"):  # The decoder would fill the rest with grey.
            raise _damaged(path, "it ends in the middle of the picture")
    elif content.startswith(b"\x89PNG"):
        chunks = png_chunks(content)
        header = chunks.get(b"IHDR", b"")
        _require_size(path, 3 * int.from_bytes(header[:4]) * int.from_bytes(header[4:8]))
        if b"IEND" not in content:
            raise _damaged(path, "it ends in the middle of the picture")
        data = _decode(path, content)
        is_grey = header[9:10] in (b"\0", b"\4")
        return _frame(path, data[..., :1] if is_grey else data, png_verdict(chunks))
    return _frame(path, _decode(path, content), verdict)


def read_tiff(path: Path) -> Frame:
    try:
        with open_tiff(path) as file:
            page = file.pages.first
            tags = tags_of(page)
            _require_size(path, page.size)
            if (images := sum(not getattr(other, "subfiletype", 0) & 5 for other in file.pages)) > 1:
                raise DriverInputError(f"{path} holds {images} images. Save each frame as a file of its own.")
            data, bits = _tiff_samples(path, page)
    except DriverInputError:
        raise
    except Exception as error:  # Damaged tags fail in any number of ways.
        raise _damaged(path, str(error) or type(error).__name__) from error
    verdict = _JPEG if page.compression in _LOSSY_COMPRESSIONS else None
    if verdict is None and isinstance(profile := tags.get("InterColorProfile"), bytes):
        verdict = profile_verdict(profile)
    if verdict is None and tags.get("ColorSpace") == 1:
        verdict = False, "it is marked as sRGB"
    return _frame(path, data, verdict, tags, bits)


def _tiff_samples(path: Path, page: Any) -> tuple[NDArray[Any], int | None]:
    """Shape (H, W, C), and the bits in use if the values are known to be unscaled."""
    if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB) and page.compression not in _LOSSY_COMPRESSIONS:
        kind = getattr(page.photometric, "name", page.photometric)
        raise DriverInputError(f"{path} holds {kind} values, not a sensor's channels. Save it as RGB or greyscale.")
    try:
        data = page.asarray()
    except (ValueError, NotImplementedError, ImportError):  # LZW, JPEG and packed bits are left to OpenCV's libtiff.
        if page.samplesperpixel > 4 or (page.planarconfig == 2 and page.samplesperpixel > 1 and page.bitspersample > 8):
            raise DriverInputError(f"{path}: this TIFF's layout is readable only uncompressed or as ZIP.") from None
        data, bits = _decode(path, path.read_bytes()), None
        is_inverted = page.photometric == _WHITE_IS_ZERO and data.dtype != np.uint8  # libtiff turns 8 bits itself.
    else:
        data, bits = np.atleast_3d(np.moveaxis(data, 0, -1) if page.axes == "SYX" else data), page.bitspersample
        alphas = sum(kind in (1, 2) for kind in page.extrasamples)
        data = data[..., : data.shape[2] - alphas]
        is_inverted = page.photometric == _WHITE_IS_ZERO
    return (np.invert(data) if is_inverted else data), bits


def _decode(path: Path, content: bytes) -> NDArray[Any]:
    """Shape (H, W, C), as stored: red first, with no alpha, and not turned by its EXIF orientation."""
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        data = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        data = None
    finally:
        cv2.utils.logging.setLogLevel(level)
    if data is None:
        raise _damaged(path, "its pixels cannot be decoded")
    data = np.atleast_3d(data)
    return data[..., 2::-1] if data.shape[2] >= 3 else data[..., :1]


def _frame(
    path: Path, data: NDArray[Any], verdict: Verdict | None, tags: Mapping[str, Any] = {}, bits: int | None = None
) -> Frame:
    if data.ndim != 3 or data.size == 0 or data.dtype.kind not in "uif":
        raise DriverInputError(f"{path} holds {data.dtype} values of shape {data.shape}, which is no camera's frame.")
    if data.dtype.kind == "f":
        if not np.isfinite(data).all():
            row, column, _ = np.argwhere(~np.isfinite(data))[0]
            raise DriverInputError(f"{path}: the pixel at x={column}, y={row} is not a number. Export it again.")
        # Floating point has no top of its own: take the first of the usual ones that holds the values.
        white_level = next((top for top in (1.0, 255.0, 65535.0) if data.max() <= top), float(data.max()))
    else:
        white_level = float(min(np.iinfo(data.dtype).max, 2 ** (bits or 64) - 1))
    if verdict is None:
        is_deep = data.dtype.itemsize > 1
        verdict = is_deep, f"it has {'more than' if is_deep else 'only'} 8 bits and does not state its encoding"
    count = data.shape[2]
    return Frame(
        path,
        data,
        {1: ("Y",), 3: ("R", "G", "B")}.get(count) or tuple(f"C{index + 1}" for index in range(count)),
        None,
        np.zeros(count),
        white_level,
        clip_level(data, white_level),
        exposure_s=positive(tags.get("ExposureTime")),
        iso=positive(tags.get("ISOSpeedRatings")),
        linear=verdict[0],
        encoding=verdict[1],
        lossy=verdict == _JPEG,
        simulated=is_simulated(tags),
    )


def _require_size(path: Path, samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise DriverInputError(f"{path} claims {samples:,} samples; the limit is {MOST_SAMPLES:,}. Crop it.")


def _damaged(path: Path, reason: str) -> DriverInputError:
    return DriverInputError(f"{path} is damaged or incomplete: {reason}. Copy or export it again.")
