"""`calib inspect`: what was understood of a file of spectra."""

from typing import Annotated

import typer

from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import show


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Files")(inspect)


def inspect(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A file, folder or built-in name, or FILE#NAME,unit=percent and the like."),
    ],
    quantity: Annotated[
        str,
        typer.Option(
            help="Read it as a command would that needs a transmittance, reflectance, sensitivity or power.",
            show_default=False,
        ),
    ] = "unknown",
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show what is understood of a file of spectra: its format, names, units and ranges."""
    from calib.files.formats.inspection import inspect_spectra

    show(inspect_spectra(source, quantity=quantity, plot=plot, overwrite=overwrite), as_json=as_json)
