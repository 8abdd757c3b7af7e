"""Working grids, and moving spectra onto them without losing a line or inventing a value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from designs.errors import InputError
from designs.spectra import Array, Spectra

VISIBLE_NM = (380.0, 780.0)
DEFAULT_STEP_NM = 5.0
MAX_GRID_POINTS = 4001
_SAME_NM = 1e-6
_MOST_LOST_AREA = 0.02
"""As a share of the curve's. Sampling at points that loses more has missed a line, so the curve is averaged."""
_LEAST_SHARED_NM = 100.0
_MOST_GIVEN_UP_NM = 20.0
_NEEDED_NM = (425.0, 675.0)
"""Filters that do not cover this are of no use for colour, and have no say in the grid."""

Grid = str | Sequence[float] | Array | None
"""`"START:STOP:STEP"`, a tuple of those three, the wavelengths themselves, or None for the default."""


def grid_text(grid: str | Sequence[float]) -> str:
    """`START:STOP:STEP`, from that text or a tuple of the three."""
    try:
        return grid if isinstance(grid, str) else ":".join(f"{float(part):.15g}" for part in grid)
    except (TypeError, ValueError):
        raise InputError(f"The grid {grid!r} is not (start, stop, step) in nm, such as (400, 700, 10).") from None


def parse_grid(text: str | Sequence[float]) -> Array:
    """The wavelengths of `START:STOP:STEP` or a tuple of the three, with STOP included when a step lands on it."""
    text = grid_text(text)
    try:
        start, stop, step = (float(part) for part in text.split(":"))
    except ValueError:
        raise InputError(f"The grid {text!r} is not START:STOP:STEP in nm, such as 400:700:10.") from None
    if not (np.isfinite([start, stop, step]).all() and start > 0 and 0 < step <= stop - start):
        raise InputError(f"The grid {text!r} needs 0 < START < STOP and a STEP that fits between them.")
    steps = (stop - start) / step + _SAME_NM
    if steps >= MAX_GRID_POINTS:
        raise InputError(f"The grid {text!r} has more than {MAX_GRID_POINTS} wavelengths; use a larger STEP.")
    return start + step * np.arange(int(steps) + 1, dtype=np.float64)


def working_grid(inputs: Sequence[Spectra], grid: Grid = None) -> Array:
    """The grid asked for or, by default, the range that all inputs cover within 380-780 nm, every 5 nm."""
    if isinstance(grid, str):
        return parse_grid(grid)
    if grid is not None:
        try:
            wavelength_nm = np.array(getattr(grid, "wavelengths", grid), dtype=np.float64)  # Or a `SpectralShape`.
        except (TypeError, ValueError):
            raise InputError(f"The grid {grid!r} is neither (start, stop, step) in nm nor wavelengths.") from None
        if wavelength_nm.shape == (3,) and wavelength_nm[2] < wavelength_nm[:2].max():
            return parse_grid(wavelength_nm.tolist())
        if wavelength_nm.ndim != 1 or wavelength_nm.size < 2 or not (np.diff(wavelength_nm) > 0).all():
            raise InputError("A grid needs at least 2 wavelengths, in ascending order.")
        return wavelength_nm
    ranges = [usable_range(spectra) for spectra in inputs]
    start = np.ceil(max([VISIBLE_NM[0], *(low for low, _ in ranges)]) / DEFAULT_STEP_NM - _SAME_NM)
    stop = np.floor(min([VISIBLE_NM[1], *(high for _, high in ranges)]) / DEFAULT_STEP_NM + _SAME_NM)
    if stop - start < 3:
        found = "; ".join(f"{s.label} covers {lo:g}-{hi:g} nm" for s, (lo, hi) in zip(inputs, ranges, strict=True))
        raise InputError(
            f"The wavelength ranges do not overlap enough within 380-780 nm: {found}. Give spectra of a common range."
        )
    return DEFAULT_STEP_NM * np.arange(start, stop + 1, dtype=np.float64)


def covered_range(spectra: Spectra) -> tuple[float, float]:
    """The first and last wavelength at which any of the curves has a value."""
    known = spectra.wavelength_nm[~np.isnan(spectra.values).all(axis=1)]
    if known.size == 0:
        raise InputError(f"{spectra.label}: holds no values.")
    return float(known[0]), float(known[-1])


def usable_range(spectra: Spectra) -> tuple[float, float]:
    """The range that all of the curves cover; of filters, which may be a catalogue, the range that most cover.

    Traced curves each start and end somewhere else. A catalogue's few short ones are left to be gaps.
    """
    covered = covered_range(spectra)
    known = ~np.isnan(spectra.values)
    known = known[:, known.any(axis=0)]
    starts = np.maximum(spectra.wavelength_nm[known.argmax(axis=0)], min(VISIBLE_NM[0], covered[1]))
    stops = np.minimum(spectra.wavelength_nm[::-1][known[::-1].argmax(axis=0)], max(VISIBLE_NM[1], covered[0]))
    low, high = float(starts.max()), float(stops.min())
    if spectra.quantity == "transmittance":
        low, high = _edge_of_most(starts, _NEEDED_NM[0]), -_edge_of_most(-stops, -_NEEDED_NM[1])
    return (low, high) if high - low >= _LEAST_SHARED_NM and not known.all() else covered


