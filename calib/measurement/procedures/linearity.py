"""A quick test, before a long run, that a camera is linear and that its exposure times are true."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from calib.errors import DeviceError, InputError, MeasurementError
from calib.files.display import Plotted
from calib.files.sections import Block as Shows
from calib.files.sections import Items, Picture, Section, Table
from calib.measurement.bench.connect import connect_device
from calib.measurement.bench.file import BenchFile
from calib.measurement.engine.procedure import Procedure, Supplied
from calib.measurement.engine.record import Record
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, meter
from calib.progress import Progress, silent
from designs.noise.reciprocity import Reciprocity, fit_reciprocity
from designs.spectra import Array
from drivers.frames.frame import Frame
from drivers.protocols import Camera

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALES = (0.11, 0.19, 0.33, 0.58, 1.01, 1.77, 3.1, 5.3)
"""Of the metered time. None is round, so that a camera that rounds its times is found out."""
_LARGEST_ERROR = 0.02
"""Of the response or of a time. A level that is 2% off moves a light grey by 0.7 in L*."""
_GAMMA_BELOW = 0.85
"""An exponent that no sensor's own bend comes near, and that every encoding is below."""
_CELLS = 32
_EVEN_WITHIN = 0.15
"""A cell's standard deviation over its mean. Above it, the cell holds an edge, and so a mixture of levels."""


@dataclass(frozen=True)
class CameraCheck(Plotted):
    """Whether a camera is linear and its exposure times true. Errors are fractions.

    Attributes:
        problems: What is wrong, each with its remedy.
        exposure_s: The times that were tested, as the camera stated them.
        time_error: For each, how much longer it was than stated, against the others.
        level: Fractions of full scale.
        response_error: At each, how far the signal is above a straight line through black.
        exponent: The power of light that the signal follows on the whole: 1 if linear, and 0.45 for a gamma of 2.2.
        repeatability: The standard deviation of frames at one time.
    """

    drawn_by = "calib.measurement.procedures.linearity:draw_check"

    verdict: Literal["pass", "fail", "inconclusive"]
    problems: tuple[str, ...]
    exposure_s: tuple[float, ...]
    time_error: tuple[float, ...]
    level: tuple[float, ...]
    response_error: tuple[float, ...]
    exponent: float
    repeatability: float
    simulated: bool

    def sections(self) -> list[Shows]:
        rows = [
            (f"Response, from {self.level[0]:.0%} to {self.level[-1]:.0%} of full scale", self.response_error),
            (f"Exposure times, from {self.exposure_s[0]:.3g} to {self.exposure_s[-1]:.3g} s", self.time_error),
        ]
        cells = [(name, f"{np.abs(errors).max():.1%}", f"{_LARGEST_ERROR:.0%}") for name, errors in rows]
        summary = {
            "pass": "The camera is linear, and its exposure times are in true proportion.",
            "fail": "Do not measure with the camera as it is.",
            "inconclusive": "The frames vary too much to tell.",
        }
        return [
            Section(self.verdict.title(), [summary[self.verdict], Items("To mend", self.problems)], self.verdict),
            Table("Camera test", ("Tested", "Largest error", "Allowed"), cells),
            f"Frames at one exposure time repeat within {self.repeatability:.1%} (standard deviation).",
            Picture("The error of the response against its level, and of each exposure time", self.plot),
        ]


@dataclass(frozen=True)
class CheckCamera(Procedure[CameraCheck]):
    name = "linearity"
    activity = "Testing the camera"

    def blocks(self) -> list[Block]:
        chart = Arrangement("chart")
        # Up and down again, so that a drifting lamp cancels in each time's mean.
        lit = [Step("frame", "lit", chart, exposure="chart", scale=scale) for scale in (*_SCALES, *_SCALES[::-1])]
        darks = [Step("frame", "dark", Arrangement("dark"), exposure="chart", scale=_SCALES[end]) for end in (0, -1)]
        return [Block("Meter the chart", [meter(chart, "chart")]), Block("Exposure times", lit), Block("Darks", darks)]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        raise InputError("This test needs the camera itself. For frames taken earlier, use `calib noise`.")

    def analyse(self, record: Record) -> CameraCheck:
        lit, darks = record.select("lit"), record.select("dark")
        exposure_s, dark_s = (np.array([item.exposure_s for item in each], dtype=float) for each in (lit, darks))
        first, last = (np.nanmedian(_cells(record.frame(item))[0]) for item in darks)
        means, spreads = np.moveaxis(np.array([_cells(record.frame(item)) for item in lit]), 1, 0)
        levels = means - np.interp(exposure_s, dark_s, [first, last])[:, None]
        is_even = ((spreads < _EVEN_WITHIN * levels) & (levels > 0)).any(axis=0)
        if (fit := fit_reciprocity(exposure_s, levels[:, is_even])) is None:
            raise MeasurementError(
                "Too few frames held both light and dark areas that were neither black nor clipped. Show the camera "
                "a chart, and set the light so that the exposure time is well inside the camera's range."
            )
        result = _judge(fit, record.simulated)
        record.keep(self.name, "", result)
        return result


