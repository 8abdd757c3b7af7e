"""Measures that need no samples: ν, the q-factor and the exposure factor."""

import numpy as np

from designs.colorimetry import band_widths
from designs.errors import InputError
from designs.spectra import Array

RANK_TOLERANCE = 1e-7
"""A direction weaker than this, among curves of unit length, is rounding in a file and not a channel."""


def orthonormal_basis(curves: Array) -> Array:
    """Shape (N, rank): a basis of the span of the columns, whatever their scales."""
    lengths = np.linalg.norm(curves, axis=0)
    vectors, strengths, _ = np.linalg.svd(curves / np.where(lengths > 0, lengths, 1.0), full_matrices=False)
    return np.asarray(vectors[:, strengths > RANK_TOLERANCE])


def inner_product_weights(wavelength_nm: Array) -> Array:
    """Shape (N, 1): scaled by this, curves have inner products that are integrals. All ones on an even grid."""
    widths = band_widths(wavelength_nm)
    return np.asarray(np.sqrt(widths / widths.mean())[:, None])


def _target_basis(target: Array) -> Array:
    basis = orthonormal_basis(target)
    if basis.size == 0:
        raise InputError("The target curves are zero all over the working grid; give curves that span something.")
    return basis


def vora_value(channels: Array, target: Array) -> float:
    """The share of the span of `target` (N, K) that `channels` (N, C) span: Vora and Trussell 1997, equation 3."""
    basis = _target_basis(target)
    return min(float(np.sum((orthonormal_basis(channels).T @ basis) ** 2)) / basis.shape[1], 1.0)


def q_factors(channels: Array, target: Array) -> Array:
    """Shape (C,): the share of each channel's energy that lies in the target's span (Neugebauer 1956)."""
    energy = np.sum(channels**2, axis=0)
    if not energy.all():
        raise InputError(f"Channel {np.argmin(energy) + 1} is zero all over the working grid, so it has no q-factor.")
    return np.asarray(np.minimum(np.sum((_target_basis(target).T @ channels) ** 2, axis=0) / energy, 1.0))


def exposure_factor(wavelength_nm: Array, transmittances: Array) -> float:
    """The reciprocal of the mean transmittance (Finlayson and Zhu 2021, section IV-E), averaged over filters (N, P)."""
    means = np.average(transmittances, axis=0, weights=band_widths(wavelength_nm))
    if not np.all(means > 0):
        raise InputError("A filter passes no light within the working grid. Check its values and the grid.")
    return float(np.mean(1 / means))
