"""The names of a validation's figures, which its tables and plots share."""

from calib.validation.result import Validation
from designs.colorimetry import DeltaE

UNCORRECTED, JUDGED, DELIVERED = "Readings as they were", "Bench's effects removed", "Delivered in the image"


def bare_label(result: Validation) -> str:
    return "Plain lamp" if result.matched_light else "No filter"


def error_rows(result: Validation) -> dict[str, DeltaE]:
    """The errors of patch means. A table of responses makes no image."""
    bare, none = result.no_filter, bare_label(result)
    rows = {
        f"{none}, predicted": bare.predicted if bare else None,
        f"{none}, measured": bare.measured if bare else None,
        "As designed" if result.filters else "Predicted": result.designed,
        "As set" if result.matched_light else "As fabricated": result.fabricated,
        UNCORRECTED: result.uncorrected,
        JUDGED: result.measured,
        "The same, correction refitted": result.refitted,
        DELIVERED: None if result.from_table else result.delivered,
    }
    return {label: error for label, error in rows.items() if error is not None}
