"""Asking the person at the bench."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.registry import Context
from drivers.surroundings import locate

ATTEMPTS = 5
T = TypeVar("T")


class Operator:
    """Gives instructions on behalf of one device, and asks again after an answer that cannot be used."""

    def __init__(self, device: str, context: Context) -> None:
        self.device = device
        self._context = context
        self._supplied: set[bytes] = set()

    def instruct(self, instruction: str) -> None:
        self._ask(f"{instruction}, then press Enter.")

    def request(self, question: str, understand: Callable[[str], T]) -> T:
        """Ask until `understand` takes the answer. It refuses one by raising `ValueError` or `OSError`."""
        objection = ""
        for _ in range(ATTEMPTS):
            answer = self._ask(f"{objection} {question}".lstrip())
            try:
                return understand(answer)
            except (ValueError, OSError) as error:
                objection = f"{str(error).rstrip('.')}."
        raise DeviceError(
            f"{self.device} got no usable answer in {ATTEMPTS} tries. {objection} Put that right and run again."
        )

    def request_file(self, question: str, read: Callable[[Path], T]) -> T:
        """Ask for a new file. One already supplied is refused: it would pass for a second, noise-free reading."""

        def understand(answer: str) -> T:
            path = self._locate(answer)
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").digest()
            if digest in self._supplied:
                raise ValueError(f"{path} holds a reading that was already supplied; a new one is needed")
            result = read(path)
            self._supplied.add(digest)
            return result

        return self.request(question, understand)

    def _locate(self, answer: str) -> Path:
        """The file meant by a typed path, or by one dragged in, which terminals quote or escape."""
        if not answer:
            raise ValueError("No file was named")
        for spelling in (answer, answer.strip("'\""), re.sub(r"\\(.)", r"\1", answer)):
            for path in (locate(Path.cwd(), spelling), locate(self._context.folder, spelling)):
                if path.is_file():
                    if not path.stat().st_size:
                        raise ValueError(f"{path} is empty")
                    return path
        raise ValueError(f"There is no file {answer}")

    def _ask(self, text: str) -> str:
        try:
            return self._context.ask(text).strip()
        except EOFError:
            raise DeviceError(
                f"{self.device} needs an operator, but the input has ended. Run the command in a terminal."
            ) from None
