"""A proof by branch and bound. Open nodes are taken weakest bound first, so the bound on all of them rises steadily."""

import heapq
import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from designs.search import bound_walk
from designs.search.compiling import loaded
from designs.search.heap import new_heap
from designs.search.problem import Indices, Problem
from designs.search.proof import Proof
from designs.search.space import Space
from designs.spectra import Array

_PER_WORK_S = 1e-8
"""Seconds for a unit of the kernel's work, on one core of about 3.5 GHz."""
_STEP_S, _NODES_TO_DOUBLE_A_STEP = 0.02, 1000
"""Each step leaves a few nodes open. Steps lengthen as those pile up, which keeps them within a few megabytes."""
_PROBES = 2000
"""About how many nodes an estimate enters, over all depths."""

_Node = tuple[float, tuple[int, ...], bytes]
"""A bound, the members so far, and a bit for each candidate that may still join."""


class Branching(Proof):
    """Every channel must have noise.

    Attributes:
        spent_s: The work so far, as seconds on one core.
        expected_s: All of the work, which `done` is measured against.
    """

    def __init__(self, problem: Problem, space: Space, labels: Indices, top: int) -> None:
        new_arrays = partial(bound_walk.new_workspace, problem, space.count, *space.limits)
        super().__init__(space, labels, top, new_arrays, bound_walk.own_bytes(problem, space.count))
        self._root = self._node(0.0, np.arange(space.required), np.arange(space.required, space.candidates))
        self._open, self._busy, self._changed = [self._root], 0, threading.Condition()
        self.spent_s, self.expected_s = 0.0, np.inf

    def _node(self, bound: float, members: Indices, alive: Indices) -> _Node:
        living = np.zeros(self.space.candidates, dtype=bool)
        living[alive] = True
        return float(bound), tuple(members.tolist()), np.packbits(living).tobytes()

    def _walk(self, worker: int, node: _Node, seconds: float, heap: Array, shared: Array) -> list[_Node]:
        """Returns the nodes below this one that are still open after so much work."""
        own, (bound, fixed, bits) = self.worker(worker), node
        tree, alive = own.arrays[0], np.flatnonzero(np.unpackbits(np.frombuffer(bits, dtype=np.uint8)))
        for afresh in (tree.weights, tree.gains, tree.urgency, tree.multipliers, tree.fractions):
            afresh[0] = 0
        tree.work[:] = tree.children[:] = tree.due[:] = 0
        own.members[: len(fixed)] = fixed
        tree.sizes[0], tree.bounds[0] = len(fixed) + len(alive), bound
        tree.alive[0, : tree.sizes[0]] = np.append(np.array(fixed, dtype=np.int64), alive)
        reached = self._kernel(own.arrays, len(fixed), seconds / _PER_WORK_S, own.members, self.labels, heap, shared)
        return [
            self._node(tree.bounds[depth], own.members[:depth], tree.alive[depth, : tree.sizes[depth]])
            for depth in range(len(fixed), reached + 1)
            if tree.sizes[depth] >= self.space.count - depth
        ]

    def load(self, compiling: Callable[[bool], None]) -> None:
        own = self.worker(0)
        arguments = own.arrays, 0, 0.0, own.members, self.labels, own.heap, self.shared
        self._kernel = loaded(bound_walk.walk, arguments, compiling)

    def step(self, worker: int) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._open or not self._busy)
            if not self._open:
                return False
            node, seconds = heapq.heappop(self._open), _STEP_S * (1 + len(self._open) / _NODES_TO_DOUBLE_A_STEP)
            self._busy += 1
        own, left = self.worker(worker), [node]
        try:
            left = self._walk(worker, node, seconds, own.heap, self.shared)
        finally:
            with self._changed:
                for node in left:
                    heapq.heappush(self._open, node)
                self._busy -= 1
                self.spent_s += own.arrays[0].work.sum() * _PER_WORK_S
                # An estimate may be short, so its last tenth is never quite used up.
                share = self.spent_s / self.expected_s
                self.done = share if share < 0.9 else 1 - 0.09 / share
                self._changed.notify_all()
        return True

    @property
    def bound(self) -> float:
        return self._open[0][0] if self._open else np.inf

    def estimate_s(self, enough_s: float, stop: Callable[[], bool]) -> float:
        """The whole proof's time on one core, from an even sample of the nodes at each depth (after Knuth 1975).

        It ends early, with what it has counted, once that is `enough_s`.
        """
        tree, count, required = self.worker(0).arrays[0], self.space.count, self.space.required
        tree.entered[required:], seconds = 0.0, 0.0
        for depth in range(required, count - 1):
            # A sample of one depth can have any number of children, so this too has an end.
            self._walk(0, self._root, 5.0, new_heap(1, count), self.shared.copy())
            seconds = float(np.sum(tree.work[: depth + 1] / np.cumprod([1.0, *tree.entered[:depth]]))) * _PER_WORK_S
            if seconds > enough_s or stop():
                break
            tree.entered[depth] = min(1.0, _PROBES / (count - required) / max(tree.children[depth], 1.0))
        tree.entered[:] = 1.0
        # The last member's share of the work is nearly always about a third.
        return 1.5 * seconds
