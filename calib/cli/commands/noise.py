"""`calib noise`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from calib.cli.commands.chart import Mosaic
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import progress_bars, show


def register(app: Typer) -> None:
    app.command(rich_help_panel="Lab")(noise)


def noise(
    source: Annotated[Path, Argument(help="A session, a folder of frames, or an EMVA 1288 descriptor file.")],
    region: Annotated[
        str | None, Option(metavar="L,T,R,B", help="The part to measure, as fractions of the frame.")
    ] = None,
    mosaic: Mosaic = None,
    irradiance: Annotated[
        float | None, Option(help="On the sensor, in µW/cm². With the next two, it gives quantum efficiency.")
    ] = None,
    wavelength_nm: Annotated[float | None, Option(help="The wavelength of that light.")] = None,
    pixel_um: Annotated[float | None, Option(help="The pixel pitch, in µm.")] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """A sensor's EMVA 1288 datasheet: gain, dark noise, saturation, linearity, nonuniformity and defects."""
    from calib.measurement.noise.analyse import analyse_noise

    if plot is not None:
        from calib.files.plotting import require_plot_path

        require_plot_path(plot, overwrite=overwrite)
    with progress_bars() as progress:
        result = analyse_noise(
            source,
            region=region,
            mosaic=mosaic,
            progress=progress,
            irradiance_uw_per_cm2=irradiance,
            wavelength_nm=wavelength_nm,
            pixel_um=pixel_um,
        )
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    show(result, as_json=json)
