"""`calib design`: filters to be made."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite, Plot, Save
from calib.cli.output import progress_bars, show
from calib.errors import InputError
from calib.files.shell import command_line

_SNR = "10 log(κ/σ²): the signal power of all channels over the noise variance of one."


def register(app: typer.Typer) -> None:
    design = typer.Typer(no_args_is_help=True, help="Design filters to be made, and their tolerances.")
    design.command()(prefilter)
    design.command()(sweep)
    design.command("set")(filter_set)
    design.command()(channels)
    app.add_typer(design, name="design", rich_help_panel="Design")


@with_groups
def prefilter(
    *,
    camera: shared.Camera,
    method: shared.PrefilterMethod = "perceptual",
    basis: shared.Basis = None,
    min_transmittance: Annotated[float, Option(metavar="FRACTION", help="The least transmittance anywhere.")] = 0.001,
    start: Annotated[
        str | None,
        Option(metavar="flat|luther|sampled:N", help="For data: run the published alternating algorithm from here."),
    ] = None,
    robust: shared.Robust = False,
    camera_uncertainty: shared.CameraUncertainty = None,
    shift_nm: shared.ShiftNm = None,
    ripple: shared.Ripple = None,
    cross_validate: shared.CrossValidate = None,
    problem: shared.ProblemFlags,
    files: shared.Files,
    as_json: Json = False,
) -> None:
    """Design one filter that makes a camera more colorimetric."""
    from calib.filter_design.prefilter import STURDY_BASIS, STURDY_FLOOR, design_prefilter

    outputs = files.reserve()
    with progress_bars() as progress:
        result = design_prefilter(
            camera,
            method=method,
            basis=basis,
            min_transmittance=min_transmittance,
            start=start,
            robust=robust,
            camera_uncertainty=camera_uncertainty,
            shift_nm=shift_nm,
            ripple=ripple,
            cross_validate=cross_validate,
            **problem.keywords,
            progress=progress,
        )
    outputs.write(result.design.filters, result.design, result)
    smooth, floor = (
        basis if basis and basis.startswith("cosine") else STURDY_BASIS,
        max(min_transmittance, STURDY_FLOOR),
    )
    sturdier = ["--robust", "--basis", smooth, "--min-transmittance", f"{floor:g}"]
    again = command_line("calib", "design", "prefilter", "--camera", camera, *problem.words, *sturdier)
    show(result, f"For that, run:\n  {again}" * result.fragile, as_json=as_json)


@with_groups
def sweep(
    *,
    camera: shared.Camera,
    floors: Annotated[str, Option(metavar="T,T", help="The least transmittances to try.")] = "0.8,0.6,0.4,0.2,0.1,0.05",
    method: shared.PrefilterMethod = "perceptual",
    basis: shared.Basis = None,
    robust: shared.Robust = False,
    problem: shared.ProblemFlags,
    files: shared.Files,
    as_json: Json = False,
) -> None:
    """Trade a prefilter's accuracy against the light that it loses. --save keeps the one worth having."""
    from calib.filter_design.prefilter import sweep_prefilter

    outputs = files.reserve()
    with progress_bars() as progress:
        result = sweep_prefilter(
            camera,
            floors=shared.numbers(floors, "--floors"),
            method=method,
            basis=basis,
            robust=robust,
            **problem.keywords,
            progress=progress,
        )
    outputs.write(result.filters, result.designs[result.floors.index(result.worthwhile)].design, result)
    show(result, as_json=as_json)


@with_groups
def filter_set(
    *,
    channels: Annotated[
        int | None, Option(metavar="P", help="How many filters. Default: 3, or for direct 3 per viewing light.")
    ] = None,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help="gaussian (smooth, greatest ν); optimal, rotated or nonnegative (least error in noise); direct (the "
            "observer divided by the sensor); or cmf (the colour-matching functions, as a baseline).",
        ),
    ] = "gaussian",
    terms: Annotated[int | None, Option(metavar="K", help="Gaussians in each filter, 1 to 3. Default: 1.")] = None,
    trim: Annotated[bool, Option("--trim", help="Then reshape the filters smoothly for less ΔE.")] = False,
    snr_db: Annotated[float | None, Option(metavar="DB", help=f"{_SNR} Default: no noise.")] = None,
    sensor: shared.Sensor = None,
    weights: shared.Weights = None,
    cross_validate: shared.CrossValidate = None,
    problem: shared.ProblemFlags,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the filters: times the sensor for optimal, rotated and nonnegative."),
    ] = None,
    transmittances: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the transmittances to have made, whatever the method.")
    ] = None,
    save: Save = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Design a set of filters for a scanner or a monochrome camera, one per channel.

    The default correction is lmmse for optimal, rotated and nonnegative, and linear for the other methods.
    """
    from calib.filter_design.filter_set import design_set

    if method == "optimal" and (save or transmittances):
        raise InputError(
            "Optimal filters are a limit with negative parts, so they cannot be made or validated. Write them with "
            "--out, or use --method nonnegative."
        )
    outputs = shared.Outputs(out, save, plot, overwrite, transmittances)
    with progress_bars() as progress:
        result = design_set(
            channels,
            method=method,
            terms=terms,
            trim=trim,
            snr_db=snr_db,
            sensor=sensor or None,
            weights=None if weights is None else shared.numbers(weights, "--weights"),
            cross_validate=cross_validate,
            **problem.keywords,
            progress=progress,
        )
    outputs.write(result.filters, result.design, result)
    show(result, as_json=as_json)


@with_groups
def channels(
    *,
    snr_db: Annotated[float, Option(metavar="DB", help=_SNR)],
    max_channels: Annotated[int, Option(metavar="P", help="The most channels to try.")] = 7,
    sensor: shared.Sensor = None,
    weights: shared.Weights = None,
    problem: shared.ProblemFlags,
    files: shared.Files,
    as_json: Json = False,
) -> None:
    """Find how many channels are worth having at an SNR. --out and --save keep that set."""
    from calib.filter_design.filter_set import compare_channels

    outputs = files.reserve()
    with progress_bars() as progress:
        result = compare_channels(
            snr_db,
            max_channels=max_channels,
            sensor=sensor or None,
            weights=None if weights is None else shared.numbers(weights, "--weights"),
            **problem.keywords,
            progress=progress,
        )
    chosen = result.nonnegative[result.channels.index(result.worthwhile)]
    outputs.write(chosen.filters, chosen.design, result)
    show(result, as_json=as_json)
