"""The rules of decision: from the figures and the faults to a verdict, and what to do next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from designs.colorimetry import DeltaE
from designs.validation.intervals import Gap

Verdict = Literal["pass", "fail", "inconclusive"]

_MOST_FRAMES = 200
_NOTABLE = 0.2
_IN_WORDS = {
    "lamp-drift": "the lamp's drift",
    "ir-leak": "a leak of infrared",
    "wrong-slot": "a filter in the wrong slot",
    "dead-channel": "a channel with no light",
    "unlike-curve": "a filter that is unlike its curve",
    "infrared": "infrared light",
    "ghost": "a ghost image",
    "uneven-light": "uneven light",
    "white-card": "the white card",
    "clipping": "clipping",
    "flare": "flare",
    "nonlinearity": "the nonlinear response",
}


@dataclass(frozen=True)
class Finding:
    """A likely cause, what shows it, and what to do about it.

    Attributes:
        reach: The most by which it could move the mean ΔE beyond what the interval allows for; None if unknown.
        rejects: Whether it shows that the filter is not the one ordered, whatever the colour error.
    """

    cause: str
    evidence: str
    remedy: str
    reach: float | None = None
    rejects: bool = False


@dataclass(frozen=True)
class Limit:
    """A tolerance on one statistic of the patches' errors: the `mean`, the `90th percentile` or the `largest`."""

    statistic: str
    tolerance: float
    measured: float
    interval: tuple[float, ...]
    predicted: float

    def sentence(self) -> str:
        low, high = self.interval
        place = "within" if high <= self.tolerance else "beyond" if low > self.tolerance else "on both sides of"
        return (
            f"With the bench's effects removed, the {self.statistic} ΔE is {self.measured:.2f} "
            f"(95%: {low:.2f} to {high:.2f}), {place} the tolerance of {self.tolerance:g}"
        )


@dataclass(frozen=True)
class Case:
    """All that a verdict rests on.

    Attributes:
        limits: The mean's comes first.
        gap: Measured less predicted, if that is significant and large enough to matter.
        against_none: The mean error with the filter less that without, measured if it can be.
        predicted_gain: The same from the curves alone.
        assumed: What was not measured, in a few words, each with the measurement that would replace it.
        noise: How far the sensor's noise alone can move the mean, with this many `frames`.
        advice: What to do about the largest part of the gap that is left.
        delivered: The error in the image, which has the bench's effects in it. `delivery_advice` would lower it.
    """

    limits: Sequence[Limit]
    findings: Sequence[Finding] = ()
    gap: float | None = None
    against_none: Gap | None = None
    predicted_gain: float = 0.0
    assumed: Mapping[str, str] = field(default_factory=dict)
    noise: float = 0.0
    frames: int = 1
    glass: bool = True
    advice: str = "Measure your chart's own reflectances, shade the lens, and validate again."
    delivered: DeltaE | None = None
    delivery_advice: str = ""


def default_tolerance(designed_mean: float) -> float:
    """For a user who states none: a quarter more than the design's error, and 0.3 for fabrication and measurement."""
    return round(1.25 * designed_mean + 0.3, 2)


def decide(case: Case) -> tuple[Verdict, str, list[str]]:
    """The verdict, its reason, and what to do next."""
    verdict, reason, steps = _decide(case)
    if verdict == "pass" and (miss := _delivered_miss(case)):
        reason, steps = f"{miss} {case.delivery_advice} {reason}", [case.delivery_advice, *steps]
    return verdict, reason, list(dict.fromkeys([*(finding.remedy for finding in case.findings), *steps]))


def _delivered_miss(case: Case) -> str:
    if (image := case.delivered) is not None:
        figures = {"mean": image.mean, "90th percentile": image.p90, "largest": image.max}
        for limit in case.limits:
            if (figure := figures[limit.statistic]) > limit.tolerance:
                return (
                    f"The delivered {limit.statistic} ΔE is {figure:.2f}, over the tolerance of {limit.tolerance:g}, "
                    "so mend the bench before you scan."
                )
    return ""


