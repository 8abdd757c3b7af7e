"""What to do for this camera, at this light level."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Unpack

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import OPEN
from calib.files.formats.load import SpectraLike
from calib.filter_design.advice.result import LABELS, Kind, Option
from calib.filter_design.advice.result import Advice as Advice
from calib.filter_design.cautions import first_good_enough
from calib.filter_design.coating.design import design_coating
from calib.filter_design.evaluate import Evaluation, evaluate, evaluation_of
from calib.filter_design.inputs import Sources
from calib.filter_design.lighting.design import USUAL_BUDGET, USUAL_DRIVE_ERROR, design_light
from calib.filter_design.lighting.leds import load_leds, typical_leds
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.selection.select import select_filters
from calib.progress import Progress, silent
from designs.colorimetry import band_widths
from designs.problem import ColourProblem
from designs.spectra import Spectra

_CORRECTIONS = ("perceptual", "root-polynomial:2", "hue-plane:6")
"""None depends on exposure, and each has so few terms that its error on the fitted samples is a fair one."""
_SHORTLIST = 1000
_COATING_STEP_NM = 2.0


@takes_problem_options
def advise(
    camera: SpectraLike,
    *,
    catalogue: Sources = "lee",
    leds: Sources | None = None,
    layers: int = 12,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> Advice:
    """Work out no filter, a better correction, a gel, two shots, matched light and a coating, on equal terms.

    The scene is under one light, which matched light stands in for. The budget is by default 20,000 electrons, with 3
    of read noise. A correction that is given is used for every option, and a better one is still looked for.

    Args:
        leds: The lamp for matched light; by default a modelled one of nine channels.
        layers: The most in the coating. With 0 the coating, which takes longest, is left out.
    """
    if layers < 0:
        raise InputError(f"`layers=` must be 0, for no coating, or more; not {layers}.")
    options.setdefault("budget", USUAL_BUDGET)
    lamp = [typical_leds()] if leds is None else load_leds(leds)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibWarning)
        problem = load_problem(camera, others={"catalogue": catalogue, "leds": lamp}, **options)
        found, left_out = _work_out(_Study(problem, options, progress), layers)
    for warning in {str(warning.message): warning for warning in caught}.values():
        warnings.warn(warning.message, stacklevel=3)
    unlit = [option for option in found if option.design.lamp is None]
    assert problem.budget is not None
    return Advice(
        options=tuple(found),
        recommended=_worth_it(unlit),
        in_one_shot=_worth_it([option for option in unlit if len(option.design.filters) == 1]),
        with_lamp=_worth_it(found),
        for_patches=unlit[first_good_enough([option.delta_e.mean for option in unlit])].kind,
        left_out=left_out,
        budget=problem.budget,
        modelled_lamp=leds is None,
        simulated=any(option.design.simulated for option in found),
    )


def _work_out(study: "_Study", layers: int) -> tuple[list[Option], dict[Kind, str]]:
    """The options, and for each that cannot be worked out the reason."""
    problem = study.problem
    device, light = problem.sensor, problem.lights
    if len(device) < 3:
        raise InputError(f"{device.label} has fewer than 3 channels. For a monochrome sensor, run `calib select`.")
    if len(light) > 1:
        raise InputError(f"{light.label} holds {len(light)} lights, but the advice is for one. Pick it with FILE#NAME.")
    ways: dict[Kind, Callable[[Kind], Option]] = {
        "correction": study.corrected,
        "gel": partial(study.gels, 1),
        "two-shots": partial(study.gels, 2),
        "light": partial(study.lit, 1),
        "two-lights": partial(study.lit, 2),
    }
    if layers:
        ways["coating"] = partial(study.coated, layers)
    matrix = "a 3 x 3 matrix" if len(device) == 3 else "a matrix"
    options = [_option("none", matrix if problem.correction == "linear" else problem.correction, study.evaluated())]
    left_out: dict[Kind, str] = {}
    for kind, way in ways.items():
        try:
            options.append(way(kind))
        except InputError as error:
            left_out[kind] = str(error)
    return options, left_out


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

    problem: ColourProblem
    asked: ProblemOptions
    progress: Progress

    @property
    def _camera(self) -> Spectra:
        return self.problem.given["camera"][0]

    def _options(self, **changes: Unpack[ProblemOptions]) -> ProblemOptions:
        """With the spectra as they were loaded, and the grid that suits them all."""
        given = self.problem.given
        loaded: ProblemOptions = {"illuminants": given["illuminants"], "reflectances": given["reflectances"][0]}
        return self.asked | loaded | {"grid": self.problem.wavelength_nm} | changes

    def _reporting(self, kind: Kind) -> Progress:
        return lambda task, done, total: self.progress(f"{LABELS[kind]}: {task[0].lower()}{task[1:]}", done, total)

    def evaluated(self, filters: Spectra | None = None, **changes: Unpack[ProblemOptions]) -> Evaluation:
        return evaluate(self._camera, filter=filters, **self._options(**changes))

    def corrected(self, kind: Kind) -> Option:
        methods = _CORRECTIONS if len(self._camera) == 3 else _CORRECTIONS[:2]
        tried = [_option(kind, method, self.evaluated(correction=method)) for method in methods]
        return min(tried, key=lambda option: option.pixel_delta_e.mean)

    def gels(self, count: int, kind: Kind) -> Option:
        """The best set that has a gel in it. One slot alone may be best left open, which is the first option."""
        catalogues = self.problem.given["catalogue"]
        options = self._options()
        search = partial(select_filters, catalogues, count=count, camera=self._camera, equal_shares=True, **options)
        found = search(top=2, shortlist=_SHORTLIST, progress=self._reporting(kind))
        if found.best[0].filters == (OPEN,) and len(found.best) > 1:
            found = search(top=1, require=found.best[1].filters)
        design = found.design
        chosen = evaluation_of(design, design.problem().score(design.filters), None)
        return _option(kind, " and ".join(found.best[0].filters), chosen)

    def lit(self, shots: int, kind: Kind) -> Option:
        leds, options = self.problem.given["leds"], self._options()
        if "target_light" in options:
            del options["illuminants"]
        report = self._reporting(kind)
        found = design_light(self._camera, leds, shots=shots, drive_error=USUAL_DRIVE_ERROR, progress=report, **options)
        used = np.count_nonzero(np.any([list(shot.values()) for shot in found.drives], axis=0))
        return _option(kind, f"{used} LEDs of {', '.join(part.label for part in leds)}", found)

    def coated(self, layers: int, kind: Kind) -> Option:
        low_nm, high_nm = self.problem.wavelength_nm[[0, -1]]
        options = self._options(grid=np.linspace(low_nm, high_nm, ceil((high_nm - low_nm) / _COATING_STEP_NM) + 1))
        found = design_coating(self._camera, layers=layers, effort="quick", progress=self._reporting(kind), **options)
        return _option(kind, f"{len(found.layers)} layers", found)
