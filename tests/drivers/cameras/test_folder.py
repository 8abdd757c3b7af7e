import os

import pytest
from pydantic import ValidationError

from drivers.errors import DeviceError
from tests.drivers.doubles.lab import Lab


class BusyLab(Lab):
    """Other software writes to the watched folder, at the times in `schedule`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.frame = self.bench.device("camera").capture(folder).path.read_bytes()
        self.inbox = folder / "shots" / "in"
        self.inbox.mkdir(parents=True)
        self.schedule = []
        sleep = self.clock.sleep
        self.clock.sleep = lambda duration_s: (sleep(duration_s), self._write_due())

    def _write_due(self):
        while self.schedule and self.schedule[0][0] <= self.clock.now_s():
            time_s, name, content = self.schedule.pop(0)
            (self.inbox / name).write_bytes(content)
            os.utime(self.inbox / name, (1e9 + time_s, 1e9 + time_s))

    def watch(self, **keys):
        return self.open("camera", "folder", **{"path": "shots\\in", "timeout_s": 20, **keys})


@pytest.fixture
def lab(tmp_path):
    return BusyLab(tmp_path)


def test_a_file_is_taken_only_when_whole_however_long_its_writer_pauses(lab):
    lab.schedule = [(1, "a.dng", b""), (3, "a.dng", lab.frame[:-2000]), (9, "a.dng", lab.frame)]
    with lab.watch() as camera:
        assert camera.capture(lab.folder).path.read_bytes() == lab.frame
    assert "Take a frame" in lab.prompts[0]


def test_old_hidden_partial_and_jpeg_files_are_passed_over(lab):
    (lab.inbox / "old.dng").write_bytes(lab.frame)
    lab.schedule = [(1, name, lab.frame) for name in ("._a.dng", "a.dng.part", "a.JPG")] + [(5, "a.DNG", lab.frame)]
    with lab.watch() as camera:
        assert camera.capture(lab.folder).path == lab.inbox / "a.DNG"


def test_a_frame_begun_before_it_was_asked_for_is_not_taken(lab):
    with lab.watch() as camera:
        (lab.inbox / "early.dng").write_bytes(lab.frame[:100])
        lab.schedule = [(1, "early.dng", lab.frame), (6, "wanted.dng", lab.frame)]
        assert camera.capture(lab.folder).path.name == "wanted.dng"


def test_software_may_save_every_frame_under_one_name(lab):
    lab.schedule = [(1, "scan.dng", lab.frame), (8, "scan.dng", lab.frame + b"\0")]
    with lab.watch() as camera:
        assert [camera.capture(lab.folder).path.read_bytes() for _ in range(2)] == [lab.frame, lab.frame + b"\0"]


def test_waiting_ends_with_the_reason(lab):
    lab.schedule = [(1, "a.dng", lab.frame[:300])]
    with (
        lab.watch() as camera,
        pytest.raises(DeviceError, match=r"no complete new frame within 20 s.*a\.dng.*timeout_s"),
    ):
        camera.capture(lab.folder)
    assert lab.clock.now_s() < 21


def test_a_fixed_exposure_needs_no_operator(lab):
    with lab.watch(exposure_range_s=(0.5, 0.5)) as camera:
        assert (camera.set_exposure(0.5), lab.prompts) == (0.5, [])


def test_a_missing_folder_is_named(lab):
    with pytest.raises(DeviceError, match="elsewhere finds no such folder"):
        lab.watch(path="elsewhere")


@pytest.mark.parametrize("pattern", ["/a/*.dng", "C:\\a\\*.dng", "**.dng", "."])
def test_a_pattern_must_lie_within_the_folder(lab, pattern):
    with pytest.raises(ValidationError, match="within the folder"):
        lab.watch(pattern=pattern)
