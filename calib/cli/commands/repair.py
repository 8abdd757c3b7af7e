"""`calib design repair`: what went wrong in a coating run, from the scans of its pieces."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from calib.cli import design_options as shared
from calib.cli.groups import group
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import progress_bars, show
from calib.errors import InputError
from calib.files.shell import command_line


def register(app: typer.Typer) -> None:
    group(app, "design").command()(repair)


def repair(
    design: Annotated[Path, Argument(metavar="DESIGN.json", help="The coating that was ordered.")],
    scans: Annotated[list[str], Argument(metavar="SCAN...", help="Files or folders: pieces of one run.")],
    catalogue: Annotated[
        list[str] | None,
        Option(metavar="SPECTRA", help="Gels that may trim the pieces. Repeatable. Default: wratten and lee."),
    ] = None,
    uncertainty: Annotated[
        float | None, Option(metavar="FRACTION", help="Standard uncertainty of a transmittance of 1. Default: 0.002.")
    ] = None,
    wavelength_uncertainty_nm: Annotated[
        float | None, Option(metavar="NM", help="Standard uncertainty of wavelength. Default: 0.2.")
    ] = None,
    filter: Annotated[
        str | None, Option(metavar="NAME", help="Which filter of a set the pieces are. Default: by name or likeness.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="FILE.json", help="Save the design to order next.")] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find what went wrong in a coating run, the thicknesses to ask for next, and a gel to trim the pieces."""
    from calib.files.formats.design_file import save_design
    from calib.filter_design.coating.repair.repair import repair_coating

    shared.Outputs(None, save, plot, overwrite)  # Refuses a file that is taken, before the work.
    with progress_bars() as progress:
        result = repair_coating(
            design,
            scans,
            catalogue=catalogue or ("wratten", "lee"),
            uncertainty=uncertainty,
            wavelength_uncertainty_nm=wavelength_uncertainty_nm,
            filter=filter,
            progress=progress,
        )
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    then = "--save writes the design to order next." if result.design else ""
    if save is not None and result.design is not None:
        save_design(result.design, save, overwrite=overwrite)
        then = f"To order it: {command_line('calib', 'design', 'tolerance', save, '--order', 'next-order')}"
    show(result, then, as_json=as_json)
    if save is not None and result.design is None:
        raise InputError(f"No fault explains the scan, so there is no design to order next. {save} was not written.")
