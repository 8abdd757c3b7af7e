"""Excel workbooks, such as those of Thorlabs."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any
from xml.parsers import expat

from calib.errors import InputError
from calib.files.formats.curves import Curve
from calib.files.formats.headings import parse_heading
from calib.files.formats.source import Source
from calib.files.formats.table.cells import make_grid
from calib.files.formats.table.read import read_grid, read_table, require_curves
from calib.files.limits import (
    MAX_CELLS,
    MAX_FILES,
    MAX_LINES,
    MAX_NESTING,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_TAGS,
    require_within,
)

OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", OLD_OFFICE))


def read_workbook(content: bytes, source: Source) -> list[Curve]:
    """The curves of every visible sheet, or of the sheet asked for."""
    found = {}
    for title, rows in read_sheets(content, source).items():
        if (
            rows
            and all(len(row) <= 1 for row in rows)
            and sum(bool(re.match(r"\d.*[,;\t]", "".join(r))) for r in rows) > 2
        ):
            curves = read_table("\n".join("".join(row) for row in rows), source)  # CSV that was pasted into column A.
        else:
            curves = read_grid(make_grid(rows, source, title))
        if curves:
            found[title] = (curves, _item_number(rows))
    names = [curve.name for curves, _ in found.values() for curve in curves]
    result = []
    for title, (curves, item) in found.items():
        source.note(f"Sheet {title!r} holds {len(curves)} of the spectra.")
        for curve in curves:
            generic = parse_heading(curve.name).generic
            if len(found) > 1 and (generic or len(set(names)) < len(names)):
                curve = replace(curve, name=title if generic else f"{title} {curve.name}")
            elif generic and item and len(curves) == 1:
                curve = replace(curve, name=item)
            result.append(curve)
    return require_curves(result, source)


def _item_number(rows: list[list[str]]) -> str:
    """Thorlabs names the product in a note beside the table."""
    return next((name.strip() for row in rows[:40] for key, name in pairwise(row) if key.strip() == "Item #"), "")


def read_sheets(content: bytes, source: Source) -> dict[str, list[list[str]]]:
    """The text of each cell, by sheet and row."""
    if content.startswith(OLD_OFFICE):
        return _old_sheets(content, source)
    import openpyxl

    wanted = source.options.get("sheet")
    try:
        _check_archive(content, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, none of which matter here.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if wanted is not None:
                sheets = [sheet for sheet in book.worksheets if sheet.title.casefold() == wanted.casefold()]
                if not sheets:
                    raise InputError(f"{source}: no sheet is named {wanted!r}. It has: {', '.join(book.sheetnames)}.")
            result, cells = {}, 0
            for sheet in sheets:
                rows = result[sheet.title] = list(_rows(sheet, source, cells))
                cells += sum(map(len, rows))
            return result
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything from zip, XML or openpyxl.
        raise InputError(
            f"{source} is a damaged workbook, or another kind of zip archive. Save it again as .xlsx or CSV."
        ) from error


def _old_sheets(content: bytes, source: Source) -> dict[str, list[list[str]]]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        formats = [getattr(book.format_map.get(style.format_key), "format_str", "") for style in book.xf_list]

        def text(cell: Any) -> str:
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
            if cell.ctype == xlrd.XL_CELL_DATE:
                return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
            if cell.ctype != xlrd.XL_CELL_NUMBER:
                return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
            return _text(int(cell.value) if cell.value.is_integer() else cell.value, formats[cell.xf_index])

        wanted = source.options.get("sheet", "").casefold()
        sheets = [s for s in book.sheets() if (s.name.casefold() == wanted if wanted else not s.visibility)]
        if wanted and not sheets:
            raise InputError(f"{source}: no sheet is named {wanted!r}. It has: {', '.join(book.sheet_names())}.")
        require_within(sum(sheet.nrows * sheet.ncols for sheet in sheets), MAX_CELLS, "cells", source)
        return {sheet.name: [_trimmed(list(map(text, row))) for row in sheet.get_rows()] for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # As for newer workbooks.
        raise InputError(
            f"{source} is a damaged or password-protected workbook, or another program's file. Save it as plain .xlsx "
            "or CSV."
        ) from error


def _check_archive(content: bytes, source: Source) -> None:
    """Stated sizes can be trusted here: zipfile never unpacks more than an entry states."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        require_within(len(entries), MAX_FILES, "parts", source)
        require_within(sum(entry.file_size for entry in entries), MAX_UNPACKED_BYTES, "bytes when unpacked", source)
        parts = [archive.read(entry) for entry in entries if not entry.filename.startswith("xl/media/")]
    require_within(sum(part.count(b"<") for part in parts), MAX_WORKBOOK_TAGS, "XML tags", source)
    for part in parts:
        _check_xml(part, source)


def _check_xml(part: bytes, source: Source) -> None:
    depth = 0

    def nest(change: int) -> None:
        nonlocal depth
        depth += change
        require_within(depth, MAX_NESTING, "levels of nesting", source)

    def refuse(*_: object) -> None:
        raise InputError(f"{source}: a workbook that defines XML entities is refused. Save it again as .xlsx or CSV.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda *_: nest(1)
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.EntityDeclHandler = refuse
    with suppress(expat.ExpatError):  # Not every part is XML, and openpyxl reports damage in those that it needs.
        parser.Parse(part, True)


def _rows(sheet: Any, source: Source, cells: int) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    for number, row in enumerate(sheet.iter_rows()):
        cells += len(row)
        require_within(number, MAX_LINES, "rows", source)
        require_within(cells, MAX_CELLS, "cells", source)
        yield _trimmed([_text(cell.value, cell.number_format) for cell in row])


def _trimmed(texts: list[str]) -> list[str]:
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _text(value: Any, number_format: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):  # Shown as 45%, stored as 0.45.
        return f"{value * 100:.15g}%"
    return repr(value)
