"""Testing a proposed grid against the image: its geometry first, then the order of its patches."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.measurement.charts.definition import Chart
from calib.measurement.charts.grid import SQUARE, GridMap, cells, is_convex, quadratic_terms, signed_area
from calib.measurement.charts.location import SAMPLED_WIDTH
from calib.measurement.charts.pattern import PatternModel, evening_power
from calib.measurement.charts.preview import Image, Preview, values_at
from designs.spectra import Array

_LEAST_MATCH, _ROUGH_MATCH = 0.85, 0.7
_LEAST_LEAD, _ROUGH_LEAD = 2.5, 1.5
"""The next best order must leave this many times as much unexplained as the best."""

_STRANGE = 0.9
"""A patch this far from its fit, in standard deviations of all the patches, is not the one expected."""

_MOST_UNEVENNESS = 0.3
"""Of the variation within a patch to that between patches."""


@dataclass(frozen=True, eq=False)
class GridMatch:
    """A grid read in its best order.

    Attributes:
        view: Where the grid lies in the preview.
        order: For each of the chart's patches, the cell of the grid that shows it.
        match: The share of the patches' variance that the chart explains in that order.
        given_match: The same in the grid's own order.
        strangers: The patches that do not fit.
        fault: Why this cannot be accepted as the chart; None if it can.
    """

    view: GridMap
    order: NDArray[np.intp]
    match: float
    given_match: float
    strangers: tuple[int, ...]
    fault: str | None


def least_match(model: PatternModel) -> float:
    return _ROUGH_MATCH if model.is_rough else _LEAST_MATCH


def examine(
    preview: Preview,
    view: GridMap,
    chart: Chart,
    model: PatternModel,
    width: float = SAMPLED_WIDTH,
    abutting: bool = False,
) -> GridMatch | None:
    """What a proposal shows, or None if it is no grid of different patches at all.

    Args:
        width: How much of each pitch to look at.
        abutting: Whether the patches touch, so that no gutters show where the chart ends.
    """
    image, places = preview.image, cells(chart.rows, chart.columns)
    outlines = view(places[:, None] + SAMPLED_WIDTH * SQUARE)
    areas = np.abs(signed_area(outlines))
    if not is_convex(outlines) or areas.min() < 2 or areas.max() > 12 * areas.min():
        return None
    seen = _observe(image, view, places, preview.step, width)
    if seen is None:
        return None
    orders = _orders(chart.rows, chart.columns)
    misfits = [
        np.square(
            [model.misfit(levels[order], glare[order]) for levels, glare in zip(seen.levels, seen.glare, strict=True)]
        ).T
        @ seen.weights
        for order in orders
    ]
    matches = 1 - np.mean(misfits, axis=1)
    best = int(matches.argmax())
    strangers = np.flatnonzero(np.sqrt(misfits[best]) > _STRANGE)
    is_cut = (outlines < -0.5).any() or (outlines > np.array(image.shape[1::-1]) - 0.5).any()
    fault, least = None, least_match(model)
    if model.is_rough:  # No patch is known well enough to be called a stranger.
        strangers = strangers[:0]
    if matches[best] < least:
        fault = f"its patches are not this chart's, or not in its order (match {matches[best]:.2f} of {least} needed)"
    elif is_cut:
        fault = "part of it lies outside the image"
    elif 1 - np.sort(matches)[-2] < (_ROUGH_LEAD if model.is_rough else _LEAST_LEAD) * max(1 - matches[best], 0.01):
        fault = "it fits the chart more than one way round"
    elif len(strangers) > len(places) // 24:
        fault = f"patches {', '.join(str(index + 1) for index in strangers[:12])} are covered or out of order"
    elif np.count_nonzero(seen.unevenness > _MOST_UNEVENNESS) > len(places) // 12:
        fault = "several of its patches are uneven: covered, in glare, or lost in noise"
    elif not abutting and _continues(image, view, chart, seen.brightness):
        fault = "it is part of a larger chart, which needs a definition of its own"
    return GridMatch(view, orders[best], float(matches[best]), float(matches[0]), tuple(strangers.tolist()), fault)


@dataclass(frozen=True, eq=False)
class _Observation:
    """The channels that show something, on a scale on which dark patches count too.

    Attributes:
        levels: Shape (K, P).
        glare: Shape (K, P): the smoothed level between the patches.
        weights: Shape (K,), summing to 1.
        unevenness: Shape (P,): the variation within each patch over that between patches.
        brightness: Shape (C,): the weights that turn the image's channels into one, near 1 at the lightest patch.
    """

    levels: Array
    glare: Array
    weights: Array
    unevenness: Array
    brightness: Array


def _observe(image: Image, view: GridMap, places: Array, step: float, width: float) -> _Observation | None:
    blocks = _sample(image, view, places, _spread(12, 12) * width)
    blocks = blocks.reshape(len(places), 3, 4, 3, 4, -1).mean(axis=(2, 4)).reshape(len(places), 9, -1)
    means = np.median(blocks, axis=1)
    tops = np.maximum(means.max(axis=0), 1e-9)
    powers = np.array([evening_power(channel) for channel in (means / tops).T])
    blocks = np.maximum(blocks / tops, 0) ** powers
    levels = np.median(blocks, axis=1)
    between, within = levels.var(axis=0), blocks.var(axis=1)
    # A channel counts for as much as it has signal: not at all if that drowns in noise, and little if it has few steps.
    weights = np.sqrt(tops / tops.max()) * np.maximum(1 - 10 * np.median(within, axis=0) / (between + 1e-12), 0)
    weights /= 1 + (8 * step / np.maximum(np.ptp(means, axis=0), 1e-9)) ** 2
    weights[between < 1e-4] = 0
    weights[weights < 0.2 * weights.max()] = 0
    if not weights.any():
        return None
    weights /= weights.sum()
    line = _spread(5, 1)
    around = np.vstack([line + np.array([side, 0]) for side in (-0.5, 0.5)])
    gutters = np.median(_sample(image, view, places, np.vstack([around, around[:, ::-1]])), axis=1)
    terms = quadratic_terms(places)  # Smoothing keeps out the light that blur carries over from each patch.
    glare = np.maximum(terms @ np.linalg.lstsq(terms, gutters)[0] / tops, 0) ** powers
    used = weights > 0
    unevenness = np.sqrt(within @ weights / (between @ weights))
    return _Observation(levels.T[used], glare.T[used], weights[used], unevenness, weights / tops)


def _orders(rows: int, columns: int) -> list[NDArray[np.intp]]:
    """The grid's own order, then those of its other rotations and mirror images."""
    grid = np.arange(rows * columns).reshape(rows, columns)
    turned = (grid, grid.T) if rows == columns else (grid,)
    orders = (tuple(each[::down, ::across].ravel()) for each in turned for down in (1, -1) for across in (1, -1))
    return [np.array(order) for order in dict.fromkeys(orders)]


