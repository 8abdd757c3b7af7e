"""Which frames there are: each shot's darks and flats, and each object's frames in every shot."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from calib.errors import InputError
from calib.files.session.store import checksum
from calib.files.session.tables import Reading
from calib.measurement.bench.file import OPEN, Setup
from calib.measurement.engine.files import images, role_of
from calib.measurement.engine.record import Record, display_name, linear_frame
from calib.measurement.matching import named_times_s, plain_name, without_time
from drivers.frames.frame import Frame

_SEPARATORS = " -_."


@dataclass(frozen=True)
class FrameFile:
    """A frame that has not been read yet.

    Attributes:
        name: What the user knows it by.
        exposure_s: The true time, if the bench knew it. `named_s` is the one in its name, for a file that states none.
    """

    path: Path
    name: str
    exposure_s: float | None = None
    named_s: float | None = None
    sha256: str | None = None

    @classmethod
    def of_shot(cls, paths: Sequence[Path | str]) -> list[Self]:
        """All of one shot's frames, since whether a name holds a time depends on the others."""
        times_s = named_times_s([Path(path).name for path in paths])
        return [cls(Path(path), str(path), named_s=time_s) for path, time_s in zip(paths, times_s, strict=True)]

    def read(self, setup: Setup) -> Frame:
        if self.sha256 and not (self.path.is_file() and checksum(self.path) == self.sha256):
            raise InputError(f"{self.path}, the session's copy of {self.name}, is missing or changed. Restore it.")
        frame = linear_frame(self.path, setup, mapped=True)
        return replace(frame, path=Path(self.name), exposure_s=self.exposure_s or frame.exposure_s or self.named_s)

    def on_record(self) -> dict[str, str]:
        return {"file": Path(self.name).name, "sha256": self.sha256 or checksum(self.path)}


@dataclass(frozen=True)
class ShotFiles:
    name: str
    darks: Sequence[FrameFile]
    flats: Sequence[FrameFile]


@dataclass(frozen=True)
class ObjectFiles:
    """For each shot, the frames to be averaged. `fault` says why the object cannot be scanned."""

    name: str
    frames: Sequence[Sequence[FrameFile]]
    fault: str | None = None


def in_record(record: Record, shot: str, *roles: str) -> list[FrameFile]:
    """A run's frames of these roles."""
    readings: list[Reading] = [reading for reading in record.readings if reading.subject == shot and reading.file]
    times_s = named_times_s([display_name(reading) for reading in readings])
    return [
        FrameFile(record.session.folder / str(each.file), display_name(each), each.exposure_s, time_s, each.sha256)
        for each, time_s in zip(readings, times_s, strict=True)
        if each.role in roles
    ]


def shots_in_record(record: Record, shots: Sequence[str]) -> list[ShotFiles]:
    return [
        ShotFiles(name, in_record(record, name, "dark"), in_record(record, name, "flat", "flat-after"))
        for name in shots
    ]


