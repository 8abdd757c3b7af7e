"""Designing one filter that makes a camera more colorimetric."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.display import Plotted
from calib.files.formats.design_file import InputRecord
from calib.files.formats.load import SpectraLike, load_spectra
from calib.filter_design.band import BandVerdict, band_beside, judge_band
from calib.filter_design.evaluate import Assessor, Evaluation, first_good_enough, warn_if_unconverged
from calib.filter_design.inputs import DEFAULT_LIGHT, Inputs, Sources, gather, seeded
from calib.progress import Progress, silent
from designs.colorimetry import as_formula
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.prefilter.limits import FREE_CURVE, Limits, Solution
from designs.prefilter.methods import solve_prefilter
from designs.prefilter.perceptual import Conditions, ExpectedError
from designs.prefilter.perturbation import Fabrication
from designs.resampling import Grid, resample
from designs.spectra import Array, Spectra

DEFAULT_FLOOR = 0.001
DEFAULT_FLOORS = (0.8, 0.6, 0.4, 0.2, 0.1, 0.05)
_WORTHWHILE_GAIN = 0.01
"""A filter must cut the noisy error by this share: its two surfaces alone reflect enough light to undo less."""
_DARK_EXPOSURE_FACTOR = 16.0
_DEFAULT_WIDTH = 0.05
"""About the rms of the default uncertainty over that of the curves. A session's band replaces it only if wider."""
_RISKY = 1.2
"""Uncertainty costs the bare camera something too, so only an excess beyond this ratio is the filter's doing."""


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


