"""The fast walk, for three or more members of one channel each.

All members but the last three are chosen depth first, and projected out of the targets and of every later candidate
(modified Gram-Schmidt). The last three, i < j < k, need only inner products of what remains, so the loop over k costs
a few operations per subset and vectorises.

Two bounds skip most of that. Let M be the 3 x 3 Gram matrix of what is left of three targets. One more channel removes
at most its largest eigenvalue, and two more at most its largest two (Ky Fan's maximum principle). So after i the loss
is at least the smallest eigenvalue, and after j at least the sum of the smaller two. More targets are taken three at a
time, and their bounds add.

Inner products square the condition number. They therefore only screen, with a slack that grows as i and j become
parallel, and every subset that passes is scored again from the vectors themselves.
"""

from typing import NamedTuple

import numpy as np

from designs.search.heap import CEILING, STOP, ZERO, compiled, kernel, offer
from designs.search.problem import DEPENDENT, TIE, Indices, Problem
from designs.spectra import Array

BATCH = 32
"""The choices of i that share each computed row of inner products with j."""
_SLACK = 1e-12
"""About 100 times the rounding error of an inner product of unit vectors."""
_MARGIN = 100 * TIE
_BLOCK = 16


class Workspace(NamedTuple):
    """One worker's arrays. The candidate is always the last axis."""

    vectors: Array  # (levels, dimensions, n): what is left of each candidate at each depth
    targets: Array  # (levels, targets, dimensions)
    noise: Array
    unit: Array
    scale: Array  # 1 / length at the last level, or 0 for a dependent candidate
    along: Array  # (targets, n): inner products of targets and unit candidates
    moments: Array  # (targets, 3): M for each three targets
    batch: Indices
    cosines: Array  # (BATCH + 1, n): a row for each i of the batch, and the last for j
    bounds: Array  # (BATCH, n)
    lines: Array  # (2, n)
    triple: Array  # (4, dimensions + 3)


def arrange(problem: Problem) -> Array:
    """The candidates as the first level of `Workspace.vectors`, with zeros to fill the last block."""
    return np.ascontiguousarray(np.pad(problem.vectors[:, 0, 0].T, ((0, 0), (0, -len(problem) % _BLOCK))))[None]


def new_workspace(problem: Problem, first_level: Array, count: int) -> Workspace:
    levels, n = count - 2, first_level.shape[2]
    private = levels - 1 if problem.noise.any() else 0
    dimensions = first_level.shape[1] + private
    wanted = problem.targets.shape[1]
    targets = np.pad(problem.targets, ((0, levels - 1), (0, -wanted % 3), (0, private)))
    return Workspace(
        vectors=first_level if levels == 1 else np.pad(first_level, ((0, levels - 1), (0, private), (0, 0))),
        targets=np.ascontiguousarray(targets),
        noise=np.pad(problem.noise[:, 0, 0], (0, n - len(problem))),
        unit=np.zeros(dimensions),
        scale=np.zeros(n),
        along=np.zeros((targets.shape[1], n)),
        moments=np.zeros((targets.shape[1], 3)),
        batch=np.zeros(BATCH, dtype=np.int64),
        cosines=np.zeros((BATCH + 1, n)),
        bounds=np.zeros((BATCH, n)),
        lines=np.zeros((2, n)),
        triple=np.zeros((4, dimensions + 3)),
    )


@compiled
def _block(index: int) -> np.uint64:
    """The start of a candidate's block. Loops over whole blocks have no scalar remainder, which would dominate them.

    It is unsigned because a signed index is tested for being negative, which stops a loop from vectorising.
    """
    return np.uint64(index & -_BLOCK)


@compiled
def _products(vectors: Array, level: int, unit: Array, first: int, out: Array, row: int) -> None:
    """Inner products of `unit` with the candidates from `first` on, four dimensions to a pass."""
    dimensions, n = vectors.shape[1], _block(vectors.shape[2])
    for k in range(_block(first), n):
        out[row, k] = 0.0
    for d in range(0, dimensions - 3, 4):
        u0, u1, u2, u3 = unit[d], unit[d + 1], unit[d + 2], unit[d + 3]
        for k in range(_block(first), n):
            out[row, k] += (u0 * vectors[level, d, k] + u1 * vectors[level, d + 1, k]) + (
                u2 * vectors[level, d + 2, k] + u3 * vectors[level, d + 3, k]
            )
    for d in range(dimensions - dimensions % 4, dimensions):
        u0 = unit[d]
        for k in range(_block(first), n):
            out[row, k] += u0 * vectors[level, d, k]


