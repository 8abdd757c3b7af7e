import shlex
import subprocess
import sys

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
    monkeypatch.setattr(calib.filter_design.evaluate, "gather", lambda *_: bytearray(2**60))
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
        "import sys; from calib.cli.app import run; run(['evaluate', '--camera', 'nikon-5100']); "
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"No filter" in done.stdout
    assert not set(done.stderr.split()) & {b"scipy", b"colour", b"matplotlib", b"numba", b"sqlalchemy", b"cv2"}
