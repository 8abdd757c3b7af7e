"""Reflectances for the rows of a table."""

import numpy as np
import pytest

import calib
from designs.colorimetry import delta_e, xyz_to_lab, xyz_weights
from designs.resampling import resample


@pytest.mark.parametrize(("picks", "rms", "error"), [("", 0.010, 1.6), ("#c03,c05,c07,c09,c11,c14", 0.033, 1.8)])
def test_a_real_imager_trained_on_cotton_reads_paper(cli, shared, tmp_path, picks, rms, error):
    lab = shared / "data" / "labs" / "imager16"
    paper, cotton = (f"{lab / name}-responses.csv{picks}" for name in ("paper", "cotton"))
    training = ("--train", cotton, "--reflectances", lab / "cotton-reflectance.csv")
    outcome = cli("export", "spectra", "--responses", paper, *training, "--out", tmp_path / "r.csv")
    found, true = calib.load_spectra(tmp_path / "r.csv"), calib.load_spectra(lab / "paper-reflectance.csv")
    weights = xyz_weights(true.wavelength_nm, resample(calib.load_spectra("D65"), true.wavelength_nm).values[:, 0])
    assert (found.names, "only for materials like" in outcome.out) == (true.names, True)
    assert np.sqrt(np.square(found.values - true.values).mean(axis=0)).mean() < rms
    assert delta_e(*(xyz_to_lab(each.values.T @ weights, weights.sum(axis=0)) for each in (found, true))).mean() < error


def test_a_design_takes_responses_relative_to_the_white(cli, design, scene, tmp_path):
    def run(rows, *more, heading="patch,B,G,R"):
        lines = [heading, *(",".join([name, *map(str, row[::-1])]) for name, row in rows.items())]
        (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        files = ("--responses", tmp_path / "t.csv", "--design", path, "--out", tmp_path / "r.csv")
        return cli("export", "spectra", *files, "--overwrite", *more)

    path, rows = design()[0], {f"p{index}": row for index, row in enumerate(scene.rgb("D65"))}
    outcome = run(rows | {"laser": np.array([0, 1.5, 0])}, "--json", "--plot", tmp_path / "p.png")
    found = calib.load_spectra(tmp_path / "r.csv").values[:, :24]
    assert (outcome.json["unlike"], "unlike all the training samples" in outcome.err) == (["laser"], True)
    assert np.sqrt(np.square(found - scene.chart[::2]).mean(axis=0)).mean() < 0.045

    counts = {name: row * (900, 4000, 2000) for name, row in (rows | {"card": np.ones(3)}).items()}
    assert "--white" in run(counts).err
    assert run(counts, "--white", "card").status == 0
    assert calib.load_spectra(tmp_path / "r.csv").values[:, :24] == pytest.approx(found, abs=1e-6)
    assert "the design has R, G, B" in run({"a": np.ones(2)}, heading="patch,U,V").err
