"""What to do for this camera, at this light level."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil
from typing import Any, Literal

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.data.builtin import DEFAULT_REFLECTANCES
from calib.files.display import Plotted, Shown
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_each, load_spectra
from calib.filter_design.cautions import first_good_enough
from calib.filter_design.coating.design import design_coating
from calib.filter_design.evaluate import Evaluation, evaluate
from calib.filter_design.inputs import DEFAULT_LIGHT, Sources
from calib.filter_design.lighting.design import USUAL_BUDGET, USUAL_DRIVE_ERROR, design_light
from calib.filter_design.lighting.leds import load_leds, typical_leds
from calib.filter_design.selection.candidates import OPEN
from calib.filter_design.selection.select import select_filters
from calib.progress import Progress, silent
from designs.colorimetry import DeltaE, band_widths
from designs.noise.budget import ExposureBudget
from designs.resampling import Grid, working_grid
from designs.spectra import Array, Spectra

Kind = Literal["none", "correction", "gel", "two-shots", "light", "two-lights", "coating"]
LABELS: dict[Kind, str] = {
    "none": "No filter",
    "correction": "A better correction",
    "gel": "A gel",
    "two-shots": "Two shots through gels",
    "light": "Matched light",
    "two-lights": "Matched light, two shots",
    "coating": "A coating",
}
"""From the least effort to the most."""
_CORRECTIONS = ("perceptual", "root-polynomial:2", "hue-plane:6")
"""None depends on exposure, and each has so few terms that its error on the fitted samples is a fair one."""
_SHORTLIST = 1000
_COATING_STEP_NM = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Option(Shown):
    """One way to go, designed for the least pixel error at the budget.

    Attributes:
        detail: The correction, gels, lamp or layers that it uses.
        delta_e: Of noise-free responses, as the mean of a large patch would show.
        light_lost: The share of the signal from white that the filters stop, or that is given up by dimming the lamp.
            None for LEDs whose spectra have no common scale.
    """

    kind: Kind
    label: str
    detail: str
    delta_e: DeltaE
    pixel_delta_e: DeltaE
    light_lost: float | None
    design: SavedDesign


@dataclass(frozen=True, eq=False, kw_only=True)
class Advice(Plotted):
    """The options from the least effort to the most. A recommended one is the first that no other beats by a tenth.

    Attributes:
        recommended: By pixel error, among the options that leave the light as it is.
        in_one_shot: The same, among those that take one shot.
        with_lamp: The same among all options, for those who can choose the light.
        for_patches: By patch error, among the options that leave the light as it is.
        left_out: The options that could not be worked out, each with the reason.
    """

    drawn_by = "calib.filter_design.advice.plots:draw_advice"

    options: tuple[Option, ...]
    recommended: Kind
    in_one_shot: Kind
    with_lamp: Kind
    for_patches: Kind
    left_out: dict[Kind, str]
    budget: ExposureBudget
    modelled_lamp: bool
    simulated: bool

    def __getitem__(self, kind: str) -> Option:
        return {str(option.kind): option for option in self.options}[kind]


def advise(
    camera: SpectraLike,
    *,
    budget: ExposureBudget | None = None,
    illuminants: SpectraLike = DEFAULT_LIGHT,
    reflectances: SpectraLike = DEFAULT_REFLECTANCES,
    catalogue: Sources = "lee",
    leds: Sources | None = None,
    layers: int = 12,
    formula: str = "1976",
    observer: str = "1931",
    grid: Grid = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Advice:
    """Work out no filter, a better correction, a gel, two shots, matched light and a coating, on equal terms.

    Args:
        budget: The light level; by default 20,000 electrons, with 3 of read noise.
        illuminants: The one light that the scene is under, and that matched light stands in for.
        leds: The lamp for matched light; by default a modelled one of nine channels.
        layers: The most in the coating. With 0 the coating, which takes longest, is left out.
    """
    if layers < 0:
        raise InputError(f"--layers must be 0, for no coating, or more; not {layers}.")
    device, light = load_spectra(camera, quantity="sensitivity"), load_spectra(illuminants, quantity="power")
    if len(device) < 3:
        raise InputError(f"{device.label} has fewer than 3 channels. For a monochrome sensor, run `calib select`.")
    if len(light) > 1:
        raise InputError(f"{light.label} holds {len(light)} lights, but the advice is for one. Pick it with FILE#NAME.")
    samples, gels = load_spectra(reflectances, quantity="reflectance"), load_each(catalogue, quantity="transmittance")
    lamp = [typical_leds()] if leds is None else load_leds(leds)
    wavelength_nm = working_grid([device, light, samples, *gels, *lamp], grid)
    study = _Study(device, light, samples, budget or USUAL_BUDGET, formula, observer, wavelength_nm, seed, progress)
    ways: dict[Kind, Callable[[Kind], Option]] = {
        "correction": study.corrected,
        "gel": partial(study.gels, gels, 1),
        "two-shots": partial(study.gels, gels, 2),
        "light": partial(study.lit, lamp, 1),
        "two-lights": partial(study.lit, lamp, 2),
    }
    if layers:
        ways["coating"] = partial(study.coated, layers)
    left_out: dict[Kind, str] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibWarning)
        options = [_option("none", "a 3 x 3 matrix" if len(device) == 3 else "a matrix", study.bare)]
        for kind, way in ways.items():
            try:
                options.append(way(kind))
            except InputError as error:
                left_out[kind] = str(error)
    for warning in {str(warning.message): warning for warning in caught}.values():
        warnings.warn(warning.message, stacklevel=2)
    unlit = [option for option in options if option.design.lamp is None]
    return Advice(
        options=tuple(options),
        recommended=_worth_it(unlit),
        in_one_shot=_worth_it([option for option in unlit if len(option.design.filters) == 1]),
        with_lamp=_worth_it(options),
        for_patches=unlit[first_good_enough([option.delta_e.mean for option in unlit])].kind,
        left_out=left_out,
        budget=study.budget,
        modelled_lamp=leds is None,
        simulated=any(option.design.simulated for option in options),
    )


def _worth_it(options: list[Option]) -> Kind:
    return options[first_good_enough([option.pixel_delta_e.mean for option in options])].kind


def _option(kind: Kind, detail: str, found: Evaluation) -> Option:
    design = found.design
    assert found.pixel_delta_e is not None
    if design.lamp is not None:
        lost = 1 - 1 / found.exposure_factor if design.limits["common_scale"] else None
    else:
        signal = (
            design.sensor.values.sum(axis=1) * design.lights.values[:, 0] * band_widths(design.sensor.wavelength_nm)
        )
        lost = float(signal @ (1 - design.filters.values.mean(axis=1)) / signal.sum())
    errors = {"delta_e": found.delta_e, "pixel_delta_e": found.pixel_delta_e}
    return Option(kind=kind, label=LABELS[kind], detail=detail, light_lost=lost, design=design, **errors)


@dataclass(frozen=True, eq=False)
class _Study:
    """What all options share."""

    camera: Spectra
    light: Spectra
    reflectances: Spectra
    budget: ExposureBudget
    formula: str
    observer: str
    grid: Array
    seed: int
    progress: Progress

    @property
    def _terms(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("reflectances", "budget", "formula", "observer", "grid")}

    def _evaluate(self, **options: Any) -> Evaluation:
        return evaluate(self.camera, illuminants=self.light, seed=self.seed, **self._terms, **options)

    def _reporting(self, kind: Kind) -> Progress:
        return lambda task, done, total: self.progress(f"{LABELS[kind]}: {task[0].lower()}{task[1:]}", done, total)

    @cached_property
    def bare(self) -> Evaluation:
        return self._evaluate()

    def corrected(self, kind: Kind) -> Option:
        methods = _CORRECTIONS if len(self.camera) == 3 else _CORRECTIONS[:2]
        tried = [_option(kind, method, self._evaluate(correction=method)) for method in methods]
        return min(tried, key=lambda option: option.pixel_delta_e.mean)

    def gels(self, catalogues: list[Spectra], count: int, kind: Kind) -> Option:
        """The best set that has a gel in it. One slot alone may be best left open, which is the first option."""
        search = partial(select_filters, catalogues, count=count, camera=self.camera, viewing=self.light, **self._terms)
        found = search(top=2, shortlist=_SHORTLIST, progress=self._reporting(kind))
        if found.best[0].filters == (OPEN,) and len(found.best) > 1:
            found = search(top=1, require=found.best[1].filters)
        chosen = self._evaluate(filter=found.design.filters)
        return _option(kind, " and ".join(found.best[0].filters), replace(chosen, design=found.design))

    def lit(self, leds: list[Spectra], shots: int, kind: Kind) -> Option:
        options = {"shots": shots, "drive_error": USUAL_DRIVE_ERROR, "seed": self.seed, **self._terms}
        found = design_light(self.camera, leds, target_light=self.light, progress=self._reporting(kind), **options)
        used = np.count_nonzero(np.any([list(shot.values()) for shot in found.drives], axis=0))
        return _option(kind, f"{used} LEDs of {', '.join(part.label for part in leds)}", found)

    def coated(self, layers: int, kind: Kind) -> Option:
        low_nm, high_nm = self.grid[[0, -1]]
        fine_nm = np.linspace(low_nm, high_nm, ceil((high_nm - low_nm) / _COATING_STEP_NM) + 1)
        options = {"layers": layers, "effort": "quick", "seed": self.seed, **self._terms, "grid": fine_nm}
        found = design_coating(self.camera, illuminants=self.light, progress=self._reporting(kind), **options)
        return _option(kind, f"{len(found.layers)} layers", found)
