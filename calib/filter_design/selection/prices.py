"""A price list: a table with a filter's name and its price in each row."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from calib.errors import CalibWarning, InputError
from calib.files.formats.readers.workbook import OLD_OFFICE, read_sheets
from calib.files.formats.source import Source, parse_source
from calib.files.formats.table.cells import to_number
from calib.files.formats.table.delimited import split_text
from calib.files.text import decode, read_bytes
from calib.filter_design.selection.catalogue import NameIndex, some_of
from designs.spectra import Spectra

Prices = Mapping[str, float] | Path | str

_HEADING = re.compile(r"price|cost|preis|prix|precio|prezzo|\b(?:usd|eur|gbp)\b|[$€£¥]", re.I)
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\b(?:USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr)\b\.?")
_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class _Cut:
    """One way to read a file as rows. `where` names a row, once its number is added."""

    rows: list[list[str]]
    where: str


def load_prices(prices: Prices, catalogue: Spectra) -> dict[str, float]:
    """By the catalogue's own names. A filter's own row counts before a pattern, such as `CC*`, that covers it."""
    index = NameIndex(catalogue)
    if isinstance(prices, Mapping):
        label, entries = "`prices=`", [(name, float(price), "`prices=`") for name, price in prices.items()]
    else:
        label, entries = str(prices), _read(parse_source(str(prices)), index)
    found: dict[str, tuple[int, float]] = {}
    for word, price, place in sorted(entries, key=lambda entry: len(index.matches(entry[0]))):
        if not 0 <= price < math.inf:
            raise InputError(f"{place}: the price of {word} is {price:g}. It must be zero or more.")
        names = index.matches(word)
        for name in names:
            breadth, earlier = found.setdefault(name, (len(names), price))
            if breadth == len(names) and earlier != price:
                raise InputError(f"{place}: {name} has two prices, {earlier:g} and {price:g}. Keep one.")
    if not found:
        raise InputError(f"{label} prices none of the filters of {catalogue.label}, such as {catalogue.names[0]}.")
    if unknown := [word for word, *_ in entries if not index.matches(word)]:
        message = f"{label} prices filters that are not in {catalogue.label}: {some_of(unknown)}."
        warnings.warn(message, CalibWarning, stacklevel=2)
    return {name: price for name, (_, price) in found.items()}


def _cuts(source: Source) -> Iterator[_Cut]:
    content = read_bytes(source.path)
    if content.startswith((b"PK\x03\x04", OLD_OFFICE)):
        for title, rows in read_sheets(content, source).items():
            yield _Cut(rows, f"{source}, sheet {title!r}, row")
            if all(len(row) <= 1 for row in rows):  # CSV that was pasted into column A.
                yield from _text_cuts("\n".join(map("".join, rows)), source)
    else:
        yield from _text_cuts(decode(content, source.path, source.options.get("encoding"))[0], source)


def _text_cuts(text: str, source: Source) -> Iterator[_Cut]:
    for separator in "\t;|,":
        yield _Cut(split_text(f"sep={separator}\n{text}", source)[1:], f"{source}, line")
    if not re.search(r"[\t;|]|\D,|,\D", text):
        yield _Cut([line.rsplit(maxsplit=1) for line in text.split("\n")], f"{source}, line")


def _read(source: Source, index: NameIndex) -> list[tuple[str, float, str]]:
    """Each priced row's name, price and place. The table is the one with the most of the catalogue's names."""
    tables = []
    for cut in _cuts(source):
        across = _Cut(list(map(list, zip_longest(*cut.rows, fillvalue=""))), f"{source}, column")
        for table in (cut, across):
            for column, words in enumerate(zip_longest(*table.rows, fillvalue="")):
                named = [n for n, cell in enumerate(words) if index.matches(cell) and len(table.rows[n]) > 1]
                tables.append((sum(_has_amount(table.rows[n], column) for n in named), table, column, named))
    count, table, column, named = max(tables, key=lambda found: found[0], default=(0, _Cut([], ""), 0, []))
    if not count:
        raise InputError(
            f"{source}: found no row with a filter of {index.catalogue.label} and its price. Expected rows such as "
            f"'{index.catalogue.names[0]},12.50'."
        )
    top, priced = _price_column(table, column, named)
    width = len(table.rows[top]) if top >= 0 else max(priced, column) + 1
    cells: list[tuple[str, str, str]] = []
    for number, row in enumerate(table.rows[top + 1 :], top + 2):
        if len(row) > max(priced, column) and re.search(r"\d", row[priced]) and not row[0].lstrip().startswith("#"):
            place = f"{table.where} {number}"
            if len(row) > width and priced == width - 1 and re.match(r"\d", row[width]):
                raise InputError(f"{place}: {row[priced]},{row[width]} is cut in two. Write prices with a point.")
            cells.append((row[column].strip(), row[priced], place))
    return _amounts(cells)


def _amount(cell: str) -> float:
    return to_number(_CURRENCY.sub("", cell))


def _has_amount(row: list[str], besides: int) -> bool:
    return any(not math.isnan(_amount(cell)) for column, cell in enumerate(row) if column != besides)


def _price_column(table: _Cut, names: int, named: list[int]) -> tuple[int, int]:
    """The row of headings or -1, and the column: the one that is headed as a price, or else the only one of numbers."""
    for top in reversed(range(named[0])):
        headed = [n for n, cell in enumerate(table.rows[top]) if n != names and _HEADING.search(cell)]
        headed = [n for n in headed if math.isnan(_amount(table.rows[top][n]))]
        if len(headed) == 1:
            return top, headed[0]
    columns = enumerate(zip_longest(*(table.rows[number] for number in named), fillvalue=""))
    numeric = [n for n, cells in columns if n != names and any(not math.isnan(_amount(c)) for c in cells)]
    if len(numeric) != 1:
        raise InputError(
            f"{table.where} {named[0] + 1}: cannot tell which column holds the price. Head just one of them 'price'."
        )
    return -1, numeric[0]


def _amounts(cells: list[tuple[str, str, str]]) -> list[tuple[str, float, str]]:
    texts = [_CURRENCY.sub("", text).strip() for _, text, _ in cells]
    marks = {found[1] for text in texts if (found := re.search(r"([.,])\d\d?$", text))}
    decimal, currencies, amounts = marks.pop() if len(marks) == 1 else "", set(), []
    for (name, written, place), text in zip(cells, texts, strict=True):
        currencies |= {_CODES.get(found, found) for found in _CURRENCY.findall(written)}
        if len(currencies) > 1:
            raise InputError(f"{place}: prices are in {' and '.join(sorted(currencies))}. Give all in one currency.")
        if not decimal and _THOUSANDS_OR_DECIMAL.fullmatch(text):
            raise InputError(f"{place}: {text} could be thousands or a decimal. Give two decimals, or no separator.")
        if "%" in text or math.isnan(price := to_number(text, decimal)):
            raise InputError(f"{place}: the price of {name} is {written.strip()!r}. Give a number, or leave it empty.")
        amounts.append((name, price, place))
    return amounts
