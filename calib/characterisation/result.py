"""What a characterisation did, and what it left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.files.display import Shown
from calib.files.sections import Block, Fields, Items, Picture, Section, Table, Text
from calib.results import SessionResults


@dataclass(frozen=True, eq=False)
class Characterisation(Shown):
    """A camera or scanner, measured as far as its bench allows.

    Attributes:
        done: For each step that was taken, a line on what it found. The steps are `devices`, `noise`, `sensitivity`,
            `light`, `validation`, `chart`, `profile` and `report`.
        skipped: For each that was not, the reason.
        results: All that the session now holds.
        verdict: That of its validation, if it made one.
        notes: How to use the profiles, and what they rest on.
    """

    done: dict[str, str]
    skipped: dict[str, str]
    results: SessionResults
    verdict: str | None
    report: Path
    profiles: tuple[Path, ...]
    notes: tuple[str, ...]
    simulated: bool

    def sections(self) -> Iterator[Block]:
        if self.verdict and (validation := self.results.validation):
            said = [*(f"Likely cause: {it.cause}. {it.evidence}" for it in validation.findings)]
            said += [f"Next: {step}" for step in validation.next_steps]
            yield Section(self.verdict.capitalize(), [validation.reason, *said], validation.verdict)
        else:
            yield Section("Not validated", [Text(self.skipped["validation"])], "strong")
        yield Fields(self.results.equipment.rows())
        yield Table("Done", ("Step", "Result"), [(name.capitalize(), line) for name, line in self.done.items()], 2)
        yield Table("Skipped", ("Step", "Why"), [(name.capitalize(), line) for name, line in self.skipped.items()], 2)
        if "sensitivity" in self.done and self.results.sensitivity:
            yield Picture("The sensitivities, with their uncertainty", self.results.sensitivity.plot)
        yield Items("About the profiles (their options are those of calib export profile)", self.notes)

    def to_json(self) -> dict[str, Any]:
        found = self.results.to_json()
        own = ("verdict", "done", "skipped", "report", "profiles", "notes", "simulated")
        measured = {name: found[name] if name in self.done else None for name in ("noise", "sensitivity", "light")}
        measured["validation"] = found["validation"] if self.verdict else None
        about = {"session": self.results.folder, "equipment": found["equipment"]}
        return {name: getattr(self, name) for name in own} | about | measured
