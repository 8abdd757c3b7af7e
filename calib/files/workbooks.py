"""Writing workbooks in which text is never a formula."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from calib.files.atomic import atomic_path


def write_workbook(
    sheets: Mapping[str, Iterable[Sequence[object]]], path: Path | str, *, overwrite: bool, png: bytes | None = None
) -> None:
    """Each sheet's first row is its headings. A picture gets a last sheet of its own."""
    import openpyxl
    from openpyxl.drawing.image import Image
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([re.sub(r"[\x00-\x1f]", " ", cell) if isinstance(cell, str) else cell for cell in row])
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            texts = [cell for cell in column if isinstance(cell.value, str)]
            for cell in texts:
                cell.data_type = "s"
            width = max([10, *(len(cell.value) for cell in texts)])
            sheet.column_dimensions[column[0].column_letter].width = min(width + 2, 110)
        sheet.freeze_panes = "B2"
    if png is not None:
        book.create_sheet("Plots").add_image(Image(io.BytesIO(png)), "A1")
    with atomic_path(path, overwrite=overwrite) as scratch:
        book.save(scratch)
