"""Asking the person at the bench."""

from collections.abc import Callable
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.registry import Context

ATTEMPTS = 5
T = TypeVar("T")


class Prompter:
    """Gives instructions on behalf of one device, and asks again after an answer that cannot be used."""

    def __init__(self, device: str, context: Context) -> None:
        self.device = device
        self._context = context

    def instruct(self, instruction: str) -> None:
        self._ask(f"{instruction}, then press Enter.")

    def prepare(self, instruction: str) -> None:
        """An instruction that need only be followed by the next reading, so that it can share that one's prompt."""
        if self._context.instruct is None:
            self.instruct(instruction)
        else:
            self._context.instruct(self.device, instruction)

    def request(self, question: str, understand: Callable[[str], T]) -> T:
        """Ask until `understand` takes the answer. It refuses one by raising `ValueError` or `OSError`."""
        objection = ""
        for _ in range(ATTEMPTS):
            if objection and self._context.refuse is not None:
                self._context.refuse(objection)
                objection = ""
            answer = self._ask(f"{objection}\n{question}".lstrip())
            try:
                return understand(answer)
            except (ValueError, OSError) as error:
                objection = f"{str(error).rstrip('.')}."
        raise DeviceError(
            f"{self.device} got no usable answer in {ATTEMPTS} tries. {objection} Put that right and run again."
        )

    def _ask(self, text: str) -> str:
        try:
            return self._context.ask(text).strip()
        except EOFError:
            raise DeviceError(
                f"{self.device} needs an operator, but the input has ended. Run the command in a terminal."
            ) from None
