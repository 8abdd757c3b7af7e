import numpy as np
import openpyxl
import pytest

from calib.errors import InputError
from calib.filter_design.coating.materials import load_material

NM = np.arange(400.0, 701.0, 10)


def at(material, nm):
    index = material.wavelength_nm.index(nm)
    return material.n[index], material.k[index]


def film(tmp_path, heading, pick="", values=("2.4,0.002", "2.3,0.001", "2.2,0")):
    rows = [f"{nm},{cells}" for nm, cells in zip((380, 580, 780), values, strict=True)]
    (tmp_path / "H.csv").write_text("\n".join([f"wavelength,{heading}", *rows]), encoding="utf-8")
    return load_material(f"{tmp_path / 'H.csv'}{pick}", NM)


@pytest.mark.parametrize("name", ["ok.csv", "kappa.csv", "title2.txt", "two_materials.csv#Nb2O5"])
def test_files_that_were_misread_give_their_indices(shared, name):
    material = load_material(f"{shared}/cases/tables/materials/{name}", NM)
    assert (at(material, 550)[0], at(material, 400)[1]) == pytest.approx((2.3606, 0.001046), rel=1e-4)


def test_quoted_decimal_commas(shared):
    material = load_material(shared / "cases/tables/materials/decimal_comma_quoted_n.csv", NM)
    assert at(material, 550) == pytest.approx((2.3606, 0), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tables/materials/stacked.csv", "more than once, in several tables"),
        ("tables/materials/two_materials.csv", "Nb2O5, SiO2. Which is meant"),
        ("captures/permittivity.csv", "'e1', 'e2'.*permittivity"),
    ],
)
def test_files_that_could_mean_two_things_get_a_question(shared, name, message):
    with pytest.raises(InputError, match=message):
        load_material(shared / "cases" / name, NM)


@pytest.mark.parametrize(
    "heading",
    ["Refractive Index (n),Extinction coefficient (k)", "Re(n),Im(n)", "n_TiO2,k_TiO2", "Ti_O2 n,k", "N [-],K [-]"],
)
def test_known_headings(tmp_path, heading):
    assert at(film(tmp_path, heading), 580) == pytest.approx((2.3, 0.001))


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("group index,k", "no column is headed n"),
        ("n_g,k", "no column is headed n"),
        ("eps_real,eps_imag", "no column is headed n"),
        ("n,alpha (1/cm)", "'alpha.*may be absorption.*#n"),
        ("n,absorption index", "may be absorption"),
        ("n_o,n_e", "Which is meant"),
    ],
)
def test_an_unknown_column_is_named_and_never_taken(tmp_path, heading, message):
    with pytest.raises(InputError, match=message):
        film(tmp_path, heading)


def test_a_column_can_be_chosen_and_a_group_index_is_passed_over(tmp_path):
    assert at(film(tmp_path, "n,alpha", "#n"), 580) == (2.3, 0)
    assert at(film(tmp_path, "group index,n,k", values=("3,2.4,0", "2.8,2.3,0.001", "2.5,2.2,0")), 580) == (2.3, 0.001)


def test_a_workbook_with_a_title_and_a_footer(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Our film"], [], ["λ (µm)", "n", "k"], [0.38, 2.4, 0.002], [0.78, 2.2, 0], [], ["By ellipsometry"]):
        book.active.append(row)
    book.save(tmp_path / "film.xlsx")
    assert at(load_material(f"H={tmp_path / 'film.xlsx'}", NM), 580) == pytest.approx((2.3, 0.001))
