"""What a validation rests on: curves from the session, the design or the user, on one 1 nm grid."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from calib.errors import InputError
from calib.files.camera_doubts import curve_doubts, end_doubts
from calib.files.session.codec import decode
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.record import Record
from calib.measurement.noise.result import NoiseResult
from calib.measurement.procedures.light import MeasuredSpectrum, light_from
from calib.measurement.procedures.responsivity import Sensitivity
from calib.measurement.procedures.transmittance import transmittance_from
from calib.validation.request import Request
from designs.estimation.plausibility import open_ends
from designs.resampling import covered_range, resample, working_grid
from designs.spectra import Array, Spectra
from designs.validation.curves import BenchCurves

_NEGATIVE_NOISE = 0.003
"""The most, as a share of the peak, by which noise takes a measured curve below zero."""
_INFRARED_NM = 200
"""How far beyond its known range a sensor with no infrared filter gets most of its further signal."""


@dataclass(frozen=True, eq=False)
class Inputs(BenchCurves):
    """The curves, with what else is known of them.

    Attributes:
        prior: What the session's sensitivities rest on beside their measurements, if anything.
        infrared: Each patch's reflectance just beyond the grid, as far as the chart's data go.
    """

    channels: tuple[str, ...]
    noise: NoiseResult | None
    notes: tuple[str, ...]
    simulated: bool
    prior: str | None
    infrared: Array


def gather(request: Request, record: Record) -> Inputs:
    """The inputs, from the run's own spectra where it has them and from the earlier runs that it names."""

    def earlier(kind: str) -> dict[str, object] | None:
        if kind not in request.earlier_runs:
            return None
        name, _, subject = kind.partition(":")
        rows = record.session.results(name, run_id=request.earlier_runs[kind])
        return next(row.data for row in rows if row.subject == subject)

    notes = []
    own = decode(Sensitivity, earlier("sensitivity")) if request.camera is None else None
    camera = own.curves if own else request.camera
    lamp = None
    if request.light is None:
        fresh = record.select("light")
        lamp = light_from(record, fresh) if fresh else decode(MeasuredSpectrum, earlier("light"))
    light = lamp.spectrum if lamp else request.light
    assert camera is not None
    assert light is not None
    made = {
        name: transmittance_from(record, name) if record.select("beam", name) else decode(MeasuredSpectrum, stored)
        for name in request.filters
        if (stored := earlier(f"filter:{name}")) or record.select("beam", name)
    }

    coarse_nm = working_grid([camera, light])
    last_nm = coarse_nm[-1]
    if any(end.is_long for end in open_ends(camera, coarse_nm)):
        last_nm = max(last_nm, np.floor(min(covered_range(part)[1] for part in (camera, light))))
    grid_nm = np.arange(coarse_nm[0], last_nm + 1)
    resample(camera, grid_nm)  # Refuses gaps.
    if own is None:
        known = ~np.isnan(camera.values).any(axis=1)
        sensitivity = PchipInterpolator(camera.wavelength_nm[known], camera.values[known])(grid_nm)
    else:  # Where the stimuli leave the curve to the prior, it may swing far below zero; that is no noise to keep.
        sensitivity = CubicSpline(camera.wavelength_nm, np.maximum(own.unbiased, -_NEGATIVE_NOISE))(grid_nm)

    power = resample(light, grid_nm).values
    signal = sensitivity.sum(axis=1) * power[:, 0]

    def held(spectra: Spectra, what: str) -> Array:
        low, high = covered_range(spectra)
        beyond = signal[(grid_nm < low) | (grid_nm > high)].sum() / signal.sum()
        if beyond > 0.001:
            notes.append(
                f"{what} cover {low:g}-{high:g} nm and were held level beyond, where {beyond:.1%} of the signal lies."
            )
        return resample(spectra, grid_nm, outside="hold").values

    designed = {OPEN: np.ones(grid_nm.size)}
    if request.designed is not None:
        designed |= dict(zip(request.designed.names, held(request.designed, "The designed curves").T, strict=True))

    widest = np.max([designed[name] for name in request.shots], axis=0)
    if own is None or not open_ends(camera):  # Measured curves bring their own notes.
        notes += end_doubts(Spectra(grid_nm, sensitivity * widest[:, None], camera.names, "sensitivity", camera.source))
    notes += curve_doubts(camera)
    further = resample(request.chart.reflectances, np.arange(grid_nm[0], last_nm + _INFRARED_NM), outside="hold")

    card = None if request.white_card is None else held(request.white_card, "The white card's data")
    unblended = card if card is not None and lamp is not None else 1.0

    def on_grid(spectra: Spectra) -> Array:
        return resample(spectra, grid_nm, outside="nan", allow_gaps=True).values[:, 0]

    measured = {name: on_grid(curve.spectrum) for name, curve in made.items()}
    for name, curve in measured.items():
        if np.count_nonzero(~np.isnan(curve[(grid_nm >= 400) & (grid_nm <= 700)])) < 30:
            raise InputError(
                f"The measurement of {name!r} covers too little of 400-700 nm. Measure it under a broad light."
            )
    noise = earlier("noise")
    supplied = [camera, light, *(curve.spectrum for curve in made.values())]
    tables = (request.responses or {}).values()
    return Inputs(
        wavelength_nm=grid_nm,
        channels=camera.names,
        sensitivity=sensitivity,
        sensitivity_modes=None if own is None else CubicSpline(camera.wavelength_nm, own.error_modes, axis=1)(grid_nm),
        light=power / unblended,
        light_uncertainty=None if lamp is None else resample(lamp.uncertainty, grid_nm).values / unblended,
        viewing=None if request.viewing is None else held(request.viewing, "The viewing light's data"),
        designed=designed,
        measured=measured,
        measured_uncertainty={name: np.nan_to_num(on_grid(curve.uncertainty)) for name, curve in made.items()},
        chart=held(request.chart.reflectances, "The chart's reflectances"),
        training=held(request.training, "The training reflectances"),
        noise=None if noise is None else NoiseResult.from_json(noise),
        notes=tuple(dict.fromkeys((*notes, *(own.notes if own else ())))),
        simulated=record.simulated or any([each.simulated for each in supplied] + [each.simulated for each in tables]),
        card=None if card is None else card[:, 0],
        prior=own.prior if own and own.rests_on_prior else None,
        infrared=further.values[-_INFRARED_NM:].mean(axis=0),
    )
