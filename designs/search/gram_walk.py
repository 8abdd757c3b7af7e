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

from designs.search.compiling import ZERO, compiled, kernel
from designs.search.heap import CEILING, STOP, offer
from designs.search.lanes import WIDTH, aligned
from designs.search.problem import TIE, Indices, Problem
from designs.search.projections import descend, fill_cosines, measure, subset_loss
from designs.spectra import Array

BATCH = 32
"""The choices of i that share each computed row of inner products with j."""
_SLACK = 1e-12
"""About 100 times the rounding error of an inner product of unit vectors."""
_MARGIN = 100 * TIE
_Symmetric = tuple[float, float, float, float, float, float]
"""A 3 x 3 matrix as xx, yy, zz, xy, xz, yz."""


class Workspace(NamedTuple):
    """One worker's arrays. The number of candidates, n, is rounded up to whole blocks."""

    vectors: Array  # (levels, n / WIDTH, dimensions, WIDTH): what is left of each candidate at each depth
    targets: Array  # (levels, targets, dimensions)
    noise: Array
    unit: Array
    scale: Array  # 1 / length at the last level, or 0 for a dependent candidate
    along: Array  # (targets, n): inner products of targets and unit candidates
    moments: Array  # (targets, 2): M for each three targets, column by column as in `_Symmetric`
    batch: Indices
    cosines: Array  # (BATCH + 1, n): a row for each i of the batch, and the last for j
    bounds: Array  # (BATCH + 1, n): after j for each i of the batch, and the last after i
    surplus: Array
    triple: Array  # (4, dimensions + 3)


def arrange(problem: Problem) -> Array:
    """The candidates as the first level of `Workspace.vectors`, with zeros to fill the last block."""
    vectors = np.pad(problem.vectors[:, 0, 0], ((0, -len(problem) % WIDTH), (0, 0)))
    return aligned(vectors.reshape(1, -1, WIDTH, vectors.shape[1]).mT)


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
        scale=aligned(np.zeros(n)),
        along=aligned(np.zeros((targets.shape[1], n))),
        moments=np.zeros((targets.shape[1], 2)),
        batch=np.zeros(BATCH, dtype=np.int64),
        cosines=aligned(np.zeros((BATCH + 1, n))),
        bounds=aligned(np.zeros((BATCH + 1, n))),
        surplus=aligned(np.zeros(n)),
        triple=np.zeros((4, dimensions + 3)),
    )


@compiled
def _block(index: int) -> np.uint64:
    """The start of a candidate's block. Loops over whole blocks have no scalar remainder, which would dominate them.

    It is unsigned because a signed index is tested for being negative, which stops a loop from vectorising.
    """
    return np.uint64(index & -WIDTH)


@compiled
def _moments(moments: Array, t: int) -> _Symmetric:
    return moments[t, 0], moments[t + 1, 0], moments[t + 2, 0], moments[t, 1], moments[t + 1, 1], moments[t + 2, 1]


@compiled
def _without(matrix: _Symmetric, x: float, y: float, z: float, weight: float) -> _Symmetric:
    """M once a channel has joined that has these inner products with the targets, and length 1 / sqrt(weight)."""
    xx, yy, zz, xy, xz, yz = matrix
    wx, wy = weight * x, weight * y
    return xx - wx * x, yy - wy * y, zz - weight * z * z, xy - wx * y, xz - wx * z, yz - wy * z


@compiled
def _bounds_after_i(moments: Array, along: Array, first: int, bounds: Array) -> None:
    """Two steps of Newton's method on the characteristic polynomial. From zero, it never passes the smallest root."""
    n = _block(along.shape[1])
    for i in range(_block(first), n):
        bounds[BATCH, i] = 0.0
    for t in range(0, len(along), 3):
        before = _moments(moments, t)
        size = before[0] + before[1] + before[2]
        for i in range(_block(first), n):
            xx, yy, zz, xy, xz, yz = _without(before, along[t, i], along[t + 1, i], along[t + 2, i], 1.0)
            trace = xx + yy + zz
            minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz + _SLACK * size * size
            determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - xz * yz) + xz * (xy * yz - xz * yy)
            determinant -= _SLACK * size * size * size
            root = determinant / minors
            root += root * root * (trace - root) / (minors - root * (2 * trace - 3 * root))
            bounds[BATCH, i] += root if determinant > 0 else 0.0


@compiled
def _bounds_after_j(moments: Array, along: Array, cosines: Array, i: int, bounds: Array, row: int) -> None:
    """The largest eigenvalue is at most the Frobenius norm, and close to it when the others are small."""
    n = _block(along.shape[1])
    for j in range(_block(i + 1), n):
        bounds[row, j] = 0.0
    for t in range(0, len(along), 3):
        ux, uy, uz = along[t, i], along[t + 1, i], along[t + 2, i]
        before = _without(_moments(moments, t), ux, uy, uz, 1.0)
        for j in range(_block(i + 1), n):
            cosine = cosines[row, j]
            weight = 1 / max(1 - cosine * cosine, _SLACK)
            x, y, z = along[t, j] - cosine * ux, along[t + 1, j] - cosine * uy, along[t + 2, j] - cosine * uz
            xx, yy, zz, xy, xz, yz = _without(before, x, y, z, weight)
            norm = np.sqrt(xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz))
            bounds[row, j] += xx + yy + zz - norm - _SLACK * weight


@compiled
def _screen(along: Array, cosines: Array, row: int, i: int, j: int, excess: float, surplus: Array) -> int:
    """How many k might remove `excess`, the loss before i less the ceiling. For those, `surplus` is not negative."""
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
            before = slack - excess * (1 - with_i * with_i - weight * with_j * with_j) if t == 0 else surplus[k]
            after = before + x * x + y * y + z * z
            surplus[k] = after
            passed += (after >= 0) & (k > np.uint64(j))
    return passed


@kernel
def walk(space: Workspace, ranges: Indices, members: Indices, labels: Indices, heap: Array, shared: Array) -> None:
    """Offer the heap every subset within `ranges` that might belong in it."""
    vectors, targets, noise, unit, scale, along, moments, batch, cosines, bounds, surplus, triple = space
    last, level = len(members) - 3, ZERO
    members[0] = ranges[0, 0] - 1
    while level >= 0 and shared[STOP] == 0:
        if level < last:
            members[level] += 1
            if members[level] >= ranges[level, 1]:
                level -= 1
                continue
            descend(vectors, targets, noise, unit, level, members[level])
            members[level + 1] = max(members[level], ranges[level + 1, 0] - 1)
            level += 1
            continue
        level -= 1
        following = members[last] + 1
        loss = measure(vectors, targets, noise, scale, along, moments, following)
        _bounds_after_i(moments, along, following, bounds)
        while following < ranges[last, 1]:
            held = ZERO
            while following < ranges[last, 1] and held < BATCH:
                if bounds[BATCH, following] <= shared[CEILING] + _MARGIN:
                    batch[held] = following
                    fill_cosines(vectors, scale, following, cosines, held)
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
                        fill_cosines(vectors, scale, j, cosines, len(batch))
                        have_row = True
                    if _screen(along, cosines, row, batch[row], j, loss - ceiling, surplus) == 0:
                        continue
                    for k in range(max(j + 1, ranges[last + 2, 0]), ranges[last + 2, 1]):
                        if surplus[k] >= 0:
                            members[last], members[last + 1], members[last + 2] = batch[row], j, k
                            offer(heap, shared, subset_loss(vectors, targets, noise, triple, members), members, labels)
