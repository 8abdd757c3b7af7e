"""Auto-exposure."""

from collections.abc import Callable

import numpy as np

from calib.errors import MeasurementError
from drivers.frames.frame import Pixels

_FIRST_GUESS_S = 0.01
_MAX_PROBES = 14
MOST_CLIPPED = 0.005
"""The share of samples that may clip in a frame that does not: hot pixels are far fewer."""
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.02, 0.92
"""Of full scale. Below, an unstated black level could pass for light; above, noise and flicker reach the top."""


def level(pixels: Pixels) -> float:
    """The brightest channel's highlights as a fraction of full scale, overlooking hot pixels; 1 if they clip."""
    if pixels.clipped.max() > MOST_CLIPPED:
        return 1.0
    return max(float(np.percentile(values, 99)) for values in pixels.values) / pixels.full_scale


def find_exposure(
    probe: Callable[[float], tuple[float, float]],
    range_s: tuple[float, float],
    target: float,
    *,
    at_most_s: float | None = None,
    first_s: float | None = None,
) -> float:
    """The exposure time that brings the highlights to `target`, or as near below it as the camera allows.

    Args:
        probe: Takes a frame at about the time given, and returns its true time and its level.
        at_most_s: A time that is kept unless it is too long for this scene.
        first_s: The time to try first.
    """
    shortest_s, longest_s = range_s[0], min(range_s[1], at_most_s or range_s[1])
    wanted_s = at_most_s or first_s or _FIRST_GUESS_S
    tried: dict[float, float] = {}
    for _ in range(_MAX_PROBES):
        true_s, found = probe(min(max(wanted_s, shortest_s), longest_s))
        if 0.8 * target <= found <= min(1.15 * target, _HIGHEST_LEVEL) or (
            wanted_s >= longest_s and _LOWEST_LEVEL < found < target
        ):
            return true_s
        if at_most_s is not None and not tried and found < target:
            return at_most_s
        if true_s in tried:
            break
        tried[true_s] = found
        wanted_s = true_s * (0.2 if found >= 1 else min(target / max(found, 1e-3), 16))
    usable = {time_s: found for time_s, found in tried.items() if _LOWEST_LEVEL < found <= _HIGHEST_LEVEL}
    if usable:
        return min(usable, key=lambda time_s: abs(usable[time_s] - target))
    if min(tried.values()) > _HIGHEST_LEVEL:
        raise MeasurementError(
            f"The frame clips even at {min(tried):.3g} s. Dim the light, stop the lens down, or lower the ISO."
        )
    raise MeasurementError(
        f"No exposure time from {min(tried):.3g} to {max(tried):.3g} s gave a usable frame: the last was at "
        f"{found:.1%} of full scale. Check the lamp, the lens cap and the filter."
    )
