import inspect
import json
import shlex
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import typer

import calib
from calib.cli.app import build_app
from calib.cli.design_options import ProblemFlags
from calib.filter_design.lighting.leds import typical_leds
from calib.filter_design.problem import ProblemOptions
from calib.filter_design.resampling import resample_spectra

FUNCTIONS = ("evaluate", "design_prefilter", "sweep_prefilter", "design_set", "compare_channels", "design_light")
FUNCTIONS += ("design_coating", "select_filters", "select_leds", "match_filters", "advise", "compare")
COMMANDS = ("evaluate", "design prefilter", "design sweep", "design set", "design channels", "design light")
COMMANDS += ("design coating", "select", "match", "advise", "compare")
FORMATS = Path(__file__).parents[3] / "fixtures" / "formats"
ASKED = {
    "reflectances": "ces-99",
    "correction": "white-preserving",
    "formula": "2000",
    "observer": "1964",
    "budget": calib.ExposureBudget(50_000, 2, 40_000),
    "grid": "400:700:20",
    "seed": 4,
}
DESIGNS = {
    "evaluate": lambda **o: calib.evaluate("nikon-5100", filter="wratten#W8,W38A", **o),
    "prefilter": lambda **o: calib.design_prefilter("nikon-5100", method="data", basis="cosine:4", **o),
    "sweep": lambda **o: calib.sweep_prefilter("nikon-5100", method="vora", floors=[0.5], **o).designs[1],
    "set": lambda **o: calib.design_set(method="cmf", **o),
    "channels": lambda **o: calib.compare_channels(40, max_channels=3, **o).nonnegative[0],
    "light": lambda **o: calib.design_light("nikon-5100", typical_leds()[["450 nm", "555 nm", "630 nm"]], **o),
}


def test_every_design_and_search_takes_the_same_options():
    for name in FUNCTIONS:
        assert set(ProblemOptions.__annotations__) <= set(inspect.signature(getattr(calib, name)).parameters), name
    flags, app = {f"--{field.name.replace('_', '-')}" for field in fields(ProblemFlags)}, build_app()
    assert {field.name for field in fields(ProblemFlags)} >= set(ProblemOptions.__annotations__) - {"viewing", "budget"}
    root = typer.main.get_command(app)
    for line in COMMANDS:
        command = root
        for word in line.split():
            command = command.commands[word]
        assert flags | {"--viewing"} <= {flag for option in command.params for flag in option.opts}, line


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
@pytest.mark.parametrize("kind", DESIGNS)
def test_each_option_reaches_the_saved_design_which_gives_back_its_figures(kind, tmp_path):
    result = DESIGNS[kind](viewing="3200K", **ASKED)
    calib.save_design(result.design, tmp_path / "design.json")
    design = calib.load_design(tmp_path / "design.json")
    problem = design.problem()
    found = {name: getattr(problem, name, None) for name in ASKED}
    assert found | {"reflectances": problem.samples.label, "grid": ASKED["grid"]} == ASKED
    assert (problem.wavelength_nm.size, (problem.target_light or problem.lights).names) == (16, ("3200K",))
    again = problem.score(design.filters)
    assert again.errors.mean() == pytest.approx(design.delta_e.mean)
    assert again.pixel_errors.mean() == pytest.approx(result.pixel_delta_e.mean)
    assert problem.samples.label in next(block for block in result.sections() if "ΔE" in block.title).title


def test_options_that_clash_or_do_not_exist_are_refused(cli):
    with pytest.raises(calib.InputError, match="another name"):
        calib.evaluate("nikon-5100", illuminants="A", viewing="D65")
    with pytest.raises(calib.InputError, match="its own lamp"):
        calib.design_set(viewing="A", target_light="D65")
    with pytest.raises(TypeError, match="iluminants"):
        calib.evaluate("nikon-5100", iluminants="A")
    with pytest.raises(calib.InputError, match="add `robust=True`"):
        calib.design_prefilter("nikon-5100", ripple=0.02)
    assert "add --robust." in cli("design", "prefilter", "--camera", "nikon-5100", "--ripple", 0.02).err


