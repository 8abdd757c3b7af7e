"""What a procedure asks of the bench, as data: it can be shown, timed and resumed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from calib.errors import InputError
from calib.measurement.bench.file import OPEN, BenchFile
from drivers.protocols import Kind, Target

MAX_REPEATS = 1000


@dataclass(frozen=True)
class Patch:
    """One patch of the chart, with what the operator must do for the radiometer to see it alone."""

    index: int
    name: str
    instruction: str


@dataclass(frozen=True)
class Arrangement:
    """A state of the bench. `source` is one of the lamp's lights, by default its working light.

    `drives` dims the lamp instead: each lit channel, with its setting from 0 to 1.
    """

    target: Target
    filter: str = OPEN
    source: str | None = None
    wavelength_nm: float | None = None
    drives: tuple[tuple[str, float], ...] | None = None
    patch: Patch | None = None

    def through(self, filter: str) -> "Arrangement":
        return replace(self, filter=filter)


@dataclass(frozen=True)
class Step:
    """One reading.

    Attributes:
        action: `meter` finds the exposure time named `exposure`, or shortens it if it is known already.
            `reflectance` is a spectrum under the instrument's own lamp.
        role: What the analysis takes the reading for.
        subject: The filter or stimulus that it belongs to.
        exposure: The name of a metered time, or a time in seconds.
        scale: For `meter`, the fraction of full scale to aim at; for `frame`, a factor on the time.
    """

    action: Literal["meter", "frame", "spectrum", "reflectance"]
    role: str
    scene: Arrangement
    subject: str = OPEN
    exposure: str | float = ""
    scale: float = 1.0


@dataclass(frozen=True)
class Block:
    """Steps that belong together in time, so that an interruption repeats them all. Names are unique in a run."""

    name: str
    steps: Sequence[Step]


def meter(scene: Arrangement, exposure: str, level: float = 0.7) -> Step:
    return Step("meter", "meter", scene, exposure, exposure, level)


def devices_needed(blocks: Sequence[Block], bench: BenchFile) -> list[Kind]:
    """The devices that these steps use. Refuses steps that the bench cannot take."""
    steps = [step for block in blocks for step in block.steps]
    if steps and all(step.action == "reflectance" for step in steps):
        return ["radiometer"]
    slots = bench.setup.wheel.slots
    for name in {step.scene.filter for step in steps} - set(slots):
        raise InputError(
            f"{bench.path}: no slot holds {name!r}; [wheel] slots are {', '.join(slots)}. Fit the filter and name it "
            'there. Without a wheel, use driver = "manual".'
        )
    needed: dict[Kind, bool] = {
        "camera": any(step.action in ("meter", "frame") for step in steps),
        "radiometer": any(step.action == "spectrum" for step in steps),
        "wheel": "wheel" in bench.devices,
        "monochromator": any(step.scene.wavelength_nm is not None for step in steps),
        "lamp": any((step.scene.source, step.scene.drives) != (None, None) for step in steps)
        or "lamp" in bench.devices,
    }
    for kind, used in needed.items():
        if used and kind not in bench.devices:
            raise InputError(f"{bench.path} has no [{kind}] table, and this procedure needs a {kind}.")
    return [*(kind for kind, used in needed.items() if used), "stage"]


def require_count(option: str, count: int, least: int) -> None:
    if not least <= count <= MAX_REPEATS:
        raise InputError(f"{option} must be between {least} and {MAX_REPEATS}, not {count}.")
