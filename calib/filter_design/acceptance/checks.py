"""A limit on one figure of a filter's curve: its guard-banded verdict, and what to tell the user."""

from dataclasses import dataclass, replace

import numpy as np

from calib.filter_design.acceptance.drawing import Bounds, Span, percent, span_text
from designs.acceptance.features import Bounded, Passband, extremes_of, mean_of, passbands, peak_of, with_scale_error
from designs.acceptance.guard import Verdict, guarded_between
from designs.acceptance.scan import Scan

WIDEST_STEP_NM, _WIDEST_STEP_OF_A_MEAN_NM = 12.0, 25.0
"""A gap any wider could hide a whole fringe. The first lets a catalogue's step of 10 nm through."""
_SHORTFALL_OF_A_MEAN = 0.05
"""A scan may miss this share of the range of a mean, at each end."""
_IMPOSSIBLE_TRANSMITTANCE = 1.15
_RISING_SHARE, _RISING_NM = 0.1, 10.0
"""A curve that gains this share of its peak over the last so many nanometres of a scan peaks beyond it."""
_UNDECIDED = "It is too close to the limit to tell. Measure it again with less uncertainty."
_UNPROVED = (
    "The scan's noise floor cannot prove so low a transmittance. Measure it again with a lower floor, and declare "
    "that with --dark-uncertainty."
)


@dataclass(frozen=True)
class LimitCheck:
    """One limit, applied to one piece.

    Attributes:
        cause: What a miss is called. For a specification file, the limit's kind. For a design: `filter-shift`,
            `filter-shape`, `low-transmittance`, `colour-error` or `blocking`, or else the `fault`.
        value: None if the scan does not give it.
        uncertainty: The guard band about `value`.
        limit: The nearer of `least` and `greatest`.
        name: Of the figure; the same for every piece.
        unit: `nm`, `fraction` or `ΔE`.
        fault: Of the scan, if one kept the limit from being judged: `not-covered` or `bad-baseline`.
    """

    cause: str
    verdict: Verdict
    value: float | None
    uncertainty: float
    limit: float
    statement: str
    remedy: str
    name: str = ""
    unit: str = "fraction"
    least: float | None = None
    greatest: float | None = None
    fault: str = ""

    @classmethod
    def of(
        cls,
        cause: str,
        name: str,
        unit: str,
        figure: Bounded,
        bounds: tuple[float | None, float | None],
        statement: str,
        if_failed: str,
    ) -> "LimitCheck":
        verdict, value = guarded_between(figure.lowest, figure.highest, *bounds), figure.value
        nearer = min((bound for bound in bounds if bound is not None), key=lambda bound: abs(bound - (value or 0)))
        remedy = {"pass": "", "fail": if_failed, "inconclusive": _UNDECIDED}[verdict]
        return cls(cause, verdict, value, guard_of(figure), nearer, statement, remedy, name, unit, *bounds)

    def not_covered(self, statement: str, span_nm: Span | None) -> "LimitCheck":
        remedy = f"Measure it{span_text(span_nm) or ' over a wider range'}, every 2 nm or finer."
        changes = {"statement": statement, "remedy": remedy, "fault": "not-covered"}
        return replace(self, verdict="inconclusive", value=None, uncertainty=0.0, **changes)  # type: ignore[arg-type]


def guard_of(figure: Bounded) -> float:
    return 0.0 if figure.value is None else max(min(figure.highest - figure.value, figure.value - figure.lowest), 0.0)


def too_few_readings(gap_nm: Span) -> str:
    return f"The scan has too few usable readings from {gap_nm[0]:.0f} to {gap_nm[1]:.0f} nm."


def gap_in(scan: Scan, span_nm: Span, widest_nm: float, short_nm: float) -> Span | None:
    """A stretch of a range that the scan misses: over `widest_nm` inside the scan, or over `short_nm` beyond it."""
    (first_nm, last_nm), nm = span_nm, scan.wavelength_nm
    if not scan.between(first_nm, last_nm).values.size:
        return span_nm
    if nm[0] - first_nm > short_nm + 1e-6:
        return first_nm, float(nm[0])
    if last_nm - nm[-1] > short_nm + 1e-6:
        return float(nm[-1]), last_nm
    nodes_nm = np.clip(nm, first_nm, last_nm)
    steps_nm = np.diff(nodes_nm, append=nodes_nm[-1])
    at = int(steps_nm.argmax())
    return (float(nodes_nm[at]), float(nodes_nm[at + 1])) if steps_nm[at] > widest_nm else None


