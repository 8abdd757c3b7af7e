"""Passing on what a decoder has to say about a frame."""

import warnings

from calib.errors import CalibWarning
from drivers.frames.frame import Frame
from drivers.frames.mosaic import mosaic_caution


def warn_of_frame(frame: Frame) -> None:
    """Warn of each of the frame's cautions. They name no file, so the frames of a series give each once."""
    for caution in frame.cautions:
        warnings.warn(caution, CalibWarning, stacklevel=1)


def warn_of_mosaic(frame: Frame) -> bool:
    """Warn if a lit frame looks like a mosaic that was taken for grey, or read in the wrong order. Says if it did."""
    if caution := mosaic_caution(frame):
        warnings.warn(caution, CalibWarning, stacklevel=1)
    return bool(caution)
