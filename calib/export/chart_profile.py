"""A correction fitted straight to a measured chart, with no sensitivities and no measured light."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.export.calibration import DEFAULT_CORRECTION, UnderLight
from calib.export.common import MOST_CLIPPED_SHARE, camera_in_image, camera_in_session, session_file
from calib.files.camera_doubts import channel_doubts
from calib.files.formats.load import SpectraLike
from calib.files.icc import D50
from calib.measurement.charts.chart import Chart
from calib.measurement.charts.definition import load_chart
from calib.measurement.responses.matching import match_rows
from calib.measurement.responses.table import Responses, load_responses
from calib.measurement.sensitivity.given import patches_of
from calib.measurement.sensitivity.measured import listed
from calib.measurement.sensitivity.tables import clipped_cells
from designs.colorimetry import DeltaE, Formula, summarise, xyz_to_lab, xyz_weights
from designs.corrections.anchored import without_roots
from designs.corrections.fit import Correction, fit_correction, term_count
from designs.corrections.method import Training
from designs.resampling import resample, working_grid
from designs.spectra import Array, Spectra
from drivers.frames.tiles import INFRARED

LEAST_PATCHES = 8
_MOST_FOLDS, _MOST_SLOW_FOLDS = 50, 24
"""For a matrix and for any other correction, so that either takes only seconds."""
_FEW_TERMS = 6
"""A correction with more can miss through having too few patches."""
_GREY_CHROMA, _LEAST_GREY_Y = 6.0, 0.1
"""The patches that set the white: near enough to neutral to be corrected for, and bright enough to be above glare."""
_DOUBTFUL_DELTA_E, _REFUSED_DELTA_E = 6.0, 10.0
"""Cross-validated mean ΔE. A camera's own limits give 1 to 5."""
_CAUSES = (
    "Likely causes are an image that is not linear, glare, uneven light, a light with a spiky spectrum, or the "
    "reference values of another chart."
)


@dataclass(frozen=True, eq=False)
class MeasuredChart:
    """`values` has a row for each of the chart's patches: in the device's own balance, and NaN where unknown."""

    chart: Chart
    channels: tuple[str, ...]
    values: Array
    source: str
    simulated: bool
    camera: str | None = None
    notes: tuple[str, ...] = ()

    def visible(self) -> "MeasuredChart":
        """Without a film scanner's infrared channel, which is for finding dust."""
        if self.channels[3:] != (INFRARED,):
            return self
        notes = (*self.notes, "The infrared channel is left out.")
        return replace(self, channels=self.channels[:3], values=self.values[:, :3], notes=notes)


def chart_in_image(
    image: Path | str,
    chart: Chart | SpectraLike | None,
    reference: SpectraLike | None,
    corners: str | None,
    linear: bool,
    mosaic: str | None,
) -> MeasuredChart:
    from calib.measurement.charts.reading import read_chart

    definition = load_chart("colorchecker" if chart is None else chart, reference=reference, need_spectra=False)
    definition.require_reference()
    reading = read_chart(image, chart=definition, corners=corners, linear=linear or None, mosaic=mosaic)
    if not reading.linear:
        raise InputError(
            f"{image} is not linear, and a profile needs linear values. Give the raw file, or pass --linear."
        )
    values = np.array([patch.mean for patch in reading.patches])
    values[[patch.clipped > MOST_CLIPPED_SHARE for patch in reading.patches]] = np.nan
    return MeasuredChart(definition, reading.channels, values, str(image), reading.simulated, camera_in_image(image))


def chart_in_table(
    responses: Responses | Path | str, chart: Chart | SpectraLike | None, reference: SpectraLike | None
) -> MeasuredChart:
    table, named = load_responses(responses), "colorchecker" if chart is None else chart
    if reference is None:
        definition = patches_of(named, need_spectra=False)
    else:
        definition = load_chart(named, reference=reference, need_spectra=False)
    rows = match_rows(table, definition.names, among=definition.name, what="patch", least=LEAST_PATCHES)
    values = np.full((len(definition.names), len(table.channels)), np.nan)
    values[rows] = np.where(clipped_cells(table, rows), np.nan, table.values)
    return MeasuredChart(definition, table.channels, values, table.source, table.simulated)


def chart_in_session(session: Path | str, filter_name: str | None) -> MeasuredChart:
    from calib.measurement.charts.stored import session_chart
    from calib.measurement.procedures.chart import chart_readings

    reading = chart_readings(session, filter_name)
    values = reading.response * np.nanmean(reading.white_dn.reshape(-1, len(reading.channels)), axis=0)
    source = f"{session}, through {reading.filter}"
    return MeasuredChart(
        session_chart(session, reading.filter),
        reading.channels,
        values,
        source,
        reading.simulated,
        camera_in_session(session),
    )


def only_chart(session: Path | str) -> bool:
    """Whether a session has a chart, and has never had sensitivities, not even refused ones."""
    from calib.files.session.store import read_session
    from calib.measurement.procedures.refusal import standing_refusal

    if session_file(session, "sensitivity").is_file():
        return False
    with read_session(session) as store:
        return store.latest("chart") is not None and standing_refusal(store) is None


