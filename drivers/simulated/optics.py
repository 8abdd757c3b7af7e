"""The light path that all simulated devices share: lamp or monochromator, target, then filter wheel."""

import numpy as np

from drivers.protocols import Target
from drivers.simulated.filters import load_wheel
from drivers.simulated.leds import LedLamp
from drivers.simulated.lens import Pose, draw_pose, dust_shadows
from drivers.simulated.parts import AXIS_NM, Array, Parts, bell, ripple
from drivers.simulated.scene import FIRST_PATCH, chart_labels
from drivers.simulated.sensor import Sensor
from drivers.simulated.surfaces import card_radiance, printed_chart, sheen
from drivers.simulated.view import LIT, View

WORKING_LIGHT = "main"
_RADIANCE = 0.002
"""The lamp's mean spectral radiance over the visible, in W/(sr m2 nm), at a light level of 1."""
_WALL_AND_SURROUND = (0.09, 0.018)
_LED_WIDTH_NM = 22.0
_TUNGSTEN = (560 / AXIS_NM) ** 5 * np.exp(4500 * (1 / 560 - 1 / AXIS_NM))
_POSE_BAND_NM = 15.0
_FAULT_DRIFT_PER_S = -0.0015
_FAULT_OVEREXPOSURE = 1.9
_FAULT_FLARE = 0.04


