import numpy as np
import openpyxl
import pytest

import calib
from calib.errors import CalibWarning

NM = np.arange(300.0, 801.0)


def bandpass(on=430.0, off=470.0, floor=1e-6, nm=NM):
    return floor + 0.9 / (1 + np.exp((on - nm) / 1.5)) / (1 + np.exp((nm - off) / 1.5))


def scans(nm=NM, **curves):
    return calib.Spectra(nm, np.column_stack(list(curves.values())), tuple(curves), "transmittance")


@pytest.fixture
def spec(tmp_path):
    def write(*limits):
        path = tmp_path / "spec.toml"
        path.write_text(
            'part = "P"\n' + "".join(f"[[limit]]\n{one.replace('; ', chr(10))}\n" for one in limits), "utf-8"
        )
        return path

    return write


@pytest.mark.parametrize(
    ("limit", "value", "verdict"),
    [
        ('kind = "cut-on"; min_nm = 428; max_nm = 432', 430, "pass"),
        ('kind = "cut-on"; min_nm = 429.8; max_nm = 432', 430, "inconclusive"),
        ('kind = "cut-off"; max_nm = 468', 470, "fail"),
        ('kind = "centre"; min_nm = 449; max_nm = 451', 450, "pass"),
        ('kind = "width"; min_nm = 42; max_nm = 48', 40, "fail"),
        ('kind = "cut-on"; level = 0.09; min_nm = 420', 430 - 1.5 * np.log(9), "pass"),
        ('kind = "mean"; from_nm = 440; to_nm = 460; min = 0.85', 0.9, "pass"),
        ('kind = "every"; from_nm = 430; to_nm = 460; min = 0.85', 0.45, "fail"),
        ('kind = "every"; from_nm = 500; to_nm = 800; min_od = 3', 1e-6, "pass"),
        ('kind = "every"; from_nm = 500; to_nm = 800; min_od = 5', 1e-6, "inconclusive"),
        ('kind = "every"; from_nm = 500; to_nm = 805; min_od = 3', None, "inconclusive"),
        ('kind = "every"; from_nm = 460; to_nm = 900; min_od = 3', 0.899, "fail"),
        ('kind = "mean"; from_nm = 900; to_nm = 950; max = 0.1', None, "inconclusive"),
        ('kind = "peak"; min = 0.95', 0.9, "fail"),
    ],
)
def test_each_kind_of_limit(spec, limit, value, verdict):
    (check,) = calib.accept(spec(limit), scans(p=bandpass())).pieces[0].limits
    assert (check.cause, check.verdict) == (limit.split('"')[1], verdict)
    assert check.value == (value and pytest.approx(value, rel=2e-3))


def test_an_edge_that_the_scan_does_not_show(spec):
    path, longpass = spec('kind = "cut-off"; min_nm = 465; max_nm = 475'), bandpass(off=1000)
    assert [p.verdict for p in calib.accept(path, scans(longpass=longpass, opaque=0 * NM)).pieces] == ["fail", "fail"]
    (short,) = calib.accept(path, scans(NM[:160], p=longpass[:160])).pieces
    assert (short.verdict, short.causes) == ("inconclusive", ("cut-off", "not-covered"))
    rising = calib.accept(spec('kind = "cut-on"; min_nm = 420; max_nm = 429'), scans(NM[:131], p=longpass[:131]))
    assert "still rising" in rising.pieces[0].reasons[0]


def test_a_notch_has_both_edges_and_a_coarse_scan_cannot_place_a_steep_one(spec):
    path = spec('kind = "cut-off"; min_nm = 428; max_nm = 432', 'kind = "cut-on"; min_nm = 468; max_nm = 472')
    assert calib.accept(path, scans(notch=0.91 - bandpass())).verdict == "pass"
    nm = np.arange(305.0, 800, 10)
    assert calib.accept(path, scans(nm, notch=0.91 - bandpass(nm=nm))).verdict == "inconclusive"


@pytest.mark.parametrize("kind", ["every", "mean"])
@pytest.mark.parametrize("step", [1, 5])
def test_a_noise_floor_neither_proves_nor_denies_a_density(spec, kind, step):
    nm, noise = NM[::step], 1e-3 * np.random.default_rng(0).standard_normal((8, NM[::step].size))
    path, true = spec(f'kind = "{kind}"; from_nm = 500; to_nm = 800; min_od = 5'), bandpass(nm=nm)
    noisy = {f"{how.__name__}{at}": how(true + one) for how in (np.positive, np.abs) for at, one in enumerate(noise)}
    lot = scans(nm, **noisy, clipped=(true + noise[0]).clip(0), offset=true - 1e-3, rounded=true.round(3))
    assert {p.verdict for p in calib.accept(path, lot, dark_uncertainty=1e-6).pieces} == {"inconclusive"}
    quiet = calib.accept(path, scans(nm, good=true, leaky=true + 1e-4), dark_uncertainty=1e-6)
    assert [p.verdict for p in quiet.pieces] == ["pass", "fail"]


