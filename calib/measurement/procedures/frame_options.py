"""How frames are to be read, said on the command line in place of the bench file."""

from dataclasses import replace

from calib.errors import driver_input
from calib.measurement.bench.file import BenchFile
from drivers.frames.tiles import parse_tile


@driver_input()
def reading_frames_as(bench: BenchFile, mosaic: str | None, linear: bool) -> BenchFile:
    """The bench, with these in place of `mosaic` and `linear` under [camera]. A run stores them with its setup."""
    camera = bench.setup.camera
    if mosaic is not None:
        parse_tile(mosaic)
    stated = {"mosaic": camera.mosaic if mosaic is None else mosaic, "linear": linear or camera.linear}
    return replace(bench, setup=bench.setup.model_copy(update={"camera": camera.model_copy(update=stated)}))
