"""Spectral sensitivity: from responses and their stimuli to curves with their uncertainty."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.errors import InputError, MeasurementError
from calib.files.camera_doubts import channel_doubts, curve_doubts, end_doubts
from calib.files.display import Plotted
from calib.files.sections import Block, Picture, Section, Table
from calib.files.session.codec import encode
from calib.measurement.bench.file import RadiometerTable
from calib.measurement.sensitivity.judging import Judged, estimate_and_judge
from calib.measurement.sensitivity.light import judge_light
from calib.measurement.sensitivity.measured import Measured
from calib.measurement.sensitivity.prior import CAMERA, CAMERA_IF_IT_FITS, SMOOTH, family_of
from designs.estimation.sensitivity import MOST_RESPONSES
from designs.spectra import Array, Spectra

_UNDETERMINED = 0.03
"""A standard uncertainty above this fraction of the channel's peak marks a wavelength as undetermined."""
_UNLIT = 0.01
"""So does having no stimulus with this share of its own peak there."""
_NOTABLE_OFFSET = 0.02
"""Of the largest response. Real tables with darks subtracted keep up to 0.6%."""
_NEVER_BLIND = 0.005
"""If no response is below this share of the largest, none shows the black level."""
_SPARSE_ERROR = 0.05
"""A held-out error above this, in a sweep that was accepted, comes from the gaps between its stimuli."""
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How well each of K stimuli is predicted by a fit to the others.

    Attributes:
        errors: Shape (K, channels): measured minus predicted, over the response, or over 5% of the channel's largest
            response if that is more. NaN where a response was not used.
        levels: The responses, as fractions of each channel's largest.
        wavelength_nm: Where each stimulus peaks, if they are narrow.
    """

    names: tuple[str, ...]
    channels: tuple[str, ...]
    errors: Array
    levels: Array
    wavelength_nm: Array | None = None

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.nanmean(self.errors**2)))


class RefusedCurvesError(MeasurementError):
    """The responses support no curves. `held_out` shows how they fail to."""

    def __init__(self, reason: str, held_out: HeldOut) -> None:
        super().__init__(reason)
        self.held_out = held_out


@dataclass(frozen=True, eq=False)
class Sensitivity(Plotted):
    """A camera's response per unit of radiant power.

    Attributes:
        curves: Scaled together, so that the highest value that is determined is 1.
        uncertainty: Their standard uncertainty, the radiometer's calibration included. The 95% band is 1.96 times it.
        peak_dn_per_s: What 1 stands for: digital numbers per second, per unit of the radiometer times nm.
        undetermined_nm: For each channel, the ranges that the stimuli do not determine.
        lamp_drift: The largest relative change of a stimulus across its frame, which has been corrected for.
        unbiased: The values of `curves` with their negative noise kept, which validation integrates.
        error_modes: Shape (channels, N, N). `error_modes[c] @ z` draws channel c's error without the calibration's.
        prior: `smooth`, or else what the curves rest on beside the data: `camera`, or the folder that was learnt from.
        held_out_error: The rms relative error of responses that were left out of the fit.
        offset: For each channel, the fitted response to no light, as a fraction of its largest response.
        noise: The fitted standard deviations: `relative` to each response, `shared` by a stimulus's channels, and
            `absolute`, as a fraction of the largest response.
    """

    curves: Spectra
    uncertainty: Spectra
    peak_dn_per_s: float
    undetermined_nm: dict[str, tuple[tuple[float, ...], ...]]
    lamp_drift: float
    notes: tuple[str, ...]
    unbiased: Array
    error_modes: Array
    prior: str = SMOOTH
    held_out_error: float | None = None
    offset: tuple[float, ...] = ()
    noise: dict[str, float] = field(default_factory=dict)
    held_out: HeldOut | None = None

    drawn_by = "calib.measurement.sensitivity.plots:draw_sensitivity"

    @property
    def rests_on_prior(self) -> bool:
        """Whether the curves' detail comes from what cameras look like, and not from the measurements alone."""
        return self.prior != SMOOTH

    def sections(self) -> list[Block]:
        curves, band = self.curves, 1.96 * self.uncertainty.values
        peaks = [
            (name, f"{curves.wavelength_nm[at]:g}", f"{curves.values[at, c]:.3f} ± {band[at, c]:.3f}")
            for c, (name, at) in enumerate(zip(curves.names, curves.values.argmax(axis=0), strict=True))
        ]
        return [
            Table("Sensitivities", ("Channel", "Peak (nm)", "Height (95%)"), peaks),
            Picture("The curves in their 95% band, and the errors of responses left out of the fit.", self.plot),
            *self.summary(),
            Section("Notes on the sensitivities", self.notes, detail=True),  # A command warns of them.
        ]

    def to_json(self) -> dict[str, Any]:
        curves = self.curves
        spectra = [
            {"name": name, "wavelength_nm": curves.wavelength_nm, "values": values, "uncertainty": deviation}
            for name, values, deviation in zip(curves.names, curves.values.T, self.uncertainty.values.T, strict=True)
        ]
        keys = ("peak_dn_per_s", "undetermined_nm", "lamp_drift", "notes", "held_out_error", "prior", "offset", "noise")
        own = {key: getattr(self, key) for key in (*keys, "rests_on_prior")}
        return dict(encode({"spectra": spectra, "simulated": curves.simulated} | own))

    def summary(self) -> list[str]:
        """Sentences on how good the fit is. Warnings, and that the curves rest on a prior, are in `notes`."""
        lines = []
        if self.held_out is not None:
            lines.append(f"Responses that were left out of the fit are predicted within {self.held_out.rms:.2%} rms.")
            if self.held_out.wavelength_nm is not None and self.held_out.rms > _SPARSE_ERROR:
                lines.append(
                    "Narrow stimuli that lie far apart say little of each other, so that overstates the error."
                )
        if self.noise:
            lines.append(
                "Fitted noise: {relative:.2%} of each response, {shared:.2%} alike in all channels, and {absolute:.3%} "
                "of the largest response.".format(**self.noise)
            )
        if any(round(value, 4) for value in self.offset):
            offsets = ", ".join(f"{n} {value:+.2%}" for n, value in zip(self.curves.names, self.offset, strict=True))
            lines.append(f"Offset that was removed, as a share of the largest response: {offsets}.")
        if self.lamp_drift:
            lines.append(f"The lamp drifted by up to {self.lamp_drift:.2%} across a frame, which was corrected.")
        return lines


