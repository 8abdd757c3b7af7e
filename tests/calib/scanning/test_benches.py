"""Scanning on the simulated bench, on real frames, and what validation says will be delivered."""

import numpy as np
import pytest
import spectral
import tifffile

import calib
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.procedures.chart import shot_exposure
from calib.scanning.colouring import colouring_for
from calib.scanning.scan import scan_at_bench, scan_folder
from designs.colorimetry import delta_e, observer, xyz_to_lab
from designs.resampling import resample
from drivers.simulated.parts import AXIS_NM
from drivers.simulated.truth import true_picture
from scripts.study_scan import FAULTS, PERFECT, six_band_bench, trial

NM = np.arange(380.0, 781.0, 5)


def chart_error(image, centres, colouring, reflectances):
    xyz = tifffile.imread(image.path)
    found = [xyz[y - 9 : y + 10, x - 9 : x + 10].mean(axis=(0, 1)) for x, y in np.rint(centres).astype(int)]
    labs = (xyz_to_lab(np.array(each), colouring.white_xyz) for each in (found, colouring.xyz_of(reflectances)))
    return delta_e(*labs)


def test_six_bands_lose_little_to_shifts_shading_dust_and_a_pedestal(tmp_path):
    perfect, faulty = trial(tmp_path / "a", 0, PERFECT), trial(tmp_path / "b", 0, FAULTS)
    assert faulty.delta_e < 1.15 * perfect.delta_e
    assert max(faulty.corner_px, faulty.reported_px) < 0.1


def test_the_next_object_reuses_the_flats(cli, lab, query):
    command = [
        "scan",
        "--bench",
        lab / "bench.toml",
        "--session",
        lab,
        "--design",
        lab / "design.json",
        "--out",
        lab / "o",
    ]

    def frames_for(*more):
        found = cli(*command, "--json", *more).json
        roles = query(lab, "SELECT role FROM reading WHERE run_id = (SELECT MAX(id) FROM run) AND role != 'meter'")
        return len(roles), found["simulated"], tifffile.imread(found["images"][0]["path"]).mean()

    first, second = frames_for("--name", "a"), frames_for("--name", "b", "--repeats", 2)
    assert (first[:2], second[:2], frames_for("--name", "c", "--new-flats")[0]) == ((9, True), (2, True), 9)
    assert second[2] == pytest.approx(first[2], rel=0.01)
    count = query(lab, "SELECT COUNT(*) FROM reading")
    assert "already exists" in cli(*command, "--name", "a").err
    assert "cannot name a file" in cli(*command, "--name", "../a").err
    assert query(lab, "SELECT COUNT(*) FROM reading") == count


def test_from_chart_on_the_bench_captures_the_chart_too(tmp_path):
    bench = six_band_bench(tmp_path, 0, "frame_width = 256\n")
    found = scan_at_bench(tmp_path / "s", bench=bench, name="a", out=tmp_path, from_chart=True)
    assert ([image.name for image in found.images], len(found.images[0].warps)) == (["a"], 6)
    assert found.delta_e.mean < 1.5


def test_a_matched_light_is_scanned_through_the_leds(write_bench, session, query):
    bench = write_bench("light", "frame_width = 192\n")
    design = calib.design_light("nikon-5100", calib.measure_leds(session, bench=bench).spectra, shots=2).design
    calib.set_mix(session, design, bench=bench, rounds=1)
    found = scan_at_bench(session, design, bench=bench, name="a", out=session / "o", space="xyz")
    drives = query(session, "SELECT DISTINCT json_extract(settings, '$.drives') FROM reading WHERE role = 'object'")
    assert (len(drives), found.viewing, "session's mix" in found.notes[0]) == (2, "D65", True)
    optics, [image] = build_simulator(load_bench(bench)).optics, found.images
    daylight = resample(calib.load_spectra("D65"), AXIS_NM, outside="zero").values
    weights = daylight * np.array([np.interp(AXIS_NM, NM, each, 0, 0) for each in observer(NM).T]).T
    true = true_picture(optics, weights / weights[:, 1].sum())
    assert tifffile.imread(image.path)[40:100].mean(axis=(0, 1)) == pytest.approx(
        true[40:100].mean(axis=(0, 1)), rel=0.02
    )


def test_shots_keep_the_designs_shares_of_the_time(tmp_path):
    six_band_bench(tmp_path, 0, "")
    design = calib.load_design(tmp_path / "design.json")
    names, shared = design.filters.names, design.model_copy(update={"exposure_shares": (0.5, *[0.1] * 5)})
    assert [shot_exposure(name, 0.01, shared)[0] for name in names[:2]] == pytest.approx([0.03, 0.006])
    whites = design.filters.values.T @ design.sensor.values[:, 0]
    times = np.array([shot_exposure(name, None, shared)[1][0].scale for name in names]) / whites
    assert times / times.sum() == pytest.approx(shared.exposure_shares, rel=0.02)
    assert {shot_exposure(name, None, design)[1][0].scale for name in names} == {0.7}


def test_scan_delivers_what_validation_says(lab, camera_demo, export_frames):
    frames = export_frames(lab, "validation", lambda role, shot, number: f"{shot}/{role}-{number}.dng")
    found = scan_folder(frames, lab / "design.json", session=lab, out=lab / "o", space="xyz", repeats=8)
    centres = calib.read_chart(next(frames.glob("open/chart*"))).location.centres
    colouring = colouring_for(calib.load_design(lab / "design.json"), lab, None)
    error = chart_error(found.images[0], centres, colouring, calib.load_spectra("colorchecker"))
    assert "validation fitted" in found.notes[0]
    assert error.mean() == pytest.approx(camera_demo.validation.delivered.mean, abs=0.03)

    calib.measure_light(lab, bench=lab / "bench.toml")
    assert (
        "session's filters, sensitivities, light"
        in colouring_for(calib.load_design(lab / "design.json"), lab, None).origin
    )


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
def test_real_frames_through_narrow_filters(shared, session):
    lab = shared / "data" / "labs" / "flea3"
    flat = calib.Spectra(np.array([400.0, 720.0]), np.ones((2, 1)), ("flat",), "sensitivity")
    design = calib.select_filters(lab / "filters.csv", count=6, viewing="D65", grid="400:720:2").design
    frames = {"mosaic": "GBRG", "linear": True, "chart": lab / "chart.csv"}
    proof = calib.validate(session, design, files=lab / "captures", camera=flat, light="E", **frames)
    found = scan_folder(lab / "captures", design, session=session, out=session / "o", space="xyz", cube=True)
    [image], chart = found.images, calib.load_spectra(lab / "chart.csv")
    centres = calib.read_chart(next(lab.glob("captures/F550/chart*")), **frames).location.centres
    error = chart_error(image, centres, colouring_for(design, session, None), chart)
    assert np.delete(error, 18).mean() == pytest.approx(proof.delivered.mean, abs=0.1)  # It leaves the white out.
    assert f"mean ΔE in the image is {error.mean():.1f}" in found.cautions[0]
    assert (image.misregistration_px < 0.1, spectral.open_image(image.cube).shape) == (True, (342, 408, 33))
    assert image.warps["F650"][0][0] == pytest.approx(1.002, abs=3e-4)

    fitted = scan_folder(lab / "captures", out=session / "p", from_chart=True, **frames)
    assert fitted.delta_e.mean < 6.8
