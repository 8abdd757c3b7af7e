"""Designing one filter that makes a camera more colorimetric."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, Settings
from calib.files.formats.load import SpectraLike
from calib.files.sections import Block, Picture, Table
from calib.filter_design.band import BandVerdict, judge_band, with_band, with_session_band
from calib.filter_design.cautions import first_good_enough, require_fit, warn_if_unconverged, warn_of_camera
from calib.filter_design.evaluate import Evaluation, evaluation_of
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.summary import conditions, fields_of, heading
from calib.progress import Progress, silent
from designs.merit.scene import SpectralScene
from designs.prefilter.limits import FREE_CURVE, FilterFamily, Solution
from designs.prefilter.methods import solve_prefilter
from designs.prefilter.perceptual import Conditions, ExpectedError
from designs.prefilter.perturbation import Fabrication
from designs.problem import ColourProblem
from designs.spectra import Array, Spectra

DEFAULT_FLOOR = 0.001
DEFAULT_FLOORS = (0.8, 0.6, 0.4, 0.2, 0.1, 0.05)
_WORTHWHILE_GAIN = 0.01
"""A filter must cut the noisy error by this share: its two surfaces alone reflect enough light to undo less."""
STURDY_BASIS, STURDY_FLOOR = "cosine:8", 0.2
"""What is suggested in place of a fragile design: Finlayson and Zhu's smooth and bright filter."""
_DARK_EXPOSURE_FACTOR = 16.0
"""Four stops. A filter that costs more is seldom what was wanted."""
_RISKY_ERROR_RATIO = 1.2
"""Uncertainty costs the bare camera something too, so only an excess beyond this ratio is the filter's doing."""
_FRAGILE_ERROR_RATIO = 2.0
"""A design whose error the usual uncertainties multiply by this owes most of its figure to exact curves."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PrefilterDesign(Evaluation):
    """A designed filter, `design.filters`, with its evaluation.

    Attributes:
        converged: Whether the search ended at an optimum.
        expected_delta_e: The mean error over fresh draws of the camera's uncertainty and of fabrication error,
            each with a refitted linear matrix; per pixel under a budget.
        band: With measured uncertainties: whether they leave the filter worth making.
    """

    converged: bool
    expected_delta_e: float
    band: BandVerdict | None = None

    @property
    def fragile(self) -> bool:
        """Whether small errors undo much of the gain of a filter that was not designed for them."""
        designed = (self.pixel_delta_e or self.delta_e).mean
        exempt = self.no_filter_is_better or self.design.limits["robust"]
        return not exempt and self.expected_delta_e > _FRAGILE_ERROR_RATIO * designed

    def sections(self) -> Iterable[Block]:
        yield from super().sections()
        if self.no_filter_is_better:
            return
        expected = f"{self.expected_delta_e:.3f}{'' if self.pixel_delta_e is None else ' per pixel'}"
        yield f"With uncertain curves and an imperfectly made filter, expect a mean ΔE of {expected}."
        if self.band is not None and not self.band.too_wide:
            yield self.band.sentence
        yield "For the manufacturer's sheet, save the design and pass it to `calib design tolerance`."
        if self.fragile:
            yield (
                "This design is fragile: small errors in the camera's curves or in the made filter undo much of its "
                "gain. A robust, smooth and brighter one holds up."
            )


@takes_problem_options
def design_prefilter(
    camera: SpectraLike,
    *,
    method: str = "perceptual",
    basis: str | None = None,
    min_transmittance: float = DEFAULT_FLOOR,
    start: str | None = None,
    robust: bool = False,
    camera_uncertainty: SpectraLike | None = None,
    shift_nm: float | None = None,
    ripple: float | None = None,
    cross_validate: int | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> PrefilterDesign:
    """Design a filter to go in front of all of a camera's channels.

    The design assumes a linear correction; any other is fitted afterwards. Under a budget `perceptual` minimises the
    error of noisy pixels, and the other methods only report it.

    Args:
        method: `luther` or `data` (Finlayson and Zhu 2021), `vora` (greatest ν) or `perceptual` (least mean ΔE).
        basis: `cosine:M` for a smooth filter, or `knots:NM` for a free curve; by default `knots:10`.
        start: For `data`: run the paper's Algorithm 2 from `flat`, `luther` or `sampled:N`.
        robust: Minimise the error expected of an uncertain camera and an imperfectly made filter.
        camera_uncertainty: The standard uncertainties of the camera's curves, in place of the default ones.
        shift_nm: The standard deviation of the made filter's shift; by default 1 nm.
        ripple: That of its error in transmittance, as a share of the transmittance plus 0.1; by default 0.01.
        cross_validate: The number of folds; the filter is designed afresh for each.
    """
    if not robust and not (camera_uncertainty is None and shift_nm is None and ripple is None):
        raise InputError(
            "`camera_uncertainty=`, `shift_nm=` and `ripple=` describe a robust design; add `robust=True`."
        )
    problem, uncertainty = load_problem(camera, **options), None
    warn_of_camera(problem)
    if camera_uncertainty is not None:
        problem, uncertainty = with_band(problem, camera_uncertainty)
    elif robust:
        problem, uncertainty = with_session_band(problem, camera)
    designer = _Designer(problem, method, basis, fabrication(shift_nm, ripple) if robust else None, uncertainty)
    result = designer.design(min_transmittance, start=start, folds=cross_validate, progress=progress)
    curve = result.design.filters.values[:, 0]
    result = replace(result, band=judge_band(problem, designer.conditions, curve))
    if result.exposure_factor > _DARK_EXPOSURE_FACTOR:
        warnings.warn(
            f"This filter needs {result.exposure_factor:.0f} times the exposure. For a brighter one, set "
            "`min_transmittance=`; `calib design sweep` shows what that costs.",
            CalibWarning,
            stacklevel=3,
        )
    bare = result.unfiltered
    if (
        bare is not None
        and not result.no_filter_is_better
        and result.expected_delta_e > _RISKY_ERROR_RATIO * bare.mean
        and problem.correction == "linear"
    ):
        warnings.warn(
            f"With uncertain curves and fabrication this filter may be worse than none: expect a mean ΔE of "
            f"{result.expected_delta_e:.2f}, against {bare.mean:.2f} bare. Design it with `robust=True` "
            f'`basis="{STURDY_BASIS}"` `min_transmittance={STURDY_FLOOR}`.',
            CalibWarning,
            stacklevel=3,
        )
    return result


@dataclass(frozen=True, eq=False, kw_only=True)
class PrefilterSweep(Plotted):
    """Accuracy against light lost.

    Attributes:
        floors: Least transmittances, descending from 1, which is the bare camera.
        designs: One for each floor.
        filters: Their curves, each named for its floor.
        worthwhile: The highest floor that no lower one beats by over a tenth, in the error that was minimised:
            `expected_delta_e` if robust, else the mean of `pixel_delta_e` under a budget, else that of `delta_e`.
    """

    drawn_by = "calib.filter_design.plots:draw_sweep"

    floors: tuple[float, ...]
    designs: tuple[PrefilterDesign, ...]
    filters: Spectra
    worthwhile: float

    def to_json(self) -> dict[str, Any]:
        pairs = zip(self.floors, self.designs, strict=True)
        rows = [{"min_transmittance": floor} | fields_of(design, "design") for floor, design in pairs]
        return {"designs": rows, "worthwhile": self.worthwhile} | conditions(self.designs[0].design)

    def sections(self) -> Iterable[Block]:
        problem = self.designs[0].design.problem()
        noisy = problem.budget is not None
        cells = [
            [
                "no filter" if floor == 1 else f"{floor:g}",
                f"{design.exposure_factor:.2f}",
                f"{design.vora:.4f}",
                *(f"{value:.3f}" for value in (design.delta_e.mean, design.delta_e.p95, design.expected_delta_e)),
                *([] if design.pixel_delta_e is None else [f"{design.pixel_delta_e.mean:.3f}"]),
            ]
            for floor, design in zip(self.floors, self.designs, strict=True)
        ]
        columns = ["Least transmittance", "Exposure", "ν", "Mean", "95%", "Expected mean", *["Noisy pixels"] * noisy]
        yield Table(f"{heading(problem)}, fitted", columns, cells)
        yield "The expected mean allows for uncertain curves and an imperfectly made filter."
        if self.worthwhile == 1:
            yield f"No filter cuts the error by over a tenth{' at this light level' * noisy}."
        else:
            yield f"Worth having: a least transmittance of {self.worthwhile:g}. Darker filters gain a tenth at most."
        yield Picture("Accuracy against light lost, and the filters", self.plot)


@takes_problem_options
def sweep_prefilter(
    camera: SpectraLike,
    *,
    floors: Sequence[float] = DEFAULT_FLOORS,
    method: str = "perceptual",
    basis: str | None = None,
    robust: bool = False,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> PrefilterSweep:
    """Design a prefilter for each least transmittance in `floors`. Other arguments are those of `design_prefilter`."""
    problem = load_problem(camera, **options)
    warn_of_camera(problem)
    designer = _Designer(problem, method, basis, Fabrication() if robust else None, None)
    for floor in floors:
        designer.limits(floor)
    descending = sorted({1.0, *floors}, reverse=True)
    results: list[PrefilterDesign] = []
    for floor in descending:
        results.append(designer.design(floor, brighter=[known.design.filters.values[:, 0] for known in results[-1:]]))
        progress("Designing filters", len(results), len(descending))
    errors = [found.expected_delta_e if robust else (found.pixel_delta_e or found.delta_e).mean for found in results]
    curves = np.hstack([found.design.filters.values for found in results])
    return PrefilterSweep(
        floors=tuple(descending),
        designs=tuple(results),
        filters=replace(
            results[0].design.filters, values=curves, names=tuple(f"floor {floor!r}" for floor in descending)
        ),
        worthwhile=descending[first_good_enough(errors)],
    )


def fabrication(shift_nm: float | None, ripple: float | None) -> Fabrication:
    usual = Fabrication()
    return Fabrication(usual.shift_nm if shift_nm is None else shift_nm, usual.ripple if ripple is None else ripple)


@dataclass(frozen=True, eq=False)
class _Designer:
    problem: ColourProblem
    method: str
    basis: str | None
    process: Fabrication | None
    uncertainty: Array | None

    def __post_init__(self) -> None:
        if self.process is not None and self.method != "perceptual":
            raise InputError(
                f"A robust design minimises expected ΔE, so it needs `method=perceptual`, not {self.method}."
            )

    @property
    def conditions(self) -> Conditions:
        problem = self.problem
        return Conditions(
            problem.wavelength_nm,
            problem.sensor.values,
            problem.formula,
            problem.budget,
            self.process,
            self.uncertainty,
        )

    def limits(self, floor: float) -> FilterFamily:
        problem = self.problem
        seen = problem.sensor.values.max(axis=1) > 0
        if self.method in ("data", "perceptual"):
            seen &= problem.lights.values.any(axis=1) & problem.samples.values.any(axis=1)
        return FilterFamily.of(problem.wavelength_nm, self.basis, floor, seen)

    def design(
        self,
        floor: float,
        *,
        start: str | None = None,
        folds: int | None = None,
        brighter: Sequence[Array] = (),
        progress: Progress = silent,
    ) -> PrefilterDesign:
        problem, limits = self.problem, self.limits(floor)
        uses_samples = self.method in ("data", "perceptual")
        require_fit(problem, 1, folds, filter_terms=limits.basis.shape[1] if uses_samples else 0)
        solved: list[Solution] = []

        def solve(known: ColourProblem) -> Array:
            def on_step(done: float) -> None:
                progress("Designing the filter", len(solved) + done, 1 + (folds or 0))

            scene, rng = known.scene, problem.rng()
            if self.method == "perceptual" and limits.interpolating and self.process is None:
                scene = self._without_leaning_on_interpolation(scene)
            solution = solve_prefilter(
                self.method, scene, self.conditions, limits, rng, start=start, extra_starts=brighter, on_step=on_step
            )
            on_step(1.0)
            solved.append(solution)
            return solution.transmittance[None]

        (curve,) = solve(problem)
        if problem.budget is not None and self.method == "perceptual" and not self._worthwhile(curve):
            curve = np.ones_like(curve)
        warn_if_unconverged(solved[0].converged, "leave out `start=`" if start else "try a `basis=` or another `seed=`")
        settings: Settings = {
            "basis": self.basis or FREE_CURVE,
            "min_transmittance": floor,
            "robust": bool(self.process),
        }
        if self.process is not None:
            settings |= {"shift_nm": self.process.shift_nm, "ripple": self.process.ripple}
        if start is not None:
            settings |= {"start": start}
        filters = Spectra(problem.wavelength_nm, curve, ("prefilter",), "transmittance", simulated=problem.simulated)
        held_out = None if folds is None else problem.cross_validate(folds, solve)
        found = problem.score(filters)
        design = SavedDesign.of(problem, filters, self.method, settings, score=found)
        return PrefilterDesign(
            **vars(evaluation_of(design, found, problem.score(), held_out)),
            converged=solved[0].converged,
            expected_delta_e=self._fresh_error(self.process or Fabrication())(curve)[0],
        )

    def _without_leaning_on_interpolation(self, scene: SpectralScene) -> SpectralScene:
        """Where camera and lights are both coarser than the grid, a free curve must suit their own samples too."""
        nm, given = self.problem.wavelength_nm, self.problem.given
        source_nm = np.concatenate([part.wavelength_nm for part in (*given["camera"], *given["illuminants"])])
        position = np.interp(source_nm, nm, np.arange(nm.size), left=np.nan, right=np.nan)
        own = np.unique(np.round(position[~np.isnan(position)]))
        strides = np.unique(np.diff(own))
        return scene.also_summed_at(int(strides[0]), int(own[0])) if strides.size == 1 and strides[0] > 1 else scene

    def _fresh_error(self, process: Fabrication | None) -> ExpectedError:
        """With draws that the design has not seen."""
        return ExpectedError(self.problem.scene, replace(self.conditions, fabrication=process), self.problem.rng(1))

    def _worthwhile(self, curve: Array) -> bool:
        error = self._fresh_error(self.process)
        return error(curve)[0] < (1 - _WORTHWHILE_GAIN) * error(np.ones_like(curve))[0]
