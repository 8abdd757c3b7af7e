"""A chart's reference file as its maker ships it: spectra, or only XYZ or CIELAB, in whatever order."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.headings import is_wavelength
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.formats.readers.cgats import cgats_tables
from calib.files.formats.readers.workbook import is_workbook
from calib.files.formats.source import Source, parse_source
from calib.files.formats.table.cells import Grid, labelled_wavelength, make_grid
from calib.files.formats.table.records import SEARCHED_ROWS, Records, find_records, rows_under
from calib.files.text import decode, read_bytes
from calib.measurement.charts.targets import lab_to_share
from designs.spectra import Array, Spectra

WHITES = {"D50": (0.96422, 1.0, 0.82521), "D65": (0.95047, 1.0, 1.08883), "C": (0.98074, 1.0, 1.18232)}
_ARRAYS = (".mat", ".npy", ".npz", ".json", ".h5", ".hdf5")
_NAME_FIELDS = ("SAMPLELOC", "SAMPLENAME", "SAMPLEID", "PATCH", "PATCHNAME", "COLORNAME", "COLOURNAME", "NAME", "ID")
_AXIS = r"(?=.*(?<![a-z])(?:cie|lab|xyz)?[{}](?:star)?(?![a-z]))"
_HEADED = re.compile("^" + _AXIS.format("lx") + _AXIS.format("bz"), re.I | re.M)
_LIGHT_HEADING = re.compile(r"(?i)ill(?!uminance)|light(?!ness)|obs|white ?p")
_LIGHT = r"(?i:D\d\d|FL?\d+|TL8\d|CWF|U3\d|LED[\w-]*)|[ACE]"
_GRID_NAME = re.compile(r"([A-Z])(\d+)")


@dataclass(frozen=True, eq=False)
class Colours:
    """Patches known by their colours alone.

    Attributes:
        xyz: Shape (P, 3), under D50, with Y = 1 for the perfect white.
        light: What the file's own values were for.
        label: The file.
        description: What it says of itself.
    """

    names: tuple[str, ...]
    xyz: Array
    light: str
    label: str
    description: str


def read_reference(source: SpectraLike) -> Spectra | Colours:
    """Spectra wherever the source has them."""
    parsed = parse_source(str(source)) if isinstance(source, str | Path) else None
    is_file = parsed is not None and os.path.isfile(parsed.path)  # noqa: PTH113 (Path raises for an impossible name.)
    if parsed and is_file and Path(parsed.path).suffix.lower() not in _ARRAYS and (colours := _read_colours(parsed)):
        return colours
    try:
        return load_spectra(source, quantity="reflectance")
    except InputError as error:
        if "found no spectra" in str(error):
            raise InputError(f"{error} For colours alone, head the columns L*, a*, b* or X, Y, Z.") from None
        with suppress(InputError):
            if (slide := load_spectra(source)).quantity == "transmittance":
                return slide
        raise


def _read_colours(source: Source) -> Colours | None:
    content = read_bytes(source.path)
    text = "" if is_workbook(content) else decode(content, source.path, source.options.get("encoding"))[0]
    if "BEGIN_DATA_FORMAT" in text.upper():
        said = re.sub(r"(?is)BEGIN_DATA(_FORMAT)?\s.*?END_DATA\w*", "", text)
        tables = [[table.fields, *table.sets] for table in cgats_tables(text, source)]
    elif "ColorCIELab" in text and "Spectrum" not in text:
        said, tables = " ".join(re.findall(r"(?:Illuminant|Observer)>\w[^<]*<", text)), [_cxf_table(source, text)]
    else:
        # Few files of spectra have such headings, and the others need not be cut into cells twice.
        found = find_records(source, _locate) if not text or _HEADED.search(text) else None
        return _colours(found, "") if found else None
    if any(field == "SPECTRAL_NM" or labelled_wavelength(field) for table in tables for field in table[0]):
        return None
    grids = (make_grid(table, source, sheet="") for table in tables)
    return next((_colours(found, said) for found in map(_locate, grids) if found), None)


def _cxf_table(source: Source, text: str) -> list[list[str]]:
    from defusedxml import ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{source} is not valid CxF: {error}. Export it again.") from error
    sets = [
        [patch.get("Name", ""), *(lab.findtext(f"{{*}}{axis}", "") for axis in "LAB")]
        for patch in root.iterfind(".//{*}Object")
        if (lab := patch.find(".//{*}ColorCIELab")) is not None
    ]
    return [["NAME", "L", "A", "B"], *sets]


def _key(heading: str) -> str:
    """`L*`, `LAB_L`, `CIE L* (D65/10)` and `L_D50` are all L."""
    words = re.sub(r"[(\[].*|D[5-7][05](\W*(2|10))?", "", heading.upper())
    return re.sub(r"^(CIE)?(LAB|XYZ)?(?=.$)|(?<=^.)STAR$", "", re.sub(r"[^A-Z0-9]", "", words))


def _locate(grid: Grid) -> Records[str] | None:
    """The table with CIELAB or, failing that, XYZ: two decimals of XYZ say little of a dark patch."""
    for top, row in enumerate(grid.text[:SEARCHED_ROWS]):
        keys = [_key(cell) for cell in row]
        if not (set("LAB") <= set(keys) or set("XYZ") <= set(keys)):
            continue
        # Colour-matching functions are headed X, Y and Z too.
        if any(is_wavelength(cell) or labelled_wavelength(cell) for cell in row):
            return None
        columns = _axes(grid, top, keys, "LAB") or _axes(grid, top, keys, "XYZ")
        others = [at for at in range(len(row)) if at not in columns.values() and (row[at] or at == 0)]
        names = sorted((at for at in others if keys[at] in _NAME_FIELDS), key=lambda at: _NAME_FIELDS.index(keys[at]))
        lights = [at for at in others if _LIGHT_HEADING.match(row[at])]
        names += [at for at in others if at < min(columns.values(), default=0) and at not in (*names, *lights)][:1]
        if columns and (rows := rows_under(grid, top, list(columns.values()), names[0] if names else None)):
            columns |= {f"name {at}": at for at in names} | {f"light {at}": at for at in lights}
            return Records(grid, rows, columns, {key: row[at] for key, at in columns.items()}, next(iter(names), None))
    return None


def _axes(grid: Grid, top: int, keys: list[str], axes: str) -> dict[str, int]:
    """Their columns. Where a letter recurs, as B does beside RGB, the three must stand together."""
    row = grid.text[top]
    keys = ["" if keys[max(at - 1, 0) : at + 1] == ["G", "B"] else key for at, key in enumerate(keys)]
    if all(keys.count(axis) == 1 for axis in axes) or not set(axes) <= set(keys):
        return {axis: keys.index(axis) for axis in axes if set(axes) <= set(keys)}
    starts = [at for at in range(len(keys)) if keys[at : at + 3] == list(axes) and not row[at].islower()]
    starts = [at for at in starts if "D50" in row[at].upper()] or starts
    if len(starts) != 1:
        raise InputError(
            f"{grid.place(top, keys.index(axes[0]))}: several columns could be {', '.join(axes)}. Keep only the three "
            "that hold the chart's reference values."
        )
    return {axis: starts[0] + offset for offset, axis in enumerate(axes)}


def _colours(table: Records[str], said: str) -> Colours:
    grid, axes = table.grid, "LAB" if "L" in table.columns else "XYZ"
    values = np.column_stack([table.numbers(axis) for axis in axes])
    outside = np.delete(grid.text, table.rows, axis=0)
    is_heading = [row[table.columns[axes[0]]] == table.headings[axes[0]] for row in outside]
    said = "\n".join([said, *(" ".join(row) for row, skip in zip(outside, is_heading, strict=True) if not skip)])
    light = _light(table, axes, said)
    white = np.array(WHITES[light])
    xyz = lab_to_share(values) * white if axes == "LAB" else values / (100 if values[:, 1].max() > 2 else 1)
    if not (xyz[:, 1].min() > -0.001 and 0.01 < xyz[:, 1].max() < 1.5) or np.allclose(values.sum(axis=1), 1, atol=0.01):
        raise InputError(
            f"{table.path}: these are no surface colours, as Y runs from {100 * xyz[:, 1].min():.3g} to "
            f"{100 * xyz[:, 1].max():.3g}% of white. Give XYZ with 100 for white, or CIELAB."
        )
    if light != "D50":
        from colour.adaptation import matrix_chromatic_adaptation_VonKries

        xyz = xyz @ matrix_chromatic_adaptation_VonKries(white, WHITES["D50"], transform="Bradford").T
    named = [tuple(table.texts(key)) for key in table.columns if key.startswith("name")]
    named = [names for names in named if len(set(names)) == len(names) and all(names)]
    names = max(named, key=lambda names: not names[0].isdigit(), default=tuple(map(str, range(1, len(xyz) + 1))))
    return Colours(names, xyz, light, table.path, said)


def _light(table: Records[str], axes: str, said: str) -> str:
    """What a column, the headings or the text around the table name. Else D50, as ISO 12641 and ICC profiles have."""
    own = [table.headings[axis] for axis in axes]
    cells = {text for key in table.columns if key.startswith("light") for text in table.texts(key) if text}
    everything = " ".join([said, *own, *(f"observer {cell}" for cell in cells)])
    if re.search(r"(?i)OBS\w*\W+(CIE\W*)?(10|1964)(?![\d.])|\b10 ?(°|deg)|\b([ACD]|D\d\d|FL?\d+) ?/ ?10\b", everything):
        raise InputError(
            f"{table.path}: its colours are for the 10° observer. Give those for the 2° observer, or spectra."
        )
    if re.search(r"(?i)hunter ?l\W*a\W*b\b(?! ?[a-z])", everything):
        raise InputError(f"{table.path}: its colours are Hunter's L, a and b. Give CIELAB, XYZ or spectra.")
    in_cells = {re.sub(r"(?i)^(CIE|ill\w*\.?)\W*|\W+(2|1931)\b.*|^(2|1931)\b.*", "", cell) for cell in cells} - {""}
    stated = (
        in_cells
        or set(re.findall(rf"(?:[(\[] ?|(?=D\d\d))({_LIGHT})\b", " ".join(own)))
        or set(re.findall(rf"(?i:\bILLUMINA(?:NT|TION_NAME)|\bILL\b)\W+(?:CIE )?({_LIGHT})\b", said)[:1])
        or set(re.findall(rf"(?i:\b(?:LIGHT(?:[ _]?SOURCE)?|WHITE(?:[ _]?POINT)?|UNDER))\W+({_LIGHT})\b", said)[:1])
        or set(re.findall(r"(?i)\b(?:ILLUMINANT|LIGHT SOURCE) *[:=] *([a-z][\w-]+)", said)[:1])
        or set(re.findall(r"(?<![A-Z0-9])(D5[05]|D[67]5|[AC](?=/2))(?!\d)", said.upper()))
    )
    lights = sorted({light.upper() for light in stated})
    light = "D50" if not lights or ("D50" in lights and not in_cells) else " and ".join(lights)
    if light not in WHITES:
        raise InputError(
            f"{table.path}: its colours are for illuminant {light}. Give those for D50 or D65, or spectra."
        )
    return light


def plain_name(name: str) -> str:
    """A patch's name as all makers would agree on it: A01 and 1A are A1, `black 2` is BLACK, and Dmin is GS0."""
    name = re.sub(r"(?i)^(white|black)\s[\d.]+", r"\1", re.sub(r"(?<=\w)\s*\(.*\)$", "", name))
    name = re.sub(r"[\s_-]", "", name.upper())
    name = re.sub(r"^(\d+)([A-Z])$", r"\2\1", {"DMIN": "GS0", "DMAX": "GS23"}.get(name, name))
    return re.sub(r"(?<=[A-Z])0+(?=\d)", "", name)


def grid_order(names: Sequence[str], rows: int, columns: int) -> list[int] | None:
    """For each place of a grid, row by row, the patch whose letter and number name it. None if they do not."""
    found = {(m[1], int(m[2])): i for i, name in enumerate(names) if (m := _GRID_NAME.fullmatch(plain_name(name)))}
    letters, numbers = (sorted({key[axis] for key in found}) for axis in (0, 1))
    if len(found) != rows * columns or len(letters) * len(numbers) != len(found):
        return None
    grid = np.array([index for _, index in sorted(found.items())]).reshape(len(letters), len(numbers))
    for each in (grid, grid.T):
        if each.shape == (rows, columns):
            return [int(index) for index in each.ravel()]
    return None
