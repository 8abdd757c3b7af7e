"""A Gaussian model whose covariance is a sum of known terms of unknown size.

The sizes maximise the evidence times a log-normal belief in each (Rasmussen and Williams 2006, chapter 5), so a size
that the data cannot show stays at its usual value and does not collapse to zero.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, lapack

from designs.spectra import Array

_STEPS, _HALVINGS = 30, 6
_LONGEST_STEP = 1.0
_LEAST_GAIN = 0.05
"""In log evidence. The fit ends at a step that makes the data less than 5% likelier."""
_JITTER = 1e-11


@dataclass(frozen=True)
class Belief:
    """A standard deviation is about `usual`, give or take the factor `factor`. A factor of 1 fixes it."""

    usual: float
    factor: float = 1.0


def invert(covariance: Array) -> tuple[Array, float]:
    """The inverse and the log determinant. The argument is overwritten."""
    covariance[np.diag_indices_from(covariance)] *= 1 + _JITTER
    factor, _ = cho_factor(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    log_determinant = 2 * float(np.log(np.diag(factor)).sum())
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return np.where(np.tri(len(inverse), dtype=bool), inverse, inverse.T), log_determinant


def total(terms: Iterable[Array], sizes: Iterable[float]) -> Array:
    """The covariance for these standard deviations. Terms are taken one at a time, to spare memory."""
    scaled = (size**2 * term for term, size in zip(terms, sizes, strict=True))
    covariance = next(scaled)
    for term in scaled:
        covariance += term
    return covariance


def covariance_of(loads: Sequence[Array], sizes: Sequence[float]) -> Array:
    """Of a sum of errors in M values, each of a size, and given by how it loads them.

    Loads of shape (M,) are the standard deviations of independent errors. With shape (M, R), the error is `loads @ z`
    for standard normal z.
    """
    scaled = [size * each for each, size in zip(loads, sizes, strict=True)]
    joint = np.hstack([np.zeros((len(loads[0]), 0)), *(each for each in scaled if each.ndim == 2 and each.any())])
    covariance: Array = joint @ joint.T
    covariance[np.diag_indices_from(covariance)] += sum(each**2 for each in scaled if each.ndim == 1)
    return covariance


def fit_sizes(terms: Sequence[Array], data: Array, beliefs: Sequence[Belief], start: Array) -> tuple[Array, float]:
    """Each term's standard deviation, and the log evidence, by Newton steps with the average information."""
    usual, spread = np.log([(belief.usual, belief.factor) for belief in beliefs]).T
    free: list[int] = np.flatnonzero(spread > 0).tolist()

    fixed = [index for index in range(len(terms)) if index not in free]
    varied = [total([terms[index] for index in fixed], start[fixed]), *(terms[index] for index in free)]

    def assess(logs: Array) -> tuple[float, Array]:
        inverse, log_determinant = invert(total(varied, [1.0, *np.exp(logs[free])]))
        surprise = (((logs - usual)[free] / spread[free]) ** 2).sum()
        return -0.5 * float(data @ inverse @ data + log_determinant + surprise), inverse

    logs = np.log(start)
    best, inverse = assess(logs)
    for _ in range(_STEPS):
        weights, variances = inverse @ data, np.exp(2 * logs[free])
        pulls = np.column_stack([terms[index] @ weights for index in free]) * variances
        traces = np.array([np.vdot(inverse, terms[index]) for index in free]) * variances
        gradient = weights @ pulls - traces - (logs - usual)[free] / spread[free] ** 2
        step = np.linalg.solve(2 * pulls.T @ inverse @ pulls + np.diag(spread[free] ** -2), gradient)
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(_HALVINGS):
            trial = logs.copy()
            trial[free] += step
            score, trial_inverse = assess(trial)
            if score > best:
                break
            step /= 2
        else:
            break
        gain, best, logs, inverse = score - best, score, trial, trial_inverse
        if gain < _LEAST_GAIN:
            break
    return np.exp(logs), best


def left_out(inverse: Array, data: Array, groups: np.typing.NDArray[np.intp]) -> Array:
    """Each value less its prediction from the other groups (Rasmussen and Williams 2006, equation 5.12)."""
    weights, errors = inverse @ data, np.empty(data.size)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        errors[own] = np.linalg.solve(inverse[np.ix_(own, own)], weights[own])
    return errors
