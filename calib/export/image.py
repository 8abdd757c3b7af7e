"""Applying a correction to one capture: the scanning pipeline with no flats, no registration and a mosaic binned."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError, driver_input
from calib.export.calibration import calibrate
from calib.export.common import Export, named_rgb_order, output_format, printable, rgb_order
from calib.files.atomic import atomic_path
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike
from calib.filter_design.inputs import Sources
from calib.measurement.bench.file import BenchFile
from calib.measurement.charts.definition import Chart, load_chart
from calib.measurement.charts.locate import locate_chart
from calib.measurement.charts.location import ChartLocation
from calib.measurement.charts.reading import frame_doubts
from calib.measurement.charts.sample import each_patch
from calib.measurement.matching import light_scale, pedestal_caution, require_same_sensor, without_pixels
from calib.scanning.batch import FRINGES_SHOW_PX, clipped_sentence, gamut_sentence
from calib.scanning.colouring import places_in
from calib.scanning.picture import Layer, Picture, register
from calib.scanning.samples import Samples, Store
from calib.scanning.shot import FrameReader, Shot, prepare_shot
from calib.scanning.sources import FrameFile, ShotFiles
from calib.scanning.spaces import require_space, space_named
from calib.scanning.white import chart_white, highlight_white, relative_exposure
from calib.scanning.writing import Finish, write_picture
from designs.imaging.mosaics import block_side
from designs.imaging.registration import displacement_px
from designs.spectra import Array, Spectra
from drivers.frames.frame import Frame, Pixels

Paths = Path | str | Sequence[Path | str]
_CENTRE = (0.4, 0.4, 0.6, 0.6)
_MOST_CLIPPED_SHARE = 0.001
"""Of an area's samples. A few hot pixels stay below it."""
_EVEN_WHITE = 0.06
"""How far a white's corners may differ from its centre. It is 2 L* at the white."""


