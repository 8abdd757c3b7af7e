"""From a folder of frames to the colours and files that come out."""

import gc
import json
from functools import partial

import numpy as np
import pytest
import spectral
import tifffile
from numpy.testing import assert_allclose

import calib
from calib.files import icc
from calib.files.formats.design_file import SavedDesign
from calib.files.session.store import checksum
from calib.filter_design.problem import load_problem
from calib.scanning import samples, scan
from designs.colorimetry import delta_e, xyz_to_lab, xyz_weights
from designs.resampling import resample
from drivers.frames.dng import write_dng

NM = np.arange(400.0, 701.0, 10)


def test_shading_a_pedestal_hot_pixels_and_shifts_are_taken_out(cli, studio):
    studio.shoot(shift_px=4)
    for path in studio.frames.glob("*/*"):
        frame = tifffile.imread(path)
        frame[11::37, 5::41] = 65535
        tifffile.imwrite(path, frame)
    outcome = cli(*studio.command, "--space", "xyz")
    [image] = outcome.json["images"]
    assert (outcome.status, "Warning" in outcome.err, image["reference"], image["clipped"]) == (0, False, "G 540", 0)
    assert image["misregistration_px"] < 0.05
    assert_allclose(image["warps"]["R 610"], [[1, 0, 4], [0, 1, -2]], atol=0.05)
    errors = np.abs(tifffile.imread(image["path"]) - studio.xyz("discs"))
    assert errors[4:-4, 6:-6].mean() < 1e-3
    assert errors[11::37, 5::41].mean() < 0.01
    assert image["filled"] == pytest.approx(2 * (4 * 168 + 2 * 228), rel=0.05)
    assert errors[:, :4].mean() < 0.02


def test_strips_and_frames_on_disk_change_nothing(studio, monkeypatch):
    studio.shoot(shift_px=3, compression="zlib")
    run = partial(scan.scan_folder, studio.frames, studio.design, space="xyz")
    whole = tifffile.imread(run(out=studio.out).images[0].path)
    monkeypatch.setattr(samples, "_STRIP_PIXELS", 1)
    monkeypatch.setattr(samples, "_LEAST_STRIP_ROWS", 11)
    monkeypatch.setattr(scan, "Store", partial(samples.Store, held_bytes=0))
    assert_allclose(tifffile.imread(run(out=studio.out / "b").images[0].path)[2:-2, 4:-4], whole[2:-2, 4:-4], atol=1e-4)


@pytest.mark.parametrize("space", ["ecirgb", "prophoto", "srgb", "lab", "xyz"])
def test_littlecms_reads_each_space_back(cli, tool, studio, tmp_path, space):
    [image] = cli(*studio.shoot(["chart"]).command, "--space", space).json["images"]
    [floats] = scan.scan_folder(studio.frames, studio.design, out=tmp_path / "floats", space="xyz").images
    with tifffile.TiffFile(image["path"]) as file:
        (tmp_path / "own.icc").write_bytes(file.pages[0].iccprofile)
        values = file.asarray()[36:150:30, 36:200:30].reshape(-1, 3)
    xyz = (
        tifffile.imread(floats.path)[36:150:30, 36:200:30].reshape(-1, 3) @ icc.adaptation(np.array(floats.white_xyz)).T
    )
    inside = (values > 0).all(axis=1)
    if space == "lab":
        values = np.column_stack([values[:, 0] / 655.35, values[:, 1:].copy().view(np.int16) / 256])
    else:
        values = values * 255 if space == "xyz" else values / 257
    lines = "\n".join(" ".join(map(str, row)) for row in values[inside]) + "\n"
    found = tool("transicc", "-i", tmp_path / "own.icc", "-o", "*Lab", "-t1", "-n", text=lines).split()
    assert inside.sum() >= 22
    assert delta_e(np.array(found, dtype=float).reshape(-1, 3), xyz_to_lab(xyz[inside], icc.D50)).max() < 0.1


@pytest.mark.parametrize(("space", "name"), [("ecirgb", "ECI RGB v2"), ("prophoto", "ProPhoto RGB"), ("srgb", "sRGB")])
def test_the_rgb_spaces_are_the_standard_ones(space, name):
    import colour

    from calib.scanning.spaces import space_named

    known, codes = colour.RGB_COLOURSPACES[name], np.random.default_rng(0).random((200, 3)) ** 2
    white = colour.xy_to_XYZ(known.whitepoint)
    xyz = known.cctf_decoding(codes) @ colour.normalised_primary_matrix(known.primaries, known.whitepoint).T
    assert_allclose(space_named(space, white).decode(65535 * codes), xyz, atol=5e-4)


def test_the_file_carries_its_resolution_orientation_and_record(cli, studio):
    studio.shoot(resolution=(300, 300), resolutionunit="inch", extratags=[(274, "H", 1, 6, True)])
    for more, ppi in (([], 300), (["--ppi", 600, "--overwrite"], 600)):
        [image] = cli(*studio.command, *more).json["images"]
        with tifffile.TiffFile(image["path"]) as file:
            page = file.pages[0]
            assert (page.resolution, page.tags["Orientation"].value) == ((ppi, ppi), 6)
            record = json.loads(page.description)["inputs"]
    assert record["design"]["sha256"] == checksum(studio.folder / "design.json")
    assert record["frames"]["R 610"] == [{"file": "discs.tif", "sha256": checksum(studio.frames / "R 610/discs.tif")}]
    assert record["shots"][0]["flats"][0]["file"] == "flat.tif"


