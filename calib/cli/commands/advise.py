"""`calib advise`: what to do for this camera, at this light level."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import progress_bars, show


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Design")(advise)


@with_groups
def advise(
    *,
    camera: shared.Camera,
    catalogue: Annotated[
        list[str] | None, Option(metavar="SPECTRA", help="Gels to choose from. Repeatable. Default: lee.")
    ] = None,
    leds: Annotated[
        list[str] | None, Option(metavar="SPECTRA", help="Your lamp's channels. Default: a modelled lamp of nine.")
    ] = None,
    layers: Annotated[int, Option(metavar="N", help="The most layers in the coating; 0 leaves it out.")] = 12,
    problem: shared.ProblemFlags,
    save: Annotated[Path | None, Option(metavar="DIR", help="Save each option's design here, as KIND.json.")] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """What should I do for this camera, at my light level? Lists every option, with its error and light lost.

    The light level is --budget-e, or --noise with --budget-s. Without either it is 20,000 electrons.
    """
    from calib.errors import InputError
    from calib.files.atomic import require_free
    from calib.files.formats.design_file import save_design
    from calib.filter_design.advice.advise import advise as work_out
    from calib.filter_design.advice.result import LABELS

    shared.Outputs(None, None, plot, overwrite)
    options = problem.keywords
    if save is not None:
        if save.exists() and not save.is_dir():
            raise InputError(f"{save} is a file, but --save takes a folder, for one design of each kind.")
        save.mkdir(parents=True, exist_ok=True)
        require_free(*(save / f"{kind}.json" for kind in LABELS), overwrite=overwrite)
    with progress_bars() as progress:
        result = work_out(
            camera,
            catalogue=catalogue or "lee",
            leds=leds or None,
            layers=layers,
            **options,
            progress=progress,
        )
    assumed = "The light level is assumed, and the advice depends on it. Give yours with --budget-e and --noise."
    show(result, assumed * (options["budget"] is None), as_json=as_json)
    if save is not None:
        for option in result.options:
            save_design(option.design, save / f"{option.kind}.json", overwrite=overwrite)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
