"""`calib accept` and `calib validate` give a filter the same verdict, and for the same cause."""

import re
from pathlib import Path

import numpy as np
import pytest

import calib


@pytest.fixture(scope="module")
def ordered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordered")
    design = calib.design_prefilter("nikon-5100", basis="cosine:8", min_transmittance=0.2, robust=True).design
    calib.save_design(design, folder / "filter.json")
    return folder, calib.tolerance_sheet(design)


@pytest.mark.parametrize(
    ("shift_nm", "ripple", "level", "cause"),
    [(4, 0, 1, None), (8, 1.9, 0.8, "filter-shape")],
)
def test_both_commands_follow_the_sheet(ordered, cli, tmp_path, monkeypatch, shift_nm, ripple, level, cause):
    monkeypatch.chdir(tmp_path)
    (folder, sheet), nm = ordered, np.arange(350.0, 851.0)
    curve = np.interp(nm - shift_nm, sheet.curves.wavelength_nm, sheet.curves.values[:, 0])
    curve = level * (curve + ripple * sheet.band * (curve + 0.1) * np.sin(nm / 10))
    calib.write_spectra(calib.Spectra(nm, curve, ("prefilter",), "transmittance"), "piece.csv")
    design = folder / "filter.json"
    cli("init", "--design", design)
    bench = re.sub(r"^design = .*$", 'filters = ["piece.csv"]', Path("bench.toml").read_text("utf-8"), flags=re.M)
    Path("bench.toml").write_text(bench, "utf-8")
    options = "--camera", "nikon-5100", "--refit", "--tolerance", 2, "--frames", 2, "--json"
    validated = cli("validate", "--bench", "bench.toml", "--session", "lab", "--design", design, *options)
    accepted = cli("accept", design, "piece.csv", "--json")
    assert validated.status == accepted.status == bool(cause), validated.out
    assert cause in (validated.json["causes"] or [None])
    assert cause in (accepted.json["pieces"][0]["causes"] or [None])
