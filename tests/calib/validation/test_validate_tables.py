"""Validation on tables of responses, and on real laboratories' data."""

import numpy as np
import pytest

import calib
from designs.resampling import resample

NM = np.arange(380.0, 781.0, 5)
CAMERA = ("--camera", "nikon-5100")


@pytest.fixture(scope="module")
def scene():
    camera, light, chart = (resample(calib.load_spectra(name), NM) for name in ("nikon-5100", "D65", "colorchecker"))
    return camera, calib.Spectra(NM, chart.values * light.values, chart.names, "power")


@pytest.fixture
def write_table(scene, tmp_path):
    def write(rows=range(24), offset=0.0, name="table.csv"):
        camera, radiance = scene
        values = radiance.values.T @ camera.red_first().values
        values = values / values.max() + offset
        lines = [f"{radiance.names[row]},{','.join(map(str, values[row]))}" for row in rows]
        (tmp_path / name).write_text("\n".join(["patch,R,G,B", *lines]))
        return tmp_path / name

    return write


def test_a_table_with_an_offset_and_a_missing_row(cli, session, write_table, query):
    table = write_table(range(23, 0, -1), offset=-0.004)
    found = cli("validate", "--session", session, "--responses", table, *CAMERA, "--light", "D65", "--json").json
    assert found["uncorrected"]["mean"] > found["predicted"]["mean"] + 0.4
    assert found["measured"]["mean"] == pytest.approx(found["predicted"]["mean"], abs=0.05)
    assert (found["gap_sources"][0]["name"], len(found["patches"]["names"])) == ("offset", 22)
    assert (found["verdict"], "rests on an assumed light" in found["reason"]) == ("pass", True)
    table.unlink()
    calib.recompute(session)
    first, second = query(session, "SELECT data FROM result WHERE kind = 'validation'")
    assert first == second


def test_a_report_with_another_verdict_is_kept(cli, session, write_table):
    given = ("validate", "--session", session, "--responses", write_table(), *CAMERA, "--light", "D65")
    assert cli(*given).status == 0
    signed = (session / "report.html").read_bytes()
    assert cli(*given, "--tolerance", 0.1).status == 1
    assert cli("report", "--session", session).status == 0
    assert [kept.read_bytes() for kept in (session / "earlier").iterdir()] == [signed]


def test_radiances_stand_for_light_and_chart_and_further_limits_decide(scene, session, write_table):
    given = {"responses": write_table(), "camera": "nikon-5100", "radiance": scene[1]}
    found = calib.validate(session, **given, laboratory="North lab")
    assert (found.verdict, found.light_assumed, found.signature.laboratory) == ("pass", False, "North lab")
    assert found.uncorrected.mean == pytest.approx(found.predicted.mean, abs=0.03)
    strict = calib.validate(session, **given, tolerance_max=0.6 * found.measured.max)
    assert (strict.verdict, "largest" in strict.reason) == ("fail", True)


def test_radiances_that_are_given_as_the_chart_are_not_taken_for_reflectances(scene, session, write_table, tmp_path):
    faint = calib.Spectra(NM, 1e-5 * scene[1].values, scene[1].names, "power")
    calib.write_spectra(faint, tmp_path / "patches.csv")
    given = {"responses": write_table(), "camera": "nikon-5100", "light": "D65"}
    found, usual = (calib.validate(session, **given, chart=chart) for chart in (tmp_path / "patches.csv", None))
    assert "radiances" in found.chart_reference
    assert found.measured.mean == pytest.approx(usual.measured.mean, abs=0.05)


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
def test_a_real_camera_under_tungsten(cli, shared, session):
    lab = shared / "data" / "labs" / "d3x"
    fit = ("--responses", lab / "d65-responses.csv", "--stimuli", lab / "d65-radiance.csv")
    assert cli("measure", "sensitivity", "--session", session, *fit).status == 0
    found = calib.validate(session, responses=lab / "a-responses.csv", radiance=lab / "a-radiance.csv")
    assert found.measured.mean <= min(3.3, found.predicted.mean + 0.6)
    with pytest.raises(calib.InputError, match="no evidence"):
        calib.validate(session, responses=lab / "d65-responses.csv", radiance=lab / "d65-radiance.csv")


