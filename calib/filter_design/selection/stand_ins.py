"""Ranking the stacks that could stand in for designed curves: by shape, by colour error or by light."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.files.display import Shown
from calib.filter_design.selection.candidates import Candidates
from calib.filter_design.selection.choice import assess
from calib.progress import Progress
from designs.colorimetry import DeltaE
from designs.search.merits import Merits
from designs.search.problem import Indices, Problem, Ranking
from designs.spectra import Array, Spectra

MatchMerit = Literal["shape", "delta-e", "light"]

AS_ACCURATE = 1.1
"""The merit `light` allows this multiple of the closest stacks' mean ΔE."""
AS_CLOSE = 0.02
"""Where there is no ΔE, it allows this much more shape error."""
_SPARE_FINALISTS = 20
_BATCH_VALUES = 200_000


@dataclass(frozen=True)
class StackMatch(Shown):
    """One stack in place of one designed curve.

    Attributes:
        filter: `A+B`, or `open` if no filter at all comes close.
        shape_error: The rms difference from the curve at the best scale, as a fraction of the curve's rms.
        relative_signal: The signal from white through the stack, over that through the curve.
        delta_e: For a saved design, with this stack and the chosen one in every other slot, and the correction
            fitted anew.
        throughput: The share of the signal from white that the stack passes.
        pixel_delta_e: As `delta_e`, of single pixels with their noise, if there is an exposure budget.
    """

    filter: str
    shape_error: float
    relative_signal: float
    delta_e: DeltaE | None
    throughput: float | None = None
    pixel_delta_e: DeltaE | None = None

    @property
    def error(self) -> float:
        """Mean ΔE, per pixel where there is noise; for plain curves, the shape error."""
        found = self.pixel_delta_e or self.delta_e
        return self.shape_error if found is None else found.mean


def closest(candidates: Candidates, targets: Array, share: Array, top: int, progress: Progress) -> list[Ranking]:
    """For each target (N, P), the stacks at the least angle to it. A loss is that angle's squared sine."""
    weights, total = np.sqrt(share), len(candidates.layers)
    directions = [target * weights / np.linalg.norm(target * weights) for target in (targets / targets.max(axis=0)).T]
    rankings, batch = [Ranking.empty(1)] * len(directions), max(1, _BATCH_VALUES // len(weights))
    for start in range(0, total, batch):
        members = np.arange(start, min(start + batch, total), dtype=np.int64)
        units = Problem.of((candidates.curves(members) * weights)[:, None, None], weights[None, None]).vectors[:, 0, 0]
        rankings = [
            ranking.merged(members[:, None], np.maximum(1 - (units @ direction) ** 2, 0.0), top)
            for ranking, direction in zip(rankings, directions, strict=True)
        ]
        progress(f"Trying {total:,} stacks", members[-1] + 1, total)
    return rankings


@dataclass(frozen=True, eq=False)
class StandIns:
    """For each target, a pool of the closest stacks. A set is given as `places`: one in each target's pool."""

    candidates: Candidates
    targets: Spectra
    share: Array
    pools: list[Ranking]
    merits: Merits | None

    def members(self, places: list[int]) -> Indices:
        return np.array([pool.members[place, 0] for pool, place in zip(self.pools, places, strict=True)])

    def ranked(self, merit: MatchMerit, top: int, progress: Progress) -> tuple[list[int], list[list[StackMatch]]]:
        """The chosen set, and each slot's best stacks beside it. Slots are improved in turn until none changes."""
        places, slot, settled = [0] * len(self.pools), 0, 0
        lists: list[list[StackMatch]] = [[] for _ in places]
        allowed = None
        if merit == "light" and self.merits is not None:
            allowed = (
                AS_ACCURATE * self._screened(places, 0, np.arange(1))[0],
                AS_ACCURATE * self._row(places, 0).error,
            )
        while settled < len(places):
            rows = self._slot(places, slot, merit, top, allowed, progress)
            settled = 1 if rows[0][0] != places[slot] else settled + 1
            places[slot], lists[slot] = rows[0][0], [row for _, row in rows]
            slot = (slot + 1) % len(places)
        return places, lists

    def _slot(
        self,
        places: list[int],
        slot: int,
        merit: MatchMerit,
        top: int,
        allowed: tuple[float, float] | None,
        progress: Progress,
    ) -> list[tuple[int, StackMatch]]:
        """`allowed` is the most error that the merit `light` accepts: as screened, and as reported."""
        pool = self.pools[slot]
        signals = np.concatenate(
            [self.candidates.curves(part) @ self.share for part in _parts(pool.members[:, 0], 2000)]
        )
        order, most = np.flatnonzero(signals > 0), np.inf
        if merit == "delta-e":
            order = order[np.argsort(self._screened(places, slot, order, progress), kind="stable")]
        elif merit == "light":
            if allowed is None:
                order = order[np.sqrt(pool.losses[order]) <= np.sqrt(pool.losses[0]) + AS_CLOSE]
            else:
                order, most = order[self._screened(places, slot, order, progress) <= allowed[0]], allowed[1]
            order = order[np.argsort(-signals[order], kind="stable")]
        # The slot's present stack goes first, so that it stays unless another is strictly better.
        finalists = order[:top] if merit == "shape" else [places[slot], *order[: top + _SPARE_FINALISTS]]
        rows = [(int(k), self._row([*places[:slot], k, *places[slot + 1 :]], slot)) for k in dict.fromkeys(finalists)]
        if merit != "shape":
            rows.sort(key=lambda row: row[1].error if merit == "delta-e" else -row[1].relative_signal)
        return [row for row in rows if row[1].error <= most][:top]

    def _screened(self, places: list[int], slot: int, tried: Indices, progress: Progress | None = None) -> Array:
        """Mean ΔE with a linear matrix, with each of `tried` in the slot."""
        assert self.merits is not None
        merits, errors = self.merits, []
        size = max(1, _BATCH_VALUES // merits.colours_per_set)
        for part in _parts(tried, size):
            sets = np.tile(self.members(places), (len(part), 1))
            sets[:, slot] = self.pools[slot].members[part, 0]
            errors.append(merits.mean_errors(self.candidates.curves(sets)))
            if progress is not None:
                progress("Predicting colour errors", min(len(errors) * size, len(tried)), len(tried))
        return np.concatenate(errors)

    def _row(self, places: list[int], slot: int) -> StackMatch:
        members = self.members(places)
        curves = self.candidates.curves(members)
        found = None if self.merits is None else assess(self.merits, self.targets.names, curves)
        throughput = float(curves[slot] @ self.share)
        return StackMatch(
            filter=self.candidates.names(members)[slot],
            shape_error=float(np.sqrt(self.pools[slot].losses[places[slot]])),
            relative_signal=throughput / float(self.targets.values[:, slot] @ self.share),
            delta_e=None if found is None else found.delta_e,
            throughput=throughput,
            pixel_delta_e=None if found is None else found.pixel_delta_e,
        )


def _parts(indices: Indices, size: int) -> list[Indices]:
    return [indices[start : start + size] for start in range(0, len(indices), size)]
