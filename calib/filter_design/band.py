"""Whether a camera's curves are known well enough for a filter to be worth making."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning
from calib.filter_design.inputs import seeded
from designs.merit.scene import SpectralScene
from designs.prefilter.perceptual import Conditions, ExpectedError
from designs.spectra import Array

_MOST_LOST = 0.5
"""The share of a filter's gain that the band may take before the filter is a gamble."""
_LEAST_LOSS = 0.05
"""As a share of the bare camera's error. A band that costs less is not to blame for a filter that gains little."""


@dataclass(frozen=True)
class BandVerdict:
    """Mean ΔE with and without a filter, over cameras within the band and errors in making the filter.

    Attributes:
        width: The rms standard uncertainty over the rms of the curves.
        exact: The error with the filter, were the curves exact. `exact_bare` is the same without it.
        too_wide: Whether the band takes more than half of the gain that exact curves would promise.
    """

    width: float
    expected: float
    expected_bare: float
    exact: float
    exact_bare: float
    too_wide: bool

    @property
    def sentence(self) -> str:
        figures = (
            f"With curves uncertain by {self.width:.0%}, expect a mean ΔE of {self.expected:.2f} with the filter and "
            f"{self.expected_bare:.2f} without. Exact curves would give {self.exact:.2f} and {self.exact_bare:.2f}."
        )
        if not self.too_wide:
            return figures
        return (
            f"The camera's band is too wide for this filter to be worth making. {figures} Measure the camera better "
            "first: under more lights, or with narrow-band stimuli."
        )


def judge_band(scene: SpectralScene, conditions: Conditions, curve: Array, seed: int) -> BandVerdict | None:
    """None unless the conditions hold a measured band. Warns if it is too wide."""
    if conditions.uncertainty is None or conditions.fabrication is None:
        return None
    errors = []
    for uncertainty in (conditions.uncertainty, np.zeros_like(conditions.uncertainty)):
        error = ExpectedError(scene, replace(conditions, uncertainty=uncertainty), seeded(seed))
        errors += [error(curve)[0], error(np.ones_like(curve))[0]]
    expected, expected_bare, exact, exact_bare = errors
    too_wide = expected - exact > max(_MOST_LOST * (exact_bare - exact), _LEAST_LOSS * exact_bare)
    width = float(np.linalg.norm(conditions.uncertainty) / np.linalg.norm(conditions.camera))
    verdict = BandVerdict(width, expected, expected_bare, exact, exact_bare, too_wide)
    if too_wide:
        warnings.warn(verdict.sentence, CalibWarning, stacklevel=2)
    return verdict


def band_beside(camera: object) -> Path | None:
    """The uncertainties that `calib measure sensitivity` wrote beside these curves, if it did."""
    if not isinstance(camera, str | Path) or Path(camera).name != "sensitivity.csv":
        return None
    band = Path(camera).with_name("sensitivity-uncertainty.csv")
    return band if band.is_file() else None
