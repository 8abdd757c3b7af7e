"""A profile's file: what its format can hold, writing it, and what a user must know to apply it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.errors import CalibWarning, InputError
from calib.export.common import UNNAMED, printable
from calib.export.writers.clf import HEADROOM, holds_as_matrix, read_clf, write_clf
from calib.export.writers.cube import read_cube, write_cube
from calib.export.writers.dcp import light_label, read_dcp, write_dcp
from calib.export.writers.icc import read_icc, write_icc
from calib.export.writers.transform import Mapped, Transform
from calib.files.atomic import write_atomic

FORMATS = {".dcp": "dcp", ".icc": "icc", ".icm": "icc", ".clf": "clf", ".cube": "cube"}
_WRITERS = {"icc": write_icc, "clf": write_clf, "cube": write_cube}
_READERS = {"dcp": read_dcp, "icc": read_icc, "clf": read_clf, "cube": read_cube}


def require_three(channels: Sequence[str]) -> None:
    if len(channels) != 3:
        shown = ", ".join(channels[:8]) + ", ..." * (len(channels) > 8)
        raise InputError(
            f"A profile holds exactly 3 channels, but there are {len(channels)}: {shown}. A saved design (.json) holds "
            "a correction of any number, and `calib scan` applies it to give a .tif."
        )


@dataclass(frozen=True)
class ProfileFile:
    path: Path
    format: str
    aces: bool
    tone: str
    overwrite: bool

    def __post_init__(self) -> None:
        if self.aces and self.format not in ("clf", "cube"):
            raise InputError(f"A .{self.format} file cannot give ACES2065-1. With --aces, write .clf or .cube.")
        if self.tone not in ("linear", "converter"):
            raise InputError(f"Unknown --tone {self.tone!r}; use linear or converter.")
        if self.tone != "linear" and self.format != "dcp":
            raise InputError(f"A .{self.format} file is always linear. With --tone converter, write .dcp.")

    def write(
        self, transforms: Sequence[Transform], model: str, conditions: str, simulated: bool
    ) -> tuple[list[Mapped], list[str]]:
        """Returns what the file does under each light, and notes on how to use it."""
        first = transforms[0]
        method = f", {first.light.correction.method}" * first.needs_table  # Converters list profiles by their titles.
        title = printable(f"{'SIMULATED ' * simulated}{model}{conditions}{method}")
        if self.format == "dcp":
            notes = self._camera_notes(transforms, printable(model))
            content = write_dcp(transforms, title, printable(model), linear_tone=self.tone == "linear")
        else:
            content, notes = _WRITERS[self.format](first, title), self._notes(first)
        if (self.format == "dcp" or self.aces) and not all(each.keeps_white or each.needs_table for each in transforms):
            kind = "An ACES transform" if self.aces else "A .dcp"
            notes.insert(0, f"{kind} must take white to white, so it holds the nearest matrix that does.")
        read_back = [_READERS[self.format](content, transform) for transform in transforms]
        write_atomic(self.path, content, overwrite=self.overwrite)
        return read_back, notes

    def _notes(self, transform: Transform) -> list[str]:
        notes = ["It takes linear RGB that is white-balanced, with 1 for the perfect white."]
        if self.format != "icc":
            notes.append(f"It gives {transform.output_name}.")
        if self.format == "cube":
            notes.append("Choose tetrahedral interpolation. Values above 1 are clipped; a .clf keeps such highlights.")
        elif self.format == "clf" and not holds_as_matrix(transform):
            notes.append(f"It holds a table, for values from 0 to {HEADROOM}.")
        elif self.format == "icc" and transform.needs_table:
            notes.append("It holds a table, and a less accurate matrix for programs that read no tables.")
        if not transform.light.correction.follows_exposure:
            notes.append("This correction holds only at that exposure: a darker picture gets other colours.")
        return notes

    def _camera_notes(self, transforms: Sequence[Transform], model: str) -> list[str]:
        for correction in (transform.light.correction for transform in transforms):
            if not correction.follows_exposure:
                raise InputError(
                    f"The {correction.method} correction depends on exposure, which a .dcp cannot know. Write .icc, "
                    ".clf or .cube, or use --correction anchored."
                )
        notes = [light_label(transform) for transform in transforms]
        if transforms[0].needs_table:
            notes.append("It needs its table: in RawTherapee, leave 'Base table' on.")
        if self.tone == "converter":
            notes.append(
                "The converter will add its own tone curve and black point. The error holds only before those."
            )
        else:
            notes.append("Its tone curve is straight, so pictures are accurate but look flat; see --tone converter.")
        if model == UNNAMED:
            warnings.warn(
                "Nothing says which camera this is, so Adobe's programs will not offer the profile. Give --model, "
                "such as 'Canon EOS 40D'.",
                CalibWarning,
                stacklevel=5,
            )
            return notes
        return [*notes, f"Adobe's programs offer it for the camera {model!r} only; --model sets that name."]
