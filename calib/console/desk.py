"""The one job that the console does at a time, and the operator's side of it.

Jobs run on the thread that calls `work`, the program's main one, so that Ctrl-C ends them exactly as it ends a command.
A job only ever writes down its state, and browsers read that at their own pace: none can hold a reading up.
"""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from threading import Condition
from threading import Event as Flag
from typing import Literal

from calib.characterisation.resume import unfinished_run
from calib.errors import DeviceError, InputError, MeasurementError
from calib.files.display import Shown
from calib.files.page import render_blocks
from calib.files.session.store import read_session
from calib.measurement.aiming.monitor import Monitor
from calib.progress import Progress
from calib.scanning.result import Scan
from calib.watching import Event, Prompt, StepBegun, Stopped, TerminalOperator, Warned, watch
from drivers.errors import DriverInputError

Page = Literal["bench", "aim", "run"]
_WAKE_S = 0.25
"""On Windows, a wait without a timeout does not notice Ctrl-C."""
_LEAST_PACED_S = 2.0
"""Over less than this, the pace is too unsteady to give a time left."""


@dataclass(eq=False)
class Job:
    """Something to do, and how far it has got.

    Attributes:
        page: Where it is shown. One that is not on `run` stores nothing, and gives way to the next job.
        command: The command line that does the same.
        folder: The session or lot that it writes.
        planned_s: The rough duration of each procedure that it will run, in order.
        tasks: What it has reported progress on, with the share that is done.
        state: `waiting`, `running`, `done`, `stopped`, `fault` for a device, or `refused` for anything else.
        result: Its sections, as HTML.
        shows_photographs: Whether their pictures must keep their colours. Plots are inverted for the dark theme.
    """

    title: str
    page: Page
    command: str
    call: Callable[[Progress], Shown | None]
    folder: Path | None = None
    planned_s: dict[str, float] = field(default_factory=dict)
    shows_photographs: bool = False
    monitor: Monitor = field(default_factory=Monitor)
    stop: Flag = field(default_factory=Flag)
    state: str = "waiting"
    tasks: dict[str, float] = field(default_factory=dict)
    step: StepBegun | None = None
    told: str = ""
    warnings: tuple[str, ...] = ()
    problem: str = ""
    result: str = ""
    number: int = field(default_factory=count().__next__)
    can_resume: bool = False
    _paced_from: tuple[str, float, float] | None = None

    @property
    def is_active(self) -> bool:
        return self.state in ("waiting", "running")

    def progress(self, task: str, done: float, total: float) -> None:
        if self.stop.is_set() and done < total:
            raise Stopped
        if task not in self.tasks:
            self.step = None
        self.tasks = self.tasks | {task: done / total if total else 1.0}

    def hear(self, event: Event) -> None:
        self.monitor(event)
        self.told = self.told if isinstance(event, Warned) else ""
        if isinstance(event, Warned):
            self.warnings = tuple(dict.fromkeys((*self.warnings, event.text)))
        elif isinstance(event, StepBegun):
            self.step = event
            scope, done, _ = self._position(event)
            if self._paced_from is None or self._paced_from[0] != scope:
                self._paced_from = (scope, done, time.monotonic())

    def left_s(self) -> float | None:
        """The time left at the pace so far: of the whole plan if there is one, and else of this procedure."""
        step, paced_from = self.step, self._paced_from
        if step is None or paced_from is None:
            return None
        (_, done, total), (_, first, since_s) = self._position(step), paced_from
        spent_s = time.monotonic() - since_s
        return spent_s * (total - done) / (done - first) if done > first and spent_s > _LEAST_PACED_S else None

    def _position(self, step: StepBegun) -> tuple[str, float, float]:
        if step.procedure not in self.planned_s:
            return step.procedure, step.done, step.total
        durations_s = list(self.planned_s.values())
        at = list(self.planned_s).index(step.procedure)
        return "", sum(durations_s[:at]) + durations_s[at] * step.done / step.total, sum(durations_s)


@dataclass(frozen=True)
class Question:
    """A prompt that awaits its answer. `typed` is the last answer, where the prompt says what was wrong with it."""

    number: int
    prompt: Prompt
    typed: str


class Desk:
    """`jobs` holds the newest for each page. It is also the `Operator` of whichever is running."""

    def __init__(self) -> None:
        self.jobs: dict[Page, Job] = {}
        self.question: Question | None = None
        self.running: Job | None = None
        self._next: Job | None = None
        self._changed = Condition()
        self._asked = 0
        self._answer: str | None = None
        self._typed = ""
        self.is_closed = False

    def submit(self, job: Job) -> None:
        with self._changed:
            self.require_free()
            self.stop()
            self._next, self.jobs = job, self.jobs | {job.page: job}
            self._changed.notify_all()

    def require_free(self) -> None:
        if (job := self.jobs.get("run")) and job.is_active:
            raise InputError(f"One run at a time: wait for “{job.title}” to finish, or stop it.")

    def stop(self) -> None:
        with self._changed:
            if self._next is not None:
                self._next.state, self._next = "stopped", None
            if self.running is not None:
                self.running.told = ""
                self.running.stop.set()
            self._changed.notify_all()

    def close(self) -> None:
        self.is_closed = True
        self.stop()

    def work(self) -> None:
        """Do each job that is submitted, until closed or interrupted."""
        while not self.is_closed:
            with self._changed:
                if self._next is None:
                    self._changed.wait(_WAKE_S)
                    continue
                job, self._next = self._next, None
                self.running, job.state = job, "running"
            state = "stopped"
            try:
                state = self._do(job)
                job.can_resume = state != "done" and _is_unfinished(job.folder)
            finally:
                with self._changed:
                    self.running, job.state = None, state

    def _do(self, job: Job) -> str:
        try:
            with watch(job.hear, operator=self, stop=job.stop):
                if (result := job.call(job.progress)) is not None:
                    job.shows_photographs = isinstance(result, Scan)
                    job.result = render_blocks(result.sections(), simulated=result._is_simulated())
        except Stopped:
            return "stopped"
        except DeviceError as error:
            job.problem = str(error)
            return "fault"
        except (InputError, MeasurementError, DriverInputError, OSError) as error:
            job.problem = str(error)
            return "refused"
        except Exception as error:  # The console must outlive a fault of ours, or of another package's driver.
            traceback.print_exc()
            job.problem = f"Something unforeseen went wrong ({error!r}). The terminal has the details."
            return "refused"
        return "done"

    def ask(self, prompt: Prompt) -> str | None:
        with self._changed:
            assert self.running is not None
            self._asked += 1
            self._answer, self.question = None, Question(self._asked, prompt, self._typed if prompt.problem else "")
            try:
                while self._answer is None and not self.running.stop.is_set():
                    self._changed.wait(_WAKE_S)
            finally:
                self.question = None
            return None if self.running.stop.is_set() else self._answer

    def tell(self, line: str) -> None:
        """Also in the terminal: after Ctrl-C, no page is left to say that a shutter must be closed by hand."""
        TerminalOperator().tell(line)
        if self.running is not None:
            self.running.told = line

    def answer(self, number: int, text: str, *, typed: str = "") -> None:
        """The number keeps a second tab, or a second press of Enter, from answering a prompt that nobody has read."""
        with self._changed:
            if self.question is None or self.question.number != number:
                raise InputError("That prompt has been answered already.")
            self._answer, self._typed, self.question = text, typed, None
            self._changed.notify_all()


def _is_unfinished(folder: Path | None) -> bool:
    if folder is None:
        return False
    try:
        with read_session(folder) as session:
            return unfinished_run(session) is not None
    except (InputError, OSError):
        return False
