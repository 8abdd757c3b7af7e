"""Faults of the bench that are beyond the ordinary, each with how far it could move the result."""

from collections.abc import Iterator, Sequence

import numpy as np

from calib.measurement.bench.file import OPEN
from calib.measurement.procedures.shots import exposure_ratio
from calib.validation.evidence import white_rate
from calib.validation.explain import Fitted
from calib.validation.sources import WORDS
from calib.validation.verdict import Finding
from designs.corrections.fit import Correction

# Each limit is where a fault is named: a few times what a careful laboratory has, and what the fit can be trusted with.
_DRIFT_LIMIT = 0.01
"""The light's steady change during one shot."""
_EXCESS_LIMIT = 0.05
"""The white's signal through a filter, beyond what its measured curve allows."""
_GLARE_LIMIT, _GLOSS_LIMIT = 0.03, 0.0008
"""Of the frame's mean light, and of the white. An offset up to their sum is corrected and not named."""
_BETTER_MATCH = 3.0
"""How many times nearer another slot's curves must be, for a shot to count as taken through it."""
_UNEVEN_LIMIT = 1.15
"""The brightest over the dimmest light on the chart, after any flats."""
_CARD_LIMIT = 0.02
"""How far apart the channels see the white card."""
_NONLINEAR_LIMIT = 0.08
"""The response's bend from dark to light."""


def bench_faults(fitted: Fitted, correction: Correction, clipped: Sequence[str]) -> list[Finding]:
    """The model takes these out too, but is not trusted with so much. So most reach as far as all that it took out."""
    model, found = fitted.model, fitted.explanation
    shots = fitted.request.shots
    corrected = model.pick(found.corrected, shots)

    def reach(*terms: str) -> float:
        left_in = model.pick(found.without(set(found.of_bench) - set(terms)), shots)
        return model.displacement(left_in, corrected, correction)

    if swapped := list(_swapped(fitted)):
        remedy = "Check which filter was in the beam for each shot, or each folder's name, and validate again."
        return [Finding("wrong-slot", " ".join(swapped), remedy)]

    findings = []
    if clipped and fitted.request.responses is None:
        worst = model.errors(corrected[None], correction).per_patch.max()
        missing = 2 * worst * len(clipped) / (len(clipped) + len(corrected))
        seen = f"{len(clipped)} patches clipped and were left out: {', '.join(clipped)}."
        remedy = "Shorten the exposure, change nothing between the flats and the chart, and validate again."
        has_flats = all(shot.has_flats for shot in fitted.seen.shots)
        findings.append(Finding("clipping", seen, remedy, float(missing) + has_flats * reach("gain")))

    readings = [capture.reading for capture in fitted.captures.values()]
    if any(reading.drift_is_real and abs(reading.lamp_drift) > _DRIFT_LIMIT for reading in readings):
        drift = max((reading.lamp_drift for reading in readings if reading.drift_is_real), key=abs)
        whole = 2 * sum(abs(reading.lamp_drift) for reading in readings)  # The shots fill about half of a run.
        moved = [1 + whole * np.isin(fitted.columns(*shots), fitted.columns(name)) for name in shots]
        seen = f"The light changed steadily by {drift:+.1%} during one shot; the limit is {_DRIFT_LIMIT:.0%}."
        remedy = "Let the lamp warm up, or steady its supply, and validate again."
        furthest = max(model.displacement(corrected * gains, corrected, correction) for gains in moved)
        findings.append(Finding("lamp-drift", seen, remedy, furthest))
    elif leaks := ", ".join(_leaks(fitted)):
        seen = f"The sensor saw more light than the measured curves allow ({leaks}), so it lies beyond their range."
        if not fitted.request.radiometer:
            seen += " Or the filter is not the piece that was measured."
        findings.append(Finding("ir-leak", seen, "Fit an infrared-blocking filter, and validate again."))
    if not {"clipping", "ir-leak"} & {finding.cause for finding in findings} and _has_flare(fitted):
        seen = f"All patches are lifted by {fitted.size('offset'):.2%} of the white, most visibly the dark ones."
        findings.append(Finding("flare", seen, WORDS["offset"].remedy, max(reach("offset"), reach("offset", "gain"))))

    for term, limit, seen, trusted in (
        ("uneven-light", _UNEVEN_LIMIT, "The light is uneven, by {:.2f} to 1 across the chart.", True),
        ("white-card", _CARD_LIMIT, "The white card is not neutral: the channels see it {:.1%} apart.", True),
        ("nonlinearity", _NONLINEAR_LIMIT, "The response is not linear: it bends by {:.0%} from dark to light.", False),
    ):
        if term in found.terms and (size := fitted.size(term)) > limit:
            findings.append(Finding(term, seen.format(size), WORDS[term].remedy, 0.0 if trusted else reach(term)))
    for term, size in fitted.impossible.items():
        words = WORDS[term]
        seen = f"The readings ask for more than a bench can have ({words.size.format(size)}), so it was not removed."
        findings.append(Finding("flare" if term == "offset" else term, seen, words.remedy))
    return findings


