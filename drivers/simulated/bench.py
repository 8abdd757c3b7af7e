"""The simulated devices, each a view of one shared light path."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from drivers.errors import DeviceError, DriverInputError
from drivers.frames.dng import write_dng
from drivers.lamps.dimming import to_steps
from drivers.protocols import Capture, Device, Identity, Kind, SpectrumReading, Target
from drivers.simulated.leds import STEPS
from drivers.simulated.optics import Optics
from drivers.simulated.parts import AXIS_NM, Array, Parts, bell
from drivers.simulated.shutter import Shutter
from drivers.simulated.view import LIT


class _Simulated:
    model: str

    def __init__(self, optics: Optics) -> None:
        self._optics = optics

    def identity(self) -> Identity:
        return Identity("simulated", self.model, serial=f"seed-{self._optics.physics.seed}", simulated=True)

    def close(self) -> None:
        """Nothing is held."""

    def _require(self, setting: str, value: float, low: float, high: float) -> None:
        if not low <= value <= high:
            raise DriverInputError(f"{self.model}: {setting} {value:g} is outside its range, {low:g} to {high:g}.")


class SimulatedRadiometer(_Simulated):
    model = "Simulated spectroradiometer"
    _SHOT_NOISE, _FLOOR = 1e-3, 1e-4  # Of the highest sample: the instrument ranges itself.
    _WINGS_NM = 80.0

    def __init__(self, optics: Optics) -> None:
        super().__init__(optics)
        self._wavelength_nm = np.arange(
            optics.physics.radiometer_range_nm[0], optics.physics.radiometer_range_nm[1] + 0.5
        )

    @cached_property
    def _response(self) -> Array:
        """A row for each reported wavelength: how much of each true wavelength it takes in."""
        optics, physics = self._optics, self._optics.physics
        centres_nm = (self._wavelength_nm + optics.wavelength_error_nm(self._wavelength_nm))[:, None]
        slits = bell(centres_nm, physics.radiometer_bandwidth_nm)
        slits /= slits.sum(axis=1, keepdims=True)
        if stray := physics.radiometer_stray_light:
            wings = 1 / (1 + ((AXIS_NM - centres_nm) / self._WINGS_NM) ** 2)
            slits = (1 - stray) * slits + stray * wings / wings.sum(axis=1, keepdims=True)
        return np.asarray(slits * optics.radiometer_gain)

    def measure(self) -> SpectrumReading:
        optics = self._optics
        values = self._response @ optics.radiance()
        peak = max(values.max(), 1e-7)
        noise = np.sqrt(self._SHOT_NOISE**2 * values * peak + (self._FLOOR * peak) ** 2)
        optics.clock.sleep(2.0)
        return SpectrumReading(self._wavelength_nm.copy(), optics.rng.normal(values, noise))


class SimulatedWheel(_Simulated):
    model = "Simulated filter wheel"

    def slot_count(self) -> int:
        return len(self._optics.filters)

    def position(self) -> int:
        return self._optics.slot

    def move_to(self, slot: int) -> int:
        self._require("slot", slot, 1, self.slot_count())
        self._optics.slot = slot
        self._optics.clock.sleep(1.0)
        return slot


class SimulatedMonochromator(_Simulated):
    model = "Simulated monochromator"

    def range_nm(self) -> tuple[float, float]:
        return float(AXIS_NM[0]), float(AXIS_NM[-1])

    def tune(self, wavelength_nm: float) -> float:
        self._require("wavelength", wavelength_nm, *self.range_nm())
        self._optics.wavelength_nm = wavelength_nm
        self._optics.clock.sleep(0.5)
        return wavelength_nm

    def set_shutter(self, is_open: bool) -> None:
        self._optics.shutter_open = is_open

    def close(self) -> None:
        self.set_shutter(False)


class SimulatedLamp(_Simulated):
    model = "Simulated lamp"

    def sources(self) -> tuple[str, ...]:
        return tuple(self._optics.sources)

    def switch(self, source: str | None) -> None:
        if source is not None and source not in self.sources():
            raise DriverInputError(f"{self.model} has no source {source!r}; it has: {', '.join(self.sources())}.")
        self._optics.source, self._optics.mix = source, None

    def channels(self) -> tuple[str, ...]:
        return () if self._optics.leds is None else self._optics.leds.names

    def dim(self, settings: Mapping[str, float]) -> dict[str, float]:
        optics = self._optics
        rounded = {name: step / STEPS for name, step in to_steps(self.model, settings, self.channels(), STEPS).items()}
        optics.source, optics.mix = None, None if optics.leds is None else optics.leds.spectrum(rounded)
        optics.clock.sleep(1.0)
        return rounded


class SimulatedStage(_Simulated):
    model = "Simulated stage"

    def present(self, target: Target) -> None:
        self._optics.target, self._optics.patch = target, None
        self._optics.clock.sleep(3.0)

    def present_patch(self, index: int, instruction: str) -> None:
        self._require("patch", index, 0, self._optics.patches.shape[1] - 1)
        self.present("chart")
        self._optics.patch = index


class SimulatedCamera(_Simulated):
    model = "Simulated camera"

    def __init__(self, optics: Optics) -> None:
        super().__init__(optics)
        self._shutter = Shutter(optics.physics, optics.timing_rng)
        self._frames = 0

    def exposure_range_s(self) -> tuple[float, float]:
        return self._shutter.range_s

    def set_exposure(self, exposure_s: float) -> float:
        self._require("exposure time", exposure_s, *self.exposure_range_s())
        self._shutter.set(exposure_s)
        return self._shutter.reported_s

    def capture(self, folder: Path) -> Capture:
        optics, sensor, shutter = self._optics, self._optics.sensor, self._shutter
        if self._frames == optics.physics.camera_fails_after:
            raise DeviceError(f"{self.model} has stopped answering, as camera_fails_after in the bench file asks.")
        self._frames += 1
        path = folder / f"simulated-{self._frames:05d}.dng"
        rate_e_per_s = optics.photocurrent_e_per_s()
        if optics.physics.mains_flicker and optics.target in LIT:
            rate_e_per_s = rate_e_per_s * shutter.mains_ripple(len(rate_e_per_s))[:, None]
        write_dng(
            path,
            sensor.expose(rate_e_per_s, shutter.release(), optics.rng, optics.started_s + optics.clock.now_s()),
            pattern=sensor.tile,
            black_level=sensor.black_level,
            white_level=sensor.white_level,
            exposure_s=shutter.marked_s,
            model=self.model,
            simulated=True,
            xyz_to_camera=optics.xyz_to_camera,
            neutral=optics.neutral(),
        )
        optics.clock.sleep(shutter.true_s + 1.0)
        return Capture(path, None if optics.physics.shutter == "marked" else shutter.true_s)


class SimulatedBench:
    """One device of each kind. `optics` is the hidden truth, for tests and studies alone."""

    def __init__(self, parts: Parts, stream: int = 0) -> None:
        optics = self.optics = Optics(parts, stream)
        self.clock = optics.clock
        self._devices: dict[Kind, Device] = {
            "camera": SimulatedCamera(optics),
            "radiometer": SimulatedRadiometer(optics),
            "wheel": SimulatedWheel(optics),
            "monochromator": SimulatedMonochromator(optics),
            "lamp": SimulatedLamp(optics),
            "stage": SimulatedStage(optics),
        }

    def device(self, kind: Kind) -> Device:
        return self._devices[kind]
