"""From what a user names to a chart."""

import tomllib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.data.colorchecker import AFTER_2014, BEFORE_2014, EDITIONS, d50_weights, makers_colours
from calib.files.formats.load import SpectraLike
from calib.files.text import read_toml_text
from calib.measurement.charts.chart import Chart
from calib.measurement.charts.reference import WHITES, Colours, grid_order, plain_name, read_reference
from calib.measurement.charts.targets import IT8, IT8_COMMON_COLUMNS, SG, SG_BEFORE_2014, SPYDER, TARGETS
from designs.resampling import resample, working_grid
from designs.spectra import Array, Spectra
from drivers.surroundings import locate

__all__ = ["BUILTIN_CHARTS", "COLORCHECKER_GRID", "Chart", "load_chart"]

COLORCHECKER_GRID = (4, 6)
BUILTIN_CHARTS = (*EDITIONS, SG, SG_BEFORE_2014, SPYDER, IT8)
_NAMES = {
    "colorchecker": "ColorChecker 24",
    BEFORE_2014: "ColorChecker 24 (before November 2014)",
    AFTER_2014: "ColorChecker 24 (since November 2014)",
}
_SAME_LIGHTNESSES = 0.95
"""A correlation. Two charts of one kind give over 0.99, and one read in the wrong order under 0.5."""
_KEYS = ("name", "rows", "columns", "reflectances")
_EXAMPLE = 'A chart definition reads: rows = 4, columns = 6, reflectances = "patches.csv", each on its own line.'


def load_chart(
    source: Chart | SpectraLike = "colorchecker", *, reference: SpectraLike | None = None, need_spectra: bool = True
) -> Chart:
    """A chart from a built-in name, a TOML definition, or the reference file of a chart whose layout is built in.

    Args:
        reference: Spectra, XYZ or CIELAB for the patches, in place of those that the chart comes with.
        need_spectra: Refuse a chart whose spectra are not known.
    """
    if isinstance(source, Chart):
        chart = source
    elif isinstance(source, str | Path) and Path(source).suffix.lower() == ".toml":
        chart = _read_definition(Path(source))
    elif isinstance(source, str) and source.lower() in (*TARGETS, SG_BEFORE_2014) and not Path(source).is_file():
        chart = _target(source.lower())
    else:
        chart = _recognised(read_reference(source))
    if reference is not None:
        given = read_reference(reference)
        chart = _with_reference(replace(chart, name=chart.name.partition(" (")[0]), given)
    if need_spectra:
        chart.require_spectra()
    return chart


def _unknown(names: Sequence[str], label: str) -> Spectra:
    return Spectra(np.array([380.0, 780.0]), np.full((2, len(names)), np.nan), tuple(names), "reflectance", label)


def _target(name: str) -> Chart:
    layout = SG if name == SG_BEFORE_2014 else name
    target = TARGETS[layout]
    chart = Chart(target.title, target.rows, target.columns, _unknown(target.names, name), layout=layout)
    if layout != SG:
        return chart
    table, when, other = ("Before", "before", SG) if name == SG_BEFORE_2014 else ("After", "since", SG_BEFORE_2014)
    colours = makers_colours(f"ColorCheckerSG - {table} November 2014")
    edition = f"X-Rite's CIELAB values for charts made {when} November 2014; for the other edition give --chart {other}"
    return replace(chart, edition=edition, xyz=np.array([colours[patch] for patch in target.names]) * WHITES["D50"])


def _recognised(given: Spectra | Colours) -> Chart:
    """The chart that a reference is for, by the number and names of its patches."""
    count, names = len(given.names), {plain_name(name) for name in given.names}
    said = given.description if isinstance(given, Colours) else ""
    if count == 24 and "spyder" in f"{said} {Path(given.label).name}".lower():
        return _with_reference(_target(SPYDER), given)
    if count == 24:
        name = _NAMES.get(given.label, given.label)
        order = range(24) if given.label in EDITIONS else _matched(load_chart(), given)
        return _filled(name, *COLORCHECKER_GRID, given, order)
    if count == 140 and (grid_order(given.names, 10, 14) or given.names[0].isdigit()):
        return _with_reference(_target(SG), given)
    if {"A1", "L19", "GS1", "GS22"} <= names and count <= 288:
        return _with_reference(_target(IT8), given)
    raise InputError(
        f"{given.label} has {count} {'colours' if isinstance(given, Colours) else 'spectra'}, not a ColorChecker's 24 "
        f"or those of an SG or IT8, so its grid must be stated in a .toml file. {_EXAMPLE}"
    )


def _order(names: Sequence[str], rows: int, columns: int) -> list[int]:
    """Row by row: as the file has them, unless their letters and numbers place them otherwise."""
    by_name = grid_order(names, rows, columns)
    first_row = [plain_name(name) for name in names[:columns]]
    is_by_rows = len(names) == rows * columns and 1 in (
        len({n[:1] for n in first_row}),
        len({n[1:] for n in first_row}),
    )
    return list(range(len(names))) if by_name is None or is_by_rows else by_name


