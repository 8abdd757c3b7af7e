"""The general walk: any number of members, channels to a candidate and groups.

Members are chosen depth first, and the last for a whole block of candidates at once. `screen` bounds each subset's loss
from inner products, and every subset that passes is scored from the vectors themselves, by modified Gram-Schmidt.
"""

from typing import NamedTuple

import numpy as np

from designs.search.compiling import ZERO, compiled, inlined, kernel
from designs.search.heap import CEILING, MARGIN, STOP, Purse, affords, offer
from designs.search.lanes import WIDTH, aligned, splat, within
from designs.search.problem import DEPENDENT, TIE, Indices, Problem
from designs.search.screen import Screen, factor, inner_products, least_loss, take_out
from designs.spectra import Array

_BATCH = 32
"""The choices of the last member but one that meet each block of candidates while it is in the processor's cache."""


class Rescoring(NamedTuple):
    """What scores a subset from its vectors: the problem's arrays, then one worker's own."""

    vectors: Array
    noise: Array
    basis: Array  # (groups, count x channels, dimensions): orthonormal rows for the members so far
    targets: Array  # (count + 1, groups, targets, dimensions): what is left of them at each depth
    joined: Indices  # (count,): the members that those two arrays hold


class Workspace(NamedTuple):
    """One worker's arrays for the screen."""

    channels: tuple[int, ...]  # As long as a candidate has channels: the compiler then knows their number.
    tables: Array  # (count - 2, *screen.tables.shape): after each member but the last two
    cross: Array  # (blocks, groups, (count - 1) x channels, channels, WIDTH)
    rows: Array  # (_BATCH, groups, channels, (count - 1) x channels)
    along: Array  # (_BATCH, groups, channels, targets)
    own: Array  # (_BATCH, groups, channels rounded up to threes, dimensions)
    losses: Array  # (count + _BATCH, groups): before each member, then after each of the batch
    products: Array
    table: Array


def own_bytes(screen: Screen, count: int) -> int:
    """About what a worker's arrays take."""
    return 1 + 2 * count * screen.tables.nbytes


def new_workspace(problem: Problem, screen: Screen, count: int) -> tuple[Rescoring, Screen, Workspace]:
    _, groups, channels, dimensions = problem.vectors.shape
    private, known, padded = count * channels * problem.noise.any(), (count - 1) * channels, channels + -channels % 3
    targets = np.pad(problem.targets[None], ((0, count), (0, 0), (0, 0), (0, private)))
    basis = np.zeros((groups, count * channels, dimensions + private))
    vectors, noise, targets = map(np.ascontiguousarray, (problem.vectors, problem.noise, targets))
    space = Workspace(
        channels=(0,) * channels,
        tables=aligned(np.zeros((max(count - 2, 0), *screen.tables.shape))),
        cross=aligned(np.zeros((len(screen.tables), groups, known, channels, WIDTH))),
        rows=np.zeros((_BATCH, groups, channels, known)),
        along=np.zeros((_BATCH, groups, channels, problem.targets.shape[1])),
        own=np.zeros((_BATCH, groups, padded, dimensions)),
        losses=np.tile(np.sum(problem.targets**2, axis=(1, 2)), (count + _BATCH, 1)),
        products=aligned(np.zeros((padded, channels, WIDTH))),
        table=aligned(np.zeros(screen.tables.shape[2:])),
    )
    return Rescoring(vectors, noise, basis, targets, np.full(count, -1, dtype=np.int64)), screen, space


@compiled
def _join(vectors: Array, noise: Array, basis: Array, targets: Array, level: int, member: int, limit: float) -> float:
    """Add a member at `level` and return the loss. Once the groups so far exceed `limit`, the rest are left out."""
    _, groups, channels, dimensions = vectors.shape
    width, loss = basis.shape[2], 0.0
    for group in range(groups):
        for channel in range(channels):
            row = level * channels + channel
            for d in range(width):
                basis[group, row, d] = 0.0
            for d in range(dimensions):
                basis[group, row, d] = vectors[member, group, channel, d]
            if width > dimensions:
                basis[group, row, dimensions + row] = np.sqrt(noise[member, group, channel])
            for earlier in range(row):
                part = 0.0
                for d in range(width):
                    part += basis[group, earlier, d] * basis[group, row, d]
                for d in range(width):
                    basis[group, row, d] -= part * basis[group, earlier, d]
            length2 = 0.0
            for d in range(width):
                length2 += basis[group, row, d] * basis[group, row, d]
            scale = 1 / np.sqrt(length2) if length2 > DEPENDENT else 0.0
            for d in range(width):
                basis[group, row, d] *= scale
        for t in range(targets.shape[2]):
            for d in range(width):
                targets[level + 1, group, t, d] = targets[level, group, t, d]
            for row in range(level * channels, (level + 1) * channels):
                part = 0.0
                for d in range(width):
                    part += basis[group, row, d] * targets[level + 1, group, t, d]
                for d in range(width):
                    targets[level + 1, group, t, d] -= part * basis[group, row, d]
            for d in range(width):
                loss += targets[level + 1, group, t, d] ** 2
            if loss > limit:
                return loss
    return loss


