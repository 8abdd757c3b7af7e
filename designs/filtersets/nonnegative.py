"""Nonnegative filters for estimating colour in noise: problems 9 and 10 of Vrhel and Trussell 1995."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog, minimize
from scipy.special import logsumexp, softmax

from designs.errors import InputError
from designs.filtersets.estimation import Estimation
from designs.spectra import Array

_LEAST_VARIANCE = 1e-7
"""70 dB, the paper's "no noise". With none at all, nearly identical filters would do as well as distinct ones."""
_STARTS = 6
_SHARPNESSES = (4.0, 32.0, 512.0)
_LEAST_USEFUL_GAIN = 1e-7
"""A channel that lowers the error by a smaller share is the solver's rounding, and is dropped."""


@dataclass(frozen=True, eq=False)
class FilterSet:
    """Curves of shape (N, P), and whether the search for them ended at an optimum."""

    curves: Array
    converged: bool = True


def rotated_filters(problem: Estimation, optimal: Array, rng: np.random.Generator) -> FilterSet:
    """Problem 9: the nonnegative mixtures of the `optimal` filters (N, M) whose mixing matrix is best conditioned.

    The condition number has kinks, so ever sharper smooth stand-ins for it are minimised in turn.
    """
    rows, inside = _nonnegative_cone(optimal)
    count = optimal.shape[1]
    jacobian = np.kron(rows, np.eye(count))
    nonnegative = {"type": "ineq", "fun": lambda flat: jacobian @ flat, "jac": lambda flat: jacobian}
    unit_norm = {"type": "eq", "fun": lambda flat: flat @ flat - count, "jac": lambda flat: 2 * flat}

    def log_condition(flat: Array, sharpness: float) -> tuple[float, Array]:
        left, strengths, right = np.linalg.svd(flat.reshape(count, count))
        strengths = np.maximum(strengths, 1e-12)
        logs = sharpness * np.log(strengths)
        by_strengths = (softmax(logs) - softmax(-logs)) / strengths
        return (logsumexp(logs) + logsumexp(-logs)) / sharpness, ((left * by_strengths) @ right).ravel()

    results = []
    for _ in range(_STARTS):
        spread = np.linalg.qr(rng.standard_normal((count, count)))[0]
        mixing = inside[:, None] + 0.9 * (rows @ inside).min() * spread
        mixing, converged = mixing * np.sqrt(count) / np.linalg.norm(mixing), False
        for sharpness in _SHARPNESSES:
            found = minimize(
                log_condition,
                mixing.ravel(),
                (sharpness,),
                jac=True,
                method="SLSQP",
                constraints=[nonnegative, unit_norm],
                options={"ftol": 1e-6, "maxiter": 300},
            )
            if (jacobian @ found.x).min() > -1e-6:
                mixing, converged = found.x.reshape(count, count), bool(found.success)
        results.append((np.linalg.cond(mixing), mixing, converged))
    _, mixing, converged = min(results, key=lambda result: result[0])
    return FilterSet(problem.at_unit_power(np.maximum(optimal @ mixing, 0.0)), converged)


def _nonnegative_cone(optimal: Array) -> tuple[Array, Array]:
    """Unit rows that a mixture must have nonnegative products with, and a mixture strictly inside them.

    Where all the filters are faint, at the ends of the spectrum, their signs may leave no such mixture. The faintest
    wavelengths are then let go, and clipped afterwards.
    """
    lengths, count = np.linalg.norm(optimal, axis=1), optimal.shape[1]
    for faint in (1e-4, 1e-3, 1e-2, 1e-1):
        kept = lengths > faint * lengths.max()
        rows = optimal[kept] / lengths[kept, None]
        margins = np.column_stack([-rows, np.ones(len(rows))])
        found = linprog(-np.eye(count + 1)[-1], margins, np.zeros(len(rows)), bounds=(-1, 1))
        if found.success and found.x[-1] > 1e-3:
            return rows, found.x[:-1]
    raise InputError(
        f"No {count} independent mixtures of the optimal filters are nonnegative, so `rotated` has no solution here. "
        "The `nonnegative` method always has one."
    )


def nonnegative_filters(
    problem: Estimation, channels: int, usable: NDArray[np.bool_], rng: np.random.Generator, fewer: Sequence[Array] = ()
) -> FilterSet:
    """Problem 10: the least error of any nonnegative filters. Those that end up of no use are left out.

    The power constraint is met by scaling inside the objective, which leaves bounds alone for L-BFGS-B.

    Args:
        fewer: Sets with fewer channels, which the result must be no worse than.
    """
    reduced = replace(problem, variance=max(problem.variance, _LEAST_VARIANCE))
    wavelengths = len(usable)
    visibility = np.linalg.norm(problem.targets, axis=1) * usable
    position = np.cumsum(visibility) / visibility.sum()

    def log_error(flat: Array) -> tuple[float, Array]:
        error, gradient = reduced.mse(flat.reshape(wavelengths, channels))
        return float(np.log(error)), gradient.ravel() / error

    starts = []
    for attempt in range(_STARTS):
        centres = (np.arange(channels) + (rng.uniform(size=channels) if attempt else 0.5)) / channels
        starts.append(visibility[:, None] * np.exp(-2 * (channels * (position[:, None] - centres)) ** 2))
    for known in fewer:
        added = 0.02 * known.max() * starts[-1][:, rng.permutation(channels)[known.shape[1] :]] / starts[-1].max()
        starts.append(np.hstack([known, added]))
    bounds = [(0.0, None if allowed else 0.0) for allowed in np.repeat(usable, channels)]
    options = {"maxiter": 5000, "ftol": 1e-9, "gtol": 1e-7, "maxcor": 20}
    results = [FilterSet(known) for known in fewer]
    for start in starts:
        first = (start / start.max()).ravel()
        found = minimize(log_error, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        results.append(FilterSet(found.x.reshape(wavelengths, channels), bool(found.success)))
    best = min(results, key=lambda result: reduced.mse(result.curves)[0])
    return replace(best, curves=problem.at_unit_power(_distinct(reduced, best.curves)))


def _distinct(problem: Estimation, filters: Array) -> Array:
    """Without the filters that do not help, and with copies merged: one with their joint power does just as well."""
    for index in reversed(range(filters.shape[1])):
        without = np.delete(filters, index, axis=1)
        if without.any() and problem.mse(without)[0] <= problem.mse(filters)[0] * (1 + _LEAST_USEFUL_GAIN):
            filters = without
    signals = problem.root.T @ filters
    powers = np.sum(signals**2, axis=0)
    merged: dict[int, float] = {}
    for index in range(powers.size):
        likeness = {
            kept: signals[:, kept] @ signals[:, index] / np.sqrt(powers[kept] * powers[index]) for kept in merged
        }
        twin = next((kept for kept, cosine in likeness.items() if cosine > 1 - 1e-6), index)
        merged[twin] = merged.get(twin, 0.0) + powers[index]
    return np.column_stack([filters[:, index] * np.sqrt(power / powers[index]) for index, power in merged.items()])
