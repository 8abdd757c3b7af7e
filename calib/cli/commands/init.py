"""`calib init`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli import lab, options
from calib.cli.output import print_json
from calib.files.shell import command_line


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(init)


def init(
    bench: Annotated[Path, Option(metavar="FILE.toml", help="The file to write.")] = Path("bench.toml"),
    kind: Annotated[
        str | None, Option(metavar="camera|scanner|light", help="Default: the design's, or camera.")
    ] = None,
    design: Annotated[
        Path | None, Option(metavar="FILE.json", help="Put this design's filters or LEDs on the bench.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented bench file, with every device simulated."""
    from calib.measurement.bench.template import init_bench

    path = init_bench(bench, kind=kind, design=design, overwrite=overwrite)
    if as_json:
        print_json({"bench": path})
    else:
        then = command_line("calib", "characterise", "--bench", path, "--session", "lab")
        print(f"Wrote {path}. Name your instruments in it, or try: {then}")
