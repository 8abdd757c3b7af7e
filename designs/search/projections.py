"""The vector arithmetic of the fast walk. Candidates are taken in whole blocks of `WIDTH`.

Shapes are those of `gram_walk.Workspace`. A private dimension of noise is kept apart, as a squared length, until its
candidate joins the subset.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from designs.search.compiling import compiled
from designs.search.lanes import WIDTH, load, splat, square_root, store, within
from designs.search.problem import DEPENDENT, Indices
from designs.spectra import Array


@compiled
def descend(vectors: Array, targets: Array, noise: Array, unit: Array, level: int, pivot: int) -> None:
    """Fill the next level with what is left once `pivot` has joined."""
    dimensions = vectors.shape[2]
    for d in range(dimensions):
        unit[d] = vectors[level, pivot // WIDTH, d, pivot % WIDTH]
    if noise[pivot] > 0:
        unit[dimensions - 1 - level] = np.sqrt(noise[pivot])
    length2 = 0.0
    for d in range(dimensions):
        length2 += unit[d] * unit[d]
    weight = 1 / length2 if length2 > DEPENDENT else 0.0
    for block in range((pivot + 1) // WIDTH, vectors.shape[1]):
        part = splat(0.0)
        for d in range(dimensions):
            part += unit[d] * load(vectors, (level, block, d, 0))
        part = -weight * part
        for d in range(dimensions):
            store(vectors, (level + 1, block, d, 0), load(vectors, (level, block, d, 0)) + unit[d] * part)
    for t in range(targets.shape[1]):
        product = 0.0
        for d in range(dimensions):
            product += unit[d] * targets[level, t, d]
        for d in range(dimensions):
            targets[level + 1, t, d] = targets[level, t, d] - weight * product * unit[d]


@compiled
def measure(
    vectors: Array, targets: Array, noise: Array, scale: Array, along: Array, moments: Array, first: int
) -> None:
    """Fill `scale`, `along` and `moments` for one level, from candidate `first` on."""
    dimensions = vectors.shape[1]
    for block in range(first // WIDTH, len(vectors)):
        k = block * WIDTH
        total = load(noise, (k,))
        for d in range(dimensions):
            values = load(vectors, (block, d, 0))
            total += values * values
        store(scale, (k,), 1.0 / square_root(total))
        dependent = within(total, DEPENDENT / 2)
        while dependent:
            scale[k + trailing_zeros(dependent)] = 0.0
            dependent &= dependent - 1
        for t in range(len(along)):
            total = splat(0.0)
            for d in range(dimensions):
                total += targets[t, d] * load(vectors, (block, d, 0))
            store(along, (t, k), total * load(scale, (k,)))
    for t in range(0, len(along), 3):
        xx = yy = zz = xy = xz = yz = 0.0
        for d in range(dimensions):
            x, y, z = targets[t, d], targets[t + 1, d], targets[t + 2, d]
            xx, yy, zz, xy, xz, yz = xx + x * x, yy + y * y, zz + z * z, xy + x * y, xz + x * z, yz + y * z
        moments[t, 0], moments[t + 1, 0], moments[t + 2, 0] = xx, yy, zz
        moments[t, 1], moments[t + 1, 1], moments[t + 2, 1] = xy, xz, yz


@compiled
def fill_cosines(vectors: Array, scale: Array, member: int, cosines: Array, row: int) -> None:
    """The cosines between `member` and every later candidate, at one level."""
    own = vectors[member // WIDTH, :, member % WIDTH]
    for block in range((member + 1) // WIDTH, len(vectors)):
        k = block * WIDTH
        total = splat(0.0)
        for d in range(vectors.shape[-2]):
            total += own[d] * load(vectors, (block, d, 0))
        total = total * scale[member]
        store(cosines, (row, k), total * load(scale, (k,)))


@compiled
def subset_loss(vectors: Array, targets: Array, noise: Array, triple: Array, members: Indices) -> float:
    """The subset's loss from its vectors, with no squared condition number."""
    level, dimensions, width = len(vectors) - 1, vectors.shape[2], triple.shape[1]
    loss = 0.0
    for column in range(3 + targets.shape[1]):
        row = min(column, 3)
        member = members[level + min(column, 2)]
        for d in range(dimensions):
            triple[row, d] = (
                vectors[level, member // WIDTH, d, member % WIDTH] if column < 3 else targets[level, column - 3, d]
            )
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
