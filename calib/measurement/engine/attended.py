"""Taking readings with an operator: one numbered prompt for each step, and asking again after a mistake."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from calib.errors import CalibWarning, DeviceError, InputError, MeasurementError
from calib.measurement.dialogue import NoOperator, Overruled
from calib.measurement.engine.acquisition import Acquisition, Exposed
from calib.measurement.engine.doubts import Doubts, Glance, about_spectra
from calib.measurement.engine.procedure import Procedure
from calib.measurement.engine.record import Record
from calib.measurement.engine.rig import Rig
from calib.measurement.engine.steps import Block, Step
from calib.measurement.engine.turns import order_of, plan_turns, reader_of
from drivers.errors import DriverInputError
from drivers.prompts import ATTEMPTS
from drivers.protocols import BurstCamera, ReflectanceMeter, SeriesRadiometer, SpectrumReading

_RETAKES = 2
T = TypeVar("T")


class AttendedAcquisition(Acquisition):
    """For a bench on which something is done by hand."""

    def __init__(
        self, procedure: Procedure[Any], record: Record, rig: Rig, scratch: Path, blocks: Sequence[Block]
    ) -> None:
        super().__init__(procedure, record, rig, scratch)
        self._dialogue, self._doubts = rig.dialogue, Doubts()
        self._turns = plan_turns(blocks, rig.by_hand)
        self._total = max(turn.number for turns in self._turns.values() for turn in turns)
        self._may_predict = False
        self._last_s: float | None = None
        self._spectra: list[tuple[Step, SpectrumReading]] = []

    def run(self, block: Block) -> Iterator[int]:
        self._spectra = []
        if block.steps[0].action == "reflectance":
            cast(ReflectanceMeter, self._rig.radiometer).prepare_reflectance()
        for turn in self._turns[block.name]:
            first, self._may_predict = turn.steps[0], turn.may_predict
            together = turn.steps if reader_of(first) in self._rig.by_hand else turn.steps[:1]
            with self._dialogue.step(f"Step {turn.number} of {self._total}. {block.name}"):
                self._rig.arrange(first.scene)
                if first.action == "meter":
                    self._meter_until_lit(block.name, first)
                elif first.action == "frame":
                    self._checked(block.name, first, self._wanted_s(first), len(together))
                else:
                    self._series(block.name, together)
            yield len(together)
            yield from self._each(block.name, turn.steps[len(together) :])

    def _meter_until_lit(self, block: str, step: Step) -> None:
        for retakes_left in range(_RETAKES, -1, -1):
            try:
                return self._meter(block, step, self._last_s if "camera" in self._rig.by_hand else None)
            except MeasurementError as error:
                if not retakes_left or "camera" in self._rig.simulated_kinds:
                    raise
                self._dialogue.refuse(str(error), may_keep=False)
                try:
                    self._dialogue.confirm()
                except NoOperator:
                    raise error from None

    def _probe(self, block: str, step: Step, wanted_s: float) -> tuple[float, float]:
        if self._may_predict and self._doubts.expected_level(step.scene, wanted_s):
            true_s = self._last_s = self._rig.camera.set_exposure(wanted_s)
            return true_s, self._doubts.expected_level(step.scene, true_s) or 0.0
        if "camera" in self._rig.by_hand:
            self._dialogue.note("This is a test frame, to find the exposure time")
        return self._checked(block, step, wanted_s, 1)

    def _checked(self, block: str, step: Step, wanted_s: float, count: int) -> tuple[float, float]:
        """Take frames until they show what the step needs, and store them. Returns the last one's time and level."""
        camera, is_by_hand = self._rig.camera, "camera" in self._rig.by_hand
        set_s = self._last_s = camera.set_exposure(wanted_s)

        def take() -> tuple[list[tuple[Exposed, Glance]], str | None]:
            if "camera" not in self._rig.manual:
                self._dialogue.confirm()
            started_s = self._rig.clock.now_s()
            if is_by_hand:
                captures = cast(BurstCamera, camera).capture_burst(self._scratch, count)
            else:
                captures = [camera.capture(self._scratch)]
            taken: list[tuple[Exposed, Glance]] = []
            doubt = None
            for capture, clock_s in zip(captures, self._moments_s(started_s, count), strict=True):
                exposed, frame = self._examine(step, capture, set_s, clock_s)
                if is_by_hand and self._is_stale(step, exposed, taken[-1][0] if taken else None):
                    raise InputError(f"{frame.path.name} is a copy of the frame before it; a new one is needed.")
                if is_by_hand and exposed.mistimed:
                    raise InputError(exposed.mistimed)
                taken.append((exposed, Glance.at(frame, self._record.setup.camera.region)))
                with suppress(InputError):  # No other frame would put the options right.
                    try:
                        self._procedure.inspect(step.role, frame)
                    except MeasurementError as error:
                        doubt = str(error)
            doubt = self._doubts.about(step, taken[0][0].exposure_s, [glance for _, glance in taken]) or doubt
            return taken, None if "camera" in self._rig.simulated_kinds else doubt

        taken = self._until_right(take, is_by_hand=is_by_hand)
        for exposed, glance in taken:
            self._store(block, step, exposed)
            self._doubts.accept(step, exposed.exposure_s, glance)
        if is_by_hand:
            cast(BurstCamera, camera).accept()
        return exposed.exposure_s, glance.level

    def _series(self, block: str, steps: Sequence[Step]) -> None:
        """Take spectra until they show what the steps need, and store them."""
        radiometer, is_by_hand = cast(SeriesRadiometer, self._rig.radiometer), "radiometer" in self._rig.by_hand
        if len({step.scene for step in steps}) > 1:
            self._dialogue.note(order_of(steps))

        def take() -> tuple[list[tuple[SpectrumReading, float]], str | None]:
            if is_by_hand:
                started_s = self._rig.clock.now_s()
                readings = radiometer.measure_series(len(steps))
                timed = list(zip(readings, self._moments_s(started_s, len(steps)), strict=True))
            else:
                self._dialogue.confirm()
                timed = [self._read_spectrum(steps[0])]
            return timed, self._doubt_about(steps, [reading for reading, _ in timed])

        for step, (reading, clock_s) in zip(steps, self._until_right(take, is_by_hand=is_by_hand), strict=True):
            if is_by_hand:
                self._rig.arrange(step.scene)
                self._dialogue.forget()  # The operator has done this already.
            self._store_spectrum(block, step, reading, clock_s)
            self._spectra.append((step, reading))
        if is_by_hand:
            radiometer.accept()

    def _doubt_about(self, steps: Sequence[Step], readings: Sequence[SpectrumReading]) -> str | None:
        if "radiometer" in self._rig.simulated_kinds:
            return None
        all_steps, all_readings = zip(*self._spectra, *zip(steps, readings, strict=True), strict=True)
        for count in range(len(self._spectra) + 1, len(all_steps) + 1):
            try:
                self._procedure.inspect_spectra(all_steps[:count], all_readings[:count])
            except MeasurementError as error:
                return str(error)
        return about_spectra(steps, readings)

    def _moments_s(self, started_s: float, count: int) -> list[float]:
        """When readings were taken, if at an even pace between a prompt and its answer."""
        return [float(at) for at in np.linspace(started_s, self._rig.clock.now_s(), count + 2)[1:-1]]

    def _until_right(self, take: Callable[[], tuple[T, str | None]], *, is_by_hand: bool) -> T:
        """`take` gives readings and any doubt about them. Files that cannot be used at all make it raise."""
        doubted: list[T] = []
        problem = ""
        for attempt in range(ATTEMPTS if is_by_hand else 1 + _RETAKES):
            if attempt:
                self._dialogue.refuse(problem, may_keep=bool(doubted))
            try:
                readings, doubt = take()
            except Overruled:
                readings, doubt = doubted[0], None
            except NoOperator:
                if is_by_hand or not doubted:
                    raise
                break
            except (InputError, DriverInputError) as error:
                if not is_by_hand:
                    raise
                doubted, problem = [], str(error)
                continue
            if doubt is None:
                self._dialogue.settle()
                return readings
            doubted, problem = [readings], doubt
        self._dialogue.settle()
        if is_by_hand:
            raise DeviceError(f"No usable reading was given in {ATTEMPTS} tries. {problem}")
        warnings.warn(f"{problem} It is used all the same.", CalibWarning, stacklevel=1)
        return doubted[0]