def design_prefilter(
    camera: SpectraLike,
    *,
    method: str = "perceptual",
    reflectances: SpectraLike = DEFAULT_REFLECTANCES,
    illuminants: Sources = DEFAULT_LIGHT,
    target_light: SpectraLike | None = None,
    basis: str | None = None,
    min_transmittance: float = DEFAULT_FLOOR,
    start: str | None = None,
    robust: bool = False,
    camera_uncertainty: SpectraLike | None = None,
    shift_nm: float | None = None,
    ripple: float | None = None,
    budget: ExposureBudget | None = None,
    correction: str = "linear",
    formula: str = "1976",
    cross_validate: int | None = None,
    grid: Grid = None,
    seed: int = 0,
    observer: str = "1931",
    progress: Progress = silent,
) -> PrefilterDesign:
    """Design a filter to go in front of all of a camera's channels.

    Args:
        method: `luther` or `data` (Finlayson and Zhu 2021), `vora` (greatest ν) or `perceptual` (least mean ΔE).
        basis: `cosine:M` for a smooth filter, or `knots:NM` for a free curve; by default `knots:10`.
        start: For `data`: run the paper's Algorithm 2 from `flat`, `luther` or `sampled:N`.
        robust: Minimise the error expected of an uncertain camera and an imperfectly made filter.
        camera_uncertainty: The standard uncertainties of the camera's curves, in place of the default ones.
        shift_nm: The standard deviation of the made filter's shift; by default 1 nm.
        ripple: That of its error in transmittance, as a share of the transmittance plus 0.1; by default 0.01.
        budget: With `perceptual`, minimise the error of noisy pixels at this exposure; otherwise only report it.
        correction: Fitted once the filter is designed; the design itself assumes a linear one.
        cross_validate: The number of folds; the filter is designed afresh for each.
    """
    if not robust and not (camera_uncertainty is None and shift_nm is None and ripple is None):
        raise InputError("--camera-uncertainty, --shift-nm and --ripple describe a robust design; add --robust.")
    sources = {"camera": camera, "reflectances": reflectances, "illuminants": illuminants, "target light": target_light}
    inputs, uncertainty = gather(sources, grid, observer), None
    if camera_uncertainty is not None:
        inputs, uncertainty = with_uncertainty(inputs, load_spectra(camera_uncertainty, quantity="sensitivity"))
    elif robust and (beside := band_beside(camera)) is not None:
        banded, band = with_uncertainty(inputs, load_spectra(beside, quantity="sensitivity"))
        if np.linalg.norm(band) > _DEFAULT_WIDTH * np.linalg.norm(inputs["camera"].values):
            inputs, uncertainty = banded, band
    process = fabrication(shift_nm, ripple) if robust else None
    designer = _Designer(
        Assessor(inputs, correction, as_formula(formula), budget, seed), method, basis, process, uncertainty
    )
    result = designer.design(min_transmittance, start=start, folds=cross_validate, progress=progress)
    curve = result.design.filters.values[:, 0]
    result = replace(result, band=judge_band(designer.assessor.scene, designer.conditions, curve, seed + 1))
    if result.exposure_factor > _DARK_EXPOSURE_FACTOR:
        warnings.warn(
            f"This filter needs {result.exposure_factor:.0f} times the exposure. For a brighter one, set "
            "--min-transmittance; `calib design sweep` shows what that costs.",
            CalibWarning,
            stacklevel=2,
        )
    bare = result.unfiltered
    if (
        bare is not None
        and not result.no_filter_is_better
        and result.expected_delta_e > _RISKY * bare.mean
        and correction == "linear"
    ):
        warnings.warn(
            f"With uncertain curves and fabrication this filter may be worse than none: expect a mean ΔE of "
            f"{result.expected_delta_e:.2f}, against {bare.mean:.2f} bare. Add --robust --basis cosine:8 "
            "--min-transmittance 0.2.",
            CalibWarning,
            stacklevel=2,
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


def sweep_prefilter(
    camera: SpectraLike,
    *,
    floors: Sequence[float] = DEFAULT_FLOORS,
    method: str = "perceptual",
    reflectances: SpectraLike = DEFAULT_REFLECTANCES,
    illuminants: Sources = DEFAULT_LIGHT,
    basis: str | None = None,
    robust: bool = False,
    budget: ExposureBudget | None = None,
    formula: str = "1976",
    grid: Grid = None,
    seed: int = 0,
    observer: str = "1931",
    progress: Progress = silent,
) -> PrefilterSweep:
    """Design a prefilter for each least transmittance in `floors`. Other arguments are those of `design_prefilter`."""
    inputs = gather({"camera": camera, "reflectances": reflectances, "illuminants": illuminants}, grid, observer)
    assessor = Assessor(inputs, "linear", as_formula(formula), budget, seed)
    designer = _Designer(assessor, method, basis, Fabrication() if robust else None, None)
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


def with_uncertainty(inputs: Inputs, given: Spectra) -> tuple[Inputs, Array]:
    """Uncertainties are read at the grid's wavelengths, in the order of the camera's channels."""
    camera = inputs["camera"]
    if not set(camera.names) <= set(given.names):
        raise InputError(
            f"{given.label} has the columns {', '.join(given.names[:8])}, but the uncertainties must be named as the "
            f"camera's channels are: {', '.join(camera.names)}."
        )
    values = resample(replace(given.pick(camera.names), tabulated=True), inputs.wavelength_nm).values
    if values.min() < 0 or (np.linalg.norm(values, axis=0) > 0.9 * np.linalg.norm(camera.values, axis=0)).any():
        raise InputError(
            f"{given.label} does not hold standard uncertainties of {camera.label}: they must be in the same units, "
            "not negative, and well below the curves themselves."
        )
    return replace(inputs, records=(*inputs.records, InputRecord.of("camera uncertainty", given))), values


@dataclass(frozen=True, eq=False)
class _Designer:
    assessor: Assessor
    method: str
    basis: str | None
    process: Fabrication | None
    uncertainty: Array | None

    def __post_init__(self) -> None:
        if self.process is not None and self.method != "perceptual":
            raise InputError(f"--robust minimises expected ΔE, so it needs --method perceptual, not {self.method}.")

    @property
    def conditions(self) -> Conditions:
        assessor, inputs = self.assessor, self.assessor.inputs
        camera = inputs["camera"].values
        return Conditions(
            inputs.wavelength_nm, camera, assessor.formula, assessor.budget, self.process, self.uncertainty
        )

    def limits(self, floor: float) -> Limits:
        inputs = self.assessor.inputs
        seen = inputs["camera"].values.max(axis=1) > 0
        if self.method in ("data", "perceptual"):
            seen &= inputs["illuminants"].values.any(axis=1) & inputs["reflectances"].values.any(axis=1)
        return Limits.of(inputs.wavelength_nm, self.basis, floor, seen)

    def design(
        self,
        floor: float,
        *,
        start: str | None = None,
        folds: int | None = None,
        brighter: Sequence[Array] = (),
        progress: Progress = silent,
    ) -> PrefilterDesign:
        assessor, inputs, limits = self.assessor, self.assessor.inputs, self.limits(floor)
        uses_samples = self.method in ("data", "perceptual")
        assessor.require_fit(1, folds, filter_terms=limits.basis.shape[1] if uses_samples else 0)
        solved: list[Solution] = []

        def solve(scene: SpectralScene) -> Array:
            def on_step(done: float) -> None:
                progress("Designing the filter", len(solved) + done, 1 + (folds or 0))

            rng = seeded(assessor.seed)
            if self.method == "perceptual" and limits.interpolating and self.process is None:
                scene = self._without_leaning_on_interpolation(scene)
            solution = solve_prefilter(
                self.method, scene, self.conditions, limits, rng, start=start, extra_starts=brighter, on_step=on_step
            )
            on_step(1.0)
            solved.append(solution)
            return solution.transmittance[:, None]

        curve = solve(assessor.scene)
        if assessor.budget is not None and self.method == "perceptual" and not self._worthwhile(curve[:, 0]):
            curve = np.ones_like(curve)
        warn_if_unconverged(solved[0].converged, "leave out --start" if start else "try a --basis or another --seed")
        settings: dict[str, str | float | int | bool | None]
        settings = {"basis": self.basis or FREE_CURVE, "min_transmittance": floor, "robust": self.process is not None}
        if self.process is not None:
            settings |= {"shift_nm": self.process.shift_nm, "ripple": self.process.ripple}
        if start is not None:
            settings |= {"start": start}
        filters = Spectra(inputs.wavelength_nm, curve, ("prefilter",), "transmittance", simulated=inputs.simulated)
        held_out = None if folds is None else assessor.cross_validate(folds, solve)
        return PrefilterDesign(
            **vars(assessor.assess(filters, self.method, settings, held_out)),
            converged=solved[0].converged,
            expected_delta_e=self._fresh_error(self.process or Fabrication())(curve[:, 0])[0],
        )

    def _without_leaning_on_interpolation(self, scene: SpectralScene) -> SpectralScene:
        """Where camera and lights are both coarser than the grid, a free curve must suit their own samples too."""
        inputs = self.assessor.inputs
        own = np.searchsorted(
            inputs.wavelength_nm, np.union1d(inputs.measured["camera"], inputs.measured["illuminants"])
        )
        strides = np.unique(np.diff(own))
        return scene.also_summed_at(int(strides[0]), int(own[0])) if strides.size == 1 and strides[0] > 1 else scene

    def _fresh_error(self, process: Fabrication | None) -> ExpectedError:
        """With draws that the design has not seen."""
        return ExpectedError(
            self.assessor.scene, replace(self.conditions, fabrication=process), seeded(self.assessor.seed + 1)
        )

    def _worthwhile(self, curve: Array) -> bool:
        error = self._fresh_error(self.process)
        return error(curve)[0] < (1 - _WORTHWHILE_GAIN) * error(np.ones_like(curve))[0]
