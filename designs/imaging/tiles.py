"""How far each of many small tiles of one image lies from its place in another (Lucas and Kanade 1981)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from designs.spectra import Array

Image = NDArray[Any]
"""In single precision. OpenCV's own types say no more than this."""

_MOST_ACROSS = 64
_LEAST_TILES = 6
_LEAST_MISFIT = 0.003
"""The share of a tile's variance that is always taken to be unexplained, so that no tile outweighs all the rest."""
_MOST_DOUBT_PX = 0.7
"""The standard error, in the images' own pixels, beyond which a fit has found nothing."""
_DISTORTION_PER_SHIFT = 1e-3
"""The weight, beside a shift's, that holds scale and shear where the detail is too narrow to show them."""
_SETTLED_PX, _MOST_STEPS = 0.01, 12
_REGIONS = 3


class Sheet(NamedTuple):
    """An image, or windows of one that lie below each other. A position less its window's start is one in `image`."""

    image: Image
    starts: Array = np.zeros((1, 2))


def tile_points(size: tuple[int, int], side: int) -> Image:
    """Shape (tiles, side, side, 2): x and y of the pixels of tiles that are spread over an image.

    An edge near a tile's rim biases its shift. Rows and columns are staggered, by the golden ratio, so that the tiles
    along a chart's straight edges do not all share one bias.
    """
    lines = (np.linspace(2, length - side - 2, min((length - 4) // side, _MOST_ACROSS)) for length in size)
    grid = np.stack(np.meshgrid(*lines), axis=-1)
    grid += side * (0.618 * np.moveaxis(np.indices(grid.shape[:2]), 0, -1) % 1 - 0.5)
    origins = grid.clip(2, np.array(size) - side - 2).reshape(-1, 1, 1, 2).astype(np.intp)
    return np.asarray(origins.astype(np.float32) + np.stack(np.meshgrid(*[np.arange(side, dtype=np.float32)] * 2), -1))


@dataclass(frozen=True, eq=False)
class TileMatch:
    """The tiles of a fixed image, to be found in a moving one. Each window of the two has as many tiles, in order.

    Attributes:
        least_likeness: The correlation from which two tiles show the same thing.
        may_invert: Whether a negative correlation counts too.
    """

    points: Image
    tiles: Image
    moving: Sheet
    size: Array
    least_likeness: float
    may_invert: bool

    @classmethod
    def of(
        cls,
        points: Image,
        fixed: Sheet,
        moving: Sheet,
        size: tuple[int, int],
        least: float,
        *,
        may_invert: bool = False,
    ) -> Self:
        return cls(points, _sampled(fixed, points), moving, np.array(size), least, may_invert)

    def likeness(self, warp: Array, shifts: Array | None = None) -> tuple[Array, Image]:
        """Each tile's correlation, which is 0 beyond the moving image, and what that image shows there."""
        moved = cv2.transform(self.points.reshape(len(self.points), -1, 2), warp).reshape(self.points.shape)
        if shifts is not None:
            moved = moved + shifts[:, None, None].astype(np.float32)
        ends, seen = moved[:, [0, -1], [0, -1]], _sampled(self.moving, moved)
        likeness = np.einsum("tij,tij->t", self.tiles, seen) / seen[0].size
        if self.may_invert:
            seen, likeness = seen * np.sign(likeness)[:, None, None], np.abs(likeness)
        return np.where(((ends >= 1) & (ends <= self.size - 2)).all(axis=(1, 2)), likeness.astype(np.float64), 0), seen

    def _offsets(self, warp: Array, shifts: Array | None = None) -> tuple[NDArray[np.bool_], Array, Array]:
        """Which tiles match and, for those, how far each is out (2, 1) and how well it knows that (2, 2)."""
        likeness, seen = self.likeness(warp, shifts)
        used = likeness > self.least_likeness
        tiles, seen = self.tiles[used], seen[used]
        slopes = _slopes(tiles)
        # Each image's slopes against the other's, so that noise does not pass for detail.
        crossed = (slopes @ _slopes(seen).mT).astype(np.float64)
        stiffness = _positive((crossed + crossed.mT) / 2)
        pulls = slopes @ (tiles - seen)[:, 1:-1, 1:-1].reshape(len(tiles), slopes.shape[2], 1)
        misfit = _LEAST_MISFIT + 1 - np.minimum(likeness[used], 1) ** 2
        return used, np.linalg.solve(stiffness, pulls.astype(np.float64)), stiffness / misfit[:, None, None]

    def fit(self, warp: Array) -> tuple[Array, float] | None:
        """The affine map near this one that suits all tiles best, by Gauss-Newton steps, and its standard error."""
        half = self.size.max() / 2
        to_places = np.array([[1, 0, -self.size[0] / 2], [0, 1, -self.size[1] / 2], [0, 0, half]]) / half
        places = np.column_stack([self._centres, np.ones(len(self.points))]) @ to_places.T
        terms = np.einsum("ij,tk->tijk", np.eye(2), places).reshape(-1, 2, 6)
        for _ in range(_MOST_STEPS):
            used, out, stiffness = self._offsets(warp)
            if used.sum() < _LEAST_TILES:
                return None
            own, trust = terms[used], np.ones(used.sum())
            pulling = (stiffness @ own).reshape(-1, 6)
            for _ in range(4):  # Cauchy's weights, against tiles that match by chance.
                trusted = pulling * trust.repeat(2)[:, None]
                normal = trusted.T @ own.reshape(-1, 6)
                normal += _DISTORTION_PER_SHIFT * normal[[2, 5], [2, 5]].mean() * np.diag([1.0, 1, 0] * 2)
                step = np.linalg.solve(normal, trusted.T @ out.ravel())
                left = out[..., 0] - own @ step
                misfit = np.einsum("ti,tij,tj->t", left, stiffness, left)
                trust = 1 / (1 + misfit / (4 * np.median(misfit) + 1e-12))
            warp = warp + step.reshape(2, 3) @ to_places
            if np.abs(own @ step).max() < _SETTLED_PX:
                break
        pulls = np.linalg.solve(normal, np.einsum("tik,ti->kt", trusted.reshape(-1, 2, 6), left))
        doubt_px = float(np.sqrt(np.sum(own @ (pulls @ pulls.T) * own) / len(own)))
        return None if doubt_px > _MOST_DOUBT_PX else (warp, doubt_px)

    def left_px(self, warp: Array) -> float:
        """Each of nine parts of the frame is aligned by itself. This is how far they move, rms, by their detail."""
        regions = np.minimum(self._centres / self.size * _REGIONS, _REGIONS - 1).astype(int) @ (1, _REGIONS)
        members, shifts = np.eye(_REGIONS**2)[regions], np.zeros((_REGIONS**2, 2))
        for _ in range(_MOST_STEPS):
            used, out, stiffness = self._offsets(warp, shifts[regions])
            pooled = _positive(np.tensordot(members[used].T, stiffness, axes=1))
            steps = np.linalg.solve(pooled, np.tensordot(members[used].T, stiffness @ out, axes=1))[..., 0]
            shifts += steps.clip(-2, 2)
            counts = members[used].sum(axis=0)
            if counts @ np.abs(steps).max(axis=1) <= _SETTLED_PX * counts.sum():
                break
        # Along an edge a shift can be neither measured nor seen.
        squares = np.einsum("ri,rij,rj->r", shifts, pooled, shifts) / np.linalg.eigvalsh(pooled)[:, 1]
        return float(np.sqrt(counts @ squares / max(counts.sum(), 1)))

    @property
    def _centres(self) -> Array:
        return np.asarray((self.points[:, 0, 0] + self.points[:, -1, -1]) / 2, dtype=np.float64)


def _positive(symmetric: Array) -> Array:
    """Matrices (..., 2, 2) with their weaker way raised to 2% of the stronger, so that each can be solved."""
    middle = (symmetric[..., 0, 0] + symmetric[..., 1, 1]) / 2
    spread = np.hypot(symmetric[..., 0, 0] - middle, symmetric[..., 0, 1])
    lacking = np.maximum(np.maximum(0.02 * (middle + spread), 1e-9) - (middle - spread), 0)
    return np.asarray(symmetric + lacking[..., None, None] * np.eye(2))


def _sampled(sheet: Sheet, points: Image) -> Image:
    """Each tile's values, with a mean of 0 and a mean square of 1 unless it is blank."""
    places = points.reshape(len(sheet.starts), -1, 2)
    if sheet.starts.any():  # As complex numbers, since NumPy is slow along an axis of two.
        places = (places.view(np.complex64) - (sheet.starts @ (1, 1j)).astype(np.complex64)[:, None, None]).view(
            np.float32
        )
    places = places.reshape(len(points), -1, 2)
    values: Image = cv2.remap(sheet.image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    values -= values.mean(axis=1, keepdims=True)
    values /= np.sqrt(np.vecdot(values, values) / values.shape[1])[:, None] + np.float32(1e-5)
    return values.reshape(points.shape[:3])


def _slopes(tiles: Image) -> Image:
    """Shape (tiles, 2, inner pixels)."""
    across, down = tiles[:, 1:-1, 2:] - tiles[:, 1:-1, :-2], tiles[:, 2:, 1:-1] - tiles[:, :-2, 1:-1]
    return np.asarray(
        np.stack([across, down], axis=1).reshape(len(tiles), 2, (tiles.shape[1] - 2) ** 2) / np.float32(2)
    )
