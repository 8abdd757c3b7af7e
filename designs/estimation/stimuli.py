"""Pairing each frame with the stimulus as it was at that moment, and the noise that the pair carries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designs.spectra import Array, Spectra

_MAD_TO_SIGMA = 1.4826
_ABRUPT = 0.001
"""Of a stimulus's peak. A spectrum that steps from more than this to exactly 0 was padded, and did not fade."""
_LINE_REACH_NM = 15
"""From a monochromator's setting: as far as its widest usual line goes."""


@dataclass(frozen=True, eq=False)
class Stimuli:
    """K stimuli.

    Attributes:
        spectra: Shape (N, K).
        repeatability: The relative uncertainty of a stimulus's level, if stimuli were read twice.
        floor: Shape (K,); the radiometer's noise in each sample, away from the stimulus.
        drift: The largest relative change between the readings before and after a frame.
    """

    spectra: Array
    repeatability: float | None
    floor: Array
    drift: float

    def response_variances(self, responses: Array) -> Array:
        """What the radiometer's noise adds to the variance of responses of shape (channels, K)."""
        shapes = np.maximum(self.spectra, 0) / self.spectra.max(axis=0)
        rough = np.nan_to_num(responses / self.spectra.sum(axis=0)) @ shapes.T / np.maximum(shapes.sum(axis=1), 1)
        return np.outer((rough**2).sum(axis=1), self.floor**2)


def at_frame_times(readings: Sequence[Array], reading_times_s: Sequence[Array], frame_times_s: Array) -> Stimuli:
    """Stimuli from one or two readings of each, shape (N, 1 or 2), taken before and after its frame."""
    spectra, floors, changes = [], [], []
    for pair, times_s, frame_s in zip(readings, reading_times_s, frame_times_s, strict=True):
        later = np.interp(frame_s, times_s, np.arange(times_s.size))
        spectrum = (1 - later) * pair[:, 0] + later * pair[:, -1]
        spectra.append(spectrum)
        floors.append(_MAD_TO_SIGMA * np.median(np.abs(np.diff(spectrum))) / np.sqrt(2))
        if times_s.size > 1:
            changes.append((pair[:, -1] - pair[:, 0]) @ spectrum / (spectrum @ spectrum))
    stack = np.column_stack(spectra)
    # The difference of two readings has twice the variance of one; a frame over their mean has 1.5 times.
    repeatability = float(np.std(changes, ddof=1) * np.sqrt(1.5 / 2)) if len(changes) > 2 else None
    return Stimuli(stack, repeatability, np.array(floors), float(np.max(np.abs(changes), initial=0.0)))


def line_spectra(centres_nm: Array, bandwidth_nm: float) -> tuple[Array, Array]:
    """Every nanometre, and a monochromator's triangular lines of unit power on it, of shape (N, K)."""
    reach_nm = max(bandwidth_nm, 1.0)
    wavelength_nm = np.arange(np.floor(centres_nm.min() - reach_nm), np.ceil(centres_nm.max() + reach_nm) + 1)
    lines = np.maximum(1 - np.abs(wavelength_nm[:, None] - centres_nm) / reach_nm, 0)
    return wavelength_nm, lines / lines.sum(axis=0)


def whole_lines(wavelength_nm: Array, lines: Array, settings_nm: Array) -> tuple[Array, Array]:
    """A monochromator's lines of shape (N, K) on a wider range, with what the radiometer's ends cut off put back.

    A line is symmetric about its centre, which lies as far from its setting as those of the other lines do.
    """
    near = np.abs(wavelength_nm[:, None] - settings_nm) <= _LINE_REACH_NM
    is_cut = near[0] | near[-1]
    if is_cut.all() or not is_cut.any():
        return wavelength_nm, lines
    tops = (np.maximum(lines, 0) * near)[:, ~is_cut] ** 2
    centres_nm = settings_nm + np.median(wavelength_nm @ tops / (tops.sum(axis=0) + 1e-300) - settings_nm[~is_cut])
    wider_nm = np.arange(wavelength_nm[0] - _LINE_REACH_NM, wavelength_nm[-1] + _LINE_REACH_NM + 1)
    whole = np.zeros((wider_nm.size, settings_nm.size))
    for line in np.flatnonzero(is_cut):
        whole[:, line] = np.interp(2 * centres_nm[line] - wider_nm, wavelength_nm, lines[:, line], left=0, right=0)
    whole[_LINE_REACH_NM:-_LINE_REACH_NM] = lines
    return wider_nm, whole


def without_padding(spectra: Spectra) -> Spectra:
    """Stimuli without the zeros that were added at their ends: broad spectra that drop to exactly 0, all at once."""
    values = np.nan_to_num(spectra.values)
    lit = np.flatnonzero(values.any(axis=1))
    if lit.size < 2:
        return spectra
    abrupt = (np.abs(values[lit[[0, -1]]]) > _ABRUPT * values.max(axis=0)).mean(axis=1) > 0.25
    kept = slice(lit[0] if abrupt[0] else 0, lit[-1] + 1 if abrupt[1] else None)
    return replace(spectra, wavelength_nm=spectra.wavelength_nm[kept], values=spectra.values[kept])
