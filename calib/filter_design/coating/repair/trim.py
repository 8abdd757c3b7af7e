"""The catalogue gel that best trims a coating as it was made."""

from collections.abc import Sequence

import numpy as np

from calib.filter_design.acceptance.scoring import Scorer
from designs.resampling import resample
from designs.spectra import Array, Spectra

_LEAST_THROUGHPUT = 0.5
"""A gel may cost a stop at most. A darker one could look better here, where there is no noise, and be worse in use."""
_LEAST_SIGNAL_COVERED = 0.98
"""A gel's data must span this share of the sensor's signal. Beyond them its end values are held."""


def best_gel(scorer: Scorer, made: Array, catalogues: Sequence[Spectra]) -> tuple[str, Array, float] | None:
    """The name, curve and throughput of the one that gives the least error on axis, before the filters (P, N)."""
    nm, signal = scorer.wavelength_nm, scorer.problem.signal_share * made.sum(axis=0)
    signal, found = signal / signal.sum(), []
    for catalogue in catalogues:
        curves = resample(catalogue, nm, outside="nan", allow_gaps=True).values
        for name, curve in zip(catalogue.names, curves.T, strict=True):
            if signal[known := np.isfinite(curve)].sum() >= _LEAST_SIGNAL_COVERED:
                whole = np.interp(nm, nm[known], curve[known])
                found += [(name, whole, float(signal @ whole))] * bool(signal @ whole >= _LEAST_THROUGHPUT)
    if not found:
        return None
    return found[int(scorer.errors(thinned=True).of(np.array([made * curve for _, curve, _ in found])).argmin())]