def _continues(image: Image, view: GridMap, chart: Chart, channel_weights: Array) -> bool:
    """Whether there are more patches along a side: cells that stand out from the gutters on all four of theirs."""
    places = cells(chart.rows + 2, chart.columns + 2) - 1

    def level(offsets: Array) -> Array:
        return np.asarray(np.maximum(_sample(image, view, places, offsets).mean(axis=1) @ channel_weights, 0) ** 0.5)

    upright = _spread(6, 1) * 0.4
    gutters = [
        level(line + side * np.array(axis))
        for line, axis in ((upright, (1, 0)), (upright[:, ::-1], (0, 1)))
        for side in (-0.5, 0.5)
    ]
    contrast = (level(_spread(6, 6) * 0.4) - np.array(gutters)).reshape(4, chart.rows + 2, chart.columns + 2)
    usual = float(np.median(contrast[:, 1:-1, 1:-1]))
    is_patch = (contrast * np.sign(usual)).min(axis=0) > max(0.2 * abs(usual), 0.03)
    sides = is_patch[0, 1:-1], is_patch[-1, 1:-1], is_patch[1:-1, 0], is_patch[1:-1, -1]
    return max(side.mean() for side in sides) > 0.7 or sum(side.mean() >= 0.5 for side in sides) >= 2


def _spread(rows: int, columns: int) -> Array:
    """Evenly spaced offsets within a unit square around zero."""
    return np.asarray((cells(rows, columns) + 0.5) / (columns, rows) - 0.5)


def _sample(image: Image, view: GridMap, places: Array, offsets: Array) -> Array:
    """The image around each place, shape (places, offsets, C)."""
    return values_at(image, view(places[:, None] + offsets)).astype(np.float64)
