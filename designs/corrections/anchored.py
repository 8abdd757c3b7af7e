"""A root-polynomial of degree 2 that keeps the white, minimises mean ΔE, and is held in place beyond its samples.

Surface colours fill only the middle of what a camera can see, and a root-polynomial fitted to them alone sends LEDs
and signs anywhere. Anchors are saturated stimuli that join the samples with a small share of the weight.
"""

from dataclasses import replace

import numpy as np

from designs.colorimetry import band_widths, observer
from designs.corrections.method import Curves, Fitted, Method, Training
from designs.corrections.polynomials import polynomial, polynomial_terms
from designs.corrections.solve import solve
from designs.spectra import Array

_CENTRES_NM = np.arange(420.0, 661.0, 10.0)
_WIDTHS_NM = (15.0, 40.0)
"""At half height: those of coloured LEDs."""
_ANCHOR_LEVEL = 0.6
_ANCHOR_SHARE = 0.01
_LEAST_POWER = 0.05
"""An anchor is divided by the light's power, taken as at least this share of its mean: lamps have gaps."""
_MATRIX_SHARES = (0.02, 0.005)
"""With no curves: the shares of the weight that cross-validation may give to agreeing with a matrix."""
_FOLDS = 8
_TOLERANCE = 1e-5
"""Ends a fit within about 0.001 ΔE of its least, in a third of the steps: cross-validation makes hundreds."""


def _terms(responses: Array, *_: object) -> Array:
    return polynomial_terms(responses, 2, rooted=True)


def _fit(training: Training, _order: int) -> Fitted:
    if training.curves is None:
        return _fit_without_curves(training), {}
    return _fit_with_anchors(training, *narrow_lights(training.curves), _ANCHOR_SHARE), {}


def narrow_lights(curves: Curves) -> tuple[Array, Array]:
    """White-balanced responses and XYZ of Gaussian lights. Each is scaled so that the greatest of them is 0.6."""
    nm = curves.wavelength_nm
    seen = observer(nm).sum(axis=1) * band_widths(nm)
    power = curves.xyz_weights.sum(axis=0) / np.where(seen > 0, seen, np.inf)
    power = np.maximum(power, _LEAST_POWER * np.average(power, weights=seen))
    centres = np.clip(_CENTRES_NM, nm[0], nm[-1])
    offsets = np.vstack([(nm - centres[:, None]) / max(width, np.diff(nm).max()) for width in _WIDTHS_NM])
    stimuli = np.exp(-4 * np.log(2) * offsets**2) / power
    responses, xyz = stimuli @ curves.weights.T / curves.weights.sum(axis=1), stimuli @ curves.xyz_weights.T
    greatest = np.abs(np.hstack([responses, xyz / curves.xyz_weights.sum(axis=1)])).max(axis=1, keepdims=True)
    scale = _ANCHOR_LEVEL / np.where(greatest > 0, greatest, np.inf)
    return responses * scale, xyz * scale


def _fit_with_anchors(training: Training, responses: Array, xyz: Array, share: float) -> Array:
    noisy = training.with_noise()
    samples, anchors = len(noisy.xyz), len(xyz)
    joined = replace(noisy, responses=np.vstack([noisy.responses, responses]), xyz=np.vstack([noisy.xyz, xyz]))
    shares = np.repeat([(1 - share) / samples, share / anchors], [samples, anchors])
    terms = _terms(joined.responses)
    return solve(terms, joined, white=np.ones(terms.shape[1]), perceptual=True, shares=shares, tolerance=_TOLERANCE)


def _fit_without_curves(training: Training) -> Array:
    """Anchored to the best matrix, as firmly as predicts left-out samples best; or that matrix, if it does.

    A left-out patch of a small chart is an extrapolation, which flatters the matrix, and their mean is noisy. So a
    firmer candidate must beat the freest by the standard error of their difference.
    """
    fold = np.arange(len(training.xyz)) % _FOLDS
    predicted = np.zeros((1 + len(_MATRIX_SHARES), *training.xyz.shape))
    for out in (fold == index for index in np.unique(fold)):
        predicted[:, out] = _terms(training.responses[out]) @ _candidates(training.pick(~out))
    errors = training.errors(predicted)
    excess = errors - errors[-1]
    return np.asarray(_candidates(training)[(excess.mean(axis=1) + excess.std(axis=1) / np.sqrt(fold.size)).argmin()])


def _candidates(training: Training) -> Array:
    """Shape (candidates, terms, 3): the matrix, then root-polynomials that are held to it less and less."""
    noisy, channels = training.with_noise(), training.responses.shape[1]
    matrix = solve(noisy.responses, noisy, white=np.ones(channels), perceptual=True, tolerance=_TOLERANCE)
    vivid = np.maximum(training.responses, 1e-6) ** 2  # Each sample with its channels' ratios squared.
    vivid *= _ANCHOR_LEVEL / vivid.max(axis=1, keepdims=True)
    fits = [_fit_with_anchors(training, vivid, vivid @ matrix, share) for share in _MATRIX_SHARES]
    return np.array([without_roots(matrix), *fits])


def without_roots(matrix: Array) -> Array:
    """The weights of an anchored correction that is just this matrix, of shape (channels, 3)."""
    return np.pad(matrix, ((0, _terms(np.ones(len(matrix))).size - len(matrix)), (0, 0)))


ANCHORED = Method(_terms, _fit, lambda channels, _: polynomial(rooted=True).count(channels, 2))
