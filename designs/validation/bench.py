"""The model of the bench: fitted to a chart's readings, and then taken out of them.

readings = exp(factors) * (predicted + additions) + scatter

The errors that a filter or a camera can have are fitted together with the bench's, so that no term of the bench
stands in for them, and then they are left in.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from designs.spectra import Array
from designs.validation.draws import normal
from designs.validation.mixed import Posterior
from designs.validation.terms import ROLES, Observation, effects, scatters

CHART = "chart"
"""The term for each patch's own error, as the other shot shows it."""

_STEPS, _WARM_UP, _SETTLED = 60, 3, 0.05
_START = 100.0
"""Variances start this far above their usual values, and one shot's scatter as far again. From below, scatter that all
shots share can take over what a large effect does, or what is wrong with a single shot."""
_LARGEST_LOG_STEP = 0.5
_HELPS = 2.0
"""The gain in the log probability of left-out patches for which a term is kept."""
_WITNESS_HELPS = 0.7


@dataclass(frozen=True, eq=False)
class Explanation:
    """Readings of shape (patches, channels), and each kept term as fitted without the patch that it is applied to."""

    readings: Array
    predicted: Array
    log_factors: Mapping[str, Array]
    additions: Mapping[str, Array]

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.additions)

    @property
    def of_bench(self) -> tuple[str, ...]:
        return tuple(term for term in self.terms if ROLES.get(term, "bench") == "bench")

    def without(self, terms: Collection[str]) -> Array:
        """The readings with these terms taken out."""
        kept = [term for term in self.terms if term in terms]
        factor = np.exp(sum(self.log_factors[term] for term in kept))
        return np.asarray(self.readings / factor - sum(self.additions[term] for term in kept))

    @property
    def corrected(self) -> Array:
        return self.without(self.of_bench)


