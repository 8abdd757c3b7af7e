"""The best set of filters in a catalogue."""

from dataclasses import replace
from typing import Unpack

from calib.files.formats.design_file import SavedDesign, Settings
from calib.files.formats.load import SpectraLike
from calib.filter_design.inputs import Sources
from calib.filter_design.problem import ProblemOptions, load_problem, takes_problem_options
from calib.filter_design.selection.candidates import Candidates
from calib.filter_design.selection.catalogue import Names, join_catalogues, source_curves
from calib.filter_design.selection.cautions import (
    signal_outside,
    warn_of_dark_slots,
    warn_of_far_red,
    warn_of_signal_outside,
    whole_device,
)
from calib.filter_design.selection.limits import SlotLimits
from calib.filter_design.selection.prices import Prices
from calib.filter_design.selection.search import Search, as_merit
from calib.filter_design.selection.selection import Selection
from calib.progress import Progress, silent
from designs.problem import ColourProblem
from designs.search.problem import Indices

__all__ = ["Selection", "select_filters"]


@takes_problem_options
def select_filters(
    catalogue: Sources,
    *,
    count: int,
    sensor: Sources | None = None,
    camera: SpectraLike | None = None,
    merit: str | None = None,
    stack: int = 1,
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
    """Search every set of `count` filters, as Vora and Trussell 1997 did for three.

    Args:
        sensor: Lamp x optics x detector of a scanner, which has one channel per filter. Several multiply.
            Flat by default.
        camera: Instead, a camera that takes one shot through each filter. A slot may then stay empty.
        merit: `vora` (ν; the default), `mse` (LMMSE error in noise) or `delta-e` (the default with a `budget`).
        stack: The most filters that one slot may hold.
        require: Filters or stacks (`A+B`) that each get a slot.
        exclude: Filters not to use. Here and in `owned`, a name may be a pattern such as `CC*`.
        owned: Filters at hand. They cost nothing. No others are used, but as `max_new` or `max_cost` allows.
        max_new: How many slots may need a filter that is not owned.
        min_throughput: The least share of the device's signal from white that a slot must pass.
        prices: A table of names and prices, or a mapping. A filter with no price is not for sale.
        max_cost: The most that a set may cost.
        shortlist: How many sets `delta-e` re-ranks. By default, what takes a few seconds.
        robust: Rank the finalists by their ΔE over batch variation.
        equal_shares: Give every shot the same share of the exposure time.
        time_limit: After so many seconds, give the best sets so far. The `stop` of `watch` does the same at any time.
        force: Run even if the search is estimated at over an hour.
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
    limits = SlotLimits(stack, require, exclude, owned, max_new, min_throughput, prices, max_cost)
    problem = load_problem(camera, sensor, others={"catalogue": catalogue}, warn_of_sensor=False, **options)
    catalogues, wavelength_nm = problem.given.get("catalogue", ()), problem.wavelength_nm
    everything, device, outside = join_catalogues(catalogues, wavelength_nm), whole_device(problem), None
    if device is None:
        warn_of_far_red(wavelength_nm)
    else:
        outside = signal_outside(device, problem.given["illuminants"] if problem.is_camera else [], wavelength_nm)
        warn_of_signal_outside(outside, device, catalogues, wavelength_nm)

    def save(posed: ColourProblem, found: Candidates, best: Indices, method: str, settings: Settings) -> SavedDesign:
        filters = found.spectra(best)
        stacks = dict(zip(filters.names, map(found.layer_names, best), strict=True))
        curves = source_curves(catalogues, wavelength_nm, stacks)
        score, vora = posed.score_lit(found.curves(best)), posed.vora(found.curves(best))
        return SavedDesign.of(posed, filters, method, settings, score=score, vora=vora, source_curves=curves)

    found = search.run(problem, everything, limits, save, progress)
    warn_of_dark_slots(found.best[0], ignores_noise=search.ignores_noise(problem))
    return replace(found, signal_outside=outside)
