"""`calib measure`: the procedures."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from calib.cli import lab
from calib.cli.option_groups import with_groups
from calib.cli.options import Overwrite
from calib.cli.output import show, show_warning
from calib.errors import InputError

Repeats = Annotated[int, Option(help="Readings to average.")]


def register(app: Typer) -> None:
    group = Typer(no_args_is_help=True, help="Measure on a bench, or from files captured earlier, into a session.")
    for command in (exposure, flat, noise, sensitivity, light, chart):
        group.command()(command)
    group.command("filter")(transmittance)
    app.add_typer(group, name="measure", rich_help_panel=lab.PANEL)


@with_groups
def exposure(
    launch: lab.FrameLaunch,
    filter: lab.Filter = "open",
    level: Annotated[float, Option(help="The fraction of full scale for the white's highlights.")] = 0.7,
) -> None:
    """Find the exposure time for the white target."""
    from calib.measurement.procedures.exposure import measure_exposure

    show(launch.measure("exposure", measure_exposure, filter=filter, level=level), as_json=launch.as_json)


@with_groups
def flat(
    launch: lab.FrameLaunch,
    filter: lab.Filter = "open",
    frames: lab.Frames = 4,
) -> None:
    """Take darks and flats: the dark level, and how evenly the white is seen."""
    from calib.measurement.procedures.flat import measure_flat

    show(launch.measure("flat", measure_flat, filter=filter, frames=frames), as_json=launch.as_json)


@with_groups
def noise(
    launch: lab.FrameLaunch,
    levels: Annotated[int, Option(help="Exposure times up to saturation.")] = 16,
    frames: Annotated[int, Option(help="Frames at half saturation, for PRNU and DSNU.")] = 8,
) -> None:
    """Measure gain, dark noise, saturation and nonuniformity by photon transfer."""
    from calib.measurement.procedures.noise import measure_noise

    show(launch.measure("noise", measure_noise, levels=levels, frames=frames), as_json=launch.as_json)


@with_groups
def sensitivity(
    launch: lab.FrameLaunch,
    responses: Annotated[
        list[str] | None,
        Option(metavar="TABLE", help="Linear responses, a row for each stimulus or patch, in place of frames."),
    ] = None,
    stimuli: Annotated[
        str | None, Option(metavar="FILE", help="The spectrum of each stimulus, named like its frame or row.")
    ] = None,
    diode: Annotated[
        str | None, Option(metavar="FILE", help="The responsivity of the photodiode whose readings are in the table.")
    ] = None,
    bandwidth_nm: Annotated[
        float | None, Option(help="With --diode: the full width at half height of the monochromator's lines.")
    ] = None,
    light: Annotated[
        list[str] | None,
        Option(metavar="SPECTRA", help="The light on a chart, such as D65. One for each photograph or table."),
    ] = None,
    chart: Annotated[
        str | None, Option(metavar="NAME|FILE", help="With --light: the chart, if it is not the ColorChecker.")
    ] = None,
    corners: lab.Corners = None,
    prior: Annotated[
        str | None,
        Option(
            metavar="smooth|camera|FOLDER",
            help="What is assumed of the curves: only that they are smooth, that they are like an RGB camera's, or "
            "like those in a folder. Default: camera with --light, else smooth.",
        ),
    ] = None,
    grid: Annotated[str, Option(metavar="START:STOP:STEP", help="The wavelengths, in nm.")] = "380:780:5",
    filters: lab.StimulusFilters = "",
    leds: lab.StimulusLeds = "",
    quick: lab.Quick = False,
) -> None:
    """Measure spectral sensitivities, on a bench, from a table of responses, or from a photograph of a chart."""
    from calib.measurement.procedures.sensitivity import measure_sensitivity

    slots, sources = lab.names(filters), lab.names(leds)
    if launch.dry_run and responses:
        raise InputError("--dry-run shows the steps on a bench, and a table of responses takes none.")
    launch.preview("sensitivity", grid=grid, filters=slots, leds=sources, quick=quick)
    result = launch.run(
        measure_sensitivity,
        stimuli=stimuli,
        grid=grid,
        filters=slots,
        leds=sources,
        responses=responses or None,
        diode=diode,
        bandwidth_nm=bandwidth_nm,
        light=light or None,
        chart=chart,
        corners=corners,
        prior=prior,
        quick=quick,
    )
    table, plot = launch.session / "sensitivity.csv", launch.session / "sensitivity.png"
    show(result, f"Written to {table}. Curves and residuals are plotted in {plot}.", as_json=launch.as_json, plot=plot)
    for note in result.notes:
        show_warning(note)


@with_groups
def light(
    launch: lab.Launch,
    repeats: Repeats = 5,
    name: Annotated[str | None, Option(help="Keep it as one of several named lights, for profiles and tuning.")] = None,
) -> None:
    """Measure the light on the white target."""
    from calib.measurement.procedures.light import light_file, measure_light

    launch.preview("light", repeats=repeats)
    result = launch.run(measure_light, repeats=repeats, name=name)
    show(result, f"Written to {launch.session / light_file(name)}.", as_json=launch.as_json)


@with_groups
def transmittance(
    name: Annotated[str, Argument(help="The filter, as the bench file's slots name it.")],
    launch: lab.Launch,
    repeats: Repeats = 3,
) -> None:
    """Measure a filter's transmittance, from open-filter-open readings."""
    from calib.measurement.procedures.transmittance import measure_filter

    result = launch.measure("filter", measure_filter, filter=name, repeats=repeats)
    show(result, f"Written to {launch.session / 'filters.csv'}.", as_json=launch.as_json)


@with_groups
def chart(
    launch: lab.FrameLaunch,
    filter: lab.Filter = "open",
    chart: lab.Chart = None,
    corners: lab.Corners = None,
    frames: lab.Frames = 8,
    exposure_s: lab.ExposureS = None,
    overlay: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the sampled areas on the frame.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Capture a chart with its flats and darks, and read its patches."""
    from calib.measurement.procedures.chart import measure_chart

    if overlay is not None:
        from calib.files.plotting import require_plot_path

        require_plot_path(overlay, overwrite=overwrite)
    result = launch.measure(
        "chart", measure_chart, filter=filter, chart=chart, corners=corners, frames=frames, exposure_s=exposure_s
    )
    if overlay is not None:
        from calib.measurement.procedures.chart_overlay import write_chart_overlay

        write_chart_overlay(launch.session, overlay, overwrite=overwrite)
    show(result, as_json=launch.as_json)
    if result.reference_patch is not None:
        show_warning(f"With no flats, the light was assumed even, and {result.reference_patch!r} set the white.")
