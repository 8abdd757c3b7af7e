"""Responses to known stimuli, and all that may stand between them and the camera's curves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designs.estimation.black import Floor, floor_of
from designs.estimation.evidence import Belief
from designs.estimation.priors import matern
from designs.estimation.scattered import Scattered, scattered_light
from designs.spectra import Array

Indices = NDArray[np.intp]

NOISE = ("stated", "relative", "absolute", "shared")
"""The terms that are drawn afresh for each stimulus."""

_NONE = Belief(1e-9)
_SLIGHT_BLACK = 0.002
"""Of the fullest frame. After darks, a floor below this is more likely the camera's own than an error."""
_NARROW_NM = 45.0
"""The widest stimulus that counts as a band: that of a green LED."""
_LEVELS_NM = 60.0
"""Errors of level that change more slowly than this over a sweep cannot be told from the curves."""
_UNSEEN_NM, _FADE = 30.0, 0.25
"""How far a curve goes on beyond the measured range: at most this far, and at most this share of its own width."""
_SCATTERED_NM = 100.0
"""Light that is scattered in a spectroscope changes over about this distance along the spectrum."""
_KNOTS_PER_LENGTH = 8
_WANDER_LENGTH = 0.5
"""Of a run that lasts from -1 to 1."""


@dataclass(frozen=True, eq=False)
class Observations:
    """K stimuli, in the order in which they were shown.

    Attributes:
        wavelength_nm: Shape (N,), every nanometre.
        stimuli: Shape (N, K), power per nm.
        responses: Shape (channels, K), per second. NaN marks one that is unknown.
        deviations: The responses' standard deviations, as far as they are known.
        deviations_known: Whether those are of the responses themselves, or only in proportion to them.
        exposure_s: Shape (K,). What adds to a frame counts for less in a long exposure.
        repeatability: The relative error of a stimulus's level, if repeated readings have shown it.
        identity: Shape (K,); equal for repeats of one stimulus, which are left out of the fit together.
        shots: Shape (K,); equal for stimuli on one scale. Each shot's scale against the first is fitted.
        positions: Shape (K, 2), from -1 to 1, of patches in a picture, over which the light may be uneven.
        darks_interleaved: Whether darks taken between the stimuli have been subtracted, so that black is known.
    """

    wavelength_nm: Array
    stimuli: Array
    responses: Array
    deviations: Array | None = None
    deviations_known: bool = True
    exposure_s: Array | None = None
    repeatability: float | None = None
    identity: Indices | None = None
    shots: Indices | None = None
    positions: Array | None = None
    darks_interleaved: bool = False

    @property
    def widths_nm(self) -> Array:
        """Of a rectangle with each stimulus's height and power."""
        return np.asarray(self.stimuli.sum(axis=0) / self.stimuli.max(axis=0))

    @property
    def peaks_nm(self) -> Array:
        return np.asarray(self.wavelength_nm[self.stimuli.argmax(axis=0)])

    @cached_property
    def is_narrow(self) -> bool:
        """Whether the stimuli are lines or bands, each of which says little of the others' responses."""
        distinct = self.stimuli.shape[1] if self.identity is None else np.unique(self.identity).size
        spread_out = np.unique(self.stimuli.argmax(axis=0)).size > distinct / 4
        return bool(np.median(self.widths_nm) < _NARROW_NM and spread_out and self.shots is None)

    @property
    def spacing_nm(self) -> float:
        """Between narrow stimuli; for broad ones, about the finest detail that they can show."""
        peaks_nm = np.unique(self.peaks_nm)
        return float(np.median(np.diff(peaks_nm))) if self.is_narrow and peaks_nm.size > 1 else 15.0

    def take(self, kept: NDArray[np.bool_]) -> "Observations":
        """Only these stimuli."""
        across = {name: getattr(self, name) for name in ("stimuli", "responses", "deviations")}
        along = {name: getattr(self, name) for name in ("exposure_s", "identity", "shots", "positions")}
        parts = {name: part[:, kept] for name, part in across.items() if part is not None}
        parts |= {name: part[kept] for name, part in along.items() if part is not None}
        if "shots" in parts:
            parts["shots"] = np.unique(parts["shots"], return_inverse=True)[1]
        return replace(self, **parts)

    @cached_property
    def floor(self) -> Floor:
        """The part of a sweep's responses that is plainly no signal, before any fit."""
        exposure_s = np.ones(self.responses.shape[1]) if self.exposure_s is None else self.exposure_s
        if self.is_narrow:
            found = floor_of(self.responses, exposure_s)
            is_slight = np.abs(found.level * exposure_s).max() < _SLIGHT_BLACK * np.nanmax(self.responses * exposure_s)
            if not self.darks_interleaved:
                return found
            if not is_slight:  # After darks, only a plateau where all channels are blind is surely no signal.
                return replace(found, level=found.level * (found.black_doubt == 0))
        return Floor(np.zeros(self.responses.shape))

    def scattered(self) -> Scattered | None:
        """Light of other wavelengths that came with a sweep's lines, if more of it shows than `floor` accounts for."""
        if not self.is_narrow:
            return None
        return scattered_light(self.wavelength_nm, self.stimuli, self.responses - self.floor.level)

    def unknowable(self) -> dict[str, float]:
        """The errors that a sweep cannot tell from its curves. They are not fitted, and only widen the band."""
        if not self.is_narrow:
            return {}
        floor = self.floor
        removed = min(float(np.abs(floor.level).max() / np.nanmax(np.abs(self.responses))), 0.005)
        size = (0.00003 if self.darks_interleaved else 0.0003) + 0.1 * removed
        offset, glare = size + floor.black_doubt, size / 2 + floor.light_doubt
        return {"offset": offset, "glare": glare, "drift": size, "wander": 2 * size, "stray": size, "scattered": 1}

    def beliefs(self) -> dict[str, Belief]:
        """The size of each error before the data are seen, relative to a response or to the largest response."""
        shared = Belief(0.007, 3.5) if self.repeatability is None else Belief(max(self.repeatability, 2e-4), 1.3)
        usual = {
            "stated": Belief(1.0) if self.deviations_known else Belief(0.3, 10.0),
            "relative": Belief(min(0.004, shared.usual), 3.5),
            "absolute": Belief(0.0004, 4.0),
            "shared": shared,
            "offset": Belief(0.003, 5.0),
            "glare": Belief(0.003, 5.0) if self.exposure_s is not None and np.ptp(self.exposure_s) else _NONE,
            "drift": Belief(0.001, 2.0),
            "wander": Belief(0.0005, 2.0),
            "stray": _NONE,
            "scattered": _NONE,
            "nonlinear": Belief(0.01),
            "unseen": Belief(1.0),
            "unseen shape": Belief(0.3) if self.is_narrow else Belief(0.3, 2.0),
            "scale": Belief(0.2),
            "shading": Belief(0.02, 2.5),
        }
        return usual | dict.fromkeys(self.unknowable(), _NONE)


