"""Locating a chart: proposals from two detectors, each verified against the image, or the user's corners."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.measurement.charts.abutting import abutting_proposals, centred
from calib.measurement.charts.definition import COLORCHECKER_GRID, Chart
from calib.measurement.charts.grid import SQUARE, GridMap, cells, corner_cells, is_convex, signed_area
from calib.measurement.charts.lattice import lattice_proposals, opencv_proposals, settled
from calib.measurement.charts.location import SAMPLED_WIDTH, ChartLocation, parse_corners
from calib.measurement.charts.pattern import LEAST_PATCHES
from calib.measurement.charts.preview import Image, Preview, for_display, resized
from calib.measurement.charts.quads import find_quads
from calib.measurement.charts.search import ChartSearch
from calib.measurement.charts.targets import IT8, TARGETS
from calib.measurement.charts.verify import GridMatch, least_match
from designs.spectra import Array
from drivers.frames.frame import Frame
from drivers.frames.memory import memory_errors

Corners = str | Sequence[Sequence[float]] | Array

_SEARCH_SIDES = (1000, 500, 2000, 250)
"""Long sides at which to search: small ones average noise and texture away, and large ones resolve a distant chart."""

_WORTH_NAMING, _WORTH_SETTLING = 0.4, 0.7
_LEAST_ABUTTING = 48


@memory_errors()
def locate_chart(
    frame: Frame, chart: Chart, *, corners: Corners | None = None, name_strangers: bool = True
) -> ChartLocation:
    """Find the chart, or raise `MeasurementError`.

    Args:
        corners: Places it by hand instead: the centres of the corner patches, from the first patch along its row and
            on round the chart, or in reading order. A chart of one row or column takes those of its two end patches.
        name_strangers: Warn of patches that are far from what the others imply.
    """
    search = ChartSearch.of(frame, chart)
    location, finding = _find(search) if corners is None else _place(search, corners)
    if name_strangers and finding.strangers:
        names = ", ".join(search.pattern.names[index] for index in finding.strangers)
        message = f"{frame.path}: far from what the other patches imply: {names}. Is it covered, stained or in glare?"
        warnings.warn(message, CalibWarning, stacklevel=3)
    return location


def _find(search: ChartSearch) -> tuple[ChartLocation, GridMatch]:
    frame, chart, pattern = search.frame, search.chart, search.pattern
    if len(chart.names) < LEAST_PATCHES or min(chart.rows, chart.columns) < 2:
        raise MeasurementError(
            f"{chart.name} has too few patches, or rows, to be recognised with certainty. Place it with --corners."
        )
    nearest: GridMatch | None = None
    for findings in _findings(search):
        findings.sort(key=lambda finding: -finding.match)
        if accepted := [finding for finding in findings if finding.fault is None]:
            best = _largest(search, accepted)
            return search.location(search.upright(best), "found", best.match), best
        if findings and (nearest is None or findings[0].match > nearest.match):
            nearest = findings[0]
    reason = f"no grid of {chart.rows} x {chart.columns} patches was seen"
    if nearest is not None and nearest.match > _WORTH_NAMING:
        x, y = search.preview.to_frame(nearest.view(cells(pattern.rows, pattern.columns)).mean(axis=0))
        reason = f"there is a grid around x={x:.0f}, y={y:.0f}, but {nearest.fault}"
    raise MeasurementError(
        f"No {chart.name} found in {frame.path}: {reason}. If it is there, place it with --corners. For another "
        f"chart, give --chart with its definition or one of: {', '.join(('colorchecker', *TARGETS))}."
    )


def _findings(search: ChartSearch) -> Iterator[list[GridMatch]]:
    """What each batch of proposals shows, cheapest first."""
    chart, pattern, image, linear = search.chart, search.pattern, search.preview.image, search.frame.linear
    if chart.layout != IT8:
        for proposals in _proposals(image, pattern, linear):
            for narrow in (False, True):
                yield [finding for view in proposals if (finding := _verified(search, view, narrow))]
    if chart.layout == IT8 or (len(chart.names) >= _LEAST_ABUTTING and min(chart.rows, chart.columns) >= 4):
        for view in abutting_proposals(image, pattern.reflectances, pattern.rows, pattern.columns, linear):
            if chart.layout == IT8:
                view = centred(image, view, chart.rows, chart.columns, linear)
            if finding := search.examine(view, abutting=True):
                yield [replace(finding, fault=finding.fault or search.strip_fault(search.upright(finding)))]


def require_corners(chart: Chart, corners: Corners) -> None:
    """Refuse corners that could not place this chart in any frame."""
    points = _as_points(corners)
    if (points < 0).any():
        raise InputError("The corners are pixel positions counted from the top left, so none can be negative.")
    _view_from_corners(chart, points)


def _proposals(image: Image, chart: Chart, linear: bool) -> Iterator[list[GridMap]]:
    """Batches of grids in the preview's pixels, cheapest first."""
    height, width = image.shape[:2]
    searched = []
    for side in dict.fromkeys(min(side, max(width, height)) for side in _SEARCH_SIDES):
        size = round(width * side / max(width, height)), round(height * side / max(width, height))
        if min(size) >= 16:
            reduced = Preview(resized(image, size), np.array([width, height]) / size)
            searched.append(reduced)
            yield list(lattice_proposals(reduced.to_frame(find_quads(reduced.image)), chart.rows, chart.columns))
    if (chart.rows, chart.columns) == COLORCHECKER_GRID:
        places = corner_cells(*COLORCHECKER_GRID)
        for reduced in searched[:2]:
            found = opencv_proposals(for_display(reduced.image, linear=linear))
            yield [view for corners in found if (view := GridMap.through(places, reduced.to_frame(corners)))]


