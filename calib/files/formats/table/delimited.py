"""Cutting text into cells, with whichever separator it uses."""

import csv
import io
import re
from collections import Counter

import numpy as np

from calib.errors import InputError
from calib.files.formats.headings import axis_unit, is_wavelength
from calib.files.formats.source import Source
from calib.files.formats.table.cells import NUMBER, labelled_wavelength, to_number
from calib.files.limits import MAX_CELLS, MAX_LINES, require_within

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DEBRIS = re.compile(r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?[\s;|]+[-+.]?\d[\d.,;|\se+-]*", re.I)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^\[\]]*\]|nm\b)(?!\S))?)')
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 400


def split_text(text: str, source: Source) -> list[list[str]]:
    """One row of cells for each line."""
    require_within(text.count("\n"), MAX_LINES, "lines", source)
    lines = text.split("\n")
    declared = re.match(r'"?sep=([\t;|,])"?\s*$', lines[0], re.I)
    separator = declared[1] if declared else _separator(lines)
    cells = text.count(separator) if separator != " " else sum(len(line.split()) for line in lines)
    require_within(cells, MAX_CELLS, "cells", source)
    source.note(f"Cells are separated by {_SEPARATORS[separator]}.")
    rows = _split_at_spaces(lines, source) if separator == " " else _split_at(text, lines, separator)
    return rows if declared else _mended(rows, lines, source)


def paired_lines(text: str) -> str:
    """Where wavelengths and values take turns, one to a line, the same with each pair on its wavelength's line."""
    lines = [line.strip() for line in text.split("\n", MAX_LINES)]
    if sum(bool(NUMBER.fullmatch(line)) for line in lines[:_SAMPLED_LINES]) < 0.7 * min(len(lines), _SAMPLED_LINES):
        return text
    places = [place for place, line in enumerate(lines) if NUMBER.fullmatch(line)]
    wavelengths, values = (np.array([to_number(lines[place]) for place in places[start::2]]) for start in (0, 1))
    if not (values.size == wavelengths.size > 4 and (np.diff(wavelengths) > 0).all()):
        return text
    if (np.diff(np.column_stack([wavelengths, values]).ravel()) > 0).all():  # A list of wavelengths alone.
        return text
    for first, second in zip(places[::2], places[1::2], strict=True):
        lines[first], lines[second] = f"{lines[first]}\t{lines[second]}", ""
    return "\n".join(lines)


def _split_at(text: str, lines: list[str], separator: str) -> list[list[str]]:
    if '"' not in text:
        return [line.split(separator) for line in lines]
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        rows: list[list[str]] = []
        for row in reader:
            rows += [[] for _ in range(reader.line_num - len(rows) - 1)] + [row]
        return rows
    except csv.Error:  # A stray quotation mark, as in a title about 2" filters, must not swallow the lines below.
        return [_split_line(line, separator) for line in lines]


def _mended(rows: list[list[str]], lines: list[str], source: Source) -> list[list[str]]:
    """Cut again the lines that have another separator than the rest, as happens when files are joined or edited."""
    widths = [len(row) if row and row[-1].strip() else len(_without_padding(row)) for row in rows]
    data = [index for index, row in enumerate(rows) if widths[index] > 1 and NUMBER.fullmatch(row[0].strip())]
    if len(data) < 2:
        return rows
    width = Counter(widths[index] for index in data).most_common(1)[0][0]
    for index in (index for index, count in enumerate(widths) if 0 < count < width):
        line = lines[index].strip()
        cells = _without_padding(re.split(r"\s*[;|,]\s*|\s+" if "." in line else r"\s*[;|]\s*|,?\s+", line))
        if len(cells) > widths[index] and all(NUMBER.fullmatch(cell) for cell in cells):
            if len(cells) == width:
                rows[index] = cells
            elif data[0] < index < data[-1] and widths[index - 1] == width == widths[index + 1]:
                raise InputError(
                    f"{source}, line {index + 1}: has another separator than the lines around it, and {len(cells)} "
                    f"numbers where they have {width}. Correct it."
                )
        elif index < data[0] and len(line) < _SAMPLED_CHARACTERS:
            ways = [re.split(pattern, line) for pattern in (r"\s*\t\s*|\s{2,}", r"\s*[\t;|,]\s*|\s{2,}")]
            ways.append(_split_line(line, " "))
            fitting = (way for way in ways if len(way) == width and is_wavelength(way[0]) and not axis_unit(way[1]))
            rows[index] = next(fitting, rows[index])
    return rows


def _without_padding(row: list[str]) -> list[str]:
    return row[: next((count for count in range(len(row), 0, -1) if row[count - 1].strip()), 0)]


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return line.split(separator)


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most lines cleanly into numbers. Commas and spaces have other uses, so come last."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLED_CHARACTERS] for line in filled[:: max(1, len(filled) // _SAMPLED_LINES)]]
    scores = {separator: sum(_is_data(line, separator) for line in sample) for separator in _SEPARATORS}
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.6 * best) if best else ","


