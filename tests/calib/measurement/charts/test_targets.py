from dataclasses import replace

import cv2
import numpy as np
import pytest

from calib.errors import InputError, MeasurementError
from calib.files.session.codec import decode, encode
from calib.measurement.charts import abutting
from calib.measurement.charts.definition import Chart, load_chart
from calib.measurement.charts.locate import locate_chart
from calib.measurement.charts.targets import TARGETS
from drivers.frames.arrays import array_frame
from drivers.frames.read import read_frame

IT8_CORNERS = np.array([(44.0, 46), (513, 46), (513, 291), (44, 291)])
D50 = np.array([0.96422, 1, 0.82521])


def chart_of(source, **options):
    return load_chart(source, need_spectra=False, **options)


def centres(outcome, *names):
    by_name = {patch["name"]: (patch["x"], patch["y"]) for patch in outcome.json["patches"]}
    return np.array([by_name[name] for name in names])


def cgats(path, fields, rows, head="CGATS.17"):
    body = "\n".join(" ".join(map(str, row)) for row in rows)
    path.write_text(f"{head}\nBEGIN_DATA_FORMAT\n{fields}\nEND_DATA_FORMAT\nBEGIN_DATA\n{body}\nEND_DATA\n")
    return path


def test_an_it8_is_found_with_no_reference(cli, shared):
    outcome = cli("chart", shared / "data/targets/it8.jpg", "--chart", "it8", "--json")
    assert [outcome.json["patches"][index]["name"] for index in (0, 22, 263, 264, -1)] == [
        "A1",
        "B1",
        "L22",
        "GS0",
        "GS23",
    ]
    assert centres(outcome, "A1", "A22", "L22", "L1") == pytest.approx(IT8_CORNERS, abs=1.5)
    greys = [patch["mean"][1] for patch in outcome.json["patches"][264:]]
    assert (np.diff(greys) < 0).all()


@pytest.mark.parametrize("line", [0, 1])
def test_an_it8_drawn_from_a_real_reference_is_found_turned_and_mirrored_in_one_channel(shared, line):
    chart = chart_of(shared / "data/targets/it8_F210418.txt")
    image = np.full((17 * 12, 26 * 12), 0.2)
    for (x, y), xyz, name in zip(12 * (chart.places + 2), chart.xyz, chart.names, strict=True):
        half = (12 if name.startswith("GS") else 6) - line
        image[round(y) - half : round(y) + half, round(x) - 6 + line : round(x) + 6 - line] = xyz[2]
    view = np.array([[0.3, 1.1, 30], [1.05, -0.25, 70], [2e-4, 0, 1]])
    image = cv2.warpPerspective(image, view, (360, 420), borderValue=0.6)
    frame = array_frame(np.random.default_rng(0).normal(image, 0.003))
    location = locate_chart(frame, chart_of("it8"))
    assert location.centres == pytest.approx(
        cv2.perspectiveTransform(12 * (chart.places[None] + 2) - 0.5, view)[0], abs=1.5
    )
    assert location.mirrored


def test_an_it8_without_its_strip_is_refused_and_corners_place_a_whole_one(shared, monkeypatch):
    monkeypatch.setattr(abutting, "_MOST_PLACES", 1)
    monkeypatch.setattr(abutting, "_SMALL", (0, 1))
    frame, chart = read_frame(shared / "data/targets/it8.jpg"), chart_of("it8")
    assert locate_chart(frame, chart, corners=IT8_CORNERS).centres[-1] == pytest.approx((535, 347), abs=1)
    with pytest.raises(MeasurementError, match="another way round"):
        locate_chart(frame, chart, corners=np.array([(446, 291), (-23, 291), (-23, 46), (446, 46)]))
    with pytest.raises(MeasurementError, match="grey strip"):
        locate_chart(replace(frame, data=frame.data[:320:2, ::2]), chart)


@pytest.mark.parametrize(
    ("image", "name", "reference", "patches", "expected", "pitch"),
    [
        (
            "other_sg_argyll.jpg",
            "colorchecker-sg",
            "colorchecker_sg_2014.cie",
            ("A1", "N10"),
            [(20, 12), (155, 105)],
            10,
        ),
        ("other_spyder24.png", "spydercheckr24", "spydercheckr24.cie", ("A1", "D6"), [(255, 965), (1585, 215)], 260),
    ],
)
def test_the_other_targets_are_found_as_what_they_are(cli, shared, image, name, reference, patches, expected, pitch):
    outcome = cli("chart", shared / "data/charts" / image, "--chart", name, "--json")
    assert centres(outcome, *patches) == pytest.approx(np.array(expected), abs=0.15 * pitch)
    assert not outcome.json["location"]["mirrored"]
    recognised = chart_of(shared / "data/targets" / reference)
    assert (recognised.layout, recognised.names) == (name, TARGETS[name].names)