def sensitivity_from(
    measured: Measured, grid_nm: Array, radiometer: RadiometerTable, prior: str, collection: tuple[Spectra, ...]
) -> Sensitivity:
    """The curves, or `RefusedCurvesError`."""
    measured = measured.usable()
    seen, channels, (low_nm, high_nm) = measured.seen, measured.channels, measured.range_nm
    grid_nm = grid_nm[(grid_nm >= low_nm) & (grid_nm <= high_nm)]
    if grid_nm.size < 2:
        raise MeasurementError(f"The stimuli cover {low_nm:g}-{high_nm:g} nm, outside the grid.")
    if seen.responses.size > MOST_RESPONSES:
        raise InputError(
            f"There are {seen.responses.size} responses, and the limit is {MOST_RESPONSES}. Average repeated or "
            "neighbouring stimuli."
        )
    prior, judged = _fit(measured, grid_nm, prior, collection)
    found, held_out = judged.estimate, _held_out(measured, judged)
    copies = channel_doubts(seen.responses.T, channels)
    if judged.refusal:
        raise RefusedCurvesError(" ".join([judged.refusal, *copies]), held_out)

    values, random = found.values.T, np.linalg.norm(found.modes, axis=2).T
    shapes = np.maximum(seen.stimuli, 0) / seen.stimuli.max(axis=0)
    unlit = np.interp(grid_nm, seen.wavelength_nm, shapes.max(axis=1))[:, None] < _UNLIT
    vague = (random > _UNDETERMINED * values.max(axis=0)) | unlit
    # A guess, where no stimulus reaches, must not set the scale of the rest.
    peak = float(values[(random < 0.3 * values) & ~unlit].max(initial=0) or values.max())
    values, random = values / peak, random / peak
    shift = radiometer.wavelength_uncertainty_nm * np.gradient(values, grid_nm, axis=0)
    uncertainty = np.sqrt(random**2 + shift**2 + (radiometer.calibration_uncertainty * values) ** 2)

    undetermined = {name: _ranges(grid_nm, vague[:, c]) for c, name in enumerate(channels) if vague[:, c].any()}
    offset = np.nanmean(found.baseline, axis=1) / np.abs(found.signal).max(axis=1)
    notes = [*_resting(prior, collection, undetermined, narrow=seen.is_narrow), *measured.notes, *judged.cautions]
    if np.abs(offset).max() > _NOTABLE_OFFSET:
        notes.append(
            f"With no light the responses would be {offset[np.abs(offset).argmax()]:+.1%} of the largest. That offset "
            "was removed; its likely cause is a black level that was not subtracted, room light, glare or stray light."
        )
    darkest = np.nanmin(held_out.levels)
    if seen.is_narrow and not measured.black_known and darkest > _NEVER_BLIND:
        notes.append(
            f"The weakest response is {darkest:.1%} of the largest, so the black level cannot be checked. If black or "
            "room light is still in the responses, it is in the curves too. Give darks to be sure."
        )
    curves = Spectra(grid_nm, values, channels, "sensitivity", simulated=measured.simulated)
    # What is high only in a guess, where the stimuli say little, is no reason to warn.
    sure = replace(curves, values=np.maximum(values - 2 * random, 0))
    notes += [*(copies or curve_doubts(curves)), *end_doubts(sure)]
    return Sensitivity(
        curves=curves,
        uncertainty=replace(curves, values=uncertainty),
        peak_dn_per_s=peak,
        undetermined_nm=undetermined,
        lamp_drift=measured.lamp_drift,
        notes=tuple(notes),
        unbiased=found.unbiased.T / peak,
        error_modes=(found.modes / peak).round(8),
        prior=prior,
        held_out_error=held_out.rms,
        offset=tuple(offset.tolist()),
        noise={name: found.sizes[name] for name in ("relative", "shared", "absolute")},
        held_out=held_out,
    )


