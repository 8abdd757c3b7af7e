"""The design core's part of the public API. The stub that lists public names can refer only to modules of `calib`."""

from designs.colorimetry import DeltaE as DeltaE
from designs.corrections.fit import Correction as Correction
from designs.corrections.fit import fit_correction as fit_correction
from designs.noise.budget import ExposureBudget as ExposureBudget
from designs.problem import ColourProblem as ColourProblem
from designs.spectra import Spectra as Spectra
