import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calib import evaluate, load_spectra, save_design, select_filters, write_spectra
from calib.comparison.compare import compare
from calib.files.sections import Table
from calib.files.session.codec import decode
from calib.files.session.store import open_session
from calib.measurement.procedures.responsivity import Sensitivity
from designs.comparison.change import UncertainCurves, difference
from designs.merit.scene import SpectralScene
from designs.resampling import resample
from designs.validation.draws import smooth_normal

NM = np.arange(400.0, 701.0, 10.0)


@pytest.fixture
def nikon():
    return resample(load_spectra("nikon-5100"), NM)


def shifted(camera, by_nm):
    nm = camera.wavelength_nm
    return replace(camera, values=np.column_stack([np.interp(nm - by_nm, nm, curve) for curve in camera.values.T]))


def test_one_camera_measured_twice_is_seldom_called_changed_and_a_shifted_one_is(nikon):
    rng = np.random.default_rng(0)
    samples = resample(load_spectra("colorchecker"), NM).values
    scene = SpectralScene.for_camera(NM, samples, np.ones((NM.size, 1)), ("E",), None)
    errors = [smooth_normal(rng, NM, 25.0, 3)[1:] * (0.01 * nikon.values + 0.004) for _ in range(2)]

    def alarms(second, trials):
        pairs = ((nikon.values + errors[0][-k], 3 * (second + errors[1][-k])) for k in range(1, trials + 1))
        found = (
            difference(UncertainCurves(a, errors[0][:300]), UncertainCurves(b, 3 * errors[1][:300]), scene, "1976")
            for a, b in pairs
        )
        return sum(each.significant for each in found)

    assert 1 <= alarms(nikon.values, 150) <= 14
    assert alarms(shifted(nikon, 1.5).values, 10) == 10


def test_gains_and_the_order_of_channels_are_no_change(nikon):
    other = replace(nikon, values=nikon.values * [2, 4, 6]).pick(["B", "R", "G"])
    found = compare(nikon, other)
    curves = found.changes[0].curves
    assert (curves.changed, curves.colour_shift) == (False, pytest.approx(0, abs=1e-9))
    assert curves.balance == pytest.approx({"R": 0.5, "G": 1, "B": 1.5})
    assert [entry.delta_e.mean for entry in found.entries] == pytest.approx([evaluate(nikon).delta_e.mean] * 2)


def test_uncertainties_beside_the_files_show_a_change_that_assumed_ones_hide(cli, nikon, tmp_path):
    paths = [tmp_path / "old.csv", tmp_path / "new.csv"]
    for path, camera in zip(paths, (nikon, shifted(nikon, 2)), strict=True):
        write_spectra(camera, path)
    outcome = cli("compare", *paths)
    assert "agree within" in outcome.out
    assert "assumed" in outcome.out
    for path in paths:
        write_spectra(replace(nikon, values=0.005 * nikon.values + 0.001), path.with_stem(f"{path.stem}-uncertainty"))
    (change,) = cli("compare", *paths, "--json", "--plot", tmp_path / "p.svg").json["changes"]
    assert (change["changed"], change["curves"]["assumed"]) == (True, [])
    assert any(low <= 580 <= high for low, high in change["curves"]["beyond_nm"]["R"])


def test_two_laboratories_curves_of_one_model_agree_and_another_make_differs(shared):
    data = shared / "data"
    cameras = ["cameras/Canon_40D.csv", "paired/Canon_40D_Mauer-2009.csv", "cameras/Nikon_D200.csv"]
    assert [change.changed for change in compare(*(data / name for name in cameras)).changes] == [False, True]


