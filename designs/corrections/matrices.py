"""Corrections that are a matrix, or a matrix and an offset."""

import numpy as np

from designs.corrections.method import Fitted, Method, Training
from designs.corrections.solve import solve
from designs.spectra import Array


def matrix(*, keeps_white: bool = False, perceptual: bool = False) -> Method:
    """By least squares or least mean ΔE. Keeping the white by least squares is Finlayson and Drew's equation 8."""

    def fit(training: Training, _order: int) -> Fitted:
        noisy = training.with_noise()
        white = np.ones(noisy.responses.shape[1]) if keeps_white else None
        return solve(noisy.responses, noisy, white=white, perceptual=perceptual), {}

    return Method(lambda responses, *_: responses, fit, lambda channels, _: channels)


def _with_one(responses: Array, *_: object) -> Array:
    return np.concatenate([responses, np.ones_like(responses[..., :1])], axis=-1)


def _fit_with_offset(training: Training, _order: int) -> Fitted:
    noisy = training.with_noise()
    return solve(_with_one(noisy.responses), noisy), {}


LMMSE = Method(_with_one, _fit_with_offset, lambda channels, _: channels + 1, follows_exposure=False)
"""Vrhel and Trussell's equation 5."""
