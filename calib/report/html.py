"""Writing the report."""

from pathlib import Path

from calib.files.atomic import require_free, write_atomic
from calib.files.earlier import keep_earlier
from calib.files.page import render_page
from calib.report.sections import read_report

_CAN_BE_SIGNED = b"<h2>Approval</h2>"


def write_report(session: Path | str, *, out: Path | str | None = None, overwrite: bool = False) -> Path:
    """Write a session's report as one HTML file, from the folder alone. By default it renews its `report.html`.

    If that had a verdict to sign, it is kept in the session's folder `earlier`.
    """
    require_free(out, overwrite=overwrite)
    title, blocks, simulated = read_report(session)
    path = Path(session) / "report.html" if out is None else Path(out)
    page = render_page(title, blocks, simulated=simulated).encode()
    if out is None and path.is_file() and _CAN_BE_SIGNED in (before := path.read_bytes()) and before != page:
        keep_earlier(path)
    write_atomic(path, page, overwrite=overwrite or out is None)
    return path
