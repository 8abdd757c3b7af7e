"""A camera whose own software saves its frames in a folder."""

from contextlib import suppress
from pathlib import Path, PureWindowsPath

from pydantic import Field, field_validator

from drivers.cameras.dial import DialCamera, DialOptions
from drivers.errors import DeviceError, DriverInputError
from drivers.frames.read import IMAGE_SUFFIXES, read_frame
from drivers.prompts import Prompter
from drivers.protocols import Capture, Identity
from drivers.registry import Context, Driver
from drivers.surroundings import locate

_POLL_S = 0.1
_MEASURABLE = IMAGE_SUFFIXES - {".jpg", ".jpeg"}
_Stamp = tuple[int, int]


def is_measurable(path: Path) -> bool:
    """Whether a file is named as an image other than a camera's JPEG preview."""
    return path.suffix.lower() in _MEASURABLE


class FolderOptions(DialOptions):
    path: str = Field(min_length=1)
    pattern: str = Field("*", min_length=1)
    settle_s: float = Field(1.0, ge=0)
    timeout_s: float = Field(300.0, gt=0)
    model: str = "watched folder"
    serial: str = ""

    @field_validator("pattern")
    @classmethod
    def _is_a_glob(cls, pattern: str) -> str:
        parts = PureWindowsPath(pattern).parts
        if PureWindowsPath(pattern).anchor or not parts or any("**" in part and part != "**" for part in parts):
            raise ValueError('expected a pattern within the folder, such as "*.CR3" or "**/*.tif"')
        return "/".join(parts)


class WatchedFolder(DialCamera):
    def __init__(self, options: FolderOptions, context: Context) -> None:
        self._watched = locate(context.folder, options.path).absolute()
        super().__init__(options, Prompter(f"The folder camera on {self._watched}", context))
        self._options = options
        self._context = context
        self._accounted_for = self._look()

    def identity(self) -> Identity:
        return Identity("folder", self._options.model, self._options.serial, port=str(self._watched))

    def capture(self, folder: Path) -> Capture:
        return self.capture_burst(folder, 1)[0]

    def capture_burst(self, folder: Path, count: int) -> list[Capture]:
        """Wait for files that appear or are rewritten from now on, stop changing, and can be decoded."""
        clock, options = self._context.clock, self._options
        before = self._look()
        # These came unasked, and may still be growing: they show an earlier scene.
        strays = {path for path, stamp in before.items() if self._accounted_for.get(path) != stamp}
        task = "a frame: waiting for it" if count == 1 else f"{count} frames: waiting for them"
        self._context.tell(f"Take {task} in {self._watched}.")
        first_seen_s: dict[tuple[Path, _Stamp], float] = {}
        refused: dict[tuple[Path, _Stamp], str] = {}
        taken: list[Path] = []
        deadline_s = clock.now_s() + options.timeout_s
        while (now_s := clock.now_s()) <= deadline_s:
            files = self._look()
            for path, stamp in files.items():
                if path in strays or path in taken or before.get(path) == stamp or (path, stamp) in refused:
                    continue
                if now_s - first_seen_s.setdefault((path, stamp), now_s) >= options.settle_s:
                    try:
                        read_frame(path)
                    except DriverInputError as error:
                        refused[path, stamp] = f" {error}"
                        continue
                    taken.append(path)
                    deadline_s = now_s + options.timeout_s
                    if len(taken) == count:
                        self._accounted_for = files
                        return [Capture(path, self._exposure_s, {"shutter": self._mark}) for path in taken]
                    self._context.tell(f"{len(taken)} of {count}: {path.name}")
            clock.sleep(_POLL_S)
        self._accounted_for = self._look()
        raise DeviceError(
            f"{self._operator.device} got no complete new frame within {options.timeout_s:g} s."
            f"{next(reversed(refused.values()), '')} Check that raw, TIFF or PNG files that match "
            f"{options.pattern!r} are saved there, each under a new name (JPEG files are ignored), or raise timeout_s."
        )

    def accept(self) -> None:
        """A frame that was waited for is never offered again, whether or not it was used."""

    def _look(self) -> dict[Path, _Stamp]:
        if not self._watched.is_dir():
            raise DeviceError(
                f"{self._operator.device} finds no such folder. Create or mount it, or correct path in the bench file."
            )
        files = {}
        for path in sorted(self._watched.glob(self._options.pattern)):
            if is_measurable(path) and not path.name.startswith((".", "~")):
                with suppress(OSError):  # Renamed since it was listed.
                    status = path.stat()
                    files[path] = (status.st_size, status.st_mtime_ns)
        return files


FOLDER = Driver("camera", "folder", "Waits for each frame to appear in a folder", FolderOptions, WatchedFolder)