def test_an_sg_reference_in_column_order_lands_on_the_right_patches(shared):
    own = chart_of("colorchecker-sg", reference=shared / "data/targets/colorchecker_sg_2014.cie")
    assert own.has_spectra
    assert own.reference_xyz() == pytest.approx(chart_of("colorchecker-sg").reference_xyz(), abs=0.05)


def test_colours_for_d65_are_adapted(shared):
    chart = chart_of("spydercheckr24", reference=shared / "data/targets/spydercheckr24.cie")
    assert chart.xyz[1] / chart.xyz[1, 1] == pytest.approx(D50, abs=0.01)
    assert "for D65, adapted" in chart.statement


LAB = [
    (f"{letter}{number}", 10 + 3 * index + 20 * number - 20, 5, -5)
    for index, letter in enumerate("ABCDEF")
    for number in (1, 2, 3, 4)
]
WRITERS = {
    "x-rite.txt": lambda path: cgats(
        path, "SAMPLE_NAME Lab_L Lab_a Lab_b", [(n, f"{v},0", a, b) for n, v, a, b in LAB]
    ),
    "sheet.csv": lambda path: path.write_text("Patch;L*;a*;b*\n" + "\n".join(";".join(map(str, row)) for row in LAB)),
    "maker.cxf": lambda path: path.write_text(
        '<CxF xmlns="urn:x">'
        + "".join(
            f'<Object Name="{n}"><ColorCIELab><L>{v}</L><A>{a}</A><B>{b}</B></ColorCIELab></Object>'
            for n, v, a, b in LAB
        )
        + "</CxF>"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_cielab_is_read_and_put_in_reading_order(tmp_path, name):
    WRITERS[name](tmp_path / name)
    chart = decode(Chart, encode(chart_of(tmp_path / name)))
    assert chart.names[:7] == ("A1", "B1", "C1", "D1", "E1", "F1", "A2")
    assert chart.reference_xyz()[6] == pytest.approx(D50 * (46 / 116 + np.array([0.01, 0, 0.025])) ** 3)
    with pytest.raises(InputError, match=r"needs each patch's spectrum.*only colours"):
        load_chart(tmp_path / name)


def test_an_it8_reference_may_lack_its_makers_own_columns(tmp_path):
    names = [f"{row}{column:02}" for row in "ABCDEFGHIJKL" for column in range(1, 20)]
    names += ["Dmin", *(f"GS{step:02}" for step in range(1, 23)), "Dmax"]
    rows = [(name, 20, 20 + index / 10, 20) for index, name in enumerate(names)]
    xyz = chart_of(cgats(tmp_path / "q.txt", "SAMPLE_ID XYZ_X XYZ_Y XYZ_Z", rows)).reference_xyz()
    assert np.isnan(xyz[:, 1]).sum() == 36
    assert xyz[[0, 22, 264, 287], 1] == pytest.approx([0.2, 0.219, 0.428, 0.451])


@pytest.mark.parametrize(
    ("head", "rows", "chart", "message"),
    [
        ("CGATS.17", LAB, "it8", "no reference for the IT8.7"),
        ('CGATS.17\nILLUMINANT "A"', LAB, "colorchecker", "illuminant A"),
        ("CGATS.17\nOBSERVER 10", LAB, "colorchecker", "10° observer"),
        ("CGATS.17", [("A1", "x", 0, 0), *LAB[1:]], "colorchecker", "set 1, field 2: LAB_L needs a number in row 'A1'"),
        ("CGATS.17", [("A1", 255, 0, 0), *LAB[1:]], "colorchecker", "no surface colours"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused(tmp_path, head, rows, chart, message):
    with pytest.raises(InputError, match=message):
        chart_of(chart, reference=cgats(tmp_path / "r.txt", "SAMPLE_ID LAB_L LAB_A LAB_B", rows, head))


def test_colours_alone_make_a_ti3_and_no_reference_does_not(cli, draw, chart, tmp_path):
    rows = [(index + 1, *xyz) for index, xyz in enumerate(100 * chart.reference_xyz())]
    reference = cgats(tmp_path / "r.cie", "SAMPLE_ID XYZ_X XYZ_Y XYZ_Z", rows)
    command = ["export", "chart", "--image", draw().dng(tmp_path / "a.dng"), "--out", tmp_path / "c.ti3"]
    assert "as they differ from batch to batch" in cli(*command, "--chart", "spydercheckr24").err
    assert "the colours in r.cie" in " ".join(cli(*command, "--chart", reference).out.split())
    assert "SPEC_" not in (tmp_path / "c.ti3").read_text()
    assert chart_of(tmp_path / "c.ti3").xyz == pytest.approx(chart.reference_xyz(), abs=1e-6)
