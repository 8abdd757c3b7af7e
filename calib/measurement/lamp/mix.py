"""Setting a lamp to a designed mix, and correcting it against the radiometer. Each round is a run of its own."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.files.atomic import write_atomic
from calib.files.display import Plotted
from calib.files.formats.design_file import SavedDesign, load_design
from calib.files.sections import Block as Shows
from calib.files.sections import Picture, Table
from calib.files.session.codec import decode
from calib.files.session.database import DATABASE
from calib.files.session.store import read_session
from calib.files.spreadsheet import csv_text
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.procedure import Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, require_count
from calib.measurement.lamp.channels import LampChannels, dimmable_channels
from calib.measurement.lamp.goal import Goal, Settings, fingerprint, mix_of
from calib.progress import Progress, silent
from designs.estimation.radiometry import correct_bandwidth, require_light
from designs.spectra import Array, Spectra

_SETTLED_DELTA_E = 0.02
"""A departure below this needs no further round: no bench repeats so well."""
_LEAST_GAIN_DELTA_E = 0.01
"""A round that changes the departure by less is chasing the radiometer's noise."""
_MOST_LOSS_RATIO, _MOST_LOSS_DELTA_E = 1.25, 0.1
"""The lamp misses its design if its error exceeds the design's times the first, plus the second."""
_LEAST_PLAIN_LIGHT = 1e-3
"""Where the plain lamp is below this share of its peak, a ratio to it would be noise."""


@dataclass(frozen=True, eq=False)
class LampSetting(Plotted):
    """A lamp as it was set for a design. Colour errors are means over the design's samples, with its correction.

    Attributes:
        settings: For each shot, each channel's setting from 0 to 1. Under `open` is the plain lamp that the shots are
            compared with: every channel that the design uses, at full.
        full_scale: The lamp's own number for a setting of 1, if the bench file gives it.
        measured: The light of each shot, and `wanted` the design's on the same scale.
        plain: The light of the plain lamp.
        departures: For each round, the ΔE between the colours under the measured light and under the design's.
        delta_e: The colour error that the measured light should give, and `designed_delta_e` the design's.
    """

    drawn_by = "calib.measurement.lamp.plots:draw_setting"

    settings: dict[str, dict[str, float]]
    full_scale: int | None
    measured: Spectra
    wanted: Spectra
    plain: Spectra
    departures: tuple[float, ...]
    delta_e: float
    designed_delta_e: float
    formula: str

    def to_json(self) -> dict[str, Any]:
        return {
            "settings": [self.settings[shot] for shot in self.measured.names],
            "full_scale": self.full_scale,
            "departures": self.departures,
            "formula": self.formula,
            "mean_delta_e": self.delta_e,
            "designed_mean_delta_e": self.designed_delta_e,
            "simulated": self.measured.simulated,
        }

    def sections(self) -> Iterable[Shows]:
        heading, *rows = self.rows()
        yield Table("The lamp's settings", [text.capitalize() for text in heading], rows)
        yield f"Departure from the design, round by round: {', '.join(f'{gap:.2f}' for gap in self.departures)} ΔE."
        yield (
            f"The measured light should give a mean ΔE of {self.delta_e:.2f}; the design gave "
            f"{self.designed_delta_e:.2f} (CIE {self.formula}, on the design's samples and with its correction)."
        )
        yield Picture("The light as set against the design, and the departure in each round", self.plot)

    def as_filters(self) -> Spectra:
        """For each shot, the curve that turns the plain lamp into the design's light, as a filter would."""
        plain = self.plain.values
        shares = self.wanted.values * plain / (plain**2 + (_LEAST_PLAIN_LIGHT * plain.max()) ** 2)
        return replace(self.wanted, values=shares, quantity="transmittance")

    def rows(self) -> list[list[str]]:
        """A heading, then each channel's setting in each shot: in the lamp's own steps, or else in percent."""
        shots, scale = self.measured.names, self.full_scale

        def shown(setting: float) -> str:
            return f"{100 * setting:.2f}" if scale is None else str(round(setting * scale))

        heading = ["channel", *(f"{shot} ({'%' if scale is None else f'of {scale}'})" for shot in shots)]
        return [heading, *([name, *(shown(self.settings[s][name]) for s in shots)] for name in self.settings[OPEN])]


@dataclass(frozen=True)
class MeasureMix(Procedure[LampSetting]):
    name = "mix"
    activity = "Setting the mix"
    design: SavedDesign
    leds_run: int
    settings: dict[str, dict[str, float]]
    full_scale: int | None = None
    repeats: int = 2
    earlier_departures: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_count("--repeats", self.repeats, 1)

    def blocks(self) -> list[Block]:
        return [
            Block(
                f"Read the mix: {shot}",
                [Step("spectrum", "mix", _lit(Arrangement("white"), drives), shot)] * self.repeats,
            )
            for shot, drives in self.settings.items()
        ]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        raise InputError("Setting a mix needs the lamp and the radiometer; give a bench file.")

    def analyse(self, record: Record) -> LampSetting:
        [stored] = record.session.results("leds", run_id=self.leds_run)
        goal, readings = Goal(self.design, decode(LampChannels, stored.data)), record.select("mix")
        wavelength_nm, values = stored_spectra(readings)
        values = correct_bandwidth(values, record.setup.radiometer.bandwidth_nm)
        lights = {s: values[:, [item.subject == s for item in readings]].mean(axis=1) for s in self.settings}
        for shot, light in lights.items():
            require_light(light, "the lamp with its channels at full" if shot == OPEN else f"the mix of {shot}")

        def spectra(values: Array, names: tuple[str, ...]) -> Spectra:
            return Spectra(wavelength_nm, values, names, "power", simulated=record.simulated)

        measured = np.column_stack([lights[shot] for shot in goal.shots])
        coarse = goal.on_grid(wavelength_nm, measured)
        # The design's grid blurs narrow LEDs, so only its small difference from the measured light is interpolated.
        lacking = [np.interp(wavelength_nm, goal.grid_nm, gap, left=0, right=0) for gap in (goal.wanted - coarse).T]
        reported = {item.subject: item.settings["drives"] for item in readings}
        result = LampSetting(
            settings={shot: {name: drives[name] for name in goal.names} for shot, drives in reported.items()},
            full_scale=self.full_scale,
            measured=spectra(measured, goal.shots),
            wanted=spectra(measured + np.column_stack(lacking), goal.shots),
            plain=spectra(lights[OPEN], ("plain lamp",)),
            departures=(*self.earlier_departures, goal.departure(coarse)),
            delta_e=goal.error(coarse),
            designed_delta_e=goal.error(goal.wanted),
            formula=goal.formula,
        )
        record.keep("mix", fingerprint(self.design), result)
        _write_settings(result, record.session.folder / "mix.csv")
        return result


