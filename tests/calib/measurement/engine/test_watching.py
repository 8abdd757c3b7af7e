import re
import shutil
import subprocess
import sys
import threading
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import calib
from calib.files.session.equipment import Equipment, equipment_of
from calib.files.session.store import read_session
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.engine.rig import connect_rig
from calib.measurement.engine.turns import plan_turns
from calib.measurement.procedures.sensitivity import MeasureSensitivity
from calib.results import load_session
from calib.watching import FrameTaken, SpectrumTaken, StepBegun, Stopped, Warned, watch
from drivers.registry import KINDS


def test_every_stored_reading_is_an_event_and_the_steps_count_up(bench, session, query):
    events = []
    with watch(events.append):
        calib.measure_flat(session, bench=bench, frames=2)
        calib.measure_light(session, bench=bench, repeats=3)
        warnings.warn("mind the lamp", calib.CalibWarning, stacklevel=1)
    taken = [(event.role,) for event in events if isinstance(event, FrameTaken | SpectrumTaken)]
    assert taken == query(session, "SELECT role FROM reading")
    steps = [event for event in events if isinstance(event, StepBegun) and event.procedure == "light"]
    assert [(step.done, step.total) for step in steps] == [(0, 3), (1, 3), (2, 3)]
    assert events[-1] == Warned("mind the lamp")


def test_a_stopped_run_takes_no_further_reading_and_resumes(bench, session, query):
    stop = threading.Event()
    with pytest.raises(Stopped), watch(lambda event: isinstance(event, SpectrumTaken) and stop.set(), stop=stop):
        calib.measure_light(session, bench=bench)
    assert query(session, "SELECT COUNT(*) FROM reading") == [(1,)]
    calib.measure_light(session, bench=bench, resume=True)
    assert query(session, "SELECT finished_at IS NOT NULL FROM run") == [(1,)]


class Scripted:
    def __init__(self, answer, told=lambda line: None):
        self.prompts, self._answer, self.tell = [], answer, told

    def ask(self, prompt):
        self.prompts.append(prompt)
        return self._answer


def test_an_operator_is_asked_in_place_of_the_terminal(tmp_path, session, capsys):
    (bench := tmp_path / "hand.toml").write_text('[camera]\ndriver = "manual"\n', encoding="utf-8")
    with pytest.raises(calib.DeviceError, match="needs an operator"), watch(operator=(operator := Scripted(None))):
        calib.measure_flat(session, bench=bench)
    (prompt,) = operator.prompts
    assert (prompt.heading[:9], prompt.wants_files, capsys.readouterr().err) == ("Step 1 of", True, "")
    assert any("plain white" in instruction for instruction in prompt.instructions)


def test_waiting_for_a_watched_folder_can_be_stopped(tmp_path, session):
    (bench := tmp_path / "folder.toml").write_text('[camera]\ndriver = "folder"\npath = "."\n', encoding="utf-8")
    stop = threading.Event()
    with pytest.raises(Stopped), watch(operator=Scripted("", told=lambda _: stop.set()), stop=stop):
        calib.measure_flat(session, bench=bench)


def test_another_process_reads_a_session_during_a_run(bench, session):
    calib.measure_exposure(session, bench=bench)
    script = "import sys, calib.files.session.store as s\nwith s.read_session(sys.argv[1]) as o: print(len(o.runs()))"
    seen = []

    def look(event):
        if isinstance(event, SpectrumTaken) and not seen:
            seen.append(subprocess.check_output([sys.executable, "-c", script, session], text=True))

    with watch(look):
        calib.measure_light(session, bench=bench)
    assert seen == ["2\n"]


@pytest.fixture
def camera(bench, monkeypatch):
    """Replaces what the simulated camera's `capture` gives."""

    def patch(change):
        kind = type(build_simulator(load_bench(bench)).device("camera"))
        original = kind.capture
        monkeypatch.setattr(kind, "capture", lambda self, folder: change(original(self, folder)))

    return patch


def test_a_repeated_frame_is_never_stored_even_after_resuming(bench, session, camera, cli, query, tmp_path):
    def stuck(capture):
        if not (first := tmp_path / "first.dng").exists():
            shutil.copy(capture.path, first)
        capture.path.write_bytes(first.read_bytes() + bytes(len(query(session, "SELECT id FROM reading"))))
        return capture

    camera(stuck)
    for more in ([], ["--resume"]):
        outcome = cli("measure", "flat", "--bench", bench, "--session", session, *more)
        assert (outcome.status, "same frame twice" in outcome.err) == (3, True)
        assert query(session, "SELECT COUNT(*) FROM reading") == [(1,)]


