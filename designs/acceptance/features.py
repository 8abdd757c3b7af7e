"""The figures that an optical drawing limits, as a scan shows them: edges, means and extremes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from designs.acceptance.guard import COVERAGE, coverage_of_extreme
from designs.acceptance.scan import Scan, roughness
from designs.spectra import Array

_FLOOR_SIGMAS = 3.0
"""Readings whose median is within so many standard deviations of zero show the instrument's noise, not the filter."""
_CLIPPED_NOISE = 2.0
"""An instrument that clips or folds negative readings shows only about half of the noise that it has."""
_PINNED_SHARE, _FEWEST_OF_A_FLOOR = 0.75, 10
"""Of ten or more readings, so many equal to the least are the end of a scale. Clipping pins only half of a noise."""
_HIGHEST_END_OF_SCALE = 1.001e-3
"""Spectrophotometers read to a density of 3 or more, so readings that stay level above this are of the filter."""


@dataclass(frozen=True)
class Bounded:
    """A figure and its guard band. The value is None if the scan gives only bounds."""

    value: float | None
    lowest: float
    highest: float
    at_nm: float | None = None


@dataclass(frozen=True)
class Passband:
    """A stretch above half the peak. An edge that lies beyond the scan has no value."""

    cut_on: Bounded
    cut_off: Bounded

    @property
    def centre(self) -> Bounded:
        on, off = self.cut_on, self.cut_off
        value = None if on.value is None or off.value is None else (on.value + off.value) / 2
        return Bounded(value, (on.lowest + off.lowest) / 2, (on.highest + off.highest) / 2)

    @property
    def width(self) -> Bounded:
        on, off = self.cut_on, self.cut_off
        value = None if on.value is None or off.value is None else off.value - on.value
        return Bounded(value, off.lowest - on.highest, off.highest - on.lowest)


def with_scale_error(figure: Bounded, uncertainty_nm: float) -> Bounded:
    """A wavelength, with the uncertainty of the instrument's scale added. It cancels in a width."""
    if figure.value is None:
        return replace(
            figure, lowest=figure.lowest - COVERAGE * uncertainty_nm, highest=figure.highest + COVERAGE * uncertainty_nm
        )
    guard_nm = float(np.hypot((figure.highest - figure.lowest) / 2, COVERAGE * uncertainty_nm))
    return replace(figure, lowest=figure.value - guard_nm, highest=figure.value + guard_nm)


def peak_of(scan: Scan) -> Bounded:
    """The highest reading that is no spike of noise."""
    guard = scan.guard(coverage_of_extreme(scan.values.size))
    at = int((scan.values - guard).argmax())
    bounds = scan.values[at], scan.values[at] - guard[at], np.max(scan.values + guard), scan.wavelength_nm[at]
    return Bounded(*map(float, bounds))


def passbands(scan: Scan, level: float, level_guard: float) -> list[Passband]:
    """Each stretch that is surely above `level`, from the blue. Noise about the level makes no further edges."""
    nm, above, guard = scan.wavelength_nm, scan.values - level, np.hypot(scan.guard(), level_guard)
    sure = np.flatnonzero(np.abs(above) > guard)
    if not (above[sure] > 0).any():
        return []
    edges = [_edge(nm, above, guard, slice(a, b + 1)) for a, b in pairwise(sure) if above[a] * above[b] < 0]
    if above[sure[0]] > 0:
        edges.insert(0, Bounded(None, 0.0, float(nm[sure[0]])))
    if above[sure[-1]] > 0:
        edges.append(Bounded(None, float(nm[sure[-1]]), np.inf))
    return list(map(Passband, edges[::2], edges[1::2]))


def _edge(nm: Array, above: Array, guard: Array, span: slice) -> Bounded:
    """Read linearly between samples. That is in doubt by up to half a step, as far as the curve bends there."""
    value = float(_zeros(nm[span], above[span]).mean())
    reach_nm = max(np.abs(_zeros(nm[span], (above + sign * guard)[span]) - value).max() for sign in (-1, 1))
    at = min(int(np.searchsorted(nm, value, side="right")) - 1, nm.size - 2)
    slopes, step_nm = np.diff(above) / np.diff(nm), nm[at + 1] - nm[at]
    bend = min(np.abs(slopes[max(at - 1, 0) : at + 2] - slopes[at]).max() / max(abs(slopes[at]), 1e-12), 1.0)
    along = (value - nm[at]) / step_nm
    guard_nm = float(np.hypot(reach_nm, 2 * along * (1 - along) * step_nm * bend**2))
    return Bounded(value, value - guard_nm, value + guard_nm)


