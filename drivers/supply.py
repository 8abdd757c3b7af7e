"""Files that the operator names: one, several, a folder or a pattern."""

import glob
import hashlib
import os
import re
import shlex
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from drivers.prompts import Prompter
from drivers.registry import Context
from drivers.surroundings import locate

_CLOCK_SLACK_S = 2.0  # A memory card's file system keeps time no better.
T = TypeVar("T")


class Supply:
    """Asks for files that are new. One given twice would pass for a second reading with no noise.

    Args:
        is_wanted: Which of a folder's or a pattern's files count.
        takes_newest: Whether surplus new files may be passed over. Not where each file has its place in an order.
    """

    def __init__(
        self, operator: Prompter, context: Context, is_wanted: Callable[[Path], bool], *, takes_newest: bool
    ) -> None:
        self._operator, self._context = operator, context
        self._is_wanted, self._takes_newest = is_wanted, takes_newest
        self._accepted: set[bytes] = set()
        self._offered: set[bytes] = set()
        self._spent: set[tuple[Path, int]] = set()
        self._matched: set[tuple[Path, int]] = set()
        self._place = ""
        self._since_s: float | None = None

    def request(self, task: str, count: int, read: Callable[[Path], T]) -> list[T]:
        """Ask until there are `count` files that `read` takes. They count as used once `accept` is called."""
        self._since_s = self._since_s or time.time() - _CLOCK_SLACK_S

        def understand(answer: str) -> list[T]:
            self._matched = set()
            paths = self._named(answer or self._place, count)
            digests = [self._digest(path) for path in paths]
            for path, digest in zip(paths, digests, strict=True):
                if digest in self._accepted or digests.count(digest) > 1:
                    raise ValueError(f"{path} holds a reading that was already supplied; a new one is needed")
            results = [read(path) for path in paths]
            self._offered = set(digests)
            if self._matched:
                self._context.tell(f"Read {', '.join(path.name for path in paths)}.")
            return results

        files = "file or folder" if count == 1 else "folder, a pattern such as IMG_*, or the files"
        if self._place:
            question = f"{task}.\nPress Enter to look in {self._place}, or name another {files}:"
        else:
            question = f"{task}.\nName the {files}:"
        return self._operator.request(question, understand)

    def accept(self) -> None:
        """The last files are used, and so is whatever else lay with them: it shows a scene that is over."""
        self._accepted |= self._offered
        self._spent |= self._matched
        self._since_s = None

    def _digest(self, path: Path) -> bytes:
        if not path.stat().st_size:
            raise ValueError(f"{path} is empty")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()

    def _named(self, answer: str, count: int) -> list[Path]:
        if not answer:
            raise ValueError("No file was named")
        if (path := self._existing(answer)) is not None and path.is_dir():
            return self._new(answer, list(path.iterdir()), count)
        paths = [path] if path else self._listed(answer)
        if paths is None:
            if not glob.has_magic(answer):
                raise ValueError(f"There is no file {answer}")
            return self._new(answer, self._matches(answer), count)
        if len(paths) != count:
            raise ValueError(f"That is {_files(len(paths))}, but this step takes {count}")
        return paths

    def _existing(self, answer: str) -> Path | None:
        """What is meant by a typed path, or by one dragged in, which terminals quote or escape."""
        for spelling in _spellings(answer):
            for path in (locate(Path.cwd(), spelling), locate(self._context.folder, spelling)):
                if spelling and os.path.exists(path):  # noqa: PTH110 (This never raises.)
                    return path
        return None

    def _listed(self, answer: str) -> list[Path] | None:
        """Several files, as dragged in together."""
        for posix in (True, False):
            with suppress(ValueError):
                paths = [self._existing(word) for word in shlex.split(answer, posix=posix)]
                if paths and all(path and path.is_file() for path in paths):
                    return [path for path in paths if path]
        return None

    def _matches(self, answer: str) -> list[Path]:
        for spelling in _spellings(answer):
            pattern = os.path.expanduser(spelling)  # noqa: PTH111
            for folder in (Path.cwd(), self._context.folder):
                if found := glob.glob(pattern, root_dir=folder, recursive=True):  # noqa: PTH207
                    return [folder / name for name in found]
        return []

    def _new(self, place: str, paths: list[Path], count: int) -> list[Path]:
        """The unused files of a folder or a pattern, oldest first. If there are too many, those saved just now."""
        self._place = place
        stats = {
            path.absolute(): path.stat()
            for path in paths
            if path.is_file() and not path.name.startswith((".", "~")) and self._is_wanted(path)
        }
        self._matched = {(path, status.st_mtime_ns) for path, status in stats.items()}
        fresh = sorted(self._matched - self._spent, key=lambda file: (file[1], _in_natural_order(file[0])))
        unused = [path for path, _ in fresh]
        recent = [path for path in unused if max(stats[path].st_mtime, stats[path].st_ctime) >= (self._since_s or 0)]
        found = recent or unused
        if len(found) == count or (len(recent) > count and self._takes_newest):
            return found[-count:]
        raise ValueError(f"{place} has {_files(len(found), 'new ')}, but this step takes {count}")


def _spellings(answer: str) -> tuple[str, ...]:
    return answer, answer.strip("'\""), re.sub(r"\\(.)", r"\1", answer)


def _in_natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), str(path))


def _files(count: int, kind: str = "") -> str:
    return f"{count or 'no'} {kind}file{'s' * (count != 1)}"
