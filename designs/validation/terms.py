"""The ways in which a chart's readings can differ from what the curves predict, and the usual size of each.

The sizes are floors, of the order that a careful laboratory meets: the fit raises any that the readings call for.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from designs.estimation.plausibility import HIGHEST_CLOSED_END
from designs.spectra import Array
from designs.validation.draws import CHART_LENGTH_NM, bumps

Role = Literal["bench", "real", "either"]
ROLES: dict[str, Role] = {
    "gain": "bench",
    "white-card": "bench",
    "offset": "bench",
    "ghost": "bench",
    "uneven-light": "bench",
    "nonlinearity": "bench",
    "wavelength": "either",
    "angle": "either",
    "camera": "real",
    "infrared": "real",
    "light": "real",
    "filter": "real",
}
"""A `bench` term is taken out of the measurement. A `real` one stays in. So does one that may be `either`."""

_KEPT_VARIANCE = 1e-4
_DARK = 0.02
_PATCH_PER_SAMPLE = 1.55
"""The side of a patch, in sides of the area that is sampled."""


@dataclass(frozen=True, eq=False)
class Shot:
    """One shot's curves on the N wavelengths, and its readings of P patches in K channels, relative to the white.

    Attributes:
        unfiltered: Sensitivity times light, shape (N, K).
        curve: The filter's transmittance; None for the empty slot.
        curve_measured: Whether that is a measurement, and not the design.
        camera_modes: The errors that `unfiltered` is known to have, shape (K, N, modes).
        camera_channels: Which of the camera's channels each of the K is.
        white_dn: The white's signal, shape (P, K).
        outlines: The corners of the sampled areas, shape (P, 4, 2), from the frame's centre, in half diagonals.
        white_row: The patch that stood in for the white, if it is among the P. Uneven light is counted from there.
    """

    unfiltered: Array
    curve: Array | None
    curve_measured: bool
    camera_modes: Array
    camera_channels: tuple[int, ...]
    response: Array
    uncertainty: Array
    white_dn: Array
    has_flats: bool
    outlines: Array | None
    white_row: int | None = None

    @property
    def weights(self) -> Array:
        return self.unfiltered if self.curve is None else self.unfiltered * self.curve[:, None]


@dataclass(frozen=True, eq=False)
class Observation:
    """All shots of a chart whose reflectances have the shape (N, P).

    Attributes:
        light_measured: Whether the light was read off the white card, and not assumed.
        in_frame: Whether `outlines` are places in a frame, and not just the chart's rows and columns.
        glass: Whether the shots' curves are those of real filters, and not of a lamp's mixes.
        infrared: Each patch's reflectance beyond the last wavelength. By default, that at the last.
    """

    wavelength_nm: Array
    chart: Array
    shots: tuple[Shot, ...]
    light_measured: bool
    in_frame: bool
    wavelength_uncertainty_nm: float
    flat_uncertainty: float
    chart_uncertainty: float
    glass: bool = True
    infrared: Array | None = None

    def joined(self, field: str) -> Array:
        return np.hstack([getattr(shot, field) for shot in self.shots])

    @cached_property
    def weights(self) -> Array:
        weights = self.joined("weights")
        return np.asarray(weights / weights.sum(axis=0))

    @cached_property
    def predicted(self) -> Array:
        return self.chart.T @ self.weights

    @cached_property
    def in_shot(self) -> Array:
        """Shape (channels, shots): 1 where the channel belongs to the shot."""
        return np.repeat(np.eye(len(self.shots)), [len(shot.camera_channels) for shot in self.shots], axis=0)


@dataclass(frozen=True, eq=False)
class Effect:
    """Part of a term. `basis` has the shape (P, channels, values); it is added, or is the logarithm of a factor.

    `in_light`, of shape (N, values), is how much stronger each value makes the true light than the measured one.
    `shift_nm`, likewise, is how far it puts the true wavelengths beyond the measured ones.
    """

    term: str
    basis: Array
    is_factor: bool = False
    in_light: Array | None = None
    shift_nm: Array | None = None


@dataclass(frozen=True, eq=False)
class Scatter:
    """Errors of single patches, with a covariance of shape (P, channels, channels). `shared` ones are in every shot."""

    covariance: Array
    shared: bool


def effects(seen: Observation) -> list[Effect]:
    found = (*_levels(seen), *_places(seen), *_curves(seen))
    return [compact for effect in found if (compact := _compact(effect)).basis.size]


def scatters(seen: Observation) -> list[Scatter]:
    """The flat field and the chart's own errors, then those of a single shot, then of a single channel."""
    x, weights = np.maximum(seen.predicted, _DARK), seen.weights
    level, alone = x[:, :, None] * x[:, None, :], np.eye(x.shape[1])
    smooth = bumps(seen.wavelength_nm, CHART_LENGTH_NM)
    scaled, added = (seen.chart.T[:, None, :] * weights.T) @ smooth, weights.T @ smooth
    return [
        Scatter(max(seen.flat_uncertainty, 1e-3) ** 2 * level, shared=True),
        Scatter(max(seen.chart_uncertainty, 1e-3) ** 2 * scaled @ scaled.swapaxes(1, 2), shared=True),
        Scatter(1e-4**2 * np.broadcast_to(added @ added.T, level.shape), shared=True),
        *(Scatter(3e-4**2 * level * np.outer(own, own), shared=False) for own in seen.in_shot.T),
        Scatter(3e-4**2 * level * alone, shared=False),
        Scatter(3e-5**2 * np.broadcast_to(alone, level.shape), shared=False),
    ]


