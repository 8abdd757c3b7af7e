import os
import shutil
import threading
from contextlib import ExitStack

import pytest

from calib.console.serve import open_console


@pytest.fixture
def serve(tmp_path):
    """Starts a console on loopback, for the sessions in `tmp_path / "lab"`. Returns its station and its address."""
    with ExitStack() as stack:

        def start(bench=None, session="new"):
            station, address = stack.enter_context(open_console(bench, tmp_path / "lab" / session, 0))
            worker = threading.Thread(target=station.desk.work)
            worker.start()
            stack.callback(worker.join)
            stack.callback(station.desk.close)
            return station, address

        yield start


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a tab. The test fails if a script fails, or if a page asks for anything from elsewhere."""
    context, faults = browser.new_context(viewport={"width": 390, "height": 800}), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda it: it.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(it.url))

    def open_tab(address):
        page = context.new_page()
        page.goto(address)
        return page

    yield open_tab
    context.close()
    assert faults == []
