"""Which camera a session is of."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from calib.files.session.store import Session

_UNNAMED = ("worked by hand", "watched folder")
"""What the drivers that cannot ask a camera its model say in its place."""


@dataclass(frozen=True)
class Equipment:
    """What a session is of, as text. What is unknown is empty, and what changed on the way lists each value."""

    body: str = ""
    serial: str = ""
    lens: str = ""
    aperture: str = ""
    asset: str = ""

    def rows(self) -> list[tuple[str, list[str]]]:
        """What is known, as the rows of a `Fields` block."""
        return [(name.capitalize(), [value]) for name, value in vars(self).items() if value]

    def __str__(self) -> str:
        labels = {"serial": "serial ", "asset": "asset "}
        return ", ".join(labels.get(name, "") + value for name, value in vars(self).items() if value)


def equipment_of(session: Session) -> Equipment:
    """For each run, the bench file's [equipment] counts first, then its frames, then what the camera's driver says."""
    found: dict[str, list[str]] = {field.name: [] for field in fields(Equipment)}
    for run in session.runs():
        declared, frames = run.setup.get("equipment", {}), session.frame_records(run.id)
        cameras = [devices.get("camera", {}) for devices, _ in frames]
        driven = [{"body": camera.get("model"), "serial": camera.get("serial")} for camera in cameras]
        stated = [settings.get("equipment", {}) for _, settings in frames]
        for name, values in found.items():
            values += _values(name, [declared]) or _values(name, stated) or _values(name, driven)
    return Equipment(**{name: " / ".join(dict.fromkeys(values)) for name, values in found.items()})


def changed_equipment(session: Session) -> dict[str, list[str]]:
    """Whatever the session's frames state in more than one way."""
    stated = [settings.get("equipment", {}) for run in session.runs() for _, settings in session.frame_records(run.id)]
    found = {field.name: list(dict.fromkeys(_values(field.name, stated))) for field in fields(Equipment)}
    return {name: values for name, values in found.items() if len(values) > 1}


def _values(name: str, sources: Iterable[dict[str, Any]]) -> list[str]:
    return [str(value) for source in sources if (value := source.get(name)) and value not in _UNNAMED]
