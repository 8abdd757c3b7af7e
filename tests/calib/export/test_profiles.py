"""Outside programs read the profiles, and get the colours that the correction gives."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import calib
from calib import load_design
from calib.export.calibration import calibrate
from designs.colorimetry import delta_e, xyz_to_lab

D50 = np.array([0.9642, 1.0, 0.8249])
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def to_d50(xyz, white):
    return (xyz @ BRADFORD.T * (BRADFORD @ D50) / (BRADFORD @ white)) @ np.linalg.inv(BRADFORD).T


def numbers(text):
    return np.array([line.split() for line in text.strip().splitlines()], dtype=float)


@pytest.mark.parametrize("channels", ["RGB", "BRG"])
def test_littlecms_applies_the_saved_matrix_through_the_icc_profile(cli, tool, design, scene, tmp_path, channels):
    path, matrices = design("A", channels=channels, name="Grün <1>")
    assert cli("export", "profile", "--design", path, "--out", tmp_path / "p.icc").status == 0
    rgb = scene.rgb("A")
    lines = "\n".join(" ".join(map(str, row)) for row in 255 * rgb) + "\n"
    found = numbers(tool("transicc", "-i", tmp_path / "p.icc", "-o", "*XYZ", "-t1", "-n", text=lines)) / 100
    expected = rgb[:, ["RGB".index(name) for name in channels]] @ matrices["A"]
    assert_allclose(found, to_d50(expected, scene.white_xyz("A")), atol=1e-4)
    assert "My Camera with Gr?n <1>, A" in tool("iccdump", "-v3", "-t", "desc", tmp_path / "p.icc").replace("\n", "")


@pytest.mark.parametrize("method", ["linear", "lmmse"])
def test_opencolorio_applies_the_saved_matrix_through_the_clf(cli, tool, design, scene, tmp_path, method):
    path, matrices = design("D65", "A", correction=method, name='a<b>&"c"', simulated=True)
    out = tmp_path / "p.clf"
    assert cli("export", "profile", "--design", path, "--illuminants", "a", "--out", out, "--json").json["simulated"]
    assert ElementTree.parse(out).getroot().get("name").startswith('SIMULATED My Camera with a<b>&"c", A')
    for rgb in scene.rgb("A")[[2, 14, 18]]:
        expected = np.append(rgb, 1)[: len(matrices["A"])] @ matrices["A"]
        assert_allclose(numbers(tool("ociochecklut", out, *rgb))[0], expected, atol=1e-5)


def test_exiftool_reads_a_dcp_whose_matrices_render_the_chart(cli, tool, design, scene, tmp_path):
    path, matrices = design("D65", "A", correction="white-preserving")
    assert cli("export", "profile", "--design", path, "--model", "Nikon D5100", "--out", tmp_path / "p.dcp").status == 0
    tags = json.loads(tool("exiftool", "-json", "-n", tmp_path / "p.dcp"))[0]
    assert (tags["FileType"], tags["UniqueCameraModel"]) == ("DCP", "Nikon D5100")
    for number, light, code in ((1, "A", 17), (2, "D65", 21)):
        forward, colour = (numbers(tags[f"{kind}Matrix{number}"]).reshape(3, 3) for kind in ("Forward", "Color"))
        white_xyz, rgb = scene.white_xyz(light), scene.rgb(light)
        assert tags[f"CalibrationIlluminant{number}"] == code
        assert_allclose(forward.sum(axis=1), D50, atol=1e-5)
        assert_allclose(rgb @ forward.T, to_d50(rgb @ matrices[light], white_xyz), atol=1e-5)
        neutral = colour @ white_xyz
        assert_allclose(neutral / neutral.max(), scene.white(light) / scene.white(light).max(), atol=1e-5)
        rendered = (rgb * neutral) @ np.linalg.inv(colour).T
        assert delta_e(*(xyz_to_lab(xyz, white_xyz) for xyz in (rendered, scene.xyz(light)))).mean() < 3


def test_a_dcp_of_a_least_squares_design_keeps_white_and_says_so(cli, tool, design, tmp_path):
    outcome = cli("export", "profile", "--design", design("FL2")[0], "--out", tmp_path / "p.dcp")
    assert "nearest matrix that does" in outcome.out
    tags = json.loads(tool("exiftool", "-json", tmp_path / "p.dcp"))[0]
    assert tags["CalibrationIlluminant1"] == "Cool White Fluorescent"
    assert "ColorMatrix2" not in tags
    assert_allclose(numbers(tags["ForwardMatrix1"]).reshape(3, 3).sum(axis=1), D50, atol=1e-5)


def test_channels_scaled_one_by_one_get_a_warning_in_a_dcp(cli, scene, tmp_path):
    np.savetxt(tmp_path / "c.txt", np.column_stack([np.arange(400, 701, 5), scene.camera / scene.camera.max(axis=0)]))
    assert (
        "scaled one by one" in cli("export", "profile", "--camera", tmp_path / "c.txt", "--out", tmp_path / "p.dcp").err
    )


@pytest.mark.parametrize("options", [{}, {"target_light": "D50"}, {"correction": "perceptual"}])
def test_the_reported_error_is_the_designs_own(cli, design, tmp_path, options):
    path, _ = design("A", **options)
    result = cli("export", "profile", "--design", path, "--out", tmp_path / "p.clf", "--json").json
    assert result["delta_e"]["mean"] == pytest.approx(load_design(path).delta_e.mean)


def test_a_session_gives_its_camera_light_and_named_filter(cli, session, design, tmp_path):
    result = cli(
        "export", "profile", "--session", session, "--filter", "tint", "--out", tmp_path / "p.icc", "--json"
    ).json
    expected = load_design(design("A", correction="white-preserving")[0]).delta_e.mean
    assert result["delta_e"]["mean"] == pytest.approx(expected, abs=1e-3)  # The file rounds the matrix.
    assert b"SIMULATED Acme Eye 2 with tint, lamp" in (tmp_path / "p.icc").read_bytes()


def test_a_design_is_baked_unless_a_matrix_is_asked_for(cli, design, tmp_path):
    command = ["export", "profile", "--design", design(correction="root-polynomial:2")[0], "--out", tmp_path / "p.icc"]
    assert "saved root-polynomial:2 correction" in cli(*command).out
    assert (
        "a white-preserving correction, fitted" in cli(*command, "--correction", "white-preserving", "--overwrite").out
    )


@pytest.mark.parametrize(
    ("arguments", "out", "message"),
    [
        ([], "p.icc", "exactly one of --design, --camera, --session"),
        (["--camera", "nikon-5100"], "p.3dl", "must end in .dcp, .icc"),
        (["--camera", "nikon-5100#R,G"], "p.icc", "exactly 3 channels, but there are 2"),
        (["--camera", "nikon-5100", "--illuminants", "A", "--illuminants", "D65"], "p.icc", "this output takes one."),
        (["--camera", "nikon-5100", "--illuminants", "C", "--illuminants", "D65"], "p.dcp", "too close"),
        (["--camera", "nikon-5100", "--correction", "lmmse"], "p.dcp", "Write .icc, .clf or .cube"),
        (["--camera", "nikon-5100", "--correction", "polynomial:2"], "p.dcp", "Write .icc, .clf or .cube"),
        (["--camera", "nikon-5100", "--aces"], "p.icc", "write .clf or .cube"),
        (["--camera", "nikon-5100", "--tone", "converter"], "p.clf", "write .dcp"),
        (["--camera", "nikon-5100", "--tone", "film"], "p.dcp", "linear or converter"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_nothing_is_written(cli, tmp_path, arguments, out, message):
    outcome = cli("export", "profile", *arguments, "--out", tmp_path / out)
    assert (outcome.status, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("options", [{}, {"observer": "1964", "formula": "2000"}])
def test_a_refit_keeps_the_designs_budget_observer_and_formula(tmp_path, options):
    gels = calib.load_spectra("lee").pick(["L003 Lavender Tint", "L162 Bastard Amber"])
    options |= {"filter": gels, "budget": calib.ExposureBudget(2000), "grid": "410:700:10"}
    saved = calib.evaluate("nikon-5100", **options).design
    wanted = calib.evaluate("nikon-5100", correction="perceptual", illuminants="A", **options)
    sources = dict.fromkeys(("camera", "session", "filter", "reflectances"))
    refit = calibrate(design=saved, illuminants="A", correction="perceptual", most_lights=1, **sources)
    assert_allclose(refit.lights[0].correction.matrix, wanted.design.corrections[0].matrix, atol=1e-9)


def test_the_default_is_a_matrix_and_says_what_anchored_would_give(cli, design, tmp_path):
    command = ["export", "profile", "--design", design(budget=calib.ExposureBudget(20_000))[0], "--overwrite", "--out"]
    plain, best = (
        cli(*command, tmp_path / "p.icc", *more, "--json").json for more in ([], ["--correction", "anchored"])
    )
    assert plain["anchored_delta_e"]["mean"] == pytest.approx(best["delta_e"]["mean"], abs=0.02)
    saved = load_design(command[3])
    noisy = saved.problem().score(saved.filters).pixel_errors.mean()
    assert plain["pixel_delta_e"]["mean"] == pytest.approx(noisy, rel=0.01)
    assert "`--correction anchored` would lower the mean" in cli(*command, tmp_path / "p.icc").out
    assert b"A2B0" not in (tmp_path / "p.icc").read_bytes()


def test_a_very_blue_light_is_not_called_tungsten(cli, tmp_path):
    nm = np.arange(380.0, 781.0, 5.0)
    calib.write_spectra(calib.Spectra(nm, 0.03 + np.exp(-(((nm - 450) / 15) ** 2)), ("blue",)), tmp_path / "l.csv")
    outcome = cli(
        "export", "profile", "--camera", "nikon-5100", "--illuminants", tmp_path / "l.csv", "--out", tmp_path / "p.dcp"
    )
    assert "too far from white to have a temperature, is labelled D75" in outcome.out


def test_the_camera_is_named_by_its_raw_file_or_its_session(cli, capture, session, tmp_path):
    sources = {"Test": ["--image", capture()], "Acme Eye 2": ["--camera", session / "sensitivity.csv"]}
    for name, source in sources.items():
        command = ["export", "profile", *source, "--correction", "linear", "--out", tmp_path / f"{name}.dcp"]
        outcome = cli(*command)
        assert (outcome.status, "scaled one by one" in outcome.err) == (0, False)
        assert name.encode() + b"\0" in command[-1].read_bytes()


@pytest.mark.parametrize(
    ("columns", "message"), [([2, 1, 0], "R and B look swapped"), ([0, 1, 1], "G and B are copies")]
)
def test_swapped_or_copied_channels_do_not_pass_in_silence(scene, tmp_path, columns, message):
    curves = calib.Spectra(np.arange(400.0, 701.0, 5.0), scene.camera[:, columns], tuple("RGB"), "sensitivity")
    values = scene.rgb("D50")[:, columns] * np.random.default_rng(0).normal(1, 0.002, (24, 3))
    table = calib.Responses(calib.load_spectra("colorchecker").names, tuple("RGB"), values)
    for source in ({"camera": curves}, {"responses": table}):
        with pytest.raises(calib.CalibWarning, match=message):  # Warnings are errors in these tests.
            calib.export_profile(tmp_path / "p.clf", **source)
