"""Writing several files that belong together."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from calib.errors import InputError
from calib.files.atomic import atomic_path, require_free


def require_folder(folder: Path, patterns: Iterable[str], *, overwrite: bool) -> list[Path]:
    """The files of an earlier result in a folder, which are refused without `overwrite`."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; give the name of a folder to write into.")
    earlier = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    require_free(*earlier, overwrite=overwrite)
    return earlier


def write_together(
    files: Mapping[Path, str | bytes],
    *,
    replacing: Iterable[Path] = (),
    overwrite: bool,
    when_ready: Callable[[], object] = lambda: None,
) -> list[Path]:
    """No file takes its name until all are written, so a full disk leaves the earlier ones as they were.

    Args:
        replacing: The files of an earlier result. Those that are not written again are removed.
        when_ready: Called once all are written. If it raises, none takes its name.
    """
    require_free(*files, overwrite=overwrite)
    stale = [path for path in replacing if not any(new.exists() and new.samefile(path) for new in files)]
    with ExitStack() as stack:
        for path, content in files.items():
            scratch = stack.enter_context(atomic_path(path, overwrite=overwrite))
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        when_ready()
    for path in stale:
        path.unlink()
        with suppress(OSError):  # It stays if anything else is in it.
            path.parent.rmdir()
    return list(files)
