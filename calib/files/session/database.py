"""Opening `session.db`: for one writer and any number of readers, and in the current format."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from calib.errors import InputError
from calib.files.session.tables import REVISION

DATABASE = "session.db"
LOCK = "session.lock"
_MEASURED = ("frames/*", "sensitivity.csv", "noise.json", "report.html")
_LITTER = {".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r", "@eadir"}
_BUSY_S = 60.0
"""How long a reader waits for a commit, or a commit for a reader. Either takes milliseconds on a local disk."""


def is_litter(path: Path) -> bool:
    """Whether a file manager left this in a folder by looking at it."""
    return path.name.lower() in _LITTER or path.name.startswith("._")


@contextmanager
def open_database(folder: Path, *, may_start: bool = True, to_write: bool = True) -> Iterator[sa.Engine]:
    """The migrated database. SQLite's failures, a full disk among them, leave the block as `InputError`.

    Args:
        may_start: Whether a database without tables may be taken for a new one.
        to_write: Whether to keep other writers out. A reader does so only to migrate.
    """
    path = folder / DATABASE
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)),
        connect_args={"isolation_level": None, "timeout": _BUSY_S},
        json_serializer=partial(json.dumps, allow_nan=False, separators=(",", ":")),
    )
    # Python's driver would run schema changes outside the transaction, where a kill could leave half of them.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    try:
        with _locked(folder) if to_write or _revision(engine) != REVISION else nullcontext():
            _refuse_emptied(engine, path, may_start)
            _migrate(engine, path)
            yield engine
    except (DBAPIError, sqlite3.Error) as error:
        cause = getattr(error, "orig", error)
        if getattr(cause, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise InputError(
                f"Cannot write {path}: {cause}. Earlier readings are safe; free some space, then use --resume."
            ) from error
        if getattr(cause, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_READONLY:
            raise InputError(
                f"Cannot write in {folder}. Copy the session to a folder that is not read-only."
            ) from error
        raise InputError(f"Cannot use {path}: {cause}. Restore it from a copy, or start a new session.") from error
    finally:
        engine.dispose()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold SQLite's own lock on an empty file: it works on every system, and goes when its process does."""
    try:
        connection = sqlite3.connect(folder / LOCK, timeout=0, isolation_level=None)
    except sqlite3.OperationalError:
        raise InputError(f"Cannot write in {folder}. Copy the session to a folder that is not read-only.") from None
    with closing(connection) as lock:
        try:
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"The session {folder} is in use by another calib process. Wait for it, or use another folder."
            ) from None
        yield


def _refuse_emptied(engine: sa.Engine, path: Path, may_start: bool) -> None:
    """SQLite takes a file of no bytes for a new database. Only the files beside it show that its records were lost."""
    with engine.begin() as connection:
        tables = sa.inspect(connection).get_table_names()
        has_no_runs = "run" in tables and connection.exec_driver_sql("SELECT 1 FROM run LIMIT 1").first() is None
    if tables:
        lost = has_no_runs and any(any(path.parent.glob(pattern)) for pattern in _MEASURED)
    else:
        others = (entry for entry in path.parent.iterdir() if not entry.name.startswith((DATABASE, LOCK)))
        lost = not may_start or not all(map(is_litter, others))
    if lost:
        raise InputError(
            f"{path} is empty: it holds none of the session's records. Restore it from a copy, or start a new session "
            "in another folder. Nothing was changed."
        )


def _revision(engine: sa.Engine) -> str | None:
    with engine.begin() as connection:
        if "alembic_version" not in sa.inspect(connection).get_table_names():
            return None
        return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _migrate(engine: sa.Engine, path: Path) -> None:
    if (revision := _revision(engine)) == REVISION:
        return
    with engine.begin() as connection:
        if revision is None and sa.inspect(connection).get_table_names():
            raise InputError(f"{path} is a database, but not a calib session. Use another folder.")
        if revision is not None and revision > REVISION:
            raise InputError(f"{path} has format {revision}, from a later calib. Upgrade calib to open it.")

        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")
