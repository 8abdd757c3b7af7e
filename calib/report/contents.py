"""What a session's report shows, read from its database."""

from dataclasses import dataclass
from typing import Any

from calib.files.parts import Recipe
from calib.files.session.codec import decode
from calib.files.session.equipment import Equipment, equipment_of
from calib.files.session.store import Session
from calib.files.session.tables import Result, Run
from calib.measurement.lamp.channels import LampChannels
from calib.measurement.lamp.mix import LampSetting
from calib.measurement.noise.result import NoiseResult
from calib.measurement.procedures.light import MeasuredSpectrum
from calib.measurement.procedures.refusal import standing_refusal
from calib.measurement.procedures.responsivity import HeldOut, Sensitivity
from calib.validation.procedure import Validate
from calib.validation.result import Validation
from designs.spectra import Spectra


@dataclass(frozen=True)
class RunSummary:
    run: Run
    readings: int
    outcome: str


@dataclass(frozen=True)
class Contents:
    """The newest validation with the measurements that it used or, with none, the newest of each measurement."""

    name: str
    equipment: Equipment
    validation: Validation | None
    validated_at: str | None
    sensitivity: Sensitivity | None
    refused_fit: HeldOut | None
    refusal: str | None
    measured_since: bool
    assumed_camera: Spectra | None
    light: Spectra | None
    filters: list[Spectra]
    noise: NoiseResult | None
    runs: list[RunSummary]
    devices: list[dict[str, Any]]
    lamp: LampChannels | None
    mix: LampSetting | None
    recipe: Recipe | None
    simulated: bool


def read_contents(session: Session) -> Contents:
    runs = {run.id: run for run in session.runs()}
    validations = {row.run_id: row for row in session.results("validation")}
    newest = validations[max(validations)] if validations else None
    request = decode(Validate, runs[newest.run_id].parameters) if newest else None
    validation = decode(Validation, newest.data) if newest else None

    def used(kind: str) -> Result | None:
        if request is None or kind not in request.earlier_runs:
            return session.latest(kind)
        return session.results(kind, run_id=request.earlier_runs[kind])[-1]

    sensitivity, light, noise = used("sensitivity"), used("light"), used("noise")
    assumed_camera = request.camera if request else None
    refusal = standing_refusal(session)
    curves = decode(Sensitivity, sensitivity.data) if sensitivity and assumed_camera is None else None
    refused_fit = None
    if refusal is not None and validation is None:  # An earlier verdict is still shown with the curves that it used.
        curves, refused_fit = None, decode(HeldOut, refusal.data["held_out"])
    devices: dict[tuple[str, str], dict[str, Any]] = {}
    summaries, simulated = [], bool(validation and validation.simulated)
    for run in runs.values():
        outcome = validations[run.id].data["verdict"] if run.id in validations else "done"
        summaries.append(RunSummary(run, session.count_readings(run.id), outcome if run.finished_at else "unfinished"))
        for reading in session.readings(run.id):
            simulated |= reading.simulated
            devices |= {(kind, str(identity)): {"kind": kind, **identity} for kind, identity in reading.devices.items()}
    filters = {row.subject: decode(MeasuredSpectrum, row.data).spectrum for row in session.results("filter")}
    leds, mixes = used("leds"), list(session.results("mix"))
    if request is not None:
        mixes = [row for row in mixes if row.data["settings"] == request.drives]
    return Contents(
        name=session.folder.resolve().name,
        equipment=equipment_of(session),
        validation=validation,
        validated_at=runs[newest.run_id].finished_at if newest else None,
        sensitivity=curves,
        refused_fit=refused_fit,
        refusal=refusal.data["reason"] if refusal else None,
        measured_since=bool(newest and (last := session.latest("sensitivity")) and last.run_id > newest.run_id),
        assumed_camera=assumed_camera,
        light=(request and request.light) or (decode(MeasuredSpectrum, light.data).spectrum if light else None),
        filters=[] if validation else list(filters.values()),
        noise=NoiseResult.from_json(noise.data) if noise else None,
        runs=summaries,
        devices=list(devices.values()),
        lamp=decode(LampChannels, leds.data) if leds else None,
        mix=decode(LampSetting, mixes[-1].data) if mixes else None,
        recipe=request.design.recipe if request and request.design else None,
        simulated=simulated,
    )
