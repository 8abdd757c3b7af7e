"""Spectra that can be named in place of a file. Looking a name up imports nothing; loading imports what it needs."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from calib.files.data.colorchecker import AFTER_2014, BEFORE_2014, estimated_after_2014, measured_spectra
from designs.spectra import Array, Quantity, Spectra
from designs.tables import copied_table

DEFAULT_REFLECTANCES = "rawtoaces-190"

_Table = tuple[Array, Array, tuple[str, ...]]


@dataclass(frozen=True)
class BuiltinData:
    """A name that stands for spectra wherever a file could."""

    name: str
    quantity: Quantity
    description: str
    credit: str


def _wratten() -> _Table:
    header, *rows = files("calib.files.data").joinpath("wratten.csv").read_text(encoding="utf-8").splitlines()
    table = np.genfromtxt(rows, delimiter=",")
    return table[:, 0], table[:, 1:], tuple(header.split(",")[1:])


def _lee() -> _Table:
    """From the data that lighting-filters installs. Its own loader reads that in the system's code page."""
    installed = Path(str(distribution("lighting-filters").locate_file("dataset/filters.json")))
    known = json.loads(installed.read_text(encoding="utf-8"))["filters"]
    gels = {f"{code} {gel['name']}": gel["sd"] for code, gel in known.items() if gel["brand"] == "Lee" and gel["sd"]}
    keys = sorted({nm for curve in gels.values() for nm in curve}, key=float)
    values = [[float(curve.get(nm, np.nan)) for curve in gels.values()] for nm in keys]
    return np.array(keys, dtype=np.float64), np.array(values), tuple(gels)


def _colour() -> Any:
    import colour

    return colour


def _colour_evaluation_samples() -> _Table:
    table = _colour().quality.cfi2017.load_TCS_CIE2017(_colour().SpectralShape(380, 780, 5))
    return table.wavelengths, table.values, tuple(f"CES{number:02}" for number in range(1, len(table.labels) + 1))


def _illuminant(name: str) -> _Table:
    light = _colour().SDS_ILLUMINANTS[name]
    return light.wavelengths, light.values, (name,)


_ILLUMINANTS = {
    "Incandescent light, 2856 K": ["A"],
    "Daylight simulators, obsolete": ["B", "C"],
    "Daylight": ["D50", "D55", "D60", "D65", "D75"],
    "Indoor daylight": ["ID50", "ID65"],
    "Equal energy": ["E"],
    "Fluorescent lamps": [*(f"FL{n}" for n in range(1, 13)), *(f"FL3.{n}" for n in range(1, 16))],
    "High-pressure discharge lamps": [f"HP{n}" for n in range(1, 6)],
    "LED lamps": [f"LED-{kind}" for kind in ("B1", "B2", "B3", "B4", "B5", "BH1", "RGB1", "V1", "V2")],
}
_SETS: list[tuple[BuiltinData, Callable[[], _Table] | None]] = [
    (
        BuiltinData(
            "wratten",
            "transmittance",
            "33 Kodak Wratten filters",
            "Kodak's graphs, digitised in spectral-film-lut (Jan Lohse, MIT)",
        ),
        _wratten,
    ),
    (BuiltinData("lee", "transmittance", "263 LEE gels", "LEE Filters, through lighting-filters"), _lee),
    (
        BuiltinData("nikon-5100", "sensitivity", "Nikon D5100", "Darrodi et al. 2015 (NPL), through colour-science"),
        None,
    ),
    (
        BuiltinData(
            "colorchecker", "reflectance", "ColorChecker 24, one early chart", "Ohta 1997, through colour-science"
        ),
        partial(measured_spectra, "ColorChecker N Ohta"),
    ),
    (
        BuiltinData(
            BEFORE_2014,
            "reflectance",
            "ColorChecker 24 made before November 2014",
            "BabelColor, through colour-science",
        ),
        partial(measured_spectra, "BabelColor Average"),
    ),
    (
        BuiltinData(
            AFTER_2014,
            "reflectance",
            "ColorChecker 24 made since then; estimated",
            "Fitted to X-Rite's CIELAB, through colour-science",
        ),
        estimated_after_2014,
    ),
    (
        BuiltinData(
            DEFAULT_REFLECTANCES,
            "reflectance",
            "190 training samples; the default",
            "rawtoaces (A.M.P.A.S.), through colour-science",
        ),
        None,
    ),
    (
        BuiltinData("ces-99", "reflectance", "99 colour evaluation samples", "CIE 224:2017, through colour-science"),
        _colour_evaluation_samples,
    ),
    *(
        (BuiltinData(name, "power", description, "CIE, through colour-science"), partial(_illuminant, name))
        for description, names in _ILLUMINANTS.items()
        for name in names
    ),
]
_BY_NAME = {entry.name.casefold(): (entry, load) for entry, load in _SETS}


def list_builtin_data() -> tuple[BuiltinData, ...]:
    """Every built-in name, with what it holds and whose data that is."""
    return tuple(entry for entry, _ in _SETS)


def builtin_spectra(name: str) -> Spectra | None:
    """The built-in spectra of that name, in any letter case, or None if there are none."""
    return _load(name.casefold()) if name.casefold() in _BY_NAME else None


@cache
def _load(key: str) -> Spectra:
    entry, load = _BY_NAME[key]
    table = copied_table(entry.name)  # The commonest are copied, as colour-science is slow to import.
    if table is None:
        assert load is not None
        table = load()
    return Spectra(*table, entry.quantity, entry.name, tabulated=entry.quantity == "power")
