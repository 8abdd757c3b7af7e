"""`calib evaluate` and `calib merit`: how well a device measures colour."""

from typing import Annotated

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.option_groups import with_groups
from calib.cli.options import Grid, Json, Observer, Overwrite, Plot, Save
from calib.cli.output import show


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Design")(evaluate)
    app.command(rich_help_panel="Design")(merit)


@with_groups
def evaluate(
    *,
    camera: shared.Camera,
    filter: Annotated[
        str | None,
        Option(metavar="SPECTRA", help="A filter in front of the camera; with several, a shot through each."),
    ] = None,
    training: Annotated[
        str | None,
        Option(metavar="SPECTRA", help="Fit to other reflectances, or under maximum-ignorance or positive-ignorance."),
    ] = None,
    cross_validate: shared.CrossValidate = None,
    problem: shared.ProblemFlags,
    save: Save = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Predict a camera's colour error, bare or through a filter."""
    from calib.filter_design.evaluate import evaluate

    outputs = shared.Outputs(None, save, plot, overwrite)
    result = evaluate(camera, filter=filter, training=training, cross_validate=cross_validate, **problem.keywords)
    outputs.write(result.design.filters, result.design, result)
    show(result, as_json=as_json)


def merit(
    channels: Annotated[
        str, typer.Argument(metavar="SPECTRA", help="A camera's sensitivities or a scanner's filters.")
    ],
    sensor: shared.Sensor = None,
    viewing: Annotated[
        list[str] | None, Option(metavar="SPECTRA", help="Viewing light. Repeatable. Default: equal energy.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="SPECTRA", help="Curves to span. Default: the colour-matching functions.")
    ] = None,
    observer: Observer = "1931",
    grid: Grid = None,
    as_json: Json = False,
) -> None:
    """Rate a set of channels without samples: ν, q-factors and white-preserving Vora errors."""
    from calib.filter_design.merit import figures_of_merit

    result = figures_of_merit(
        channels, sensor=sensor or None, viewing=viewing or None, target=target, grid=grid, observer=observer
    )
    show(result, as_json=as_json)
