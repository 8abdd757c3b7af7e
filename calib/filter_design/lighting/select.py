"""The best LEDs in a catalogue, for a monochrome scanner that lights them in turn."""

import warnings
from dataclasses import replace
from typing import Unpack

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import SavedDesign, Settings
from calib.filter_design.inputs import Sources
from calib.filter_design.lighting.inputs import warn_of_light_outside
from calib.filter_design.lighting.leds import load_leds, reach, require_visible, scale_problem, shining
from calib.filter_design.lighting.mixes import lamp_design, lamp_of
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.selection.candidates import Candidates
from calib.filter_design.selection.catalogue import Names, join_catalogues
from calib.filter_design.selection.cautions import whole_device
from calib.filter_design.selection.choice import FilterChoice
from calib.filter_design.selection.limits import SlotLimits
from calib.filter_design.selection.prices import Prices
from calib.filter_design.selection.search import Search, as_merit
from calib.filter_design.selection.selection import Selection
from calib.progress import Progress, silent
from designs.problem import ColourProblem
from designs.search.problem import Indices
from designs.spectra import Spectra

_LEAST_REACH = 0.01
"""An LED is left out if the sensor's response to it is below this share of its peak."""


@takes_problem_options
def select_leds(
    leds: Sources,
    *,
    count: int,
    sensor: Sources | None = None,
    merit: str | None = None,
    top: int = 10,
    require: Names = (),
    exclude: Names = (),
    owned: Names = (),
    max_new: int | None = None,
    min_throughput: float = 0.0,
    prices: Prices | None = None,
    max_cost: float | None = None,
    shortlist: int | None = None,
    robust: bool = False,
    equal_shares: bool = False,
    time_limit: float | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> Selection:
    """Search every set of `count` LEDs, one to a shot. Other arguments are those of `select_filters`.

    Each shot is exposed until the white gives its share of the budget. The saved design is for the first light.

    Args:
        sensor: Optics x detector, without a lamp. Flat by default.
        min_throughput: The least signal from white that an LED must give, as a share of the strongest LED's.
    """
    search = Search(
        count=count,
        merit=as_merit(merit, options.get("budget")),
        top=top,
        shortlist=shortlist,
        force=force,
        time_limit=time_limit,
        robust=robust,
        equal_shares=equal_shares,
    )
    limits = SlotLimits(1, require, exclude, owned, max_new, min_throughput, prices, max_cost)
    parts = load_leds(leds)
    problem = load_problem(sensor=sensor, others={"leds": parts}, warn_of_sensor=False, **options)
    problem, wavelength_nm = replace(problem, lit_in_turn=True), problem.wavelength_nm
    parts = shining(parts, wavelength_nm)
    catalogue = _seen(replace(join_catalogues(parts, wavelength_nm), quantity="power"), problem.sensor)
    require_visible(catalogue, problem.observer)
    doubt = scale_problem(parts)
    if doubt and min_throughput:
        raise InputError(f"`min_throughput=` compares the LEDs' strengths, which are not known: {doubt}.")
    if doubt:
        warnings.warn(
            f"The spectra of {catalogue.label} have no common scale: {doubt}. The ranking does not depend on it, but "
            "the LEDs' signals, exposures and levels beside one another are not known.",
            CalibWarning,
            stacklevel=2,
        )
    strongest = np.nanmax(problem.signal_share @ catalogue.values)

    def save(posed: ColourProblem, found: Candidates, best: Indices, method: str, settings: Settings) -> SavedDesign:
        chosen = found.spectra(best)
        chosen = replace(chosen, values=chosen.values * strongest)
        levels = lamp_of(posed, chosen, count).exposed(np.eye(count))
        return lamp_design(posed, chosen, levels / levels.max(), method=method, limits=settings, common_scale=not doubt)

    found = search.run(problem, replace(catalogue, values=catalogue.values / strongest), limits, save, progress)
    assert found.design.lamp is not None
    outside = warn_of_light_outside(whole_device(problem) or problem.sensor, parts, found.design.lamp)
    best = tuple(_with_exposure(choice, known=not doubt) for choice in found.best)
    return replace(found, best=best, signal_outside=outside)


def _seen(leds: Spectra, sensor: Spectra) -> Spectra:
    """Without the LEDs to which the sensor is all but blind."""
    unseen = reach(sensor, leds)[:, 0] < _LEAST_REACH
    if unseen.all():
        raise InputError(f"The LEDs of {leds.label} leave {sensor.label} unlit: it is blind to all of them.")
    if unseen.any():
        names = ", ".join(np.array(leds.names)[unseen])
        warnings.warn(f"Left out, because {sensor.label} hardly sees them: {names}.", CalibWarning, stacklevel=3)
    return leds.pick([name for name, blind in zip(leds.names, unseen, strict=True) if not blind])


def _with_exposure(choice: FilterChoice, *, known: bool) -> FilterChoice:
    """As for a designed light: the stronger LEDs are dimmed to the weakest, against all of the set fully on."""
    factor = sum(choice.throughput) / min(choice.throughput) if known else None
    return replace(choice, exposure_factor=factor, total_time=factor and factor * len(choice.filters))
