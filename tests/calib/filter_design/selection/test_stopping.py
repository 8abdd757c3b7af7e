"""Searches that end before their proof, and searches for several sizes."""

import json
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from calib import CalibWarning, ExposureBudget, select_filters
from calib.filter_design.selection.counts import sweep_counts
from calib.watching import watch


def test_a_search_out_of_time_gives_sets_and_a_bound_that_the_proof_bears_out(monkeypatch):
    monkeypatch.setattr("designs.search.branching._STEP_S", 1e-4)
    options = {"count": 7, "merit": "mse", "budget": ExposureBudget(1e6), "viewing": ["D65", "A"], "top": 2}
    hurried, proved = select_filters("lee", time_limit=0, **options), select_filters("lee", **options)
    assert (hurried.proved, hurried.stopped, proved.proved, proved.bound) == (False, True, True, None)
    assert proved.best[0].mse / 2 < hurried.bound < proved.best[0].mse <= hurried.best[0].mse * (1 + 1e-9)
    assert "NOT PROVED" in hurried._repr_html_()


@pytest.mark.parametrize(("merit", "bound"), [("vora", 1), ("delta-e", 0)])
@pytest.mark.filterwarnings("ignore:The best set")
def test_a_search_of_years_can_be_told_to_stop(merit, bound):
    stop = threading.Event()
    stop.set()
    with watch(stop=stop):
        found = select_filters("lee", count=12, merit=merit, force=True, top=2)
    assert (found.proved, found.bound, len(found.best)) == (False, bound, 2)
    assert found.best[0].vora > 0.995


@pytest.mark.skipif(sys.platform == "win32", reason="Needs a pseudo-terminal.")
def test_ctrl_c_in_a_terminal_gives_the_best_so_far(tmp_path):
    ours, theirs = os.openpty()
    options = "select --catalogue lee --count 9 --merit mse --budget-e 1e9 --viewing D65 --viewing A --top 1 --force"
    command = [sys.executable, "-m", "calib", *options.split(), "--json", "--save", tmp_path / "d.json"]
    with subprocess.Popen(command, stdin=theirs, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert any(line.startswith((b"Finding", b"Searching")) for line in process.stderr)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=120)[0])
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert (process.returncode, result["proved"]) == (0, False)
    assert 0 < result["bound"] < result["best"][0]["mse"]
    assert (tmp_path / "d.json").exists()


def test_a_shortlist_is_no_proof(gels):
    short, whole = (select_filters(gels, count=3, merit="delta-e", top=1, shortlist=n) for n in (55, 56))
    assert (short.proved, short.stopped, short.bound, whole.proved) == (False, False, 0, True)


def test_a_range_gives_the_best_of_each_size(cli, gels_csv, tmp_path):
    command = ["select", "--catalogue", gels_csv, "--merit", "mse", "--top", 1]
    result = cli(*command, "--count", "3-5", "--json", "--plot", tmp_path / "p.svg").json
    assert [(each["count"], each["subsets"]) for each in result["counts"]] == [(3, 56), (4, 70), (5, 56)]
    assert result["best"][1] == cli(*command, "--count", 4, "--json").json["best"][0]
    assert (tmp_path / "p.svg").exists()
    assert "Proved best: the sets of 3, 4." in cli(*command, "--count", "3-4").out
    for wrong in (["5-3"], ["three"], ["0-2"], ["3-4", "--save", tmp_path / "d.json"]):
        assert cli(*command, "--count", *wrong).status == 2


def test_a_size_that_cannot_be_bought_is_left_out(gels):
    with pytest.warns(CalibWarning, match="No set of 4 is within"):
        found = sweep_counts(select_filters, gels, counts=[3, 4], prices={"G*": 1}, max_cost=3, time_limit=60, top=1)
    assert list(found.selections) == [3]


def test_repeated_sensors_multiply(cli, gels, gels_csv):
    command = ["select", "--catalogue", gels_csv, "--count", 3, "--top", 1, "--grid", "400:700:10", "--json"]
    both = cli(*command, "--sensor", f"{gels_csv}#G3", "--sensor", f"{gels_csv}#G7").json["best"][0]
    product = replace(gels, values=gels.values[:, 3] * gels.values[:, 7], names=("product",), quantity="sensitivity")
    expected = select_filters(gels, count=3, sensor=product, top=1, grid="400:700:10").best[0]
    assert (tuple(both["filters"]), both["vora"]) == (expected.filters, pytest.approx(expected.vora))