def _write_settings(result: LampSetting, path: Path) -> None:
    heading, *rows = result.rows()
    heading[0] += " (simulated)" * result.measured.simulated
    write_atomic(path, csv_text([heading, *rows]), overwrite=True)


def _lit(scene: Arrangement, drives: dict[str, float]) -> Arrangement:
    return replace(scene, filter=OPEN, drives=tuple((name, value) for name, value in drives.items() if value))


def relit(blocks: Sequence[Block], settings: Settings | None) -> list[Block]:
    """The same steps, with each filter's place taken by the lamp's settings of that name, if there are any."""
    if settings is None:
        return list(blocks)
    return [
        replace(block, steps=[replace(s, scene=_lit(s.scene, settings[s.scene.filter])) for s in block.steps])
        for block in blocks
    ]


def nominal_settings(design: SavedDesign) -> Settings:
    """The design's levels taken for settings, which is enough to list a procedure's steps."""
    mix = mix_of(design)
    shots = {
        shot: dict(zip(mix.channels, row, strict=True)) for shot, row in zip(mix.shot_names, mix.drives, strict=True)
    }
    return {**shots, OPEN: dict.fromkeys(mix.channels, 1.0)}


def as_set(session: Path | str, design: SavedDesign, *, from_files: bool) -> tuple[Settings, Spectra, Spectra]:
    """What validation needs of a matched light: its settings, the plain lamp's light, and each shot as a filter on it.

    They are those of the session's last `set_mix` for this design. Frames taken elsewhere can do with the design's.
    """
    row = None
    if (Path(session) / DATABASE).exists():
        with read_session(session) as opened:
            row = opened.latest("mix", fingerprint(design))
    if row is not None:
        setting = decode(LampSetting, row.data)
        return setting.settings, replace(setting.plain, source="the lamp as `calib mix` read it"), setting.as_filters()
    if not from_files:
        raise InputError(
            f"In {session}, the lamp has not been set for this design. Run `calib measure leds`, then `calib mix`."
        )
    return nominal_settings(design), replace(design.lights, source="the design's lamp"), design.filters


def set_mix(
    session: Path | str,
    design: SavedDesign | Path | str,
    *,
    bench: Path | str,
    rounds: int = 4,
    repeats: int = MeasureMix.repeats,
    resume: bool = False,
    progress: Progress = silent,
) -> LampSetting:
    """Find the lamp's settings for a designed light: set it, read it, correct it. Writes `mix.csv` in the session.

    Args:
        session: One in which `measure_leds` has been run.
        rounds: The most times that the mix is set and read. It stops sooner once another round would gain nothing.
    """
    require_count("--rounds", rounds, 1)
    saved = load_design(design) if isinstance(design, Path | str) else design
    bench_file, _ = bench_for(bench, None), mix_of(saved)
    with read_session(session) as opened:
        row = opened.latest("leds")
    if row is None:
        raise InputError(f"{session} has no measurement of the lamp's channels. Run `calib measure leds` first.")
    goal, offered = Goal(saved, decode(LampChannels, row.data)), dimmable_channels(bench_file)
    if missing := [name for name in goal.names if name not in offered]:
        raise InputError(f"{bench_file.path}: the lamp has no channel {missing[0]!r}; it has {', '.join(offered)}.")
    full_scale = getattr(bench_file.devices["lamp"].options, "full_scale", None)
    settings, plain = goal.first_settings(full_scale), {OPEN: dict.fromkeys(goal.names, 1.0)}
    departures: tuple[float, ...] = ()
    while True:
        procedure = MeasureMix(saved, row.run_id, settings | plain, full_scale, repeats, departures)
        result = perform(procedure, session, bench_file, None, resume, progress)
        departures = result.departures
        settings = goal.next_settings(result.settings, result.measured, full_scale)
        same = all(np.allclose([*settings[s].values()], [*result.settings[s].values()], atol=1e-6) for s in settings)
        stalled = len(departures) > 1 and abs(departures[-2] - departures[-1]) < _LEAST_GAIN_DELTA_E
        if departures[-1] < _SETTLED_DELTA_E or same or stalled or len(departures) == rounds:
            break
    if result.delta_e > _MOST_LOSS_RATIO * result.designed_delta_e + _MOST_LOSS_DELTA_E:
        warnings.warn(
            f"The lamp does not reach the design: its light should give a mean ΔE of {result.delta_e:.2f}, not "
            f"{result.designed_delta_e:.2f}. It may be unsteady, or too coarse for the dimmest channels. Design from "
            "the session's leds.csv, with a larger `drive_error=`.",
            CalibWarning,
            stacklevel=2,
        )
    return result