@compiled
def _descend(vectors: Array, targets: Array, noise: Array, unit: Array, lines: Array, level: int, pivot: int) -> None:
    """Fill the next level with what is left once `pivot` has joined."""
    dimensions, n = vectors.shape[1], _block(vectors.shape[2])
    for d in range(dimensions):
        unit[d] = vectors[level, d, pivot]
    if noise[pivot] > 0:
        unit[dimensions - 1 - level] = np.sqrt(noise[pivot])
    length2 = 0.0
    for d in range(dimensions):
        length2 += unit[d] * unit[d]
    scale = 1 / np.sqrt(length2) if length2 > DEPENDENT else 0.0
    for d in range(dimensions):
        unit[d] *= scale
    _products(vectors, level, unit, pivot + 1, lines, ZERO)
    for d in range(dimensions):
        part = unit[d]
        for k in range(_block(pivot + 1), n):
            vectors[level + 1, d, k] = vectors[level, d, k] - part * lines[0, k]
    for t in range(targets.shape[1]):
        part = 0.0
        for d in range(dimensions):
            part += unit[d] * targets[level, t, d]
        for d in range(dimensions):
            targets[level + 1, t, d] = targets[level, t, d] - part * unit[d]


@compiled
def _measure(
    vectors: Array, targets: Array, noise: Array, unit: Array, scale: Array, along: Array, moments: Array, first: int
) -> float:
    """Fill `scale`, `along` and `moments` for the last level, and return the loss so far."""
    level, dimensions, n = len(targets) - 1, vectors.shape[1], _block(vectors.shape[2])
    for k in range(_block(first), n):
        scale[k] = noise[k]
    for d in range(dimensions):
        for k in range(_block(first), n):
            scale[k] += vectors[level, d, k] * vectors[level, d, k]
    for k in range(_block(first), n):
        scale[k] = 1 / np.sqrt(scale[k]) if scale[k] > DEPENDENT / 2 else 0.0
    loss = 0.0
    for t in range(targets.shape[1]):
        for d in range(dimensions):
            unit[d] = targets[level, t, d]
        _products(vectors, level, unit, first, along, t)
        for k in range(_block(first), n):
            along[t, k] *= scale[k]
        for other in range(3):
            product = 0.0
            for d in range(dimensions):
                product += unit[d] * targets[level, t - t % 3 + other, d]
            moments[t, other] = product
        loss += moments[t, t % 3]
    return loss


@compiled
def _cosines(vectors: Array, unit: Array, scale: Array, member: int, out: Array, row: int) -> None:
    level = len(vectors) - 1
    for d in range(vectors.shape[1]):
        unit[d] = vectors[level, d, member] * scale[member]
    _products(vectors, level, unit, member + 1, out, row)
    for k in range(_block(member + 1), _block(len(scale))):
        out[row, k] *= scale[k]


@compiled
def _after(moments: Array, along: Array, t: int, i: int) -> tuple[float, float, float, float, float, float]:
    """M once i has joined, as xx, yy, zz, xy, xz, yz."""
    x, y, z = along[t, i], along[t + 1, i], along[t + 2, i]
    xx, yy, zz = moments[t, 0] - x * x, moments[t + 1, 1] - y * y, moments[t + 2, 2] - z * z
    return xx, yy, zz, moments[t, 1] - x * y, moments[t, 2] - x * z, moments[t + 1, 2] - y * z


@compiled
def _bound_after_i(moments: Array, along: Array, i: int) -> float:
    """Newton's method on the characteristic polynomial, from zero, never passes the smallest eigenvalue."""
    bound = 0.0
    for t in range(0, len(along), 3):
        xx, yy, zz, xy, xz, yz = _after(moments, along, t, i)
        size = moments[t, 0] + moments[t + 1, 1] + moments[t + 2, 2]
        trace = xx + yy + zz
        minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz + _SLACK * size * size
        determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - xz * yz) + xz * (xy * yz - xz * yy)
        determinant -= _SLACK * size * size * size
        if determinant > 0:
            root = determinant / minors
            bound += root + root * root * (trace - root) / (minors - root * (2 * trace - 3 * root))
    return bound


@compiled
def _bounds_after_j(moments: Array, along: Array, cosines: Array, i: int, bounds: Array, row: int) -> None:
    """The largest eigenvalue is at most the Frobenius norm, and close to it when the others are small."""
    n = _block(along.shape[1])
    for j in range(_block(i + 1), n):
        bounds[row, j] = 0.0
    for t in range(0, len(along), 3):
        xx, yy, zz, xy, xz, yz = _after(moments, along, t, i)
        ux, uy, uz = along[t, i], along[t + 1, i], along[t + 2, i]
        for j in range(_block(i + 1), n):
            cosine = cosines[row, j]
            weight = 1 / max(1 - cosine * cosine, _SLACK)
            x, y, z = along[t, j] - cosine * ux, along[t + 1, j] - cosine * uy, along[t + 2, j] - cosine * uz
            a, b, c = xx - weight * x * x, yy - weight * y * y, zz - weight * z * z
            p, q, r = xy - weight * x * y, xz - weight * x * z, yz - weight * y * z
            norm = np.sqrt(a * a + b * b + c * c + 2 * (p * p + q * q + r * r))
            bounds[row, j] += a + b + c - norm - _SLACK * weight


