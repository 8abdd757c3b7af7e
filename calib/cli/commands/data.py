"""`calib data`: the built-in names."""

from itertools import groupby

import typer

from calib.cli.options import Json
from calib.cli.output import print_blocks, print_json
from calib.files.sections import Table


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Files")(data)


def data(as_json: Json = False) -> None:
    """List the built-in spectra, whose names work wherever a file of spectra does."""
    from textwrap import fill

    from calib.files.data.builtin import list_builtin_data

    entries = list_builtin_data()
    if as_json:
        print_json({"data": entries})
        return
    sets = [entry for entry in entries if entry.quantity != "power"]
    rows = [(entry.name, entry.quantity, entry.description, entry.credit) for entry in sets]
    lights = [entry for entry in entries if entry.quantity == "power"]
    families = groupby(lights, key=lambda entry: entry.description)
    named = [(fill(" ".join(entry.name for entry in family), 60), kind) for kind, family in families]
    print_blocks(
        [
            Table("Catalogues, cameras and samples", ["Name", "Quantity", "What", "Credit"], rows, 4),
            Table(f"Lights ({lights[0].credit})", ["Names", "What"], named, 2),
            "A light may also be a temperature: 3200K is a black body, and D45 or D6200K is CIE daylight.",
            "`calib inspect NAME` shows what a name holds; NAME#A,B picks from it.",
        ]
    )
