import numpy as np
import openpyxl
import pytest

from calib.errors import CalibWarning, InputError
from calib.measurement.responses.matching import match_rows, row_wavelengths
from calib.measurement.responses.table import Responses, load_responses

NAMES = ("dark skin", "red", "green", "blue", "white 9.5")
VALUES = np.arange(15).reshape(5, 3) / 8 + 0.5


def lines(separator=",", heading=("patch", "R", "G", "B")):
    return [separator.join(heading), *(separator.join([n, *map(str, v)]) for n, v in zip(NAMES, VALUES, strict=True))]


def read(tmp_path, rows, encoding="utf-8", options=""):
    (tmp_path / "t.csv").write_text("\n".join(rows) + "\n", encoding=encoding)
    return load_responses(f"{tmp_path / 't.csv'}{options}")


FORMS = {
    "tabs": lines("\t"),
    "spaces": lines(" "),
    "bars": lines("|"),
    "decimal commas": [line.replace(".", ",").replace("9,5", "9.5") for line in lines(";")],
    "quoted": ['"' + line + '"' for line in lines('","')],
    "title and footer": ["My camera", "ISO,100", "# a comment", "", *lines(), "", "Measured by the night shift"],
    "total": [*lines(), "Total,6,7,8"],
    "units": [lines()[0], ",DN,DN,DN", *lines()[1:]],
    "units in headings": lines(heading=("patch", "R (DN)", "G (DN)", "B (DN)")),
    "commented headings": ["# " + lines()[0], *lines()[1:]],
    "indented": [",," + line for line in lines()],
    "row numbers": [f"{i - 1 if i else ''},{line}" for i, line in enumerate(lines())],
    "turned": [",".join(cells) for cells in zip(*(line.split(",") for line in lines()), strict=True)],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    table = read(tmp_path, FORMS[form], "utf-16" if form == "tabs" else "utf-8-sig")
    assert (table.names, table.channels) == (NAMES, ("R", "G", "B"))
    np.testing.assert_array_equal(table.values, VALUES)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [["patch", "R", "G", "B"], *([n, *v] for n, v in zip(NAMES, VALUES.tolist(), strict=True))]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_array_equal(load_responses(tmp_path / "t.xlsx").values, VALUES)


def test_optional_columns(tmp_path):
    rows = ["nm;Y;Y_dark;Y_std;exposure_s;diode;diode_dark", "400;12,5;2,5;1;0,5;7;1", "410;8;2;3;2;9;1"]
    table = read(tmp_path, rows)
    assert (table.values.tolist(), table.std.tolist(), table.diode.tolist()) == ([[20], [3]], [[2], [1.5]], [6, 8])
    assert row_wavelengths(table).tolist() == [400, 410]


def test_one_channel_and_no_headings(tmp_path):
    assert read(tmp_path, ["patch;Y", "a;0,5", "b;1,5"]).values.tolist() == [[0.5], [1.5]]
    with pytest.warns(CalibWarning, match="no headings"):
        assert read(tmp_path, lines()[1:]).names == NAMES


@pytest.mark.parametrize("position", [1, 3, 6])
@pytest.mark.parametrize("row", ["odd,1,oops,3", "odd,x,y,z", "odd,1,inf,3", "odd,1,5,2,5,3,5", "odd,NaN,,"])
def test_a_bad_row_is_named(tmp_path, row, position):
    with pytest.raises(InputError, match=rf"line {position + 1}\b.*'odd'"):
        read(tmp_path, [*lines()[:position], row, *lines()[position:]])


def named(*names):
    return Responses(names, ("Y",), np.ones((len(names), 1)))


def test_matching():
    names = ["dark skin", "A1", "400 nm", "white 9.5 (.05 D)"]
    assert match_rows(named("white", "400.0", "a01", "Dark_Skin"), names, among="f") == [3, 2, 1, 0]
    assert match_rows(named("2", "1", "3", "4"), names, among="f") == [1, 0, 2, 3]
    assert match_rows(named("A1", "A1"), names, among="f", repeats=True) == [1, 1]
    for table, message in [
        (named("A1", "dark skim"), r"row 'dark skim' matches no stimulus in f.*'dark skin'"),
        (named("A1", "A1"), "second row"),
        (named("A1"), "too few rows.*'A1'"),
    ]:
        with pytest.raises(InputError, match=message):
            match_rows(table, names, among="f", least=2)


def test_channels_follow_the_camera():
    table = Responses(("a",), ("blue", "green", "red"), np.array([[1.0, 2, 3]]))
    assert table.in_channels(("R", "G", "B")).values.tolist() == [[3, 2, 1]]
    with pytest.raises(InputError, match="but the camera has C, M, Y"):
        table.in_channels(("C", "M", "Y"))


@pytest.mark.parametrize("heading", ["Y mean,Y std", "mean_Y,sd_Y", "Y (avg),Y (std dev)"])
def test_means_and_deviations_under_their_usual_headings(tmp_path, heading):
    table = read(tmp_path, [f"patch,{heading}", "a,5,1", "b,7,2"])
    assert (table.channels, table.values.tolist(), table.std.tolist()) == (("Y",), [[5], [7]], [[1], [2]])
