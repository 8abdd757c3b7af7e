import hashlib
import runpy
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from calib.errors import CalibWarning, InputError
from calib.files.formats.design_file import load_design, save_design
from calib.filter_design.acceptance.judge import judge_filter
from calib.filter_design.acceptance.lot import accept
from calib.filter_design.acceptance.sheet_text import order_lines
from calib.filter_design.acceptance.specification import specification_of
from calib.filter_design.coating.recipe import optics_of, stack_of
from calib.filter_design.evaluate import evaluate
from calib.filter_design.filter_set import design_set
from calib.filter_design.tolerance import tolerance_sheet
from designs.coating.field import View
from designs.coating.optics import field_angles
from designs.coating.solve import made_curves
from designs.spectra import Spectra

NM = np.arange(400.0, 701.0)
ROOT = Path(__file__).resolve().parents[4]


def made(sheet, shift=0.0, ripple=0.0, level=0.85):
    """Shift and ripple are in units of the sheet's limits."""
    curve = np.interp(NM - shift * sheet.shift_nm, sheet.curves.wavelength_nm, sheet.curves.values[:, 0])
    return level * (curve + ripple * sheet.band * (curve + 0.1) * np.sin(NM / 6))


def scans(nm=NM, **curves):
    return Spectra(nm, np.column_stack(list(curves.values())), tuple(curves), "transmittance")


def write(path, curve):
    np.savetxt(path, np.column_stack([NM, 100 * curve]), delimiter=",", header="nm,%T", comments="")


@pytest.mark.parametrize(
    ("fault", "verdict", "cause"),
    [
        ({"shift": 0.68}, "pass", None),
        ({"shift": -0.3, "ripple": 0.5}, "pass", None),
        ({"ripple": 1.9}, "fail", "filter-shape"),
        ({"ripple": 1.9, "shift": 1.36}, "fail", "filter-shape"),
        ({"level": 0.2}, "fail", "low-transmittance"),
        ({"level": 0.0}, "fail", "low-transmittance"),
        ({"shift": 1.36}, "fail", "filter-shift"),
        ({"shift": 0.99}, "inconclusive", "filter-shift"),
        ({"level": 1.5}, "inconclusive", "bad-baseline"),
    ],
)
def test_a_piece_is_judged_by_its_sheet(smooth_sheet, fault, verdict, cause):
    curve = made(smooth_sheet, **fault)
    (piece,) = accept(smooth_sheet.design, scans(piece=curve)).pieces
    alone = judge_filter(smooth_sheet.design, "prefilter", NM, curve, 0.001, wavelength_uncertainty_nm=0.2)
    assert piece.verdict == alone.verdict == verdict
    assert cause in (piece.causes or [None])


def test_more_uncertainty_never_makes_passing_or_failing_easier(smooth_sheet):
    rng = np.random.default_rng(0)
    lot = scans(**{f"p{i}": made(smooth_sheet, *rng.uniform([-1.2, 0, 0.7], [1.2, 1.2, 0.9])) for i in range(14)})
    verdicts = [
        [
            piece.verdict
            for piece in accept(smooth_sheet.design, lot, uncertainty=u, wavelength_uncertainty_nm=nm).pieces
        ]
        for u, nm in [(0, 0), (0.003, 0), (0.003, 1), (0.2, 20)]
    ]
    assert {"pass", "fail"} <= set(verdicts[0])
    assert set(verdicts[-1]) == {"inconclusive"}
    assert all(
        later in (earlier, "inconclusive")
        for earlier, later in zip(np.ravel(verdicts[:-1]), np.ravel(verdicts[1:]), strict=True)
    )


def test_an_explicit_limit_on_the_shift_wins_both_ways(smooth_sheet):
    lot, allowed_nm = scans(near=made(smooth_sheet, 0.68), far=made(smooth_sheet, 2)), smooth_sheet.shift_nm
    assert accept(smooth_sheet.design, lot, max_shift_nm=allowed_nm / 3).pieces[0].causes == ("filter-shift",)
    assert accept(smooth_sheet.design, lot, max_shift_nm=3 * allowed_nm).verdict == "pass"


def test_a_scan_that_stops_short_or_misses_the_blocking_cannot_pass(smooth_sheet):
    curve = made(smooth_sheet)
    assert accept(smooth_sheet.design, scans(NM[:220], short=curve[:220])).pieces[0].causes == ("not-covered",)
    blocked = tolerance_sheet(smooth_sheet.design, blocking=0.01, blocking_ranges_nm=[(750, 900)]).design
    assert accept(blocked, scans(visible=curve)).pieces[0].causes == ("not-covered",)
    wide = scans(
        np.arange(400.0, 901), dark=np.pad(curve, (0, 200)), leaky=np.pad(curve, (0, 200), constant_values=0.05)
    )
    assert [piece.causes for piece in accept(blocked, wide).pieces] == [(), ("blocking",)]


def test_a_curve_within_the_table_is_rejected_if_its_colour_error_is_too_high(smooth_sheet):
    design, curve = smooth_sheet.design, made(smooth_sheet, ripple=0.6)
    error = accept(design, scans(piece=curve)).pieces[0].delta_e.mean
    for limit, verdict in ((error - 0.05, "fail"), (error + 1e-4, "inconclusive"), (error + 0.05, "pass")):
        stricter = design.model_copy(
            update={"specification": design.specification.model_copy(update={"max_delta_e": limit})}
        )
        (piece,) = accept(stricter, scans(piece=curve)).pieces
        assert (piece.verdict, piece.causes) == (verdict, ("colour-error",) * (verdict != "pass"))


