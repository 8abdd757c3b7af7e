"""Darks and flats that were not taken like the frame that they correct."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from calib import CalibWarning, InputError
from calib.measurement.matching import dark_weights, light_scale, named_times_s
from drivers.frames.frame import Frame
from drivers.frames.read import read_frame

RIGHT = {0: [0.1349, 0.083, 0.0646], 18: [0.9136, 0.9072, 0.8892], 23: [0.032, 0.0321, 0.0323]}


def frame(exposure_s=0.01, black=0.0, white=65535.0, dtype=np.uint16, **more):
    return Frame(
        Path("a"), np.zeros((4, 4, 1), dtype), ("Y",), None, np.array([black]), white, white, exposure_s, **more
    )


@pytest.fixture
def measure(cli, tmp_path):
    def run(folder):
        chart = ("--chart", "colorchecker-before-2014", "--json")
        return cli("measure", "chart", "--session", tmp_path / "s", "--files", folder, *chart)

    return run


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ("darks_of_two_times", None),
        ("flat_other_aperture", "f/8 were scaled to those at f/5.6"),
        ("flat_other_white_level", None),
        ("pedestal_with_dark", None),
    ],
)
def test_a_chart_reads_right_with_unlike_darks_and_flats(shared, measure, case, warning):
    outcome = measure(shared / "cases" / "captures" / case)
    for patch, right in RIGHT.items():
        assert json.loads(outcome.out)["patches"][patch]["response"] == pytest.approx(right, rel=0.03)
    assert warning in outcome.err if warning else "Warning" not in outcome.err


def test_a_pedestal_with_no_dark_is_named(shared, measure, tmp_path):
    case = shared / "cases" / "captures" / "pedestal_with_dark"
    folder = shutil.copytree(case, tmp_path / "f", ignore=shutil.ignore_patterns("dark*"))
    assert "Any pedestal" in measure(folder).err


def test_a_mosaic_taken_for_grey_is_refused(shared, measure, tmp_path):
    (tmp_path / "f").mkdir()
    for path in (shared / "cases" / "captures" / "flat_other_aperture").iterdir():
        tifffile.imwrite(tmp_path / "f" / f"{path.stem}.tif", read_frame(path).data)
    outcome = measure(tmp_path / "f")
    assert (outcome.status, bool(re.search("Error.*--mosaic", outcome.err))) == (2, True)


def test_darks_are_picked_or_interpolated_by_time():
    darks = [frame(1.0), frame(1.0), frame(5.0)]
    assert dark_weights(frame(1.0), darks) == pytest.approx([0.5, 0.5, 0])
    assert dark_weights(frame(2.0), darks) == pytest.approx([0.375, 0.375, 0.25])
    assert dark_weights(frame(1.0, black=64), [frame(10.0, black=64)], is_flat=True) == pytest.approx([0.1])
    with pytest.raises(InputError, match="10 s, but the nearest dark has 5 s"):
        dark_weights(frame(10.0), darks)
    with pytest.warns(CalibWarning, match="nearest dark has 0.02 s"):
        assert dark_weights(frame(0.01), [frame(0.02)]) == pytest.approx([1])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (frame(white=255, dtype=np.uint8), "another scale"),
        (frame(white=1, dtype=np.float32), "another scale"),
        (frame(iso=400), "another ISO"),
        (frame(model="Other"), "another camera"),
        (frame(None), "Only one of"),
        (replace(frame(), data=np.zeros((4, 6, 1), np.uint16)), "another size"),
    ],
)
def test_what_cannot_be_scaled_is_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        light_scale(frame(iso=100, model="Own"), other)


def test_a_white_level_that_only_wanders_changes_no_number():
    assert light_scale(frame(0.02, 2048, 15000), frame(0.01, 2048, 13500)) == pytest.approx(2)


def test_times_in_names_count_if_every_name_has_one_or_they_differ():
    assert named_times_s(["flat-12.5ms_1.tif", "dark 2s.tif"]) == [0.0125, 2.0]
    assert named_times_s(["flat.tif", "poster-1960s.tif"]) == [None, None]
    assert named_times_s(["flat_1-60s.tif"]) == [None]
    assert named_times_s(["flat-10ms", "map-20ms", "dark", "poster 1960s"]) == [0.01, 0.02, None, None]
    assert named_times_s(["flat", "map-20ms", "dark-20ms"]) == [None] * 3
