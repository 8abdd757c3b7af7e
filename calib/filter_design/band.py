"""Whether a camera's curves are known well enough for a filter to be worth making."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.load import SpectraLike, load_spectra
from calib.filter_design.inputs import camera_source
from designs.prefilter.perceptual import Conditions, ExpectedError
from designs.problem import ColourProblem
from designs.resampling import resample
from designs.spectra import Array

_MOST_GAIN_LOST = 0.5
"""The share of a filter's gain that the band may take before the filter is a gamble."""
_LEAST_LOSS = 0.05
"""As a share of the bare camera's error. A band that costs less is not to blame for a filter that gains little."""

_USUAL_WIDTH = 0.05
"""About the rms of the default uncertainty over that of the curves. A session's band replaces it only if wider."""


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


def judge_band(problem: ColourProblem, conditions: Conditions, curve: Array) -> BandVerdict | None:
    """None unless the conditions hold a measured band. Warns if it is too wide."""
    if conditions.uncertainty is None or conditions.fabrication is None:
        return None
    errors = []
    for uncertainty in (conditions.uncertainty, np.zeros_like(conditions.uncertainty)):
        error = ExpectedError(problem.scene, replace(conditions, uncertainty=uncertainty), problem.rng(1))
        errors += [error(curve)[0], error(np.ones_like(curve))[0]]
    expected, expected_bare, exact, exact_bare = errors
    too_wide = expected - exact > max(_MOST_GAIN_LOST * (exact_bare - exact), _LEAST_LOSS * exact_bare)
    width = float(np.linalg.norm(conditions.uncertainty) / np.linalg.norm(conditions.camera))
    verdict = BandVerdict(width, expected, expected_bare, exact, exact_bare, too_wide)
    if too_wide:
        warnings.warn(verdict.sentence, CalibWarning, stacklevel=2)
    return verdict


def with_band(problem: ColourProblem, source: SpectraLike) -> tuple[ColourProblem, Array]:
    """The camera's standard uncertainties (N, C), read at the grid's wavelengths, and the problem that records them."""
    camera, given = problem.sensor, load_spectra(source, quantity="sensitivity")
    if not set(camera.names) <= set(given.names):
        raise InputError(
            f"{given.label} has the columns {', '.join(given.names[:8])}, but the uncertainties must be named as the "
            f"camera's channels are: {', '.join(camera.names)}."
        )
    values = resample(replace(given.pick(camera.names), tabulated=True), problem.wavelength_nm).values
    if values.min() < 0 or (np.linalg.norm(values, axis=0) > 0.9 * np.linalg.norm(camera.values, axis=0)).any():
        raise InputError(
            f"{given.label} does not hold standard uncertainties of {camera.label}: they must be in the same units, "
            "not negative, and well below the curves themselves."
        )
    return replace(problem, given={**problem.given, "camera uncertainty": [given]}), values


def with_session_band(problem: ColourProblem, camera: SpectraLike) -> tuple[ColourProblem, Array | None]:
    """As `with_band`, if `calib measure sensitivity` left a band beside these curves that is wider than the usual."""
    curves = camera_source(camera)
    if isinstance(curves, str | Path) and Path(curves).name == "sensitivity.csv":
        beside = Path(curves).with_name("sensitivity-uncertainty.csv")
        if beside.is_file():
            banded, band = with_band(problem, beside)
            if np.linalg.norm(band) > _USUAL_WIDTH * np.linalg.norm(problem.sensor.values):
                return banded, band
    return problem, None