def test_the_command_after_a_fragile_design_keeps_every_option(cli):
    asked = ["--illuminants", "A", "--correction", "perceptual", "--formula", "2000", "--grid", "400:700:10"]
    camera = ["--camera", "nikon-5100#R,G,B"]
    suggested = cli("design", "prefilter", *camera, *asked, "--basis", "cosine:16").out.splitlines()[-1]
    words = [word.strip("\"'") for word in shlex.split(suggested, posix=False)]
    sturdy = ["--robust", "--basis", "cosine:16", "--min-transmittance", "0.2"]
    assert words == ["calib", "design", "prefilter", *camera, *asked, *sturdy]


def test_a_session_stands_for_its_camera(cli, tmp_path):
    shutil.unpack_archive(FORMATS / "v2" / "session.zip", tmp_path)
    session = next(tmp_path.rglob("session.db")).parent
    found = cli("evaluate", "--camera", session, "--json").json
    compared = cli("compare", session, "nikon-5100", "--json").json["entries"][0]
    assert (found["simulated"], found["delta_e"]) == (True, pytest.approx(compared["delta_e"]))


def test_curves_that_are_high_where_they_end_are_warned_of_unless_a_filter_blocks_that():
    nikon = calib.load_spectra("nikon-5100")
    leak = 0.4 * np.clip((nikon.wavelength_nm - 700) / 80, 0, 1)[:, None]
    open_ended = replace(nikon, values=nikon.values + leak)
    with pytest.warns(calib.CalibWarning, match="780 nm.*infrared"):
        calib.evaluate(open_ended)
    calib.evaluate(open_ended, filter=(nikon.wavelength_nm, np.where(nikon.wavelength_nm < 690, 0.9, 0.001)))


def test_a_design_keeps_other_samples_and_a_filter_at_its_own_sampling(tmp_path):
    nm = np.arange(300.0, 1100.0, 0.5)
    edge = {"edge": (nm, 0.5 + 0.4 * np.tanh((nm - 452.3) / 0.8))}
    result = calib.evaluate("nikon-5100", filter=edge, training="colorchecker", reflectances="ces-99")
    calib.save_design(result.design, tmp_path / "design.json")
    design = calib.load_design(tmp_path / "design.json")
    assert design.source_curve("edge").values[:, 0].tolist() == edge["edge"][1].tolist()
    assert design.problem().score(design.filters).errors.mean() == pytest.approx(result.delta_e.mean)
    stored = json.loads((tmp_path / "design.json").read_text(encoding="utf-8"))
    (tmp_path / "design.json").write_text(json.dumps(stored | {"exposure_shares": [0.5, 0.5]}), encoding="utf-8")
    with pytest.raises(calib.InputError, match="one positive share for each filter"):
        calib.load_design(tmp_path / "design.json")


def test_resampling_keeps_a_line_and_invents_nothing():
    nm = np.arange(400.0, 701.0)
    line = resample_spectra((nm, 1.0 * (nm == 546)), "400:700:10", quantity="power")
    assert (line.values.sum() * 10, line.wavelength_nm @ line.values[:, 0] * 10) == pytest.approx((1, 546))
    with pytest.raises(calib.InputError, match="Nothing is extrapolated"):
        resample_spectra("lee", "380:780:5")
    assert np.isnan(resample_spectra("lee", "380:780:5", outside="nan").values[0, 0])


def test_a_set_designed_at_an_snr_is_refitted_with_that_noise():
    design = calib.design_set(5, method="nonnegative", snr_db=30, grid="400:700:20").design
    problem, saved = design.problem(), design.fitted()["D65"].matrix
    assert problem.fit(design.filters)[0].matrix == pytest.approx(saved, abs=1e-9)
    assert replace(problem, channel_noise=None).fit(design.filters)[0].matrix != pytest.approx(saved, abs=1e-3)
