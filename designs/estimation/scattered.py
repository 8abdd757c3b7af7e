"""Light of other wavelengths that reaches the camera along with a sweep's lines, and varies along the sweep.

It lies under the curves as a floor, which no fit can tell from the camera's own crosstalk. It shows only beyond the
camera's ultraviolet or infrared cut. What truly leaks past a cut passes the same dyes as the light at its edge: blue at
the short end, red at the long. Scattered light is white, and so reaches the other channels just as well.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from designs.spectra import Array

_BLOCKED = 0.1
"""A line lies beyond a cut if no channel gives this share of its peak, there or further out."""
_LEAST_LINES, _LEAST_SPAN_NM = 3, 15.0
"""A floor must last this long. What is shorter may be noise, or the foot of the cut."""
_DYES_CLEAR_NM = 780.0
"""Beyond this every dye turns clear, and a true leak looks white as well."""
_LEAST_FLOOR = 0.004
"""Of a channel's largest response. Three real monochromator sweeps leave under half of this."""
_LEAST_WHITENESS = 0.7
"""Another channel's floor over that of the edge's channel, each as a share of its response to white."""
_MOST_RISE = 0.7
"""Of a floor's height, over that span. Noise changes by more, and so does a response that is fading out."""
_LINE_WIDTHS = 2.0
"""A line's own light lies within this many of its widths from its peak."""
_SMOOTHED_NM = 15.0


@dataclass(frozen=True, eq=False)
class Scattered:
    """The responses to scattered light.

    Attributes:
        level: Shape (channels, K), the best estimate.
        doubt: Its standard uncertainty.
        height: The highest floor beyond a cut, as a share of that channel's largest response.
    """

    level: Array
    doubt: Array
    height: float


def scattered_light(wavelength_nm: Array, stimuli: Array, responses: Array) -> Scattered | None:
    """From responses above black, of shape (channels, K), to narrow stimuli of shape (N, K). None if none shows."""
    peaks_nm, power = wavelength_nm[stimuli.argmax(axis=0)], stimuli.sum(axis=0)
    order = np.argsort(peaks_nm)
    order = order[~np.isnan(responses[:, order]).any(axis=0)]
    if len(responses) < 2 or np.unique(peaks_nm[order]).size < 2 * _LEAST_LINES:
        return None
    nm = peaks_nm[order]
    # What a radiometer has measured beside a line is in the fit already.
    beside = np.abs(wavelength_nm[:, None] - peaks_nm) > _LINE_WIDTHS * power / stimuli.max(axis=0)
    rough = np.array([np.interp(wavelength_nm, nm, own) for own in (responses / power)[:, order]])
    counts = (responses - np.maximum(rough @ (stimuli * beside), 0))[:, order]
    white, curves = counts.sum(axis=1), counts / power[order]
    if (white <= 0).any():
        return None
    shares = curves / curves.max(axis=1, keepdims=True)
    passed = np.flatnonzero(shares.max(axis=0) > _BLOCKED)
    ends = {passed[0]: np.arange(passed[0]), passed[-1]: np.arange(passed[-1] + 1, np.sum(nm <= _DYES_CLEAR_NM))}
    lines = max(_LEAST_LINES, 1 + round(_LEAST_SPAN_NM * (nm.size - 1) / np.ptp(nm)))
    height, floors = 0.0, []
    for edge, beyond in ends.items():
        near = shares[:, np.abs(nm - nm[edge]) <= _LEAST_SPAN_NM].max(axis=1)
        is_foreign = near < 0.5 * near.max()
        for own in sliding_window_view(beyond, lines) if beyond.size >= lines and is_foreign.any() else ():
            floor = np.maximum(counts[:, own].min(axis=1), 0)
            foreign = (floor / white)[is_foreign].max()
            floors.append((nm[own].mean(), np.minimum(floor, foreign * white)))
            is_level = np.ptp(counts[:, own], axis=1) < _MOST_RISE * floor
            is_white = floor / white > _LEAST_WHITENESS * (floor / white).max()
            height = (floor / counts.max(axis=1))[is_foreign & is_level & is_white].max(initial=height)
    if height < _LEAST_FLOOR:
        return None

    # What shows beyond the cuts is taken to go on between them, and is removed. The truth may be anything from none
    # to what leaves the weakest channel with nothing of its own, and the doubt allows for that.
    at_nm, levels = zip(*floors, strict=True)
    least = np.array([np.interp(nm, at_nm, own) for own in np.transpose(levels)])
    least = np.minimum(least, _smoothed(np.maximum(counts, 0), nm))
    unsure = white[:, None] * _smoothed(np.maximum((counts - least) / white[:, None], 0).min(axis=0), nm)
    doubt = np.hypot(least, unsure) / 2
    level, doubt = (np.array([np.interp(peaks_nm, nm, own) for own in values]) for values in (least, doubt))
    return Scattered(level, doubt, float(height))


def _smoothed(values: Array, nm: Array) -> Array:
    return np.asarray(gaussian_filter1d(values, _SMOOTHED_NM * (nm.size - 1) / np.ptp(nm), axis=-1, mode="nearest"))