class BenchFit:
    """Every term at once, each at the size that the readings call for, and never below its usual size.

    With `gain_only`, the bench has no term but the gain.

    Attributes:
        light_error: By what share the true light exceeds the one that was read off the white card, shape (N,).
        shift_nm: How far the true wavelengths lie beyond those of the measured curves, shape (N,).
    """

    def __init__(self, seen: Observation, *, gain_only: bool = False) -> None:
        found = [each for each in effects(seen) if not gain_only or each.term == "gain" or ROLES[each.term] != "bench"]
        self.seen, self._scatters = seen, scatters(seen)
        self._readings, self._predicted = seen.joined("response"), seen.predicted
        self._noise = seen.joined("uncertainty")
        counts = [effect.basis.shape[-1] for effect in found]
        self._terms = np.repeat([effect.term for effect in found], counts)
        self._is_factor = np.repeat([effect.is_factor for effect in found], counts)
        usual = np.concatenate([effect.basis for effect in found], axis=-1)
        owners = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]

        levels = (self._readings.sum(axis=0) @ seen.in_shot) / (self._predicted.sum(axis=0) @ seen.in_shot)
        log_factor = np.log(np.clip(levels, 1e-6, None)) @ seen.in_shot.T + 0 * self._readings
        expected = self._predicted
        variances = np.array([_START] * len(found) + [_START ** (2 - part.shared) for part in self._scatters])
        for count in range(_STEPS):
            sizes = np.repeat(np.sqrt(variances[: len(found)]), counts)
            self._basis = usual * sizes
            self._parts = [v * part.covariance for v, part in zip(variances[len(found) :], self._scatters, strict=True)]
            self.posterior = self._linearised(log_factor, expected)
            step = self._sum(self.posterior.mean, self._is_factor) - log_factor
            log_factor = log_factor + np.clip(step, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
            expected = self._predicted + self._sum(self.posterior.mean, ~self._is_factor)
            if count < _WARM_UP:
                continue
            before, variances = variances, np.maximum(variances * self.posterior.growth(owners, self._parts), 1)
            if np.abs(np.log(variances / before)).max() < _SETTLED and np.abs(step).max() < 1e-3:
                break
        self.light_error, self.shift_nm = np.zeros((2, seen.wavelength_nm.size))
        for effect, own in zip(found, owners, strict=True):
            for total, spectra in ((self.light_error, effect.in_light), (self.shift_nm, effect.shift_nm)):
                total += 0 if spectra is None else spectra @ (sizes * self.posterior.mean)[own]

    def _linearised(self, log_factor: Array, expected: Array) -> Posterior:
        factor = np.exp(log_factor)
        noise = (self._noise / factor)[..., None] ** 2 * np.eye(factor.shape[1])
        return Posterior(
            self._readings / factor - self._predicted + expected * log_factor,
            self._basis * np.where(self._is_factor, expected[..., None], 1),
            noise + sum(self._parts),
        )

    def _sum(self, values: Array, chosen: np.typing.NDArray[np.bool_]) -> Array:
        return np.asarray(self._basis[..., chosen] @ values[chosen])

    def _only(self, terms: Collection[str]) -> Posterior:
        whole = self.posterior
        return Posterior(whole.readings, whole.basis[..., np.isin(self._terms, list(terms))], whole.scatter)

    @cached_property
    def kept(self) -> tuple[str, ...]:
        """The terms that help on left-out patches. The bench's are dropped one by one; the others always compete."""
        kept = [term for term in ROLES if term in self._terms]
        score = self.posterior.score
        while trials := {term: self._only(set(kept) - {term}).score for term in kept if ROLES[term] == "bench"}:
            weakest = max(trials, key=lambda term: trials[term])
            if trials[weakest] < score - _HELPS:
                break
            kept.remove(weakest)
            score = trials[weakest]
        return tuple(kept)

    def explanation(self, judged: np.typing.NDArray[np.bool_]) -> Explanation:
        """The kept terms. If some channels are not `judged`, they show the others each patch's own error, and back."""
        chosen, posterior = np.isin(self._terms, self.kept), self._only(self.kept)
        parts = self._basis[..., chosen] * posterior.left_out_means[:, None, :]
        terms, is_factor = self._terms[chosen], self._is_factor[chosen]
        log_factors = {term: parts[..., (terms == term) & is_factor].sum(axis=-1) for term in self.kept}
        additions = {term: parts[..., (terms == term) & ~is_factor].sum(axis=-1) for term in self.kept}
        if not judged.all() and (own := self._own_errors(posterior, judged)) is not None:
            log_factors[CHART], additions[CHART] = np.zeros_like(own), own
        return Explanation(self._readings, self._predicted, log_factors, additions)

    def _own_errors(self, posterior: Posterior, judged: np.typing.NDArray[np.bool_]) -> Array | None:
        """A filter is in one shot only, so what a patch shows in both is the chart's or the lens's doing."""
        shared = np.sum([part for part, kind in zip(self._parts, self._scatters, strict=True) if kind.shared], axis=0)
        residuals, own = posterior.left_out_residuals, np.zeros(self._readings.shape)
        for side in (judged, ~judged):
            surprise = np.linalg.solve(posterior.left_out_covariance[:, ~side][..., ~side], residuals[:, ~side, None])
            own[:, side] = (shared[:, side][..., ~side] @ surprise)[..., 0]
        spread = np.sqrt(np.einsum("pcc->pc", posterior.left_out_covariance))
        before, after = (np.sum((left / spread)[:, judged] ** 2) for left in (residuals, residuals - own))
        return own if after < _WITNESS_HELPS * before else None

    def size(self, term: str) -> Array:
        """A term's share of each reading, as fitted to all patches: relative for a factor, else in whites."""
        return np.asarray(self._sum(self.posterior.mean, self._terms == term))

    def relative_size(self, term: str) -> Array:
        """A term's share of each reading, relative to the reading."""
        own, mean = self._terms == term, self.posterior.mean
        added = self._sum(mean, own & ~self._is_factor) / np.maximum(self._predicted, 1e-3)
        return np.asarray(self._sum(mean, own & self._is_factor) + added)

    def mean_uncertainty(self, term: str, channels: np.typing.NDArray[np.bool_]) -> float:
        """The standard uncertainty of the mean of `size` over these channels."""
        mean = self._basis[:, channels].mean(axis=(0, 1)) * (self._terms == term)
        return float(np.sqrt(max(mean @ self.posterior.covariance @ mean, 0)))

    def true_responses(self, rng: np.random.Generator, corrected: Array, count: int) -> Array:
        """Draws of what a faultless bench would read, of shape (count, patches, channels). Draw 0 is `corrected`.

        All terms take part, kept or not. What no term explains may be the bench's or real, as may the `either` terms.
        So half of the draws keep all of that, and the others keep none of it, or only a share of those terms.
        """
        roles = np.array([ROLES[term] for term in self._terms])
        values = self.posterior.draws(normal(rng, roles.size, count=count))
        for term, role in ROLES.items():
            share = rng.uniform(-1, 1, (count // 2, 1)).clip(0) if role == "either" else float(role == "real")
            values[1::2, self._terms == term] *= share
        values[:, roles == "bench"] = 0
        unexplained = corrected - self._predicted - self._sum(self.posterior.mean, roles != "bench")
        draws = self._predicted + np.tensordot(values, self._basis, axes=(1, 2))
        draws[::2] += unexplained
        draws[0] = corrected
        return np.asarray(draws)
