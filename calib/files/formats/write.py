"""Spectra as the project's own CSV, or as a workbook."""

import csv
import io
import math
import re
from dataclasses import replace
from pathlib import Path

from calib.files.atomic import write_atomic
from calib.files.formats.conventions import convention_in
from calib.files.formats.curves import UNSTATED
from calib.files.formats.headings import SIMULATED_MARK, is_wavelength, parse_heading
from calib.files.formats.table.roles import could_be_no_spectrum
from calib.files.formats.table.titles import could_be_absorbance
from calib.files.spreadsheet import workbook_bytes
from designs.spectra import Spectra


def write_spectra(spectra: Spectra, path: Path | str, *, overwrite: bool = False) -> None:
    """Write a `wavelength` column in nm, then one named column per spectrum, with an empty cell for a gap.

    A path that ends in `.xlsx` gets a workbook, and any other gets CSV.
    """
    workbook = Path(path).suffix.lower() == ".xlsx"
    headings = ["wavelength", *(_heading(name, spectra, workbook) for name in spectra.names)]
    rows = [[nm, *row] for nm, row in zip(spectra.wavelength_nm.tolist(), spectra.values.tolist(), strict=True)]
    if workbook:
        cells = [[None if math.isnan(value) else value for value in row] for row in rows]
        write_atomic(path, workbook_bytes({"spectra": [headings, *cells]}), overwrite=overwrite)
        return
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(["" if math.isnan(value) else f"{value:.10g}" for value in row] for row in rows)
    write_atomic(path, text.getvalue(), overwrite=overwrite)


def _heading(name: str, spectra: Spectra, workbook: bool) -> str:
    """The name, after an apostrophe if a spreadsheet would take it for a formula, or the reader for a unit."""
    name = re.sub(r"[\x00-\x1f\ufeff\ufffe\uffff]", " ", name)
    read = parse_heading(name)
    loose_end = name != name.rstrip() or name.endswith(SIMULATED_MARK)
    misread = read.name != name or read.unit or read.auxiliary or read.quantity not in ("unknown", spectra.quantity)
    said = convention_in(name)
    misread = misread or said.basis in ("photons", "per photon") or replace(said, basis=None, per=None) != UNSTATED
    misread = misread or said.per == "cm-1" or could_be_no_spectrum(name)
    misread = misread or (could_be_absorbance(spectra.names) and spectra.quantity not in ("power", "sensitivity"))
    formula = name.startswith(("=", "+", "-", "@")) and not workbook
    if misread or formula or loose_end or name != name.lstrip() or is_wavelength(name):
        name = f"'{name}'" if loose_end or name.endswith("'") else f"'{name}"
    return name + SIMULATED_MARK * spectra.simulated
