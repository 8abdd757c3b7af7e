"""What the commands that work on a bench share."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer
from typer import Option

from calib.cli.options import Json, Session
from calib.cli.output import print_blocks, print_json, progress_bars, show
from calib.errors import InputError
from calib.files.sections import Block
from calib.progress import Progress

if TYPE_CHECKING:
    from calib.runs import PlannedStep
    from calib.validation.result import Validation

T = TypeVar("T")
PANEL = "Lab"
SAVED = "The readings so far are saved; continue with --resume."
_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 4}

Bench = Annotated[Path | None, Option(metavar="FILE.toml", help="The bench file; `calib init` writes one.")]
Files = Annotated[
    list[Path] | None, Option(metavar="PATH", help="Captures made earlier, in place of devices. May be repeated.")
]
Resume = Annotated[bool, Option("--resume", help="Continue an interrupted run of the same command.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show the steps and a rough duration, and touch nothing.")]
Filter = Annotated[str, Option(metavar="NAME", help="The filter, as the bench file's slots name it.")]
Chart = Annotated[str | None, Option(metavar="FILE", help="A chart definition, in place of the bench file's.")]
Corners = Annotated[
    str | None, Option(metavar='"X,Y X,Y X,Y X,Y"', help="Centres of the corner patches, from the first along its row.")
]
Quick = Annotated[
    bool, Option("--quick", help="Sweep only 21 lines: a quarter of the time, with curves off by about 2% of the peak.")
]
StimulusFilters = Annotated[str, Option(metavar="NAME,...", help="Narrow-band filters in the wheel, as stimuli.")]
StimulusLeds = Annotated[str, Option(metavar="NAME,...", help="Sources of the lamp, as stimuli.")]
Frames = Annotated[int, Option(help="Frames to average.")]
ExposureS = Annotated[float | None, Option(help="A fixed exposure time for the shots, in place of auto-exposure.")]
Mosaic = Annotated[
    str | None, Option(metavar="RGGB", help="The tile of a mosaic that was saved as a grey image: RGGB, RG/IB, 4x4.")
]
Linear = Annotated[bool, Option("--linear", help="The frames are proportional to light, whatever their files say.")]


@dataclass(frozen=True)
class Launch:
    """The options that every procedure takes; see `with_groups`."""

    session: Session
    bench: Bench = None
    files: Files = None
    resume: Resume = False
    dry_run: DryRun = False
    as_json: Json = False

    def preview(self, procedure: str, **options: Any) -> None:
        """With --dry-run, print the steps and leave."""
        if not self.dry_run:
            return
        from calib.runs import dry_run

        if self.bench is None or self.files:
            raise InputError("--dry-run shows the steps on a bench, so it needs --bench and no --files.")
        show_dry_run(dry_run(procedure, self.bench, **options), as_json=self.as_json)

    def run(self, function: Callable[..., T], **options: Any) -> T:
        bench = self._bench()
        with interruptible(SAVED) as progress:
            return function(
                self.session, bench=bench, files=self.files, resume=self.resume, progress=progress, **options
            )

    def measure(self, procedure: str, function: Callable[..., T], **options: Any) -> T:
        self.preview(procedure, **options)
        return self.run(function, **options)

    def _bench(self) -> Any:
        return self.bench


@dataclass(frozen=True)
class FrameLaunch(Launch):
    """Those of a procedure that reads frames."""

    mosaic: Mosaic = None
    linear: Linear = False

    def _bench(self) -> Any:
        from calib.measurement.engine.runner import bench_for
        from calib.measurement.procedures.frame_options import reading_frames_as

        if self.mosaic is None and not self.linear:
            return self.bench
        return reading_frames_as(bench_for(self.bench, self.files), self.mosaic, self.linear)


@contextmanager
def interruptible(advice: str) -> Iterator[Progress]:
    try:
        with progress_bars() as progress:
            yield progress
    except KeyboardInterrupt:
        print(f"Interrupted. {advice}", file=sys.stderr)
        raise


def names(listed: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in listed.split(",") if name.strip())


def show_dry_run(steps: Sequence["PlannedStep"], *after: Block, as_json: bool, **keys: Any) -> NoReturn:
    from calib.runs import dry_run_table

    if as_json:
        totals = {name: sum(getattr(step, name) for step in steps) for name in ("duration_s", "prompts")}
        print_json({"steps": steps, **totals, **keys})
    else:
        print_blocks([dry_run_table(steps), *after])
    raise typer.Exit


def leave_with(verdict: str | None) -> NoReturn:
    raise typer.Exit(_EXIT_STATUS[verdict or "pass"])


def marked(title: str, simulated: bool) -> str:
    return f"{title} (simulated)" if simulated else title


def conclude(
    result: "Validation", session: Path, report: Path, *, as_json: bool, extra: Mapping[str, Any] | None = None
) -> NoReturn:
    """Print a validation, and leave with its verdict's status."""
    show(result, f"Report: {report}", as_json=as_json, session=session, report=report, **(extra or {}))
    leave_with(result.verdict)
