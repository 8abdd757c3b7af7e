"""`calib chart`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from calib.cli.options import Json, Overwrite
from calib.cli.output import show

Mosaic = Annotated[str | None, Option(metavar="RGGB", help="Read a grey image as a Bayer mosaic in this order.")]


def register(app: Typer) -> None:
    app.command("chart", rich_help_panel="Files")(read)


def read(
    image: Annotated[Path, Argument(help="A raw, TIFF, PNG, JPEG or FITS image.")],
    chart: Annotated[
        str,
        Option(
            metavar="NAME|FILE",
            help="colorchecker-before-2014, colorchecker-after-2014, colorchecker-sg, spydercheckr24 "
            "or it8; the reference file of one of these; or a chart definition (.toml).",
        ),
    ] = "colorchecker",
    reference: Annotated[
        str | None, Option(metavar="FILE", help="Your own chart's spectra, XYZ or CIELAB, as its maker ships them.")
    ] = None,
    corners: Annotated[
        str | None,
        Option(
            metavar='"X,Y X,Y X,Y X,Y"',
            help="Place the chart by hand: the centres of its corner patches, from the first along its row and round.",
        ),
    ] = None,
    location: Annotated[
        Path | None, Option(metavar="FILE", help="Take the location from another image, or from earlier --json output.")
    ] = None,
    linear: Annotated[
        bool | None, Option("--linear/--gamma-encoded", help="Say what the image is. Default: go by the file.")
    ] = None,
    mosaic: Mosaic = None,
    overlay: Annotated[Path | None, Option(metavar="FILE.png", help="Draw what was sampled.")] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find a colour chart in an image and measure its patches."""
    from calib.measurement.charts.reading import read_chart

    reading = read_chart(
        image,
        chart=chart,
        reference=reference,
        corners=corners,
        location=location,
        linear=linear,
        mosaic=mosaic,
        overlay=overlay,
        overwrite=overwrite,
    )
    show(reading, as_json=json)
