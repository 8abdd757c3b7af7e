"""Which frames make an object, and what becomes of a batch when something goes wrong."""

import errno
from pathlib import Path

import numpy as np
import pytest
import tifffile

from calib import InputError
from calib.scanning import pipeline, writing
from calib.scanning.scan import scan_folder
from calib.scanning.sources import in_folder


def objects_in(folder, repeats=1, **shots):
    for shot, names in shots.items():
        (folder / shot).mkdir()
        for name in names.split():
            (folder / shot / f"{name}.tif").touch()
    found = in_folder(folder, list(shots), repeats, folder / "out")[1]
    return {item.name: item.fault or [" ".join(f.path.stem for f in own) for own in item.frames] for item in found}


@pytest.mark.parametrize(
    ("shots", "repeats", "expected"),
    [
        ({"a": "dark x y", "b": "y x flat"}, 1, {"x": ["x", "x"], "y": ["y", "y"]}),
        ({"W25": "x_W25 y_W25", "W47": "W47-y x_w47"}, 1, {"x": ["x_W25", "x_w47"], "y": ["y_W25", "W47-y"]}),
        ({"a": "x-50ms", "b": "x-2s"}, 1, {"x": ["x-50ms", "x-2s"]}),
        ({"a": "poster-1960s", "b": "poster-1960s"}, 1, {"poster-1960s": ["poster-1960s"] * 2}),
        ({"a": "i9 i11", "b": "i10 i12"}, 1, {"i9": ["i9", "i10"], "i11": ["i11", "i12"]}),
        ({"a": "x-1 x-2 y-1 y-2", "b": "x-3 x-4 y-3 y-4"}, 2, {n: [f"{n}-1 {n}-2", f"{n}-3 {n}-4"] for n in "xy"}),
        ({"a": "i1 i2 i3 i4", "b": "i5 i6 i7 i8"}, 2, {"i1": ["i1 i2", "i5 i6"], "i3": ["i3 i4", "i7 i8"]}),
    ],
)
def test_objects_are_matched_by_name_or_else_by_order(tmp_path, shots, repeats, expected):
    assert objects_in(tmp_path, repeats, **shots) == expected


def test_a_gap_is_never_closed_by_pairing_the_wrong_frames(tmp_path):
    with pytest.raises(InputError, match="a has 2, b has 1"):
        objects_in(tmp_path, a="i1 i3", b="i4")
    assert "has 1 frames of that name" in objects_in(tmp_path, 2, c="x1 x2", d="x1")["x"]


def test_a_missing_shot_or_an_unreadable_frame_stops_no_other_object(cli, studio):
    studio.shoot(["discs-1", "discs-2", "discs-3", "discs-4"])
    (studio.frames / "R 610/discs-1.tif").unlink()
    cut = studio.frames / "B 450/discs-2.tif"
    cut.write_bytes(cut.read_bytes()[:5000])
    tifffile.imwrite(studio.frames / "B 450/discs-3.tif", np.ones((50, 60), np.uint16))
    outcome = cli(*studio.command, "--cube")
    assert (outcome.status, [image["name"] for image in outcome.json["images"]]) == (2, ["discs-4"])
    assert "discs-1 was not scanned. The shot R 610 is missing" in outcome.err
    assert f"discs-2 was not scanned. {cut} is damaged" in outcome.err
    assert "another size (60 x 50)" in {each["name"]: each["error"] for each in outcome.json["failed"]}["discs-3"]
    assert {path.name.partition(".")[0] for path in studio.out.iterdir()} == {"discs-4"}


def test_a_full_disk_leaves_no_part_of_that_object(studio, monkeypatch):
    write = writing._Pixels.write

    def until_full(self, first, values):
        if "discs-1" in self._file.name and first:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, first, values)

    monkeypatch.setattr(writing._Pixels, "write", until_full)
    found = scan_folder(studio.shoot(["discs-1", "discs-2"]).frames, studio.design, out=studio.out, cube=True)
    assert "No space left" in found.failed["discs-1"]
    assert {path.name.partition(".")[0] for path in studio.out.iterdir()} == {"discs-2"}