def in_folder(
    folder: Path, shots: Sequence[str] | None, repeats: int, out: Path
) -> tuple[list[ShotFiles], list[ObjectFiles]]:
    """A folder with a subfolder for each shot, or a single shot's frames. With no `shots`, its subfolders name them."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give one with a subfolder of frames for each shot.")
    places, found, objects = _shot_folders(folder, shots, out), [], {}
    for shot, place in places.items():
        if place.resolve() == out.resolve():
            raise InputError(f"{out} holds the frames themselves. Give --out a folder of its own.")
        listed = [(path, words) for path, words in images([place]) if not _is_output(path, place, out)]
        roles = {path: role_of(words, "object") for path, words in sorted(listed, key=lambda each: _counting(each[0]))}
        files = dict(zip(roles, FrameFile.of_shot(list(roles)), strict=True))
        darks, flats, own = (
            [files[path] for path in roles if roles[path].startswith(role)] for role in ("dark", "flat", "object")
        )
        found.append(ShotFiles(shot, darks, flats))
        stems = ["-".join(each.path.relative_to(place).with_suffix("").parts) for each in own]
        objects[shot] = _repeated(list(zip(stems, own, strict=True)), repeats)
    if not any(objects.values()):
        raise InputError(f"{folder} holds nothing to scan: every name has 'dark', 'flat' or 'white' in it.")
    return found, [_checked(name, groups, places, repeats) for name, groups in _matched(objects, folder).items()]


def _is_output(path: Path, place: Path, out: Path) -> bool:
    return place.resolve() in out.resolve().parents and out.resolve() in path.resolve().parents


def _counting(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.as_posix())


def _shot_folders(folder: Path, shots: Sequence[str] | None, out: Path) -> dict[str, Path]:
    inside = sorted((path for path in folder.glob("[!.]*/") if path.resolve() != out.resolve()), key=_counting)
    if shots is None:
        holds_roles = any(plain_name(path.name).removesuffix("s") in ("dark", "flat") for path in inside)
        named = {} if holds_roles else {path.name: path for path in inside if path.is_dir()}
        return named or {OPEN: folder}
    by_name = {plain_name(path.name): path for path in inside if path.is_dir()}
    if len(shots) == 1 and not by_name.keys() & {plain_name(shots[0]), OPEN}:
        return {shots[0]: folder}
    if missing := [name for name in shots if plain_name(name) not in by_name]:
        raise InputError(
            f"{folder} has no folder for {missing[0]!r}. It needs a subfolder of frames for each of {', '.join(shots)}."
        )
    return {name: by_name[plain_name(name)] for name in shots}


_Named = list[tuple[str, list[FrameFile]]]


def _repeated(files: Sequence[tuple[str, FrameFile]], repeats: int) -> _Named:
    """Names that differ only in their last number are one object's, or those of several objects in turn."""
    if repeats == 1:
        return [(stem, [file]) for stem, file in files]
    series: dict[str, list[tuple[str, FrameFile]]] = {}
    for stem, file in files:
        series.setdefault(
            re.sub(r"[ _.-]*(\(?\d+\)?|(?<=[ _.-])[a-z])$", "", without_time(stem).rstrip(_SEPARATORS)), []
        ).append((stem, file))
    found: _Named = []
    for name, own in series.items():
        if len(own) == repeats or len(own) % repeats:
            found.append((name or own[0][0], [file for _, file in own]))
        else:
            found += [(own[at][0], [file for _, file in own[at : at + repeats]]) for at in range(0, len(own), repeats)]
    return found


def _without_shot(name: str, shot: str) -> str:
    words = "[\\W_]*".join(map(re.escape, plain_name(shot)))
    return re.sub(rf"(?i)(^|[\W_]+){words}(?=$|[\W_])", "", without_time(name)).strip(_SEPARATORS)


def _matched(objects: Mapping[str, _Named], folder: Path) -> dict[str, dict[str, list[list[FrameFile]]]]:
    """By each object's name, what each shot has under it."""

    def sharing(key: Callable[[str, str], str]) -> int:
        keys = Counter(
            name for shot, own in objects.items() for name in {key(stem, shot).casefold() for stem, _ in own}
        )
        return sum(count - 1 for name, count in keys.items() if name)

    key = max((lambda stem, _: stem, _without_shot), key=sharing)
    counts = {shot: len(own) for shot, own in objects.items()}
    by_order = sum(map(bool, counts.values())) > 1 and not sharing(key)
    if by_order and len(set(counts.values())) > 1:
        raise InputError(
            f"In {folder} no name recurs among the shots, and their order cannot match the objects either: "
            f"{', '.join(f'{shot} has {count}' for shot, count in counts.items())}. Add the missing frame, or give "
            "each object's frames one name."
        )
    first, listed = next(iter(objects.items()))
    names: dict[str, str] = {}
    found: dict[str, dict[str, list[list[FrameFile]]]] = {}
    for shot, own in objects.items():
        for index, (stem, files) in enumerate(own):
            name = _without_shot(listed[index][0], first) if by_order else key(stem, shot)
            name = name or f"object-{index + 1}"
            found.setdefault(names.setdefault(name.casefold(), name), {}).setdefault(shot, []).append(files)
    return found


def _checked(
    name: str, groups: Mapping[str, list[list[FrameFile]]], places: Mapping[str, Path], repeats: int
) -> ObjectFiles:
    for shot, place in places.items():
        own = groups.get(shot, [])
        if not own:
            return ObjectFiles(name, [], f"The shot {shot} is missing: {place} has no frame of that name.")
        if len(own) > 1:
            return ObjectFiles(name, [], f"{own[0][0].path} and {own[1][0].path} have one name. Rename one of them.")
        if len(own[0]) != repeats:
            return ObjectFiles(name, [], f"{place} has {len(own[0])} frames of that name, but --repeats is {repeats}.")
    return ObjectFiles(name, [groups[shot][0] for shot in places])
