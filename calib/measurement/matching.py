"""Whether frames belong together, and what brings a dark or a flat to the terms of the frame that it corrects."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.measurement.shutter import true_exposures_s
from designs.spectra import Array
from drivers.frames.frame import Frame
from drivers.frames.mosaic import mosaic_caution

_TIME = re.compile(r"(?<![\d.,])(?<!(?<!\d)1[-_])(\d+(?:[.,p]\d+)?)[ _]?(us|µs|μs|ms|s)(?![a-z])", re.IGNORECASE)
_SECONDS = {"ms": 1e-3, "s": 1.0}
_EARLIEST_YEAR = 1000
_SAME_TIME = 0.02
"""Cameras that time their own exposures report one setting with a scatter of up to this share."""
_DARK_CURRENT_SHOWS_S = 1.0
"""An uncooled sensor gathers about 0.1% of its full scale in this time, which is several percent of a black."""
_SAME_SCALE = 1.5
"""One camera's stated white level moves by less than this with ISO and aperture. Another bit depth doubles it."""


def without_pixels(frame: Frame) -> Frame:
    """All that is known of a frame, in no memory. Every function here takes one of these."""
    return replace(frame, data=np.broadcast_to(np.zeros((), frame.data.dtype.newbyteorder("=")), frame.data.shape))


def less_dark(frame: Frame, dark_dn: Array) -> Frame:
    """The frame with each channel's dark signal counted into its black level."""
    return replace(frame, black_level=frame.black_level + (dark_dn if frame.layout is None else dark_dn[frame.layout]))


def named_time_s(name: str) -> float | None:
    """The exposure time in a name such as `flat-12.5ms`."""
    found = _TIME.findall(name)
    return float(re.sub("[,pP]", ".", found[-1][0])) * _SECONDS.get(found[-1][1].lower(), 1e-6) if found else None


def named_times_s(names: Sequence[str]) -> list[float | None]:
    """Those in the names of one shot's frames.

    Where some names have none, the others' count only if they differ, and `poster-1960s` is taken for a decade.
    """
    found = [named_time_s(name) for name in names]
    if all(found):
        return found
    found = [time_s if time_s and time_s < _EARLIEST_YEAR else None for time_s in found]
    return found if len(set(found) - {None}) > 1 else [None] * len(names)


def without_time(name: str) -> str:
    return _TIME.sub("", name)


def plain_name(name: str) -> str:
    """A name without the characters that a file's or folder's name may have had to lose."""
    return re.sub(r"[^\w+]|_", "", name).casefold()


def exposure_ratio(stated_s: float | None, other_s: float | None) -> float:
    """The ratio of two exposure times. If both are marks of a camera's dial, it is that of the true times."""
    if not (stated_s and other_s):
        return 1.0
    first, second = true_exposures_s([stated_s, other_s]) or (stated_s, other_s)
    return first / second


def require_same_sensor(frame: Frame, other: Frame) -> None:
    """Refuse frames whose pixels do not correspond."""
    tiles = [None if each.layout is None else each.layout.tolist() for each in (frame, other)]
    _require_same(frame, other, "size", *(" x ".join(map(str, each.size)) for each in (frame, other)))
    _require_same(frame, other, "set of channels", *(", ".join(each.channels) for each in (frame, other)))
    _require_same(frame, other, "mosaic", *(str(tile or "none") for tile in tiles))
    _require_same(frame, other, "camera", frame.camera, other.camera)
    _require_same(frame, other, "camera body", frame.body_serial, other.body_serial)


def _require_same(frame: Frame, other: Frame, what: str, own: object, theirs: object) -> None:
    if own and theirs and own != theirs:
        raise InputError(
            f"{other.path} has another {what} ({theirs}) than {frame.path} ({own}). Take the frames with one camera "
            "and the same settings."
        )


