"""FITS images, as astronomy and scientific cameras write them."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.arrays import plain_frame
from drivers.frames.encoding import Verdict
from drivers.frames.frame import Frame
from drivers.frames.memory import raise_if_out_of_memory
from drivers.frames.metadata import with_metadata
from drivers.frames.mosaic import as_mosaic
from drivers.frames.tags import damaged, positive, require_size
from drivers.frames.tiles import BAYER

_KEYS = ("BAYERPAT", "XBAYROFF", "YBAYROFF", "ROWORDER", "SATURATE", "EXPTIME", "EXPOSURE", "ISOSPEED")
_KEYS_AS_TAGS = {"INSTRUME": "Model", "FOCRATIO": "FNumber", "TELESCOP": "LensModel", "CAMERAID": "BodySerialNumber"}


def read_fits(path: Path) -> Frame:
    """The file's one image, with its rows in the order in which they are stored."""
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file, fits.open(file, memmap=False) as units:
            images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
            shapes = [unit.shape for unit in images]
            if len(images) != 1 or int(np.prod(shapes[0][:-2])) not in (1, 3):
                count = sum(int(np.prod(shape[:-2])) for shape in shapes)
                raise DriverInputError(f"{path} holds {count} images. Save each frame as a file of its own.")
            require_size(path, int(np.prod(shapes[0], dtype=object)))
            keys = (*_KEYS, *_KEYS_AS_TAGS)
            header = {key: each.header[key] for each in (units[0], images[0]) for key in keys if key in each.header}
            data = np.moveaxis(images[0].data.reshape(-1, *shapes[0][-2:]), 0, -1)
            pattern = _pattern(path, header, data)
    except DriverInputError:
        raise
    except Exception as error:  # Damaged headers fail in any number of ways.
        raise_if_out_of_memory(error)
        raise damaged(path, str(error) or type(error).__name__) from error
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    frame = plain_frame(path, data, Verdict(True, "it is a FITS file"), positive(header.get("SATURATE")))
    frame = with_metadata(frame, {tag: header.get(key) for key, tag in _KEYS_AS_TAGS.items()})
    exposure_s = positive(header.get("EXPTIME", header.get("EXPOSURE")))
    return as_mosaic(replace(frame, exposure_s=exposure_s, iso=positive(header.get("ISOSPEED"))), pattern)


def _pattern(path: Path, header: dict[str, Any], data: NDArray[Any]) -> str | None:
    """The Bayer order of the first stored pixels. BAYERPAT counts from the top of the picture, less its offsets."""
    stated = str(header.get("BAYERPAT", "")).strip().upper()
    if stated in ("", "NONE", "MONO") or data.shape[2] > 1:
        return None
    if stated not in BAYER:
        raise DriverInputError(f"{path}: its mosaic, BAYERPAT = {stated!r}, is none of {', '.join(BAYER)}.")
    down, across = (int(float(header.get(key, 0))) for key in ("YBAYROFF", "XBAYROFF"))
    if str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP":
        down += len(data) - 1
    return "".join(np.roll(np.reshape(list(stated), (2, 2)), (down, across), axis=(0, 1)).ravel())
