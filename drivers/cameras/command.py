"""A camera or scanner that another program drives."""

import secrets
from contextlib import nullcontext
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.cameras.dial import DialCamera, DialOptions
from drivers.cameras.shutter import Steps
from drivers.errors import DriverInputError
from drivers.program import PLACEHOLDER, Command, Program
from drivers.prompts import Prompter
from drivers.protocols import Capture, Identity
from drivers.registry import Context, Driver

_EXPOSURE_NAMES = ("exposure_s", "exposure_ms", "exposure_us", "shutter")


class CommandOptions(DialOptions):
    command: Command
    suffix: str = Field(".tif", pattern=r"^\.\w+$")
    shutter_steps: Steps | Literal["exact"] = "exact"
    timeout_s: float = Field(300.0, gt=0, le=86_400)
    model: str = ""
    serial: str = ""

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
        return {name for argument in self.command for name in PLACEHOLDER.findall(argument)}


class CommandCamera(DialCamera):
    def __init__(self, options: CommandOptions, context: Context) -> None:
        name = options.command[0]
        super().__init__(options, Prompter(f"The command camera {name}", context))
        self._options = options
        self._sets_exposure = not options.placeholders().isdisjoint(_EXPOSURE_NAMES)
        self._program = Program(self._operator.device, name, context.folder, options.timeout_s)

    def identity(self) -> Identity:
        options, program = self._options, self._program.path
        return Identity("command", options.model or program.name, options.serial, port=str(program))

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
        arguments = [PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in self._options.command[1:]]
        try:
            self._run(arguments, path)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        # A program may round the time that it is given, so that the file knows best.
        exposure_s = self._exposure_s if self._marks else None
        return Capture(path, exposure_s, {"shutter": self._mark, "command": " ".join(self._options.command)})

    def _run(self, arguments: list[str], path: Path) -> None:
        with nullcontext() if "output" in self._options.placeholders() else path.open("wb") as output:
            self._program.run(
                arguments,
                advice="Run the command by hand, and check that it saves an image to {output}, or else to standard "
                "output.",
                output=output,
                shortfall=lambda: "" if path.is_file() and path.stat().st_size else "wrote no image",
            )


COMMAND = Driver("camera", "command", "Runs your program for each frame", CommandOptions, CommandCamera)
