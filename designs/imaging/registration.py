"""Laying one band's image over another's.

Bands differ in contrast, and may invert it, so they are compared by where their edges are. From coarse to fine, each
of many tiles says how far it is out (Lucas and Kanade 1981), and one affine map is fitted to them all. Tiles whose
edges differ between the bands count for little, and what the map cannot explain is what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from designs.spectra import Array

Image = NDArray[Any]
"""In single precision. OpenCV's own types say no more than this."""

REDUCED_SIDE = 1024
"""The longest side of a whole image that is worked on. Of a larger one, only some tiles are read at full size."""
_COARSEST_SIDE = 200
_REACH = 0.1
"""The largest shift that is looked for, as a share of the shorter side."""
_TILE, _LARGE_TILE, _MARGIN = 24, 64, 16
_LARGE_TILES_ACROSS = 8
_LEAST_LIKENESS = 0.5
"""The correlation from which two tiles show the same edges. Between tiles of noise it scatters by about 0.13."""
_LEAST_TILES = 6
_MOST_DOUBT_PX = 0.7
"""The standard error, in a level's own pixels, beyond which its map is no better than the last level's."""
_DISTORTION_PER_SHIFT = 1e-3
"""The weight, beside a shift's, that holds scale and shear where the detail is too narrow to show them."""
_SETTLED_PX, _MOST_STEPS = 0.01, 12
_REGIONS = 3


@dataclass(frozen=True, eq=False)
class Alignment:
    """How one image lies over another.

    Attributes:
        warp: Shape (2, 3). It takes x, y and 1 in the reference to x and y in the other image.
        left_px: How far the two still lie apart: the root mean square over nine parts of the frame, by their detail.
    """

    warp: Array
    left_px: float

    def after(self, first: "Alignment") -> "Alignment":
        """For an image that was aligned to one which `first` aligns."""
        return Alignment(self.warp @ _square(first.warp), float(np.hypot(self.left_px, first.left_px)))


