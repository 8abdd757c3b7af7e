"""Marked and true shutter times.

Marks are rounded names for powers of two: 1/60 is 1/64 s and 30 is 32 s, so a mark taken at its word is up to 7% out
in third stops and 13% in half stops. See Wayne Fulton, scantips.com/lights/fstop2.html.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal

Steps = Literal["third", "half", "full"]

_PER_STOP: Mapping[Steps, int] = {"third": 3, "half": 2, "full": 1}
_MARKS: Mapping[Steps, str] = {
    "third": """1/32000 1/25000 1/20000 1/16000 1/12500 1/10000 1/8000 1/6400 1/5000 1/4000 1/3200 1/2500 1/2000 1/1600
        1/1250 1/1000 1/800 1/640 1/500 1/400 1/320 1/250 1/200 1/160 1/125 1/100 1/80 1/60 1/50 1/40 1/30 1/25 1/20
        1/15 1/13 1/10 1/8 1/6 1/5 1/4 1/3 0.4 1/2 0.6 0.8 1 1.3 1.6 2 2.5 3.2 4 5 6 8 10 13 15 20 25 30""",
    "half": """1/32000 1/24000 1/16000 1/12000 1/8000 1/6000 1/4000 1/3000 1/2000 1/1500 1/1000 1/750 1/500 1/350 1/250
        1/180 1/125 1/90 1/60 1/45 1/30 1/20 1/15 1/10 1/8 1/6 1/4 1/3 1/2 0.7 1 1.5 2 3 4 6 8 10 15 20 30""",
    "full": "1/32000 1/16000 1/8000 1/4000 1/2000 1/1000 1/500 1/250 1/125 1/60 1/30 1/15 1/8 1/4 1/2 1 2 4 8 15 30",
}


def marked_s(label: str) -> float | None:
    """The time that a label such as `1/60`, `32/10` or `0,0166s` states, or None for `Bulb` and the like."""
    parts = re.fullmatch(r"(\d+(?:[.,]\d+)?)(?:/(\d+(?:[.,]\d+)?))?\s*s?", label.strip())
    if parts is None:
        return None
    above, below = (float(part.replace(",", ".")) for part in parts.groups("1"))
    return above / below if above and below else None


def true_s(marked: float, steps: Steps) -> float:
    """The length of the exposure that a mark stands for."""
    return float(2.0 ** (round(_PER_STOP[steps] * math.log2(marked)) / _PER_STOP[steps]))


def true_times(labels: Iterable[str], steps: Steps) -> dict[str, float]:
    """The true time of each label that states one."""
    return {label: true_s(marked, steps) for label in labels if (marked := marked_s(label))}


def usual_times(steps: Steps) -> dict[str, float]:
    """The marks on a camera's dial, with their true times."""
    return true_times(_MARKS[steps].split(), steps)


def steps_of(labels: Iterable[str]) -> Steps:
    """Whether a camera's list is in half or third stops. Marks such as 1/10 and 20 are in both, at different times."""
    stated = [marked for label in labels if (marked := marked_s(label))]

    def matches(steps: Steps) -> int:
        marks = [marked_s(mark) or 0.0 for mark in _MARKS[steps].split()]
        return sum(any(math.isclose(marked, mark, rel_tol=0.02) for mark in marks) for marked in stated)

    return "half" if matches("half") > matches("third") else "third"


def nearest(times: Mapping[str, float], exposure_s: float) -> str:
    """The label whose true time is fewest stops away."""
    return min(times, key=lambda label: abs(math.log(times[label] / exposure_s)))
