"""Spectra as the project's own CSV."""

import csv
import io
from pathlib import Path

from calib.formats.atomic import write_atomic
from calib.formats.load import SIMULATED_MARK
from designs.spectra import Spectra


def write_spectra(spectra: Spectra, path: Path | str, *, overwrite: bool = False) -> None:
    """Write a `wavelength` column in nm, then one named column per spectrum."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["wavelength", *(name + SIMULATED_MARK * spectra.simulated for name in spectra.names)])
    for wavelength_nm, row in zip(spectra.wavelength_nm, spectra.values, strict=True):
        writer.writerow([f"{value:.10g}" for value in (wavelength_nm, *row)])
    write_atomic(path, text.getvalue(), overwrite=overwrite)
