import json

import colour
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import calib
from calib.export.tuning import export_tuning
from drivers.frames.dng import write_dng


def test_gains_and_matrix_render_a_chart_with_the_stated_error(cli, scene, session, tmp_path):
    lights = ["--illuminants", "A", "--illuminants", "D65", "--reflectances", "colorchecker"]
    out = tmp_path / "t.json"
    found = cli("export", "tuning", "--session", session, "--filter", "tint", *lights, "--out", out, "--json").json
    assert json.loads(out.read_text(encoding="utf-8"))["lights"] == found["lights"]
    assert (found["camera"], found["simulated"], "shading" in found) == ("Acme Eye 2", True, False)
    for light, kelvin in zip(found["lights"], (2856, 6504), strict=True):
        raw, white = scene.rgb(light["name"]) * scene.white(light["name"]), scene.white(light["name"])
        assert_allclose(white * light["gains"], white[1], rtol=1e-6)
        assert_allclose(np.sum(light["ccm"], axis=1), 1)
        xy = colour.XYZ_to_xy(scene.white_xyz(light["name"]))
        xyz = colour.RGB_to_XYZ(raw * light["gains"] / white[1] @ np.transpose(light["ccm"]), "sRGB", xy, "Bradford")
        errors = colour.delta_E(*(colour.XYZ_to_Lab(it, xy) for it in (xyz, scene.xyz(light["name"]))), "CIE 1976")
        assert errors.mean() == pytest.approx(light["delta_e"]["mean"], abs=0.02)
        assert light["cct_k"] == pytest.approx(kelvin, abs=5)


def test_lights_given_as_temperatures_lie_on_the_locus(tmp_path):
    found = export_tuning(tmp_path / "t.json", camera="nikon-5100", illuminants=["3000K", "D6500K"])
    locus = {point.cct_k: (point.r_over_g, point.b_over_g) for point in found.locus}
    for light, kelvin in zip(found.lights, (3000, 6500), strict=True):
        assert_allclose(1 / light.gains[::2], locus[kelvin], rtol=1e-3)
    red, blue = np.diff(list(locus.values()), axis=0).T
    assert red.max() < 0 < blue.min()


def test_named_lights_are_used_and_leave_the_benchs_own_alone(cli, session, tmp_path):
    own = (session / "light.csv").read_bytes()
    for name, source in (("Shop", "FL2"), ("sky", "D65"), ("shop", "FL11")):
        assert cli("measure", "light", "--session", session, "--files", source, "--name", name).status == 0
    assert (session / "light.csv").read_bytes() == own
    assert cli("measure", "light", "--session", session, "--files", "A", "--name", "../a").status == 2
    found = export_tuning(tmp_path / "t.json", session=session).lights
    assert [(light.name, round(light.cct_k, -2)) for light in found] == [("lamp", 2900), ("shop", 4000), ("sky", 6500)]
    chosen = ["--illuminants", "SHOP", "--illuminants", "sky"]
    outcome = cli("export", "profile", "--session", session, *chosen, "--out", tmp_path / "p.dcp")
    assert "shop, of about 4000 K, is labelled Cool White Fluorescent" in outcome.out


def take_flats(session, folder, level):
    """`level` gives red, green and blue at each x and y, as shares of the image."""
    folder.mkdir()
    y, x = (np.mgrid[:120, :160] + 0.5) / np.array([120, 160])[:, None, None]
    mosaic = np.choose(np.tile([[0, 1], [1, 2]], (60, 80)), level(x, y))
    for name, signal in (("flat", 40_000 * mosaic), ("dark", 0 * mosaic)):
        options = {"pattern": "RGGB", "black_level": 500, "white_level": 65535, "exposure_s": 0.01, "simulated": True}
        write_dng(folder / f"{name}.dng", np.round(900 + signal).astype(np.uint16), model="Acme Eye 2", **options)
    calib.measure_flat(session, files=folder)


def vignetted(x, y):
    radius2 = (x - 0.5) ** 2 + 0.5 * (y - 0.5) ** 2
    return (1 - radius2) * np.array([0.5 * (1 - 0.3 * radius2), np.ones_like(x), 0.7 * (1 + 0.1 * radius2)])


def test_shading_is_given_on_the_chosen_grid(cli, session, tmp_path):
    take_flats(session, tmp_path / "flats", vignetted)
    out, plot = tmp_path / "t.xlsx", tmp_path / "t.svg"
    command = ["export", "tuning", "--session", session, "--shading-grid", "9x5", "--out", out, "--plot", plot]
    shading = cli(*command, "--json").json["shading"]
    true = vignetted(*np.meshgrid(shading["x"], shading["y"]))
    true /= true[:, 2:3, 4:5]
    assert_allclose([shading["gains"][name] for name in "RGB"], 1 / true, rtol=0.01)
    assert_allclose([shading[key] for key in ("r_over_g", "b_over_g")], true[::2] / true[1], rtol=0.015)
    book = openpyxl.load_workbook(out)
    assert book["Lens (simulated)"]["B2"].value == pytest.approx(shading["lens"][0][0])
    assert "Plots" in book.sheetnames
    assert "Lens shading" in plot.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("level", "message", "kept"),
    [
        (lambda x, y: [0.6 + 0.3 * x] * 3, "uneven light", True),
        (lambda x, y: [0.01 + (x > 0.3)] * 3, "not fill", False),
    ],
)
def test_flats_that_do_not_show_the_lens_are_doubted(session, tmp_path, level, message, kept):
    take_flats(session, tmp_path / "flats", level)
    with pytest.warns(calib.CalibWarning, match=message):
        assert (export_tuning(tmp_path / "t.json", session=session).shading is not None) == kept


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--correction", "anchored"], ".icc, .clf or .cube"), (["--shading-grid", "17"], "COLUMNSxROWS")],
)
def test_what_tuning_cannot_hold_is_refused(cli, tmp_path, arguments, message):
    outcome = cli("export", "tuning", "--camera", "nikon-5100", *arguments, "--out", tmp_path / "t.json")
    assert (outcome.status, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])
