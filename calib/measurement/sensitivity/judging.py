"""Whether the data support the curves that were fitted to them and, if not, the likely cause."""

from collections.abc import Sequence
from dataclasses import dataclass

from calib.measurement.sensitivity.measured import listed
from designs.estimation import support
from designs.estimation.observations import Observations
from designs.estimation.priors import Family
from designs.estimation.sensitivity import Estimate, estimate_curves
from designs.spectra import Array

_DOUBTFUL_NOISE, _REFUSED_NOISE = 0.03, 0.08
"""Of the signal. Real data that predict fresh captures give under 2%; a set that no curve explains gives over 10%."""
_REFUSED_HELD_OUT, _REFUSED_HELD_OUT_NARROW, _LEAST_WITNESSES = 0.15, 0.8, 10
"""A narrow stimulus may be the only witness of its wavelengths, so far more is forgiven when it is left out."""
_REFUSED_NEGATIVITY = 0.05
"""Of the peak: more than a black level or a wavelength error brings about."""
_REFUSED_DISTANCE = 0.2
"""From a prior's mean. Cameras with other dyes, or with swapped channels, lie further."""
_REFUSED_PRIOR_COST = 2.5
"""The factor by which a prior may raise the noise that smooth curves leave."""


@dataclass(frozen=True, eq=False)
class Judged:
    """An estimate, with what is to be said of it.

    Attributes:
        errors: Shape (channels, K), the relative error of each response when it is left out. NaN if it was not used.
        refusal: Why the curves must not be used, if so.
    """

    estimate: Estimate
    errors: Array
    refusal: str | None
    cautions: tuple[str, ...]


def estimate_and_judge(seen: Observations, names: Sequence[str], grid_nm: Array, family: Family | None) -> Judged:
    """Fit curves, without the few stimuli that all the others contradict, and judge them."""
    seen, found, outliers = support.fit_without_outliers(seen, grid_nm, family)
    cautions, refusal = [], None
    if outliers.any():
        cautions.append(
            f"Left out, as the other stimuli contradict them: {listed(names, outliers)}. Look for clipping or a wrong "
            "name."
        )
    if found.scattered:
        cautions.append(
            "The sweep holds scattered light: beyond the camera's cut filter, where it should be blind, it reads "
            f"{found.scattered:.1%} of its largest response, in the colour of white light. An estimate of that floor "
            "was removed and the band was widened, but the curves' low parts, and any matrix made from them, stay "
            "uncertain. Baffle the spectroscope, add order-sorting filters, and subtract darks."
        )
    free = found if family is None else estimate_curves(seen, grid_nm)
    noise = _noise(found)
    if support.spans_few_shapes(seen) or (noise < _REFUSED_NOISE and support.is_mostly_guessed(seen, found, grid_nm)):
        refusal = "The stimuli are too few or too alike to determine curves. Add saturated colours, or narrow lights."
    elif family is not None and _unexplained(seen, free) is None:
        distance = support.distance_from(found.values, family, seen.wavelength_nm, grid_nm)
        if distance > _REFUSED_DISTANCE or noise > max(_REFUSED_PRIOR_COST * _noise(free), _DOUBTFUL_NOISE):
            refusal = _not_linear(seen) or (
                "This camera does not fit the prior: smooth curves explain its responses, but none like the prior's "
                "cameras do. Check the order of the channels and the light that you named. For a camera with no "
                "infrared filter, or with other than red, green and blue dyes, give --prior smooth or a folder of "
                "cameras like it."
            )
        elif distance > support.UNUSUAL_DISTANCE:
            cautions.append("This camera is unusual for the prior. Check the light, and compare with --prior smooth.")
    if refusal is None and (symptom := _unexplained(seen, found)):
        refusal = f"No curves explain these responses: {symptom}. {_cause(seen, free)}"
    elif refusal is None and noise > _DOUBTFUL_NOISE:
        cautions.append(
            f"The responses scatter by {noise:.1%} about the curves, where good data give under 2%. The band allows "
            f"for that. {_cause(seen, free)}"
        )
    if refusal is None and seen.is_narrow and support.sweep_looks_encoded(seen, found, grid_nm):
        cautions.append(
            "The responses may be gamma-encoded, and then these curves are wrong: they are too broad for an RGB "
            "camera, and look usual once the responses are raised to the power 2.2. Give linear, raw values."
        )
    return Judged(found, support.relative_errors(found), refusal, tuple(cautions))


def _noise(found: Estimate) -> float:
    return support.share_of_signal(found.noise, found)


def _unexplained(seen: Observations, found: Estimate) -> str | None:
    if (noise := _noise(found)) > _REFUSED_NOISE:
        amount = f"{noise:.0%}" if noise < 1 else "more than their own size"
        return f"they scatter by {amount} about the best fit, and the limit is {_REFUSED_NOISE:.0%}"
    limit = _REFUSED_HELD_OUT_NARROW if seen.is_narrow else _REFUSED_HELD_OUT
    can_tell = not seen.is_narrow or found.misfit.size >= _LEAST_WITNESSES
    if can_tell and (error := support.share_of_signal(found.held_out, found)) > limit:
        return f"those left out of the fit are missed by {error:.0%}, and the limit is {limit:.0%}"
    if found.negativity > _REFUSED_NEGATIVITY:
        return f"a curve would have to fall below zero, by {found.negativity:.0%} of its peak"
    return None


def _not_linear(seen: Observations) -> str | None:
    if seen.is_narrow or (power := support.linearising_power(seen)) is None:
        return None
    how = "gamma-encoded or rendered by the camera" if power > 1 else "decoded twice or given a contrast curve"
    return (
        f"The values are not linear: they fit far better when raised to the power {power:.1f}, as if {how}. Give "
        "linear, raw values."
    )


def _cause(seen: Observations, found: Estimate) -> str:
    if not_linear := _not_linear(seen):
        return not_linear
    if seen.shots is not None:
        return (
            "Likely causes are the spectra of another chart or edition (see --chart), a wrong light, glare, or values "
            "that the camera has processed."
        )
    shared = found.sizes["shared"]
    if 0.5 > shared > max(2 * found.sizes["relative"], 0.7 * _noise(found)):
        return (
            f"The level of each stimulus is off by about {shared:.0%}, alike in all channels. Likely causes are uneven "
            "or unsteady light, a change of exposure, or a chart other than the one whose spectra were given."
        )
    return (
        "Likely causes are rows paired with the wrong stimuli, a wrong light or chart, clipped or processed values, a "
        "column that is no channel, or light beyond the stimuli's wavelengths that the camera sees, such as infrared."
    )
