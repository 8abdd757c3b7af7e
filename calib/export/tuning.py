"""What an image pipeline is tuned with: white-balance gains, colour matrices, the white locus and shading."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.export.calibration import Calibration, UnderLight, calibrate
from calib.export.common import creator, measured_lights, model_name, output_format, require_one, rgb_order
from calib.export.shading import Shading, parse_cells, session_shading
from calib.export.writers.transform import Transform
from calib.files.atomic import write_atomic
from calib.files.data.temperatures import temperature_light
from calib.files.display import Plotted
from calib.files.formats.load import SpectraLike
from calib.files.icc import adaptation
from calib.files.sections import Block, Picture, Table
from calib.files.session.codec import encode
from calib.files.spreadsheet import workbook_bytes
from calib.filter_design.inputs import Sources
from calib.measurement.bench.file import OPEN
from designs.colorimetry import DeltaE, Formula, band_widths, summarise, xyz_weights
from designs.corrections.fit import term_count
from designs.corrections.method import Training
from designs.resampling import Grid, resample
from designs.spectra import Array, Spectra
from designs.temperature import MOST_DUV, nearest_black_body

_USUAL_LIGHTS = ("A", "FL11", "D50", "D65")
_LOCUS_K = (*range(2000, 5000, 250), *range(5000, 10_001, 500))
_BLEND_K = (4000, 5000)
"""Below is a black body and above is daylight; between, one passes into the other, as in ANSI/IES TM-30."""


@dataclass(frozen=True, eq=False)
class TunedLight:
    """The settings for one light.

    Attributes:
        cct_k: The correlated colour temperature; None for a light that is too far from white to have one.
        gains: For red, green and blue, with 1 for green: what makes a grey neutral.
        ccm: Shape (3, 3): takes a column of white-balanced RGB to linear sRGB. Its rows sum to 1.
        delta_e: Of that matrix, under the light, on the samples that it was fitted to.
    """

    name: str
    cct_k: float | None
    gains: Array
    ccm: Array
    delta_e: DeltaE
    r_over_g: float
    b_over_g: float


@dataclass(frozen=True)
class LocusPoint:
    """What the camera reads for a grey under a black body or daylight."""

    cct_k: float
    r_over_g: float
    b_over_g: float


@dataclass(frozen=True, eq=False)
class Tuning(Plotted):
    """A camera's tuning data, as it was written to `path`. `channels` are its red, green and blue."""

    drawn_by = "calib.export.tuning_plot:draw_tuning"

    path: Path
    format: str
    camera: str
    channels: tuple[str, ...]
    lights: tuple[TunedLight, ...]
    locus: tuple[LocusPoint, ...]
    shading: Shading | None
    simulated: bool
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {"path": str(self.path), "format": self.format} | self._contents()

    def _contents(self) -> dict[str, Any]:
        contents = {name: getattr(self, name) for name in ("camera", "channels", "simulated", "notes")}
        contents |= {"lights": [*map(asdict, self.lights)], "locus": [*map(asdict, self.locus)]}
        return dict(encode(contents | ({} if self.shading is None else {"shading": asdict(self.shading)})))

    def sections(self) -> Iterable[Block]:
        yield f"Wrote {self.path} for {self.camera}."
        rows: list[Sequence[str]] = []
        for light in self.lights:
            first, *rest = (" ".join(f"{value:+.3f}" for value in row) for row in light.ccm)
            figures = (*light.gains[::2], light.delta_e.mean, light.delta_e.max)
            red, blue, mean, most = (f"{value:.{places}f}" for value, places in zip(figures, (3, 3, 2, 2), strict=True))
            rows.append((light.name, f"{light.cct_k:.0f}" if light.cct_k else "none", red, blue, first, mean, most))
            rows += [("", "", "", "", row, "", "") for row in rest]
        mean = f"Mean ΔE {self.lights[0].delta_e.formula}"
        yield Table("", ("Light", "CCT (K)", "R gain", "B gain", "Matrix to linear sRGB", mean, "Max"), rows)
        if (shading := self.shading) is not None:
            tint = np.abs(np.array([shading.r_over_g, shading.b_over_g]) - 1).max()
            yield (
                f"Shading, in {shading.columns} x {shading.rows} cells: the dimmest has {shading.lens.min():.0%} of "
                f"the brightest's light, and R/G or B/G moves by up to {tint:.1%}."
            )
        yield from self.notes
        yield Picture("The white locus, each matrix's error, and any shading", self.plot)