def test_the_sheet_asks_for_what_can_be_made(smooth_sheet):
    limits, lines = smooth_sheet.specification.filters["prefilter"], dict(order_lines(smooth_sheet.design))
    assert limits.min_peak < max(limits.nominal) <= 0.92
    assert {"Part", "Substrate", "Angle and cone", "Peak", "Blocking", "How to measure"} <= set(lines)
    assert f"±{smooth_sheet.shift_nm:g} nm" in lines["Wavelength"]


def test_a_changed_sheet_is_stored_as_a_new_revision_and_then_judged_by(smooth_sheet, cli, tmp_path):
    design = tmp_path / "f.json"
    save_design(smooth_sheet.design, design)
    write(tmp_path / "piece.csv", made(smooth_sheet, level=0.85))
    assert cli("accept", design, tmp_path).status == 0
    assert cli("design", "tolerance", design, "--min-peak", 0.85, "--order", tmp_path / "order").status == 0
    stored = load_design(design).specification
    assert (stored.revision, stored.max_delta_e) == ("B", smooth_sheet.max_delta_e)
    assert cli("accept", design, tmp_path / "piece.csv").status == 1
    first = (tmp_path / "order/limits.csv").read_text().splitlines()[1].split(",")
    assert float(first[2]) == pytest.approx(100 * stored.filters["prefilter"].least[0])
    assert (tmp_path / "order/order-sheet.pdf").read_bytes().count(b"/Type /Page ") == 2


def test_a_design_of_the_release_gets_the_specification_of_its_sheet():
    design = next(
        load_design(path)
        for path in (ROOT / "fixtures/formats/v1").rglob("*.json")
        if "calib-design" in path.read_text()[:40]
    )
    assert design.specification is None
    assert specification_of(design).filters == tolerance_sheet(design).specification.filters


def test_a_lot_with_an_unreadable_file_is_still_judged_and_can_be_signed(smooth_sheet, cli, tmp_path):
    design, lot, out = tmp_path / "f.json", tmp_path / "lot", tmp_path / "out"
    lot.mkdir()
    save_design(smooth_sheet.design, design)
    write(lot / "SN2.csv", made(smooth_sheet, 0.3, 0.3))
    (lot / "SN10.csv").write_text("no numbers here")
    run = cli(
        "accept", design, lot, "--out", out, "--designs", "--operator", "=<b>", "--instrument", "S/N 77", "--json"
    )
    good, broken = run.json["pieces"]
    assert (run.status, good["name"], good["verdict"], broken["causes"]) == (4, "SN2", "pass", ["unreadable"])
    assert "SN10.csv" in run.err
    own = evaluate("nikon-5100", filter=lot / "SN2.csv", grid="400:700:5")
    assert good["delta_e"]["mean"] == pytest.approx(own.delta_e.mean, rel=0.01)
    assert np.array(good["matrix"]) == pytest.approx(np.array(own.design.corrections[0].matrix), abs=2e-3)
    assert load_design(out / "pieces/SN2.json").corrections[0].matrix == good["matrix"]
    page, book = (out / "report.html").read_text(encoding="utf-8"), openpyxl.load_workbook(out / "lot.xlsx")
    for expected in (hashlib.sha256(design.read_bytes()).hexdigest(), "=&lt;b&gt;", "S/N 77", "JCGM 106", "Signature"):
        assert expected in page
    assert [cell.value for cell in book["Matrices"][2]][4:] == pytest.approx(good["matrix"][0])
    assert book["Signature"]["B3"].data_type == "s"
    assert cli("accept", design, lot / "SN10.csv").status == 2


def test_a_coatings_error_over_the_field_is_estimated_from_a_coarse_scan_on_axis(coated):
    recipe, nm = coated.recipe, coated.design.filters.wavelength_nm
    optics = optics_of(recipe, nm, np.append(0, field_angles(15, 6)))
    parts = made_curves(optics, stack_of(recipe, "prefilter"), 0.01, 4, np.random.default_rng(3))
    lot = accept(coated.design, scans(nm[::5], **{f"p{i}": part[0, ::5] for i, part in enumerate(parts)}))
    view = View.of(coated.design.problem())
    assert lot.verdict == "pass"
    assert [p.refit.field_delta_e for p in lot.pieces] == pytest.approx(
        [view.errors(p[None, 1:]).mean() for p in parts], rel=0.02
    )
    with pytest.raises(InputError, match="Raise `max_delta_e=`"):
        tolerance_sheet(coated.design, max_delta_e=coated.on_axis.mean)


def test_the_pieces_of_a_set_are_told_apart_and_a_wrong_label_fails():
    design = design_set(3, grid="400:700:5").design
    nm, (blue, green, red) = design.filters.wavelength_nm, 0.9 * design.filters.values.T
    lot = accept(design, scans(nm, a=red, b=blue, c=green, F1_d=red))
    assert [(p.filter, p.verdict) for p in lot.pieces] == [
        ("F3", "pass"),
        ("F1", "pass"),
        ("F2", "pass"),
        ("F1", "fail"),
    ]
    assert lot.sets["b", "c", "a"].delta_e.mean == pytest.approx(design.delta_e.mean, rel=1e-3)
    with pytest.warns(CalibWarning, match="no piece for F1, F2"):
        accept(design, scans(nm, a=red))


def test_accepted_pieces_meet_the_limit_on_colour_error(smooth_sheet, coated):
    study = runpy.run_path(str(ROOT / "scripts/study_acceptance.py"))["study"]
    for design in (smooth_sheet.design, coated.design):
        found = study(design, 50, (0.002, 0.3), np.random.default_rng(0))
        assert found.accepted == found.accepted_and_accurate >= 10
        assert found.rejected >= 5
