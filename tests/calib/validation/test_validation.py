import re

import numpy as np
import pytest

import calib


def validate(cli, lab, *more):
    return cli(
        "validate", "--session", lab, "--design", lab / "design.json", "--bench", lab / "bench.toml", "--json", *more
    )


def test_the_demo_passes_and_beats_no_filter(camera_demo):
    result = camera_demo.validation
    assert (result.verdict, result.causes, result.simulated) == ("pass", (), True)
    assert result.measured.mean == pytest.approx(result.predicted.mean, abs=0.06)
    assert result.gaps["filter"].interval[1] < -0.3
    assert result.pixel_predicted.mean == pytest.approx(result.pixel_measured.mean, rel=0.05)


def test_the_correction_is_frozen_before_the_first_frame(camera_demo, query):
    [(frozen_at,)] = query(camera_demo.session, "SELECT created_at FROM result WHERE kind = 'correction'")
    [(first,)] = query(camera_demo.session, "SELECT MIN(taken_at) FROM reading WHERE role IN ('locate', 'chart')")
    assert frozen_at < first


@pytest.mark.parametrize(
    ("fault", "status"), [("filter-shift", 1), ("wrong-slot", 1), ("lamp-drift", 4), ("clipping", 4), ("flare", 4)]
)
def test_each_fault_is_named_alone(cli, lab, fault, status):
    with (lab / "bench.toml").open("a") as bench:
        bench.write(f'fault = "{fault}"\n')
    outcome = validate(cli, lab, "--frames", 4)
    assert (outcome.status, outcome.json["causes"]) == (status, [fault])
    assert outcome.json["next_steps"]
    assert f"Likely cause: {fault}" in (lab / "report.html").read_text(encoding="utf-8")
    if fault == "filter-shift":
        assert abs(outcome.json["filter_checks"][0]["shift_nm"]) == pytest.approx(5, abs=0.6)
        refitted = validate(cli, lab, "--refit", "--max-shift-nm", 6, "--tolerance", 2, "--frames", 4).json
        assert refitted["verdict"] == "pass"
        assert refitted["measured"]["mean"] == pytest.approx(outcome.json["refitted"]["mean"], abs=0.08)


def test_files_give_the_same_figures_and_the_tolerance_decides(cli, camera_demo, lab, export_frames):
    files = export_frames(lab, "validation", lambda role, slot, number: f"{slot}/{role}-{number}.dng")
    measured = camera_demo.validation.measured
    for tolerance, status in ((measured.mean + 0.2, 0), (measured.mean, 4), (measured.mean - 0.2, 1)):
        outcome = validate(cli, lab, "--files", files, "--tolerance", tolerance)
        assert outcome.status == status
        assert outcome.json["measured"]["mean"] == pytest.approx(measured.mean, abs=0.02)
        assert outcome.json["simulated"]
    chart = next(files.glob("prefilter/chart*"))
    chart.with_name("chart-copy.dng").write_bytes(chart.read_bytes())
    assert "is the same file as" in validate(cli, lab, "--files", files).err


def test_everything_can_be_recomputed_and_reported_with_no_bench(cli, camera_demo, lab, query):
    for name in ("bench.toml", "design.json", "report.html", "sensitivity.csv"):
        (lab / name).unlink()
    assert cli("report", "--session", lab, "--recompute").status == 0
    for kind in ("validation", "sensitivity", "noise"):
        first, second = query(lab, f"SELECT data, reading_ids FROM result WHERE kind = '{kind}'")
        assert first == second
    assert (lab / "sensitivity.csv").read_bytes() == (camera_demo.session / "sensitivity.csv").read_bytes()
    page = (lab / "report.html").read_text(encoding="utf-8")
    headings = re.findall(r"<h[12]>(\w+)", page)
    assert headings[:7] == ["Pass", "Colour", "Where", "Filters", "Single", "Each", "Sensitivities"]
    assert "SIMULATED DATA" in page
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_a_changed_frame_is_noticed(cli, lab, query):
    [(file,)] = query(lab, "SELECT file FROM reading WHERE role = 'flat' LIMIT 1")
    (lab / file).write_bytes((lab / file).read_bytes()[:-1] + b"x")
    outcome = cli("report", "--session", lab, "--recompute")
    assert (outcome.status, "has been changed" in outcome.err) == (2, True)


def test_names_from_users_stay_text(cli, write_bench, session, tmp_path):
    name = "<script>x</script> $\\bad{ [red]"
    design = calib.design_prefilter("nikon-5100", basis="cosine:6", min_transmittance=0.3).design
    filters = calib.Spectra(design.filters.wavelength_nm, design.filters.values, (name,), "transmittance")
    calib.save_design(design.model_copy(update={"filters": filters}), tmp_path / "design.json")
    bench = write_bench(slots=("open", name), design="design.json")
    outcome = cli(
        "validate", "--session", session, "--bench", bench, "--design", tmp_path / "design.json", "--frames", 2
    )
    assert name in outcome.out
    assert "sensitivities were assumed" in outcome.out
    page = (session / "report.html").read_text(encoding="utf-8")
    assert ("<script" in page, "&lt;script&gt;x" in page) == (False, True)


def test_two_shots_with_an_empty_slot(write_bench, session, tmp_path):
    with pytest.warns(calib.CalibWarning):
        chosen = calib.select_filters("wratten", count=2, camera="nikon-5100", require=["open"], grid="400:700:5")
    calib.save_design(chosen.design, tmp_path / "design.json")
    bench = calib.init_bench(tmp_path / "two.toml", design=tmp_path / "design.json")
    result = calib.validate(session, tmp_path / "design.json", bench=bench, frames=4)
    assert len(result.filters) == 1
    assert result.measured.mean == pytest.approx(result.predicted.mean, abs=0.3)


def test_a_real_image_under_an_assumed_light(cli, shared, session):
    paired = shared / "data" / "paired"
    arguments = (
        "validate",
        "--session",
        session,
        "--files",
        paired / "NikonImage.png",
        "--camera",
        paired / "Nikon_D90.csv",
    )
    assert "--light D65" in cli(*arguments).err
    outcome = cli(*arguments, "--light", "D65", "--chart", paired / "MacbethColorCheckerReflectances.csv", "--json")
    result = outcome.json
    assert (outcome.status, result["light_assumed"], result["simulated"]) == (4, True, False)
    assert result["gaps"]["measurement"]["difference"] > 0.5
    assert np.mean(result["patches"]["measured_delta_e"]) == pytest.approx(result["measured"]["mean"])
    assert "The light was assumed" in (session / "report.html").read_text(encoding="utf-8")
