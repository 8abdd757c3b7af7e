"""A person at the bench: they read each prompt, work the simulated bench, and save files as a camera would."""

import os
import re
import select
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.files.session.store import open_session
from calib.measurement.bench.file import BenchFile, load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.bench.template import BenchTemplate
from calib.measurement.dialogue import Dialogue
from calib.measurement.engine.runner import perform
from calib.measurement.engine.steps import Arrangement, Block, Step
from calib.measurement.procedures.flat import MeasureFlat
from calib.progress import silent
from drivers.cameras.shutter import usual_times
from drivers.protocols import Identity
from drivers.simulated.bench import SimulatedBench

BY_HAND = Path(__file__).parents[4] / "fixtures" / "benches" / "by-hand.toml"
ESCAPES = re.compile(r"\x1b\[[\d;?]*\w")


class Person:
    """`slips` pairs words of a prompt with what they get wrong there, once. It may return what they type."""

    def __init__(self, folder, slips=(), **choices):
        self.inbox, self.slips, self.prompts = (
            folder / "my captures",
            list(slips.items() if isinstance(slips, dict) else slips),
            [],
        )
        self.inbox.mkdir()
        template = replace(BenchTemplate.of("camera"), slots=("open", "prefilter"), **choices)
        self.device = build_simulator(BenchFile.parse(template.text(), folder / "simulated.toml")).device
        self.numbers = count()

    def answer(self, prompt):
        self.prompts.append(prompt)
        for pattern, act in {
            r"time to (\S+) s": lambda mark: self.device("camera").set_exposure(usual_times("third")[mark]),
            r"- Put prefilter": lambda: self.device("wheel").move_to(2),
            r"- Take every filter out": lambda: self.device("wheel").move_to(1),
            r"- Cap the camera": lambda: self.device("stage").present("dark"),
            r"- Uncap the lens, and put the (?:plain )?(white|chart)": self.device("stage").present,
        }.items():
            if found := re.search(pattern, prompt):
                act(*found.groups())
        slip = next(
            (self.slips.pop(at)[1] for at, (words, _) in enumerate(self.slips) if words in prompt), lambda _: None
        )
        if (typed := slip(self)) is not None:
            return typed
        if found := re.search(r"Take (a|\d+) raw", prompt):
            self.shoot(1 if found[1] == "a" else int(found[1]))
        elif found := re.search(r"even pace: (.*)\.", prompt):
            self.measure(found[1].split(", "))
        elif found := re.search(r"Measure (\d+) spectra", prompt):
            self.measure(["no filter"] * int(found[1]))
        return "" if "Enter" in prompt else f"'{self.inbox}'"

    def shoot(self, frames):
        for _ in range(frames):
            self.device("camera").capture(self.inbox)

    def measure(self, filters):
        for name in filters:
            self.device("wheel").move_to(1 if name == "no filter" else 2)
            reading = self.device("radiometer").measure()
            table = np.column_stack([reading.wavelength_nm, reading.values])
            np.savetxt(self.inbox / f"s{next(self.numbers)}.csv", table, delimiter=",", header="nm,W", comments="")


@pytest.fixture
def person(tmp_path, monkeypatch, capsys):
    """Sits a person at this process's standard input."""

    def seat(slips=()):
        seated = Person(tmp_path, slips, filters=[write_filter(tmp_path)])
        monkeypatch.setattr(sys.stdin, "readline", lambda: seated.answer(capsys.readouterr().err) + "\n")
        return seated

    return seat


def write_filter(folder):
    wavelength_nm = np.arange(380.0, 781.0, 5)
    curve = calib.Spectra(wavelength_nm, 0.3 + wavelength_nm / 2000, ("prefilter",), "transmittance")
    calib.write_spectra(curve, folder / "filter.csv")
    return "filter.csv"