def _edge_of_most(starts_nm: Array, latest_nm: float) -> float:
    """Where nine in ten have started, short of giving up much of what half cover; a near miss is let in too."""
    starts_nm = starts_nm[starts_nm <= max(latest_nm, starts_nm.min() + _MOST_GIVEN_UP_NM)]
    half, most = np.quantile(starts_nm, [0.5, 0.9], method="higher")
    edge = starts_nm[starts_nm <= min(most, half + _MOST_GIVEN_UP_NM)].max()
    return float(starts_nm[starts_nm < edge + DEFAULT_STEP_NM].max())


def resample(
    spectra: Spectra,
    wavelength_nm: Array,
    *,
    outside: Literal["refuse", "hold", "zero", "nan"] = "refuse",
    allow_gaps: bool = False,
) -> Spectra:
    """Spectra on another grid.

    Coarser data and CIE tables are read at the grid's wavelengths, linearly between samples. A light that is sampled
    more finely than the grid is band-averaged. Any other finer curve is band-averaged too, unless it has samples at
    the grid's wavelengths and these keep its area.

    Args:
        outside: What to do beyond the data's range. The caller that extends a curve must say so to the user.
        allow_gaps: Pass gaps on as NaN instead of refusing them.
    """
    source_nm, values = spectra.wavelength_nm, spectra.values
    inside = (wavelength_nm >= source_nm[0] - _SAME_NM) & (wavelength_nm <= source_nm[-1] + _SAME_NM)
    if not inside.any() or (outside == "refuse" and not inside.all()):
        raise InputError(
            f"{spectra.label} covers {source_nm[0]:g}-{source_nm[-1]:g} nm, but the working grid is "
            f"{wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm. Nothing is extrapolated: narrow `grid=` or give more data."
        )
    covered_nm = wavelength_nm[inside]
    read = _apply(interpolation_matrix(source_nm, covered_nm), values)
    between = np.count_nonzero((source_nm > covered_nm[0] - _SAME_NM) & (source_nm < covered_nm[-1] + _SAME_NM))
    if not spectra.tabulated and 1 < covered_nm.size < between:
        averaged = _apply(band_average_matrix(source_nm, covered_nm), values)
        keep = np.zeros(len(spectra), dtype=bool)
        if spectra.quantity != "power" and _has_samples_at(source_nm, covered_nm):
            lost = np.abs(np.trapezoid(read - averaged, covered_nm, axis=0))
            keep = ~(lost > _MOST_LOST_AREA * np.trapezoid(np.abs(averaged), covered_nm, axis=0))
        read = np.where(keep, read, averaged)
    if not allow_gaps and np.isnan(read).any():
        row, column = np.argwhere(np.isnan(read))[0]
        raise InputError(
            f"{spectra.label}: {spectra.names[column]!r} has no value near {covered_nm[row]:g} nm, inside the working "
            "grid. Fill the gap, narrow `grid=`, or pick other spectra with FILE#NAME."
        )
    result = np.full((wavelength_nm.size, len(spectra)), np.nan if outside == "nan" else 0.0)
    result[inside] = read
    if outside == "hold":
        result[wavelength_nm < covered_nm[0]] = read[0]
        result[wavelength_nm > covered_nm[-1]] = read[-1]
    return replace(spectra, wavelength_nm=wavelength_nm, values=result)


def interpolation_matrix(source_nm: Array, target_nm: Array) -> Array:
    """Linear interpolation as a matrix of shape (targets, sources); the end values hold beyond the range."""
    left, fraction = _locate(source_nm, target_nm)
    matrix = np.zeros((target_nm.size, source_nm.size))
    rows = np.arange(target_nm.size)
    matrix[rows, left] = 1 - fraction
    matrix[rows, left + 1] = fraction
    return matrix


def band_average_matrix(source_nm: Array, target_nm: Array) -> Array:
    """Triangular band averages as a matrix of shape (targets, sources).

    Each source sample's energy is shared between the two targets beside it, which keeps a line's area and centre.
    """
    within = source_nm[(source_nm > target_nm[0] + _SAME_NM) & (source_nm < target_nm[-1] - _SAME_NM)]
    node_nm = np.union1d(within, target_nm)
    width_nm = np.diff(node_nm, prepend=node_nm[0]) + np.diff(node_nm, append=node_nm[-1])
    source, towards_source = _locate(source_nm, node_nm)
    target, towards_target = _locate(target_nm, node_nm)
    matrix = np.zeros((target_nm.size, source_nm.size))
    for row, share in ((target, 1 - towards_target), (target + 1, towards_target)):
        for column, part in ((source, 1 - towards_source), (source + 1, towards_source)):
            np.add.at(matrix, (row, column), width_nm * share * part)
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def _locate(source_nm: Array, target_nm: Array) -> tuple[np.typing.NDArray[np.intp], Array]:
    """For each target, the source sample to its left and how far it lies towards the next."""
    left = np.clip(np.searchsorted(source_nm, target_nm, side="right") - 1, 0, source_nm.size - 2)
    fraction = (target_nm - source_nm[left]) / (source_nm[left + 1] - source_nm[left])
    return left, np.where(fraction < _SAME_NM, 0.0, np.where(fraction > 1 - _SAME_NM, 1.0, fraction))


def _has_samples_at(source_nm: Array, target_nm: Array) -> bool:
    return bool(np.isin(_locate(source_nm, target_nm)[1], (0.0, 1.0)).all())


def _apply(matrix: Array, values: Array) -> Array:
    """`matrix @ values`, in which a gap spoils only the results that depend on it."""
    gaps = np.isnan(values)
    if not gaps.any():
        return matrix @ values
    return np.where(matrix @ gaps > 0, np.nan, matrix @ np.where(gaps, 0.0, values))
