"""From the scans of a coating run to what went wrong, what to ask for next, and how to trim the pieces in hand."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import FORMAT_VERSION, SavedDesign, load_design
from calib.files.formats.load import SpectraLike, load_each
from calib.files.formats.objects import as_sources
from calib.files.parts import Specification
from calib.filter_design.acceptance.delivery import Delivered, read_delivery
from calib.filter_design.acceptance.drawing import drawing_of
from calib.filter_design.acceptance.lot import identify, instrument_uncertainties
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.acceptance.specification import specification_of
from calib.filter_design.coating.recipe import layers_of, optics_of, stack_of
from calib.filter_design.coating.repair.result import Gel, MeanError, Repair, RepairedLayer, ordered_causes
from calib.filter_design.coating.repair.run import Run, diagnose_run
from calib.filter_design.coating.repair.trim import best_gel
from calib.filter_design.inputs import Sources
from calib.filter_design.tolerance import next_revision
from calib.progress import Progress, silent
from designs.coating.optics import Stack, field_angles
from designs.spectra import Array, Spectra

_RINGS, _DRAWS = 6, 41
_RISE_WORTH_A_CHANGE = 1.05
"""A run with no fault is corrected only if its error is this much above the design's. A gel must gain as much."""


def repair_coating(
    design: SavedDesign | Path | str,
    scans: SpectraLike | Sequence[SpectraLike],
    *,
    catalogue: Sources = ("wratten", "lee"),
    uncertainty: float | None = None,
    wavelength_uncertainty_nm: float | None = None,
    filter: str | None = None,
    progress: Progress = silent,
) -> Repair:
    """Find whether a run was off in its tooling, a layer, an index or the angle of measurement.

    Args:
        scans: Transmittances of pieces of one run: files, or folders of them. The rest are as for `accept`.
        catalogue: The gels that may trim the pieces in hand.
    """
    baseline, _, scale_nm = instrument_uncertainties(uncertainty, None, wavelength_uncertainty_nm)
    path = None if isinstance(design, SavedDesign) else Path(design)
    saved = design if isinstance(design, SavedDesign) else load_design(design)
    if saved.recipe is None:
        raise InputError(
            f"{path or 'This design'} has no layers to repair. `calib design coating` makes a design that has."
        )
    if filter is not None and filter not in saved.recipe.coatings:
        raise InputError(f"The design has no filter {filter!r}; it has {', '.join(saved.recipe.coatings)}.")
    gels, sheet = load_each(catalogue, quantity="transmittance"), specification_of(saved)
    pieces, done = _readable(read_delivery(as_sources(scans), path)), count(1)
    drawing, runs = drawing_of(sheet), []
    for name, limits in sheet.filters.items():
        if own := [piece for piece in pieces if (filter or identify(piece, drawing)) == name]:
            run = diagnose_run(
                saved.recipe,
                name,
                own,
                (limits.wavelength_nm[0], limits.wavelength_nm[-1]),
                (baseline, scale_nm),
                blocked=sheet.blocking is not None,
                on_piece=lambda: progress("Fitting the scans", next(done), len(pieces)),
            )
            runs.append(run)
    simulated = saved.simulated or any(piece.simulated for piece in pieces)
    return _Remedies(Scorer(saved), sheet, runs).result(gels, simulated)


def _readable(pieces: Sequence[Delivered]) -> list[Delivered]:
    for piece in (piece for piece in pieces if piece.problem):
        warnings.warn(f"{piece.name} is left out. {piece.problem}", CalibWarning, stacklevel=3)
    return [piece for piece in pieces if not piece.problem]


def _cause(run: Run) -> str:
    ways = [" and ".join(ordered_causes(causes)) or "none" for causes in run.explanations]
    return " or ".join(ways) if run.explained else "unexplained"


