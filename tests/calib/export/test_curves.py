"""Sensitivities and filters leave in other programs' formats with the same numbers."""

import json

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from calib import load_spectra


def test_rawtoaces_json_has_its_grid_and_the_sessions_provenance(cli, session, scene, tmp_path):
    outcome = cli("export", "sensitivity", "--session", session, "--out", tmp_path / "s.json")
    assert "the rest of 380-780 nm is written as zero" in outcome.err
    document = json.loads((tmp_path / "s.json").read_text())
    header, samples = document["header"], document["spectral_data"]["data"]["main"]
    assert list(samples) == [str(nm) for nm in range(380, 781, 5)]
    assert_allclose(list(samples.values()), np.pad(scene.camera / scene.camera.max(), [(4, 16), (0, 0)]), atol=1e-8)
    assert (header["manufacturer"], header["model"]) == ("Acme", "Eye 2")
    assert header["measurement_equipment"] == "narrow-band LEDs; camera: Acme Eye 2 77"
    assert "SHA-256" in header["comments"]
    assert "cover 400-700 nm" in header["comments"]
    assert load_spectra(tmp_path / "s.json").simulated


def test_dcamprof_json_is_in_rgb_order_and_can_include_the_filter(cli, design, scene, tmp_path):
    path, _ = design(channels="BGR", simulated=True)
    out = tmp_path / "s.json"
    assert (
        cli("export", "sensitivity", "--design", path, "--filter", path, "--format", "dcamprof", "--out", out).status
        == 0
    )
    document = json.loads(out.read_text())
    expected = scene.camera * scene.tint[:, None]
    assert (document["camera_name"], document["ssf_bands"]) == ("My Camera", list(range(400, 701, 5)))
    assert_allclose(
        [document[f"{name}_ssf"] for name in ("red", "green", "blue")], expected.T / expected.max(), atol=1e-8
    )
    assert load_spectra(out).simulated


def test_channels_without_colour_names_are_ordered_by_wavelength(cli, tmp_path):
    (tmp_path / "c.csv").write_text("nm,x,y,z\n450,0,1,0\n550,1,0,0\n650,0,0,1\n")
    outcome = cli(
        "export", "sensitivity", "--camera", tmp_path / "c.csv", "--format", "dcamprof", "--out", tmp_path / "s.json"
    )
    assert "Red, green and blue are z, x, y" in outcome.out


def test_a_design_gives_whichever_spectra_are_wanted_of_it(design, scene):
    path, _ = design("A")
    assert_allclose(load_spectra(path, quantity="sensitivity").values, scene.camera)
    assert_allclose(load_spectra(path).values[:, 0], scene.tint)
    assert load_spectra(path, quantity="power").names == ("A",)


def test_a_designed_filter_goes_to_a_workbook_on_any_grid(cli, design, scene, tmp_path):
    out = tmp_path / "f.xlsx"
    assert cli("export", "filter", "--design", design(name="=1+1")[0], "--grid", "400:700:10", "--out", out).status == 0
    heading, *rows = openpyxl.load_workbook(out).active.iter_rows()
    assert [(cell.value, cell.data_type) for cell in heading] == [("wavelength", "s"), ("=1+1", "s")]
    assert_allclose([row[1].value for row in rows], scene.tint[::2])


def test_a_sessions_filters_go_out_together_or_by_name(cli, session, tmp_path):
    cli("export", "filter", "--session", session, "--out", tmp_path / "all.csv")
    cli("export", "filter", "--session", session, "--filter", "other", "--out", tmp_path / "one.csv")
    assert [load_spectra(tmp_path / f"{name}.csv").names for name in ("all", "one")] == [("tint", "other"), ("other",)]


@pytest.mark.parametrize(("extra", "message"), [([], "already exists"), (["--overwrite"], "is also an input")])
def test_an_export_never_replaces_its_own_input(cli, tmp_path, extra, message):
    path, text = tmp_path / "f.csv", "nm;a (%)\n400;10\n500;20\n"
    path.write_text(text)
    assert message in cli("export", "filter", "--filter", f"{path}#a", "--out", path, *extra).err
    assert path.read_text() == text
