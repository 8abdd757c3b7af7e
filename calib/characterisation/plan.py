"""Which steps of a characterisation a bench allows, and why it allows no others."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from calib.errors import InputError
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session
from calib.files.session.tables import Run
from calib.measurement.bench.connect import connect_device
from calib.measurement.bench.file import OPEN, BenchFile, load_bench
from calib.measurement.procedures.chart import chart_for
from calib.measurement.procedures.refusal import standing_refusal
from calib.measurement.procedures.sensitivity import MeasureSensitivity
from calib.runs import PlannedStep, dry_run
from designs.estimation.sensitivity import LEAST_STIMULI
from designs.resampling import grid_text, parse_grid
from drivers.protocols import Camera, Lamp, Monochromator

_LEAST_LEDS = 8
"""A viewing booth has up to six broad lights, which cannot determine curves. A lamp with more has narrow ones."""
_STEPS = ("noise", "sensitivity", "light", "validation", "chart")
_NO_HARDWARE = ("simulated", "manual")


@dataclass(frozen=True)
class Choices:
    """What the user chose. They are stored, so that a resumed characterisation keeps them."""

    quick: bool = False
    filters: tuple[str, ...] = ()
    leds: tuple[str, ...] = ()
    chart: str | None = None
    corners: str | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None and not 0 < self.tolerance < float("inf"):
            raise InputError(f"--tolerance must be a positive colour difference, not {self.tolerance:g}.")

    def over(self, earlier: "Choices") -> "Choices":
        return replace(earlier, **{name: value for name, value in vars(self).items() if value})


@dataclass(frozen=True)
class Plan:
    """By procedure, in order: the options of each that will run, and the reason for each that will not."""

    options: dict[str, dict[str, Any]]
    skipped: dict[str, str]

    def steps(self, bench: Path | str) -> dict[str, tuple[PlannedStep, ...]]:
        """Also refuses whatever the bench file or the options cannot give, before the first reading."""
        return {name: dry_run(name, bench, **options) for name, options in self.options.items()}


def is_a_step(run: Run) -> bool:
    """Whether a characterisation could have made this run, as against one that the user made in between."""
    chosen = run.parameters
    is_special = chosen.get("design") or chosen.get("light_name") or chosen.get("filter", OPEN) != OPEN
    return run.procedure in _STEPS and not run.from_files and not is_special


def plan(session: Path | str, bench: Path | str, choices: Choices, *, may_connect: bool) -> Plan:
    """Without `may_connect`, an instrument is taken to offer what its table in the bench file says."""
    file = load_bench(bench)
    if "camera" not in file.devices:
        raise InputError(f"{file.path} has no [camera] table, so there is nothing to characterise.")
    has_curves, has_light = _in_session(Path(session))
    has_radiometer = "radiometer" in file.devices
    options: dict[str, dict[str, Any]] = {}
    skipped: dict[str, str] = {}

    if _has_one_exposure(file, may_connect):
        skipped["noise"] = "The camera has a single exposure time, and photon transfer needs a range of them."
    else:
        options["noise"] = {}

    stimuli: dict[str, Any] = {"filters": choices.filters, "leds": choices.leds}
    if not any(stimuli.values()):
        if "monochromator" in file.devices:
            stimuli = {"quick": choices.quick, "grid": _grid_in_reach(file, may_connect)}
        else:
            stimuli = {"leds": _leds(file, may_connect)}
    if not has_radiometer:
        skipped["sensitivity"] = "The bench has no radiometer to measure the stimuli with."
    elif stimuli == {"leds": ()}:
        skipped["sensitivity"] = "The bench has no monochromator. Narrow filters or LEDs can serve: --filters, --leds."
    else:
        options["sensitivity"] = stimuli
    if has_curves and "sensitivity" in skipped:
        skipped["sensitivity"] += " The session's earlier curves are used."

    if has_radiometer:
        options["light"] = {}
    else:
        skipped["light"] = "The bench has no radiometer." + " The session's earlier light is used." * has_light

    on_chart = {"chart": choices.chart, "corners": choices.corners}
    lacking = ["sensitivities"] * (not has_curves and "sensitivity" in skipped)
    lacking += ["a measured light"] * (not has_light and "light" in skipped)
    if not chart_for(file, choices.chart, choices.corners, need_spectra=False)[0].has_spectra:
        lacking += ["the chart's spectra, which `calib measure reflectances` gives"]
    if lacking:
        skipped["validation"] = f"It needs {' and '.join(lacking)}."
    else:
        options["validation"] = on_chart
    if "sensitivities" in lacking:
        options["chart"] = on_chart
    return Plan(options, skipped)


def _in_session(folder: Path) -> tuple[bool, bool]:
    """Whether it has sensitivities, and a light, from earlier runs."""
    if not (folder / DATABASE).exists():
        return False, False
    with read_session(folder) as session:
        return bool(session.latest("sensitivity")) and not standing_refusal(session), bool(session.latest("light"))


def _has_one_exposure(bench: BenchFile, may_connect: bool) -> bool:
    entry = bench.devices["camera"]
    if may_connect:
        with connect_device(bench, "camera") as camera:
            shortest_s, longest_s = cast(Camera, camera).exposure_range_s()
    else:
        shortest_s, longest_s = getattr(entry.options, "exposure_range_s", None) or (0, entry.driver.name != "sane")
    return bool(shortest_s == longest_s)


def _grid_in_reach(bench: BenchFile, may_connect: bool) -> str:
    """The usual sweep, less any lines that the monochromator cannot be set to."""
    lines_nm = parse_grid(MeasureSensitivity.grid)
    if may_connect:
        with connect_device(bench, "monochromator") as monochromator:
            low_nm, high_nm = cast(Monochromator, monochromator).range_nm()
    else:
        low_nm, high_nm = getattr(bench.devices["monochromator"].options, "range_nm", (0, lines_nm[-1]))
    lines_nm = lines_nm[(lines_nm >= low_nm) & (lines_nm <= high_nm)]
    if lines_nm.size < LEAST_STIMULI:
        raise InputError(
            f"{bench.path}: the monochromator's {low_nm:g} to {high_nm:g} nm is too little of the visible."
        )
    return grid_text((lines_nm[0], lines_nm[-1], lines_nm[1] - lines_nm[0]))


def _leds(bench: BenchFile, may_connect: bool) -> tuple[str, ...]:
    """The lamp's sources beside its working light, if they are enough to serve as stimuli."""
    if (entry := bench.devices.get("lamp")) is None:
        return ()
    if may_connect or entry.driver.name in _NO_HARDWARE:
        with connect_device(bench, "lamp") as lamp:
            sources = cast(Lamp, lamp).sources()
    else:
        sources = tuple(getattr(entry.options, "sources", ()))
    return sources[1:] if len(sources) > _LEAST_LEDS else ()