@dataclass(frozen=True, eq=False)
class Band:
    """A grey image that may be too large to hold.

    Attributes:
        reduced: The means of its squares of `factor` pixels a side.
        window: Gives the rows from top to bottom and the columns from left to right, at full size.
    """

    size: tuple[int, int]
    reduced: Image
    factor: int
    window: Callable[[int, int, int, int], Image]

    @cached_property
    def _levels(self) -> list[tuple[int, Image]]:
        """From the coarsest, each level's factor and edges."""
        image, factor, levels = self.reduced, self.factor, []
        while True:
            levels.append((factor, _edges(image)))
            height, width = (side // 2 for side in image.shape)
            if max(image.shape) <= _COARSEST_SIDE or min(height, width) < 2 * _TILE:
                return levels[::-1]
            halved = cv2.resize(image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
            image, factor = np.asarray(halved, dtype=np.float32), 2 * factor

    @cached_property
    def _detail(self) -> tuple[NDArray[np.intp], Image]:
        """The top left corner of the tile with most edges in each cell of a grid, and those tiles' edges."""
        side = max(_LARGE_TILE // self.factor, 2)
        corners = cv2.cornerMinEigenVal(self.reduced, side)[side:-side, side:-side]
        places = []
        for rows in np.array_split(np.arange(corners.shape[0]), _LARGE_TILES_ACROSS):
            for columns in np.array_split(np.arange(corners.shape[1]), _LARGE_TILES_ACROSS):
                if rows.size and columns.size:
                    x, y = cv2.minMaxLoc(corners[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])[3]
                    places.append((columns[x] + side, rows[y] + side))
        origins = np.array(places, dtype=np.intp).reshape(-1, 2) * self.factor - _LARGE_TILE // 2
        starts, sheet = self._sheet(origins)
        return origins, _sampled(sheet, _grid(origins, _LARGE_TILE) - starts[:, None, None])

    def _sheet(self, origins: NDArray[np.intp]) -> tuple[Array, Image]:
        """The edges around each tile, one below the other, and what to take from a position to find it there."""
        side = _LARGE_TILE + 2 * _MARGIN
        starts = np.clip(origins - _MARGIN, 0, np.array(self.size) - side)
        sheet = np.vstack([_edges(self.window(y, y + side, x, x + side)) for x, y in starts.tolist()])
        return starts - np.outer(np.arange(len(starts)), (0.0, side)), sheet


def align(reference: Band, moving: Band) -> Alignment | None:
    """None if the two share too little detail to tell."""
    if min(reference.reduced.shape) < 2 * _TILE:
        return None
    found, warp = None, None
    for (factor, fixed), (_, edges) in zip(reference._levels, moving._levels, strict=True):
        to_full = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
        start = _best_shift(fixed, edges) if warp is None else np.linalg.solve(to_full, _square(warp) @ to_full)[:2]
        size = np.array(fixed.shape[::-1])
        across, down = (np.linspace(2, n - _TILE - 2, (n - 4) // _TILE).astype(np.intp) for n in size)
        origins = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
        points = _grid(origins, _TILE)
        fit = _refined(start, points, _sampled(fixed, points), edges, np.zeros(origins.shape), size)
        warp = (to_full @ _square(start if fit is None else fit.warp) @ np.linalg.inv(to_full))[:2]
        found = found if fit is None else Alignment(warp, factor * fit.left_px)
    if found is None or reference.factor == 1 or min(reference.size) < 4 * _LARGE_TILE:
        return found
    origins, tiles = reference._detail
    centres = (origins + _LARGE_TILE / 2) @ found.warp[:, :2].T + found.warp[:, 2]
    starts, sheet = moving._sheet(np.rint(centres - _LARGE_TILE / 2).astype(np.intp))
    return _refined(found.warp, _grid(origins, _LARGE_TILE), tiles, sheet, starts, np.array(reference.size)) or found


def displacement_px(warp: Array, size: tuple[int, int]) -> float:
    """How far a warp moves the corner that it moves most."""
    corners = np.array([(x, y, 1) for x in (0, size[0] - 1) for y in (0, size[1] - 1)])
    return float(np.linalg.norm(corners @ (warp - np.eye(2, 3)).T, axis=1).max())


def _square(warp: Array) -> Array:
    return np.vstack([warp, (0, 0, 1)])


def _edges(image: Image) -> Image:
    """The gradient's size against that of its surroundings, which is much the same whatever the contrast."""
    smooth = cv2.GaussianBlur(image, (0, 0), 1.0)
    size = cv2.magnitude(cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1))
    around = cv2.blur(cv2.blur(size, (11, 11)), (11, 11))
    return np.asarray(size / (around + np.float32(0.2 * size.mean() + 1e-5)), dtype=np.float32)


def _best_shift(fixed: Image, edges: Image) -> Array:
    """By correlation. A pattern that repeats matches in several places, of which the nearest is taken."""
    reach = max(round(_REACH * min(fixed.shape)), 2)
    likeness = cv2.matchTemplate(edges, fixed[reach:-reach, reach:-reach], cv2.TM_CCOEFF_NORMED)
    away = np.hypot(*(np.indices(likeness.shape) - reach)) / reach
    y, x = np.unravel_index(np.argmax(likeness - 0.1 * away), likeness.shape)
    return np.array([[1.0, 0, x - reach], [0, 1, y - reach]])


def _grid(origins: NDArray[np.intp], side: int) -> Image:
    """Shape (tiles, side, side, 2): x and y of each tile's pixels."""
    steps = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1)
    return np.asarray(origins[:, None, None].astype(np.float32) + steps.astype(np.float32))


def _sampled(image: Image, points: Image) -> Image:
    """Each tile's values, with a mean of 0 and a mean square of 1 unless it is blank."""
    places = points.astype(np.float32, copy=False).reshape(len(points), -1, 2)
    values: Image = cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    values -= values.mean(axis=1, keepdims=True)
    values /= np.sqrt(np.vecdot(values, values) / values.shape[1])[:, None] + np.float32(1e-3)
    return values.reshape(points.shape[:3])


def _slopes(tiles: Image) -> Image:
    """Shape (tiles, 2, inner pixels)."""
    across, down = tiles[:, 1:-1, 2:] - tiles[:, 1:-1, :-2], tiles[:, 2:, 1:-1] - tiles[:, :-2, 1:-1]
    return np.asarray(np.stack([across, down], axis=1).reshape(len(tiles), 2, -1) / np.float32(2))


def _refined(warp: Array, points: Image, tiles: Image, sheet: Image, starts: Array, size: Array) -> Alignment | None:
    """Gauss-Newton steps. A position in the moving image, less its tile's `starts`, is one in `sheet`."""
    centres, half = points.mean(axis=(1, 2), dtype=np.float64), size.max() / 2
    places = np.column_stack([(centres - size / 2) / half, np.ones(len(centres))])
    to_places = np.array([[1 / half, 0, -size[0] / 2 / half], [0, 1 / half, -size[1] / 2 / half], [0, 0, 1]])
    terms = np.einsum("ij,tk->tijk", np.eye(2), places).reshape(-1, 2, 6)
    slopes, hold = _slopes(tiles), _DISTORTION_PER_SHIFT * np.diag([1.0, 1, 0] * 2)
    for _ in range(_MOST_STEPS):
        moved = np.asarray(cv2.transform(points.reshape(len(points), -1, 2), warp)).reshape(points.shape)
        ends = moved[:, [0, -1], [0, -1]]
        inside = ((ends >= 1) & (ends <= size - 2)).all(axis=(1, 2))
        seen = _sampled(sheet, moved - starts[:, None, None].astype(np.float32) if starts.any() else moved)
        likeness = np.einsum("tij,tij->t", tiles, seen) / tiles[0].size
        used = inside & (likeness > _LEAST_LIKENESS)
        if used.sum() < _LEAST_TILES:
            return None
        # Each image's slopes against the other's, so that noise does not pass for detail.
        crossed = (slopes[used] @ _slopes(seen[used]).mT).astype(np.float64)
        strengths, ways = np.linalg.eigh((crossed + crossed.mT) / 2)
        weights = 1 / (1.01 - np.minimum(likeness[used], 1).astype(np.float64) ** 2)
        stiffness = (ways * np.maximum(strengths, 0.02 * strengths[:, 1:] + 1e-9).clip(1e-9)[:, None]) @ ways.mT
        difference = (tiles[used] - seen[used])[:, 1:-1, 1:-1].reshape(used.sum(), -1, 1)
        out = np.linalg.solve(stiffness, (slopes[used] @ difference).astype(np.float64))
        stiffness, own = stiffness * weights[:, None, None], terms[used]
        trust = np.ones(len(own))
        for _ in range(4):  # Cauchy's weights, against tiles that match by chance.
            trusted = stiffness * trust[:, None, None]
            normal = (own.mT @ trusted @ own).sum(axis=0)
            normal += hold * normal[[2, 5], [2, 5]].mean()
            step = np.linalg.solve(normal, (own.mT @ trusted @ out).sum(axis=0))
            left = out - own @ step
            misfit = (left.mT @ stiffness @ left)[:, 0, 0]
            trust = 1 / (1 + misfit / (4 * np.median(misfit) + 1e-12))
        warp = warp + step.reshape(2, 3) @ to_places
        if np.abs(own @ step).max() < _SETTLED_PX:
            break
    pulls = own @ np.linalg.solve(normal, (own.mT @ trusted @ left)[..., 0].T)
    if np.sqrt(np.square(pulls).sum(axis=(1, 2)).mean()) > _MOST_DOUBT_PX:
        return None
    return Alignment(warp, _left_px(centres[used] / size, stiffness, left))


def _left_px(places: Array, stiffness: Array, left: Array) -> float:
    """Tiles are pooled first, so that it shows distortion and not each tile's noise."""
    regions = np.minimum(places * _REGIONS, _REGIONS - 1).astype(int) @ (1, _REGIONS)
    total = 0.0
    for region in np.unique(regions):
        pooled, pull = (each[regions == region].sum(axis=0) for each in (stiffness, stiffness @ left))
        total += float((pull.T @ np.linalg.solve(pooled, pull))[0, 0])
    return float(np.sqrt(2 * total / np.trace(stiffness.sum(axis=0))))
