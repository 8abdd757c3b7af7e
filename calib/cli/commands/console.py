"""`calib console`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli import lab


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(console)


def console(
    bench: Annotated[
        Path | None, Option(metavar="FILE.toml", help="The bench file. Without one, the page offers simulated benches.")
    ] = None,
    session: Annotated[
        Path | None,
        Option(metavar="DIR", help="The session to work in, or a folder of sessions. Default: this folder."),
    ] = None,
    port: Annotated[int, Option(help="The port on 127.0.0.1. Default: any that is free.", show_default=False)] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Run the bench from a browser: check devices, aim, measure, and look at results."""
    from calib.console.serve import serve_console

    def announce(address: str) -> None:
        print(address, flush=True)
        print("The console is at that address, for this computer only. Ctrl-C ends it.", file=sys.stderr, flush=True)

    try:
        serve_console(bench, session=session, port=port, open_browser=not no_browser, announce=announce)
    except KeyboardInterrupt:
        print("The console has ended. Any readings are saved; `calib resume` continues a run.", file=sys.stderr)
        raise
