"""One measured filter against its limits. `calib accept` and `calib validate` both decide here."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from calib.errors import InputError
from calib.files.formats.design_file import SavedDesign
from calib.files.parts import Specification
from calib.filter_design.acceptance.checks import LimitCheck, bad_baseline, check_bounds, guard_of
from calib.filter_design.acceptance.corridor import Placing, check_corridor
from calib.filter_design.acceptance.drawing import Corridor, Drawing, drawing_of
from calib.filter_design.acceptance.scoring import Scorer
from calib.filter_design.acceptance.specification import specification_of
from designs.acceptance.guard import Verdict, worst_of
from designs.acceptance.scan import Scan
from designs.spectra import Array

_BASELINE_REMEDY = "Check the file's units, or take the baseline again with an empty beam."


@dataclass(frozen=True)
class Conformity:
    """Whether a filter meets its limits. A figure is None if the scan does not allow it to be found.

    Attributes:
        causes: Of the limits that failed or, if none did, of those that are undecided.
        shift_nm: How far the curve lies towards the red of the nominal one.
        level: Its height, as a share of the nominal one's.
        delta_e: The mean error with a matrix fitted to this curve. The design's other filters are taken as designed.
        curve: The scan at the design's wavelengths.
    """

    name: str
    verdict: Verdict
    causes: tuple[str, ...]
    shift_nm: float | None
    level: float | None
    delta_e: float | None
    limits: tuple[LimitCheck, ...]
    curve: Array | None = field(default=None, repr=False, compare=False)


def judge_filter(
    design: SavedDesign,
    name: str,
    wavelength_nm: Array,
    measured: Array,
    uncertainty: Array | float,
    *,
    wavelength_uncertainty_nm: float,
    max_shift_nm: float | None = None,
    specification: Specification | None = None,
) -> Conformity:
    """Judge the measured transmittance of the design's filter `name`. Every limit is guard-banded.

    Args:
        measured: NaN where it is not to be used.
        uncertainty: Standard, and independent from one wavelength to the next.
        max_shift_nm: Replaces the specification's limit on the shift.
        specification: That of the design, if it is already at hand.
    """
    noise = np.broadcast_to(uncertainty, measured.shape)
    known = np.isfinite(measured) & np.isfinite(noise)
    scan = Scan(wavelength_nm[known], measured[known], noise[known], 0.0, wavelength_uncertainty_nm)
    return Judge.of(design, specification, max_shift_nm)(name, scan)


@dataclass(frozen=True, eq=False)
class Judge:
    """Judges scans by a drawing. For a design, `sheet` and `scorer` add its limit on colour."""

    drawing: Drawing
    sheet: Specification | None = None
    scorer: Scorer | None = None

    @classmethod
    def of(cls, design: SavedDesign, sheet: Specification | None = None, max_shift_nm: float | None = None) -> Self:
        scorer, sheet = Scorer(design), sheet or specification_of(design)
        return cls(drawing_of(sheet).with_shift(max_shift_nm), sheet, scorer)

    def __call__(self, name: str, scan: Scan) -> Conformity:
        if name not in self.drawing.filters:
            raise InputError(f"{self.drawing.part} has no filter {name!r}; it has {', '.join(self.drawing.filters)}.")
        checks: list[LimitCheck] = []
        placing, coarse, delta_e, curve = Placing(), scan.binned(), None, None
        for limit in self.drawing.filters[name]:
            if isinstance(limit, Corridor):
                found = check_corridor(coarse, limit)
                own, placing = list(found.checks), placing if placing.checks else found
            else:
                own = check_bounds(scan, limit)
            if said := bad_baseline(scan.between(*limit.span_nm) if limit.span_nm else scan):
                own = [_on_a_bad_baseline(check, said, limit) for check in own]
            checks += own
        if self.sheet is not None:
            checks = [replace(check, cause=check.fault or check.cause) for check in checks]
            if placing.fitted_nm is not None:
                curve, delta_e, colour = self._colour(name, coarse, placing)
                checks.append(colour)
        verdict = worst_of(check.verdict for check in checks)
        missed = [check for check in checks if check.verdict == verdict != "pass"]
        causes = dict.fromkeys([*(check.cause for check in missed), *(check.fault for check in missed if check.fault)])
        return Conformity(name, verdict, tuple(causes), placing.shift_nm, placing.level, delta_e, tuple(checks), curve)

    def _colour(self, name: str, scan: Scan, placing: Placing) -> tuple[Array, float, LimitCheck]:
        """A shift beyond the sheet's that the user has allowed is not held against the colour either."""
        sheet, scorer, corridor = self.sheet, self.scorer, self.drawing.corridor(name)
        assert sheet and scorer and corridor  # noqa: PT018
        table, shift_nm = corridor.table, placing.shift_nm or 0.0
        beyond_nm = min(abs(shift_nm), corridor.shift_nm or 0.0) - sheet.filters[name].max_shift_nm
        waived_nm = float(np.sign(shift_nm) * max(beyond_nm, 0.0))
        scale = table.nominal.max() / scorer.own_curve(name).at(table.wavelength_nm).max()
        curve, delta_e, error = scorer.measured(
            name, scan, placing.fitted_nm or 0.0, scale * (placing.level or 1.0), waived_nm
        )
        aside = f", leaving aside the {abs(waived_nm):.1f} nm of shift that --max-shift-nm allows" * bool(waived_nm)
        said = (
            f"With a matrix of its own, the mean ΔE is {error.value:.3f} ± {guard_of(error):.3f}{aside}; the limit is "
            f"{sheet.max_delta_e:.3f}."
        )
        remedy = "Have it remade: no matrix makes up for this curve."
        return (
            curve,
            delta_e,
            LimitCheck.of("colour-error", "mean ΔE", "ΔE", error, (None, sheet.max_delta_e), said, remedy),
        )


def _on_a_bad_baseline(check: LimitCheck, said: str, limit: object) -> LimitCheck:
    """An error of scale can pass nothing, and can fail only what does not depend on the level."""
    if check.verdict == "fail" and (check.unit == "nm" or (isinstance(limit, Corridor) and limit.table.any_level)):
        return check
    return replace(check, verdict="inconclusive", statement=said, remedy=_BASELINE_REMEDY, fault="bad-baseline")
