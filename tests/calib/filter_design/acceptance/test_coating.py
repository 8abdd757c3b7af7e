import numpy as np
import pytest

from calib.errors import InputError
from calib.files.formats.design_file import load_design
from calib.filter_design.coating.design import design_coating
from calib.filter_design.coating.files import recipe_files
from calib.filter_design.coating.materials import DEFAULT_PAGES, load_material
from calib.filter_design.coating.recipe import media_of
from calib.filter_design.evaluate import evaluate
from calib.filter_design.problem import load_problem
from designs.coating.field import View
from designs.coating.optics import Optics, Stack, field_angles

NM = np.arange(400.0, 701.0, 2.0)


def test_a_coating_keeps_to_its_limits_and_beats_the_bare_camera(coated):
    assert len(coated.layers) <= 6
    assert all(10 <= layer.thickness_nm <= 500 for layer in coated.layers)
    assert coated.design.filters.values.mean() >= 0.4
    assert coated.delta_e.mean < coated.made.median < coated.made.p90 < 0.7 * coated.unfiltered.mean
    assert coated.made.with_nominal_matrix > coated.made.median
    assert coated.by_layer_count[2] > coated.by_layer_count[6] == coated.delta_e.mean
    assert coated.by_angle[-1].delta_e > coated.delta_e.mean
    again = evaluate("nikon-5100", filter=coated.design.filters, grid=NM)
    assert again.delta_e.mean == pytest.approx(coated.on_axis.mean)


def test_the_command_repeats_the_recipe_of_a_seed_and_writes_its_files(coated, cli, tmp_path):
    options = "--camera", "nikon-5100", "--layers", 6, "--effort", "quick", "--grid", "400:700:10", "--json"
    run = cli(
        "design", "coating", *options, "--save", tmp_path / "c.json", "--recipe", tmp_path, "--plot", tmp_path / "c.svg"
    )
    assert run.json["layers"] == [layer.model_dump() for layer in coated.layers]
    assert {"vora", "delta_e", "exposure_factor", "converged"} <= set(run.json)
    assert "would miss a coating's fringes" in run.err
    assert load_design(tmp_path / "c.json").recipe == coated.recipe
    assert (tmp_path / "layers.csv").read_text().splitlines()[1].endswith(f"{coated.layers[0].thickness_nm:g}")
    assert "Error against layer count" in (tmp_path / "c.svg").read_text()


def test_zemax_lists_layers_from_the_air_and_openfilters_from_the_substrate(coated):
    files, thickness_nm = recipe_files(coated.design), [layer.thickness_nm for layer in coated.layers]
    materials, coat = files["coating.dat"].split("COAT ")
    rows = [line.split() for line in coat.splitlines()[1:]]
    assert [1e3 * float(row[1]) for row in rows] == pytest.approx(thickness_nm[::-1])
    assert all(f"MATE {row[0]}\n" in materials and row[2] == "1" for row in rows)
    assert float(materials.split("\n0.4000 ")[1].split()[1]) < 0
    fronts = [line.split()[1:] for line in files["coating.ofp"].splitlines() if "FrontLayer" in line]
    assert [float(nm) for _, nm in fronts] == thickness_nm
    assert all(f"materials/{name}.mat" in files for name, _ in fronts)
    index = complex(files["materials/calib_Nb2O5.mat"].split("\n\t400\t")[1].split()[0])
    assert index.real > 2.4
    assert index.imag < 0


def test_a_scanner_gets_one_coating_a_channel():
    found = design_coating(channels=3, layers=4, field_deg=0, thickness_error=0, effort="quick", grid="400:700:2")
    assert (found.design.mode, list(found.recipe.coatings)) == ("scanner", ["F1", "F2", "F3"])
    assert found.design.filters.values.mean(axis=0).min() >= 0.15
    assert found.delta_e.mean < 0.7 * found.by_layer_count[2]


