"""The conversation with the person at the bench, which all devices share."""

from collections.abc import Iterator
from contextlib import contextmanager

from calib.errors import DeviceError
from calib.watching import KEEP, Prompt, surroundings

_THIS_STEP = ""


class NoOperator(DeviceError):
    """There is nobody to answer."""


class Overruled(Exception):
    """The operator says that a doubted reading is right."""


class Dialogue:
    """Puts all that must be done for one reading into one prompt. `heading` names the step that it belongs to."""

    def __init__(self) -> None:
        self.heading = ""
        self._is_gathering = False
        self._pending: dict[str, str] = {}
        self._shown: dict[str, str] = {}
        self._remark = ""
        self._may_keep = False

    @contextmanager
    def step(self, heading: str = "") -> Iterator[None]:
        """Within this, instructions wait for the next question or `confirm`, which may come in a later step."""
        self.heading, self._is_gathering = heading, True
        try:
            yield
        finally:
            self.heading, self._is_gathering, self._remark, self._may_keep = "", False, "", False
            self._shown.pop(_THIS_STEP, None)

    def instruct(self, device: str, instruction: str) -> None:
        """A device's later instruction replaces one that has not been shown yet."""
        self._pending[device] = instruction
        if not self._is_gathering:
            self.confirm()

    def note(self, instruction: str) -> None:
        """An instruction that holds for this step alone."""
        self.instruct(_THIS_STEP, instruction)

    def confirm(self) -> None:
        """Wait until the operator has done whatever is outstanding."""
        if self._pending or self._remark:
            self.ask("Press Enter when that is done.", wants_text=False)

    def forget(self) -> None:
        """Drop the instructions that have not been shown."""
        self._pending = {}

    def refuse(self, reason: str, *, may_keep: bool) -> None:
        """Have the next prompt say what was wrong, and repeat how every device should be set."""
        self._remark, self._may_keep = reason, may_keep
        self._pending = self._shown | self._pending

    def refuse_answer(self, reason: str) -> None:
        """The same for an answer that a device cannot use. A doubted reading can still be kept."""
        self.refuse(reason, may_keep=self._may_keep)

    def settle(self) -> None:
        """The reading has been accepted, so there is nothing left to keep."""
        self._may_keep = False

    def ask(self, question: str, *, wants_files: bool = False, wants_text: bool = True) -> str:
        around = surroundings.get()
        around.check_stop()
        instructions = tuple(self._pending.values())
        prompt = Prompt(question, self.heading, self._remark, instructions, wants_files, self._may_keep, wants_text)
        self._shown |= self._pending
        self._pending, self._remark = {}, ""
        answer = around.operator.ask(prompt)
        if answer is None:
            around.check_stop()
            raise NoOperator(
                "A manual device needs an operator, but there is no input to read. Run the command in a terminal."
            )
        if self._may_keep and answer.strip().lower() == KEEP:
            raise Overruled
        return answer.strip()

    def tell(self, line: str) -> None:
        surroundings.get().operator.tell(line)
