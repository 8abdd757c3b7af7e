"""The folder that is sent to a shop."""

import json
from pathlib import Path

from calib.files.folder import require_folder, write_together
from calib.files.formats.design_file import save_design
from calib.files.parts import Specification
from calib.filter_design.acceptance.limit_tables import limits_csv
from calib.filter_design.coating.files import RECIPE_FILES, recipe_files
from calib.filter_design.tolerance import ToleranceSheet

SHEET, LIMITS, SPECIFICATION = "order-sheet.pdf", "limits.csv", "limits.toml"


def write_order(
    sheet: ToleranceSheet, folder: Path | str, *, design: Path | str | None = None, overwrite: bool = False
) -> list[Path]:
    """Write all that the shop needs: the sheet, its limits as a table and a specification, and any recipe.

    Args:
        design: The design's file, to store the sheet in. No order is written unless that succeeds.
        overwrite: Replace an earlier order, and remove those of its files that this one does not have.
    """
    from calib.filter_design.acceptance.sheet_pages import pages_pdf

    ordered, folder = sheet.ordered, Path(folder)
    earlier = require_folder(folder, (SHEET, LIMITS, SPECIFICATION, *RECIPE_FILES), overwrite=overwrite)
    files: dict[str, str | bytes] = {
        SHEET: pages_pdf(ordered)[0],
        LIMITS: limits_csv(sheet.specification.filters, ordered.simulated),
        SPECIFICATION: _specification_text(sheet.specification),
        **(recipe_files(ordered) if ordered.recipe else {}),
    }
    return write_together(
        {folder / name: content for name, content in files.items()},
        replacing=earlier,
        overwrite=overwrite,
        when_ready=lambda: save_design(ordered, design, overwrite=True) if design else None,
    )


def _specification_text(sheet: Specification) -> str:
    """All but the limit on colour, so that a shop can judge its pieces without the design."""
    limits: list[dict[str, object]] = [{"part": sheet.part_number, "revision": sheet.revision}]
    for name, own in sheet.filters.items():
        span = {"from_nm": own.wavelength_nm[0], "to_nm": own.wavelength_nm[-1]}
        limits += [{"kind": "table", "filter": name, "file": LIMITS, "shift_nm": own.max_shift_nm, "any_level": True}]
        limits += [{"kind": "peak", "filter": name, "min": own.min_peak, **span}] * (own.min_peak > 0)
    if blocking := sheet.blocking:
        most = blocking.max_transmittance
        limits += [{"kind": blocking.kind, "from_nm": a, "to_nm": b, "max": most} for a, b in blocking.ranges_nm]
    tables = [
        "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items()) for keys in limits
    ]
    return "\n[[limit]]\n".join(tables)
