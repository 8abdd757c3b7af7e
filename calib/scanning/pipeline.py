"""The shots made ready for any number of objects: darks, flats or another white, and the channels that are used."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from calib.errors import InputError, MeasurementError
from calib.measurement.charts.definition import Chart
from calib.measurement.charts.locate import locate_chart
from calib.measurement.charts.location import ChartLocation
from calib.measurement.matching import require_same_sensor, without_pixels
from calib.scanning.colouring import Colouring, places_in
from calib.scanning.picture import Layer, Picture, in_parallel, register
from calib.scanning.shot import FrameReader, Shot, prepare_shot
from calib.scanning.sources import FrameFile, ObjectFiles, ShotFiles
from calib.scanning.white import GREY_NM, chart_white, highlight_white, relative_exposure
from designs.spectra import Array
from drivers.frames.frame import Frame

_SEARCHED_OBJECTS = 3
"""How many objects are searched for a chart, beside those that are named for one. A search takes seconds."""
_BROAD_NM = np.linspace(*GREY_NM, 25)


@dataclass(frozen=True, eq=False)
class SeenChart:
    """A chart among the objects, placed in the frame of the shot `shot`."""

    item: ObjectFiles
    chart: Chart
    location: ChartLocation
    shot: int

    def within(self, picture: Picture) -> ChartLocation:
        """Where it lies in the registered picture."""
        alignment, location = picture.alignments[self.shot], self.location
        if alignment is None:
            return location
        back = cv2.invertAffineTransform(alignment.warp)
        centres, outlines = (each @ back[:, :2].T + back[:, 2] for each in (location.centres, location.outlines))
        return replace(location, centres=centres, outlines=outlines)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """`mixes` are as `Layer` takes them. `reference` is the shot whose geometry the pictures keep."""

    reader: FrameReader
    shots: Sequence[Shot]
    mixes: Sequence[Array]
    reference: int

    @classmethod
    def prepare(cls, files: Sequence[ShotFiles], objects: Sequence[ObjectFiles], reader: FrameReader) -> Self:
        """With every channel that gets light, and no white yet for a shot that has no flats."""

        def prepared(at: int) -> Shot:
            return prepare_shot(files[at], reader, None if files[at].flats else _first_frame(objects, at, reader))

        shots = list(in_parallel(prepared, range(len(files))))
        for shot in shots[1:]:
            require_same_sensor(shots[0].like, shot.like)
        card = reader.setup.chart.white_reflectance
        mixes = [np.eye(len(shot.live))[list(shot.live)] * (card if shot.flat else 1.0) for shot in shots]
        return cls(reader, shots, mixes, len(shots) // 2)

    def taking(self, colouring: Colouring) -> Self:
        """With the channels that a colouring takes."""
        mixes, count = [], 0
        for shot, wanted in zip(self.shots, colouring.channels, strict=True):
            own = shot.like.channels
            if (places := places_in(own, colouring.sensor)) is not None:
                mix = np.eye(len(own))[[places[channel] for channel in wanted]]
            elif len(colouring.sensor) == 1:
                mix = (shot.white_dn * shot.live / (shot.white_dn @ shot.live))[None]
            else:
                raise InputError(
                    f"{shot.like.path} has the channels {', '.join(own)}, but the correction is for "
                    f"{', '.join(colouring.sensor[:8])}. Use a design for this camera."
                    + " If the frames are a mosaic, give its order with --mosaic."
                    * (len(own) == 1)
                )
            if dead := [own[at] for at in np.flatnonzero(mix.any(axis=0)) if not shot.live[at]]:
                raise MeasurementError(
                    f"The correction needs {', '.join(dead)} through {shot.name!r}, but the flats show too little "
                    "light there. Check the filter, and lengthen the exposure."
                )
            card = (
                self.reader.setup.chart.white_reflectance
                if colouring.card is None
                else colouring.card[count : count + len(mix), None]
            )
            mixes.append(mix * (card if shot.flat else 1.0))
            count += len(mix)
        return replace(self, mixes=mixes, reference=colouring.reference)

    def picture(self, frames: Sequence[Sequence[FrameFile]]) -> Picture:
        """From each shot's frames of one object."""

        def layer(at: int) -> Layer:
            shot = self.shots[at]
            samples = [self.reader.samples(file, check_grey=shot.flat is None) for file in frames[at]]
            return Layer(shot, samples, shot.signal(samples), self.mixes[at])

        layers = list(in_parallel(layer, range(len(self.shots))))
        return Picture(layers, register(layers, self.reference))

    @property
    def without_flats(self) -> list[str]:
        return [shot.name for shot in self.shots if shot.flat is None]

    def find_chart(
        self, objects: Sequence[ObjectFiles], chart: Chart, corners: str | None, *, everywhere: bool
    ) -> SeenChart | None:
        """In an object that is named for a chart, or else in one of the first few, or in any."""
        whole = [item for item in objects if item.fault is None]
        named = [item for item in whole if any(word in item.name.casefold() for word in ("chart", "checker", "target"))]
        nearest = sorted(range(len(self.shots)), key=lambda at: abs(at - self.reference))
        for item in named or whole[: 1 if corners else None if everywhere else _SEARCHED_OBJECTS]:
            for at in nearest[: None if named else 2]:
                try:
                    frame = item.frames[at][0].read(self.reader.setup)
                except InputError:
                    break  # The object will say so itself.
                try:
                    return SeenChart(item, chart, locate_chart(frame, chart, corners=corners, name_strangers=False), at)
                except MeasurementError:
                    if corners is not None:
                        raise
        return None

    def white_from_chart(self, seen: SeenChart, colouring: Colouring | None) -> Self:
        """For the shots that have no flats."""
        picture = self.picture(seen.item.frames)
        weights = None if colouring is None else colouring.weights
        nm, curves = (_BROAD_NM, np.eye(_BROAD_NM.size)) if weights is None else (weights.wavelength_nm, weights.values)
        means = picture.patch_means(seen.within(picture))
        return self._with_white(chart_white(means, seen.chart, nm, curves, seen.item.name))

    def white_from_highlights(self, objects: Sequence[ObjectFiles], colouring: Colouring) -> Self:
        """The last resort: the same for every object, from the first one's highlights."""
        likes = [shot.like for shot in self.shots]
        if len(likes) > 1 and (len(self.without_flats) < len(likes) or not all(like.exposure_s for like in likes)):
            raise InputError(
                f"Nothing says how bright white is through {', '.join(self.without_flats)}: there are no flats, and no "
                "chart was found. Add frames of a white card named 'flat', or of a chart named 'chart'."
            )
        assert colouring.weights is not None
        exposures = [relative_exposure(like) / like.full_scale for like in likes]
        balance = colouring.weights.values.sum(axis=0) * np.repeat(exposures, [len(mix) for mix in self.mixes])
        errors = []
        for item in (item for item in objects if item.fault is None):
            try:
                pixels = self.picture(item.frames).sample()
            except InputError as error:
                errors.append(error)
                continue
            return self._with_white(highlight_white(balance, pixels, item.name, "the design's light", "add flats"))
        raise errors[0]

    def _with_white(self, white: Array) -> Self:
        """From what each of the picture's channels now reads for the white."""
        parts = np.split(white, np.cumsum([len(mix) for mix in self.mixes])[:-1])
        shots = [
            shot if shot.flat else replace(shot, white_dn=shot.white_dn * np.where(mix.any(0), part @ (mix > 0), 1))
            for shot, mix, part in zip(self.shots, self.mixes, parts, strict=True)
        ]
        return replace(self, shots=shots)


def _first_frame(objects: Sequence[ObjectFiles], at: int, reader: FrameReader) -> Frame:
    """That of the first object which can be read."""
    files = [item.frames[at][0] for item in objects if item.fault is None]
    if not files:
        raise InputError(f"No object can be scanned. {objects[0].name}: {objects[0].fault}")
    for file in files[:-1]:
        with suppress(InputError):
            return without_pixels(file.read(reader.setup))
    return without_pixels(files[-1].read(reader.setup))
