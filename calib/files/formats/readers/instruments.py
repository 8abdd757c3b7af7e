"""Text exports that are tables, but say what they hold in a way of their own."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.formats.curves import Convention, Curve, Unit, ascending
from calib.files.formats.headings import axis_unit, parse_heading, quantity_in
from calib.files.formats.source import Source
from calib.files.formats.table.cells import to_numbers
from calib.files.formats.table.read import read_table
from calib.files.formats.units import level

OCEAN_START = re.compile(r'^[ \t"]*>{5}[^<>\n]{4,80}<{5}.*$', re.M)  # "Begin Spectral Data", in any language.
STATED_RANGE = re.compile(
    r"\((\d{3,4}) ?(?:nm)? ?(?:-|\.\.|to) ?(\d{3,4}) ?nm\):? ?([;,\t])((?: *[-+\d.,eE]+ *\3){9}.*)"
)
_MOST_PERCENT = 200
_JAZ_SIGNALS = {"D": "dark", "R": "reference", "S": "sample"}


def _from_line(text: str, position: int) -> str:
    """The text from a position on, under its own line numbers."""
    return "\n" * text.count("\n", 0, position) + text[position:]


def read_ocean(text: str, source: Source) -> list[Curve]:
    """OceanView, SpectraSuite and Jaz. They write percent, absorbance, counts or irradiance without saying which."""
    start = OCEAN_START.search(text)
    assert start is not None
    header = text[: start.start()]
    axis = re.search(r"^XAxis mode:\s*(\w+)", header, re.I | re.M)
    if axis and not axis[1].lower().startswith("wavel") and "wavelength" not in source.options:
        raise InputError(f"{source}: its axis is {axis[1]}, not wavelengths. Export it again against wavelength.")
    body = re.sub(r"(?<![^\s;])-?(?:Infinity|∞|\ufffd)(?![^\s;])", "NaN", _from_line(text, start.end()))
    curves = read_table(body, source)
    *signals, last = curves
    if last.heading == "P" and all(curve.heading in _JAZ_SIGNALS for curve in signals):
        raw = [replace(c, name=_JAZ_SIGNALS[c.heading], unit="relative", auxiliary=True) for c in signals]
        return [_ocean_unit(replace(last, name=""), header, source), *raw]
    return [curve if curve.auxiliary else _ocean_unit(curve, header, source) for curve in curves]


def _ocean_unit(curve: Curve, header: str, source: Source) -> Curve:
    title = header.strip().partition("\n")[0]  # OceanView names a file after its mode, unless told otherwise.
    quantity = quantity_in(title)
    referenced = re.search(r"Reference Spectrum Present:\s*(\w+)", header, re.I)
    has_reference = referenced and referenced[1].lower() != "no"
    height = level(curve)
    unit: Unit = "relative"
    counts = False
    if "absorbance" in title.lower() and height < 10:
        quantity, unit = "transmittance", "absorbance"
    elif quantity == "power":
        pass
    elif height > _MOST_PERCENT or (referenced and not has_reference):
        quantity, counts = "unknown", height > _MOST_PERCENT
    elif quantity != "unknown":
        unit = "percent"
    elif "unit" in source.options or (source.wanted in ("power", "sensitivity") and not has_reference):
        pass
    elif source.wanted in ("power", "sensitivity"):
        source.warn(
            "it was measured against a reference, so it may be a transmittance or a reflectance. To accept it, give "
            f"{source.spelled('unit', 'relative')}."
        )
    elif np.nanmax(np.abs(curve.values)) > 10:  # No absorbance gets there, not even at unlit pixels.
        unit = "percent"
        source.note("Ocean files state no unit. By their size, these values are percent, unless used as a light.")
    else:
        source.warn(
            "Ocean files state no unit, and these values could be absorbance, irradiance or a low percentage. They are "
            f"left as they are; to convert them, give {source.spelled('unit', 'percent', 'absorbance')}."
        )
    return replace(curve, quantity=quantity, unit=unit, convention=replace(curve.convention, counts=counts))


def read_svc(text: str, source: Source) -> list[Curve]:
    """Spectra Vista's SIG: after `data=` come the wavelength, the reference, the target and their ratio in percent."""
    data = re.search(r"^data=.*$", text, re.M)
    if data is None:
        raise InputError(f"{source}: this Spectra Vista file has no line `data=`. Export it again.")
    heading = "wavelength reference target reflectance(%)"
    curves = read_table(_from_line(text, data.start()).replace(data[0], heading, 1), source)
    raw = [replace(curve, unit="relative", auxiliary=True) for curve in curves[:-1]]
    return [replace(curves[-1], name=""), *raw]


