"""LED spectra as users have them, and what must hold before anything is designed with them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import load_each
from calib.filter_design.inputs import Sources
from designs.colorimetry import Observer, band_widths, observer
from designs.resampling import VISIBLE_NM, covered_range
from designs.spectra import Array, Spectra

_DARK_END = 0.02
"""A spectrum that has fallen to this share of its peak where its data ends is taken to be dark beyond."""
_MOST_NORMALISED_SPREAD = 0.002
"""Real LEDs' peaks or areas never all agree this closely, unless someone has normalised them."""
_WIDEST_POWER_RATIO = 1000.0
"""The channels of one lamp differ in power by less than this; a change of unit does not."""
_LEAST_SHARE_INSIDE = 0.1
"""With less than this share of its light inside the grid, an LED would act mostly where nothing is predicted."""
_LEAST_REACH = 0.05
"""A channel is unlit if no LED reaches it with this share of its peak sensitivity, averaged over the LED's light."""


def load_leds(sources: Sources) -> list[Spectra]:
    """Each source's LEDs. One whose data ends sooner than the others', after it has faded, is dark beyond."""
    parts = load_each(sources, quantity="power")
    if not parts:
        raise InputError("Give the LEDs' spectra: a file with one column for each, or a folder of files.")
    for part in parts:
        if part.quantity != "power":
            raise InputError(f"{part.label} holds {part.quantity} spectra, but LEDs are given by the light they emit.")
    lows, highs = zip(*map(covered_range, parts), strict=True)
    low_nm, high_nm = max(min(lows), VISIBLE_NM[0]), min(max(highs), VISIBLE_NM[1])
    return [_with_dark_ends(part, low_nm, high_nm) for part in parts]


def _with_dark_ends(leds: Spectra, low_nm: float, high_nm: float) -> Spectra:
    own_nm = leds.wavelength_nm
    step_nm = float(np.median(np.diff(own_nm)))
    before = own_nm[0] - step_nm * np.arange(np.ceil((own_nm[0] - low_nm) / step_nm - 1e-6), 0, -1)
    after = own_nm[-1] + step_nm * np.arange(1, np.ceil((high_nm - own_nm[-1]) / step_nm - 1e-6) + 1)
    values = np.pad(leds.values, ((before.size, after.size), (0, 0)), constant_values=np.nan)
    extended = []
    for name, curve in zip(leds.names, values.T, strict=True):
        known = np.flatnonzero(~np.isnan(curve))
        if not known.size:
            raise InputError(f"{leds.label}: {name!r} holds no values. Leave it out with FILE#NAME,NAME.")
        for end, beyond in ((known[0], curve[: known[0]]), (known[-1], curve[known[-1] + 1 :])):
            if beyond.size and curve[end] <= _DARK_END * np.nanmax(curve):
                beyond[:] = 0.0
                extended.append(name)
    if extended:
        warnings.warn(
            f"{leds.label}: the data of {_listed(list(dict.fromkeys(extended)))} ends before that of other LEDs. The "
            f"light has faded below {_DARK_END:.0%} of its peak there, so it is taken to be zero beyond.",
            CalibWarning,
            stacklevel=2,
        )
    return replace(leds, wavelength_nm=np.concatenate([before, own_nm, after]), values=values)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def _areas(leds: Spectra) -> Array:
    return np.asarray(band_widths(leds.wavelength_nm) @ np.nan_to_num(leds.values))


def shining(parts: Sequence[Spectra], wavelength_nm: Array | None = None) -> list[Spectra]:
    """Without the LEDs that are dark, or that shine almost wholly outside these wavelengths."""
    kept, dropped = [], []
    for part in parts:
        values, own_nm = np.nan_to_num(part.values), part.wavelength_nm
        # A dead channel reads as noise about zero, whose sum is far below the sum of its sizes.
        lit = _areas(part) > 0.5 * band_widths(own_nm) @ np.abs(values)
        if wavelength_nm is not None:
            inside = (own_nm >= wavelength_nm[0]) & (own_nm <= wavelength_nm[-1])
            lit &= (band_widths(own_nm) * inside) @ values >= _LEAST_SHARE_INSIDE * _areas(part)
        names = [name for name, on in zip(part.names, lit, strict=True) if on]
        dropped += [name for name in part.names if name not in names]
        kept += [part.pick(names)] if names else []
    where = "" if wavelength_nm is None else f" within {wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm"
    if not kept:
        raise InputError(f"{parts[0].label}: no LED gives light{where}. Check the spectra and the grid.")
    if dropped:
        warnings.warn(f"Left off, for giving next to no light{where}: {_listed(dropped)}.", CalibWarning, stacklevel=2)
    return kept


