"""`calib characterise` and `calib resume`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli import lab, options
from calib.cli.output import show
from calib.files.sections import Items

Bench = Annotated[Path, Option(metavar="FILE.toml", help="The bench file; `calib init` writes one.")]


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(characterise)
    app.command(rich_help_panel=lab.PANEL)(resume)


def characterise(
    bench: Bench,
    session: options.Session,
    quick: lab.Quick = False,
    filters: lab.StimulusFilters = "",
    leds: lab.StimulusLeds = "",
    chart: lab.Chart = None,
    corners: lab.Corners = None,
    tolerance: Annotated[
        float | None, Option(help="The largest mean ΔE that passes. Default: 1.25 times the predicted, plus 0.3.")
    ] = None,
    resume: lab.Resume = False,
    dry_run: lab.DryRun = False,
    as_json: options.Json = False,
) -> None:
    """Measure noise, sensitivities and light, validate, and write the report and a profile."""
    from calib.characterisation import run
    from calib.characterisation.plan import Choices, plan

    choices = Choices(quick, lab.names(filters), lab.names(leds), chart, corners, tolerance)
    if dry_run:
        planned = plan(session, bench, choices, may_connect=False)
        steps = [step for steps in planned.steps(bench).values() for step in steps]
        skipped = Items("Skipped", [f"{name}: {reason}" for name, reason in planned.skipped.items()])
        lab.show_dry_run(steps, skipped, as_json=as_json, skipped=planned.skipped)
    with lab.interruptible(lab.SAVED) as progress:
        result = run.characterise(session, bench=bench, resume=resume, progress=progress, **vars(choices))
    show(result, as_json=as_json)
    lab.leave_with(result.verdict)


def resume(bench: Bench, session: options.Session, as_json: options.Json = False) -> None:
    """Continue a session's unfinished run, with the options that it was started with."""
    from calib.characterisation import resume as resuming

    with lab.interruptible(lab.SAVED) as progress:
        result = resuming.resume(session, bench=bench, progress=progress)
    show(result, as_json=as_json)
    lab.leave_with(getattr(result, "verdict", None))
