"""A curve against a table of least and greatest values: its shape, and how far it has shifted."""

from dataclasses import dataclass, replace

import numpy as np

from calib.filter_design.acceptance.checks import WIDEST_STEP_NM, LimitCheck, gap_in, too_few_readings
from calib.filter_design.acceptance.drawing import Corridor, span_text
from designs.acceptance.curves import SEARCH_NM
from designs.acceptance.features import Bounded
from designs.acceptance.guard import COVERAGE, coverage_of_extreme
from designs.acceptance.scan import Scan
from designs.spectra import Array

_FEWEST_READINGS = 4
"""A shift and a level would fit fewer, whatever their shape."""
_SHIFT_STEPS = 20
_STRAY_OF_ANOTHER_FILTER = 5.0
"""A curve that strays this many times as far as the table allows is not the nominal one, so it has no shift."""
_OPAQUE_LEVEL = 0.005
"""Below this share of the nominal level, a scan shows no curve to compare."""


@dataclass(frozen=True)
class Placing:
    """How a scan lies in a table.

    Attributes:
        shift_nm: How far it lies towards the red of the nominal curve; None if it has no position.
        level: Its height, as a share of the nominal one's.
        fitted_nm: The best shift, whether or not it has a position; None unless the whole curve was seen.
    """

    checks: tuple[LimitCheck, ...] = ()
    shift_nm: float | None = None
    level: float | None = None
    fitted_nm: float | None = None


def check_corridor(scan: Scan, limit: Corridor) -> Placing:
    table, span_nm = limit.table, limit.span_nm
    inside, allowed_nm = scan.between(*span_nm), limit.shift_nm or 0.0
    widest_nm = max(WIDEST_STEP_NM, 1.01 * np.diff(table.wavelength_nm).max() * table.any_level)
    gap_nm = gap_in(scan, span_nm, widest_nm, widest_nm / 2 if table.any_level else max(allowed_nm, 1.0))
    if inside.values.size < _FEWEST_READINGS:
        unseen = _shape(limit, Bounded(None, 0, np.inf), "")
        return Placing((unseen.not_covered(too_few_readings(span_nm), span_nm),))
    shifts, levels = table.fit(inside.wavelength_nm, inside.values[None], min(max(SEARCH_NM, 2 * allowed_nm), 100))
    movable = limit.has_nominal and limit.shift_nm is not None and table.has_position
    shift_nm, level = float(shifts[0]) * movable, float(levels[0])
    if opaque := level < _OPAQUE_LEVEL:
        shape = _check_shape(scan, limit, 0.0, 1.0, 0.0)
    else:
        shape = _check_shape(scan, limit, shift_nm, level, allowed_nm, fitted=movable)
    placed = movable and not opaque and not (shape.verdict == "fail" and (shape.value or 0) > _STRAY_OF_ANOTHER_FILTER)
    checks = [_check_shift(limit, shift_nm, table.shift_uncertainty_nm(inside, shift_nm, level))] if placed else []
    if gap_nm is not None and shape.verdict != "fail":
        shape = shape.not_covered(too_few_readings(gap_nm), span_nm)
    whole = gap_nm is None and not opaque
    found_level = level if limit.has_nominal else None
    return Placing((*checks, shape), shift_nm if placed else None, found_level, shift_nm if whole else None)


def _check_shift(limit: Corridor, shift_nm: float, uncertainty_nm: float) -> LimitCheck:
    allowed_nm, guard_nm = limit.shift_nm or 0.0, COVERAGE * uncertainty_nm
    check = LimitCheck.of(
        limit.causes[1] if limit.causes else limit.kind,
        "shift" + span_text(limit.span_nm) * (not limit.causes),
        "nm",
        Bounded(shift_nm, shift_nm - guard_nm, shift_nm + guard_nm),
        (-allowed_nm, allowed_nm),
        f"The curve lies {abs(shift_nm):.1f} ± {guard_nm:.1f} nm to the {'red' if shift_nm > 0 else 'blue'} of "
        f"{'its design' if limit.causes else 'the nominal one'}; the limit is {allowed_nm:g} nm.",
        "Check that it is square to the beam. If so, have it remade, or allow the shift with --max-shift-nm.",
    )
    return replace(check, limit=allowed_nm)


def _shape(limit: Corridor, used: Bounded, statement: str) -> LimitCheck:
    return LimitCheck.of(
        limit.causes[0] if limit.causes else limit.kind,
        "tolerance used" + span_text(limit.span_nm) * (not limit.causes),
        "fraction",
        used,
        (None, 1.0),
        statement,
        f"Have it remade: its shape is wrong{', whatever the shift and the level' * limit.table.any_level}.",
    )


def _check_shape(
    scan: Scan, limit: Corridor, shift_nm: float, level: float, allowed_nm: float, *, fitted: bool = False
) -> LimitCheck:
    """Whether some allowed shift, and any allowed factor, put the curve within the table.

    A fitted shift is always tried, so that a curve that is only shifted is not also called misshapen. A failure needs
    a wider guard against noise than a pass does, because one of many readings will be far out by chance.
    """
    table, inside = limit.table, scan.between(*limit.span_nm)
    nm, values, doubt_nm = inside.wavelength_nm, inside.values, COVERAGE * scan.wavelength_uncertainty_nm
    shifts_nm = np.unique(
        np.append(np.arange(-_SHIFT_STEPS - 5, _SHIFT_STEPS + 6) * allowed_nm / _SHIFT_STEPS, shift_nm)
    )

    def least_excursions(low: Array, high: Array, reach_nm: float) -> Array:
        tried_nm = shifts_nm[np.abs(shifts_nm) <= max(reach_nm, abs(shift_nm)) + 1e-9]
        found = table.excursions(nm, low, high, tried_nm, table.best_factors(nm, low, high, tried_nm, level))
        return np.asarray(found[found.max(axis=1).argmin()])

    # The doubt of the wavelength scale that the allowed shift does not take up falls on each reading.
    low, high = inside.swept(0.0 if fitted else max(doubt_nm - allowed_nm, 0.0))
    near, far = inside.guard(), inside.guard(coverage_of_extreme(values.size))
    used = least_excursions(values, values, allowed_nm)
    highest = float(least_excursions(low - near, high + near, allowed_nm - doubt_nm).max())
    lowest = float(least_excursions(high + far, low - far, allowed_nm + doubt_nm).max())
    return _shape(
        limit,
        Bounded(float(used.max()), lowest, highest),
        f"Near {nm[used.argmax()]:.0f} nm the curve strays by {used.max():.0%} of what {limit.source} allows "
        f"({max(0, lowest):.0%} to {highest:.0%}, given the uncertainty).",
    )