def _zeros(nm: Array, values: Array) -> Array:
    at = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    return np.asarray(nm[at] + (nm[at + 1] - nm[at]) * values[at] / (values[at] - values[at + 1]))


def _floor(part: Scan) -> float:
    """The noise of a range in which nothing else shows, however coarsely it is sampled; or else 0."""
    if part.values.size < 5:
        return 0.0
    noise = float(np.median(roughness(part.values)))
    return noise if abs(np.median(part.values)) <= _FLOOR_SIGMAS * noise else 0.0


def _is_pinned(part: Scan) -> bool:
    return part.values.size >= _FEWEST_OF_A_FLOOR and np.mean(part.values == part.values.min()) >= _PINNED_SHARE


def _beyond_the_scale(part: Scan) -> Array:
    """What each reading may overstate: all of it, where it only says that the filter is darker than can be read."""
    least = max(float(part.values.min()), 0.0)
    return np.where(part.values == least, least * (_is_pinned(part) and least <= _HIGHEST_END_OF_SCALE), 0.0)


def _with_zero_as_shown(part: Scan) -> Scan:
    """For upper bounds. A zero that was further out than all these readings would have to cancel a leak at each."""
    if not part.dark_is_assumed or part.values.size < _FEWEST_OF_A_FLOOR or _is_pinned(part):
        return part
    return replace(part, dark=min(part.dark, float(np.sqrt(np.mean(part.values**2)))))


def mean_of(scan: Scan, first_nm: float, last_nm: float, widest_step_nm: float) -> Bounded:
    """The mean over a range with a reading in it. The lower bound takes what no reading stands for to be opaque."""
    part = scan.between(first_nm, last_nm)
    nm = part.wavelength_nm
    widths_nm = np.diff(np.concatenate([[first_nm], (nm[1:] + nm[:-1]) / 2, [last_nm]]))
    shares, seen = widths_nm / (last_nm - first_nm), np.minimum(widths_nm, widest_step_nm) / (last_nm - first_nm)
    noise = np.linalg.norm(shares * np.maximum(part.noise, floor := _floor(part)))
    by_scale = scan.wavelength_uncertainty_nm * (part.values[-1] - part.values[0]) / (last_nm - first_nm)
    below, above = (
        COVERAGE * float(np.hypot(np.hypot(noise, shares @ one.smooth_error), by_scale)) + scan.rounding
        for one in (part, _with_zero_as_shown(part))
    )
    mean, surely = float(shares @ part.values), float(seen @ (part.values - _beyond_the_scale(part)))
    # Clipped noise has a mean of its own; a mean below zero shows how far the instrument's zero is out.
    return Bounded(mean, surely - below - _CLIPPED_NOISE * floor, abs(mean) + above)


def extremes_of(scan: Scan, first_nm: float, last_nm: float) -> tuple[Bounded, Bounded]:
    """The least and the greatest transmittance over a range with a reading in it.

    To be beyond a limit takes a wider guard against noise than to be within it, because one of many readings will be
    far out by chance. An end of the range that lies between readings can deny a pass, but cannot fail a piece.
    """
    part = scan.between(first_nm, last_nm)
    floor, inside = _floor(part), np.isin(scan.wavelength_nm, part.wavelength_nm)
    low, high = (side[inside] for side in scan.swept(COVERAGE * scan.wavelength_uncertainty_nm))
    low -= _beyond_the_scale(part)
    below, above = (
        replace(one, noise=np.maximum(part.noise, floor)).guard() + scan.rounding
        for one in (part, _with_zero_as_shown(part))
    )
    far = replace(part, noise=np.maximum(part.noise, _CLIPPED_NOISE * floor)).guard(coverage_of_extreme(low.size))
    far += scan.rounding
    ends, values, nm = np.interp([first_nm, last_nm], scan.wavelength_nm, scan.values), part.values, part.wavelength_nm
    lowest = min((low - below).min(), (ends - below[[0, -1]]).min())
    highest = max((np.maximum(high, -values) + above).max(), (ends + above[[0, -1]]).max())
    return (
        Bounded(*map(float, (values.min(), lowest, (high + far).min(), nm[values.argmin()]))),
        Bounded(*map(float, (values.max(), (low - far).max(), highest, nm[values.argmax()]))),
    )
