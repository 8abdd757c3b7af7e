"""Colour errors with a 95% interval for their mean."""

from dataclasses import asdict, dataclass

import numpy as np

from designs.colorimetry import DeltaE, Formula, delta_e, summarise
from designs.spectra import Array

_SCALES = (0.0, 0.3, 0.55, 0.75, 0.9, 1.0, 1.1, 1.3, 1.8, 3.0, 10.0)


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
    """Each patch's nominal error, and draws of what the true mean error may be.

    Both constructors take CIELAB draws of shape (draws, patches, 3), the first of which is nominal.
    """

    formula: Formula
    per_patch: Array
    true_means: Array

    @classmethod
    def predicted(cls, lab: Array, reference_lab: Array, formula: Formula) -> "ErrorDraws":
        """From curves. The correction was fitted to the nominal ones, so any error in them adds to the prediction."""
        errors = delta_e(lab, reference_lab, formula)
        return cls(formula, errors[0], errors[1:].mean(axis=1))

    @classmethod
    def measured(cls, lab: Array, reference_lab: Array, formula: Formula) -> "ErrorDraws":
        """From frames, whose noise is in the result already and has lengthened the differences on average.

        Adding noise again would count it twice. Each draw instead asks how long the true differences would have to be
        for that noise to give the mean that was seen. An error of the reference is not in the result, and is added.
        """
        reference = reference_lab[0]
        difference = lab[0] - reference
        noise = lab[1:] - lab[0]
        per_patch = delta_e(lab[0], reference, formula)
        scaled = [reference + scale * difference for scale in _SCALES]
        true = np.array([delta_e(centre, reference, formula).mean() for centre in scaled])
        seen = np.column_stack([delta_e(centre + noise, reference, formula).mean(axis=1) for centre in scaled])
        rising = np.minimum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
        without_noise = np.array([np.interp(per_patch.mean(), row, true) for row in rising])
        from_reference = delta_e(lab[:1], reference_lab, formula).mean(axis=1) - per_patch.mean()
        return cls(formula, per_patch, np.maximum(without_noise + np.broadcast_to(from_reference, len(lab))[1:], 0))

    def summary(self) -> DeltaEInterval:
        statistics = summarise(self.per_patch, self.formula)
        return DeltaEInterval(**asdict(statistics), interval=_limits(statistics.mean, self.true_means))

    def gap_to(self, other: "ErrorDraws") -> Gap:
        """This mean less the other's. Errors that both share cancel, since their draws are paired."""
        difference = float(self.per_patch.mean() - other.per_patch.mean())
        low, high = _limits(difference, self.true_means - other.true_means)
        return Gap(difference, (low, high), significant=not low <= 0 <= high)


def _limits(estimate: float, draws: Array) -> tuple[float, float]:
    """The central 95% of the draws, widened if need be to hold the figure that is reported."""
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(min(low, estimate)), float(max(high, estimate))
