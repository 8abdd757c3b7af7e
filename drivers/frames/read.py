"""From an image file of any kind to a frame."""

from pathlib import Path

from drivers.errors import DriverInputError
from drivers.frames.frame import Frame
from drivers.frames.raw import read_raw
from drivers.frames.tags import read_tags

_RAW = "3fr arw cr2 cr3 crw dcr dng erf fff iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f"
RAW_SUFFIXES = frozenset(f".{suffix}" for suffix in _RAW.split())
IMAGE_SUFFIXES = RAW_SUFFIXES | {".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff"}
"""In lower case, with the dot."""

_BITMAP_STARTS = (b"\x89PNG", b"\xff\xd8\xff", b"BM", b"P2", b"P3", b"P5", b"P6")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_frame(path: Path | str) -> Frame:
    """Decode a raw, TIFF, PNG, JPEG, PGM or BMP file, told apart by content. Raises `DriverInputError`."""
    path = Path(path)
    if path.is_dir():
        raise DriverInputError(f"{path} is a folder; give an image file.")
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise DriverInputError(f"Cannot read {path}: {error.strerror}.") from error
    if not start:
        raise DriverInputError(f"{path} is empty. Copy or capture it again.")
    is_raw = path.suffix.lower() in RAW_SUFFIXES
    if start in _TIFF_STARTS and not is_raw and not {"DNGVersion", "CFAPattern"} & read_tags(path).keys():
        from drivers.frames.bitmap import read_tiff  # OpenCV is slow to import, and raw files do without it.

        return read_tiff(path)
    if start.startswith(_BITMAP_STARTS):
        from drivers.frames.bitmap import read_bitmap

        return read_bitmap(path)
    if is_raw or start in _TIFF_STARTS:
        return read_raw(path)
    raise DriverInputError(f"{path} is not an image that can be read. Give a camera raw, TIFF, PNG or JPEG file.")
