"""One coating's run: its scans diagnosed, and the thicknesses to ask for next."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.parts import Material, Recipe
from calib.filter_design.acceptance.checks import WIDEST_STEP_NM, bad_baseline, gap_in, too_few_readings
from calib.filter_design.acceptance.delivery import Delivered
from calib.filter_design.acceptance.drawing import Span
from calib.filter_design.coating.recipe import media_of, stack_of
from designs.acceptance.process import USUAL_THICKNESS_ERROR
from designs.acceptance.scan import usual_scan
from designs.coating.diagnosis import Diagnoser, Diagnosis
from designs.coating.optics import Optics, Stack
from designs.coating.reverse import RunModel, matching
from designs.spectra import Array

_FITTED_NM = (380.0, 1100.0)
"""Further to the blue, films and glass absorb more than their tables say."""
_LEAST_READINGS_A_LAYER = 2
_MOST_SHORTFALL = 0.15
"""A scan may miss this share of the sheet's range at each end, where the fitted layers stand in for it."""
_SPREAD_OF_ONE_RUN = 3.0
"""Pieces whose layers differ by more than this many times the shop's usual error did not share their faults."""
_FACTOR_OF_A_SLIP = 1.7
_LEAST_INDEX_CHANGE = 0.002
_LEAST_LAYER_CHANCE = 0.1


@dataclass(frozen=True)
class Finding:
    """One possible fault. The value and its standard uncertainty hold if the fault is there.

    Attributes:
        subject: The material, or the layer's number from the substrate; empty for an angle.
        value: A share of the thickness or of the index; or degrees.
    """

    filter: str
    cause: str
    subject: str
    value: float
    uncertainty: float
    probability: float


@dataclass(frozen=True, eq=False)
class Run:
    """The mean piece of one coating. `measured` is at the model's wavelengths, and `errors` are the best estimate."""

    name: str
    recipe: Recipe
    pieces: tuple[str, ...]
    measured: Array
    diagnosis: Diagnosis
    errors: Array
    explained: bool
    unlike: bool = False

    @property
    def explanations(self) -> list[frozenset[str]]:
        """Pieces that are unlike each other are scattered, whatever their mean shows."""
        return list(dict.fromkeys(one | {"scatter"} if self.unlike else one for one in self.diagnosis.explanations()))

    def repeating(self, errors: Array) -> Array:
        """Without the error of a layer that was all but left out, or doubled: a slip, and no rate to divide by."""
        ratios, kept = self.model.thickness_nm(self.errors) / self.model.stack.thickness_nm, errors.copy()
        kept[self.model.parts["layers"]] *= (ratios > 1 / _FACTOR_OF_A_SLIP) & (ratios < _FACTOR_OF_A_SLIP)
        return kept

    @property
    def model(self) -> RunModel:
        return self.diagnosis.model

    @property
    def left(self) -> Array:
        """What the likeliest fit does not explain."""
        return np.asarray(self.measured - self.model.scan(max(self.diagnosis.fits, key=lambda fit: fit[0])[2].errors))

    @property
    def index_changed(self) -> bool:
        return bool(np.abs(self.errors[self.model.parts["index"]]).max() >= _LEAST_INDEX_CHANGE)

    def materials(self, errors: Array) -> list[Material]:
        """With these errors of index."""
        found = []
        for row, one in enumerate(self.recipe.materials):
            n = one.n * self.model.index_factors(errors, np.array(one.wavelength_nm))[row]
            source = one.source.removesuffix(", fitted to a scan") + ", fitted to a scan"
            found.append(one.model_copy(update={"n": n.round(6).tolist(), "source": source}))
        return found

    def curves(self, errors: Array, thickness_nm: Array, nm: Array, angles_deg: Array) -> Array:
        """Shape (A, N): of these thicknesses, with these errors of index."""
        optics = Optics(media_of(self.materials(errors), self.recipe.substrate, nm), angles_deg)
        return optics.of(Stack(self.model.stack.materials, thickness_nm))

    def target_nm(self, nm: Array) -> Array:
        """The thicknesses with which the indices that were found give the design's curve."""
        stack, materials = self.model.stack, self.materials(self.errors)
        if not self.index_changed:
            return stack.thickness_nm
        wanted = Optics(media_of(self.recipe.materials, self.recipe.substrate, nm), np.zeros(1)).of(stack)[0]
        return matching(media_of(materials, self.recipe.substrate, nm), wanted, stack).round(1)

    def findings(self) -> Iterator[Finding]:
        """Of each cause that is part of an explanation."""
        causes, parts = frozenset[str]().union(*self.diagnosis.explanations()), self.model.parts

        def found(cause: str, subject: str, at: int, given: Callable[..., object]) -> Finding:
            chance, mean, covariance = self.diagnosis.estimate(given)
            return Finding(self.name, cause, subject, float(mean[at]), float(np.sqrt(covariance[at, at])), chance)

        for cause in (cause for cause in ("tooling", "index") if cause in causes):
            for row in np.unique(self.model.stack.materials).tolist():
                yield found(cause, self.recipe.materials[row].name, parts[cause].start + row, attrgetter(cause))
        wrong = {layer for _, hypothesis, _ in self.diagnosis.fits for layer in hypothesis.wrong if "layer" in causes}
        layers = [
            found("layer", str(j + 1), parts["layers"].start + j, lambda h, j=j: j in h.wrong) for j in sorted(wrong)
        ]
        least = min(_LEAST_LAYER_CHANCE, max((one.probability for one in layers), default=0))
        yield from (one for one in layers if one.probability >= least)
        if "angle" in causes:
            tilt = found("angle", "", parts["angle"].start, attrgetter("angle"))
            low, angle, high = np.degrees(
                np.arcsin(np.sqrt(np.clip(tilt.value + tilt.uncertainty * np.array([-1, 0, 1]), 0, 1)))
            )
            yield replace(tilt, value=float(angle), uncertainty=float(high - low) / 2)


