"""The estimate of reflectance that a cube or a table is made with, and what it was learnt from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from calib.errors import InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_spectra
from calib.scanning.colouring import Colouring
from designs.imaging.reflectance import ReflectanceModel, fit_reflectance
from designs.resampling import covered_range, resample
from designs.spectra import Array, Spectra

_BAND_NM = 10.0
"""Reflectances are smooth, and a few channels tell nothing finer."""
_CURVE_ERROR = 0.003
"""Of the white. Responses that are worked out from curves miss real ones by at least this much."""


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its errors are those of training samples that were left out of the fit.

    Attributes:
        error_shape: The error at each wavelength, as a multiple of the rms over all. It is least where a channel sees.
    """

    model: ReflectanceModel
    wavelength_nm: Array
    samples: str
    held_out_rms: float
    error_shape: Array
    simulated: bool

    @classmethod
    def learnt(cls, responses: Array, samples: Spectra, noise: Array | None = None) -> Self:
        """From the responses (samples, channels) to these samples, which have no gaps."""
        model = fit_reflectance(responses, samples.values.T, noise=noise, rng=np.random.default_rng(0))
        squares = np.square(model.held_out - samples.values.T) + 1e-18
        error, shape = np.sqrt(squares.mean(axis=1)).mean(), np.sqrt(squares.mean(axis=0) / squares.mean())
        name = f"{len(samples)} samples of {Path(samples.label).name}"
        return cls(model, samples.wavelength_nm, name, float(error), shape, samples.simulated)

    @classmethod
    def of_curves(cls, colouring: Colouring, samples: Spectra, noise: Array | float = 0.0) -> Self:
        """For channels whose curves are known. `noise` is that of a reading, as a share of the white."""
        responses = colouring.responses_to(samples)
        noises = np.broadcast_to(np.hypot(_CURVE_ERROR, noise), responses.shape[1:])
        return cls.learnt(responses, in_bands(samples, colouring.viewing.wavelength_nm), noises)

    @property
    def statement(self) -> str:
        return (
            f"Reflectances are learnt from {self.samples}; left out in turn, those are missed by "
            f"{self.held_out_rms:.1%} rms. The uncertainty holds only for materials like these training samples."
        )


def in_bands(samples: Spectra, within_nm: Array) -> Spectra:
    """On a cube's wavelengths."""
    low, high = covered_range(samples)
    first, last = np.ceil(max(low, within_nm[0]) / _BAND_NM), np.floor(min(high, within_nm[-1]) / _BAND_NM)
    if last <= first:
        raise InputError(
            f"{samples.label} does not cover {within_nm[0]:g}-{within_nm[-1]:g} nm, where the channels see."
        )
    return resample(samples, np.arange(first, last + 1) * _BAND_NM)


def training_samples(design: SavedDesign | None, reflectances: SpectraLike | None) -> Spectra:
    if reflectances is None and design is not None and design.reflectances is not None:
        return design.reflectances
    return load_spectra(DEFAULT_REFLECTANCES if reflectances is None else reflectances, quantity="reflectance")