def test_the_preview_is_upright_and_alike_in_every_space(studio):
    studio.shoot(["chart"], extratags=[(274, "H", 1, 6, True)])
    scans = [
        scan.scan_folder(studio.frames, studio.design, out=studio.out / s, space=s) for s in ("srgb", "lab", "xyz")
    ]
    upright = np.rot90(tifffile.imread(scans[0].images[0].path) >> 8, -1).astype(int)
    assert all(np.abs(each.images[0].preview - upright).max() <= 1 for each in scans)
    assert len(scans[0].plot().axes) == 1


def test_clipped_pixels_are_counted_and_never_pass_for_colours(cli, studio):
    band = studio.shoot().scene("discs")[..., 1].copy()
    band[50:60, 70:90] = 3
    studio.write("G 540", "discs", band)
    outcome = cli(*studio.command, "--space", "xyz", "--cube")
    [image] = outcome.json["images"]
    assert (image["clipped"], "200 pixels" in outcome.err) == (200, True)
    for values in (tifffile.imread(image["path"]), spectral.open_image(image["cube"]).open_memmap()):
        assert np.isnan(values[50:60, 70:90]).all()
        assert np.isnan(values[..., 0]).sum() == 200


def test_the_cube_holds_reflectances_and_flags_what_is_unlike_any_sample(cli, studio):
    studio.shoot(["chart"])
    for shot, level in zip(studio.shots, (0.0, 1.3, 0.0), strict=True):
        band = studio.scene("chart")[..., studio.shots.index(shot)].copy()
        band[150:, :20] = level
        studio.write(shot, "chart", band)
    found = cli(*studio.command, "--cube").json
    cube, doubts = (spectral.open_image(found["images"][0][key]) for key in ("cube", "uncertainty"))
    assert cube.bands.centers == NM.tolist()
    plain = np.fromfile(studio.out / "chart.img", "<f4").reshape(168, 228, -1)
    assert np.array_equal(plain, cube.open_memmap())
    errors = np.sqrt(np.square(studio.patches(plain) - studio.reflectances).mean(axis=1))
    uncertainty, unlike = studio.patches(doubts.open_memmap()).T
    assert errors.mean() < found["reflectance_rms"] < 0.06
    assert (np.mean(errors < 2 * uncertainty) > 0.9, unlike.any()) == (True, False)
    assert doubts.open_memmap()[155:, :15, 1].all()
    assert "only for materials like" in " ".join(found["notes"])


def test_a_plain_object_is_said_to_be_too_plain(cli, studio):
    outcome = cli(*studio.shoot(["plain"]).command)
    assert (outcome.status, outcome.json["images"][0]["misregistration_px"]) == (0, None)
    assert "plain is too plain to align through B 450, R 610" in outcome.err


def test_without_flats_the_chart_gives_the_white_and_the_cost(cli, studio):
    outcome = cli(*studio.shoot(["chart", "discs"], flats=False).command, "--space", "xyz")
    assert "no flats" in outcome.err
    assert "its light varies by about 1.2 to 1" in outcome.err
    assert_allclose(studio.patches(studio.out / "chart.tif")[19], studio.patch_xyz[19], rtol=0.08)
    for path in studio.frames.glob("*/chart.tif"):
        path.unlink()
    assert "Nothing says how bright white is" in cli(*studio.command).err


def test_times_in_names_hold_beside_a_dark_that_has_none(cli, studio):
    whites = []
    for shot in studio.shoot(["chart-20ms"], flats=False).shots:
        whites += ["--white", studio.write(shot, "flat-10ms", np.full(studio.shading.shape, 0.5))]
        whites += ["--dark", studio.frames / shot / "dark.tif"]
    [image] = cli(*studio.command, "--space", "xyz").json["images"]
    assert_allclose(studio.patches(image["path"]), studio.patch_xyz, atol=2e-3)
    charts, out = [studio.frames / shot / "chart-20ms.tif" for shot in studio.shots], studio.out / "one.tif"
    cli("export", "image", *charts, *whites, "--design", studio.folder / "design.json", "--space", "xyz", "--out", out)
    assert_allclose(studio.patches(out)[8], studio.patch_xyz[8], rtol=0.03)


