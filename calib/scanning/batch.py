"""Object after object into a folder: each whole or absent, and none made twice."""

import hashlib
import json
import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from calib.errors import CalibWarning, InputError, MeasurementError
from calib.files.atomic import require_free
from calib.progress import Progress
from calib.scanning.picture import Picture, in_parallel
from calib.scanning.pipeline import Pipeline
from calib.scanning.result import ScannedImage
from calib.scanning.sources import ObjectFiles
from calib.scanning.writing import Counts, Finish, cube_paths, write_picture
from drivers.frames.memory import memory_errors

FRINGES_SHOW_PX = 0.4
"""The misregistration from which a sharp edge has a coloured rim."""
_WORTH_A_WARNING = 0.01
"""The share of an image's pixels. Noise and sharp edges put a few out of gamut, or unlike the samples, in any image."""
_CREDIBLE_RESPONSE = (-0.005, 1.5)
"""Of the white, for a channel's median over an image. No object is darker than black, and brighteners add less."""


@dataclass(frozen=True)
class Batch:
    """`settings` are all that decides an image besides its own frames. They go into its record."""

    pipeline: Pipeline
    finish: Finish
    settings: dict[str, Any]
    out: Path
    overwrite: bool
    simulated: bool

    def run(self, objects: Sequence[ObjectFiles], progress: Progress) -> tuple[list[ScannedImage], dict[str, str]]:
        """The images, and why each other object has none."""
        images, failed = [], {}
        for done, item in enumerate(objects):

            def advance(share: float, done: int = done) -> None:
                progress("Scanning", done + share, len(objects))

            advance(0)
            try:
                images.append(self._image(item, advance))
            except (InputError, MeasurementError) as error:
                failed[item.name] = str(error)
            except OSError as error:
                failed[item.name] = f"{error.filename or self.out}: {error.strerror or error}."
            except MemoryError:
                failed[item.name] = "The computer ran out of memory. Close other programs."
            else:
                for caution in images[-1].cautions:
                    warnings.warn(caution, CalibWarning, stacklevel=1)
        progress("Scanning", len(objects), len(objects))
        return images, failed

    @memory_errors()
    def _image(self, item: ObjectFiles, advance: Callable[[float], None]) -> ScannedImage:
        if item.fault is not None:
            raise InputError(item.fault)
        names = [shot.name for shot in self.pipeline.shots]
        frames = in_parallel(lambda own: [file.on_record() for file in own], item.frames)
        inputs = json.loads(json.dumps(self.settings | {"frames": dict(zip(names, frames, strict=True))}))
        mark = f"Scan {hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]}."
        path = self.out / f"{item.name}.tif"
        others = cube_paths(path) if self.finish.estimator else []
        if not self.overwrite:
            earlier = _record_in(path)
            if earlier.get("inputs") == inputs and all(other.is_file() for other in others):
                return _described(path, earlier["image"], bool(others), kept=True)
            if earlier.get("inputs") != inputs and not (others and not path.exists() and _is_marked(others[0], mark)):
                require_free(path, *others)
        picture = self.pipeline.picture(item.frames)
        simulated = self.simulated or any(each.frame.simulated for layer in picture.layers for each in layer.frames)
        with _all_or_none(path, others) as scratch:
            label, reference = "SIMULATED. " * simulated + mark, self.pipeline.reference
            counts = write_picture(picture, self.finish, scratch, label, reference=reference, advance=advance)
            facts = {
                "name": item.name,
                "width": picture.size[0],
                "height": picture.size[1],
                "reference": names[reference],
                "misregistration_px": picture.misregistration_px,
                "warps": {name: own and own.warp.tolist() for name, own in zip(names, picture.alignments, strict=True)},
                **counts._asdict(),
                "unlike": counts.unlike if others else None,
                "space": self.finish.space.key,
                "white_xyz": self.finish.space.white_xyz.tolist(),
                "simulated": simulated,
                "cautions": list(self._cautions(item.name, picture, counts)),
            }
            record = {"data": "SIMULATED" if simulated else "captured", "image": facts, "inputs": inputs}
            tifffile.tiffcomment(scratch, json.dumps(record))
        return _described(path, facts, bool(others), kept=False)

    def _cautions(self, name: str, picture: Picture, counts: Counts) -> Iterator[str]:
        shots, pixels = self.pipeline.shots, picture.size[0] * picture.size[1]
        (low, high), medians = _CREDIBLE_RESPONSE, np.median(picture.sample(12), axis=0)
        if medians.max() > high or medians.min() < low:
            found = f"{medians.max():.1f} times as bright as the white" if medians.max() > high else "below black"
            yield (
                f"{name}: most of it reads {found}, so its colours are wrong. Its frames need the exposure, light and "
                "bit depth of the darks and flats."
            )
        if plain := [shot.name for shot, own in zip(shots, picture.alignments, strict=True) if own is None]:
            yield (
                f"{name} is too plain to align through {', '.join(plain)}, or those frames show something else. They "
                "are used as they lie, so any edge may have fringes."
            )
        elif (left := picture.misregistration_px or 0) > FRINGES_SHOW_PX:
            yield (
                f"{name}: the shots still lie {left:.1f} px apart, so edges may have fringes. Check each shot's focus, "
                "and that the object lay still and flat."
            )
        if counts.clipped:
            yield f"{name}: {clipped_sentence(counts.clipped, pixels, self.finish)}"
        if counts.out_of_gamut > _WORTH_A_WARNING * pixels:
            yield f"{name}: {gamut_sentence(counts.out_of_gamut, self.finish)}"
        if counts.unlike > _WORTH_A_WARNING * pixels:
            yield (
                f"{name}: {counts.unlike / pixels:.0%} of the pixels are unlike all the training samples, so their "
                "reflectances are guesses. The map of uncertainty flags them."
            )


