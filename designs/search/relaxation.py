"""The convex bound on the loss of every subset below a node, for channels with noise.

Let a be a channel over its noise, and T the targets. A subset's loss is f(z) = tr T (I + Σ z a aᵀ)⁻¹ Tᵀ, where z is 1
for its members and 0 for the rest. For any matrix Y at all, Cauchy and Schwarz give

    f(subset) ≥ <Y, T>² / (|Y|² + Σ gain),  with gain = |Y a|², summed over the subset's channels.

So the largest gains bound every subset at once. The best Y is T (I + Σ z a aᵀ)⁻¹ at the least f over 0 ≤ z ≤ 1 with
Σ z fixed, which is a convex problem (Joshi and Boyd 2009 relax the choice of sensors in the same way). It is solved
roughly, on a few candidates at a time, by moving weight between pairs. The bound is then taken from the vectors
themselves, so a poor solution can only weaken it.

A limit on cost enters with a multiplier λ ≥ 0: each gain loses λ × its cost, and the sum gains λ × what may be spent.
"""

from typing import NamedTuple

import numpy as np

from designs.search.compiling import ZERO, compiled, inlined
from designs.search.lanes import WIDTH, load, splat, store, total
from designs.search.problem import Indices
from designs.spectra import Array

_LEAST_GAP, _LEAST_GAP_OF_LOSS = 0.3, 0.003
"""A solution is good enough once its duality gap is this share of its distance to the ceiling, plus this share of f."""
_STIFFNESS, _SETTLED_MULTIPLIER = 0.3, 0.03
"""Of the augmented Lagrangian that keeps z within the limits on cost; both are shares of the ceiling.

None of these can change a result. They gave the least work on catalogues of real gels.
"""


class Node(NamedTuple):
    """What is left to choose once some members have joined. Candidates keep their numbers at every depth."""

    rows: Array  # (groups, candidates x channels + 2 x targets, dimensions): each a, then T, then Y
    alive: Indices  # The candidates that may still join come first.
    weights: Array  # z
    gains: Array
    urgency: Array  # Which to branch on
    spare: Array  # (limits,): what may still be spent
    multipliers: Array  # (limits,)


class Working(NamedTuple):
    """The few candidates that a solution works on."""

    channels: tuple[int, ...]  # As long as a candidate has channels: the compiler then knows their number.
    targets: Indices  # The rows that hold T
    costs: Array  # (limits, candidates)
    chosen: Indices
    table: Array  # (groups, their channels + targets, their channels): inner products through (I + Σ z a aᵀ)⁻¹
    row: Array
    slopes: Array
    pressure: Array  # (limits,): the multipliers, with a penalty for overspending


@inlined
def dot(rows: Array, first: int, second: int) -> float:
    part = splat(0.0)
    for d in range(0, rows.shape[1], WIDTH):
        part += load(rows, (first, d)) * load(rows, (second, d))
    return float(total(part))


@inlined
def add_row(source: Array, row: int, factor: float, other: int, out: Array, place: int) -> None:
    """`out[place] = source[row] + factor * source[other]`."""
    for d in range(0, source.shape[1], WIDTH):
        store(out, (place, d), load(source, (row, d)) + factor * load(source, (other, d)))


@compiled
def energy(rows: Array, targets: Indices) -> float:
    """The loss if no other candidate joins."""
    loss = 0.0
    for group in range(len(rows)):
        for t in range(len(targets)):
            loss += dot(rows[group], targets[t], targets[t])
    return loss


