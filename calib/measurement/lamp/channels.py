"""Each channel of a dimmable lamp: its spectrum, and how its light follows the setting."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError, driver_input
from calib.files.display import Plotted
from calib.files.formats.write import write_spectra
from calib.files.sections import Block as Shows
from calib.files.sections import Picture, Table
from calib.files.session.tables import Reading
from calib.measurement.bench.connect import connect_device
from calib.measurement.bench.file import BenchFile
from calib.measurement.engine.files import single_spectra
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record, stored_spectra
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step
from calib.progress import Progress, silent
from designs.dimming.curves import DriveCurve
from designs.estimation.radiometry import correct_bandwidth, is_lit
from designs.spectra import Array, Spectra
from drivers.lamps.dimming import channels_of

_MOST_STEPS = 10
_LEAST_RISE = 0.01
"""A higher setting must give this share more light. Less is within a radiometer's repeatability."""
_MOST_DRIFT = 0.02
"""Twice the error in each level that a design allows for by default."""
_AT_PERCENT = re.compile(r"(.+?)\s*@\s*(\d+(?:[.,]\d+)?)\s*%?")
_CHECK = "drift"


@dataclass(frozen=True, eq=False)
class LampChannels(Plotted):
    """A lamp's channels as measured.

    Attributes:
        spectra: Each channel alone at full, all on one scale.
        curves: Each channel's spectra at every setting that was measured, on the same wavelengths.
        lamp_drift: The relative change of the first channel from the start to the end; None from files.
    """

    drawn_by = "calib.measurement.lamp.plots:draw_lamp"

    spectra: Spectra
    curves: dict[str, DriveCurve]
    lamp_drift: float | None

    def to_json(self) -> dict[str, Any]:
        wavelength_nm, total = self.spectra.wavelength_nm, self.spectra.values.sum()
        channels = [
            {
                "name": name,
                "peak_nm": wavelength_nm[curve.spectra[:, -1].argmax()],
                "share": curve.spectra[:, -1].sum() / total,
                "settings": curve.settings,
                "outputs": curve.outputs,
                "setting_for_half": curve.setting_for(0.5) if curve.settings.size > 1 else None,
                "shift_nm": curve.shift_nm(wavelength_nm) if curve.settings.size > 1 else None,
            }
            for name, curve in self.curves.items()
        ]
        return {"channels": channels, "lamp_drift": self.lamp_drift, "simulated": self.spectra.simulated}

    def sections(self) -> Iterable[Shows]:
        rows = []
        for channel in self.to_json()["channels"]:
            half, shift_nm = channel["setting_for_half"], channel["shift_nm"]
            dimmed = ["not measured"] * 2 if half is None else [f"{half:.1%}", f"{shift_nm:+.1f}"]
            rows.append([channel["name"], f"{channel['peak_nm']:.0f}", f"{channel['share']:.1%}", *dimmed])
        columns = ("Channel", "Peak (nm)", "Share of the light", "Setting for half its light", "Shift when dimmed (nm)")
        yield Table("The lamp's channels", columns, rows)
        yield Picture("Each channel's spectrum and drive curve", self.plot)


@dataclass(frozen=True)
class MeasureLeds(Procedure[LampChannels]):
    name = "leds"
    activity = "Measuring the lamp's channels"
    channels: tuple[str, ...] = ()
    steps: int = 5

    def __post_init__(self) -> None:
        if not 1 <= self.steps <= _MOST_STEPS:
            raise InputError(f"`steps=` must be between 1 and {_MOST_STEPS}, not {self.steps}.")

    def blocks(self) -> list[Block]:
        def read(role: str, name: str, setting: float) -> Step:
            return Step("spectrum", role, Arrangement("white", drives=((name, setting),)), name)

        # Closer together at the dim end, where mixes often put a channel, and in whole percent for a hand on a dial.
        settings = [round((step / self.steps) ** 2, 2) for step in range(self.steps, 0, -1)]
        each = [Block(f"Channel: {name}", [read("channel", name, at) for at in settings]) for name in self.channels]
        return [*each, Block("The first channel again, for drift", [read(_CHECK, self.channels[0], 1.0)])]

    def supplied(self, files: list[Path]) -> list[Supplied]:
        found = [spectrum for file in files for spectrum in single_spectra(file)]
        for spectrum in found:
            if not 0 < (setting := _named(spectrum.names[0])[1]) <= 1:
                raise InputError(
                    f"{spectrum.label}: {spectrum.names[0]!r} names a setting of {setting:.0%}. After the @, give a "
                    "percentage above 0 and at most 100."
                )
        return [Supplied("named", spectrum, spectrum.names[0], order) for order, spectrum in enumerate(found)]

    def analyse(self, record: Record) -> LampChannels:
        readings, checks = record.select("channel") + record.select("named"), record.select(_CHECK)
        wavelength_nm, values = stored_spectra(readings + checks)
        values = correct_bandwidth(values, record.setup.radiometer.bandwidth_nm)
        taken: dict[str, dict[float, list[Array]]] = {}
        for reading, spectrum in zip(readings, values.T, strict=False):
            name, setting = _channel_and_setting(reading)
            taken.setdefault(name, {}).setdefault(setting, []).append(spectrum)
        curves = {name: _curve(name, spectra) for name, spectra in taken.items()}
        full = np.column_stack([curve.spectra[:, -1] for curve in curves.values()])
        drift = float(values[:, -1].sum() / full[:, 0].sum() - 1) if checks else None
        spectra = Spectra(wavelength_nm, full, tuple(curves), "power", simulated=record.simulated)
        result = LampChannels(spectra, curves, drift)
        for caution in _cautions(result):
            warnings.warn(caution, CalibWarning, stacklevel=1)
        record.keep("leds", "", result)
        write_spectra(spectra, record.session.folder / "leds.csv", overwrite=True)
        return result


