"""From the evidence to named causes, a verdict, and what to do next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from designs.validation.checks import FilterCheck
from designs.validation.intervals import DeltaEInterval

Verdict = Literal["pass", "fail", "inconclusive"]

DRIFT_LIMIT = 0.01
FLARE_LIMIT = 0.002
EXCESS_LIMIT = 0.05
_FILTER_FAULTS = ("wrong-slot", "filter-shift")
_BENCH_FAULTS = ("clipping", "lamp-drift", "flare")


@dataclass(frozen=True)
class Finding:
    """A likely cause, what shows it, and what to do about it."""

    cause: str
    evidence: str
    remedy: str


@dataclass(frozen=True)
class Evidence:
    """What the measurements show, beside the colour errors.

    Attributes:
        clipped: The patches that clipped in any shot.
        lamp_drift: The largest relative change of the light across any shot.
        veil: Light added to all patches, as a fraction of the white, and its standard uncertainty.
        excess: For each filter, how much more of the white the camera saw through it than its measured curve allows.
    """

    filters: Sequence[FilterCheck]
    clipped: Sequence[str]
    lamp_drift: float
    veil: tuple[float, float]
    excess: dict[str, float]


def default_tolerance(designed_mean: float) -> float:
    """For a user who states none: a quarter more than the design's error, and 0.3 for fabrication and measurement."""
    return round(1.25 * designed_mean + 0.3, 2)


def diagnose(evidence: Evidence, max_shift_nm: float) -> list[Finding]:
    """The faults that the evidence shows. One that would mimic another hides it until it is mended."""
    findings = [finding for check in evidence.filters if (finding := _filter_fault(check, max_shift_nm))]
    if evidence.clipped:
        seen = f"{len(evidence.clipped)} patches clipped and were left out: {', '.join(evidence.clipped)}."
        remedy = "Shorten the exposure, change nothing between the flats and the chart, and validate again."
        findings.append(Finding("clipping", seen, remedy))
    drifted = abs(evidence.lamp_drift) > DRIFT_LIMIT
    if drifted:
        seen = f"The light changed by {evidence.lamp_drift:+.1%} during one shot; the limit is {DRIFT_LIMIT:.0%}."
        findings.append(Finding("lamp-drift", seen, "Let the lamp warm up, or steady its supply, and validate again."))
    leaky = {name: excess for name, excess in evidence.excess.items() if excess > EXCESS_LIMIT}
    if leaky and not drifted:
        amounts = ", ".join(f"{excess:.0%} through {name}" for name, excess in leaky.items())
        seen = f"The sensor saw more light than the measured curves allow ({amounts}), so it lies beyond their range."
        findings.append(Finding("ir-leak", seen, "Fit an infrared-blocking filter, and validate again."))
    veil, uncertainty = evidence.veil
    if veil > max(FLARE_LIMIT, 3 * uncertainty) and not leaky and not evidence.clipped:
        seen = f"All patches are lifted by {veil:.2%} of the white, which shows most in the dark ones."
        findings.append(Finding("flare", seen, "Shade and clean the lens, darken the surround, and validate again."))
    return findings


def _filter_fault(check: FilterCheck, max_shift_nm: float) -> Finding | None:
    if check.is_another_filter:
        match = "is nothing like its design" if check.looks_like is None else f"measures as {check.looks_like!r}"
        remedy = "Check which filter is in which slot against [wheel] slots, and validate again."
        return Finding("wrong-slot", f"The slot of {check.name!r} {match}.", remedy)
    if abs(check.shift_nm) - 1.96 * check.shift_uncertainty_nm > max_shift_nm:
        seen = (
            f"{check.name!r} lies {abs(check.shift_nm):.1f} ± {1.96 * check.shift_uncertainty_nm:.1f} nm to the "
            f"{'red' if check.shift_nm > 0 else 'blue'} of its design; the limit is {max_shift_nm:g} nm."
        )
        remedy = "Check that it is square to the beam. Have it remade, or accept it with --refit and --max-shift-nm."
        return Finding("filter-shift", seen, remedy)
    return None


def decide(
    measured: DeltaEInterval,
    predicted: DeltaEInterval,
    tolerance: float,
    findings: Sequence[Finding],
    unmeasured: Sequence[str],
    frames: int,
) -> tuple[Verdict, str, list[str]]:
    """The verdict, its reason, and what to do next.

    Args:
        unmeasured: What to measure in place of each assumption that could explain a miss.
    """
    low, high = measured.interval
    causes = {finding.cause for finding in findings}
    remedies = list(dict.fromkeys(finding.remedy for finding in findings))
    figure = f"The measured mean ΔE is {measured.mean:.2f} (95%: {low:.2f} to {high:.2f})"
    limit = f"the tolerance of {tolerance:g}"
    if causes.intersection(_FILTER_FAULTS):
        return "fail", f"The filter in the beam is not the one designed. {figure}, against {limit}.", remedies
    if causes.intersection(_BENCH_FAULTS) or (causes and low <= tolerance):
        return "inconclusive", f"A fault of the bench spoilt the measurement. {figure}, against {limit}.", remedies
    if high <= tolerance:
        return "pass", f"{figure}, within {limit}.", []
    if low <= tolerance:
        needed = (
            frames * (max(high - measured.mean, measured.mean - low) / max(abs(tolerance - measured.mean), 1e-3)) ** 2
        )
        advice = "Narrow the interval with more light, a more even flat field or a better calibrated radiometer."
        if needed <= 200:
            advice = f"Validate again with --frames {math.ceil(max(needed, 2 * frames))} or more. {advice}"
        return "inconclusive", f"{figure}, which lies on both sides of {limit}.", [*unmeasured, advice]
    if predicted.interval[0] > tolerance:
        remedies.append("The curves predict this miss. Try --refit, another design, or a wider tolerance.")
    elif unmeasured:
        return "inconclusive", f"{figure}, beyond {limit}, but an assumption may be to blame.", [*remedies, *unmeasured]
    elif not causes:
        remedies.append(
            "The curves do not predict this miss. Check the chart's reflectances and the camera's linearity."
        )
    return "fail", f"{figure}, beyond {limit}.", remedies
