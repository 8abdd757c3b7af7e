"""What the tags of a TIFF, or of a raw file built on one, say about the capture."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.dng import SIMULATED_MARK
from drivers.frames.frame import Array
from drivers.frames.memory import raise_if_out_of_memory

MOST_SAMPLES = 1 << 30
_RATIONAL_TYPES = (5, 10)
_EXIF_RATIONALS = ("ExposureTime", "FNumber", "ApertureValue", "Gamma")
_RAW_KINDS = (32803, 34892)
_COMPRESSIONS = {9: "VC-5, as in GoPro's files"}
_BUFFER_BYTES = 1 << 24


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF without tifffile's log of the oddities that makers' files are full of."""
    log = logging.getLogger("tifffile")
    was_disabled, log.disabled = log.disabled, True
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        log.disabled = was_disabled


def read_tags(path: Path) -> dict[str, Any]:
    """The tags of the first directory, its EXIF and the full-size image, by name. Empty for other kinds of file."""
    try:
        with open_tiff(path) as file:
            return tags_of(file.pages.first)
    except Exception as error:  # Tags only add to what LibRaw reads, and damaged ones fail in any number of ways.
        raise_if_out_of_memory(error)
        return {}


def is_raw_tiff(path: Path) -> bool:
    """Whether a TIFF is a camera's raw file, whatever its name. A bare mosaic with no maker's data is not."""
    tags = read_tags(path)
    return "DNGVersion" in tags or ("CFAPattern" in tags and bool({"MakerNote", "SubIFDs", "BlackLevel"} & tags.keys()))


def full_size(page: Any) -> Any:
    """The directory of the full-size image, which raw files put below that of a preview."""
    if page.subfiletype == 0 and page.photometric in _RAW_KINDS:
        return page
    return next((child for child in page.pages or () if child.subfiletype == 0), page)


def decode_page(path: Path, page: Any, *, mapped: bool = False) -> NDArray[Any]:
    """A directory's samples, shape (H, W, C)."""
    require_size(path, page.size)
    ends = (start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False))
    is_cut = max(ends, default=0) > path.stat().st_size
    if page.compression != 1 and is_cut:  # Some codecs would fill in the rest.
        raise damaged(path, "it ends in the middle of the picture")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        kind = _COMPRESSIONS.get(page.compression, f"TIFF's code {int(page.compression)}")
        raise DriverInputError(
            f"{path} is compressed in a way that cannot be read ({kind}). Convert it to an uncompressed DNG or TIFF "
            "with its maker's program."
        )
    # Windows says that it is out of memory if a map runs past the end of its file.
    mapped = mapped and not is_cut and page.is_memmappable and page.parent.byteorder == "<"
    data = page.asarray(out="memmap") if mapped else page.asarray(buffersize=_BUFFER_BYTES)
    return np.atleast_3d(np.moveaxis(data, 0, -1) if page.axes == "SYX" else data)


def require_size(path: Path, samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise DriverInputError(f"{path} claims {samples:,} samples; the limit is {MOST_SAMPLES:,}. Crop it.")


def damaged(path: Path, reason: str) -> DriverInputError:
    return DriverInputError(f"{path} is damaged or incomplete: {reason}. Copy or export it again.")


def tags_of(page: Any) -> dict[str, Any]:
    """A directory's tags by name, with rationals as arrays of numbers."""
    tags: dict[str, Any] = {}
    for tag in (tag for directory in (page, full_size(page)) for tag in directory.tags):
        if tag.name == "ExifTag" and isinstance(tag.value, dict):
            # EXIF's CFAPattern has another form than the DNG tag of that name.
            tags |= {
                name: _ratios(value) if name in _EXIF_RATIONALS else value
                for name, value in tag.value.items()
                if name != "CFAPattern"
            }
        else:
            tags[tag.name] = _ratios(tag.value) if tag.dtype in _RATIONAL_TYPES else tag.value
    return tags


def _ratios(pairs: Any) -> Array:
    terms = np.ravel(pairs).astype(np.float64)
    if terms.size % 2:
        return terms
    return np.asarray(np.divide(terms[::2], terms[1::2], out=np.zeros(terms.size // 2), where=terms[1::2] != 0))


def positive(value: Any) -> float | None:
    """A tag's first number. Files write zero for what they do not know."""
    try:
        number = float(np.ravel(value)[0])
    except (TypeError, ValueError, IndexError):
        return None
    return number if 0 < number < np.inf else None


def is_simulated(tags: Mapping[str, Any]) -> bool:
    return SIMULATED_MARK in str(tags.get("Software", ""))
