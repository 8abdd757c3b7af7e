"""The object that the simulated scanner scans: a stained-glass seascape, in the colours of the chart's patches."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from drivers.simulated.parts import AXIS_NM, Array, bell

_GLASS = {  # Wished-for reflectance in the red, green and blue. The chart's nearest patch stands for each.
    "sky": (0.12, 0.2, 0.35),
    "deep": (0.03, 0.05, 0.29),
    "sea": (0.0, 0.25, 0.38),
    "shallows": (0.15, 0.5, 0.42),
    "sun": (0.8, 0.58, 0.03),
    "glow": (0.7, 0.25, 0.04),
    "dusk": (0.5, 0.1, 0.3),
    "hill": (0.07, 0.3, 0.07),
    "meadow": (0.35, 0.5, 0.06),
    "sail": (0.9, 0.9, 0.88),
    "red": (0.45, 0.04, 0.05),
    "wood": (0.17, 0.09, 0.06),
}
_PANES = 420
_LEAD_SHADE, _GRAIN = 0.3, 0.06


@dataclass(frozen=True, eq=False)
class Glasswork:
    """At each point, `shade` times a blend of two surfaces, of which `second` has the share `blend`."""

    first: NDArray[np.intp]
    second: NDArray[np.intp]
    blend: Array
    shade: Array


def seascape(x: Array, y: Array, patches: Array, rng: np.random.Generator) -> Glasswork:
    """Sharp edges, fine grain and slow blends, on a grid whose `x` runs from 0 to 1 over the frame, and `y` to 0.75."""
    bands = np.column_stack([bell(centre_nm, 50, AXIS_NM) for centre_nm in (615, 540, 455)])
    colours = np.sqrt(np.maximum(patches.T @ bands / bands.sum(axis=0), 0))
    glass = {name: np.abs(colours - np.sqrt(wish)).sum(axis=1).argmin() for name, wish in _GLASS.items()}
    first, second, blend = np.zeros(x.shape, np.intp), np.zeros(x.shape, np.intp), np.zeros(x.shape)

    def lay(where: NDArray[np.bool_], one: str, other: str, share: Array) -> None:
        first[where], second[where], blend[where] = glass[one], glass[other], share[where].clip(0, 1)

    from_sun, bearing = np.hypot(x - 0.68, y - 0.27), np.arctan2(y - 0.27, x - 0.68)
    lay(y < np.inf, "glow", "sky", from_sun / 0.42)
    lay(np.sin(9 * bearing) > 0.3, "sun", "dusk", from_sun / 0.6)
    lay(from_sun < 0.085, "sail", "sun", from_sun / 0.05)
    lay(y > 0.2 + 0.75 * np.abs(x - 0.1) ** 1.4 + 0.02 * np.sin(21 * x), "deep", "hill", (y - 0.17) / 0.15)
    lay(y > 0.33 + 0.5 * (x - 0.02) ** 2 + 0.015 * np.sin(15 * x + 2), "meadow", "hill", (y - 0.33) / 0.15)
    lay(y > 0.44 - 1.6 * (x - 0.8).clip(0) ** 1.5, "meadow", "wood", (x - 0.85) / 0.3)
    swell = np.sin(75 * np.sqrt(np.abs(y - 0.42)) + 1.1 * np.sin(26 * x + 30 * y))
    lay(y > 0.44, "sea", "deep", (y - 0.44) / 0.3)
    lay((y > 0.44) & (swell > 0.35), "sun", "shallows", np.abs(x - 0.68) / 0.13)
    lay((x > 0.405) & (y < 0.56) & (x - 0.405 < 0.3 * np.sqrt((y - 0.22).clip(0)) * (y + 0.25)), "sail", "sun", x - 0.4)
    lay((x < 0.395) & (y < 0.56) & (0.395 - x < 0.42 * (y - 0.28)), "red", "glow", (y - 0.4) / 0.3)
    lay((y > 0.572) & (np.abs(x - 0.41) < 0.16 - 9 * (y - 0.572) ** 2) & (y < 0.63), "wood", "red", (y - 0.57) / 0.1)

    seeds = np.ones(x.shape, dtype=bool)
    seeds.flat[rng.choice(x.size, _PANES, replace=False)] = False
    pane = np.ravel_multi_index(
        tuple(distance_transform_edt(seeds, return_distances=False, return_indices=True)), x.shape
    )
    is_lead = np.any([np.gradient(part, axis=axis) != 0 for part in (pane, first) for axis in (0, 1)], axis=0)
    grain = gaussian_filter(rng.standard_normal(x.shape), 1.5)
    shade = rng.uniform(0.75, 0.95, x.size)[pane] * (1 + _GRAIN * grain / grain.std())
    return Glasswork(first, second, blend, np.where(is_lead, _LEAD_SHADE, shade.clip(0, 1)))
