"""A validation's figures under the labels that the terminal and the report share."""

from calib.validation.result import Validation
from designs.colorimetry import OBSERVERS, DeltaE, as_observer
from designs.validation.intervals import DeltaEInterval

GAP_LABELS = {
    "fabrication": "What making the filter added",
    "measurement": "What the frames add to the prediction",
    "filter": "What the filter changes, against none",
}
_LIGHT_GAP_LABELS = GAP_LABELS | {
    "fabrication": "What setting the lamp added",
    "filter": "What the mix changes, against the plain lamp",
}
SOURCES_TITLE = "Where the gap comes from"
SOURCES_HEADINGS = ("Source", "ΔE", "Size", "Removed?")
UNCORRECTED = "Measured, bench's effects left in"
_WORTH_SAYING = 0.1


def _none(result: Validation) -> str:
    return "Plain lamp" if result.matched_light else "No filter"


def gap_label(result: Validation, key: str) -> str:
    return (_LIGHT_GAP_LABELS if result.matched_light else GAP_LABELS)[key]


def error_rows(result: Validation) -> dict[str, DeltaEInterval]:
    """The errors of patch means."""
    bare = result.no_filter
    none = _none(result)
    rows = {
        f"{none}, predicted": bare.predicted if bare else None,
        f"{none}, measured": bare.measured if bare else None,
        "As designed" if result.filters else "Predicted": result.designed,
        "As set" if result.matched_light else "As fabricated": result.fabricated,
        UNCORRECTED: result.uncorrected,
        "As measured": result.measured,
        "As measured, correction refitted": result.refitted,
    }
    return {label: error for label, error in rows.items() if error is not None}


def pixel_rows(result: Validation) -> dict[str, tuple[DeltaE | None, DeltaE]]:
    """The errors of single pixels, predicted and measured. A table of responses has no pixels."""
    if result.from_table:
        return {}
    used = "With the mix" if result.matched_light else "With the filters"
    rows = {used if result.filters else "No filter": (result.pixel_predicted, result.pixel_measured)}
    if result.no_filter is not None:
        rows[_none(result)] = result.no_filter.pixel_predicted, result.no_filter.pixel_measured
    return rows


def source_rows(result: Validation) -> list[tuple[str, str, str, str]]:
    """The table under `SOURCES_TITLE`. A result of the first release has no rows."""
    return [
        (source.label, f"{source.delta_e:+.2f}", source.size, "yes" if source.removed else "no")
        for source in result.gap_sources
        if source.shown
    ]


def sources_sentence(result: Validation) -> str:
    """What that table shows, and its main cause."""
    if result.uncorrected is None:
        return ""
    gap, main = result.uncorrected.mean - result.predicted.mean, max(result.gap_sources, key=lambda s: s.delta_e)
    said = (
        f"The readings give {result.uncorrected.mean:.2f} and the curves predict {result.predicted.mean:.2f}. "
        f"With the bench's effects removed, the readings give {result.measured.mean:.2f}."
    )
    if min(gap, main.delta_e) < _WORTH_SAYING:
        return said
    if main is result.gap_sources[-1]:
        return f"{said} The largest part of the gap is not explained."
    return f"{said} The main cause of the gap: {main.label.lower()}."


def limit_sentences(result: Validation) -> list[str]:
    """The limits beside the one on the mean."""
    return [f"{limit.sentence()}." for limit in result.limits[1:]]


def grades_sentence(result: Validation) -> str:
    if result.grades is None:
        return ""
    changed = result.uncorrected is not None and result.uncorrected.mean - result.measured.mean > _WORTH_SAYING
    audit = " These are with the bench's effects removed: an audit of the frames themselves would see them too."
    return result.grades.sentence() + audit * changed


def basis(result: Validation) -> str:
    """What the figures are of."""
    light = f"{result.light} (assumed)" if result.light_assumed else result.light
    observer = OBSERVERS[as_observer(result.observer)]
    return (
        f"ΔE {result.measured.formula} on {len(result.patches.names)} patches of {result.chart}, under {light}, for "
        f"the {observer} observer. The colour correction is {result.correction}; the chart had no part in it. "
        f"{result.chart_reference}"
    ).strip()
