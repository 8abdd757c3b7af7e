"""What went wrong in a coating run, by Bayesian averaging over the faults that could explain its scan.

Each hypothesis says which faults are present, and so gives the errors a Gaussian prior. All are ranked on the model
made linear about the best fits, and the likeliest are fitted in full. Their evidence weights the estimates, so an
uncertainty includes the doubt about the cause.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import log_ndtr

from designs.coating.reverse import Fit, RunModel
from designs.spectra import Array

CAUSES = ("tooling", "layer", "index", "angle", "scatter")
_CHANCES = {"tooling": 0.3, "index": 0.4, "angle": 0.1, "back": 0.1}
_CHANCE_OF_WRONG_LAYERS = (0.7, 0.25, 0.04, 0.01)
_CHANCE_OF_SCATTER = {0.1: 0.2, 0.3: 0.2, 1.0: 0.55, 3.0: 0.05}
"""By the multiple of the shop's usual error in each layer. In all, one fault is likelier than two."""
_TOOLING_SD, _WRONG_LAYER_SD, _WRONG_LAYER_NM = 0.04, 0.15, 8.0
_INDEX_SD, _KNOWN_INDEX_SD, _DISPERSION_SHARE = 0.012, 0.001, 0.3
_SINE_SQUARED = 0.05
"""The centre and the spread of a tilted piece's sin²: 13°, and up to about 23°."""
_BACK_GAIN, _BACK_GAIN_SD = 0.03, 0.02
"""A back face with a blocker or an antireflection coating, which is no fault: bare glass reflects 0.04."""
_LEAST_NOISE, _SEARCH_NOISE = 3e-4, 0.005
"""The model is trusted to no better than the first, whatever the scan's noise."""
_MISFIT_OF_ANOTHER_COATING = 0.008
"""A fit that misses by this much beyond the noise, four times a usual baseline's error, is not of this part."""
_REFITTED, _MODES, _STARTS = 14, 3, 6
_PLAUSIBLE_ODDS = 10.0
"""An explanation that is no less likely than this against the best one is not ruled out."""


