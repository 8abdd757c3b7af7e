"""The local steps of the search: refining thicknesses, and adding or removing a layer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from designs.coating.optics import Optics, Stack
from designs.spectra import Array

Stacks = tuple[Stack, ...]
"""One coating for each shot."""
Error = Callable[[Array], tuple[Array, Array]]
"""From transmittances (K, P, A, N) to errors, and the gradient of their mean."""
_UNIT_NM = 50.0
"""Thicknesses are varied in this unit, which makes the optimiser's first step about the right size."""
_SHORTFALL_COST = 100.0
_PROBE_NM = 15.0


@dataclass(frozen=True)
class LayerLimits:
    """What each coating must keep to."""

    layers: int
    thinnest_nm: float
    thickest_nm: float
    mean_transmittance: float


@dataclass(frozen=True, eq=False)
class Trial:
    """Coatings with the logarithm of their error, to which any shortfall in light has been added."""

    stacks: Stacks
    loss: float
    converged: bool = False


class Refiner:
    """Minimises an error over the thicknesses of given layers.

    Args:
        spans: Shape (M, N): the weights of each mean transmittance that must meet the limit.
        factors: Shape (K, P, J): what multiplies each layer's thickness in each of the error's K captures. None means
            that every capture has the thicknesses as designed.
    """

    def __init__(
        self, optics: Optics, error: Error, limits: LayerLimits, spans: Array, factors: Array | None = None
    ) -> None:
        self._optics, self._error, self.limits, self._factors = optics, error, limits, factors
        self._spans = spans

    def evaluate(self, stacks: Sequence[Stack]) -> tuple[float, Array, Array, Array]:
        """The error's logarithm and each coating's mean transmittances, with their gradients by all the thicknesses."""
        curves, slopes = [], []
        for shot, stack in enumerate(stacks):
            factors = np.ones((1, len(stack))) if self._factors is None else self._factors[:, shot, : len(stack)]
            curve, slope = self._optics.with_slopes(stack.materials, stack.thickness_nm * factors)
            curves.append(curve)
            slopes.append((slope, factors))
        errors, by_curves = self._error(np.stack(curves, axis=1))
        error, start = float(errors.mean()), 0
        gradient, by_light = (
            np.zeros(sum(map(len, stacks))),
            np.zeros((len(stacks), len(self._spans), sum(map(len, stacks)))),
        )
        for shot, (slope, factors) in enumerate(slopes):
            own, start = slice(start, start + factors.shape[1]), start + factors.shape[1]
            gradient[own] = np.einsum("kjan,kan,kj->j", slope, by_curves[:, shot], factors)
            by_light[shot, :, own] = self._spans @ np.einsum("kjan,kj->nj", slope, factors)
        count = len(curves[0]) * self._optics.shape[0]
        light = np.concatenate([self._spans @ curve.sum(axis=(0, 1)) for curve in curves]) / count
        return float(np.log(error)), gradient / error, light, by_light.reshape(light.size, -1) / count

    def score(self, stacks: Stacks, *, converged: bool = False) -> Trial:
        loss, _, light, _ = self.evaluate(stacks)
        shortfall = np.maximum(self.limits.mean_transmittance - light, 0).sum()
        return Trial(stacks, loss + _SHORTFALL_COST * float(shortfall), converged)

    def refine(self, stacks: Stacks, steps: int, tolerance: float) -> Trial:
        """By sequential quadratic programming. Layers that start outside the limits are first brought within them."""
        lowest, highest = self.limits.thinnest_nm, self.limits.thickest_nm
        ends = np.cumsum([0, *map(len, stacks)])
        last: dict[bytes, tuple[float, Array, Array, Array]] = {}

        def unpacked(x: Array) -> Stacks:
            return tuple(Stack(s.materials, _UNIT_NM * x[ends[i] : ends[i + 1]]) for i, s in enumerate(stacks))

        def at(x: Array) -> tuple[float, Array, Array, Array]:
            if (key := x.tobytes()) not in last:
                last.clear()
                last[key] = self.evaluate(unpacked(x))
            return last[key]

        start = np.clip(np.concatenate([stack.thickness_nm for stack in stacks]), lowest, highest) / _UNIT_NM
        found = minimize(
            lambda x: at(x)[0],
            start,
            jac=lambda x: _UNIT_NM * at(x)[1],
            method="SLSQP",
            bounds=[(lowest / _UNIT_NM, highest / _UNIT_NM)] * start.size,
            constraints={
                "type": "ineq",
                "fun": lambda x: at(x)[2] - self.limits.mean_transmittance,
                "jac": lambda x: _UNIT_NM * at(x)[3],
            },
            options={"maxiter": steps, "ftol": tolerance},
        )
        best = np.clip(found.x, lowest / _UNIT_NM, highest / _UNIT_NM)
        return self.score(unpacked(best), converged=bool(found.success))

    def needles(self, stacks: Stacks, shot: int, materials: int) -> list[Stack]:
        """One coating with a layer of no thickness added, at each place where that helps; the most helpful first.

        This is the needle method. Every place is tried at once, as one stack of very many layers.
        """
        stack = stacks[shot]
        pieces = np.maximum(np.round(stack.thickness_nm / _PROBE_NM), 2).astype(np.intp)
        hosts, widths = np.repeat(stack.materials, pieces), np.repeat(stack.thickness_nm / pieces, pieces)
        kinds = np.column_stack([np.tile(np.arange(materials), (hosts.size + 1, 1)), np.append(hosts, 0)])
        thickness = np.zeros(kinds.shape)
        thickness[:-1, -1] = widths
        probed = (*stacks[:shot], Stack(kinds.ravel(), thickness.ravel()), *stacks[shot + 1 :])
        first = sum(map(len, stacks[:shot]))
        slopes = self.evaluate(probed)[1][first : first + kinds.size].reshape(kinds.shape)
        gains = slopes[:, :-1] - slopes[:, -1:]
        gains[[0, -1]] = slopes[[0, -1], :-1]
        below, above = np.append(-1, hosts), np.append(hosts, -1)
        gains[(kinds[:, :-1] == below[:, None]) | (kinds[:, :-1] == above[:, None])] = np.inf
        padded = np.pad(gains, ((1, 1), (0, 0)), constant_values=np.inf)
        places = np.argwhere(np.isfinite(gains) & (gains <= padded[:-2]) & (gains <= padded[2:]))
        return [
            merged(np.insert(hosts, place, kind), np.insert(widths, place, 0.0))
            for place, kind in sorted(places, key=lambda at: gains[at[0], at[1]])
        ]


def merged(materials: NDArray[np.intp], thickness_nm: Array) -> Stack:
    """Neighbours of one material as one layer."""
    starts = np.flatnonzero(np.diff(materials, prepend=-1))
    return Stack(materials[starts].astype(np.intp), np.add.reduceat(thickness_nm, starts))


def without(stack: Stack, layer: int) -> Stack:
    return merged(np.delete(stack.materials, layer), np.delete(stack.thickness_nm, layer))
