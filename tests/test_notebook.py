from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import calib

ROOT = Path(__file__).resolve().parents[1]


def test_the_example_notebook_runs_and_shows_its_results(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    assert "<th>Mean</th>" in shown[0]["text/html"]
    assert max(len(data.get("text/plain", "")) for data in shown) < 600


def test_results_are_short_and_keep_users_names_as_text(tmp_path):
    camera = calib.load_spectra("nikon-5100")
    marked = calib.Spectra(camera.wavelength_nm, camera.values, ("<b>", "G", "B"), "sensitivity", simulated=True)
    result = calib.evaluate(marked)
    assert max(len(repr(each)) for each in (result, result.design, marked)) < 600
    assert "SIMULATED" in result._repr_html_()
    assert "<b>" not in calib.figures_of_merit(marked)._repr_html_()
    assert "SIMULATED DATA" in [text.get_text() for text in result.plot(tmp_path / "plot.png").texts]
    with pytest.raises(calib.InputError, match=r"plot\.png"):
        result.plot(tmp_path / "plot.png")


def test_spectra_by_name_and_back_to_colour_science():
    gels = calib.load_spectra("wratten")
    assert ("W47" in gels, gels["W47"].names, gels[0].names) == (True, ("W47",), gels.names[:1])
    chart = calib.load_spectra("colorchecker")
    for spectra in (chart, chart["foliage"]):
        again = calib.load_spectra(spectra.to_colour())
        assert again.names == spectra.names
        np.testing.assert_array_equal(again.values, spectra.values)
    with pytest.raises(calib.InputError, match="no spectrum is named 'W0'"):
        gels["W0"]
