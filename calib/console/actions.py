"""What the Run page offers: for each command its fields, and the public call that it stands for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from calib.characterisation.plan import Choices, plan
from calib.characterisation.run import characterise
from calib.errors import InputError
from calib.files.display import Shown
from calib.files.shell import command_line
from calib.measurement.engine.steps import require_count
from calib.measurement.lamp.channels import measure_leds
from calib.measurement.procedures.chart import measure_chart
from calib.measurement.procedures.exposure import measure_exposure
from calib.measurement.procedures.flat import measure_flat
from calib.measurement.procedures.light import measure_light
from calib.measurement.procedures.noise import measure_noise
from calib.measurement.procedures.reflectances import measure_reflectances
from calib.measurement.procedures.sensitivity import measure_sensitivity
from calib.measurement.procedures.transmittance import measure_filter
from calib.report.html import write_report
from calib.runs import PlannedStep, dry_run
from calib.scanning.scan import scan_at_bench
from calib.scanning.spaces import SPACES
from calib.validation.validate import validate

Steps = dict[str, tuple[PlannedStep, ...]]


@dataclass(frozen=True)
class Field:
    """An option, under the name that both its flag and its keyword have. One that is left empty is not passed.

    Attributes:
        kind: A `slot` is one of the wheel's, and a `filter` any but the open one. `names` are parted by commas.
        shapes_steps: Whether a dry run takes it.
        is_argument: Whether the command takes it without a flag.
    """

    name: str
    label: str
    kind: Literal["text", "count", "number", "switch", "names", "choice", "slot", "filter", "design", "file name"]
    hint: str = ""
    choices: tuple[str, ...] = ()
    is_required: bool = False
    shapes_steps: bool = True
    is_argument: bool = False

    def words(self, value: Any) -> Iterator[object]:
        if not self.is_argument:
            yield f"--{self.name.replace('_', '-')}"
        if self.kind != "switch":
            yield ",".join(value) if self.kind == "names" else f"{value:.12g}" if self.kind == "number" else value


def words_for(fields: Sequence[Field], options: Mapping[str, Any]) -> list[object]:
    return [word for field in fields if field.name in options for word in field.words(options[field.name])]


@dataclass(frozen=True)
class Action:
    """`procedure` is the name under which a dry run knows it, if one does without touching a device."""

    title: str
    about: str
    words: tuple[str, ...]
    function: Callable[..., Shown]
    fields: tuple[Field, ...] = ()
    procedure: str | None = None

    def command(self, session: Path, bench: Path, options: Mapping[str, Any]) -> str:
        own = words_for((*self.fields, Field("out", "", "text"), Field("resume", "", "switch")), options)
        return command_line("calib", *self.words, "--bench", bench, "--session", session, *own)

    def steps(self, session: Path, bench: Path, options: Mapping[str, Any]) -> Steps:
        """What it would do, by procedure. Refuses what the bench or the options cannot give."""
        if self.function is characterise:
            return plan(session, bench, Choices(**options), may_connect=False).steps(bench)
        if self.function is scan_at_bench:
            require_count("--repeats", options.get("repeats", 1), 1)
        shaping = {
            field.name: options[field.name] for field in self.fields if field.shapes_steps and field.name in options
        }
        return {self.procedure: dry_run(self.procedure, bench, **shaping)} if self.procedure else {}


def _validate(session: Path, **options: Any) -> Shown:
    result = validate(session, **options)
    write_report(session)
    return result


def _measure(name: str, title: str, about: str, function: Callable[..., Shown], *fields: Field) -> dict[str, Action]:
    return {name: Action(title, about, ("measure", name), function, fields, None if name == "leds" else name)}


_QUICK = Field("quick", "Quick sweep", "switch", "21 lines: a quarter of the time, with curves off by about 2%.")
_LEDS = Field("leds", "LEDs as stimuli", "names", "Sources of the lamp, parted by commas, in place of a monochromator.")
_FILTERS = Field("filters", "Filters as stimuli", "names", "Or narrow-band filters in the wheel, parted by commas.")
_CORNERS = Field("corners", "Chart's corners", "text", "Leave empty to find the chart, or drag them on the Aim page.")
_SLOT = Field("filter", "Through", "slot")
_FRAMES = Field("frames", "Frames to average", "count", "8 unless given.")
_EXPOSURE = Field("exposure_s", "Exposure time, s", "number", "Leave empty to meter on the white card.")
_TOLERANCE = Field(
    "tolerance", "Largest mean ΔE that passes", "number", "If empty: 1.25 times the predicted, plus 0.3.",
    shapes_steps=False,
)  # fmt: skip

ACTIONS: dict[str, Action] = {
    "characterise": Action(
        "Characterise",
        "Checks the devices; measures noise, sensitivities and light; validates; and writes the report and a profile.",
        ("characterise",),
        characterise,
        (_QUICK, _TOLERANCE, _CORNERS, _LEDS, _FILTERS),
    ),
    "validate": Action(
        "Validate",
        "Proves a design, or the bare camera, on fresh captures of the chart.",
        ("validate",),
        _validate,
        (
            Field("design", "Design", "design", "With none, the bare camera is validated."),
            _TOLERANCE,
            Field("refit", "Refit to the filters as measured", "switch", shapes_steps=False),
            _CORNERS,
            _FRAMES,
            _EXPOSURE,
            Field("operator", "Your name", "text", "For the report's signature block.", shapes_steps=False),
        ),
        "validation",
    ),
    "scan": Action(
        "Scan",
        "Captures an object through the design's filters or lights, and puts its image in the session.",
        ("scan",),
        scan_at_bench,
        (
            Field("name", "The object's name", "file name", is_required=True),
            Field("design", "Design", "design", "Of the filters or light."),
            Field("space", "Colour space", "choice", choices=tuple(SPACES)),
            Field("repeats", "Frames to average", "count", "1 unless given."),
            Field("cube", "Also each pixel's spectrum", "switch"),
            Field("from_chart", "Fit the colours to the chart", "switch", "Needs no design."),
            _CORNERS,
            Field("new_flats", "Take new darks and flats", "switch", "Or else those of the last hour serve."),
            Field("overwrite", "Replace an image of this name", "switch"),
        ),
    ),
    **_measure(
        "sensitivity", "Sensitivities", "Measures each channel's response to light of each wavelength.",
        measure_sensitivity, _QUICK, Field("grid", "Wavelengths, nm", "text", "380:780:5 unless given."),
        _LEDS, _FILTERS,
    ),
    **_measure(
        "noise", "Noise", "Measures gain, dark noise, saturation and nonuniformity.",
        measure_noise, Field("levels", "Exposure times", "count", "16 unless given."),
    ),
    **_measure(
        "light", "Light", "Measures the light on the white card.",
        measure_light, Field("repeats", "Readings", "count", "5 unless given."),
        Field("name", "Name", "file name", "To keep it as one of several lights.", shapes_steps=False),
    ),
    **_measure(
        "filter", "Filter", "Measures a filter's transmittance.",
        measure_filter, Field("filter", "Filter", "filter", is_required=True, is_argument=True),
        Field("repeats", "Readings", "count", "3 unless given."),
    ),
    **_measure(
        "chart", "Chart", "Captures the chart with its flats and darks, and reads its patches.",
        measure_chart, _SLOT, _CORNERS, _FRAMES, _EXPOSURE,
    ),
    **_measure("flat", "Flat field", "Shows the dark level, and how evenly the white is seen.", measure_flat, _SLOT),
    **_measure("exposure", "Exposure", "Finds the exposure time for the white card.", measure_exposure, _SLOT),
    **_measure("reflectances", "Reflectances", "Measures your own chart, patch by patch.", measure_reflectances),
    **_measure("leds", "LEDs", "Measures each channel of a dimmable lamp.", measure_leds),
}  # fmt: skip


def action_named(name: str) -> Action:
    if name not in ACTIONS:
        raise InputError(f"There is no action {name!r}.")
    return ACTIONS[name]
