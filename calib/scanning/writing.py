"""A picture's colours as a TIFF, and its reflectances as an ENVI cube, in one pass over its strips."""

import re
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from calib.scanning.picture import Picture, in_parallel
from calib.scanning.reflectance import Estimator
from calib.scanning.samples import Window, strips
from calib.scanning.spaces import Space
from calib.version import __version__
from designs.corrections.fit import Correction

_CHUNK_PIXELS = 32_768
"""So many pixels' terms and spectra stay in the processor's cache."""
_ORIENTATION_TAG = 274


class Counts(NamedTuple):
    """Pixels. `filled` were seen by only some shots, and `unlike` are unlike all of a cube's training samples."""

    clipped: int = 0
    out_of_gamut: int = 0
    filled: int = 0
    unlike: int = 0


@dataclass(frozen=True)
class Finish:
    """What is made of a picture's responses. `ppi` is across and down."""

    correction: Correction
    space: Space
    estimator: Estimator | None = None
    ppi: tuple[float, float] | None = None


def cube_paths(image: Path) -> list[Path]:
    """The cube's header and data, then those of its map of uncertainty."""
    return [image.with_name(image.stem + ending) for ending in (".hdr", ".img", ".uncertainty.hdr", ".uncertainty.img")]


class _Pixels:
    """A file of pixels in rows, to which any thread may write any of them."""

    def __init__(self, file: BinaryIO, offset: int = 0) -> None:
        self._file, self._offset, self._lock = file, offset, threading.Lock()

    def write(self, first: int, values: NDArray[Any]) -> None:
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        with self._lock:
            self._file.seek(self._offset + first * values[0].nbytes)
            self._file.write(values.data)


def write_picture(
    picture: Picture,
    finish: Finish,
    path: Path,
    description: str,
    *,
    reference: int = 0,
    advance: Callable[[float], None] = lambda share: None,
) -> Counts:
    """Write the TIFF and, with an estimator, the files of `cube_paths`. The caller makes that all or nothing.

    Args:
        reference: The layer whose first frame gives the orientation, and the resolution unless `finish` does.
    """
    (width, height), space, estimator = picture.size, finish.space, finish.estimator
    layer = picture.layers[reference]
    frame = layer.frames[0].frame
    ppi = finish.ppi or (frame.ppi and (frame.ppi[0] / layer.side, frame.ppi[1] / layer.side))
    placed = tifffile.imwrite(
        path,
        shape=(height, width, 3),
        dtype=space.dtype,
        byteorder="<",
        rowsperstrip=max(2**20 // (6 * width), 1),
        bigtiff=height * width * 3 * space.dtype.itemsize > 2**32 - 2**25,
        photometric=space.photometric,
        description=description,
        software=f"calib {__version__}",
        datetime=True,
        resolution=ppi,
        resolutionunit="inch" if ppi else None,
        iccprofile=space.profile,
        extratags=[(_ORIENTATION_TAG, "H", 1, frame.orientation or 1, True)],
        metadata=None,
        returnoffset=True,
    )
    assert placed is not None

    def write(window: Window) -> NDArray[np.intp]:
        strip, counts = picture.strip(window), np.zeros(len(Counts._fields), np.intp)
        responses = strip.responses.reshape(len(strip.responses), -1)
        clipped, filled = (None if mask is None else mask.ravel() for mask in strip[1:])
        for start in range(0, responses.shape[1], _CHUNK_PIXELS):
            own, first = slice(start, start + _CHUNK_PIXELS), window.top * width + start
            blank = np.zeros(0, np.intp) if clipped is None else np.flatnonzero(clipped[own])
            values, outside = space.encode(finish.correction.apply(responses[:, own].T))
            values[blank], outside[blank] = space.blank, False
            image.write(first, values)
            counts[:2] += blank.size, int(np.count_nonzero(outside))
            if estimator is not None:
                spectra, error, unlike = estimator.model.estimate(responses[:, own].T)
                unlike[blank] = False
                doubts = np.column_stack([error, unlike])
                if filled is not None:
                    doubts[filled[own], 0] = np.nan
                spectra[blank], doubts[blank] = np.nan, np.nan
                cube.write(first, spectra)
                doubt.write(first, doubts)
                counts[3] += np.count_nonzero(unlike)
        counts[2] = 0 if filled is None else np.count_nonzero(filled)
        return counts

    with ExitStack() as files:
        image = _Pixels(files.enter_context(path.open("r+b")), placed[0])
        if estimator is not None:
            cube, doubt = (_Pixels(files.enter_context(each.open("wb"))) for each in cube_paths(path)[1::2])
            _write_headers(cube_paths(path)[::2], picture.size, estimator, description)
        windows, totals = list(strips(picture.size)), np.zeros(len(Counts._fields), np.intp)
        for done, counts in enumerate(files.enter_context(closing(in_parallel(write, windows))), 1):
            totals += counts
            advance(done / len(windows))
    return Counts(*totals.tolist())


def _write_headers(paths: list[Path], size: tuple[int, int], estimator: Estimator, description: str) -> None:
    wavelengths = ", ".join(f"{nm:g}" for nm in estimator.wavelength_nm)
    cube = {
        "description": f"Estimated reflectance. {description} {estimator.statement} Clipped pixels are NaN.",
        "bands": estimator.wavelength_nm.size,
        "wavelength units": "Nanometers",
        "wavelength": wavelengths,
        "reflectance scale factor": 1,
    }
    doubts = {
        "description": f"The rms error to expect of each pixel's reflectance, and 1 where a pixel is unlike all the "
        f"training samples. {description} {estimator.statement} NaN where clipped or not seen by every shot.",
        "bands": 2,
        "band names": "rms uncertainty, unlike the samples",
    }
    layout = {"header offset": 0, "file type": "ENVI Standard", "data type": 4, "interleave": "bip", "byte order": 0}
    for path, own in zip(paths, (cube, doubts), strict=True):
        lines = ["ENVI"]
        for key, value in ({"samples": size[0], "lines": size[1]} | layout | own).items():
            text = re.sub(r"[{}=\x00-\x1f]", " ", str(value))
            lines.append(
                f"{key} = {{{text}}}" if key in ("description", "wavelength", "band names") else f"{key} = {text}"
            )
        path.write_text("\n".join([*lines, ""]), encoding="ascii", errors="replace")
