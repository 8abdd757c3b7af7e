"""Corrections as a DNG camera profile, an ICC input profile, a Common LUT Format file or a `.cube`."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.export import chart_profile
from calib.export.calibration import DEFAULT_CORRECTION, Calibration, calibrate
from calib.export.common import (
    UNNAMED,
    Export,
    is_a_sessions,
    model_name,
    named_rgb_order,
    output_format,
    printable,
    require_one,
    rgb_order,
    session_lights,
)
from calib.export.writers.profile_file import FORMATS, ProfileFile, require_three
from calib.export.writers.transform import Mapped, Transform
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_each
from calib.files.formats.objects import as_sources
from calib.files.sections import Block
from calib.filter_design.inputs import Sources
from calib.measurement.charts.chart import Chart
from calib.measurement.responses.table import Responses
from designs.colorimetry import DeltaE, Formula, as_formula, summarise
from designs.corrections.fit import Correction
from designs.corrections.table import look_up
from designs.resampling import Grid
from designs.spectra import Array

_BEST = "anchored"
_WORTH_A_TABLE = 0.02
"""The least fall in mean ΔE that is called a gain: reading a table back moves the mean by up to this."""
_EQUAL_PEAKS = 0.005
"""No real camera's channels peak within this share of one another."""


@dataclass(frozen=True, kw_only=True)
class Profile(Export):
    """A profile that was written. `delta_e` is of the file, read back.

    Attributes:
        model: The camera that it names.
        pixel_delta_e: Of single pixels, with the noise of a design's exposure budget.
        fitted_delta_e: Where `delta_e` is cross-validated, that of the patches that the file was fitted to.
        anchored_delta_e: What `delta_e` would be with `anchored`, if no correction was asked for and it is a matrix.
    """

    correction: str
    model: str
    pixel_delta_e: DeltaE | None = None
    fitted_delta_e: DeltaE | None = None
    anchored_delta_e: DeltaE | None = None

    def _errors(self) -> dict[str, DeltaE | None]:
        return {
            "Each patch left out of the fit" if self.cross_validated else "The file, read back": self.delta_e,
            "The fitted patches": self.fitted_delta_e,
            "Single pixels, with noise": self.pixel_delta_e,
        }

    def sections(self) -> Iterable[Block]:
        yield from super().sections()
        if self.anchored_delta_e is not None and self.delta_e is not None:
            now, then = self.delta_e.mean, self.anchored_delta_e.mean
            gain = f"lower the mean from {now:.2f} to" if then < now - _WORTH_A_TABLE else "gain nothing here: it gives"
            yield f"`--correction {_BEST}` would {gain} {then:.2f}."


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
    formula: str | int | None = None,
    grid: Grid = None,
    aces: bool = False,
    tone: str = "linear",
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
) -> Profile:
    """Write a correction to `.dcp`, `.icc`, `.clf` or `.cube`: a design's, or one fitted to sensitivities or a chart.

    One that is not a matrix is baked into a table, in which greys stay grey, hue never reverses and no light gets
    negative luminance. A design's correction that is fitted again keeps its exposure budget, observer and formula.

    Args:
        illuminants: One light, or two for `.dcp`. A design's or a session's lights are chosen by their names. By
            default the design's lights, the session's measured light, or D65.
        reflectances: Fit to these samples, in place of a design's or the built-in ones.
        correction: Fit by this method, in place of a design's or `white-preserving`. `anchored` is the most accurate.
        formula: `1976` or `2000`, in place of a design's or 1976.
        grid: The working wavelengths, with `camera` or `session`.
        aces: Give ACES2065-1 in place of XYZ, in a `.clf` or `.cube`. The default correction is then `aces`.
        tone: `converter` leaves a `.dcp`'s tone curve and black subtraction to the raw converter.
        model: The maker and model. Adobe's programs offer a `.dcp` only to the camera that it names.
        image: Fit straight to the chart in this image. `chart` to `mosaic` are as for `read_chart`.
        responses: Fit straight to a table of the responses to `chart`.
        from_chart: Fit straight to the session's chart. That is the default if it has one, and no sensitivities.
    """
    inputs = (design, image, responses, chart, reference)
    file = ProfileFile(Path(out), output_format(out, FORMATS, overwrite, *inputs), aces, tone, overwrite)
    require_one(design=design, camera=camera, session=session, image=image, responses=responses)
    if image is None and (corners or linear or mosaic or (responses is None and (chart, reference) != (None, None))):
        raise InputError(
            "--corners, --linear and --mosaic go with --image; --chart and --reference also with --responses."
        )
    if from_chart and (design is not None or camera is not None):
        raise InputError("--from-chart goes with --session.")
    method = correction or ("aces" if aces and design is None else None)
    if method is not None:
        look_up(method)
    if design is not None or camera is not None or (session and not (from_chart or chart_profile.only_chart(session))):
        calibration = calibrate(
            design=design,
            camera=camera,
            session=session,
            filter=filter,
            illuminants=illuminants,
            reflectances=reflectances,
            correction=method,
            formula=formula,
            grid=grid,
            most_lights=2 if file.format == "dcp" else 1,
        )
        return _from_curves(file, calibration, model or model_name(calibration.sensor, session), correction is None)
    if (reflectances, grid) != (None, None) or not isinstance(filter, str | None) or (filter and session is None):
        raise InputError(
            "A profile straight from a chart takes no --reflectances or --grid, and --filter only as a session's."
        )
    lights = [] if illuminants is None else as_sources(illuminants)
    if image is not None:
        patches = chart_profile.chart_in_image(image, chart, reference, corners, linear, mosaic)
    elif responses is not None:
        patches = chart_profile.chart_in_table(responses, chart, reference)
    else:
        assert session is not None
        patches = chart_profile.chart_in_session(session, filter)
        lights = session_lights(session, lights, named_too=False)
    patches = replace(patches.visible(), camera=model or patches.camera)
    return _from_chart(file, patches, lights, method, as_formula(formula or "1976"), correction is None)


