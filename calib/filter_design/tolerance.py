"""The order sheet for a filter's manufacturer: a design's specification, and how often a process will meet it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.errors import InputError
from calib.files.atomic import write_atomic
from calib.files.display import Plotted
from calib.files.formats.design_file import FORMAT_VERSION, SavedDesign, load_design
from calib.files.parts import Blocking, Specification
from calib.files.sections import Block, Fields, Picture, Table
from calib.filter_design.acceptance.drawing import table_of
from calib.filter_design.acceptance.limit_tables import table_rows
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.acceptance.sheet_text import order_lines
from calib.filter_design.acceptance.specification import coated_parts, derive_specification
from calib.filter_design.inputs import seeded
from calib.filter_design.prefilter import fabrication
from designs.acceptance.process import within_limits
from designs.colorimetry import Formula
from designs.prefilter.perturbation import RIPPLE_PEDESTAL
from designs.prefilter.tolerance import delta_e_limit, worst_case
from designs.spectra import Array, Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS, _SHOWN_ROWS = 500, 45
_TABLE_HEADINGS = ("Wavelength, nm", "Least, %", "Nominal, %", "Greatest, %")
_HARD_TO_MEASURE_NM = 1.0
_BLOCKED_NM, _EDGE_NM = (300.0, 1100.0), 30.0
_FOUND = ("filters", "designed_delta_e", "max_delta_e", "basis")


@dataclass(frozen=True, eq=False, kw_only=True)
class ToleranceSheet(Plotted):
    """What to order. A filter is accepted if, moved by at most `shift_nm`, it lies within the band.

    Errors are noise-free means at normal incidence, with a linear matrix refitted to the delivered filter's curve.

    Attributes:
        curves: For each filter, its target and the band's edges: `NAME`, `NAME lower` and `NAME upper`, at the level of
            the design. The specification's table has them at a level that can be made.
        band: Its half-width, as a share of the transmittance plus 0.1; for a coating, where that share is greatest.
        max_delta_e: The limit on each delivered filter's error.
        worst_delta_e: The greatest error found for a filter within the band: by shaping its deviation to do most harm
            or, for a coating, among the simulated parts. Above `max_delta_e`, such a filter is rejected.
        expected_yield: The share of filters (or whole sets) from the process that meet every limit.
        colour_yield: The share that meet `max_delta_e`, accepted or not.
        process_shift_nm: The standard deviation of shift assumed of the process; 0 for a coating.
        process_ripple: That of its ripple; 0 for a coating.
        design: The design with this specification in it. Save it, so that deliveries are judged by this sheet.
    """

    drawn_by = "calib.filter_design.tolerance:_draw"

    curves: Spectra
    shift_nm: float
    band: float
    formula: Formula
    designed_delta_e: float
    max_delta_e: float
    worst_delta_e: float
    expected_yield: float
    colour_yield: float
    process_shift_nm: float
    process_ripple: float
    design: SavedDesign | None = None

    def plot(self, path: Path | str | None = None, *, overwrite: bool = False) -> "Figure":
        """The sheet's pages side by side. With a `path`, also save it; a PDF has a page for each."""
        if path is None or Path(path).suffix.lower() != ".pdf":
            return super().plot(path, overwrite=overwrite)
        from calib.filter_design.acceptance.sheet_pages import pages_pdf

        content, first_page = pages_pdf(self.ordered)
        write_atomic(path, content, overwrite=overwrite)
        return first_page

    @property
    def ordered(self) -> SavedDesign:
        """`design`, which a sheet from `tolerance_sheet` always has."""
        if self.design is None or self.design.specification is None:
            raise InputError("This sheet has no specification. Make one with `tolerance_sheet`.")
        return self.design

    @property
    def specification(self) -> Specification:
        assert self.ordered.specification is not None
        return self.ordered.specification

    def sections(self) -> Iterator[Block]:
        yield Fields([(heading, [text]) for heading, text in order_lines(self.ordered)])
        yield Picture("Each filter's nominal curve within its limits", lambda: _draw_limits(self))
        for name, limits in self.specification.filters.items():
            rows = table_rows(limits)
            stride = -(-len(rows) // _SHOWN_ROWS)
            some = f" (one row in {stride}; the order has them all)" * (stride > 1)
            yield Table(f"Transmittance of {name}{some}", _TABLE_HEADINGS, rows[::stride], text_columns=0)
        yield from sheet_lines(self)

    def to_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name not in ("curves", "design")}
        terms = {name: getattr(self.specification, name) for name in Specification.added_later}
        return figures | {"specification": self.specification.model_dump() | terms, "simulated": self.curves.simulated}


