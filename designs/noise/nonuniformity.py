"""How pixels differ from each other once temporal noise is taken out: by row, by column, and as defects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter

from designs.noise.curve import MOST_CLIPPED
from designs.noise.dark import dark_at
from designs.noise.datasheet import ChannelNoise, Defects
from designs.noise.levels import Level
from designs.spectra import Array

Place = tuple[range, range]
"""The rows and the columns of the frame on which a plane's samples lie."""

_BOX = 5
_EDGE = _BOX // 2
_DEFECT_DEVIATIONS = 6
_DEVIATIONS_PER_MEDIAN = 1.4826
_LISTED_DEFECTS = 100
_HISTOGRAM_POINTS = 64
_MOST_CANDIDATES = 500_000
"""Suspect pixels to judge again by their median. More would take too much memory, and are no isolated defects."""


def with_nonuniformity(
    result: ChannelNoise,
    bright: Sequence[Level],
    dark: Sequence[Level],
    limit_dn: float,
    places: Sequence[Place],
    step_dn: float,
    cautions: list[str],
) -> ChannelNoise:
    """PRNU from the stack nearest half of saturation, and DSNU from the dark stack nearest that one's exposure time."""
    standard = all(level.photons is not None for level in bright)
    most_clipped = MOST_CLIPPED + min(level.clipped for level in dark)
    stacks = [
        (level, signal)
        for level in bright
        if (level.images if standard else _can_remove_shading(level))
        and level.clipped <= most_clipped
        and 0.02 * limit_dn < (signal := level.mean_dn - float(dark_at(dark, level.exposure_s)[0])) <= limit_dn
    ]
    lit, signal = min(stacks, key=lambda stack: abs(stack[1] / limit_dn - 0.5), default=(None, 0.0))
    exposure_s = 0.0 if lit is None else lit.exposure_s or 0.0
    darks = [level for level in dark if level.images]
    unlit = min(darks, key=lambda level: (abs((level.exposure_s or 0.0) - exposure_s), -level.frames), default=None)
    if unlit is not None:
        whole, row, column, pixel = _rms(_spatial_variances(unlit), 1 / result.gain_dn_per_e)
        result = replace(
            result,
            dsnu_e=whole,
            dsnu_row_e=row,
            dsnu_column_e=column,
            dsnu_pixel_e=pixel,
            dark_defects=_dark_defects(unlit, places, step_dn, result.gain_dn_per_e),
        )
    if lit is None:
        return result
    variances = _spatial_variances(lit, without_shading=not standard)
    if standard and _can_remove_shading(lit):
        fine = _spatial_variances(lit, without_shading=True)[0]
        if variances[0] > 4 * max(fine, lit.temporal_dn2 / lit.frames):
            cautions.append(
                "Shading makes up most of the PRNU. Check that the light is even, or choose a smaller region."
            )
    if unlit is None:
        cautions.append(
            "No dark level has three frames or more, so PRNU includes the nonuniformity of the dark signal."
        )
    else:
        variances = variances - _spatial_variances(unlit, without_shading=not standard)
        signal = lit.mean_dn - unlit.mean_dn if unlit.exposure_s == lit.exposure_s else signal
    whole, row, column, pixel = _rms(variances, 100 / signal)
    return replace(
        result,
        prnu_percent=whole,
        prnu_row_percent=row,
        prnu_column_percent=column,
        prnu_pixel_percent=pixel,
        response_defects=_response_defects(lit, unlit, signal, places, step_dn) if _can_remove_shading(lit) else None,
    )


def _rms(variances: Array, scale: float) -> list[float]:
    """A part that is lost in the noise is zero."""
    return [float(np.sqrt(max(variance, 0.0)) * scale) for variance in variances]


def _can_remove_shading(level: Level) -> bool:
    return bool(level.images) and all(min(image.shape) >= 2 * _BOX for image in level.images)


def _spatial_variances(level: Level, *, without_shading: bool = False) -> Array:
    """The whole variance between pixels and its row, column and pixel parts, as release 4 of the standard splits it."""
    parts = [
        _split(image.astype(np.float64), level.temporal_dn2 / level.frames, without_shading) for image in level.images
    ]
    return np.array(np.average(parts, axis=0, weights=[image.size for image in level.images]), dtype=np.float64)


