"""From the light that leaves each surface to the image: uneven lighting, the field's angles, glare and a ghost."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from drivers.protocols import Target
from drivers.simulated.lens import Canvas, Pose
from drivers.simulated.parts import Array, Physics
from drivers.simulated.picture import Glasswork, seascape

LIT: tuple[Target, ...] = ("white", "chart", "object")
"""The targets that the lamp lights."""
_RINGS = 24
_CELL = 4
"""Scattered light is smooth, so it is worked out on cells of this many pixels a side."""
_HALO_SHARE = 0.4
_HALO_BLUR, _GHOST_BLUR, _GHOST_OFFSET = 0.1, 0.03, 0.03
"""As shares of the frame's width."""


class View:
    """The frame is cut into rings about the axis, each with its own angle through the filter.

    Attributes:
        labels: The surface that each pixel sees when the chart is shown.
        ring: Each pixel's place in `angles_deg`.
    """

    def __init__(self, labels: NDArray[np.intp], channel: NDArray[np.intp], patches: Array, physics: Physics) -> None:
        self.labels, self._channel, self._patches, self._physics = labels, channel, patches, physics
        self._channels = int(channel.max()) + 1
        height, width = labels.shape
        half_diagonal = np.hypot(width, height) / 2
        self._x = (np.arange(width) - width / 2)[None, :] / half_diagonal
        self._y = (np.arange(height) - height / 2)[:, None] / half_diagonal
        steps = _RINGS - 1 if physics.field_deg else 0
        self.ring = np.rint((self._x**2 + self._y**2) * steps).astype(np.intp)
        radii = np.sqrt(np.linspace(0, 1, steps + 1))
        self.angles_deg = np.degrees(np.arctan(radii * np.tan(np.radians(physics.field_deg))))
        self._chart_index = (self.ring * (labels.max() + 1) + labels) * self._channels + channel
        self._plain_index = self.ring * self._channels + channel
        self._scatter: tuple[bytes, Array] = (b"", np.zeros(0))

    def image(self, rates: Array, target: Target, pose: Pose) -> Array:
        """Each pixel's photocurrent, from those of shape (rings, surfaces, channels). Plain targets are one surface."""
        physics = self._physics
        image: Array
        is_posed = physics.shot_shift_px or physics.shot_scale or physics.shot_defocus_px
        if target == "object" or (target == "chart" and is_posed):
            bands = [self.band(rates[..., channel], target, pose) for channel in range(self._channels)]
            image = np.asarray(np.take_along_axis(np.array(bands), self._channel[None], axis=0)[0])
        else:
            image = np.asarray(rates.take(self._chart_index if target == "chart" else self._plain_index))
        if target not in LIT:
            return image
        if physics.uneven_light or physics.card_tilt:
            image *= self.lighting[target]
        if physics.glare or physics.ghost:
            image *= self._unscattered
            image += self._scattered(rates, target)
        return image

    def band(self, rates: Array, target: Target, pose: Pose) -> Array:
        """The chart or the object through the lens, from one value for each of (rings, surfaces)."""
        canvas = self._canvas
        ring = self.ring[canvas.pixel] if len(rates) > 1 else 0
        if target == "chart":
            return canvas.imaged(rates[ring, self.labels[canvas.pixel]], pose)
        picture = self._picture
        first, second = rates[ring, picture.first], rates[ring, picture.second]
        return canvas.imaged(picture.shade * (first + picture.blend * (second - first)), pose)

    def surfaces(self, target: Target) -> NDArray[np.intp]:
        """The surface that each pixel mostly sees."""
        if target == "object":
            return self._canvas.cropped(self._picture.first)
        return self.labels if target == "chart" else np.zeros_like(self.labels)

    @cached_property
    def _canvas(self) -> Canvas:
        return Canvas(self._physics)

    @cached_property
    def _picture(self) -> Glasswork:
        canvas, width = self._canvas, self._physics.frame_width
        return seascape(canvas.x / width, canvas.y / width, self._patches, self._physics.rng_for("picture"))

    @cached_property
    def lighting(self) -> dict[Target, Array]:
        """The light at each pixel, relative to the middle: a slope and a hot spot, a little warmer on one side."""
        physics, rng = self._physics, self._physics.rng_for("lighting")
        side, tilted = rng.uniform(0, 2 * np.pi, size=2)
        spot_x, spot_y = rng.uniform(-0.3, 0.3, size=2)
        slope = np.cos(side) * self._x + np.sin(side) * self._y
        spot = np.exp(-((self._x - spot_x) ** 2 + (self._y - spot_y) ** 2) / 0.3)
        pattern = slope + 0.7 * spot
        pattern = (pattern - pattern[self._y.size // 2, self._x.size // 2]) / np.ptp(pattern)
        warmth = 1 + 0.05 * (self._channels // 2 - self._channel)
        chart = np.exp(physics.uneven_light * pattern * warmth)
        tilt = physics.card_tilt * (np.cos(tilted) * self._x + np.sin(tilted) * self._y)
        return {"chart": chart, "object": chart, "white": chart * (1 + tilt)}

    @cached_property
    def _strengths(self) -> tuple[Array, Array, Array]:
        """Each channel's glare and ghost, since lens coatings are not neutral; and the ghost's offset in cells."""
        physics, rng = self._physics, self._physics.rng_for("scatter")
        glare, ghost = (rng.uniform(1 - spread, 1 + spread, self._channels) for spread in (0.1, 0.25))
        offset = rng.uniform(-1, 1, size=2) * _GHOST_OFFSET * physics.frame_width / _CELL
        return physics.glare * glare / glare.mean(), physics.ghost * ghost / ghost.mean(), offset

    @cached_property
    def _unscattered(self) -> Array:
        glare, ghost, _ = self._strengths
        return np.asarray((1 - glare - ghost)[self._channel])

    def _scattered(self, rates: Array, target: Target) -> Array:
        """From frame to frame only the light's level changes, so the last pattern is kept while it still fits."""
        level = np.maximum(rates.max(axis=(0, 1)), 1e-30)
        relative = np.round(rates / level, 3)
        key = target.encode() + relative.tobytes()
        if self._scatter[0] != key:
            self._scatter = key, self._spread(relative, target)
        return np.asarray(self._scatter[1] * level.take(self._channel))

    def _spread(self, rates: Array, target: Target) -> Array:
        """Glare is an even veil and a wide halo. The ghost is the scene, blurred and turned half round the axis."""
        glare, ghost, offset = self._strengths
        height, width = self.labels.shape
        cells = np.s_[_CELL // 2 :: _CELL, _CELL // 2 :: _CELL]
        scene = rates[self.ring[cells], self.surfaces(target)[cells]]
        scene = scene * self.lighting[target][cells][..., None]

        def blurred(share: float) -> Array:
            return np.asarray(gaussian_filter(scene, share * width / _CELL, mode="nearest", truncate=3, axes=(0, 1)))

        veil = (1 - _HALO_SHARE) * scene.mean(axis=(0, 1)) + _HALO_SHARE * blurred(_HALO_BLUR)
        turned = np.roll(blurred(_GHOST_BLUR)[::-1, ::-1], np.rint(offset).astype(int), axis=(0, 1))
        stray = glare * veil + ghost * turned
        return np.asarray(stray[np.arange(height)[:, None] // _CELL, np.arange(width) // _CELL, self._channel])
