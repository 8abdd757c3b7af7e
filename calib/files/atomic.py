"""Writing a file so that it is either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from calib.errors import InputError


def require_free(*paths: Path | str | None, overwrite: bool = False) -> None:
    """Refuse outputs that are already there. Call it before long work, so that the refusal comes first."""
    given = [Path(path) for path in paths if path is not None]
    for index, path in enumerate(given):
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file to write.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
        if any(path.resolve() == other.resolve() for other in given[:index]):
            raise InputError(f"{path} is named for two outputs; give each its own file.")


@contextmanager
def atomic_path(path: Path | str, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch file with the same ending, which replaces `path` once the block has succeeded.

    Behind a symbolic link, the target is replaced and the link stays.
    """
    path = Path(path)
    require_free(path, overwrite=overwrite)
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_atomic(path: Path | str, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write bytes, or text as UTF-8."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
