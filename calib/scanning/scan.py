"""The public calls: scanning a folder of frames, and scanning an object on the bench."""

import re
from dataclasses import replace
from pathlib import Path

from calib.errors import InputError, driver_input
from calib.files.atomic import require_free
from calib.files.formats.design_file import SavedDesign, load_design
from calib.files.formats.load import SpectraLike
from calib.files.session.codec import decode
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session
from calib.measurement.bench.file import BenchFile, Setup, load_bench
from calib.measurement.charts.definition import Chart
from calib.measurement.engine.runner import perform
from calib.measurement.procedures.chart import chart_for
from calib.progress import Progress, silent
from calib.scanning.bench import plan_capture
from calib.scanning.colouring import colouring_for, validated
from calib.scanning.job import Job
from calib.scanning.result import Scan
from calib.scanning.samples import Store
from calib.scanning.shot import FrameReader
from calib.scanning.sources import in_folder
from calib.scanning.writing import cube_paths

_CHART_PROCEDURES = ("chart", "validation")
"""Those whose runs say how this camera's frames are read, and what the white card reflects."""


@driver_input()
def scan_folder(
    folder: Path | str,
    design: SavedDesign | Path | str | None = None,
    *,
    out: Path | str,
    session: Path | str | None = None,
    bench: BenchFile | Path | str | None = None,
    space: str = "ecirgb",
    viewing: SpectraLike | None = None,
    cube: bool = False,
    reflectances: SpectraLike | None = None,
    repeats: int = 1,
    from_chart: bool = False,
    correction: str | None = None,
    chart: Chart | Path | str | None = None,
    corners: str | None = None,
    ppi: float | None = None,
    mosaic: str | None = None,
    linear: bool = False,
    white_reflectance: float | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Scan:
    """Make a finished image of each object in a folder of frames. One that fails is listed, and stops no other.

    Args:
        folder: A subfolder for each shot, named after its filter, with darks, flats and a frame of each object.
        out: A folder. An image there that was made from the same frames in the same way is kept, so a run that was
            stopped continues.
        session: Its validated correction, or else its measured curves, take the place of the design's.
        bench: Only says how frames are read, and what the white card reflects. By default, as in the session.
        space: `ecirgb`, `prophoto`, `lab` or `srgb`, in 16 bits, or `xyz` as floats.
        viewing: The light that colours are for. By default it is the design's.
        cube: Also write each pixel's reflectance, learnt from `reflectances` or else from the design's samples.
        repeats: How many frames of each object each shot has. They are averaged.
        from_chart: Fit the `correction`, and the cube, to a `chart` among the objects. No design is needed.
        ppi: The resolution to state, in place of the frames' own.
        mosaic: The order of a mosaic that was saved as grey, such as `RGGB`; `none` vouches that it is truly grey.
        linear: The frames are proportional to light, whatever their files say.
        white_reflectance: The card's, unless a validation knew its spectrum. By default the bench's, or 1.
    """
    saved, session = _saved(design), None if session is None else Path(session)
    bench_file = load_bench(bench) if isinstance(bench, Path | str) else bench or BenchFile()
    if session is not None and bench is None:
        with read_session(session) as opened:
            runs = [run for run in opened.runs() if run.procedure in _CHART_PROCEDURES]
            if kept := validated(opened, saved):
                runs, chart = [kept[1]], chart or decode(Chart, kept[1].parameters["chart"])
        if runs:
            bench_file = _with_chart_table(replace(bench_file, setup=decode(Setup, runs[-1].setup)), corners=None)
    if white_reflectance is not None:
        if not 0 < white_reflectance <= 1:
            raise InputError(f"--white-reflectance is a fraction, such as 0.9, not {white_reflectance:g}.")
        bench_file = _with_chart_table(bench_file, white_reflectance=white_reflectance)
    definition, corners = chart_for(bench_file, chart, corners, need_spectra=False)
    job = Job(
        source=design,
        design=saved,
        session=session,
        out=Path(out),
        reader=FrameReader.of(bench_file, mosaic, linear, Store(Path(out))),
        space=space,
        viewing=viewing,
        cube=cube,
        reflectances=reflectances,
        repeats=repeats,
        from_chart=from_chart,
        correction=correction,
        chart=definition,
        corners=corners,
        ppi=ppi,
        overwrite=overwrite,
    )
    shots = None if saved is None else saved.filters.names
    if not from_chart:
        shots = colouring_for(saved, session, viewing).shots
    return job.run(*in_folder(Path(folder), shots, repeats, job.out), progress)


@driver_input()
def scan_at_bench(
    session: Path | str,
    design: SavedDesign | Path | str | None = None,
    *,
    bench: BenchFile | Path | str,
    name: str,
    out: Path | str,
    space: str = "ecirgb",
    viewing: SpectraLike | None = None,
    cube: bool = False,
    reflectances: SpectraLike | None = None,
    repeats: int = 1,
    from_chart: bool = False,
    correction: str | None = None,
    chart: Chart | Path | str | None = None,
    corners: str | None = None,
    ppi: float | None = None,
    mosaic: str | None = None,
    linear: bool = False,
    exposure_s: float | None = None,
    new_flats: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
) -> Scan:
    """Capture one object through the wheel or the LEDs, keep its frames in the session, and make its image.

    The options are those of `scan_folder`. With no design, `from_chart` takes a shot through each filter of the wheel.

    Args:
        name: The object's, which its files get.
        exposure_s: The shots' mean exposure time, in place of metering the white card.
        new_flats: Take darks and flats again, even if a scan of the last hour has them.
    """
    if not name.strip(" .") or re.search(r'[<>:"/\\|?*\x00-\x1f]', name) or len(name.encode()) > 200:
        raise InputError(f"{name!r} cannot name a file. Give --name plain words, such as 'map 12'.")
    saved, session = _saved(design), Path(session)
    bench_file = load_bench(bench) if isinstance(bench, Path | str) else bench
    definition, corners = chart_for(bench_file, chart, corners, need_spectra=False)
    job = Job(
        source=design,
        design=saved,
        session=session,
        out=Path(out),
        reader=FrameReader.of(bench_file, mosaic, linear, Store(Path(out))),
        space=space,
        viewing=viewing,
        cube=cube,
        reflectances=reflectances,
        repeats=repeats,
        from_chart=from_chart,
        correction=correction,
        chart=definition,
        corners=corners,
        ppi=ppi,
        overwrite=overwrite,
    )
    path = job.out / f"{name}.tif"
    require_free(path, *(cube_paths(path) if cube else ()), overwrite=overwrite)
    if not from_chart:  # What would refuse the frames should do so before they are taken.
        colouring_for(saved, session if (session / DATABASE).exists() else None, viewing)
    capture = plan_capture(
        bench_file, saved, session, name, repeats=repeats, chart=from_chart, exposure_s=exposure_s, new_flats=new_flats
    )
    taken = perform(capture, session, replace(bench_file, setup=job.reader.setup), None, resume, progress)
    return job.run(taken.shots, [taken.item], progress, charts=taken.charts, notes=taken.notes)


def _with_chart_table(bench: BenchFile, **changes: float | None) -> BenchFile:
    return replace(bench, setup=bench.setup.model_copy(update={"chart": bench.setup.chart.model_copy(update=changes)}))


def _saved(design: SavedDesign | Path | str | None) -> SavedDesign | None:
    return load_design(design) if isinstance(design, Path | str) else design