def _draw(sheet: ToleranceSheet) -> "Figure":
    from calib.filter_design.acceptance.sheet_pages import draw_sheet

    return draw_sheet(sheet.ordered)


def _draw_limits(sheet: ToleranceSheet) -> "Figure":
    from calib.filter_design.acceptance.sheet_pages import limits_figure

    return limits_figure(sheet.ordered)


def tolerance_sheet(
    design: SavedDesign | Path | str,
    *,
    max_delta_e: float | None = None,
    shift_nm: float | None = None,
    ripple: float | None = None,
    seed: int | None = None,
    thickness_error: float | None = None,
    min_peak: float | None = None,
    blocking: float | None = None,
    blocking_ranges_nm: Sequence[tuple[float, float]] | None = None,
    part_number: str | None = None,
    revision: str | None = None,
    substrate: str | None = None,
    size: str | None = None,
    field_deg: float | None = None,
    quantity: int | None = None,
    clear_aperture: str | None = None,
    surface_quality: str | None = None,
    wedge: str | None = None,
    durability: str | None = None,
) -> ToleranceSheet:
    """Find how far a saved design's filters may stray. What is not given stays as the design's specification has it.

    Args:
        max_delta_e: The greatest acceptable mean ΔE. By default a tenth more than the design's, and at least 0.02 more.
            That is raised if it would leave a shift below 2 nm and a band below 0.03, or reject over 1% of a coating's
            parts.
        shift_nm: The standard deviation of the maker's shift; by default that of a robust design, or 1 nm.
        ripple: That of the maker's error in transmittance; by default that of a robust design, or 0.01.
        thickness_error: For a coating, in place of those two: that of each layer's thickness, as a share of it.
        min_peak: The least peak transmittance; by default 0.8 of the nominal one.
        blocking: The greatest transmittance at any point outside the band, or 0 for no such limit, as by default.
        blocking_ranges_nm: Where it applies; by default from 30 nm beyond the band, out to 300 and 1100 nm.
        revision: By default A, or the next letter if a sheet that was issued changes.
        field_deg: The greatest angle of incidence in use, for a filter without a recipe.
        quantity: Of pieces, or of whole sets. It alone makes no new revision.
        clear_aperture: In the shop's words, as are the last three. Each has a usual commercial grade by default.
    """
    saved = design if isinstance(design, SavedDesign) else load_design(design)
    scorer, stored = Scorer(saved), saved.specification
    given = {"max_delta_e": max_delta_e, "shift_nm": shift_nm, "ripple": ripple, "thickness_error": thickness_error}
    settings: dict[str, Any] = {key: value for key, value in (given | {"seed": seed}).items() if value is not None}
    found = stored
    if found is None or settings:
        earlier = {
            key: value for key, value in (stored.basis if stored else {}).items() if key not in ("band", "min_peak")
        }
        settings = earlier | settings | {"seed": int(settings.get("seed", earlier.get("seed", 0)))}
        found = derive_specification(scorer, **settings)
        found = found.model_copy(update={"basis": found.basis | settings})
        if stored is not None:
            found = stored.model_copy(update={name: getattr(found, name) for name in _FOUND})
            min_peak = stored.basis.get("min_peak") if min_peak is None else min_peak
    if saved.recipe is not None and (substrate is not None or field_deg is not None):
        raise InputError("A coating's substrate and field are those of its recipe. Design it again to change them.")
    if field_deg is not None and not 0 <= field_deg <= 60:
        raise InputError(f"`field_deg=` must be from 0 to 60 degrees, not {field_deg:g}.")
    words = {"part_number": part_number, "substrate": substrate, "size": size, "field_deg": field_deg}
    words |= {
        "clear_aperture": clear_aperture,
        "surface_quality": surface_quality,
        "wedge": wedge,
        "durability": durability,
    }
    found = found.model_copy(update={key: value for key, value in words.items() if value not in (None, "")})
    found = _with_blocking(_with_peak(found, min_peak), blocking, blocking_ranges_nm)
    if revision is None and stored is not None and stored.date and found != stored:
        revision = next_revision(stored.revision)
    found = found.model_copy(update={"revision": revision or found.revision})
    if found != stored or not found.date:
        found = found.model_copy(update={"date": date.today().isoformat()})
    if quantity is not None:
        if quantity < 1:
            raise InputError(f"`quantity=` must be 1 or more, not {quantity}.")
        found = found.model_copy(update={"quantity": quantity})
    return describe(scorer, found)