def _filled(name: str, rows: int, columns: int, given: Spectra | Colours, order: Sequence[int]) -> Chart:
    names = [given.names[index] for index in order]
    if isinstance(given, Colours):
        return Chart(name, rows, columns, _unknown(names, given.label), _stated(given), xyz=given.xyz[list(order)])
    if (known := EDITIONS.get(given.source)) is None:
        return Chart(name, rows, columns, given.pick(names))
    return Chart(name, rows, columns, given.pick(names), known.statement, known.fit_uncertainty)


def _matched(chart: Chart, given: Spectra | Colours) -> list[int]:
    """For each of the chart's patches, its place in a reference; -1 for one that may be left out, and is."""
    index = {plain_name(name): number for number, name in enumerate(given.names)}
    order = [index.get(plain_name(name), -1) for name in chart.names]
    # An IT8's maker may leave out the three columns that are its own, and the ends of the strip.
    optional = chart.places[:, 0] >= IT8_COMMON_COLUMNS if chart.layout == IT8 else np.zeros(len(order), dtype=bool)
    optional |= np.array(chart.names) == "GS0"
    missing = [name for name, found, spare in zip(chart.names, order, optional, strict=True) if found < 0 and not spare]
    if (missing and len(given.names) != len(order)) or (chart.layout == SPYDER and len(given.names) > len(order)):
        raise InputError(
            f"{given.label} is no reference for the {chart.name}: it has {len(given.names)} patches, not {len(order)}. "
            "Name the right chart with --chart."
        )
    if not missing or chart.layout == IT8:
        return list(range(len(order))) if missing else order
    placed = _order(given.names, chart.rows, chart.columns)
    if sum(found not in (-1, place) for found, place in zip(order, placed, strict=True)) > len(order) / 2:
        raise InputError(
            f"{given.label}: its patches are not in the chart's order, and none is named {missing[0]!r}. Name them as "
            "the chart's are, or list them row by row."
        )
    down = np.arange(len(order)).reshape(chart.columns, chart.rows).T.ravel().tolist()
    if chart.has_reference and _likeness(chart, given, placed) < _SAME_LIGHTNESSES < _likeness(chart, given, down):
        message = f"{given.label}: going by their lightness, its patches run down the columns, and are read so."
        warnings.warn(message, CalibWarning, stacklevel=2)
        return down
    return placed


def _likeness(chart: Chart, given: Spectra | Colours, order: list[int]) -> float:
    """How well the patches' lightnesses, in this order, correlate with the chart's own."""
    if isinstance(given, Colours):
        levels = given.xyz[:, 1]
    else:
        levels = np.exp(-(((given.wavelength_nm - 555) / 60) ** 2)) @ np.nan_to_num(given.values)
    with np.errstate(all="ignore"):
        return float(np.corrcoef(levels[order], chart.reference_xyz()[:, 1])[0, 1])


def _with_reference(chart: Chart, given: Spectra | Colours) -> Chart:
    """The chart, under its own patch names, with other reference values."""
    order = _matched(chart, given)
    if isinstance(given, Spectra) and min(order) >= 0:
        known = EDITIONS.get(given.source)
        return replace(
            chart,
            reflectances=replace(given, values=given.values[:, order], names=chart.names),
            edition=known.statement if known else "",
            fit_uncertainty=known.fit_uncertainty if known else 0.0,
            xyz=None,
        )
    colours = _as_colours(given)
    xyz = np.where(np.array(order)[:, None] < 0, np.nan, colours.xyz[order])
    spectra = _unknown(chart.names, given.label)
    return replace(chart, reflectances=spectra, edition=_stated(colours), fit_uncertainty=0.0, xyz=xyz)


def _as_colours(given: Spectra | Colours) -> Colours:
    if isinstance(given, Colours):
        return given
    nm = working_grid([given])
    xyz: Array = resample(given, nm).values.T @ d50_weights(nm) * WHITES["D50"]
    return Colours(given.names, xyz, "D50", given.label, "")


def _stated(colours: Colours) -> str:
    adapted = "" if colours.light == "D50" else ", adapted to D50"
    return f"the colours in {Path(colours.label).name}, for {colours.light}{adapted}, with no spectra"


def _read_definition(path: Path) -> Chart:
    try:
        table = tomllib.loads(read_toml_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Write paths with / or in single quotes.") from error
    for key in table.keys() - set(_KEYS):
        raise InputError(f"{path}: unknown key {key!r}; the keys are {', '.join(_KEYS)}.")
    table.setdefault("name", path.stem)
    for key, kind in zip(_KEYS, (str, int, int, str), strict=True):
        if type(table.get(key)) is not kind:
            raise InputError(f"{path}: {key} must be {'a whole number' if kind is int else 'text'}. {_EXAMPLE}")
    file, mark, picks = table["reflectances"].partition("#")
    beside = locate(path.parent, file)
    given = read_reference(f"{beside}{mark}{picks}" if beside.exists() or beside.suffix else table["reflectances"])
    rows, columns = table["rows"], table["columns"]
    order = range(len(given.names)) if picks else _order(given.names, rows, columns)
    try:
        return _filled(table["name"], rows, columns, given, order)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