def test_the_default_indices_and_the_reference_recipe_give_the_reference_error(shared):
    data = shared / "data"
    table = np.genfromtxt(data / "coatings/indices.csv", delimiter=",", names=True)
    for name in ("Nb2O5", "SiO2", "Ta2O5"):
        ours, theirs = load_material(name, NM), load_material(f"{data}/coatings/indices.csv#{name}", NM)
        for part in "nk":
            read = [np.interp(NM, one.wavelength_nm, getattr(one, part)) for one in (ours, theirs)]
            assert read[0] == pytest.approx(read[1], abs=2e-5)
    media = media_of([load_material(name, NM) for name in ("Nb2O5", "SiO2")], load_material("N-BK7", NM), NM)
    assert media.substrate == pytest.approx(np.interp(NM, table["wavelength"], table["NBK7_n"]), abs=2e-5)
    thickness_nm = np.loadtxt(data / "coatings/canon_40d_12_layers.csv", delimiter=",", skiprows=1, usecols=2)
    sources = {"reflectances": data / "paper/reflectances_1995.csv", "illuminants": data / "paper/illuminants_102.csv"}
    problem = load_problem(data / "cameras/Canon_40D.csv", grid=NM, **sources)
    curves = Optics(media, field_angles(15, 6)).of(Stack(np.arange(12) % 2, thickness_nm))
    assert View.of(problem).errors(curves[None]).mean() == pytest.approx(0.43, abs=0.01)


def test_every_named_material_loads_with_its_known_index():
    known = {"TiO2": 2.2, "HfO2": 1.9, "Al2O3": 1.77, "MgF2": 1.38, "Si3N4": 2.05, "fused-silica": 1.46, "N-SF11": 1.79}
    for name in (*DEFAULT_PAGES, "N-SF11", "TiO2/Siefke"):
        material = load_material(name, NM)
        assert name not in known or np.interp(550, material.wavelength_nm, material.n) == pytest.approx(
            known[name], rel=0.03
        )


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,n,k\n380,2.4,0.002\n780,2.2,0\n",
        "0.38 2.4 -0.002\n0.78 2.2 0\n",
        "Wavelength (nm);Index n;Extinction k\r\n780;2,2;0\r\n380;2,4;0,002\r\n",
        "wl,n\n0.38,2.4\n0.78,2.2\n\nwl,k\n0.38,2e-3\n0.78,0\n",
        "Refractive index of H\nk,n,Wavelength,note\n-,-,nm,\n0.002,2.4,380,checked\n0,2.2,780,\n",
        "nm\tk\tn\n380\t0.002\t2.4\n780\t0\t2.2\n",
    ],
)
def test_a_shops_file_is_read_in_its_usual_forms(tmp_path, text):
    (tmp_path / "H.txt").write_text(text)
    material = load_material(tmp_path / "H.txt", NM)
    at = material.wavelength_nm.index(580)
    assert (material.name, material.n[at], material.k[at]) == ("H", pytest.approx(2.3), pytest.approx(0.001))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--materials", "Nb205,SiO2"], "Unknown material 'Nb205'. Did you mean Nb2O5"),
        (["--materials", "ZnS,SiO2"], "Name one of them"),
        (["--materials", "narrow.csv,SiO2"], "cover 450-700 nm"),
        (["--materials", "broken.csv,SiO2"], "broken.csv, line 2"),
        (["--materials", "SiO2"], "two or more"),
        (["--materials", "Ag/Johnson,SiO2"], "Only transparent"),
        (["--min-mean-transmittance", "0.99"], "bare back face"),
        (["--min-thickness-nm", "600"], "Layers cannot be"),
        (["--layers", "0"], "--layers must"),
        (["--thickness-error", "1"], "1% is 0.01"),
        (["--channels", "3"], "Give either"),
    ],
)
def test_bad_input_is_refused_before_the_search(cli, tmp_path, monkeypatch, options, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "narrow.csv").write_text("450,2.3\n700,2.2\n")
    (tmp_path / "broken.csv").write_text("350,2.3\n800,two\n")
    run = cli("design", "coating", "--camera", "nikon-5100", *options)
    assert (run.status, said in run.err, "Searching" in run.err) == (2, True, False), run.err


def test_a_limit_on_light_that_no_search_meets_is_refused():
    with pytest.raises(InputError, match="No coating was found"):
        design_coating(
            "nikon-5100", layers=1, min_thickness_nm=300, min_mean_transmittance=0.95, effort="quick", grid=NM
        )