def _split(image: Array, temporal: float, without_shading: bool) -> Array:
    # Taking away a local mean also takes a known share of each pattern: more of a line's than of a single pixel's.
    of_line, of_pixel = (1 - 1 / _BOX, 1 - 1 / _BOX**2) if without_shading else (1.0, 1.0)
    image = _detail(image) if without_shading else image
    rows, columns = image.shape
    if min(rows, columns) < 3:  # A line sensor has no rows to tell apart.
        whole = float(image.var(ddof=1)) - temporal
        return np.array([whole, 0.0, 0.0, whole])
    measured = (
        image.var(ddof=1) - temporal * of_pixel,
        image.mean(axis=1).var() / of_line - temporal / columns,
        image.mean(axis=0).var() / of_line - temporal / rows,
    )
    shares = ((of_line, of_line, of_pixel), (1, 0, 1 / columns), (0, 1, 1 / rows))
    parts = np.linalg.solve(np.array(shares), np.array(measured))
    return np.array([parts.sum(), *parts])


def _detail(image: Array) -> Array:
    return np.asarray((image - uniform_filter(image, _BOX))[_EDGE:-_EDGE, _EDGE:-_EDGE])


def _dark_defects(dark: Level, places: Sequence[Place], step_dn: float, gain: float) -> Defects:
    deviations = [image - image.mean(dtype=np.float64) for image in dark.images]
    judged = [each - np.median(each) for each in deviations]
    return _defects(deviations, judged, _threshold(judged, dark, step_dn), places, 1 / gain, "e")


def _response_defects(
    lit: Level, dark: Level | None, signal_dn: float, places: Sequence[Place], step_dn: float
) -> Defects:
    """Each pixel is set against its 5 x 5 neighbours, so the two outermost rows and columns are not examined."""
    images = [image.astype(np.float64) for image in lit.images]
    if dark is not None:
        images = [image - below for image, below in zip(images, dark.images, strict=True)]
    deviations = [_detail(image) for image in images]
    threshold = _threshold(deviations, lit, step_dn)
    judged = []
    for image, deviation in zip(images, deviations, strict=True):
        # A dead pixel pulls its neighbours' local mean down, but not their median.
        y, x = np.nonzero(np.abs(deviation) > threshold)
        judged.append(deviation.copy())
        if y.size < _MOST_CANDIDATES:
            around = np.median(sliding_window_view(image, (_BOX, _BOX))[y, x], axis=(1, 2)) if y.size else 0.0
            judged[-1][y, x] = image[y + _EDGE, x + _EDGE] - around
    inner = [(rows[_EDGE:-_EDGE], columns[_EDGE:-_EDGE]) for rows, columns in places]
    return _defects(deviations, judged, threshold, inner, 100 / signal_dn, "percent")


def _threshold(deviations: Sequence[Array], level: Level, step_dn: float) -> float:
    spread = _DEVIATIONS_PER_MEDIAN * float(np.median(_sizes(deviations)))
    return max(_DEFECT_DEVIATIONS * max(spread, float(np.sqrt(level.temporal_dn2 / level.frames))), step_dn)


def _sizes(deviations: Sequence[Array]) -> Array:
    return np.concatenate([np.abs(each).ravel() for each in deviations])


def _defects(
    deviations: Sequence[Array],
    judged: Sequence[Array],
    threshold: float,
    places: Sequence[Place],
    scale: float,
    unit: str,
) -> Defects:
    found = []
    for plane, (rows, columns) in zip(judged, places, strict=True):
        y, x = np.nonzero(np.abs(plane) > threshold)
        found.append([np.abs(plane[y, x]), np.array(columns)[x], np.array(rows)[y]])
    size, in_column, in_row = np.hstack(found)
    worst = np.argsort(-size, kind="stable")[:_LISTED_DEFECTS]
    sizes = _sizes(deviations)
    # Even steps cover the good pixels, and growing ones reach the worst.
    top, knee = float(sizes.max()), min(float(sizes.max()), threshold)
    edges = np.linspace(0, knee, _HISTOGRAM_POINTS // 2)
    if top > knee > 0:
        edges = np.append(edges, np.geomspace(knee, top, _HISTOGRAM_POINTS // 2 + 1)[1:])
    beyond = np.cumsum(np.histogram(sizes, np.append(edges, np.inf))[0][::-1])[::-1]
    return Defects(
        count=size.size,
        pixels=sizes.size,
        unit=unit,
        threshold=threshold * scale,
        worst_x=tuple(in_column[worst].astype(int).tolist()),
        worst_y=tuple(in_row[worst].astype(int).tolist()),
        deviation=tuple((edges * scale).tolist()),
        share_percent=tuple((100 * beyond / sizes.size).tolist()),
    )
