"""Colour error over a field of view, in which one matrix for each light serves every angle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designs.colorimetry import Formula, delta_e
from designs.merit.differences import difference_with_gradient, lab_with_slope
from designs.merit.noise import Electrons, Noise
from designs.merit.objective import gram_inverse
from designs.merit.scene import SpectralScene
from designs.noise.budget import ExposureBudget
from designs.problem import ColourProblem
from designs.resampling import interpolation_matrix
from designs.spectra import Array

RANK = 32
_LEAST_SEEN_SHARE = 0.01
"""Of a channel's peak. Wavelengths at which none has this much do not count as seen, as on the order sheet."""
_PROBE = 1e-5
_ROUNDING = 1e-3


def _through(bare: Array, filters: Array) -> Array:
    """Shape (..., A, P × C, N), from channels (..., C, N) and filters (..., P, A, N)."""
    weights = np.swapaxes(filters, -3, -2)[..., None, :] * bare[..., None, None, :, :]
    return np.asarray(weights.reshape(*weights.shape[:-3], -1, weights.shape[-1]))


@dataclass(frozen=True, eq=False)
class View:
    """A sensor (N, C) before a scene. Filters have the shape (P, A, N): P shots, each at A angles of equal weight."""

    wavelength_nm: Array
    sensor: Array
    scene: SpectralScene
    formula: Formula

    @classmethod
    def of(cls, problem: ColourProblem) -> "View":
        return cls(problem.wavelength_nm, problem.sensor.values, problem.scene, problem.formula)

    @cached_property
    def bare(self) -> Array:
        """Shape (L, C, N)."""
        return np.asarray(self.scene.lighting[:, None, :] * self.sensor.T)

    @cached_property
    def spans(self) -> Array:
        """Shape (2, N): weights for a mean over all the wavelengths, and over those that the sensor responds to."""
        weights = np.ones((2, self.wavelength_nm.size))
        weights[1] = (self.sensor / self.sensor.max(axis=0)).max(axis=1) >= _LEAST_SEEN_SHARE
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def every(self, stride: int) -> "View":
        """At fewer wavelengths. Each light's power is shared between those that are kept, so no line is lost."""
        scene, kept_nm = self.scene, self.wavelength_nm[::stride]
        sharing = interpolation_matrix(kept_nm, self.wavelength_nm)
        parts = scene.reflectances[::stride], scene.lighting @ sharing, scene.xyz_weights @ sharing
        return View(kept_nm, self.sensor[::stride], SpectralScene(*parts, scene.names, scene.observer), self.formula)

    def matrices(self, filters: Array) -> Array:
        """Shape (L, P × C, 3): the least-squares maps from responses to XYZ divided by the white's."""
        weights = _through(self.bare, filters)
        spread = weights @ self.scene.gram
        wanted = spread.sum(axis=1) @ self.scene.relative_weights.mT
        return np.asarray(gram_inverse((spread @ weights.mT).sum(axis=1)) @ wanted)

    def whites(self, filters: Array) -> Array:
        """Shape (L, P × C): the responses to the perfect white, averaged over the field."""
        return np.asarray(_through(self.bare, filters).sum(axis=3).mean(axis=1))

    def errors(self, filters: Array, matrices: Array | None = None, *, whites: Array | None = None) -> Array:
        """ΔE of shape (L, A, S). Given `whites` (L, P × C), a flat field makes them the same at every angle."""
        weights = _through(self.bare, filters)
        if whites is not None:
            weights = weights * whites[:, None, :, None] / weights.sum(axis=3, keepdims=True)
        estimates = (self.matrices(filters) if matrices is None else matrices).mT[:, None] @ weights
        return np.array(
            [
                delta_e(lab_with_slope(estimate @ self.scene.reflectances)[0].mT, true.T, self.formula)
                for estimate, true in zip(estimates, self.scene.lab, strict=True)
            ]
        )

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """Principal components (N, R), and each sample's coordinates (R, S), whose mean square is the identity."""
        values, vectors = np.linalg.eigh(self.scene.gram / self.scene.samples)
        kept = np.flatnonzero(values > 1e-12 * values[-1])[-RANK:]
        lengths = np.sqrt(values[kept])
        return vectors[:, kept] * lengths, (vectors[:, kept] / lengths).T @ self.scene.reflectances

    @cached_property
    def bare_errors(self) -> Array:
        """Shape (L, S)."""
        return self.errors(np.ones((1, 1, self.wavelength_nm.size)))[:, 0]

    def typical_lights(self, count: int) -> NDArray[np.intp]:
        """So many lights, spread from the easiest for the bare sensor to the hardest; they repeat if need be."""
        order = np.argsort(self.bare_errors.mean(axis=1), kind="stable")
        return order[((np.arange(count) + 0.5) * order.size / count).astype(np.intp)]


