"""One frame for each stimulus, with the radiometer's readings of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import MeasurementError
from calib.files.session.tables import Reading
from calib.measurement.engine.record import Record, display_name, stored_spectra, times_s
from calib.measurement.matching import light_scale, number_scale
from calib.measurement.sensitivity.measured import Measured, listed
from designs.estimation.observations import Observations
from designs.estimation.radiometry import correct_bandwidth, is_lit
from designs.estimation.sensitivity import LEAST_STIMULI
from designs.estimation.stimuli import at_frame_times, whole_lines
from designs.spectra import Array
from drivers.frames.frame import Frame

_MOST_CLIPPED_SHARE = 0.002
"""Of a channel's samples in the region. A few hot pixels stay below it."""


def from_frames(record: Record, lines_nm: Mapping[str, float]) -> Measured:
    """`lines_nm` has the monochromator's setting for each stimulus of a sweep."""
    frames, spectra = record.select("response"), record.select("stimulus")
    if len(frames) < LEAST_STIMULI:
        raise MeasurementError(f"A sensitivity needs at least {LEAST_STIMULI} stimuli, but there are {len(frames)}.")
    wavelength_nm, readings = stored_spectra(spectra)
    columns = [[i for i, reading in enumerate(spectra) if reading.subject == frame.subject] for frame in frames]
    notes = out_of_reach(list(lines_nm.values()), wavelength_nm)
    # Of a line beyond its range, a radiometer may still see the stray light, which is not what the camera responded to.
    beyond = np.array([not _reaches(wavelength_nm, lines_nm.get(frame.subject)) for frame in frames])
    lit = np.array([is_lit(readings[:, own].mean(axis=1)) for own in columns]) & ~beyond
    if lit.sum() < LEAST_STIMULI:
        cause = "".join(notes) or "Check its aim and the shutter."
        raise MeasurementError(f"The radiometer saw only {lit.sum()} of the stimuli. {cause}")
    if (dark := ~lit & ~beyond).any():
        notes.append(f"Left out, as the radiometer saw no light: {listed([f.subject for f in frames], dark)}.")
    frames, columns = [frames[i] for i in np.flatnonzero(lit)], [columns[i] for i in np.flatnonzero(lit)]
    channels, rates, variances = _rates(record, frames, notes)

    readings = correct_bandwidth(readings, record.setup.radiometer.bandwidth_nm)
    stimuli = at_frame_times(
        [readings[:, own] for own in columns], [times_s(spectra)[own] for own in columns], times_s(frames)
    )
    names = tuple(frame.subject for frame in frames)
    covered, power = (wavelength_nm[0], wavelength_nm[-1]), stimuli.spectra
    if lines_nm:
        wavelength_nm, power = whole_lines(wavelength_nm, power, np.array([lines_nm[name] for name in names]))
    seen = Observations(
        wavelength_nm,
        power,
        rates.T,
        deviations=np.sqrt(variances.T + stimuli.response_variances(rates.T)),
        exposure_s=np.array([frame.exposure_s or 1.0 for frame in frames]),
        repeatability=stimuli.repeatability,
        identity=np.unique(names, return_inverse=True)[1],
        darks_interleaved=len({dark.block for dark in record.select("dark")}) > 1,
    )
    return Measured(seen, names, channels, covered, record.simulated, tuple(notes), stimuli.drift)


def out_of_reach(lines_nm: Sequence[float], radiometer_nm: Array) -> list[str]:
    """A warning, if some lines of a sweep lie outside the radiometer's wavelengths."""
    missed = sum(not _reaches(radiometer_nm, nm) for nm in lines_nm)
    if not missed:
        return []
    return [
        f"The radiometer stops short: it covers {radiometer_nm[0]:g}-{radiometer_nm[-1]:g} nm, and the sweep "
        f"{lines_nm[0]:g}-{lines_nm[-1]:g} nm. The power of {missed} of the lines is unknown, so the curves end where "
        "the radiometer does. Use one that reaches further, or a photodiode (--diode)."
    ]


def _reaches(radiometer_nm: Array, line_nm: float | None) -> bool:
    return line_nm is None or bool(radiometer_nm[0] <= line_nm <= radiometer_nm[-1])


def _rates(record: Record, frames: Sequence[Reading], notes: list[str]) -> tuple[tuple[str, ...], Array, Array]:
    """Channel names, responses above dark in DN/s of shape (frames, channels), NaN if clipped, and their variances."""
    darks = record.select("dark")
    if not darks:
        notes.append("There are no darks, so the files' stated black level was trusted.")
    exposures_s = {reading.exposure_s for reading in frames}
    if None in exposures_s:
        if len(exposures_s) > 1:
            raise MeasurementError("Some frames state an exposure time and some do not, so they cannot be compared.")
        notes.append("The frames state no exposure time; they were taken to share one.")
    elif len(exposures_s) > 1:
        notes.append("The frames have different exposure times, so any error of the shutter is in the curves.")
    first = _frame(record, frames[0])
    dark_levels = np.array([_level(record, _frame(record, reading), first) for reading in darks])
    rates, variances = [], []
    for reading in frames:
        frame = _frame(record, reading)
        mean, variance = _level(record, frame, first)
        # At another aperture, a frame counts as one of another exposure time.
        exposure_s = (reading.exposure_s or 1.0) * number_scale(first, frame) / light_scale(first, frame)
        if darks:
            black, black_variance = _dark_at(reading, darks, dark_levels)
            mean, variance = mean - black, variance + black_variance
        rates.append(mean / exposure_s)
        variances.append(variance / exposure_s**2)
    if (clipped := np.isnan(rates).any(axis=1)).any():
        notes.append(f"Clipped channels were left out at: {listed([frame.subject for frame in frames], clipped)}.")
    return first.channels, np.array(rates), np.array(variances)


def _frame(record: Record, reading: Reading) -> Frame:
    """Under the user's name for it, and without its exposure time, which the reading has."""
    return replace(record.frame(reading), path=Path(display_name(reading)), exposure_s=None)


def _level(record: Record, frame: Frame, first: Frame) -> tuple[Array, Array]:
    """The region's mean in the first frame's numbers, and its variance from neighbours, which vignetting spares."""
    scale, pixels = number_scale(first, frame), frame.region(record.setup.camera.region)
    means = np.where(pixels.clipped > _MOST_CLIPPED_SHARE, np.nan, [values.mean() for values in pixels.values])
    variances = np.array([max(np.diff(values).var() / 2, 1e-12) / values.size for values in pixels.values])
    return scale * means, scale**2 * variances


def _dark_at(reading: Reading, darks: Sequence[Reading], levels: Array) -> tuple[Array, Array]:
    """The dark level and its variance, between the darks of the nearest exposure time that came before and after."""
    distance = np.abs([(dark.exposure_s or 1.0) - (reading.exposure_s or 1.0) for dark in darks])
    blocks: dict[str, list[int]] = {}
    for index in np.flatnonzero(distance == distance.min()):
        blocks.setdefault(darks[int(index)].block, []).append(int(index))
    # Readings are numbered in the order taken, which unlike their clock holds across an interruption.
    order = [np.mean([darks[index].id for index in own]) for own in blocks.values()]
    means = np.array([levels[own, 0].mean(axis=0) for own in blocks.values()])
    variances = np.array([levels[own, 1].mean(axis=0) / len(own) for own in blocks.values()])
    return np.array([np.interp(reading.id, order, channel) for channel in means.T]), variances.mean(axis=0)
