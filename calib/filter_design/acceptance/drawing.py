"""Limits on a filter's curve, as an optical drawing gives them. A specification file and a sheet both become these."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calib.errors import InputError
from calib.files.parts import FilterLimits, Specification
from designs.acceptance.curves import Table

EdgeKind = Literal["cut-on", "cut-off", "centre", "width"]
RangeKind = Literal["mean", "every", "peak"]
Span = tuple[float, float]


def span_text(span_nm: Span | None) -> str:
    return "" if span_nm is None else f" from {span_nm[0]:g} to {span_nm[1]:g} nm"


def percent(fraction: float, *, density: bool = False) -> str:
    """With enough digits for a blocked range, and if asked the optical density too."""
    size = abs(fraction)
    digits = 2 if size >= 1e-3 or size < 1e-12 else int(np.ceil(-np.log10(size))) - 1
    return f"{fraction:.{digits}%}" + (f" (OD {-np.log10(fraction):.1f})" if density and fraction > 0 else "")


@dataclass(frozen=True)
class Bounds:
    """A limit on one figure: in nm for an edge, or else a fraction.

    Attributes:
        span_nm: The range that a transmittance is taken over, or in which an edge and its peak are looked for.
        level: The transmittance at which an edge is taken, if not half the peak.
        as_density: Whether it was given as an optical density.
        cause: What a miss is called, if not `kind`.
        placed_by: For a width, the limit that says which of several passbands is meant.
    """

    kind: EdgeKind | RangeKind
    least: float | None
    greatest: float | None
    span_nm: Span | None = None
    level: float | None = None
    as_density: bool = False
    cause: str = ""
    placed_by: "Bounds | None" = None

    @property
    def in_nm(self) -> bool:
        return self.kind not in ("mean", "every", "peak")

    @property
    def subject(self) -> str:
        names = {"mean": "mean transmittance", "every": "transmittance", "peak": "peak transmittance"}
        level = "" if self.level is None else f" at {100 * self.level:g}%"
        return names.get(self.kind, self.kind) + level + span_text(self.span_nm)

    def text(self, value: float) -> str:
        return f"{round(value, 2):g} nm" if self.in_nm else percent(value, density=self.as_density)

    @property
    def demand(self) -> str:
        if self.least is not None and self.greatest is not None:
            return f"from {self.text(self.least)} to {self.text(self.greatest)}"
        return (
            f"at least {self.text(self.least)}"
            if self.least is not None
            else f"at most {self.text(self.greatest or 0)}"
        )

    def __str__(self) -> str:
        return f"{self.subject} {self.demand}{' at every point' * (self.kind == 'every')}"


@dataclass(frozen=True, eq=False)
class Corridor:
    """A table of least and greatest values that a curve must keep to, once it has been moved by at most `shift_nm`.

    Attributes:
        has_nominal: Whether the table's middle is a curve that was asked for, so that a shift can be fitted to it.
        causes: What a miss of the table and of the shift are called, if not `kind`.
    """

    kind: Literal["table", "golden"]
    table: Table
    source: str
    shift_nm: float | None = None
    has_nominal: bool = True
    causes: tuple[str, str] | None = None

    @property
    def span_nm(self) -> Span:
        return float(self.table.wavelength_nm[0]), float(self.table.wavelength_nm[-1])

    def __str__(self) -> str:
        shift = "" if self.shift_nm is None else f"; shift within ±{self.shift_nm:g} nm"
        return f"within {self.source}{span_text(self.span_nm)}{', at any one level' * self.table.any_level}{shift}"


Limit = Bounds | Corridor


@dataclass(frozen=True, eq=False)
class Drawing:
    """The limits on each filter of a part, by the filter's name."""

    part: str
    revision: str
    filters: dict[str, tuple[Limit, ...]]
    simulated: bool = False

    @property
    def title(self) -> str:
        return self.part + f", revision {self.revision}" * bool(self.revision)

    def corridor(self, name: str) -> Corridor | None:
        return next((limit for limit in self.filters[name] if isinstance(limit, Corridor)), None)

    def with_shift(self, shift_nm: float | None) -> "Drawing":
        """With another limit on the shift of each table, if one is given."""
        if shift_nm is None:
            return self
        if not 0 <= shift_nm < np.inf:
            raise InputError(f"`max_shift_nm=` must be zero or more nanometres, not {shift_nm:g}.")
        if not any(map(self.corridor, self.filters)):
            raise InputError(f"`max_shift_nm=` applies to a table or a golden sample, and {self.part} has neither.")
        filters = {
            name: tuple(replace(one, shift_nm=shift_nm) if isinstance(one, Corridor) else one for one in limits)
            for name, limits in self.filters.items()
        }
        return replace(self, filters=filters)


def table_of(limits: FilterLimits) -> Table:
    nm, nominal, least, greatest = np.array([limits.wavelength_nm, limits.nominal, limits.least, limits.greatest])
    return Table(nm, nominal, least, greatest)


def drawing_of(sheet: Specification) -> Drawing:
    """All of a design's sheet but its limit on colour. Misses keep the names that `calib validate` gives them."""
    blocking = sheet.blocking
    blocked = [
        Bounds(blocking.kind, None, blocking.max_transmittance, span_nm, cause="blocking")
        for span_nm in (blocking.ranges_nm if blocking else ())
        if blocking
    ]
    filters: dict[str, tuple[Limit, ...]] = {}
    for name, limits in sheet.filters.items():
        causes = "filter-shape", "filter-shift"
        table = Corridor("table", table_of(limits), "the sheet's table", limits.max_shift_nm, causes=causes)
        peak = Bounds("peak", limits.min_peak, None, table.span_nm, cause="low-transmittance")
        filters[name] = (*blocked, peak, table)
    return Drawing(sheet.part_number, sheet.revision, filters)