@dataclass(frozen=True, eq=False)
class Errors:
    """Each kind of error, given what an earlier pass found.

    Attributes:
        unit: Shape (channels,); responses are divided by this.
        signal: Shape (channels, K), the part of those responses that is due to the curves.
        curves: Shape (channels, N), in the same units per unit of power.
        ends: Shape (channels, 2), how high the curves are known to be at the first and last wavelength.
        scattered: Shape (channels, K), the standard uncertainty of the scattered light that was removed.
        doubt: Shape (K,), a factor on the variance of each stimulus's noise.
        fitted: Whether `signal` is a fit, and not the responses, which an error of their own level would explain away.
    """

    seen: Observations
    unit: Array
    signal: Array
    curves: Array
    ends: Array
    scattered: Array
    doubt: Array
    fitted: bool

    def loads(self, channel: Indices, row: Indices) -> dict[str, Array]:
        """On the responses at these channels and rows, as `covariance_of` takes them, named as in `beliefs`."""
        seen, count = self.seen, self.seen.stimuli.shape[1]
        signal, doubt = self.signal[channel, row], np.sqrt(self.doubt[row])
        briefness = np.ones(count) if seen.exposure_s is None else 1 / seen.exposure_s
        # Black is in the camera's own numbers, whose scale the fullest frame shows.
        black = briefness[row] * (np.abs(self.signal) * self.unit[:, None] / briefness).max() / self.unit[channel]
        glow = (np.abs(self.signal) * self.unit[:, None]).max() / self.unit[channel]  # Unlike black, it builds up.
        order, in_turn = np.linspace(-1, 1, count), black * (seen.positions is None)
        shots = np.zeros(count, dtype=np.intp) if seen.shots is None else seen.shots
        by_channel, by_shot = np.eye(len(self.unit))[channel], np.eye(shots.max() + 1)[shots[row]]
        partly_shared = _crossed(by_shot, np.sqrt(0.5) * np.column_stack([np.ones(row.size), by_channel]))
        stated = np.zeros(row.size) if seen.deviations is None else seen.deviations[channel, row] / self.unit[channel]
        # Light that is spread over the spectrum, by a monochromator or in a radiometer, acts as a floor under a curve.
        floor = seen.stimuli.sum(axis=0)[row] * self.curves.max(axis=1)[channel]
        bend = signal * (np.abs(signal) / briefness[row] / (np.abs(self.signal) / briefness).max() - 0.5)
        x, y = np.zeros((2, row.size)) if seen.positions is None else seen.positions[row].T
        shading = np.column_stack([x, y, *(0.5 * np.array([x * x - 0.5, x * y, y * y - 0.5]))])
        unseen = self._unseen(channel, row)
        scattered = self.scattered[channel, row, None] * _smooth_draws(seen.peaks_nm / _SCATTERED_NM)[row]
        return {
            "stated": doubt * stated,
            "relative": doubt * signal,
            "absolute": doubt * black,
            "shared": signal[:, None] * self._levels()[row] * self.fitted,
            "offset": black[:, None] * partly_shared,
            "glare": glow[:, None] * partly_shared,
            "drift": (in_turn * order[row])[:, None],
            "wander": in_turn[:, None] * _smooth_draws(order / _WANDER_LENGTH)[row],
            "stray": floor[:, None] * by_channel,
            "scattered": scattered,
            "nonlinear": bend[:, None] * (not seen.is_narrow),
            "unseen": _crossed(unseen, by_channel),
            "unseen shape": np.linalg.norm(unseen, axis=1),
            "scale": signal[:, None] * by_shot[:, 1:],
            "shading": _crossed(signal[:, None] * shading, by_shot) * (seen.positions is not None),
        }

    def _unseen(self, channel: Indices, row: Indices) -> Array:
        """Shape (M, 2): the usual response to what lies beyond each end of the stimuli's measured range.

        It lasts until the stimulus or the curve has faded, and a narrow one of either fades soon.
        """
        widths_nm = np.abs(self.curves.sum(axis=1)) / np.abs(self.curves).max(axis=1)
        reach_nm = np.minimum(self.seen.widths_nm[row] / 2, np.minimum(_FADE * widths_nm, _UNSEEN_NM)[channel])
        return np.asarray(self.seen.stimuli[[0, -1]].T[row] * self.ends[channel] * reach_nm[:, None])

    def _levels(self) -> Array:
        """The loads of errors in the stimuli's levels, less their running mean, which is part of the curves.

        With it, one great error in all levels could stand in for the curves, and the fit would collapse to zero.
        """
        peaks_nm = self.seen.peaks_nm * self.seen.is_narrow
        weights = np.exp(-0.5 * ((peaks_nm[:, None] - peaks_nm) / _LEVELS_NM) ** 2) / self.doubt
        weights = weights * np.sqrt((self.signal**2).sum(axis=0)) + 1e-300
        return np.asarray((np.eye(peaks_nm.size) - weights / weights.sum(axis=1, keepdims=True)) * np.sqrt(self.doubt))


def _crossed(one: Array, other: Array) -> Array:
    """Each column of one times each column of the other."""
    return (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)


def _smooth_draws(places: Array) -> Array:
    """The loads of a smooth function of unit variance, at places that are measured in its correlation length."""
    knots = np.linspace(places.min(), places.max() + 1e-3, 2 + int(_KNOTS_PER_LENGTH * np.ptp(places)))
    root = np.linalg.cholesky(matern(knots[:, None] - knots))
    return np.asarray(np.linalg.solve(root, matern(knots[:, None] - places)).T)
