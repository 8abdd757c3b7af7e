import pytest

from drivers.errors import DeviceError
from tests.drivers.doubles.lab import Lab


@pytest.mark.parametrize(
    ("kind", "method", "first", "second"),
    [
        ("wheel", "move_to", 2, 1),
        ("monochromator", "tune", 500, 510),
        ("monochromator", "set_shutter", True, False),
        ("lamp", "switch", None, "lamp"),
        ("stage", "present", "dark", "chart"),
        ("camera", "set_exposure", 0.01, 0.02),
    ],
)
def test_the_operator_is_asked_only_for_a_change(tmp_path, kind, method, first, second):
    lab = Lab(tmp_path)
    with lab.open(kind, "manual") as device:
        for state in (first, first, second, second, first):
            getattr(device, method)(state)
        assert len(lab.prompts) == 3
        assert lab.prompts[0] == lab.prompts[2] != lab.prompts[1]


def test_the_wavelength_shown_is_kept_and_a_slip_of_the_finger_is_not(tmp_path):
    lab = Lab(tmp_path, ["5502", "nan", "green", "550,2 nm"])
    with lab.open("monochromator", "manual") as monochromator:
        assert monochromator.tune(550) == monochromator.tune(550) == 550.2
    assert lab.prompts[1].startswith("5502 is more than 5 nm")


@pytest.mark.parametrize("typed", ["my shot.dng", "'my shot.dng' ", '"my shot.dng"', "my\\ shot.dng", ".\\my shot.dng"])
def test_a_path_may_be_typed_or_dragged_in(tmp_path, typed):
    lab = Lab(tmp_path, [typed])
    lab.bench.device("camera").capture(tmp_path).path.rename(tmp_path / "my shot.dng")
    with lab.open("camera", "manual") as camera:
        assert camera.capture(tmp_path).path.samefile(tmp_path / "my shot.dng")


def test_a_file_that_is_no_frame_is_asked_for_again(tmp_path):
    (tmp_path / "notes.txt").write_text("not a frame")
    lab = Lab(tmp_path, ["notes.txt", "simulated-00001.dng"])
    path = lab.bench.device("camera").capture(tmp_path).path
    with lab.open("camera", "manual") as camera:
        assert camera.capture(tmp_path).path == path
    assert "not an image" in lab.prompts[1]


def test_a_missing_unreadable_or_repeated_spectrum_is_asked_for_again(tmp_path):
    for name, text in {"a": "400,1\n500,2", "copy": "400,1\n500,2", "bad": "x,y", "b": "400,3\n500,4"}.items():
        (tmp_path / name).write_text(text)
    lab = Lab(tmp_path, ["a", "copy", "missing", "bad", "b"])
    with lab.open("radiometer", "manual") as radiometer:
        assert [list(radiometer.measure().values) for _ in range(2)] == [[1, 2], [3, 4]]
    assert "already supplied" in lab.prompts[2]
    assert "no file missing" in lab.prompts[3]


def test_asking_is_bounded(tmp_path):
    lab = Lab(tmp_path)
    with lab.open("wheel", "manual") as wheel, pytest.raises(DeviceError, match="no usable answer in 5 tries"):
        wheel.position()


def test_the_end_of_input_is_a_fault_of_the_device(tmp_path):
    def ended(_):
        raise EOFError

    lab = Lab(tmp_path)
    lab.ask = ended
    with lab.open("stage", "manual") as stage, pytest.raises(DeviceError, match="manual stage needs an operator"):
        stage.present("dark")
