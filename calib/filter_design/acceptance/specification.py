"""The one specification of a design, which the order sheet prints and every acceptance judges by."""

import hashlib
from collections.abc import Mapping

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.parts import FilterLimits, Specification
from calib.filter_design.acceptance.drawing import table_of
from calib.filter_design.acceptance.limit_tables import EDGE_NM, least_peak
from calib.filter_design.acceptance.scoring import Scorer, filters_to_make
from calib.filter_design.inputs import seeded
from calib.filter_design.prefilter import fabrication
from designs.acceptance.curves import Template
from designs.acceptance.guard import COVERAGE
from designs.acceptance.process import HELD_SHARE, USUAL_THICKNESS_ERROR, limits_holding
from designs.acceptance.scan import Scan, envelope, usual_scan
from designs.prefilter.perturbation import RIPPLE_PEDESTAL
from designs.prefilter.tolerance import MadeErrors, delta_e_limit, find_limits
from designs.spectra import Array

MAKEABLE_PEAK = 0.92
"""What bare glass transmits. An ideal curve that peaks higher is scaled down to it, which changes no colour."""
LEAST_ROOM = 0.005
"""No limit is nearer to the nominal transmittance than this, or a spectrophotometer could not show that it is met."""
DEFAULT_SIZE = "25 mm diameter, 2 mm thick"
_PARTS, _FEWEST_PARTS = 600, 30
_BOUGHT_BY = ("select", "match", "given")
_GUARD_BANDS_OF_ROOM = 1.5
"""A bought filter's limits leave this many guard bands of a usual instrument, or not even the filter itself passes."""
_PEAK_SHARE_IN_BAND = 0.1
"""A filter that passes less than this share of its peak where the sensor sees is specified over its whole curve."""


def specification_of(design: SavedDesign) -> Specification:
    """The specification stored with a design, or else the one that `calib design tolerance` gives it."""
    return design.specification or derive_specification(Scorer(design))


def derive_specification(
    scorer: Scorer,
    *,
    max_delta_e: float | None = None,
    shift_nm: float | None = None,
    ripple: float | None = None,
    thickness_error: float | None = None,
    seed: int = 0,
) -> Specification:
    """Find the limits afresh. The arguments are those of `tolerance_sheet`."""
    design, errors = scorer.design, scorer.errors(thinned=True)
    if design.recipe is not None:
        if shift_nm is not None or ripple is not None:
            raise InputError("`shift_nm=` and `ripple=` describe a filter without a recipe. Give `thickness_error=`.")
        return _for_coatings(scorer, errors, max_delta_e, thickness_error, seed)
    if thickness_error is not None:
        raise InputError("`thickness_error=` needs a design with a recipe. Give `shift_nm=` and `ripple=`.")

    def setting(name: str, given: float | None) -> float | None:
        stored = design.limits.get(name)
        return stored if given is None and isinstance(stored, float | int) and stored > 0 else given

    process = fabrication(setting("shift_nm", shift_nm), setting("ripple", ripple))
    limit, allowed_nm, band = find_limits(errors, process, max_delta_e, seeded(seed))
    filters = {name: _table(scorer, name, band, allowed_nm) for name in filters_to_make(design)}
    for name in filter(lambda name: _is_bought(design, name), filters):
        own = scorer.own_curve(name)
        scan = usual_scan(own.wavelength_nm, own.nominal)
        filters[name] = _with_provable_shift(filters[name], own, scan)
        if max_delta_e is None:
            error = scorer.measured(name, scan, 0.0, 1.0)[2]
            limit = max(limit, errors.designed + _GUARD_BANDS_OF_ROOM * (error.highest - errors.designed))
    basis = {"shift_nm": process.shift_nm, "ripple": process.ripple, "band": band, "seed": seed}
    return _specification(scorer, filters, errors.designed, limit, basis)


def _is_bought(design: SavedDesign, name: str) -> bool:
    return name in design.source_curves or design.method.startswith(_BOUGHT_BY)


def _table(scorer: Scorer, name: str, band: float, shift_nm: float) -> FilterLimits:
    """The band about a filter's curve, at that curve's own sampling, with a width in wavelength at steep edges.

    A bought filter's edge may lie anywhere between its samples; and further off, if only the grid's were kept.
    """
    own, nm, edge_nm = scorer.own_curve(name), scorer.wavelength_nm[scorer.sensed], EDGE_NM
    if _is_bought(scorer.design, name):
        own_nm, step_nm = own.wavelength_nm, float(np.median(np.diff(own.wavelength_nm)))
        edge_nm = max(EDGE_NM, step_nm / 2 if name in scorer.design.source_curves else 1.5 * step_nm)
        inner_nm = own_nm[(own_nm > nm[0] + EDGE_NM / 2) & (own_nm < nm[-1] - EDGE_NM / 2)]
        nm = np.union1d(nm if inner_nm.size < nm.size else nm[[0, -1]], inner_nm.round(2))
        if own.at(nm).max() < _PEAK_SHARE_IN_BAND * own.nominal.max():
            nm = own_nm.round(2)
    curve = own.at(nm)
    low, high = envelope(nm, curve, edge_nm)
    room = band * (curve + RIPPLE_PEDESTAL)
    scale = min(1.0, MAKEABLE_PEAK / max(curve.max(), 1e-9), 1 / (curve + room).max())
    below, above = ((scale * np.maximum(room, side)).clip(LEAST_ROOM) for side in (curve - low, high - curve))
    limits = _limits(nm, scale * curve, below, above, shift_nm)
    sampled = scale * own.nominal[own.wavelength_nm.clip(nm[0], nm[-1]) == own.wavelength_nm].max(initial=0.0)
    return limits.model_copy(update={"min_peak": min(limits.min_peak, least_peak(sampled))})