def _fit(measured: Measured, grid_nm: Array, prior: str, collection: tuple[Spectra, ...]) -> tuple[str, Judged]:
    """The prior that was used, and the fit."""
    seen = measured.seen
    if prior == CAMERA_IF_IT_FITS:
        if sorted(measured.channels) == sorted("RGB"):
            prior, judged = _fit(measured, grid_nm, CAMERA, ())
            if not (judged.refusal or judged.cautions):
                return prior, judged
        prior = SMOOTH
    family = family_of(prior, collection, measured.channels, seen.wavelength_nm)
    judged = estimate_and_judge(seen, measured.names, grid_nm, family)
    return prior, judged if family is None or seen.shots is None else judge_light(measured, judged, family)


def _held_out(measured: Measured, judged: Judged) -> HeldOut:
    seen, signal = measured.seen, judged.estimate.signal
    peaks_nm = seen.peaks_nm if seen.is_narrow else None
    above = seen.responses - judged.estimate.baseline
    levels = np.where(np.isnan(above), signal, above)
    levels /= np.abs(levels).max(axis=1, keepdims=True)
    return HeldOut(measured.names, measured.channels, judged.errors.T.round(7), levels.T.round(7), peaks_nm)


def _resting(
    prior: str, collection: tuple[Spectra, ...], undetermined: dict[str, tuple[tuple[float, ...], ...]], *, narrow: bool
) -> list[str]:
    """What the curves rest on beside the data."""
    if prior != SMOOTH:
        what = "the built-in model of RGB cameras" if prior == CAMERA else f"the {len(collection)} cameras in {prior}"
        return [f"These curves rest on a prior, {what}: detail that the stimuli cannot show is taken from it."]
    spans = [f"{name} at {_spans(ranges)}" for name, ranges in undetermined.items()]
    if narrow and len(spans) <= _MOST_LISTED:
        return [f"The stimuli do not determine {span} to within 3% of its peak." for span in spans]
    where = "; ".join(spans) if len(spans) <= _MOST_LISTED else f"{len(spans)} channels, as the plot shows"
    why = "Broad stimuli do not determine fine detail. " * (not narrow)
    return [f"{why}The curves are uncertain by over 3% of their peak for {where}."] if spans else []


def _spans(ranges: tuple[tuple[float, ...], ...]) -> str:
    if len(ranges) > _MOST_LISTED:
        return f"{len(ranges)} places from {ranges[0][0]:g} to {ranges[-1][1]:g} nm"
    return ", ".join(f"{low:g}-{high:g}" if high > low else f"{low:g}" for low, high in ranges) + " nm"


def _ranges(grid_nm: Array, flagged: np.typing.NDArray[np.bool_]) -> tuple[tuple[float, ...], ...]:
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2)
    return tuple((float(grid_nm[start]), float(grid_nm[stop - 1])) for start, stop in edges)