def read_macam(text: str, source: Source) -> list[Curve]:
    """Macam's DTA: after three lines of date, time and title, wavelengths and irradiances take turns, one to a line."""
    numbers = to_numbers([line for line in text.split("\n") if line.strip()[:1] not in "@#"], source)
    return [Curve("", *ascending(numbers[::2], numbers[1::2], source), "power", "relative")]


def read_log(text: str, source: Source) -> list[Curve]:
    """A reading to a line, in which a cell such as `Spectral Values (380 nm - 780 nm)` stands before the values."""
    curves = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := STATED_RANGE.search(line):
            where, first, last = f"{source}, line {number}", int(match[1]), int(match[2])
            values = to_numbers(match[4].rstrip(f"{match[3]} ").split(match[3]), where)
            if last <= first or (2 * (last - first)) % (values.size - 1):
                raise InputError(f"{where}: {values.size} values are no even steps over {first}-{last} nm. Is it cut?")
            curves.append(Curve("", np.linspace(first, last, values.size), values))
    return curves


def read_light_meter(text: str, source: Source) -> list[Curve]:
    """Sekonic and UPRtek. Sekonic repeats its spectrum at 5 nm and at 1 nm; the finer is kept."""
    curves = read_table(text, source)
    finest = max(curve.wavelength_nm.size for curve in curves)
    kept = [curve for curve in curves if curve.wavelength_nm.size == finest]
    if len(kept) < len(curves):
        source.note("The spectrum is given at two samplings; the finer is used.")
    return [
        replace(
            curve,
            name=curve.name if len(kept) > 1 else "",
            quantity="power",
            unit="relative",
            convention=Convention(None if curve.convention.from_title else curve.convention.basis),
        )
        for curve in kept
    ]


def read_perkinelmer(text: str, source: Source) -> list[Curve]:
    """PerkinElmer ASCII: the two lines after `#GR` are the units, and the sixth after those is the count."""
    graph, data = (re.search(rf"^\s*#{mark}\b.*\n", text, re.I | re.M) for mark in ("GR", "DATA"))
    fields = [line.strip() for line in text[graph.end() : data.start()].strip().split("\n")] if graph and data else []
    if data is None or len(fields) < 2:
        raise InputError(f"{source}: this PerkinElmer file lacks its #GR or #DATA section. Export it again.")
    options = {"wavelength": axis_unit(fields[0]) or "nm", **source.options}
    curves = read_table(_from_line(text, data.end()), replace(source, options=options))
    if len(fields) > 6 and fields[6].isdigit() and int(fields[6]) != curves[0].wavelength_nm.size:
        source.warn(f"states {fields[6]} samples but holds {curves[0].wavelength_nm.size}. Is it cut off?")
    heading = parse_heading({"A": "Abs", "T": "transmittance", "R": "reflectance"}.get(fields[1].upper(), fields[1]))
    unit = heading.unit or ("relative" if heading.quantity == "unknown" else None)
    name = Path(source.path).stem if len(curves) == 1 else ""
    return [replace(curve, name=name, quantity=heading.quantity, unit=unit) for curve in curves]
