import cv2
import numpy as np
import pytest

import calib
from calib.files.session.store import read_session
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.engine.metering import find_exposure
from calib.measurement.engine.record import stored_spectra
from drivers.frames.read import read_frame
from drivers.simulated.parts import AXIS_NM
from scripts.study_validation import true_sensitivity


def truth(bench):
    return build_simulator(load_bench(bench)).optics


def sensitivity_error(bench, found):
    return found.curves.values - true_sensitivity(truth(bench), found.curves.wavelength_nm) / found.peak_dn_per_s


@pytest.mark.parametrize("rate", [0.05, 3, 700, 3000])
def test_metering_copes_with_whole_stops(rate):
    def probe(wanted_s):
        true_s = 2.0 ** round(np.log2(wanted_s))
        return true_s, min(rate * true_s, 1)

    assert 0.4 < rate * find_exposure(probe, (2**-13, 32), 0.7) < 0.93


@pytest.mark.parametrize(("level", "message"), [(0.0, "Check the lamp"), (1.0, "clips even at")])
def test_metering_gives_up_with_a_reason(level, message):
    with pytest.raises(calib.MeasurementError, match=message):
        find_exposure(lambda wanted_s: (wanted_s, level), (1e-4, 1), 0.7)


def test_exposure_and_flat(cli, bench, session, export_frames):
    place = ("--bench", bench, "--session", session, "--json")
    assert cli("measure", "exposure", *place, "--level", 0.5).json["level"] == pytest.approx(0.5, abs=0.1)
    flat = cli("measure", "flat", *place).json
    assert np.min(flat["shading"]) == pytest.approx(0.8, abs=0.02)
    files = export_frames(session, "flat", lambda role, _, number: f"{role}s/IMG_{number}.dng")
    assert calib.measure_flat(session, files=files).white_dn == pytest.approx(flat["white_dn"])


def test_noise_matches_the_simulated_sensor_and_feeds_a_budget(cli, write_bench, session, export_frames):
    bench = write_bench(more="read_noise_e = 9\nfull_well_e = 20000\nprnu = 0.01\n")
    channels = calib.measure_noise(session, bench=bench).channels
    for channel in channels:
        found = channel.gain_dn_per_e, channel.dark_noise_e, channel.saturation_e, channel.prnu_percent
        assert found == pytest.approx((truth(bench).sensor.gain_dn_per_e, 9, 20000, 1), rel=0.05)
    assert cli("noise", session, "--json").json["simulated"] is True
    assert calib.load_budget(session, budget_s=0.001).white_e == pytest.approx(
        max(channel.signal_e_per_s for channel in channels) / 1000
    )
    files = export_frames(session, "noise", lambda role, _, number: f"{role}_{number}.dng")
    assert calib.measure_noise(session, files=files).channels[1].gain_dn_per_e == pytest.approx(
        channels[1].gain_dn_per_e
    )


def test_sensitivity_under_a_fading_lamp_then_again_from_files(write_bench, session, export_frames, tmp_path):
    bench = write_bench(fault="lamp-drift")
    live = calib.measure_sensitivity(session, bench=bench, grid="380:780:10")
    assert live.lamp_drift > 0.004
    assert np.sqrt(np.mean(sensitivity_error(bench, live) ** 2)) < 0.006
    assert calib.load_spectra(session / "sensitivity.csv").simulated

    with read_session(session) as opened:
        readings = [reading for reading in opened.readings(1) if reading.role == "stimulus"]
    wavelength_nm, values = stored_spectra(readings)
    names = tuple(reading.subject for reading in readings[::2])
    calib.write_spectra(calib.Spectra(wavelength_nm, values[:, ::2] + values[:, 1::2], names), tmp_path / "stimuli.csv")
    files = export_frames(
        session, "sensitivity", lambda role, nm, n: f"dark{n}.dng" if role == "dark" else f"{nm[:3]}.dng"
    )
    again = calib.measure_sensitivity(
        session, bench=bench, files=files, stimuli=tmp_path / "stimuli.csv", grid="380:780:10"
    )
    assert again.curves.values == pytest.approx(live.curves.values, abs=0.02)
    with pytest.raises(calib.InputError, match="no evidence"):
        calib.validate(session, files=files / "550.dng", light="D65")


@pytest.mark.parametrize("source", ["leds", "filters"])
def test_broad_stimuli_give_a_wider_band_and_flag_what_they_miss(write_bench, session, tmp_path, source):
    centres = list(range(410, 600, 20))
    names = tuple(f"{centre}nm" for centre in centres)
    bands = np.exp(-((AXIS_NM[:, None] - centres) ** 2) / 150)
    calib.write_spectra(calib.Spectra(AXIS_NM, 0.7 * bands, names, "transmittance"), tmp_path / "bands.csv")
    bench = write_bench(more=f"leds_nm = {centres}\n", slots=("open", *names), filters=["bands.csv"])
    found = calib.measure_sensitivity(session, bench=bench, **{source: names})
    error = np.abs(sensitivity_error(bench, found))
    assert error[6:40].mean() < 0.02
    assert np.mean(error < 2.5 * found.uncertainty.values + 0.01) > 0.9
    assert any(low <= 650 <= high for low, high in found.undetermined_nm["R"])
    assert "do not determine R" in " ".join(found.notes)


