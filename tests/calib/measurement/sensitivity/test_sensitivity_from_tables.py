import warnings

import numpy as np
import pytest

import calib
from calib.measurement.charts.definition import load_chart
from calib.measurement.procedures.responsivity import Sensitivity
from calib.measurement.responses.table import Responses
from designs.estimation.camera_model import draw_rgb_cameras
from designs.estimation.observations import Observations
from designs.resampling import resample

NM = np.arange(380.0, 781.0, 5)
RGB = ("R", "G", "B")


@pytest.fixture(autouse=True)
def no_plot_of_curves(monkeypatch, request):
    """Drawing costs more than fitting."""
    if "d3x" not in request.node.name:
        monkeypatch.setattr(Sensitivity, "plot", lambda *_, **__: None)


def on_grid(name):
    with warnings.catch_warnings(action="ignore", category=calib.CalibWarning):
        return resample(calib.load_spectra(name), NM).values


def chart_responses(camera, light="D65", seed=0):
    values = (on_grid("colorchecker") * on_grid(light)).T @ camera
    return values * np.random.default_rng(seed).normal(1, 0.01, values.shape)


def table(values, channels=RGB):
    return Responses(calib.load_spectra("colorchecker").names, channels, values)


def write(path, values):
    rows = (",".join([name, *map(str, row)]) for name, row in zip(table(values).names, values, strict=True))
    path.write_text("\n".join(["patch,R,G,B", *rows]))
    return path


def sweep(folder, values, lamp, nm=NM, bandwidth_nm=2, **columns):
    channels = RGB if values.shape[1] == 3 else ("Y",)
    given = Responses(tuple(f"{each:g}" for each in nm), channels, values, diode=lamp, **columns)
    flat = calib.Spectra([300, 900], [1, 1], ("diode",))
    return calib.measure_sensitivity(folder, responses=given, diode=flat, bandwidth_nm=bandwidth_nm)


def error_and_coverage(found, camera):
    error = found.curves.values - camera * found.curves.values.sum() / camera.sum()
    return np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 1.96 * found.uncertainty.values + 0.002)


@pytest.fixture(scope="module")
def nikon():
    return on_grid("nikon-5100")


def test_d3x_from_its_tables_to_its_tungsten_chart(cli, shared, tmp_path):
    lab = shared / "data/labs/d3x"
    arguments = ("--responses", lab / "d65-responses.csv", "--stimuli", lab / "d65-radiance.csv")
    found = cli("measure", "sensitivity", "--session", tmp_path / "s", *arguments, "--json").json
    assert found["held_out_error"] < 0.015
    assert all(-0.008 < offset < -0.002 for offset in found["offset"])
    assert (tmp_path / "s/sensitivity.png").stat().st_size > 10_000
    arguments = ("--responses", lab / "a-responses.csv", "--chart", lab / "a-chart.csv", "--light", lab / "a-light.csv")
    verdict = cli("validate", "--session", tmp_path / "s", *arguments, "--json").json
    assert verdict["measured"]["mean"] < 3.3
    assert verdict["measured"]["mean"] == pytest.approx(verdict["predicted"]["mean"], abs=0.6)


def test_a_sweep_without_an_infrared_filter_does_not_ring(shared, tmp_path):
    lab = shared / "data/labs/d810"
    found = calib.measure_sensitivity(tmp_path, responses=lab / "responses.csv", stimuli=lab / "stimuli.csv")
    curves, notes = found.curves, " ".join(found.notes)
    assert ("infrared" in notes, "scattered" in notes) == (True, False)
    red = curves.values[curves.wavelength_nm >= 695, 0]
    assert np.std(np.diff(red) / red[1:]) < 0.03


def test_a_photodiode_gives_its_authors_curves(shared, tmp_path):
    lab = shared / "data/labs/canon5d3"
    found = calib.measure_sensitivity(
        tmp_path, responses=lab / "sweep-2.csv", diode=lab / "diode-responsivity.csv", bandwidth_nm=4, grid="380:730:2"
    )
    theirs = np.loadtxt(lab / "authors-sensitivity-2.csv", delimiter=",", skiprows=1)[:, 1:]
    assert np.sqrt(np.mean((found.curves.values - theirs / theirs.max()) ** 2, axis=0)).max() < 0.005
    assert found.notes == ()


