"""Camera raw files. LibRaw unpacks them, save for the kinds of DNG whose values it would alter or cannot read."""

import struct
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
from numpy.typing import NDArray

from drivers.errors import DriverInputError
from drivers.frames.clipping import with_clip_levels
from drivers.frames.dng_levels import dng_frame, numbers, require_supported
from drivers.frames.frame import Array, Frame
from drivers.frames.memory import raise_if_out_of_memory
from drivers.frames.metadata import with_metadata, wrapped_tags
from drivers.frames.tags import decode_page, full_size, open_tiff, positive, read_tags

_UNCOMPRESSED, _LOSSLESS_JPEG, _LOSSY_JPEG, _JPEG_XL = 1, 7, 34892, 52546
_FLOATING_POINT = 3
_ORIENTATIONS = {0: 1, 1: 2, 3: 3, 2: 4, 4: 5, 6: 6, 7: 7, 5: 8}
"""TIFF's code for each of LibRaw's."""
_LOSSY = "Lossy compression has altered the raw values: averages are near, noise is lost. Use lossless raw files."
_COARSE = (
    "The raw file was stored through a lossy tone curve, in coarser steps than the sensor's. Averages over noisy areas "
    "hold, but noise reads too high. If the camera offers it, use lossless or uncompressed raw files."
)


def read_raw(path: Path) -> Frame:
    tags = read_tags(path)
    is_dng = "DNGVersion" in tags
    try:
        if is_dng:
            require_supported(path, tags)
        frame, clip_levels = _by_tifffile(path, tags) if is_dng and not _suits_libraw(tags) else _by_libraw(path, tags)
    except DriverInputError:
        raise
    except (rawpy.LibRawError, OSError, RuntimeError) as error:
        raise_if_out_of_memory(error)
        reason = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else str(error)
        raise DriverInputError(
            f"{path} cannot be decoded as a raw file ({reason}). If it is whole, its camera or its kind of compression "
            f"is unknown to LibRaw {'.'.join(map(str, rawpy.libraw_version))}: convert it to DNG, or set the camera to "
            "uncompressed raw files. Otherwise copy it from the camera again."
        ) from error
    except (ValueError, TypeError, LookupError, ArithmeticError, struct.error) as error:
        raise DriverInputError(
            f"{path} is damaged: its data and tags do not fit together ({error}). Copy or convert it again."
        ) from error
    compression = tags.get("Compression")
    lossy = compression == _LOSSY_JPEG or (compression == _JPEG_XL and numbers(tags, "JXLDistance", 1)[0] > 0)
    frame = replace(
        with_metadata(frame, tags if "Make" in tags or is_dng else wrapped_tags(path) | tags),
        lossy=bool(lossy),
        cautions=frame.cautions + ((_LOSSY,) if lossy else ()),
    )
    return with_clip_levels(frame, clip_levels)


def _suits_libraw(tags: Mapping[str, Any]) -> bool:
    """It rescales floating-point and lossy data but not their black level, and takes planes for interleaved.

    It also knows no mosaic with a fourth colour.
    """
    return bool(
        numbers(tags, "CFAPattern", 0).max() < 3
        and tags.get("Compression", _UNCOMPRESSED) in (_UNCOMPRESSED, _LOSSLESS_JPEG)
        and numbers(tags, "SampleFormat", 1)[0] != _FLOATING_POINT
        and numbers(tags, "BitsPerSample", 16)[0] <= 16
        and (tags.get("PlanarConfiguration", 1) == 1 or tags.get("SamplesPerPixel", 1) == 1)
    )


def _by_tifffile(path: Path, tags: Mapping[str, Any]) -> tuple[Frame, Array]:
    with open_tiff(path) as file:
        data = decode_page(path, full_size(file.pages.first))
    top, left, bottom, right = numbers(tags, "ActiveArea", (0, 0, *data.shape[:2])).astype(int)
    data = data[top:bottom, left:right]
    if data.dtype.kind == "f":
        data = data.astype(np.float32, copy=False)
    elif (table := numbers(tags, "LinearizationTable")).size:
        data = table.astype(np.uint16).take(data, mode="clip")
    if not np.isfinite([data.min(), data.max()]).all():
        raise DriverInputError(f"{path}: some of its pixels are not numbers. Convert it again.")
    return _as_dng(path, data, (0, 0), tags)


def _as_dng(path: Path, data: NDArray[Any], origin: tuple[int, int], tags: Mapping[str, Any]) -> tuple[Frame, Array]:
    frame, clip_levels = dng_frame(path, data, origin, tags)
    limit = numbers(tags, "LinearResponseLimit", 1)[0]
    if 0.5 < limit < 1:
        frame = replace(frame, white_level=frame.white_level - (1 - limit) * frame.full_scale)
    if _is_coarse(numbers(tags, "LinearizationTable"), frame.white_level):
        frame = replace(frame, cautions=(*frame.cautions, _COARSE))
    return frame, clip_levels


