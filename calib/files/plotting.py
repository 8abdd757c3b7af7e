"""The look that all plots share, and writing them out."""

import colorsys
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.rcsetup
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from calib.errors import InputError
from calib.files.atomic import atomic_path, require_free
from designs.colorimetry import band_widths, observer
from designs.spectra import Array

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
"""Okabe and Ito's colours, which stay distinct with colour-deficient vision."""

_CHANNELS = {"r": "#c8342b", "red": "#c8342b", "g": "#1d8a4b", "green": "#1d8a4b", "b": "#2563c9", "blue": "#2563c9"}
_XYZ_TO_RGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])  # sRGB
_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "text.parse_math": False,  # Users' names stay text.
}
_DRAWING = threading.RLock()
"""Matplotlib's settings are global, and the console draws on several threads."""


class _HouseFigure(Figure):
    """Keeps the house style when it is saved later, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _DRAWING, matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


@contextmanager
def new_figure(width_in: float = 8.0, height_in: float = 4.0, *, simulated: bool = False) -> Iterator[Figure]:
    """A figure in the house style, which holds for whatever is drawn inside the block."""
    with _DRAWING, matplotlib.rc_context(_STYLE):
        figure = _HouseFigure(figsize=(width_in, height_in), layout="constrained", dpi=130)
        if simulated:
            margin = 0.14 / height_in  # Keeps the mark clear of an axis's label.
            figure.set_layout_engine("constrained", rect=(0, margin, 1, 1 - margin))
            figure.text(0.995, 0.005, "SIMULATED DATA", ha="right", va="bottom", color="#a15c00", size=8)
        yield figure


def curve_colour(name: str, index: int) -> str:
    """A channel's own colour when its name gives one, else the palette's next."""
    return _CHANNELS.get(name.lower(), PALETTE[index % len(PALETTE)])


def filter_colour(wavelength_nm: Array, transmittance: Array) -> str:
    """The filter's own hue as seen in daylight, made strong and dark enough for a line on white."""
    weights = observer(wavelength_nm) * band_widths(wavelength_nm)[:, None]
    passed, clear = (curve @ weights @ _XYZ_TO_RGB.T for curve in (np.nan_to_num(transmittance), np.ones(len(weights))))
    if not (passed.max() > 0 and clear.min() > 0):
        return PALETTE[-1]
    rgb = np.clip(passed / clear, 0, None)
    hue, saturation, _ = colorsys.rgb_to_hsv(*(rgb / rgb.max()) ** (1 / 2.2))
    return PALETTE[-1] if saturation < 0.04 else to_hex(colorsys.hsv_to_rgb(hue, max(saturation, 0.8), 0.78))


def require_plot_path(path: Path | str | None, *, overwrite: bool = False) -> None:
    """Refuse a plot file that could not be written. Call it before long work."""
    if path is not None and Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    require_free(path, overwrite=overwrite)


def save_figure(figure: Figure, path: Path | str, *, overwrite: bool = False) -> None:
    require_plot_path(path, overwrite=overwrite)
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch)


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()
