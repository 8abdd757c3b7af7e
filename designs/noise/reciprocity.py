"""Whether a camera's signal follows light times time, and if not, whether its response or its times are at fault.

Patches of a still scene are read at several exposure times. A bent response treats bright and dark patches of one frame
differently, while a wrong time scales them alike, so one fit tells the two apart (after Mitsunaga and Nayar,
"Radiometric self calibration", CVPR 1999). No scene can tell a gamma from times that follow a power law; the times are
taken to be right on the whole.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import theilslopes

from designs.spectra import Array

_USABLE_LEVELS = (0.04, 0.85)
"""Below this share of full scale, a wandering black counts for too much; above this share of the top, sensors bend."""
_LEAST_SPREAD = 2.0
"""The ratio of levels that one frame must hold for a bend to differ from a wrong time."""
_LEAST_TIMES = 4
"""With fewer, one wrong time would tilt the line that the others are judged by."""
_BEND_TERMS = (2, 3, 4)


@dataclass(frozen=True, eq=False)
class Reciprocity:
    """Errors are fractions.

    Attributes:
        exposure_s: The times that gave usable levels, ascending, as the camera stated them.
        time_error: For each, how much longer it was than stated, against the others.
        level: Fractions of full scale, over the range that was seen.
        response_error: At each, how far the signal is above a straight line through black.
        exponent: The power of light that the signal follows on the whole.
        repeatability: The standard deviation of frames at one time.
    """

    exposure_s: Array
    time_error: Array
    level: Array
    response_error: Array
    exponent: float
    repeatability: float


def fit_reciprocity(exposure_s: Array, levels: Array) -> Reciprocity | None:
    """None if the scene or the times span too little.

    Args:
        exposure_s: Shape (frames,). Each time should be there twice.
        levels: Shape (frames, patches), above the dark and as fractions of full scale. NaN where clipped.
    """
    top = np.nanmax(levels, initial=0)  # A sensor may fill below the white level that its files state.
    usable = (levels > _USABLE_LEVELS[0]) & (levels < _USABLE_LEVELS[1] * top)
    usable &= usable.sum(axis=0) > 2
    kept, patches = usable.any(axis=1), usable.any(axis=0)
    times_s, time_of = np.unique(exposure_s[kept], return_inverse=True)
    usable = usable[kept][:, patches]
    logs = np.log(np.where(usable, levels[kept][:, patches], np.nan))
    if times_s.size < _LEAST_TIMES:
        return None
    if np.diff(np.nanpercentile(logs, [2, 98], axis=1), axis=0).max() < np.log(_LEAST_SPREAD):
        return None

    # log level = the patch's own + the frame's own + a bend that has no straight part. The first is taken out by
    # centring each patch's rows.
    middle = np.nanmean(logs)
    frames = np.broadcast_to(np.eye(len(logs))[:, None], (*logs.shape, len(logs)))
    terms = np.concatenate([frames, (logs - middle)[..., None] ** np.array(_BEND_TERMS), logs[..., None]], axis=2)
    terms = np.where(usable[..., None], terms, np.nan)
    rows = (terms - np.nanmean(terms, axis=0))[usable]
    solution = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    by_frame, bend = solution[: len(logs)], solution[len(logs) :]

    by_time = np.bincount(time_of, by_frame) / np.bincount(time_of)
    slope = float(theilslopes(by_time, np.log(times_s))[0])
    if not slope > 0.1:  # The signal does not follow the time at all, so the response cannot be judged by it.
        slope = 1.0
    time_error = by_time / slope - np.log(times_s)
    seen = np.linspace(np.nanmin(logs), np.nanmax(logs), 40)
    light = (seen - (seen - middle)[:, None] ** np.array(_BEND_TERMS) @ bend) / slope
    above = seen - light
    scatter = np.sum((by_frame - by_time[time_of]) ** 2) / max(len(logs) - times_s.size, 1)
    return Reciprocity(
        times_s,
        np.expm1(time_error - np.median(time_error)),
        np.exp(seen),
        np.expm1(above - (above.max() + above.min()) / 2),
        float(np.polyfit(light, seen, 1)[0]),
        float(np.sqrt(scatter) / slope),
    )