class QuickError:
    """Mean ΔE of K captures of a view, with CIELAB made linear about each sample: fast, and with a gradient.

    Each capture has its own light and its own draw of the samples, in which those that the bare sensor gets most wrong
    are chosen more often and count for less. The matrices are fitted to all of the samples.

    Args:
        lights: Shape (K,).
        sensors: Shape (K, C, N), if not the view's own for every capture.
        budget: Makes it the error of noisy pixels.
        rank: How many principal components of the samples are kept.
    """

    def __init__(
        self,
        view: View,
        lights: NDArray[np.intp],
        samples: int,
        rng: np.random.Generator,
        *,
        sensors: Array | None = None,
        budget: ExposureBudget | None = None,
        shots: int = 1,
        rank: int = RANK,
    ) -> None:
        scene, basis, coordinates = view.scene, view.components[0][:, -rank:], view.components[1][-rank:]
        bare = view.bare[lights] if sensors is None else scene.lighting[lights][:, None] * sensors
        with_white = np.column_stack([basis, np.ones(len(basis))])
        self._responding = (bare.mT[..., None] * with_white[:, None]).reshape(lights.size, len(basis), -1)
        self._shape, self._bare_whites = bare.shape[:2], bare.sum(axis=2, keepdims=True)
        self._budget, self._mean = budget, coordinates.mean(axis=1)
        picked = [_draw_samples(view.bare_errors[light], samples, rng) for light in lights]
        chosen, self._shares = (np.array(part) for part in zip(*picked, strict=True))
        self._samples = np.ascontiguousarray(coordinates[:, chosen].swapaxes(0, 1))
        self._wanted = scene.relative_weights[lights] @ basis
        self._metric = _metric(scene.relative_weights[lights] @ scene.reflectances.T[chosen].mT, view.formula)
        self._draws = rng.standard_normal((lights.size, 1, shots * view.sensor.shape[1], chosen.shape[1]))

    def __call__(self, filters: Array) -> tuple[Array, Array]:
        """Each capture's error (K,), and the gradient of their mean, for filters (K, P, A, N) or (1, P, A, N).

        `by_x` is the derivative by x.
        """
        (captures, channels), (count, shots, angles, _) = self._shape, filters.shape
        flat = filters.reshape(count, shots * angles, -1)
        seen = (flat @ self._responding).reshape(captures, shots, angles, channels, -1)
        seen, electrons = seen.swapaxes(1, 2).reshape(captures, angles, shots * channels, -1), None
        components = seen[..., :-1]
        if self._budget is not None:  # One exposure serves the whole field, so it is set by the field's mean white.
            whites = seen[..., -1].mean(axis=1)[:, :, None]
            electrons = Electrons(self._budget, self._bare_whites, whites, shots=shots)
            gains = (electrons.weights / whites)[:, None]
            components = components * gains
        errors, by_components = self._of_channels(components)
        by_seen = np.zeros(seen.shape)
        by_seen[..., :-1] = by_components
        if electrons is not None:
            by_scale = (by_components * seen[..., :-1]).sum(axis=(1, 3))[:, :, None] / whites
            by_seen[..., :-1] *= gains
            by_seen[..., -1] = (electrons.pull_back(by_scale) - gains[:, 0] * by_scale).mT / angles
        by_seen = by_seen.reshape(captures, angles, shots, -1).swapaxes(1, 2).reshape(captures, shots * angles, -1)
        by_filters = (by_seen @ self._responding.mT).reshape(captures, *filters.shape[1:])
        return errors, by_filters if count == captures else by_filters.sum(axis=0, keepdims=True)

    def _of_channels(self, seen: Array) -> tuple[Array, Array]:
        """`seen` (K, A, C, R) holds the channels' responses to the principal components."""
        captures, angles, _, rank = seen.shape
        noise = None if self._budget is None else Noise.of(self._budget)
        gram = (seen @ seen.mT).sum(axis=1)
        diagonal = np.einsum("kcc->kc", gram)
        diagonal += 1e-11 * diagonal + 1e-30 + (0 if noise is None else noise.variance(seen @ self._mean).sum(axis=1))
        inverse = np.linalg.inv(gram)
        matrix = (inverse @ (seen.sum(axis=1) @ self._wanted.mT))[:, None]
        miss = matrix.mT @ seen - self._wanted[:, None]
        off = (miss.reshape(captures, -1, rank) @ self._samples).reshape(captures, angles, 3, -1)
        if noise is not None:
            responses = seen @ self._samples[:, None]
            deviation = np.sqrt(noise.variance(responses) + 1e-12)
            off += matrix.mT @ (deviation * self._draws)
        by_off = np.einsum("kijs,kajs->kais", self._metric, off)
        sizes = np.sqrt(np.einsum("kais,kais->kas", off, by_off) + _ROUNDING**2)
        by_off *= (self._shares[:, None] / (captures * angles * sizes))[:, :, None]

        by_miss = (by_off.reshape(captures, 3 * angles, -1) @ self._samples.mT).reshape(miss.shape)
        by_matrix, by_seen = seen @ by_miss.mT, matrix @ by_miss
        if noise is not None:
            by_matrix += (deviation * self._draws) @ by_off.mT
            by_seen += ((matrix @ by_off) * self._draws * (responses > 0) / (2 * deviation)) @ self._samples[:, None].mT
        adjoint = (inverse @ by_matrix.sum(axis=1))[:, None]
        by_seen -= adjoint @ miss + (matrix @ adjoint.mT) @ seen
        if noise is not None:
            by_seen -= (matrix * adjoint).sum(axis=3, keepdims=True) * self._mean
        return np.einsum("kas,ks->k", sizes, self._shares) / angles, by_seen


