import zipfile
from pathlib import Path

import pytest

from calib.files.session.store import open_session

STORED = Path(__file__).resolve().parents[4] / "fixtures/formats/v1"


@pytest.mark.parametrize("how", ["no bytes", "no rows", "cut short"])
def test_an_emptied_database_is_refused_and_the_report_is_kept(cli, session, query, how):
    with zipfile.ZipFile(STORED / "session.zip") as archive:
        archive.extractall(session)
    database = session / "session.db"
    (session / "report.html").write_text("Passed")
    if how == "no rows":
        query(session, "DELETE FROM run")
    else:
        database.write_bytes(database.read_bytes()[: 5000 * (how == "cut short")])
    before = database.read_bytes()
    for command in (
        ["report", "--session"],
        ["noise"],
        ["measure", "light", "--bench", STORED / "bench.toml", "--session"],
    ):
        outcome = cli(*command, session)
        assert (outcome.status, "Restore it from a copy" in outcome.err) == (2, True)
    assert ((session / "report.html").read_text(), database.read_bytes()) == ("Passed", before)


def test_a_session_that_was_killed_as_it_began_can_be_started_but_not_read(cli, session):
    session.mkdir()
    (session / "session.db").touch()
    assert "is empty" in cli("report", "--session", session).err
    with open_session(session) as opened:
        assert opened.runs() == []
