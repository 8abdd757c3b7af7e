"""`calib export`: results in the formats that other programs read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from calib.cli.commands.chart import Mosaic
from calib.cli.option_groups import with_groups
from calib.cli.options import Json, Overwrite
from calib.cli.output import show

Camera = Annotated[str | None, Option(metavar="SPECTRA", help="Take the sensitivities from a file or built-in name.")]
Design = Annotated[Path | None, Option(metavar="FILE.json", help="Take it from a saved design.")]
Session = Annotated[Path | None, Option(metavar="DIR", help="Take it from a session's measurements.")]
Filter = Annotated[
    str | None, Option(metavar="SPECTRA", help="A filter before the camera, or the name of one in the session.")
]
Illuminants = Annotated[
    list[str] | None,
    Option(metavar="SPECTRA", help="The light. Default: the design's, the session's, or D65. A .dcp takes two."),
]
Correction = Annotated[
    str | None,
    Option(
        metavar="METHOD", help="Fit by this method; anchored is the best. Default: the design's, or white-preserving."
    ),
]
Formula = Annotated[str | None, Option(metavar="1976|2000", help="The ΔE formula. Default: a design's, or 1976.")]
WorkingGrid = Annotated[
    str | None, Option(metavar="START:STOP:STEP", help="The working wavelengths. Default: what all inputs cover.")
]
Reflectances = Annotated[str | None, Option(metavar="SPECTRA", help="Fit to these samples.")]
Model = Annotated[str | None, Option(help="The camera's maker and model, such as 'Canon EOS 40D'.")]
Grid = Annotated[str | None, Option(metavar="START:STOP:STEP", help="Resample. Default: the curves' own wavelengths.")]
Chart = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="A built-in chart such as colorchecker-after-2014 or it8, its reference file, or a .toml definition.",
    ),
]
Reference = Annotated[str | None, Option(metavar="FILE", help="Your own chart's spectra, XYZ or CIELAB.")]
Corners = Annotated[str | None, Option(metavar='"X,Y X,Y X,Y X,Y"', help="Place the chart, as for `calib chart`.")]
Linear = Annotated[bool, Option("--linear", help="The image is linear, whatever its file suggests.")]


@dataclass(frozen=True)
class _Source:
    """Where the curves come from."""

    camera: Camera = None
    design: Design = None
    session: Session = None
    filter: Filter = None


@dataclass(frozen=True)
class _ChartInImage:
    """How to find a chart in an image and read it."""

    chart: Chart = None
    corners: Corners = None
    linear: Linear = False
    mosaic: Mosaic = None


def register(app: Typer) -> None:
    group = Typer(no_args_is_help=True, help="Write curves, chart readings, profiles, tuning data and images.")
    for command in (sensitivity, chart, profile, tuning):
        group.command()(command)
    group.command("filter")(filters)
    app.add_typer(group, name="export", rich_help_panel="Files")


@with_groups
def sensitivity(
    *,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, .xlsx or .json file.")],
    source: _Source,
    format: Annotated[str | None, Option(metavar="rawtoaces|dcamprof", help="Which JSON. Default: rawtoaces.")] = None,
    model: Model = None,
    method: Annotated[str | None, Option(help="How the curves were measured, for the JSON's header.")] = None,
    license: Annotated[
        str | None, Option("--license", "--licence", help="For rawtoaces JSON, the terms of use, such as CC-BY-4.0.")
    ] = None,
    grid: Grid = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Sensitivities, as CSV, a workbook, or JSON for rawtoaces or DCamProf."""
    from calib.export.curves import export_sensitivity

    result = export_sensitivity(
        out,
        format=format,
        model=model,
        method=method,
        license=license,
        grid=grid,
        overwrite=overwrite,
        **vars(source),
    )
    show(result, as_json=as_json)


