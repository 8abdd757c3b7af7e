"""An order or a verdict leaves nothing stale behind, and invents nothing."""

import errno
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.filter_design.acceptance.sheet_text import order_lines

FORMATS = Path(__file__).resolve().parents[4] / "fixtures/formats"


@pytest.fixture(autouse=True)
def _lot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curve = calib.load_design(shutil.copy(FORMATS / "v2/coating.json", "d.json")).filters
    for name, shift_nm in (("lot/SN-1", 0), ("lot/SN-2", 1), ("two/SN-1", 0), ("two/SN-2", 15)):
        calib.write_spectra(
            calib.Spectra(curve.wavelength_nm + shift_nm, curve.values, ("T",), "transmittance"), f"{name}.csv"
        )


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_new_verdict_removes_stale_designs_keeps_the_old_report_and_is_not_judged_itself(cli):
    assert cli("accept", "d.json", "lot", "--out", "lot", "--designs").status == 0
    signed = Path("lot/report.html").read_bytes()
    assert cli("accept", "d.json", "two", "--out", "lot").status == 2
    run = cli("accept", "d.json", "two", "--out", "lot", "--designs", "--overwrite")
    assert (run.status, names("lot/pieces")) == (1, ["SN-1.json"])
    assert f"calib design repair d.json {Path('two/SN-2.csv')}" in run.out
    assert [path.read_bytes() for path in Path("lot/earlier").glob("*.html")] == [signed]
    shutil.copy("lot/lot.xlsx", "lot/renamed.xlsx")
    assert [piece.name for piece in calib.accept("d.json", "lot").pieces] == ["SN-1", "SN-2"]


def test_an_order_is_its_own_specification_and_replaces_an_earlier_one_whole(cli):
    assert (
        cli("design", "tolerance", "d.json", "--order", "order", "--quantity", 25, "--wedge", "1 arcminute").status == 0
    )
    lines = dict(order_lines(calib.load_design("d.json")))
    assert (lines["Quantity"], lines["Wedge"]) == ("25 pieces.", "1 arcminute.")
    assert {"Clear aperture", "Surface quality", "Durability"} <= set(lines)
    for limits in ("order/limits.csv", "order/limits.toml"):
        assert [piece.verdict for piece in calib.accept(limits, "two").pieces] == ["pass", "fail"]
    shutil.copy(FORMATS / "v1/design.json", "curve.json")
    Path("order/quote.txt").touch()
    assert cli("design", "tolerance", "curve.json", "--order", "order", "--overwrite").status == 0
    assert names("order") == ["limits.csv", "limits.toml", "order-sheet.pdf", "quote.txt"]


def test_a_sheet_with_blocking_does_not_call_the_other_face_bare():
    plain, blocked = (
        " ".join(dict(order_lines(calib.tolerance_sheet("d.json", blocking=b).design)).values()) for b in (0, 0.01)
    )
    assert ("face bare" in plain, "face bare" in blocked, "a blocker of" in blocked) == (True, False, True)


@pytest.mark.parametrize("full_at", [".json", ".dat"])
def test_a_full_disk_leaves_no_order_and_the_design_as_it_was(cli, monkeypatch, full_at):
    before, write = Path("d.json").read_bytes(), Path.write_bytes

    def until_full(path, content):
        if path.suffix == full_at:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    run = cli("design", "tolerance", "d.json", "--order", "order", "--min-peak", 0.5)
    assert (run.status, "No space" in run.err, Path("d.json").read_bytes()) == (2, True, before)
    assert not [path for path in Path("order").rglob("*") if path.is_file()]


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names of any bytes, and symbolic links")
def test_a_latin_1_name_and_a_linked_design(cli):
    Path("lot/SN-2.csv").rename(os.fsdecode(b"lot/pi\xe8ce.csv"))
    Path("link.json").symlink_to("d.json")
    assert cli("design", "tolerance", "link.json", "--part-number", "X-1").status == 0
    assert (Path("link.json").is_symlink(), calib.load_design("d.json").specification.part_number) == (True, "X-1")
    assert cli("accept", "link.json", "lot", "--out", "out").status == 0
    assert "pièce" in Path("out/report.html").read_text("utf-8")


def test_a_shops_layers_are_scored_and_refined_and_no_name_becomes_a_formula(cli):
    ours = calib.load_design("d.json")
    layers = ours.recipe.coatings["prefilter"]
    rows = [
        f"{at};{'=H' if one.material == 'Nb2O5' else 'L'};{1.04 * one.thickness_nm / 1e3:.5f}"
        for at, one in enumerate(layers[::-1], 1)
    ]
    Path("shop.csv").write_text(
        "\n".join(["Our proposal", "Layer (from air);Material;Thickness (µm)", *rows]).replace(".", ","), "cp1252"
    )
    Path("=H.csv").write_text("wavelength,n\n380,2.55\n550,2.36\n780,2.28\n", "utf-8")
    options = "design", "coating", "--camera", "nikon-5100", "--grid", "400:700:2", "--json", "--from"
    assert "list L=MATERIAL in --materials" in cli(*options, "shop.csv", "--materials", "=H.csv").err
    scored = cli(*options, "shop.csv", "--materials", "=H.csv,L=SiO2", "--recipe", "recipe").json
    assert [one["thickness_nm"] for one in scored["layers"]] == pytest.approx(
        [1.04 * one.thickness_nm for one in layers], abs=0.01
    )
    assert ",'=H," in Path("recipe/layers.csv").read_text("utf-8")
    refined = cli(*options, "recipe/layers.csv", "--materials", "=H.csv,L=SiO2", "--refine").json
    assert refined["before_refining"] == pytest.approx(scored["delta_e"]["mean"], rel=1e-3)
    assert refined["delta_e"]["mean"] < 0.95 * scored["delta_e"]["mean"]
    assert np.array_equal(*([one["material"] for one in found["layers"]] for found in (scored, refined)))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("layer,material,thickness_nm\n1,SiO2,-5\n", "line 2: a physical thickness"),
        ("layer,material,thickness_nm\n1,SiO2,thick\n", "line 2, column 3"),
        ("layer,material,thickness_nm\n1,SiO2,50\n3,TiO2,50\n", "skip or repeat"),
        ("layer,material,optical thickness (QWOT)\n1,SiO2,1.2\n", "not a table of layers"),
        ("filter,material,thickness_nm\nA,SiO2,50\nB,TiO2,50\n", "holds 2 coatings"),
    ],
)
def test_a_bad_table_of_layers_is_refused(cli, table, said):
    Path("layers.csv").write_text(table, "utf-8")
    run = cli("design", "coating", "--camera", "nikon-5100", "--from", "layers.csv")
    assert (run.status, said in run.err) == (2, True), run.err
