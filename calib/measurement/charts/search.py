"""One frame and one chart: what a proposed view shows, and the location that it gives."""

from dataclasses import dataclass, replace

import numpy as np

from calib.measurement.charts.definition import Chart
from calib.measurement.charts.extent import measurable_widths
from calib.measurement.charts.grid import SQUARE, GridMap, cells, corner_cells, signed_area
from calib.measurement.charts.location import SAMPLED_WIDTH, ChartLocation, Method
from calib.measurement.charts.pattern import PatternModel
from calib.measurement.charts.preview import Preview, make_preview, values_at
from calib.measurement.charts.targets import IT8, IT8_COMMON_COLUMNS, SPYDER, it8_strip, typical_it8
from calib.measurement.charts.verify import GridMatch, examine
from drivers.frames.frame import Frame

_LEAST_NARROW_MATCH = 0.95
"""Small samples hide more of what would show a grid to be false, so they must match better than full ones."""
_NARROW_SAMPLE = 0.25
"""As a share of the pitch: it fits within a patch that fills less than half."""


@dataclass(frozen=True, eq=False)
class ChartSearch:
    """`pattern` is the part of the chart that it is recognised by, with spectra that look like it."""

    frame: Frame
    chart: Chart
    preview: Preview
    pattern: Chart
    model: PatternModel

    @classmethod
    def of(cls, frame: Frame, chart: Chart) -> "ChartSearch":
        if chart.layout == IT8:
            pattern = Chart(chart.name, chart.rows, IT8_COMMON_COLUMNS, typical_it8())
        else:
            assert chart.likeness is not None
            pattern = Chart(chart.name, chart.rows, chart.columns, chart.likeness)
        return cls(
            frame, chart, make_preview(frame), pattern, replace(PatternModel.of(pattern), is_rough=chart.layout == IT8)
        )

    def examine(self, view: GridMap, *, narrow: bool = False, abutting: bool = False) -> GridMatch | None:
        """`narrow` looks for patches that fill less than half of their pitch. It sees less, so it must be surer."""
        if not narrow:
            return examine(self.preview, view, self.pattern, self.model, abutting=abutting)
        finding = examine(self.preview, view, self.pattern, self.model, _NARROW_SAMPLE)
        return finding if finding is not None and finding.match > _LEAST_NARROW_MATCH else None

    def upright(self, finding: GridMatch) -> GridMap:
        """The view in which the chart's first patch is at the origin, however the proposal lay."""
        places = cells(self.pattern.rows, self.pattern.columns)
        if (finding.order == np.arange(len(places))).all():
            return finding.view
        points = finding.view(places[finding.order])
        if (view := GridMap.through(places, points)) is None:  # A strip.
            return GridMap(finding.view.homography @ [[-1, 0, places[-1, 0]], [0, -1, places[-1, 1]], [0, 0, 1]])
        return view.bent(places, points)

    def location(self, view: GridMap, method: Method, match: float, *, fitted: bool = True) -> ChartLocation:
        """From an upright view. `fitted` narrows the sampled areas to what the patches really fill."""
        places, to_frame = self.chart.places, self.preview.to_frame
        centres = to_frame(view(places))
        widths, bleed = np.full(2, SAMPLED_WIDTH), 0.0
        if fitted:
            ahead, behind = (to_frame(view(places[:, None] + side * np.eye(2))) for side in (0.5, -0.5))
            widths, bleed = measurable_widths(self.frame, centres, ahead - behind)
        outlines = to_frame(view(places[:, None] + widths * SQUARE))
        turn = signed_area(to_frame(view(corner_cells(self.chart.rows, self.chart.columns))))
        # A SpyderCheckr's patches are numbered down its columns.
        mirrored = bool((-turn if self.chart.layout == SPYDER else turn) < -1)
        return ChartLocation(centres, outlines, self.frame.size, method, match, mirrored, bleed)

    def is_cut(self, location: ChartLocation) -> bool:
        return bool((location.outlines < -0.5).any() or (location.outlines > np.array(self.frame.size) - 0.5).any())

    def strip_fault(self, view: GridMap) -> str | None:
        """What is wrong with an IT8's grey strip, which must darken from end to end."""
        if self.chart.layout != IT8:
            return None
        if self.is_cut(self.location(view, "found", 0, fitted=False)):
            return "its grey strip or last columns lie outside the image"
        levels = values_at(self.preview.image, view(it8_strip()[:, None] + 0.4 * SQUARE)).mean(axis=(1, 2))
        span = levels[:2].mean() - levels[-2:].mean()
        falls = (
            span > 0.3 * levels[:2].mean()
            and np.diff(levels).max() < 0.1 * span
            and levels[2:8].mean() > levels[10:16].mean() + 0.1 * span
        )
        return None if falls else "the grey strip is not where an IT8 has it"
