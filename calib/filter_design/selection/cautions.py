"""What a user should know before buying the filters that a search ranks first."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.errors import CalibWarning
from calib.filter_design.selection.choice import FilterChoice
from designs.problem import ColourProblem
from designs.resampling import covered_range
from designs.search.merits import Merits
from designs.spectra import Array, Spectra

_MOST_SIGNAL_OUTSIDE = 0.002
"""A gel that passes a tenth of the visible signal and all of the rest is then wrong by 2%."""
_DARK_THROUGHPUT = 0.005
"""A slot that passes less of the signal needs over 200 times the exposure, and its curve is known to one digit."""
_FAR_RED_NM = 730.0
"""Beyond this the eye has under a thousandth of its peak response, and nearly all gels are clear."""
_READING_ERROR, _MOST_DISTURBANCE = 0.01, 4.0
"""Sound cameras and filter sets turn an error of 1% in each reading into a mean ΔE of 1 to 3."""


def whole_device(problem: ColourProblem) -> Spectra | None:
    """The camera, or the product of the sensor's factors, as far as their data reach. None for the flat sensor."""
    parts = problem.given.get("camera" if problem.is_camera else "sensor", ())
    if len(parts) < 2:
        return parts[0] if parts else None
    lows, highs = zip(*map(covered_range, parts), strict=True)
    nm = np.unique(np.concatenate([part.wavelength_nm for part in parts]))
    nm = nm[(nm >= max(lows)) & (nm <= min(highs))]
    factors = [np.interp(nm, part.wavelength_nm, np.nan_to_num(part.values[:, 0])) for part in parts]
    return replace(problem.sensor, wavelength_nm=nm, values=np.prod(factors, axis=0))


def signal_outside(device: Spectra, lights: Sequence[Spectra], wavelength_nm: Array) -> float:
    """The largest share of any channel's signal from white, under any light, that lies beyond the working grid.

    Beyond its own data a light is taken to stay at its last value: CIE tables stop at 780 nm, but daylight does not.
    """
    low, high = covered_range(device)
    every_nm = np.concatenate([wavelength_nm, *(source.wavelength_nm for source in (device, *lights))])
    every_nm = np.unique(every_nm[(every_nm >= low) & (every_nm <= high)])

    def read(source: Spectra) -> Array:
        return np.column_stack([np.interp(every_nm, source.wavelength_nm, np.nan_to_num(c)) for c in source.values.T])

    power = np.hstack([read(light) for light in lights]) if lights else np.ones((every_nm.size, 1))
    signal = read(device)[:, :, None] * power[:, None, :]
    inside = (every_nm >= wavelength_nm[0]) & (every_nm <= wavelength_nm[-1])
    within = np.trapezoid(signal[inside], every_nm[inside], axis=0)
    beyond = np.maximum(np.trapezoid(signal, every_nm, axis=0) - within, 0.0)
    return float(np.max(beyond / np.maximum(within + beyond, np.finfo(np.float64).tiny)))


def warn_of_signal_outside(share: float, device: Spectra, catalogues: Sequence[Spectra], wavelength_nm: Array) -> None:
    if share < _MOST_SIGNAL_OUTSIDE:
        return
    lows, highs = zip(*map(covered_range, catalogues), strict=True)
    warnings.warn(
        f"{share:.1%} of the signal of {device.label}{' (in one channel)' * (len(device) > 1)} comes from outside the "
        f"working range, {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm; the catalogue covers {max(lows):g}-"
        f"{min(highs):g} nm. The ranking ignores that signal, but gels pass infrared, so behind a dark gel it weighs "
        "several times as much. Block infrared and ultraviolet, or give data and a `grid=` that cover it.",
        CalibWarning,
        stacklevel=2,
    )


def warn_of_dark_slots(best: FilterChoice, *, ignores_noise: bool) -> None:
    throughput, name = min(zip(best.throughput, best.filters, strict=True))
    if throughput <= 0:
        message = f"{name} passes no light that the device can see, so it adds nothing. A lower `count=` does as well."
    elif throughput < _DARK_THROUGHPUT and ignores_noise:
        message = (
            f"The best set's {name} passes only {100 * throughput:.2g}% of the signal, and this ranking ignores noise. "
            "Catalogue curves are also least certain where they are dark. Try `min_throughput=` or `merit=mse`."
        )
    else:
        return
    warnings.warn(message, CalibWarning, stacklevel=3)


def warn_if_ill_conditioned(merits: Merits, names: Sequence[str], curves: Array) -> bool:
    """For a set that was chosen without regard to noise."""
    disturbance = merits.disturbance(curves, _READING_ERROR)
    if disturbance <= _MOST_DISTURBANCE:
        return False
    remedy = "Use `merit=delta-e`" + " with `budget_e=20000` (or your own light level)" * (not merits.colour.budget)
    warnings.warn(
        f"The best set ({', '.join(names)}) is ill-conditioned: its channels are so alike that colour rests on tiny "
        f"differences between them. An error of {_READING_ERROR:.0%} in each reading moves colours by a mean ΔE of "
        f"{disturbance:.3g}, where a sound set gives 1 to 3, so noise will undo its accuracy. {remedy} to rank with "
        "noise.",
        CalibWarning,
        stacklevel=4,
    )
    return True


def warn_of_far_red(wavelength_nm: Array) -> None:
    if wavelength_nm[-1] > _FAR_RED_NM:
        warnings.warn(
            f"With no `sensor=`, the scanner is taken to respond evenly up to {wavelength_nm[-1]:g} nm, where nearly "
            "all gels are clear and the eye is blind. If yours blocks infrared, give its `sensor=`, or "
            f"`grid={max(wavelength_nm[0], 405):g}:695:5`.",
            CalibWarning,
            stacklevel=3,
        )


def warn_of_wide_span(dimensions: int, count: int) -> None:
    if dimensions > max(count, 3):
        warnings.warn(
            f"The viewing lights span {dimensions} dimensions, so {count} channels reach at most ν = "
            f"{count / dimensions:.2f}, and ν weighs the lights' faintest differences as much as colour itself. "
            "`merit=delta-e` or mse ranks by what would be seen.",
            CalibWarning,
            stacklevel=3,
        )
