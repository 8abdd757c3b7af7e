"""The block that makes a report fit to sign."""

import hashlib
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from calib.files.formats.design_file import SavedDesign, design_text, load_design
from calib.files.parts import Signature, Specification
from calib.filter_design.acceptance.drawing import Drawing, drawing_of
from calib.filter_design.acceptance.scoring import filters_to_make
from calib.filter_design.acceptance.specification import specification_of

DECISION_RULE = (
    "Guard-banded (JCGM 106:2012), with a guard band of 2 standard uncertainties. Pass: every value is within its "
    "limit by more than the guard band. Fail: some value is beyond its limit by more than the guard band. Otherwise "
    "the result is inconclusive."
)


def design_checksum(design: SavedDesign | Path | str) -> str:
    """The SHA-256 of the design's file, or of the file that saving it would write."""
    content = design_text(design).encode() if isinstance(design, SavedDesign) else Path(design).read_bytes()
    return hashlib.sha256(content).hexdigest()


def limit_lines(drawing: Drawing, max_shift_nm: float | None = None) -> list[str]:
    """Each limit in words."""
    lines = [
        f"{name}: {limit}." if len(drawing.filters) > 1 else f"{str(limit)[0].upper()}{str(limit)[1:]}."
        for name, limits in drawing.filters.items()
        for limit in limits
    ]
    return (
        lines if max_shift_nm is None else [*lines, f"For this report, the limit on the shift is ±{max_shift_nm:g} nm."]
    )


def _colour_line(sheet: Specification) -> str:
    return (
        f"Mean ΔE (CIE {sheet.formula}) at most {sheet.max_delta_e:.3f}, computed from the measured curve with a "
        "matrix of its own."
    )


def signature_for(
    design: SavedDesign | Path | str | None,
    *,
    laboratory: str = "",
    operator: str = "",
    instruments: Sequence[str] = (),
    parts: Sequence[str] = (),
    uncertainties: Sequence[str] = (),
    limits: Sequence[str] = (),
    max_shift_nm: float | None = None,
    specification: Specification | Drawing | None = None,
) -> Signature:
    """The signed block of a report on a design, dated today. `limits` are added to those of its specification."""
    if specification is None and design is not None:
        saved = design if isinstance(design, SavedDesign) else load_design(design)
        specification = specification_of(saved) if filters_to_make(saved) else None
    colour = [_colour_line(specification)] if isinstance(specification, Specification) else []
    drawing = drawing_of(specification) if isinstance(specification, Specification) else specification
    return Signature(
        laboratory=laboratory,
        operator=operator,
        date=date.today().isoformat(),
        instruments=tuple(instruments),
        parts=tuple(parts),
        part_number=drawing.title if drawing else "",
        design_sha256="" if design is None else design_checksum(design),
        uncertainties=tuple(uncertainties),
        limits=(*(limit_lines(drawing, max_shift_nm) if drawing else ()), *colour, *limits),
        decision_rule=DECISION_RULE,
    )