@driver_input()
def export_image(
    images: Paths,
    out: Path | str,
    *,
    design: SavedDesign | Path | str | None = None,
    camera: SpectraLike | None = None,
    session: Path | str | None = None,
    filter: SpectraLike | None = None,
    illuminants: Sources | None = None,
    correction: str | None = None,
    space: str = "srgb",
    white: Paths | None = None,
    chart: SpectraLike | None = None,
    corners: str | None = None,
    linear: bool = False,
    mosaic: str | None = None,
    overwrite: bool = False,
    dark: Paths | None = None,
) -> Export:
    """Correct a capture and write it as a TIFF. A mosaic is binned, never interpolated, so a Bayer image halves.

    Args:
        images: One linear image for each of the design's filters, in their order.
        design: The correction comes from `design`, `camera` or `session`, as for `export_profile`.
        space: As for `scan_folder`. Clipped pixels are white, or in `xyz` NaN.
        white: For each image, a capture with plain white at its centre. Otherwise a chart in the image gives the
            white; failing that it is predicted, with a warning.
        linear: The images are linear, whatever their files suggest.
        mosaic: The Bayer order, such as "RGGB", of mosaics that were saved as grey images.
        dark: For each image, a frame taken with the lens capped.
    """
    paths, whites, darks = _listed(images), _listed(white or ()), _listed(dark or ())
    output_format(out, {".tif": "tiff", ".tiff": "tiff"}, overwrite, *paths, *whites, *darks)
    require_space(space)
    if whites and (chart or corners):
        raise InputError("The white comes from --white or from a chart, not both.")
    calibration = calibrate(
        design=design,
        camera=camera,
        session=session,
        filter=filter,
        illuminants=illuminants,
        reflectances=None,
        correction=correction,
        most_lights=1,
    )
    light, count = calibration.lights[0], len(calibration.shots)
    if len(paths) != count:
        raise InputError(
            f"The correction needs one image for each filter, in this order: {', '.join(calibration.shots)}. "
            f"There are {len(paths)}."
        )
    for option, given in (("--white", whites), ("--dark", darks)):
        if given and len(given) != count:
            raise InputError(f"Give {option} once for each of the {count} images, in the same order.")
    reader = FrameReader.of(BenchFile(), mosaic, linear, Store(held_bytes=math.inf))
    files = [FrameFile.of_shot([path, *whites[at : at + 1], *darks[at : at + 1]]) for at, path in enumerate(paths)]
    frames = [reader.frame(own[0], check_grey=True) for own in files]
    for frame in frames[1:]:
        require_same_sensor(frames[0], frame)
    mix = np.eye(len(frames[0].channels))[_places(frames[0], calibration.sensor)]
    shots = [
        prepare_shot(ShotFiles(name, files[at][-1:] if darks else [], []), reader, without_pixels(frames[at]))
        for at, name in enumerate(calibration.shots)
    ]
    samples = [Samples(frame, reader.store) for frame in frames]
    side = 1 if frames[0].layout is None else block_side(frames[0].layout)

    def balanced(levels: Array) -> Picture:
        """Given the white in each of the correction's channels."""
        layers = [
            Layer(
                replace(shot, white_dn=np.where(mix.any(axis=0), own @ mix, 1)), [each], shot.signal([each]), mix, side
            )
            for shot, each, own in zip(shots, samples, levels.reshape(count, -1), strict=True)
        ]
        return Picture(layers, [None] * count)

    remarks: tuple[str, ...] = ()
    if whites:
        cards = zip(shots, files, strict=True)
        levels = np.concatenate([mix @ _card(shot, reader.frame(own[1])) for shot, own in cards])
        origin = "the capture of white"
    elif location := _find_chart(
        frames, definition := load_chart(chart or "colorchecker", need_spectra=False), corners
    ):
        lit = [shot.less_dark(frame) for shot, frame in zip(shots, frames, strict=True)]
        seen = np.hstack(
            [np.array([_means(own) for own in each_patch(frame, location)])[:, mix.argmax(1)] for frame in lit]
        )
        for doubt in frame_doubts(lit[0], definition, location):
            if doubt.kind in ("offset", "blur", "reference"):
                _warn(doubt.message)
        levels = chart_white(seen, definition, calibration.sensor.wavelength_nm, light.weights, frames[0].path)
        origin, remarks = "the chart", (definition.statement,)
    elif chart is not None:
        raise MeasurementError(f"{frames[0].path} shows no {definition.name}. Place it with --corners, or use --white.")
    else:
        if count > 1 and not all(frame.exposure_s for frame in frames):
            raise InputError("The images show no chart and state no exposure times, so they need --white for each.")
        balance = light.neutral * np.repeat([relative_exposure(frame) for frame in frames], len(mix))
        pixels, remedy = balanced(np.ones(balance.size)).sample(), "give a capture of white with --white"
        levels = highlight_white(balance, pixels, frames[0].path, light.name, remedy)
        origin = "the sensitivities and the highlights"
    if not (darks or remarks) and (caution := pedestal_caution(frames[0])):  # A chart's greys would have shown one.
        _warn(caution)

    picture, finish = balanced(levels), Finish(light.correction, space_named(space, light.white_xyz))
    moved = [each.warp for each in register(picture.layers, count // 2) if each is not None]
    if (apart := max(displacement_px(warp, picture.size) for warp in moved)) > FRINGES_SHOW_PX:
        _warn(f"The images lie up to {apart:.1f} px apart, so edges have fringes. `calib scan` registers them.")
    name, (width, height) = finish.space.name, picture.size
    simulated = calibration.simulated or any(frame.simulated for frame in frames)
    description = f"{'SIMULATED ' * simulated}{name} by the {light.correction.method} correction for {light.name}"
    with atomic_path(out, overwrite=overwrite) as scratch:
        counts = write_picture(picture, finish, scratch, printable(description).encode("ascii", "replace").decode())
    if counts.clipped:
        _warn(clipped_sentence(counts.clipped, width * height, finish))
    if counts.out_of_gamut and finish.space.key == "xyz":
        _warn(gamut_sentence(counts.out_of_gamut, finish))
    elif counts.out_of_gamut:
        remarks += (gamut_sentence(counts.out_of_gamut, finish),)
    notes = (*calibration.notes, f"{width} x {height} pixels. The white comes from {origin}.", *remarks)
    return Export(Path(out), f"{name} TIFF", simulated, notes)


def _listed(paths: Paths) -> list[Path | str]:
    return [paths] if isinstance(paths, Path | str) else list(paths)


def _warn(message: str) -> None:
    warnings.warn(message, CalibWarning, stacklevel=1)


def _places(frame: Frame, sensor: Spectra) -> list[int]:
    """For each of the sensor's channels, its place among the frame's."""
    places = places_in(frame.channels, sensor.names)
    if places is None:
        raise InputError(
            f"{frame.path} has {len(frame.channels)} channels ({', '.join(frame.channels)}), but the correction is for "
            f"{len(sensor)} in each image ({', '.join(sensor.names[:8])})."
        )
    if len(sensor) == 3 and (own := named_rgb_order(frame.channels)):
        for position, place in zip(own, rgb_order(sensor.names, sensor.wavelength_nm, sensor.values, ""), strict=True):
            places[place] = position
    return places


def _means(pixels: Pixels) -> Array:
    """NaN for a clipped channel."""
    return np.where(pixels.clipped > _MOST_CLIPPED_SHARE, np.nan, [values.mean() for values in pixels.values])


def _card(shot: Shot, white: Frame) -> Array:
    """The centre of a capture of plain white, at the shot's exposure."""
    scale, white = light_scale(shot.like, white), shot.less_dark(white, is_flat=True)
    level = _means(white.region(_CENTRE))
    if not (level > 0).all():
        raise MeasurementError(f"The centre of {white.path} is clipped or black, so it cannot serve as the white.")
    corners = [(left, top, left + 0.15, top + 0.15) for left in (0, 0.85) for top in (0, 0.85)]
    shares = [sum(plane.above_black(np.float32).mean() for plane in white.planes(box)) for box in (_CENTRE, *corners)]
    if (uneven := max(abs(share / shares[0] - 1) for share in shares)) > _EVEN_WHITE:
        _warn(
            f"A corner of the white differs from its centre by {round(uneven, 1):.0%}, and only the centre is used. If "
            "that is uneven light, it stays in the image; `calib scan` takes it out."
        )
    return level * scale


def _find_chart(frames: Sequence[Frame], chart: Chart, corners: str | None) -> ChartLocation | None:
    """Where the chart lies, from the first shot that shows it."""
    for frame in frames:
        try:
            return locate_chart(frame, chart, corners=corners)
        except MeasurementError:
            if corners is not None:
                raise
    return None
