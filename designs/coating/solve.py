"""From a problem to a recipe: a wide search on a cheap model of the error, then a polish on a close one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designs.coating.field import RANK, QuickError, View
from designs.coating.optics import Media, Optics, Stack, field_angles
from designs.coating.refine import LayerLimits, Refiner, Stacks, Trial
from designs.coating.search import Search, best_distinct
from designs.errors import InputError
from designs.noise.budget import ExposureBudget
from designs.prefilter.perturbation import draw_cameras
from designs.spectra import Array

EFFORTS = {"quick": 0.08, "normal": 1.0, "thorough": 4.0}
_TRIALS_PER_LAYER, _FULL_EFFORT_LAYERS = 130, 14
_RUNGS = {1 / 3: 0.03, 1 / 2: 0.07, 2 / 3: 0.15, 5 / 6: 0.2, 1: 0.52}
"""The search climbs through these shares of the layers, with these shares of the trials; each rung seeds the next."""
_FURTHER_LAYERS, _FURTHER_WORK = 4, 0.03
_SEARCH_RANK = 20
_SEARCH_STEP_NM, _MANY_LAYERS = 4.0, 26
_PRECISION_NM = 0.1


@dataclass(frozen=True, eq=False)
class CoatingProblem:
    """Coatings to design for a view, one for each of `shots`.

    Attributes:
        thickness_error: The standard deviation of each layer's thickness, as a share of it.
        uncertain: Whether the sensor's curves are uncertain: by `uncertainty` (N, C), or else by the usual amounts.
    """

    view: View
    media: Media
    limits: LayerLimits
    field_deg: float
    thickness_error: float
    shots: int = 1
    budget: ExposureBudget | None = None
    uncertain: bool = False
    uncertainty: Array | None = None

    @cached_property
    def coarse(self) -> "CoatingProblem":
        """At as few wavelengths as the fringes allow."""
        step_nm = _SEARCH_STEP_NM if self.limits.layers < _MANY_LAYERS else _SEARCH_STEP_NM / 2
        stride = max(int(step_nm / np.diff(self.view.wavelength_nm).max() + 1e-9), 1)
        return replace(
            self,
            view=self.view.every(stride),
            media=self.media.every(stride),
            uncertainty=None if self.uncertainty is None else self.uncertainty[::stride],
        )

    def refiner(
        self, pairs: int, samples: int, rings: int, rng: np.random.Generator, *, made: bool = True, rank: int = RANK
    ) -> Refiner:
        """For pairs of captures that share a light, and whose errors of thickness and of the sensor are opposite."""
        view, factors, sensors = self.view, None, None
        lights = np.tile(view.typical_lights(pairs), 2)
        if made and self.thickness_error > 0:
            draws = _balanced(pairs, self.shots * (self.limits.layers + _FURTHER_LAYERS), rng)
            factors = 1 + self.thickness_error * np.concatenate([draws, -draws]).reshape(2 * pairs, self.shots, -1)
        if self.uncertain:
            sensors = draw_cameras(view.wavelength_nm, view.sensor, self.uncertainty, pairs, rng)
        elif factors is None:
            needed = -(-view.scene.samples // samples) * len(view.scene.names)
            lights = view.typical_lights(min(2 * pairs, needed))
        error = QuickError(view, lights, samples, rng, sensors=sensors, budget=self.budget, shots=self.shots, rank=rank)
        return Refiner(Optics(self.media, field_angles(self.field_deg, rings)), error, self.limits, view.spans, factors)


def _balanced(count: int, size: int, rng: np.random.Generator) -> Array:
    """Shape (count, size): normal draws made as uncorrelated as they can be, so that no design gains from chance."""
    left, _, right = np.linalg.svd(rng.standard_normal((count, size)), full_matrices=False)
    draws = left @ right
    return np.asarray(draws / np.sqrt(np.mean(draws**2, axis=0)))


@dataclass(frozen=True, eq=False)
class Solution:
    """The recipe, and for some other limits on the number of layers the best coatings that a short search found."""

    stacks: Stacks
    converged: bool
    others: dict[int, Stacks]


def solve(
    problem: CoatingProblem, effort: float, rng: np.random.Generator, on_step: Callable[[float], None]
) -> Solution:
    """The work is counted in trials, never in time, so that a seed always gives the same recipe."""
    coarse, layers = problem.coarse, problem.limits.layers
    share = effort * _TRIALS_PER_LAYER * min(layers, _FULL_EFFORT_LAYERS) / problem.shots**0.5
    rungs = {max(round(layers * size), 1): round(share * work) for size, work in _RUNGS.items()}
    rungs[layers + _FURTHER_LAYERS] = round(share * _FURTHER_WORK)
    done, total = 0, 1.1 * sum(1.2 * trials + 7 for trials in rungs.values())

    def on_trial() -> None:
        nonlocal done
        done += 1
        on_step(min(done / total, 0.99))

    nominal = coarse.refiner(6, 64, 3, rng, made=False, rank=_SEARCH_RANK)
    made = coarse.refiner(12, 64, 3, rng, rank=_SEARCH_RANK) if problem.thickness_error > 0 else nominal
    middle = problem.media.wavelength_nm.size // 2
    half_waves_nm = problem.media.wavelength_nm[middle] / (2 * problem.media.films[:, middle].real)
    search = Search(nominal, made, half_waves_nm, rng, on_trial)
    found: dict[int, list[Trial]] = {}
    members: list[Trial] = []
    for count, trials in rungs.items():
        starts = trials // 8 + 2 if count <= layers else 0
        fresh = [tuple(search.random_stack(count) for _ in range(problem.shots)) for _ in range(starts)]
        grown = [search.resized(trial.stacks, count) for trial in members]
        population = [search.settle(stacks) for stacks in (*fresh, *grown)]
        members = found[count] = search.evolve(population, count, trials, max(round(np.sqrt(trials) / 1.6), 5))

    closer = coarse.refiner(8 if effort < 1 else 24, 128, 3, rng)
    refined = {
        count: [closer.refine(trial.stacks, 40, 1e-4) for trial in members[: 5 if count == layers else 1]]
        for count, members in found.items()
    }
    closest = problem.refiner(16 if effort < 1 else 100, 192, 4, rng)
    finalists = [closest.score(t.stacks) for count, known in refined.items() if count <= layers for t in known]
    best = _polished(problem, closest, best_distinct(finalists, 1)[0])
    on_step(1.0)
    others = {count: known[0].stacks for count, known in refined.items() if count != layers}
    return Solution(best.stacks, best.converged, others)


def refined(problem: CoatingProblem, stacks: Stacks, rng: np.random.Generator) -> Solution:
    """The nearest optimum to given layers, which keep their materials and their order."""
    refiner = problem.refiner(48, 192, 4, rng)
    best = _polished(problem, refiner, refiner.refine(stacks, 80, 1e-4))
    return Solution(best.stacks, best.converged, {})


def _polished(problem: CoatingProblem, refiner: Refiner, trial: Trial) -> Trial:
    """Refined and rounded, with the limit on light met by the very curve that is reported: as designed, on axis."""
    limits, on_axis = problem.limits, Optics(problem.media, np.zeros(1))
    for _ in range(4):
        trial = refiner.refine(trial.stacks, 80, 2e-5)
        rounded = tuple(Stack(s.materials, _rounded(s.thickness_nm, limits)) for s in trial.stacks)
        light = min(float((problem.view.spans @ on_axis.of(stack)[0]).min()) for stack in rounded)
        if light >= limits.mean_transmittance:
            return replace(trial, stacks=rounded)
        raised = refiner.limits.mean_transmittance + limits.mean_transmittance - light + 2e-4
        refiner.limits = replace(limits, mean_transmittance=raised)
    raise InputError(
        f"No coating was found with a mean transmittance of {limits.mean_transmittance:g}; the search ended at "
        f"{light:.3f}. Ask for less, or allow thinner layers or other materials."
    )


def _rounded(thickness_nm: Array, limits: LayerLimits) -> Array:
    return np.clip(
        (np.round(thickness_nm / _PRECISION_NM) * _PRECISION_NM).round(6), limits.thinnest_nm, limits.thickest_nm
    )


def made_curves(optics: Optics, stack: Stack, thickness_error: float, count: int, rng: np.random.Generator) -> Array:
    """Shape (count, A, N): the transmittances of parts whose layers each have an independent error."""
    factors = np.maximum(1 + thickness_error * rng.standard_normal((count, len(stack))), 0.0)
    return optics.transmittance(stack.materials, stack.thickness_nm * factors)