def scale_problem(parts: Sequence[Spectra]) -> str | None:
    """Why these spectra do not show how bright the LEDs are beside one another; None if they seem to."""
    names = [name for part in parts for name in part.names]
    peaks = np.concatenate([np.nanmax(part.values, axis=0) for part in parts])
    areas = np.concatenate([_areas(part) for part in parts])
    if areas.max() > _WIDEST_POWER_RATIO * areas.min():
        return (
            f"{names[int(np.argmax(areas))]} is {areas.max() / areas.min():.2g} times as strong as "
            f"{names[int(np.argmin(areas))]}, so they are in different units, or the weaker one is dead"
        )
    if len(names) < 2:
        return None
    if np.ptp(peaks) <= _MOST_NORMALISED_SPREAD * peaks.max():
        return f"every spectrum has been scaled to a peak of {peaks.max():.3g}"
    if np.ptp(areas) <= _MOST_NORMALISED_SPREAD * areas.max():
        return "every spectrum has been scaled to the same area"
    for peak in (1, 100):
        if scaled := [name for name, value in zip(names, peaks, strict=True) if abs(value - peak) < 1e-6 * peak][1:]:
            return f"several spectra, {scaled[0]} among them, have been scaled to a peak of {peak}"
    return None


def reach(device: Spectra, leds: Spectra) -> Array:
    """Shape (LEDs, channels): each channel's sensitivity over each LED's light, as a share of its peak."""
    light = leds.values * band_widths(leds.wavelength_nm)[:, None]
    return np.asarray((light / light.sum(axis=0)).T @ (device.values / device.values.max(axis=0)))


def _first_unlit(device: Spectra, leds: Spectra) -> tuple[str, float] | None:
    """The name and peak wavelength of a channel that sees next to nothing under any LED."""
    unlit = np.nan_to_num(reach(device, leds)).max(axis=0) < _LEAST_REACH
    channel = int(np.argmax(unlit))
    return (device.names[channel], device.wavelength_nm[np.argmax(device.values[:, channel])]) if unlit.any() else None


def require_lit(device: Spectra, leds: Spectra) -> None:
    """Both are on one grid."""
    if unlit := _first_unlit(device, leds):
        raise InputError(
            f"The LEDs of {leds.label} leave channel {unlit[0]!r} of {device.label} unlit: none reaches it with "
            f"{_LEAST_REACH:.0%} of its peak sensitivity. Add an LED near {unlit[1]:g} nm, or leave the channel out "
            "with FILE#NAME,NAME."
        )


def require_visible(leds: Spectra, name: Observer) -> None:
    """Refuse LEDs that leave a whole third of the spectrum dark. A monochrome sensor would not show that."""
    wavelength_nm = leds.wavelength_nm
    red, green, blue = observer(wavelength_nm, name).T
    eye = Spectra(wavelength_nm, np.column_stack([red * (wavelength_nm > 500), green, blue]), ("red", "green", "blue"))
    if eye.values.any(axis=0).all() and (unlit := _first_unlit(eye, leds)):
        raise InputError(
            f"The LEDs of {leds.label} leave the {unlit[0]} part of the spectrum unlit, so colour cannot be measured "
            f"under them. Add an LED near {unlit[1]:g} nm."
        )


def typical_leds() -> Spectra:
    """A made-up lamp, for a first estimate: seven narrow LEDs and two with phosphors, as bell curves."""
    centres_nm = np.array([425, 450, 475, 500, 525, 555, 595, 630, 660])
    widths_nm = np.array([18, 20, 24, 30, 34, 100, 80, 18, 20])
    wavelength_nm = np.arange(380.0, 781.0)
    curves = 0.5 ** ((2 * (wavelength_nm[:, None] - centres_nm) / widths_nm) ** 2) / np.sqrt(widths_nm)
    names = tuple(f"{centre} nm" for centre in centres_nm)
    return Spectra(wavelength_nm, curves, names, "power", "a modelled lamp")