def test_sessions_are_judged_by_their_own_uncertainty(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[3] / "fixtures/formats/v1/session.zip", tmp_path / "stored")
    stored = next((tmp_path / "stored").rglob("session.db")).parent
    old, new = (shutil.copytree(stored, tmp_path / name) for name in ("old", "new"))
    assert cli("compare", old, new, "--json").json["changes"][0]["changed"] is False
    with open_session(new) as session:
        row = session.latest("sensitivity")
        found = decode(Sensitivity, row.data)
        run = next(run for run in session.runs() if run.id == row.run_id)
        session.add_result(run, "sensitivity", row.subject, replace(found, curves=shifted(found.curves, 3)), [])
    outcome = cli("compare", old, new)
    assert "DIFFER" in outcome.out
    assert "assumed" not in outcome.out


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
def test_designs_keep_their_own_figures_under_the_first_ones_conditions(cli, nikon, tmp_path):
    options = {"reflectances": "ces-99", "observer": "1964", "grid": "410:690:10"}
    gel = evaluate(nikon, filter="wratten#W38A", illuminants="A", correction="root-polynomial:2", **options)
    triple = select_filters("wratten", count=3, viewing="A", top=1, **options)
    for name, design in (("gel.json", gel.design), ("triple.json", triple.design)):
        save_design(design, tmp_path / name)
    result = cli("compare", tmp_path / "gel.json", tmp_path / "triple.json", "nikon-5100", "--json").json
    expected = [gel.delta_e, triple.best[0].delta_e, evaluate("nikon-5100", illuminants="A", **options).delta_e]
    assert [entry["delta_e"]["mean"] for entry in result["entries"]] == pytest.approx([e.mean for e in expected])
    assert [change["changed"] for change in result["changes"]] == [None, None]


@pytest.mark.parametrize(
    ("items", "message"), [(["nikon-5100"], "from 2 to"), (["nikon-5100", "absent"], "no such file")]
)
def test_bad_input_gets_a_message(cli, items, message):
    outcome = cli("compare", *items)
    assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.parametrize(("count", "panels"), [(7, 6), (14, 12)])
def test_many_cameras_keep_their_colour_shifts_and_the_plot_says_what_it_leaves_out(nikon, count, panels):
    found = compare(*(replace(shifted(nikon, step / 2), source=f"moved {step}") for step in range(count)))
    table = [block for block in found.sections() if isinstance(block, Table)][-1]
    shifts = [row[table.columns.index("Colour shift, ΔE")] for row in table.rows]
    assert shifts == [f"{change.curves.colour_shift:.2f}" for change in found.changes]
    top, differences = found.plot().subfigs
    assert (len(top.axes[0].lines), len(differences.axes)) == (3 * count, panels)
    assert ("12 of 13" in differences.get_suptitle()) == (count == 14)


def test_a_session_is_named_by_its_equipment(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[3] / "fixtures/formats/v2/session.zip", tmp_path)
    stored = next(tmp_path.rglob("session.db"))
    with closing(sqlite3.connect(stored)) as database, database:
        equipment = '{"lens": "50 mm macro", "asset": "CAM-7"}'
        database.execute("UPDATE run SET setup = json_set(setup, '$.equipment', json(?))", [equipment])
    assert "50 mm macro" in cli("compare", stored.parent, "nikon-5100").out
    assert compare(stored.parent, "nikon-5100").entries[0].equipment["asset"] == "CAM-7"


def test_validations_are_tested_only_through_the_same_filters(tmp_path):
    for name, filters in (("old", '["prefilter"]'), ("same", '["prefilter"]'), ("bare", '["open"]')):
        shutil.unpack_archive(Path(__file__).parents[3] / "fixtures/formats/v2/session.zip", tmp_path / name)
        with closing(sqlite3.connect(tmp_path / name / "session.db")) as database, database:
            change = "json_set(data, '$.filters', json(?), '$.measured.mean', ?)"
            database.execute(f"UPDATE result SET data = {change} WHERE kind = 'validation'", [filters, 2.0 * len(name)])
    same, bare = compare(tmp_path / "old", tmp_path / "same", tmp_path / "bare").changes
    assert [[each.changed for each in found.figures if "ΔE" in each.name] for found in (same, bare)] == [[True], []]