def _is_data(line: str, separator: str) -> bool:
    if separator == "," and re.fullmatch(r"[^.\"]*", line) and re.search(r"\d,\d+, +-?\d", line):
        return False  # A comma and a space separate numbers that have decimal commas.
    cells = [cell.strip() for cell in _split_line(line, separator)]
    if separator == "\t" and re.search(r", *\t|\t *,(?:\s|-?\d*\.)", line) and _is_data(line, ","):
        return False  # The tabs only line up what the commas separate.
    numbers = sum(bool(NUMBER.fullmatch(cell) or labelled_wavelength(cell)) for cell in cells)
    if numbers < 2 or separator in ";|":
        return numbers >= 2
    return not any(_DEBRIS.fullmatch(cell) and not NUMBER.fullmatch(cell) for cell in cells)


def _split_at_spaces(lines: list[str], source: Source) -> list[list[str]]:
    """Spaces may also stand inside names, so the width of the data decides how the other lines are cut."""
    rows = [_split_line(line, " ") if re.search(r'["(\[n]', line) else line.split() for line in lines]
    rows = [[cell.removesuffix(",").removesuffix(";") for cell in row] for row in rows]
    tails = [_numeric_tail(row) for row in rows]
    full = [len(row) for row, tail in zip(rows, tails, strict=True) if tail == len(row) >= 2]
    labelled = [tail for row, tail in zip(rows, tails, strict=True) if 4 <= tail < len(row)]
    if labelled and len(labelled) >= len(full):  # A spectrum per line, after its name.
        count = min(labelled + [width for width in full if width >= 4])
        return [_after_name(row, count) if tail >= count else row for row, tail in zip(rows, tails, strict=True)]
    width = max(set(full), key=full.count, default=0)
    for number, (row, tail) in enumerate(zip(rows, tails, strict=True)):
        if tail < len(row):
            rows[number] = _heading_cells(lines[number], row, width)
        elif 2 <= len(row) < width and 0 < number < len(rows) - 1 and width in (tails[number - 1], tails[number + 1]):
            raise InputError(
                f"{source}, line {number + 1}: has {len(row)} numbers where other lines have {width}, and spaces "
                "do not show which is missing. Write NaN in its place."
            )
    return rows


def _numeric_tail(row: list[str]) -> int:
    for count, cell in enumerate(reversed(row)):
        if not (NUMBER.fullmatch(cell) or cell.lower() in ("nan", "na") or labelled_wavelength(cell)):
            return count
    return len(row)


def _after_name(row: list[str], count: int) -> list[str]:
    """Join the words of a name such as `Patch 12`. A spare decimal number is no part of a name, and stays apart."""
    if len(row) > count + 1 and NUMBER.fullmatch(row[-count - 1]) and not row[-count - 1].isdigit():
        return row
    return [" ".join(row[:-count]), *row[-count:]]


def _heading_cells(line: str, words: list[str], width: int) -> list[str]:
    if words[0] in ("#", "%", "//", ";", "*") and len(words) > 1 and not NUMBER.fullmatch(words[1]):
        line, words = line.strip()[len(words[0]) :], words[1:]
    if NUMBER.fullmatch(words[0]):
        return words
    after_units = [words[0], *re.split(r"(?<=[)\]]) ", " ".join(words[1:]))]
    for cells in (re.split(r"\s*\t\s*|\s{2,}", line.strip()), words, after_units if width > 2 else []):
        if len(cells) == width:
            return [cell.strip('"') for cell in cells]
    if width == 2 and len(words) > 2:
        return [words[0], " ".join(words[1:])]
    return words if len(words) == width - 1 else [line.strip()]
