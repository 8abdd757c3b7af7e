"""The fast walk, for three or more members of one channel each.

All members but the last three are chosen depth first, and projected out of the targets and of every later candidate
(modified Gram-Schmidt). The last three, i < j < k, need only inner products of what remains, and the bounds of
`eigenvalues` skip most of them. Those only screen: every subset that passes is scored again from the vectors.

`look_ahead` rules out most choices of the member before them, without projecting it out.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from designs.search.compiling import ZERO, kernel
from designs.search.effort import looks_ahead
from designs.search.eigenvalues import after_one, after_two, shortfall
from designs.search.heap import CEILING, MARGIN, STOP, Purse, affords, offer
from designs.search.lanes import WIDTH, aligned, load, store, within, zeros
from designs.search.look_ahead import Ahead, first_hopeful, new_ahead
from designs.search.problem import Indices, Problem
from designs.search.projections import descend, fill_cosines, measure, subset_loss
from designs.spectra import Array

BATCH = 32
"""The choices of i that share each computed row of inner products with j."""


class Workspace(NamedTuple):
    """One worker's arrays. The number of candidates, n, is rounded up to whole blocks."""

    vectors: Array  # (levels, n / WIDTH, dimensions, WIDTH): what is left of each candidate at each depth
    targets: Array  # (levels, targets, dimensions)
    noise: Array
    unit: Array
    scale: Array  # 1 / length at the last level, or 0 for a dependent candidate
    along: Array  # (targets, n): inner products of targets and unit candidates
    moments: Array  # (targets, 2): M for each three targets; its diagonal, beside xy, xz and yz
    ahead: Ahead
    batch: Indices
    cosines: Array  # (BATCH + 1, n): a row for each i of the batch, and the last for j
    bounds: Array  # (BATCH + 1, n): after j for each i of the batch, and the last after i
    triple: Array  # (4, dimensions + 3)


def arrange(problem: Problem) -> Array:
    """The candidates as the first level of `Workspace.vectors`, with zeros to fill the last block."""
    vectors = np.pad(problem.vectors[:, 0, 0], ((0, -len(problem) % WIDTH), (0, 0)))
    return aligned(vectors.reshape(1, -1, WIDTH, vectors.shape[1]).mT)


def own_bytes(problem: Problem, first_level: Array, count: int) -> int:
    """About what a worker's arrays take."""
    each = 3 * (BATCH + problem.targets.shape[1]) + len(problem) * looks_ahead(problem, count)
    return 8 * int(len(problem) * each + (first_level.size * (count - 2) if count > 3 else 0))


def new_workspace(problem: Problem, first_level: Array, count: int) -> Workspace:
    levels, n = count - 2, first_level.shape[1] * WIDTH
    private = levels - 1 if problem.noise.any() else 0
    dimensions = first_level.shape[2] + private
    wanted = problem.targets.shape[1]
    targets = np.pad(problem.targets, ((0, levels - 1), (0, -wanted % 3), (0, private)))
    room = ((0, levels - 1), (0, 0), (0, private), (0, 0))
    return Workspace(
        vectors=first_level if levels == 1 else aligned(np.pad(first_level, room)),
        targets=np.ascontiguousarray(targets),
        noise=np.pad(problem.noise[:, 0, 0], (0, n - len(problem))),
        unit=np.zeros(dimensions),
        scale=zeros(n),
        along=zeros(targets.shape[1], n),
        moments=zeros(targets.shape[1], 2),
        ahead=new_ahead(n * looks_ahead(problem, count)),
        batch=np.zeros(BATCH, dtype=np.int64),
        cosines=zeros(BATCH + 1, n),
        bounds=zeros(BATCH + 1, n),
        triple=np.zeros((4, dimensions + 3)),
    )


@kernel
def walk(
    space: Workspace, purse: Purse, ranges: Indices, members: Indices, labels: Indices, heap: Array, shared: Array
) -> None:
    """Offer the heap every subset within `ranges` that might belong in it."""
    vectors, targets, noise, unit, scale, along, moments, ahead, batch, cosines, bounds, triple = space
    last, stop, level, fresh = len(members) - 3, ranges[-1, 1], ZERO, True
    members[0] = ranges[0, 0] - 1
    while level >= 0 and shared[STOP] == 0:
        following, looking = members[level] + 1, level == last - 1 and len(ahead.cosines) > 0
        if looking and fresh:
            measure(vectors[level], targets[level], noise, ahead.scale, ahead.along, ahead.moments, following)
            for k in range(following, stop):
                ahead.filled[k] = 0
        fresh = False
        if level < last:
            members[level], hopeful = following, following + 1
            if following >= ranges[level, 1]:
                level -= 1
            elif affords(purse, members, level):
                if looking:
                    hopeful = first_hopeful(ahead, vectors[level], following, stop, min(shared[CEILING], 1.0) + MARGIN)
                if hopeful < stop:
                    descend(vectors, targets, noise, unit, level, following)
                    members[level + 1] = max(hopeful, ranges[level + 1, 0]) - 1
                    level, fresh = level + 1, True
            continue
        measure(vectors[level], targets[level], noise, scale, along, moments, following)
        level, loss = level - 1, 0.0
        for t in range(len(moments)):
            loss += moments[t, 0]
        for k in range(following & -WIDTH, ranges[last, 1], WIDTH):
            store(bounds, (BATCH, k), after_one(moments, along, k))
        while following < ranges[last, 1]:
            held = ZERO
            while following < ranges[last, 1] and held < BATCH:
                members[last] = following
                if bounds[BATCH, following] <= shared[CEILING] + MARGIN and affords(purse, members, last):
                    batch[held] = following
                    fill_cosines(vectors[last], scale, following, cosines, held)
                    for k in range((following + 1) & -WIDTH, stop, WIDTH):
                        store(bounds, (held, k), after_two(moments, along, following, load(cosines, (held, k)), k))
                    held += 1
                following += 1
            for j in range(max(batch[0] + 1, ranges[last + 1, 0]), ranges[last + 1, 1] if held else 0):
                if shared[STOP] != 0:
                    return
                ceiling, have_row, first = shared[CEILING] + MARGIN, False, max(j + 1, ranges[-1, 0])
                for row in range(held):
                    if batch[row] >= j or bounds[row, j] > ceiling:
                        continue
                    if not have_row:
                        fill_cosines(vectors[last], scale, j, cosines, len(cosines) - 1)
                        have_row = True
                    for k in range(first & -WIDTH, stop, WIDTH):
                        passed = within(shortfall(along, cosines, row, batch[row], j, loss - ceiling, k), 0.0)
                        while passed:
                            members[last], members[last + 1], members[-1] = batch[row], j, k + trailing_zeros(passed)
                            passed &= passed - 1
                            if first <= members[-1] < stop and affords(purse, members, last + 2):
                                found = subset_loss(vectors, targets, noise, triple, members)
                                offer(heap, shared, found, members, labels)
