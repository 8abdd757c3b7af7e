"""`calib devices`."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.lab import leave_with
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import progress_bars, show
from calib.errors import DeviceError, InputError


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Lab")(devices)


def devices(
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Connect to each device of this bench file, and check it.")
    ] = None,
    test_camera: Annotated[
        bool,
        typer.Option("--test-camera", help="Also test, on a chart, that the camera is linear and its times are true."),
    ] = False,
    plot: Plot = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """List drivers and serial ports without sending a byte, or check a bench's devices."""
    from calib.measurement.bench.devices import BenchCheck, check_devices, list_devices

    if plot is not None:
        from calib.files.plotting import require_plot_path

        if not test_camera:
            raise InputError("--plot draws the camera's test; add --test-camera.")
        require_plot_path(plot, overwrite=overwrite)
    if bench is None:
        if test_camera:
            raise InputError("--test-camera needs the bench file that names the camera; add --bench FILE.toml.")
        return show(list_devices(), as_json=json)
    with progress_bars() as progress:
        checked = BenchCheck(check_devices(bench, progress=progress))
    if checked.failed or not test_camera:
        show(checked, as_json=json)
        if checked.failed:
            error = DeviceError if any(check.status == "fault" for check in checked.failed) else InputError
            raise error("\n".join(f"[{check.kind}] {check.detail}" for check in checked.failed))
        return None

    from calib.measurement.procedures.linearity import check_camera

    with progress_bars() as progress:
        camera = check_camera(bench, progress=progress)
    if plot is not None:
        camera.plot(plot, overwrite=overwrite)
    marked = "SIMULATED DATA" * camera.simulated
    show(checked, marked, *camera.sections(), as_json=json, ok=camera.verdict == "pass", camera=camera.to_json())
    leave_with(camera.verdict)