@pytest.mark.parametrize(("samples", "every"), [("cotton", 1), ("paper", 3)])
def test_sixteen_narrow_bands_are_found_even_at_the_ends_of_the_range(shared, tmp_path, samples, every):
    lab = shared / "data/labs/imager16"
    whole = calib.load_responses(lab / f"{samples}-responses.csv")
    given = whole.in_channels(whole.channels[::every])  # All sixteen take a while, so only one set has them.
    found = calib.measure_sensitivity(tmp_path, responses=given, stimuli=lab / f"{samples}-reflectance.csv")
    nm, values = found.curves.wavelength_nm, found.curves.values
    assert found.held_out_error <= 0.03
    assert nm @ values / values.sum(axis=0) == pytest.approx(np.arange(400, 701, 20 * every), abs=5)


def test_scattered_light_in_a_real_sweep_is_named_and_lies_within_the_band(shared, tmp_path):
    lab = shared / "data/labs/d7000"
    found = calib.measure_sensitivity(
        tmp_path, responses=lab / "responses.csv", diode=lab / "diode-responsivity.csv", bandwidth_nm=5
    )
    truth = resample(calib.load_spectra(lab / "monochromator.csv"), found.curves.wavelength_nm).values
    truth = truth / truth.max()
    assert "scattered light" in " ".join(found.notes)
    assert np.mean((np.abs(found.curves.values - truth) <= 1.96 * found.uncertainty.values)[truth < 0.1]) >= 0.85


@pytest.mark.parametrize("floor", [np.linspace(0.1, 1, NM.size), np.exp(-(((NM - 580) / 150) ** 2))])
def test_a_floor_that_varies_along_a_sweep_is_mostly_removed(nikon, tmp_path, floor):
    lamp = on_grid("A")
    values = nikon * lamp
    scattered = 0.05 * values.max() * np.outer(floor, values.sum(axis=0) / values.sum(axis=0).max())
    found = sweep(tmp_path, values + scattered, lamp[:, 0])
    error, coverage = error_and_coverage(found, nikon)
    assert "scattered light" in " ".join(found.notes)
    assert error < 0.5 * np.sqrt(np.mean((scattered / lamp) ** 2))
    assert coverage > 0.95


def test_neither_crosstalk_nor_an_infrared_leak_nor_noise_is_taken_for_scattered_light(shared):
    rng, fine_nm = np.random.default_rng(0), np.arange(380.0, 781.0)
    lines = np.exp(-0.5 * ((fine_nm[:, None] - NM) / 3) ** 2) * on_grid("A")[:, 0]
    for path in sorted((shared / "data/cameras").iterdir()):
        camera = resample(calib.load_spectra(path).red_first(), fine_nm, outside="zero").values
        for leak in (0, 0.03 * np.outer(fine_nm > 690, [1, 0.3, 0.1])):
            responses = (camera / camera.max() + leak).T @ lines
            noisy = rng.normal(responses, 0.001 * responses.max())
            assert Observations(fine_nm, lines, noisy).scattered() is None, path.name


def test_values_that_the_camera_rendered_are_refused_as_not_linear(shared, tmp_path):
    lab = shared / "data/labs/rendered"
    with pytest.raises(calib.MeasurementError, match="not linear"):
        calib.measure_sensitivity(tmp_path, responses=lab / "responses.csv", light="A", chart=lab / "chart.csv")


@pytest.mark.parametrize(("columns", "message"), [([2, 1, 0], "R and B look swapped"), ([0, 1, 1], "G and B are cop")])
def test_swapped_and_copied_channels_are_named(nikon, tmp_path, columns, message):
    given = table(chart_responses(nikon)[:, columns])
    stimuli = calib.Spectra(NM, on_grid("colorchecker") * on_grid("D65"), given.names)
    assert message in " ".join(calib.measure_sensitivity(tmp_path, responses=given, stimuli=stimuli).notes)


