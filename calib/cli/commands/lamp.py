"""`calib measure leds` and `calib mix`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from calib.cli import lab, options
from calib.cli.groups import group
from calib.cli.option_groups import with_groups
from calib.cli.output import show
from calib.files.shell import command_line


def register(app: Typer) -> None:
    group(app, "measure").command()(leds)
    app.command(rich_help_panel=lab.PANEL)(mix)


@with_groups
def leds(
    launch: lab.Launch,
    channels: Annotated[str, Option(metavar="NAME,...", help="Default: all that the lamp has.")] = "",
    steps: Annotated[int, Option(help="The number of settings at which each channel is read.")] = 5,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Measure each channel of a dimmable lamp: its spectrum, and its light at several settings."""
    from calib.files.plotting import require_plot_path
    from calib.measurement.lamp.channels import measure_leds

    require_plot_path(plot, overwrite=overwrite)
    names = tuple(name.strip() for name in channels.split(",") if name.strip())
    result = launch.measure("leds", measure_leds, channels=names, steps=steps)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    written = launch.session / "leds.csv"
    then = command_line("calib", "design", "light", "--camera", "CAMERA", "--leds", written, "--save", "light.json")
    show(result, f"Written to {written}", f"Next: {then}", as_json=launch.as_json)


def mix(
    design: Annotated[Path, Argument(metavar="DESIGN.json", help="A light design, from `calib design light --save`.")],
    session: options.Session,
    bench: Annotated[Path, Option(metavar="FILE.toml", help="The bench file, with a radiometer and a dimmable lamp.")],
    rounds: Annotated[int, Option(help="The most times that the mix is set and read.")] = 4,
    repeats: Annotated[int, Option(help="Readings to average in each round.")] = 2,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
    resume: lab.Resume = False,
    as_json: options.Json = False,
) -> None:
    """Set a lamp to a designed light, and correct its settings against the radiometer."""
    from calib.files.plotting import require_plot_path
    from calib.measurement.lamp.mix import set_mix

    require_plot_path(plot, overwrite=overwrite)
    with lab.interruptible("The readings so far are saved; continue with --resume.") as progress:
        result = set_mix(session, design, bench=bench, rounds=rounds, repeats=repeats, resume=resume, progress=progress)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    then = command_line("calib", "validate", "--design", design, "--bench", bench, "--session", session)
    show(result, f"Written to {session / 'mix.csv'}", f"Next: {then}", as_json=as_json)
