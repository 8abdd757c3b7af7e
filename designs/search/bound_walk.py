"""Branch and bound, for channels with noise: any number of members, channels to a candidate and groups.

At each node `relaxation` bounds all subsets below it, and drops each candidate that cannot reach the ceiling even with
the best of the others. The most urgent candidate then joins; once its subsets are done, it is dropped too, and
the bound is taken again. A member joins by the map (I + a aᵀ)^(-1/2), which leaves a problem of the same form.
"""

from typing import NamedTuple

import numpy as np

from designs.search.compiling import ZERO, compiled, kernel
from designs.search.heap import CEILING, MARGIN, STOP, offer
from designs.search.lanes import WIDTH, zeros
from designs.search.problem import Indices, Problem
from designs.search.relaxation import (
    Node,
    Working,
    add_row,
    add_weight,
    adopt_pressure,
    best_move,
    certify,
    dot,
    energy,
    find_slopes,
    spread,
    tabulate,
)
from designs.spectra import Array

_SCREEN_SLACK = 1e-5
"""Of a loss taken from inner products, as a share: ten times their rounding at the least noise that is allowed."""
_NEWCOMERS = 5
"""How many candidates with no weight, those with the largest gains, a solution works on."""
_ROUNDS, _FIRST_ROUNDS = 3, 20
"""The most solutions for one bound: from an earlier one, and from nothing."""
_STEPS_EACH, _STEPS_TO_A_MULTIPLIER = 2, 4
"""The most moves in a solution, for each candidate that it works on; and the moves between changes of λ."""
_HOPELESS_GAP = 0.8
"""Branch once the duality gap is under this share of what the bound lacks: more rounds could not rule the node out."""
_FIRST = 1e6
"""Puts a candidate ahead of any that has only its gain, which is of the order of the loss."""


class Tree(NamedTuple):
    """One worker's nodes, from the root down. The first seven are `Node`'s arrays, with a row for each depth."""

    rows: Array
    alive: Indices
    weights: Array
    gains: Array
    urgency: Array
    spare: Array
    multipliers: Array
    sizes: Indices  # How many candidates are alive
    fractions: Array  # (depths, 3): the two numbers of `certify`, and f at their solution
    bounds: Array  # The least loss of any subset that is still to come
    due: Array  # The work after which the bound is worth taking again
    work: Array  # In inner products
    children: Array
    entered: Array  # The share of the children that are entered: all, but for an estimate of the work
    keys: Array
    listed: Indices


def own_bytes(problem: Problem, count: int) -> int:
    """About what a worker's arrays take."""
    return int(8 * (count + 1) * problem.noise.size * (problem.vectors.shape[-1] + WIDTH))


def new_workspace(problem: Problem, count: int, costs: Array, allowances: Array) -> tuple[Tree, Working]:
    number, groups, channels, dimensions = problem.vectors.shape
    depths, targets, first = count + 1, problem.targets.shape[1], number * channels
    rows = zeros(depths, groups, first + 2 * targets, dimensions + -dimensions % WIDTH)
    deviation = np.sqrt(np.where(problem.noise > 0, problem.noise, 1.0))[..., None]
    rows[0, :, :first, :dimensions] = (problem.vectors / deviation).swapaxes(0, 1).reshape(groups, first, -1)
    rows[0, :, first : first + targets, :dimensions] = problem.targets
    # In units of what a slot may cost, one stiffness suits every limit.
    unit = np.where(allowances > 0, allowances / count, 1.0)
    tree = Tree(
        rows=rows,
        alive=np.zeros((depths, number), dtype=np.int64),
        weights=zeros(depths, number),
        gains=zeros(depths, number),
        urgency=zeros(depths, number),
        spare=np.tile(allowances / unit, (depths, 1)),
        multipliers=zeros(depths, len(costs)),
        sizes=np.zeros(depths, dtype=np.int64),
        fractions=zeros(depths, 3),
        bounds=zeros(depths),
        due=zeros(depths),
        work=zeros(depths),
        children=zeros(depths),
        entered=np.ones(depths),
        keys=zeros(number),
        listed=np.zeros(first + targets, dtype=np.int64),
    )
    most = 4 * count + 32
    used = most * channels + -(most * channels) % WIDTH
    few = Working(
        channels=(0,) * channels,
        targets=np.arange(first, first + targets, dtype=np.int64),
        costs=np.ascontiguousarray(costs / unit[:, None]),
        chosen=np.zeros(most, dtype=np.int64),
        table=zeros(groups, used + targets, used),
        row=zeros(used + targets),
        slopes=zeros(most),
        pressure=zeros(len(costs)),
    )
    return tree, few


