"""Corrections for when nothing is known of the samples (Finlayson and Drew, "White-point preservation")."""

from dataclasses import dataclass

import numpy as np

from designs.corrections.fit import fit_correction
from designs.errors import InputError
from designs.spectra import Array


def ignorance_samples(wavelengths: int, *, positive: bool) -> Array:
    """Shape (N, samples): spectra whose correlation matrix is that of equation 14 or, with positivity, equation 21."""
    if positive:
        return np.column_stack([np.eye(wavelengths) / np.sqrt(12), np.full(wavelengths, 0.5)])
    return np.asarray(np.eye(wavelengths) * np.sqrt(0.5))


@dataclass(frozen=True)
class VoraErrors:
    """White-preserving Vora errors: the share of squared XYZ that the correction misses (equation 24).

    Attributes:
        maximum_ignorance: When all spectra are equally likely.
        positive_ignorance: When all spectra between 0 and 1 are.
    """

    maximum_ignorance: float
    positive_ignorance: float


def white_preserving_vora_errors(channels: Array, target: Array) -> VoraErrors:
    """Of `channels` (N, C) against colour-matching functions `target` (N, 3), both first balanced for white."""
    if not (channels.sum(axis=0).all() and target.sum(axis=0).all()):
        raise InputError("A channel gives no response to the white, so white cannot be preserved. Leave it out.")
    errors = []
    for positive in (False, True):
        samples = ignorance_samples(len(channels), positive=positive)
        responses, xyz = (samples.T @ (curves / curves.sum(axis=0)) for curves in (channels, target))
        corrected = fit_correction("white-preserving", responses, xyz, np.ones(3)).apply(responses)
        errors.append(float(np.sum((xyz - corrected) ** 2) / np.sum(xyz**2)))
    return VoraErrors(*errors)
