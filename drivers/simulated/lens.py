"""How each shot's image lies on the sensor: shifted, scaled and out of focus, and shadowed by dust."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, map_coordinates

from drivers.simulated.parts import Array, Physics

FINE = 2
"""Scenes are drawn on a canvas with this many points to a pixel's side."""
_SHARPEST_PX = 0.8
"""The standard deviation of the blur in focus. It leaves 4% at the pixels' Nyquist limit, so shifts do not alias."""
_SPECK_RADIUS, _SPECK_DEPTH = (0.006, 0.018), (0.1, 0.35)
"""Of dust on the sensor: shares of the frame's width, and of the light."""
_FILTER_SPECK_SPREAD = 2.5
"""Dust on a filter is farther from the sensor, so its shadow is this much wider, and this much fainter."""


@dataclass(frozen=True, eq=False)
class Pose:
    """`affine`, shape (2, 3), takes a point's x, y and 1 in a perfect frame to its x and y in this shot."""

    affine: Array
    defocus_px: float = 0.0


def draw_pose(physics: Physics, shot: str) -> Pose:
    """Any two shots differ by at most the sizes that `physics` gives, in the frame's middle."""
    rng = physics.rng_for(f"pose of {shot}")
    distance, bearing = physics.shot_shift_px / 2 * np.sqrt(rng.uniform()), rng.uniform(0, 2 * np.pi)
    scale = 1 + physics.shot_scale * rng.uniform(-0.5, 0.5)
    middle = (np.array(physics.frame_shape[::-1]) - 1) / 2
    shift = (1 - scale) * middle + distance * np.array([np.cos(bearing), np.sin(bearing)])
    return Pose(np.column_stack([scale * np.eye(2), shift]), physics.shot_defocus_px * rng.uniform())


class Canvas:
    """A fine grid that reaches beyond the frame, so that a shifted shot has true edges.

    Attributes:
        x: Each point's place in a perfect frame, in pixels; likewise `y`.
        pixel: The nearest pixel of that frame, as an index.
    """

    def __init__(self, physics: Physics) -> None:
        self._shape = height, width = physics.frame_shape
        self._margin = width // 8  # The same for any shift, so that the picture is too.
        down, across = (
            (np.arange(FINE * (side + 2 * self._margin)) + 0.5) / FINE - 0.5 - self._margin for side in self._shape
        )
        self.x, self.y = np.meshgrid(across, down)
        self.pixel = np.ix_(
            np.rint(down).astype(int).clip(0, height - 1), np.rint(across).astype(int).clip(0, width - 1)
        )

    def cropped(self, scene: NDArray[np.intp]) -> NDArray[np.intp]:
        """One point of the grid for each pixel of a perfect frame."""
        return scene[::FINE, ::FINE][self._margin : -self._margin, self._margin : -self._margin]

    def imaged(self, scene: Array, pose: Pose) -> Array:
        """One band of a scene on this grid, at each of the frame's pixels."""
        blurred = gaussian_filter(scene, FINE * np.hypot(_SHARPEST_PX, pose.defocus_px), mode="nearest")
        y, x = np.indices(self._shape)
        back = np.linalg.inv(np.vstack([pose.affine, [0, 0, 1]]))
        source = np.tensordot(back[1::-1], np.stack([x, y, np.ones_like(x)]), axes=1)
        return np.asarray(map_coordinates(blurred, FINE * (source + self._margin + 0.5) - 0.5, mode="nearest"))


def dust_shadows(physics: Physics, slot: int | None) -> Array:
    """The light that is left at each pixel by the specks on the filter in a slot, or with None on the sensor."""
    rng, (height, width) = physics.rng_for(f"dust on {slot}"), physics.frame_shape
    count, spread = (physics.dust, 1.0) if slot is None else (physics.dust // 4, _FILTER_SPECK_SPREAD)
    y, x = np.ogrid[:height, :width]
    left = np.ones((height, width))
    for _ in range(count):
        away = np.hypot(x - rng.uniform(0, width), y - rng.uniform(0, height))
        radius = rng.uniform(*_SPECK_RADIUS) * spread * width
        left *= 1 - rng.uniform(*_SPECK_DEPTH) / spread * np.exp(-((away / radius) ** 4))
    return left
