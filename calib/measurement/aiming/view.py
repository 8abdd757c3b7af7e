"""What one frame says about the set-up: where the chart is, clipping, evenness and sharpness."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from calib.errors import CalibWarning, MeasurementError
from calib.files.display import Plotted
from calib.files.sections import Block, Picture, Table
from calib.measurement.charts.definition import Chart
from calib.measurement.charts.locate import locate_chart
from calib.measurement.charts.location import ChartLocation
from calib.measurement.charts.preview import for_display, make_preview, resized
from calib.measurement.charts.reading import frame_doubts
from calib.measurement.charts.sample import patch_pixels
from calib.measurement.engine.metering import level
from designs.spectra import Array
from drivers.frames.frame import Box, Frame

_TILES_ACROSS = 32
_SHOWN_WIDTH = 1000
_LEAST_EVENNESS = 0.8
"""Flats correct any shading, but below this a small move of the lamps or the card changes it noticeably."""
_LEAST_HIGHLIGHTS = 0.15
"""Of full scale: two stops under what metering aims at."""


@dataclass(frozen=True, eq=False)
class Aim(Plotted):
    """The set-up, as the camera sees it.

    Attributes:
        target: `chart` or `white`.
        level: The highlights, as a fraction of full scale: in the brightest patch, or else in the bench's `region`.
        clipped: The fraction of the frame's samples at the top of the scale, in the worst channel.
        evenness: The white's dimmest over its brightest, at the chart's patches or else in `region`. It includes the
            lens's vignetting. None without a usable frame of the white.
        edge_width_px: The distance over which a patch's edge goes from 10% to 90% of its step. Smaller is sharper.
        location: Where the chart is, if it was found.
        corners: The same, as `--corners` takes it.
        advice: What to put right before a run. Empty if nothing was noticed.
        picture: The frame, reduced and brightened; `size` is its own width and height.
        clipped_at: Which of the picture's pixels are clipped.
        shading: The white over the whole frame, in tiles, relative to its brightest.
    """

    drawn_by = "calib.measurement.aiming.plot:draw_aim"
    target: str
    exposure_s: float
    level: float
    clipped: float
    evenness: float | None
    edge_width_px: float | None
    location: ChartLocation | None
    corners: str | None
    advice: tuple[str, ...]
    simulated: bool
    size: tuple[int, int]
    picture: NDArray[np.uint8]
    clipped_at: NDArray[np.bool_]
    shading: Array | None

    def to_json(self) -> dict[str, Any]:
        names = ("target", "exposure_s", "level", "clipped", "evenness", "edge_width_px", "corners", "advice")
        found = {"chart_found": self.location is not None, "simulated": self.simulated}
        return {name: getattr(self, name) for name in names} | found

    def sections(self) -> list[Block]:
        rows = [
            ("Exposure time", f"{self.exposure_s:.3g} s"),
            ("Highlights, of full scale", f"{self.level:.0%}"),
            ("Clipped, of the frame", f"{self.clipped:.1%}"),
            ("Evenness: dimmest white over brightest", "-" if self.evenness is None else f"{self.evenness:.0%}"),
        ]
        if self.target == "chart":
            width = "-" if self.edge_width_px is None else f"{self.edge_width_px:.1f} px"
            rows += [("Edge width: smaller is sharper", width), ("Chart's corner patches", self.corners or "not found")]
        return [
            Table(f"The {self.target}", ("Check", "Found"), rows),
            *(self.advice or ["Nothing to put right was noticed."]),
            Picture("The frame, and how evenly the white is lit", self.plot),
        ]

    def summary(self) -> str:
        parts = [f"{self.exposure_s:.3g} s", f"highlights {self.level:.0%}", f"clipped {self.clipped:.1%}"]
        parts += [] if self.evenness is None else [f"evenness {self.evenness:.0%}"]
        parts += [] if self.edge_width_px is None else [f"edges {self.edge_width_px:.1f} px wide"]
        return ", ".join(parts)


def shading_of(white: Frame, region: Box) -> Array | None:
    """The white card's brightness in tiles over the frame, unless it is clipped or black."""
    if not 0.02 < level(white.region(region)) < 1:
        return None
    down = max(round(_TILES_ACROSS * white.size[1] / white.size[0]), 2)
    tiles = resized(make_preview(white).image, (_TILES_ACROSS, down)).mean(axis=2, dtype=np.float64)
    return np.asarray(tiles / tiles.max())


