import numpy as np
import pytest

from calib import ExposureBudget, evaluate, load_design
from calib.cli.output import show
from calib.filter_design.advice.advise import advise
from calib.filter_design.lighting.leds import typical_leds

GELS = "wratten#W2A,W9,W34A,W38A"
FEW = {"reflectances": "ces-99", "grid": "400:700:10"}


def test_every_option_is_listed_with_the_figures_of_its_saved_design(cli, tmp_path):
    options = [
        "--catalogue",
        GELS,
        "--reflectances",
        "ces-99",
        "--grid",
        "400:700:10",
        "--layers",
        2,
        "--budget-e",
        1e6,
    ]
    outcome = cli(
        "advise", "--camera", "nikon-5100", *options, "--save", tmp_path, "--plot", tmp_path / "p.svg", "--json"
    )
    rows = {row["kind"]: row for row in outcome.json["options"]}
    assert list(rows) == ["none", "correction", "gel", "two-shots", "light", "two-lights", "coating"]
    assert (outcome.json["recommended"], outcome.json["with_lamp"]) == ("two-shots", "two-lights")
    assert "Warning" not in outcome.err
    for kind in ("none", "correction", "gel", "two-shots"):
        design = load_design(tmp_path / f"{kind}.json")
        check = evaluate(
            "nikon-5100", filter=design.filters, correction=design.correction, budget=ExposureBudget(1e6), **FEW
        )
        assert rows[kind]["pixel_delta_e"]["mean"] == pytest.approx(check.pixel_delta_e.mean)
        signal = design.sensor.values.sum(axis=1) * design.lights.values[:, 0]
        assert rows[kind]["light_lost"] == pytest.approx(1 - np.mean(signal @ design.filters.values) / signal.sum())


def test_in_dim_light_no_gel_is_worth_it_and_an_unusable_lamp_is_left_out(capsys):
    red = typical_leds().pick(["630 nm", "660 nm"])
    found = advise("nikon-5100", budget=ExposureBudget(300), catalogue=GELS, leds=red, layers=0, **FEW)
    assert found.recommended == found.with_lamp == "none"
    assert found["gel"].detail != "open"
    assert found["gel"].pixel_delta_e.mean > found["none"].pixel_delta_e.mean
    assert ["unlit" in found.left_out[kind] for kind in ("light", "two-lights")] == [True, True]
    show(found, as_json=False)
    out = capsys.readouterr().out
    assert "Recommended: no filter" in out
    assert "Left out, matched light: The LEDs" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [("--camera nikon-5100#G", "monochrome"), ("--camera nikon-5100 --layers -1", "--layers")],
)
def test_bad_input_gets_a_message(cli, options, message):
    outcome = cli("advise", *options.split())
    assert (outcome.status, message in outcome.err) == (2, True)
