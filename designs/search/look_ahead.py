"""With four slots left and three targets: whether any subset can follow a pivot, from inner products alone.

Each of the last three members must pass `eigenvalues.after_one`, and few candidates do. The first of them must also
pass `after_two` with each of the others. Only a yes or a no is needed, so both tests become quadratic forms in a
candidate's inner products b with the targets, and its squared length d. With a ceiling c:

- M − b bᵀ / d has an eigenvalue below c if N = M − c I has a negative one, or else if bᵀ adj(N) b ≥ d det N.
- Its trace less its Frobenius norm is below c if, with e = tr M − c, either |b|² ≥ d e, or
  bᵀ (e I − M) b ≥ d (e² − |M|²) / 2.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from designs.search.compiling import ZERO, compiled, inlined
from designs.search.eigenvalues import SLACK
from designs.search.lanes import WIDTH, count_bits, load, store, within, zeros
from designs.search.problem import Indices
from designs.search.projections import fill_cosines
from designs.spectra import Array

_LEAST_LENGTH = 1e-9
"""A candidate with less of its squared length left is too near the pivot for inner products to judge."""
_ALL = (1 << WIDTH) - 1


class Ahead(NamedTuple):
    """What `projections.measure` fills for the level with four slots left, and room to work."""

    scale: Array
    along: Array
    moments: Array
    cosines: Array  # (n, n); empty if the walk does not look ahead
    filled: Indices  # Whether each row of those is up to date
    left: Array  # (4, n): b and d once the pivot has joined
    passed: Indices  # For each block, a bit for each candidate that passes the first test


def new_ahead(n: int) -> Ahead:
    flags = np.zeros(n, dtype=np.int64)
    return Ahead(zeros(n), zeros(3, n), zeros(3, 2), zeros(n, n), flags, zeros(4, n), flags.copy())


@inlined
def _form(xx: float, yy: float, zz: float, xy: float, xz: float, yz: float, x: Any, y: Any, z: Any) -> Any:
    return x * (xx * x + 2 * xy * y + 2 * xz * z) + y * (yy * y + 2 * yz * z) + zz * z * z


@compiled
def first_hopeful(ahead: Ahead, vectors: Array, pivot: int, stop: int, ceiling: float) -> int:
    """The first candidate that may follow `pivot` in a subset within the ceiling, or else `stop`, where they end."""
    scale, along, moments, cosines, filled, left, passed = ahead
    if not filled[pivot]:
        fill_cosines(vectors, scale, pivot, cosines, pivot)
    u, v, w, size = along[0, pivot], along[1, pivot], along[2, pivot], moments[0, 0] + moments[1, 0] + moments[2, 0]
    xx, yy, zz = moments[0, 0] - u * u, moments[1, 0] - v * v, moments[2, 0] - w * w
    xy, xz, yz = moments[0, 1] - u * v, moments[1, 1] - u * w, moments[2, 1] - v * w
    nx, ny, nz, size = xx - ceiling, yy - ceiling, zz - ceiling, size + ceiling
    ax, ay, az = ny * nz - yz * yz, nx * nz - xz * xz, nx * ny - xy * xy
    axy, axz, ayz = xz * yz - xy * nz, xy * yz - xz * ny, xy * xz - nx * yz
    determinant, slack = nx * ax + xy * axy + xz * axz, SLACK * size * size * size
    definite = (determinant > slack) & (ax + ay + az > 0) & (nx + ny + nz > 0)
    first, end, remaining = (pivot + 1) // WIDTH, (stop + WIDTH - 1) // WIDTH, ZERO
    for block in range(first, end):
        k = block * WIDTH
        c = load(cosines, (pivot, k))
        x, y, z, d = load(along, (0, k)) - c * u, load(along, (1, k)) - c * v, load(along, (2, k)) - c * w, 1.0 - c * c
        store(left, (0, k), x)
        store(left, (1, k), y)
        store(left, (2, k), z)
        store(left, (3, k), d)
        bits = within(determinant * d - _form(ax, ay, az, axy, axz, ayz, x, y, z), slack) if definite else _ALL
        passed[block] = bits & (_ALL << max(pivot + 1 - k, 0)) & (_ALL >> max(k + WIDTH - stop, 0))
        remaining += count_bits(passed[block])
    while remaining > 2:
        while not passed[first]:
            first += 1
        i, partners = first * WIDTH + trailing_zeros(passed[first]), ZERO
        passed[first] &= passed[first] - 1
        remaining -= 1
        if left[3, i] < _LEAST_LENGTH:
            return int(i)
        if not filled[i]:
            fill_cosines(vectors, scale, i, cosines, i)
            filled[i] = 1
        u, v, w, weight = left[0, i], left[1, i], left[2, i], 1 / left[3, i]
        mx, my, mz = xx - weight * u * u, yy - weight * v * v, zz - weight * w * w
        mxy, mxz, myz = xy - weight * u * v, xz - weight * u * w, yz - weight * v * w
        e, slack = mx + my + mz - ceiling, SLACK * size * weight
        half = (e * e - mx * mx - my * my - mz * mz) / 2 - mxy * mxy - mxz * mxz - myz * myz
        for block in range(first, end):
            k = block * WIDTH
            c = load(cosines, (i, k)) - cosines[pivot, i] * load(cosines, (pivot, k))
            part = weight * c
            x, y, z = load(left, (0, k)) - part * u, load(left, (1, k)) - part * v, load(left, (2, k)) - part * w
            d, squares = load(left, (3, k)) - part * c, x * x + y * y + z * z
            short = e * d - squares
            by_norm = half * d - e * squares + _form(mx, my, mz, mxy, mxz, myz, x, y, z)
            partners += count_bits((within(short, slack) | within(by_norm, slack * size)) & passed[block])
        if partners > 1:
            return int(i)
    return stop
