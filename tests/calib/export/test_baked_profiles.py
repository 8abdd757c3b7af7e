"""Outside programs apply the tables, and get the colours that were predicted."""

import io
import json
import warnings

import colour
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import calib
from calib.export.calibration import calibrate
from calib.export.writers.dcp import read_dcp
from calib.export.writers.transform import Transform
from designs.colorimetry import delta_e, xyz_to_lab
from drivers.frames.dng import write_dng

pytestmark = pytest.mark.filterwarnings("ignore:The channels all peak")
D50 = np.array([0.9642, 1.0, 0.8249])
NM = np.arange(400.0, 701.0, 5.0)
RAWTHERAPEE = """[White Balance]
Enabled=true
Setting=Camera
[Color Management]
InputProfile=file:{}
ToneCurve=true
ApplyHueSatMap=true
DCPIlluminant=0
WorkingProfile=ProPhoto
OutputProfile=RTv4_Large
OutputProfileIntent=Relative
OutputBPC=false
"""


def adapted(xyz, white, to=D50, transform="Bradford"):
    return colour.adaptation.chromatic_adaptation_VonKries(xyz, white, to, transform)


def differences(xyz, other, white=D50):
    return delta_e(xyz_to_lab(xyz, white), xyz_to_lab(other, white))


def littlecms(tool, path, rgb):
    lines = "".join(f"{r} {g} {b}\n" for r, g, b in 255 * rgb)
    return (
        np.array(tool("transicc", "-i", path, "-o", "*XYZ", "-t1", "-n", text=lines).split(), float).reshape(-1, 3)
        / 100
    )


def opencolorio(tool, path, rgb):
    given, found = path.with_name("in.tif"), path.with_name("out.tif")
    tifffile.imwrite(given, np.array([rgb], np.float32), photometric="rgb")
    tool("ocioconvert", "--lut", path, given, found)
    return tifffile.imread(found)[0].astype(float)


def narrow_lights(scene, light):
    """White-balanced responses to LEDs across the spectrum."""
    leds = np.exp(-(((NM - np.arange(410, 690, 12)[:, None]) / 12) ** 2))
    rgb = (leds * scene.tint) @ scene.camera / scene.white(light)
    return 0.6 * rgb / rgb.max(axis=1, keepdims=True)


@pytest.fixture
def exported(design, tmp_path):
    """Writes a profile of the scene's device, scored on its chart; gives the result and the saved corrections."""

    def export(ending, *lights, correction="anchored", channels="RGB", **options):
        path, _ = design(*lights, correction=correction, channels=channels)
        saved = calib.load_design(path)
        saved = saved.model_copy(update={"scored_on": calib.load_spectra("colorchecker")})
        return calib.export_profile(tmp_path / f"p.{ending}", design=saved, **options), saved.fitted()

    return export


@pytest.mark.parametrize(("light", "channels"), [("D50", "RGB"), ("A", "BRG")])
def test_littlecms_and_argyll_give_the_printed_error_through_the_table(exported, tool, scene, light, channels):
    result, fits = exported("icc", light, channels=channels)
    rgb, white = scene.rgb(light), scene.white_xyz(light)
    found = adapted(littlecms(tool, result.path, rgb), D50, white)
    assert differences(found, scene.xyz(light), white).mean() == pytest.approx(result.delta_e.mean, abs=0.01)
    assert differences(found, fits[light].apply(rgb[:, ["RGB".index(c) for c in channels]]), white).max() < 0.2
    lines = "".join(f"{r} {g} {b}\n" for r, g, b in rgb)
    for order, most in (("-on", 0.2), ("-or", 4)):  # The table first, and then the matrix first.
        printed = tool("xicclu", "-v0", "-ir", "-px", order, result.path, text=lines)
        argyll = adapted(np.array(printed.split(), float).reshape(-1, 3), D50, white)
        assert most / 20 * (order == "-or") < differences(argyll, found, white).mean() < most
    assert littlecms(tool, result.path, narrow_lights(scene, light))[:, 1].min() > 0


