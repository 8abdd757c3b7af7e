"""The fast walk's bounds, from inner products of what the members so far leave of the candidates and targets.

Let M be the 3 x 3 Gram matrix of what is left of three targets. One more channel removes at most its largest
eigenvalue, and two more at most its largest two (Ky Fan's maximum principle). So with two slots left the loss is at
least the smallest eigenvalue, and with one left at least the sum of the smaller two. More targets are taken three at a
time, and their bounds add.

Inner products square the condition number, so each bound has a slack that grows as channels become parallel.
`moments` and `along` are those of `gram_walk.Workspace`, and each function works on the block that starts at `k`.
"""

from typing import Any

from designs.search.compiling import inlined
from designs.search.lanes import at_least, load, splat, square_root
from designs.spectra import Array

SLACK = 1e-12
"""About 100 times the rounding error of an inner product of unit vectors."""


@inlined
def after_one(moments: Array, along: Array, k: int) -> Any:
    """The least loss once each candidate and any two more have joined.

    It takes two steps of Newton's method on the characteristic polynomial, which from zero never pass the least root.
    """
    bound = splat(0.0)
    for t in range(0, len(along), 3):
        x, y, z = load(along, (t, k)), load(along, (t + 1, k)), load(along, (t + 2, k))
        size = moments[t, 0] + moments[t + 1, 0] + moments[t + 2, 0]
        xx, yy, zz = moments[t, 0] - x * x, moments[t + 1, 0] - y * y, moments[t + 2, 0] - z * z
        xy, xz, yz = moments[t, 1] - x * y, moments[t + 1, 1] - x * z, moments[t + 2, 1] - y * z
        trace, minor, slack = xx + yy + zz, yy * zz - yz * yz, SLACK * size * size
        minors = xx * (yy + zz) + minor - xy * xy - xz * xz + slack
        determinant = xx * minor - xy * (xy * zz - xz * yz) + xz * (xy * yz - xz * yy)
        root = at_least(determinant - slack * size, 0.0) / minors
        bound += at_least(root + root * root * (trace - root) / (minors - root * (2.0 * trace - 3.0 * root)), 0.0)
    return bound


@inlined
def after_two(moments: Array, along: Array, i: int, cosines: Any, k: int) -> Any:
    """The least loss once `i`, each candidate (at these `cosines` to it) and any one more have joined.

    The largest eigenvalue is at most the Frobenius norm, and close to it when the others are small.
    """
    weight = 1.0 / at_least(1.0 - cosines * cosines, SLACK)
    bound = -SLACK * weight
    for t in range(0, len(along), 3):
        u, v, w = along[t, i], along[t + 1, i], along[t + 2, i]
        x, y = load(along, (t, k)) - cosines * u, load(along, (t + 1, k)) - cosines * v
        z, wx, wy = load(along, (t + 2, k)) - cosines * w, weight * x, weight * y
        xx, yy = moments[t, 0] - u * u - wx * x, moments[t + 1, 0] - v * v - wy * y
        zz, xy = moments[t + 2, 0] - w * w - weight * z * z, moments[t, 1] - u * v - wx * y
        xz, yz = moments[t + 1, 1] - u * w - wx * z, moments[t + 2, 1] - v * w - wy * z
        bound += xx + yy + zz - square_root(xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + xz * xz + yz * yz))
    return bound


@inlined
def shortfall(along: Array, cosines: Array, row: int, i: int, j: int, excess: float, k: int) -> Any:
    """Above zero for each candidate that cannot, with `i` and `j`, remove `excess`.

    The cosines to `i` are in `row`, and those to `j` in the last row.
    """
    cosine = cosines[row, j]
    weight = 1 / max(1 - cosine * cosine, SLACK)
    slack, with_i = 4 * SLACK * weight, load(cosines, (row, k))
    with_j, removed = load(cosines, (len(cosines) - 1, k)) - cosine * with_i, splat(slack)
    for t in range(len(along)):
        u, v = along[t, i], along[t, j] - cosine * along[t, i]
        excess -= u * u + weight * v * v
        part = load(along, (t, k)) - with_i * u - with_j * (weight * v)
        removed += part * part
    return max(excess - slack, 0.0) * (1.0 - with_i * with_i - weight * with_j * with_j) - removed
