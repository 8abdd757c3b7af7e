import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import calib
from calib.measurement.bench.template import BenchTemplate


@pytest.fixture
def write_bench(tmp_path):
    """Writes a simulated bench's file. `more` is added to its [simulator] table."""

    def write(kind="camera", more="", **choices):
        path = tmp_path / "bench.toml"
        path.write_text(replace(BenchTemplate.of(kind), **choices).text() + more, encoding="utf-8")
        return path

    return write


@pytest.fixture
def bench(write_bench):
    return write_bench()


@pytest.fixture
def session(tmp_path):
    return tmp_path / "session"


@pytest.fixture(scope="session")
def camera_demo(tmp_path_factory):
    return calib.run_demo(out=tmp_path_factory.mktemp("camera"), seed=3)


@pytest.fixture
def lab(camera_demo, session):
    """A copy of the finished camera demo's session."""
    return shutil.copytree(camera_demo.session, session)


@pytest.fixture(scope="session")
def query():
    def run(folder, statement):
        with closing(sqlite3.connect(folder / "session.db")) as database, database:
            return database.execute(statement).fetchall()

    return run


@pytest.fixture
def export_frames(query, tmp_path):
    """Copies a session's frames out as a lab's own files: `name(role, subject, number)` places each, or skips it."""

    def export(folder, procedure, name):
        rows = query(
            folder,
            "SELECT role, subject, id, file FROM reading WHERE file IS NOT NULL AND run_id = "
            f"(SELECT MAX(id) FROM run WHERE procedure = '{procedure}')",
        )
        for role, subject, number, file in rows:
            if role not in ("meter", "locate") and (place := name(role, subject, number)):
                (tmp_path / "captures" / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(folder / file, tmp_path / "captures" / place)
        return tmp_path / "captures"

    return export
