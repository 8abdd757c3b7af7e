"""How well the patches' values follow a chart's reflectances, whatever the light, filter, sensor and tone curve.

Any channel's response is a nonnegative mix of the reflectances' narrow bands, plus flare. So the values are fitted with
such a mix, under a few tone curves and a gradient of illumination. The right patches in the right order fit closely;
the wrong order does not, because the mix cannot go negative. This needs no colour, so it works in a single channel.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from calib.charts.definition import Chart
from calib.charts.grid import cells
from designs.errors import InputError
from designs.spectra import Array

_BAND_NM = 20.0
_GAMMAS = (1.0, 1.6, 2.4)
_STEEPEST_SHADING = 0.7
"""The largest change of log illumination between the chart's middle and an edge."""


@dataclass(frozen=True, eq=False)
class PatternModel:
    """`bands` has one column for each thing that a channel may respond to; `positions` run from -1 to 1."""

    bands: Array
    positions: Array

    @classmethod
    def of(cls, chart: Chart) -> Self:
        known = ~np.isnan(chart.reflectances.values).any(axis=1)
        wavelength_nm, values = chart.reflectances.wavelength_nm[known], chart.reflectances.values[known]
        if not known.any():
            raise InputError(f"{chart.reflectances.label}: there is no wavelength at which every patch has a value.")
        first, last = np.clip([390, 1000], wavelength_nm[0], wavelength_nm[-1])

        def response(centres_nm: Array, width_nm: float) -> Array:
            distances = ((wavelength_nm[:, None] - centres_nm) / width_nm) ** 2
            weights = np.exp(-0.5 * (distances - distances.min(axis=0)))
            return np.asarray(values.T @ (weights / weights.sum(axis=0)))

        narrow = response(np.arange(first, last + 1, _BAND_NM), _BAND_NM / 3)
        # A camera's colour matrix subtracts the other channels, and clips what falls below zero.
        broad = response(np.array([605.0, 540.0, 455.0]), 25.0)
        rendered = np.maximum(1.9 * broad - 0.9 * broad.mean(axis=1, keepdims=True), 0)
        flare = np.ones((len(chart.reflectances), 1))
        half = np.array([chart.columns - 1, chart.rows - 1]) / 2
        positions = (cells(chart.rows, chart.columns) - half) / np.maximum(half, 1)
        return cls(np.hstack([narrow, rendered, flare, -flare]), positions)

    def match(self, means: Array, weights: Array) -> float:
        """The share of the variance among `means`, shape (P, C), that the chart explains, averaged over channels."""
        shares = [
            self._explained(channel) if weight > 0 else 0.0 for channel, weight in zip(means.T, weights, strict=True)
        ]
        return float(np.average(shares, weights=weights))

    def _explained(self, means: Array) -> float:
        values = np.maximum(means / means.max(), 0)
        power = evening_power(values)
        seen = values**power
        spread = np.square(seen - seen.mean()).sum()
        if spread < 1e-9:
            return 0.0
        is_top = values > 0.98
        trust = np.where(is_top & (is_top.sum() > 1), 0.15, 1.0)  # Several at the top are clipped, or nearly.
        misses = []
        for gamma in _GAMMAS:
            light, exponent = values**gamma, power / gamma
            weights = trust * np.maximum(seen, 0.15) ** (1 - 1 / exponent)  # The slope of `seen` against `light`.
            slope = np.zeros(2)
            for _ in range(2):
                bands = self.bands * np.exp(self.positions @ slope)[:, None]
                fitted = bands @ nnls(bands * weights[:, None], light * weights, maxiter=2000)[0]
                misses.append(np.square(np.clip(fitted, 0, 1) ** exponent - seen).sum())
                terms = np.column_stack([self.positions, np.ones(len(light))]) * (fitted * weights)[:, None]
                slope = np.linalg.lstsq(terms, (light - fitted) * weights)[0][:2]
                slope = np.clip(slope, -_STEEPEST_SHADING, _STEEPEST_SHADING)
        return float(max(1 - min(misses) / spread, 0.0))


def evening_power(values: Array) -> float:
    """The power that brings the middle one of values in 0 to 1 near a half, so that dark patches count too."""
    return float(np.clip(np.log(0.5) / np.log(np.clip(np.median(values), 1e-3, 0.5)), 0.4, 1.0))