def _verified(search: ChartSearch, view: GridMap, narrow: bool) -> GridMatch | None:
    """What a proposal shows, once a promising one has been centred on its patches."""
    finding = search.examine(view, narrow=narrow)
    if finding is None or finding.match < _WORTH_SETTLING:
        return finding
    return search.examine(settled(search.preview.image, view, search.chart.rows, search.chart.columns), narrow=narrow)


def _largest(search: ChartSearch, findings: list[GridMatch]) -> GridMatch:
    """The best match or, of several charts, the largest."""
    charts: dict[ChartLocation, GridMatch] = {}
    for finding in findings:
        location = search.location(search.upright(finding), "found", finding.match, fitted=False)
        reach = np.ptp(location.centres, axis=0).min() / 2
        if all(np.linalg.norm((location.centres - other.centres).mean(axis=0)) > reach for other in charts):
            charts[location] = finding
    chosen = max(charts, key=lambda location: float(np.abs(signed_area(location.outlines)).sum()))
    if len(charts) > 1:
        x, y = chosen.centres.mean(axis=0)
        warnings.warn(
            f"{search.frame.path} shows {len(charts)} charts. The largest is read, around x={x:.0f}, y={y:.0f}; "
            "choose another with --corners.",
            CalibWarning,
            stacklevel=5,
        )
    return charts[chosen]


def _place(search: ChartSearch, corners: Corners) -> tuple[ChartLocation, GridMatch]:
    frame, chart, preview = search.frame, search.chart, search.preview
    view = _view_from_corners(chart, preview.from_frame(_as_points(corners)))
    finding = search.examine(view, abutting=chart.layout == IT8)
    if chart.layout != IT8 and (finding is None or finding.fault is not None):
        finding = search.examine(view, narrow=True) or finding
    match = 0.0 if finding is None else finding.given_match
    if (
        finding is not None
        and finding.fault is None
        and finding.given_match < min(finding.match, least_match(search.model))
    ):
        ends = corner_cells(chart.rows, chart.columns)[:: 2 if min(chart.rows, chart.columns) == 1 else 1]
        proper = " ".join(f"{x:.0f},{y:.0f}" for x, y in preview.to_frame(search.upright(finding)(ends)))
        raise MeasurementError(
            f"In {frame.path} the chart lies another way round than the corners say. They start at "
            f'{chart.names[0]!r} and go along its row: --corners "{proper}".'
        )
    if search.is_cut(search.location(view, "corners", match, fitted=False)):
        raise InputError(
            f"The corners put patches outside {frame.path}, which is {frame.size[0]} x {frame.size[1]} pixels as "
            f"stored. Give the centres of the corner patches, from {chart.names[0]!r} along its row, not the corners "
            "of the chart."
        )
    fault = f"match {match:.2f}" if match < least_match(search.model) else search.strip_fault(view)
    if fault is not None:
        warnings.warn(
            f"The patches at these corners in {frame.path} do not look like {chart.name} ({fault}). "
            "Check with --overlay that the corners are the centres of the corner patches.",
            CalibWarning,
            stacklevel=4,
        )
    location = search.location(view, "corners", match, fitted=fault is None)
    if finding is None or fault is not None or finding.match != match:
        finding = GridMatch(view, np.arange(len(search.pattern.names)), match, match, (), None)
    return location, finding


def _as_points(corners: Corners) -> Array:
    if isinstance(corners, str):
        return parse_corners(corners)
    try:
        points = np.array(corners, dtype=np.float64).reshape(-1, 2)
    except (TypeError, ValueError) as error:
        raise InputError(f"The corners must be pairs of x and y, not {corners!r}.") from error
    if not np.isfinite(points).all():
        raise InputError("The corners must be finite numbers.")
    return points


def _view_from_corners(chart: Chart, points: Array) -> GridMap:
    is_strip = min(chart.rows, chart.columns) == 1
    if len(points) != (2 if is_strip else 4):
        wanted = "two end patches" if is_strip else "four corner patches"
        raise InputError(f"{chart.name} is placed by the centres of its {wanted}, but {len(points)} points were given.")
    places = corner_cells(chart.rows, chart.columns)
    if is_strip:  # Its patches are taken to be square.
        places = np.array([places[0], places[2], places[2][::-1] * (-1, 1)])
        points = np.vstack([points, points[0] + (points[1] - points[0])[::-1] * (-1, 1)])
    elif not is_convex(points):
        points = points[[0, 1, 3, 2]]  # Reading order crosses itself, so it cannot be mistaken for going round.
    view = GridMap.through(places, points) if is_convex(points) else None
    if view is None or not is_convex(view(cells(chart.rows, chart.columns)[:, None] + SAMPLED_WIDTH * SQUARE)):
        raise InputError("The corners do not outline a chart. Go from the first patch along its row and on round.")
    return view