@pytest.mark.parametrize("kind", ["every", "mean"])
def test_a_quiet_scan_proves_a_density_and_the_end_of_a_scale_denies_none(spec, kind):
    path = spec(f'kind = "{kind}"; from_nm = 520; to_nm = 800; min_od = 4')
    noise = 2e-6 * np.random.default_rng(0).standard_normal(NM.size)
    quiet = bandpass() + noise
    lot = scans(quiet=quiet, zeros=(quiet - 3e-4).clip(0), ended=quiet.clip(1e-3), leaky=quiet + 1e-3)
    assert [p.verdict for p in calib.accept(path, lot).pieces] == ["pass", "inconclusive", "inconclusive", "fail"]
    assert calib.accept(path, scans(level_leak=quiet.clip(0.01))).verdict == "fail"
    for declared in ("uncertainty", "dark_uncertainty"):
        assert calib.accept(path, scans(p=quiet), **{declared: 1e-3}).verdict == "inconclusive"


def test_a_width_is_of_the_band_that_the_centre_names(spec):
    path = spec('kind = "width"; min_nm = 35; max_nm = 45', 'kind = "centre"; min_nm = 448; max_nm = 452')
    lot = scans(good=0.97 * bandpass() + bandpass(650, 750), wide=0.97 * bandpass(410, 490) + bandpass(680, 720))
    assert [p.causes for p in calib.accept(path, lot).pieces] == [(), ("width",)]


def test_a_mean_that_fails_on_part_of_its_range_is_not_extrapolated(spec):
    path = spec('kind = "mean"; from_nm = 700; to_nm = 1100; max = 0.01')
    (check,) = calib.accept(path, scans(p=bandpass(off=2000))).pieces[0].limits
    assert (check.verdict, check.value) == ("fail", pytest.approx(0.9 / 4, rel=0.3))
    assert "is at least" in check.statement


def test_a_scan_in_the_wrong_units_passes_nothing(spec):
    (piece,) = calib.accept(
        spec('kind = "mean"; from_nm = 440; to_nm = 460; min = 0.85'), scans(p=2 * bandpass())
    ).pieces
    assert (piece.verdict, piece.causes) == ("inconclusive", ("mean", "bad-baseline"))


def test_a_golden_sample_and_a_table(spec, tmp_path):
    calib.write_spectra(scans(gold=bandpass()), tmp_path / "gold.csv")
    lot = scans(same=bandpass(), near=bandpass(431, 471), far=bandpass(434, 474), dim=0.9 * bandpass())
    golden = 'kind = "golden"; file = "gold.csv"; tolerance = 0.02; shift_nm = 2'
    assert [p.verdict for p in calib.accept(spec(golden), lot).pieces] == ["pass", "pass", "fail", "fail"]
    assert calib.accept(spec(golden + "; any_level = true"), lot).pieces[3].verdict == "pass"
    (tmp_path / "t.csv").write_text(
        "Tolerances\nWavelength (nm);Min %T;Max %T\n400;;1\n415;;2,5\n425;;60\n438;85;\n460;85;\n", "utf-8"
    )
    rows = 'kind = "table"; rows = [[400, 0, 0.01], [415, 0, 0.025], [425, 0, 0.6], [438, 0.85, 1], [460, 0.85, 1]]'
    ramp = np.interp(NM, [420, 436], [0.005, 0.92])
    for table in (tmp_path / "t.csv", spec(rows)):
        found = calib.accept(table, scans(ramp=ramp, late=bandpass(436), dim=0.9 * ramp))
        assert [p.verdict for p in found.pieces] == ["pass", "fail", "fail"]