def _draw_samples(errors: Array, count: int, rng: np.random.Generator) -> tuple[NDArray[np.intp], Array]:
    """Samples, evenly spread along their ranking by error, and the share of a mean that each stands for."""
    if errors.size <= count:
        return np.arange(errors.size), np.full(errors.size, 1 / errors.size)
    order = np.argsort(errors, kind="stable")
    chances = errors[order] + errors.mean() + 1e-9
    chances /= chances.sum()
    drawn = np.minimum(
        np.searchsorted(np.cumsum(chances), (np.arange(count) + rng.random(count)) / count), order.size - 1
    )
    return order[drawn], 1 / (count * errors.size * chances[drawn])


def _metric(relative_xyz: Array, formula: Formula) -> Array:
    """Shape (K, 3, 3, S): the quadratic form that gives ΔE² for a small step from each colour (K, 3, S)."""
    lab = lab_with_slope(relative_xyz)[0]
    columns = []
    for step in _PROBE * np.eye(3)[:, :, None]:
        up, down = (difference_with_gradient(relative_xyz + s, lab, formula, squared=True)[1] for s in (step, -step))
        columns.append((up - down) / (4 * _PROBE))
    form = np.stack(columns).transpose(1, 3, 0, 2)
    values, vectors = np.linalg.eigh((form + form.mT) / 2)
    return np.ascontiguousarray(((vectors * np.maximum(values, 0)[..., None, :]) @ vectors.mT).transpose(0, 2, 3, 1))
