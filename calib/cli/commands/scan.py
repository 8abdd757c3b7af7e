"""`calib scan`, and the exports that share its pipeline: `calib export image` and `calib export spectra`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from calib.cli import lab
from calib.cli.commands import export
from calib.cli.groups import group
from calib.cli.options import Json, Overwrite, Plot
from calib.cli.output import show, show_error
from calib.errors import InputError

_SPACES = "ecirgb|prophoto|lab|srgb|xyz"
_ON_THE_BENCH, _FROM_A_CHART = "On the bench", "From a chart"
Space = Annotated[str, Option(metavar=_SPACES, help="The colour space: 16 bits, or XYZ as floats.")]
Mosaic = Annotated[
    str | None,
    Option(metavar="RGGB", help="Read grey frames as a mosaic in this order; `none` if they are truly grey."),
]


def register(app: Typer) -> None:
    app.command(rich_help_panel=lab.PANEL)(scan)
    for command in (image, spectra):
        group(app, "export").command()(command)


def scan(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the images. A stopped run continues in it.")],
    folder: Annotated[
        Path | None, Argument(help="A subfolder for each shot, with its darks, flats and a frame of each object.")
    ] = None,
    design: Annotated[
        Path | None, Option(metavar="FILE.json", help="The saved design of the filters or light.")
    ] = None,
    session: Annotated[
        Path | None, Option(metavar="DIR", help="Use this session's measured filters and validated correction.")
    ] = None,
    space: Space = "ecirgb",
    viewing: Annotated[
        str | None, Option(metavar="SPECTRA", help="The light that colours are for. Default: the design's.")
    ] = None,
    cube: Annotated[bool, Option("--cube", help="Also write each pixel's reflectance, as an ENVI cube.")] = False,
    reflectances: Annotated[
        str | None, Option(metavar="SPECTRA", help="Samples like your objects, for the cube. Default: the design's.")
    ] = None,
    repeats: Annotated[int, Option(help="Frames of each object in each shot, which are averaged.")] = 1,
    ppi: Annotated[float | None, Option(help="The resolution to state. Default: the frames' own.")] = None,
    white_reflectance: Annotated[
        float | None, Option(help="What a folder's white card reflects. Default: as validated, or 1.")
    ] = None,
    mosaic: Mosaic = None,
    linear: lab.Linear = False,
    from_chart: Annotated[
        bool, Option("--from-chart", help="Fit everything to a chart among the objects.", rich_help_panel=_FROM_A_CHART)
    ] = False,
    correction: Annotated[
        str | None, Option(metavar="METHOD", help="How to fit. Default: perceptual.", rich_help_panel=_FROM_A_CHART)
    ] = None,
    chart: export.Chart = None,
    corners: export.Corners = None,
    bench: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Capture on this bench.", rich_help_panel=_ON_THE_BENCH)
    ] = None,
    name: Annotated[str | None, Option(help="The object's name.", rich_help_panel=_ON_THE_BENCH)] = None,
    exposure_s: Annotated[
        float | None, Option(help="The shots' mean time, in place of auto-exposure.", rich_help_panel=_ON_THE_BENCH)
    ] = None,
    new_flats: Annotated[
        bool, Option("--new-flats", help="Do not reuse the last hour's darks and flats.", rich_help_panel=_ON_THE_BENCH)
    ] = False,
    resume: lab.Resume = False,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Make finished images from a folder of frames, or capture an object on the bench."""
    from calib.scanning.scan import scan_at_bench, scan_folder

    _require_plot(plot, overwrite)
    options: dict[str, Any] = {
        "out": out,
        "space": space,
        "viewing": viewing,
        "cube": cube,
        "reflectances": reflectances,
        "repeats": repeats,
        "from_chart": from_chart,
        "correction": correction,
        "chart": chart,
        "corners": corners,
        "ppi": ppi,
        "mosaic": mosaic,
        "linear": linear,
        "overwrite": overwrite,
    }
    if folder is not None:
        if name is not None or exposure_s is not None or new_flats:
            raise InputError("--name, --exposure-s and --new-flats are for capturing. Leave out either them or FOLDER.")
        options["white_reflectance"] = white_reflectance
        with lab.interruptible("The finished images are kept; run the same command to continue.") as progress:
            result = scan_folder(folder, design, session=session, bench=bench, progress=progress, **options)
    elif bench is None or session is None or name is None:
        raise InputError("Give a folder of frames or, to capture an object now, --bench, --session and --name.")
    elif white_reflectance is not None:
        raise InputError(f"On the bench, set white_reflectance under [chart] in {bench}.")
    else:
        options |= {"name": name, "exposure_s": exposure_s, "new_flats": new_flats, "resume": resume}
        with lab.interruptible("The readings so far are saved; continue with --resume.") as progress:
            result = scan_at_bench(session, design, bench=bench, progress=progress, **options)
    if plot is not None and result.images:
        result.plot(plot, overwrite=overwrite)
    show(result, as_json=as_json)
    for failed, error in result.failed.items():
        show_error(f"{failed} was not scanned. {error}")
    if result.failed:
        raise Exit(2)


def image(
    images: Annotated[list[Path], Argument(help="A raw or linear image for each of the design's filters, in order.")],
    out: Annotated[Path, Option(metavar="FILE.tif", help="The file to write.")],
    camera: export.Camera = None,
    design: export.Design = None,
    session: export.Session = None,
    filter: export.Filter = None,
    illuminants: export.Illuminants = None,
    correction: export.Correction = None,
    space: Space = "srgb",
    white: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A capture of plain white, for each image. Default: a chart in the image."),
    ] = None,
    dark: Annotated[list[Path] | None, Option(metavar="FILE", help="A dark frame, for each image.")] = None,
    chart: export.Chart = None,
    corners: export.Corners = None,
    linear: export.Linear = False,
    mosaic: Mosaic = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Apply a correction to one capture, and write a TIFF. For flats and registration, use `calib scan`."""
    from calib.export.image import export_image

    result = export_image(
        images,
        out,
        camera=camera,
        design=design,
        session=session,
        filter=filter,
        illuminants=illuminants,
        correction=correction,
        space=space,
        white=white,
        dark=dark,
        chart=chart,
        corners=corners,
        linear=linear,
        mosaic=mosaic,
        overwrite=overwrite,
    )
    show(result, as_json=as_json)


def spectra(
    responses: Annotated[str, Option(metavar="TABLE", help="A row for each reading, and a column for each channel.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .xlsx file.")],
    design: Annotated[Path | None, Option(metavar="FILE.json", help="Learn from this design's curves.")] = None,
    train: Annotated[str | None, Option(metavar="TABLE", help="Learn from these responses to --reflectances.")] = None,
    reflectances: Annotated[str | None, Option(metavar="SPECTRA", help="Samples like yours, to learn from.")] = None,
    session: Annotated[Path | None, Option(metavar="DIR", help="With a design, use this session's curves.")] = None,
    white: Annotated[
        str | None, Option(metavar="ROW", help="With a design, the perfect white's row. Default: the white is 1.")
    ] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Estimate a reflectance, with its uncertainty, for each row of a table of responses."""
    from calib.export.spectra import export_spectra

    _require_plot(plot, overwrite)
    options: dict[str, Any] = {"reflectances": reflectances, "session": session, "white": white}
    result = export_spectra(responses, out, design=design, train=train, overwrite=overwrite, **options)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
    show(result, as_json=as_json)


def _require_plot(path: Path | None, overwrite: bool) -> None:
    if path is not None:
        from calib.files.plotting import require_plot_path

        require_plot_path(path, overwrite=overwrite)