def chart(folder, **options):
    return calib.measure_chart(folder / "session", **{"bench": BY_HAND, "frames": 2, **options})


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_a_validation_in_a_terminal_takes_at_most_20_prompts_and_no_bar_draws_over_one(cli, tmp_path):
    design = tmp_path / "design.json"
    limits = ("--method", "vora", "--basis", "cosine:8", "--min-transmittance", 0.2)
    assert cli("design", "prefilter", "--camera", "nikon-5100", *limits, "--save", design).status == 0
    person, (far_end, near_end) = Person(tmp_path, design="design.json"), os.openpty()
    command = ["validate", "--bench", BY_HAND, "--session", tmp_path / "session", "--design", design]
    terminal = {"stdin": near_end, "stdout": near_end, "stderr": near_end, "env": {**os.environ, "TERM": "xterm"}}
    with subprocess.Popen([sys.executable, "-m", "calib", *command], **terminal) as process:
        try:
            screen, showed_a_bar = "", False
            while select.select([far_end], [], [], 0.2)[0] or process.poll() is None:
                if select.select([far_end], [], [], 0)[0]:
                    screen += os.read(far_end, 1 << 16).decode(errors="replace")
                if "\n> " in screen:
                    bar, _, prompt = screen.rpartition("\nStep")
                    showed_a_bar |= "%" in bar
                    assert not ESCAPES.search(prompt), prompt
                    typed, screen = person.answer("Step" + prompt.replace("\r", "")), ""
                    assert not select.select([far_end], [], [], 0.12 * (len(person.prompts) == 3))[0]
                    os.write(far_end, f"{typed}\n".encode())
        finally:
            process.kill()
            os.close(far_end)
            os.close(near_end)
    print(*person.prompts, screen, sep="\n")
    assert (process.returncode, "PASS (simulated)" in screen, showed_a_bar) == (0, True, True)
    assert len(person.prompts) <= 20
    steps = [tuple(map(int, re.match(r"Step (\d+) of (\d+)", prompt).groups())) for prompt in person.prompts]
    assert list(dict.fromkeys(steps)) == [(step + 1, steps[0][1]) for step in range(steps[0][1])]


def mixed_burst(person):
    person.shoot(1)
    person.device("stage").present("dark")
    person.shoot(1)
    return ""


def wrong_target(target):
    return lambda person: person.device("stage").present(target)


def test_a_wrong_file_or_target_is_asked_for_again_and_not_used(person, tmp_path):
    slips = [
        ("put the chart", wrong_target("white"), "shows the plain white"),
        ("Step 3", wrong_target("chart"), "shows a pattern"),
        ("Step 3", lambda it: it.device("wheel").move_to(2) and None, "check the filter"),
        ("Step 3", lambda it: it.device("camera").set_exposure(0.001) and None, "says 0.001 s"),
        ("Step 4", lambda it: it.shoot(1) or "", "has 1 new file, but this step takes 2"),
        ("Step 4", mixed_burst, "is black"),
        ("Step 5", lambda it: str(min(it.inbox.iterdir())), "already supplied"),
        ("Step 6", wrong_target("white"), "dark frame is needed"),
    ]
    operator = person([slip[:2] for slip in slips])
    reading = chart(tmp_path)
    objections = [words for prompt in operator.prompts for *_, words in slips if words in prompt]
    assert (objections, len(operator.prompts)) == ([words for *_, words in slips], 6 + len(slips))
    assert reading.response[18] == pytest.approx([0.9] * 3, abs=0.06)


def test_a_forgotten_filter_is_noticed_and_a_doubt_can_be_overruled(person, tmp_path):
    def forget(typed):
        return lambda it: it.device("wheel").move_to(1) and typed

    operator = person({"Put prefilter": forget(None), "keep": forget("keep")})
    assert chart(tmp_path, filter="prefilter").filter == "prefilter"
    assert ["same as with no filter" in prompt for prompt in operator.prompts].count(True) == 1


def test_a_watched_folder_takes_a_burst_at_once(person, tmp_path, monkeypatch):
    operator, bursts = person(), []

    def tell(_, line):
        if found := re.match(r"Take (a|\d+) frame", line):
            bursts.append(1 if found[1] == "a" else int(found[1]))
            operator.shoot(bursts[-1])

    monkeypatch.setattr(Dialogue, "tell", tell)
    (bench := tmp_path / "folder.toml").write_text('[camera]\ndriver = "folder"\npath = "my captures"\nsettle_s = 0\n')
    assert chart(tmp_path, bench=bench, frames=4).response[18] == pytest.approx([0.9] * 3, abs=0.06)
    assert (bursts, len(operator.prompts)) == ([1, 1, 2, 4, 2, 2], 6)


