"""A delivery's spectrophotometer files, as one curve for each piece."""

import os
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.earlier import EARLIER
from calib.files.formats.load import SpectraLike, read_source
from calib.files.spreadsheet import readable
from designs.spectra import Array

_PAPERWORK = re.compile(
    r"^[.~]|^(readme|licen[cs]e|notes?|thumbs|desktop)(\.\w+)?$|\.(md|pdf|png|jpe?g|svg|docx?|html?|toml)$", re.I
)
_OUR_HEADINGS = (
    b'{"format":"calib-design"',
    b"filter,wavelength_nm,least_percent",
    b"layer_from_substrate,",
    b"filter,layer_from",
)
_OUR_SHEETS = ("Pieces", "Checks", "Signature")
_OUR_FOLDERS = ("pieces", EARLIER)


@dataclass(frozen=True, eq=False)
class Delivered:
    """One piece's readings or, with none, the `problem` that kept them from being read."""

    name: str
    source: str
    wavelength_nm: Array
    values: Array
    simulated: bool = False
    problem: str = ""


def read_delivery(sources: Sequence[SpectraLike], design_file: Path | None) -> list[Delivered]:
    """A piece is named after its file, and as `FILE#SCAN` if the file holds several scans."""
    pieces = [piece for source in _expanded(sources, design_file) for piece in _read(source)]
    pieces = [replace(piece, name=piece.name or f"piece {at}") for at, piece in enumerate(pieces, start=1)]
    if not pieces:
        raise InputError("There are no scans to judge. Give spectrophotometer files, or a folder that holds them.")
    if all(piece.problem for piece in pieces):
        raise InputError("No file of the lot could be read. " + " ".join(piece.problem for piece in pieces[:3]))
    for longer in (lambda piece: Path(piece.source).name, lambda piece: piece.source):
        counts = Counter(piece.name for piece in pieces)
        pieces = [
            replace(piece, name=longer(piece) + "".join(piece.name.partition("#")[1:]))
            if counts[piece.name] > 1
            else piece
            for piece in pieces
        ]
    return [replace(p, name=readable(p.name), source=readable(p.source), problem=readable(p.problem)) for p in pieces]


def _expanded(sources: Sequence[SpectraLike], design_file: Path | None) -> Iterator[SpectraLike]:
    """Each file once, those of a folder in the order of the numbers in their names."""
    seen = {os.path.realpath(design_file)} if design_file else set()
    for source in sources:
        if not isinstance(source, str | Path):
            yield source
            continue
        paths = [Path(source)]
        if os.path.isdir(source):  # noqa: PTH112
            entries = sorted(
                (path for path in Path(source).iterdir() if not _PAPERWORK.search(path.name)), key=_natural
            )
            paths = [path for path in entries if not path.is_dir()]
            if folders := [path.name for path in entries if path.is_dir() and path.name not in _OUR_FOLDERS]:
                message = f"The folders inside {source} were not read: {', '.join(folders)}. Name them to include them."
                warnings.warn(message, CalibWarning, stacklevel=2)
        for path in paths:
            if (real := os.path.realpath(path)) not in seen and not _is_paperwork(path):
                seen.add(real)
                yield path


def _is_paperwork(path: Path) -> bool:
    """Whether calib wrote this file, for an order or as a lot's own report. Its curves are then no pieces."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
        if not start.startswith(b"PK"):
            return start.startswith(_OUR_HEADINGS) or path.name in ("report.html", "lot.png")
        with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as part:
            sheets = part.read(2**16)
    except (OSError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False  # The reader will say what is wrong with it.
    return all(f'name="{title}'.encode() in sheets for title in _OUR_SHEETS)


def _natural(path: Path) -> list[str]:
    return [part.zfill(12) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", path.name)]


def _read(source: SpectraLike) -> list[Delivered]:
    label = stem = ""
    if isinstance(source, str | Path):
        label = str(source) if os.path.exists(source) else str(source).partition("#")[0]  # noqa: PTH110
        stem = Path(label).stem
    try:
        curves = read_source(source, "transmittance").curves
    except InputError as error:
        if not label:
            raise
        return [Delivered(stem, label, np.empty(0), np.empty(0), problem=str(error))]
    pieces = []
    for curve in curves:
        name = curve.name if not stem else stem if len(curves) == 1 and label == str(source) else f"{stem}#{curve.name}"
        known = np.isfinite(curve.values)
        pieces.append(Delivered(name, label, curve.wavelength_nm[known], curve.values[known], curve.simulated))
    return pieces
