"""Validating on tables: the patches' responses in place of frames, and their radiances in place of reflectances."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.session.codec import decode
from calib.files.session.store import read_session
from calib.measurement.bench.file import OPEN
from calib.measurement.charts.definition import COLORCHECKER_GRID, Chart, load_chart
from calib.measurement.engine.procedure import Files
from calib.measurement.matching import plain_name
from calib.measurement.procedures.responsivity import Sensitivity
from calib.measurement.procedures.shots import NO_FLAT_UNCERTAINTY, ChartReading, brightest_neutral
from calib.measurement.responses.matching import match_rows
from calib.measurement.responses.table import Responses, load_responses
from calib.scanning.colouring import UNLIT_SHARE
from calib.validation.request import Request
from designs.resampling import resample
from designs.spectra import Array, Spectra
from designs.validation.copies import repeats_readings

_LEAST_ROWS = 6
_WHITE_PATCH = 0.9
"""The reflectance taken for the brightest patch when nothing else says: about that of a chart's white."""
_DARKEST_WHITE = 0.2
_VISIBLE_NM = (440, 680)


def chart_of_any_size(source: Chart | SpectraLike) -> Chart:
    """A table needs no grid, so any number of spectra make a chart."""
    try:
        return load_chart(source)
    except InputError:
        if not isinstance(source, Path | str) or Path(source).suffix.lower() == ".toml":
            raise
        with suppress(InputError):
            spectra = load_spectra(source, quantity="reflectance")
            return Chart(spectra.label, 1, len(spectra), spectra)
        raise


def radiance_in(chart: Path | str, *, light_known: bool) -> Spectra | None:
    """The file's spectra, if they are radiances: too faint or strong for reflectances or, with no light, not white."""
    if Path(chart).suffix.lower() == ".toml" or not Path(str(chart).partition("#")[0]).exists():
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=CalibWarning):
            spectra = load_spectra(chart, quantity="reflectance")
    except InputError:
        with suppress(InputError):
            return spectra if (spectra := load_spectra(chart)).quantity == "power" else None
        return None
    visible = np.nan_to_num(spectra.values[_visible(spectra)])
    if not visible.size:
        return None
    white = visible[:, visible.mean(axis=0).argmax()]
    is_reflectance = _DARKEST_WHITE < white.mean() < 1.5 and (light_known or white.std() < 0.1 * white.mean())
    return None if is_reflectance else load_spectra(chart, quantity="power")


def _visible(spectra: Spectra) -> NDArray[np.bool_]:
    return (spectra.wavelength_nm >= _VISIBLE_NM[0]) & (spectra.wavelength_nm <= _VISIBLE_NM[1])


def tables_for(request: Request, sources: Files, session: Path) -> dict[str, Responses]:
    """Each slot's table, in the camera's channels. A fault in one is refused here, before a run is stored."""
    given = [Path(source) for source in ([sources] if isinstance(sources, Path | str) else sources)]
    paths = [path for source in given for path in (sorted(source.glob("[!.]*.*")) if source.is_dir() else [source])]
    named = {plain_name(Path(str(path).partition("#")[0]).stem): path for path in paths}
    found = {name: named[plain_name(name)] for name in (OPEN, *request.shots) if plain_name(name) in named}
    if len(paths) == len(request.shots) == 1 and OPEN not in found:
        found = {request.shots[0]: paths[0]}
    if missing := [name for name in request.shots if name not in found]:
        raise InputError(
            f"--responses has no table for {missing[0]!r}. Give one named after each of {', '.join(request.shots)}"
            + f", and if you have it one named {OPEN} for no filter." * (OPEN not in request.shots)
        )
    camera, fitted_to = request.camera, None
    if camera is None:
        with read_session(session) as opened:
            run_id = request.earlier_runs["sensitivity"]
            camera = decode(Sensitivity, opened.results("sensitivity", run_id=run_id)[-1].data).curves
            fitted_to = next(run for run in opened.runs() if run.id == run_id).parameters.get("responses")
    tables, used = {}, decode(Responses, fitted_to) if fitted_to else None
    for name, path in found.items():
        table = load_responses(path)
        if used is not None and repeats_readings(table.values, table.names, used.values, used.names):
            raise InputError(
                f"{path} holds the readings that the sensitivities were fitted to, and through them the correction, so "
                "it is no evidence for them. Validate on fresh responses."
            )
        tables[name] = table if len(camera) == 1 else table.in_channels(camera.names)
        read_table(name, tables[name], request.chart)
    return tables


