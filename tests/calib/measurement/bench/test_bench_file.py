import numpy as np
import pytest
import rawpy

import calib
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from designs.colorimetry import xyz_weights
from drivers.simulated.parts import AXIS_NM


def test_init_writes_a_bench_and_never_overwrites(cli, tmp_path):
    path = tmp_path / "lab.toml"
    assert cli("init", "--bench", path, "--kind", "scanner").status == 0
    assert load_bench(path).simulator.sensor == "monochrome"
    again = cli("init", "--bench", path)
    assert (again.status, load_bench(path).simulator.sensor) == (2, "monochrome")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("region =", "regoin =", "[camera] has an unknown key 'regoin'. Did you mean 'region'?"),
        ("[lamp]", "[lamps]", "unknown table or key 'lamps'"),
        ('slots = ["open"]', 'slots = ["a"]', "one slot must be empty"),
        ('slots = ["open"]', 'slots = ["open", "a", "a"]', "'a' is in two slots"),
        ('slots = ["open"]', 'slots = ["open", "a"]', "no curve for the filter 'a'"),
        ("bandwidth_nm = 4.0", 'bandwidth_nm = "wide"', "bandwidth_nm = 'wide'"),
        ("bandwidth_nm = 4.0", "bandwidth_nm = ", "(at line "),
        ("bandwidth_nm = 4.0", "bandwidth_nm =\xa04.0", r"reads 'bandwidth_nm =\xa04.0"),
        ("[stage]\n#", '[stage]\nport = "COM3"\n#', "[stage] has an unknown key 'port'"),
        ('driver = "simulated"', 'driver = "nikon"', "'nikon'"),
        ("version = 1", "version = 2", "version is 2"),
    ],
)
def test_mistakes_are_named(cli, bench, session, old, new, message):
    bench.write_text(bench.read_text().replace(old, new), encoding="utf-8")
    outcome = cli("measure", "light", "--bench", bench, "--session", session)
    assert outcome.status == 2
    assert message in outcome.err
    assert str(bench) in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spelling", [r'"new\table.csv"', r'"new\\table.csv"', r"'new\table.csv'"])
def test_a_file_saved_on_windows(bench, tmp_path, encoding, spelling):
    calib.write_spectra(calib.load_spectra("nikon-5100"), tmp_path / "new" / "table.csv")
    expected = build_simulator(load_bench(bench)).optics.sensor.sensitivity
    bench.write_bytes(bench.read_text().replace('"nikon-5100"', spelling).replace("\n", "\r\n").encode(encoding))
    assert build_simulator(load_bench(bench)).optics.sensor.sensitivity == pytest.approx(expected)


def test_a_code_page_is_guessed_aloud_where_a_setting_rests_on_it(tmp_path):
    text = '[wheel]  # Roue à filtres\ndriver = "manual"\nslots = ["open", "{}"]\n'
    (path := tmp_path / "bench.toml").write_bytes(text.format("red").encode("cp1252"))
    assert load_bench(path).setup.wheel.slots == ("open", "red")
    path.write_bytes(text.format("红").encode("gbk"))
    with pytest.warns(calib.CalibWarning, match="Line 3 then reads"):
        load_bench(path)


def test_a_missing_device_is_named_before_a_session_is_made(cli, bench, session):
    bench.write_text('[camera]\ndriver = "simulated"\n')
    outcome = cli("measure", "sensitivity", "--bench", bench, "--session", session)
    assert (outcome.status, session.exists()) == (2, False)
    assert "no [radiometer] table" in outcome.err


def test_a_raw_converter_renders_the_simulated_chart_in_its_colours(write_bench, tmp_path):
    simulator = build_simulator(load_bench(write_bench(effects={"vignetting": 0})))
    simulator.device("stage").present("chart")
    with rawpy.imread(str(simulator.device("camera").capture(tmp_path).path)) as raw:
        image = raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(1, 1), output_bps=16)
    optics = simulator.optics
    found = np.array([np.median(image[optics.view.labels == 2 + patch], axis=0) for patch in range(24)])
    xyz = optics.patches.T @ xyz_weights(AXIS_NM, optics.sources["main"])
    srgb = np.maximum(
        xyz @ np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]).T, 0
    )
    assert found * srgb[18, 1] / found[18, 1] == pytest.approx(srgb, abs=0.05)
