"""The samples of each patch."""

from calib.charts.location import ChartLocation
from calib.errors import InputError, driver_input
from drivers.frames.frame import Frame, Pixels


@driver_input()
def patch_pixels(frame: Frame, location: ChartLocation) -> list[Pixels]:
    """The frame's own samples within each patch, in the chart's reading order."""
    if frame.size != location.image_size:
        raise InputError(
            f"{frame.path} is {frame.size[0]} x {frame.size[1]} pixels, but the chart was located in a frame of "
            f"{location.image_size[0]} x {location.image_size[1]}. Locate it again in this one."
        )
    return [frame.polygon(outline) for outline in location.outlines]
