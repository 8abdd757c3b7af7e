"""Reflectance from a few channels, learnt from samples whose responses and spectra are both known.

The estimate is the mean of two regressions. One is on the responses, which for linear data is Wiener's. The other adds
their square roots, which take up a bend in the sensor and the curvature of the samples' colorants; other materials
share only part of that, so the mean travels better than either. Each is shrunk as far as serves samples that were left
out. Those samples' errors also give the uncertainty, so it holds only for materials like them.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from designs.errors import InputError
from designs.spectra import Array

Floats = NDArray[Any]
"""In single or double precision, which is kept."""

LEAST_SAMPLES = 8
_LINEAR_RIDGES, _ROOT_RIDGES = (1e-8, 1e-6, 1e-5, 1e-4, 1e-3), (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
"""The variances of noise, as shares of the white squared, that each kind of term is tried with."""
_LEFT_OUT = 1e4
"""A ridge that takes a term's weight away."""
_ROOT_FLOOR = 0.01
"""Added under the root, so that noise about black is not magnified."""
_HIGHEST = 1.2
"""Estimates stay between 0 and this, which leaves room for a brightener, unless a sample itself is higher."""
_FOLDS, _NOISY_ROWS = 10, 4000


@dataclass(frozen=True, eq=False)
class ReflectanceModel:
    """Responses have shape (readings, channels), on the scale of those that it was fitted to.

    Attributes:
        farthest: The greatest distance of a sample from the others. A reading beyond it is unlike them all.
        held_out: Shape (samples, N): each sample's estimate by a fit to the others.
    """

    scale: Array
    weights: Array
    whitening: Array
    farthest: float
    highest: float
    error_weights: Array
    error_range: tuple[float, float]
    held_out: Array

    def estimate(self, responses: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """The reflectances (readings, N), the rms error to expect of each, and which are unlike every sample."""
        kind = np.float32 if responses.dtype == np.float32 else np.float64
        terms = _terms(responses.T / self.scale[:, None].astype(kind))
        distance = _distance(terms, self.whitening.astype(kind))
        weights = self.error_weights.astype(kind)
        error = np.exp(np.clip(weights[:-1] @ terms + weights[-1] * np.log1p(distance), *self.error_range))
        error *= np.maximum(distance / kind(self.farthest), 1)
        spectra = terms.T @ self.weights.astype(kind)
        return np.clip(spectra, 0, self.highest, out=spectra), error, distance > self.farthest


def fit_reflectance(
    responses: Array, reflectances: Array, *, noise: Array | None = None, rng: np.random.Generator
) -> ReflectanceModel:
    """From responses (samples, channels) and reflectances (samples, N).

    Args:
        noise: Shape (channels,): the standard deviation that readings will have, if the samples' responses lack it.
    """
    count = len(responses)
    if count < LEAST_SAMPLES:
        raise InputError(f"Reflectances cannot be learnt from {count} samples. Give at least {LEAST_SAMPLES}.")
    scale = np.abs(responses).max(axis=0) / np.clip(reflectances.max(), 0.1, 1)
    if not (np.isfinite(responses).all() and np.isfinite(reflectances).all() and (scale > 0).all()):
        raise InputError("Reflectances cannot be learnt from samples with gaps, or from a channel that reads zero.")
    copies = 1 if noise is None else max(_NOISY_ROWS // count, 2)
    seen, truth = np.tile(responses, (copies, 1)), np.tile(reflectances, (copies, 1))
    if noise is not None:
        seen = seen + noise * rng.standard_normal(seen.shape)
    terms, folds = _terms((seen / scale).T), np.tile(rng.permutation(count) % _FOLDS, copies)
    parts = [folds == fold for fold in np.unique(folds)]
    sums = [(terms[:, ~part] @ terms[:, ~part].T, terms[:, ~part] @ truth[~part]) for part in parts]

    def attempt(ridges: tuple[float, float]) -> tuple[float, Array, Array]:
        ridge = len(truth) * np.diag(np.r_[0.0, np.repeat(ridges, len(scale))])
        found = np.empty(truth.shape)
        for part, (gram, moments) in zip(parts, sums, strict=True):
            found[part] = terms[:, part].T @ np.linalg.solve(gram + ridge, moments)
        return float(_rms(found - truth).mean()), np.linalg.solve(terms @ terms.T + ridge, terms @ truth), found

    plain, rooted = (
        min(map(attempt, product(_LINEAR_RIDGES, ridges)), key=lambda tried: tried[0])
        for ridges in ((_LEFT_OUT,), _ROOT_RIDGES)
    )
    held_out = (plain[2] + rooted[2]) / 2
    whitening, distances = _whitening(terms), np.empty(len(truth))
    for part in parts:
        distances[part] = _distance(terms[:, part], _whitening(terms[:, ~part]))
    errors = np.maximum(_rms(held_out - truth), 1e-6)
    error_weights = _error_weights(np.vstack([terms, np.log1p(distances)]), errors, count)
    return ReflectanceModel(
        scale,
        (plain[1] + rooted[1]) / 2,
        whitening,
        float(distances.max()),
        max(float(reflectances.max()), _HIGHEST),
        error_weights,
        (float(np.log(np.percentile(errors, 5))), float(np.log(errors.max()))),
        held_out[:count],
    )


def _rms(differences: Array) -> Array:
    return np.asarray(np.sqrt(np.square(differences).mean(axis=1)))


def _terms(responses: Floats) -> Floats:
    """Shape (1 + 2 channels, readings), from (channels, readings)."""
    count = len(responses)
    terms = np.empty((1 + 2 * count, responses.shape[1]), dtype=responses.dtype)
    terms[0], terms[1 : 1 + count] = 1, responses
    roots = np.maximum(responses, 0, out=terms[1 + count :])
    roots += _ROOT_FLOOR
    np.sqrt(roots, out=roots)
    return terms


def _whitening(terms: Array) -> Array:
    """What takes terms to coordinates in which the samples' roots have a mean of 0 and a covariance of 1."""
    count = len(terms) // 2
    roots = terms[1 + count :]
    variances, ways = np.linalg.eigh(np.atleast_2d(np.cov(roots)))
    matrix = (ways / np.sqrt(np.maximum(variances, 0) + 1e-5 * variances.max() + 1e-12)).T
    return np.hstack([-matrix @ roots.mean(axis=1, keepdims=True), np.zeros((count, count)), matrix])


def _distance(terms: Floats, whitening: Floats) -> Floats:
    """Mahalanobis's."""
    coordinates = whitening @ terms
    return np.asarray(np.sqrt(np.einsum("cr,cr->r", coordinates, coordinates)))


def _error_weights(terms: Array, errors: Array, samples: int) -> Array:
    """A regression of the errors' logarithms, shrunk by the weight of a few samples, at the errors' mean square."""
    ridge = len(errors) * 5 / samples * np.diag(terms.var(axis=1) + 1e-12)
    weights = np.linalg.solve(terms @ terms.T + ridge, terms @ np.log(errors))
    weights[0] += np.log(np.mean((errors / np.exp(weights @ terms)) ** 2)) / 2
    return np.asarray(weights)