@pytest.mark.parametrize("light", ["A", "FL11"])
def test_light_and_transmittance_match_the_truth(write_bench, session, light):
    bench = write_bench(light=light, slots=("open", "W58"), filters=["wratten"], fault="lamp-drift")
    optics, inside = truth(bench), np.searchsorted(AXIS_NM, np.arange(380, 781))
    lamp = calib.measure_light(session, bench=bench).spectrum.values[:, 0]
    true_lamp = optics.sources["main"][inside]
    assert np.cumsum(lamp) / lamp.sum() == pytest.approx(np.cumsum(true_lamp) / true_lamp.sum(), abs=0.005)
    found = calib.measure_filter(session, "W58", bench=bench)
    assert found.spectrum.values[40:300, 0] == pytest.approx(
        optics.filters[1][inside][40:300], abs=0.04 if light == "FL11" else 0.01
    )
    assert found.lamp_drift < -0.01
    assert calib.load_spectra(session / "filters.csv").names == ("W58",)


def test_light_and_filter_from_files(cli, session, tmp_path):
    lamp = calib.load_spectra("A")
    for name, scale in (("open1", 1.0), ("through", 0.45), ("open2", 0.8)):
        calib.write_spectra(calib.Spectra(lamp.wavelength_nm, scale * lamp.values, (name,)), tmp_path / f"{name}.csv")
    files = [word for name in ("open1", "through", "open2") for word in ("--files", tmp_path / f"{name}.csv")]
    found = cli("measure", "filter", "nd", "--session", session, *files, "--json").json
    assert found["spectra"][0]["values"][100:300] == pytest.approx([0.5] * 200)
    assert not found["simulated"]
    assert "starting and ending" in cli("measure", "filter", "nd", "--session", session, *files[:4]).err
    assert cli("measure", "light", "--session", session, *files[:2]).status == 0
    assert "not repeated readings" in cli("measure", "light", "--session", session, *files[:2], "--files", "FL2").err


def test_chart_responses_match_the_truth_within_their_uncertainty(write_bench, session):
    bench = write_bench(more="flat_field_error = 0\nlamp_flicker = 0\n")
    reading, optics = calib.measure_chart(session, bench=bench), truth(bench)
    weights = optics.sensor.sensitivity * optics.sources["main"][:, None]
    scores = (reading.response - optics.patches.T @ weights / weights.sum(axis=0)) / reading.uncertainty
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.3


def test_a_dry_run_counts_the_readings_and_touches_nothing(cli, bench, session, query):
    arguments = ("measure", "sensitivity", "--bench", bench, "--session", session, "--grid", "420:660:40", "--json")
    steps = cli(*arguments, "--dry-run").json["steps"]
    assert not session.exists()
    cli(*arguments)
    assert query(session, "SELECT COUNT(*) FROM reading WHERE file IS NULL") == [(sum(s["spectra"] for s in steps),)]
    assert "Find the chart" in cli("validate", "--bench", bench, "--session", session, "--dry-run").out


def test_a_device_fault_is_status_3_and_can_be_resumed(cli, write_bench, session, query):
    bench = write_bench(emulate={"radiometer": "cr300"})
    sound = bench.read_text()
    bench.write_text(sound.replace('"emulated"', '"emulated"\nemulator_fault = "unplug"\nemulator_fault_after = 5'))
    arguments = ("measure", "sensitivity", "--bench", bench, "--session", session, "--grid", "420:660:40")
    failed = cli(*arguments)
    assert (failed.status, "--resume" in failed.err) == (3, True)
    bench.write_text(sound)
    assert "other options (grid)" in cli(*arguments[:-1], "400:700:50", "--resume").err
    assert cli(*arguments, "--resume").status == 0
    assert query(session, "SELECT COUNT(DISTINCT run_id), COUNT(*) FROM reading WHERE role = 'stimulus'") == [(1, 15)]


def test_an_industrial_cameras_8_bit_mosaics_need_the_bench_files_word(bench, session, export_frames):
    live = calib.measure_chart(session, bench=bench, frames=2)
    files = export_frames(session, "chart", lambda role, _, number: f"{role}{number}.dng")
    for path in list(files.iterdir()):
        cv2.imwrite(str(path.with_suffix(".png")), np.rint(read_frame(path).data / 64.3).astype(np.uint8))
        path.unlink()
    with pytest.raises(calib.InputError, match="linear = true"):
        calib.measure_chart(session, bench=bench, files=files)
    bench.write_text(bench.read_text().replace("[camera]", '[camera]\nmosaic = "RGGB"\nlinear = true'))
    assert calib.measure_chart(session, bench=bench, files=files).response == pytest.approx(live.response, abs=0.01)


def test_a_chart_that_a_filter_hides_is_taken_to_lie_where_it_did(write_bench, session):
    bench = write_bench(more="light_level = 0.15\n")
    with pytest.warns(calib.CalibWarning, match="taken to lie where it did"):
        dim = calib.measure_chart(session, bench=bench, exposure_s=1e-5, frames=40)
    assert dim.response[18].mean() == pytest.approx(0.9, abs=0.15)


def test_resuming_with_other_files_never_gives_the_earlier_files_result(session):
    expected = calib.measure_light(session, files="FL2").spectrum.values
    calib.measure_light(session, files="A")
    assert np.array_equal(calib.measure_light(session, files="FL2", resume=True).spectrum.values, expected)
