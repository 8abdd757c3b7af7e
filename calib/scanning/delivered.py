"""A run's frames of a chart, rendered as `scan` renders them."""

from dataclasses import dataclass

from calib.measurement.charts.definition import Chart
from calib.measurement.engine.record import Record
from calib.measurement.procedures.chart import find_chart
from calib.scanning.colouring import Colouring
from calib.scanning.pipeline import Pipeline, SeenChart
from calib.scanning.samples import Store
from calib.scanning.shot import FrameReader
from calib.scanning.sources import ObjectFiles, in_record, shots_in_record
from designs.spectra import Array


@dataclass(frozen=True, eq=False)
class RenderedChart:
    """The chart in the finished image.

    Attributes:
        xyz: Each patch's mean, shape (patches, 3), with Y = 1 for the white. NaN for one that is clipped.
        without_flats: The shots whose white came from the chart's own greys.
        misregistration_px: What registration left. None if a shot could not be aligned.
    """

    xyz: Array
    without_flats: tuple[str, ...]
    misregistration_px: float | None


def render_chart(record: Record, colouring: Colouring, chart: Chart, corners: str | None) -> RenderedChart:
    """The mean of each shot's frames goes through the whole pipeline, as with `scan --repeats`."""
    item = ObjectFiles("chart", [in_record(record, name, "chart") for name in colouring.shots])
    reader = FrameReader(record.setup, Store(record.session.folder), is_grey=True)  # Reading the chart has checked.
    pipeline = Pipeline.prepare(shots_in_record(record, colouring.shots), [item], reader).taking(colouring)
    location = find_chart(record, colouring.shots[pipeline.reference], chart, corners)
    if pipeline.without_flats:
        pipeline = pipeline.white_from_chart(SeenChart(item, chart, location, pipeline.reference), colouring)
    picture = pipeline.picture(item.frames)
    xyz = picture.patch_means(location, colouring.correction.apply)
    return RenderedChart(xyz, tuple(pipeline.without_flats), picture.misregistration_px)
