"""Colour errors with a 95% interval for their mean."""

from dataclasses import asdict, dataclass

import numpy as np

from designs.colorimetry import DeltaE, Formula, delta_e, summarise
from designs.spectra import Array

_AT_A_TIME = 200_000
"""CIEDE2000 holds some forty copies of what it is given."""


@dataclass(frozen=True)
class DeltaEInterval(DeltaE):
    """Statistics of colour differences, and the 95% limits of their mean."""

    interval: tuple[float, ...]


@dataclass(frozen=True)
class Gap:
    """A difference of two mean errors, with its 95% limits."""

    difference: float
    interval: tuple[float, ...]
    significant: bool


@dataclass(frozen=True, eq=False)
class ErrorDraws:
    """Each patch's error as reported, and draws of what the true errors may be, of shape (draws, patches)."""

    formula: Formula
    per_patch: Array
    draws: Array

    @classmethod
    def between(cls, lab: Array, reference_lab: Array, formula: Formula) -> "ErrorDraws":
        """From CIELAB draws of shape (draws, patches, 3), the first of which is the one to report."""
        pieces = lab.size // _AT_A_TIME + 1
        pairs = zip(*(np.array_split(each, pieces) for each in np.broadcast_arrays(lab, reference_lab)), strict=True)
        errors = np.concatenate([delta_e(found, true, formula) for found, true in pairs])
        return cls(formula, errors[0], errors[1:])

    @property
    def mean(self) -> float:
        return float(self.per_patch.mean())

    def summary(self) -> DeltaEInterval:
        statistics = summarise(self.per_patch, self.formula)
        return DeltaEInterval(**asdict(statistics), interval=_limits(statistics.mean, self.draws.mean(axis=1)))

    def percentile(self, rank: float) -> tuple[float, tuple[float, float]]:
        """A percentile of the patches' errors, and its 95% limits."""
        value = float(np.percentile(self.per_patch, rank))
        return value, _limits(value, np.percentile(self.draws, rank, axis=1))

    def gap_to(self, other: "ErrorDraws") -> Gap:
        """This mean less the other's. Errors that both share cancel, since their draws are paired."""
        return _gap(self.mean - other.mean, (self.draws - other.draws).mean(axis=1))

    def excess_over(self, expected: "ErrorDraws") -> Gap:
        """A measurement less the expected one, whose draws are of what a measurement like it might have given.

        Only the measurement's draws that keep what is unexplained take part, since that is part of the gap.
        """
        seen = np.resize(self.draws[1::2].mean(axis=1), len(expected.draws))
        return _gap(self.mean - expected.mean, seen - expected.draws.mean(axis=1))


def _gap(difference: float, draws: Array) -> Gap:
    low, high = _limits(difference, draws)
    return Gap(difference, (low, high), significant=not low <= 0 <= high)


def _limits(estimate: float, draws: Array) -> tuple[float, float]:
    """The central 95% of the draws, widened if need be to hold the figure that is reported."""
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(min(low, estimate)), float(max(high, estimate))
