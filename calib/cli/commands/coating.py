"""`calib design coating`: the layers of a filter that a shop can make."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from calib.cli import design_options as shared
from calib.cli.groups import group
from calib.cli.option_groups import with_groups
from calib.cli.options import Json
from calib.cli.output import progress_bars, show

_SHOP, _SCANNER = "The shop", "A scanner's set"
_MATERIAL = "a name, a page of refractiveindex.info such as TiO2/Siefke, or a file of wavelength, n and k"


def register(app: typer.Typer) -> None:
    group(app, "design").command()(coating)


@with_groups
def coating(
    *,
    camera: Annotated[str | None, Option(metavar="SPECTRA", help="The camera's sensitivities.")] = None,
    layers: Annotated[int, Option(metavar="N", help="The most layers in a coating.")] = 12,
    materials: Annotated[
        str, Option(metavar="A,B", help=f"Two or more, each {_MATERIAL}.", rich_help_panel=_SHOP)
    ] = "Nb2O5,SiO2",
    substrate: Annotated[str, Option(metavar="GLASS", help="Named as a material is.", rich_help_panel=_SHOP)] = "N-BK7",
    thickness_error: Annotated[
        float, Option(metavar="FRACTION", help="Standard deviation of each layer's thickness.", rich_help_panel=_SHOP)
    ] = 0.01,
    min_thickness_nm: Annotated[float, Option(metavar="NM", help="The thinnest layer.", rich_help_panel=_SHOP)] = 10.0,
    max_thickness_nm: Annotated[float, Option(metavar="NM", help="The thickest layer.", rich_help_panel=_SHOP)] = 500.0,
    field_deg: Annotated[float, Option(metavar="DEGREES", help="The greatest angle of incidence.")] = 15.0,
    min_mean_transmittance: Annotated[
        float | None,
        Option(
            "--min-mean-transmittance",
            "--min-transmittance",
            metavar="FRACTION",
            help="The least mean transmittance over the band. Default: 0.4, or 0.15 for a scanner.",
        ),
    ] = None,
    from_layers: Annotated[
        Path | None,
        Option("--from", metavar="LAYERS.csv", help="Score these layers, in place of a search.", rich_help_panel=_SHOP),
    ] = None,
    refine: Annotated[bool, Option("--refine", help="Adjust their thicknesses.", rich_help_panel=_SHOP)] = False,
    channels: Annotated[
        int | None, Option(metavar="P", help="Design so many coatings, in place of --camera.", rich_help_panel=_SCANNER)
    ] = None,
    sensor: shared.Sensor = None,
    robust: Annotated[bool, Option("--robust", help="Also allow for the usual errors in a camera's curves.")] = False,
    camera_uncertainty: shared.CameraUncertainty = None,
    effort: Annotated[str, Option(metavar="quick|normal|thorough", help="How long to search.")] = "normal",
    problem: shared.ProblemFlags,
    recipe: Annotated[
        Path | None, Option(metavar="DIR", help="Write the layer table, an OpenFilters project and a Zemax file.")
    ] = None,
    files: shared.Files,
    as_json: Json = False,
) -> None:
    """Design the thin-film layers of a filter, for a camera or for each channel of a scanner."""
    from calib.files.atomic import require_free
    from calib.files.folder import require_folder
    from calib.filter_design.coating.design import design_coating
    from calib.filter_design.coating.files import RECIPE_FILES, write_recipe

    outputs = files.reserve()
    if recipe is not None:
        require_folder(recipe, RECIPE_FILES, overwrite=files.overwrite)
        require_free(*(recipe / name for name in RECIPE_FILES[:3]), files.out, files.save, overwrite=files.overwrite)
    with progress_bars() as progress:
        result = design_coating(
            camera,
            layers=layers,
            materials=materials,
            substrate=substrate,
            field_deg=field_deg,
            thickness_error=thickness_error,
            min_thickness_nm=min_thickness_nm,
            max_thickness_nm=max_thickness_nm,
            min_mean_transmittance=min_mean_transmittance,
            channels=channels,
            sensor=sensor or None,
            robust=robust,
            camera_uncertainty=camera_uncertainty,
            from_layers=from_layers,
            refine=refine,
            effort=effort,
            **problem.keywords,
            progress=progress,
        )
    outputs.write(result.design.filters, result.design, result)
    if recipe is not None:
        write_recipe(result.design, recipe, overwrite=files.overwrite)
    show(result, as_json=as_json)
