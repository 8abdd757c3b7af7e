import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

import calib


def test_the_camera_demo_on_a_real_camera(cli, shared, tmp_path):
    camera = shared / "data" / "cameras" / "Canon_40D.csv"
    outcome = cli("demo", "camera", "--camera", camera, "--out", tmp_path, "--json")
    assert (outcome.status, outcome.json["verdict"], outcome.json["causes"]) == (0, "pass", [])
    assert set(outcome.json["measured"]) == {"formula", "mean", "median", "p90", "p95", "p99", "max", "interval"}
    truth, found = calib.load_spectra(camera), calib.load_spectra(tmp_path / "sensitivity.csv")
    error = found.values[np.isin(found.wavelength_nm, truth.wavelength_nm)] - truth.values / truth.values.max()
    assert np.sqrt(np.mean(error**2)) < 0.01


def test_the_scanner_demo_on_a_real_catalogue_names_an_infrared_leak(cli, shared, tmp_path):
    outcome = cli("demo", "scanner", "--catalogue", shared / "data/filters/wratten.csv", "--out", tmp_path, "--json")
    assert (outcome.status, len(outcome.json["filters"])) == (0, 3)
    [image] = outcome.json["images"]
    assert image["misregistration_px"] < 0.1
    assert tifffile.imread(image["path"]).std(axis=(0, 1)).min() > 5000  # A picture, not a card.
    assert Path(outcome.json["picture"]).read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "bench.toml").open("a") as bench:
        bench.write('fault = "ir-leak"\n')
    leaky = calib.validate(tmp_path, tmp_path / "design.json", bench=tmp_path / "bench.toml", frames=2)
    assert (leaky.verdict, leaky.causes) == ("inconclusive", ("ir-leak",))  # The curves do not predict it.


def test_the_light_demo_on_an_ordinary_bench(cli, tmp_path):
    outcome = cli("demo", "light", "--preset", "ordinary", "--out", tmp_path, "--json")
    found = outcome.json
    assert (outcome.status, found["verdict"], found["causes"], found["filters"]) == (0, "pass", [], ["shot 1"])
    assert found["departures"][-1] < min(0.06, found["departures"][0])


def test_the_coating_demo_ends_in_an_accepted_lot_through_serial_drivers(cli, tmp_path, query):
    drivers = {"radiometer": "pr655", "wheel": "fw102c", "monochromator": "cornerstone"}
    if os.name == "nt":  # The emulators need a pseudo-terminal.
        drivers = {}
    emulate = [f"--emulate={kind}={driver}" for kind, driver in drivers.items()]
    found = cli("demo", "coating", *emulate, "--out", tmp_path, "--json").json
    assert (found["verdict"], [piece["verdict"] for piece in found["pieces"]]) == ("pass", ["pass"] * 5)
    for folder, names in {"delivery": [p["name"] for p in found["pieces"]], "returned": found["returned"]}.items():
        assert sorted(path.stem for path in tmp_path.glob(f"{folder}/*")) == names
    # The piece in the wheel is the first of the lot, and no other.
    on_bench = calib.load_spectra(tmp_path / "filters.csv").values[40:300]
    scans = [calib.load_spectra(path).values[70:330] for path in sorted(tmp_path.glob("delivery/*"))]
    first, *others = (np.sqrt(np.mean((scan - on_bench) ** 2)) for scan in scans)
    assert first < min(0.01, *others)
    [(devices,)] = query(tmp_path, "SELECT devices FROM reading WHERE role = 'stimulus' LIMIT 1")
    assert all(f'"driver":"{driver}"' in devices for driver in drivers.values())


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        (["--camera", "missing.csv"], "", "missing.csv"),
        (["--camera", "in.csv"], "wavelength,R,G,B\n400,1,1,1\n500,1,oops,1\n600,1,1,1\n", "oops"),
        (["--camera", "in.csv"], "wavelength,R,G,B\n900,1,1,1\n950,1,1,1\n1000,1,1,1\n", "do not overlap"),
        (["--camera", "in.csv"], "wavelength,Y\n400,1\n500,1\n700,1\n", "needs several channels"),
        (["scanner", "--catalogue", "in.csv"], "wavelength,a,b,c\n800,1,1,1\n850,1,1,1\n900,1,1,1\n", "do not overlap"),
        (["--fault", "gremlins"], "", "filter-shift"),
        (["--emulate", "wheel=abacus"], "", "abacus"),
        (["--preset", "messy"], "", "ordinary"),
        (["--leds", "in.csv"], "", "for the light demo"),
        (["light", "--leds", "in.csv"], "wavelength,a,b\n800,1,1\n850,1,1\n900,1,1\n", "no LED gives light"),
        (["light", "--shots", "0"], "", "--shots"),
        (["light", "--fault", "wrong-slot"], "", "needs a filter"),
        (["printer"], "", "camera, scanner"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, content, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(content)
    outcome = cli("demo", *arguments, "--out", "out")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_folder_in_use_is_left_alone(cli, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    outcome = cli("demo", "--out", tmp_path)
    assert (outcome.status, "already in use" in outcome.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
