import numpy as np
import pytest

from calib.errors import CalibWarning, InputError
from calib.measurement.charts.definition import load_chart


@pytest.fixture
def cases(shared):
    return shared / "cases/tables/reference"


@pytest.mark.parametrize("name", ["rgb_lab.csv", "illumcol.csv", "lab.xlsx", "footer.csv", "sorted.csv"])
def test_each_form_gives_the_same_colours_as_a_chart_and_as_a_reference(cases, name):
    right = load_chart(cases / "lab.csv", need_spectra=False).xyz
    assert right[0, 2] == pytest.approx(0.0478, abs=1e-4)
    for chart in (load_chart(cases / name, need_spectra=False), load_chart(reference=cases / name, need_spectra=False)):
        assert chart.xyz == pytest.approx(right, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tables/reference/illumcol10.csv", "10° observer"),
        ("tables/reference/xyzA.csv", "illuminant A"),
        ("captures/reference_light_in_column/values.csv", "illuminant A"),
    ],
)
def test_another_light_or_observer_is_refused(shared, name, message):
    with pytest.raises(InputError, match=message):
        load_chart(reference=shared / "cases" / name, need_spectra=False)


def rewritten(cases, tmp_path, heading, row="{0},{1},{2},{3}", footer=""):
    rows = [row.format(*line.split(",")) for line in (cases / "lab.csv").read_text().splitlines()[1:]]
    (tmp_path / "r.csv").write_text("\n".join([heading, *rows, footer]), encoding="utf-8")
    return load_chart(tmp_path / "r.csv", need_spectra=False)


@pytest.mark.parametrize(
    ("heading", "row", "light"),
    [
        ("A light chart, under test\nname,CIE L*,CIE A*,CIE B*", "{0},{1},{2},{3}", "D50"),
        ("name,L,a,b,R,G,B", "{0},{1},{2},{3},1,2,3", "D50"),
        ("name,L* (D65),a* (D65),b* (D65)", "{0},{1},{2},{3}", "D65"),
        ("name,L_D65,a_D65,b_D65,L_D50,a_D50,b_D50", "{0},50,0,0,{1},{2},{3}", "D50"),
        ("name;Illuminant;Observer;L;a;b", "{0};C;2°;{1};{2};{3}", "C"),
        ("Illuminant: D65\nname L a b", "{0} {1} {2} {3}", "D65"),
        ("b,a,L,name", "{3},{2},{1},{0}", "D50"),
        ("L\ta\tb", "{1}\t{2}\t{3}", "D50"),
    ],
)
def test_the_light_is_taken_from_wherever_it_is_stated(cases, tmp_path, heading, row, light):
    chart = rewritten(cases, tmp_path, heading, row)
    assert f"for {light}," in chart.statement
    assert chart.xyz[0, 1] == pytest.approx(0.0984, abs=0.002)


@pytest.mark.parametrize(
    ("heading", "row", "footer", "message"),
    [
        ("name,L,a,b", "{0},{1},{2},{3}", "\nComputed for illuminant F11", "illuminant F11"),
        ("Values for D55\nname,L,a,b", "{0},{1},{2},{3}", "", "illuminant D55"),
        ("Illuminant: tungsten\nname,L,a,b", "{0},{1},{2},{3}", "", "illuminant TUNGSTEN"),
        ("name,L*(A),a*(A),b*(A)", "{0},{1},{2},{3}", "", "illuminant A"),
        ("name,Observer,L,a,b", "{0},10,{1},{2},{3}", "", "10° observer"),
        ("name,L,a,b,L,a,b", "{0},{1},{2},{3},{1},{2},{3}", "", "several columns could be L, A, B"),
        ("name,L,C,h", "{0},{1},{2},{3}", "", r"head the columns L\*, a\*, b\*"),
        ("name,L,a,b", "{0},{1},{2},x", "", "line 2, column 4: b needs a number in row 'dark skin'"),
    ],
)
def test_what_cannot_be_used_is_named(cases, tmp_path, heading, row, footer, message):
    with pytest.raises(InputError, match=message):
        rewritten(cases, tmp_path, heading, row, footer)


def test_patches_that_are_numbered_down_the_columns_are_put_in_place(shared):
    path = shared / "cases/captures/reference_numbered_down_columns/values.csv"
    with pytest.warns(CalibWarning, match="down the columns"):
        chart = load_chart(reference=path, need_spectra=False)
    assert np.abs(chart.xyz - load_chart().reference_xyz()).max() < 0.06


def test_a_sorted_file_with_a_misspelt_name_is_not_taken_row_by_row(cases, tmp_path):
    (tmp_path / "r.csv").write_text((cases / "sorted.csv").read_text().replace("foliage", "leaf"))
    with pytest.raises(InputError, match="none is named 'foliage'"):
        load_chart(tmp_path / "r.csv", need_spectra=False)


def test_a_deeply_nested_definition_is_bad_input(tmp_path):
    (tmp_path / "c.toml").write_text("rows = " + "[" * 5000)
    with pytest.raises(InputError, match="not valid TOML"):
        load_chart(tmp_path / "c.toml")


def test_an_infrared_channel_is_not_taken_for_gamma(cli, shared):
    outcome = cli(
        "chart", shared / "cases/captures/rgb_and_infrared.tif", "--chart", "colorchecker-before-2014", "--json"
    )
    assert outcome.json["doubts"] == []