@compiled
def _largest(values: Array, among: Indices, size: int, wanted: int, chosen: Indices) -> float:
    """Put the `wanted` with the largest values, of the first `size`, into `chosen` in order. Returns their sum."""
    for seen in range(size):
        candidate, place = among[seen], min(seen, wanted)
        while place > 0 and values[chosen[place - 1]] < values[candidate]:
            if place < wanted:
                chosen[place] = chosen[place - 1]
            place -= 1
        if place < wanted:
            chosen[place] = candidate
    summed = 0.0
    for place in range(wanted):
        summed += values[chosen[place]]
    return summed


@compiled
def _keep(values: Array, alive: Indices, size: int, left: int, needed: float, chosen: Indices) -> tuple[int, float]:
    """Keep the candidates that are in some `left` whose values sum to `needed`. Returns how many, and the best sum."""
    if size < left:
        return ZERO, 0.0
    best = _largest(values, alive, size, left, chosen)
    kept, least = ZERO, needed - best + values[chosen[left - 1]]
    for place in range(ZERO if best < needed else size):
        alive[kept] = alive[place]
        kept += not values[alive[place]] < least
    return kept, best


@compiled
def _join(rows: Array, level: int, member: int, alive: Indices, size: int, few: Working, listed: Indices) -> float:
    """Fill the next level's rows, for its `size` living and the targets. Returns the work."""
    channels, targets = len(few.channels), few.targets
    size *= channels
    for place in range(size):
        listed[place] = alive[place // channels] * channels + place % channels
    for place in range(len(targets) + channels):
        later = place - len(targets)
        listed[size] = targets[place] if later < 0 else (member + 1) * channels - 1 - later
        size += 1
    for group in range(rows.shape[1]):
        source, out = rows[level, group], rows[level + 1, group]
        for c in range(channels):
            pivot = listed[size - 1 - c]
            root = np.sqrt(1 + dot(source, pivot, pivot))
            scale = -1 / (root * (root + 1))
            for place in range(size - 1 - c):
                add_row(source, listed[place], scale * dot(source, listed[place], pivot), pivot, out, listed[place])
            source = out
    return float(rows.shape[1] * size * (2 * channels + len(targets)))


@compiled
def _take(alive: Indices, size: int, urgency: Array, gains: Array, wanted: int) -> int:
    """Remove a candidate from the living: the one `wanted`, or if that is negative the most urgent."""
    best, most = ZERO, -np.inf
    for place in range(size):
        merit = np.inf if alive[place] == wanted else _FIRST * urgency[alive[place]] + gains[alive[place]]
        if merit > most:
            best, most = place, merit
    member: int = alive[best]
    alive[best] = alive[size - 1]
    return member


@kernel
def walk(
    arrays: tuple[Tree, Working],
    fixed: int,
    most_work: float,
    members: Indices,
    labels: Indices,
    heap: Array,
    shared: Array,
) -> int:
    """Offer the heap every subset that might belong in it, of the root's living that begins with `members[:fixed]`.

    After `most_work`, or when told to stop, it returns the depth that it has reached. What is left to do is then the
    living of each depth so far, with the members before it. Once all is done it returns -1.

    Numba optimises a part again for every caller above it, so the parts are all called from here.
    """
    rows, alive, weights, gains, urgency, spare, multipliers = arrays[0][:7]
    sizes, fractions, bounds, due, work, children, entered, keys, listed = arrays[0][7:]
    few = arrays[1]
    channels, targets, costs, chosen = len(few.channels), few.targets, few.costs, few.chosen
    count, level, done, rounds, waiting = len(members), ZERO, 0.0, ZERO, ZERO - 1
    while level >= 0:
        left, ceiling, size = count - level, min(shared[CEILING], 1.0) + MARGIN, sizes[level]
        living, z = alive[level], weights[level]

        # Drop the candidates that cost too much, or cannot reach the ceiling.
        if level >= fixed and left > 0:
            for limit in range(len(costs)):
                for place in range(size):
                    keys[living[place]] = -costs[limit, living[place]]
                size, _ = _keep(keys, living, size, left, -spare[level, limit], chosen)
            square, base = fractions[level, 0], fractions[level, 1]
            if square > 0:
                size, best = _keep(gains[level], living, size, left, square / ceiling - base, chosen)
                bounds[level] = max(bounds[level], square / (base + best))
        if size < left:
            level, rounds, waiting = level - 1, ZERO, ZERO - 1
            continue

        # Only a child that has come this far is worth its rows.
        if waiting >= 0:
            member, waiting = waiting, ZERO - 1
            children[level - 1] += 1
            if (children[level - 1] * entered[level - 1] + 0.5) % 1 >= entered[level - 1]:
                level -= 1
                continue
            spent = _join(rows, level - 1, member, living, size, few, listed)
            work[level] += spent
            done += spent
            if left < 2:
                loss, kept = energy(rows[level], targets), ZERO
                for place in range(size):
                    chosen[0] = living[kept] = living[place]
                    tabulate(rows[level], few, ZERO + 1)
                    kept += not loss * (1 - _SCREEN_SLACK) - add_weight(few, ZERO + 1, ZERO, 1.0) > ceiling
                if left == 0:
                    offer(heap, shared, loss, members, labels)
                if kept == 0:
                    level -= 1
                    continue
                size = kept
        sizes[level] = size
        if level > fixed and rounds == 0 and (done > most_work or shared[STOP] != 0):
            break

        # Take the bound again, unless that plainly cannot rule the node out, or the pairs left are quicker to try.
        if rounds == 0:
            wanted = level >= fixed and left > 1 and (left > 2 or done >= due[level])
            rounds = (_ROUNDS if fractions[level, 0] > 0 else _FIRST_ROUNDS) * wanted + 1
        elif fractions[level, 2] - bounds[level] < _HOPELESS_GAP * (ceiling - bounds[level]):
            rounds = ZERO + 1
        rounds -= 1
        if rounds > 0 and size > left:
            held, steps = ZERO, ZERO
            for place in range(size):
                keys[living[place]] = gains[level, living[place]] + _FIRST * (z[living[place]] > 0)
                held += z[living[place]] > 0
            working = min(min(size, max(held, left) + _NEWCOMERS), len(chosen))
            _largest(keys, living, size, working, chosen)
            spread(z, chosen, working, left)
            tabulate(rows[level], few, working)
            loss = energy(rows[level], targets)
            for place in range(working):
                if z[chosen[place]] > 0:
                    loss -= add_weight(few, working, place, z[chosen[place]])
            while steps < _STEPS_EACH * working:
                steps += 1
                to = find_slopes(z, spare[level], multipliers[level], few, working, ceiling)
                source, step = best_move(z, few, working, to, loss, ceiling) if to >= 0 else (ZERO, 0.0)
                if step > 0:
                    z[chosen[to]] = 1.0 if step == 1 - z[chosen[to]] else z[chosen[to]] + step
                    z[chosen[source]] -= step
                    loss -= add_weight(few, working, to, step) + add_weight(few, working, source, -step)
                if step == 0 or steps % _STEPS_TO_A_MULTIPLIER == 0:
                    settled = adopt_pressure(multipliers[level], few.pressure, ceiling)
                    if settled and step == 0:
                        break
            node = Node(rows[level], living, z, gains[level], urgency[level], spare[level], multipliers[level])
            square, base = certify(node, few, working, size)
            fractions[level, 0] = square if square + abs(base) < np.inf else 0.0
            fractions[level, 1], fractions[level, 2] = base, loss
            solving = (working * channels + len(targets)) * (working + held + 2 * steps) / 2
            spent = rows.shape[1] * channels * (size * len(targets) + solving)
            work[level] += spent
            done += spent
            due[level] = done + spent
            continue

        # Branch. The child gets this node's candidates, solution and bound, with the member paid for.
        waiting = members[level] = _take(
            living, size, urgency[level], gains[level], members[level] if level < fixed else -1
        )
        child, size, rounds = level + 1, size - 1, ZERO
        sizes[level], sizes[child] = size * (level >= fixed), size * (left > 1)
        for place in range(sizes[child]):
            candidate = alive[child, place] = living[place]
            weights[child, candidate], gains[child, candidate] = z[candidate], gains[level, candidate]
            urgency[child, candidate] = urgency[level, candidate]
        for limit in range(len(costs)):
            spare[child, limit] = spare[level, limit] - costs[limit, waiting]
            multipliers[child, limit] = multipliers[level, limit]
        fractions[child, 0], fractions[child, 1] = fractions[level, 0], fractions[level, 1] + gains[level, waiting]
        bounds[child], due[child], level = bounds[level], 0.0, child
    return level
