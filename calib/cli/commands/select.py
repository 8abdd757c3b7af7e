"""`calib select` and `calib match`: filters from a catalogue."""

import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from calib.cli.design_options import Outputs, ProblemFlags
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite, Plot, Save
from calib.cli.output import progress_bars, show
from calib.errors import InputError

_LIMITS = "Limits"

_CATALOGUE = "Filters to choose from: a file, a folder, wratten or lee. Repeatable."

Stack = Annotated[int, Option(metavar="N", help="The most filters in one slot; the same one may be used twice.")]
Top = Annotated[int, Option(metavar="N", help="How many results to list.")]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="NAME,NAME", help="Filters not to use; patterns such as 'CC*' work.", rich_help_panel=_LIMITS),
]
MinThroughput = Annotated[
    float,
    Option(metavar="FRACTION", help="The least share of the signal that a slot must pass.", rich_help_panel=_LIMITS),
]
Out = Annotated[Path | None, Option(metavar="FILE.csv", help="Write the curves of the best result.")]


@dataclass(frozen=True)
class LimitFlags:
    """The options that limit what a slot may hold."""

    require: Annotated[
        list[str] | None,
        Option(metavar="NAME,NAME", help="Filters or stacks (A+B) that each get a slot.", rich_help_panel=_LIMITS),
    ] = None
    exclude: Exclude = None
    owned: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,NAME",
            help="Filters at hand; no others without --max-new or --max-cost.",
            rich_help_panel=_LIMITS,
        ),
    ] = None
    max_new: Annotated[
        int | None,
        Option(metavar="N", help="How many slots may need a filter that is not owned.", rich_help_panel=_LIMITS),
    ] = None
    min_throughput: MinThroughput = 0.0
    prices: Annotated[
        str | None,
        Option(metavar="FILE", help="Names and prices. A filter with none is not for sale.", rich_help_panel=_LIMITS),
    ] = None
    max_cost: Annotated[
        float | None, Option(metavar="C", help="The most that a set may cost.", rich_help_panel=_LIMITS)
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return vars(self) | {name: getattr(self, name) or () for name in ("require", "exclude", "owned")}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Design")(select)
    app.command(rich_help_panel="Design")(match)


@with_groups
def select(
    *,
    catalogue: Annotated[list[str] | None, Option(metavar="SPECTRA", help=_CATALOGUE)] = None,
    leds: Annotated[
        list[str] | None,
        Option(metavar="SPECTRA", help="Instead, LEDs to choose from, for a monochrome scanner. Repeatable."),
    ] = None,
    count: Annotated[
        str,
        Option(
            metavar="K|A-B",
            help="How many slots: a scanner's channels, or a camera's shots. A range, such as 3-8, gives "
            "the best set of each size.",
        ),
    ],
    sensor: Annotated[
        list[str] | None,
        Option(
            metavar="SPECTRUM",
            help="A scanner's lamp x optics x detector; with --leds, no lamp. Repeat it to multiply the factors. "
            "Default: flat.",
        ),
    ] = None,
    camera: Annotated[
        str | None, Option(metavar="SPECTRA", help="Instead, a camera that takes a shot through each slot.")
    ] = None,
    merit: Annotated[
        str | None,
        Option(metavar="vora|mse|delta-e", help="What to rank by. Default: vora, or delta-e with an exposure budget."),
    ] = None,
    stack: Stack = 1,
    top: Top = 10,
    limits: LimitFlags,
    problem: ProblemFlags,
    shortlist: Annotated[
        int | None, Option(metavar="N", help="How many sets delta-e re-ranks. Default: up to 10,000.")
    ] = None,
    robust: Annotated[bool, Option("--robust", help="Rank the finalists by their ΔE over batch variation.")] = False,
    equal_shares: Annotated[bool, Option("--equal-shares", help="Give all shots the same exposure time.")] = False,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Then stop, with the best sets so far. So does Ctrl-C.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Run a search that is estimated at over an hour.")] = False,
    out: Out = None,
    save: Save = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the best set of filters or LEDs in a catalogue, by exact search."""
    if bool(catalogue) == bool(leds):
        raise InputError("Give what to choose from: --catalogue for filters, or --leds for LEDs, but not both.")
    if leds and (camera is not None or stack != 1):
        raise InputError(
            "--leds picks one LED for each shot of a monochrome --sensor, so it takes no --camera or --stack. For a "
            "colour camera, or for several LEDs in one shot, run `calib design light`."
        )
    if leds and problem.budget_s is not None:
        raise InputError("--budget-s is a time under the lamp of the noise measurement. For LEDs, give --budget-e.")
    counts = _counts(count)
    if isinstance(counts, range) and (out or save):
        raise InputError(
            "--out and --save write one set. Choose a size from the table, and run again with that --count."
        )
    outputs = Outputs(out, save, plot, overwrite)
    from calib.filter_design.lighting.select import select_leds
    from calib.filter_design.selection.counts import CountSweep, sweep_counts
    from calib.filter_design.selection.select import Selection, select_filters

    options: dict[str, Any] = {
        "sensor": sensor or None,
        "merit": merit,
        "top": top,
        "shortlist": shortlist,
        "robust": robust,
        "equal_shares": equal_shares,
        "time_limit": time_limit,
        "force": force,
        **({} if leds else {"camera": camera, "stack": stack}),
        **limits.keywords,
        **problem.keywords,
    }
    search, choices = select_leds if leds else select_filters, leds or catalogue or []
    result: Selection | CountSweep
    with progress_bars() as progress, _ctrl_c_stops():
        if isinstance(counts, range):
            result = sweep_counts(search, choices, counts=counts, progress=progress, **options)
        else:
            result = search(choices, count=counts, progress=progress, **options)
    # Shown first, so that a full disk does not cost the result of a long search.
    show(result, as_json=as_json)
    if isinstance(result, Selection):
        design = result.design
        curves = design.filters if design.lamp is None else replace(design.lamp.leds, simulated=design.simulated)
        outputs.write_curves(curves, design)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)


def _counts(text: str) -> int | range:
    found = re.fullmatch(r"\s*([-+]?\d{1,9})\s*(?:(?:[-–:]|\.\.)\s*(\d{1,3})\s*)?", text)
    if found is None or (found[2] and not 0 <= int(found[1]) <= int(found[2])):
        raise InputError(f"--count takes a number, or a rising range such as 3-8; not {text!r}.")
    return range(int(found[1]), int(found[2]) + 1) if found[2] else int(found[1])


@contextmanager
def _ctrl_c_stops() -> Iterator[None]:
    """In a terminal, the first Ctrl-C asks for the best so far and the second quits. In a script, the first quits."""
    from calib.watching import watch

    at_terminal = any(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))
    if not at_terminal or threading.current_thread() is not threading.main_thread():
        yield
        return
    stop = threading.Event()

    def interrupt(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        with watch(stop=stop):
            yield
    finally:
        signal.signal(signal.SIGINT, before)


@with_groups
def match(
    *,
    catalogue: Annotated[list[str], Option(metavar="SPECTRA", help=_CATALOGUE)],
    target: Annotated[
        str, Option(metavar="DESIGN|SPECTRA", help="A saved design, which also gives ΔE, or designed curves.")
    ],
    merit: Annotated[
        str,
        Option(
            metavar="shape|delta-e|light",
            help="Rank by likeness to the curve, by colour error, or by light passed among the stacks that are about "
            "as good as the closest.",
        ),
    ] = "shape",
    stack: Stack = 2,
    top: Top = 5,
    exclude: Exclude = None,
    min_throughput: MinThroughput = 0.0,
    problem: ProblemFlags,
    shortlist: Annotated[
        int | None, Option(metavar="N", help="How many of the closest shapes delta-e and light rank.")
    ] = None,
    out: Out = None,
    save: Save = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the stack of catalogue filters that best stands in for a designed curve."""
    from calib.filter_design.selection.match import load_target, match_filters
    from designs.spectra import Spectra

    outputs = Outputs(out, save, plot, overwrite)
    wanted = load_target(target)
    if save is not None and isinstance(wanted, Spectra):
        raise InputError(f"--save needs a saved design as the --target; {target} names no device or light. Use --out.")
    with progress_bars() as progress:
        result = match_filters(
            catalogue,
            wanted,
            stack=stack,
            top=top,
            exclude=exclude or (),
            min_throughput=min_throughput,
            merit=merit,
            shortlist=shortlist,
            progress=progress,
            **problem.keywords,
        )
    show(result, as_json=as_json)
    outputs.write_curves(result.filters, result.design)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