def _decide(case: Case) -> tuple[Verdict, str, list[str]]:
    mean, to_measure = case.limits[0], list(case.assumed.values())
    if rejected := {finding.cause for finding in case.findings if finding.rejects}:
        why = "in the beam is not the one designed" if "wrong-slot" in rejected else "does not meet its specification"
        return "fail", f"The filter {why}. {mean.sentence()}.", []
    reach = sum(math.inf if finding.reach is None else finding.reach for finding in case.findings)
    doubts = " and ".join(
        dict.fromkeys(
            _IN_WORDS.get(finding.cause, "a doubt about the order sheet's limits")
            for finding in case.findings
            if finding.reach != 0
        )
    )

    missed = [limit for limit in case.limits if limit.interval[0] > limit.tolerance]
    for limit in missed:
        if min(limit.predicted, limit.interval[0] - _allowance(case, limit, reach)) > limit.tolerance:
            return "fail", f"{limit.sentence()}.", [_predicted_miss(case, limit)]
    unsettled = [limit for limit in case.limits if limit.interval[1] + _allowance(case, limit, reach) > limit.tolerance]
    worse = case.against_none
    if worse and worse.interval[0] > reach and case.predicted_gain > 0:
        said = f"The filter makes the colour worse: the mean ΔE is {worse.difference:.2f} higher than with no filter."
        return "fail", f"{said} {mean.sentence()}.", ["Use no filter, or design one for this camera and light."]

    if unsettled:
        limit = (missed or unsettled)[0]
        if doubts:
            return "inconclusive", f"{limit.sentence()}, but {doubts} could change the verdict.", []
        if missed:
            blame = "an assumption may be to blame" if case.assumed else "the bench may be to blame"
            said = f"{limit.sentence()}. The curves predict {limit.predicted:.2f}, so {blame}."
            return "inconclusive", said, [*to_measure, case.advice]
        return "inconclusive", f"{limit.sentence()}.", [*to_measure, *_narrowing(case, limit)]
    if worse and worse.interval[1] >= 0:
        low, high = worse.interval
        said = (
            "The filter is not shown to be better than none: it changes the mean ΔE by "
            f"{worse.difference:+.2f} (95%: {low:+.2f} to {high:+.2f})."
        )
        steps = ["Use no filter, or design one that gains more."]
        if case.gap is not None and case.predicted_gain < 0:
            said, steps = f"{said} The curves predict {case.predicted_gain:+.2f}.", [*to_measure, case.advice]
        return "inconclusive", f"{said} {mean.sentence()}.", steps
    proviso = f", but this rests on {_listed(list(case.assumed))}" if case.assumed else ""
    if case.gap is not None and case.gap > max(_NOTABLE, _NOTABLE * mean.predicted):
        above = f"It is {case.gap:.2f} above what the curves predict."
        return "pass", f"{mean.sentence()}{proviso}. {above}", [*to_measure, case.advice]
    return "pass", f"{mean.sentence()}{proviso}.", to_measure


def _allowance(case: Case, limit: Limit, reach: float) -> float:
    """A fault moves the worst patches further than the mean, about as their errors are larger."""
    return reach * max(limit.measured / max(case.limits[0].measured, 1e-9), 1)


def _predicted_miss(case: Case, limit: Limit) -> str:
    options = f"Try {'' if case.glass else '`calib mix` again, '}--refit, another design, or a wider tolerance."
    if case.gap is None:
        return f"The curves predict this miss. {options}"
    return (
        f"The curves alone give {limit.predicted:.2f}, which also misses, but the readings differ from that by "
        f"{case.gap:+.2f}. {options}"
    )


def _narrowing(case: Case, limit: Limit) -> list[str]:
    """More frames shrink the noise alone, so they are advised only if the rest of the interval leaves room."""
    low, high = limit.interval
    side = high - limit.measured if limit.measured <= limit.tolerance else limit.measured - low
    room = (limit.tolerance - limit.measured) ** 2 - max(side**2 - case.noise**2, 0)
    if room > 0 and (needed := case.frames * case.noise**2 / room) <= _MOST_FRAMES:
        return [f"Validate again with --frames {math.ceil(max(needed, 2 * case.frames))} or more, or with more light."]
    if case.gap is not None:
        return [case.advice]
    if case.findings or case.assumed:
        return []
    return [
        "The error is too near the tolerance for this bench to settle, however long it averages. Widen the tolerance, "
        "or use a measured chart and a better calibrated radiometer."
    ]


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
