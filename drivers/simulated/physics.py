"""How imperfect a simulated bench is, and named sets of imperfections."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from drivers.frames.tiles import parse_tile

Fault = Literal["filter-shift", "wrong-slot", "lamp-drift", "clipping", "flare", "ir-leak"]
Preset = Literal["ideal", "ordinary", "random"]

ORDINARY: dict[str, float | str] = {
    "glare": 0.01,
    "ghost": 0.01,
    "gloss": 0.001,
    "nonlinearity": 0.01,
    "stray_light": 0.01,
    "wavelength_shift_nm": 0.8,
    "black_drift_dn": 4.0,
    "card_error": -0.01,
    "field_deg": 10.0,
    "uneven_light": 0.1,
    "shutter": "stepped",
    "shutter_jitter": 0.003,
    "mains_flicker": 0.02,
}
"""The mild faults of a careful laboratory."""

RANDOM_RANGES: dict[str, tuple[float, float]] = {
    "glare": (0.0, 0.02),
    "ghost": (0.0, 0.015),
    "gloss": (0.0, 0.002),
    "nonlinearity": (-0.005, 0.02),
    "stray_light": (0.0, 0.02),
    "wavelength_shift_nm": (-1.0, 1.0),
    "black_drift_dn": (0.0, 6.0),
    "card_error": (-0.02, 0.02),
    "card_tilt": (0.0, 0.005),
    "field_deg": (0.0, 15.0),
    "uneven_light": (0.0, 0.2),
    "shutter_jitter": (0.0, 0.01),
    "mains_flicker": (0.0, 0.05),
}
"""A paper card and a chart off its reference are left out: a careful laboratory declares those, or avoids them."""


def draw_effects(seed: int) -> dict[str, float | str]:
    """One laboratory's faults, each drawn evenly from its range in `RANDOM_RANGES`."""
    rng = np.random.default_rng([seed, 4])
    sizes = {key: round(float(rng.uniform(*limits)), 5) for key, limits in RANDOM_RANGES.items()}
    return {**sizes, "shutter": str(rng.choice(["exact", "stepped", "marked"]))}


class Physics(BaseModel):
    """The bench's imperfections, which docs/simulator.md describes. A key that is given overrides the preset's."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    seed: int = Field(default=0, ge=0)
    fault: Fault | None = None
    preset: Preset = "ideal"
    sensor: Literal["bayer", "monochrome"] = "bayer"
    mosaic: str | None = None
    bits: int = Field(default=14, ge=8, le=16)
    full_well_e: float = Field(default=32000.0, gt=0, le=1e7)
    read_noise_e: float = Field(default=4.0, ge=0)
    dark_current_e_per_s: float = Field(default=8.0, ge=0)
    dsnu_e: float = Field(default=1.0, ge=0)
    prnu: float = Field(default=0.005, ge=0, le=0.1)
    vignetting: float = Field(default=0.25, ge=0, lt=1)
    light_level: float = Field(default=1.0, gt=0)
    leds_nm: tuple[float, ...] = ()
    lamp_drift_per_hour: float = Field(default=-0.02, ge=-1, le=1)
    lamp_flicker: float = Field(default=0.0005, ge=0, le=0.1)
    white_reflectance: float = Field(default=0.99, gt=0, le=1)
    flat_field_error: float = Field(default=0.001, ge=0, le=0.1)
    monochromator_bandwidth_nm: float = Field(default=6.0, ge=2)
    radiometer_range_nm: tuple[float, float] = (380.0, 780.0)
    radiometer_bandwidth_nm: float = Field(default=4.0, ge=2)
    radiometer_wavelength_error_nm: float = Field(default=0.1, ge=0)
    radiometer_calibration_error: float = Field(default=0.005, ge=0, le=0.1)
    fabrication_shift_nm: float = Field(default=0.3, ge=0)
    fabrication_ripple: float = Field(default=0.005, ge=0, le=0.2)

    glare: float = Field(default=0.0, ge=0, le=0.3)
    ghost: float = Field(default=0.0, ge=0, le=0.2)
    gloss: float = Field(default=0.0, ge=0, le=0.1)
    nonlinearity: float = Field(default=0.0, ge=-0.2, le=0.2)
    stray_light: float = Field(default=0.0, ge=0, le=0.5)
    radiometer_stray_light: float = Field(default=0.0, ge=0, le=0.2)
    wavelength_shift_nm: float = Field(default=0.0, ge=-10, le=10)
    black_drift_dn: float = Field(default=0.0, ge=0, le=500)
    card_error: float = Field(default=0.0, ge=-0.5, le=0.5)
    card_tilt: float = Field(default=0.0, ge=0, le=0.3)
    card_brightener: float = Field(default=0.0, ge=0, le=1)
    chart_error: float = Field(default=0.0, ge=0, le=0.2)
    uneven_light: float = Field(default=0.0, ge=0, le=0.7)
    field_deg: float = Field(default=0.0, ge=0, le=60)
    filter_index: float = Field(default=1.8, ge=1.2, le=4)
    shutter: Literal["exact", "stepped", "marked"] = "exact"
    shutter_jitter: float = Field(default=0.0, ge=0, le=0.1)
    mains_flicker: float = Field(default=0.0, ge=0, le=1)
    mains_hz: float = Field(default=50.0, gt=0, le=1e5)

    shot_shift_px: float = Field(default=0.0, ge=0, le=200)
    shot_scale: float = Field(default=0.0, ge=0, le=0.05)
    shot_defocus_px: float = Field(default=0.0, ge=0, le=20)
    dust: int = Field(default=0, ge=0, le=200)
    hot_pixels: float = Field(default=0.0, ge=0, le=0.05)
    pedestal_dn: float = Field(default=0.0, ge=0, le=10000)
    camera_fails_after: int | None = Field(default=None, ge=0)

    led_nonlinearity: float = Field(default=0.4, ge=0, le=3)
    led_shift_nm: float = Field(default=3.0, ge=0, le=20)
    led_crosstalk: float = Field(default=0.06, ge=0, le=0.3)
    thickness_error: float | None = Field(default=None, ge=0, le=0.2)
    piece: int = Field(default=1, ge=1)
    frame_width: int = Field(default=384, ge=128, le=4096, multiple_of=16)
    fast_noise: bool = False

    @field_validator("mosaic")
    @classmethod
    def _is_a_tile(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            parse_tile(pattern)
        return pattern

    @field_validator("radiometer_range_nm")
    @classmethod
    def _is_simulated(cls, range_nm: tuple[float, float]) -> tuple[float, float]:
        if not 350 <= range_nm[0] <= range_nm[1] - 10 <= 1090:
            raise ValueError("expected [from, to], at least 10 nm apart and within 350 to 1100 nm")
        return range_nm

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset, seed = given.get("preset"), given.get("seed", 0)
        if preset == "random" and isinstance(seed, int) and seed >= 0:
            return draw_effects(seed) | given
        return ORDINARY | given if preset == "ordinary" else given

    @property
    def frame_shape(self) -> tuple[int, int]:
        """Height and width, in pixels."""
        return self.frame_width * 3 // 4, self.frame_width

    def rng_for(self, effect: str) -> np.random.Generator:
        """The draws that shape one effect. They depend on the seed alone, so other effects can come and go."""
        return np.random.default_rng([self.seed, 2, *effect.encode()])
