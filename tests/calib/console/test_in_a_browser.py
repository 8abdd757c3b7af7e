"""The console in Chromium, 390 px wide."""

import base64
import re
import shlex
import shutil

import numpy as np
import pytest
import tifffile

import calib
from calib.characterisation.run import characterise
from calib.measurement.bench.file import load_bench
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.bench.template import BenchTemplate
from calib.results import load_session
from drivers.cameras.shutter import usual_times

expect = pytest.importorskip("playwright.sync_api").expect

pytestmark = pytest.mark.filterwarnings("ignore:.*rest on a prior")

DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, data] of files) {
        dataTransfer.items.add(new File([Uint8Array.from(atob(data), (letter) => letter.charCodeAt())], name));
    }
    return dataTransfer;
}"""


def drop(page, selector, paths):
    files = [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths]
    page.dispatch_event(selector, "drop", {"dataTransfer": page.evaluate_handle(DROP, files)})


def go(page, link):
    page.get_by_role("link", name=link, exact=True).first.click()


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.fixture(scope="module")
def in_a_terminal(tmp_path_factory):
    """A bench file, and its characterisation without the console."""
    bench = tmp_path_factory.mktemp("terminal") / "bench.toml"
    bench.write_text(BenchTemplate.of("camera").text(), encoding="utf-8")
    return bench, characterise(bench.parent / "first", bench=bench, quick=True, tolerance=2.5).results


def test_a_characterisation_gives_the_terminals_numbers_its_report_and_a_comparison(in_a_terminal, serve, visit):
    bench, first = in_a_terminal
    station, address = serve(bench)
    page = visit(address)
    expect(page.locator(".badge", has_text="Ready")).to_have_count(6)
    assert "key" not in page.url
    go(page, "Characterise")
    page.get_by_label("Quick sweep").check()
    page.get_by_label("Largest mean ΔE").fill("two")
    press(page, "Start")
    expect(page.locator("#problem-tolerance")).to_have_text("'two' is not a number above zero.")
    expect(page.get_by_label("Largest mean ΔE")).to_have_value("two")
    assert fits(page)
    page.get_by_label("Largest mean ΔE").fill("2,5")
    page.keyboard.press("Enter")
    expect(page.locator("#curves polyline").first).to_be_attached()
    expect(page.locator("#outcome .verdict h1")).to_have_text("Pass")
    assert page.locator("#outcome .command code").inner_text().endswith("--quick --tolerance 2.5")

    second = load_session(station.shelf.place("new"))
    assert second.validation.to_json() == first.validation.to_json()
    assert np.array_equal(second.sensitivity.curves.values, first.sensitivity.curves.values)
    go(page, "Report and files")
    expect(page.get_by_role("heading", name="Sensitivities", exact=True)).to_be_visible()
    assert fits(page)
    with page.expect_download() as download:
        go(page, "profile.icc")
    assert download.value.path().read_bytes() == (second.folder / "profile.icc").read_bytes()

    shutil.copytree(first.folder, station.shelf.folder / "a & b")
    go(page, "Results")
    for name in ("new", "a & b"):
        page.get_by_label(f"Compare {name}").check()
    press(page, "Compare those ticked")
    expect(page.locator(".result")).to_contain_text("a & b")
    assert fits(page)


def test_a_validation_by_hand_with_one_wrong_file(in_a_terminal, serve, visit, tmp_path):
    simulated, first = in_a_terminal
    device = build_simulator(load_bench(simulated), 999).device
    shutil.copytree(first.folder, tmp_path / "lab" / "new")
    (bench := tmp_path / "hand.toml").write_text('[camera]\ndriver = "manual"\n[chart]\nwhite_reflectance = 0.99\n')
    page = visit(serve(bench)[1].replace("/?", "/run?do=validate&"))
    page.get_by_label("Frames to average").fill("2")
    page.get_by_label("Largest mean ΔE").fill("3")
    press(page, "Start")
    number, refusals = 1, []
    while True:
        prompt = page.locator(f"#prompt form:has([name=number][value='{number}'])")
        expect(prompt.or_(page.locator("#outcome .row"))).to_be_visible()
        if not prompt.count():
            break
        expect(page).to_have_title(re.compile("Your turn"))
        text = prompt.inner_text()
        refusals += prompt.locator(".notice").all_inner_texts()
        if mark := re.search(r"time to (\S+) s", text):
            device("camera").set_exposure(usual_times("third")[mark[1]])
        if target := re.search(r"Cap the camera|put the (?:plain )?(white|chart)", text):
            is_wrong = target[1] is None and not refusals
            device("stage").present("white" if is_wrong else target[1] or "dark")
        count = int(re.search(r"Take (a|\d+) raw", text)[1].replace("a", "1"))
        assert fits(page)
        drop(page, "main", [device("camera").capture(tmp_path).path for _ in range(count)])
        number += 1
    assert len(refusals) == 1
    assert re.fullmatch(r"[^/\\]+ shows light, but a dark frame is needed: cap the lens\.", refusals[0])
    expect(page.locator("#outcome .verdict h1")).to_have_text("Pass")
    assert load_session(tmp_path / "lab" / "new").validation.tolerance == 3


def test_stop_reload_and_resume_from_either_tab_or_the_terminal(serve, visit, write_bench, cli, query, monkeypatch):
    bench = write_bench()
    text = bench.read_text(encoding="utf-8")
    bench.write_text(re.sub(r'(\[stage\]\n#.*\ndriver = )"simulated"', r'\1"manual"', text), encoding="utf-8")
    station, address = serve(bench)
    page = visit(address.replace("/?", "/run?do=flat&"))
    press(page, "Start")
    expect(page.locator("#prompt")).to_contain_text("plain white")
    page.keyboard.press("Enter")
    expect(page.locator("#prompt")).to_contain_text("Cap the camera")
    expect(page.locator("#frame")).to_have_js_property("naturalWidth", 192)
    page.close()

    page = visit(address.replace("/?", "/run?"))
    expect(page.locator("#prompt")).to_contain_text("Cap the camera")
    press(page, "Stop")
    expect(page.locator("#outcome")).to_contain_text("Stopped.")
    page.reload()
    press(page, "Resume")
    expect(page.locator("#prompt")).to_contain_text("Cap the camera")
    command = shlex.split(page.locator("#outcome .command code").inner_text())
    press(page, "Stop")
    expect(page.locator("#outcome")).to_contain_text("Stopped.")

    # The simulated camera sees no cap that a person puts on, so the darks show the white: only the run is of interest.
    monkeypatch.setattr("sys.stdin.readline", lambda: "\n")
    cli(*command[1:])
    session = station.shelf.place("new")
    assert query(session, "SELECT run_id, block FROM blockdone") == [(1, "Flats of the white"), (1, "Darks")]


def test_a_device_that_fails_is_explained_and_the_run_goes_on_once_it_is_mended(serve, visit, write_bench, tmp_path):
    bench = write_bench(effects={"camera_fails_after": 3})
    page = visit(serve(bench)[1].replace("/?", "/run?do=flat&"))
    press(page, "Start")
    expect(page.locator("#outcome")).to_contain_text("A device failed.")
    expect(page).to_have_title(re.compile("Fault"))

    unplugged = f'[wheel]\ndriver = "fw102c"\nport = "{(tmp_path / "unplugged").as_posix()}"'
    text = write_bench().read_text(encoding="utf-8")
    bench.write_text(text.replace('[wheel]\ndriver = "simulated"', unplugged), encoding="utf-8")
    press(page, "Check the devices")
    expect(page.locator(".card.fail")).to_contain_text("unplugged")
    assert fits(page)

    write_bench()
    go(page, "Run")
    press(page, "Resume")
    expect(page.locator("#outcome .result")).to_contain_text("Darks and flats")


def test_a_lot_is_dropped_on_a_specification(serve, visit, tmp_path):
    specification = tmp_path / "uv.toml"
    specification.write_text('part = "<b>UV</b>"\n[[limit]]\nkind = "cut-on"\nmin_nm = 403\nmax_nm = 409\n')
    wavelength_nm = np.arange(350.0, 701)
    scans = [tmp_path / "good.csv", tmp_path / "late.csv"]
    for path, edge_nm in zip(scans, (406, 415), strict=True):
        curve = 0.95 / (1 + np.exp((edge_nm - wavelength_nm) / 2))
        calib.write_spectra(calib.Spectra(wavelength_nm, curve, ("T",), "transmittance"), path)
    page = visit(serve()[1])
    expect(page.get_by_role("button", name="Run the simulated scanner")).to_be_visible()
    go(page, "Results")
    drop(page, ".drop:has([name=scans])", scans)
    press(page, "Judge the lot")
    expect(page.locator("#problem-design")).to_have_text("This is needed.")
    drop(page, ".drop:has([name=design-file])", [specification])
    press(page, "Judge the lot")
    expect(page.locator("#outcome")).to_contain_text("<b>UV</b>")
    expect(page.locator("#outcome tr", has_text="good").first).to_contain_text("pass")
    expect(page.locator("#outcome tr", has_text="late").first).to_contain_text("fail")
    assert fits(page)
    go(page, "Report and files")
    expect(page.get_by_role("link", name="lot.xlsx")).to_be_visible()


def test_a_corner_that_is_dragged_or_nudged_goes_into_the_next_run(serve, visit, tmp_path):
    (bench := tmp_path / "bench.toml").write_text(BenchTemplate.of("camera").text(), encoding="utf-8")
    station, address = serve(bench)
    page = visit(address.replace("/?", "/aim?"))
    press(page, "Look")
    ring = page.get_by_role("button", name="Corner 1")
    ring.hover()
    x, y = map(int, station.view.corners.split()[0].split(","))
    box = ring.bounding_box()
    with page.expect_response("**/corners"):
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2 + 5, box["y"] + box["height"] / 2)
        page.mouse.up()
    with page.expect_response("**/corners"):
        ring.press("ArrowDown")
    assert np.array(station.corners.split()[0].split(","), int) == pytest.approx([x + 5, y + 1], abs=1.1)
    assert fits(page)
    go(page, "Run")
    expect(page.get_by_label("Chart's corners")).to_have_value(station.corners)


def test_a_scan_that_is_resumed_keeps_its_options(serve, visit, write_bench):
    station, address = serve(write_bench(effects={"camera_fails_after": 6}))
    page = visit(address.replace("/?", "/run?do=scan&"))
    page.get_by_label("The object's name").fill("map 12")
    page.get_by_label("Colour space").select_option("lab")
    page.get_by_label("Fit the colours to the chart").check()
    press(page, "Start")
    expect(page.locator("#outcome")).to_contain_text("A device failed.")
    write_bench()
    press(page, "Resume")
    expect(page.locator(".photographs img")).to_be_visible()
    assert fits(page)
    with tifffile.TiffFile(station.shelf.place("new") / "images" / "map 12.tif") as image:
        assert "LAB" in image.pages[0].photometric.name
