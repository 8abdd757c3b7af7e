import subprocess
import sys

import pytest
from pydantic import ValidationError

from drivers.errors import DeviceError
from tests.drivers.doubles.lab import Lab


@pytest.fixture
def lab(tmp_path):
    folder = tmp_path / "a lab; $HOME"
    folder.mkdir()
    return Lab(folder)


def shoot(lab, code, *arguments, exposure_s=0.02, **keys):
    with lab.open("camera", "command", command=[sys.executable, "-S", "-c", code, *arguments], **keys) as camera:
        camera.set_exposure(exposure_s)
        return camera.capture(lab.folder)


@pytest.mark.parametrize(
    ("keys", "exposure_s", "words"),
    [
        ({}, 0.02, "0.02 20 20000 0.02"),
        ({}, 10, "10 10000 10000000 10"),
        ({"shutter_steps": "third"}, 1 / 60, "0.015625 15.625 15625 1/60"),
    ],
)
def test_arguments_arrive_filled_in_and_untouched_by_any_shell(lab, keys, exposure_s, words):
    code = "import sys; open(sys.argv[1], 'w').write(' '.join(sys.argv[2:]))"
    arguments = ("{output}", "{exposure_s}", "{exposure_ms}", "{exposure_us}", "{shutter}", '{"a": $HOME *}')
    capture = shoot(lab, code, *arguments, exposure_s=exposure_s, **keys)
    assert capture.path.read_text() == f'{words} {{"a": $HOME *}}'


def test_a_scanner_may_write_to_standard_output(lab):
    capture = shoot(lab, "print(end='scan')", exposure_s=1, exposure_range_s=(1, 1), suffix=".png")
    assert (capture.path.suffix, capture.path.read_text(), lab.prompts) == (".png", "scan", [])


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("import sys; open(sys.argv[1], 'w').write('half'); sys.exit('lamp cold')", "status 1, saying 'lamp cold'"),
        ("pass", "wrote no image"),
    ],
)
def test_a_failure_is_reported_in_the_programs_words_and_leaves_no_file(lab, code, complaint):
    with pytest.raises(DeviceError, match=f"{complaint}.*by hand"):
        shoot(lab, code, "{output}", "{exposure_s}")
    assert not list(lab.folder.iterdir())


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_program_that_hangs_is_ended(lab, monkeypatch, interrupted):
    started, wait = [], subprocess.Popen.wait

    def watched_wait(process, timeout=None):
        started.append(process)
        if interrupted and len(started) == 1:
            raise KeyboardInterrupt
        return wait(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", watched_wait)
    with pytest.raises(KeyboardInterrupt) if interrupted else pytest.raises(DeviceError, match="did not finish"):
        shoot(lab, "import threading; threading.Event().wait()", "{exposure_s}", timeout_s=0.001)
    assert started[0].returncode is not None


def test_a_missing_program_is_found_out_on_opening(lab):
    with pytest.raises(DeviceError, match="no such program"):
        lab.open("camera", "command", command=["./grab", "{exposure_s}"])


@pytest.mark.parametrize(
    ("command", "complaint"),
    [("grab {output}", "list of arguments"), (["grab", "{out}"], "command has {out}"), (["grab"], "sets no exposure")],
)
def test_a_command_that_cannot_work_is_refused(lab, command, complaint):
    with pytest.raises(ValidationError, match=complaint):
        lab.open("camera", "command", command=command)
