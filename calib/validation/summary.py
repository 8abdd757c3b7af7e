"""A validation's figures under the labels that the terminal and the report share."""

from calib.validation.result import Validation
from designs.colorimetry import DeltaE
from designs.validation.intervals import DeltaEInterval

GAP_LABELS = {
    "fabrication": "As fabricated, less as designed",
    "measurement": "As measured, less predicted",
    "filter": "As measured, less no filter",
}


def error_rows(result: Validation) -> dict[str, DeltaEInterval]:
    """The errors of patch means."""
    bare = result.no_filter
    rows = {
        "No filter, predicted": bare.predicted if bare else None,
        "No filter, measured": bare.measured if bare else None,
        "As designed" if result.filters else "Predicted": result.designed,
        "As fabricated": result.fabricated,
        "As measured": result.measured,
        "As measured, correction refitted": result.refitted,
    }
    return {label: error for label, error in rows.items() if error is not None}


def pixel_rows(result: Validation) -> dict[str, tuple[DeltaE | None, DeltaE]]:
    """The errors of single pixels, predicted and measured."""
    rows = {"With the filters" if result.filters else "No filter": (result.pixel_predicted, result.pixel_measured)}
    if result.no_filter is not None:
        rows["No filter"] = result.no_filter.pixel_predicted, result.no_filter.pixel_measured
    return rows


def basis(result: Validation) -> str:
    """What the figures are of."""
    light = f"{result.light} (assumed)" if result.light_assumed else result.light
    return (
        f"ΔE {result.measured.formula} on {len(result.patches.names)} patches of {result.chart}, under {light}. "
        f"Correction: {result.correction}; never to these frames."
    )
