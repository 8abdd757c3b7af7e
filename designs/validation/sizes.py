"""One figure for each term of the bench, and whether a bench can make it so large."""

import numpy as np
from numpy.typing import NDArray

from designs.validation.bench import BenchFit

Mask = NDArray[np.bool_]

_LARGEST_POSSIBLE = {"nonlinearity": 0.25, "offset": 0.25, "ghost": 0.1, "white-card": 0.3, "uneven-light": 5.0}
"""Several times what a poor bench has: a raw sensor bends by a few percent, a lens flares by a few percent of the
white, paper is a tenth off neutral, and one lamp at the side lights a chart 2 to 1. Beyond these, a term stands in
for something else."""


def size_of(fit: BenchFit, term: str, judged: Mask) -> float:
    """In the `judged` channels: nm for the wavelength scale, a ratio for uneven light, and otherwise a fraction."""
    if term == "wavelength":
        return -float(fit.shift_nm.mean())
    if term == "white-card":
        return float(np.ptp(np.median(fit.relative_size(term), axis=0)))
    size = fit.size(term)
    if term == "offset":
        return float(size[:, judged].mean())
    if term in ("uneven-light", "nonlinearity"):
        shots = [shot for shot in fit.seen.in_shot.T.astype(bool) if judged[shot].any()]
        ratio = np.exp(np.median([np.ptp(size[:, shot], axis=0).max() for shot in shots]))
        return float(ratio - (term == "nonlinearity"))
    return float(np.abs(np.expm1(size[:, judged])).max())


def impossible_sizes(fit: BenchFit, judged: Mask) -> dict[str, float]:
    sizes = {term: size_of(fit, term, judged) for term in _LARGEST_POSSIBLE}
    return {term: size for term, size in sizes.items() if abs(size) > _LARGEST_POSSIBLE[term]}
