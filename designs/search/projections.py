"""The vector arithmetic of the fast walk. Candidates are taken in whole blocks of `WIDTH`.

Shapes are those of `gram_walk.Workspace`. A private dimension of noise is kept apart, as a squared length, until its
candidate joins the subset.
"""

import numpy as np

from designs.search.compiling import compiled
from designs.search.lanes import WIDTH, load, multiply_add, splat, store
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
            part = multiply_add(splat(unit[d]), load(vectors, (level, block, d, 0)), part)
        part = multiply_add(splat(-weight), part, splat(0.0))
        for d in range(dimensions):
            store(
                vectors,
                (level + 1, block, d, 0),
                multiply_add(splat(unit[d]), part, load(vectors, (level, block, d, 0))),
            )
    for t in range(targets.shape[1]):
        product = 0.0
        for d in range(dimensions):
            product += unit[d] * targets[level, t, d]
        for d in range(dimensions):
            targets[level + 1, t, d] = targets[level, t, d] - weight * product * unit[d]


@compiled
def measure(
    vectors: Array, targets: Array, noise: Array, scale: Array, along: Array, moments: Array, first: int
) -> float:
    """Fill `scale`, `along` and `moments` for the last level, from candidate `first` on. Returns the loss so far."""
    level, dimensions = len(targets) - 1, vectors.shape[2]
    for block in range(first // WIDTH, vectors.shape[1]):
        k = block * WIDTH
        total = load(noise, (k,))
        for d in range(dimensions):
            values = load(vectors, (level, block, d, 0))
            total = multiply_add(values, values, total)
        store(scale, (k,), total)
        for lane in range(np.uint64(k), np.uint64(k + WIDTH)):
            scale[lane] = 1 / np.sqrt(scale[lane]) if scale[lane] > DEPENDENT / 2 else 0.0
        for t in range(len(along)):
            total = splat(0.0)
            for d in range(dimensions):
                total = multiply_add(splat(targets[level, t, d]), load(vectors, (level, block, d, 0)), total)
            store(along, (t, k), multiply_add(total, load(scale, (k,)), splat(0.0)))
    loss = 0.0
    for t in range(0, len(along), 3):
        xx = yy = zz = xy = xz = yz = 0.0
        for d in range(dimensions):
            x, y, z = targets[level, t, d], targets[level, t + 1, d], targets[level, t + 2, d]
            xx, yy, zz, xy, xz, yz = xx + x * x, yy + y * y, zz + z * z, xy + x * y, xz + x * z, yz + y * z
        moments[t, 0], moments[t + 1, 0], moments[t + 2, 0] = xx, yy, zz
        moments[t, 1], moments[t + 1, 1], moments[t + 2, 1] = xy, xz, yz
        loss += xx + yy + zz
    return loss


@compiled
def fill_cosines(vectors: Array, scale: Array, member: int, cosines: Array, row: int) -> None:
    """The cosines between `member` and every later candidate, at the last level."""
    level = len(vectors) - 1
    own = vectors[level, member // WIDTH, :, member % WIDTH]
    for block in range((member + 1) // WIDTH, vectors.shape[1]):
        k = block * WIDTH
        total = splat(0.0)
        for d in range(vectors.shape[2]):
            total = multiply_add(splat(own[d]), load(vectors, (level, block, d, 0)), total)
        total = multiply_add(total, splat(scale[member]), splat(0.0))
        store(cosines, (row, k), multiply_add(total, load(scale, (k,)), splat(0.0)))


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
