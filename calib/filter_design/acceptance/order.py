"""The folder that is sent to a shop."""

from pathlib import Path

from calib.files.folder import require_folder, write_together
from calib.files.formats.design_file import save_design
from calib.filter_design.acceptance.limit_tables import limits_csv
from calib.filter_design.coating.files import RECIPE_FILES, recipe_files
from calib.filter_design.tolerance import ToleranceSheet

SHEET, LIMITS = "order-sheet.pdf", "limits.csv"


def write_order(
    sheet: ToleranceSheet, folder: Path | str, *, design: Path | str | None = None, overwrite: bool = False
) -> list[Path]:
    """Write all that the shop needs: the sheet, its table of limits and, for a coating, the recipe's files.

    Args:
        design: The design's file, to store the sheet in. No order is written unless that succeeds.
        overwrite: Replace an earlier order, and remove those of its files that this one does not have.
    """
    from calib.filter_design.acceptance.sheet_pages import pages_pdf

    ordered, folder = sheet.ordered, Path(folder)
    earlier = require_folder(folder, (SHEET, LIMITS, *RECIPE_FILES), overwrite=overwrite)
    files: dict[str, str | bytes] = {
        SHEET: pages_pdf(ordered)[0],
        LIMITS: limits_csv(sheet.specification.filters, ordered.simulated),
        **(recipe_files(ordered) if ordered.recipe else {}),
    }
    return write_together(
        {folder / name: content for name, content in files.items()},
        replacing=earlier,
        overwrite=overwrite,
        when_ready=lambda: design and save_design(ordered, design, overwrite=True),
    )