@dataclass(frozen=True, eq=False)
class _Remedies:
    """Curves have the shape (P, 1 + A, N): on axis, then across the field. A coating with no scan is as designed."""

    scorer: Scorer
    sheet: Specification
    runs: list[Run]

    @cached_property
    def _angles_deg(self) -> Array:
        return np.append(0.0, field_angles(self.runs[0].recipe.field_deg, _RINGS))

    @cached_property
    def _designed(self) -> dict[str, Array]:
        recipe = self.runs[0].recipe
        optics = optics_of(recipe, self.scorer.wavelength_nm, self._angles_deg)
        return {name: optics.of(stack_of(recipe, name)) for name in self.scorer.design.filters.names}

    def _with(self, curves: dict[str, Array]) -> Array:
        return np.array(list((self._designed | curves).values()))

    def _error(self, curves: Array) -> MeanError:
        return MeanError(*(float(self.scorer.view.errors(part).mean()) for part in (curves[:, :1], curves[:, 1:])))

    def _as_made(self, run: Run) -> Array:
        """The fit without its tilt or the instrument's errors, and with all that it leaves of the scan."""
        nm, best = self.scorer.wavelength_nm, max(run.diagnosis.fits, key=lambda fit: fit[0])[2].errors
        left = np.interp(nm, run.model.media.wavelength_nm, run.left, left=0, right=0)
        return np.maximum(run.curves(best, run.model.thickness_nm(best), nm, self._angles_deg) + left, 0)

    def _next_runs(self, run: Run, change: Array, rng: np.random.Generator) -> Array:
        """Shape (draws, 1 + A, N): with each layer multiplied by `change`, and errors drawn from what is known."""
        weights = [weight for weight, _, _ in run.diagnosis.fits]
        fits = [run.diagnosis.fits[at][2] for at in rng.choice(len(weights), _DRAWS, p=weights)]
        draws = [
            run.repeating(rng.multivariate_normal(fit.errors, fit.covariance, check_valid="ignore")) for fit in fits
        ]
        nm = self.scorer.wavelength_nm
        return np.array([run.curves(one, change * run.model.thickness_nm(one), nm, self._angles_deg) for one in draws])

    def result(self, gels: Sequence[Spectra], simulated: bool) -> Repair:
        runs, scorer, rng = self.runs, self.scorer, np.random.default_rng(0)
        made = self._with({run.name: self._as_made(run) for run in runs})
        errors = {"designed": self._error(self._with({})), "made": self._error(made)}
        harmless = errors["made"].on_axis <= _RISE_WORTH_A_CHANGE * errors["designed"].on_axis
        layers: list[RepairedLayer] = []
        targets: dict[str, Array] = {}
        coming: dict[str, Array] = {}
        for run in runs:
            designed, asked = run.recipe.coatings[run.name], run.recipe.to_ask(run.name)
            known = [
                (run.name, d.material, d.thickness_nm, a.thickness_nm) for d, a in zip(designed, asked, strict=True)
            ]
            if not run.explained:
                layers += [RepairedLayer(*row) for row in known]
                continue
            made_nm, doubt_nm = run.diagnosis.thicknesses()
            targets[run.name] = run.target_nm(scorer.wavelength_nm[scorer.sensed])
            change = (
                np.ones(made_nm.size)
                if harmless and _cause(run) in ("none", "angle")
                else targets[run.name] / run.model.thickness_nm(run.repeating(run.errors))
            )
            coming[run.name] = self._next_runs(run, change, rng)
            for row, nm, doubt, factor in zip(known, made_nm.tolist(), doubt_nm.tolist(), change.tolist(), strict=True):
                interval = nm - 1.96 * doubt, nm + 1.96 * doubt
                layers.append(
                    RepairedLayer(*row, nm, doubt, interval, row[3] if factor == 1 else round(row[3] * factor, 1))
                )
        explained = all(run.explained for run in runs)
        if explained:
            draws = np.array([self._with({name: own[at] for name, own in coming.items()}) for at in range(_DRAWS)])
            errors["next"] = self._error(draws[scorer.errors(thinned=True).of(draws[:, :, 0]).argsort()[_DRAWS // 2]])
        return Repair(
            cause="; ".join(f"{run.name}: " * (len(self._designed) > 1) + _cause(run) for run in runs),
            ambiguous=any(" or " in _cause(run) for run in runs),
            findings=tuple(finding for run in runs if run.explained for finding in run.findings()),
            layers=tuple(layers),
            delta_e=errors,
            max_delta_e=self.sheet.max_delta_e,
            gel=self._gel(made, errors["made"], gels),
            design=self._next_design(targets, layers) if explained else None,
            simulated=simulated,
            ordered=scorer.design,
            runs=tuple(runs),
        )

    def _gel(self, made: Array, error: MeanError, gels: Sequence[Spectra]) -> Gel | None:
        if (found := best_gel(self.scorer, made[:, 0], gels)) is None:
            return None
        name, curve, throughput = found
        trimmed = self._error(made * curve)
        helps = _RISE_WORTH_A_CHANGE * trimmed.on_axis <= error.on_axis and trimmed.field < error.field
        return Gel(name, throughput, trimmed) if helps else None

    def _next_design(self, targets: dict[str, Array], layers: Sequence[RepairedLayer]) -> SavedDesign:
        """The same curve and limits, as the next revision, with the indices that were found."""
        design, recipe, sheet = self.scorer.design, self.runs[0].recipe, self.sheet
        asked = {run.name: [one.next_nm for one in layers if one.filter == run.name] for run in self.runs}
        if all(one.next_nm == one.asked_nm for one in layers):
            return design
        changes: dict[str, object] = {"asked_nm": recipe.asked_nm | asked}
        if len(recipe.coatings) == 1:  # A set shares its materials, which one coating's run cannot speak for.
            (run,) = self.runs
            materials = run.materials(run.errors) if run.index_changed else recipe.materials
            found = layers_of(Stack(run.model.stack.materials, targets[run.name]), materials)
            changes |= {"materials": materials, "coatings": {run.name: found}}
        if sheet.date:
            sheet = sheet.model_copy(
                update={"revision": next_revision(sheet.revision), "date": date.today().isoformat()}
            )
        update = {
            "recipe": recipe.model_copy(update=changes),
            "specification": sheet,
            "as_made": None,
            "version": FORMAT_VERSION,
        }
        return design.model_copy(update=update)
