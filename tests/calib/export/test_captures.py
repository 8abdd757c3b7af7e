"""Chart readings and corrected images, from raw files whose colours are known."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from calib import Spectra, load_spectra, save_design
from calib.filter_design.evaluate import evaluate
from designs.colorimetry import delta_e, xyz_to_lab
from drivers.frames.read import read_frame

CORNERS = ("--corners", "35.5,35.5 185.5,35.5 185.5,125.5 35.5,125.5")
X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
D50 = np.array([0.9642, 1.0, 0.8249])


def patches(path):
    image = tifffile.imread(path)
    scale = image.shape[0] / 168
    return np.array([image[int((36 + 30 * (i // 6)) * scale), int((36 + 30 * (i % 6)) * scale)] for i in range(24)])


def ti3_table(path):
    data = path.read_text().partition("\nBEGIN_DATA\n")[2].splitlines()[:-1]
    return np.array([line.rpartition('"')[2].split() for line in data], dtype=float)


def test_argyll_builds_a_profile_from_the_ti3_that_renders_the_chart(cli, tool, capture, scene, tmp_path):
    assert cli("export", "chart", "--image", capture(light="D50"), *CORNERS, "--out", tmp_path / "c.ti3").status == 0
    rgb = 0.8 * scene.rgb("D50") * scene.white("D50") / scene.white("D50").max()
    table = ti3_table(tmp_path / "c.ti3")
    assert_allclose(table[:, 3:6], 100 * rgb, atol=0.002)

    tool("spec2cie", "-n", tmp_path / "c.ti3", tmp_path / "theirs.ti3")
    head, _, body = (tmp_path / "theirs.ti3").read_text().partition("\nBEGIN_DATA\n")
    assert "SAMPLE_NAME XYZ_X XYZ_Y XYZ_Z" in head
    theirs = [line.rpartition('"')[2].split()[:3] for line in body.splitlines()[:24]]
    assert_allclose(np.array(theirs, dtype=float), table[:, :3], atol=0.05)

    tool("colprof", "-am", "-ql", tmp_path / "c")
    lines = "\n".join(" ".join(map(str, row)) for row in rgb) + "\n"
    found = np.array(tool("xicclu", "-v0", "-ia", "-px", tmp_path / "c.icc", text=lines).split(), dtype=float)
    errors = delta_e(xyz_to_lab(found.reshape(24, 3), D50), xyz_to_lab(scene.xyz("D50"), D50))
    assert errors.mean() < 2


def test_clipped_patches_are_left_out_of_the_ti3(cli, capture, tmp_path):
    outcome = cli("export", "chart", "--image", capture(level=1.3), *CORNERS, "--out", tmp_path / "c.ti3")
    assert "left out" in outcome.err
    names = load_spectra("colorchecker").names
    assert load_spectra(tmp_path / "c.ti3").names == names[:18] + names[19:]


def test_a_sessions_monochrome_readings_make_one_ti3(cli, session, scene, tmp_path):
    from calib.files.session.store import read_session
    from calib.measurement.procedures.shots import ChartReading

    rgb, chart = scene.rgb("D50"), load_spectra("colorchecker")
    with read_session(session) as store:
        for name, values in zip(("W25", "W58", "W47"), rgb.T[..., None], strict=True):
            reading = ChartReading(name, ("Y",), chart, values, 0 * values, 0.0, 0.0, values, 0.1, 2, 0.0, None, True)
            store.add_result(store.runs()[0], "chart", name, reading, [])
    command = ["export", "chart", "--session", session, "--out", tmp_path / "c.ti3"]
    assert "give --filter three times" in cli(*command).err
    assert cli(*command, "--filter", "W25", "--filter", "W58", "--filter", "W47").status == 0
    assert_allclose(ti3_table(tmp_path / "c.ti3")[:, 3:6], 100 * rgb, atol=1e-5)
    assert load_spectra(tmp_path / "c.ti3").simulated


@pytest.mark.parametrize(("pattern", "channels", "size"), [("GRBG", "RGB", (84, 114)), (X_TRANS, "GBR", (56, 76))])
def test_an_xyz_image_holds_the_saved_corrections_colours(
    cli, design, capture, scene, tmp_path, pattern, channels, size
):
    path, matrices = design(channels=channels)
    out = tmp_path / "x.tif"
    outcome = cli(
        "export", "image", capture(pattern=pattern), "--design", path, *CORNERS, "--space", "xyz", "--out", out
    )
    assert (outcome.status, outcome.err, tifffile.imread(out).shape[:2]) == (0, "", size)
    rgb = scene.rgb("D65")[:, ["RGB".index(name) for name in channels]]
    assert_allclose(patches(out), rgb @ matrices["D65"], atol=2e-4)


def test_littlecms_sees_the_same_colours_in_the_srgb_image(cli, tool, design, capture, scene, tmp_path):
    path, _ = design("D50", correction="root-polynomial:2", simulated=True)
    for space in ("xyz", "srgb"):
        cli(
            "export",
            "image",
            capture(light="D50"),
            "--design",
            path,
            "--space",
            space,
            "--out",
            tmp_path / f"{space}.tif",
        )
    with tifffile.TiffFile(tmp_path / "srgb.tif") as file:
        assert file.pages[0].description.startswith("SIMULATED")
        (tmp_path / "embedded.icc").write_bytes(file.pages[0].iccprofile)
    codes, xyz = patches(tmp_path / "srgb.tif"), patches(tmp_path / "xyz.tif")
    assert_allclose(xyz, scene.xyz("D50"), atol=0.02)
    in_gamut = (codes > 0).all(axis=1)
    lines = "\n".join(" ".join(map(str, row)) for row in codes[in_gamut] / 257) + "\n"
    for profile in ("*sRGB", tmp_path / "embedded.icc"):
        found = np.array(tool("transicc", "-i", profile, "-o", "*XYZ", "-t1", "-n", text=lines).split(), dtype=float)
        assert_allclose(found.reshape(-1, 3) / 100, xyz[in_gamut], atol=2e-3)


def test_a_scanners_shots_are_balanced_by_captures_of_white(cli, capture, scene, tmp_path):
    nm = np.arange(400.0, 701.0, 5.0)
    filters = Spectra(nm, scene.camera * scene.tint[:, None], ("a", "b", "c"), "transmittance")
    saved = evaluate(Spectra(nm, np.ones(nm.size), ("Y",)), filter=filters).design
    save_design(saved, tmp_path / "d.json")
    shots, whites = [], []
    for index, values in enumerate(scene.rgb("D65").T):
        shots.append(capture(f"{index}.dng", values=values[:, None], pattern=None, level=0.2 * (index + 1)))
        flat = {"values": np.ones((24, 1)), "ground": 1.0, "level": 0.1 * (index + 1), "exposure_s": 0.005}
        whites += ["--white", capture(f"white{index}.dng", pattern=None, **flat)]
    command = ["export", "image", "--design", tmp_path / "d.json", "--space", "xyz", "--out", tmp_path / "x.tif"]
    assert "one image for each filter, in this order: a, b, c" in cli(*command, shots[0]).err
    assert cli(*command, *shots, *whites).err == ""
    assert_allclose(patches(tmp_path / "x.tif"), scene.rgb("D65") @ np.array(saved.corrections[0].matrix), atol=2e-4)


def test_clipped_pixels_never_pass_for_colours(cli, design, capture, tmp_path):
    out = tmp_path / "x.tif"
    outcome = cli(
        "export", "image", capture(level=1.3), "--design", design()[0], *CORNERS, "--space", "xyz", "--out", out
    )
    assert "144 pixels" in outcome.err
    assert np.flatnonzero(np.isnan(patches(out)).any(axis=1)).tolist() == [18]


def test_without_a_chart_the_white_is_predicted_with_a_warning(cli, design, capture, scene, tmp_path):
    grey = capture(values=np.tile(scene.white("A") / scene.white("A").max(), (24, 1)))
    path, _ = design("A", correction="white-preserving")
    outcome = cli("export", "image", grey, "--design", path, "--space", "xyz", "--out", tmp_path / "x.tif")
    assert "shows no chart" in outcome.err
    assert_allclose(patches(tmp_path / "x.tif")[0], scene.white_xyz("A"), atol=1e-3)


def test_a_gamma_encoded_image_is_refused(cli, tmp_path):
    tifffile.imwrite(tmp_path / "g.tif", np.full((40, 40, 3), 128, dtype=np.uint8))
    outcome = cli("export", "image", tmp_path / "g.tif", "--camera", "nikon-5100", "--out", tmp_path / "x.tif")
    assert (outcome.status, "pass --linear" in outcome.err) == (2, True)


@pytest.mark.parametrize("case", ["gamma_in_lut_profile", "led_450_nm.dng", "orientation_6.dng"])
def test_a_declared_gamma_a_pure_light_and_a_turned_camera(cli, shared, tmp_path, case):
    path, out = shared / "cases" / "captures" / case, tmp_path / "o.tif"
    given = [path / "scan.tif", "--white", path / "white.tif"] if path.is_dir() else [path, "--chart", "colorchecker"]
    outcome = cli("export", "image", *given, "--camera", "nikon-5100", "--space", "xyz", "--out", out)
    with tifffile.TiffFile(out) as file:
        xyz, orientation = file.asarray(), file.pages[0].tags["Orientation"].value
    if path.is_dir():
        assert xyz[100, 100, 1] == pytest.approx(0.191, abs=0.01)
    elif case.startswith("led"):
        assert (xyz[4, 20, 1], "negative" in outcome.err) == (0, True)
    assert orientation == (6 if case.startswith("orientation") else 1)


def test_a_pedestal_is_named_or_taken_out_by_a_dark(cli, shared, tmp_path):
    case, out = shared / "cases" / "captures" / "pedestal_with_dark", tmp_path / "o.tif"
    command = ["export", "image", case / "chart-1.tif", "--white", case / "flat-1.tif", "--camera", "nikon-5100"]
    command += ["--space", "xyz", "--out", out, "--overwrite"]
    assert "Any pedestal" in cli(*command).err
    assert "pedestal" not in cli(*command, "--dark", case / "dark-1.tif").err
    assert tifffile.imread(out)[96:104, 96:104, 1].mean() == pytest.approx(0.191, abs=0.01)


def test_what_only_scan_mends_is_named(cli, capture, scene, tmp_path):
    nm = np.arange(400.0, 701.0, 5.0)
    filters = Spectra(nm, scene.camera, ("a", "b", "c"), "transmittance")
    save_design(evaluate(Spectra(nm, np.ones(nm.size), ("Y",)), filter=filters).design, tmp_path / "d.json")
    grey = read_frame(capture(values=scene.rgb("D65")[:, 1:2], pattern=None)).data[..., 0]
    for index in range(3):
        tifffile.imwrite(tmp_path / f"{index}.tif", np.roll(grey, 3 * index, axis=1))
    tifffile.imwrite(tmp_path / "w.tif", np.tile(np.linspace(40000, 55000, 228), (168, 1)).astype(np.uint16))
    command = ["export", "image", "--design", tmp_path / "d.json", "--out", tmp_path / "x.tif"]
    outcome = cli(*command, *(tmp_path / f"{index}.tif" for index in range(3)), *["--white", tmp_path / "w.tif"] * 3)
    assert ("lie up to 3.0 px apart" in outcome.err, "A corner of the white" in outcome.err) == (True, True)
    tifffile.imwrite(tmp_path / "0.tif", read_frame(capture()).data)
    assert "--mosaic RGGB" in cli(*command, "--overwrite", *[tmp_path / "0.tif"] * 3).err
