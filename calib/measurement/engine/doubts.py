"""Noticing, while the operator can still put it right, that a reading does not show what was asked for.

These are rules of thumb with wide margins, so the operator can overrule each. The analysis makes its own checks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.measurement.bench.file import OPEN
from calib.measurement.engine.metering import level
from calib.measurement.engine.steps import Arrangement, Step
from designs.spectra import Array
from drivers.frames.frame import Box, Frame
from drivers.protocols import SpectrumReading

_TILES = 24
_MOST_BLACK, _LEAST_LIT = 0.01, 0.15  # Of full scale. A black level that a file does not state can be 0.06.
_MOST_WHITE_PATTERNING = 0.15  # A ColorChecker gives 0.5 or more, and a white card under uneven light 0.02.
_MOST_SAME_VIEW_RMS = 0.03  # Between the tiles of two frames of one target; noise and flicker give far less.
_LEVEL_OVER_METERED = (0.6, 1.35)  # Wider than a third of a stop either way, which is the dial's own step.
_MOST_REPEAT_CHANGE = 0.2  # Relative, between like readings: more than a lamp's flicker, less than a third of a stop.
_LEAST_FILTER_EFFECT = 0.015  # Relative, in any channel. Even clear glass takes several per cent.


@dataclass(frozen=True, eq=False)
class Glance:
    """A frame in a few numbers, as fractions of full scale.

    Attributes:
        tiles: The means of a coarse grid over the whole frame, shape (24, 24, channels).
        middle: The same over the bench file's `region`.
        level: The highlights in that region, as metered.
        make_up: Size, channels and ISO, which all frames of a run share.
    """

    path: Path
    tiles: Array
    middle: Array
    level: float
    make_up: str

    @classmethod
    def at(cls, frame: Frame, region: Box) -> "Glance":
        iso = f", ISO {frame.iso:g}" if frame.iso else ""
        make_up = f"{frame.size[0]} x {frame.size[1]} pixels, channels {' '.join(frame.channels)}{iso}"
        return cls(frame.path, _tiles(frame, (0, 0, 1, 1)), _tiles(frame, region), level(frame.region(region)), make_up)

    @property
    def brightest(self) -> float:
        return float(self.tiles.max())


def _tiles(frame: Frame, box: Box) -> Array:
    sums, counts = np.zeros((_TILES, _TILES, len(frame.channels))), np.zeros(len(frame.channels))
    for plane in frame.planes(box):
        if plane.samples.size:
            rows, columns = (np.arange(8 * _TILES) * side // (8 * _TILES) for side in plane.samples.shape)
            samples = plane.samples[np.ix_(rows, columns)].reshape(_TILES, 8, _TILES, 8)
            sums[..., plane.channel] += samples.mean(axis=(1, 3), dtype=np.float64) - plane.black_level
            counts[plane.channel] += 1
    return np.asarray(sums / np.maximum(counts, 1) / frame.full_scale)


class Doubts:
    """Remembers the frames of a run that were accepted, and compares new ones with them."""

    def __init__(self) -> None:
        self._first: Glance | None = None
        self._whites: dict[Arrangement, tuple[float, Glance]] = {}

    def accept(self, step: Step, exposure_s: float, glance: Glance) -> None:
        self._first = self._first or glance
        if step.scene.target == "white" and _LEAST_LIT < glance.level < 1:
            self._whites[step.scene] = (exposure_s, glance)

    def expected_level(self, scene: Arrangement, exposure_s: float) -> float | None:
        """What the white should read, if it has been seen well exposed in this scene."""
        if scene not in self._whites:
            return None
        seen_s, seen = self._whites[scene]
        return min(seen.level * exposure_s / seen_s, 1.0)

    def about(self, step: Step, exposure_s: float, glances: Sequence[Glance]) -> str | None:
        """What is wrong with a burst of frames, if anything is."""
        first = self._first or glances[0]
        for glance in glances:
            if glance.make_up != first.make_up:
                return f"{glance.path.name} has {glance.make_up}, but {first.path.name} has {first.make_up}."
            if problem := self._wrong_target(step, exposure_s, glance):
                return f"{glance.path.name} {problem}"
        totals = np.array([glance.tiles.mean(axis=(0, 1)) for glance in glances])
        usual = np.median(totals, axis=0)
        excess = (np.abs(totals - usual) - _MOST_REPEAT_CHANGE * np.abs(usual) - _MOST_BLACK).max(axis=1)
        if excess.max() > 0:
            return f"{glances[excess.argmax()].path.name} differs in brightness or colour from the other frames."
        return None

    def _wrong_target(self, step: Step, exposure_s: float, glance: Glance) -> str | None:
        target = step.scene.target
        is_metered = step.action == "frame" and isinstance(step.exposure, str) and step.scale == 1
        if target == "dark":
            return "shows light, but a dark frame is needed: cap the lens." if glance.brightest > _LEAST_LIT else None
        if target not in ("white", "chart", "object"):
            return None
        if is_metered and glance.brightest < _MOST_BLACK:
            return f"is black, but the {target} is needed: check the lens cap and the lamp."
        if target == "object":
            return None
        if target == "chart":
            if any(_shows_the_same(glance, white) for _, white in self._whites.values()):
                return "shows the plain white, but the chart is needed."
            return None
        if glance.level > _LEAST_LIT and _patterning(glance.middle) > _MOST_WHITE_PATTERNING:
            return "shows a pattern, but the plain white is needed, filling the middle of the frame."
        expected = self.expected_level(step.scene, exposure_s)
        if is_metered and expected and not _LEVEL_OVER_METERED[0] < glance.level / expected < _LEVEL_OVER_METERED[1]:
            return (
                f"has the white at {glance.level:.0%} of full scale, where {expected:.0%} was metered: check the "
                "filter, the aperture and the lamp."
            )
        return self._missing_filter(step.scene, exposure_s, glance) if expected is None else None

    def _missing_filter(self, scene: Arrangement, exposure_s: float, glance: Glance) -> str | None:
        for other, (open_s, bare) in self._whites.items():
            if scene.filter != OPEN and other == scene.through(OPEN) and glance.level < 1:
                now, before = glance.middle.mean(axis=(0, 1)) / exposure_s, bare.middle.mean(axis=(0, 1)) / open_s
                if np.allclose(now, before, rtol=_LEAST_FILTER_EFFECT, atol=0):
                    return f"looks the same as with no filter, but {scene.filter} is needed in the beam."
        return None


def _patterning(tiles: Array) -> float:
    """The relative rms departure from smooth shading."""
    y, x = (axis.ravel() for axis in np.mgrid[-1 : 1 : _TILES * 1j, -1 : 1 : _TILES * 1j])
    smooth, grey = np.column_stack([x**0, x, y, x * x, x * y, y * y]), tiles.sum(axis=2).ravel()
    return float(np.std(grey - smooth @ np.linalg.lstsq(smooth, grey)[0]) / grey.mean())


def _shows_the_same(one: Glance, other: Glance) -> bool:
    """Whether two frames differ only in level and colour."""
    if one.tiles.shape != other.tiles.shape or one.brightest < _MOST_BLACK:
        return False
    first, second = (glance.tiles.sum(axis=2) / glance.tiles.sum(axis=2).mean() for glance in (one, other))
    return bool(np.std(first - second) < _MOST_SAME_VIEW_RMS)


def about_spectra(steps: Sequence[Step], readings: Sequence[SpectrumReading]) -> str | None:
    """What is wrong with a series of spectra, if anything is: those of one scene agree, and a filter adds no light."""
    wavelength_nm = readings[0].wavelength_nm
    firsts: dict[Arrangement, tuple[str, Array]] = {}
    for step, reading in zip(steps, readings, strict=True):
        name = str(reading.settings.get("file", "A spectrum"))
        values = np.nan_to_num(np.interp(wavelength_nm, reading.wavelength_nm, reading.values))
        other, first = firsts.setdefault(step.scene, (name, values))
        if np.linalg.norm(values - first) > _MOST_REPEAT_CHANGE * np.linalg.norm(first):
            return f"{name} should repeat {other}, but differs from it. Check the order in which they were saved."
        bare_name, bare = firsts.get(step.scene.through(OPEN), (name, values))
        if step.scene.filter != OPEN and values.sum() > (1 + _MOST_REPEAT_CHANGE) * bare.sum():
            return f"{name} should be through {step.scene.filter}, but has more light than {bare_name} with no filter."
    return None
