"""Guard-banded decisions (JCGM 106:2012): uncertainty narrows both what passes and what fails."""

from collections.abc import Iterable
from typing import Literal

from scipy.special import ndtri

Verdict = Literal["pass", "fail", "inconclusive"]
COVERAGE = 2.0
"""A guard band is this many standard uncertainties wide."""


def guarded(lowest: float, highest: float, limit: float) -> Verdict:
    """The verdict on an upper limit, for a value known to lie between `lowest` and `highest`."""
    if highest <= limit:
        return "pass"
    return "fail" if lowest > limit else "inconclusive"


def guarded_between(lowest: float, highest: float, least: float | None, greatest: float | None) -> Verdict:
    """Likewise on a lower limit, an upper one, or both."""
    above = "pass" if least is None else guarded(-highest, -lowest, -least)
    return worst_of([above, "pass" if greatest is None else guarded(lowest, highest, greatest)])


def worst_of(verdicts: Iterable[str]) -> Verdict:
    found = set(verdicts)
    return "fail" if "fail" in found else "inconclusive" if "inconclusive" in found else "pass"


def coverage_of_extreme(count: int) -> float:
    """The multiple of their noise that the most extreme of so many readings exceeds once in 20 scans."""
    return max(COVERAGE, float(-ndtri(0.025 / max(count, 1))))
