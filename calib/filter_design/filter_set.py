"""Designing a set of filters for a scanner or a monochrome camera, one per channel."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, Settings
from calib.files.sections import Block, Picture, Table
from calib.filter_design.cautions import first_good_enough, warn_if_overfitted, warn_if_unconverged
from calib.filter_design.inputs import Sources
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.summary import conditions, error_table, fields_of, heading
from calib.progress import Progress, silent
from designs.colorimetry import DeltaE, Observer, summarise
from designs.corrections.fit import term_count
from designs.filtersets.gaussian import Gaussian
from designs.filtersets.scanner import EFFECTIVE_METHODS, MAX_FILTERS, Scanner, SetSolution
from designs.merit.grades import ColourGrades, grade_colours
from designs.merit.subspace import orthonormal_basis
from designs.problem import ColourProblem
from designs.spectra import Array, Spectra


@dataclass(frozen=True, eq=False, kw_only=True)
class SetDesign(Plotted):
    """A designed set of filters.

    Attributes:
        filters: The effective filters G at unit signal power for `optimal`, `rotated` and `nonnegative`, with zeros for
            any channels not worth having; transmittances for the other methods.
        design: The physical transmittances with their corrections; None for `optimal`, which cannot be made.
        vora: ν against the joint span of the observer under all the viewing lights.
        mse: Of the LMMSE estimate (Vrhel and Trussell's equation 4), at a signal power of 1.
        effective_channels: How many of the filters are independent and not zero.
        delta_e: With the noise of `snr_db` if that is given, and otherwise with none.
        pixel_delta_e: Of single pixels with their noise, if there is an exposure budget.
        cross_validated: As `delta_e`, of samples that took no part in the design, if asked for.
        gaussians: For `gaussian`, the terms of each filter before any trimming.
        grades: Lightness and neutral errors, and the colour grades of FADGI and ISO 19264-1, without noise.
        problem: What the filters were designed for.
    """

    drawn_by = "calib.filter_design.plots:draw_set"

    filters: Spectra
    design: SavedDesign | None
    vora: float
    mse: float
    effective_channels: int
    delta_e: DeltaE
    pixel_delta_e: DeltaE | None
    cross_validated: DeltaE | None
    converged: bool
    gaussians: tuple[tuple[Gaussian, ...], ...]
    grades: ColourGrades | None = None
    observer: Observer = "1931"
    method: str = "gaussian"
    snr_db: float | None = None
    problem: ColourProblem | None = None

    def _figures(self) -> dict[str, Any]:
        exposure = self.design and self.design.exposure_factor
        return fields_of(self, "design", "filters", "problem") | {"exposure_factor": exposure}

    def to_json(self) -> dict[str, Any]:
        return self._figures() | ({} if self.problem is None else conditions(self.problem))

    def sections(self) -> Iterable[Block]:
        design, level = self.design, "no noise" if self.snr_db is None else f"{self.snr_db:g} dB"
        rows = {
            f"Fitted, {level}": self.delta_e,
            f"Cross-validated, {level}": self.cross_validated,
            "Noisy pixels within the budget": self.pixel_delta_e,
        }
        yield error_table(self.problem, rows) if self.problem else None
        cells = [
            [name, f"{term.mean_nm:.1f}", f"{term.sigma_nm:.1f}", f"{term.weight:.4f}"]
            for name, terms in zip(self.filters.names, self.gaussians, strict=False)
            for term in terms
        ]
        trimmed = bool(design and design.limits.get("trim"))
        yield Table("Gaussians" + " before trimming" * trimmed, ["Filter", "Mean, nm", "σ, nm", "Weight"], cells)
        yield f"Method: {self.method}, with {self.effective_channels} effective channels."
        yield f"Vora value ν: {self.vora:.4f}. Mean square error: {self.mse:.4g}."
        yield self.grades.sentence() if self.grades else None
        if design is None:
            yield "These filters have negative parts: they are the limit for any set, and cannot be made."
        else:
            yield f"Correction: {design.correction}. Exposure factor: {design.exposure_factor:.2f}."
        yield Picture("The filters and their colour errors", self.plot)


@takes_problem_options
def design_set(
    channels: int | None = None,
    *,
    method: str = "gaussian",
    terms: int | None = None,
    trim: bool = False,
    snr_db: float | None = None,
    sensor: Sources | None = None,
    weights: Sequence[float] | None = None,
    cross_validate: int | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> SetDesign:
    """Design filters that measure colour under the viewing lights.

    The default correction is `lmmse` for the methods of Vrhel and Trussell, and `linear` for the others.

    Args:
        channels: By default 3, or for `direct` 3 for each viewing light.
        method: `optimal`, `rotated` or `nonnegative` (Vrhel and Trussell 1995); `gaussian` or `direct` (Vora and
            Trussell 1997); or `cmf`, the colour-matching functions as a baseline.
        terms: For `gaussian`: 1 (the default) to 3 Gaussians in each filter.
        trim: Then lower the mean square ΔE over the reflectances, of noisy pixels if there is a `budget`.
        snr_db: 10 log(κ/σ²); None for no noise.
        sensor: The scanner characteristic, or its factors: lamp, optics and detector. Flat by default.
        weights: η, one for each viewing light. It scales that light's errors in `mse`, and in what is minimised.
        cross_validate: The number of folds; the filters are designed afresh for each.
    """
    options.setdefault("correction", "lmmse" if method in EFFECTIVE_METHODS else "linear")
    problem = load_problem(sensor=sensor, **options)
    scanner = Scanner(problem, weights, snr_db)
    if channels is None:
        channels = 3 * len(problem.lights) if method == "direct" else 3
    if method == "optimal" and problem.budget is not None:
        raise InputError("Optimal filters have negative parts, so no light goes through them. Give `snr_db=` instead.")
    scanner.require(method, channels, terms, trim)
    fitted = term_count(problem.correction, channels)
    folds = [] if cross_validate is None else problem.folds(cross_validate)
    if not folds:
        warn_if_overfitted(len(problem.samples), fitted * (4 if trim or method in EFFECTIVE_METHODS else 1))

    def solve(device: Scanner, done: int) -> SetSolution:
        progress("Designing the filters", done, 1 + len(folds))
        solution = device.solve(method, channels, problem.rng(), terms=terms or 1, trim=trim)
        progress("Designing the filters", done + 1, 1 + len(folds))
        return solution

    solution, errors = solve(scanner, 0), []
    for done, (known, held) in enumerate(folds, start=1):
        found = scanner.score_at_snr(solve(replace(scanner, problem=known), done), held)
        errors.append(found.pixel_errors.reshape(len(found.errors), -1, len(held.samples)))
    repeats = min((part.shape[1] for part in errors), default=0)
    held_out = np.hstack([part[:, :repeats].reshape(len(part), -1) for part in errors]) if errors else None
    settings: Settings = {"terms": terms or 1} if method == "gaussian" else {}
    result = set_design(scanner, solution, method, channels, settings | {"trim": trim}, held_out)
    warn_if_unconverged(result.converged)
    if result.effective_channels < channels:
        warnings.warn(
            f"Only {result.effective_channels} of the {channels} channels are of use with this sensor, these lights "
            "and this noise; the others are zero or repeat them.",
            CalibWarning,
            stacklevel=3,
        )
    return result


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelComparison(Plotted):
    """Designs for 3 or more channels at one SNR.

    Attributes:
        optimal: For each count in `channels`, the limit that no filters can beat in `mse`.
        nonnegative: For each, the best filters that can be made.
        baseline: Three filters shaped like the colour-matching functions.
        worthwhile: The fewest channels that no greater number beats by over a tenth in mean ΔE, with real filters;
            per pixel under a budget.
    """

    drawn_by = "calib.filter_design.plots:draw_channels"

    snr_db: float
    channels: tuple[int, ...]
    optimal: tuple[SetDesign, ...]
    nonnegative: tuple[SetDesign, ...]
    baseline: SetDesign
    worthwhile: int

    def to_json(self) -> dict[str, Any]:
        rows = [
            {"channels": count, "nonnegative": real._figures(), "optimal": limit._figures()}
            for count, real, limit in zip(self.channels, self.nonnegative, self.optimal, strict=True)
        ]
        figures = {"designs": rows, "baseline": self.baseline._figures(), "worthwhile": self.worthwhile}
        problem = self.baseline.problem
        return figures | ({} if problem is None else conditions(problem)) | {"snr_db": self.snr_db}

    def sections(self) -> Iterable[Block]:
        def errors(design: SetDesign) -> list[str]:
            pixels = [f"{design.pixel_delta_e.mean:.3f}"] if design.pixel_delta_e else []
            return [f"{design.delta_e.mean:.3f}", *pixels, f"{design.mse:.3e}"]

        cells = [
            [count, *errors(real), *errors(limit), limit.effective_channels]
            for count, real, limit in zip(self.channels, self.nonnegative, self.optimal, strict=True)
        ]
        cells.append(["3 colour-matching", *errors(self.baseline), "", "", ""])
        pixels, problem = ["Pixel ΔE"] * bool(self.baseline.pixel_delta_e), self.baseline.problem
        columns = ["Channels", "Mean ΔE", *pixels, "MSE", "Optimal ΔE", "Optimal MSE", "Effective channels"]
        yield Table(f"{heading(problem) if problem else 'ΔE'}, fitted, at {self.snr_db:g} dB", columns, cells)
        yield "The first figures are of nonnegative filters; optimal ones have negative parts and cannot be made."
        yield f"Worth having: {self.worthwhile} channels. Up to {self.channels[-1]} gain a tenth at most."
        yield Picture("Error against the number of channels, and the set worth having", self.plot)

    def _is_simulated(self) -> bool:
        return self.baseline.filters.simulated


@takes_problem_options
def compare_channels(
    snr_db: float,
    *,
    max_channels: int = 7,
    sensor: Sources | None = None,
    weights: Sequence[float] | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> ChannelComparison:
    """How many channels are worth having at an SNR. Arguments are those of `design_set`; the correction is `lmmse`."""
    if not 3 <= max_channels <= MAX_FILTERS:
        raise InputError(f"The most channels to try must be from 3 to {MAX_FILTERS}, not {max_channels}.")
    options.setdefault("correction", "lmmse")
    problem = load_problem(sensor=sensor, **options)
    scanner, counts = Scanner(problem, weights, snr_db), tuple(range(3, max_channels + 1))
    warn_if_overfitted(len(problem.samples), 4 * term_count(problem.correction, max_channels))

    def designed(method: str, count: int) -> SetDesign:
        return set_design(scanner, scanner.solve(method, count, problem.rng()), method, count, {})

    optimal, nonnegative, fewer = [designed("optimal", count) for count in counts], [], None
    for count in counts:
        progress("Designing filter sets", count - 3, len(counts))
        fewer = scanner.solve("nonnegative", count, problem.rng(), fewer=fewer)
        nonnegative.append(set_design(scanner, fewer, "nonnegative", count, {}))
    progress("Designing filter sets", len(counts), len(counts))
    return ChannelComparison(
        snr_db=snr_db,
        channels=counts,
        optimal=tuple(optimal),
        nonnegative=tuple(nonnegative),
        baseline=designed("cmf", 3),
        worthwhile=counts[first_good_enough([(found.pixel_delta_e or found.delta_e).mean for found in nonnegative])],
    )


def set_design(
    scanner: Scanner,
    solution: SetSolution,
    method: str,
    channels: int,
    settings: Settings,
    held_out: Array | None = None,
) -> SetDesign:
    """A solution with its figures. The saved corrections allow for the budget's noise, or else for the SNR's."""
    problem, used = scanner.problem, solution.effective.shape[1]
    nm, formula, names = problem.wavelength_nm, problem.formula, tuple(f"F{n}" for n in range(1, channels + 1))
    at_snr, vora, design, in_budget = scanner.score_at_snr(solution), scanner.vora(solution), None, None
    if solution.transmittances is not None:
        filters = Spectra(nm, solution.transmittances, names[:used], "transmittance", simulated=problem.simulated)
        if problem.budget is not None:
            in_budget = replace(problem, sensor=replace(problem.sensor, values=scanner.sensor)).score(filters)
        weights = None if scanner.weights is None else ",".join(f"{weight:g}" for weight in scanner.weights)
        limits = settings | {"snr_db": scanner.snr_db, "weights": weights}
        noisy = problem if in_budget else replace(problem, channel_noise=scanner.channel_noise(solution))
        design = SavedDesign.of(noisy, filters, method, limits, score=in_budget or at_snr, vora=vora)
    effective = np.pad(solution.effective, ((0, 0), (0, channels - used)))
    written = Spectra(nm, effective, names, "sensitivity", simulated=problem.simulated)
    return SetDesign(
        filters=written if design is None or method in EFFECTIVE_METHODS else design.filters,
        design=design,
        vora=vora,
        mse=scanner.mse(solution),
        effective_channels=orthonormal_basis(solution.effective).shape[1],
        delta_e=summarise(at_snr.pixel_errors, formula),
        pixel_delta_e=summarise(in_budget.pixel_errors, formula) if in_budget else None,
        cross_validated=None if held_out is None else summarise(held_out, formula),
        converged=solution.converged,
        gaussians=solution.gaussians,
        grades=grade_colours(at_snr.lab, at_snr.true_lab),
        observer=problem.observer,
        method=method,
        snr_db=scanner.snr_db,
        problem=problem,
    )