def diagnose_run(
    recipe: Recipe,
    name: str,
    pieces: Sequence[Delivered],
    needed_nm: Span,
    uncertainties: tuple[float, float],
    *,
    blocked: bool,
    on_piece: Callable[[], None],
) -> Run:
    """Pieces that no fault explains are left out, unless all are such.

    Args:
        uncertainties: Of the baseline, and of the wavelength scale.
        blocked: Whether the pieces carry a blocker too, so that only `needed_nm` shows the layers.
    """
    stack, usual = stack_of(recipe, name), recipe.thickness_error or USUAL_THICKNESS_ERROR
    nm, scans = _on_one_grid(recipe, pieces, needed_nm, needed_nm if blocked else _FITTED_NM)
    if nm.size < _LEAST_READINGS_A_LAYER * len(stack):
        raise InputError(f"{nm.size} readings are too few to find {len(stack)} layers. Scan every 2 nm or finer.")
    diagnoser = Diagnoser(RunModel(media_of(recipe.materials, recipe.substrate, nm), stack, *uncertainties), usual)
    modes, fits = diagnoser.modes(scans[0]), {}
    for index, values in enumerate(scans):
        errors = diagnoser.closest(values, modes[0])
        if index and not diagnoser.explains(values, errors):
            errors = diagnoser.closest(values, diagnoser.modes(values)[0])
        if diagnoser.explains(values, errors):
            fits[index] = errors
        on_piece()
    kept = list(fits) or [0]
    if left_out := [piece.name for index, piece in enumerate(pieces) if fits and index not in fits]:
        _warn(f"No fault of this recipe explains {', '.join(left_out)}, which the repair leaves out.")
    measured = diagnoser.pooled([scans[index] for index in kept], list(fits.values())) if fits else scans[0]
    unlike = False
    if kept != [0]:
        modes = diagnoser.modes(measured)
        spread_nm = np.ptp(diagnoser.model.thickness_nm(np.array(list(fits.values()))), axis=0) / 2
        if unlike := bool((spread_nm > _SPREAD_OF_ONE_RUN * (usual * stack.thickness_nm + 1)).any()):
            _warn(
                f"The pieces of {name} differ by up to {2 * spread_nm.max():.0f} nm in a layer, more than those of one "
                "run should. This is the repair of their mean; give the pieces of each run on their own."
            )
    diagnosis = diagnoser(measured, modes)
    names = tuple(pieces[index].name for index in kept)
    return Run(name, recipe, names, measured, diagnosis, diagnosis.estimate()[1], bool(fits), unlike)


def _warn(message: str) -> None:
    warnings.warn(message, CalibWarning, stacklevel=4)


def _on_one_grid(
    recipe: Recipe, pieces: Sequence[Delivered], needed_nm: Span, span_nm: Span
) -> tuple[Array, list[Array]]:
    """The wavelengths of the coarsest scan, where all scans and all indices are known, and each scan there."""
    scans = [usual_scan(piece.wavelength_nm, piece.values).binned() for piece in pieces]
    for piece, scan in zip(pieces, scans, strict=True):
        gap_nm = gap_in(scan, needed_nm, WIDEST_STEP_NM, _MOST_SHORTFALL * (needed_nm[1] - needed_nm[0]))
        if problem := too_few_readings(gap_nm) if gap_nm else bad_baseline(scan.between(*needed_nm)):
            raise InputError(f"{piece.source or piece.name}: {problem} Measure it again, or leave it out.")
    ranges = [
        span_nm,
        *((one.wavelength_nm[0], one.wavelength_nm[-1]) for one in (*recipe.materials, recipe.substrate)),
    ]
    ranges += [(scan.wavelength_nm[0], scan.wavelength_nm[-1]) for scan in scans]
    first_nm, last_nm = max(known[0] for known in ranges), min(known[-1] for known in ranges)
    nm = min((scan.between(first_nm, last_nm).wavelength_nm for scan in scans), key=len)
    return nm, [np.interp(nm, scan.wavelength_nm, scan.values) for scan in scans]