def test_a_stopped_run_continues_and_prepares_each_flat_once(studio, monkeypatch):
    def stop_in_the_second(task, done, total):
        if task == "Scanning" and done > 1:
            raise KeyboardInterrupt

    frames = studio.shoot(["discs-1", "discs-2", "discs-3"]).frames
    with pytest.raises(KeyboardInterrupt):
        scan_folder(frames, studio.design, out=studio.out, progress=stop_in_the_second)
    assert [path.name for path in studio.out.iterdir()] == ["discs-1.tif"]
    (studio.out / ".partial-discs-2").mkdir()  # As a kill leaves it.
    prepared, prepare = [], pipeline.prepare_shot
    monkeypatch.setattr(pipeline, "prepare_shot", lambda *given: prepared.append(1) or prepare(*given))
    assert [image.kept for image in scan_folder(frames, studio.design, out=studio.out).images] == [True, False, False]
    assert (len(prepared), len(list(studio.out.iterdir()))) == (3, 3)


def test_a_file_that_was_made_otherwise_is_neither_kept_nor_replaced(cli, studio):
    cli(*studio.shoot(["discs-1", "discs-2", "discs-3"]).command)
    studio.write("G 540", "discs-1", studio.scene("discs")[..., 1])
    (studio.out / "discs-2.tif").write_bytes(b"mine")
    found = cli(*studio.command).json
    assert [each["name"] for each in found["failed"] if "--overwrite" in each["error"]] == ["discs-1", "discs-2"]
    assert (studio.out / "discs-2.tif").read_bytes() == b"mine"
    assert len(cli(*studio.command, "--viewing", "A").json["failed"]) == 3
    assert cli(*studio.command, "--overwrite").status == 0


def test_repeats_are_averaged(cli, studio):
    studio.shoot([f"chart-{number}" for number in range(4)])
    single, averaged = (
        tifffile.imread(cli(*studio.command, "--space", "xyz", "--repeats", count).json["images"][0]["path"])
        for count in (1, 4)
    )
    assert averaged[:15, :, 1].std() < 0.85 * single[:15, :, 1].std()  # The one dark's noise stays.


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("dark forest", "discs", "named as a dark, but it shows"),
        ("white vase", "discs", "not show the same white card"),
    ],
)
def test_an_object_that_is_named_like_a_dark_or_flat_is_refused(cli, studio, name, kind, message):
    studio.shoot().write("B 450", name, studio.scene(kind)[..., 0])
    outcome = cli(*studio.command)
    assert (outcome.status, message in outcome.err, name in outcome.err) == (2, True, True)


def test_bad_flats_and_a_mosaic_taken_for_grey_are_refused(cli, studio):
    studio.shoot()
    chequer = np.tile([[0.5, 1], [1, 0.4]], (84, 114))
    for signal, message in ((2.0, "are clipped in"), (0.0, "too dark"), (chequer, "--mosaic RGGB")):
        studio.write("B 450", "flat", signal + np.zeros((168, 228)))
        assert message in cli(*studio.command).err
    assert cli(*studio.command, "--mosaic", "none").status == 0


def test_what_the_card_did_not_cover_has_no_colour(cli, studio):
    card = np.ones((168, 228))
    card[:, :10] = 0
    studio.shoot().write("G 540", "flat", card)
    outcome = cli(*studio.command, "--space", "xyz")
    assert "should fill the frame" in outcome.err
    assert np.isnan(tifffile.imread(outcome.json["images"][0]["path"])[..., 0]).sum(axis=0)[8:12].tolist() == [
        168,
        168,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--space", "cmyk"], "ecirgb, prophoto"),
        (["--ppi", "0"], "--ppi"),
        (["--repeats", "0"], "--repeats"),
        (["--name", "x"], "for capturing"),
        (["--correction", "linear"], "goes with --from-chart"),
        (["--session", "nowhere"], "not a session"),
        (["--viewing", "nothing"], "nothing"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(cli, studio, more, message):
    outcome = cli(*studio.command, *more)
    assert (outcome.status, message in outcome.err, Path(studio.out).exists()) == (2, True, False)
