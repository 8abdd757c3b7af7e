"""Taking frame after frame while the operator adjusts the bench. Nothing is stored."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from calib.errors import InputError, MeasurementError, driver_input
from calib.files.plotting import require_plot_path
from calib.measurement.aiming.view import Aim, assess, shading_of
from calib.measurement.bench.file import OPEN, Setup, load_bench
from calib.measurement.charts.definition import load_chart
from calib.measurement.charts.locate import require_corners
from calib.measurement.dialogue import NoOperator
from calib.measurement.engine.metering import find_exposure, level
from calib.measurement.engine.record import linear_frame
from calib.measurement.engine.rig import Rig, connect_rig
from calib.measurement.engine.steps import Arrangement, Block, Step, devices_needed
from drivers.frames.frame import Frame

_LEVEL = 0.7
_LONGEST_METERED_S = 2.0


class _Viewfinder:
    def __init__(self, rig: Rig, setup: Setup, scratch: Path) -> None:
        self._rig, self._setup, self._scratch = rig, setup, scratch
        self.is_staged = True

    def look(self, scene: Arrangement, wanted_s: float) -> tuple[float, Frame]:
        rig = self._rig
        with rig.dialogue.step():
            rig.arrange(scene)
            set_s = rig.camera.set_exposure(wanted_s)
            if "camera" not in rig.manual:
                try:
                    rig.dialogue.confirm()
                except NoOperator:
                    rig.dialogue.tell("Nobody answered, so the frame shows whatever is before the camera.")
                    self.is_staged = False
            capture = rig.camera.capture(self._scratch)
        frame = linear_frame(capture.path, self._setup)
        if self._scratch in capture.path.parents:
            capture.path.unlink()
        return capture.exposure_s or frame.exposure_s or set_s, frame

    def meter(self, scene: Arrangement) -> tuple[float, Frame]:
        """A well exposed frame if there can be one, and else the last that was tried: it shows what is wrong."""
        frames: dict[float, Frame] = {}

        def probe(wanted_s: float) -> tuple[float, float]:
            true_s, frames[true_s] = self.look(scene, wanted_s)
            return true_s, level(frames[true_s].region(self._setup.camera.region))

        shortest_s, longest_s = self._rig.camera.exposure_range_s()
        with suppress(MeasurementError):
            found_s = find_exposure(probe, (shortest_s, max(min(longest_s, _LONGEST_METERED_S), shortest_s)), _LEVEL)
            return found_s, frames[found_s]
        return frames.popitem()


@driver_input()
def aim(
    bench: Path | str,
    *,
    out: Path | str | None = None,
    target: str = "chart",
    filter: str = OPEN,
    chart: Path | str | None = None,
    corners: str | None = None,
    exposure_s: float | None = None,
    overwrite: bool = False,
    again: Callable[[Aim], bool] = lambda _: False,
    moved_corners: Callable[[], str | None] = lambda: None,
) -> Aim:
    """Look through the camera, to set the bench up. It meters on the white, as a run does, and then holds that time.

    Args:
        out: A PNG, SVG or PDF file to draw each frame in.
        target: `chart` to frame and focus, or `white` to even the light.
        again: Called with each frame's findings. Another frame is taken for as long as it returns True.
        moved_corners: Asked for each frame. What it gives takes the place of `corners`.
    """
    if target not in ("chart", "white"):
        raise InputError(f"--target is chart or white, not {target!r}.")
    if exposure_s is not None and not 0 < exposure_s < float("inf"):
        raise InputError(f"--exposure-s must be a positive time, not {exposure_s:g}.")
    require_plot_path(out, overwrite=overwrite)
    file = load_bench(bench)
    table, region = file.setup.chart, file.setup.camera.region
    sought = load_chart(chart or file.resolve(table.definition), need_spectra=False) if target == "chart" else None
    corners = corners or table.corners
    if sought is not None and corners is not None:
        require_corners(sought, corners)
    white = Arrangement("white", filter)
    scene = white if sought is None else Arrangement("chart", filter)
    kinds = devices_needed([Block("Aim", [Step("frame", "aim", scene)])], file)
    with connect_rig(file, kinds, 0) as rig, tempfile.TemporaryDirectory(prefix="calib-aim-") as scratch:
        finder = _Viewfinder(rig, file.setup, Path(scratch))
        true_s, frame = finder.meter(white) if exposure_s is None else finder.look(white, exposure_s)
        shortest_s, longest_s = rig.camera.exposure_range_s()
        held_s, shading = min(max(true_s, shortest_s), longest_s), shading_of(frame, region)
        if scene != white:
            shading = shading if finder.is_staged else None
            true_s, frame = finder.look(scene, held_s)
        while True:
            frame = replace(frame, simulated=frame.simulated or rig.simulated)
            moved = moved_corners()
            try:
                found = assess(frame, true_s, region, shading, sought, moved or corners)
            except InputError as error:
                if not moved:
                    raise
                found = assess(frame, true_s, region, shading, sought, corners)
                found = replace(found, advice=(str(error).replace(str(frame.path), "the frame"), *found.advice))
            if out is not None:
                found.plot(out, overwrite=True)
            if not again(found):
                return found
            true_s, frame = finder.look(scene, held_s)
            shading = shading_of(frame, region) if scene == white else shading
