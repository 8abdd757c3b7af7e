"""The weights of any terms that give the least squared error in XYZ, or the least mean ΔE."""

import numpy as np

from designs.colorimetry import xyz_to_lab
from designs.corrections.method import Training
from designs.merit.differences import difference_with_gradient
from designs.merit.subspace import RANK_TOLERANCE
from designs.spectra import Array


def solve(
    terms: Array,
    training: Training,
    *,
    white: Array | None = None,
    perceptual: bool = False,
    squared: bool = False,
    shares: Array | None = None,
    tolerance: float = 1e-8,
) -> Array:
    """Shape (terms, 3), solved in orthonormal coordinates of the free part. Terms that repeat share their weight.

    Args:
        terms: Shape (samples, terms), of the training's responses.
        white: Shape (terms,): those of the white, if it is to be mapped exactly.
        perceptual: Go on from least squares to the least mean ΔE, by the training's formula.
        squared: Take the mean of the square of ΔE instead.
        shares: Shape (samples,), summing to 1: how much each counts in that mean, if not equally.
        tolerance: The search ends when a step lowers that mean by less than this share.
    """
    fixed, free = np.zeros((terms.shape[1], 3)), np.eye(terms.shape[1])
    if white is not None:
        from scipy.linalg import null_space  # SciPy takes longer to import than a plain evaluation takes to run.

        fixed, free = np.linalg.pinv(white[None]) * training.white_xyz, null_space(white[None])
    lengths = np.linalg.norm(terms, axis=0) @ np.abs(free)
    free = free / np.where(lengths > 0, lengths, 1.0)
    emphasis = np.ones((len(terms), 1)) if shares is None else np.sqrt(shares * len(terms))[:, None]
    basis, strengths, directions = np.linalg.svd(emphasis * terms @ free, full_matrices=False)
    kept = strengths > RANK_TOLERANCE
    basis, offset = basis[:, kept], terms @ fixed
    coordinates = basis.T @ (emphasis * (training.xyz - offset))
    if perceptual and kept.any():
        coordinates = _minimise_difference(
            basis / emphasis, coordinates, offset, training, emphasis[:, 0] ** 2, squared, tolerance
        )
    return np.asarray(fixed + free @ (directions[kept].T / strengths[kept]) @ coordinates)


def _minimise_difference(
    basis: Array, start: Array, offset: Array, training: Training, counts: Array, squared: bool, tolerance: float
) -> Array:
    """The coordinates for which `offset + basis @ coordinates` has the least mean ΔE, each sample counted so often."""
    white_xyz = training.white_xyz
    reference_lab = np.ascontiguousarray(xyz_to_lab(training.xyz, white_xyz).T)
    at_start = np.ascontiguousarray(((offset + basis @ start) / white_xyz).T)
    unit = np.sqrt(len(basis)) / 500  # A step of 1 moves the colours by about one ΔE.
    modes = np.ascontiguousarray(basis.T * unit)

    def mean_difference(step: Array) -> tuple[float, Array]:
        relative_xyz = at_start + step.reshape(3, -1) @ modes
        errors, gradient = difference_with_gradient(relative_xyz, reference_lab, training.formula, squared=squared)
        return float((errors * counts).mean()), (gradient * counts @ modes.T).ravel() / errors.size

    from scipy.optimize import minimize

    found = minimize(mean_difference, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"ftol": tolerance})
    return np.asarray(start + found.x.reshape(3, -1).T * unit * white_xyz)