def number_scale(frame: Frame, other: Frame) -> float:
    """What turns another frame's digital numbers into this one's."""
    require_same_sensor(frame, other)
    _require_same(frame, other, "ISO", frame.iso, other.iso)
    kinds = [each.data.dtype for each in (frame, other)]
    if all(kind.kind == "f" or kind.itemsize > 2 for kind in kinds):  # Their white levels are guesses.
        return 1.0
    ratio, blacks = frame.white_level / other.white_level, [float(each.black_level.mean()) for each in (frame, other)]
    if 1 / _SAME_SCALE < ratio < _SAME_SCALE or (
        any(kind.kind == "f" for kind in kinds) and min(frame.white_level, other.white_level) > 1
    ):
        return 1.0
    if not (blacks[1] and math.isclose(blacks[0] / blacks[1], ratio, rel_tol=0.1)):
        raise InputError(
            f"{other.path} is on another scale than {frame.path}: its white level is {other.white_level:g}, not "
            f"{frame.white_level:g}. Save all frames in the same way."
        )
    power = 2.0 ** round(math.log2(ratio))  # Both levels agree, so the numbers were multiplied.
    return power if math.isclose(blacks[0] / blacks[1], power, rel_tol=0.002) else frame.full_scale / other.full_scale


def light_scale(frame: Frame, other: Frame, *, warn: bool = True) -> float:
    """What turns another frame's signal into what this one would have got from the same light."""
    scale = number_scale(frame, other)
    if (frame.exposure_s is None) != (other.exposure_s is None):
        raise InputError(f"Only one of {other.path} and {frame.path} states an exposure time. Capture both alike.")
    if frame.f_number and other.f_number and (stops := _stops(other.f_number) - _stops(frame.f_number)):
        scale *= 2**stops
        if warn:
            _warn(
                f"Frames taken at f/{other.f_number:g} were scaled to those at f/{frame.f_number:g}. Shading and dust "
                "change with the aperture, so expect errors of several percent. Take all frames at one aperture."
            )
    return scale * exposure_ratio(frame.exposure_s, other.exposure_s)


def _stops(f_number: float) -> float:
    """The marks are rounded: f/5.6 is five stops from f/1. Lenses step in halves or thirds."""
    return round(12 * math.log2(f_number)) / 6


def dark_weights(frame: Frame, darks: Sequence[Frame], *, is_flat: bool = False) -> Array:
    """Each dark's part in the frame's dark signal, both counted from their stated black levels.

    Darks of the frame's own exposure time are averaged. Failing those, the dark signal is taken to grow steadily
    between the nearest shorter and longer darks, where a stated black level serves as a dark of no time at all.

    Args:
        is_flat: The frame is bright all over, so that a small error in its dark does not matter.
    """
    scales, wanted = np.array([number_scale(frame, dark) for dark in darks]), frame.exposure_s
    times = np.array([(wanted and (dark.exposure_s or wanted)) or 1.0 for dark in darks])

    def mean_at(time_s: float) -> Array:
        chosen = np.isclose(times, time_s, rtol=_SAME_TIME, atol=0)
        return np.asarray(scales * chosen / max(chosen.sum(), 1))

    if not wanted or mean_at(wanted).any():
        return mean_at(wanted or 1.0)
    shorter, longer = times[times < wanted], times[times > wanted]
    nearest = int(np.abs(times - wanted).argmin())
    found = f"has an exposure time of {wanted:.4g} s, but the nearest dark has {times[nearest]:.4g} s"
    if longer.size and (shorter.size or frame.black_level.any()):
        low, high = shorter.max(initial=0.0), longer.min()
        if not (shorter.size or is_flat):
            _warn(f"A frame {found}, and was scaled to it. Darks of the frame's own time are more exact.")
        return np.asarray((mean_at(low) * (high - wanted) + mean_at(high) * (wanted - low)) / (high - low))
    is_far = abs(times[nearest] - wanted) >= _DARK_CURRENT_SHOWS_S
    if is_far and not is_flat:
        raise InputError(f"{frame.path} {found} ({darks[nearest].path}). Add darks of the frame's own exposure time.")
    if is_far or not is_flat:
        _warn(f"A frame {found}, so some dark signal may be left in it. Add darks of the frame's own exposure time.")
    return mean_at(times[nearest])


def require_unmixed(frame: Frame, way_out: str = "") -> None:
    """Refuse a mosaic that is being read as grey. Unlike the rest, this looks at the pixels."""
    if frame.channels == ("Y",) and (caution := mosaic_caution(frame)):
        raise InputError(caution + way_out)


def pedestal_caution(frame: Frame) -> str | None:
    """For a frame that has no dark."""
    if frame.black_level.any():
        return None
    return (
        "There are no darks, and the frames state no black level. Any pedestal that the camera adds stays in, and "
        "makes dark colours too light: 1% of the white lifts a black by 3 L*. Add darks, taken with the lens capped."
    )


def _warn(message: str) -> None:
    """These name no file, so that a series gives each once."""
    warnings.warn(message, CalibWarning, stacklevel=1)