def assess(
    frame: Frame, exposure_s: float, region: Box, shading: Array | None, chart: Chart | None, corners: str | None
) -> Aim:
    """Look at a frame of the chart or, with no `chart`, of the white."""
    location, advice = (None, []) if chart is None else _find(frame, chart, corners)
    whole = frame.region()
    if location is None:
        highlights = level(frame.region(region))
        x, y = np.meshgrid(np.linspace(region[0], region[2], 9), np.linspace(region[1], region[3], 9))
        places = np.column_stack([x.ravel(), y.ravel()])
    else:
        highlights = max(level(patch) for patch in patch_pixels(frame, location))
        places = (location.centres + 0.5) / frame.size
    if highlights >= 1:
        advice.append("The highlights clip. Shorten the exposure, or dim the light.")
    elif highlights < _LEAST_HIGHLIGHTS:
        advice.append("The frame is dark. Check the lens cap and the lamp, or lengthen the exposure.")
    evenness = None
    if shading is not None:
        lit = map_coordinates(shading, (places[:, ::-1] * shading.shape - 0.5).T, order=1, mode="nearest")
        evenness = float(lit.min() / lit.max())
        if evenness < _LEAST_EVENNESS:
            advice.append(
                f"The light is uneven: the white's dimmest part has {evenness:.0%} of its brightest. Move the lamps "
                "back, or the chart towards the middle. The flats correct what remains."
            )
    zoom = min(_SHOWN_WIDTH / frame.size[0], 1)
    size = max(round(frame.size[0] * zoom), 1), max(round(frame.size[1] * zoom), 1)
    return Aim(
        target="white" if chart is None else "chart",
        exposure_s=exposure_s,
        level=highlights,
        clipped=float(whole.clipped.max()),
        evenness=evenness,
        edge_width_px=None if chart is None or location is None else edge_width_px(frame, chart, location),
        location=location,
        corners=None if chart is None or location is None else _corners(chart, location),
        advice=tuple(advice),
        simulated=frame.simulated,
        size=frame.size,
        picture=for_display(resized(make_preview(frame).image, size), linear=frame.linear),
        clipped_at=_clipped_at(frame, size),
        shading=shading,
    )


def _find(frame: Frame, chart: Chart, corners: str | None) -> tuple[ChartLocation | None, list[str]]:
    with warnings.catch_warnings(record=True, action="always", category=CalibWarning) as caught:
        try:
            location = locate_chart(frame, chart, corners=corners)
            said = [str(warning.message) for warning in caught if warning.category is CalibWarning]
            said += [doubt.message for doubt in frame_doubts(frame, chart, location) if doubt.kind != "clipped"]
        except MeasurementError as error:
            location, said = None, [str(error)]
    said = [text.removeprefix(f"{frame.path}: ").replace(str(frame.path), "the frame") for text in said]
    return location, [text[0].upper() + text[1:] for text in dict.fromkeys(said)]


def _corners(chart: Chart, location: ChartLocation) -> str:
    last = chart.rows * chart.columns - 1
    ends = dict.fromkeys((0, chart.columns - 1, last, last - chart.columns + 1))
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in location.centres[list(ends)])


def _clipped_at(frame: Frame, size: tuple[int, int]) -> NDArray[np.bool_]:
    masks = [(plane.samples >= plane.clip_level).astype(np.float32) for plane in frame.planes()]
    return np.asarray(np.max([resized(mask, size)[..., 0] for mask in masks if mask.size], axis=0) > 0.1)


def edge_width_px(frame: Frame, chart: Chart, location: ChartLocation) -> float | None:
    """The median over the strongest edges, each followed from a patch's centre towards its neighbour's."""
    plane = next(plane for plane in frame.planes() if plane.channel == len(frame.channels) // 2)
    grid = location.centres[: chart.rows * chart.columns].reshape(chart.rows, chart.columns, 2)
    starts = np.vstack([grid[:, :-1].reshape(-1, 2), grid[:-1].reshape(-1, 2)])
    spans = np.vstack([np.diff(grid, axis=axis).reshape(-1, 2) for axis in (1, 0)])
    lengths_px = np.linalg.norm(spans, axis=1)
    count = int(4 * np.median(lengths_px))
    along, across = np.linspace(0, 1, count)[:, None, None], np.linspace(-0.15, 0.15, 15)[:, None]
    points = starts[:, None, None] + along * spans[:, None, None] + across * (spans[:, ::-1] * (-1, 1))[:, None, None]
    within = [(points[..., 1] - plane.rows.start) / plane.rows.step]
    within.append((points[..., 0] - plane.columns.start) / plane.columns.step)
    profiles = map_coordinates(plane.samples, within, output=np.float64, order=1, mode="nearest").mean(axis=2)
    edges = []
    for profile, length_px in zip(profiles, lengths_px, strict=True):
        for side in (profile, profile[::-1]):
            change = np.abs(side[: 3 * count // 4] - side[: count // 8 + 1].mean())
            rise = change[: change.argmax() + 1]
            between = np.count_nonzero((rise > 0.1 * rise[-1]) & (rise < 0.9 * rise[-1]))
            edges.append((rise[-1], between * length_px / (count - 1)))
    strongest = sorted(edges, reverse=True)[: max(len(edges) // 4, 1)]
    return float(np.median([width_px for _, width_px in strongest])) if strongest[0][0] > 0 else None
