"""Chart readings as a CGATS `.ti3` file, for ArgyllCMS and DCamProf."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.export.common import (
    MOST_CLIPPED_SHARE,
    Export,
    creator,
    named_rgb_order,
    output_format,
    printable,
    require_one,
)
from calib.files.atomic import write_atomic
from calib.files.formats.load import SpectraLike
from calib.measurement.charts.chart import Chart
from designs.resampling import resample, working_grid
from designs.spectra import Array

_LEAST_PATCHES = 4
"""A matrix needs three, and one more to show any error."""


@dataclass(frozen=True, eq=False)
class _Patches:
    """`values` has a row per patch, from 0 to 1, and is NaN where clipped."""

    channels: list[str]
    values: Array
    chart: Chart
    simulated: bool
    scale: str


def export_chart(
    out: Path | str,
    *,
    session: Path | str | None = None,
    filter: str | Sequence[str] | None = None,
    image: Path | str | None = None,
    chart: Chart | SpectraLike | None = None,
    reference: SpectraLike | None = None,
    corners: str | None = None,
    linear: bool | None = None,
    mosaic: str | None = None,
    overwrite: bool = False,
) -> Export:
    """Write a chart's RGB, with its XYZ under D50 and any reflectances, to `.ti3`. Clipped patches are left out.

    Args:
        filter: With a session, the filter whose reading to write; by default the newest reading. For a monochrome
            sensor, three filters, as red, green and blue.
        image: Read the chart in this image instead; the options after it are as for `read_chart`.
    """
    require_one(session=session, image=image)
    format = output_format(out, {".ti3": "ti3"}, overwrite, chart, reference)
    filters = [filter] if isinstance(filter, str) else list(filter or ())
    if image is not None:
        if filters:
            raise InputError("--filter chooses among a session's readings; leave it out with --image.")
        patches = _from_image(image, chart, reference, corners, linear, mosaic)
    elif any(option is not None for option in (chart, reference, corners, linear, mosaic)):
        raise InputError(
            "A session knows its chart; --chart, --reference, --corners, --linear and --mosaic go with --image."
        )
    else:
        patches = _from_session(str(session), filters)
    if len(patches.channels) != 3:
        raise InputError(
            f"A .ti3 file holds 3 channels, but there are {len(patches.channels)}: {', '.join(patches.channels)}. "
            "For a monochrome sensor's session, give --filter three times: red, green, blue."
        )
    order = named_rgb_order(patches.channels) or [0, 1, 2]
    usable = np.asarray(~np.isnan(patches.values).any(axis=1))
    if usable.sum() < _LEAST_PATCHES:
        raise MeasurementError(f"Only {usable.sum()} patches are not clipped, too few for a profile. Expose for less.")
    if not usable.all():
        names = ", ".join(np.array(patches.chart.names)[~usable][:8])
        warnings.warn(f"Clipped, and left out of {out}: {names}.", CalibWarning, stacklevel=2)
    xyz = patches.chart.reference_xyz()
    usable &= ~np.isnan(xyz).any(axis=1)
    write_atomic(out, _ti3(patches, xyz, order, usable), overwrite=overwrite)
    channels = ", ".join(patches.channels[index] for index in order)
    notes = (
        f"{usable.sum()} patches. Red, green and blue are {channels}, {patches.scale}. XYZ is under D50.",
        patches.chart.statement,
    )
    return Export(Path(out), format, patches.simulated, notes)


def _from_session(session: str, filters: Sequence[str]) -> _Patches:
    from calib.measurement.charts.stored import session_chart
    from calib.measurement.procedures.chart import chart_readings

    readings = [chart_readings(session, name) for name in filters] or [chart_readings(session)]
    if len({reading.reflectances.names for reading in readings}) > 1:
        raise InputError(f"The readings through {', '.join(filters)} are of different charts.")
    channels = [name if len(r.channels) > 1 else r.filter for r in readings for name in r.channels]
    scale = f"flat-fielded, with 100 for the perfect white, through {', '.join(r.filter for r in readings)}"
    values = np.hstack([reading.response for reading in readings])
    return _Patches(
        channels, values, session_chart(session, readings[0].filter), any(r.simulated for r in readings), scale
    )


def _from_image(
    image: Path | str,
    chart: Chart | SpectraLike | None,
    reference: SpectraLike | None,
    corners: str | None,
    linear: bool | None,
    mosaic: str | None,
) -> _Patches:
    from calib.measurement.charts.definition import load_chart
    from calib.measurement.charts.reading import read_chart

    definition = load_chart(chart or "colorchecker", reference=reference, need_spectra=False)
    definition.require_reference()
    reading = read_chart(image, chart=definition, corners=corners, linear=linear, mosaic=mosaic)
    values = np.array([patch.mean for patch in reading.patches]) / reading.full_scale
    values[[patch.clipped > MOST_CLIPPED_SHARE for patch in reading.patches]] = np.nan
    scale = "as stored in the image, with 100 at full scale"
    simulated = reading.simulated or definition.reflectances.simulated
    return _Patches(list(reading.channels), values, definition, simulated, scale)


def _ti3(patches: _Patches, xyz: Array, order: list[int], usable: np.typing.NDArray[np.bool_]) -> str:
    chart = patches.chart
    nm, reflectances = np.zeros(0), np.zeros((len(xyz), 0))
    keywords: dict[str, object] = {"DEVICE_CLASS": "INPUT", "COLOR_REP": "XYZ_RGB"}
    if chart.has_spectra:
        nm = working_grid([chart.reflectances])
        reflectances = resample(chart.reflectances, nm).values.T
        keywords |= {
            "SPECTRAL_BANDS": nm.size,
            "SPECTRAL_START_NM": f"{nm[0]:f}",
            "SPECTRAL_END_NM": f"{nm[-1]:f}",
            "SPECTRAL_NORM": "100.0",
        }
    keywords["REFERENCE_VALUES"] = printable(chart.edition or Path(chart.reflectances.label).name).replace('"', "'")
    keywords |= {"SIMULATED": "YES"} if patches.simulated else {}
    bands = [f"SPEC_{band:03.0f}" for band in nm]
    fields = ["SAMPLE_ID", "SAMPLE_NAME", "XYZ_X", "XYZ_Y", "XYZ_Z", "RGB_R", "RGB_G", "RGB_B", *bands]
    table = 100 * np.hstack([xyz, patches.values[:, order], reflectances])
    lines = [
        "CTI3",
        "",
        f'DESCRIPTOR "{"SIMULATED " * patches.simulated}Chart reading"',
        f'ORIGINATOR "{creator()}"',
        f'CREATED "{datetime.now().ctime()}"',
        *(f'KEYWORD "{key}"\n{key} "{value}"' for key, value in keywords.items()),
        *(f'KEYWORD "{band}"' for band in bands),
        "",
        f"NUMBER_OF_FIELDS {len(fields)}\nBEGIN_DATA_FORMAT\n{' '.join(fields)}\nEND_DATA_FORMAT\n",
        f"NUMBER_OF_SETS {usable.sum()}\nBEGIN_DATA",
    ]
    for index in np.flatnonzero(usable):
        name = printable(patches.chart.names[index]).replace('"', "'")
        lines.append(f'{index + 1} "{name}" ' + " ".join(f"{value:.6f}" for value in table[index]))
    return "\n".join([*lines, "END_DATA", ""])
