"""A rough view of a run while it goes: the latest frame, the signal level, the lamp's drift and growing curves.

Nothing here is stored or judged. It runs between readings, so it looks at a sample of each frame's pixels.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calib.measurement.charts.preview import for_display
from calib.measurement.engine.metering import MOST_CLIPPED
from calib.watching import Event, FrameTaken, SpectrumTaken, StepBegun
from designs.spectra import Array, Spectra
from drivers.frames.frame import Frame

_SAMPLES_ACROSS = 64
_MOST_SHOWN_WIDTH = 600
_CLIPPED_COLOUR = (255, 0, 255)
"""Magenta, which no line of a sweep looks like."""
_LEAST_FOR_DRIFT = 0.05
"""Of full scale. In a darker frame, a change of the black level would pass for one of the lamp."""

Point = tuple[float, tuple[float, ...]]


@dataclass(frozen=True)
class Curves:
    """Points of an x and each channel's y, in ascending x."""

    title: str
    x_label: str
    channels: tuple[str, ...]
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Glimpse:
    """A run so far.

    Attributes:
        level: The latest frame's highlights in the bench's `region`, as a fraction of full scale.
        clipped: The share of the samples there that clip, in the worst channel.
        drift: The light's relative change between like readings of the latest block that has any.
        largest_drift: The largest of those in the run.
        spoilt: How many frames have clipped that should not: a test frame or one of a noise series may.
    """

    taken: FrameTaken | None = None
    frames: int = 0
    level: float = 0.0
    clipped: float = 0.0
    drift: float | None = None
    largest_drift: float = 0.0
    curves: Curves | None = None
    simulated: bool = False
    spoilt: int = 0

    def picture(self) -> NDArray[np.uint8] | None:
        """The frame in 8-bit RGB, with clipped parts marked. Only a chart is brightened: a dark should look dark."""
        if self.taken is None:
            return None
        frame = self.taken.frame
        image, clipped_at = _thinned(frame)
        if self.taken.role in ("chart", "locate", "object"):
            shown = for_display(image, linear=frame.linear)
        else:
            colour = image if image.shape[2] == 3 else np.repeat(image.mean(axis=2, keepdims=True), 3, axis=2)
            shown = np.asarray(255 * np.clip(colour, 0, 1) ** (1 / 2.2), dtype=np.uint8)
        return with_clipping(shown, clipped_at)


