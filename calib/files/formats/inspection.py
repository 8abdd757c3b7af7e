"""Showing what was understood of a source of spectra."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import numpy as np

from calib.errors import InputError
from calib.files.display import Plotted, Shown
from calib.files.formats.curves import RATIOS, Curve
from calib.files.formats.load import SpectraLike, known_samples, read_source
from calib.files.sections import Block, Picture, Table
from designs.spectra import Array, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 40
_LEGEND_LIMIT = 14
_DRAWN_LIMIT = 2000
_AXIS_LABELS = {"power": "Spectral power", "unknown": "Value"}


@dataclass(frozen=True, eq=False)
class InspectedSpectrum(Shown):
    """One spectrum at the file's own sampling, ascending, with percent and absorbance as fractions.

    Attributes:
        file_unit: What the file's numbers were read as: `fraction`, `percent`, `absorbance`, `relative` (any scale that
            is not a ratio), or `unknown` (left as they are).
        gaps_nm: Wavelengths within its range that have no value.
    """

    name: str
    quantity: Quantity
    wavelength_nm: Array
    values: Array
    file_unit: str
    gaps_nm: Array


@dataclass(frozen=True, eq=False)
class Inspection(Plotted):
    """What a source holds. `notes` are the decisions taken in reading it, and `warnings` the doubts."""

    drawn_by = "calib.files.formats.inspection:draw_inspection"

    source: str
    format: str
    simulated: bool
    notes: tuple[str, ...]
    spectra: tuple[InspectedSpectrum, ...]
    warnings: tuple[str, ...] = ()

    def sections(self) -> Iterator[Block]:
        yield Table(
            f"{self.source}: {self.format}, {counted(len(self.spectra))}{', simulated' * self.simulated}",
            ["Name", "Quantity", "File's unit", "Samples", "Range (nm)", "Step (nm)", "Least", "Greatest", "Gaps"],
            [_row(spectrum) for spectrum in self.spectra[:_MOST_LISTED]],
        )
        yield f"These are the first {_MOST_LISTED}; --json gives all." * (len(self.spectra) > _MOST_LISTED)
        yield from self.notes
        yield Picture("The spectra, as they were understood", self.plot)


def _row(spectrum: InspectedSpectrum) -> list[object]:
    nm, values = spectrum.wavelength_nm, spectrum.values
    steps = sorted(nm[1:] - nm[:-1]) or [0.0]
    return [
        spectrum.name,
        spectrum.quantity,
        spectrum.file_unit,
        nm.size,
        f"{nm[0]:.5g}-{nm[-1]:.5g}",
        "-".join(dict.fromkeys(f"{step:.3g}" for step in (steps[0], steps[-1]))),
        f"{values.min():.4g}",
        f"{values.max():.4g}",
        spectrum.gaps_nm.size or "",
    ]


def inspect_spectra(
    source: SpectraLike, *, quantity: str = "unknown", plot: Path | str | None = None, overwrite: bool = False
) -> Inspection:
    """Read a file, folder or built-in name, and report every spectrum in it as it was understood.

    Args:
        quantity: Read it as a command would that needs a `transmittance`, `reflectance`, `sensitivity` or `power`.
        plot: A PNG, SVG or PDF file to draw the spectra in.
    """
    wanted: Quantity | None = next((known for known in get_args(Quantity) if known == quantity.lower()), None)
    if wanted is None:
        raise InputError(f"Unknown quantity {quantity!r}; use one of {', '.join(get_args(Quantity)[:-1])}.")
    if plot is not None:
        from calib.files.plotting import require_plot_path

        require_plot_path(plot, overwrite=overwrite)
    reading = read_source(source, wanted, everything=wanted == "unknown")
    inspection = Inspection(
        reading.source.path,
        reading.format,
        any(curve.simulated for curve in reading.curves),
        tuple(reading.source.notes),
        tuple(_inspected(known_samples(curve), wanted) for curve in reading.curves),
        tuple(reading.source.doubts),
    )
    if plot is not None:
        inspection.plot(plot, overwrite=overwrite)
    return inspection


def _inspected(curve: Curve, wanted: Quantity) -> InspectedSpectrum:
    known = np.isfinite(curve.values)
    wavelength_nm = curve.wavelength_nm[known]
    gaps = ~known & (curve.wavelength_nm > wavelength_nm[0]) & (curve.wavelength_nm < wavelength_nm[-1])
    quantity = wanted if curve.quantity == "unknown" else curve.quantity
    unit = curve.unit or "unknown"
    return InspectedSpectrum(curve.name, quantity, wavelength_nm, curve.values[known], unit, curve.wavelength_nm[gaps])


def draw_inspection(inspection: Inspection) -> "Figure":
    from calib.files.plotting import PALETTE, curve_colour, new_figure

    panels: dict[str, list[InspectedSpectrum]] = {}
    for spectrum in inspection.spectra[:_DRAWN_LIMIT]:
        label = _AXIS_LABELS.get(spectrum.quantity, spectrum.quantity.capitalize())
        is_ratio = spectrum.quantity in RATIOS or spectrum.file_unit in ("percent", "fraction")
        panels.setdefault(f"{label} ({'fraction' if is_ratio else 'as in the file'})", []).append(spectrum)
    with new_figure(9, 1 + 3.4 * len(panels), simulated=inspection.simulated) as figure:
        shown = f"{min(len(inspection.spectra), _DRAWN_LIMIT):,} of " * (len(inspection.spectra) > _DRAWN_LIMIT)
        figure.suptitle(f"{Path(inspection.source).name}: {shown}{counted(len(inspection.spectra))}")
        column = figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0]
        for axes, (label, spectra) in zip(column, panels.items(), strict=True):
            few = len(spectra) <= _LEGEND_LIMIT
            for index, spectrum in enumerate(spectra):
                places = np.searchsorted(spectrum.wavelength_nm, spectrum.gaps_nm)
                axes.plot(
                    np.insert(spectrum.wavelength_nm, places, spectrum.gaps_nm),
                    np.insert(spectrum.values, places, np.nan),
                    "--" if few and index >= len(PALETTE) else "-",
                    color=curve_colour(spectrum.name, index),
                    linewidth=1.3 if few else 0.5,
                )
            if label.endswith("(fraction)") and (axes.get_ylim()[1] > 2.5 or axes.get_ylim()[0] < -0.5):
                inner = np.concatenate([s.values[(s.wavelength_nm > 400) & (s.wavelength_nm < 700)] for s in spectra])
                top = 1.3 * max(float(inner.max(initial=0)), 0.1)
                axes.set_ylim(-0.05 * top, top)
                axes.set_title("Values beyond this scale are cut off", loc="right", size=8)
            axes.set_ylabel(label)
            if few:
                axes.legend(axes.lines, [s.name[:30] for s in spectra], loc="upper left", bbox_to_anchor=(1, 1))
        column[-1].set_xlabel("Wavelength (nm)")
    return figure


def counted(count: int) -> str:
    return "1 spectrum" if count == 1 else f"{count:,} spectra"
