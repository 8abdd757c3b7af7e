"""The light path that all simulated devices share: lamp or monochromator, target, then filter wheel."""

import numpy as np

from drivers.protocols import Target
from drivers.simulated.parts import AXIS_NM, Array, Curves, Parts, Physics, bell, ripple
from drivers.simulated.scene import FIRST_PATCH, chart_labels
from drivers.simulated.sensor import Sensor

WORKING_LIGHT = "main"
_RADIANCE = 0.002
"""The lamp's mean spectral radiance over the visible, in W/(sr m2 nm), at a light level of 1."""
_WALL_AND_SURROUND = (0.09, 0.018)
_LED_WIDTH_NM = 22.0
_GEL_INFRARED = 0.88
_FAULT_SHIFT_NM = 5.0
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
        self.clock = SimulatedClock()
        self.sensor = Sensor(parts.camera, physics, sensor_rng)

        light = np.maximum(parts.light.at(AXIS_NM)[:, 0], 0)
        level = _RADIANCE * physics.light_level
        self.sources = {WORKING_LIGHT: level * light / light[(AXIS_NM >= 400) & (AXIS_NM <= 700)].mean()}
        self.sources |= {f"{nm:g}nm": 2 * level * bell(nm, _LED_WIDTH_NM) for nm in physics.leds_nm}
        self.filters = _load_wheel(parts, filter_rng)

        self.patches = parts.chart.at(AXIS_NM)
        self._labels = chart_labels(parts.chart_shape, scene_rng)
        uneven = scene_rng.normal(1, physics.flat_field_error, size=self.patches.shape[1])
        self._surfaces = np.hstack([np.ones((AXIS_NM.size, FIRST_PATCH)) * _WALL_AND_SURROUND, self.patches * uneven])

        self.radiometer_offset_nm = radiometer_rng.normal(0, physics.radiometer_wavelength_error_nm)
        calibration = ripple(radiometer_rng, AXIS_NM, (330.0, 570.0, 1100.0))
        self.radiometer_gain = 1 + physics.radiometer_calibration_error * calibration

        self.source: str | None = WORKING_LIGHT
        self.target: Target = "white"
        self.slot = 1
        self.wavelength_nm = 550.0
        self.shutter_open = False

    def radiance(self) -> Array:
        """What the radiometer is aimed at, through the wheel; on the chart, an average over its patches."""
        beam = self._beam()
        return beam * self.patches.mean(axis=1) if self.target == "chart" else beam

    def photocurrent_e_per_s(self) -> Array:
        """The image on the sensor, through the wheel."""
        seen = self._beam()[:, None] * self.sensor.sensitivity
        if self.target == "chart":
            rates = self._surfaces.T @ seen
            image = rates[self._labels, self.sensor.channel]
            if self.physics.fault == "clipping":  # Someone opened the lens after the white was metered.
                image = image * _FAULT_OVEREXPOSURE
        else:
            rates = seen.sum(axis=0, keepdims=True)
            image = rates[0, self.sensor.channel]
        if self.physics.fault == "flare":
            veil = rates[self._labels].mean(axis=(0, 1)) if self.target == "chart" else rates[0]
            image = (1 - _FAULT_FLARE) * image + _FAULT_FLARE * veil[self.sensor.channel]
        return np.asarray(image)

    def _beam(self) -> Array:
        physics = self.physics
        if self.target == "monochromator" and self.shutter_open:
            tungsten = (560 / AXIS_NM) ** 5 * np.exp(4500 * (1 / 560 - 1 / AXIS_NM))
            line = bell(self.wavelength_nm, physics.monochromator_bandwidth_nm)
            light = 2 * _RADIANCE * physics.light_level * tungsten * line
        elif self.target in ("white", "chart") and self.source is not None:
            light = self.sources[self.source] * (physics.white_reflectance if self.target == "white" else 1.0)
        else:
            light = np.zeros(AXIS_NM.size)
        drift_per_s = _FAULT_DRIFT_PER_S if physics.fault == "lamp-drift" else physics.lamp_drift_per_hour / 3600
        drift = np.exp(drift_per_s * self.clock.now_s() * 560 / AXIS_NM)  # A fading lamp also reddens.
        return np.asarray(light * drift * self.rng.normal(1, physics.lamp_flicker) * self.filters[self.slot - 1])


def _load_wheel(parts: Parts, rng: np.random.Generator) -> list[Array]:
    clear = np.ones(AXIS_NM.size)
    wheel = [clear if order is None else _fabricate(order, parts.physics, rng) for order in parts.slots]
    filled = [slot for slot, order in enumerate(parts.slots) if order is not None]
    if parts.physics.fault == "wrong-slot" and filled:
        # Each filter went into the next one's slot; a lone filter left its own slot empty.
        moved = [wheel[slot] for slot in np.roll(filled, 1)] if len(filled) > 1 else [clear]
        for slot, curve in zip(filled, moved, strict=True):
            wheel[slot] = curve
    return wheel


def _fabricate(order: Curves, physics: Physics, rng: np.random.Generator) -> Array:
    """A filter as made: a little off in wavelength and height, and clear in the infrared, as dyes are."""
    shift_nm = rng.normal(0, physics.fabrication_shift_nm)
    if physics.fault == "filter-shift":
        shift_nm = np.copysign(_FAULT_SHIFT_NM, shift_nm)
    made = order.at(AXIS_NM - shift_nm)[:, 0] * (1 + physics.fabrication_ripple * ripple(rng, AXIS_NM, (90, 170, 400)))
    untabulated = max(790.0, order.wavelength_nm[-1]) < AXIS_NM
    return np.clip(np.where(untabulated, _GEL_INFRARED, made), 0, 1)
