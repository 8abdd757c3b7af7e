"""Writing the report."""

from pathlib import Path

from calib.files.atomic import require_free, write_atomic
from calib.files.page import render_page
from calib.report.sections import read_report


def write_report(session: Path | str, *, out: Path | str | None = None, overwrite: bool = False) -> Path:
    """Write a session's report as one HTML file, from the folder alone. By default it renews its `report.html`."""
    require_free(out, overwrite=overwrite)
    title, blocks, simulated = read_report(session)
    path = Path(session) / "report.html" if out is None else Path(out)
    write_atomic(path, render_page(title, blocks, simulated=simulated), overwrite=overwrite or out is None)
    return path
