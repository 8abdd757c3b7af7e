import os
import shlex
import subprocess
import sys

import pytest

import calib.filter_design.evaluate


def test_a_second_camera_is_refused_and_other_repeats_are_named(cli):
    two = cli("evaluate", "--camera", "a.csv", "--camera=b.csv")
    assert two.status == 2
    assert "calib compare a.csv b.csv" in two.err
    lights = ("--illuminants", "A", "--illuminants", "D65")
    twice = cli("evaluate", "--camera", "nikon-5100", *lights, "--seed", 1, "--seed", 2)
    assert (twice.status, twice.err) == (0, "Warning: --seed takes one value, so only the last, 2, is used.\n")


def test_flags_show_no_value_in_the_help(cli):
    for command in (["evaluate"], ["design", "prefilter"], []):
        shown = cli(*command, "--help").out
        assert "--help" in shown
        assert "bool" not in shown


def test_running_out_of_memory_is_one_message(cli, monkeypatch):
    monkeypatch.setattr(calib.filter_design.evaluate, "load_problem", lambda *_, **__: bytearray(2**60))
    outcome = cli("evaluate", "--camera", "nikon-5100")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "out of memory" in outcome.err


def test_a_fragile_design_names_a_command_that_gives_a_sturdy_one(cli):
    fragile = cli("design", "prefilter", "--camera", "nikon-5100")
    [line] = [line for line in fragile.out.splitlines() if line.startswith("  calib ")]
    sturdy = cli(*shlex.split(line)[1:], "--json").json
    assert sturdy["expected_delta_e"] < min(2 * sturdy["delta_e"]["mean"], sturdy["unfiltered"]["mean"])


def test_evaluate_loads_no_slow_library():
    program = (
        "import sys; from calib.cli.app import run; sys.stdout.reconfigure(errors='replace'); "
        "run(['evaluate', '--camera', 'nikon-5100']); "
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"No filter" in done.stdout
    assert not set(done.stderr.split()) & {b"scipy", b"colour", b"matplotlib", b"numba", b"sqlalchemy", b"cv2"}


def test_an_unexpected_error_has_no_verdict_s_status_and_no_traceback(tmp_path):
    program = "import calib.cli.app as app; app.build_app = lambda: 1 / 0; app.main()"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (70, False)
    [details] = tmp_path.iterdir()
    assert (details.name.encode() in done.stderr, b"ZeroDivisionError" in details.read_bytes()) == (True, True)


def test_a_closed_pipe_is_no_verdict():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-u", "-m", "calib", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode not in (0, 1, 4)


@pytest.mark.parametrize(("chosen", "shown"), [({}, "ΔE"), ({"PYTHONIOENCODING": "cp1252"}, "dE")])
def test_redirected_output_keeps_delta_e_readable(chosen, shown):
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-m", "calib", "validate", "--help"]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | legacy | chosen)
    assert shown.encode() in done.stdout