@compiled
def _screen(along: Array, cosines: Array, row: int, i: int, j: int, excess: float, lines: Array) -> int:
    """How many k might remove `excess`, the loss before i less the ceiling. For those, `lines[0]` is not negative."""
    n, cosine = _block(along.shape[1]), cosines[row, j]
    weight = 1 / max(1 - cosine * cosine, _SLACK)
    slack = 4 * _SLACK * weight
    for t in range(len(along)):
        excess -= along[t, i] ** 2 + weight * (along[t, j] - cosine * along[t, i]) ** 2
    excess = max(excess - slack, 0.0)
    passed = 0
    for t in range(0, len(along), 3):
        ux, uy, uz = along[t, i], along[t + 1, i], along[t + 2, i]
        vx, vy = weight * (along[t, j] - cosine * ux), weight * (along[t + 1, j] - cosine * uy)
        vz = weight * (along[t + 2, j] - cosine * uz)
        passed = 0
        for k in range(_block(j + 1), n):
            with_i = cosines[row, k]
            with_j = cosines[BATCH, k] - cosine * with_i
            x = along[t, k] - with_i * ux - with_j * vx
            y = along[t + 1, k] - with_i * uy - with_j * vy
            z = along[t + 2, k] - with_i * uz - with_j * vz
            before = slack - excess * (1 - with_i * with_i - weight * with_j * with_j) if t == 0 else lines[0, k]
            surplus = before + x * x + y * y + z * z
            lines[0, k] = surplus
            passed += (surplus >= 0) & (k > np.uint64(j))
    return passed


@compiled
def _loss(vectors: Array, targets: Array, noise: Array, triple: Array, members: Indices) -> float:
    """The subset's loss from its vectors, with no squared condition number."""
    level, dimensions, width = len(vectors) - 1, vectors.shape[1], triple.shape[1]
    loss = 0.0
    for column in range(3 + targets.shape[1]):
        row = min(column, 3)
        member = members[level + min(column, 2)]
        for d in range(dimensions):
            triple[row, d] = vectors[level, d, member] if column < 3 else targets[level, column - 3, d]
        for d in range(3):
            triple[row, dimensions + d] = np.sqrt(noise[member]) if d == column else 0.0
        for earlier in range(row):
            part = 0.0
            for d in range(width):
                part += triple[earlier, d] * triple[row, d]
            for d in range(width):
                triple[row, d] -= part * triple[earlier, d]
        length2 = 0.0
        for d in range(width):
            length2 += triple[row, d] * triple[row, d]
        if column < 3:
            scale = 1 / np.sqrt(length2) if length2 > DEPENDENT else 0.0
            for d in range(width):
                triple[row, d] *= scale
        else:
            loss += length2
    return loss


@kernel
def walk(space: Workspace, ranges: Indices, members: Indices, labels: Indices, heap: Array, shared: Array) -> None:
    """Offer the heap every subset within `ranges` that might belong in it."""
    vectors, targets, noise, unit, scale, along, moments, batch, cosines, bounds, lines, triple = space
    last, level = len(members) - 3, ZERO
    members[0] = ranges[0, 0] - 1
    while level >= 0 and shared[STOP] == 0:
        if level < last:
            members[level] += 1
            if members[level] >= ranges[level, 1]:
                level -= 1
                continue
            _descend(vectors, targets, noise, unit, lines, level, members[level])
            members[level + 1] = max(members[level], ranges[level + 1, 0] - 1)
            level += 1
            continue
        level -= 1
        following = members[last] + 1
        loss = _measure(vectors, targets, noise, unit, scale, along, moments, following)
        while following < ranges[last, 1]:
            held = ZERO
            while following < ranges[last, 1] and held < BATCH:
                if _bound_after_i(moments, along, following) <= shared[CEILING] + _MARGIN:
                    batch[held] = following
                    _cosines(vectors, unit, scale, following, cosines, held)
                    _bounds_after_j(moments, along, cosines, following, bounds, held)
                    held += 1
                following += 1
            if held == 0:
                break
            for j in range(max(batch[0] + 1, ranges[last + 1, 0]), ranges[last + 1, 1]):
                if shared[STOP] != 0:
                    return
                ceiling, have_row = shared[CEILING] + _MARGIN, False
                for row in range(held):
                    if batch[row] >= j:
                        break
                    if bounds[row, j] > ceiling:
                        continue
                    if not have_row:
                        _cosines(vectors, unit, scale, j, cosines, len(batch))
                        have_row = True
                    if _screen(along, cosines, row, batch[row], j, loss - ceiling, lines) == 0:
                        continue
                    for k in range(max(j + 1, ranges[last + 2, 0]), ranges[last + 2, 1]):
                        if lines[0, k] >= 0:
                            members[last], members[last + 1], members[last + 2] = batch[row], j, k
                            offer(heap, shared, _loss(vectors, targets, noise, triple, members), members, labels)
