"""Spectra on other wavelengths."""

from typing import Literal

from calib.errors import InputError
from calib.files.formats.load import SpectraLike, load_spectra
from designs.resampling import Grid, resample, working_grid
from designs.spectra import Quantity, Spectra


def resample_spectra(
    source: SpectraLike,
    grid: Grid = None,
    *,
    quantity: Quantity = "unknown",
    outside: Literal["refuse", "hold", "zero", "nan"] = "refuse",
) -> Spectra:
    """Spectra on a grid, by the rules that every design uses. A gap in the data stays a gap (NaN).

    Coarser data is read linearly between its samples. Finer data is band-averaged, so that no line is lost, unless it
    is a CIE table, or is not a light and keeps its area when read at the grid's wavelengths.

    Args:
        source: Anything that `load_spectra` takes; likewise `quantity`, which should be `power` for a light.
        grid: `"400:700:10"`, a tuple of those three, or the wavelengths. By default every 5 nm within 380-780 nm.
        outside: Beyond the data's range: `refuse`, `hold` the end values, or give `zero` or `nan`.
    """
    if outside not in ("refuse", "hold", "zero", "nan"):
        raise InputError(f"`outside` must be refuse, hold, zero or nan, not {outside!r}.")
    spectra = load_spectra(source, quantity=quantity)
    return resample(spectra, working_grid([spectra], grid), outside=outside, allow_gaps=True)
