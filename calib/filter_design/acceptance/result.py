"""The verdict on a delivery, and what it shows."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from calib.files.display import Plotted, Shown
from calib.files.formats.design_file import SavedDesign
from calib.files.parts import Signature, Specification
from calib.files.sections import Block, Fields, Items, Picture, Section, Table, Text, Tone
from calib.filter_design.acceptance.checks import LimitCheck
from calib.filter_design.acceptance.drawing import Drawing, percent
from calib.filter_design.acceptance.matrices import Refit
from designs.acceptance.capability import Capability, capability
from designs.acceptance.guard import Verdict
from designs.colorimetry import DeltaE
from designs.spectra import Array

Cell = str | float | None
CAPABLE = 1.33
"""The usual least capability index: four standard deviations between the mean and the limit."""
_FEWEST_FOR_ADVICE = 5
"""With fewer pieces than this, an index says next to nothing of the process."""
_SHEET_COLUMNS = {
    "Shift, nm": ("filter-shift", 1, "+.1f"),
    "Table used, %": ("filter-shape", 100, ".0f"),
    "Peak, %": ("low-transmittance", 100, ".1f"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece(Shown):
    """One delivered filter. A figure is None if the scan does not allow it to be found.

    Attributes:
        filter: Which of the design's filters it was judged as.
        causes: Of the limits that failed or, if none did, of those that are undecided; or `unreadable`.
        reasons: The same in words, and then what to do.
        shift_nm: How far the curve lies towards the red of the nominal one.
        level: Its height, as a share of the nominal one's.
        refit: Its own matrices and errors. Any other filters of the design are taken as designed.
        readings: Shape (2, N): the scan's wavelengths and transmittances.
    """

    name: str
    verdict: Verdict
    causes: tuple[str, ...]
    reasons: tuple[str, ...]
    source: str
    filter: str | None = None
    shift_nm: float | None = None
    level: float | None = None
    limits: tuple[LimitCheck, ...] = field(default=(), repr=False)
    refit: Refit | None = field(default=None, repr=False)
    readings: Array = field(repr=False)

    @property
    def delta_e(self) -> DeltaE | None:
        return None if self.refit is None else self.refit.delta_e

    def sections(self) -> Iterator[Block]:
        yield Section(f"{self.name}: {self.verdict}", [" ".join(self.reasons) or "It meets every limit."], self.verdict)
        rows = [(check.verdict, check.statement) for check in self.limits]
        yield Table("", ("Verdict", "Limit"), rows, text_columns=2)

    def to_json(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in ("refit", "readings")}
        return own | _figures(self.refit)


@dataclass(frozen=True, eq=False)
class Statistic:
    """One limit over a lot: each piece that gave it a value, and how those values sit within it."""

    capability: Capability
    checks: list[tuple[Piece, LimitCheck]]

    @property
    def unit(self) -> str:
        return self.checks[0][1].unit


@dataclass(frozen=True, eq=False, kw_only=True)
class Lot(Plotted):
    """The verdict on a delivery: `fail` if any piece fails, else `inconclusive` if any is, else `pass`.

    Attributes:
        sets: For a design of several filters, the accepted pieces grouped in order into whole sets, by their names.
            A set's matrices belong to those pieces together.
        specification: The design's sheet. It and `design` are None for a lot that a specification file judged.
        drawing: The limits on the curves, from either.
        repair: For a coating with pieces that failed, the command that finds what went wrong.
    """

    drawn_by = "calib.filter_design.acceptance.plots:draw_lot"

    verdict: Verdict
    pieces: tuple[Piece, ...]
    sets: dict[tuple[str, ...], Refit]
    specification: Specification | None
    signature: Signature
    design: SavedDesign | None
    simulated: bool
    drawing: Drawing = field(default=Drawing("", "", {}), repr=False)
    repair: str = ""

    @property
    def statistics(self) -> list[Statistic]:
        """Of each limit, over all pieces that gave it a value, whatever their verdicts."""
        groups: dict[tuple[str, float | None, float | None], list[tuple[Piece, LimitCheck]]] = defaultdict(list)
        for piece in self.pieces:
            for check in piece.limits:
                if check.value is not None and not check.fault:
                    name = f"{piece.filter}: " * (len(self.drawing.filters) > 1) + check.name
                    groups[name, check.least, check.greatest].append((piece, check))
        return [
            Statistic(capability(name, [check.value or 0.0 for _, check in checks], *bounds), checks)
            for (name, *bounds), checks in groups.items()
        ]

    @property
    def summary(self) -> str:
        counts = Counter(piece.verdict for piece in self.pieces)
        return (
            f"{self.drawing.title}: {counts['pass']} of {len(self.pieces)} pieces pass, {counts['fail']} fail and "
            f"{counts['inconclusive']} are inconclusive"
        )

    def declaration(self) -> list[tuple[str, tuple[str, ...]]]:
        return self.signature.rows("Specification" if self.design is None else "Design")

    def sections(self) -> Iterator[Block]:
        yield Section(self.verdict.capitalize(), [f"{self.summary}."], self.verdict)
        yield pieces_table(self)
        if (sheet := self.specification) is not None:
            yield Text(
                "“Table used” is how far the curve strays from the nominal one, where 100% is at the sheet's limit. "
                f"ΔE (CIE {sheet.formula}) is computed from the scan, with a matrix fitted to that piece; the design "
                f"has {sheet.designed_delta_e:.3f}.",
                "small",
            )
        for names, refit in self.sets.items():
            yield f"The set {', '.join(names)} has a mean ΔE of {refit.delta_e.mean:.3f}."
        yield Items("Why", [f"{piece.name}: {' '.join(piece.reasons)}" for piece in self.pieces if piece.reasons])
        yield self.repair and f"To find what went wrong in the run, and what to ask for next: `{self.repair}`"
        yield from _statistics(self)
        yield Picture("Each scan against the limits, and each limit's value piece by piece", self.plot)
        yield Section("Declaration", [Fields(self.declaration())], detail=True)

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "part": self.drawing.part,
            "pieces": [piece.to_json() for piece in self.pieces],
            "sets": [{"pieces": names} | _figures(refit) for names, refit in self.sets.items()],
            "statistics": [
                {"cause": one.checks[0][1].cause, "unit": one.unit} | asdict(one.capability) for one in self.statistics
            ],
            "max_delta_e": self.specification and self.specification.max_delta_e,
            "observer": self.design and self.design.observer,
            "repair": self.repair or None,
            "signature": self.signature.model_dump(),
            "simulated": self.simulated,
        }


def _figures(refit: Refit | None) -> dict[str, Any]:
    if refit is None:
        return {"delta_e": None, "matrix": None}
    corrections = [correction.model_dump() for correction in refit.corrections]
    return {
        "delta_e": refit.delta_e,
        "matrix": corrections[0]["matrix"],
        "with_nominal_matrix": refit.with_nominal_matrix,
        "corrections": corrections,
        "field_delta_e": refit.field_delta_e,
        "field_corrections": [correction.model_dump() for correction in refit.field_corrections],
    }


def piece_columns(lot: Lot) -> dict[str, tuple[str, list[Cell]]]:
    """By its heading, each column's format and its cell for each piece."""
    pieces = lot.pieces
    columns: dict[str, tuple[str, list[Cell]]] = {
        "Piece": ("", [piece.name for piece in pieces]),
        "Filter": ("", [piece.filter if len(lot.drawing.filters) > 1 else None for piece in pieces]),
        "Verdict": ("", [piece.verdict for piece in pieces]),
        "Causes": ("", [", ".join(piece.causes) for piece in pieces]),
    }
    if lot.specification is None:
        for one in lot.statistics:
            unit, scale, form = ("nm", 1, ".1f") if one.unit == "nm" else ("%", 100, ".4g")
            values = {piece: scale * (check.value or 0.0) for piece, check in one.checks}
            heading = f"{_sentence(one.capability.name)}, {unit}"
            columns[heading] = form, [values.get(piece) for piece in pieces]
    else:
        for heading, (cause, scale, form) in _SHEET_COLUMNS.items():
            found = [next((c.value for c in piece.limits if c.cause == cause), None) for piece in pieces]
            columns[heading] = form, [None if value is None else round(scale * value, 1) + 0.0 for value in found]
        refits = [piece.refit for piece in pieces]
        columns["Mean ΔE"] = ".3f", [refit.delta_e.mean if refit else None for refit in refits]
        columns["Over the field"] = ".3f", [refit.field_delta_e if refit else None for refit in refits]
        columns["With the nominal matrix"] = ".3f", [refit.with_nominal_matrix if refit else None for refit in refits]
    return {heading: column for heading, column in columns.items() if any(cell is not None for cell in column[1])}


