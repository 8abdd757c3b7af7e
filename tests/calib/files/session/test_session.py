import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import calib
from calib.files.session.store import open_session
from calib.files.session.tables import Table

posix = pytest.mark.skipif(os.name == "nt", reason="needs fork, signals and resource limits")


def test_the_migrations_build_the_tables_that_the_code_uses(session):
    with open_session(session):
        pass
    engine = sa.create_engine(f"sqlite:///{session / 'session.db'}")
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []
    engine.dispose()


def test_a_reading_has_its_devices_settings_and_time(bench, session, query):
    calib.measure_exposure(session, bench=bench)
    devices, settings, taken_at, file, sha256 = query(
        session, "SELECT devices, settings, taken_at, file, sha256 FROM reading"
    )[0]
    assert json.loads(devices)["camera"]["simulated"]
    assert json.loads(settings)["slot"] == 1
    assert taken_at.endswith("+00:00")
    assert (session / file).stem == sha256


def test_a_session_with_no_validation_has_a_report_and_no_verdict(bench, session):
    calib.measure_light(session, bench=bench)
    assert "No verdict yet" in calib.write_report(session).read_text(encoding="utf-8")


def test_a_second_process_is_refused(bench, session):
    command = [sys.executable, "-m", "calib", "measure", "light", "--bench", bench, "--session", session]
    with open_session(session):
        second = subprocess.run(command, capture_output=True, text=True, check=False)
    assert second.returncode == 2
    assert "in use by another calib process" in second.stderr


def test_folders_that_are_not_sessions_of_ours(cli, session, query):
    assert "is not a session" in cli("report", "--session", session).err
    with open_session(session):
        pass
    query(session, "UPDATE alembic_version SET version_num = '9999'")
    assert "from a later calib" in cli("report", "--session", session).err
    (session / "session.db").write_text("not a database, but long enough to be taken for one")
    outcome = cli("report", "--session", session)
    assert (outcome.status, "not a database" in outcome.err) == (2, True)


def interrupt(how, bench, tmp_path):
    script = Path(__file__).with_name("interruptions.py")
    done = subprocess.run([sys.executable, script, how, bench, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@posix
def test_no_reading_is_lost_at_any_of_50_interruptions(bench, tmp_path):
    trials = interrupt("signals", bench, tmp_path)
    assert len(trials) == 50
    assert len({trial["before"] for trial in trials}) > 15
    for trial in trials:
        assert trial["before"] >= trial["reported"]
        assert (trial["kept"], trial["sound"], trial["runs"], trial["peak_nm"]) == (True, True, 1, [620, 540, 460])


@posix
def test_a_full_disk_corrupts_nothing(bench, tmp_path):
    trials = interrupt("full", bench, tmp_path)
    assert [trial["before"] > 20 for trial in trials] == [False, True, True]
    for trial in trials:
        assert trial["status"] == 2
        assert (trial["kept"], trial["sound"], trial["runs"], trial["peak_nm"]) == (True, True, 1, [620, 540, 460])