def _swapped(fitted: Fitted) -> Iterator[str]:
    """Shots that match another slot's curves far better than their own, given a gain and an offset per channel."""
    slots = dict.fromkeys((OPEN, *fitted.request.shots))
    for name in fitted.request.filters if fitted.request.glass else ():
        read = fitted.seen.joined("response")[:, fitted.columns(name)]
        misses = {}
        for slot in slots:
            expected = fitted.seen.chart.T @ fitted.inputs.weights(slot)[:, fitted.live[name]]
            left = []
            for found, curve in zip(read.T, expected.T, strict=True):
                terms = np.column_stack([curve / max(curve.max(), 1e-30), np.ones_like(curve)])
                left.append(found - terms @ np.linalg.lstsq(terms, found, rcond=None)[0])
            misses[slot] = np.linalg.norm(left)
        nearest = min(misses, key=misses.__getitem__)
        if _BETTER_MATCH * misses[nearest] < misses[name]:
            like = "no filter" if nearest == OPEN else repr(nearest)
            yield f"The readings through {name!r} look like those through {like}."


def _has_flare(fitted: Fitted) -> bool:
    shots, judged = fitted.request.shots, fitted.columns(*fitted.request.shots)
    levels = [(fitted.captures[name].reading.frame_level, list(fitted.live[name])) for name in shots]
    frame = fitted.seen.predicted[:, judged].mean()
    if fitted.request.responses is None:
        gain = np.exp(fitted.fit.size("gain")[:, judged].mean())
        frame = np.concatenate([level[live] for level, live in levels if level is not None]).mean() / gain
    doubt = fitted.fit.mean_uncertainty("offset", fitted.judged)
    return bool(fitted.size("offset") > max(_GLARE_LIMIT * frame + _GLOSS_LIMIT, 3 * doubt))


def _leaks(fitted: Fitted) -> Iterator[str]:
    """Measured filters that pass more of the white than their curves allow, however the stated times are read."""
    inputs, bare = fitted.inputs, fitted.captures[OPEN].reading if OPEN in fitted.captures else None
    unfiltered = None if bare is None else white_rate(bare)
    measured = inputs.sensitivity_modes is not None and inputs.light_uncertainty is not None
    if bare is None or unfiltered is None or not (measured and fitted.request.glass):
        return
    for name in inputs.measured:
        reading = fitted.captures[name].reading
        if (rate := white_rate(reading)) is None or not (reading.exposure_s and bare.exposure_s):
            continue
        expected = unfiltered @ (inputs.weights(name).sum(axis=0) / inputs.weights(OPEN).sum(axis=0))
        by_marks = reading.exposure_s / bare.exposure_s / exposure_ratio(reading.exposure_s, bare.exposure_s)
        excess = rate.sum() / expected * min(by_marks, 1) - 1
        if excess > _EXCESS_LIMIT + 2 * np.hypot(reading.level_uncertainty, bare.level_uncertainty):
            yield f"{excess:.0%} through {name}"
