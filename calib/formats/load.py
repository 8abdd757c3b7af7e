"""From what a user names to spectra."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.data.builtin import builtin_spectra
from calib.errors import InputError
from designs.spectra import Quantity, Spectra

SpectraLike = Spectra | str | Path
SIMULATED_MARK = " (simulated)"


def load_spectra(source: SpectraLike, *, quantity: Quantity = "unknown") -> Spectra:
    """Spectra from a file, a built-in name, or either followed by `#NAME,NAME`. `quantity` is what they are for."""
    if isinstance(source, Spectra):
        return replace(source, quantity=quantity) if source.quantity == "unknown" else source
    name, _, picks = str(source).partition("#")
    spectra = builtin_spectra(name)
    if spectra is None:
        if not Path(name).is_file():
            raise InputError(f"{name}: no such file or built-in name.")
        header, *rows = csv.reader(Path(name).read_text(encoding="utf-8").splitlines())
        table = np.array([[float(cell or "nan") for cell in row] for row in rows])
        names = tuple(cell.removesuffix(SIMULATED_MARK) for cell in header[1:])
        spectra = Spectra(table[:, 0], table[:, 1:], names, quantity, name, header[1].endswith(SIMULATED_MARK))
    return spectra.pick(picks.split(",")) if picks else spectra


def load_each(sources: SpectraLike | Sequence[SpectraLike], *, quantity: Quantity = "unknown") -> list[Spectra]:
    """The spectra of an option that may be repeated, each source at its own sampling."""
    several = [sources] if isinstance(sources, Spectra | str | Path) else sources
    return [load_spectra(source, quantity=quantity) for source in several]
