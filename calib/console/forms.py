"""Reading what a page sends, so that whatever is wrong can be said beside its field."""

import filecmp
import math
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from starlette.datastructures import FormData, UploadFile

from calib.console.actions import Action, Field, Steps
from calib.console.shelf import DESIGNS, Shelf, plain_name
from calib.errors import DeviceError, InputError, MeasurementError
from drivers.errors import DriverInputError

REFUSALS = (InputError, MeasurementError, DriverInputError, DeviceError, OSError)
WHOLE_FORM = ""


class FormError(Exception):
    """What is wrong, by the name of each field."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        self.problems = dict(problems)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise FormError({name: str(error)}) from error


def text_of(form: FormData, name: str) -> str:
    return value.strip() if isinstance(value := form.get(name), str) else ""


def uploads_of(form: FormData, name: str) -> list[UploadFile]:
    """In the order of their names, as a person would count them."""
    files = [item for item in form.getlist(name) if isinstance(item, UploadFile) and item.filename]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(12), file.filename or ""))


def save_uploads(files: Sequence[UploadFile], folder: Path) -> list[Path]:
    """Each keeps its name, less any folders, since messages and reports call it by that."""
    names = [plain_name(re.split(r"[/\\]", file.filename or "")[-1].lstrip(".-~ ")) for file in files]
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise InputError(f"Two of these files are named {name}. Give each its own name.")
    folder.mkdir(parents=True, exist_ok=True)
    for file, name in zip(files, names, strict=True):
        with (folder / name).open("xb") as saved:
            shutil.copyfileobj(file.file, saved)
    return [folder / name for name in names]


def design_of(form: FormData, shelf: Shelf, check: Callable[[Path], object], *, specifications: bool) -> Path | None:
    """The design that was dropped, which is kept in `designs` once `check` has taken it, or else the one chosen."""
    if dropped := uploads_of(form, "design-file")[:1]:
        with tempfile.TemporaryDirectory(prefix="calib-") as scratch:
            (path,) = save_uploads(dropped, Path(scratch))
            try:
                check(path)
            except InputError as error:
                raise InputError(str(error).replace(str(path), path.name)) from error
            return _kept(path, shelf.place(DESIGNS))
    if not (chosen := text_of(form, "design")):
        return None
    if (found := shelf.designs(specifications=specifications).get(chosen)) is None:
        raise InputError(f"{chosen} is no longer there. Choose another, or drop the file here.")
    check(found)
    return found


def _kept(path: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    places = (folder / (path.name if number == 1 else f"{path.stem}-{number}{path.suffix}") for number in count(1))
    place = next(place for place in places if not place.exists() or filecmp.cmp(place, path, shallow=False))
    return Path(shutil.copyfile(path, place)) if not place.exists() else place


def options_of(fields: Sequence[Field], form: FormData, design: Callable[[], Path | None]) -> dict[str, Any]:
    options, problems = {}, {}
    for field in fields:
        try:
            value = design() if field.kind == "design" else _parsed(field, text_of(form, field.name))
            if value is not None:
                options[field.name] = value
            elif field.is_required:
                problems[field.name] = "This is needed."
        except REFUSALS as error:
            problems[field.name] = str(error)
    if problems:
        raise FormError(problems)
    return options


def _parsed(field: Field, text: str) -> Any:
    if not text:
        return None
    match field.kind:
        case "switch":
            return True
        case "names":
            return tuple(name.strip() for name in text.split(",") if name.strip()) or None
        case "file name":
            return plain_name(text)
        case "choice" if text not in field.choices:
            raise InputError(f"Choose one of {', '.join(field.choices)}.")
        case "count":
            if not (text.isdecimal() and len(text) < 10):
                raise InputError(f"{text!r} is not a whole number.")
            return int(text)
        case "number":
            return _positive(text)
    return text


def _positive(text: str) -> float:
    """Takes a decimal comma, and a fraction as on a shutter's dial."""
    above, _, below = text.replace(",", ".").partition("/")
    try:
        value = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"{text!r} is not a number above zero.")
    return value


def steps_of(action: Action, session: Path, bench: Path, options: Mapping[str, Any]) -> Steps:
    """A dry run. If it is refused, the blame goes to the first option that brings that refusal on."""
    try:
        return action.steps(session, bench, options)
    except REFUSALS as error:
        refusal = str(error)
    required = [field.name for field in action.fields if field.is_required]
    given = {name: options[name] for name in required}
    for name in (required[0] if required else WHOLE_FORM, *options):
        given |= {name: options[name]} if name else {}
        try:
            action.steps(session, bench, given)
        except REFUSALS as error:
            if str(error) == refusal:
                raise FormError({name: re.sub(rf"^--{name.replace('_', '-')} ", "This ", refusal)}) from None
    raise FormError({WHOLE_FORM: refusal})