def _from_curves(file: ProfileFile, calibration: Calibration, model: str, with_advice: bool) -> Profile:
    problem, lights, channels = calibration.problem, calibration.lights, calibration.channels
    require_three(channels)
    order = rgb_order(channels, problem.wavelength_nm, lights[0].weights, "A profile")
    if file.format == "dcp":
        if not problem.is_camera or len(calibration.shots) > 1:
            raise InputError(
                "A .dcp is for one exposure of a camera. For a scanner or several shots, write .icc, .clf or .cube."
            )
        peaks = problem.sensor.values.max(axis=0)
        if np.ptp(peaks) < _EQUAL_PEAKS * peaks.max() and not is_a_sessions(problem.sensor):
            warnings.warn(
                "The channels all peak at the same height, so they seem to have been scaled one by one. Colours will "
                "be right after a white balance on grey, but a converter's temperature scale and presets will be off.",
                CalibWarning,
                stacklevel=3,
            )
    through = "" if calibration.shots == ("open",) else f" with {', '.join(calibration.shots)}"
    under = " and ".join(light.name for light in lights)
    transforms = [Transform(light, order, file.aces) for light in lights]
    read_back, notes = file.write(transforms, model, f"{through}, {under}", calibration.simulated)

    def errors(maps: Iterable[Mapped]) -> tuple[DeltaE, DeltaE]:
        score = problem.score(calibration.filters, [cast(Correction, _InDeviceOrder(each, order)) for each in maps])
        return summarise(score.errors, problem.formula), summarise(score.pixel_errors, problem.formula)

    def anchored() -> DeltaE:
        return errors(Transform(light, order, file.aces).safe.apply for light in calibration.refitted(_BEST))[0]

    patch_errors, pixel_errors = errors(read_back)
    notes = [*calibration.notes, _order_note(channels, order), *notes]
    notes.append(f"The error is predicted without noise for {problem.samples.label}, under {under}.")
    return Profile(
        file.path,
        file.format,
        calibration.simulated,
        tuple(notes),
        patch_errors,
        correction=lights[0].correction.method,
        model=printable(model),
        pixel_delta_e=None if problem.budget is None else pixel_errors,
        anchored_delta_e=_if_possible(anchored) if with_advice and not transforms[0].needs_table else None,
    )


def _from_chart(
    file: ProfileFile,
    patches: chart_profile.MeasuredChart,
    lights: Sequence[SpectraLike],
    method: str | None,
    formula: Formula,
    with_advice: bool,
) -> Profile:
    given = load_each(lights, quantity="power") if lights else []
    if sum(map(len, given)) > 1:
        raise InputError("A chart was seen under one light. Name that with --illuminants, or none.")
    require_three(patches.channels)
    samples = chart_profile.chart_samples(patches, given[0] if given else None, formula)
    light, held_out = samples.fit(method or DEFAULT_CORRECTION)
    samples.require_credible(held_out, light.correction.method)
    order = named_rgb_order(patches.channels) or [0, 1, 2]
    simulated = patches.simulated or any(spectra.simulated for spectra in (patches.chart.reflectances, *given))
    model, under = patches.camera or UNNAMED, f" under {light.name}" * bool(given)
    (read_back,), notes = file.write([Transform(light, order, file.aces)], model, f", from a chart{under}", simulated)
    if file.format == "dcp" and not given:
        notes.append("A raw converter will call that light 5000 K, whatever it was. Set the white balance on a grey.")
    notes.append("The error is cross-validated: each patch is scored by a correction that was fitted without it.")
    fitted = read_back(light.responses[:, order])
    by_the_file = fitted - light.correction.apply(light.responses)
    return Profile(
        file.path,
        file.format,
        simulated,
        (*samples.notes(light.correction), _order_note(patches.channels, order), *notes),
        samples.delta_e(held_out + by_the_file),
        cross_validated=True,
        correction=light.correction.method,
        model=printable(model),
        fitted_delta_e=samples.delta_e(fitted),
        anchored_delta_e=_if_possible(lambda: samples.delta_e(samples.fit(_BEST)[1])) if with_advice else None,
    )


@dataclass(frozen=True)
class _InDeviceOrder:
    """What a file does, with the one method of a correction that scoring needs."""

    mapped: Mapped
    order: list[int]

    def apply(self, responses: Array) -> Array:
        return self.mapped(responses[..., self.order])


def _if_possible(errors: Callable[[], DeltaE]) -> DeltaE | None:
    """Samples that suffice for a matrix may be too few, or too alike, for more."""
    with suppress(InputError, MeasurementError):
        return errors()
    return None


def _order_note(channels: Sequence[str], order: list[int]) -> str:
    return f"Red, green and blue are {', '.join(channels[index] for index in order)}."