@pytest.mark.parametrize("ending", ["clf", "cube"])
def test_opencolorio_gives_the_printed_error_through_the_table(exported, tool, scene, ending):
    result, fits = exported(ending, "A")
    rgb, white = scene.rgb("A"), scene.white_xyz("A")
    found = opencolorio(tool, result.path, rgb)
    assert differences(found, scene.xyz("A"), white).mean() == pytest.approx(result.delta_e.mean, abs=0.01)
    assert differences(found, fits["A"].apply(rgb), white).max() < 0.3
    assert opencolorio(tool, result.path, narrow_lights(scene, "A"))[:, 1].min() > 0


def test_an_aces_table_keeps_highlights_and_greys(exported, tool, scene):
    result, _ = exported("clf", "D65", aces=True)
    skin = scene.rgb("D65")[1]
    grey, normal, bright = opencolorio(tool, result.path, [[0.18] * 3, skin, 50 * skin])
    assert_allclose(grey, 0.18, atol=1e-5)
    assert_allclose(bright, 50 * normal, rtol=3e-3)


@pytest.mark.parametrize(("light", "ending"), [("D55", "clf"), ("A", "clf"), ("FL2", "cube")])
def test_the_aces_matrix_is_that_of_colour_science(tool, tmp_path, light, ending):
    path = calib.export_profile(tmp_path / f"p.{ending}", camera="nikon-5100", illuminants=light, aces=True).path
    camera = colour.MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"].copy()
    camera.values = camera.values * [0.5, 1, 0.5]  # Its fit holds only if the highest curve also responds most.
    with warnings.catch_warnings(action="ignore"):
        theirs, _, _, rgb = colour.matrix_idt(camera, colour.SDS_ILLUMINANTS[light], additional_data=True)
    to_xyz = colour.RGB_COLOURSPACES["ACES2065-1"].matrix_RGB_to_XYZ
    ours = opencolorio(tool, path, np.eye(3))
    assert differences(rgb @ ours @ to_xyz.T, rgb @ theirs.T @ to_xyz.T, to_xyz.sum(axis=1)).max() < 0.5