def read_table(name: str, table: Responses, chart: Chart) -> ChartReading:
    """As a shot with no flats. A patch that has no row, or an empty cell, is left out."""
    patches = chart.reflectances
    rows = match_rows(table, patches.names, among=patches.label, what="patch", least=_LEAST_ROWS)
    signal = np.full((len(patches), len(table.channels)), np.nan)
    signal[rows] = table.values
    highest = np.nan_to_num(signal).max(axis=0)
    if not highest.max() > 0:
        raise InputError(f"{table.source}: no response is above zero. Check the columns, and their darks.")
    dead = highest <= UNLIT_SHARE * highest.max()
    unusable = ~np.asarray((signal[:, ~dead] > 0).all(axis=1))
    patch, reflectance = brightest_neutral(chart, unusable, or_brightest=True)
    white = np.tile(np.where(dead, np.nan, signal[patch] / reflectance), (len(patches), 1))
    return ChartReading(
        filter=name,
        channels=table.channels,
        reflectances=patches,
        response=signal / white,
        uncertainty=np.zeros(signal.shape),  # A table's deviations may be of pixels or of means: the fit finds out.
        patch_uncertainty=NO_FLAT_UNCERTAINTY,
        level_uncertainty=NO_FLAT_UNCERTAINTY,
        white_dn=white,
        exposure_s=None,
        frames=1,
        lamp_drift=0.0,
        reference_patch=patches.names[patch],
        simulated=table.simulated,
        dead_channels=tuple(channel for channel, is_dead in zip(table.channels, dead, strict=True) if is_dead),
    )


def grid_outlines(chart: Chart) -> Array | None:
    """The patches' places by their rows and columns, if the chart has a grid."""
    if min(chart.rows, chart.columns) < 2:
        return None
    return np.repeat(np.asarray(chart.places, dtype=float)[:, None], 4, axis=1)


def from_radiance(radiance: Spectra, chart: Chart | None, light: Spectra | None) -> tuple[Chart, Spectra]:
    """A light, and the reflectances that give each patch's measured radiance under it.

    The brightest patch is taken for the white. Without a `light`, its radiance over its reflectance is the light.

    Args:
        chart: Gives the grid and the white's reflectance, if it has as many patches.
    """
    if np.isnan(radiance.values).any():
        raise InputError(f"{radiance.label} has gaps. Give every patch's radiance at the same wavelengths.")
    if chart is not None and len(chart.reflectances) != len(radiance):
        raise InputError(
            f"{radiance.label} has {len(radiance)} spectra, but {chart.name} has {len(chart.reflectances)} patches. "
            "Give one for each patch, in the chart's order."
        )
    nm, visible = radiance.wavelength_nm, _visible(radiance)
    if not visible.any() or not radiance.values[visible].mean(axis=0).max() > 0:
        raise InputError(f"{radiance.label} has no radiance from {_VISIBLE_NM[0]} to {_VISIBLE_NM[1]} nm.")
    white = int(radiance.values[visible].mean(axis=0).argmax())
    reflectance = np.full(nm.size, _WHITE_PATCH)
    if chart is not None:
        reflectance = np.maximum(resample(chart.reflectances, nm, outside="hold").values[:, white], 1e-3)
    power = radiance.values[:, white] / reflectance
    name = f"the light on the patch {radiance.names[white]!r}"
    if light is not None:
        given, name = resample(light, nm, outside="hold").values[:, 0], light.names[0]
        power = given * power[visible].sum() / given[visible].sum()
    power = np.maximum(power, 1e-6 * power.max())
    patches = replace(radiance, values=radiance.values / power[:, None], quantity="reflectance")
    lamp = Spectra(nm, power, (name,), "power", radiance.source, radiance.simulated)
    if chart is not None:
        return Chart(radiance.label, chart.rows, chart.columns, patches, layout=chart.layout), lamp
    rows, columns = COLORCHECKER_GRID if len(radiance) == 24 else (1, len(radiance))
    return Chart(radiance.label, rows, columns, patches), lamp
