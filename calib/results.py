"""Reopening what a session holds, with no device and no new computing."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from calib.files.display import Shown
from calib.files.sections import Block, Fields, Items, Section
from calib.files.session.codec import decode, encode
from calib.files.session.equipment import Equipment, equipment_of
from calib.files.session.store import read_session
from calib.measurement.lamp.channels import LampChannels
from calib.measurement.noise.result import NoiseResult
from calib.measurement.procedures.exposure import Exposure
from calib.measurement.procedures.flat import FlatField
from calib.measurement.procedures.light import MeasuredSpectrum, named_lights
from calib.measurement.procedures.reflectances import ChartReflectances
from calib.measurement.procedures.refusal import standing_refusal
from calib.measurement.procedures.responsivity import Sensitivity
from calib.measurement.procedures.shots import ChartReading
from calib.validation.result import Validation
from designs.spectra import Spectra

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class SessionResults(Shown):
    """The newest result of each kind, as its procedure returned it. Each dictionary is by filter.

    Attributes:
        sensitivity: None also while the newest attempt stands refused; `refusal` then says why.
        unfinished: The procedures whose newest run was stopped, failed or is still going.
    """

    folder: Path
    equipment: Equipment
    validation: Validation | None
    sensitivity: Sensitivity | None
    refusal: str | None
    noise: NoiseResult | None
    light: MeasuredSpectrum | None
    named_lights: tuple[Spectra, ...]
    leds: LampChannels | None
    reflectances: ChartReflectances | None
    filters: dict[str, MeasuredSpectrum]
    charts: dict[str, ChartReading]
    flats: dict[str, FlatField]
    exposures: dict[str, Exposure]
    unfinished: tuple[str, ...]
    simulated: bool

    def sections(self) -> Iterator[Block]:
        yield Fields([("Session", [str(self.folder)]), *self.equipment.rows()])
        yield self.refusal and f"The sensitivities were refused. {self.refusal}"
        yield Items("Unfinished", self.unfinished)
        yield Items("Named lights", [light.names[0] for light in self.named_lights])
        for name, value in vars(self).items():
            for subject, result in value.items() if isinstance(value, dict) else [("", value)]:
                if isinstance(result, Shown):
                    yield Section(name.capitalize() + f": {subject}" * bool(subject), list(result.sections()))

    def to_json(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: plain(item) for name, item in value.items()}
            return value.to_json() if isinstance(value, Shown) else encode(value)

        return {name: plain(value) for name, value in vars(self).items()}


def load_session(folder: Path | str) -> SessionResults:
    """Reopen a session's results. It may be read-only, or still be measuring."""
    with read_session(folder) as session:

        def newest(kind: str, made: type[T]) -> T | None:
            return decode(made, row.data) if (row := session.latest(kind)) else None

        def each(kind: str, made: type[T]) -> dict[str, T]:
            rows = {row.subject: row for row in session.results(kind)}
            return {subject: decode(made, row.data) for subject, row in rows.items()}

        refusal, noise = standing_refusal(session), session.latest("noise")
        latest_runs = {run.procedure: run for run in session.runs()}
        return SessionResults(
            folder=session.folder,
            equipment=equipment_of(session),
            validation=newest("validation", Validation),
            sensitivity=None if refusal else newest("sensitivity", Sensitivity),
            refusal=refusal.data["reason"] if refusal else None,
            noise=NoiseResult.from_json(noise.data) if noise else None,
            light=newest("light", MeasuredSpectrum),
            named_lights=tuple(named_lights(session)),
            leds=newest("leds", LampChannels),
            reflectances=newest("reflectances", ChartReflectances),
            filters=each("filter", MeasuredSpectrum),
            charts=each("chart", ChartReading),
            flats=each("flat", FlatField),
            exposures=each("exposure", Exposure),
            unfinished=tuple(name for name, run in latest_runs.items() if run.finished_at is None),
            simulated=session.has_simulated_readings(),
        )