def _named(name: str) -> tuple[str, float]:
    """`red@25` is the channel red at 25%; a name alone is a channel at full."""
    found = _AT_PERCENT.fullmatch(name)
    return (found[1], float(found[2].replace(",", ".")) / 100) if found else (name, 1.0)


def _channel_and_setting(reading: Reading) -> tuple[str, float]:
    if reading.role == "named":
        return _named(reading.subject)
    return reading.subject, float(reading.settings["drives"][reading.subject])


def _curve(name: str, taken: dict[float, list[Array]]) -> DriveCurve:
    spectra = {setting: np.mean(taken[setting], axis=0) for setting in sorted(taken) if setting > 0}
    if 1.0 not in spectra:
        raise InputError(f"There is no spectrum of {name!r} at full. Add one, named {name} or {name}@100.")
    if np.isnan(list(spectra.values())).any():
        raise InputError(f"A spectrum of {name!r} has a gap. Each needs a value at every wavelength.")
    if not is_lit(spectra[1.0]):
        raise MeasurementError(
            f"The radiometer saw no light from the channel {name!r} at full. Check its wiring and its place in [lamp] "
            "channels. Leave out a channel that lies beyond the radiometer's range with `channels=`."
        )
    lit = {setting: spectrum for setting, spectrum in spectra.items() if is_lit(spectrum)}  # Some start above zero.
    curve = DriveCurve(np.array(list(lit)), np.column_stack(list(lit.values())))
    if (flat := np.flatnonzero(curve.outputs[1:] < (1 + _LEAST_RISE) * curve.outputs[:-1])).size:
        low, high = curve.settings[flat[0] : flat[0] + 2]
        raise MeasurementError(
            f"The channel {name!r} is no brighter at {high:.0%} than at {low:.0%}. Check that the lamp takes the "
            "settings, that full_scale under [lamp] is its highest, and that the spectra are not normalised."
        )
    return curve


def _cautions(lamp: LampChannels) -> list[str]:
    cautions = []
    if lamp.lamp_drift is not None and abs(lamp.lamp_drift) > _MOST_DRIFT:
        cautions.append(
            f"The channel {lamp.spectra.names[0]!r} changed by {lamp.lamp_drift:+.1%} during the measurement. Let the "
            "lamp warm up, and measure again."
        )
    # What all channels share is the room's light if it does not dim with them.
    curves = list(lamp.curves.values())
    shared_dim, shared_full = (np.min([c.spectra[:, end] for c in curves], axis=0).sum() for end in (0, -1))
    weakest = lamp.spectra.values.sum(axis=0).min()
    if all(c.settings[0] < 0.4 for c in curves) and shared_dim > max(0.6 * shared_full, 0.01 * weakest):
        cautions.append(
            f"Light that is not the lamp's adds about {shared_dim / weakest:.0%} to the weakest channel. Darken the "
            "room, and measure again."
        )
    return cautions


@driver_input()
def plan_leds(bench: BenchFile, channels: tuple[str, ...] = (), steps: int = MeasureLeds.steps) -> MeasureLeds:
    """The measurement of these channels, or of all that the lamp has."""
    offered = dimmable_channels(bench)
    for name in channels:
        if name not in offered:
            raise InputError(f"{bench.path}: the lamp has no channel {name!r}; it has {', '.join(offered)}.")
    return MeasureLeds(tuple(dict.fromkeys(channels or offered)), steps)


def dimmable_channels(bench: BenchFile) -> tuple[str, ...]:
    """From the bench file if it lists them, so that no device is touched; otherwise from the lamp."""
    offered = getattr(bench.devices["lamp"].options, "channels", ()) if "lamp" in bench.devices else ()
    if not offered:
        with connect_device(bench, "lamp") as lamp:
            offered = channels_of(lamp)
    if not offered:
        raise InputError(
            f'{bench.path}: the lamp has no channels to dim. Under [lamp], use driver = "manual" or "command" and list '
            "its channels. `calib init --kind light` writes a bench with a simulated one."
        )
    return tuple(offered)


def measure_leds(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    channels: tuple[str, ...] = (),
    steps: int = MeasureLeds.steps,
    resume: bool = False,
    progress: Progress = silent,
) -> LampChannels:
    """Measure each channel of a dimmable lamp on the white target, and write `leds.csv` in the session.

    Args:
        files: Spectra on one scale, each named for its channel and its setting in percent: `red`, `red@25`.
        channels: By default, all that the lamp has.
        steps: The number of settings at which each channel is read.
    """
    bench_file = bench_for(bench, files)
    if files and channels:
        raise InputError("`channels=` picks a lamp's channels. To pick among files, name fewer or use FILE#NAME,NAME.")
    procedure = MeasureLeds() if files else plan_leds(bench_file, tuple(channels), steps)
    return perform(procedure, session, bench_file, files, resume, progress)
