"""SANE's backends as they really behave."""

import os

import pytest

from drivers.errors import DriverInputError
from drivers.frames.read import read_frame
from tests.drivers.doubles import scanimage
from tests.drivers.doubles.lab import Lab

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    scanimage.install(tmp_path, monkeypatch)
    return Lab(tmp_path)


@pytest.mark.parametrize("backend", scanimage.BACKENDS)
def test_a_scan_is_linear_and_has_16_bits(lab, backend):
    with lab.open("camera", "sane", device=backend) as scanner:
        capture = scanner.capture(lab.folder)
    frame = read_frame(capture.path)
    assert (frame.white_level, frame.data.mean()) == (65535, round(0.18 * 65535))
    assert capture.settings.get("color-correction", "None") == "None"
    assert lab.prompts == []


@pytest.mark.parametrize(
    ("backend", "options"), [("snapscan", {"analog-gamma-g": 2.2}), ("epson2-b", {"gamma-correction": "Default"})]
)
def test_a_curve_in_the_options_is_refused(lab, backend, options):
    with pytest.raises(DriverInputError, match=r"not linear\. Take that out of options"):
        lab.open("camera", "sane", device=backend, options=options)
