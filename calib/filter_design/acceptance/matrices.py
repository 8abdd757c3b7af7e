"""The correction matrices of filters as delivered, and the errors that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.files.display import Shown
from calib.files.formats.design_file import SavedDesign, StoredCorrection
from calib.filter_design.acceptance.scoring import Scorer
from designs.acceptance.curves import Template
from designs.colorimetry import DeltaE, summarise
from designs.spectra import Array, Spectra

AS_DELIVERED = "as delivered"
_RINGS = 6
_NO_LIGHT = 1e-30


@dataclass(frozen=True, eq=False)
class Refit(Shown):
    """A design's filters as delivered. Errors are without noise, and each light has a linear matrix.

    Attributes:
        delta_e: At normal incidence, with `corrections`, which are fitted to these curves.
        with_nominal_matrix: The mean ΔE if the design's own matrices are used instead, after white balance.
        field_delta_e: For a coating, an estimate of the mean over its field of view, with `field_corrections`. These
            serve every angle, and take responses divided by those to the white on axis.
    """

    filters: Spectra
    delta_e: DeltaE
    with_nominal_matrix: float
    corrections: tuple[StoredCorrection, ...] = field(repr=False)
    field_delta_e: float | None = None
    field_corrections: tuple[StoredCorrection, ...] = field(default=(), repr=False)

    def as_design(self, design: SavedDesign) -> SavedDesign:
        """The design with these curves and matrices in it, for `calib export`."""
        problem = design.problem()
        changes = {
            "method": AS_DELIVERED,
            "filters": self.filters,
            "correction": "linear",
            "corrections": list(self.corrections),
            "vora": problem.vora(self.filters),
            "delta_e": self.delta_e,
            "exposure_factor": problem.exposure_factor(self.filters),
            "simulated": self.filters.simulated,
        }
        return design.model_copy(
            update=changes | {"recipe": None, "specification": None, "source_curves": {}, "as_made": None}
        )


class Refitter:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._designed = scorer, scorer.design.filters.values.T
        self._view = scorer.view
        self._nominal = self._view.matrices(self._designed[:, None]) * self._whites(self._designed)

    def __call__(self, curves: Mapping[str, Array], simulated: bool) -> Refit:
        """The filters that are not named in `curves` are taken as designed."""
        scorer, view = self._scorer, self._view
        made, scene = np.maximum(scorer.with_curves(curves), 0), view.scene
        found, whites = scorer.problem.score_lit(made), self._whites(made)
        filters = Spectra(
            scorer.wavelength_nm,
            made.T,
            scorer.design.filters.names,
            "transmittance",
            "",
            simulated or scorer.design.simulated,
        )
        unfitted = float(view.errors(made[:, None], self._nominal / whites).mean())
        corrections = tuple(map(StoredCorrection.of, scene.names, found.corrections))
        on_axis = filters, summarise(found.errors, view.formula), unfitted, corrections
        if self._tilted is None:
            return Refit(*on_axis)
        over_field = self._over_field(made)
        matrices = view.matrices(over_field)
        to_xyz = matrices * whites * scene.xyz_weights.sum(axis=2)[:, None]
        stored = (
            StoredCorrection(light=n, method="linear", matrix=m.tolist())
            for n, m in zip(scene.names, to_xyz, strict=True)
        )
        return Refit(*on_axis, float(view.errors(over_field, matrices).mean()), tuple(stored))

    def _whites(self, filters: Array) -> Array:
        return self._view.whites(filters[:, None])[:, :, None].clip(_NO_LIGHT)

    @cached_property
    def _tilted(self) -> list[tuple[Array, Array]] | None:
        """For each coating, its curves (A, N) across the field and how far each has moved."""
        recipe, nm = self._scorer.design.recipe, self._scorer.wavelength_nm
        if recipe is None or recipe.field_deg == 0:
            return None
        from calib.filter_design.coating.recipe import optics_of, stack_of  # Only a recipe needs the compiled optics.
        from designs.coating.optics import field_angles

        optics = optics_of(recipe, nm, field_angles(recipe.field_deg, _RINGS))
        tilted = [optics.of(stack_of(recipe, name)) for name in self._scorer.design.filters.names]
        return [(at, Template(nm, curve).fit(nm, at, 90)[0]) for curve, at in zip(self._designed, tilted, strict=True)]

    def _over_field(self, made: Array) -> Array:
        """Shape (P, A, N). A piece's departure from its design is taken to move with angle as the curve does."""
        assert self._tilted is not None
        found = []
        for curve, designed, (tilted, shifts_nm) in zip(made, self._designed, self._tilted, strict=True):
            level, nm = curve.sum() / designed.sum(), self._scorer.wavelength_nm
            found.append(level * tilted + Template(nm, curve - level * designed).at(nm, shifts_nm))
        return np.array(found)
