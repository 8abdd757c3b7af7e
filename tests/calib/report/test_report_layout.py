"""The report as a real browser lays it out."""

import os
import runpy
from pathlib import Path

import pytest

import calib
from calib.files.plotting import filter_colour

FAULTS = r"""page => {
    const root = page.documentElement, split = [];
    const texts = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        for (const number of texts.currentNode.data.matchAll(/(?<!\w)\d[\d.,]*\d(?!\w)/g)) {
            const range = page.createRange();
            range.setStart(texts.currentNode, number.index);
            range.setEnd(texts.currentNode, number.index + number[0].length);
            if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) split.push(number[0]);
        }
    }
    const tables = [...page.querySelectorAll("table")];
    const wide = tables.filter(table => table.offsetWidth > table.parentNode.clientWidth + 1);
    return {overflow: root.scrollWidth - root.clientWidth, split, wide: wide.map(table => table.rows[0].innerText),
            tables: tables.length, broken: [...page.images].filter(image => !image.naturalWidth).length};
}"""


def test_the_report_fits_a_phone_and_splits_no_number(camera_demo):
    browser = runpy.run_path(Path(__file__).parents[3] / "scripts" / "draw_readme_picture.py")
    if browser["find_browser"]() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium")
    for found in browser["measure"](camera_demo.report, (390, 1000), FAULTS):
        assert found.pop("tables") >= 6
        assert found == {"overflow": 0, "split": [], "wide": [], "broken": 0}


@pytest.mark.parametrize(("name", "order"), [("W21", "rgb"), ("W25", "r"), ("W58", "g"), ("W47", "b")])
def test_a_filter_is_drawn_in_its_own_colour(name, order):
    gel = calib.load_spectra("wratten")[name]
    levels = dict(zip("rgb", bytes.fromhex(filter_colour(gel.wavelength_nm, gel.values[:, 0])[1:]), strict=True))
    assert "".join(sorted(levels, key=levels.get, reverse=True)).startswith(order)
