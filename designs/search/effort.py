"""Which walk suits a problem, and how long the walks that cannot use the convex bound will take."""

import numpy as np

from designs.search.problem import Indices, Problem
from designs.search.space import Space

_MOST_GRAM_VALUES = 20_000_000
_MOST_TO_LOOK_AHEAD = 2048
"""The most candidates whose cosines each worker keeps, in 32 MB."""
_LEAST_NOISE = 1e-10
"""The share of a channel's energy that must be noise, for the convex bound's arithmetic to keep six digits."""

# Seconds on one core of about 3.5 GHz with AVX2.
_PER_PRODUCT_S = 1.5e-10
_PER_SUBSET_S = 2e-10
_PER_LOOP_S = 6e-9
_PER_BLOCK_S, _PER_LANE_S, _BLOCK = 5e-8, 6e-11, 16
_LOOKING_AHEAD = 0.15
"""The share of the fast walk's work that is left when it looks ahead."""


def suits_bound_walk(problem: Problem, space: Space) -> bool:
    """Every channel that gets light must have noise. With one slot to fill there is nothing to branch on."""
    noisy = (problem.noise >= _LEAST_NOISE) | ~problem.vectors.any(axis=-1)
    return space.count - space.required > 1 and bool(noisy.all())


def looks_ahead(problem: Problem, count: int) -> bool:
    """Whether the fast walk keeps the cosines between all candidates when four slots are left."""
    return count > 3 and problem.targets.shape[1] <= 3 and len(problem) <= _MOST_TO_LOOK_AHEAD


def suits_gram_walk(problem: Problem, space: Space) -> bool:
    return space.count >= 3 and problem.vectors.shape[1:3] == (1, 1)


def keeps_gram(problem: Problem, count: int) -> bool:
    """Whether the general walk takes all inner products of candidates in advance. For pairs, each serves once."""
    _, groups, channels, _ = problem.vectors.shape
    return count > 2 and groups * (len(problem) * channels) ** 2 <= _MOST_GRAM_VALUES


def _least_core_s(problem: Problem, space: Space) -> float:
    """The time on one core of the work that no bound can skip."""
    _, _, channels, dimensions = problem.vectors.shape
    targets = problem.targets.shape[1]
    if suits_gram_walk(problem, space):
        return float(space.prefix_count(space.count - 2) * (3 + targets) * dimensions * _PER_PRODUCT_S * 1.5)
    steps = channels**2 * ((space.count + 1) * channels + 2 * targets)
    if not keeps_gram(problem, space.count):
        steps += channels * max(channels, 3) * dimensions
    blocks = space.prefix_count(space.count) / _BLOCK + space.prefix_count(space.count - 1)
    return float(blocks * (_PER_BLOCK_S + steps * _BLOCK * _PER_LANE_S))


def walk_core_s(problem: Problem, space: Space, sampled: Indices, ceiling: float) -> float:
    """Count each stage's steps, and scale them by the share of random subsets that the bounds let through to it."""
    tied = max(float(np.mean((problem.scored(sampled) <= ceiling) & space.affords(sampled))) - 2 / len(sampled), 0.0)
    afforded = float(space.affords(sampled[:, : max(space.count - 2, 1)]).sum() + 1) / (len(sampled) + 1)
    if not suits_gram_walk(problem, space):
        scored = tied * space.prefix_count(space.count) * problem.effort(space.count) / space.count
        return float(problem.vectors.shape[1] * afforded * _least_core_s(problem, space) + 2 * scored * _PER_PRODUCT_S)
    dimensions, triples = problem.vectors.shape[-1], -(-problem.targets.shape[1] // 3)
    after_i, after_j = (_share_within(problem, sampled, left, ceiling) for left in (2, 1))
    each_j = after_i * (2 * dimensions * _PER_PRODUCT_S + triples * _PER_LOOP_S) + after_j * triples * 8 * _PER_LOOP_S
    each_k = after_j * (3 * triples + dimensions / 32) * _PER_SUBSET_S
    screening = _least_core_s(problem, space) + space.prefix_count(space.count - 1) * each_j
    screening *= _LOOKING_AHEAD if looks_ahead(problem, space.count) else 1.0
    subsets = space.prefix_count(space.count)
    return float(afforded * (screening + subsets * each_k) + subsets * tied * triples * 60 * _PER_LOOP_S)


def _share_within(problem: Problem, sampled: Indices, left: int, ceiling: float) -> float:
    """The share of subsets that the eigenvalue bound spares while `left` members remain; never quite zero."""
    residual = problem.residuals(list(sampled.T[:-left]))[:, 0]
    residual = np.pad(residual, ((0, 0), (0, -residual.shape[1] % 3), (0, 0)))
    residual = residual.reshape(len(sampled), -1, 3, residual.shape[-1])
    bounds = np.linalg.eigvalsh(residual @ residual.mT)[..., :-left].sum(axis=(1, 2))
    return float(np.count_nonzero(bounds <= ceiling) + 1) / (len(sampled) + 1)
