"""A photon transfer series as files, and reducing it to each level's statistics."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError, driver_input
from designs.noise.levels import FrameStack, Level
from designs.noise.nonuniformity import Place
from designs.spectra import Array
from drivers.frames.frame import WHOLE, Box, Frame
from drivers.frames.mosaic import as_mosaic, mosaic_caution
from drivers.frames.read import read_frame

_DEFAULT_SIDE = 1024
_LEAST_SAMPLES = 64
"""In one plane. A variance from fewer is uncertain by 18% or more."""
_LAMP_CHANGE = 0.05
"""Consecutive frames of equal exposure time whose signals differ by more than this fraction are different levels."""

_UNTIMED_CHANGE = 0.005
"""The same where exposure times are unknown, and brightness is all that tells levels apart."""


@dataclass(frozen=True)
class Group:
    """Frames taken at one exposure time, lit or dark. With `photons`, they are known to be one level."""

    paths: tuple[Path, ...]
    is_dark: bool
    exposure_s: float | None
    photons: float | None = None


@dataclass(frozen=True)
class Series:
    """`bits` and `size`, width and height, are what a descriptor states of the frames."""

    groups: tuple[Group, ...]
    bits: int | None = None
    size: tuple[int, int] | None = None

    @property
    def is_standard(self) -> bool:
        return any(group.photons is not None for group in self.groups)


@dataclass
class Reducer:
    """Reads a series one frame at a time, checking that all come from one camera at one setting."""

    series: Series
    region: Box | None
    mosaic: str | None = None
    first: Frame | None = None
    top_dn: dict[int, float] = field(default_factory=dict)
    frame_cautions: dict[str, None] = field(default_factory=dict)
    simulated: bool = False
    frames_used: int = 0
    unpaired: list[Path] = field(default_factory=list)
    places: list[list[Place]] = field(default_factory=list)
    _size: tuple[int, int] = (0, 0)
    _cautions: dict[str, str] = field(default_factory=dict)
    _bits_seen: int = 0
    _zeros_in_dark: float = 0.0

    @property
    def step_dn(self) -> float:
        """The converter's step, which is more than 1 when its codes fill the top of 16 bits; 0 for floating point."""
        return float(self._bits_seen & -self._bits_seen)

    def levels(self, group: Group, dark_dn: float) -> Iterator[list[Level]]:
        """Each level in a group, channel by channel. `dark_dn` is roughly the mean without light."""
        stacks: list[FrameStack] = []
        previous: list[list[Array]] = []
        last = group.paths[0]
        may_vary = not group.is_dark and group.photons is None
        tolerance = _UNTIMED_CHANGE if group.exposure_s is None else _LAMP_CHANGE
        for path in group.paths:
            planes, clipped = self._read(path, group.is_dark)
            if previous and may_vary and _differ(previous, planes, dark_dn, tolerance):
                yield from self._finish(stacks, group, last)
                stacks, previous = [], []
            if previous and _are_copies(previous, planes):
                raise MeasurementError(f"{last} and {path} are the same frame. Noise needs two separate captures.")
            stacks = stacks or [FrameStack(standard=self.series.is_standard) for _ in planes]
            for stack, channel, count in zip(stacks, planes, clipped, strict=True):
                stack.add(channel, count)
            previous, last = planes, path
        yield from self._finish(stacks, group, last)

    def warn(self) -> None:
        messages = list(self._cautions.values())
        if self.unpaired:
            messages.append(
                f"{len(self.unpaired)} frame(s) have no partner of equal exposure and brightness, and are left out; "
                f"the first is {self.unpaired[0]}."
            )
        if self._zeros_in_dark > 0.005:
            messages.append(
                f"Up to {self._zeros_in_dark:.0%} of the dark samples are cut off at zero, so dark noise reads too "
                "low. Raise the camera's black level, and do not subtract it before saving."
            )
        for message in messages:
            warnings.warn(message, CalibWarning, stacklevel=3)

    def _finish(self, stacks: list[FrameStack], group: Group, last: Path) -> Iterator[list[Level]]:
        if stacks[0].frames < 2:
            self.unpaired.append(last)
            return
        self.frames_used += stacks[0].frames
        yield [stack.level(group.exposure_s, group.photons) for stack in stacks]

    @driver_input()
    def _read(self, path: Path, is_dark: bool) -> tuple[list[list[Array]], list[int]]:
        """Per channel, its planes above the stated black level and its number of clipped samples."""
        frame = as_mosaic(read_frame(path), self.mosaic)
        self._check(frame)
        stated_clip_level = self._stated_clip_level(frame)
        self.frame_cautions |= dict.fromkeys(frame.cautions)
        if not is_dark and (caution := mosaic_caution(frame)):
            self._cautions.setdefault("mosaic", caution)
        planes: list[list[Array]] = [[] for _ in frame.channels]
        clipped = [0] * len(frame.channels)
        self.places = [[] for _ in frame.channels]
        for plane in frame.planes(self.region or (WHOLE if self.series.size else _central_region(frame))):
            if plane.samples.size < _LEAST_SAMPLES:
                raise InputError(
                    f"{path}: the region holds too few pixels of each colour to measure noise; enlarge it."
                )
            clip_level = stated_clip_level or (frame.white_level if is_dark else plane.clip_level)
            if not is_dark:
                self.top_dn[plane.channel] = min(self.top_dn.get(plane.channel, np.inf), clip_level - plane.black_level)
            planes[plane.channel].append(plane.above_black())
            self.places[plane.channel].append((plane.rows, plane.columns))
            clipped[plane.channel] += int(np.count_nonzero(plane.samples >= clip_level))
            if plane.samples.dtype.kind != "f":
                self._bits_seen |= int(np.bitwise_or.reduce(plane.samples[plane.samples < clip_level], axis=None))
            if is_dark:
                self._zeros_in_dark = max(self._zeros_in_dark, float(np.mean(plane.samples == 0)))
        return planes, clipped

    def _stated_clip_level(self, frame: Frame) -> int | None:
        """The top code of the descriptor's converter, which may fill the low or the high bits of the file's samples."""
        bits = self.series.bits
        if bits is None or frame.data.dtype.kind == "f":
            return None
        used = int(np.bitwise_or.reduce(frame.data, axis=None))
        for shift in (max(int(frame.white_level).bit_length() - bits, 0), 0):
            top = ((1 << bits) - 1) << shift
            if used | top == top:
                return top
        self._cautions.setdefault(
            "bits", f"{frame.path} holds values beyond the {bits} bits of the descriptor's n line."
        )
        return None

    def _check(self, frame: Frame) -> None:
        if frame.lossy:
            raise MeasurementError(f"{frame.path}: JPEG compression removes noise. Use raw, TIFF or PNG frames.")
        if self.series.size not in (None, frame.size):
            width, height = frame.size
            self._cautions.setdefault(
                "size", f"{frame.path} is {width} x {height} pixels, unlike the descriptor's n line."
            )
        self.simulated |= frame.simulated
        if self.first is None:
            self.first, self._size = replace(frame, data=frame.data[:0, :0].copy()), frame.size
        for what, found, expected in (
            ("size", frame.size, self._size),
            ("channels", frame.channels, self.first.channels),
            ("sample type", frame.data.dtype.name, self.first.data.dtype.name),
            ("ISO", frame.iso, self.first.iso),
        ):
            if found != expected:
                raise InputError(
                    f"{frame.path} has {what} {found}, but {self.first.path} has {expected}. "
                    "A series must come from one camera at one setting."
                )


def _central_region(frame: Frame) -> Box:
    """The middle of a frame, where light is most even: all of a small one."""
    x, y = (max(1 - _DEFAULT_SIDE / side, 0) / 2 for side in frame.size)
    return x, y, 1 - x, 1 - y


def _differ(first: list[list[Array]], second: list[list[Array]], dark_dn: float, tolerance: float) -> bool:
    one, other = (
        np.concatenate([plane.ravel() for channel in frame for plane in channel]) for frame in (first, second)
    )
    change = abs(one.mean() - other.mean())
    return bool(change > tolerance * abs(one.mean() - dark_dn) + 0.2 * np.std(one - other))


def _are_copies(first: list[list[Array]], second: list[list[Array]]) -> bool:
    """Saturated frames, and the darks of a coarse converter, are equal too, but hold next to no different values."""
    return np.array_equal(first[0][0], second[0][0]) and np.unique(first[0][0]).size > 3