@compiled
def _score(scoring: Rescoring, members: Indices, labels: Indices, heap: Array, shared: Array) -> None:
    """Offer a subset. The members that it begins with are often those of the one before."""
    vectors, noise, basis, targets, joined = scoring
    last, limit, loss = len(members) - 1, shared[CEILING] + 2 * TIE, np.inf
    for level in range(last + 1):
        if level == last or joined[level] != members[level]:
            loss = _join(vectors, noise, basis, targets, level, members[level], limit if level == last else np.inf)
            joined[level], joined[min(level + 1, last)] = members[level], -1
    if loss <= limit:
        offer(heap, shared, loss, members, labels)


@inlined
def _hold(screen: Screen, space: Workspace, tables: Array, level: int, member: int, place: int, after: int) -> None:
    """Keep a member's part of the factor at `place` in the batch, and the losses that it leaves in row `after`."""
    channels, block, lane = len(space.channels), member // WIDTH, member % WIDTH
    for group in range(tables.shape[1]):
        rows, along = space.rows[place, group], space.along[place, group]
        removed = factor(channels, tables[block, group], space.cross[block, group], lane, level * channels, rows, along)
        space.losses[after, group] = space.losses[level, group] - removed
        if len(screen.gram) == 0:
            for c in range(channels):
                for d in range(space.own.shape[3]):
                    space.own[place, group, c, d] = screen.units[block, group, c, d, lane]


@inlined
def _meet(
    screen: Screen,
    space: Workspace,
    level: int,
    member: int,
    place: int,
    at: tuple[int, int],
    before: Array,
    after: Array,
) -> None:
    """Take a held member out of the table of one block and group."""
    channels, (block, group) = len(space.channels), at
    if len(screen.gram):
        products = screen.gram[member, block, group]
    else:
        products = space.products
        inner_products(channels, space.own[place, group], screen.units[block, group], products)
    rows, along = space.rows[place, group], space.along[place, group]
    take_out(channels, rows, along, level * channels, products, space.cross[block, group], before[block, group], after)


@kernel
def walk(
    arrays: tuple[Rescoring, Screen, Workspace],
    purse: Purse,
    ranges: Indices,
    members: Indices,
    labels: Indices,
    heap: Array,
    shared: Array,
) -> None:
    """Offer the heap every subset within `ranges` that might belong in it."""
    scoring, screen, space = arrays
    count, groups, level = len(members), screen.tables.shape[1], ZERO
    members[0] = ranges[0, 0] - 1
    while level >= 0 and shared[STOP] == 0:
        first = members[level] + 1
        if first >= ranges[level, 1]:
            level -= 1
            continue
        members[level] = first
        if (count == 1 or level < count - 2) and not affords(purse, members, level):
            continue
        if count == 1:
            _score(scoring, members, labels, heap, shared)
            continue
        tables = screen.tables if level == 0 else space.tables[level - 1]
        if level < count - 2:
            _hold(screen, space, tables, level, first, ZERO, level + 1)
            for block in range((first + 1) // WIDTH, len(tables)):
                for group in range(groups):
                    _meet(screen, space, level, first, ZERO, (block, group), tables, space.tables[level, block, group])
            members[level + 1] = max(first, ranges[level + 1, 0] - 1)
            level += 1
            continue

        # The last two members, j < k: a batch of j meets each block of k.
        end = min(first + _BATCH, ranges[level, 1])
        for j in range(first, end):
            _hold(screen, space, tables, level, j, j - first, count + j - first)
        for block in range(max(first + 1, ranges[-1, 0]) // WIDTH, (ranges[-1, 1] + WIDTH - 1) // WIDTH):
            start, stop = max(block * WIDTH, ranges[-1, 0]), min((block + 1) * WIDTH, ranges[-1, 1])
            for j in range(first, min(end, stop - 1)):
                limit, bounds, passed = shared[CEILING] + MARGIN, splat(0.0), ZERO
                for group in range(groups):
                    _meet(screen, space, level, j, j - first, (block, group), tables, space.table)
                    loss = space.losses[count + j - first, group]
                    bounds += least_loss(len(space.channels), space.table, loss)
                    passed = within(bounds, limit)
                    if not passed:
                        break
                if passed:
                    for k in range(max(start, j + 1), stop):
                        if passed >> k % WIDTH & 1 and shared[STOP] == 0:
                            members[level], members[level + 1] = j, k
                            if affords(purse, members, count - 1):
                                _score(scoring, members, labels, heap, shared)
        members[level] = end - 1
