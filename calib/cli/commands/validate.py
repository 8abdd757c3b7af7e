"""`calib validate`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli import lab, options


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(validate)


def validate(
    session: options.Session,
    design: Annotated[Path | None, Option(metavar="FILE.json", help="A saved design. Default: no filter.")] = None,
    bench: lab.Bench = None,
    files: lab.Files = None,
    tolerance: Annotated[
        float | None, Option(help="The largest mean ΔE that passes. Default: 1.25 times the design's, plus 0.3.")
    ] = None,
    max_shift_nm: Annotated[float, Option(help="The farthest that a filter may lie from its design.")] = 2.0,
    refit: Annotated[bool, Option("--refit", help="Judge with a correction for the filters as measured.")] = False,
    camera: Annotated[str | None, Option(metavar="FILE", help="Assume these sensitivities.")] = None,
    light: Annotated[str | None, Option(metavar="FILE|NAME", help="Assume this light on the chart.")] = None,
    viewing: Annotated[str | None, Option(metavar="FILE|NAME", help="Refer colours to this light.")] = None,
    chart: lab.Chart = None,
    corners: lab.Corners = None,
    formula: options.Formula = "1976",
    frames: lab.Frames = 8,
    exposure_s: lab.ExposureS = None,
    seed: Annotated[int, Option(help="For the draws behind the intervals.")] = 0,
    resume: lab.Resume = False,
    dry_run: lab.DryRun = False,
    as_json: options.Json = False,
) -> None:
    """Prove a design on fresh captures. Exit status: 0 pass, 1 fail, 4 inconclusive."""
    from calib.report.html import write_report
    from calib.validation import validate as validation

    launch = lab.Launch(session, bench, files, resume, dry_run, as_json)
    steps = {"design": design, "chart": chart, "corners": corners, "frames": frames, "exposure_s": exposure_s}
    launch.preview("validation", **steps)
    result = launch.run(
        validation.validate,
        tolerance=tolerance,
        max_shift_nm=max_shift_nm,
        refit=refit,
        camera=camera,
        light=light,
        viewing=viewing,
        formula=formula,
        seed=seed,
        **steps,
    )
    lab.conclude(result, session, write_report(session), as_json=as_json)
