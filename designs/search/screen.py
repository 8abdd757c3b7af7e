"""A lower bound on the loss of subsets, from inner products alone, for a block of candidates at a time.

A subset's loss is what Cholesky elimination of its channels leaves of the targets' Gram matrix. Each candidate keeps a
small table of what the members so far leave of its channels' inner products, with one another and with the targets. A
member that joins takes its share from the tables of all later candidates, and the last member needs only its own.

Inner products square the condition number, so a slack larger than their rounding errors is first taken off the
diagonal. That can only lower the loss, which is why the result is a bound. Where it leaves a pivot that is not positive
the bound is zero, and the subset is scored from its vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from designs.search.compiling import inlined
from designs.search.effort import keeps_gram
from designs.search.lanes import WIDTH, at_least, load, splat, store, zeros
from designs.search.problem import DEPENDENT, Problem
from designs.spectra import Array

SLACK = 2e-13
"""About 100 times the rounding error of an inner product of unit vectors."""
_NO_PIVOT = 1e-100
_VALUES_AT_ONCE = 500_000


class Screen(NamedTuple):
    """The candidates in blocks of `WIDTH`, each with its channels made orthonormal. All workers share it."""

    units: Array  # (blocks, groups, channels, dimensions, WIDTH)
    tables: Array  # (blocks, groups, channels, channels + targets, WIDTH): before any member joins
    gram: Array  # (candidates, blocks, groups, channels, channels, WIDTH); empty if not worth keeping


def new_screen(problem: Problem, count: int) -> Screen:
    """A subset of one shares nothing with another, so its screen is empty."""
    number, groups, channels, dimensions = problem.vectors.shape
    blocks, columns = -(-number // WIDTH) if count > 1 else 0, channels + problem.targets.shape[1]
    units, tables = (zeros(blocks, groups, channels, size, WIDTH) for size in (dimensions, columns))
    step = max(1, _VALUES_AT_ONCE // (WIDTH * problem.vectors[0].size))
    for start in range(0, blocks, step):
        part = slice(start * WIDTH, (start + step) * WIDTH)
        rows, slack = _orthonormal(problem.vectors[part], problem.noise[part])
        # Empty candidates fill the last block. They remove nothing, so they never hold it up.
        rows, slack = (np.pad(a, [(0, -len(a) % WIDTH)] + [(0, 0)] * (a.ndim - 1)) for a in (rows, slack))
        own = (1 - slack)[..., None, None] * np.eye(channels)
        for whole, values in ((units, rows), (tables, np.concatenate([own, rows @ problem.targets.mT], axis=-1))):
            whole[start : start + step] = np.moveaxis(values.reshape(-1, WIDTH, *values.shape[1:]), 1, -1)
    gram = zeros(number * keeps_gram(problem, count), blocks, groups, channels, channels, WIDTH)
    for member, products in enumerate(gram):
        later = slice(member // WIDTH, None)
        products[later] = (units[member // WIDTH, :, None, :, :, member % WIDTH] @ units[later]).swapaxes(2, 3)
    return Screen(units, tables, gram)


def _orthonormal(vectors: Array, noise: Array) -> tuple[Array, Array]:
    """Each candidate's channels by modified Gram-Schmidt, and its slack. A dependent channel becomes zero.

    The private dimensions of noise count in the lengths, and are then dropped: no other candidate has a part there.
    """
    channels, dimensions = vectors.shape[-2:]
    units = np.concatenate([vectors, np.sqrt(noise)[..., None] * np.eye(channels)], axis=-1)
    volume, lost = np.ones(vectors.shape[:2]), np.zeros(vectors.shape[:2], dtype=bool)
    for channel in range(channels):
        unit = units[:, :, channel]
        for earlier in range(channel):
            unit -= np.vecdot(units[:, :, earlier], unit)[..., None] * units[:, :, earlier]
        length2 = np.vecdot(unit, unit)
        kept = length2 > DEPENDENT / 2
        unit /= np.sqrt(np.where(kept, length2, np.inf))[..., None]
        volume *= np.sqrt(np.where(kept, length2, 1.0))
        lost |= ~kept & (length2 > 0)
    # A lost channel may count after all in a subset that makes an earlier one dependent; this slack lets those pass.
    return units[..., :dimensions], SLACK / np.maximum(np.where(lost, volume**2, volume), SLACK)


@inlined
def factor(channels: int, table: Array, cross: Array, lane: int, known: int, rows: Array, along: Array) -> float:
    """A joining member's rows of the Cholesky factor. Returns the loss that it removes; infinite if a pivot fails.

    Args:
        cross: Shape (rows, channels, WIDTH): its block's parts along the `known` rows of the members before it.
        rows: Filled with the factor's rows, each with the reciprocal of its diagonal value in that value's place.
        along: Filled with the targets' parts along them.
    """
    removed = 0.0
    for c in range(channels):
        for earlier in range(known):
            rows[c, earlier] = cross[earlier, c, lane]
        pivot = table[c, c, lane]
        for e in range(c):
            part = table[e, c, lane]
            for f in range(e):
                part -= rows[c, known + f] * rows[e, known + f]
            rows[c, known + e] = part * rows[e, known + e]
            pivot -= rows[c, known + e] ** 2
        rows[c, known + c] = 1 / np.sqrt(pivot) if pivot > 0 else 0.0
        removed += 0.0 if pivot > 0 else np.inf
        for t in range(along.shape[1]):
            part = table[c, channels + t, lane]
            for e in range(c):
                part -= rows[c, known + e] * along[e, t]
            along[c, t] = part * rows[c, known + c]
            removed += along[c, t] ** 2
    return removed


@inlined
def inner_products(channels: int, own: Array, units: Array, products: Array) -> None:
    """Of one candidate's channels (padded with zeros to a multiple of 3) with those of a block."""
    for row in range(0, channels, 3):
        for c in range(channels):
            x = y = z = splat(0.0)
            for d in range(units.shape[1]):
                values = load(units, (c, d, 0))
                x += own[row, d] * values
                y += own[row + 1, d] * values
                z += own[row + 2, d] * values
            store(products, (row, c, 0), x)
            store(products, (row + 1, c, 0), y)
            store(products, (row + 2, c, 0), z)


