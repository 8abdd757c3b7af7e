"""Laying one band's image over another's, by an affine map.

Bands differ in contrast, and may invert it, so from coarse to fine they are compared by where their edges are. At full
size the sharper is first softened to match the other. Edges that lie close together pull each other by about 0.1 px, so
a last step compares values, in tiles so small that most hold two materials: there one band is linear in the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from designs.imaging.tiles import Image, Sheet, TileMatch, tile_points
from designs.spectra import Array

REDUCED_SIDE = 800
"""The longest side of a whole image that is worked on. Of a larger one, only some windows are read at full size."""
_COARSEST_SIDE = 200
_REACH = 0.15
"""The largest shift that is looked for, as a share of the shorter side."""
_WINDOW, _MARGIN, _WINDOWS_ACROSS = 53, 14, 8
"""Of a large image, the window with most detail in each cell of a grid is read, with room to move in."""
_EDGE_TILE, _VALUE_TILE = 24, 7
_LEAST_EDGE_LIKENESS, _LEAST_VALUE_LIKENESS = 0.5, 0.9
"""Correlations. Between tiles of noise they scatter by about 0.13 and 0.35."""
_OVER_CHANCE = 4
"""How many times more tiles must match than do at a place that is known to be wrong."""
_WRONG_PLACES = ((23, 14), (-12, 27), (-31, -19))
_DEFOCUS_PX = (0.0, 0.8, 1.3, 2.0, 3.0)
"""The standard deviations of the blurs that are tried."""
_EDGES_MISS_PX = 0.35
"""The most that edges are taken to be out. Values that say otherwise must leave far less, to be trusted."""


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
    def levels(self) -> list[tuple[int, Image]]:
        """From the coarsest, each level's factor and edges."""
        image, factor, levels = self.reduced, self.factor, []
        while True:
            levels.append((factor, _edges(_smooth(image))))
            height, width = (side // 2 for side in image.shape)
            if max(image.shape) <= _COARSEST_SIDE or min(height, width) < 3 * _EDGE_TILE:
                return levels[::-1]
            image = cv2.resize(image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
            factor *= 2

    @cached_property
    def detail(self) -> tuple[NDArray[np.intp], Sheet]:
        """The top left corners of the windows that are compared at full size, and those windows."""
        if self.factor == 1:
            return np.zeros((1, 2), np.intp), Sheet(self.reduced)
        side = max(_WINDOW // self.factor, 2)
        corners = cv2.cornerMinEigenVal(self.reduced, side)[side:-side, side:-side]
        places = []
        for rows in np.array_split(np.arange(corners.shape[0]), _WINDOWS_ACROSS):
            for columns in np.array_split(np.arange(corners.shape[1]), _WINDOWS_ACROSS):
                x, y = cv2.minMaxLoc(corners[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])[3]
                places.append((columns[x] + side, rows[y] + side))
        # Centred on a chart's corners, all windows would show one pattern, and their tiles share one bias.
        scatter = np.random.default_rng(0).integers(-_EDGE_TILE // 2, _EDGE_TILE // 2, (len(places), 2))
        origins = np.array(places, dtype=np.intp) * self.factor - _WINDOW // 2 + scatter
        origins = origins.clip(0, np.array(self.size) - _WINDOW)
        return origins, self.sheet(origins)

    def sheet(self, origins: NDArray[np.intp]) -> Sheet:
        if self.factor == 1:
            return Sheet(self.reduced)
        side = _WINDOW + 2 * _MARGIN
        starts = np.clip(origins - _MARGIN, 0, np.array(self.size) - side)
        image = np.vstack([self.window(y, y + side, x, x + side) for x, y in starts.tolist()])
        return Sheet(image, starts - np.outer(np.arange(len(starts)), (0.0, side)))


def align(reference: Band, moving: Band) -> Alignment | None:
    """None if the two share too little detail to tell."""
    if min(reference.reduced.shape) < 2 * _EDGE_TILE:
        return None
    starts = (_best_shift(reference.levels[0][1], moving.levels[0][1]), np.eye(2, 3))
    coarse = next(filter(None, (_by_levels(reference, moving, start) for start in starts)), None)
    if coarse is None:
        return None
    warp, doubt_px, left_px = coarse
    origins, fixed = reference.detail
    sheet = moving.sheet(np.rint((origins + _WINDOW / 2) @ warp[:, :2].T + warp[:, 2] - _WINDOW / 2).astype(np.intp))

    def match(side: int, defocus_px: float) -> TileMatch:
        within = tile_points(reference.size if reference.factor == 1 else (_WINDOW, _WINDOW), side)
        points = (within + origins[:, None, None, None].astype(np.float32)).reshape(-1, side, side, 2)
        images = _smooth(fixed.image, max(defocus_px, 0)), _smooth(sheet.image, max(-defocus_px, 0))
        by_values = side == _VALUE_TILE
        first, second = images if by_values else map(_edges, images)
        least = _LEAST_VALUE_LIKENESS if by_values else _LEAST_EDGE_LIKENESS
        sheets = Sheet(first, fixed.starts), Sheet(second, sheet.starts)
        return TileMatch.of(points, *sheets, reference.size, least, may_invert=by_values)

    defocus_px, edges = _in_like_focus(lambda defocus_px: match(_EDGE_TILE, defocus_px), warp)
    fit = edges.fit(warp)
    if fit is None or fit[1] > 2 * doubt_px:  # A soft or noisy image shows more when it is reduced.
        return Alignment(warp, left_px())
    found = Alignment(fit[0], edges.left_px(fit[0]))
    if found.left_px > 2 * _EDGES_MISS_PX or abs(defocus_px) > 1:
        return found
    fine = (values := match(_VALUE_TILE, defocus_px)).fit(found.warp)
    if fine is None or fine[1] > 2 * fit[1]:
        return found
    closer = Alignment(fine[0], values.left_px(fine[0]))
    if found.left_px > _EDGES_MISS_PX:  # That may be true distortion, of which small tiles see only part.
        return Alignment(closer.warp, found.left_px) if closer.left_px < found.left_px / 4 else found
    agrees = displacement_px(closer.warp, reference.size, found.warp) < _EDGES_MISS_PX
    return closer if agrees or closer.left_px < found.left_px / 2 else found


def _by_levels(reference: Band, moving: Band, start: Array) -> tuple[Array, float, Callable[[], float]] | None:
    """The warp and its standard error at full size, and a way to find what it leaves."""
    found, warp = None, None
    for (factor, fixed), (_, edges) in zip(reference.levels, moving.levels, strict=True):
        to_full = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
        own, size = start if warp is None else np.linalg.solve(to_full, _square(warp) @ to_full)[:2], fixed.shape[::-1]
        match = TileMatch.of(tile_points(size, _EDGE_TILE), Sheet(fixed), Sheet(edges), size, _LEAST_EDGE_LIKENESS)
        fit = match.fit(own)
        own = own if fit is None else fit[0]
        warp = (to_full @ _square(own) @ np.linalg.inv(to_full))[:2]
        found = found if fit is None else (warp, factor, match, *fit)
    if found is None:
        return None
    warp, factor, match, own, doubt_px = found
    matched, *by_chance = (
        np.count_nonzero(match.likeness(own + np.outer(place, (0, 0, 1)))[0] > _LEAST_EDGE_LIKENESS)
        for place in ((0, 0), *_WRONG_PLACES)
    )
    if matched < _OVER_CHANCE * (np.median(by_chance) + 1.5):
        return None
    return warp, factor * doubt_px, lambda: factor * match.left_px(own)


def _in_like_focus(match: Callable[[float], TileMatch], warp: Array) -> tuple[float, TileMatch]:
    """The blur that makes the two most alike: of the reference if it is positive, and else of the other."""

    def tried(defocus_px: float) -> tuple[float, float, TileMatch]:
        own = match(defocus_px)
        return float(np.square(own.likeness(warp)[0].clip(0)).mean()), defocus_px, own

    best = tried(0.0)
    for sign in (1, -1):
        for defocus_px in _DEFOCUS_PX[1:]:
            if (softer := tried(sign * defocus_px))[0] <= best[0]:
                break
            best = softer
        if best[1]:
            break
    return best[1:]


def displacement_px(warp: Array, size: tuple[int, int], other: Array | None = None) -> float:
    """How far a warp moves the corner that it moves most: from its own place, or from where another puts it."""
    corners = np.array([(x, y, 1) for x in (0, size[0] - 1) for y in (0, size[1] - 1)])
    return float(np.linalg.norm(corners @ (warp - (np.eye(2, 3) if other is None else other)).T, axis=1).max())


def _square(warp: Array) -> Array:
    return np.vstack([warp, (0, 0, 1)])


def _smooth(image: Image, defocus_px: float = 0.0) -> Image:
    return cv2.GaussianBlur(image, (0, 0), float(np.hypot(1, defocus_px)))


def _edges(smooth: Image) -> Image:
    """The gradient's size against that of its surroundings, which is much the same whatever the contrast."""
    size = cv2.magnitude(cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1))
    around = cv2.blur(cv2.blur(size, (11, 11)), (11, 11))
    return np.asarray(size / (around + np.float32(0.2 * cv2.mean(size)[0] + 1e-5)))


def _best_shift(fixed: Image, edges: Image) -> Array:
    """By correlation. A pattern that repeats matches in several places, of which the nearest is taken."""
    reach = max(round(_REACH * min(fixed.shape)), 2)
    likeness = cv2.matchTemplate(np.pad(edges, reach, constant_values=edges.mean()), fixed, cv2.TM_CCOEFF_NORMED)
    away = np.hypot(*(np.indices(likeness.shape) - reach)) / reach
    y, x = np.unravel_index(np.argmax(likeness - 0.1 * away), likeness.shape)
    return np.array([[1.0, 0, x - reach], [0, 1, y - reach]])
