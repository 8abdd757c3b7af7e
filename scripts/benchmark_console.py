"""How much longer a characterisation takes from the console, with Chromium watching, than from a terminal.

The simulated bench never waits for a device, so this is the worst case. The two take turns in one process. Its CPU
time includes the server's threads and leaves out the browser; the time on the clock is only fair on an idle computer.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import shutil
import statistics
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from calib.characterisation.run import characterise
from calib.console.serve import open_console
from calib.errors import CalibWarning
from calib.measurement.bench.template import init_bench
from calib.results import load_session


def timed(work: Callable[..., object], *arguments: object, **options: object) -> tuple[float, float]:
    cpu_s, clock_s = time.process_time(), time.perf_counter()
    work(*arguments, **options)
    return time.process_time() - cpu_s, time.perf_counter() - clock_s


def start_and_watch(page: Page) -> None:
    page.get_by_role("button", name="Start").click()
    page.wait_for_selector("#outcome .verdict", timeout=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    ratios = []
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch)
        bench = init_bench(folder / "bench.toml")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        warnings.simplefilter("ignore", CalibWarning)
        characterise(folder / "warm-up", bench=bench)
        for number in range(rounds):
            sessions = [folder / f"{name}-{number}" for name in ("terminal", "console")]
            terminal = timed(characterise, sessions[0], bench=bench)
            with open_console(bench, sessions[1], 0) as (station, address):
                threading.Thread(target=station.desk.work, daemon=True).start()
                page = browser.new_page()
                page.goto(address.replace("/?", "/run?"))
                console = timed(start_and_watch, page)
                page.close()
            first, second = (load_session(session).to_json() | {"folder": None} for session in sessions)
            ratios.append([ours / theirs for ours, theirs in zip(console, terminal, strict=True)])
            print(f"terminal {terminal[0]:.1f} s, console {console[0]:.1f} s of CPU; same results: {first == second}")
    cpu, clock = map(statistics.median, zip(*ratios, strict=True))
    print(f"Console over terminal, median of {rounds}: {cpu:.3f} in CPU time, {clock:.3f} on the clock")


if __name__ == "__main__":
    main()