def test_a_filter_that_was_left_out_does_not_pass_however_wide_the_tolerance(session, write_table):
    design = calib.design_prefilter("nikon-5100", basis="cosine:6", min_transmittance=0.3).design
    found = calib.validate(session, design, responses=write_table(), light="D65", tolerance=50)
    assert (found.verdict, found.causes) == ("inconclusive", ("wrong-slot",))


def test_bad_tables_are_refused_before_anything_is_stored(cli, session, write_table):
    table = write_table()
    table.write_text(table.read_text().replace("foliage", "leaves"))
    for path, words in ((table, "'leaves' matches no patch"), (write_table(range(3), name="few.csv"), "too few rows")):
        outcome = cli("validate", "--session", session, "--responses", path, *CAMERA, "--light", "D65")
        assert (outcome.status, words in outcome.err, session.exists()) == (2, True, False)


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
def test_real_bayer_frames_through_narrow_filters(shared, session):
    lab = shared / "data" / "labs" / "flea3"
    flat = calib.Spectra(np.array([400.0, 720.0]), np.ones((2, 1)), ("flat",), "sensitivity")
    design = calib.select_filters(lab / "filters.csv", count=6, viewing="D65", grid="400:720:2").design
    found = calib.validate(
        session,
        design,
        files=lab / "captures",
        mosaic="GBRG",
        linear=True,
        camera=flat,
        light="E",
        chart=lab / "chart.csv",
    )
    assert found.uncorrected.mean > 6.5
    assert found.measured.mean < 3.1
    assert (found.delivered.mean > 5, found.grades.fadgi in ("none", "1 star")) == (True, True)
    assert (found.gap_sources[0].name, found.causes[0], found.verdict) == (
        "uneven-light",
        "uneven-light",
        "inconclusive",
    )


def table_of(path, names, values):
    rows = [f"{name},{','.join(map(str, row))}" for name, row in zip(names, values, strict=True)]
    path.write_text("\n".join(["patch,R,G,B", *rows]), encoding="utf-8")
    return path


def test_infrared_beyond_the_curves_is_named_and_not_removed(session, tmp_path):
    camera, light, chart = (resample(calib.load_spectra(name), NM) for name in ("nikon-5100", "A", "colorchecker"))
    unblocked = camera.red_first().values + np.interp(NM, [600, 680], [0, 1])[:, None] * (0.7, 0.3, 0.2)
    table = table_of(tmp_path / "t.csv", chart.names, (chart.values * light.values).T @ unblocked)
    known = calib.Spectra(NM[NM <= 700], unblocked[NM <= 700], ("R", "G", "B"), "sensitivity")
    found = calib.validate(session, responses=table, camera=known, light="A", tolerance=50)
    assert (found.verdict, found.causes, found.gap_sources[0].name) == ("inconclusive", ("infrared",), "infrared")
    assert found.measured.mean == pytest.approx(found.uncorrected.mean, abs=0.3)


def test_a_bend_that_no_sensor_has_is_not_removed(scene, session, tmp_path):
    encoded = (scene[1].values.T @ scene[0].red_first().values) ** (1 / 2.2)
    table = table_of(tmp_path / "t.csv", scene[1].names, encoded)
    found = calib.validate(session, responses=table, camera="nikon-5100", light="D65", tolerance=50)
    assert (found.verdict, "nonlinearity" in found.causes) == ("inconclusive", True)
    assert [source.name for source in found.gap_sources if source.removed] == ["gain"]


def test_a_refitted_correction_is_saved_with_the_design(scene, session, tmp_path):
    design = calib.design_prefilter("nikon-5100", basis="cosine:6", min_transmittance=0.3).design
    values = scene[1].values.T @ (scene[0].red_first().values * resample(design.filters, NM, outside="hold").values)
    given = {"responses": table_of(tmp_path / "t.csv", scene[1].names, values), "light": "D65"}
    with pytest.raises(calib.InputError, match="--refit"):
        calib.validate(session, design, **given, save=tmp_path / "made.json")
    calib.validate(session, design, **given, refit=True, save=tmp_path / "made.json")
    made = calib.load_design(tmp_path / "made.json").as_made
    errors = made.problem().score(made.filters, list(made.fitted().values())).errors
    assert errors.mean() == pytest.approx(design.delta_e.mean, abs=0.15)
