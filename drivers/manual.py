"""A stand-in for each kind of device, worked by hand. None asks for a state that it is already in."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from drivers.cameras.dial import DialCamera, DialOptions
from drivers.cameras.folder import is_measurable
from drivers.errors import DriverInputError
from drivers.frames.read import IMAGE_SUFFIXES, read_frame
from drivers.limits import RangeNm, require_slot, require_within
from drivers.prompts import Prompter
from drivers.protocols import Capture, Identity, SpectrumReading, Target
from drivers.registry import Context, Driver, Options
from drivers.supply import Supply

_STAGING: dict[Target, str] = {
    "dark": "Cap the camera's lens",
    "white": "Uncap the lens, and put the plain white before camera and radiometer so that it fills the frame",
    "chart": "Uncap the lens, and put the chart before the camera, where the plain white goes",
    "monochromator": "Uncap the lens, and aim camera and radiometer at the monochromator's exit port",
    "object": "Uncap the lens, and put the object to be scanned where the plain white goes",
}
_LARGEST_MISS_NM = 5.0
_NO_SPECTRA = IMAGE_SUFFIXES | {".toml", ".xmp", ".db", ".ini"}


class ManualOptions(Options):
    """What to record as the device's identity, since it cannot be asked."""

    model: str = "worked by hand"
    serial: str = ""


class _Manual:
    def __init__(self, kind: str, options: ManualOptions, context: Context) -> None:
        self._identity = Identity("manual", options.model, options.serial)
        self._operator = Prompter(f"The manual {kind}", context)

    def identity(self) -> Identity:
        return self._identity

    def close(self) -> None:
        """Nothing is held open, and a prompt would hold up the exit after Ctrl-C."""


class ManualCameraOptions(ManualOptions, DialOptions):
    pass


class ManualCamera(_Manual, DialCamera):
    def __init__(self, options: ManualCameraOptions, context: Context) -> None:
        _Manual.__init__(self, "camera", options, context)
        DialCamera.__init__(self, options, self._operator)
        self._supply = Supply(self._operator, context, is_measurable, takes_newest=True)

    def capture(self, folder: Path) -> Capture:
        (capture,) = self.capture_burst(folder, 1)
        self.accept()
        return capture

    def capture_burst(self, folder: Path, count: int) -> list[Capture]:
        paths = self._supply.request(self._shooting(count), count, lambda path: read_frame(path).path)
        return [Capture(path, self._exposure_s, {"shutter": self._mark}) for path in paths]

    def accept(self) -> None:
        self._supply.accept()


class ManualRadiometer(_Manual):
    def __init__(self, options: ManualOptions, context: Context) -> None:
        super().__init__("radiometer", options, context)
        self._read_spectrum = context.read_spectrum
        self._supply = Supply(
            self._operator, context, lambda path: path.suffix.lower() not in _NO_SPECTRA, takes_newest=False
        )

    def measure(self) -> SpectrumReading:
        (reading,) = self.measure_series(1)
        self.accept()
        return reading

    def measure_series(self, count: int) -> list[SpectrumReading]:
        task = "Measure the spectrum, save it" if count == 1 else f"Measure {count} spectra, save each"
        return self._supply.request(f"{task} in absolute units (not normalised)", count, self._read)

    def accept(self) -> None:
        self._supply.accept()

    def _read(self, path: Path) -> SpectrumReading:
        reading = self._read_spectrum(path)
        return replace(reading, settings={**reading.settings, "file": path.name})


class ManualWheel(_Manual):
    def __init__(self, options: ManualOptions, context: Context) -> None:
        super().__init__("wheel", options, context)
        if not context.slots:
            raise DriverInputError('The manual wheel needs the names of its filters, as in slots = ["open", "W47"].')
        self._slots = context.slots
        self._slot: int | None = None

    def slot_count(self) -> int:
        return len(self._slots)

    def position(self) -> int:
        if self._slot is None:
            choices = ", ".join(f"{slot} {name}" for slot, name in enumerate(self._slots, 1))
            self._slot = self._operator.request(f"Which filter is in the beam ({choices})?", self._understand)
        return self._slot

    def _understand(self, answer: str) -> int:
        for choices in ([str(slot + 1) for slot in range(len(self._slots))], list(self._slots)):
            if answer in choices:
                return choices.index(answer) + 1
        raise ValueError(f"{answer!r} is not one of the slots")

    def move_to(self, slot: int) -> int:
        require_slot(self._operator.device, slot, len(self._slots))
        if slot != self._slot:
            self._slot = None
            name = self._slots[slot - 1]
            self._operator.prepare(
                "Take every filter out of the beam" if name == "open" else f"Put {name} in the beam, on its own"
            )
            self._slot = slot
        return slot


