"""From the frames of one shot of a chart (darks, flats, chart, flats) to responses relative to the white."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.display import Shown
from calib.files.sections import Block, Table
from calib.files.session.codec import encode
from calib.files.session.tables import Reading
from calib.measurement.charts.definition import Chart
from calib.measurement.charts.location import ChartLocation
from calib.measurement.charts.sample import patch_pixels
from calib.measurement.engine.record import Record, display_name, times_s
from calib.measurement.matching import (
    dark_weights,
    exposure_ratio,
    light_scale,
    named_times_s,
    pedestal_caution,
    require_unmixed,
    without_pixels,
)
from designs.spectra import Array, Spectra
from designs.validation.drift import Steadiness, steadiness
from drivers.frames.frame import Frame

__all__ = ["NO_FLAT_UNCERTAINTY", "ChartReading", "brightest_neutral", "exposure_ratio", "read_shot"]

_KEPT_PIXELS = 1000
_MOST_CLIPPED_SHARE = 0.002
"""Of a patch's samples. A few hot pixels stay below it."""
NO_FLAT_UNCERTAINTY = 0.03
"""How unevenly a chart is taken to be lit and seen when no flat says."""
_NEUTRAL_NM, _NEUTRAL_SPREAD = (440, 680), 0.06
_LEAST_SIGNAL_TO_NOISE = 10
_FEW_STEPS, _WEAK_SHARE = 16, 0.25
"""A weak channel whose white spans so few digital numbers shows more of the rounding than of the chart."""


@dataclass(frozen=True, eq=False)
class ChartReading(Shown):
    """A chart through one filter. Arrays have a row per patch and a column per channel.

    Attributes:
        response: Dark-corrected and flat-fielded, so that the perfect white gives 1. NaN where clipped or dead.
        uncertainty: The standard uncertainty of `response` from the sensor's noise.
        patch_uncertainty: Relative, of each patch's level, from the flat field.
        level_uncertainty: Relative, of all patches together, from the lamp's unsteadiness between frames.
        white_dn: The perfect white's signal at each patch.
        lamp_drift: The largest relative change of the light across the shot.
        reference_patch: With no flats, the neutral patch that stood in for the white.
        drift_is_real: Whether `lamp_drift` is more than the scatter of the frames could give.
        dead_channels: Those that got too little light to be used, as behind a narrow filter.
        frame_level: Per channel, the mean of the whole frame as a share of the white. Glare is in proportion to it.
        doubts: What the first frame shows that could spoil the reading, such as blur or a dirty patch.
        dark_dn: Per channel, what the darks took away beyond the file's own black level.
    """

    filter: str
    channels: tuple[str, ...]
    reflectances: Spectra
    response: Array
    uncertainty: Array
    patch_uncertainty: float
    level_uncertainty: float
    white_dn: Array
    exposure_s: float | None
    frames: int
    lamp_drift: float
    reference_patch: str | None
    simulated: bool
    drift_is_real: bool = True
    dead_channels: tuple[str, ...] = ()
    frame_level: Array | None = None
    doubts: tuple[str, ...] = ()
    dark_dn: Array | None = None

    def sections(self) -> list[Block]:
        rows = [
            (name, *("clipped" if np.isnan(value) else f"{value:.4f}" for value in row))
            for name, row in zip(self.reflectances.names, self.response, strict=True)
        ]
        return [Table(f"Chart through {self.filter}, relative to the perfect white", ("Patch", *self.channels), rows)]

    def to_json(self) -> dict[str, Any]:
        keys = ("filter", "channels", "exposure_s", "lamp_drift", "reference_patch", "simulated")
        patches = [
            {"name": name, "response": encode(row), "uncertainty": encode(deviation)}
            for name, row, deviation in zip(self.reflectances.names, self.response, self.uncertainty, strict=True)
        ]
        return {key: getattr(self, key) for key in keys} | {"patches": patches}


@dataclass(frozen=True, eq=False)
class _Burst:
    """Like frames. Arrays end in (patches, channels); `means` has a row per frame, `deviations` one per pixel."""

    frames: tuple[Frame, ...]
    means: Array
    mean_variance: Array
    deviations: Array
    clipped: np.typing.NDArray[np.bool_]
    frame_mean: Array

    @property
    def channels(self) -> tuple[str, ...]:
        return self.frames[0].channels

    @property
    def whole_numbers(self) -> bool:
        return self.frames[0].data.dtype.kind in "ui"


