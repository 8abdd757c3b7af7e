"""Each worker's list of the best subsets so far, and what the workers share."""

from typing import NamedTuple

import numpy as np

from designs.search.compiling import ZERO, compiled, inlined
from designs.search.problem import TIE, Indices
from designs.spectra import Array

CEILING, STOP = 0, 1
"""Places in the array that all workers share: a loss that enough subsets are known to reach, and a request to end."""
MARGIN = 100 * TIE
"""A subset is ruled out only when its bound is this far above the ceiling, so that rounding never decides a tie."""


class Purse(NamedTuple):
    """A limit on what a subset costs."""

    prices: Array
    allowances: Array  # (count,): the most that the members up to each may cost, leaving enough for the rest


@inlined
def affords(purse: Purse, members: Indices, last: int) -> bool:
    """Whether a subset may begin with the members up to place `last`."""
    spare = purse.allowances[last]
    if spare < np.inf:
        for place in range(last + 1):
            spare -= purse.prices[members[place]]
    return bool(spare >= 0)


def new_heap(top: int, count: int) -> Array:
    """The worst subset is in row 1. A row is a loss in steps of `TIE`, then the members; row 0 is scratch."""
    return np.full((top + 1, count + 1), np.finfo(np.float64).max)


def best_members(heaps: list[Array], top: int) -> Indices:
    """The best `top` of all workers' subsets, which do not depend on how the work was shared."""
    rows = np.vstack([heap[1:] for heap in heaps])
    rows = rows[rows[:, 0] < np.finfo(np.float64).max]
    return np.asarray(rows[np.lexsort(rows.T[::-1])[:top], 1:], dtype=np.int64)


@compiled
def _worse(heap: Array, row: int, other: int) -> bool:
    for column in range(heap.shape[1]):
        if heap[row, column] != heap[other, column]:
            return bool(heap[row, column] > heap[other, column])
    return False


@compiled
def offer(heap: Array, shared: Array, loss: float, members: Indices, labels: Indices) -> None:
    """Keep a subset if it beats the worst one held. `labels` are the candidates' places in the catalogue."""
    heap[0, 0] = np.rint(loss / TIE)
    for filled in range(len(members)):
        label, place = labels[members[filled]], filled + 1
        while place > 1 and heap[0, place - 1] > label:
            heap[0, place] = heap[0, place - 1]
            place -= 1
        heap[0, place] = label
    hole = ZERO
    while True:
        child = max(2 * hole, 1)
        if hole > 0 and child + 1 < len(heap) and _worse(heap, child + 1, child):
            child += 1
        if child >= len(heap) or not _worse(heap, child, ZERO):
            break
        if hole > 0:
            for column in range(heap.shape[1]):
                heap[hole, column] = heap[child, column]
        hole = child
    for column in range(heap.shape[1]):
        heap[hole, column] = heap[0, column]
    # Two workers may race here, but whichever value remains is a loss that enough subsets reach.
    if heap[1, 0] * TIE < shared[CEILING]:
        shared[CEILING] = heap[1, 0] * TIE
