"""Polynomials and root-polynomials of the channels, fitted by least squares."""

from itertools import combinations_with_replacement
from math import comb, gcd

import numpy as np

from designs.corrections.method import Fitted, Method, Training
from designs.corrections.solve import solve
from designs.errors import InputError
from designs.spectra import Array

_MAX_TERMS = 1000
"""Beyond this, the terms of a thousand samples or of one image row fill memory, and no sample set determines them."""


def polynomial(*, rooted: bool) -> Method:
    def terms(responses: Array, degree: int, *_: object) -> Array:
        return polynomial_terms(responses, degree, rooted=rooted)

    def fit(training: Training, degree: int) -> Fitted:
        noisy = training.with_noise()
        return solve(terms(noisy.responses, degree), noisy), {}

    def count(channels: int, degree: int) -> int:
        if comb(channels + degree, degree) > _MAX_TERMS:
            raise InputError(f"A polynomial of degree {degree} in {channels} channels has too many terms; lower it.")
        return terms(np.ones(channels), degree).size

    return Method(terms, fit, count, orders=range(1, 7), follows_exposure=rooted)


def polynomial_terms(responses: Array, degree: int, *, rooted: bool) -> Array:
    """All products of up to `degree` channels, with no constant, by ascending degree.

    Rooted, a product of k channels gets its kth root, which makes it proportional to exposure, and repeats are dropped
    (Finlayson, Mackiewicz and Hurlbert 2015). A root keeps the sign of a product that noise has made negative.
    """
    columns = []
    for order in range(1, degree + 1):
        for factors in combinations_with_replacement(range(responses.shape[-1]), order):
            if rooted and gcd(*(factors.count(channel) for channel in set(factors))) > 1:
                continue
            product = np.prod(responses[..., list(factors)], axis=-1)
            columns.append(np.sign(product) * np.abs(product) ** (1 / order) if rooted else product)
    return np.stack(columns, axis=-1)
