"""A camera or scanner that another program drives."""

import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.cameras.dial import DialCamera, DialOptions
from drivers.cameras.shutter import Steps
from drivers.errors import DeviceError, DriverInputError
from drivers.prompts import Operator
from drivers.protocols import Capture, Identity
from drivers.registry import Context, Driver
from drivers.surroundings import locate

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_EXPOSURE_NAMES = ("exposure_s", "exposure_ms", "exposure_us", "shutter")
_LAST_WORDS = 400


class CommandOptions(DialOptions):
    command: tuple[str, ...] = Field(min_length=1)
    suffix: str = Field(".tif", pattern=r"^\.\w+$")
    shutter_steps: Steps | Literal["exact"] = "exact"
    timeout_s: float = Field(300.0, gt=0, le=86_400)
    model: str = ""
    serial: str = ""

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError('expected a list of arguments, such as ["grab", "--out", "{output}"]; no shell is used')
        return command

    @model_validator(mode="after")
    def _placeholders_are_known(self) -> Self:
        known = ("output", *_EXPOSURE_NAMES)
        if unknown := sorted(self.placeholders() - set(known)):
            raise ValueError(f"command has {{{unknown[0]}}}; expected {', '.join(f'{{{name}}}' for name in known)}")
        if self.placeholders().isdisjoint(_EXPOSURE_NAMES) and "exposure_range_s" not in self.model_fields_set:
            raise ValueError(
                "command sets no exposure time; put {exposure_s} in it, or for a fixed exposure "
                "give its time twice, as in exposure_range_s = [1, 1]"
            )
        return self

    def placeholders(self) -> set[str]:
        return {name for argument in self.command for name in _PLACEHOLDER.findall(argument)}


class CommandCamera(DialCamera):
    def __init__(self, options: CommandOptions, context: Context) -> None:
        name = options.command[0]
        super().__init__(options, Operator(f"The command camera {name}", context))
        self._options = options
        self._folder = context.folder
        self._sets_exposure = not options.placeholders().isdisjoint(_EXPOSURE_NAMES)
        is_path = "/" in name or "\\" in name
        program = shutil.which(locate(context.folder, name).absolute() if is_path else name)
        if program is None:
            raise DeviceError(
                f"{self._operator.device} cannot be run: there is no such program, or it is not executable. "
                "Install it, or give its path in the bench file, as in ./grab for one beside that file."
            )
        self._program = str(Path(program).absolute())

    def identity(self) -> Identity:
        options = self._options
        return Identity("command", options.model or Path(self._program).name, options.serial, port=self._program)

    def _dial(self, mark: str) -> None:
        if not self._sets_exposure:
            super()._dial(mark)

    def capture(self, folder: Path) -> Capture:
        path = folder.absolute() / f"frame-{secrets.token_hex(4)}{self._options.suffix}"
        values = {"output": str(path)}
        if self._sets_exposure:
            if self._exposure_s is None:
                raise DriverInputError(f"{self._operator.device} needs an exposure time before it can capture.")
            values["shutter"] = str(self._mark)
            for unit, per_second, decimals in (("s", 1, 6), ("ms", 1e3, 3), ("us", 1e6, 0)):
                values[f"exposure_{unit}"] = f"{self._exposure_s * per_second:#.{decimals}f}".rstrip("0").rstrip(".")
        arguments = [_PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in self._options.command[1:]]
        try:
            self._run(arguments, path)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        # A program may round the time that it is given, so that the file knows best.
        exposure_s = self._exposure_s if self._marks else None
        return Capture(path, exposure_s, {"shutter": self._mark, "command": " ".join(self._options.command)})

    def _run(self, arguments: list[str], path: Path) -> None:
        with ExitStack() as stack:
            log = stack.enter_context(tempfile.TemporaryFile())
            output = log if "output" in self._options.placeholders() else stack.enter_context(path.open("wb"))
            status = self._wait(arguments, output, log)
            if status == 0 and path.is_file() and path.stat().st_size:
                return
            log.seek(max(log.seek(0, os.SEEK_END) - _LAST_WORDS, 0))
            said = " ".join(log.read().decode(errors="replace").split())
        problem = (
            f"did not finish within {self._options.timeout_s:g} s (timeout_s), and was stopped"
            if status is None
            else f"failed with status {status}"
            if status
            else "wrote no image"
        )
        raise DeviceError(
            f"{self._operator.device} {problem}{f', saying {said!r}' if said else ''}. "
            "Run the command by hand, and check that it saves an image to {output}, or else to standard output."
        )

    def _wait(self, arguments: list[str], output: IO[bytes], log: IO[bytes]) -> int | None:
        """The program's exit status, or None if it ran out of time. Either way, or after Ctrl-C, it has ended."""
        try:
            process = subprocess.Popen(
                [self._program, *arguments],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"{self._operator.device} cannot be run ({error}). For a script, put its interpreter first in command."
            ) from error
        try:
            return process.wait(self._options.timeout_s)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                _stop(process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End a program with those that it started, first giving it time to release its device."""
    if sys.platform != "win32":
        with suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(2.0)
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


COMMAND = Driver("camera", "command", "Runs your program for each frame", CommandOptions, CommandCamera)
