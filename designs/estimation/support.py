"""Measures of how well the data support the curves that were fitted to them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from designs.estimation.observations import Observations
from designs.estimation.priors import Family, rgb_family
from designs.estimation.sensitivity import LEAST_STIMULI, Estimate, estimate_curves
from designs.spectra import Array

FAINT = 0.05
"""Below this share of a channel's largest response, an error is taken relative to that share."""
UNUSUAL_DISTANCE = 0.14
"""From a family's mean, by `distance_from`. Real RGB cameras lie nearer than this to the built-in model."""
_OUTLIER_SIGMAS, _OUTLIER_ERROR, _MOST_OUTLIERS = 5.0, 0.12, 0.1
"""An outlier is beyond doubt and large enough to matter. More than this share of the stimuli are no outliers."""
_WIDEST_USEFUL_BAND = 0.2
"""A standard uncertainty, as a share of the peak, whose 95% band spans most of a curve's height."""
_LEAST_SHAPES, _WEAKEST_SHAPE = 4, 0.02
"""The stimuli must span more shapes than a colour has, each stronger than the usual noise."""
_SHIFTS_NM = np.arange(-20, 21, 4)
_GAMMA = 2.2
_ENCODED_DISTANCE, _DECODED_SHARE = 0.12, 0.8
"""Gamma takes an RGB camera's curves at least this far from the model. Decoding must leave this share of it at most."""
_POWERS = np.geomspace(0.4, 3.2, 46)
_MOST_SHAPES = 8
"""Enough to describe reflectances to about 1%."""
_LEAST_POWER, _LINEARISED_SHARE = 1.15, 0.7
"""Responses count as not linear if a power at least this far from 1 leaves this share of their misfit at most."""


def fit_without_outliers(
    seen: Observations, grid_nm: Array, family: Family | None
) -> tuple[Observations, Estimate, NDArray[np.bool_]]:
    """The observations without the few stimuli that all the others contradict, their fit, and which those are."""
    found, outliers = estimate_curves(seen, grid_nm, family), np.zeros(seen.responses.shape[1], dtype=bool)
    allowed = min(int(_MOST_OUTLIERS * outliers.size), outliers.size - LEAST_STIMULI)
    for _ in range(2):
        worst = np.nan_to_num(np.abs(relative_errors(found))).max(axis=0)
        more = (found.misfit > _OUTLIER_SIGMAS) & (worst > _OUTLIER_ERROR)
        if not more.any() or (outliers | more).sum() > allowed:
            break
        outliers |= more
        seen = replace(seen, responses=np.where(outliers, np.nan, seen.responses))
        found = estimate_curves(seen, grid_nm, family)
    return seen, found, outliers


def relative_errors(found: Estimate) -> Array:
    """Shape (channels, K): of each response when it is left out. NaN if it was not used."""
    size = np.abs(found.signal)
    return np.asarray(found.held_out / np.maximum(size, FAINT * size.max(axis=1, keepdims=True)))


def share_of_signal(errors: Array, found: Estimate) -> float:
    """The rms of errors over the rms of the signal, with all channels counting alike."""
    return float(np.sqrt(np.nanmean(errors**2 / np.mean(found.signal**2, axis=1, keepdims=True))))


def spans_few_shapes(seen: Observations) -> bool:
    strengths = np.linalg.svd(seen.stimuli / np.linalg.norm(seen.stimuli, axis=0), compute_uv=False)
    return bool(np.count_nonzero(strengths > _WEAKEST_SHAPE * strengths[0]) < _LEAST_SHAPES)


def is_mostly_guessed(seen: Observations, found: Estimate, grid_nm: Array) -> bool:
    """Whether the band is uselessly wide at most of the wavelengths that the stimuli light well."""
    lit = np.interp(grid_nm, seen.wavelength_nm, (seen.stimuli / seen.stimuli.max(axis=0)).max(axis=1)) > 0.3
    wide = np.linalg.norm(found.modes, axis=2) > _WIDEST_USEFUL_BAND * found.values.max(axis=1, keepdims=True)
    return bool(lit.any() and wide[:, lit].mean() > 0.5)


def distance_from(curves: Array, family: Family, wavelength_nm: Array, grid_nm: Array) -> float:
    """The rms difference from the family's mean in the worst channel, as a share of the peak, at the best shift."""
    distances = []
    for shift_nm in _SHIFTS_NM:
        usual = np.array([np.interp(grid_nm + shift_nm, wavelength_nm, curve) for curve in family.mean])
        gains = usual.sum(axis=1) / np.maximum(curves.sum(axis=1), 1e-300)
        squares = ((curves * gains[:, None] - usual) ** 2).sum(axis=1) * np.median(np.diff(grid_nm))
        distances.append(np.sqrt(squares.max() / 400))  # As if over 380-780 nm, whatever the grid.
    return float(min(distances))


def sweep_looks_encoded(seen: Observations, found: Estimate, grid_nm: Array) -> bool:
    """Some curve fits any sweep, however it is encoded. Only the shapes of RGB cameras give the encoding away."""
    if len(found.values) != 3:
        return False
    family = rgb_family(seen.wavelength_nm)
    red_first = np.argsort(-(found.values @ grid_nm) / np.maximum(found.values.sum(axis=1), 1e-300))

    def distance(estimate: Estimate) -> float:
        return distance_from(estimate.values[red_first], family, seen.wavelength_nm, grid_nm)

    as_given = distance(found)
    if as_given < _ENCODED_DISTANCE:
        return False
    decoded = replace(seen, responses=np.sign(seen.responses) * np.abs(seen.responses) ** _GAMMA, deviations=None)
    return distance(estimate_curves(decoded, grid_nm)) < min(_DECODED_SHARE * as_given, UNUSUAL_DISTANCE)


def linearising_power(seen: Observations) -> float | None:
    """The power that makes responses to broad stimuli far more nearly linear in them, if there is one.

    Whatever the curves, linear responses are a mix of the stimuli's few main shapes, plus an offset. The power whose
    results such a mix fits best is found as by Box and Cox (1964).
    """
    shots = np.zeros(seen.responses.shape[1]) if seen.shots is None else seen.shots
    misfits = np.zeros(_POWERS.size + 1)
    for shot in np.unique(shots):
        own = (shots == shot) & ~np.isnan(seen.responses).any(axis=0)
        if own.sum() < 2 * LEAST_STIMULI:
            continue
        shapes = np.linalg.svd(seen.stimuli[:, own], full_matrices=False)[2][: min(_MOST_SHAPES, own.sum() // 3)]
        basis = np.linalg.qr(np.column_stack([np.ones(own.sum()), shapes.T]))[0]
        levels = seen.responses[:, own] / np.abs(seen.responses[:, own]).max()
        raised = np.sign(levels) * np.abs(levels) ** np.r_[1, _POWERS][:, None, None]
        misfits += ((raised - raised @ basis @ basis.T).var(axis=2) / (raised.var(axis=2) + 1e-300)).sum(axis=1)
    power = float(_POWERS[misfits[1:].argmin()])
    is_plain = misfits.min() < _LINEARISED_SHARE**2 * misfits[0] and max(power, 1 / power) > _LEAST_POWER
    return power if is_plain else None
