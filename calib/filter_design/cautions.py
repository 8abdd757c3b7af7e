"""The warnings, and the rule of thumb, that all designs share."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.errors import CalibWarning
from calib.files.camera_doubts import curve_doubts, end_doubts
from designs.corrections.fit import term_count
from designs.problem import ColourProblem
from designs.resampling import VISIBLE_NM, resample

_LEAST_SAMPLES_PER_TERM = 4
"""With fewer, the error on the fitted samples understates that on others by a quarter or more."""


def first_good_enough(errors: Sequence[float]) -> int:
    """Of designs from the cheapest up, the first whose error no other cuts by more than a tenth."""
    return next(index for index, error in enumerate(errors) if 0.9 * error <= min(errors))


def require_fit(problem: ColourProblem, shots: int, folds: int | None, *, filter_terms: int = 0) -> None:
    """Refuse, before any long work, a correction that cannot be fitted; warn of one that can fit anything."""
    terms = term_count(problem.correction, shots * len(problem.sensor))
    if folds is not None:
        problem.folds(folds)
    if shots == 1:
        replace(problem, lights=problem.lights[0]).fit()
    if folds is None and problem.training is None:
        warn_if_overfitted(len(problem.samples), terms + filter_terms // 3)


def warn_if_overfitted(samples: int, terms: int) -> None:
    """`terms` is the number of free values for each of X, Y and Z."""
    if samples < _LEAST_SAMPLES_PER_TERM * terms:
        warnings.warn(
            f"About {3 * terms} values are fitted to only {samples} samples, so other colours will be further out than "
            "this error says. Give more reflectances, or see by how much with `cross_validate=5`.",
            CalibWarning,
            stacklevel=4,
        )


def warn_if_unconverged(converged: bool, remedy: str = "try another `seed=`, or fewer degrees of freedom") -> None:
    if not converged:
        warnings.warn(
            "The search stopped short of an optimum. The errors reported are right for this design, but a better one "
            f"may exist: {remedy}.",
            CalibWarning,
            stacklevel=4,
        )


def warn_of_camera(problem: ColourProblem) -> None:
    """Of swapped or copied channels, and of curves that, through any given filters, are high where their range ends.

    What a narrower grid cuts off within the visible has its own warning, which gives the share.
    """
    (camera,) = problem.given["camera"]
    doubts = curve_doubts(problem.sensor)
    for filters in problem.given.get("filter", ()):
        clearest = resample(filters, camera.wavelength_nm, outside="hold", allow_gaps=True).values.max(axis=1)
        camera = replace(camera, values=camera.values * clearest[:, None])
    for doubt in (*doubts, *end_doubts(camera, np.array(VISIBLE_NM))):
        warnings.warn(f"{camera.label}: {doubt}", CalibWarning, stacklevel=4)