def test_the_statistics_of_a_lot_and_its_files(spec, cli, tmp_path):
    edges = [429.0, 430.0, 430.5, 431.5, 433.0]
    calib.write_spectra(scans(**{f"={edge}": bandpass(edge) for edge in edges}), tmp_path / "lot.csv")
    path = spec('kind = "cut-on"; min_nm = 426; max_nm = 432', 'kind = "every"; from_nm = 500; to_nm = 800; min_od = 2')
    run = cli("accept", path, tmp_path / "lot.csv", "--out", tmp_path / "out", "--json")
    found, std = run.json["statistics"][0], np.std(edges, ddof=1)
    assert (run.status, [piece["causes"] for piece in run.json["pieces"]]) == (1, [[], [], [], [], ["cut-on"]])
    assert [found[key] for key in ("mean", "std", "cpk")] == pytest.approx([430.8, std, 1.2 / (3 * std)], abs=0.01)
    assert found["cpk_interval"][0] < found["cpk"] < found["cpk_interval"][1]
    assert "Statistics of the lot" in (tmp_path / "out/report.html").read_text("utf-8")
    assert openpyxl.load_workbook(tmp_path / "out/lot.xlsx")["Statistics"]["H2"].value == pytest.approx(found["cpk"])


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        (['kind = "cutoff"; min_nm = 400'], "unknown kind 'cutoff'. Did you mean 'cut-off'"),
        (['kind = "centre"; minnm = 400'], "limit 1 (centre) has an unknown key 'minnm'. Did you mean 'min_nm'"),
        (['kind = "cut-on"; min_nm = 409; max_nm = 403'], "min_nm = 409 must be below max_nm = 403"),
        (['kind = "cut-on"; min_nm = "403 nm"'], "min_nm must be a number"),
        (['kind = "cut-on"; min_nm = nan'], "min_nm = nan must be"),
        (['kind = "width"'], "give min_nm, max_nm or both"),
        (['kind = "mean"; from_nm = 400; to_nm = 500; min = 90'], "min = 90 must be a fraction"),
        (['kind = "mean"; from_nm = 500; to_nm = 400; min = 0.9'], "from_nm = 500 must be below to_nm = 400"),
        (['kind = "every"; min_od = 3'], "both from_nm and to_nm"),
        (['kind = "every"; from_nm = 400; to_nm = 500; min = 0.5; min_od = 2'], "no filter can meet min = 0.5 and"),
        (['kind = "every"; from_nm = 400; to_nm = 500; min_od = -1'], "min_od = -1 must be"),
        (
            [
                'kind = "mean"; from_nm = 420; to_nm = 450; min = 0.5',
                'kind = "every"; from_nm = 400; to_nm = 500; max = 0.1',
            ],
            "limit 2 (every)",
        ),
        (
            [
                'kind = "cut-on"; min_nm = 500; max_nm = 510',
                'kind = "cut-off"; min_nm = 540; max_nm = 550',
                'kind = "width"; min_nm = 80',
            ],
            "limit 3 (width)",
        ),
        (['kind = "golden"; file = "absent.csv"; tolerance = 0.02'], "limit 1 (golden)"),
        (['kind = "table"; rows = [[400, 0.5, 0.4], [500, 0, 1]]'], "row 1: the least"),
        (["min_nm = 400"], "has no kind"),
        ([], "has no limits"),
        (["kind = cut-on"], "not valid TOML"),
    ],
)
def test_an_impossible_or_misspelt_limit_is_named(spec, cli, limits, said):
    run = cli("accept", spec(*limits), "wratten")
    assert (run.status, "spec.toml" in run.err, said in run.err) == (2, True, True), run.err


def test_real_edges_and_a_real_leak(spec, shared):
    path = spec(
        'kind = "cut-on"; min_nm = 403; max_nm = 409',
        'kind = "every"; from_nm = 780; to_nm = 1090; max = 0.01',
        'kind = "mean"; from_nm = 780; to_nm = 1090; max = 0.01',
    )
    with pytest.warns(CalibWarning, match="Std.Dev"):
        *pieces, blocker = calib.accept(path, shared / "data/delivered").pieces
    assert [piece.limits[0].value for piece in pieces] == pytest.approx([405.5, 400.3, 407.4], abs=0.1)
    assert [piece.limits[0].verdict for piece in pieces] == ["pass", "fail", "pass"]
    assert [check.value for check in blocker.limits[1:]] == pytest.approx([0.078, 0.0052], abs=5e-4)
    assert [check.verdict for check in blocker.limits[1:]] == ["fail", "pass"]


@pytest.mark.filterwarnings("ignore::calib.errors.CalibWarning")
@pytest.mark.parametrize(
    "source", ["formats/thorlabs_FBH450-40.xlsx", "filters/midopt.csv#MIDOPT_BP365", "filters/midopt.csv#MIDOPT_Bi550"]
)
def test_a_real_interference_filter_passes_against_itself(shared, source):
    curve = calib.load_spectra(f"{shared}/data/{source}", quantity="transmittance")
    design, nm = calib.evaluate("nikon-5100", filter=curve).design, curve.wavelength_nm
    lot = calib.accept(design, curve)
    shift_nm = 2 * lot.specification.filters[curve.names[0]].max_shift_nm
    assert lot.verdict == "pass"
    assert calib.accept(design, scans(nm, moved=np.interp(nm - shift_nm, nm, curve.values[:, 0]))).verdict == "fail"
    assert calib.accept(design.model_copy(update={"source_curves": {}}), curve).verdict != "fail"


@pytest.mark.filterwarnings("ignore::calib.errors.CalibWarning")
def test_a_new_sheet_blocks_at_every_point_and_a_stored_one_keeps_its_mean(shared):
    blocker = shared / "data/delivered/Fotga-UVIR-CUT-0.54mm-52mm-RFL.csv"
    design = calib.evaluate("nikon-5100", filter=blocker).design
    design = calib.tolerance_sheet(design, blocking=0.01, blocking_ranges_nm=[(780, 1090)]).design
    assert calib.accept(design, blocker).pieces[0].causes == ("blocking",)
    stored = design.model_dump()
    del stored["specification"]["blocking"]["kind"]
    assert calib.accept(calib.SavedDesign.model_validate(stored), blocker).verdict == "pass"
