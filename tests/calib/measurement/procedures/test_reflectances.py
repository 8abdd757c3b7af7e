import os
import re
import sys

import numpy as np
import pytest

import calib
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.charts.definition import load_chart
from calib.measurement.procedures.reflectances import measure_reflectances
from designs.resampling import resample
from drivers.simulated.parts import AXIS_NM
from tests.drivers.doubles import spotread

BANDS_NM = np.arange(380.0, 731, 10)


@pytest.fixture(scope="module")
def faded():
    published = resample(load_chart().reflectances, BANDS_NM)
    return calib.Spectra(BANDS_NM, 0.95 * published.values + 0.005, published.names, "reflectance")


def test_a_radiometer_recovers_the_simulated_chart_under_a_fading_lamp(cli, tmp_path):
    bench, session = calib.init_bench(tmp_path / "bench.toml"), tmp_path / "session"
    bench.write_text(bench.read_text() + 'fault = "lamp-drift"\n')
    found = cli("measure", "reflectances", "--bench", bench, "--session", session, "--json").json
    measured = load_chart(found["chart"]).reflectances
    truth = build_simulator(load_bench(bench)).optics.patches[np.searchsorted(AXIS_NM, measured.wavelength_nm)]
    assert (measured.simulated, found["doubts"]) == (True, [])
    assert np.sqrt(np.mean((measured.values - truth) ** 2)) < 0.003
    calib.recompute(session)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for spotread is a script")
def test_an_i1pro_on_the_wrong_patch_is_sent_back_and_an_interrupted_run_resumes(tmp_path, faded, monkeypatch, capsys):
    spotread.install(tmp_path)
    (bench := tmp_path / "bench.toml").write_text('[radiometer]\ndriver = "spotread"\nprogram = "./spotread"\n')
    prompts = []

    def operator():
        prompts.append(capsys.readouterr().err)
        if found := re.search(r"on (.*) \(row", prompts[-1]):
            spotread.show(tmp_path, 100 * faded.pick([found[1] if len(prompts) != 4 else "orange"]).values[:, 0])
        return "" if len(prompts) == 10 else "\n"

    monkeypatch.setattr(sys.stdin, "readline", operator)
    with pytest.raises(calib.DeviceError, match="--resume"):
        measure_reflectances(tmp_path / "session", bench=bench)
    result = measure_reflectances(tmp_path / "session", bench=bench, resume=True)
    assert "blue sky looks like orange" in prompts[4]
    assert len(prompts) == 24 + 4  # Two calibrations, the wrong patch, and the one that was interrupted.
    assert result.reflectances.values == pytest.approx(faded.values, abs=1e-5)
    assert 0.5 < result.differences.mean() < 3


def test_files_are_placed_by_name_and_swapped_patches_are_warned_of(tmp_path, faded):
    calib.write_spectra(faded.pick(faded.names[::-1]), tmp_path / "mine.csv")
    assert measure_reflectances(tmp_path / "s", files=tmp_path / "mine.csv").reflectances.values == pytest.approx(
        faded.values
    )
    swapped = calib.Spectra(BANDS_NM, faded.values[:, [1, 0, *range(2, 24)]], faded.names, "reflectance")
    calib.write_spectra(swapped, tmp_path / "swapped.csv")
    with pytest.warns(calib.CalibWarning, match="skin looks like"):
        assert len(measure_reflectances(tmp_path / "s", files=tmp_path / "swapped.csv").doubts) == 2
    with pytest.raises(calib.InputError, match="140 patches, but --files gives 24"):
        measure_reflectances(tmp_path / "s", files=tmp_path / "mine.csv", chart="colorchecker-sg")


def test_a_chart_of_ones_own_gets_a_definition(tmp_path, faded):
    calib.write_spectra(faded.pick(faded.names[:6]), tmp_path / "six.csv")
    (tmp_path / "six.toml").write_text('rows = 2\ncolumns = 3\nreflectances = "six.csv"\n')
    result = measure_reflectances(tmp_path / "s", files=tmp_path / "six.csv", chart=tmp_path / "six.toml")
    chart = load_chart(tmp_path / "s" / result.file)
    assert (chart.rows, chart.columns, chart.names) == (2, 3, faded.names[:6])