def test_data_that_no_curve_explains_are_refused(shared, tmp_path):
    lab = shared / "data/labs/arri"
    with pytest.raises(calib.MeasurementError, match="alike in all channels"):
        calib.measure_sensitivity(tmp_path, responses=lab / "responses.csv", stimuli=lab / "stimuli.csv")
    assert not (tmp_path / "sensitivity.csv").exists()


def test_zeros_at_the_ends_of_the_stimuli_change_nothing(nikon, tmp_path):
    given, power = table(chart_responses(nikon)), on_grid("colorchecker") * on_grid("D65")
    plain = calib.Spectra(NM, power, given.names)
    padded = calib.Spectra(np.r_[379, NM, 1000], np.pad(power, ((1, 1), (0, 0))), given.names)
    first, second = (calib.measure_sensitivity(tmp_path, responses=given, stimuli=each) for each in (plain, padded))
    np.testing.assert_array_equal(first.curves.values, second.curves.values)


def test_a_chart_under_two_lights_on_unknown_scales_with_a_black_level_and_a_wrong_patch(nikon, tmp_path):
    daylight, tungsten = chart_responses(nikon), 37 * chart_responses(nikon, "A", seed=1)
    daylight[6] *= 1.5
    tables = [table(daylight + 0.1 * daylight.max()), table(tungsten[:, ::-1], RGB[::-1])]
    found = calib.measure_sensitivity(tmp_path, responses=tables, light=["D65", "A"])
    error, coverage = error_and_coverage(found, nikon)
    assert (error < 0.035, coverage > 0.9, found.held_out_error < 0.025) == (True, True, True)
    assert "rest on a prior" in found.notes[0]
    assert "contradict them: D65/orange." in " ".join(found.notes)


def test_a_folder_teaches_cameras_that_the_built_in_prior_refuses(tmp_path):
    cameras = draw_rgb_cameras(NM, 7, np.random.default_rng(0)).transpose(0, 2, 1)
    cameras = cameras / cameras.max(axis=1, keepdims=True) @ np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]])
    (tmp_path / "cmy").mkdir()
    for index, camera in enumerate(cameras[1:]):
        calib.write_spectra(calib.Spectra(NM, camera / 2, ("Y", "C", "M")), tmp_path / f"cmy/{index}.csv")
    given = table(chart_responses(cameras[0]), ("Y", "C", "M"))
    with pytest.raises(calib.MeasurementError, match="does not fit the prior"):
        calib.measure_sensitivity(tmp_path / "s", responses=given, light="D65")
    found = calib.measure_sensitivity(tmp_path / "s", responses=given, light="D65", prior=tmp_path / "cmy")
    assert error_and_coverage(found, cameras[0])[0] < 0.05
    (tmp_path / "cmy").rename(tmp_path / "gone")
    calib.recompute(tmp_path / "s")
    assert calib.load_spectra(tmp_path / "s/sensitivity.csv").values == pytest.approx(found.curves.values, abs=1e-6)


def test_a_refused_run_withdraws_the_earlier_curves(cli, nikon, tmp_path):
    session, values = tmp_path / "s", chart_responses(nikon)
    calib.measure_sensitivity(session, responses=table(values), light="D65")
    encoded = write(tmp_path / "encoded.csv", values ** (1 / 2.2))
    outcome = cli("measure", "sensitivity", "--session", session, "--responses", encoded, "--light", "D65")
    assert (outcome.status, "gamma-encoded" in outcome.err) == (2, True)
    calib.recompute(session)
    assert not (session / "sensitivity.csv").exists()
    assert (session / "withdrawn/sensitivity.csv").exists()
    fresh = write(tmp_path / "fresh.csv", chart_responses(nikon, seed=2))
    for command in (
        ("export", "profile", "--out", tmp_path / "p.icc"),
        ("export", "sensitivity", "--out", tmp_path / "c.csv"),
        ("validate", "--responses", fresh, "--light", "D65"),
    ):
        outcome = cli(*command, "--session", session)
        assert (outcome.status, "was refused" in outcome.err) == (2, True)


