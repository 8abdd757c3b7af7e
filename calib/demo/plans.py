"""What each demo designs from its measurements."""

import numpy as np

from calib.design.prefilter import design_prefilter
from calib.formats.design_file import SavedDesign
from calib.formats.load import load_spectra
from calib.progress import Progress
from calib.selection.select import select_filters
from designs.resampling import resample, working_grid
from designs.spectra import Spectra

_DESIGN_GRID = "400:700:5"


def plan_prefilter(sensitivity: Spectra, light: Spectra, progress: Progress) -> SavedDesign:
    """A smooth filter that passes at least a fifth of the light."""
    return design_prefilter(
        sensitivity, illuminants=light, basis="cosine:8", min_transmittance=0.2, grid=_DESIGN_GRID, progress=progress
    ).design


def plan_triple(sensitivity: Spectra, light: Spectra, catalogue: str, progress: Progress) -> SavedDesign:
    """The three filters of a catalogue with which this sensor and lamp best measure colours as seen under D65."""
    filters = load_spectra(catalogue, quantity="transmittance")
    grid_nm = working_grid([sensitivity, light, filters])
    values = resample(sensitivity, grid_nm).values * resample(light, grid_nm).values
    scanner = Spectra(grid_nm, values / values.max(), ("lamp x sensor",), "sensitivity", simulated=True)
    if catalogue == "wratten":  # One built-in curve stops short of the others; the search would only warn about it.
        curves = zip(filters.names, resample(filters, grid_nm, allow_gaps=True).values.T, strict=True)
        filters = filters.pick([name for name, curve in curves if not np.isnan(curve).any()])
    return select_filters(filters, count=3, sensor=scanner, viewing="D65", merit="delta-e", progress=progress).design