@pytest.mark.parametrize(("pattern", "message"), [("*/discs.tif", "below black"), ("*/[fd][la]*", "times as bright")])
def test_frames_of_another_bit_depth_than_their_flats_are_named(cli, studio, pattern, message):
    for path in studio.shoot().frames.glob(pattern):
        tifffile.imwrite(path, tifffile.imread(path) // 16)
    assert message in cli(*studio.command, "--space", "xyz").json["images"][0]["cautions"][0]


def test_a_session_that_only_read_a_chart_says_how_frames_are_read(cli, studio, session):
    for path in studio.shoot(["chart"]).frames.glob("*/*"):
        tifffile.imwrite(path, (tifffile.imread(path) / 200).round().astype(np.uint8))
    assert cli("measure", "chart", "--session", session, "--files", studio.frames / "G 540", "--linear").status == 0
    [image] = scan.scan_folder(studio.frames, studio.design, session=session, out=studio.out, space="xyz").images
    assert_allclose(studio.patches(image.path), studio.patch_xyz, atol=0.01)


def test_a_pedestal_with_no_dark_is_named(cli, studio):
    assert "Any pedestal" in cli(*studio.shoot(darks=False).command).err


def test_from_chart_needs_no_design(cli, studio):
    studio.shoot(["chart", "discs"], shift_px=2)
    found = cli("scan", studio.frames, "--from-chart", "--out", studio.out, "--space", "xyz", "--cube", "--json").json
    weights = xyz_weights(NM, resample(calib.load_spectra("D50"), NM).values[:, 0])
    labs = (
        xyz_to_lab(xyz, weights.sum(axis=0))
        for xyz in (studio.patches(studio.out / "chart.tif"), studio.reflectances @ weights)
    )
    assert (found["viewing"], found["cross_validated"], len(found["images"])) == ("D50", True, 2)
    assert 1.05 * delta_e(*labs).mean() < found["delta_e"]["mean"] < 3


def test_another_viewing_light_gets_its_own_correction(cli, studio):
    [image] = cli(*studio.shoot(["chart"]).command, "--viewing", "A", "--space", "xyz").json["images"]
    weights = xyz_weights(NM, resample(calib.load_spectra("A"), NM).values[:, 0])
    assert_allclose(studio.patches(image["path"]), studio.reflectances @ weights, atol=0.025)


@pytest.mark.parametrize("pattern", ["GRBG", "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"])
@pytest.mark.parametrize("shots", [1, 2])
def test_a_camera_is_demosaiced_at_full_size(cli, studio, pattern, shots):
    tints = calib.Spectra(
        NM, np.column_stack([0.6 + 0.3 * np.cos(NM / 25), 0 * NM + 1]), ("tint", "open"), "transmittance"
    )
    problem, filters = load_problem("nikon-5100", grid="400:700:10"), tints.pick(tints.names[:shots])
    design = SavedDesign.of(problem, filters, "given")
    calib.save_design(design, studio.folder / "design.json", overwrite=True)
    weights = problem.weights(filters)[0]
    studio.responses = studio.reflectances @ weights.T / weights.sum(axis=1)
    side = round(len(pattern) ** 0.5)
    sites = np.tile(
        np.array(["RGB".index(letter) for letter in pattern]).reshape(side, side), (168 // side, 228 // side)
    )
    for index, shot in enumerate(filters.names):
        folder = studio.frames / shot if shots > 1 else studio.frames
        folder.mkdir(parents=True)
        scene = np.take_along_axis(studio.scene("chart"), 3 * index + sites[..., None], axis=2)[..., 0]
        for name, signal, exposure_s in (("flat", 1.0, 0.01), ("chart", scene, 0.02)):
            data = 512 + 2e6 * exposure_s * signal * studio.shading * np.array([0.5, 1, 0.7])[sites]
            levels = {"black_level": 512, "white_level": 60000, "model": "Test", "simulated": True}
            write_dng(
                folder / f"{name}.dng", data.round().astype(np.uint16), pattern=pattern, exposure_s=exposure_s, **levels
            )
    found = cli(*studio.command, "--space", "xyz").json
    assert (found["simulated"], found["images"][0]["width"], found["cautions"]) == (True, 228, [])
    assert_allclose(
        studio.patches(found["images"][0]["path"]), design.fitted()["D65"].apply(studio.responses), atol=3e-3
    )


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1 / 65535), ("f8", 1), (">u2", 1), ("u4", 1), ("u1", 1 / 200)])
def test_any_kind_of_number_and_an_odd_size_give_the_same_colours(cli, studio, dtype, scale):
    for path in studio.shoot(["chart"]).frames.glob("*/*"):
        values = tifffile.imread(path)[:167, :225] * scale
        tifffile.imwrite(path, (values if dtype[0] == "f" else values.round()).astype(dtype))
    found = cli(*studio.command, "--space", "xyz", "--linear", "--white-reflectance", 0.9).json
    assert_allclose(studio.patches(found["images"][0]["path"]), 0.9 * studio.patch_xyz, atol=5e-3)


def test_a_batch_holds_one_objects_frames_at_a_time(studio):
    def count(task, done, total):
        held.append(sum(isinstance(each, samples.Samples) for each in gc.get_objects()))

    held = []
    gc.collect()
    gc.disable()
    try:
        scan.scan_folder(studio.shoot(["discs-1", "discs-2"]).frames, studio.design, out=studio.out, progress=count)
    finally:
        gc.enable()
    assert (max(held) - held[0], held[-1] - held[0]) == (9, 6)