@pytest.mark.parametrize(("lights", "under"), [(("D50",), "D50"), (("A", "D65"), "A"), (("FL2", "D65"), "FL2")])
def test_rawtherapee_renders_the_chart_as_predicted(exported, tool, scene, tmp_path, monkeypatch, lights, under):
    result, _ = exported("dcp", *lights)
    neutral = scene.white(under) / scene.white(under).max()
    rgb = np.vstack([scene.rgb(under), narrow_lights(scene, under)])
    image = np.kron((0.5 * rgb * neutral).reshape(6, 8, 3), np.ones((48, 48, 1)))
    mosaic = np.take_along_axis(image, np.tile([[0, 1], [1, 2]], (144, 192))[..., None], axis=2)[..., 0]
    options = {"pattern": "RGGB", "black_level": 0, "white_level": 65535, "exposure_s": 0.01, "simulated": True}
    options["xyz_to_camera"] = np.linalg.lstsq(scene.xyz("D65"), scene.rgb("D65") * scene.white("D65"))[0].T
    write_dng(
        tmp_path / "chart.dng",
        np.round(65535 * mosaic).astype(np.uint16),
        model="Simulated camera",
        neutral=neutral,
        **options,
    )
    (tmp_path / "p.pp3").write_text(RAWTHERAPEE.format(result.path), encoding="utf-8")
    for variable in ("RT_SETTINGS", "RT_CACHE"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    out = tmp_path / "out.tif"
    tool("rawtherapee-cli", "-q", "-o", out, "-p", tmp_path / "p.pp3", "-t", "-b16", "-c", tmp_path / "chart.dng")
    with tifffile.TiffFile(out) as file:
        (tmp_path / "out.icc").write_bytes(file.pages.first.tags["InterColorProfile"].value)
        found = littlecms(tool, tmp_path / "out.icc", file.asarray()[20::48, 20::48].reshape(-1, 3) / 65535)

    sources = dict.fromkeys(("camera", "session", "filter", "reflectances", "correction"))
    light = calibrate(design=tmp_path / "design.json", illuminants=under, most_lights=1, **sources).lights[0]
    predicted = adapted(read_dcp(result.path.read_bytes(), Transform(light, [0, 1, 2]))(rgb), light.white_xyz)
    found *= predicted[18:22, 1].sum() / found[18:22, 1].sum()  # A converter chooses its own exposure.
    errors = differences(found, predicted)
    assert errors[:24].mean() < 0.3
    assert errors[:24].max() < 0.3 or under == "FL2"  # It finds another temperature for that light than Adobe's.
    assert found[24:, 1].min() > 0
    assert errors[24:].max() < (0.3 if len(lights) == 1 else 1) or under == "FL2"


def test_a_dcp_states_its_tone_and_has_a_table_for_each_light(exported, tool):
    path = exported("dcp", "D65", "A")[0].path
    tags = json.loads(tool("exiftool", "-json", "-n", "-b", path))[0]
    with tifffile.TiffFile(io.BytesIO(b"II*\0" + path.read_bytes()[4:])) as file:
        tables = [file.pages.first.tags[code].value for code in (50938, 50939)]
    assert (tags["ProfileToneCurve"], tags["DefaultBlackRender"]) == ("0 0 1 1", 1)
    hues, saturations, values = map(int, tags["ProfileHueSatMapDims"].split())
    for table in np.reshape(tables, (2, hues, saturations * values, 3)):
        assert (table[:, 0, 2] == 1).all()
        assert (np.diff(table[..., 0], axis=0, append=table[:1, :, 0]) > -360 / hues).all()
    theirs = exported("dcp", "D65", tone="converter", overwrite=True)[0].path
    assert not {"ProfileToneCurve", "DefaultBlackRender"} & set(json.loads(tool("exiftool", "-json", theirs))[0])


def test_a_polynomial_is_baked_with_its_greys_made_grey(exported, tool, scene):
    result, fits = exported("icc", "D50", correction="polynomial:3")
    greys = np.linspace(0.02, 1, 12)[:, None] * np.ones(3)
    assert np.abs(xyz_to_lab(fits["D50"].apply(greys), scene.white_xyz("D50"))[:, 1:]).max() > 0.5
    assert np.abs(xyz_to_lab(littlecms(tool, result.path, greys), D50)[:, 1:]).max() < 0.1
    assert "holds only at that exposure" in " ".join(result.notes)


def test_a_real_camera_reaches_its_target_and_no_real_led_is_negative(shared, tool, tmp_path):
    camera, samples = shared / "data/cameras/Canon_40D.csv", shared / "data/reflectances/sfu_1995_4nm.csv"
    nm = np.arange(400.0, 721.0, 5.0)

    def load(source):
        spectra = calib.load_spectra(source)
        return np.array([np.interp(nm, spectra.wavelength_nm, values, 0, 0) for values in spectra.values.T])

    path = calib.export_profile(tmp_path / "p.icc", camera=camera, illuminants="D50", correction="anchored").path
    weights, eye = load(camera) * load("D50"), colour.MSDS_CMFS["cie_2_1931"][nm] * load("D50").T
    found = littlecms(tool, path, load(samples) @ weights.T / weights.sum(axis=1))
    assert differences(found, load(samples) @ eye / eye.sum(axis=0) * D50).mean() <= 1.45
    leds = np.vstack([load(file) for file in shared.glob("data/leds/*.csv")]) @ load(camera).T / weights.sum(axis=1)
    assert littlecms(tool, path, 0.6 * leds / leds.max(axis=1, keepdims=True))[:, 1].min() > 0