def _with_peak(specification: Specification, min_peak: float | None) -> Specification:
    if min_peak is None:
        return specification
    for name, limits in specification.filters.items():
        if not 0 <= min_peak < max(limits.nominal):
            raise InputError(
                f"The nominal curve of {name} peaks at {max(limits.nominal):.3f}, so `min_peak=` must be a fraction "
                f"below that, not {min_peak:g}."
            )
    filters = {name: known.model_copy(update={"min_peak": min_peak}) for name, known in specification.filters.items()}
    return specification.model_copy(update={"filters": filters, "basis": specification.basis | {"min_peak": min_peak}})


def _with_blocking(
    specification: Specification, limit: float | None, ranges_nm: Sequence[tuple[float, float]] | None
) -> Specification:
    earlier = specification.blocking
    if limit is None and not ranges_nm:
        return specification
    if limit == 0:
        return specification.model_copy(update={"blocking": None})
    kept = earlier if limit is None else None
    limit = kept.max_transmittance if kept else limit
    if limit is None or not 0 < limit < 1:
        raise InputError("`blocking=` is the greatest transmittance outside the band, as a fraction: 1% is 0.01.")
    band_nm = sorted(nm for limits in specification.filters.values() for nm in limits.wavelength_nm)
    usual = [(_BLOCKED_NM[0], band_nm[0] - _EDGE_NM), (band_nm[-1] + _EDGE_NM, _BLOCKED_NM[1])]
    ranges = list(ranges_nm or (earlier.ranges_nm if earlier else [ends for ends in usual if ends[0] < ends[1]]))
    for first, last in ranges:
        if not 0 < first < last < np.inf or (first < band_nm[-1] and last > band_nm[0]):
            raise InputError(
                f"The blocking range {first:g}:{last:g} must ascend, and lie outside the band, {band_nm[0]:g}-"
                f"{band_nm[-1]:g} nm."
            )
    return specification.model_copy(
        update={"blocking": Blocking(max_transmittance=limit, ranges_nm=ranges, kind=kept.kind if kept else "every")}
    )


def next_revision(revision: str) -> str:
    if revision.isdecimal():
        return str(int(revision) + 1)
    return revision[:-1] + chr(ord(revision[-1]) + 1) if "A" <= revision[-1:].upper() < "Z" else f"{revision}A"


