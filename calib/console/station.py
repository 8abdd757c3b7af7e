"""One console's bench and folder, and turning what the user asks for into jobs."""

import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData

from calib.characterisation.plan import Choices
from calib.characterisation.resume import IMAGES, resume, unfinished_run
from calib.console.actions import ACTIONS, Action, Field, Steps, action_named, words_for
from calib.console.desk import Desk, Job
from calib.console.forms import (
    FormError,
    blaming,
    design_of,
    options_of,
    save_uploads,
    steps_of,
    text_of,
    uploads_of,
)
from calib.console.shelf import Shelf
from calib.demo.run import run_demo
from calib.errors import InputError
from calib.files.display import Shown
from calib.files.formats.design_file import load_design
from calib.files.session.codec import decode
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session, require_unused
from calib.files.shell import command_line
from calib.filter_design.acceptance.drawing_file import load_drawing
from calib.filter_design.acceptance.lot import accept
from calib.filter_design.acceptance.report import write_lot
from calib.measurement.aiming.live import aim
from calib.measurement.aiming.view import Aim
from calib.measurement.bench.devices import DeviceCheck, check_devices
from calib.measurement.bench.file import load_bench
from calib.measurement.procedures.chart import chart_for
from calib.measurement.procedures.linearity import check_camera
from calib.progress import Progress
from calib.runs import CHARACTERISATION
from calib.scanning.colouring import colouring_for
from calib.watching import KEEP

AIM_FIELDS = (
    Field(
        "target", "Look at", "choice", "The chart to frame and focus; the white to even the light.", ("chart", "white")
    ),
    Field("filter", "Through", "slot"),
    Field("exposure_s", "Exposure time, s", "number", "Leave empty to meter on the white card."),
)
LOT_FIELDS = (
    Field("design", "Design or specification", "design", is_required=True),
    Field("operator", "Your name", "text", "For the report's signature block."),
)
_KEPT_ANSWERS = 5
"""Dropped files are deleted once this many later drops have come: by then the session has its own copies."""
_BETWEEN_LOOKS_S = 0.3
_UNWATCHED_S = 60.0
"""Aiming ends this long after the last Aim page was left, since every frame wears a camera's shutter."""


