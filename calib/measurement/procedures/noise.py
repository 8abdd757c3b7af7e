"""Noise by photon transfer (EMVA 1288, method I: constant light, varied exposure time)."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.files.atomic import write_atomic
from calib.measurement.engine.procedure import Files, Procedure, Supplied
from calib.measurement.engine.record import Record
from calib.measurement.engine.runner import bench_for, perform
from calib.measurement.engine.steps import Arrangement, Block, Step, meter, require_count
from calib.measurement.noise.analyse import noise_from_frames
from calib.measurement.noise.folder import frames_in_folder
from calib.measurement.noise.result import NoiseResult
from calib.progress import Progress, silent

_METERED_LEVEL = 0.5
_BEYOND_SATURATION = (2.4, 3.0, 4.0, 5.5, 8.0)
"""Further multiples of the metered time, which saturate the weaker channels."""


@dataclass(frozen=True)
class MeasureNoise(Procedure[NoiseResult]):
    name = "noise"
    activity = "Measuring noise"
    levels: int = 16
    frames: int = 8

    def __post_init__(self) -> None:
        require_count("--levels", self.levels, 6)
        require_count("--frames", self.frames, 3)

    def blocks(self) -> list[Block]:
        scales = [0.02, *np.linspace(0, 1 / _METERED_LEVEL, self.levels)[1:].tolist(), *_BEYOND_SATURATION]
        half_full = min(scales, key=lambda scale: abs(scale - 1))
        blocks = [Block("Meter the white", [meter(Arrangement("white"), "white", _METERED_LEVEL)])]
        for role, scene in (("flat", Arrangement("white")), ("dark", Arrangement("dark"))):
            for number, scale in enumerate(scales, 1):
                step = Step("frame", role, scene, exposure="white", scale=scale)
                blocks.append(
                    Block(f"{role.title()}s: level {number}", [step] * (self.frames if scale == half_full else 2))
                )
        return blocks

    def supplied(self, files: list[Path]) -> list[Supplied]:
        return [
            Supplied("dark" if dark else "flat", path, exposure_s=exposure_s)
            for folder in files
            for path, dark, exposure_s in frames_in_folder(folder)
        ]

    def analyse(self, record: Record) -> NoiseResult:
        frames = [
            (record.session.frame_path(reading), reading.role == "dark", reading.exposure_s)
            for reading in record.select("flat") + record.select("dark")
        ]
        result = noise_from_frames(frames, region=record.setup.camera.region, mosaic=record.setup.camera.mosaic)
        record.keep("noise", "", result.to_json())
        write_atomic(record.session.folder / "noise.json", json.dumps(result.to_json()) + "\n", overwrite=True)
        return result


def measure_noise(
    session: Path | str,
    *,
    bench: Path | str | None = None,
    files: Files | None = None,
    levels: int = MeasureNoise.levels,
    frames: int = MeasureNoise.frames,
    resume: bool = False,
    progress: Progress = silent,
) -> NoiseResult:
    """Measure gain, dark noise, saturation and nonuniformity, and write `noise.json` in the session.

    Pairs of frames are taken at `levels` exposure times up to saturation, and `frames` of them at half saturation.
    """
    return perform(MeasureNoise(levels, frames), session, bench_for(bench, files), files, resume, progress)