def bad_baseline(scan: Scan) -> str:
    """Why these readings cannot be of a transmittance, if they cannot."""
    peak = float(np.quantile(scan.values, 0.98)) if scan.values.size else 0.0
    return f"The scan reaches {peak:.0%}, which no filter can transmit." * (peak > _IMPOSSIBLE_TRANSMITTANCE)


def check_bounds(scan: Scan, limit: Bounds) -> list[LimitCheck]:
    """One check; or two, where every point has both a least and a greatest value."""
    if limit.in_nm:
        return [_check_edge(scan, limit)]
    if limit.kind == "every" and limit.least is not None and limit.greatest is not None:
        return [_check_range(scan, replace(limit, greatest=None)), _check_range(scan, replace(limit, least=None))]
    return [_check_range(scan, limit)]


def _check(limit: Bounds, name: str, figure: Bounded, found: str, if_failed: str) -> LimitCheck:
    said = f"The {name} {found}; it must be {limit.demand}."
    unit, bounds = "nm" if limit.in_nm else "fraction", (limit.least, limit.greatest)
    return LimitCheck.of(limit.cause or limit.kind, name, unit, figure, bounds, said, if_failed)


def _check_range(scan: Scan, limit: Bounds) -> LimitCheck:
    first_nm, last_nm = span_nm = limit.span_nm or (scan.wavelength_nm[0], scan.wavelength_nm[-1])
    part, upper = scan.between(first_nm, last_nm), limit.greatest is not None
    name = f"{'greatest' if upper else 'least'} " * (limit.kind == "every") + limit.subject
    if not part.values.size:
        return _check(limit, name, Bounded(None, 0, 1), "", "").not_covered(too_few_readings(span_nm), span_nm)
    if limit.kind == "mean":
        figure = mean_of(scan, first_nm, last_nm, _WIDEST_STEP_OF_A_MEAN_NM)
        short_nm = min(_SHORTFALL_OF_A_MEAN * (last_nm - first_nm), _WIDEST_STEP_OF_A_MEAN_NM)
        gap_nm = gap_in(scan, span_nm, _WIDEST_STEP_OF_A_MEAN_NM, max(short_nm, 1.0))
    else:
        figure = peak_of(part) if limit.kind == "peak" else extremes_of(scan, first_nm, last_nm)[upper]
        gap_nm = gap_in(scan, span_nm, WIDEST_STEP_NM, WIDEST_STEP_NM / 2 if limit.kind == "peak" else 1.0)
    if limit.kind == "peak":  # It may lie at an end of the range, between readings.
        figure = replace(
            figure, highest=max(figure.highest, *np.interp(span_nm, scan.wavelength_nm, scan.values).tolist())
        )
    value = figure.value
    assert value is not None
    too_high = limit.greatest is not None and figure.lowest > limit.greatest
    found = f"is {limit.text(value)} ± {percent(guard_of(figure))}"
    found += "" if figure.at_nm is None else f", at {figure.at_nm:.0f} nm"
    if limit.kind == "mean" and gap_nm is not None:
        figure = replace(figure, value=figure.lowest)
        found = f"is at least {limit.text(figure.lowest)}, whatever the scan misses"
    remedy = "Check that it is clean and that nothing else is in the beam. If so, have it remade."
    leaks = "Check that no light passed beside it. If none did, have it remade" + " or a blocker added" * bool(
        limit.cause
    )
    check = _check(limit, name, figure, found, f"{leaks}." if too_high else remedy)
    if gap_nm is not None:
        # What was measured may settle the matter, whatever the rest would show.
        settled = too_high or check.verdict == {"every": "fail", "peak": None if upper else "pass"}.get(limit.kind)
        return check if settled else check.not_covered(too_few_readings(gap_nm), span_nm)
    in_the_floor = limit.greatest is not None and (figure.lowest <= 0 or figure.highest - value > limit.greatest)
    return replace(check, remedy=_UNPROVED) if check.verdict == "inconclusive" and in_the_floor else check


