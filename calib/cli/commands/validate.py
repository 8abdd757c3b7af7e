"""`calib validate`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli import lab, options
from calib.cli.option_groups import with_groups


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(validate)


@with_groups
def validate(
    launch: lab.Launch,
    design: Annotated[Path | None, Option(metavar="FILE.json", help="A saved design. Default: no filter.")] = None,
    responses: Annotated[
        list[Path] | None,
        Option(metavar="TABLE", help="The patches' responses, in place of frames. Repeat it for several shots."),
    ] = None,
    tolerance: Annotated[
        float | None, Option(help="The largest mean ΔE that passes. Default: 1.25 times the design's, plus 0.3.")
    ] = None,
    tolerance_p90: Annotated[float | None, Option(help="A further limit, on the 90th percentile of ΔE.")] = None,
    tolerance_max: Annotated[float | None, Option(help="A further limit, on the worst patch's ΔE.")] = None,
    max_shift_nm: Annotated[
        float | None, Option(help="The farthest that a filter may lie from its design. Default: its specification's.")
    ] = None,
    refit: Annotated[bool, Option("--refit", help="Judge with a correction for the filters as measured.")] = False,
    save: Annotated[
        Path | None, Option(metavar="FILE.json", help="With --refit: write the design with that correction.")
    ] = None,
    overwrite: options.Overwrite = False,
    camera: Annotated[str | None, Option(metavar="FILE", help="Assume these sensitivities.")] = None,
    light: Annotated[str | None, Option(metavar="FILE|NAME", help="Assume this light on the chart.")] = None,
    viewing: Annotated[str | None, Option(metavar="FILE|NAME", help="Refer colours to this light.")] = None,
    chart: lab.Chart = None,
    radiance: Annotated[
        str | None, Option(metavar="FILE", help="Each patch's measured radiance, in place of light times reflectance.")
    ] = None,
    white_card: Annotated[str | None, Option(metavar="FILE", help="The white card's reflectance spectrum.")] = None,
    corners: lab.Corners = None,
    mosaic: lab.Mosaic = None,
    linear: lab.Linear = False,
    observer: Annotated[
        str | None, Option(help="1931, 1964, 2015 or 2015-10, for the bare camera. A design has its own.")
    ] = None,
    formula: options.Formula = "1976",
    frames: lab.Frames = 8,
    exposure_s: lab.ExposureS = None,
    seed: Annotated[int, Option(help="For the draws behind the intervals.")] = 0,
    laboratory: Annotated[str, Option(help="For the report's signature block.")] = "",
    operator: Annotated[str, Option(help="For the report's signature block.")] = "",
    instrument: Annotated[list[str] | None, Option(help="An instrument and its serial. May be repeated.")] = None,
    serial: Annotated[list[str] | None, Option(help="A filter's serial number. May be repeated.")] = None,
) -> None:
    """Prove a design on fresh captures. Exit status: 0 pass, 1 fail, 4 inconclusive."""
    from calib.report.html import write_report
    from calib.validation import validate as validation

    steps = {"design": design, "chart": chart, "corners": corners, "frames": frames, "exposure_s": exposure_s}
    launch.preview("validation", **steps)
    result = launch.run(
        validation.validate,
        tolerance=tolerance,
        max_shift_nm=max_shift_nm,
        refit=refit,
        save=save,
        overwrite=overwrite,
        camera=camera,
        light=light,
        viewing=viewing,
        formula=formula,
        seed=seed,
        responses=responses,
        radiance=radiance,
        white_card=white_card,
        mosaic=mosaic,
        linear=linear,
        observer=observer,
        tolerance_p90=tolerance_p90,
        tolerance_max=tolerance_max,
        laboratory=laboratory,
        operator=operator,
        instruments=instrument or (),
        serials=serial or (),
        **steps,
    )
    lab.conclude(result, launch.session, write_report(launch.session), as_json=launch.as_json)