def _cells(frame: Frame) -> Array:
    """The mean and standard deviation of each cell of each plane, over full scale. NaN if any sample clips."""
    found = []
    for plane in frame.planes():
        side = max(min(plane.samples.shape) // _CELLS, min(4, *plane.samples.shape))
        down, across = (length // side for length in plane.samples.shape)
        values = np.where(plane.samples < plane.clip_level, plane.above_black(np.float32), np.nan)
        cells = values[: down * side, : across * side].reshape(down, side, across, side)
        found.append([cells.mean(axis=(1, 3)).ravel(), cells.std(axis=(1, 3)).ravel()])
    return np.asarray(np.hstack(found) / frame.full_scale, dtype=np.float64)


def _judge(fit: Reciprocity, simulated: bool) -> CameraCheck:
    bend, worst = np.abs(fit.response_error).max(), np.abs(fit.time_error).argmax()
    mistimed = fit.time_error[worst]
    margin = 2 * fit.repeatability  # About three standard errors of a pair's mean.
    problems = []
    if fit.exponent < _GAMMA_BELOW:
        problems.append(
            f"The signal follows light to the power {fit.exponent:.2f}, as with a gamma of {1 / fit.exponent:.1f}. "
            "Turn off the camera's gamma or tone curve, or take raw frames."
        )
    elif bend > _LARGEST_ERROR + margin + abs(mistimed):  # Wrong times tilt the line that it is judged by.
        problems.append(
            f"The response is up to {bend:.1%} from a straight line. Turn off any tone curve, raise the camera's "
            "offset if its darks read zero, or set a lower white_level."
        )
    if abs(mistimed) > _LARGEST_ERROR + margin:
        problems.append(
            f"The frames at {fit.exposure_s[worst]:.3g} s had {abs(mistimed):.1%} {'more' if mistimed > 0 else 'less'} "
            "light than that time should give. Turn off automatic exposure and gain, check shutter_steps, or dim "
            "the light so that the times are longer."
        )
    verdict: Literal["pass", "fail", "inconclusive"] = "fail" if problems else "pass"
    if not problems and max(bend, abs(mistimed), fit.repeatability) > _LARGEST_ERROR:
        verdict = "inconclusive"
        problems.append("Let the lamp warm up, use one that does not flicker, or lengthen the times. Then test again.")
    curves = (tuple(each.tolist()) for each in (fit.exposure_s, fit.time_error, fit.level, fit.response_error))
    exposure_s, time_error, level, response_error = curves
    return CameraCheck(
        verdict,
        tuple(problems),
        exposure_s,
        time_error,
        level,
        response_error,
        fit.exponent,
        fit.repeatability,
        simulated,
    )


def draw_check(check: CameraCheck) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    figure.suptitle(f"Camera test{' (simulated)' * check.simulated}: {check.verdict}")
    response, times = figure.subplots(1, 2, sharey=True)
    response.plot(100 * np.array(check.level), 100 * np.array(check.response_error))
    response.set(title="Response", xlabel="Level (% of full scale)", ylabel="Error (%)")
    times.semilogx(check.exposure_s, 100 * np.array(check.time_error), "o")
    times.set(title="Exposure times", xlabel="Stated time (s)")
    for axes in (response, times):
        axes.axhspan(-100 * _LARGEST_ERROR, 100 * _LARGEST_ERROR, color="0.5", alpha=0.15, label="Allowed")
    times.legend()
    return figure


def check_camera(
    bench: BenchFile | Path | str, *, session: Path | str | None = None, progress: Progress = silent
) -> CameraCheck:
    """Test that a camera is linear and its exposure times true, on about 20 frames of a chart and 2 darks.

    Times are compared with each other, so an error that all of them share is not seen; it changes no colour. The frames
    are kept only if a `session` is given.
    """
    file = bench_for(bench, None)
    with connect_device(file, "camera") as device:
        shortest_s, longest_s = cast(Camera, device).exposure_range_s()
    if shortest_s == longest_s:
        raise InputError(
            "This device has one exposure time, so there is no series to test. Capture a chart and run `calib chart` "
            "on it, which warns if its greys are not linear."
        )
    camera = file.setup.camera.model_copy(update={"linear": True})  # That is what is being tested.
    file = replace(file, setup=file.setup.model_copy(update={"camera": camera}))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            return perform(CheckCamera(), session or Path(scratch) / "session", file, None, False, progress)
        except DeviceError as error:  # The engine adds advice on resuming, and this test is simply run again.
            raise DeviceError(str(error.__cause__ if isinstance(error.__cause__, DeviceError) else error)) from error
