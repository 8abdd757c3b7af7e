"""Corrections as a DNG camera profile, an ICC input profile or a Common LUT Format file."""

import uuid
import warnings
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from calib.errors import CalibWarning, InputError
from calib.export.calibration import UnderLight, calibrate, white_preserving
from calib.export.common import (
    Export,
    camera_in_session,
    creator,
    measured,
    model_name,
    named_rgb_order,
    output_format,
    printable,
    require_one,
    rgb_order,
    session_file,
)
from calib.export.dcp import camera_profile
from calib.files.atomic import write_atomic
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_each
from calib.files.icc import matrix_profile
from calib.filter_design.inputs import Sources
from calib.measurement.charts.chart import Chart
from calib.measurement.responses.table import Responses
from designs.colorimetry import summarise
from designs.corrections.table import look_up

if TYPE_CHECKING:
    from calib.export.chart_profile import MeasuredChart

_FORMATS = {".dcp": "dcp", ".icc": "icc", ".icm": "icc", ".clf": "clf"}


def export_profile(
    out: Path | str,
    *,
    design: SavedDesign | Path | str | None = None,
    camera: SpectraLike | None = None,
    session: Path | str | None = None,
    filter: SpectraLike | None = None,
    illuminants: Sources | None = None,
    reflectances: SpectraLike | None = None,
    correction: str | None = None,
    model: str | None = None,
    image: Path | str | None = None,
    responses: Responses | Path | str | None = None,
    from_chart: bool = False,
    chart: Chart | SpectraLike | None = None,
    reference: SpectraLike | None = None,
    corners: str | None = None,
    linear: bool = False,
    mosaic: str | None = None,
    overwrite: bool = False,
) -> Export:
    """Write a correction to `.dcp`, `.icc` or `.clf`: a design's, or one fitted to sensitivities or to a chart.

    Args:
        illuminants: One light, or two for `.dcp`. The name of one of a design's lights chooses its saved correction.
            By default the design's lights, the session's measured light, or D65.
        reflectances: Fit to these samples, in place of a design's or the built-in ones.
        correction: Fit by this method, in place of a design's or `white-preserving`.
        model: The maker and model. Adobe's programs offer a `.dcp` only to the camera that it names.
        image: Fit straight to the chart in this image. `chart` to `mosaic` are as for `read_chart`.
        responses: Fit straight to a table of the responses to `chart`.
        from_chart: Fit straight to the session's chart. That is the default if it has one, and no sensitivities.
    """
    format = output_format(out, _FORMATS, overwrite, design, image, responses, chart, reference)
    require_one(design=design, camera=camera, session=session, image=image, responses=responses)
    if image is None and (corners or linear or mosaic or (responses is None and (chart, reference) != (None, None))):
        raise InputError(
            "--corners, --linear and --mosaic go with --image; --chart and --reference also with --responses."
        )
    if from_chart and (design is not None or camera is not None):
        raise InputError("--from-chart goes with --session.")
    if image is not None or responses is not None or (session is not None and (from_chart or _only_chart(session))):
        if reflectances is not None or not isinstance(filter, str | None) or (filter and session is None):
            raise InputError(
                "A profile straight from a chart takes no --reflectances, and --filter only as a session's."
            )
        from calib.export import chart_profile

        if image is not None:
            patches = chart_profile.chart_in_image(image, chart, reference, corners, linear, mosaic)
        elif responses is not None:
            patches = chart_profile.chart_in_table(responses, chart, reference)
        else:
            assert session is not None
            patches = chart_profile.chart_in_session(session, filter)
            if illuminants is None and session_file(session, "power").is_file():
                illuminants = measured(session, "power")
        model = model or (camera_in_session(session, "chart") if session else None)
        return _from_chart(Path(out), format, patches, illuminants, correction or "white-preserving", model, overwrite)
    calibration = calibrate(
        design=design,
        camera=camera,
        session=session,
        filter=filter,
        illuminants=illuminants,
        reflectances=reflectances,
        correction=correction,
        most_lights=2 if format == "dcp" else 1,
    )
    lights, notes, channels = list(calibration.lights), list(calibration.notes), calibration.channels
    order = rgb_order(channels, calibration.sensor.wavelength_nm, lights[0].weights, f"A .{format} file")
    for light in lights:
        _require_matrix(light.correction.method, format)
        light.errors()  # Refuses a saved matrix that does not fit the channels.
    model = printable(model or model_name(calibration.sensor, session))
    through = "" if calibration.shots == ("open",) else f" with {', '.join(calibration.shots)}"
    under = " and ".join(light.name for light in lights)
    title = printable(f"{'SIMULATED ' * calibration.simulated}{model}{through}, {under}")
    notes.append(f"Red, green and blue are {', '.join(channels[index] for index in order)}.")

    if format == "dcp":
        if calibration.is_scanner or len(calibration.shots) > 1:
            raise InputError(
                "A .dcp is for one exposure of a camera. For a scanner or several shots, write .icc or .clf."
            )
        if any(not np.allclose(light.correction.matrix.sum(axis=0), light.white_xyz) for light in lights):
            notes.append("A .dcp must take white to white, so it holds the nearest matrix that does.")
            lights = [white_preserving(light) for light in lights]
        peaks = calibration.sensor.values.max(axis=0)
        if np.ptp(peaks) < 0.005 * peaks.max():
            warnings.warn(
                "The channels all peak at the same height, so they seem to have been scaled one by one. Colours will "
                "be right after a white balance on grey, but a converter's temperature scale and presets will be off.",
                CalibWarning,
                stacklevel=2,
            )
    notes += _write(Path(out), format, lights, order, model, title, overwrite=overwrite)
    notes.append(f"The error is predicted without noise for {calibration.samples}, under {under}.")
    errors = summarise(np.array([light.errors() for light in lights]), "1976")
    return Export(Path(out), format, calibration.simulated, tuple(notes), errors)