def test_a_fluorescent_light_that_is_called_daylight_is_named(nikon, tmp_path):
    with pytest.raises(calib.MeasurementError, match="--light FL11"):
        calib.measure_sensitivity(tmp_path, responses=table(chart_responses(nikon, "FL11")), light="D65")


def test_a_coarse_sweep_does_not_collapse_into_noise(shared, tmp_path):
    camera = calib.load_spectra(shared / "data/cameras/Nikon_D80.csv")
    truth = np.column_stack([np.interp(NM, camera.wavelength_nm, curve, 0, 0) for curve in camera.values.T])
    lines = np.exp(-0.5 * ((NM[:, None] - NM[::4]) / 8) ** 2) * on_grid("A")
    names = tuple(f"line {index}" for index in range(lines.shape[1]))
    given = Responses(names, RGB, lines.T @ truth * np.random.default_rng(0).normal(1, 0.003, (len(names), 3)))
    found = calib.measure_sensitivity(tmp_path, responses=given, stimuli=calib.Spectra(NM, lines, names))
    assert error_and_coverage(found, truth)[0] < 0.025


@pytest.mark.parametrize("black", [0.0, 0.001])
def test_a_monochrome_sensor_stays_blind_beyond_its_infrared_filter(tmp_path, black):
    nm = np.arange(380.0, 781.0, 10.0)
    truth = 1 / (1 + np.exp((410 - nm) / 8)) / (1 + np.exp((nm - 690) / 6))
    lamp = np.linspace(0.04, 1, nm.size)
    values = truth * lamp + black * (truth * lamp).max()
    curves = sweep(tmp_path, values[:, None], lamp, nm, bandwidth_nm=10).curves
    assert curves.values[curves.wavelength_nm >= 750].max() < 0.001
    assert curves.values[curves.wavelength_nm == 390] == pytest.approx(truth[1], abs=0.02)


@pytest.mark.parametrize("drift", [-0.01, 0.01])
def test_a_sweep_with_stray_light_and_a_drifting_black_level(nikon, tmp_path, drift):
    lines = np.eye(NM.size) * on_grid("A")
    values = lines.T @ nikon
    values += values.max() * (np.linspace(0, drift, NM.size)[:, None] + [0.004, 0.003, 0.002])
    values = np.random.default_rng(0).normal(values, 0.002 * np.abs(values) + 1e-4 * values.max())
    error, coverage = error_and_coverage(sweep(tmp_path, values, on_grid("A")[:, 0]), nikon)
    assert (error < 0.006, coverage > 0.93) == (True, True)


@pytest.mark.parametrize(("room", "black"), [((0.02, 0.015, 0.005), 0), (0.01, 0.03), (0, 0.03)])
def test_room_light_is_told_from_black_in_a_sweep_of_many_exposure_times(nikon, tmp_path, room, black):
    values = nikon * on_grid("A") / (nikon * on_grid("A")).max()
    exposure_s = np.minimum(2 ** np.floor(-np.log2(values.max(axis=1) + 1e-9)), 32)
    values = np.random.default_rng(0).normal(values + room + black / exposure_s[:, None], 0.002 * values + 1e-5)
    error, coverage = error_and_coverage(sweep(tmp_path, values, on_grid("A")[:, 0], exposure_s=exposure_s), nikon)
    assert (error < 0.007, coverage > 0.93) == (True, True)


def test_a_mistyped_exposure_time_costs_a_sweep_only_that_row(nikon, tmp_path):
    exposure_s = np.where(NM == 550, 0.5, 1.0)
    values = nikon * on_grid("A") / exposure_s[:, None]
    found = sweep(tmp_path, values, on_grid("A")[:, 0], exposure_s=exposure_s)
    assert "contradict them: 550." in " ".join(found.notes)
    assert error_and_coverage(found, nikon)[0] < 0.005