class SimulatedClock:
    """Time that passes only when something waits."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += duration_s


class Optics:
    """The state of the bench, and its hidden truth. Procedures never see this object.

    The seed fixes everything that is built into the bench. `stream` picks the temporal noise, so that a bench that is
    set up again is the same bench but does not repeat its frames.
    """

    def __init__(self, parts: Parts, stream: int = 0) -> None:
        physics = self.physics = parts.physics
        sensor_rng, scene_rng, radiometer_rng, filter_rng = np.random.default_rng([physics.seed, 0]).spawn(4)
        self.rng = np.random.default_rng([physics.seed, 1, stream])
        self.timing_rng = np.random.default_rng([physics.seed, 3, stream])
        self.clock = SimulatedClock()
        self.started_s = self.timing_rng.uniform(0, 3600)  # How long the camera had been on.
        self.sensor = Sensor(parts, sensor_rng)
        self.xyz_to_camera = parts.xyz_to_camera

        light = np.maximum(parts.light.at(AXIS_NM)[:, 0], 0)
        level = _RADIANCE * physics.light_level
        self.sources = {WORKING_LIGHT: level * light / light[(AXIS_NM >= 400) & (AXIS_NM <= 700)].mean()}
        self.sources |= {f"{nm:g}nm": 2 * level * bell(nm, _LED_WIDTH_NM) for nm in physics.leds_nm}
        self.leds = LedLamp(parts.leds, level, physics) if parts.leds else None
        if self.leds is not None:
            self.sources |= {name: self.leds.spectrum({name: 1.0}) for name in self.leds.names}
            self.sources[WORKING_LIGHT] = self.leds.spectrum(dict.fromkeys(self.leds.names, 1.0))

        self.patches = printed_chart(parts.chart.at(AXIS_NM), physics)
        labels = chart_labels(parts.chart_shape, physics.frame_shape, scene_rng)
        self.view = View(labels, self.sensor.channel, self.patches, physics)
        self.filters_by_ring = load_wheel(parts, self.view.angles_deg, filter_rng)
        self.filters = [curves[0] for curves in self.filters_by_ring]

        on_sensor = dust_shadows(physics, None) if physics.dust else 1.0
        self._dust = [
            on_sensor * (dust_shadows(physics, slot) if physics.dust and order is not None else 1.0)
            for slot, order in enumerate(parts.slots, 1)
        ]

        uneven = scene_rng.normal(1, physics.flat_field_error, size=self.patches.shape[1])
        self._surfaces = np.hstack([np.ones((AXIS_NM.size, FIRST_PATCH)) * _WALL_AND_SURROUND, self.patches * uneven])
        self._surfaces[:, FIRST_PATCH:] += sheen(parts.chart_shape, physics)

        self.radiometer_offset_nm = radiometer_rng.normal(0, physics.radiometer_wavelength_error_nm)
        self._scale_tilt = physics.rng_for("wavelength").uniform(-0.3, 0.3)
        calibration = ripple(radiometer_rng, AXIS_NM, (330.0, 570.0, 1100.0))
        self.radiometer_gain = 1 + physics.radiometer_calibration_error * calibration

        self.source: str | None = WORKING_LIGHT
        self.mix: Array | None = None  # The light of the dimmed channels, while no source is switched on.
        self.target: Target = "white"
        self.patch: int | None = None  # The one that the radiometer is aimed at.
        self.slot = 1
        self.wavelength_nm = 550.0
        self.shutter_open = False

    def wavelength_error_nm(self, reported_nm: Array) -> Array:
        """The true wavelength less the one that the radiometer reports."""
        tilt = 1 + self._scale_tilt * (reported_nm - 560) / 150
        return np.asarray(self.radiometer_offset_nm + self.physics.wavelength_shift_nm * tilt)

    def radiance(self) -> Array:
        """What the radiometer is aimed at, through the middle of the filter; on the chart, a patch or all alike."""
        beam = self._beam() * self.filters[self.slot - 1]
        if self.target not in ("chart", "object"):
            return np.asarray(beam)
        return np.asarray(beam * (self.patches.mean(axis=1) if self.patch is None else self.patches[:, self.patch]))

    def photocurrent_e_per_s(self) -> Array:
        """The image on the sensor, through the wheel."""
        seen = self.filters_by_ring[self.slot - 1][:, :, None] * (self._beam()[:, None] * self.sensor.sensitivity)
        surfaces = {"chart": self._surfaces, "object": self.patches}.get(self.target)
        rates = seen.sum(axis=1, keepdims=True) if surfaces is None else surfaces.T @ seen
        image = self.view.image(rates, self.target, self.pose(self.slot, self._lamp()))
        if self.physics.fault == "clipping" and self.target == "chart":
            image = image * _FAULT_OVEREXPOSURE  # Someone opened the lens after the white was metered.
        if self.physics.fault == "flare":
            veil = rates[0, 0] if surfaces is None else rates[0, self.view.surfaces(self.target)].mean(axis=(0, 1))
            image = (1 - _FAULT_FLARE) * image + _FAULT_FLARE * veil[self.sensor.channel]
        return np.asarray(image * self._dust[self.slot - 1])

    def pose(self, slot: int, light: Array | None) -> Pose:
        """Where a shot's image lies. Each filter has its own, and so has each light, by its mean wavelength."""
        colour = 0 if light is None or not light.any() else round(AXIS_NM @ light / light.sum() / _POSE_BAND_NM)
        return draw_pose(self.physics, f"slot {slot} in band {colour}")

    def neutral(self) -> list[float]:
        """Each channel's response to a white under the lamp, through the wheel, as a camera's white balance has it."""
        lamp = self._lamp()
        return list((self.filters[self.slot - 1] * (0.0 if lamp is None else lamp)) @ self.sensor.sensitivity)

    def _lamp(self) -> Array | None:
        return self.mix if self.source is None else self.sources[self.source]

    def _beam(self) -> Array:
        """The light on its way to the wheel; for the chart, before the patches have coloured it."""
        physics = self.physics
        if self.target == "monochromator" and self.shutter_open:
            line = _TUNGSTEN * bell(self.wavelength_nm, physics.monochromator_bandwidth_nm)
            stray = physics.stray_light * line.sum() * _TUNGSTEN / _TUNGSTEN[(AXIS_NM >= 380) & (AXIS_NM <= 780)].sum()
            light = 2 * _RADIANCE * physics.light_level * (line + stray)
        elif self.target in LIT and (lamp := self._lamp()) is not None:
            light = card_radiance(lamp, physics) if self.target == "white" else lamp
        else:
            light = np.zeros(AXIS_NM.size)
        drift_per_s = _FAULT_DRIFT_PER_S if physics.fault == "lamp-drift" else physics.lamp_drift_per_hour / 3600
        drift = np.exp(drift_per_s * self.clock.now_s() * 560 / AXIS_NM)  # A fading lamp also reddens.
        return np.asarray(light * drift * self.rng.normal(1, physics.lamp_flicker))
