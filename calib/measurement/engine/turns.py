"""Grouping a run's steps into the operator's turns, and numbering them."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import groupby

from calib.measurement.bench.file import OPEN
from calib.measurement.engine.steps import Arrangement, Block, Step
from drivers.protocols import Kind

_MOVED_BY: dict[str, Kind] = {
    "target": "stage",
    "filter": "wheel",
    "wavelength_nm": "monochromator",
    "source": "lamp",
    "drives": "lamp",
}


@dataclass(frozen=True)
class Turn:
    """Steps that one prompt covers.

    Attributes:
        number: Counts only the turns that need the operator. Further test frames and retakes keep their turn's.
        may_predict: Whether metering may rest on an earlier frame of the scene, to spare the operator a test frame.
            It may if frames follow in the block, since those are checked.
        is_predicted: Whether the run will have such a frame.
    """

    steps: Sequence[Step]
    number: int
    may_predict: bool
    is_predicted: bool = False


def reader_of(step: Step) -> Kind:
    return "camera" if step.action in ("meter", "frame") else "radiometer"


def plan_turns(blocks: Sequence[Block], by_hand: Set[Kind]) -> dict[str, list[Turn]]:
    moved = [field for field, kind in _MOVED_BY.items() if kind in by_hand]
    planned: dict[str, list[Turn]] = {block.name: [] for block in blocks}
    metered: set[Arrangement] = set()
    last: Arrangement | None = None
    count = 0
    for block in blocks:
        exposures = {step.exposure for step in block.steps if step.action == "frame"}
        for _, group in groupby(block.steps, lambda step: _shared(step, by_hand)):
            steps = list(group)
            first, scene = steps[0], steps[0].scene
            may_predict = first.action == "meter" and first.exposure in exposures and "camera" in by_hand
            if may_predict and scene in metered:
                planned[block.name].append(Turn(steps, count + 1, may_predict, is_predicted=True))
                continue
            moves = any(_differs(last, scene, field) for field in moved)
            count += moves or reader_of(first) in by_hand or scene.patch is not None
            planned[block.name].append(Turn(steps, max(count, 1), may_predict))
            last = steps[-1].scene
            if first.action == "meter" and scene.target == "white":
                metered.add(scene)
    return planned


def count_prompts(blocks: Sequence[Block], by_hand: Set[Kind]) -> dict[str, int]:
    """How often each block calls the operator, if no test frame or reading has to be repeated."""
    turns, counts = plan_turns(blocks, by_hand), dict.fromkeys((block.name for block in blocks), 0)
    last: Arrangement | None = None
    tuned_nm = None
    for block in blocks:
        for turn in turns[block.name]:
            first, scene = turn.steps[0], turn.steps[0].scene
            if turn.is_predicted:
                continue
            # Setting a wavelength is a question of its own, which takes the lamp's and the wheel's instructions along.
            tunes = "monochromator" in by_hand and scene.wavelength_nm not in (None, tuned_nm)
            moved = {kind for field, kind in _MOVED_BY.items() if _differs(last, scene, field)}
            if last is not None and (last.wavelength_nm is None) == (scene.wavelength_nm is None):
                moved.discard("monochromator")
            left = moved - {"lamp", "wheel"} if tunes else moved
            counts[block.name] += tunes + bool(left & by_hand or reader_of(first) in by_hand or scene.patch)
            last, tuned_nm = turn.steps[-1].scene, scene.wavelength_nm or tuned_nm
    return counts


def _differs(last: Arrangement | None, scene: Arrangement, field: str) -> bool:
    return last is None or getattr(last, field) != getattr(scene, field)


def _shared(step: Step, by_hand: Set[Kind]) -> object:
    """What the steps of a turn have in common. Whoever saves the spectra also changes filter or patch between them."""
    if step.action != "spectrum":
        return step if step.action == "frame" else object()
    scene = step.scene
    if {"radiometer", "wheel"} <= by_hand:
        scene = scene.through(OPEN)
    if {"radiometer", "stage"} <= by_hand and scene.patch is not None:
        scene = replace(scene, target="white", patch=None)
    return scene


def order_of(steps: Sequence[Step]) -> str:
    """The instruction for a turn of spectra with changes in between."""
    scenes = [step.scene for step in steps]
    if any(scene.patch for scene in scenes):
        order = ", ".join(scene.patch.name if scene.patch else "the plain white" for scene in scenes)
        return f"Slide each of these to the spot that the radiometer sees, at an even pace: {order}"
    order = ", ".join("no filter" if scene.filter == OPEN else scene.filter for scene in scenes)
    return f"Change the filter between readings, at an even pace: {order}"
