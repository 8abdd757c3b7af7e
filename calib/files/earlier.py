"""Keeping a report that is about to be replaced, since someone may have signed it."""

from datetime import datetime
from itertools import count
from pathlib import Path

from calib.files.atomic import write_atomic

EARLIER = "earlier"


def keep_earlier(path: Path) -> Path | None:
    """Copy a file, if it is there, into the folder `earlier` beside it, with the time of its writing in its name."""
    if not path.is_file():
        return None
    content, stamp = path.read_bytes(), datetime.fromtimestamp(path.stat().st_mtime).strftime("%Y-%m-%d-%H%M%S")
    names = (path.parent / EARLIER / f"{path.stem}-{stamp}{f'-{n}' * (n > 1)}{path.suffix}" for n in count(1))
    kept = next(name for name in names if not name.exists() or name.read_bytes() == content)
    write_atomic(kept, content, overwrite=True)
    return kept