def export_tuning(
    out: Path | str,
    *,
    camera: SpectraLike | None = None,
    session: Path | str | None = None,
    filter: SpectraLike | None = None,
    illuminants: Sources | None = None,
    reflectances: SpectraLike | None = None,
    correction: str | None = None,
    formula: str | int | None = None,
    grid: Grid = None,
    shading_grid: str = "17x13",
    model: str | None = None,
    overwrite: bool = False,
) -> Tuning:
    """Write each light's gains and matrix, the white locus, and a session's shading, to `.json` or `.xlsx`.

    Args:
        illuminants: Spectra, temperatures such as `3200K`, or the names of a session's lights. By default all of the
            session's lights, or else A, FL11, D50 and D65.
        correction: A method that gives a matrix; `white-preserving` by default.
        shading_grid: The cells across and down.
    """
    format = output_format(out, {".json": "json", ".xlsx": "xlsx"}, overwrite, camera, filter, reflectances)
    require_one(camera=camera, session=session)
    cells = parse_cells(shading_grid)
    if correction is not None and term_count(correction, 3) != 3:
        raise InputError(
            f"Tuning data holds a 3 x 3 matrix, which the {correction} correction is not. Use "
            "perceptual:white-preserving, or write .icc, .clf or .cube with `calib export profile`."
        )
    calibration = calibrate(
        design=None,
        camera=camera,
        session=session,
        filter=filter,
        illuminants=illuminants or (measured_lights(session) if session else None) or _USUAL_LIGHTS,
        reflectances=reflectances,
        correction=correction,
        formula=formula,
        grid=grid,
        most_lights=None,
    )
    problem, first = calibration.problem, calibration.lights[0]
    order = rgb_order(calibration.channels, problem.wavelength_nm, first.weights, "Tuning data")
    channels = [calibration.channels[index] for index in order]
    slot = filter if isinstance(filter, str) else OPEN if filter is None else calibration.shots[0]
    shading = None if session is None else session_shading(session, slot, channels, *cells)
    notes = [
        f"Each matrix is {first.correction.method}, fitted to and scored on {problem.samples.label}. It keeps the "
        "white, and adapts it to D65 by the Bradford transform.",
        f"The locus is of black bodies up to {_BLEND_K[0]} K and of daylight from {_BLEND_K[1]} K, blended between.",
        "Shading needs a session with flats: `calib measure flat`."
        if shading is None
        else "Shading holds for the lens, aperture and light of the flats, and includes any unevenness of that light.",
    ]
    ccts = [_cct_k(part[name]) for part in problem.given["illuminants"] for name in part.names]
    result = Tuning(
        Path(out),
        format,
        model or model_name(problem.sensor, session),
        tuple(channels),
        tuple(
            _tuned(light, cct_k, order, problem.formula) for light, cct_k in zip(calibration.lights, ccts, strict=True)
        ),
        _locus(calibration, order),
        shading,
        calibration.simulated or (shading is not None and shading.simulated),
        tuple(notes),
    )
    if format == "json":
        text = json.dumps({"creator": creator()} | result._contents(), indent=1, ensure_ascii=False) + "\n"
        write_atomic(out, text, overwrite=overwrite)
    else:
        from calib.files.plotting import png_bytes

        write_atomic(out, workbook_bytes(_sheets(result), png_bytes(result.plot())), overwrite=overwrite)
    return result


def _cct_k(light: Spectra) -> float | None:
    """From the whole of the light, not just the part on the working grid."""
    known = ~np.isnan(light.values[:, 0])
    kelvin, duv = nearest_black_body(xyz_weights(light.wavelength_nm[known], light.values[known, 0]).sum(axis=0))
    return kelvin if duv <= MOST_DUV else None


def _tuned(light: UnderLight, cct_k: float | None, order: list[int], formula: Formula) -> TunedLight:
    import colour

    srgb = colour.RGB_COLOURSPACES["sRGB"]
    srgb_to_xyz = colour.normalised_primary_matrix(srgb.primaries, srgb.whitepoint)
    matrix, white = Transform(light, order).invertible_matrix, light.neutral[order] / light.neutral[order[1]]
    ccm = np.linalg.solve(srgb_to_xyz, adaptation(light.white_xyz, srgb_to_xyz.sum(axis=1)) @ matrix)
    errors = Training(light.responses, light.xyz, light.white_xyz, formula).errors(light.responses[:, order] @ matrix.T)
    return TunedLight(light.name, cct_k, 1 / white, ccm, summarise(errors, formula), float(white[0]), float(white[2]))


def _locus(calibration: Calibration, order: list[int]) -> tuple[LocusPoint, ...]:
    problem = calibration.problem
    nm = problem.wavelength_nm
    channels = problem.sensor.values[:, order] * (problem.curves(calibration.filters)[0] * band_widths(nm))[:, None]

    def power(name: str) -> Array:
        """At a luminance of 1."""
        light = temperature_light(name)
        assert light is not None
        values = resample(light, nm, outside="zero").values[:, 0]
        return np.asarray(values / (values @ xyz_weights(nm, np.ones(nm.size))[:, 1]))

    points = []
    for kelvin in _LOCUS_K:
        share = float(np.interp(kelvin, _BLEND_K, (0, 1)))
        red, green, blue = ((1 - share) * power(f"{kelvin}K") + (share and share * power(f"D{kelvin}K"))) @ channels
        points.append(LocusPoint(float(kelvin), float(red / green), float(blue / green)))
    return tuple(points)


def _sheets(result: Tuning) -> dict[str, list[Sequence[object]]]:
    errors = [f"ΔE {result.lights[0].delta_e.formula} {name}" for name in ("mean", "95%", "max")]
    ccm = [f"ccm {out} from {source}" for out in "RGB" for source in "RGB"]
    sheets: dict[str, list[Sequence[object]]] = {
        "Lights": [
            ("Light", "CCT (K)", "R gain", "G gain", "B gain", *ccm, *errors),
            *(
                (it.name, it.cct_k, *it.gains, *it.ccm.flat, it.delta_e.mean, it.delta_e.p95, it.delta_e.max)
                for it in result.lights
            ),
        ],
        "Locus": [("CCT (K)", "R/G", "B/G"), *((it.cct_k, it.r_over_g, it.b_over_g) for it in result.locus)],
    }
    if (shading := result.shading) is not None:
        tables = {f"{name} gain": gains for name, gains in shading.gains.items()}
        tables |= {"Lens": shading.lens, "R over G": shading.r_over_g, "B over G": shading.b_over_g}
        for title, table in tables.items():
            sheets[title] = [("y \\ x", *shading.x), *((y, *row) for y, row in zip(shading.y, table, strict=True))]
    sheets["Notes"] = [(line,) for line in (f"{result.camera}, written by {creator()}", *result.notes)]
    return {title + " (simulated)" * result.simulated: rows for title, rows in sheets.items()}
