"""`calib measure reflectances`."""

from typer import Typer

from calib.cli import lab
from calib.cli.groups import group
from calib.cli.option_groups import with_groups
from calib.cli.output import show


def register(app: Typer) -> None:
    group(app, "measure").command()(reflectances)


@with_groups
def reflectances(
    launch: lab.Launch,
    chart: lab.Chart = None,
) -> None:
    """Measure your own chart patch by patch, to use in place of the published values."""
    from calib.measurement.procedures.reflectances import measure_reflectances

    result = launch.measure("reflectances", measure_reflectances, chart=chart)
    file = launch.session / result.file
    advice = f"Next: give --chart {file}, or name that file as definition under [chart] in the bench file."
    show(result, advice, as_json=launch.as_json, chart=file)
