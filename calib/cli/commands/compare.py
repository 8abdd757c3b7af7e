"""`calib compare`: cameras, designs or sessions side by side."""

from typing import Annotated

import typer
from typer import Argument, Option

from calib.cli import design_options as shared
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import show


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Design")(compare)


@with_groups
def compare(
    *,
    items: Annotated[
        list[str],
        Argument(metavar="FIRST OTHER...", help="Cameras (files or built-in names), saved designs or session folders."),
    ],
    same_radiometer: Annotated[
        bool, Option("--same-radiometer", help="The sessions share a radiometer's calibration, so its errors cancel.")
    ] = False,
    problem: shared.ProblemFlags,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Set cameras, designs or sessions side by side, and see whether a camera has changed.

    If there is a saved design among them, the first one's samples, lights, observer and budget are the defaults.
    """
    from calib.comparison.compare import compare as compare_items

    shared.Outputs(None, None, plot, overwrite)
    result = compare_items(*items, same_radiometer=same_radiometer, **problem.keywords)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    show(result, as_json=as_json)