def _levels(seen: Observation) -> Iterator[Effect]:
    """What depends on a patch's level alone: gains, offsets and the bend of the sensor's response."""
    x, in_shot, nm, weights = seen.predicted, seen.in_shot, seen.wavelength_nm, seen.weights
    everywhere, each = np.ones((*x.shape, 1)), np.eye(x.shape[1])
    flats = (in_shot @ [shot.has_flats for shot in seen.shots])[:, None]
    yield Effect("gain", np.where(flats, 0.05, 0.5) * everywhere * in_shot, is_factor=True)
    yield Effect("gain", 0.02 * everywhere * each * (1 - flats), is_factor=True)
    yield Effect("white-card", 0.003 * everywhere * (weights.T @ bumps(nm, 80.0)) * flats, is_factor=True)
    yield Effect("white-card", 5e-4 * everywhere * each * flats, is_factor=True)
    # A brightener takes light from below about 410 nm and gives it back near 440, in the flats and the light alike.
    glow = np.exp(-(((nm - 440) / 30) ** 2))
    brightener = 0.005 * np.column_stack([glow, 1 / (1 + np.exp((nm - 410) / 8)), glow * (nm - 440) / 60])
    if seen.light_measured:
        yield Effect("white-card", (seen.chart.T[:, None, :] * weights.T) @ brightener * flats, in_light=brightener)
    else:
        yield Effect("white-card", x[..., None] * (weights.T @ brightener) * flats)

    white_dn = seen.joined("white_dn")
    fullness = white_dn / ((white_dn.max(axis=0)[:, None] * in_shot).max(axis=0) @ in_shot.T)
    yield Effect("offset", 0.003 * everywhere)
    yield Effect("offset", 5e-4 * everywhere * in_shot)
    yield Effect("offset", 2e-4 * everywhere * each)
    yield Effect("offset", 5e-4 * in_shot / fullness[..., None])

    yield Effect("nonlinearity", 0.01 * (fullness * (x - 1))[..., None], is_factor=True)
    yield Effect("nonlinearity", 0.001 * np.log(np.maximum(x, _DARK))[..., None], is_factor=True)


def _places(seen: Observation) -> Iterator[Effect]:
    """What depends on a patch's place: uneven light, and the ghost that a lens throws across the frame's centre."""
    if any(shot.outlines is None for shot in seen.shots):
        return
    outlines = np.array([shot.outlines for shot in seen.shots])
    x, in_shot, centres = seen.predicted, seen.in_shot, outlines.mean(axis=2)
    across = centres - centres.mean(axis=1, keepdims=True)
    u, v = np.moveaxis(across / np.linalg.norm(across, axis=2).max(), 2, 0)
    shapes = np.stack([u, v, u * u, u * v, v * v, u**3, u * u * v, u * v * v, v**3], axis=-1)
    for shape, shot in zip(shapes, seen.shots, strict=True):
        shape -= shape.mean(axis=0) if shot.white_row is None else shape[shot.white_row].copy()
    shapes = np.einsum("cs,spk->pck", in_shot, shapes)
    usual = (in_shot @ [0.001 if shot.has_flats else 0.1 for shot in seen.shots])[:, None]
    yield Effect("uneven-light", usual * shapes[..., :5], is_factor=True)
    yield Effect("uneven-light", usual / 20 * shapes[..., 5:], is_factor=True)
    if len(seen.shots) > 1:
        yield Effect("uneven-light", _by_group(usual / 10 * shapes[..., :5], in_shot), is_factor=True)
    if seen.in_frame:
        ghost = np.einsum("cs,spq,qc->pc", in_shot, [_opposite(outline) for outline in outlines], x)[..., None]
        yield Effect("ghost", 0.005 * ghost)
        yield Effect("ghost", 0.001 * ghost * in_shot)