def clipped_sentence(count: int, pixels: int, finish: Finish) -> str:
    shown = "NaN" if finish.space.key == "xyz" else "white"
    return f"{count:,} pixels ({count / pixels:.2%}) are clipped, and are written as {shown}."


def gamut_sentence(count: int, finish: Finish) -> str:
    if finish.space.key != "xyz":
        return f"{count:,} pixels lie out of the gamut of {finish.space.name} or above its white, and are cut to it."
    return f"{count:,} pixels lie out of the correction's gamut: it gave them a negative X, Y or Z, which is set to 0."


def _described(path: Path, facts: dict[str, Any], has_cube: bool, *, kept: bool) -> ScannedImage:
    cube, uncertainty = cube_paths(path)[::2] if has_cube else (None, None)
    tuples: dict[str, Any] = {key: tuple(facts[key]) for key in ("white_xyz", "cautions")}
    return ScannedImage(**facts | tuples, path=path, cube=cube, uncertainty=uncertainty, kept=kept)


def _record_in(path: Path) -> dict[str, Any]:
    """Empty for anything but a whole image of ours."""
    try:
        with tifffile.TiffFile(path) as file:
            return dict(json.loads(file.pages.first.description))
    except Exception:  # Another program's file may fail in any way.
        return {}


def _is_marked(header: Path, mark: str) -> bool:
    """Whether a run that was killed between its cube and its image left this."""
    return header.is_file() and mark.encode() in header.read_bytes()


@contextmanager
def _all_or_none(path: Path, others: Sequence[Path]) -> Iterator[Path]:
    """Where to write. The image takes its place last, so one that exists has its cube."""
    folder = path.with_name(f".partial-{path.stem}")
    shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.mkdir(parents=True)
        yield folder / path.name
        for each in (*others, path):
            with (folder / each.name).open("rb+") as written:
                os.fsync(written.fileno())
        if others:
            path.unlink(missing_ok=True)
        for each in (*others, path):
            (folder / each.name).replace(each)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
