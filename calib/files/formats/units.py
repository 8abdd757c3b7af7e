"""From a file's units to fractions, refusing where the numbers could mean two things."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from calib.errors import InputError
from calib.files.formats.curves import RATIOS, Curve, Unit
from calib.files.formats.source import Source
from designs.spectra import Quantity

# Noise takes a transmittance a little over 1, and fluorescence takes a reflectance well over it.
_MOST_FRACTION = {"transmittance": 1.2, "reflectance": 2.0}
_MOST_DENSITY = 8.0
"""Spectrophotometers read no higher, so bare numbers up to this may be densities or percent."""
_MOST_PERCENT = {"transmittance": 120.0, "reflectance": 200.0}
_MOST_STATED_PERCENT = 500.0
"""No ratio is this high, so values above it are an instrument's counts, whatever their heading says."""
_WORDS = {"power": "a light's spectral power", "sensitivity": "sensitivities"}


def level(curve: Curve) -> float:
    """A curve's height, without the spikes and the noisy ends that array spectrometers give."""
    values = _within(curve, 400, 1000)
    window = values.size // 40
    if window >= 3:
        values = np.median(values[: values.size // window * window].reshape(-1, window), axis=1)
    return float(values.max())


def _within(curve: Curve, low_nm: float, high_nm: float) -> np.typing.NDArray[np.float64]:
    known = np.isfinite(curve.values)
    inside = known & (curve.wavelength_nm >= low_nm) & (curve.wavelength_nm <= high_nm)
    return curve.values[inside if inside.any() else known]


def settle(curves: Sequence[Curve], source: Source) -> list[Curve]:
    """The curves with percent, absorbance and density as fractions. Curves without a unit are judged together."""
    wanted = source.wanted
    if stated := source.options.get("unit"):
        unit = cast(Unit, "absorbance" if stated == "density" else stated)
        return [_converted(_restated(curve, unit, wanted), source) for curve in curves]
    for curve in curves:
        _check_stated_unit(curve, source)
    open_ratios = [c for c in curves if c.unit is None and _purpose(c, wanted) in RATIOS]
    if open_ratios:
        unit = _judge(open_ratios, source, _purpose(open_ratios[0], wanted))
        judged = set(map(id, open_ratios))
        curves = [replace(curve, unit=unit) if id(curve) in judged else curve for curve in curves]
    if wanted == "unknown":
        _warn_if_percent([c for c in curves if c.unit is None and c.quantity == "unknown" and not c.auxiliary], source)
    _warn_if_fractions([curve for curve in curves if curve.unit == "percent"], source)
    return [_converted(curve, source) for curve in curves]


def is_counts(curve: Curve) -> bool:
    """Whether a curve is too high to be any ratio."""
    return level(curve) > max(_MOST_PERCENT.values())


def _purpose(curve: Curve, wanted: Quantity) -> Quantity:
    return wanted if curve.quantity == "unknown" else curve.quantity


def _restated(curve: Curve, unit: Unit, wanted: Quantity) -> Curve:
    """The user's word on the unit overrules the file, on what it holds too."""
    if wanted != "unknown":
        return replace(curve, unit=unit, quantity=wanted)
    if (unit == "relative") == (curve.quantity in RATIOS) or (unit == "absorbance" and curve.quantity == "unknown"):
        return replace(curve, unit=unit, quantity="transmittance" if unit == "absorbance" else "unknown")
    return replace(curve, unit=unit)


def unless_counts(curve: Curve, source: Source) -> Curve:
    """Some programs label raw counts as percent."""
    if curve.unit != "percent" or "unit" in source.options or level(curve) <= _MOST_STATED_PERCENT:
        return curve
    source.warn(f"{curve.name!r} is marked as percent but reaches {level(curve):.0f}, so it is read as raw counts.")
    return replace(curve, quantity="unknown", unit="relative", convention=replace(curve.convention, counts=True))


def _check_stated_unit(curve: Curve, source: Source) -> None:
    most = {"absorbance": 15.0, "fraction": _MOST_DENSITY}.get(curve.unit or "", np.inf)
    if most < np.inf and level(curve) > most:
        raise InputError(
            f"{source}: {curve.name!r} is marked as {curve.unit} but reaches {level(curve):.4g}. Say what it is: "
            f"{source.spelled('unit', 'percent', str(curve.unit))}."
        )


def _judge(curves: Sequence[Curve], source: Source, quantity: Quantity) -> Unit:
    levels = np.array([level(curve) for curve in curves])
    visible = [_within(curve, 400, 700) for curve in curves]
    peaks = np.array([values.max() for values in visible])
    most = _MOST_FRACTION[quantity]
    highest = curves[int(np.argmax(np.maximum(levels, peaks)))]
    found = f"{source}: {highest.name!r} reaches {max(levels.max(), peaks.max()):.4g}"
    if levels.max() <= most and peaks.max() <= most + 0.3:
        if levels.max() > 1.2:
            source.warn(
                f"{highest.name!r} reaches {levels.max():.3g}, which is read as a fluorescent sample's fraction. If "
                f"not, give {source.spelled('unit', 'percent', 'density')}."
            )
        if any(np.median(values) < -0.1 for values in visible if values.min() < -0.1):
            raise InputError(
                f"{source}: a {quantity} cannot be mostly negative. Convert logarithms or dB to fractions."
            )
        return "fraction"
    if levels.max() > _MOST_PERCENT[quantity]:
        raise InputError(
            f"{found}, too much for a {quantity} as a fraction or in percent. Check that this is the right file; pick "
            f"other columns with FILE#NAME, or divide counts by those of a reference. To insist, give "
            f"{source.spelled('unit', 'percent')}."
        )
    high = sum(np.count_nonzero(curve.values > most) for curve in curves)
    low = [curve.name for curve, height in zip(curves, levels, strict=True) if 0.1 < height <= 1.05]
    if levels.max() <= most or high < 2:
        at_nm = highest.wavelength_nm[np.argmax(highest.values == max(levels.max(), peaks.max()))]
        doubt = f" at {at_nm:g} nm, while nearly all values look like fractions. Correct it, or state the unit"
    elif levels.max() <= _MOST_DENSITY:
        doubt = f", too much for a {quantity} as a fraction. It could be density or percent; state which"
    elif len(low) > len(curves) / 4:
        doubt = f", as percent would, but {low[0]!r} looks like a fraction. Mark headings with (%), or state the unit"
    else:
        if low:
            source.warn(f"it is read as percent, which leaves {low[0]!r} at about 1% or less. Is that one a fraction?")
        source.note("No unit is stated; by their size, the values are percent.")
        return "percent"
    raise InputError(f"{found}{doubt}: {source.spelled('unit', 'percent', 'density', 'fraction')}.")


def _warn_if_percent(curves: Sequence[Curve], source: Source) -> None:
    highest = max(map(level, curves), default=0.0)
    if _MOST_FRACTION["transmittance"] < highest <= _MOST_PERCENT["transmittance"]:
        source.warn(
            f"no unit is stated and the values reach {highest:.4g}. They are left as they are, which suits a light "
            f"or a sensitivity. For filters or reflectances, give {source.spelled('unit', 'percent', 'density')}."
        )


def _warn_if_fractions(curves: Sequence[Curve], source: Source) -> None:
    highest = max(map(level, curves), default=0.0)
    if 0.2 < highest <= 1.05 and any(curve.quantity in (*RATIOS, "unknown") for curve in curves):
        source.warn(
            f"the values are marked as percent but reach only {highest:.3g}%. If they are fractions, give "
            f"{source.spelled('unit', 'fraction')}."
        )


def _converted(curve: Curve, source: Source) -> Curve:
    if curve.unit == "percent":
        return replace(curve, values=curve.values / 100)
    if curve.unit == "absorbance":
        if np.nanmin(curve.values) < -30:
            raise InputError(f"{source}: {curve.name!r} falls to {np.nanmin(curve.values):g}, which is no absorbance.")
        return replace(curve, values=10**-curve.values)
    return curve


def fits(curve: Curve, wanted: Quantity) -> bool:
    """Whether a curve could be what is wanted. A lamp or a filter may stand for a scanner's sensor."""
    if wanted in RATIOS:
        return curve.quantity in (*RATIOS, "unknown") and curve.unit != "relative"
    return curve.quantity not in {"power": (*RATIOS, "sensitivity"), "sensitivity": ("reflectance",)}.get(wanted, ())


def misfit(curve: Curve, source: Source, *, overrule: bool = True) -> InputError:
    wanted = source.wanted
    held = _WORDS.get(curve.quantity, curve.quantity if curve.quantity != "unknown" else "values that are not ratios")
    units = ("fraction", "percent", "absorbance") if wanted in RATIOS else ("relative",)
    remedy = f" If it is the right one, state its unit: {source.spelled('unit', *units)}." if overrule else ""
    return InputError(f"{source} holds {held}, where {_WORDS.get(wanted, wanted)} should be given.{remedy}")
