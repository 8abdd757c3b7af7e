"""`calib design light`: a mix of LEDs in place of a filter."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.groups import group
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite, Plot, Save
from calib.cli.output import progress_bars, show


def register(app: typer.Typer) -> None:
    group(app, "design").command()(light)


@with_groups
def light(
    *,
    camera: shared.Camera,
    leds: Annotated[
        list[str], Option(metavar="SPECTRA", help="Each channel of the lamp at full drive, on one scale. Repeatable.")
    ],
    shots: Annotated[int, Option(metavar="N", help="Captures, each under its own mix.")] = 1,
    drive_error: Annotated[
        float | None,
        Option(metavar="FRACTION", help="Relative error of each level. Default: 0 for one shot, 0.01 for several."),
    ] = None,
    noise_free: Annotated[
        bool, Option("--noise-free", help="Allow for neither noise nor drive error, even with several shots.")
    ] = False,
    cross_validate: shared.CrossValidate = None,
    problem: shared.ProblemFlags,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write each shot's spectrum.")] = None,
    save: Save = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Mix a lamp's LEDs so that a camera under them measures colour as under the target light (by default D65).

    The budget is what a pixel collects from white in its strongest channel, all shots together. By default there is no
    noise for one shot, and 20,000 electrons for several or with --noise.
    """
    from calib.filter_design.lighting.design import USUAL_BUDGET, design_light

    outputs = shared.Outputs(out, save, plot, overwrite)
    if problem.noise is not None and problem.budget_e is None and problem.budget_s is None:
        problem = replace(problem, budget_e=USUAL_BUDGET.white_e)
    with progress_bars() as progress:
        result = design_light(
            camera,
            leds,
            shots=shots,
            drive_error=drive_error,
            noise_free=noise_free,
            cross_validate=cross_validate,
            **problem.keywords,
            progress=progress,
        )
    outputs.write(result.spectra, result.design, result)
    show(result, as_json=as_json)
