import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import httpx
import pytest
import typer
from starlette.datastructures import FormData

import calib
from calib.cli.app import build_app
from calib.console import guard
from calib.console.actions import ACTIONS
from calib.console.forms import options_of
from calib.results import load_session


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def client():
    """A client that has opened a console's address, and so has its cookie."""
    with ExitStack() as stack:

        def connect(address):
            opened = stack.enter_context(httpx.Client(base_url=address.partition("?")[0], trust_env=False, timeout=120))
            assert opened.get(address).status_code == 200
            return opened

        yield connect


@pytest.fixture
def by_hand(tmp_path):
    (bench := tmp_path / "hand.toml").write_text('[camera]\ndriver = "manual"\n', encoding="utf-8")
    return bench


def test_it_needs_its_key_its_own_host_and_its_own_origin(serve, client):
    station, address = serve()
    user, base = client(address), address.partition("?")[0]
    assert base.startswith("http://127.0.0.1:")
    for path in ("", "?key=", "?key=wröng", "events", "console.js"):
        refused = httpx.get(base + path, trust_env=False)
        assert (refused.status_code, refused.cookies) == (403, {})
    assert user.get(address, headers={"Host": "example.org"}).status_code == 403
    for origin in ("http://example.org", "http://127.0.0.1:1", "null"):
        assert user.post("/demo", data={"kind": "camera"}, headers={"Origin": origin}).status_code == 403
    assert station.desk.jobs == {}
    assert "default-src 'self'" in user.get("/").headers["Content-Security-Policy"]


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_it_serves_only_the_files_of_its_sessions_and_names_stay_text(serve, client, bench, tmp_path):
    lab = tmp_path / "lab"
    text = bench.read_text(encoding="utf-8").replace("[equipment]", '[equipment]\nbody = "<script>x</script>"')
    bench.write_text(text, encoding="utf-8")
    for folder in (lab / "one", tmp_path / "outside"):
        calib.measure_light(folder, bench=bench)
    (lab / "private").mkdir()
    (lab / "private" / "notes.txt").write_text("mine")
    (lab / "one" / "link.toml").symlink_to(bench)
    (lab / "linked").symlink_to(tmp_path / "outside")
    (lab / "broken").mkdir()
    (lab / "broken" / "session.db").write_text("not a database, but long enough to be taken for one")
    user = client(serve()[1])
    assert "sandbox" in user.get("/files/one/light.csv").headers["Content-Security-Policy"]
    places = ("one/link.toml", "one/session.db", "one/..%2F..%2Fbench.toml", "%2E%2E/bench.toml", "private/notes.txt")
    for place in (*places, "linked/light.csv", f"one/{bench}"):
        assert user.get(f"/files/{place}").status_code == 404, place
    assert user.get("/compare", params={"session": ["one", "../outside"]}).status_code == 404
    for path in ("/results", "/results/one"):
        html = user.get(path).text
        assert ("&lt;script&gt;x" in html, "<script>x" in html) == (True, False)
    assert "unreadable" in user.get("/results").text
    assert "not a database" in user.get("/results/broken").text


def test_no_form_can_name_a_bench_or_a_place_outside_the_folder(serve, client, bench, by_hand):
    station, address = serve(bench)
    user = client(address)
    for name in ("../out", "/tmp/out", "a\\b", "..", "", "-x", "NUL", "x" * 300):
        assert list(user.post("/run", data={"action": "light", "session": name}).json()["problems"]) == ["session"]
    form = {"action": "validate", "session": "s", "design": "../bench.toml", "frames": "1.5"}
    assert list(user.post("/run", data=form).json()["problems"]) == ["design", "frames"]
    form = {"action": "chart", "session": "s", "frames": "4", "corners": "1,2"}
    assert list(user.post("/run", data=form).json()["problems"]) == ["corners"]
    preview = user.post("/preview", data={"action": "light", "session": "s", "bench": by_hand, "files": by_hand}).json()
    assert "hand" not in preview["command"].replace(str(bench.parent), "")
    assert user.post("/demo", data={"kind": "camera"}).status_code == 409
    assert ("run" in station.desk.jobs, station.bench) == (False, bench)


def test_uploads_are_limited_whether_or_not_they_state_their_size(serve, client, monkeypatch):
    monkeypatch.setattr(guard, "MOST_OTHER_BYTES", 1000)
    user = client(serve()[1])
    assert user.post("/lot", files={"scans": ("a.csv", bytes(2000))}).status_code == 413
    kind = {"Content-Type": "application/x-www-form-urlencoded"}
    assert user.post("/lot", content=iter([b"a=", b"1" * 2000]), headers=kind).status_code == 413