@compiled
def tabulate(rows: Array, few: Working, size: int) -> None:
    """Fill the table for the first `size` of the chosen, with no weight on any."""
    channels, chosen, table = len(few.channels), few.chosen, few.table
    used = size * channels
    for group in range(len(rows)):
        own = rows[group]
        for r in range(used):
            first = chosen[r // channels] * channels + r % channels
            for c in range(r + 1):
                table[group, r, c] = table[group, c, r] = dot(
                    own, first, chosen[c // channels] * channels + c % channels
                )
            for t in range(len(few.targets)):
                table[group, used + t, r] = dot(own, first, few.targets[t])


@compiled
def add_weight(few: Working, size: int, place: int, weight: float) -> float:
    """Update the table by Sherman and Morrison's formula. Returns the fall in f."""
    channels, table, row, fall = len(few.channels), few.table, few.row, 0.0
    used = size * channels
    for group in range(len(table)):
        for pivot in range(place * channels, (place + 1) * channels):
            scale = weight / (1 + weight * table[group, pivot, pivot])
            for r in range(used + len(few.targets)):
                row[r] = table[group, r, pivot]
                fall += scale * row[r] * row[r] * (r >= used)
            for c in range(0, used, WIDTH):
                part = -scale * load(table, (group, pivot, c))
                for r in range(used + len(few.targets)):
                    store(table, (group, r, c), load(table, (group, r, c)) + row[r] * part)
    return fall


@inlined
def _curvature(table: Array, shape: tuple[int, int, int], first: int, second: int) -> float:
    """The second derivative of f by two weights. `shape` is the channels of one, those in use, and the targets."""
    (channels, used, targets), curvature = shape, 0.0
    for group in range(len(table)):
        for c in range(channels):
            for e in range(channels):
                one, other, part = np.uint64(first * channels + c), np.uint64(second * channels + e), 0.0
                for t in range(np.uint64(used), np.uint64(used + targets)):
                    part += table[group, t, one] * table[group, t, other]
                curvature += 2 * part * table[group, one, other]
    return curvature


@compiled
def spread(weights: Array, chosen: Indices, size: int, left: int) -> None:
    """Scale the weights of the first `size` of the chosen to sum to `left`. What 1 cuts off goes to the first."""
    held, missing = 1e-300, 1.0 * left
    for place in range(size):
        held += weights[chosen[place]]
    for place in range(size):
        weights[chosen[place]] = min(weights[chosen[place]] * left / held, 1.0)
        missing -= weights[chosen[place]]
    for place in range(size):
        if missing > 1e-9:
            extra = min(missing, 1 - weights[chosen[place]])
            weights[chosen[place]] += extra
            missing -= extra


@compiled
def find_slopes(weights: Array, spare: Array, multipliers: Array, few: Working, size: int, ceiling: float) -> int:
    """Fill `slopes` and `pressure`. Returns the place of the steepest candidate that has room for weight, or -1."""
    channels, targets, costs, chosen, table, row, slopes, pressure = few
    used, steepest = size * len(channels), ZERO - 1
    for c in range(0, used, WIDTH):
        squares = splat(0.0)
        for group in range(len(table)):
            for t in range(len(targets)):
                values = load(table, (group, used + t, c))
                squares += values * values
        store(row, (c,), squares)
    for limit in range(len(costs)):
        over = -spare[limit]
        for place in range(size):
            over += weights[chosen[place]] * costs[limit, chosen[place]]
        pressure[limit] = max(multipliers[limit] + _STIFFNESS * ceiling * over, 0.0)
    for place in range(size):
        slope = 0.0
        for c in range(len(channels)):
            slope += row[place * len(channels) + c]
        for limit in range(len(costs)):
            slope -= pressure[limit] * costs[limit, chosen[place]]
        slopes[place] = slope
        if weights[chosen[place]] < 1 and (steepest < 0 or slope > slopes[steepest]):
            steepest = place
    return steepest


@compiled
def best_move(weights: Array, few: Working, size: int, to: int, loss: float, ceiling: float) -> tuple[int, float]:
    """The place to take weight from for `to`, and how much, by Newton's rule; none if it would hardly matter."""
    channels, targets, costs, chosen, table, _, slopes, pressure = few
    shape = len(channels), size * len(channels), len(targets)
    own, source, step, promise, gap = _curvature(table, shape, to, to), ZERO, 0.0, 0.0, 0.0
    for place in range(size):
        held, rise = weights[chosen[place]], slopes[to] - slopes[place]
        if held > 0 and rise > 0:
            gap += held * rise
            curvature = own + _curvature(table, shape, place, place) - 2 * _curvature(table, shape, to, place)
            for limit in range(len(costs)):
                apart = costs[limit, chosen[to]] - costs[limit, chosen[place]]
                curvature += _STIFFNESS * ceiling * apart * apart * (pressure[limit] > 0)
            move = min(min(rise / max(curvature, 1e-300), held), 1 - weights[chosen[to]])
            fall = move * (rise - move * curvature / 2)
            if fall > promise:
                source, step, promise = place, move, fall
    return source, step * (gap > _LEAST_GAP * abs(loss - ceiling) + _LEAST_GAP_OF_LOSS * loss)


@compiled
def adopt_pressure(multipliers: Array, pressure: Array, ceiling: float) -> bool:
    """Make it the multipliers. Returns whether they have settled."""
    moved = 0.0
    for limit in range(len(pressure)):
        moved += abs(pressure[limit] - multipliers[limit])
        multipliers[limit] = pressure[limit]
    return moved < _SETTLED_MULTIPLIER * ceiling


@compiled
def certify(node: Node, few: Working, size: int, alive: int) -> tuple[float, float]:
    """Fill the gains from the solution. A subset's loss is at least the first number / (the second + its gains)."""
    channels, targets, gains = len(few.channels), len(few.targets), node.gains
    used, along, base = size * channels, 0.0, 0.0
    for place in range(alive):
        candidate = node.alive[place]
        gains[candidate] = node.urgency[candidate] = 0.0
        for limit in range(len(few.costs)):
            gains[candidate] -= node.multipliers[limit] * few.costs[limit, candidate]
    for group in range(len(node.rows)):
        rows = node.rows[group]
        for t in range(targets):
            wanted = few.targets[t]
            y = wanted + targets
            add_row(rows, wanted, 0.0, wanted, rows, y)
            for r in range(used):
                candidate = few.chosen[r // channels]
                if node.weights[candidate] > 0:
                    part = node.weights[candidate] * few.table[group, used + t, r]
                    add_row(rows, y, -part, candidate * channels + r % channels, rows, y)
            along += dot(rows, y, wanted)
            base += dot(rows, y, y)
            for place in range(alive):
                candidate = node.alive[place]
                for c in range(channels):
                    part = dot(rows, y, candidate * channels + c)
                    gains[candidate] += part * part
    # Where f curves most, the fraction of a filter flatters it most. Branching there leaves a tenth of the nodes that
    # branching on the largest weight does.
    for place in range(size):
        if node.weights[few.chosen[place]] > 0:
            curvature = _curvature(few.table, (channels, used, targets), place, place)
            node.urgency[few.chosen[place]] = np.sqrt(node.weights[few.chosen[place]]) * curvature
    for limit in range(len(few.costs)):
        base += node.multipliers[limit] * node.spare[limit]
    return along * along, base
