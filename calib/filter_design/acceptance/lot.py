"""Accepting or rejecting a delivery from its spectrophotometer scans."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import SavedDesign, load_design, saved_design
from calib.files.formats.load import SpectraLike
from calib.files.formats.objects import as_sources
from calib.files.parts import Specification
from calib.files.shell import command_line
from calib.filter_design.acceptance.delivery import Delivered, read_delivery
from calib.filter_design.acceptance.drawing import Drawing
from calib.filter_design.acceptance.drawing_file import load_drawing
from calib.filter_design.acceptance.judge import Judge
from calib.filter_design.acceptance.matrices import Refit, Refitter
from calib.filter_design.acceptance.result import Lot as Lot
from calib.filter_design.acceptance.result import Piece as Piece
from calib.filter_design.acceptance.signing import signature_for
from calib.progress import Progress, silent
from designs.acceptance.guard import worst_of
from designs.acceptance.scan import DARK_SHARE, UNCERTAINTY, WAVELENGTH_UNCERTAINTY_NM, Scan, scatter

_MENDED_BY_A_REPAIR = {"filter-shape", "filter-shift", "colour-error"}


def accept(
    design: SavedDesign | Path | str,
    scans: SpectraLike | Sequence[SpectraLike],
    *,
    uncertainty: float | None = None,
    dark_uncertainty: float | None = None,
    wavelength_uncertainty_nm: float | None = None,
    max_shift_nm: float | None = None,
    filter: str | None = None,
    laboratory: str = "",
    operator: str = "",
    instruments: Sequence[str] = (),
    serials: Sequence[str] = (),
    progress: Progress = silent,
) -> Lot:
    """Judge each piece of a delivery against its specification. No camera is needed.

    Args:
        design: A saved design, a specification (`.toml`), or a table of least and greatest values.
        scans: Transmittances at normal incidence: files, or folders of them. One that cannot be read is inconclusive.
        uncertainty: The standard uncertainty of a transmittance of 1; by default 0.002. Any noise that a scan shows is
            added to it.
        dark_uncertainty: That of a transmittance of 0, which bounds the optical density that can be proved; by default
            a tenth of `uncertainty`. With neither given, a blocked range that reads lower stands for its own.
        wavelength_uncertainty_nm: That of the wavelength scale; by default 0.2.
        max_shift_nm: Replaces the specification's limit on the shift.
        filter: Which of a set's filters all the pieces are. By default the one in a piece's name, or else the closest.
        serials: For the signed report; by default the pieces' names.
    """
    baseline, dark, scale_nm = instrument_uncertainties(uncertainty, dark_uncertainty, wavelength_uncertainty_nm)
    path = None if isinstance(design, SavedDesign) else Path(design)
    saved, drawing = load_design(path) if path and path.suffix.lower() == ".json" else saved_design(design), None
    if saved is None:
        drawing = load_drawing(str(path))
        judge = Judge(drawing.with_shift(max_shift_nm))
    else:
        judge = Judge.of(saved, None, max_shift_nm)
    refitter = Refitter(judge.scorer) if judge.scorer else None
    assumed = uncertainty is None and dark_uncertainty is None
    delivered, pieces = read_delivery(as_sources(scans), path), []
    for done, item in enumerate(delivered):
        progress("Judging the pieces", done, len(delivered))
        nm, values = item.wavelength_nm, item.values
        scan = Scan(nm, values, scatter(nm, values), baseline, scale_nm, dark, assumed)
        pieces.append(_piece(item, scan, filter, judge, refitter))
    progress("Judging the pieces", len(delivered), len(delivered))
    simulated = (saved or judge.drawing).simulated or any(item.simulated for item in delivered)
    sets: dict[tuple[str, ...], Refit] = {}
    if (sheet := judge.sheet) and refitter:
        sets = _sets(pieces, sheet, refitter, simulated)
        pieces = [_within_its_set(piece, sets, sheet.max_delta_e) for piece in pieces]
        sets = {names: refit for names, refit in sets.items() if refit.delta_e.mean <= sheet.max_delta_e}
    said = [
        "assumed" if given is None else "declared"
        for given in (uncertainty, dark_uncertainty, wavelength_uncertainty_nm)
    ]
    signature = signature_for(
        design,
        laboratory=laboratory,
        operator=operator,
        instruments=instruments,
        parts=serials or [piece.name for piece in pieces],
        uncertainties=[
            f"Transmittance: {100 * baseline:g} percentage points at 100% (standard; {said[0]}), falling to "
            f"{100 * dark:g} at 0% ({said[1]}{', unless a blocked range reads lower' * assumed}), and the noise of "
            "each scan.",
            f"Wavelength: {scale_nm:g} nm (standard; {said[2]}).",
        ],
        max_shift_nm=max_shift_nm,
        specification=sheet or drawing,
    )
    return Lot(
        verdict=worst_of(piece.verdict for piece in pieces),
        pieces=tuple(pieces),
        sets=sets,
        specification=sheet,
        signature=signature,
        design=saved,
        simulated=simulated,
        drawing=judge.drawing,
        repair=_repair_command(path, pieces) if saved and saved.recipe else "",
    )


def instrument_uncertainties(
    light: float | None, dark: float | None, scale_nm: float | None
) -> tuple[float, float, float]:
    """Those of a transmittance of 1, of one of 0, and of the wavelength scale, with the usual one for each None."""
    light = UNCERTAINTY if light is None else light
    dark, scale_nm = (
        DARK_SHARE * light if dark is None else dark,
        WAVELENGTH_UNCERTAINTY_NM if scale_nm is None else scale_nm,
    )
    for flag, value in (("`uncertainty=`", light), ("`dark_uncertainty=`", dark)):
        if not 0 <= value <= 0.2:
            raise InputError(f"{flag} is a fraction from 0 to 0.2 (0.1% is 0.001), not {value:g}.")
    if not 0 <= scale_nm <= 20:
        raise InputError(f"`wavelength_uncertainty_nm=` must be from 0 to 20, not {scale_nm:g}.")
    return light, dark, scale_nm


def _repair_command(design: Path | None, pieces: Sequence[Piece]) -> str:
    failed = [piece for piece in pieces if piece.verdict == "fail" and _MENDED_BY_A_REPAIR.intersection(piece.causes)]
    sources = dict.fromkeys(p.source + "".join(p.name.partition("#")[1:]) if p.source else "SCAN" for p in failed)
    return command_line("calib", "design", "repair", design or "DESIGN.json", *sources) if failed else ""


def _piece(item: Delivered, scan: Scan, name: str | None, judge: Judge, refitter: Refitter | None) -> Piece:
    readings = np.stack([item.wavelength_nm, item.values])
    if item.problem or not item.values.size:
        return Piece(
            name=item.name,
            verdict="inconclusive",
            causes=("unreadable",),
            reasons=(item.problem or "It has no readings.",),
            source=item.source,
            readings=readings,
        )
    name = name or identify(item, judge.drawing)
    found = judge(name, scan)
    missed = [check for check in found.limits if check.verdict == found.verdict != "pass"]
    return Piece(
        name=item.name,
        verdict=found.verdict,
        causes=found.causes,
        reasons=(*dict.fromkeys(check.statement for check in missed), *[check.remedy for check in missed][:1]),
        source=item.source,
        filter=name,
        shift_nm=found.shift_nm,
        level=found.level,
        limits=found.limits,
        refit=None if found.curve is None or refitter is None else refitter({name: found.curve}, item.simulated),
        readings=readings,
    )


def identify(item: Delivered, drawing: Drawing) -> str:
    """Which of a set's filters a piece is: the one that its name mentions, or else the one that it is most like."""
    names = list(drawing.filters)
    named = [name for name in names if re.search(rf"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])", item.name, re.I)]
    tables = {name: corridor.table for name in named or names if (corridor := drawing.corridor(name))}
    if len(named or names) == 1:
        return (named or names)[0]
    if len(tables) < len(named or names):
        raise InputError(
            f"Is {item.name} {' or '.join(named or names)}? Put that in its file's name, or give `filter=`."
        )

    def likeness(name: str) -> tuple[float, float]:
        table = tables[name]
        inside = table.reaches(item.wavelength_nm, np.zeros(())) > 0
        nominal, values = table.at(item.wavelength_nm[inside]), item.values[inside]
        cosine = nominal @ values / (np.linalg.norm(nominal) * np.linalg.norm(values) + 1e-12)
        return round(float(cosine), 4), -float(np.linalg.norm(nominal - values))

    return max(tables, key=likeness)


