"""Colour errors with a 95% interval for their mean."""

from dataclasses import asdict, dataclass

import numpy as np

from designs.colorimetry import DeltaE, Formula, delta_e, summarise
from designs.spectra import Array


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
    """Each patch's error, and draws of how far the mean of such errors falls from the true mean."""

    formula: Formula
    per_patch: Array
    excess: Array

    @classmethod
    def of(cls, lab: Array, reference_lab: Array, formula: Formula) -> "ErrorDraws":
        """From draws of shape (draws, patches, 3), the first of which is nominal.

        Noise can only lengthen a colour difference on average, so percentiles of the draws would count it twice. The
        draws are therefore centred on differences from which the noise's share has been taken out.
        """
        reference = reference_lab[0]
        difference = lab[0] - reference
        noise = (lab - reference_lab - difference)[1:]
        length2, noise2 = (difference**2).sum(axis=1), (noise**2).sum(axis=2).mean(axis=0)
        true_share = np.sqrt(np.maximum(length2 - noise2, 0) / np.maximum(length2, np.finfo(float).tiny))
        centre = reference + true_share[:, None] * difference
        excess = delta_e(centre + noise, reference, formula).mean(axis=1) - delta_e(centre, reference, formula).mean()
        return cls(formula, delta_e(lab[0], reference, formula), excess)

    def summary(self) -> DeltaEInterval:
        statistics = summarise(self.per_patch, self.formula)
        low, high = _limits(statistics.mean, self.excess)
        return DeltaEInterval(**asdict(statistics), interval=(max(low, 0.0), high))

    def gap_to(self, other: "ErrorDraws") -> Gap:
        """This mean less the other's. Errors that both share cancel, since their draws are paired."""
        difference = float(self.per_patch.mean() - other.per_patch.mean())
        low, high = _limits(difference, self.excess - other.excess)
        return Gap(difference, (low, high), significant=not low <= 0 <= high)


def _limits(estimate: float, excess: Array) -> tuple[float, float]:
    low, high = estimate - np.percentile(excess, [97.5, 2.5])
    return float(min(low, estimate)), float(max(high, estimate))
