"""Taking a block's readings and committing each as it arrives."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from calib.errors import DeviceError
from calib.files.session.codec import encode
from calib.files.session.tables import BlockDone, Reading
from calib.measurement.cautions import warn_of_mosaic
from calib.measurement.engine.metering import find_exposure, level
from calib.measurement.engine.procedure import Procedure
from calib.measurement.engine.record import Record, linear_frame, stated_by
from calib.measurement.engine.rig import Rig
from calib.measurement.engine.steps import Block, Step
from calib.watching import FrameTaken, SpectrumTaken, surroundings
from designs.spectra import Quantity, Spectra
from drivers.frames.frame import Frame
from drivers.protocols import Capture, ReflectanceMeter, SpectrumReading

_MARKED_TIME_TOLERANCE = 0.16
"""A marked shutter time is up to 13% from the true one; a dial that is a third of a stop out, 26%."""
_UNIFORM_SHARE = 0.99
"""A black or clipped frame with this share of its samples alike can truly repeat: the rest may be defective pixels."""
_BLACK_LEVEL = 0.1
"""Of full scale: more than any black level that a file leaves unstated."""


@dataclass(frozen=True)
class Exposed:
    """A frame on its way into the session. `mistimed` says so if its file states another time than was set."""

    path: Path
    exposure_s: float
    clock_s: float
    settings: dict[str, Any]
    mistimed: str | None


class Acquisition:
    """One attempt at the remaining blocks of a run."""

    def __init__(self, procedure: Procedure[Any], record: Record, rig: Rig, scratch: Path) -> None:
        self._procedure, self._record, self._rig, self._scratch = procedure, record, rig, scratch
        done = record.session.blocks_done(record.run)
        self._exposures_s = dict(done[-1].exposures_s) if done else {}
        self._attempt = record.session.count_readings(record.run.id)
        self._has_warned = False
        # A person may offer the last file again when a block is repeated; a connected camera has no such reason.
        self._last_pixels = None if "camera" in rig.by_hand else record.session.last_frame_settings().get("pixels_crc")

    def run(self, block: Block) -> Iterator[int]:
        """Take a block's readings, yielding how many more of its steps are done."""
        return self._each(block.name, block.steps)

    def _each(self, block: str, steps: Sequence[Step]) -> Iterator[int]:
        for step in steps:
            self.take(block, step)
            yield 1

    def take(self, block: str, step: Step) -> None:
        rig = self._rig
        rig.arrange(step.scene)
        if step.action in ("spectrum", "reflectance"):
            self._store_spectrum(block, step, *self._read_spectrum(step))
        elif step.action == "frame":
            self._frame(block, step, self._wanted_s(step))
        else:
            self._meter(block, step)

    def complete(self, block: Block) -> None:
        run_id = self._record.run.id
        done = BlockDone(run_id=run_id, block=block.name, attempt=self._attempt, exposures_s=dict(self._exposures_s))
        self._record.session.add(done)

    def _wanted_s(self, step: Step) -> float:
        base_s = self._exposures_s[step.exposure] if isinstance(step.exposure, str) else step.exposure
        shortest_s, longest_s = self._rig.camera.exposure_range_s()
        # A series around a metered time stops at the camera's limits; the user's own time is refused beyond them.
        return min(max(base_s * step.scale, shortest_s), longest_s) if step.scale != 1 else base_s

    def _meter(self, block: str, step: Step, first_s: float | None = None) -> None:
        name, range_s = str(step.exposure), self._rig.camera.exposure_range_s()
        self._exposures_s[name] = find_exposure(
            partial(self._probe, block, step),
            range_s,
            step.scale,
            at_most_s=self._exposures_s.get(name),
            first_s=first_s,
        )

    def _probe(self, block: str, step: Step, wanted_s: float) -> tuple[float, float]:
        true_s, frame = self._frame(block, step, wanted_s)
        return true_s, level(frame.region(self._record.setup.camera.region))

    def _frame(self, block: str, step: Step, wanted_s: float) -> tuple[float, Frame]:
        camera, clock = self._rig.camera, self._rig.clock
        surroundings.get().check_stop()
        set_s = camera.set_exposure(wanted_s)
        started_s = clock.now_s()
        capture = camera.capture(self._scratch)
        exposed, frame = self._examine(step, capture, set_s, (started_s + clock.now_s()) / 2)
        self._store(block, step, exposed, frame)
        return exposed.exposure_s, frame

    def _examine(self, step: Step, capture: Capture, set_s: float, clock_s: float) -> tuple[Exposed, Frame]:
        frame = linear_frame(capture.path, self._record.setup)
        self._procedure.admit(self._record, step.role, capture.path)
        if step.scene.target != "dark":
            self._has_warned = self._has_warned or warn_of_mosaic(frame)
        true_s, mistimed = capture.exposure_s or frame.exposure_s or set_s, None
        if frame.exposure_s and abs(frame.exposure_s / true_s - 1) > _MARKED_TIME_TOLERANCE:
            mistimed = (
                f"The camera was set to {true_s:.4g} s, but {capture.path.name} says {frame.exposure_s:.4g} s. "
                "Put the camera in manual mode, and set the time asked for."
            )
        settings = {"iso": None, **capture.settings, **stated_by(frame), "simulated": frame.simulated}
        settings["pixels_crc"] = zlib.crc32(np.ascontiguousarray(frame.data).data)
        return Exposed(capture.path, true_s, clock_s, settings, mistimed), frame

    def _is_stale(self, step: Step, exposed: Exposed, before: Exposed | None = None) -> bool:
        """Whether a frame has the very pixels of the one before, which noise rules out for a new exposure."""
        if exposed.settings["pixels_crc"] != (before.settings["pixels_crc"] if before else self._last_pixels):
            return False
        frame = linear_frame(exposed.path, self._record.setup)
        for plane in frame.planes():
            usual = np.median(plane.samples)
            is_black = usual - plane.black_level < _BLACK_LEVEL * frame.full_scale
            is_clipped = usual >= plane.clip_level and step.scene.target != "dark"
            if not (is_black or is_clipped) or np.mean(plane.samples == usual) < _UNIFORM_SHARE:
                return True
        return False

    def _store(self, block: str, step: Step, exposed: Exposed, frame: Frame | None = None) -> None:
        """A burst comes without its decoded frames, which would not all fit in memory."""
        if self._is_stale(step, exposed):
            raise DeviceError(
                "The camera gave the same frame twice, pixel for pixel, so it took no new one. It was not stored. "
                "Check the camera's trigger mode, and that its timeout is longer than the exposure time "
                f"({exposed.exposure_s:.3g} s)."
            )
        file, sha256 = self._record.session.keep_file(exposed.path)
        content = {"exposure_s": exposed.exposure_s, "file": file, "sha256": sha256}
        settings = self._commit(block, step, exposed.clock_s, exposed.settings, **content).settings
        self._last_pixels = settings["pixels_crc"]
        if (around := surroundings.get()).listeners:
            setup = self._record.setup
            frame = frame or linear_frame(exposed.path, setup)
            around.emit(FrameTaken(step.role, step.subject, frame, exposed.exposure_s, setup.camera.region, settings))
        if self._scratch in exposed.path.parents:
            exposed.path.unlink()
        if exposed.mistimed:
            raise DeviceError(exposed.mistimed)

    def _read_spectrum(self, step: Step) -> tuple[SpectrumReading, float]:
        radiometer, clock = self._rig.radiometer, self._rig.clock
        started_s = clock.now_s()
        if step.action == "reflectance":
            found = cast(ReflectanceMeter, radiometer).measure_reflectance()
        else:
            found = radiometer.measure()
        return found, (started_s + clock.now_s()) / 2

    def _store_spectrum(self, block: str, step: Step, found: SpectrumReading, clock_s: float) -> None:
        quantity: Quantity = "reflectance" if step.action == "reflectance" else "power"
        spectrum = Spectra(found.wavelength_nm, found.values, (step.subject,), quantity, "the radiometer")
        reading = self._commit(block, step, clock_s, {**found.settings, "unit": found.unit}, spectrum=encode(spectrum))
        surroundings.get().emit(SpectrumTaken(step.role, step.subject, spectrum, reading.settings))

    def _commit(self, block: str, step: Step, clock_s: float, settings: dict[str, Any], **content: Any) -> Reading:
        rig = self._rig
        simulated = bool(settings.pop("simulated", False)) or rig.simulated
        reading = Reading(
            run_id=self._record.run.id,
            block=block,
            attempt=self._attempt,
            role=step.role,
            subject=step.subject,
            clock_s=clock_s,
            simulated=simulated,
            devices=rig.identities,
            settings=encode({**rig.state, **settings}),
            **content,
        )
        return self._record.session.add(reading)
