"""The general walk: any number of members, channels to a candidate and groups, by modified Gram-Schmidt throughout."""

from typing import NamedTuple

import numpy as np

from designs.search.compiling import ZERO, compiled, kernel
from designs.search.heap import CEILING, STOP, offer
from designs.search.problem import DEPENDENT, TIE, Indices, Problem
from designs.spectra import Array


class Workspace(NamedTuple):
    """One worker's arrays, after the problem's own."""

    vectors: Array
    noise: Array
    basis: Array  # (groups, count x channels, dimensions): orthonormal rows for the members so far
    targets: Array  # (count + 1, groups, targets, dimensions): what is left of them at each depth


def new_workspace(problem: Problem, count: int) -> Workspace:
    _, groups, channels, dimensions = problem.vectors.shape
    private = count * channels if problem.noise.any() else 0
    targets = np.pad(problem.targets[None], ((0, count), (0, 0), (0, 0), (0, private)))
    basis = np.zeros((groups, count * channels, dimensions + private))
    return Workspace(*(np.ascontiguousarray(part) for part in (problem.vectors, problem.noise, basis, targets)))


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


@kernel
def walk(space: Workspace, ranges: Indices, members: Indices, labels: Indices, heap: Array, shared: Array) -> None:
    """Offer the heap every subset within `ranges` that might belong in it."""
    vectors, noise, basis, targets = space
    last, level = len(members) - 1, ZERO
    members[0] = ranges[0, 0] - 1
    while level >= 0 and shared[STOP] == 0:
        members[level] += 1
        if members[level] >= ranges[level, 1]:
            level -= 1
            continue
        limit = shared[CEILING] + 2 * TIE if level == last else np.inf
        loss = _join(vectors, noise, basis, targets, level, members[level], limit)
        if level < last:
            members[level + 1] = max(members[level], ranges[level + 1, 0] - 1)
            level += 1
        elif loss <= limit:
            offer(heap, shared, loss, members, labels)
