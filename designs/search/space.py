"""Which subsets a search covers."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from designs.search.problem import Indices
from designs.spectra import Array

_COST_ROUNDING = 1e-12
"""A sum of prices may pass the limit by this share, as 0.1 + 0.2 passes 0.3."""


@dataclass(frozen=True, eq=False)
class Space:
    """Subsets of `count` candidates. These are listed in three runs: the required, the new, then the owned.

    In that order, every limit but cost is a range of indices for each member of an ascending subset, so a walk never
    meets a subset that it would have to reject.

    Attributes:
        max_new: How many members may come from the new candidates.
        prices: Of each candidate. `subsets` and the methods that list them take no account of cost; `affords` does.
        max_cost: The most that a subset's prices may sum to.
    """

    count: int
    new: int
    required: int = 0
    owned: int = 0
    max_new: int | None = None
    prices: Array | None = None
    max_cost: float | None = None

    @property
    def candidates(self) -> int:
        return self.required + self.new + self.owned

    @property
    def subsets(self) -> int:
        free = self.count - self.required
        return sum(comb(self.new, n) * comb(self.owned, free - n) for n in range(self._most_new + 1))

    @property
    def _most_new(self) -> int:
        free = self.count - self.required
        return free if self.max_new is None else min(self.max_new, free)

    @cached_property
    def ranges(self) -> Indices:
        """Shape (count, 2): the first index of each member, and one more than its last."""
        depth = np.arange(self.count)
        first_owned = self.required + self._most_new
        start = np.where(depth < first_owned, depth, self.required + self.new)
        stop = np.where(depth < self.required, depth + 1, self.candidates - (self.count - 1 - depth))
        return np.column_stack([start, stop]).astype(np.int64)

    @cached_property
    def completions(self) -> Array:
        """Shape (count, candidates): the ways to finish a subset whose member at that depth is that candidate."""
        table = np.zeros((self.count, self.candidates))
        later = np.ones(self.candidates)
        for depth in reversed(range(self.count)):
            start, stop = self.ranges[depth]
            table[depth, start:stop] = later[start:stop]
            later = np.append(np.cumsum(table[depth, :0:-1])[::-1], 0.0)
        return table

    def prefixes(self, length: int) -> Indices:
        """Every way to begin a subset, shape (prefixes, length), in lexicographic order."""
        rows = np.full((1, 1), -1, dtype=np.int64)
        for start, stop in self.ranges[:length]:
            first = np.maximum(rows[:, -1] + 1, start)
            choices = np.maximum(stop - first, 0)
            member = np.arange(choices.sum()) + np.repeat(first - (np.cumsum(choices) - choices), choices)
            rows = np.column_stack([np.repeat(rows, choices, axis=0), member])
        return rows[:, 1:]

    def prefix_count(self, length: int) -> float:
        """How many rows `prefixes` would return."""
        ways, earlier = np.ones(1), np.ones(self.candidates)
        for start, stop in self.ranges[:length]:
            ways = np.zeros(self.candidates)
            ways[start:stop] = earlier[start:stop]
            earlier = np.cumsum(ways) - ways
        return float(ways.sum())

    def sample(self, rng: np.random.Generator, size: int) -> Indices:
        """Shape (size, count): random subsets, each as likely as any other."""
        members = [np.full(size, -1)]
        for weights in self.completions:
            from_here = np.append(np.cumsum(weights[::-1])[::-1], 0.0)
            drawn = rng.random(size) * from_here[members[-1] + 1]
            members.append(np.searchsorted(-from_here, -drawn) - 1)
        return np.column_stack(members[1:]).astype(np.int64)

    @cached_property
    def purse(self) -> tuple[Array, Array]:
        """The prices; and for each depth, the most that the members up to it may cost, to leave enough for the rest."""
        if self.prices is None or self.max_cost is None:
            return np.zeros(self.candidates), np.full(self.count, np.inf)
        cheapest = np.concatenate(
            [np.sort(self.prices[self.required :])[: self.count - self.required], self.prices[: self.required][::-1]]
        )
        return self.prices, self.max_cost * (1 + _COST_ROUNDING) - np.append(0.0, np.cumsum(cheapest[:-1]))[::-1]

    def affords(self, members: Indices) -> np.typing.NDArray[np.bool_]:
        """Which rows of `members`, as subsets or the start of them, may be within the limit on cost."""
        prices, allowances = self.purse
        return np.asarray(prices[members].sum(axis=1) <= allowances[members.shape[1] - 1])

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The limits on cost and new members as sums: what each candidate adds (limits, candidates), and the most."""
        is_new = np.repeat([0.0, 1.0, 0.0], [self.required, self.new, self.owned])
        most_new = self._most_new if self._most_new < min(self.count - self.required, self.new) else np.inf
        # Room for rounding, which no sum of whole numbers can use.
        most = np.array([self.purse[1][-1], most_new + 1e-9])
        return np.vstack([self.purse[0], is_new])[most < np.inf], most[most < np.inf]

    def cheapest(self) -> Indices:
        """The subset that costs least."""
        by_price = self.required + np.argsort(self.purse[0][self.required :], kind="stable")
        is_new = by_price < self.required + self.new
        others = by_price[~is_new | (np.cumsum(is_new) <= self._most_new)][: self.count - self.required]
        return np.append(np.arange(self.required), np.sort(others)).astype(np.int64)