class ManualMonochromatorOptions(ManualOptions):
    range_nm: RangeNm = (380.0, 780.0)


class ManualMonochromator(_Manual):
    def __init__(self, options: ManualMonochromatorOptions, context: Context) -> None:
        super().__init__("monochromator", options, context)
        self._range_nm = options.range_nm
        self._asked_and_reached_nm: tuple[float, float] | None = None
        self._is_open: bool | None = None
        self._tell = context.tell

    def close(self) -> None:
        if self._is_open:
            self._is_open = None
            self._tell("Close the monochromator's shutter.")

    def range_nm(self) -> tuple[float, float]:
        return self._range_nm

    def tune(self, wavelength_nm: float) -> float:
        require_within(self._operator.device, wavelength_nm, self._range_nm, "nm")

        def understand(answer: str) -> float:
            try:
                reached_nm = float(answer.removesuffix("nm").replace(",", ".")) if answer else wavelength_nm
            except ValueError:
                raise ValueError(f"{answer!r} is not a wavelength in nm") from None
            if not abs(reached_nm - wavelength_nm) <= _LARGEST_MISS_NM:
                raise ValueError(f"{answer} is more than {_LARGEST_MISS_NM:g} nm from the wavelength wanted")
            return reached_nm

        if self._asked_and_reached_nm is None or wavelength_nm not in self._asked_and_reached_nm:
            self._asked_and_reached_nm = None
            reached_nm = self._operator.request(
                f"Set the monochromator to {wavelength_nm:g} nm, with the right order-sorting filter, "
                "then press Enter (or type the wavelength that it shows):",
                understand,
            )
            self._asked_and_reached_nm = (wavelength_nm, reached_nm)
        return self._asked_and_reached_nm[1]

    def set_shutter(self, is_open: bool) -> None:
        if is_open != self._is_open:
            self._is_open = None
            self._operator.prepare(f"{'Open' if is_open else 'Close'} the monochromator's shutter")
            self._is_open = is_open


class ManualLampOptions(ManualOptions):
    sources: tuple[Annotated[str, Field(min_length=1)], ...] = Field(("lamp",), min_length=1)

    @field_validator("sources")
    @classmethod
    def _distinct(cls, sources: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(sources)) < len(sources):
            raise ValueError("each source needs its own name")
        return sources


class ManualLamp(_Manual):
    def __init__(self, options: ManualLampOptions, context: Context) -> None:
        super().__init__("lamp", options, context)
        self._sources = options.sources
        self._done: str | None = None

    def sources(self) -> tuple[str, ...]:
        return self._sources

    def switch(self, source: str | None) -> None:
        if source is None:
            instruction = "Switch off or cover every light"
        elif source in self._sources:
            instruction = f"Switch on {source!r} and no other light, and let it settle"
        else:
            raise DriverInputError(f"The manual lamp has no source {source!r}; it has {', '.join(self._sources)}.")
        if instruction != self._done:
            self._done = None
            self._operator.prepare(instruction)
            self._done = instruction


class ManualStage(_Manual):
    def __init__(self, options: ManualOptions, context: Context) -> None:
        super().__init__("stage", options, context)
        self._target: Target | None = None

    def present(self, target: Target) -> None:
        if target not in _STAGING:
            raise DriverInputError(f"The manual stage has no target {target!r}; it has {', '.join(_STAGING)}.")
        if target != self._target:
            self._target = None
            self._operator.prepare(_STAGING[target])
            self._target = target

    def present_patch(self, index: int, instruction: str) -> None:
        self._target = None
        self._operator.prepare(instruction)


CAMERA = Driver("camera", "manual", "You take the frames and name their files", ManualCameraOptions, ManualCamera)
RADIOMETER = Driver("radiometer", "manual", "You save spectra and name their files", ManualOptions, ManualRadiometer)
WHEEL = Driver("wheel", "manual", "You fit each filter", ManualOptions, ManualWheel)
MONOCHROMATOR = Driver(
    "monochromator", "manual", "You set each wavelength", ManualMonochromatorOptions, ManualMonochromator
)
STAGE = Driver("stage", "manual", "You place each target", ManualOptions, ManualStage)