def _by_libraw(path: Path, tags: Mapping[str, Any]) -> tuple[Frame, Array | None]:
    with rawpy.imread(str(path)) as raw:
        raw.unpack()
        sizes, visible = raw.sizes, raw.raw_image_visible
        if visible.shape[:2] != (sizes.height, sizes.width):
            raise DriverInputError(
                f"{path} cannot be read: its pixels lie on a diagonal grid (Fujifilm's Super CCD). Give a linear TIFF "
                "from a raw converter."
            )
        clip_levels = None
        if "DNGVersion" in tags:
            top, left = numbers(tags, "ActiveArea", (0, 0))[:2].astype(int)
            data = np.atleast_3d(visible)[..., : tags.get("SamplesPerPixel", 1)].copy()
            frame, clip_levels = _as_dng(path, data, (sizes.top_margin - top, sizes.left_margin - left), tags)
        else:
            frame = _makers_frame(path, raw)
        frame = replace(frame, orientation=_ORIENTATIONS.get(sizes.flip))
        if hasattr(raw, "other"):  # Older releases of rawpy leave all this to the tags.
            shot = raw.other  # It makes 1 s and f/1 of tags that are there but empty.
            frame = replace(
                frame,
                exposure_s=None if "ExposureTime" in tags else positive(shot.shutter_speed),
                f_number=None if "FNumber" in tags else positive(round(shot.aperture, 2)),
                iso=positive(shot.iso_speed),
            )
        if hasattr(raw, "lens"):
            frame = with_metadata(frame, {"LensModel": raw.lens.model})
        return frame, clip_levels


def _makers_frame(path: Path, raw: Any) -> Frame:
    letters = raw.color_desc.decode()
    black_by_colour = np.array(raw.black_level_per_channel, dtype=np.float64)
    visible = raw.raw_image_visible
    layout = None
    if visible.ndim == 3 or raw.num_colors == 1:
        data = np.atleast_3d(visible)[..., : raw.num_colors].copy()
        channels = ("Y",) if raw.num_colors == 1 else _distinct(letters[: raw.num_colors])
        black_level = black_by_colour[: raw.num_colors]
    else:
        data, colours = visible.copy(), _tile(raw)
        if colours.max() >= len(letters):
            raise DriverInputError(f"{path}: LibRaw does not know this colour filter pattern. Convert the file to DNG.")
        channels = tuple(dict.fromkeys(letters[colour] for colour in np.unique(colours)))
        layout = np.array([[channels.index(letters[colour]) for colour in row] for row in colours], dtype=np.intp)
        black_level = black_by_colour[colours]

    white_level = float(raw.white_level)
    is_scan = layout is None and white_level == 255
    if is_scan:  # LibRaw spreads a scanner's 8-bit codes over 16 bits, and leaves the white level behind.
        white_level = float(raw.tone_curve[255])
    if white_level <= black_level.max():
        raise DriverInputError(
            f"{path}: its white level, {white_level:g}, is not above its black level, {black_level.max():g}. "
            "The file is damaged; copy or convert it again."
        )
    # Makers state where response stops being linear, which can be below the converter's top.
    stated = [level for level in raw.camera_white_level_per_channel or () if white_level / 2 < level < white_level]
    white_level = float(min(stated, default=white_level))
    frame = Frame(path, data, channels, layout, black_level, white_level, white_level)
    if is_scan:
        return replace(frame, linear=False, encoding="it is an 8-bit scan")
    return replace(frame, cautions=(_COARSE,) if _is_coarse(raw.tone_curve, white_level) else ())


def _tile(raw: Any) -> NDArray[np.intp]:
    """The smallest tile of colours that repeats from the first visible pixel.

    rawpy's own pattern starts in the masked border, where LibRaw's X-Trans table is indexed out of bounds.
    """
    top, left = raw.sizes.top_margin, raw.sizes.left_margin
    colours = np.array([[raw.raw_color(top + y, left + x) for x in range(32)] for y in range(32)], dtype=np.intp)
    down, across = (
        next(side for side in (2, 4, 6, 8, 16) if side == 16 or np.array_equal(axis[side:], axis[:-side]))
        for axis in (colours, colours.T)
    )
    return colours[:down, :across]


def _is_coarse(curve: NDArray[Any], white_level: float) -> bool:
    """Whether a table from stored codes to linear values takes larger steps in the highlights than in the shadows."""
    end = int(np.argmax(curve >= 0.9 * min(white_level, curve.max(initial=0)))) if curve.size else 0
    steps = np.diff(curve[: end + 1].astype(np.int64))
    return bool(end >= 8 and steps[-end // 8 :].mean() > 1.9 * max(steps[: end // 8].mean(), 1))


def _distinct(letters: str) -> tuple[str, ...]:
    """Names for stacked channels, among which a second green is a channel of its own."""
    return tuple(letter + "2" * (letter in letters[:index]) for index, letter in enumerate(letters))
