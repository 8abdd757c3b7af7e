"""Named responses and their stimuli, whatever they were read from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calib.errors import MeasurementError
from designs.estimation.observations import Observations
from designs.estimation.radiometry import is_lit
from designs.estimation.sensitivity import LEAST_STIMULI
from designs.spectra import Array

_LISTED = 12
_LEAST_POWER_SHARE = 1e-9
"""Of the strongest stimulus's power. A fainter one is zero but for rounding."""


@dataclass(frozen=True, eq=False)
class Measured:
    """`names` has one entry for each stimulus. `range_nm` is where curves may be reported.

    `named_light` has shape (N,): the one light of a chart, if it was given by name and not measured.
    `black_known` is whether darks or the frames' own black level were subtracted.
    """

    seen: Observations
    names: tuple[str, ...]
    channels: tuple[str, ...]
    range_nm: tuple[float, float]
    simulated: bool
    notes: tuple[str, ...] = ()
    lamp_drift: float = 0.0
    named_light: Array | None = None
    black_known: bool = True

    def usable(self) -> "Measured":
        """Without stimuli that hold no light or got no response; refused if a channel is left with too few."""
        seen = self.seen
        power = seen.stimuli.sum(axis=0)
        lit = np.array([is_lit(stimulus) for stimulus in seen.stimuli.T]) & (power > _LEAST_POWER_SHARE * power.max())
        if lit.sum() < LEAST_STIMULI:
            raise MeasurementError(
                f"Only {lit.sum()} of the stimuli hold light. Check the radiometer's aim or the file."
            )
        notes = () if lit.all() else (f"Left out, as no light was measured in them: {listed(self.names, ~lit)}.",)
        kept = lit & ~np.isnan(seen.responses).all(axis=0)
        for name, responses in zip(self.channels, seen.responses[:, kept], strict=True):
            known = responses[~np.isnan(responses)]
            if known.size < LEAST_STIMULI:
                raise MeasurementError(
                    f"A sensitivity needs at least {LEAST_STIMULI} unclipped responses, but {name} has {known.size}."
                )
            if known.max() <= 0 or np.ptp(known) == 0:
                raise MeasurementError(f"{name} responded to none of the stimuli. Check the shutter and the exposure.")
        if seen.deviations is not None and seen.deviations_known:
            for name, clear in zip(self.channels, seen.responses > 5 * seen.deviations, strict=True):
                if not clear.any():
                    raise MeasurementError(
                        f"{name} responded to none of the stimuli. Check the shutter and the exposure."
                    )
        names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
        return replace(self, seen=seen.take(kept), names=names, notes=(*self.notes, *notes))


def listed(names: Sequence[str], chosen: NDArray[np.bool_] | np.bool_) -> str:
    picked = [names[int(index)] for index in np.flatnonzero(chosen)]
    return ", ".join(picked[:_LISTED]) + f" and {len(picked) - _LISTED} more" * (len(picked) > _LISTED)