def describe(scorer: Scorer, specification: Specification) -> ToleranceSheet:
    """The sheet of a specification. The yields are of fresh simulated parts, measured without error."""
    design, basis, errors = scorer.design, specification.basis, scorer.errors(thinned=True)
    rng, names = seeded(int(basis.get("seed", 0)) + 1), design.filters.names
    if design.recipe is None:
        process = fabrication(basis.get("shift_nm"), basis.get("ripple"))
        draws = [process.draw(scorer.wavelength_nm, _PARTS // 2, rng) for _ in names]
        parts = errors.make(*map(np.array, zip(*draws, strict=True)))
    else:
        parts = coated_parts(design, basis["thickness_error"], _PARTS, rng)
    within = np.ones(len(parts), dtype=bool)
    for name, limits in specification.filters.items():
        table, curves = table_of(limits), parts[:, names.index(name), scorer.sensed]
        if design.recipe is None:
            curves = _made_at(table.wavelength_nm, scorer, name, *draws[names.index(name)])
        curves = curves * table.nominal.max() / max(scorer.own_curve(name).at(table.wavelength_nm).max(), 1e-12)
        within &= within_limits(table, limits.max_shift_nm, curves) & (curves.max(axis=1) >= limits.min_peak)
    made, allowed_nm = errors.of(parts), max(limits.max_shift_nm for limits in specification.filters.values())
    accurate = made <= specification.max_delta_e
    return ToleranceSheet(
        curves=_edges(design, specification),
        shift_nm=allowed_nm,
        band=basis["band"],
        formula=specification.formula,
        designed_delta_e=specification.designed_delta_e,
        max_delta_e=specification.max_delta_e,
        worst_delta_e=float(made[within].max(initial=0))
        if design.recipe
        else worst_case(errors, allowed_nm, basis["band"]),
        expected_yield=float(np.mean(within & accurate)),
        colour_yield=float(accurate.mean()),
        process_shift_nm=basis.get("shift_nm", 0.0),
        process_ripple=basis.get("ripple", 0.0),
        design=design
        if specification == design.specification
        else design.model_copy(update={"specification": specification, "version": FORMAT_VERSION}),
    )


def _made_at(rows_nm: Array, scorer: Scorer, name: str, shifts_nm: Array, ripples: Array) -> Array:
    """Shape (K, rows): parts with these errors, made from a filter's own curve and not from that on the grid."""
    at_rows = np.array([np.interp(rows_nm, scorer.wavelength_nm, ripple) for ripple in ripples])
    moved = scorer.own_curve(name).at(rows_nm, shifts_nm)
    return np.asarray(moved + at_rows * (moved + RIPPLE_PEDESTAL))


def _edges(design: SavedDesign, specification: Specification) -> Spectra:
    filters, nm = design.filters, design.filters.wavelength_nm
    room = specification.basis["band"] * (filters.values + RIPPLE_PEDESTAL)
    if design.recipe is not None:
        tables = [table_of(specification.filters[name]) for name in filters.names]
        rooms = [(t.wavelength_nm, np.maximum(t.greatest - t.nominal, t.nominal - t.least)) for t in tables]
        room = np.column_stack([np.interp(nm, *known, left=1, right=1) for known in rooms])
    edges = np.stack([filters.values, np.maximum(filters.values - room, 0), np.minimum(filters.values + room, 1)], 2)
    names = tuple(name + edge for name in filters.names for edge in ("", " lower", " upper"))
    return Spectra(nm, edges.reshape(nm.size, -1), names, "transmittance", simulated=design.simulated)


def sheet_lines(sheet: ToleranceSheet) -> list[str]:
    """What the buyer should know of a sheet, beside what it asks of the maker."""
    basis = sheet.specification.basis
    process = f"shifts by {sheet.process_shift_nm:g} nm and ripples by {100 * sheet.process_ripple:g}%"
    if "thickness_error" in basis:
        process = f"misses each layer's thickness by {100 * basis['thickness_error']:g}%"
    raised = (
        "That limit is more than the usual tenth above the design's, because few pieces would meet a tighter one. "
        "Set your own with --max-delta-e, and check the yield."
    )
    tight = "A shift this small is hard to measure, so even good pieces may be inconclusive. Raise --max-delta-e."
    return [
        f"Expected yield: {sheet.expected_yield:.0%} meet every limit, and {sheet.colour_yield:.0%} the one on ΔE, "
        f"from a process that {process} (standard deviations). The yield leaves out blocking, and pieces that are too "
        "close to a limit to tell.",
        f"Mean ΔE (CIE {sheet.formula}) at normal incidence: {sheet.designed_delta_e:.3f} as designed. A piece above "
        f"{sheet.max_delta_e:.3f} is rejected, even if it is within the table; the worst such curve found gives "
        f"{sheet.worst_delta_e:.3f}.",
        *[raised]
        * ("max_delta_e" not in basis and sheet.max_delta_e > delta_e_limit(sheet.designed_delta_e, None) + 0.01),
        *[tight] * (sheet.shift_nm < _HARD_TO_MEASURE_NM),
    ]
