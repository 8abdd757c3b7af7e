"""What the two ways of proving a list share: workers, each with its own arrays and best subsets."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from designs.search.heap import CEILING, STOP, best_members, new_heap
from designs.search.problem import Indices
from designs.search.space import Space
from designs.spectra import Array

WORKERS_BYTES = 600_000_000
"""With hundreds of thousands of candidates, this limits how many cores are used."""


class Worker(NamedTuple):
    arrays: Any
    members: Indices
    heap: Array


class Proof(ABC):
    """Work that threads share, a step at a time.

    Attributes:
        done: The share of the work that is done.
        most_workers: How many fit in memory.
    """

    def __init__(self, space: Space, labels: Indices, top: int, new_arrays: Callable[[], Any], own_bytes: int) -> None:
        self.space, self.labels, self.done = space, labels, 0.0
        self.most_workers = max(1, WORKERS_BYTES // own_bytes)
        self.shared = np.zeros(2)
        self.shared[CEILING] = np.inf
        self._top, self._new_arrays = top, new_arrays
        self._workers: dict[int, Worker] = {}

    def worker(self, number: int) -> Worker:
        if number not in self._workers:
            # The spare room keeps `members`, which is written all the time, off other workers' cache lines.
            members = np.zeros(self.space.count + 32, dtype=np.int64)[16:-16]
            self._workers[number] = Worker(self._new_arrays(), members, new_heap(self._top, self.space.count))
        return self._workers[number]

    def lower_ceiling(self, ceiling: float) -> None:
        """To a loss that enough subsets are known to reach."""
        self.shared[CEILING] = min(self.shared[CEILING], ceiling)

    def stop(self) -> None:
        """Make each step that is under way return at once."""
        self.shared[STOP] = 1

    @property
    def stopped(self) -> bool:
        return bool(self.shared[STOP])

    def found(self) -> Indices:
        """The best subsets so far, as indices into the problem."""
        place = np.zeros(self.labels.max() + 1, dtype=np.int64)
        place[self.labels] = np.arange(len(self.labels))
        return np.sort(place[best_members([own.heap for own in self._workers.values()], self._top)], axis=1)

    @abstractmethod
    def load(self, compiling: Callable[[bool], None]) -> None:
        """Load or compile the kernel, before any step. The main thread does it, where Ctrl-C can reach it."""

    @abstractmethod
    def step(self, worker: int) -> bool:
        """Do a part of the work. Returns False if none was left."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """Between steps, a loss that no subset still to be covered can beat. It is infinite once all are covered."""