def _sets(
    pieces: Sequence[Piece], specification: Specification, refitter: Refitter, simulated: bool
) -> dict[tuple[str, ...], Refit]:
    if len(specification.filters) == 1:
        return {}
    if missing := [name for name in specification.filters if all(piece.filter != name for piece in pieces)]:
        warnings.warn(
            f"The lot has no piece for {', '.join(missing)}, so no set is complete.", CalibWarning, stacklevel=3
        )
    accepted = [[p for p in pieces if p.filter == name and p.verdict == "pass"] for name in specification.filters]
    sets = {}
    for members in zip(*accepted, strict=False):
        curves = {p.filter: p.refit.filters.pick([p.filter]).values[:, 0] for p in members if p.refit and p.filter}
        sets[tuple(piece.name for piece in members)] = refitter(curves, simulated)
    return sets


def _within_its_set(piece: Piece, sets: dict[tuple[str, ...], Refit], limit: float) -> Piece:
    """Pieces that each meet the limit on ΔE may miss it together."""
    for names, refit in sets.items():
        if piece.name in names and refit.delta_e.mean > limit:
            reasons = (
                f"It meets the sheet alone, but the set {', '.join(names)} has a mean ΔE of {refit.delta_e.mean:.3f}; "
                f"the limit is {limit:.3f}.",
                "Judge it again with other partners.",
            )
            return replace(piece, verdict="inconclusive", causes=("colour-error",), reasons=reasons)
    return piece
