"""`calib design tolerance`: the order sheet for a filter's manufacturer."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.groups import group
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite
from calib.cli.output import show
from calib.errors import InputError


def register(app: typer.Typer) -> None:
    group(app, "design").command()(tolerance)


def _part(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="The part")


@dataclass(frozen=True)
class _Terms:
    """The options that change the specification."""

    max_delta_e: Annotated[
        float | None,
        Option(metavar="ΔE", help="The greatest acceptable mean error. Default: the design's plus a tenth."),
    ] = None
    shift_nm: shared.ShiftNm = None
    ripple: shared.Ripple = None
    thickness_error: Annotated[
        float | None,
        Option(metavar="FRACTION", help="For a coating: the shop's error in each layer. Default: the recipe's."),
    ] = None
    seed: Annotated[int | None, Option(metavar="N", help="For the simulated parts. Default: 0.")] = None
    part_number: Annotated[str | None, _part("TEXT", "Default: made from the curve's checksum.")] = None
    revision: Annotated[str | None, _part("TEXT", "Default: A, and the next letter whenever the sheet changes.")] = None
    substrate: Annotated[str | None, _part("TEXT", "The glass, for a design without a recipe.")] = None
    size: Annotated[str | None, _part("TEXT", "Default: 25 mm diameter, 2 mm thick.")] = None
    quantity: Annotated[int | None, _part("N", "Of pieces or sets. Default: 1.")] = None
    clear_aperture: Annotated[str | None, _part("TEXT", "Default: the central 90%.")] = None
    surface_quality: Annotated[str | None, _part("TEXT", "Default: 60-40 scratch-dig.")] = None
    wedge: Annotated[str | None, _part("TEXT", "Default: at most 3 arcminutes.")] = None
    durability: Annotated[str | None, _part("TEXT", "Default: as in MIL-C-48497A.")] = None
    field_deg: Annotated[
        float | None, _part("DEGREES", "The greatest angle in use, for a design without a recipe.")
    ] = None
    min_peak: Annotated[float | None, _part("FRACTION", "Least peak transmission. Default: 0.8 of the nominal.")] = None
    blocking: Annotated[
        float | None, _part("FRACTION", "Greatest transmittance anywhere outside the band. Default: none.")
    ] = None
    blocking_nm: Annotated[
        list[str] | None, _part("FROM:TO", "Where. Repeatable. Default: from 30 nm beyond the band, to 300 and 1100.")
    ] = None

    @property
    def given(self) -> dict[str, Any]:
        terms = {name: value for name, value in vars(self).items() if value not in (None, [], ())}
        if ranges := terms.pop("blocking_nm", None):
            terms["blocking_ranges_nm"] = [_range(text) for text in ranges]
        return terms


def _range(text: str) -> tuple[float, float]:
    try:
        first, last = (float(part) for part in text.split(":"))
    except ValueError:
        raise InputError(f"--blocking-nm takes FROM:TO in nm, such as 750:1100; not {text!r}.") from None
    return first, last


@with_groups
def tolerance(
    *,
    design: Annotated[Path, typer.Argument(metavar="DESIGN.json", help="A design written with --save.")],
    terms: _Terms,
    order: Annotated[
        Path | None, Option(metavar="DIR", help="Write all that the shop needs: sheet, table and any recipe.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the target and the band's edges.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the sheet alone, as PDF, PNG or SVG.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the sheet, and leave DESIGN.json as it is.")] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the manufacturer's order sheet, and store its limits in the design for `calib accept` and `validate`."""
    from calib.files.formats.design_file import load_design, save_design
    from calib.filter_design.acceptance.order import write_order
    from calib.filter_design.tolerance import tolerance_sheet

    outputs, saved = shared.Outputs(out, None, plot, overwrite), load_design(design)
    if dry_run and order is not None:
        raise InputError(
            "An order must be stored in its design, or deliveries are judged by other limits. Drop --dry-run."
        )
    result = tolerance_sheet(saved, **terms.given)
    store = (terms.given or order is not None) and not dry_run and result.specification != saved.specification
    if order is not None:
        write_order(result, order, design=design if store else None, overwrite=overwrite)
    elif store:
        save_design(result.ordered, design, overwrite=True)
    if store:
        print(f"Revision {result.specification.revision} is now stored in {design}.", file=sys.stderr)
    outputs.write(result.curves, None, result)
    show(result, as_json=as_json)
