"""`calib demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from calib.cli import lab, options
from calib.cli.output import print_blocks, show
from calib.files.sections import Block

if TYPE_CHECKING:
    from calib.demo.run import Demo


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(demo)


def demo(
    kind: Annotated[
        str,
        Argument(
            metavar="[camera|scanner|light|coating]",
            help="A smooth filter, three gels, matched LED light, or a coating.",
        ),
    ] = "camera",
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for the session. Default: demo-KIND.")] = None,
    seed: Annotated[int, Option(help="Picks the bench's imperfections and its noise.")] = 0,
    camera: Annotated[str | None, Option(metavar="FILE", help="The simulated camera's true curves.")] = None,
    catalogue: Annotated[str | None, Option(metavar="FILE", help="The scanner's filters. Default: wratten.")] = None,
    leds: Annotated[str | None, Option(metavar="FILE", help="The light demo's LEDs. Default: a model of nine.")] = None,
    shots: Annotated[int | None, Option(help="The light demo's number of shots. Default: 1.")] = None,
    fault: Annotated[
        str | None, Option(metavar="NAME", help="filter-shift, wrong-slot, lamp-drift, clipping, flare or ir-leak.")
    ] = None,
    preset: Annotated[
        str, Option(metavar="NAME", help="ideal; ordinary, with the mild faults of a careful lab; or random.")
    ] = "ideal",
    emulate: Annotated[
        list[str] | None,
        Option(metavar="KIND=DRIVER", help="Use a serial driver on its emulator, such as radiometer=pr670."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Watch a whole lab session on a simulated bench: measure, design, validate, report."""
    with lab.interruptible("Start the demo again in a new folder.") as progress:
        from calib.demo.run import run_demo

        drivers = {device: driver for device, _, driver in (pair.partition("=") for pair in emulate or ())}
        result = run_demo(
            kind,
            out=out,
            seed=seed,
            camera=camera,
            catalogue=catalogue,
            fault=fault,
            preset=preset,
            leds=leds,
            shots=shots,
            emulate=drivers,
            progress=progress,
        )
    before, after, keys = _additions(result)
    if not as_json:
        print_blocks(before)
    places = {"session": result.session, "report": result.report}
    show(result.validation, f"Report: {result.report}", *after, as_json=as_json, **places, **keys)
    lab.leave_with(result.validation.verdict)


def _additions(result: "Demo") -> tuple[list[Block], list[Block], dict[str, Any]]:
    """What each demo prints before its validation and after it, and adds to its JSON."""
    from calib.demo.routes import PICTURE
    from calib.filter_design.acceptance.result import pieces_table

    if (setting := result.setting) is not None:
        settings = [setting.settings[shot] for shot in setting.measured.names]
        return list(setting.sections()), [], {"settings": settings, "departures": setting.departures}
    if (lot := result.lot) is not None:
        returned = f"Sent back and replaced: {', '.join(result.returned)}. See {result.session / 'returned'}."
        places = (
            f"In {result.session}, order/ has the sheet and the recipe, delivery/ the scans, and acceptance/ the "
            f"report to sign.\nThe camera then checks {lot.pieces[0].name}, with a matrix fitted to its own curve.\n"
        )
        pieces = [{key: getattr(p, key) for key in ("name", "verdict", "causes", "delta_e")} for p in lot.pieces]
        blocks: list[Block] = [lot.summary, pieces_table(lot), returned * bool(result.returned), places]
        return blocks, [], {"pieces": pieces, "returned": result.returned}
    if result.scan is not None:
        picture = result.session / PICTURE
        scanned = [f"Scanned through these filters: {image.path}. Look at {picture}." for image in result.scan.images]
        return [], [*scanned], {"images": result.scan.images, "picture": picture}
    return [], [], {}
