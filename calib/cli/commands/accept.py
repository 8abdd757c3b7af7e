"""`calib accept`: the verdict on a delivery, from its spectrophotometer files."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from calib.cli.options import Json, Overwrite
from calib.cli.output import progress_bars, show, show_warning
from calib.errors import InputError
from calib.files.sections import Items

_SIGNED = "For the signed report"
_STATUS = {"pass": 0, "fail": 1, "inconclusive": 4}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Design")(accept)


def accept(
    design: Annotated[
        Path,
        Argument(
            metavar="DESIGN.json|SPEC.toml", help="The design that was ordered, a specification, or a table of limits."
        ),
    ],
    scans: Annotated[list[str], Argument(metavar="FILES_OR_FOLDER...", help="Each piece's transmittance.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the report to sign, the plot and the workbook.")
    ] = None,
    designs: Annotated[
        bool, Option("--designs", help="Also save each accepted piece as a design, for `calib export`.")
    ] = False,
    uncertainty: Annotated[
        float | None, Option(metavar="FRACTION", help="Standard uncertainty of a transmittance of 1. Default: 0.002.")
    ] = None,
    dark_uncertainty: Annotated[
        float | None, Option(metavar="FRACTION", help="That of a transmittance of 0. Default: a tenth of the above.")
    ] = None,
    wavelength_uncertainty_nm: Annotated[
        float | None, Option(metavar="NM", help="Standard uncertainty of wavelength. Default: 0.2.")
    ] = None,
    max_shift_nm: Annotated[float | None, Option(metavar="NM", help="Replaces the sheet's limit on the shift.")] = None,
    filter: Annotated[
        str | None, Option(metavar="NAME", help="Which filter of a set the pieces are. Default: by name or likeness.")
    ] = None,
    laboratory: Annotated[str, Option(metavar="TEXT", help="Where they were measured.", rich_help_panel=_SIGNED)] = "",
    operator: Annotated[str, Option(metavar="TEXT", help="Who measured them.", rich_help_panel=_SIGNED)] = "",
    instrument: Annotated[
        list[str] | None, Option(metavar="TEXT", help="Model and serial number. Repeatable.", rich_help_panel=_SIGNED)
    ] = None,
    serial: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="A part's serial. Repeatable. Default: the files' names.", rich_help_panel=_SIGNED),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Accept or reject delivered filters from their scans, against a design or any specification."""
    from calib.filter_design.acceptance.lot import accept as judge_lot
    from calib.filter_design.acceptance.report import REPORT, WORKBOOK, require_lot_folder, write_lot

    if out is not None:
        require_lot_folder(out, overwrite=overwrite)
    elif designs:
        raise InputError("--designs writes into the folder of --out; give that too.")
    with progress_bars() as progress:
        lot = judge_lot(
            design,
            scans,
            uncertainty=uncertainty,
            dark_uncertainty=dark_uncertainty,
            wavelength_uncertainty_nm=wavelength_uncertainty_nm,
            max_shift_nm=max_shift_nm,
            filter=filter,
            laboratory=laboratory,
            operator=operator,
            instruments=instrument or (),
            serials=serial or (),
            progress=progress,
        )
    if out is not None:
        write_lot(lot, out, designs=designs, overwrite=overwrite)
    for piece in lot.pieces if as_json else ():
        if "unreadable" in piece.causes:
            show_warning(f"{piece.name} was not judged. {piece.reasons[0]}")
    files = (
        "--out writes a plot, a workbook and a report to sign."
        if out is None
        else f"The report to sign is {out / REPORT}."
    )
    matrices = f"Each piece needs its own matrix, which is in {'that workbook' if out is None else out / WORKBOOK}."
    terms = Items("Limits", lot.signature.limits), Items("Uncertainties", lot.signature.uncertainties)
    show(lot, *terms, files, matrices if lot.design else None, as_json=as_json)
    raise typer.Exit(_STATUS[lot.verdict])
