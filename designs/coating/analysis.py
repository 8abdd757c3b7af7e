"""How a recipe fares at an angle, with the shop's errors, and against recipes with other numbers of layers."""

from dataclasses import dataclass, replace

import numpy as np

from designs.acceptance.process import USUAL_THICKNESS_ERROR
from designs.coating.field import QuickError
from designs.coating.optics import Optics, Stack, field_angles
from designs.coating.refine import Stacks
from designs.coating.solve import CoatingProblem, made_curves
from designs.colorimetry import DeltaE, summarise
from designs.spectra import Array

_RINGS, _QUICK_RINGS, _PARTS, _FEW_PARTS = 8, 4, 300, 15


@dataclass(frozen=True)
class AngleError:
    """Mean ΔE at one angle with the field's matrix: as it is, and after a flat field for each channel."""

    angle_deg: float
    delta_e: float
    flat_fielded: float


@dataclass(frozen=True)
class MadeError:
    """Mean ΔE over the field of parts with thickness errors, each with a matrix of its own.

    Attributes:
        with_nominal_matrix: The median if the design's matrix is used instead, after white balance.
    """

    thickness_error: float
    median: float
    p90: float
    with_nominal_matrix: float


@dataclass(frozen=True)
class LayerSensitivity:
    """By how much mean ΔE rises when one layer, counted from the substrate, is off by the thickness error."""

    filter: int
    layer: int
    rise: float


class Analysis:
    """The figures of a recipe. Those over many parts come from a quick model, scaled to agree at the design."""

    def __init__(self, problem: CoatingProblem, stacks: Stacks, rng: np.random.Generator) -> None:
        self._problem, self._stacks, self._rng = problem, stacks, rng
        view, self._error = problem.view, problem.thickness_error or USUAL_THICKNESS_ERROR
        self._few = replace(view, scene=view.scene.with_lights(np.unique(view.typical_lights(12))))
        field = _curves(Optics(problem.media, field_angles(problem.field_deg, _RINGS)), stacks)
        self._matrices, self._whites = self._few.matrices(field), self._few.whites(field)
        self.delta_e: DeltaE = summarise(view.errors(field).reshape(len(view.scene.names), -1), view.formula)
        on_axis = view.errors(_curves(Optics(problem.media, np.zeros(1)), stacks))
        self.on_axis: DeltaE = summarise(on_axis[:, 0], view.formula)
        self._few_scale = self.delta_e.mean / max(float(self._few.errors(field).mean()), 1e-12)
        self._optics = Optics(problem.media, field_angles(problem.field_deg, _QUICK_RINGS))
        self._quick = QuickError(view, view.typical_lights(12), 192, rng, shots=problem.shots)
        self._scale = self.delta_e.mean / float(self._quick(_curves(self._optics, stacks)[None])[0].mean())

    def mean_of(self, stacks: Stacks) -> float:
        """Mean ΔE over the field of other coatings."""
        field = _curves(Optics(self._problem.media, field_angles(self._problem.field_deg, _RINGS)), stacks)
        return self._few_scale * float(self._few.errors(field).mean())

    def by_angle(self) -> tuple[AngleError, ...]:
        """To a third beyond the field, and at least to 20°."""
        reach_deg = min(max(self._problem.field_deg * 4 / 3, 20.0), 80.0)
        angles_deg = np.arange(0.0, reach_deg + 1e-9, 2.5 if reach_deg <= 30 else 5.0)
        curves = _curves(Optics(self._problem.media, angles_deg), self._stacks)
        plain, flat = (
            self._few_scale * self._few.errors(curves, self._matrices, whites=whites).mean(axis=(0, 2))
            for whites in (None, self._whites)
        )
        return tuple(AngleError(*row) for row in np.column_stack([angles_deg, plain, flat]).tolist())

    def made(self) -> tuple[MadeError, Array]:
        """The summary, and each simulated part's error."""
        parts = np.stack([made_curves(self._optics, s, self._error, _PARTS, self._rng) for s in self._stacks], axis=1)
        errors = np.array([self._quickly(part) for part in parts])
        unfitted = [
            self._few.errors(part, self._matrices * (self._whites / self._few.whites(part))[:, :, None]).mean()
            for part in parts[:_FEW_PARTS]
        ]
        median, p90 = np.quantile(errors, [0.5, 0.9]).tolist()
        return MadeError(self._error, median, p90, self._few_scale * float(np.median(unfitted))), errors

    def expected(self) -> float:
        """The mean over thickness errors and the sensor's uncertainty; of noisy pixels, under a budget."""
        problem = self._problem
        uncertain = problem.uncertain or problem.view.sensor.shape[1] > 1
        fresh = replace(problem, uncertain=uncertain, thickness_error=self._error).refiner(64, 128, 4, self._rng)
        return float(np.exp(fresh.evaluate(self._stacks)[0]))

    def sensitivities(self) -> tuple[LayerSensitivity, ...]:
        """The most sensitive first, each for the worse of a thicker and a thinner layer."""
        found, nominal = [], _curves(self._optics, self._stacks)
        for shot, stack in enumerate(self._stacks):
            for layer, step in enumerate(self._error * np.diag(stack.thickness_nm)):
                errors = []
                for signed in (step, -step):
                    curves = nominal.copy()
                    curves[shot] = self._optics.of(Stack(stack.materials, stack.thickness_nm + signed))
                    errors.append(self._quickly(curves))
                found.append(LayerSensitivity(shot, layer + 1, max(errors) - self.delta_e.mean))
        return tuple(sorted(found, key=lambda entry: -entry.rise))

    def _quickly(self, curves: Array) -> float:
        return self._scale * float(self._quick(curves[None])[0].mean())


def _curves(optics: Optics, stacks: Stacks) -> Array:
    return np.stack([optics.of(stack) for stack in stacks])