def read_shot(
    record: Record, name: str, chart: Chart, location: ChartLocation, saturation_dn: Array | None = None
) -> tuple[ChartReading, Array]:
    """The reading, and how single pixels deviate from it. Patches above a measured saturation count as clipped."""
    charts, darks = record.select("chart", name), record.select("dark", name)
    flats = sorted(record.select("flat", name) + record.select("flat-after", name), key=lambda flat: flat.clock_s)
    every = [*charts, *flats, *darks]
    named_s = named_times_s([display_name(reading) for reading in every])
    exposures_s = {reading.id: reading.exposure_s or time_s for reading, time_s in zip(every, named_s, strict=True)}
    seen = _burst(record, charts, exposures_s, location, saturation_dn)
    capped = _burst(record, darks, exposures_s, location, None) if darks else None
    dark, dark_variance = _dark_of(seen, capped, is_flat=False)
    if flats and not darks and (caution := pedestal_caution(seen.frames[0])):  # With no flats, the greys show one.
        warnings.warn(caution, CalibWarning, stacklevel=1)
    signals, clipped, table = seen.means - dark, seen.clipped, record.setup.chart
    signal, noise = signals.mean(axis=0), np.sqrt(seen.mean_variance / len(charts))
    totals = dict(zip((frame.id for frame in charts), _totals(signals), strict=True))

    if flats:
        flat = _burst(record, flats, exposures_s, location, saturation_dn)
        scale = light_scale(seen.frames[0], flat.frames[0]) / table.white_reflectance
        whites = (flat.means - _dark_of(flat, capped, is_flat=True)[0]) * scale
        totals |= zip((frame.id for frame in flats), _totals(whites), strict=True)
        white = _white_at(times_s(charts).mean(), flats, whites)
        white_variance, clipped, reference = flat.mean_variance * scale**2 / len(flats), clipped | flat.clipped, None
        dead = too_dark(white.min(axis=0) / scale, np.sqrt(white_variance).max(axis=0) / scale, flat.whole_numbers)
        if dead.all():
            raise MeasurementError(f"The flats through {name!r} are too dark to divide by. Lengthen the exposure.")
    else:
        dead = too_dark(signal.max(axis=0), noise.max(axis=0), seen.whole_numbers)
        if dead.all():
            raise MeasurementError(f"The chart through {name!r} is too dark to measure. Lengthen the exposure.")
        patch, reflectance = brightest_neutral(chart, (clipped | (signal <= 0))[:, ~dead].any(axis=1))
        white, reference = np.tile(signal[patch] / reflectance, (len(signal), 1)), chart.reflectances.names[patch]
        white_variance = np.zeros_like(white)

    white = np.where(dead, np.nan, white)
    response = signal / white
    variance = seen.mean_variance / len(charts) + response**2 * white_variance + (1 - response) ** 2 * dark_variance
    light = _steadiness(record, [*charts, *flats], totals)
    reading = ChartReading(
        filter=name,
        channels=seen.channels,
        reflectances=chart.reflectances,
        response=np.where(clipped, np.nan, response),
        uncertainty=np.sqrt(variance) / white,
        patch_uncertainty=table.flat_field_uncertainty if flats else NO_FLAT_UNCERTAINTY,
        level_uncertainty=light.scatter * np.sqrt(1 / len(charts) + 1 / len(flats)) if flats else NO_FLAT_UNCERTAINTY,
        white_dn=white,
        exposure_s=charts[0].exposure_s,
        frames=len(charts),
        lamp_drift=light.drift,
        reference_patch=reference,
        simulated=record.simulated,
        drift_is_real=light.is_real,
        dead_channels=tuple(channel for channel, is_dead in zip(seen.channels, dead, strict=True) if is_dead),
        frame_level=(seen.frame_mean - dark.mean(axis=0)) / white.mean(axis=0),
        dark_dn=dark.mean(axis=0),
    )
    return reading, seen.deviations / white


def too_dark(level_dn: Array, noise_dn: Array, whole_numbers: bool) -> np.typing.NDArray[np.bool_]:
    """Which channels got too little light to be used."""
    coarse = whole_numbers & (level_dn < min(_FEW_STEPS, _WEAK_SHARE * level_dn.max()))
    return np.asarray(coarse | (level_dn <= _LEAST_SIGNAL_TO_NOISE * noise_dn))


def _steadiness(record: Record, frames: Sequence[Reading], totals: dict[int, float]) -> Steadiness:
    """Files state no time, so they are taken to be evenly spaced, in the order of their names."""
    frames = sorted(frames, key=lambda frame: (frame.clock_s, frame.id))
    times = np.arange(float(len(frames))) if record.run.from_files else times_s(frames)
    is_chart = np.array([frame.role == "chart" for frame in frames])
    return steadiness(np.array([totals[frame.id] for frame in frames]), times, is_chart)