def _only_chart(session: Path | str) -> bool:
    """Whether a session has a chart, and has never had sensitivities, not even refused ones."""
    from calib.files.session.store import read_session
    from calib.measurement.procedures.refusal import standing_refusal

    if session_file(session, "sensitivity").is_file():
        return False
    with read_session(session) as store:
        return store.latest("chart") is not None and standing_refusal(store) is None


def _from_chart(
    out: Path,
    format: str,
    patches: "MeasuredChart",
    illuminants: Sources | None,
    method: str,
    model: str | None,
    overwrite: bool,
) -> Export:
    from calib.export.chart_profile import fit_to_chart

    given = [] if illuminants is None else load_each(illuminants, quantity="power")
    if sum(map(len, given)) > 1:
        raise InputError("A chart was seen under one light. Name that with --illuminants, or none.")
    if len(patches.channels) != 3:
        raise InputError(f"A .{format} file holds exactly 3 channels, but there are {', '.join(patches.channels)}.")
    _require_matrix(method, format)
    if format == "dcp" and method != "white-preserving":
        raise InputError(
            "A .dcp must take white to white, so from a chart it takes only --correction white-preserving."
        )
    light, errors, notes = fit_to_chart(patches, given[0] if given else None, method)
    order = named_rgb_order(patches.channels) or [0, 1, 2]
    simulated = patches.simulated or any(spectra.simulated for spectra in (patches.chart.reflectances, *given))
    model = printable(model or "Unnamed device")
    title = printable(f"{'SIMULATED ' * simulated}{model}, from a chart{f' under {light.name}' * bool(given)}")
    notes.append(f"Red, green and blue are {', '.join(patches.channels[index] for index in order)}.")
    notes += _write(out, format, [light], order, model, title, overwrite=overwrite)
    if format == "dcp" and not given:
        notes.append("A raw converter will call that light 5000 K, whatever it was. Set the white balance on a grey.")
    notes.append("The error is cross-validated: each patch is scored by a matrix that was fitted without it.")
    return Export(out, format, simulated, tuple(notes), summarise(errors, "1976"), cross_validated=True)


def _require_matrix(method: str, format: str) -> None:
    family, degree = method.partition(":")[0], look_up(method)[1]
    if degree > 1 or (family == "lmmse" and format != "clf"):
        raise InputError(
            f"A .{format} file holds a 3 x 3 matrix, which the {method} correction is not. Add "
            "--correction white-preserving to fit one, or apply this correction with `calib export image`."
        )


def _write(
    out: Path, format: str, lights: list[UnderLight], order: list[int], model: str, title: str, *, overwrite: bool
) -> list[str]:
    """Returns notes on how to use the file."""
    notes = ["It takes linear RGB that is white-balanced, with 1 for the perfect white."]
    if format == "dcp":
        content, notes = camera_profile(lights, order, model, title)
        notes.append(f"Adobe's programs offer it for the camera {model!r} only; --model sets that name.")
    elif format == "icc":
        content = matrix_profile(lights[0].correction.matrix[order].T, lights[0].white_xyz, title)
    else:
        content = _common_lut(lights[0], order, title)
    write_atomic(out, content, overwrite=overwrite)
    return notes


def _common_lut(light: UnderLight, order: list[int], title: str) -> bytes:
    """Academy S-2014-006, version 3. A fourth column is the offset of an `lmmse` correction."""
    matrix = np.vstack([light.correction.matrix[order], light.correction.matrix[3:]]).T
    identifier = uuid.uuid5(uuid.NAMESPACE_OID, title + matrix.tobytes().hex())
    root = ElementTree.Element("ProcessList", id=identifier.urn, name=title, compCLFversion="3.0")
    white = " ".join(f"{value:.5f}" for value in light.white_xyz)
    for tag, text in (
        ("Description", f"{title}: {light.correction.method} correction, written by {creator()}"),
        ("InputDescriptor", "Linear device RGB, white-balanced, with 1 for the perfect white"),
        ("OutputDescriptor", f"CIE 1931 XYZ, with the white at {white}"),
    ):
        ElementTree.SubElement(root, tag).text = text
    node = ElementTree.SubElement(root, "Matrix", inBitDepth="32f", outBitDepth="32f")
    rows = "".join("\n" + " ".join(f"{value:.10f}" for value in row) for row in matrix)
    ElementTree.SubElement(node, "Array", dim=f"3 {matrix.shape[1]}").text = rows + "\n"
    ElementTree.indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode").encode() + b"\n"