@inlined
def take_out(
    channels: int, rows: Array, along: Array, known: int, products: Array, cross: Array, before: Array, after: Array
) -> None:
    """A block's `cross` and table once a member has joined. Only a table's upper triangle is kept up."""
    for r in range(channels):
        for c in range(channels):
            part = load(products, (r, c, 0))
            for earlier in range(known + r):
                part -= rows[r, earlier] * load(cross, (earlier, c, 0))
            store(cross, (known + r, c, 0), part * rows[r, known + r])
    for c in range(channels):
        for e in range(c, channels):
            left = load(before, (c, e, 0))
            for r in range(channels):
                left -= load(cross, (known + r, c, 0)) * load(cross, (known + r, e, 0))
            store(after, (c, e, 0), left)
    for t in range(along.shape[1]):
        for c in range(channels):
            left = load(before, (c, channels + t, 0))
            for r in range(channels):
                left -= load(cross, (known + r, c, 0)) * along[r, t]
            store(after, (c, channels + t, 0), left)


@inlined
def least_loss(channels: int, table: Array, loss: float) -> Any:
    """In each lane, a bound on what is left of `loss` once that candidate joins. The table is used up."""
    left = splat(loss)
    for c in range(channels):
        weight = 1.0 / at_least(load(table, (c, c, 0)), _NO_PIVOT)
        removed = splat(SLACK**2)  # Never zero, so that a failed pivot takes all of the loss.
        for t in range(channels, table.shape[1]):
            removed += load(table, (c, t, 0)) * load(table, (c, t, 0))
        left -= removed * weight
        for later in range(c + 1, channels):
            share = weight * load(table, (c, later, 0))
            for e in range(later, table.shape[1]):
                changed = load(table, (later, e, 0)) - share * load(table, (c, e, 0))
                store(table, (later, e, 0), changed)
    return at_least(left, 0.0)
