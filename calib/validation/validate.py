"""The public call, and settling what it rests on."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from calib.errors import CalibWarning, InputError
from calib.files.atomic import require_free
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.design_file import SavedDesign, load_design, save_design
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.parts import Signature
from calib.files.session.codec import decode
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session
from calib.filter_design.acceptance.signing import design_checksum
from calib.measurement.bench.file import BenchFile
from calib.measurement.charts.definition import Chart
from calib.measurement.engine.procedure import Files
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.lamp.mix import as_set, nominal_settings
from calib.measurement.procedures.chart import chart_for
from calib.measurement.procedures.frame_options import reading_frames_as
from calib.measurement.procedures.refusal import require_trusted
from calib.progress import Progress, silent
from calib.validation.corrections import AS_MADE
from calib.validation.procedure import Validate
from calib.validation.result import Validation
from calib.validation.tables import chart_of_any_size, from_radiance, radiance_in, tables_for
from designs.colorimetry import as_formula, as_observer
from designs.resampling import working_grid
from designs.spectra import Quantity, Spectra


def validate(
    session: Path | str,
    design: SavedDesign | Path | str | None = None,
    *,
    bench: BenchFile | Path | str | None = None,
    files: Files | None = None,
    tolerance: float | None = None,
    max_shift_nm: float | None = None,
    refit: bool = False,
    camera: SpectraLike | None = None,
    light: SpectraLike | None = None,
    viewing: SpectraLike | None = None,
    chart: Path | str | None = None,
    corners: str | None = None,
    formula: str = "1976",
    frames: int = Validate.frames,
    exposure_s: float | None = None,
    seed: int = 0,
    resume: bool = False,
    progress: Progress = silent,
    responses: Files | None = None,
    radiance: SpectraLike | None = None,
    white_card: SpectraLike | None = None,
    mosaic: str | None = None,
    linear: bool = False,
    observer: str | None = None,
    tolerance_p90: float | None = None,
    tolerance_max: float | None = None,
    laboratory: str = "",
    operator: str = "",
    instruments: Sequence[str] = (),
    serials: Sequence[str] = (),
    save: Path | str | None = None,
    overwrite: bool = False,
) -> Validation:
    """Find out on fresh captures of a chart whether a design's filters do what was predicted.

    Args:
        design: A saved design. Without one, the bare camera is validated.
        tolerance: The largest mean colour difference that passes. `tolerance_p90` and `tolerance_max` are further
            limits, on the 90th percentile and on the worst patch.
        max_shift_nm: The farthest that a filter may lie from its design, in place of its specification's limit.
        refit: Judge with a correction for the filters as measured, not as designed.
        camera: Sensitivities to assume, in place of the session's or, failing those, the design's.
        light: A light to assume, in place of a measured one.
        viewing: The light that colours are referred to. By default it is the design's, or the light on the chart.
        seed: For the Monte Carlo draws behind the intervals.
        responses: A table of the patches' responses, in place of frames. For several shots, one for each, named after
            its filter, or a folder of them.
        radiance: Each patch's measured radiance, in place of the light times the chart's reflectances.
        white_card: The white card's reflectance spectrum, in place of the bench file's.
        mosaic: The Bayer order of frames that were saved as grey images. `linear` vouches for their values.
        observer: For the bare camera. A design is validated with its own.
        laboratory: For the report's signature block, as are `operator`, `instruments` and the parts' `serials`.
        save: With `refit`, where to write the design again with the measured curves and the refitted correction.
    """
    if save is not None and not (refit and design):
        raise InputError("--save writes a design with its refitted correction, so it needs --design and --refit.")
    require_free(save, overwrite=overwrite)
    if responses and files:
        raise InputError("Give either frames with --files or a table with --responses, not both.")
    files = responses or files
    bench_file = reading_frames_as(bench_for(bench, files), mosaic, linear)
    saved, folder = _saved(design), Path(session)
    assumed_light = None if light is None else _one(light, "--light", "power")
    if chart is not None and radiance is None:
        with_light = light is not None or not responses or "light" in _earlier_runs(folder, (), own_camera=False)
        if (radiance := radiance_in(chart, light_known=with_light)) is not None:
            chart = None
    patches: Chart | Path | str | None = chart
    if chart is not None and (responses or radiance is not None):
        patches = chart_of_any_size(chart)
    if radiance is not None:
        known = patches if isinstance(patches, Chart) else None
        patches, assumed_light = from_radiance(load_spectra(radiance, quantity="power"), known, assumed_light)
    request = plan_validation(bench_file, saved, chart=patches, corners=corners, frames=frames, exposure_s=exposure_s)
    if observer is not None and saved is not None and as_observer(observer) != saved.observer:
        raise InputError(f"The design was made for the observer {saved.observer}, so leave out --observer {observer}.")

    earlier = _earlier_runs(folder, request.filters, own_camera=camera is None)
    assumed_camera = None if camera is None else load_spectra(camera, quantity="sensitivity").red_first()
    if assumed_camera is None and "sensitivity" not in earlier:
        if saved is None or saved.mode != "camera":
            raise InputError(
                f"{session} has no sensitivities. Run `calib measure sensitivity`, or name some with --camera."
            )
        assumed_camera = replace(saved.sensor, source="the design").red_first()
    radiometer = request.radiometer and not files
    if saved is not None and saved.lamp is not None:
        drives, plain_lamp, shares = as_set(session, saved, from_files=bool(files))
        request = replace(request, drives=drives, designed=shares)
        earlier = {kind: run for kind, run in earlier.items() if kind in ("sensitivity", "noise")}
        assumed_light = assumed_light or (None if radiometer else plain_lamp)
    if assumed_light is None and not radiometer and "light" not in earlier:
        raise InputError(
            f"{session} has no measured light. Run `calib measure light`, give the patches' radiances with "
            "--radiance, or assume a light with --light D65."
        )
    working_grid([spectra for spectra in (assumed_camera, assumed_light, request.designed) if spectra is not None])
    if radiometer:
        earlier = {kind: run for kind, run in earlier.items() if kind in ("sensitivity", "noise")}
    if white_card is None and (declared := bench_file.setup.chart.white_card):
        white_card = bench_file.resolve(declared)
    checksum = "" if design is None else design_checksum(design)
    request = replace(
        request,
        camera=assumed_camera,
        light=assumed_light,
        viewing=request.viewing if viewing is None else _one(viewing, "--viewing", "power"),
        earlier_runs=earlier,
        radiometer=radiometer,
        tolerance=tolerance,
        max_shift_nm=max_shift_nm,
        formula=as_formula(formula),
        refit=refit,
        seed=seed,
        observer=request.observer if observer is None else as_observer(observer),
        tolerance_p90=tolerance_p90,
        tolerance_max=tolerance_max,
        white_card=None if white_card is None else _white_card(white_card),
        from_radiance=radiance is not None,
        signed=Signature(
            laboratory=laboratory,
            operator=operator,
            instruments=tuple(instruments),
            parts=tuple(serials),
            design_sha256=checksum,
        ),
    )
    if responses:
        request = replace(request, responses=tables_for(request, responses, folder))
    result = perform(request, session, bench_file, files, resume, progress)
    if save is not None and saved is not None:
        _save_as_made(saved, folder, save, overwrite=overwrite)
    return result


def plan_validation(
    bench: BenchFile,
    design: SavedDesign | Path | str | None = None,
    *,
    chart: Chart | Path | str | None = None,
    corners: str | None = None,
    frames: int = Validate.frames,
    exposure_s: float | None = None,
) -> Validate:
    """A validation as far as the bench and the design decide it, which is enough to list its steps."""
    saved = _saved(design)
    viewing = None if saved is None else saved.target_light
    if saved is not None and saved.mode == "scanner":
        viewing = saved.lights.pick(saved.lights.names[:1])
    return Validate(
        *chart_for(bench, chart, corners),
        frames,
        exposure_s,
        designed=None if saved is None else saved.filters,
        method="linear" if saved is None else saved.correction,
        training=(saved and saved.reflectances) or load_spectra(DEFAULT_REFLECTANCES),
        budget=saved.budget if saved else None,
        camera=None,
        light=None,
        viewing=viewing,
        earlier_runs={},
        radiometer="radiometer" in bench.devices,
        tolerance=None,
        max_shift_nm=None,
        formula="1976",
        refit=False,
        seed=0,
        design=saved,
        drives=None if saved is None or saved.lamp is None else nominal_settings(saved),
        observer="1931" if saved is None else saved.observer,
    )


def _saved(design: SavedDesign | Path | str | None) -> SavedDesign | None:
    return load_design(design) if isinstance(design, Path | str) else design


def _save_as_made(design: SavedDesign, folder: Path, path: Path | str, *, overwrite: bool) -> None:
    with read_session(folder) as session:
        kept = session.results(AS_MADE, run_id=session.results("validation")[-1].run_id)
    if kept:
        save_design(
            design.model_copy(update={"as_made": decode(SavedDesign, kept[-1].data)}), path, overwrite=overwrite
        )
    else:
        warnings.warn(f"A filter was in the wrong slot, so {path} was not written.", CalibWarning, stacklevel=3)


def _one(source: SpectraLike, option: str, quantity: Quantity) -> Spectra:
    found = load_spectra(source, quantity=quantity)
    if len(found) != 1:
        raise InputError(f"{found.label} holds {len(found)} spectra, but {option} takes one. Pick it with FILE#NAME.")
    return found


def _white_card(source: SpectraLike) -> Spectra:
    card = _one(source, "--white-card", "reflectance")
    if not (card.values > 0).all():
        raise InputError(f"{card.label}: a white card's reflectance must be above zero at every wavelength.")
    return card


def _earlier_runs(folder: Path, filters: tuple[str, ...], *, own_camera: bool) -> dict[str, int]:
    if not (folder / DATABASE).exists():
        return {}
    with read_session(folder) as session:
        if own_camera:
            require_trusted(session)
        rows = {kind: session.latest(kind) for kind in ("sensitivity", "noise", "light")}
        rows |= {f"filter:{name}": session.latest("filter", name) for name in filters}
    return {kind: row.run_id for kind, row in rows.items() if row is not None}
