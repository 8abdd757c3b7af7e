"""Signs that a camera's curves or responses are not the whole story, or not what their names say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from designs.colorimetry import BRADFORD
from designs.spectra import Array, Spectra

HIGHEST_CLOSED_END = {"short": 0.5, "long": 0.1}
"""As a share of a channel's peak. Cameras with the usual cut filters give up to 0.42 at 400 nm, below which glass and
lamps fade fast. They give up to 0.05 at 700 nm, beyond which silicon and warm lights go on for 400 nm."""
_LEAST_DIFFERENCE = 0.003
"""Of a channel's spread, the least that another must leave unexplained. A copy leaves only its rounding, and
neighbouring bands of a real 16-band imager leave over ten times this."""
_COLOURS = tuple(re.compile(rf"({name})(?![a-z])", re.IGNORECASE) for name in ("r|red", "g[rb]?|green", "b|blue"))


@dataclass(frozen=True)
class OpenEnd:
    """An end of a range, at or beyond which `channels` still respond, by up to `height` of their own peaks."""

    wavelength_nm: float
    is_long: bool
    channels: tuple[str, ...]
    height: float


def open_ends(curves: Spectra, within_nm: Array | None = None) -> tuple[OpenEnd, ...]:
    """The ends at which curves are still high: those of their own range, or of the wavelengths that a job uses."""
    known = ~np.isnan(curves.values).any(axis=1)
    wavelength_nm, values = curves.wavelength_nm[known], curves.values[known]
    if wavelength_nm.size < 2:
        return ()
    values = values / np.where(values.max(axis=0) > 0, values.max(axis=0), np.inf)
    ends_nm = np.clip((wavelength_nm if within_nm is None else within_nm)[[0, -1]], *wavelength_nm[[0, -1]])
    found = []
    for (side, limit), end_nm in zip(HIGHEST_CLOSED_END.items(), ends_nm, strict=True):
        beyond = wavelength_nm >= end_nm if side == "long" else wavelength_nm <= end_nm
        heights = np.maximum(values[beyond].max(axis=0), [np.interp(end_nm, wavelength_nm, own) for own in values.T])
        if names := tuple(name for name, height in zip(curves.names, heights, strict=True) if height > limit):
            found.append(OpenEnd(float(end_nm), side == "long", names, float(heights.max())))
    return tuple(found)


def copied_channels(values: Array, names: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs among the columns of `values` that differ only by a gain and an offset. A mosaic's two greens may."""
    shapes = _standardised(values[~np.isnan(values).any(axis=1)])
    return [
        (names[one], names[other])
        for one, other in combinations(np.flatnonzero(shapes.any(axis=0)).tolist(), 2)
        if np.linalg.norm(shapes[:, one] - shapes[:, other]) < _LEAST_DIFFERENCE
        and not (_COLOURS[1].match(names[one]) and _COLOURS[1].match(names[other]))
    ]


def misnamed_channels(values: Array, names: Sequence[str], xyz: Array) -> dict[str, str]:
    """The channels that are named for one of red, green and blue but follow another, each with the one that it follows.

    Args:
        values: Shape (K, channels), the responses to K stimuli. Curves are the responses to single wavelengths.
        xyz: Shape (K, 3), the stimuli's colours.
    """
    matches = [[index for index, name in enumerate(names) if colour.match(name)] for colour in _COLOURS]
    named = {colour: found[0] for colour, found in enumerate(matches) if found}
    known = ~np.isnan(np.hstack([values, xyz])).any(axis=1)
    primaries = _standardised(xyz[known] @ BRADFORD.T)
    if len(named) < 2 or copied_channels(primaries, "123"):  # Greys show no colour.
        return {}
    likeness = _standardised(values[known]).T @ primaries
    channels = list(named.values())
    best = max(permutations(named), key=lambda colours: likeness[channels, list(colours)].sum().round(9))
    return {
        names[channel]: ("red", "green", "blue")[follows]
        for (colour, channel), follows in zip(named.items(), best, strict=True)
        if follows != colour
    }


def _standardised(values: Array) -> Array:
    """Each column less its mean, with a length of 1, or of 0 if it is constant."""
    centred = values - values.sum(axis=0) / max(len(values), 1)
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 1e-12 * np.linalg.norm(values, axis=0), lengths, np.inf))
