"""Rows as CSV or as a workbook, in which no text can become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

_FORMULA = re.compile(r"\s*[=+@]|\s*-(?![\d.]+$)")
_WIDEST_COLUMN = 110


def readable(name: str) -> str:
    """A file's name as text that can be stored and drawn. Bytes that are not UTF-8 are taken to be Latin-1."""
    as_latin = re.sub("[\udc80-\udcff]", lambda found: chr(ord(found[0]) - 0xDC00), name)
    return as_latin.encode(errors="replace").decode()


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    guarded = ([f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue()


def unguarded(cell: str) -> str:
    """A cell of `csv_text` as it was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def workbook_bytes(sheets: Mapping[str, Iterable[Sequence[object]]], png: bytes | None = None) -> bytes:
    """Each sheet's first row is its headings. A picture gets a last sheet of its own."""
    import openpyxl
    from openpyxl.drawing.image import Image
    from openpyxl.styles import Font

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([re.sub(r"[\x00-\x1f]", " ", readable(c)) if isinstance(c, str) else c for c in row])
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            texts = [cell for cell in column if isinstance(cell.value, str)]
            for cell in texts:
                cell.data_type = "s"
            width = max([10, *(len(cell.value) for cell in texts)]) + 2
            sheet.column_dimensions[column[0].column_letter].width = min(width, _WIDEST_COLUMN)
        sheet.freeze_panes = "B2"
    if png is not None:
        book.create_sheet("Plots").add_image(Image(io.BytesIO(png)), "A1")
    book.save(content)
    return content.getvalue()