def test_the_foot_of_a_finely_swept_curve_is_not_taken_for_black(tmp_path):
    nm = np.arange(380.0, 781.0, 2)
    truth, lamp = np.exp(-(((nm - 610) / 230) ** 2)), np.interp(nm, NM, on_grid("A")[:, 0])
    found = sweep(tmp_path, (truth * lamp)[:, None], lamp, nm)
    assert found.curves.values[1:-1, 0] == pytest.approx(np.interp(NM, nm, truth)[1:-1], abs=0.01)
    assert any("black level cannot be checked" in note for note in found.notes)


@pytest.mark.parametrize("power", [1, 1 / 2.2])
def test_a_gamma_encoded_sweep_is_doubted(nikon, tmp_path, power):
    found = sweep(tmp_path, (nikon[:, ::-1] * on_grid("A")) ** power, on_grid("A")[:, 0])
    assert any("gamma" in note for note in found.notes) == (power < 1)


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        (["dark skin,1,2,3", "pink,1,2,3"], ["--light", "D65"], "line 3: row 'pink' matches no patch"),
        (["dark skin,1,2,3", "orange,1,2,3"], ["--light", "D65"], "too few rows"),
        (["dark skin,1,2,3", "orange,1,high,3"], ["--light", "D65"], "row 'orange', found 'high'"),
        (["dark skin,1,2,3"], [], "--stimuli, --diode, or --light"),
        (["400,1,2,3"], ["--diode", "nikon-5100", "--bandwidth-nm", "5"], "no column 'diode'"),
    ],
)
def test_bad_tables_store_nothing(cli, tmp_path, rows, more, message):
    (tmp_path / "t.csv").write_text("\n".join(["patch,R,G,B", *rows]))
    outcome = cli("measure", "sensitivity", "--session", tmp_path / "s", "--responses", tmp_path / "t.csv", *more)
    assert (outcome.status, message in outcome.err, (tmp_path / "s").exists()) == (2, True, False)


def test_a_profile_straight_from_a_chart(cli, nikon, tmp_path):
    values = chart_responses(nikon, "D50")
    path = write(tmp_path / "t.csv", values * [3, 1, 0.5])
    written = cli("export", "profile", "--responses", path, "--out", tmp_path / "p.clf", "--json").json
    matrix = np.array((tmp_path / "p.clf").read_text().split('3 3">')[1].split("<")[0].split(), float).reshape(3, 3)
    white = on_grid("D50")[:, 0] @ nikon
    xyz = load_chart().reference_xyz()
    assert np.abs(values / white @ matrix.T - xyz).mean() < 0.008
    assert written["cross_validated"]
    assert 1 < written["delta_e"]["mean"] < 3
    write(path, values ** (1 / 2.2))
    outcome = cli("export", "profile", "--responses", path, "--out", tmp_path / "p.dcp")
    assert (outcome.status, "not linear" in outcome.err, (tmp_path / "p.dcp").exists()) == (2, True, False)


def test_a_photograph_gives_curves_and_doubts_the_wrong_light(shared, tmp_path):
    raw = shared / "data/raws/tinydng_colorchart.dng"
    found = calib.measure_sensitivity(tmp_path, files=raw, light="D65", chart="colorchecker-before-2014")
    assert found.held_out_error < 0.04
    assert "warmer" in " ".join(found.notes)


@pytest.mark.parametrize(("width", "too_wide"), [(0.02, False), (0.15, True)])
def test_a_band_can_be_too_wide_for_a_filter(nikon, width, too_wide):
    band = calib.Spectra(NM, width * np.sqrt(np.maximum(nikon, 0)) + width / 3, calib.load_spectra("nikon-5100").names)
    options = {"basis": "cosine:4", "min_transmittance": 0.3, "grid": "400:700:20"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = calib.design_prefilter("nikon-5100", robust=True, camera_uncertainty=band, **options)
    assert found.band.too_wide == any("too wide" in str(each.message) for each in caught) == too_wide
