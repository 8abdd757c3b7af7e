from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.files.page import render_blocks
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.engine.record import Record
from drivers.simulated.truth import true_sensitivity


def error_of(found, bench):
    truth = true_sensitivity(build_simulator(load_bench(bench)).optics, found.curves.wavelength_nm)
    return found.curves.values - truth / found.peak_dn_per_s


def test_a_quick_sweep_takes_21_lines_and_says_what_that_costs(bench, session):
    found = calib.measure_sensitivity(session, bench=bench, quick=True)
    error = error_of(found, bench)
    assert (len(found.held_out.names), found.curves.wavelength_nm.size, found.prior) == (21, 81, "camera")
    assert np.sqrt(np.mean(error**2)) < 0.02
    assert np.mean(np.abs(error) < 1.96 * found.uncertainty.values) > 0.85
    page = render_blocks(found.sections())
    assert all(part in page for part in ("quick sweep", "<img", "Peak (nm)"))
    with pytest.raises(calib.InputError, match="--quick shortens"):
        calib.measure_sensitivity(session, bench=bench, quick=True, leds=list("abcdef"))


@pytest.fixture
def infrared_bench(write_bench, tmp_path):
    nm = np.arange(350.0, 1051.0, 5)
    dyes = np.exp(-0.5 * ((nm[:, None] - [605, 535, 460]) / [30, 35, 28]) ** 2)
    clear = np.interp(nm, [600, 850, 1000], [0.9, 0.6, 0])[:, None] / (
        1 + np.exp((np.array([700, 780, 810, 790]) - nm[:, None]) / 18)
    )
    curves = (np.pad(dyes, ((0, 0), (0, 1))) + clear) / 1.1
    calib.write_spectra(calib.Spectra(nm, curves, ("R", "G", "B", "IR"), "sensitivity"), tmp_path / "rgb-ir.csv")
    return lambda reach_nm: write_bench(
        camera="rgb-ir.csv", light="A", more=f"radiometer_range_nm = [380, {reach_nm}]\n"
    )


def test_an_rgb_ir_camera_is_measured_to_1000_nm_and_validated(infrared_bench, session):
    bench = infrared_bench(1000)
    found = calib.measure_sensitivity(session, bench=bench, grid="380:1000:10")
    assert (found.curves.names, found.curves.wavelength_nm[-1]) == (("R", "G", "B", "IR"), 1000)
    assert np.abs(error_of(found, bench)).max() < 0.01
    checked = calib.validate(session, bench=bench)
    assert checked.verdict == "pass"
    assert checked.measured.mean == pytest.approx(checked.predicted.mean, abs=0.3)


def test_a_radiometer_that_stops_short_is_named_at_once_and_in_the_result(infrared_bench, session):
    with pytest.warns(calib.CalibWarning, match="radiometer stops short: it covers 380-780 nm"):
        found = calib.measure_sensitivity(session, bench=infrared_bench(780), grid="400:1000:10", quick=True)
    assert (found.curves.wavelength_nm[-1], found.prior) == (780, "smooth")
    assert all(words in " ".join(found.notes) for words in ("stops short", "beyond 780 nm"))


def test_a_sweep_whose_iso_changes_is_refused(bench, session, monkeypatch):
    read = Record.frame
    monkeypatch.setattr(Record, "frame", lambda *at: replace(read(*at), iso=400 if at[1].subject == "500 nm" else 100))
    with pytest.raises(calib.InputError, match="another ISO"):
        calib.measure_sensitivity(session, bench=bench, grid="420:620:40")
