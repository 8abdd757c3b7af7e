"""A run's surroundings: typed events out, an operator to ask, and a way to stop.

They hold for whatever is called within `watch`, on that thread, so no procedure takes them as arguments.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event as Flag
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from calib.errors import CalibWarning
from calib.progress import hide_progress

if TYPE_CHECKING:
    from designs.spectra import Spectra
    from drivers.frames.frame import Box, Frame

KEEP = "keep"
"""The answer that overrules a doubt."""


@dataclass(frozen=True)
class StepBegun:
    """A procedure, such as `noise`, starts on a step of its `block`. Of its `total` steps, `done` lie behind."""

    procedure: str
    activity: str
    block: str
    done: int
    total: int
    session: Path


@dataclass(frozen=True)
class FrameTaken:
    """A frame has been stored.

    Attributes:
        role: What it is for: `meter`, `dark`, `flat`, `response`, `chart` and so on.
        subject: The filter or stimulus that it belongs to.
        region: The evenly lit part, as fractions of the frame.
        settings: As the devices reported them.
    """

    role: str
    subject: str
    frame: "Frame"
    exposure_s: float | None
    region: "Box"
    settings: dict[str, Any]


@dataclass(frozen=True)
class SpectrumTaken:
    """A radiometer's reading has been stored. The other attributes are as in `FrameTaken`."""

    role: str
    subject: str
    spectrum: "Spectra"
    settings: dict[str, Any]


@dataclass(frozen=True)
class Warned:
    """A `CalibWarning` was raised."""

    text: str


Event: TypeAlias = StepBegun | FrameTaken | SpectrumTaken | Warned


@dataclass(frozen=True)
class Prompt:
    """All that the person at the bench must do for one reading.

    Attributes:
        heading: The step that it belongs to.
        problem: What was wrong with the last answer or reading.
        wants_files: Whether the answer is a file, a folder or a pattern.
        may_keep: Whether the answer `keep` overrules the problem.
        wants_text: False if the answer is only "done".
    """

    question: str
    heading: str = ""
    problem: str = ""
    instructions: tuple[str, ...] = ()
    wants_files: bool = False
    may_keep: bool = False
    wants_text: bool = True


class Operator(Protocol):
    """The person at the bench."""

    def ask(self, prompt: Prompt) -> str | None:
        """Wait for the answer, which is empty for "done". None says that nobody will answer."""

    def tell(self, line: str) -> None:
        """Show a line, and do not wait."""


class TerminalOperator:
    """Asks on standard error, and reads standard input."""

    def ask(self, prompt: Prompt) -> str | None:
        hide_progress.get()()
        problem = prompt.problem + f" If it is right after all, type {KEEP}." * prompt.may_keep
        lines = [prompt.heading, problem, *(f"  - {text}." for text in prompt.instructions), prompt.question]
        print("", *filter(None, lines), "> ", sep="\n", end="", file=sys.stderr, flush=True)
        try:
            return (sys.stdin.readline() if sys.stdin else "") or None
        except OSError:
            return None

    def tell(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)


class Stopped(KeyboardInterrupt):
    """A run was told to stop. As after Ctrl-C, its devices are closed and its readings are saved."""


@dataclass(frozen=True)
class Surroundings:
    listeners: tuple[Callable[[Event], None], ...] = ()
    operator: Operator = field(default_factory=TerminalOperator)
    stop: Flag = field(default_factory=Flag)

    def emit(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)

    def check_stop(self) -> None:
        if self.stop.is_set():
            raise Stopped


surroundings: ContextVar[Surroundings] = ContextVar("surroundings", default=Surroundings())  # noqa: B039 (Never changed.)


@contextmanager
def watch(
    listener: Callable[[Event], None] | None = None, *, operator: Operator | None = None, stop: Flag | None = None
) -> Iterator[None]:
    """Follow, attend or stop the runs that are started within the block.

    Args:
        listener: Called with each event, between readings, so it should return at once. It gets warnings as `Warned`,
            in place of their being printed.
        operator: Who is asked in place of the terminal.
        stop: A `threading.Event`. Once it is set, from any thread, the run raises `Stopped` before its next reading.
    """
    outer = surroundings.get()
    inner = replace(outer, operator=operator or outer.operator, stop=stop or outer.stop)
    token = surroundings.set(replace(inner, listeners=(*outer.listeners, listener)) if listener else inner)
    try:
        with warnings.catch_warnings():
            if listener:
                warnings.simplefilter("default", CalibWarning)
                relay_warnings()
            yield
    finally:
        surroundings.reset(token)


def relay_warnings() -> None:
    """Send our warnings to the listeners of the thread that raises them, where it has any."""
    show = warnings.showwarning

    def relay(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, CalibWarning) and surroundings.get().listeners:
            surroundings.get().emit(Warned(str(message)))
        else:
            show(message, category, *place, **more)

    warnings.showwarning = relay