def with_clipping(picture: NDArray[np.uint8], clipped_at: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return np.where(clipped_at[..., None], np.array(_CLIPPED_COLOUR, np.uint8), picture)


class Monitor:
    """A listener for `watch`. Its `glimpse` is replaced, never changed, so any thread may read it."""

    def __init__(self) -> None:
        self.glimpse = Glimpse()
        self._procedure = self._block = ""
        self._points: dict[object, Point] = {}
        self._firsts: dict[object, float] = {}
        self._darks: dict[float | None, Array] = {}
        self._stimulus: SpectrumTaken | None = None

    def __call__(self, event: Event) -> None:
        match event:
            case StepBegun(procedure=procedure, block=block):
                if procedure != self._procedure:
                    self._points, self._darks, self._stimulus = {}, {}, None
                if (procedure, block) != (self._procedure, self._block):
                    self._firsts = {}
                self._procedure, self._block = procedure, block
            case FrameTaken():
                self._see_frame(event)
            case SpectrumTaken():
                self._see_spectrum(event)

    def _see_frame(self, taken: FrameTaken) -> None:
        frame = taken.frame
        means, level, clipped = _sample(taken)
        simulated = self.glimpse.simulated or frame.simulated
        self._update(taken=taken, frames=self.glimpse.frames + 1, level=level, clipped=clipped, simulated=simulated)
        if clipped > MOST_CLIPPED and taken.role != "meter" and self._procedure not in ("noise", "linearity"):
            self._update(spoilt=self.glimpse.spoilt + 1)
        if taken.role == "dark":
            self._darks[taken.exposure_s] = means
        if taken.role in ("flat", "flat-after") and _LEAST_FOR_DRIFT < level < 1 and not clipped:
            self._compare((taken.subject, taken.exposure_s), float(means.sum()))
        if not taken.exposure_s:
            return
        if self._procedure == "noise" and taken.role == "flat":
            self._plot("Signal, up to saturation", "Exposure time, ms", frame.channels, 1e3 * taken.exposure_s, means)
        elif taken.role == "response" and (lit := self._stimulus) and lit.subject == taken.subject:
            power, spectrum = _total(lit.spectrum), lit.spectrum
            at_nm = (
                taken.settings.get("wavelength_nm") or spectrum.wavelength_nm[np.nan_to_num(spectrum.values).argmax()]
            )
            if power > 0 and spectrum.wavelength_nm[0] < at_nm < spectrum.wavelength_nm[-1]:
                response = (means - self._darks.get(taken.exposure_s, 0)) / taken.exposure_s / power
                self._plot("Response per unit of light, before the fit", "nm", frame.channels, at_nm, response)

    def _see_spectrum(self, taken: SpectrumTaken) -> None:
        spectrum = taken.spectrum
        self._compare((taken.role, taken.subject, str(taken.settings.get("drives"))), _total(spectrum))
        if taken.role == "stimulus":
            self._stimulus = taken
            return
        step = 1 + len(spectrum.wavelength_nm) // 400
        samples = zip(spectrum.wavelength_nm[::step], np.nan_to_num(spectrum.values[::step, 0]), strict=True)
        points = tuple((float(nm), (float(value),)) for nm, value in samples)
        self._update(curves=Curves("The radiometer's latest reading", "nm", (taken.role,), points))

    def _compare(self, like: object, signal: float) -> None:
        if like in self._firsts and self._firsts[like] > 0:
            drift = signal / self._firsts[like] - 1
            self._update(drift=drift, largest_drift=max(drift, self.glimpse.largest_drift, key=abs))
        self._firsts.setdefault(like, signal)

    def _plot(self, title: str, x_label: str, channels: tuple[str, ...], x: float, ys: Array) -> None:
        self._points[x] = (float(x), tuple(ys.tolist()))
        self._update(curves=Curves(title, x_label, channels, tuple(sorted(self._points.values()))))

    def _update(self, **changes: object) -> None:
        self.glimpse = replace(self.glimpse, **changes)  # type: ignore[arg-type]


def _thinned(frame: Frame) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Every so many pixels, as fractions of full scale with shape (H, W, channels), and where they clip."""
    planes = [plane for plane in frame.planes() if plane.samples.size]
    height, width = (min(sides) for sides in zip(*(plane.samples.shape for plane in planes), strict=True))
    step = 1 + width // _MOST_SHOWN_WIDTH
    image = np.zeros((-(-height // step), -(-width // step), len(frame.channels)), np.float32)
    clipped_at = np.zeros(image.shape[:2], bool)
    for plane in planes:
        samples = plane.samples[:height:step, :width:step]
        image[..., plane.channel] = (samples - np.float32(plane.black_level)) / frame.full_scale
        clipped_at |= samples >= plane.clip_level
    return image, clipped_at


def _total(spectrum: Spectra) -> float:
    return float(np.trapezoid(np.nan_to_num(spectrum.values[:, 0]), spectrum.wavelength_nm))


def _sample(taken: FrameTaken) -> tuple[Array, float, float]:
    """Each channel's mean and the highlights, as fractions of full scale, and the share that clips."""
    frame = taken.frame
    sums, counts = np.zeros(len(frame.channels)), np.zeros(len(frame.channels))
    highest = clipped = 0.0
    for plane in frame.planes(taken.region):
        if plane.samples.size:
            step = 1 + max(plane.samples.shape) // _SAMPLES_ACROSS
            samples = plane.samples[::step, ::step].ravel()
            sums[plane.channel] += samples.mean(dtype=np.float64) - plane.black_level
            counts[plane.channel] += 1
            rank = samples.size * 99 // 100
            highest = max(highest, float(np.partition(samples, rank)[rank]) - plane.black_level)
            clipped = max(clipped, np.count_nonzero(samples >= plane.clip_level) / samples.size)
    return sums / np.maximum(counts, 1) / frame.full_scale, min(highest / frame.full_scale, 1.0), clipped
