"""An exposure time that the operator sets on the camera."""

from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from drivers.cameras.shutter import Steps, nearest, usual_times
from drivers.limits import require_within
from drivers.prompts import Prompter
from drivers.registry import Options


class DialOptions(Options):
    shutter_steps: Steps | Literal["exact"] = "third"
    exposure_range_s: tuple[PositiveFloat, PositiveFloat] = (1 / 4096, 32.0)

    @model_validator(mode="after")
    def _offers_a_time(self) -> Self:
        if self.exposure_range_s[0] > self.exposure_range_s[1]:
            raise ValueError("exposure_range_s must be [shortest, longest]")
        if self.shutter_steps != "exact" and not self.marks():
            raise ValueError(
                'no marked shutter time lies in exposure_range_s; widen it, or set shutter_steps = "exact"'
            )
        return self

    def marks(self) -> dict[str, float]:
        """The marks in range, with their true times. The limits may be given as marked or as true times."""
        if self.shutter_steps == "exact":
            return {}
        shortest, longest = self.exposure_range_s
        times = usual_times(self.shutter_steps)
        return {mark: time for mark, time in times.items() if shortest / 1.14 <= time <= longest * 1.14}


class DialCamera:
    """The exposure half of a camera that no cable controls."""

    def __init__(self, options: DialOptions, operator: Prompter) -> None:
        self._operator = operator
        self._marks = options.marks()
        times = self._marks.values() or options.exposure_range_s
        self._range_s = (min(times), max(times))
        self._mark: str | None = None
        self._exposure_s: float | None = None

    def exposure_range_s(self) -> tuple[float, float]:
        return self._range_s

    def set_exposure(self, exposure_s: float) -> float:
        require_within(self._operator.device, exposure_s, self._range_s, "s")
        if self._marks:
            mark = nearest(self._marks, exposure_s)
            true_s = self._marks[mark]
        else:
            true_s = min(max(round(float(f"{exposure_s:.3g}"), 6), self._range_s[0]), self._range_s[1])
            mark = f"{true_s:g}"
        if mark != self._mark:
            self._mark = self._exposure_s = None
            self._dial(mark)
            self._mark, self._exposure_s = mark, true_s
        return true_s

    def _dial(self, mark: str) -> None:
        if self._range_s[0] < self._range_s[1]:
            self._operator.prepare(f"Set the exposure time to {mark} s, leaving ISO and aperture as they are")

    def _shooting(self, count: int) -> str:
        frames = "a raw frame" if count == 1 else f"{count} raw frames"
        return f"Take {frames} at {self._mark} s" if self._mark else f"Take {frames}"

    def close(self) -> None:
        """Nothing is held open."""