def test_frames_that_clip_everywhere_may_be_alike(bench, session, camera):
    def blinded(capture):
        tifffile.imwrite(path := capture.path.with_suffix(".tif"), np.full((40, 40), 65535, np.uint16))
        return replace(capture, path=path)

    camera(blinded)
    with pytest.raises(calib.MeasurementError, match="clips even at"):
        calib.measure_exposure(session, bench=bench)


def test_the_bench_file_says_what_a_session_is_of_and_the_camera_the_rest(bench, session):
    text = bench.read_text(encoding="utf-8").replace("[equipment]", '[equipment]\nasset = 14\naperture = "F8.0"')
    for aperture in ("F8.0", "5,6"):
        bench.write_text(text.replace("F8.0", aperture), encoding="utf-8")
        calib.measure_exposure(session, bench=bench)
    with read_session(session) as opened:
        found = equipment_of(opened)
    assert (found.asset, found.aperture, "imulated" in found.body) == ("14", "f/8 / f/5.6", True)
    assert str(Equipment(body="D5100", asset="14")) == "D5100, asset 14"


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini", "._notes"])
def test_a_file_managers_litter_does_not_occupy_a_folder(bench, session, name):
    session.mkdir()
    Path(session, name).write_bytes(b"x")
    calib.measure_light(session, bench=bench)
    assert (session / "light.csv").exists()


@pytest.mark.parametrize("kinds", [["stage"], ["monochromator"], ["monochromator", "stage", "lamp", "wheel"]])
def test_a_dry_run_counts_the_prompts_that_the_devices_then_give(bench, kinds):
    text = bench.read_text(encoding="utf-8")
    for kind in kinds:
        text = re.sub(rf'(\[{kind}\]\n(#.*\n)?driver = )"simulated"', r'\1"manual"', text)
    bench.write_text(text, encoding="utf-8")
    planned = MeasureSensitivity(grid="420:660:40")
    operator = Scripted("")
    with watch(operator=operator), connect_rig(load_bench(bench), KINDS, 0) as rig:
        rig.camera.set_exposure(0.01)
        for turns in plan_turns(planned.blocks(), rig.by_hand).values():
            for turn in turns:
                with rig.dialogue.step():
                    rig.arrange(turn.steps[0].scene)
                    rig.dialogue.confirm()
    steps = calib.dry_run("sensitivity", bench, grid=planned.grid)
    assert sum(step.prompts for step in steps) == len(operator.prompts) > 3


def test_a_dry_run_of_a_sweep_by_hand_takes_hours(cli, tmp_path):
    tables = (f'[{kind}]\ndriver = "manual"\n' for kind in ("camera", "radiometer", "monochromator"))
    (bench := tmp_path / "hand.toml").write_text("".join(tables), encoding="utf-8")
    found = cli("measure", "sensitivity", "--bench", bench, "--session", tmp_path / "s", "--dry-run", "--json").json
    assert found["prompts"] > 81 * 4
    assert found["duration_s"] > 2 * 3600


def test_darks_whose_noise_is_under_one_step_may_be_alike(write_bench, session):
    assert calib.measure_flat(session, bench=write_bench("scanner", effects={"bits": 8})).channels == ("Y",)


def test_frames_say_what_a_session_is_of_and_another_body_is_noticed(session, tmp_path):
    def measure(model):
        tags = [(271, "s", 0, "Acme", True), (272, "s", 0, model, True), (33434, "2I", 1, (1, 100), True)]
        white = np.random.default_rng(len(model)).integers(29000, 31000, (40, 40), dtype=np.uint16)
        tifffile.imwrite(tmp_path / "white.tif", white, extratags=tags)
        calib.measure_exposure(session, files=tmp_path / "white.tif")

    measure("One")
    assert load_session(session).equipment == Equipment(body="Acme One")
    with pytest.warns(calib.CalibWarning, match="differ in their body: Acme One, Acme Other"):
        measure("Other")


def test_resuming_with_another_camera_is_warned_of(write_bench, session):
    with pytest.raises(calib.DeviceError):
        calib.measure_flat(session, bench=write_bench(effects={"camera_fails_after": 7}), frames=3)
    with pytest.warns(calib.CalibWarning, match="began with the camera .*seed-0, and goes on with .*seed-1"):
        calib.measure_flat(session, bench=write_bench(seed=1), frames=3, resume=True)