def _with_provable_shift(limits: FilterLimits, own: Template, scan: Scan) -> FilterLimits:
    guard_nm = COVERAGE * own.shift_uncertainty_nm(
        scan.between(limits.wavelength_nm[0], limits.wavelength_nm[-1]), 0, 1
    )
    needed_nm = float(np.ceil(10 * _GUARD_BANDS_OF_ROOM * guard_nm) / 10)
    has_position = table_of(limits).has_position
    return limits.model_copy(update={"max_shift_nm": max(limits.max_shift_nm, needed_nm * has_position)})


def coated_parts(design: SavedDesign, thickness_error: float, count: int, rng: np.random.Generator) -> Array:
    """Shape (count, P, N): the design's coatings as a shop would make them, at normal incidence."""
    from calib.filter_design.coating.recipe import optics_of, stack_of  # Only a recipe needs the compiled optics.
    from designs.coating.solve import made_curves

    assert design.recipe is not None
    optics = optics_of(design.recipe, design.filters.wavelength_nm, np.zeros(1))
    stacks = [stack_of(design.recipe, name) for name in design.filters.names]
    return np.concatenate([made_curves(optics, stack, thickness_error, count, rng) for stack in stacks], axis=1)


def _for_coatings(
    scorer: Scorer, errors: MadeErrors, max_delta_e: float | None, thickness_error: float | None, seed: int
) -> Specification:
    """The limits hold nearly all of the accurate parts that the shop's thickness errors give."""
    design, recipe = scorer.design, scorer.design.recipe
    assert recipe is not None
    if thickness_error is None:
        thickness_error = recipe.thickness_error or USUAL_THICKNESS_ERROR
    if not 0 < thickness_error <= 0.1:
        raise InputError(
            f"`thickness_error=` is a fraction above 0 and up to 0.1 (1% is 0.01), not {thickness_error:g}."
        )
    parts = coated_parts(design, thickness_error, _PARTS, seeded(seed))
    made, limit = errors.of(parts), delta_e_limit(errors.designed, max_delta_e)
    if max_delta_e is None:
        limit = float(np.ceil(100 * max(limit, np.quantile(made, HELD_SHARE))) / 100)
    if (accurate := made <= limit).sum() < _FEWEST_PARTS:
        raise InputError(
            f"With thickness errors of {100 * thickness_error:g}%, only {accurate.mean():.0%} of parts would have a "
            f"mean ΔE of {limit:g} or less; their median is {np.median(made):.3f}. Raise `max_delta_e=`."
        )
    filters, band, sensed = {}, 0.0, scorer.sensed
    for index, (name, curve) in enumerate(zip(design.filters.names, design.filters.values.T, strict=True)):
        template = Template(scorer.wavelength_nm[sensed], curve[sensed])
        room, allowed_nm = limits_holding(template, parts[accurate, index, sensed], LEAST_ROOM)
        filters[name] = _limits(template.wavelength_nm, template.nominal, room, room, allowed_nm)
        band = max(band, max(room / (template.nominal + RIPPLE_PEDESTAL)))
    basis = {"thickness_error": thickness_error, "band": round(band, 3), "seed": seed}
    found = _specification(scorer, filters, errors.designed, limit, basis)
    return found.model_copy(update={"substrate": recipe.substrate.name, "field_deg": recipe.field_deg})


def _limits(nm: Array, nominal: Array, below: Array, above: Array, shift_nm: float) -> FilterLimits:
    """Rounded as the sheet prints them, so that the printed limit is the one that is applied."""
    nominal = np.clip(nominal, 0, 1)
    # A peak at an end of the table may be shifted out of it.
    peak = Template(nm, nominal).at(nm, np.array([-shift_nm, shift_nm])).max(axis=1).min()
    return FilterLimits(
        wavelength_nm=nm.tolist(),
        nominal=nominal.round(4).tolist(),
        least=np.maximum(nominal - below, 0).round(4).tolist(),
        greatest=np.minimum(nominal + above, 1).round(4).tolist(),
        max_shift_nm=shift_nm,
        min_peak=least_peak(peak),
    )


def _specification(
    scorer: Scorer, filters: Mapping[str, FilterLimits], designed: float, limit: float, basis: Mapping[str, float]
) -> Specification:
    curves = scorer.design.filters.values.round(6).astype("<f8")
    return Specification(
        part_number=f"CF-{hashlib.sha256(curves.tobytes()).hexdigest()[:6].upper()}",
        filters=dict(filters),
        formula=scorer.problem.formula,
        designed_delta_e=designed,
        max_delta_e=limit,
        substrate="Optical glass of the maker's choice",
        size=DEFAULT_SIZE,
        basis=dict(basis),
        **{name: Specification.model_fields[name].default for name in Specification.added_later},
    )
