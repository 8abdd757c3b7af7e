"""What users stored with each format version must open, whole. Never regenerate these files: add the next version's."""

import json
import zipfile
from pathlib import Path

import pytest

import calib
from calib.measurement.bench.file import load_bench

FIXTURES = Path(__file__).resolve().parents[3] / "fixtures"
VERSIONS = sorted((FIXTURES / "formats").glob("v*"))


@pytest.mark.parametrize("stored", VERSIONS, ids=lambda path: path.name)
def test_a_stored_session_bench_and_design(stored, session, query):
    with zipfile.ZipFile(stored / "session.zip") as archive:
        archive.extractall(session)
    readings = query(session, "SELECT id, role, sha256 FROM reading")
    *_, (data,) = query(session, "SELECT data FROM result WHERE kind = 'validation' ORDER BY id")
    mean = json.loads(data)["measured"]["mean"]

    page = calib.write_report(session).read_text(encoding="utf-8")
    assert f"mean ΔE is {mean:.2f}" in page
    assert page.count("<img") >= 5
    assert len(calib.analyse_noise(session).channels) == 3
    calib.export_chart(session / "chart.ti3", session=session, filter="prefilter")
    assert query(session, "SELECT id, role, sha256 FROM reading") == readings

    again = calib.validate(session, stored / "design.json", bench=stored / "bench.toml", frames=2)
    assert again.measured.mean == pytest.approx(mean, abs=0.15)


each_design = pytest.mark.parametrize(
    "path", sorted((FIXTURES / "formats").glob("v*/*.json")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)


@each_design
def test_a_stored_design_gives_back_the_problem_that_its_figures_are_of(path):
    design = calib.load_design(path)
    problem = design.problem()
    for corrections in (None, list(design.fitted().values())):
        found = problem.score(design.filters, corrections)
        assert found.errors.mean() == pytest.approx(design.delta_e.mean, rel=1e-3)


def test_what_version_3_added():
    made, shares = (calib.load_design(FIXTURES / "formats/v3" / name) for name in ("design.json", "shares.json"))
    assert (made.as_made.method, made.as_made.filters.names) == ("as made", made.filters.names)
    assert (shares.problem().shares, shares.correction) == ((0.5, 0.3, 0.2), "anchored")
    assert shares.source_curve("W47").wavelength_nm[-1] > 800


@each_design
def test_a_stored_design_loses_nothing_when_saved_again(path, tmp_path):
    calib.save_design(calib.load_design(path), tmp_path / "again.json")
    before, after = (json.loads(each.read_text(encoding="utf-8")) for each in (path, tmp_path / "again.json"))
    assert {key: after[key] for key in before} == before


@pytest.mark.parametrize("path", sorted((FIXTURES / "benches").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_benches_can_validate(path):
    assert load_bench(path).setup.wheel.slots == ("open", "prefilter")
    steps = calib.dry_run("validation", path, design=VERSIONS[0] / "design.json")
    assert sum(step.spectra for step in steps) == 12


def test_a_design_from_a_later_release_or_a_damaged_one(tmp_path):
    design = json.loads((VERSIONS[0] / "design.json").read_text(encoding="utf-8"))
    ragged = design["filters"] | {"curves": {"a": [1.0], "b": [1.0, 1.0]}}
    for change, message in (({"version": 99}, "later calib"), ({"filters": ragged}, "filters"), ({"mode": 1}, "mode")):
        (tmp_path / "design.json").write_text(json.dumps(design | change))
        with pytest.raises(calib.InputError, match=message):
            calib.load_design(tmp_path / "design.json")
