import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.errors import CalibWarning, InputError
from calib.filter_design.coating.recipe import media_of, stack_of
from calib.filter_design.coating.repair.repair import repair_coating
from designs.coating.optics import Optics, Stack

NM = np.arange(400.0, 701.0, 2.0)
ROOT = Path(__file__).resolve().parents[4]


@pytest.fixture(scope="module")
def design(shared):
    data = shared / "data"
    return calib.design_coating(
        data / "cameras/Canon_40D.csv", from_layers=data / "coatings/canon_40d_12_layers.csv", grid=NM
    ).design


def piece(design, factors=1.0, indices=(1, 1), angle_deg=0.0, asked_nm=None, seed=0):
    stack, media = stack_of(design.recipe, "prefilter"), media_of(design.recipe.materials, design.recipe.substrate, NM)
    optics = Optics(replace(media, films=media.films * np.array(indices)[:, None]), np.array([angle_deg]))
    curve = optics.of(Stack(stack.materials, factors * (stack.thickness_nm if asked_nm is None else asked_nm)))[0]
    noise = 0.002 * np.random.default_rng(seed).standard_normal(NM.size)
    return calib.Spectra(NM, curve + noise, (f"piece {seed}",), "transmittance")


def one_layer(number, factor):
    return np.where(np.arange(1, 13) == number, factor, 1.0)


@pytest.mark.parametrize(
    ("fault", "cause", "subject", "size"),
    [
        ({"factors": np.tile([1.04, 0.97], 6)}, "tooling", "Nb2O5", 0.04),
        ({"factors": one_layer(7, 1.08)}, "layer", "7", 0.08),
        ({"indices": (1.02, 1)}, "index", "Nb2O5", 0.02),
        ({"angle_deg": 15.0}, "angle", "", 15),
    ],
)
def test_each_fault_is_named_and_sized(design, fault, cause, subject, size):
    found = repair_coating(design, piece(design, **fault))
    truth_nm = fault.get("factors", 1) * stack_of(design.recipe, "prefilter").thickness_nm
    assert (found.cause, found.findings[0].subject) == (cause, subject)
    assert found.findings[0].value == pytest.approx(size, rel=0.15)
    assert [layer.made_nm for layer in found.layers] == pytest.approx(truth_nm, abs=1)
    assert found.delta_e["next"].on_axis < 1.05 * found.delta_e["designed"].on_axis


def test_a_back_that_reflects_nothing_and_a_slightly_short_scan_blame_no_layer(design):
    bare = piece(design, one_layer(4, 1.08)).values[10:-10, 0]
    coated = 1 / (1 / bare - 0.042 / (1 - 0.042))
    found = repair_coating(design, calib.Spectra(NM[10:-10], coated, ("p",), "transmittance"))
    truth_nm = one_layer(4, 1.08) * stack_of(design.recipe, "prefilter").thickness_nm
    assert (found.cause, [layer.made_nm for layer in found.layers]) == ("layer", pytest.approx(truth_nm, abs=1))


def test_seeded_trials_with_an_error_of_index(design):
    trial, rng = runpy.run_path(str(ROOT / "scripts/study_repair.py"))["trial"], np.random.default_rng(0)
    trials = [trial(design, fault, 0.01, rng) for fault in 6 * ["tooling and index", "layer and index"]]
    assert np.mean([one.share_held for one in trials]) >= 0.9
    assert max(one.next_ratio for one in trials) < 1.15


def test_causes_that_a_scan_cannot_tell_apart_are_both_given(design):
    like_a_tilt = np.tile([0.99, 0.978], 6) * (1 + 0.01 * np.random.default_rng(0).standard_normal(12))
    unsure = repair_coating(design, piece(design, like_a_tilt))
    assert (unsure.ambiguous, set(unsure.cause.split(" or "))) == (True, {"tooling", "angle"})
    assert "cannot tell these apart" in next(iter(unsure.sections())).text


def test_the_saved_repair_is_ordered_and_its_next_run_is_accepted(design, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    process = {"factors": np.tile([1.04, 1.02], 6), "indices": (1.01, 1)}
    calib.save_design(design, "d.json")
    calib.write_spectra(piece(design, **process), "scan.csv")
    run = cli("design", "repair", "d.json", "scan.csv", "--save", "next.json", "--plot", "p.png", "--json")
    assert cli("design", "tolerance", "next.json", "--order", "order").status == 0
    asked_nm = np.loadtxt("order/layers.csv", delimiter=",", skiprows=1, usecols=2)
    assert asked_nm.tolist() == [layer["next_nm"] for layer in run.json["layers"]]
    again = piece(design, **process, asked_nm=asked_nm, seed=1)
    assert (calib.accept("d.json", "scan.csv").verdict, calib.accept("next.json", again).verdict) == ("fail", "pass")
    second = repair_coating("next.json", again)
    assert (second.cause, [layer.next_nm for layer in second.layers]) == ("none", asked_nm.tolist())


def test_the_gel_that_undoes_a_fault_is_found_and_none_is_given_to_a_good_piece(design):
    good, bad = piece(design), piece(design, one_layer(11, 1.03))
    ratio = good.values[:, 0] / bad.values[:, 0]
    gels = calib.Spectra(
        NM, np.column_stack([ratio / ratio.max(), 0.1 * ratio, NM / 700]), ("undo", "dark", "warm"), "transmittance"
    )
    found = repair_coating(design, bad, catalogue=gels)
    assert found.gel.name == "undo"
    assert found.gel.delta_e.on_axis == pytest.approx(found.delta_e["designed"].on_axis, rel=0.05)
    assert repair_coating(design, good, catalogue=gels).gel is None


def test_several_pieces_give_their_mean_and_a_missing_layer_is_asked_for_as_it_was(design):
    factors = one_layer(3, 0.0) * (1 + 0.01 * np.random.default_rng(1).standard_normal((3, 12)))
    found = repair_coating(design, [piece(design, own, seed=seed) for seed, own in enumerate(factors)])
    truth_nm = factors.mean(axis=0) * stack_of(design.recipe, "prefilter").thickness_nm
    assert [layer.made_nm for layer in found.layers] == pytest.approx(truth_nm, abs=2)
    assert found.layers[2].next_nm == pytest.approx(found.layers[2].thickness_nm, rel=0.02)
    with pytest.warns(CalibWarning, match="more than those of one run"):
        assert "scatter" in repair_coating(design, [piece(design, 1.06), piece(design, 0.95, seed=1)]).cause


def test_another_filter_gets_no_thicknesses_and_a_short_scan_is_refused(design, smooth_sheet):
    found = repair_coating(design, calib.Spectra(NM, 0.5 + 0.3 * np.sin(NM / 8), ("other",), "transmittance"))
    assert (found.cause, found.design, found.layers[0].next_nm) == ("unexplained", None, None)
    with pytest.raises(InputError, match="too few usable readings from 598 to 700"):
        repair_coating(design, calib.Spectra(NM[:100], piece(design).values[:100], ("short",), "transmittance"))
    with pytest.raises(InputError, match="no layers to repair"):
        repair_coating(smooth_sheet.design, piece(design))
