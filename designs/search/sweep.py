"""A proof by visiting the whole space, in parts that workers take in turn."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from designs.search import block_walk, gram_walk
from designs.search.compiling import loaded
from designs.search.effort import suits_gram_walk
from designs.search.heap import Purse
from designs.search.problem import Indices, Problem
from designs.search.proof import Proof
from designs.search.screen import new_screen
from designs.search.space import Space

_MOST_TASKS = 20_000


def divide(space: Space, width: int) -> tuple[Indices, list[float]]:
    """Ranges (tasks, count, 2) that divide the space, and each one's share. Shuffled, so that progress is steady.

    Where at most three members are free, a task takes up to `width` choices of the first, which then share work.
    """
    depth = space.required if space.required < space.count else 0
    step = 1
    if space.count - depth <= 3:
        choices = int(space.prefix_count(depth + 1))
        step = max(1, min(width, choices // 64), choices // _MOST_TASKS)
    elif space.count - depth > 4 and space.prefix_count(depth + 2) <= _MOST_TASKS:
        depth += 1
    prefixes = space.prefixes(depth + 1)
    prefixes = np.random.default_rng(0).permutation(prefixes[::step])
    tasks = np.tile(space.ranges, (len(prefixes), 1, 1))
    tasks[:, : depth + 1] = prefixes[..., None] + [0, 1]
    tasks[:, depth, 1] = np.minimum(prefixes[:, -1] + step, space.ranges[depth, 1])
    from_here = np.append(np.cumsum(space.completions[depth, ::-1])[::-1], 0.0)
    sizes = from_here[tasks[:, depth, 0]] - from_here[tasks[:, depth, 1]]
    assert np.isclose(sizes.sum(), space.prefix_count(space.count), rtol=1e-9), "The tasks must cover the space."
    return tasks, (sizes / sizes.sum()).tolist()


class Sweep(Proof):
    """By the fast walk where that suits, or else the general one."""

    def __init__(self, problem: Problem, space: Space, labels: Indices, top: int) -> None:
        count = space.count
        self._walk: Callable[..., None]
        if suits_gram_walk(problem, space):
            first_level = gram_walk.arrange(problem)
            own_bytes = gram_walk.own_bytes(problem, first_level, count)
            self._walk, new_workspace = gram_walk.walk, partial(gram_walk.new_workspace, problem, first_level, count)
            super().__init__(space, labels, top, new_workspace, own_bytes)
        else:
            screen = new_screen(problem, count)
            self._walk, own_bytes = block_walk.walk, block_walk.own_bytes(screen, count)
            super().__init__(space, labels, top, partial(block_walk.new_workspace, problem, screen, count), own_bytes)
        self._purse = Purse(*map(np.array, space.purse))
        self._waiting = list(zip(*divide(space, gram_walk.BATCH), strict=True))
        self._lock = threading.Lock()

    def _arguments(self, worker: int, ranges: Indices) -> tuple[object, ...]:
        own = self.worker(worker)
        return own.arrays, self._purse, ranges, own.members, self.labels, own.heap, self.shared

    def load(self, compiling: Callable[[bool], None]) -> None:
        self._walk = loaded(
            self._walk, self._arguments(0, self._waiting[0][0]), compiling, unroll=self._walk is block_walk.walk
        )

    def step(self, worker: int) -> bool:
        with self._lock:
            if not self._waiting:
                return False
            task = self._waiting.pop()
        self._walk(*self._arguments(worker, task[0]))
        with self._lock:
            if self.stopped:
                self._waiting.append(task)
            else:
                self.done += task[1]
        return True

    @property
    def bound(self) -> float:
        return 0.0 if self._waiting else np.inf
