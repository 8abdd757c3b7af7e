"""A scan from its options to its result, wherever the frames come from."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.formats.design_file import SavedDesign
from calib.files.formats.load import SpectraLike, load_spectra
from calib.filter_design.acceptance.signing import design_checksum
from calib.measurement.charts.definition import Chart
from calib.measurement.engine.steps import require_count
from calib.measurement.matching import pedestal_caution
from calib.progress import Progress
from calib.scanning.batch import Batch
from calib.scanning.colouring import Colouring, colouring_for
from calib.scanning.from_chart import cost_of_no_flats, fit_to_chart
from calib.scanning.picture import in_parallel
from calib.scanning.pipeline import Pipeline, SeenChart
from calib.scanning.reflectance import Estimator, training_samples
from calib.scanning.result import Scan
from calib.scanning.shot import FrameReader
from calib.scanning.sources import ObjectFiles, ShotFiles
from calib.scanning.spaces import require_space, space_named
from calib.scanning.writing import Finish
from calib.version import __version__
from designs.corrections.table import look_up
from designs.spectra import Array

_NOISE_WITHOUT_FLATS = 0.01
"""Of the white: that of a pixel with 10,000 electrons."""
_MIDDLE_GREY_NOISE = 0.5
"""A typical sample is a quarter as bright as the white, and so has half its shot noise."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """The options of `scan`, which says what each means. `source` is the design as it was given."""

    source: SavedDesign | Path | str | None
    design: SavedDesign | None
    session: Path | None
    out: Path
    reader: FrameReader
    space: str
    viewing: SpectraLike | None
    cube: bool
    reflectances: SpectraLike | None
    repeats: int
    from_chart: bool
    correction: str | None
    chart: Chart
    corners: str | None
    ppi: float | None
    overwrite: bool

    def __post_init__(self) -> None:
        """Whatever can be refused before a frame is taken or read."""
        require_space(self.space)
        require_count("--repeats", self.repeats, 1)
        if self.ppi is not None and not 1 <= self.ppi <= 1e6:
            raise InputError(f"--ppi must be between 1 and 1,000,000, not {self.ppi:g}.")
        if self.correction is not None:
            look_up(self.correction)
            if not self.from_chart:
                raise InputError("--correction goes with --from-chart. A design has its own.")
        if self.reflectances is not None and (self.from_chart or not self.cube):
            raise InputError("--reflectances are what a --cube is learnt from. With --from-chart, that is the chart.")
        if self.viewing is not None and self.design is None:
            load_spectra(self.viewing, quantity="power")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out} is a file. Give --out a folder, in which each object gets its image.")

    def run(
        self,
        shots: Sequence[ShotFiles],
        objects: Sequence[ObjectFiles],
        progress: Progress,
        *,
        charts: Sequence[ObjectFiles] = (),
        notes: Sequence[str] = (),
    ) -> Scan:
        """`charts` are searched for the chart in place of the objects, and get no image."""
        progress("Preparing darks and flats", 0, 1)
        self.out.mkdir(parents=True, exist_ok=True)
        pipeline = Pipeline.prepare(shots, objects, self.reader)
        seen, errors, notes = None, None, list(notes)
        if self.from_chart:
            seen = self._chart(pipeline, charts or objects, required=True)
            assert seen is not None
            fit = fit_to_chart(pipeline, seen, self._chart_light(), self.correction or "perceptual", self.cube)
            pipeline, colouring, estimator, errors = fit.pipeline, fit.colouring, fit.estimator, fit.cross_validated
        else:
            colouring = colouring_for(self.design, self.session, self.viewing, [shot.live for shot in pipeline.shots])
            pipeline, estimator = pipeline.taking(colouring), None
            if pipeline.without_flats and (seen := self._chart(pipeline, objects, required=self.corners is not None)):
                pipeline = pipeline.white_from_chart(seen, colouring)
            elif pipeline.without_flats:
                pipeline = pipeline.white_from_highlights(objects, colouring)
            if self.cube:
                samples = training_samples(self.design, self.reflectances)
                estimator = Estimator.of_curves(colouring, samples, _noise(pipeline, self.repeats))
        cautions = [cost_of_no_flats(pipeline, seen, colouring)] if pipeline.without_flats else []
        cautions += {caution for shot in pipeline.shots if not shot.darks and (caution := pedestal_caution(shot.like))}
        for caution in cautions:
            warnings.warn(caution, CalibWarning, stacklevel=1)

        notes.append(f"The {colouring.correction.method} correction is {colouring.origin}.")
        if not (pipeline.without_flats or self.from_chart) and colouring.card is None:
            notes.append(f"The white card is taken to reflect {self.reader.setup.chart.white_reflectance:.1%}.")
        if errors is not None:
            notes.append(
                f"Cross-validated, with each patch left out of the fit, the chart's mean ΔE {errors.formula} is "
                f"{errors.mean:.2f} and its largest {errors.max:.2f}. Other materials may be further off."
            )
        if seen is not None:
            notes.append(
                f"The white comes from the greys of {seen.item.name}. " * bool(pipeline.without_flats)
                + seen.chart.statement
            )
        if colouring.observer != "1931":
            notes.append(
                f"The colours are for the design's {colouring.observer} observer, though profiles assume 1931."
            )
        notes += [estimator.statement] if estimator else []
        space = space_named(self.space, colouring.white_xyz)
        finish = Finish(colouring.correction, space, estimator, None if self.ppi is None else (self.ppi, self.ppi))
        settings = self._settings(shots, pipeline, colouring, estimator) | {"cautions": cautions}
        simulated = colouring.simulated or any(shot.like.simulated for shot in pipeline.shots)
        progress("Preparing darks and flats", 1, 1)
        images, failed = Batch(pipeline, finish, settings, self.out, self.overwrite, simulated).run(objects, progress)
        if any(image.filled for image in images):
            notes.append("Where a shifted shot did not see the border, its channels are estimated from the others.")
        return Scan(
            tuple(images),
            failed,
            space.key,
            colouring.viewing.names[0],
            tuple(notes),
            tuple(cautions),
            simulated or any(image.simulated for image in images),
            errors,
            estimator.held_out_rms if estimator else None,
        )

    def _chart_light(self) -> SpectraLike | None:
        """With a design and a chart's spectra, the design's light."""
        if self.viewing is not None or self.design is None or not self.chart.has_spectra:
            return self.viewing
        return self.design.target_light or self.design.lights.pick(self.design.lights.names[:1])

    def _chart(self, pipeline: Pipeline, objects: Sequence[ObjectFiles], *, required: bool) -> SeenChart | None:
        seen = pipeline.find_chart(objects, self.chart, self.corners, everywhere=required)
        if seen is None and required:
            raise MeasurementError(
                f"No {self.chart.name} was found among the objects. Capture it through every shot, with 'chart' in "
                "the frames' names. Name another chart with --chart, or place it with --corners."
            )
        return seen

    def _settings(
        self, shots: Sequence[ShotFiles], pipeline: Pipeline, colouring: Colouring, estimator: Estimator | None
    ) -> dict[str, Any]:
        def on_record(at: int) -> dict[str, Any]:
            files, shot = shots[at], pipeline.shots[at]
            frames = {role: [file.on_record() for file in getattr(files, role)] for role in ("darks", "flats")}
            return {
                "name": shot.name,
                **frames,
                "white_dn": _rounded(shot.white_dn),
                "mix": _rounded(pipeline.mixes[at]),
            }

        source, correction = self.source, colouring.correction.stored()
        file = Path(source).name if isinstance(source, Path | str) else None
        return {
            "software": f"calib {__version__}",
            "design": None if source is None else {"file": file, "sha256": design_checksum(source)},
            "correction": correction | {"matrix": _rounded(np.array(correction["matrix"])), "origin": colouring.origin},
            "viewing": colouring.viewing.names[0],
            "observer": colouring.observer,
            "space": self.space.lower(),
            "ppi": self.ppi,
            "cube": estimator and estimator.statement,
            "camera": self.reader.setup.camera.model_dump(include={"mosaic", "linear", "white_level"}),
            "shots": list(in_parallel(on_record, range(len(shots)))),
        }


def _rounded(values: Array) -> Any:
    """To digits that the last bits of a sum cannot change, so that a repeated run finds its own record."""
    return np.vectorize(lambda value: float(f"{value:.7g}"))(values).tolist()


def _noise(pipeline: Pipeline, repeats: int) -> Array:
    """In each of the picture's channels, for a typical sample."""
    at_white = [
        np.full(len(mix), _NOISE_WITHOUT_FLATS) if shot.noise is None else np.linalg.norm(mix * shot.noise, axis=1)
        for shot, mix in zip(pipeline.shots, pipeline.mixes, strict=True)
    ]
    return np.asarray(_MIDDLE_GREY_NOISE * np.concatenate(at_white) / math.sqrt(repeats))
