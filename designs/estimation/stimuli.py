"""Pairing each frame with the stimulus as it was at that moment, and the noise that the pair carries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designs.spectra import Array

_UNREPEATED = 0.005
"""The relative repeatability taken when no stimulus was read twice."""
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Stimuli:
    """K stimuli.

    Attributes:
        spectra: Shape (N, K).
        relative_uncertainty: Shape (K,); of a stimulus's level, between radiometer and camera.
        floor: Shape (K,); the radiometer's noise in each sample, away from the stimulus.
        drift: The largest relative change between the readings before and after a frame.
    """

    spectra: Array
    relative_uncertainty: Array
    floor: Array
    drift: float

    def response_variances(self, responses: Array, sensitivity: Array) -> Array:
        """What the stimuli's noise adds to the variance of one channel's responses, given a rough sensitivity."""
        return np.asarray((self.relative_uncertainty * responses) ** 2 + self.floor**2 * (sensitivity @ sensitivity))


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
    repeatability = np.std(changes, ddof=1) * np.sqrt(1.5 / 2) if len(changes) > 2 else _UNREPEATED
    # The camera also sees whatever part of a stimulus lies beyond the radiometer's range.
    cut_off = np.abs(stack[[0, -1]]).max(axis=0) / stack.max(axis=0)
    drift = float(np.max(np.abs(changes), initial=0.0))
    return Stimuli(stack, np.hypot(repeatability, np.where(cut_off > 0.02, cut_off, 0.0)), np.array(floors), drift)
