"""From an image file of any kind to a frame."""

import re
from pathlib import Path

from drivers.errors import DriverInputError
from drivers.frames.frame import Frame
from drivers.frames.headerless import read_headerless
from drivers.frames.memory import memory_errors
from drivers.frames.raw import read_raw
from drivers.frames.tags import is_raw_tiff

_RAW = "3fr arw cr2 cr3 crw dcr dng erf fff gpr iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f"
RAW_SUFFIXES = frozenset(f".{suffix}" for suffix in _RAW.split())
IMAGE_SUFFIXES = RAW_SUFFIXES | {
    ".bmp",
    ".fit",
    ".fits",
    ".fts",
    ".fz",
    ".jpeg",
    ".jpg",
    ".pgm",
    ".png",
    ".ppm",
    ".tif",
    ".tiff",
}
"""In lower case, with the dot."""

_BITMAP = re.compile(rb"\x89PNG|\xff\xd8\xff|BM.{4}\0{4}|P[2356]\s", re.DOTALL)
_MAKERS_RAW = re.compile(
    rb"IIR[OS]|MMOR|IIU\0|II\x1a\0|FUJIFILM|\0MRM|FOVb|.{4}ftyp|IIII.waR|MMMMRaw|ARRI|NOKIARAW", re.DOTALL
)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREADABLE = {
    rb".{4}ftyp(hei|mif|avi)": "a HEIF or AVIF picture",
    rb".{4}(ftyp|wide|mdat|moov|RED[12])|RIFF.{4}AVI|MLVI": "a video",
    rb"v/1\x01": "an OpenEXR image",
    rb"8BPS": "a Photoshop document",
}


@memory_errors()
def read_frame(path: Path | str, *, mapped: bool = False) -> Frame:
    """Decode a raw, TIFF, PNG, JPEG, PGM, BMP or FITS file, told apart by content. Raises `DriverInputError`.

    Args:
        mapped: Leave an uncompressed TIFF's samples in its file, as a read-only `numpy.memmap`. The file must then stay
            as it is for as long as the frame lives.
    """
    path = Path(path)
    if path.is_dir():
        raise DriverInputError(f"{path} is a folder; give an image file.")
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise DriverInputError(f"Cannot read {path}: {error.strerror}.") from error
    if not start:
        raise DriverInputError(f"{path} is empty. Copy or capture it again.")
    is_raw = path.suffix.lower() in RAW_SUFFIXES
    if start.startswith(_TIFF_STARTS) and not is_raw and not is_raw_tiff(path):
        from drivers.frames.bitmap import read_tiff  # OpenCV is slow to import, and raw files do without it.

        return read_tiff(path, mapped=mapped)
    if _BITMAP.match(start) or (start.startswith(b"BM") and not is_raw):
        from drivers.frames.bitmap import read_bitmap

        return read_bitmap(path)
    if start.startswith(b"SIMPLE  ="):
        from drivers.frames.fits import read_fits

        return read_fits(path)
    is_raw |= bool(_MAKERS_RAW.match(start)) and (start[4:8] != b"ftyp" or start[8:12] == b"crx ")
    has_header = start.startswith(_TIFF_STARTS) or _MAKERS_RAW.match(start)
    if path.suffix.lower() in (".raw", ".bin") and not has_header:
        return read_headerless(path)  # LibRaw would take it for whichever camera writes files of that size.
    if is_raw and not has_header:
        raise DriverInputError(
            f"{path} does not begin as a camera's raw file does. Copy it again or, if it is a dump of bare samples, "
            "name it like frame_1920x1080.raw."
        )
    if is_raw or start.startswith(_TIFF_STARTS):
        return read_raw(path)
    for mark, kind in _UNREADABLE.items():
        if re.match(mark, start, re.DOTALL):
            raise DriverInputError(
                f"{path} is {kind}, which cannot be read. Convert it to DNG or to a linear 16-bit TIFF."
            )
    raise DriverInputError(f"{path} is not an image that can be read. Give a camera raw, TIFF, PNG, JPEG or FITS file.")