def test_one_run_at_a_time_and_each_prompt_is_answered_once(serve, client, by_hand):
    station, address = serve(by_hand)
    user, form = client(address), {"action": "flat", "session": "s"}
    assert user.post("/run", data=form).status_code == 200
    first = wait_for(lambda: station.desk.question)
    for path in ("/run", "/aim", "/check"):
        assert "One run at a time" in user.post(path, data=form).text
    answer = {"number": first.number, "answer": "nowhere"}
    assert [user.post("/answer", data=answer).status_code for _ in range(2)] == [200, 409]
    second = wait_for(lambda: station.desk.question)
    assert (second.typed, second.prompt.instructions) == ("nowhere", first.prompt.instructions)
    assert "There is no file nowhere" in second.prompt.problem

    user.post("/answer", data={"number": second.number}, files={"files": ("../../it's.dng", b"no image")})
    problem = wait_for(lambda: station.desk.question).prompt.problem
    assert f"{station.scratch}" in problem
    assert "it's.dng" in problem


def test_a_run_that_failed_in_a_terminal_is_offered_and_resumed(serve, client, write_bench, cli, tmp_path, query):
    bench, session = write_bench(effects={"camera_fails_after": 7}), tmp_path / "lab" / "s"
    assert cli("measure", "flat", "--bench", bench, "--session", session, "--frames", 3).status == 3
    station, address = serve(bench)
    user = client(address)
    assert "s has an unfinished flat run" in user.get("/run").text
    user.post("/resume", data={"session": "s"})
    wait_for(lambda: not station.desk.jobs["run"].is_active)
    assert query(session, "SELECT COUNT(*), MIN(finished_at IS NOT NULL) FROM run") == [(1, 1)]


def test_a_browser_that_reads_nothing_holds_no_run_up(serve, client, bench):
    station, address = serve(bench)
    host, key = address.removeprefix("http://").split("/?")
    with socket.create_connection(("127.0.0.1", int(host.partition(":")[2]))) as stalled:
        stalled.sendall(f"GET /events?page=run&{key} HTTP/1.1\r\nHost: {host}\r\n\r\n".encode())
        client(address).post("/run", data={"action": "flat", "session": "s"})
        wait_for(lambda: not station.desk.jobs["run"].is_active)
    assert station.desk.jobs["run"].state == "done"


@pytest.mark.parametrize("name", ACTIONS)
def test_the_command_that_an_action_shows_has_the_same_options(name, tmp_path):
    action = ACTIONS[name]
    samples = {"count": "7", "number": "1/64", "names": "a, b"}
    form = FormData({it.name: it.choices[-1] if it.choices else samples.get(it.kind, "a b") for it in action.fields})
    options = options_of(action.fields, form, lambda: tmp_path / "design.json")
    options |= {"out": tmp_path} if name == "scan" else {}
    command = typer.main.get_command(build_app())
    words = shlex.split(action.command(tmp_path, tmp_path / "bench.toml", options), posix=os.name != "nt")[1:]
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    parsed = command.make_context("calib", words).params
    for field in action.fields:
        value = parsed["name" if field.is_argument else field.name]
        assert str(value).strip('"') == str("a,b" if field.kind == "names" else options[field.name])


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_ctrl_c_ends_a_run_as_in_a_terminal(client, tmp_path):
    tables = '[camera]\ndriver = "simulated"\n[radiometer]\ndriver = "simulated"\n[monochromator]\ndriver = "manual"\n'
    (bench := tmp_path / "bench.toml").write_text(tables, encoding="utf-8")
    command = [sys.executable, "-m", "calib", "console", "--no-browser", "--bench", bench, "--session", tmp_path / "s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            user = client(process.stdout.readline().strip())
            user.post("/run", data={"action": "sensitivity", "session": "s"})
            wait_for(lambda: "Set the monochromator" in user.get("/run").text)
            user.post("/answer", data={"number": 1})
            wait_for(lambda: "Open the monochromator" in user.get("/run").text)
            process.send_signal(signal.SIGTERM)
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert "Close the monochromator's shutter" in said
    assert load_session(tmp_path / "s").unfinished == ("sensitivity",)


def test_bad_options_end_it_with_a_message(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen" in cli("console", "--no-browser", "--port", taken.getsockname()[1]).err
    assert cli("console", "--no-browser", "--bench", tmp_path / "none.toml").status == 2


def test_a_bad_specification_or_scan_is_explained_beside_its_field_and_leaves_nothing(serve, client, bench, tmp_path):
    user = client(serve(bench)[1])
    files = {"scans": ("a.csv", b"400,1"), "design-file": ("part.toml", b"[[limit]")}
    assert user.post("/lot", files=files).json()["problems"]["design"].startswith("part.toml is not valid")
    form = {"action": "scan", "session": "s", "name": "map"}
    assert list(user.post("/run", data=form).json()["problems"]) == ["design"]
    assert list(user.post("/run", data=form | {"from_chart": "on", "repeats": "0"}).json()["problems"]) == ["repeats"]
    assert not (tmp_path / "lab").exists()


def test_only_the_aim_page_keeps_the_camera_looking(serve, client):
    station, address = serve()
    user, before_s = client(address), station.aim_seen_s
    for page in ("results", "aim"):
        with user.stream("GET", "/events", params={"page": page}) as news:
            next(line for line in news.iter_lines() if line.startswith("data"))
        assert (station.aim_seen_s > before_s) == (page == "aim")
