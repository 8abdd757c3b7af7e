"""What a validation finds."""

from dataclasses import dataclass
from typing import Any

from calib.files.display import Plotted
from calib.files.parts import Signature
from calib.files.sections import Block
from calib.files.session.codec import encode
from calib.validation.verdict import Finding, Limit, Verdict
from designs.colorimetry import DeltaE
from designs.merit.grades import ColourGrades
from designs.spectra import Array, Spectra
from designs.validation.checks import FilterCheck
from designs.validation.intervals import DeltaEInterval, Gap

WORTH_SAYING = 0.1
"""A smaller gap of mean ΔE lies within the interval of even an ideal bench."""


@dataclass(frozen=True)
class Performance:
    """The colour error of one set of filters on the chart. `predicted` is from curves, `measured` from frames.

    The first two are errors of patch means. The `pixel_` figures are of single pixels, noise included; the prediction
    needs a noise measurement.
    """

    predicted: DeltaEInterval
    measured: DeltaEInterval
    pixel_predicted: DeltaE | None
    pixel_measured: DeltaE


@dataclass(frozen=True, eq=False)
class Patches:
    """The patches that count, with CIELAB of shape (patches, 3) and the errors of shape (patches,)."""

    names: tuple[str, ...]
    true_lab: Array
    predicted_lab: Array
    measured_lab: Array
    predicted_delta_e: Array
    measured_delta_e: Array


@dataclass(frozen=True)
class GapSource:
    """One part of the gap between the uncorrected measurement and the prediction. The parts add up to it.

    Attributes:
        delta_e: How much of the mean error it explains.
        removed: Whether it is the bench's doing, and so was taken out of `measured`.
        size: What was found, in words.
    """

    name: str
    label: str
    delta_e: float
    removed: bool
    size: str

    @property
    def shown(self) -> bool:
        """Tables leave out what rounds to nothing, but always say what is left."""
        return abs(self.delta_e) >= 0.005 or self.name == "unexplained"


@dataclass(frozen=True, eq=False)
class Validation(Plotted):
    """A verdict and the figures behind it. The colour correction comes from spectra, never from the chart.

    Attributes:
        designed: The error predicted from the designed curves.
        fabricated: The error predicted from the filters as measured, if they were.
        predicted: `fabricated` if there is one, else `designed`.
        measured: The error of the patch means in the fresh frames, with the bench's effects removed. It is judged.
        refitted: `measured` again, with a correction fitted to the filters as measured.
        no_filter: The same figures through the empty slot, if it was captured.
        gaps: Differences of mean error: `fabrication` (fabricated less designed), `measurement` (measured less
            predicted) and `filter` (measured less measured with no filter).
        exposure_factor: How much longer the exposure through the filters is, over all shots.
        notes: What was assumed, and what else the reader should know.
        uncorrected: `measured` before any effect of the bench was removed. Its interval is that of the noise alone.
        gap_sources: Where `uncorrected` less `predicted` comes from, largest first, and last what is left.
        limits: The tolerance on the mean, and any on the 90th percentile and the maximum, each with its figure.
        chart_reference: Which reference values of the chart were used.
        prior: What the sensitivities rest on beside their measurements, if anything.
        from_table: Whether responses were given in place of frames. The `pixel_` figures then hold no noise.
        matched_light: Whether the `filters` are a lamp's mixes. `no_filter` is then the plain lamp.
        delivered: The error of the patches in the image that `scan` makes from the frames; for a table, that of its
            responses as they are. The `grades` are of this.
    """

    drawn_by = "calib.validation.plots:draw_panels"

    verdict: Verdict
    reason: str
    causes: tuple[str, ...]
    findings: tuple[Finding, ...]
    next_steps: tuple[str, ...]
    tolerance: float
    filters: tuple[str, ...]
    designed: DeltaEInterval
    fabricated: DeltaEInterval | None
    predicted: DeltaEInterval
    measured: DeltaEInterval
    refitted: DeltaEInterval | None
    pixel_predicted: DeltaE | None
    pixel_measured: DeltaE
    no_filter: Performance | None
    gaps: dict[str, Gap]
    exposure_factor: float | None
    filter_checks: tuple[FilterCheck, ...]
    chart: str
    light: str
    light_assumed: bool
    correction: str
    notes: tuple[str, ...]
    seed: int
    simulated: bool
    patches: Patches
    designed_filters: Spectra | None
    measured_filters: Spectra | None
    uncorrected: DeltaEInterval | None = None
    gap_sources: tuple[GapSource, ...] = ()
    limits: tuple[Limit, ...] = ()
    grades: ColourGrades | None = None
    chart_reference: str = ""
    observer: str = "1931"
    prior: str | None = None
    signature: Signature | None = None
    from_table: bool = False
    matched_light: bool = False
    delivered: DeltaE | None = None

    def sections(self) -> list[Block]:
        from calib.validation import sections

        return [sections.verdict(self), *sections.figures(self), sections.approval(self)]

    def to_json(self) -> dict[str, Any]:
        """The object that `calib validate --json` prints: everything but the curves."""
        return {key: value for key, value in encode(self).items() if not key.endswith("_filters")}