def _opposite(outlines: Array) -> Array:
    """Shape (P, P): the share of each sampled area that another patch covers, once turned about the frame's centre."""
    centres = outlines.mean(axis=1)
    sides = (outlines[:, [1, 3]] - outlines[:, :1]).mean(axis=0)
    apart = np.abs((centres[:, None] + centres) @ np.linalg.pinv(sides))
    return np.asarray(np.clip((1 + _PATCH_PER_SAMPLE) / 2 - apart, 0, 1).prod(axis=2))


def _curves(seen: Observation) -> Iterator[Effect]:
    """Errors of the curves themselves. They leave a neutral patch alone, which tells them from gains and offsets."""
    nm, x, in_shot, weights = seen.wavelength_nm, seen.predicted, seen.in_shot, seen.weights
    totals = seen.joined("weights").sum(axis=0)
    curves = np.column_stack([np.ones(nm.size) if s.curve is None else s.curve for s in seen.shots]) @ in_shot.T
    unfiltered, through = seen.joined("unfiltered") / totals, curves / totals
    channels = np.concatenate([shot.camera_channels for shot in seen.shots])
    in_channel = np.eye(channels.max() + 1)[channels]

    def response_to(changes: Array) -> Array:
        """From changes of the weights, of shape (channels, N, values)."""
        return np.asarray((seen.chart.T @ changes).swapaxes(0, 1) - x[..., None] * changes.sum(axis=1))

    def smooth(shapes: Array, length_nm: float) -> Array:
        return response_to(shapes.T[..., None] * bumps(nm, length_nm))

    known = np.concatenate([shot.camera_modes for shot in seen.shots]) * through.T[..., None]
    yield Effect("camera", _by_group(response_to(known), in_channel))
    yield Effect("camera", 0.005 * _by_group(smooth(weights, 40.0), in_channel))
    yield Effect("camera", 5e-4 * _by_group(smooth(through * seen.joined("unfiltered").max(axis=0), 80.0), in_channel))
    yield Effect("light", (0.002 if seen.light_measured else 0.05) * smooth(weights, 60.0))

    # A curve that is still high at its last wavelength goes on beyond it, for about the width of a colour band.
    is_open = weights[-1] > HIGHEST_CLOSED_END["long"] * weights.max(axis=0)
    cut_off = is_open * np.clip(weights[-1] / (nm[-1] - nm[-2]) * 100.0, 0, 1)
    beyond = (seen.chart[-1] if seen.infrared is None else seen.infrared)[:, None] - x
    yield Effect("infrared", _by_group((beyond * cut_off)[..., None], in_channel))

    slope = np.gradient(seen.chart, nm, axis=0).T
    stretch = np.column_stack([np.ones(nm.size), (nm - 550) / 400])
    shift = (slope[:, None, :] * weights.T) @ stretch
    usual_nm = max(seen.wavelength_uncertainty_nm, 0.5)
    yield Effect("wavelength", usual_nm * shift, shift_nm=usual_nm * stretch)

    filtered = (in_shot @ [shot.curve is not None for shot in seen.shots])[:, None]
    doubt = filtered * (in_shot @ [1.0 if shot.curve_measured else 8.0 for shot in seen.shots])[:, None]
    moved = response_to((unfiltered * np.gradient(curves, nm, axis=0)).T[..., None])
    infrared = ((seen.chart[-1][:, None] - x) * unfiltered.sum(axis=0))[..., None]
    ripple, floor = smooth(weights, 30.0), smooth(unfiltered * curves.max(axis=0), 80.0)
    for errors in (0.3 * doubt * moved, 0.004 * doubt * ripple, 3e-4 * doubt * floor, 1e-4 * infrared):
        yield from (Effect("filter", errors * own[:, None]) for own in in_shot.T)
    if seen.in_frame and seen.glass:  # An interference filter moves to the blue with the square of the angle.
        centres = np.array([shot.outlines for shot in seen.shots]).mean(axis=2)
        yield Effect("angle", 2.0 * moved * ((centres**2).sum(axis=2).T @ in_shot.T)[..., None] * in_shot)


def _by_group(basis: Array, groups: Array) -> Array:
    """A copy of the values for each group of channels."""
    return np.concatenate([basis * group[:, None] for group in groups.T], axis=-1)


def _compact(effect: Effect) -> Effect:
    """The same effect in the fewest values."""
    flat = effect.basis.reshape(-1, effect.basis.shape[-1])
    variances, directions = np.linalg.eigh(flat.T @ flat)
    kept = variances > max(_KEPT_VARIANCE * variances.max(), 1e-16)
    spectra = (None if each is None else each @ directions[:, kept] for each in (effect.in_light, effect.shift_nm))
    return Effect(effect.term, effect.basis @ directions[:, kept], effect.is_factor, *spectra)