def _check_edge(scan: Scan, limit: Bounds) -> LimitCheck:
    """Of several passbands, the one nearest to the limits counts; for a width that nothing places, the highest."""
    part, name = scan.between(*limit.span_nm) if limit.span_nm else scan, limit.subject
    remedy = "Check that it is square to the beam. If so, have it remade."
    absent = _check(limit, name, Bounded(None, -1, np.inf), "", remedy)
    if part.values.size < 2:
        return absent.not_covered(too_few_readings(limit.span_nm or (0, 0)), limit.span_nm)
    nm, peak = part.wavelength_nm, peak_of(part)
    assert peak.value is not None and peak.at_nm is not None  # noqa: PT018
    if limit.level is None and (short := _misses_the_peak(scan, limit.span_nm, peak.value, peak.at_nm)):
        return absent.not_covered(short, limit.span_nm)
    level = (peak.value / 2, guard_of(peak) / 2) if limit.level is None else (limit.level, 0.0)
    bands = passbands(part, *level) if peak.lowest > 0 else []
    ends_nm = [bound for bound in (limit.least, limit.greatest) if bound is not None]
    if (place := limit.placed_by or limit).kind == "width":
        bands = [band for band in bands if band.cut_on.lowest <= peak.at_nm <= band.cut_off.highest]
    figure = _figure(min(bands, key=lambda band: _distance_nm(band, place)), limit) if bands else None
    if figure is not None and limit.kind != "width":
        figure = with_scale_error(figure, scan.wavelength_uncertainty_nm)
    if figure is None:
        said = f"The scan shows no {limit.kind}: its peak is only {percent(peak.value)}."
        check = replace(absent, verdict="fail", statement=said, remedy="Check that the beam is clear, or reject it.")
    elif figure.value is None:
        check = _check(limit, name, figure, f"is not within the scan, {nm[0]:g} to {nm[-1]:g} nm", remedy)
    else:
        among = f" (the nearest of {len(bands)})" * (len(bands) > 1)
        check = _check(limit, name, figure, f"is {figure.value:.1f} ± {guard_of(figure):.1f} nm{among}", remedy)
    unseen = limit.kind != "width" and not nm[0] <= min(ends_nm) <= max(ends_nm) <= nm[-1]
    if check.value is None and (check.verdict == "inconclusive" or (check.verdict == "fail" and unseen)):
        return check.not_covered(f"The {name} is not within the scan, {nm[0]:g} to {nm[-1]:g} nm.", None)
    return check


def _figure(band: Passband, limit: Bounds) -> Bounded:
    figure: Bounded = getattr(band, limit.kind.replace("-", "_"))
    return figure


def _distance_nm(band: Passband, limit: Bounds) -> float:
    figure = _figure(band, limit)
    middle_nm = float(np.mean([bound for bound in (limit.least, limit.greatest) if bound is not None]))
    return max(figure.lowest - middle_nm, middle_nm - figure.highest, 0)


def _misses_the_peak(scan: Scan, span_nm: Span | None, peak: float, at_nm: float) -> str:
    """Why the highest reading may not be the filter's peak, if it may not."""
    if span_nm is not None:
        gap_nm = gap_in(scan, span_nm, np.inf, WIDEST_STEP_NM / 2)
        return too_few_readings(gap_nm) if gap_nm else ""
    nm = scan.wavelength_nm
    for end_nm, inwards_nm in ((nm[0], _RISING_NM), (nm[-1], -_RISING_NM)):
        if abs(at_nm - end_nm) < 1 and np.interp(end_nm + inwards_nm, nm, scan.values) < (1 - _RISING_SHARE) * peak:
            return f"The curve is still rising where the scan ends, at {end_nm:g} nm, so its peak is not known."
    return ""