@dataclass(frozen=True, eq=False)
class ChartSamples:
    """The `usable` patches of a chart, with responses in the device's own balance, under a light or else D50."""

    measured: MeasuredChart
    usable: NDArray[np.bool_]
    patches: Training
    light: Spectra | None

    def fit(self, method: str) -> tuple[UnderLight, Array]:
        """The correction, and the XYZ of each patch when it is left out of the fit.

        `anchored` gives way to the default matrix if that does better on those, so asking for it never costs accuracy.
        """
        light, held_out = self._fit(method)
        if method == "anchored":
            plain, its_held_out = self._fit(DEFAULT_CORRECTION)
            if self.delta_e(its_held_out).mean < self.delta_e(held_out).mean:
                matrix = Correction(method, without_roots(plain.correction.apply(np.eye(3))))
                return replace(plain, correction=matrix), its_held_out
        return light, held_out

    def _fit(self, method: str) -> tuple[UnderLight, Array]:
        values, white_xyz = self.patches.responses, self.patches.white_xyz

        def fit(kept: Training) -> tuple[Correction, Array]:
            white = _white(kept.responses, kept.xyz, white_xyz, self.measured.source)
            return fit_correction(method, kept.responses / white, kept.xyz, white_xyz, formula=kept.formula), white

        folds = np.arange(len(values)) % (_MOST_FOLDS if term_count(method, 3) == 3 else _MOST_SLOW_FOLDS)
        held_out = np.empty(values.shape)
        for out in (folds == fold for fold in np.unique(folds)):
            correction, white = fit(self.patches.pick(~out))
            held_out[out] = correction.apply(values[out] / white)
        correction, white = fit(self.patches)
        name = "The chart's light" if self.light is None else self.light.names[0]
        return UnderLight(
            name, correction, white[None], white_xyz, white_xyz, values / white, self.patches.xyz
        ), held_out

    def delta_e(self, xyz: Array) -> DeltaE:
        return summarise(self.patches.errors(xyz), self.patches.formula)

    def require_credible(self, held_out: Array, method: str) -> None:
        mean = replace(self.patches, formula="1976").errors(held_out).mean()
        missed = f"{self.measured.source}: patches left out of the fit are missed by a mean ΔE of {mean:.1f}"
        causes = _CAUSES + f" Or they are too few for {method}: try anchored." * (term_count(method, 3) > _FEW_TERMS)
        if mean > _REFUSED_DELTA_E:
            raise MeasurementError(f"{missed}, so no profile was written; the limit is {_REFUSED_DELTA_E:g}. {causes}")
        if mean > _DOUBTFUL_DELTA_E:
            warnings.warn(f"{missed}, where a good capture gives under 5. {causes}", CalibWarning, stacklevel=4)

    def notes(self, correction: Correction) -> list[str]:
        measured, chart, method = self.measured, self.measured.chart, correction.method
        notes = [f"The {method} correction is fitted straight to {self.usable.sum()} patches of {measured.source}."]
        if method == "anchored" and correction.as_matrix(3) is not None:
            notes.append("A matrix predicts the patches best, so the table only keeps saturated colours real.")
        notes += [chart.statement, *measured.notes]
        if not self.usable.all():
            notes.append(f"Clipped or missing, and left out: {listed(chart.names, ~self.usable)}.")
        if self.light is None:
            notes.append(
                "The light is not known, so the profile gives colours as under D50, for pictures in the chart's light."
            )
        return notes


def chart_samples(measured: MeasuredChart, light: Spectra | None, formula: Formula) -> ChartSamples:
    chart = measured.chart
    if light is None:
        xyz, white_xyz = chart.reference_xyz(), D50
    else:
        chart.require_spectra("A light other than D50")
        nm = working_grid([chart.reflectances, light])
        weights = xyz_weights(nm, resample(light, nm).values[:, 0])
        xyz, white_xyz = resample(chart.reflectances, nm).values.T @ weights, weights.sum(axis=0)
    usable = np.asarray(~np.isnan(np.hstack([measured.values, xyz])).any(axis=1))
    if usable.sum() < LEAST_PATCHES:
        raise MeasurementError(
            f"{measured.source}: only {usable.sum()} patches are neither clipped nor missing, and a profile needs "
            f"{LEAST_PATCHES}. Expose for less."
        )
    values, xyz = measured.values[usable], xyz[usable]
    for doubt in channel_doubts(values, measured.channels, xyz):
        warnings.warn(f"{measured.source}: {doubt}", CalibWarning, stacklevel=4)
    if np.linalg.cond(values) > 1e4 or np.linalg.cond(xyz) > 1e3:
        raise MeasurementError(f"{measured.source}: the patches or the channels are too alike to fit a matrix to.")
    return ChartSamples(measured, usable, Training(values, xyz, white_xyz, formula), light)


def _white(values: Array, xyz: Array, white_xyz: Array, source: str) -> Array:
    """The responses to a perfect white: those of the greys, allowing for their slight tints."""
    to_device = np.linalg.lstsq(xyz, values, rcond=None)[0]
    white = white_xyz @ to_device
    greys = (np.hypot(*xyz_to_lab(xyz, white_xyz)[:, 1:].T) < _GREY_CHROMA) & (xyz[:, 1] > _LEAST_GREY_Y)
    if greys.any():
        white = white * values[greys].sum(axis=0) / (xyz[greys] @ to_device).sum(axis=0)
    if not (white > 0).all():
        raise MeasurementError(f"{source}: a channel gives no response to white. Check the chart and the exposure.")
    return np.asarray(white)
