"""`calib aim`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from calib.cli import lab, options
from calib.cli.output import show

if TYPE_CHECKING:
    from calib.measurement.aiming.view import Aim


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(aim)


def aim(
    bench: Annotated[Path, Option(metavar="FILE.toml", help="The bench file.")],
    out: Annotated[Path, Option(metavar="FILE.png", help="The picture. Open it in a viewer that reloads it.")],
    once: Annotated[bool, Option("--once", help="Take one look, in place of going on until Ctrl-C.")] = False,
    target: Annotated[
        str, Option(metavar="chart|white", help="The chart, to frame and focus; or the white, to even the light.")
    ] = "chart",
    filter: lab.Filter = "open",
    chart: lab.Chart = None,
    corners: lab.Corners = None,
    exposure_s: Annotated[float | None, Option(help="A fixed exposure time, in place of metering the white.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Set the bench up: see the live frame with the chart's outline, clipping, evenness and sharpness."""
    from calib.measurement.aiming import live

    latest: list[Aim] = []

    def again(found: "Aim") -> bool:
        if not once:
            news = [text for text in found.advice if not latest or text not in latest[0].advice]
            start = [] if latest else [f"Drawing each frame in {out}. Press Ctrl-C to stop."]
            print(*start, lab.marked(found.summary(), found.simulated), *news, sep="\n", file=sys.stderr, flush=True)
        latest[:] = [found]
        return not once

    with suppress(KeyboardInterrupt):
        live.aim(
            bench,
            out=out,
            target=target,
            filter=filter,
            chart=chart,
            corners=corners,
            exposure_s=exposure_s,
            overwrite=overwrite,
            again=again,
        )
    if not latest:
        raise KeyboardInterrupt
    show(latest[0], f"Drawn in {out}.", as_json=as_json, out=out)