def _dark_of(lit: _Burst, darks: _Burst | None, *, is_flat: bool) -> tuple[Array, Array]:
    """The dark signal in each patch of these frames, and its variance."""
    first = lit.frames[0]
    for other in lit.frames[1:]:
        if abs(light_scale(first, other, warn=False) - 1) > 1e-3:
            raise InputError(
                f"{other.path} has another exposure time, aperture or scale than {first.path}. Take the frames of a "
                "shot with the same settings."
            )
    if darks is None:
        return np.zeros(lit.means.shape[1:]), np.zeros(lit.means.shape[1:])
    weights = dark_weights(first, darks.frames, is_flat=is_flat)
    return np.tensordot(weights, darks.means, axes=1), darks.mean_variance * (weights @ weights)


def _burst(
    record: Record,
    readings: Sequence[Reading],
    exposures_s: dict[int, float | None],
    location: ChartLocation,
    saturation_dn: Array | None,
) -> _Burst:
    frames: list[Frame] = []
    means, clipped, kept = [], [], []
    for reading in readings:
        frame = replace(record.frame(reading), path=Path(display_name(reading)), exposure_s=exposures_s[reading.id])
        if not frames and reading.role != "dark":
            require_unmixed(frame)
        frames.append(without_pixels(frame))
        patches = patch_pixels(frame, location)
        counts = np.array([[values.size for values in patch.values] for patch in patches])
        size = min(counts.min(), _KEPT_PIXELS)
        if size < 4:
            raise MeasurementError(f"The patches in {display_name(reading)} are too small to measure. Move closer.")
        means.append([[values.mean() for values in patch.values] for patch in patches])
        clipped.append([patch.clipped > _MOST_CLIPPED_SHARE for patch in patches])
        kept.append([[values[np.arange(size) * values.size // size] for values in patch.values] for patch in patches])
    pixels = np.moveaxis(np.array(kept), 3, 1)
    deviations = pixels - pixels.mean(axis=1, keepdims=True)
    deviations *= np.sqrt(size / (size - 1))
    if len(readings) > 1:  # Then texture and fixed patterns drop out, and the temporal noise remains.
        deviations = (deviations - deviations.mean(axis=0)) * np.sqrt(len(readings) / (len(readings) - 1))
    deviations = deviations.reshape(-1, *counts.shape)
    over = np.any(clipped, axis=0)
    if saturation_dn is not None and saturation_dn.size == len(frame.channels):
        over |= np.max(means, axis=0) > saturation_dn
    spaced = deviations[:: max(len(deviations) // _KEPT_PIXELS, 1)]
    variance = (deviations**2).mean(axis=0) / counts
    return _Burst(tuple(frames), np.array(means), variance, spaced, over, _frame_mean(frame))


def _frame_mean(frame: Frame) -> Array:
    planes = frame.planes()
    means = np.array([plane.samples[::3, ::3].mean() - plane.black_level for plane in planes])
    channels = [plane.channel for plane in planes]
    return np.asarray(np.bincount(channels, means) / np.bincount(channels))


def _totals(frames: Array) -> Array:
    totals = frames.sum(axis=(1, 2))
    if not totals.min() > 0:
        raise MeasurementError("A chart or flat is no brighter than its darks. Check the lamp and the lens cap.")
    return np.asarray(totals)


def _white_at(time_s: float, flats: Sequence[Reading], whites: Array) -> Array:
    """The white as it was at a time between the flats before and after."""
    after = np.array([flat.role == "flat-after" for flat in flats])
    if after.all() or not after.any():
        return np.asarray(whites.mean(axis=0))
    first, last = whites[~after].mean(axis=0), whites[after].mean(axis=0)
    share = np.interp(time_s, [times_s(flats)[~after].mean(), times_s(flats)[after].mean()], [0, 1])
    return np.asarray((1 - share) * first + share * last)


def brightest_neutral(
    chart: Chart, unusable: np.typing.NDArray[np.bool_], *, or_brightest: bool = False
) -> tuple[int, float]:
    """The patch that can best stand in for the white, and its reflectance."""
    if (spectra := chart.likeness) is None:
        raise MeasurementError(
            f"There are no flats, and {chart.name} has no reference to find its white by. Add flats."
        )
    within = (spectra.wavelength_nm >= _NEUTRAL_NM[0]) & (spectra.wavelength_nm <= _NEUTRAL_NM[1])
    middle = np.nan_to_num(spectra.values[within])
    level = middle.mean(axis=0)
    usable = (middle.std(axis=0) < _NEUTRAL_SPREAD * level) & ~unusable
    if or_brightest and not usable.any():
        usable = ~unusable
    if not usable.any():
        raise MeasurementError(f"There are no flats, and {chart.name} shows no unclipped neutral patch. Add flats.")
    patch = int(np.argmax(np.where(usable, level, 0)))
    return patch, float(level[patch])
