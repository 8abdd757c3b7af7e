"""A lot's files: the report to sign, the plot, the workbook and each accepted piece's design."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.files.atomic import require_free
from calib.files.earlier import keep_earlier
from calib.files.folder import require_folder, write_together
from calib.files.formats.design_file import SavedDesign, design_text, saved_design
from calib.files.page import render_page
from calib.files.spreadsheet import workbook_bytes
from calib.filter_design.acceptance.drawing import Corridor
from calib.filter_design.acceptance.matrices import AS_DELIVERED, Refit
from calib.filter_design.acceptance.result import Cell, Lot, piece_columns

REPORT, PLOT, WORKBOOK = "report.html", "lot.png", "lot.xlsx"


def require_lot_folder(folder: Path, *, overwrite: bool) -> None:
    require_folder(folder, (REPORT, PLOT, WORKBOOK), overwrite=overwrite)


def write_lot(lot: Lot, folder: Path | str, *, designs: bool = False, overwrite: bool = False) -> list[Path]:
    """Write the report to sign, the plot and the workbook.

    Args:
        designs: Also save each accepted piece or set as a design, with its own curve and matrices, for `calib export`.
        overwrite: Replace an earlier verdict. Its report and workbook are kept in `earlier`; its designs are removed.
    """
    from calib.files.plotting import png_bytes

    folder = Path(folder)
    require_lot_folder(folder, overwrite=overwrite)
    files: dict[Path, str | bytes] = {
        folder / REPORT: render_page(f"Acceptance of {lot.drawing.title}", lot.sections(), simulated=lot.simulated),
        folder / PLOT: png_bytes(lot.plot()),
        folder / WORKBOOK: workbook_bytes(
            {title + " (simulated)" * lot.simulated: rows for title, rows in _sheets(lot).items() if len(rows) > 1}
        ),
    }
    if designs:
        if lot.design is None:
            raise InputError("--designs needs a design to judge by. A specification has no camera to fit matrices to.")
        for name, refit in _accepted(lot):
            path = folder / "pieces" / (re.sub(r"[^\w.+-]", "_", name) + ".json")
            taken = any(path.name.casefold() == other.name.casefold() for other in files)
            files[path.with_stem(f"{path.stem}-{len(files)}") if taken else path] = design_text(
                refit.as_design(lot.design)
            )
    earlier = [path for path in folder.glob("pieces/*.json") if _is_a_piece(path)]
    require_free(*earlier, overwrite=overwrite)
    return write_together(
        files,
        replacing=earlier,
        overwrite=overwrite,
        when_ready=lambda: [keep_earlier(folder / name) for name in (REPORT, WORKBOOK)],
    )


def _is_a_piece(path: Path) -> bool:
    try:
        return (design := saved_design(path)) is not None and design.method == AS_DELIVERED
    except InputError:
        return False


def _accepted(lot: Lot) -> list[tuple[str, Refit]]:
    if len(lot.drawing.filters) > 1:
        return [("+".join(names), refit) for names, refit in lot.sets.items()]
    return [(piece.name, piece.refit) for piece in lot.pieces if piece.refit and piece.verdict == "pass"]


def _matrix_rows(lot: Lot, design: SavedDesign) -> Iterator[list[Cell]]:
    shots = design.filters.names
    channels = [f"{shot} {name}" if len(shots) > 1 else name for shot in shots for name in design.sensor.names]
    pieces = [(piece.name, piece.refit) for piece in lot.pieces if piece.refit]
    for name, refit in [*(("+".join(names), refit) for names, refit in lot.sets.items()), *pieces]:
        for use, corrections in (("on axis", refit.corrections), ("whole field", refit.field_corrections)):
            for linear in corrections:
                for channel, row in zip(channels, linear.matrix, strict=True):
                    yield [name, use, linear.light, channel, *row]


def _colour_sheets(lot: Lot, design: SavedDesign) -> dict[str, Sequence[Sequence[object]]]:
    known = [(p.name, p.refit.filters.pick([p.filter]).values[:, 0]) for p in lot.pieces if p.refit and p.filter]
    curves = np.column_stack([design.filters.wavelength_nm, *(curve for _, curve in known)])
    return {
        "Matrices": [
            ["Piece", "For", "Light", "Channel, divided by its white", "X", "Y", "Z"],
            *_matrix_rows(lot, design),
        ],
        "Curves": [["wavelength", *(name for name, _ in known)], *curves.round(6).tolist()],
    }


def _sheets(lot: Lot) -> dict[str, Sequence[Sequence[object]]]:
    columns = {
        heading: [float(format(cell, form)) if isinstance(cell, float) else cell for cell in cells]
        for heading, (form, cells) in piece_columns(lot).items()
    }
    why = [" ".join(piece.reasons) for piece in lot.pieces]
    tables = [(n, one.table) for n, own in lot.drawing.filters.items() for one in own if isinstance(one, Corridor)]
    statistics = [(one.unit, one.capability) for one in lot.statistics]
    return {
        "Pieces": [[*columns, "Why"], *zip(*columns.values(), why, strict=True)],
        "Checks": [
            ["Piece", "Limit on", "Verdict", "Value", "Guard band", "Limit", "In words"],
            *(
                [p.name, c.cause, c.verdict, c.value, c.uncertainty, c.limit, c.statement]
                for p in lot.pieces
                for c in p.limits
            ),
        ],
        "Statistics": [
            ["Limit on", "Unit", "Pieces", "Least", "Greatest", "Mean", "Standard deviation", "Cpk"],
            *([c.name, unit, c.count, c.least, c.greatest, c.mean, c.std, c.cpk] for unit, c in statistics),
        ],
        **(_colour_sheets(lot, lot.design) if lot.design else {}),
        "Limits": [
            ["Filter", "Wavelength, nm", "Least", "Nominal", "Greatest"],
            *(
                [name, *row]
                for name, t in tables
                for row in np.c_[t.wavelength_nm, t.least, t.nominal, t.greatest].tolist()
            ),
        ],
        "Signature": [
            ["Verdict", f"{lot.verdict}. {'SIMULATED DATA. ' * lot.simulated}{lot.summary}."],
            *([None if at else heading, line] for heading, lines in lot.declaration() for at, line in enumerate(lines)),
        ],
    }