@pytest.mark.parametrize("slips", [1, 3])
def test_a_connected_camera_shoots_again_if_the_cap_was_left_off(person, tmp_path, monkeypatch, slips):
    operator = person([("Cap the camera", wrong_target("white"))] * slips)
    camera = operator.device("camera")
    monkeypatch.setattr(camera, "identity", lambda: Identity("tethered", "A real camera"))
    monkeypatch.setattr(SimulatedBench, "device", lambda *_: camera)
    (bench := tmp_path / "tethered.toml").write_text('[camera]\ndriver = "simulated"\n[stage]\ndriver = "manual"\n')
    with pytest.warns(calib.CalibWarning, match="used all the same") if slips == 3 else nullcontext():
        dark_dn = perform(Darks(), tmp_path / "s", load_bench(bench), None, False, silent)
    assert (len(operator.prompts), dark_dn > 1000) == (min(slips + 1, 3), slips == 3)


class Darks(MeasureFlat):
    def blocks(self):
        return [Block("Darks", [Step("frame", "dark", Arrangement("dark"), exposure=0.01)] * 2)]

    def analyse(self, record):
        return max(record.frame(reading).region().values[1].mean() for reading in record.readings)


def test_spectra_out_of_order_are_asked_for_again(person, tmp_path):
    def out_of_order(it):
        it.measure(["no filter", "no filter", "prefilter", "prefilter", "no filter"])
        return str(it.inbox / "s*.csv")

    def start_again(it):
        for path in it.inbox.iterdir():
            path.unlink()

    operator = person({"should repeat": start_again, "even pace": out_of_order})
    found = calib.measure_filter(tmp_path / "session", "prefilter", bench=BY_HAND, repeats=2)
    assert len(operator.prompts) == 2
    assert found.spectrum.values[220, 0] == pytest.approx(0.6, abs=0.01)


def test_bad_corners_are_refused_before_any_prompt_and_corrected_ones_resume(person, tmp_path):
    operator = person()
    for corners in ("1,2,3", "0,0 10,0 20,0 30,0"):
        with pytest.raises(calib.InputError, match="corners"):
            chart(tmp_path, corners=corners)
    assert not operator.prompts
    with pytest.raises(calib.InputError, match="outside"):
        chart(tmp_path, corners="10,10 9000,10 9000,9000 10,9000")
    centres = calib.read_chart(max(operator.inbox.iterdir())).location.centres[[0, 5, 23, 18]]
    with pytest.warns(calib.CalibWarning):
        squeezed = chart(tmp_path, corners=" ".join(f"{x / 2},{y}" for x, y in centres), resume=True)
    asked = len(operator.prompts)
    assert not any("Find the chart" in prompt for prompt in operator.prompts[-4:])
    with pytest.warns(calib.CalibWarning, match="read again with these corners"):
        reading = chart(tmp_path, corners=" ".join(f"{x},{y}" for x, y in centres), resume=True)
    assert len(operator.prompts) == asked
    assert reading.response[18] == pytest.approx([0.9] * 3, abs=0.06)
    assert not np.allclose(squeezed.response, reading.response, atol=0.05)


def test_a_validation_that_the_first_release_left_unfinished_is_resumed(tmp_path):
    def stop_late(task, done, total):
        if done > total - 3:
            raise KeyboardInterrupt

    session = tmp_path / "session"
    options = {"bench": calib.init_bench(tmp_path / "bench.toml"), "camera": "nikon-5100", "frames": 2}
    with pytest.raises(KeyboardInterrupt):
        calib.validate(session, progress=stop_late, **options)
    with open_session(session) as opened:
        (run,) = opened.runs()
        older = {key: value for key, value in run.parameters.items() if key not in ("signed", "observer")}
        chart = {key: older["chart"][key] for key in ("name", "rows", "columns", "reflectances")}
        run.parameters = older | {"chart": chart, "max_shift_nm": 2.0}
        opened.add(run)
    with pytest.raises(calib.InputError, match=r"other options \(tolerance\)"):
        calib.validate(session, resume=True, tolerance=9, **options)
    calib.validate(session, resume=True, **options)
    with open_session(session) as opened:
        assert [run.finished_at is not None for run in opened.runs()] == [True]
