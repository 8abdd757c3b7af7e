"""Reading and adding to a session. Whatever is added is committed at once."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
import sqlmodel
from sqlmodel import col, func, select

from calib.errors import InputError
from calib.files.atomic import atomic_path
from calib.files.session.codec import encode
from calib.files.session.database import DATABASE, LOCK, is_litter, open_database
from calib.files.session.tables import BlockDone, Reading, Result, Run, Table, timestamp

_Row = TypeVar("_Row", bound=Table)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Session:
    """An open session folder."""

    def __init__(self, folder: Path, engine: sa.Engine) -> None:
        self.folder = folder
        self._engine = engine

    def _transaction(self) -> sqlmodel.Session:
        return sqlmodel.Session(self._engine, expire_on_commit=False)

    def add(self, row: _Row) -> _Row:
        with self._transaction() as database:
            database.add(row)
            database.commit()
        return row

    def add_result(self, run: Run, kind: str, subject: str, value: object, readings: Iterable[Reading]) -> Result:
        reading_ids = [reading.id for reading in readings]
        return self.add(Result(run_id=run.id, kind=kind, subject=subject, reading_ids=reading_ids, data=encode(value)))

    def finish(self, run: Run) -> None:
        run.finished_at = run.finished_at or timestamp()
        self.add(run)

    def runs(self, procedure: str | None = None) -> list[Run]:
        """Runs, oldest first."""
        with self._transaction() as database:
            return [
                run for run in database.exec(select(Run).order_by(col(Run.id))) if procedure in (None, run.procedure)
            ]

    def results(self, kind: str, *, run_id: int | None = None) -> list[Result]:
        """Results in the order of their runs; a run that was recomputed gives its newest."""
        query = select(Result).where(Result.kind == kind).order_by(col(Result.run_id), col(Result.id))
        if run_id is not None:
            query = query.where(Result.run_id == run_id)
        with self._transaction() as database:
            newest = {(row.run_id, row.subject): row for row in database.exec(query)}
        return list(newest.values())

    def latest(self, kind: str, subject: str | None = None) -> Result | None:
        return next((row for row in reversed(self.results(kind)) if subject in (None, row.subject)), None)

    def blocks_done(self, run: Run) -> list[BlockDone]:
        with self._transaction() as database:
            return list(database.exec(select(BlockDone).where(BlockDone.run_id == run.id).order_by(col(BlockDone.id))))

    def readings(self, run_id: int) -> list[Reading]:
        """The readings of a run's completed blocks, in the order taken."""
        same_attempt = (
            (col(BlockDone.run_id) == Reading.run_id)
            & (col(BlockDone.block) == Reading.block)
            & (col(BlockDone.attempt) == Reading.attempt)
        )
        query = select(Reading).join(BlockDone, same_attempt).where(Reading.run_id == run_id)
        with self._transaction() as database:
            return list(database.exec(query.order_by(col(Reading.id))))

    def count_readings(self, run_id: int | None = None) -> int:
        """How many readings there are, those of interrupted blocks included."""
        query = select(func.count()).select_from(Reading)
        with self._transaction() as database:
            return database.exec(query if run_id is None else query.where(Reading.run_id == run_id)).one()

    def has_simulated_readings(self) -> bool:
        with self._transaction() as database:
            return database.exec(select(Reading.id).where(col(Reading.simulated)).limit(1)).first() is not None

    def frame_records(self, run_id: int) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """The devices and the settings of each of a run's frames."""
        columns: Any = select(Reading.devices, Reading.settings)
        query = columns.where(Reading.run_id == run_id, col(Reading.file).isnot(None))
        with self._transaction() as database:
            return list(database.exec(query.order_by(col(Reading.id))))

    def last_frame_settings(self) -> dict[str, Any]:
        query = select(Reading).where(col(Reading.file).isnot(None)).order_by(col(Reading.id).desc()).limit(1)
        with self._transaction() as database:
            return reading.settings if (reading := database.exec(query).first()) else {}

    def first_use(self, path: Path) -> str | None:
        """The procedure that first stored a frame with this file's content, if any did."""
        query = select(Run.procedure).join(Reading).where(Reading.sha256 == checksum(path)).order_by(col(Reading.id))
        with self._transaction() as database:
            return database.exec(query).first()

    def keep_file(self, path: Path) -> tuple[str, str]:
        """Copy a captured file in, unchanged. Returns its place in the folder and its checksum."""
        sha256 = checksum(path)
        place = f"frames/{sha256}{path.suffix.lower()}"
        if not (self.folder / place).exists():
            with atomic_path(self.folder / place) as scratch:
                shutil.copyfile(path, scratch)
        return place, sha256

    def frame_path(self, reading: Reading) -> Path:
        """A reading's file, once it is known to be as captured."""
        path = self.folder / str(reading.file)
        if not path.is_file() or checksum(path) != reading.sha256:
            state = "has been changed" if path.is_file() else "is missing"
            raise InputError(f"{path}, the frame of reading {reading.id}, {state}. Restore it from a copy.")
        return path


@contextmanager
def open_session(folder: Path | str) -> Iterator[Session]:
    """Open a session, or start one in a new or empty folder."""
    folder = Path(folder)
    if not (folder / DATABASE).exists():
        require_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the session folder {folder}: {error.strerror}.") from error
    with open_database(folder) as engine:
        yield Session(folder, engine)


@contextmanager
def read_session(folder: Path | str, *, to_write: bool = False) -> Iterator[Session]:
    """Open a session that must exist already. Unless `to_write` is set, a run may be adding to it meanwhile."""
    if not (Path(folder) / DATABASE).is_file():
        raise InputError(
            f"{folder} is not a session: it has no {DATABASE}. `calib measure` or `calib demo` starts one."
        )
    with open_database(Path(folder), may_start=False, to_write=to_write) as engine:
        yield Session(Path(folder), engine)


def require_unused(folder: Path) -> None:
    """Refuse a place for a new session that holds anything already."""
    if folder.exists() and not (folder.is_dir() and all(is_litter(it) or it.name == LOCK for it in folder.iterdir())):
        raise InputError(f"{folder} is already in use. Give a new or empty folder; nothing was changed.")
