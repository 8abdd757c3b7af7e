"""Instruments' exports that were misread or refused, each against the right result that is stated beside it."""

import json

import numpy as np
import pytest

import calib

FILES = (
    "records_padded_with_nuls.csv",
    "capture_one_line_each.cap",
    "glazing_header_in_braces.dat",
    "jcamp_yunits_a.jdx",
    "alternating_lines.dat",
    "perkinelmer_fluorescence.txt",
    "constant_luminance_column.csv",
)


@pytest.mark.parametrize("name", FILES)
def test_an_export_gives_its_right_value(cli, shared, monkeypatch, name):
    monkeypatch.chdir(shared / "cases/captures")
    cases = json.loads((shared / "cases/captures/expected.json").read_text())
    case = next(case for case in cases if case["file"] == name)
    outcome, right = cli(*case["command"].split()[1:]), case["right"]
    spectra = outcome.json["spectra"]
    chosen = spectra[right["index"]]
    assert len(spectra) == right.get("spectra", len(spectra))
    assert all("later ones are numbered" in doubt for doubt in outcome.json["warnings"])
    assert np.interp(550, chosen["wavelength_nm"], chosen["values"]) == pytest.approx(right["value"], rel=1e-4)


@pytest.mark.parametrize("heading", ["Dom. wavelength", "Dominant Wavelength (nm)", "λd", "Peak WL", "CCT (K)"])
def test_a_figure_in_a_log_is_never_the_axis_even_as_it_drifts(tmp_path, heading):
    rows = [f"10:0{i},{570 + i},0.{i}1,0.{i}5,0.{i}3" for i in range(9)]
    (tmp_path / "log.csv").write_text("\n".join([f"Clock,{heading},Band[0],Band[1],Band[2]", *rows]), encoding="utf-8")
    with pytest.raises(calib.InputError, match="found no spectra"):
        calib.load_spectra(tmp_path / "log.csv", quantity="power")


def test_a_constant_beside_a_light_is_left_out_unless_it_is_illuminant_e(tmp_path):
    rows = [f"{nm},{nm / 900},100,41.5" for nm in range(400, 701, 50)]
    (tmp_path / "t.csv").write_text("\n".join(["wavelength,lamp,E,volts", *rows]))
    with pytest.warns(calib.CalibWarning, match="leaving out 'volts'"):
        assert calib.load_spectra(tmp_path / "t.csv", quantity="power").names == ("lamp", "E")
