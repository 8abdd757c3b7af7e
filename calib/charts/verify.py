"""Testing a proposed grid against the image: its geometry first, then the order of its patches."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from calib.charts.definition import Chart
from calib.charts.grid import SQUARE, GridMap, cells, is_convex, signed_area
from calib.charts.location import SAMPLED_WIDTH
from calib.charts.pattern import PatternModel, evening_power
from calib.charts.preview import Image
from designs.spectra import Array

LEAST_MATCH = 0.86
_LEAST_LEAD = 2.5
"""The next best order must leave this many times as much unexplained as the best."""

_MOST_UNEVENNESS = 0.3
"""Of the variation within a patch to that between patches."""


@dataclass(frozen=True, eq=False)
class Finding:
    """A grid read in its best order.

    Attributes:
        view: Where the grid lies in the preview.
        order: For each of the chart's patches, the cell of the grid that shows it.
        match: The share of the patches' variance that the chart explains in that order.
        given_match: The same in the grid's own order.
        fault: Why this cannot be accepted as the chart; None if it can.
    """

    view: GridMap
    order: NDArray[np.intp]
    match: float
    given_match: float
    fault: str | None


def examine(image: Image, view: GridMap, chart: Chart, model: PatternModel) -> Finding | None:
    """What a proposal shows, or None if it is no grid of different patches at all."""
    places = cells(chart.rows, chart.columns)
    outlines = view(places[:, None] + SAMPLED_WIDTH * SQUARE)
    areas = np.abs(signed_area(outlines))
    if not is_convex(outlines) or areas.min() < 2 or areas.max() > 12 * areas.min():
        return None
    blocks = _sample(image, view, places, _spread(12, 12) * SAMPLED_WIDTH)
    blocks = blocks.reshape(len(places), 3, 4, 3, 4, -1).mean(axis=(2, 4)).reshape(len(places), 9, -1)
    means = np.median(blocks, axis=1)
    tops = np.maximum(means.max(axis=0), 1e-9)
    evened = np.maximum(blocks / tops, 0) ** [evening_power(channel) for channel in (means / tops).T]
    between, within = np.median(evened, axis=1).var(axis=0), evened.var(axis=1)
    # A channel counts for as much as it has signal, and not at all if that drowns in noise.
    weights = np.sqrt(tops / tops.max()) * np.maximum(1 - 10 * np.median(within, axis=0) / (between + 1e-12), 0)
    weights[(between < 1e-4) | (weights < 0.15 * weights.max())] = 0
    if not weights.any():
        return None

    orders = _orders(chart.rows, chart.columns)
    matches = np.array([model.match(means[order], weights) for order in orders])
    runner_up, best = np.sort(matches)[-2:]
    unevenness = np.sqrt(within @ weights / (between @ weights))
    fault = None
    if (outlines < -0.5).any() or (outlines > np.array(image.shape[1::-1]) - 0.5).any():
        fault = "part of it lies outside the image"
    elif best < LEAST_MATCH:
        fault = f"its patches are not this chart's, or not in its order (match {best:.2f}, needed {LEAST_MATCH})"
    elif 1 - runner_up < _LEAST_LEAD * max(1 - best, 0.01):
        fault = "it fits the chart more than one way round"
    elif np.count_nonzero(unevenness > _MOST_UNEVENNESS) > len(places) // 12:
        fault = "several of its patches are uneven: covered, in glare, or lost in noise"
    elif _continues(image, view, chart, weights / tops):
        fault = "it is part of a larger chart, which needs a definition of its own"
    return Finding(view, orders[int(matches.argmax())], float(best), float(matches[0]), fault)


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
    points = np.clip(view(places[:, None] + offsets), -1, max(image.shape)).astype(np.float32)
    x, y = np.ascontiguousarray(np.moveaxis(points, 2, 0))
    groups = [image] if image.shape[2] <= 4 else [np.ascontiguousarray(each) for each in np.moveaxis(image, 2, 0)]
    samples = [cv2.remap(group, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for group in groups]
    return np.dstack(samples).astype(np.float64)
