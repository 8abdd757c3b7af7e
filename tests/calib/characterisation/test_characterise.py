import re
import threading

import numpy as np
import pytest

import calib
from calib.characterisation.resume import resume
from calib.characterisation.run import characterise
from calib.console.shelf import Shelf
from calib.results import load_session
from calib.watching import StepBegun, Stopped, watch

pytestmark = pytest.mark.filterwarnings("ignore:.*rest on a prior")


def without(bench, *kinds):
    text = bench.read_text(encoding="utf-8")
    for kind in kinds:
        text = re.sub(rf"^\[{kind}\]\n.*?(?=^\[)", "", text, flags=re.DOTALL | re.MULTILINE)
    bench.write_text(text, encoding="utf-8")
    return bench


def stopped_in(procedure, call):
    stop = threading.Event()

    def listen(event):
        if isinstance(event, StepBegun) and event.procedure == procedure and event.done > event.total / 2:
            stop.set()

    with pytest.raises(Stopped), watch(listen, stop=stop):
        call()


def test_it_is_stopped_resumed_with_its_options_and_reopened(cli, bench, session, query):
    calib.measure_light(session, bench=bench)
    stopped_in("sensitivity", lambda: characterise(session, bench=bench, quick=True, tolerance=3))
    assert load_session(session).unfinished == ("characterisation", "sensitivity")
    outcome = cli("characterise", "--bench", bench, "--session", session, "--resume", "--json")
    found = outcome.json
    assert (outcome.status, found["verdict"], found["skipped"], found["simulated"]) == (0, "pass", {}, True)
    assert list(found["done"]) == ["devices", "noise", "sensitivity", "light", "validation", "profile", "report"]
    runs = ["light", "characterisation", "noise", "sensitivity", "light", "validation"]
    assert query(session, "SELECT procedure FROM run WHERE finished_at IS NOT NULL") == [(name,) for name in runs]
    assert (session / "profile.icc").read_bytes()[36:40] == b"acsp"

    results = load_session(session)
    assert (results.validation.tolerance, results.unfinished) == (3, ())
    assert results.validation.measured.mean == found["validation"]["measured"]["mean"]
    written = calib.load_spectra(session / "sensitivity.csv")
    assert np.allclose(results.sensitivity.curves.values, written.values, atol=1e-5)
    assert "Sensitivity" in results._repr_html_()
    assert "no unfinished run" in cli("resume", "--bench", bench, "--session", session).err

    assert Shelf(session.parent).entry(session).verdict == "pass"
    calib.measure_sensitivity(session, bench=bench, quick=True)
    assert Shelf(session.parent).entry(session).verdict == "outdated"


def test_with_only_a_camera_the_profile_comes_from_the_chart_and_says_that_nothing_proves_it(cli, bench, session):
    outcome = cli("characterise", "--bench", without(bench, "radiometer", "monochromator"), "--session", session)
    assert outcome.status == 0, outcome.err
    for words in ("no radiometer", "NOT VALIDATED", "nothing proves this profile", "24 patches"):
        assert words in outcome.out
    assert (session / "profile.icc").exists()
    calib.recompute(session)


def test_a_scanner_is_measured_and_sent_on_to_choose_filters(write_bench, session):
    found = characterise(session, bench=write_bench("scanner"), quick=True)
    assert (found.verdict, found.profiles, list(found.skipped)) == (None, (), ["validation", "profile"])
    assert "calib select" in found.skipped["validation"]
    assert (session / "scanner.csv").exists()


def test_a_lamp_with_many_leds_stands_in_for_a_monochromator(cli, write_bench, session):
    bench = without(write_bench(effects={"leds_nm": list(range(400, 701, 25))}), "monochromator")
    found = cli("characterise", "--bench", bench, "--session", session, "--dry-run", "--json").json
    assert (found["skipped"], found["prompts"], session.exists()) == ({}, 0, False)
    assert any(step["description"].startswith("Stimulus") for step in found["steps"])


def test_a_faulty_device_or_a_bad_option_stops_it_before_anything_is_written(cli, bench, session, tmp_path):
    assert cli("characterise", "--bench", bench, "--session", session, "--corners", "1,2").status == 2
    text = bench.read_text(encoding="utf-8")
    port = (tmp_path / "unplugged").as_posix()
    bench.write_text(text.replace('[wheel]\ndriver = "simulated"', f'[wheel]\ndriver = "fw102c"\nport = "{port}"'))
    outcome = cli("characterise", "--bench", bench, "--session", session)
    assert (outcome.status, "[wheel]" in outcome.err, session.exists()) == (3, True, False)


def test_any_run_is_resumed_from_what_it_stored(bench, session, query):
    stopped_in("flat", lambda: calib.measure_flat(session, bench=bench, frames=3))
    calib.measure_exposure(session, bench=bench)
    flat = resume(session, bench=bench)
    assert [axes.get_title() for axes in flat.plot().axes[:3]] == ["R", "G", "B"]
    assert query(session, "SELECT COUNT(*), MIN(finished_at IS NOT NULL) FROM run") == [(2, 1)]


def test_it_plans_round_a_short_monochromator_and_a_chart_without_spectra(cli, bench, session):
    short = '[monochromator]\nrange_nm = [402, 720]\ndriver = "manual"'
    bench.write_text(bench.read_text("utf-8").replace('[monochromator]\ndriver = "simulated"', short), "utf-8")
    options = ("--chart", "colorchecker-sg", "--dry-run", "--json")
    found = cli("characterise", "--bench", bench, "--session", session, *options).json
    assert "Stimulus: 405 nm to 720 nm" in [step["description"] for step in found["steps"]]
    assert list(found["skipped"]) == ["validation"]


def test_a_named_light_is_not_taken_for_one_of_its_steps(bench, session):
    stopped_in("noise", lambda: characterise(session, bench=without(bench, "monochromator")))
    calib.measure_light(session, bench=bench, name="shop")
    stopped_in("light", lambda: characterise(session, bench=bench, resume=True))
