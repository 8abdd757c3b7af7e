"""What commands print: results on standard output; progress, warnings and errors on standard error."""

import codecs
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from calib.cli.flags import as_flags
from calib.files.sections import Block, Fields, Items, Section, Table, Text, visible
from calib.progress import Progress, hide_progress

if TYPE_CHECKING:
    from calib.files.display import Shown


_SPELT = {"Δ": "d", "ν": "nu", "σ": "sigma", "µ": "u", "±": "+/-", "×": "x", "–": "-", "−": "-", "→": "->", "°": " deg"}


def encode_readably(*streams: TextIO) -> None:
    """Redirected output is UTF-8 unless the user chose otherwise. Where a code page has no Δ, it is spelt out."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return "".join(_SPELT.get(sign, "?") for sign in error.object[error.start : error.end]), error.end

    codecs.register_error("spell", spell)
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="spell")


def show(result: "Shown", *after: Block, as_json: bool, **keys: Any) -> None:
    """Print a result's `to_json` or its `sections`. A command adds what only it knows as `keys` and `after`."""
    if as_json:
        print_json(result.to_json() | keys)
    else:
        simulated = result._is_simulated()
        print_blocks(["SIMULATED DATA" * simulated, *result.sections(), *after], simulated=simulated)


def print_blocks(blocks: Iterable[Block], *, simulated: bool = False) -> None:
    """A banner comes first on a page, but last here, where the end of the output is what stays in view."""
    for block in sorted(visible(blocks), key=lambda block: isinstance(block, Section) and block.tone != "plain"):
        match block:
            case Text(text):
                print(text)
            case Items(title, items):
                print(f"{title}:", *(f"  - {item}" for item in items), sep="\n")
            case Table(title, columns, rows, text_columns):
                print_table(title, columns, rows, text_columns=text_columns)
            case Fields(rows):
                print(*(f"{heading}: {' '.join(lines)}" for heading, lines in rows if any(lines)), sep="\n")
            case Section(title, inner, tone, detail=False):
                first, *rest = visible(inner)
                if tone != "plain" and isinstance(first, Text):
                    print_blocks([f"\n{title.upper()}{' (simulated)' * simulated}: {first.text}", *rest])
                else:
                    print_blocks([f"\n{title}", first, *rest])


def print_json(result: Mapping[str, Any]) -> None:
    """Print exactly one JSON object. Dataclasses, arrays and paths are converted; NaN is refused."""
    print(json.dumps(result, default=_plain, allow_nan=False))


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return str(value) if isinstance(value, Path) else value.tolist()


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print a table whose leading columns align left and whose others align right. Users' names stay text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(str(cell) for cell in row))
    if title:
        console.print(title, style="bold", soft_wrap=True)
    console.print(table)
    console.print()


def show_warning(message: str) -> None:
    print(f"Warning: {as_flags(message)}", file=sys.stderr)


def show_error(message: str) -> None:
    print(f"Error: {as_flags(message)}", file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A progress callback: bars with a time estimate on a terminal, and a line per task elsewhere."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        redirect_stdout=False,
    )
    tasks: dict[str, progress.TaskID] = {}

    def report(task: str, done: float, total: float) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task, total=total)
            if not console.is_terminal:
                print(f"{task} ...", file=sys.stderr, flush=True)
        bars.update(tasks[task], completed=done, total=total, visible=True)
        if console.is_terminal:
            bars.start()

    def hide() -> None:
        if bars.live.is_started:
            for task in tasks.values():
                bars.update(task, visible=False)
            bars.stop()

    token = hide_progress.set(hide)
    try:
        yield report
    finally:
        hide_progress.reset(token)
        if console.is_terminal:
            bars.stop()
