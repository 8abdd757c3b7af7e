"""A swap search: good subsets soon, with no proof. They give a proof its ceiling, and a stopped search its answer."""

from collections.abc import Callable

import numpy as np

from designs.search.problem import TIE, Indices, Problem, Ranking
from designs.search.space import Space
from designs.spectra import Array

_VALUES_AT_ONCE = 400_000
_PER_VALUE_S, _PER_CALL_S = 1e-8, 5e-6
"""Seconds on one core for each inner product that a swap takes, and for each call of NumPy."""
_FIRST_STARTS, _MOST_SWEEPS, _MOST_WIDENINGS = 8, 6, 6
_RIDGE = 1e-11
"""Added to each squared length, so that rounding cannot make a dependent channel look useful."""


class Swaps:
    """It keeps to the space's limits.

    Attributes:
        best: The best subsets so far, as indices into the problem, by losses that are good to a few digits.
    """

    def __init__(self, problem: Problem, space: Space, top: int, stop: Callable[[], bool]) -> None:
        self._problem, self._space, self._top, self._stop = problem, space, top, stop
        _, groups, channels, dimensions = problem.vectors.shape
        self._columns = problem.vectors.transpose(1, 3, 2, 0).reshape(groups, dimensions, -1)
        own = problem.vectors @ problem.vectors.mT + (problem.noise + _RIDGE)[..., None] * np.eye(channels)
        self._own = np.moveaxis(own, 0, -1)
        self._values = problem.noise.size * (space.count * channels + problem.targets.shape[1])
        self._at_once = max(1, _VALUES_AT_ONCE // self._values)
        self._rng, self._spent_s = np.random.default_rng(0), 0.0
        self._widened: set[bytes] = set()
        cheapest = space.cheapest()[None]
        cheapest = cheapest[space.affords(cheapest)]
        self.best = Ranking(cheapest, problem.scored(cheapest))

    def search(self, seconds: float) -> None:
        """Descend from random subsets until about this much time has gone in all, and at least once."""
        if self._space.required == self._space.count:
            return
        if not self._spent_s:
            starts = self._space.sample(self._rng, min(self._at_once, _FIRST_STARTS))
            self._descend(np.vstack([self.best.members, starts]))
        while self._spent_s < seconds and not self._stop():
            self._descend(self._space.sample(self._rng, self._at_once))
        self._widen()

    def _descend(self, sets: Indices) -> None:
        """Put the best candidate in each slot in turn. The first sweep is never cut short."""
        for sweep in range(_MOST_SWEEPS):
            before = sets.copy()
            for slot in range(self._space.required, self._space.count):
                losses = self._swapped(sets, slot)
                sets[:, slot] = losses.argmin(axis=1)
                if sweep and self._stop():
                    break
            self._keep(sets, losses.min(axis=1))
            sets = sets[(sets != before).any(axis=1)]
            if not len(sets) or self._stop():
                return

    def _widen(self) -> None:
        """Fill the list with the neighbours of its best subsets."""
        for _ in range(_MOST_WIDENINGS):
            leaders = self.best.members[: 3 + self._top // 100]
            leaders = leaders[[row.tobytes() not in self._widened for row in leaders]][: self._at_once]
            self._widened |= {row.tobytes() for row in leaders}
            if not len(leaders):
                return
            for slot in range(self._space.required, self._space.count):
                losses = self._swapped(leaders, slot)
                kept = np.argpartition(losses, min(self._top, losses.size - 1), axis=None)[: self._top]
                sets = leaders[kept // losses.shape[1]]
                sets[:, slot] = kept % losses.shape[1]
                self._keep(sets, losses.ravel()[kept])
            if self._stop():
                return

    def _keep(self, sets: Indices, losses: Array) -> None:
        allowed = losses <= 1 + TIE
        self.best = self.best.merged(sets[allowed], losses[allowed], self._top)

    def _swapped(self, sets: Indices, slot: int) -> Array:
        """Shape (sets, candidates): the loss with each in the slot. Beyond a limit it is 2 and the excess instead."""
        kept, (number, _, channels, dimensions) = np.delete(sets, slot, axis=1), self._problem.vectors.shape
        basis, residual = self._problem.orthogonalised(list(kept.T))
        residual = np.broadcast_to(residual, (len(sets), *residual.shape[-3:]))
        rows = np.concatenate([residual, *(unit[:, :, None] for unit in basis)], axis=2)[..., :dimensions]
        products = (rows @ self._columns).reshape(*rows.shape[:3], channels, number)
        along, known = np.split(products, [residual.shape[2]], axis=2)
        own = self._own - np.einsum("sgrcn,sgren->sgcen", known, known)
        losses = np.sum(residual**2, axis=(1, 2, 3))[:, None]
        for c in range(channels):
            weight = 1 / np.maximum(own[:, :, c, c], _RIDGE)
            losses = losses - np.einsum("sgtn,sgtn,sgn->sn", along[:, :, :, c], along[:, :, :, c], weight)
            share = (own[:, :, c, c + 1 :] * weight[:, :, None])[:, :, None]
            along[:, :, :, c + 1 :] -= share * along[:, :, :, c, None]
            own[:, :, c + 1 :, c + 1 :] -= share * own[:, :, c + 1 :, c, None]
        costs, allowances = self._space.limits
        over = costs[:, kept].sum(axis=2)[:, :, None] + (costs - allowances[:, None])[:, None]
        excess = np.tensordot(1 / np.maximum(costs.max(axis=1), 1e-300), np.maximum(over, 0.0), 1)
        losses = np.where(excess > 0, 2 + excess, np.clip(losses, 0.0, 1.0))
        np.put_along_axis(losses, kept, np.inf, axis=1)
        self._spent_s += len(sets) * self._values * _PER_VALUE_S + (len(basis) ** 2 + 40) * _PER_CALL_S
        return np.asarray(losses)