@dataclass(frozen=True)
class Hypothesis:
    scatter: float
    tooling: bool = False
    index: bool = False
    angle: bool = False
    back: bool = False
    wrong: frozenset[int] = frozenset()

    @property
    def causes(self) -> frozenset[str]:
        present = (self.tooling, self.wrong, self.index, self.angle, self.scatter > 1)
        return frozenset(cause for cause, it in zip(CAUSES, present, strict=True) if it)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The fits that could explain a scan, each with its probability.

    Attributes:
        noise: The standard deviation that each reading was given, enlarged where the misfit is correlated.
    """

    model: RunModel
    fits: list[tuple[float, Hypothesis, Fit]]
    noise: float

    def estimate(self, given: Callable[[Hypothesis], object] = lambda _: True) -> tuple[float, Array, Array]:
        """The probability of a condition, and the mean and covariance of the errors if it holds."""
        chosen = [(weight, fit) for weight, hypothesis, fit in self.fits if given(hypothesis)]
        total = sum(weight for weight, _ in chosen)
        mean = np.sum([weight * fit.errors for weight, fit in chosen], axis=0) / total
        moments = [weight * (fit.covariance + np.outer(fit.errors - mean, fit.errors - mean)) for weight, fit in chosen]
        return total, mean, np.sum(moments, axis=0) / total

    def thicknesses(self) -> tuple[Array, Array]:
        """As made, with standard uncertainties."""
        _, mean, covariance = self.estimate()
        by_errors = self.model.by_errors
        return self.model.thickness_nm(mean), np.sqrt(np.einsum("je,ef,jf->j", by_errors, covariance, by_errors))

    def explanations(self) -> list[frozenset[str]]:
        """The sets of causes that are not ruled out, the likeliest first, without those that only add to another."""
        chances: dict[frozenset[str], float] = defaultdict(float)
        for weight, hypothesis, _ in self.fits:
            chances[hypothesis.causes] += weight
        kept = [causes for causes, chance in chances.items() if chance * _PLAUSIBLE_ODDS >= max(chances.values())]
        return sorted((one for one in kept if not any(other < one for other in kept)), key=lambda one: -chances[one])


class Diagnoser:
    """For scans of one stack at one set of wavelengths, from a shop with a usual error in each layer."""

    def __init__(self, model: RunModel, thickness_error: float) -> None:
        self.model, self._usual = model, thickness_error

    def _prior(self, hypothesis: Hypothesis) -> tuple[Array, Array]:
        model, spread, parts = self.model, self.model.usual_spread(), self.model.parts
        spread[parts["tooling"]] = _TOOLING_SD * hypothesis.tooling
        spread[parts["layers"]] = hypothesis.scatter * self._usual
        for layer in hypothesis.wrong:
            by_nm = _WRONG_LAYER_NM / model.stack.thickness_nm[layer]
            spread[parts["layers"].start + layer] = np.hypot(_WRONG_LAYER_SD, by_nm)
        spread[parts["index"]] = _INDEX_SD if hypothesis.index else _KNOWN_INDEX_SD
        spread[parts["dispersion"]] = _DISPERSION_SHARE * _INDEX_SD * hypothesis.index
        centre = np.zeros(spread.size)
        centre[parts["angle"]] = spread[parts["angle"]] = _SINE_SQUARED * hypothesis.angle
        centre[parts["back"]], spread[parts["back"]] = _BACK_GAIN * hypothesis.back, _BACK_GAIN_SD * hypothesis.back
        return centre, spread

    def _log_chance(self, hypothesis: Hypothesis, fit: Fit) -> float:
        count, layers = len(hypothesis.wrong), len(self.model.stack)
        chances = [chance if getattr(hypothesis, cause) else 1 - chance for cause, chance in _CHANCES.items()]
        chances += [_CHANCE_OF_SCATTER[hypothesis.scatter], _CHANCE_OF_WRONG_LAYERS[count]]
        chances += [(at + 1) / (layers - at) for at in range(count)]
        at, log_chance = self.model.parts["angle"].start, fit.evidence + float(np.log(chances).sum())
        if hypothesis.angle:  # Only a sin² above zero is an angle.
            log_chance += float(log_ndtr(fit.errors[at] / np.sqrt(fit.covariance[at, at])) - log_ndtr(1.0))
        return log_chance

    def _starts(self, values: Array, about: Array) -> Iterator[tuple[frozenset[int], Array]]:
        """From a grid of tooling errors, and from each layer in turn at every thickness up to twice its own."""
        model, parts, stack = self.model, self.model.parts, self.model.stack

        def ranked(errors: Array) -> tuple[Array, Array]:
            curves = model.nominal.transmittance(stack.materials, model.thickness_nm(errors))[:, 0]
            misfits = -((curves @ values) ** 2) / np.sum(curves**2, axis=1)
            return errors[misfits.argsort()], np.sort(misfits)

        steps, materials = np.linspace(-0.15, 0.15, 21), np.eye(parts["tooling"].stop)
        grid = np.tile(about, (steps.size**2 * len(materials), 1))
        grid[:, parts["tooling"]] += [both + own * one for both, own, one in product(steps, steps, materials)]
        toolings = ranked(grid)[0][: _STARTS * len(materials) : len(materials)]
        yield from ((frozenset(), errors) for errors in (about, *toolings))
        for base in (about, toolings[0]):
            best = []
            for layer, thickness_nm in enumerate(stack.thickness_nm):
                changes = np.arange(-thickness_nm, max(thickness_nm, 50.0), 4.0) / thickness_nm
                errors, misfits = ranked(
                    base + np.outer(changes, np.arange(base.size) == parts["layers"].start + layer)
                )
                best.append((misfits[0], layer, errors[0]))
            yield from ((frozenset([layer]), errors) for _, layer, errors in sorted(best)[:_STARTS])

    def modes(self, values: Array) -> list[tuple[Hypothesis, Array]]:
        """The best few distinct sets of errors under a loose prior, from many starts and in up to three rounds."""
        model, about = self.model, (Hypothesis(3.0, tooling=True), 0 * self.model.usual_spread())
        found: list[tuple[float, Hypothesis, Array]] = []
        for _ in range(len(_CHANCE_OF_WRONG_LAYERS) - 1):
            for wrong, start in self._starts(values, about[1]):
                hypothesis = replace(about[0], wrong=about[0].wrong | wrong)
                centre, spread = self._prior(hypothesis)
                spread[model.parts["index"]] = 0.0  # It is quicker with the indices as they are.
                fit = model.fit(values, _SEARCH_NOISE, centre, spread, start)
                found.append((self._log_chance(hypothesis, fit), hypothesis, fit.errors))
            found.sort(key=lambda entry: -entry[0])
            about = found[0][1:]
            if excess_misfit(model.scan(about[1]) - values) < _MISFIT_OF_ANOTHER_COATING / 2:
                break
        kept: list[tuple[Hypothesis, Array]] = []
        for _, hypothesis, errors in found:
            if all(np.abs(model.thickness_nm(errors) - model.thickness_nm(other)).max() > 5 for _, other in kept):
                kept.append((hypothesis, errors))
        return kept[:_MODES]

    def closest(self, values: Array, mode: tuple[Hypothesis, Array]) -> Array:
        """The errors near a mode that fit best, with every fault allowed."""
        loose = replace(mode[0], index=True, angle=True, back=True)
        return self.model.fit(values, _SEARCH_NOISE / 5, *self._prior(loose), mode[1]).errors

    def explains(self, values: Array, errors: Array) -> bool:
        return excess_misfit(self.model.scan(errors) - values) < _MISFIT_OF_ANOTHER_COATING

    def pooled(self, scans: Sequence[Array], errors: Sequence[Array]) -> Array:
        """The scan of the mean piece, from pieces and their errors. A plain mean would blur the fringes."""
        left = [values - self.model.scan(own) for values, own in zip(scans, errors, strict=True)]
        return np.asarray(self.model.scan(np.mean(errors, axis=0)) + np.mean(left, axis=0))

    def __call__(self, values: Array, modes: Sequence[tuple[Hypothesis, Array]]) -> Diagnosis:
        model, closest = self.model, [self.closest(values, mode) for mode in modes]
        noise = min(_effective_noise(model.scan(errors) - values, len(model.stack)) for errors in closest)
        fits: dict[Hypothesis, tuple[float, Fit]] = {}

        def refit_about(errors: Array, count: int, again: bool) -> None:
            for hypothesis, start in self._ranked(values, noise, errors)[:count]:
                if again or hypothesis not in fits:
                    fit = model.fit(values, noise, *self._prior(hypothesis), start)
                    if (chance := self._log_chance(hypothesis, fit)) > fits.get(hypothesis, (-np.inf,))[0]:
                        fits[hypothesis] = chance, fit

        for errors in closest:
            refit_about(errors, _REFITTED // _MODES, again=True)
        refit_about(max(fits.values(), key=lambda entry: entry[0])[1].errors, 2 * _REFITTED, again=False)
        weights = np.array([chance for chance, _ in fits.values()])
        weights = np.maximum(np.exp(weights - weights.max()), 1e-300)
        shares = (weights / weights.sum()).tolist()
        return Diagnosis(model, [(w, h, fit) for w, (h, (_, fit)) in zip(shares, fits.items(), strict=True)], noise)

    def _ranked(self, values: Array, noise: float, about: Array) -> list[tuple[Hypothesis, Array]]:
        """Hypotheses with their errors, the likeliest first, for the model made linear about these."""
        slopes = self.model.slopes(about) / noise
        wanted = (values - self.model.scan(about)) / noise + about @ slopes
        gram, pull = slopes @ slopes.T, slopes @ wanted
        scored: dict[Hypothesis, tuple[float, Array]] = {}
        sets, layers = [frozenset[int]()], range(len(self.model.stack))
        for count in range(len(_CHANCE_OF_WRONG_LAYERS)):
            for terms in product(_CHANCE_OF_SCATTER, *[(False, True)] * len(_CHANCES), sets):
                centre, spread = self._prior(hypothesis := Hypothesis(*terms))  # type: ignore[arg-type]
                curvature, left = gram * np.outer(spread, spread) + np.eye(spread.size), spread * (pull - gram @ centre)
                inverse = np.linalg.inv(curvature)
                evidence = (
                    centre @ (pull - gram @ centre / 2) + (left @ inverse @ left - np.linalg.slogdet(curvature)[1]) / 2
                )
                fit = Fit(centre + spread * (inverse @ left), inverse * np.outer(spread, spread), evidence)
                scored[hypothesis] = self._log_chance(hypothesis, fit), fit.errors
            if len(best := max(scored, key=lambda one: scored[one][0]).wrong) < count:
                break
            sets = [best | {layer} for layer in layers if layer not in best]
        return [(one, scored[one][1]) for one in sorted(scored, key=lambda one: -scored[one][0])]


def excess_misfit(left: Array) -> float:
    """The root mean square of what a fit leaves, beyond noise that is independent from reading to reading."""
    return float(np.sqrt(max(np.mean(left**2) - np.mean(np.diff(left) ** 2) / 2, 0.0)))


def _effective_noise(left: Array, fitted: int) -> float:
    """Correlated misfit counts for as many fewer readings as in a first-order autoregression."""
    variance = np.sum(left**2) / max(left.size - fitted - 4, left.size / 4)
    correlation = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-30), 0, 0.95)
    return max(float(np.sqrt(variance * (1 + correlation) / (1 - correlation))), _LEAST_NOISE)
