"""Warnings about a camera's curves or responses, worded once for every job that takes them."""

from collections.abc import Sequence

import numpy as np

from designs.colorimetry import observer
from designs.estimation.plausibility import copied_channels, misnamed_channels, open_ends
from designs.spectra import Array, Spectra

_COLOURED_NM = (400.0, 680.0)
"""Where dyes tell a camera's channels apart. In the infrared they all turn clear."""


def end_doubts(curves: Spectra, within_nm: Array | None = None) -> list[str]:
    """A sentence for each end at which curves are still high: of their own range, or of the wavelengths in use."""
    doubts = []
    for end in open_ends(curves, within_nm):
        light, past = ("infrared", "beyond") if end.is_long else ("ultraviolet", "below")
        doubts.append(
            f"The response of {', '.join(end.channels)} is still up to {end.height:.0%} of its peak at or {past} "
            f"{end.wavelength_nm:g} nm, where the range ends. What the camera sees {past} that, such as {light}, is "
            f"left out of every prediction. Use curves and spectra that reach further, or block the {light}."
        )
    return doubts


def channel_doubts(values: Array, channels: Sequence[str], xyz: Array | None = None) -> list[str]:
    """Sentences on copied channels among responses of shape (K, channels) and, given their colours, on swapped ones."""
    copies = [
        f"{one} and {other} are copies of each other, so they count as one channel. Check the columns."
        for one, other in copied_channels(values, channels)
    ]
    if copies or xyz is None or not (misnamed := misnamed_channels(values, channels, xyz)):
        return copies
    *others, last = misnamed
    found = " and ".join(f"{name} responds to {colour}" for name, colour in misnamed.items())
    return [
        f"{', '.join(others)} and {last} look swapped: {found}. Whatever is made from them gives wrong colours on "
        "pictures whose channels are in the usual order. Check the names; OpenCV, for one, holds pixels as B, G, R."
    ]


def curve_doubts(curves: Spectra) -> list[str]:
    """Sentences on copied or swapped channels among a camera's curves."""
    nm = curves.wavelength_nm
    coloured = (nm >= _COLOURED_NM[0]) & (nm <= _COLOURED_NM[1])
    xyz = np.full((nm.size, 3), np.nan)
    if coloured.sum() > 3:
        xyz[coloured] = observer(nm[coloured])
    return channel_doubts(curves.values, curves.names, xyz)