def filters(
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .xlsx file.")],
    filter: Annotated[
        str | None, Option(metavar="SPECTRA", help="A file or built-in name, or the name of a filter in the session.")
    ] = None,
    design: Design = None,
    session: Session = None,
    grid: Grid = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Filter curves, as CSV or a workbook."""
    from calib.export.curves import export_filters

    show(
        export_filters(out, filter=filter, design=design, session=session, grid=grid, overwrite=overwrite),
        as_json=as_json,
    )


def chart(
    out: Annotated[Path, Option(metavar="FILE.ti3", help="The file to write.")],
    session: Session = None,
    filter: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The session's reading through this filter; three for a monochrome sensor."),
    ] = None,
    image: Annotated[Path | None, Option(metavar="FILE", help="Read the chart in this image.")] = None,
    chart: Chart = None,
    reference: Reference = None,
    corners: Corners = None,
    linear: Linear = False,
    mosaic: Mosaic = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """A chart reading, as CGATS .ti3 for ArgyllCMS or DCamProf."""
    from calib.export.chart import export_chart

    result = export_chart(
        out,
        session=session,
        filter=filter,
        image=image,
        chart=chart,
        corners=corners,
        linear=linear or None,
        mosaic=mosaic,
        reference=reference,
        overwrite=overwrite,
    )
    show(result, as_json=as_json)


@with_groups
def profile(
    *,
    out: Annotated[Path, Option(metavar="FILE", help="A .dcp, .icc, .clf or .cube file.")],
    source: _Source,
    illuminants: Illuminants = None,
    reflectances: Reflectances = None,
    correction: Correction = None,
    formula: Formula = None,
    grid: WorkingGrid = None,
    aces: Annotated[bool, Option("--aces", help="Give ACES2065-1 in place of XYZ, in a .clf or .cube.")] = False,
    tone: Annotated[
        str, Option(metavar="linear|converter", help="A .dcp's tone curve: straight, or the raw converter's own.")
    ] = "linear",
    model: Model = None,
    image: Annotated[
        Path | None, Option(metavar="FILE", help="Fit straight to the chart in this raw or linear image.")
    ] = None,
    responses: Annotated[
        str | None, Option(metavar="TABLE", help="Fit straight to a table of a chart's responses.")
    ] = None,
    from_chart: Annotated[
        bool, Option("--from-chart", help="Fit to the session's chart, not to its sensitivities.")
    ] = False,
    reading: _ChartInImage,
    reference: Reference = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """A DNG camera profile, an ICC input profile, CLF or .cube, from sensitivities or straight from a chart."""
    from calib.export.profiles import export_profile

    result = export_profile(
        out,
        illuminants=illuminants,
        reflectances=reflectances,
        correction=correction,
        formula=formula,
        grid=grid,
        aces=aces,
        tone=tone,
        model=model,
        image=image,
        responses=responses,
        from_chart=from_chart,
        reference=reference,
        overwrite=overwrite,
        **vars(reading),
        **vars(source),
    )
    show(result, as_json=as_json)


def tuning(
    out: Annotated[Path, Option(metavar="FILE", help="A .json or .xlsx file.")],
    camera: Camera = None,
    session: Session = None,
    filter: Filter = None,
    illuminants: Annotated[
        list[str] | None,
        Option(
            metavar="SPECTRA",
            help="A light, such as FL11, 3200K, D45 or one of the session's; repeat it for more. "
            "Default: the session's, or A, FL11, D50 and D65.",
        ),
    ] = None,
    reflectances: Reflectances = None,
    correction: Annotated[
        str | None, Option(metavar="METHOD", help="A method that gives a matrix. Default: white-preserving.")
    ] = None,
    formula: Formula = None,
    grid: WorkingGrid = None,
    shading_grid: Annotated[str, Option(metavar="COLUMNSxROWS", help="The cells of the shading tables.")] = "17x13",
    model: Model = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the locus, errors and shading.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """White-balance gains, colour matrices, the white locus and shading, for an image pipeline."""
    from calib.export.tuning import export_tuning
    from calib.files.plotting import require_plot_path

    require_plot_path(plot, overwrite=overwrite)
    result = export_tuning(
        out,
        camera=camera,
        session=session,
        filter=filter,
        illuminants=illuminants,
        reflectances=reflectances,
        correction=correction,
        formula=formula,
        grid=grid,
        shading_grid=shading_grid,
        model=model,
        overwrite=overwrite,
    )
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    show(result, f"Plotted in {plot}." if plot else None, as_json=as_json)