def pieces_table(lot: Lot) -> Table:
    columns = piece_columns(lot)
    cells = [["" if cell is None else format(cell, form) for cell in column] for form, column in columns.values()]
    tones: dict[int, Tone] = {row: piece.verdict for row, piece in enumerate(lot.pieces)}
    return Table("Pieces", list(columns), list(zip(*cells, strict=True)), list(columns).index("Causes") + 1, tones)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def index_text(cpk: float) -> str:
    return f"{cpk:.2f}" if cpk < 10 else "over 10"


def _statistics(lot: Lot) -> Iterator[Block]:
    several = [one for one in lot.statistics if one.capability.count > 1]
    rows = []
    for one in several:
        found = one.capability
        figures = (found.least, found.greatest, found.mean, found.std)
        text = {"nm": "{:.2f} nm".format, "fraction": percent}.get(one.unit, "{:.3f}".format)
        index = ""
        if found.cpk is not None and found.cpk_interval is not None:
            index = "{} ({} to {})".format(*map(index_text, (found.cpk, *found.cpk_interval)))
        rows.append([_sentence(found.name), found.count, *("" if v is None else text(v) for v in figures), index])
    headings = ("Limit on", "Pieces", "Least", "Greatest", "Mean", "Standard deviation", "Cpk (95% limits)")
    yield Table("Statistics of the lot", headings, rows)
    weak = [
        found.name
        for found in (one.capability for one in several if any(c.verdict != "inconclusive" for _, c in one.checks))
        if found.count >= _FEWEST_FOR_ADVICE and found.cpk_interval and found.cpk_interval[1] < CAPABLE
    ]
    if weak:
        yield f"The capability index is below {CAPABLE} for: {'; '.join(weak)}. Expect misses in later lots."