class Station:
    """Each public method takes a form, starts something, and returns the page to go to.

    Attributes:
        bench: Only ever the file that the command named, or one that a demo wrote. No page can choose or change it.
        session: The name that the forms offer.
        corners: As dragged on the Aim page.
        aim_seen_s: When an Aim page last asked for news.
    """

    def __init__(self, bench: Path | None, shelf: Shelf, session: str, scratch: Path) -> None:
        self.bench, self.shelf, self.session, self.scratch = bench, shelf, session, scratch
        self.desk = Desk()
        self.checks: dict[str, DeviceCheck] = {}
        self.view: Aim | None = None
        self.looks = 0
        self.corners: str | None = None
        self.aim_seen_s = time.monotonic()
        self._scans: dict[Path, dict[str, Any]] = {}

    def check(self, _: FormData | None = None) -> str:
        bench = self._bench()

        def call(progress: Progress) -> None:
            self.checks = {}
            self.checks = {check.kind: check for check in check_devices(bench, progress=progress)}

        self.desk.submit(Job("Check the devices", "bench", command_line("calib", "devices", "--bench", bench), call))
        return "/bench"

    def try_camera(self, _: FormData) -> str:
        bench = self._bench()
        command = command_line("calib", "devices", "--bench", bench, "--test-camera")
        self.desk.submit(
            Job("Test the camera", "bench", command, lambda progress: check_camera(bench, progress=progress))
        )
        return "/bench"

    def demo(self, form: FormData) -> str:
        kind = text_of(form, "kind")
        if kind not in ("camera", "scanner") or self.bench is not None:
            raise InputError("A console without a bench file offers the simulated camera and scanner.")
        folder = self.shelf.free_place(f"demo-{kind}")

        def call(progress: Progress) -> Shown:
            try:
                return run_demo(kind, out=folder, progress=progress).validation
            finally:
                if (folder / "bench.toml").is_file():
                    self.bench, self.session = folder / "bench.toml", folder.name

        return self._start(f"The simulated {kind}", command_line("calib", "demo", kind, "--out", folder), call, folder)

    def aim(self, form: FormData) -> str:
        bench, options = self._bench(), options_of(AIM_FIELDS, form, lambda: None)

        def again(found: Aim) -> bool:
            self.view, self.looks = found, self.looks + 1
            return not job.stop.wait(_BETWEEN_LOOKS_S) and time.monotonic() - self.aim_seen_s < _UNWATCHED_S

        def call(_: Progress) -> None:
            aim(bench, again=again, moved_corners=lambda: self.corners, **options)

        self.aim_seen_s = time.monotonic()
        own = words_for(AIM_FIELDS, options)
        job = Job("Aim", "aim", command_line("calib", "aim", "--bench", bench, "--out", "aim.png", *own), call)
        self.desk.submit(job)
        return "/aim"

    def move_corners(self, form: FormData) -> None:
        corners = text_of(form, "corners") or None
        with blaming("corners"):
            chart_for(load_bench(self._bench()), None, corners, need_spectra=False)
        self.corners = corners

    def prepare(self, form: FormData) -> tuple[Job, Steps]:
        """The job that a form of the Run page asks for, and its dry run."""
        action, bench = action_named(text_of(form, "action")), self._bench()
        problems = {}
        try:
            with blaming("session"):
                session = self.shelf.place(text_of(form, "session"))
                if not (session / DATABASE).exists():
                    require_unused(session)
        except FormError as error:
            problems = error.problems
        try:
            design = partial(design_of, form, self.shelf, load_design, specifications=False)
            options = options_of(action.fields, form, design)
        except FormError as error:
            problems |= error.problems
        if problems:
            raise FormError(problems)
        if action is ACTIONS["scan"]:
            options["out"] = session / IMAGES
            if not options.keys() & {"design", "from_chart"}:
                with blaming("design"):
                    colouring_for(None, session if (session / DATABASE).exists() else None, None)
        steps = steps_of(action, session, bench, options)
        return self._job(action, session, options, steps), steps

    def _job(self, action: Action, session: Path, options: dict[str, Any], steps: Steps) -> Job:
        bench = self._bench()

        def call(progress: Progress) -> Shown:
            if action is ACTIONS["scan"]:
                self._scans[session] = options
            return action.function(session, bench=bench, progress=progress, **options)

        return Job(action.title, "run", action.command(session, bench, options), call, session, _durations_s(steps))

    def run(self, form: FormData) -> str:
        self.desk.require_free()
        job, _ = self.prepare(form)
        self.desk.submit(job)
        self.session = text_of(form, "session")
        return "/run"

    def resume(self, form: FormData) -> str:
        bench, session = self._bench(), self.shelf.place(text_of(form, "session"))
        with read_session(session) as opened:
            if (run := unfinished_run(opened)) is None:
                raise InputError(f"{session.name} has no unfinished run.")
        steps: Steps = {}
        if run.procedure == CHARACTERISATION:
            steps = ACTIONS["characterise"].steps(session, bench, vars(decode(Choices, run.parameters)))
        command = command_line("calib", "resume", "--bench", bench, "--session", session)
        job = Job(
            f"{run.procedure.capitalize()}, resumed",
            "run",
            command,
            lambda progress: resume(session, bench=bench, progress=progress),
            session,
            _durations_s(steps),
        )
        if (
            run.procedure == "scan"
            and (options := self._scans.get(session, {})).get("name") == run.parameters["subject"]
        ):
            job = self._job(ACTIONS["scan"], session, options | {"resume": True}, {})
        if (last := self.desk.jobs.get("run")) and last.folder == session:
            job.monitor = last.monitor
        self.desk.submit(job)
        self.session = session.name
        return "/run"

    def judge_lot(self, form: FormData) -> str:
        self.desk.require_free()
        if not (files := uploads_of(form, "scans")):
            raise FormError({"scans": "Drop each piece's scan here."})
        options = options_of(
            LOT_FIELDS, form, partial(design_of, form, self.shelf, _require_limits, specifications=True)
        )
        design, dropped = options.pop("design"), Path(tempfile.mkdtemp(dir=self.scratch))
        with blaming("scans"):
            save_uploads(files, dropped)
        folder = self.shelf.free_place("lot")
        scans = self.shelf.free_place(f"{folder.name}-scans")

        def call(progress: Progress) -> Shown:
            self.shelf.folder.mkdir(parents=True, exist_ok=True)
            shutil.move(dropped, scans)
            lot = accept(design, sorted(scans.iterdir()), progress=progress, **options)
            write_lot(lot, folder)
            return lot

        command = command_line("calib", "accept", design, scans, "--out", folder, *words_for(LOT_FIELDS, options))
        return self._start("Judge a lot", command, call, folder)

    def answer(self, form: FormData) -> None:
        number, typed = text_of(form, "number"), text_of(form, "answer")
        text = KEEP if text_of(form, "keep") else typed
        question = self.desk.question
        if (
            not text_of(form, "keep")
            and question
            and question.prompt.wants_files
            and (files := uploads_of(form, "files"))
        ):
            for earlier in sorted(self.scratch.glob("answer-*"), key=lambda path: path.stat().st_mtime)[
                :-_KEPT_ANSWERS
            ]:
                shutil.rmtree(earlier, ignore_errors=True)
            with blaming("files"):
                saved = save_uploads(files, Path(tempfile.mkdtemp(prefix="answer-", dir=self.scratch)))
            text = shlex.join(map(str, saved))
        self.desk.answer(int(number) if number.isdecimal() and len(number) < 10 else 0, text, typed=typed)

    def stop(self, _: FormData) -> None:
        self.desk.stop()

    def _bench(self) -> Path:
        if self.bench is None:
            raise InputError("The console has no bench. Try a simulated one, or start it with --bench FILE.toml.")
        return self.bench

    def _start(self, title: str, command: str, call: Callable[[Progress], Shown], folder: Path) -> str:
        self.desk.submit(Job(title, "run", command, call, folder))
        return "/run"


def _durations_s(steps: Steps) -> dict[str, float]:
    return {name: sum(step.duration_s for step in planned) for name, planned in steps.items()}


def _require_limits(path: Path) -> None:
    if path.suffix.lower() == ".json":
        load_design(path)
    elif path.suffix.lower() in (".toml", ".csv", ".xlsx"):
        load_drawing(str(path))
    else:
        raise InputError(f"{path} is neither a saved design (.json) nor a specification (.toml, .csv or .xlsx).")
