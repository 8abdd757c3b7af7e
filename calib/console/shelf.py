"""The folder of sessions: all that the console lists, serves and writes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from calib.characterisation.resume import unfinished_run
from calib.errors import InputError
from calib.files.session.database import DATABASE, LOCK, is_litter
from calib.files.session.equipment import equipment_of
from calib.files.session.store import read_session
from calib.measurement.procedures.refusal import REFUSAL

DESIGNS = "designs"
_LOT_WORKBOOK = "lot.xlsx"
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"/\\|?*]')
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 200


@dataclass(frozen=True)
class Entry:
    """A line of the list. `unfinished` names the procedure that can be resumed, and `problem` why it cannot be read.

    A verdict is `outdated` once the sensitivities have been measured again, or refused.
    """

    name: str
    changed: str = ""
    equipment: str = ""
    procedures: tuple[str, ...] = ()
    verdict: str = ""
    unfinished: str = ""
    simulated: bool = False
    problem: str = ""


def plain_name(name: str) -> str:
    """A name that every system takes for one visible file or folder, and that cannot lead anywhere else."""
    if (
        not name
        or _NOT_IN_A_NAME.search(name)
        or _RESERVED.fullmatch(name)
        or name[0] in ".-~"
        or name[-1] in ". "
        or len(name.encode(errors="replace")) > _LONGEST_NAME_BYTES
    ):
        raise InputError(
            f'{name[:60]!r} cannot name a file or folder. Begin with a letter or digit; leave out < > : " / \\ | ? *'
        )
    return name


class Shelf:
    """Only the sessions and lots that lie directly in `folder` are served: it may well be the user's home."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def place(self, name: str) -> Path:
        """Where the session of this name is, or would be."""
        path = self.folder / plain_name(name)
        if path.resolve().parent != self.folder.resolve():
            raise InputError(f"{name} is a link to somewhere outside {self.folder.resolve()}.")
        return path

    def free_place(self, stem: str) -> Path:
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        return next(path for name in names if not (path := self.folder / name).exists() and not path.is_symlink())

    def find(self, name: str) -> Path | None:
        """The session or lot of this name."""
        with suppress(InputError, OSError):
            path = self.place(name)
            if (path / DATABASE).is_file() or (path / _LOT_WORKBOOK).is_file():
                return path
        return None

    def sessions(self) -> list[Entry]:
        """The newest first."""
        found = [self.entry(path) for path in self._folders() if (path / DATABASE).is_file()]
        return sorted(found, key=lambda entry: entry.changed, reverse=True)

    def lots(self) -> list[str]:
        return [path.name for path in self._folders() if not (path / DATABASE).is_file()]

    def entry(self, path: Path) -> Entry:
        try:
            with read_session(path) as session:
                runs, validation, unfinished = session.runs(), session.latest("validation"), unfinished_run(session)
                changed = max((run.finished_at or run.started_at for run in runs), default="")
                verdict = validation.data["verdict"] if validation else ""
                curves = (session.latest("sensitivity"), session.latest(REFUSAL))
                if validation and any(row and row.run_id > validation.run_id for row in curves):
                    verdict = "outdated"
                return Entry(
                    path.name,
                    changed and f"{datetime.fromisoformat(changed).astimezone():%Y-%m-%d %H:%M}",
                    str(equipment_of(session)),
                    tuple(dict.fromkeys(run.procedure for run in runs if run.finished_at)),
                    verdict,
                    unfinished.procedure if unfinished else "",
                    session.has_simulated_readings() or bool(validation and validation.data.get("simulated")),
                )
        except (InputError, OSError) as error:
            return Entry(path.name, problem=str(error))

    def files(self, folder: Path) -> dict[str, Path]:
        """What can be downloaded, by its place in the folder.

        The database is left out: closing any handle on it would drop the locks of a run that is writing to it.
        """

        def walk(within: Path) -> Iterator[Path]:
            for path in sorted(within.iterdir()):
                if path.is_symlink() or is_litter(path) or path.name.startswith((".", DATABASE, LOCK)):
                    continue
                if path.is_dir() and path != folder / "frames":
                    yield from walk(path)
                elif path.is_file() and path.resolve().is_relative_to(folder.resolve()):
                    yield path

        return {path.relative_to(folder).as_posix(): path for path in walk(folder)}

    def designs(self, *, specifications: bool = False) -> dict[str, Path]:
        """Saved designs in the folder, in `designs` and in each session, by their places. They are never served."""
        marks = {".json": b'"filters"'} | ({".toml": b"[[limit]]"} if specifications else {})
        found = {}
        for folder in (self.folder, self.folder / DESIGNS, *self._folders()):
            for path in sorted(folder.glob("*.*")):
                with suppress(OSError):
                    is_small = path.suffix in marks and path.is_file() and path.stat().st_size < 1 << 25
                    if is_small and not path.is_symlink() and marks[path.suffix] in path.read_bytes():
                        found[path.relative_to(self.folder).as_posix()] = path
        return found

    def _folders(self) -> list[Path]:
        entries = sorted(self.folder.iterdir()) if self.folder.is_dir() else []
        return [path for entry in entries if (path := self.find(entry.name))]
