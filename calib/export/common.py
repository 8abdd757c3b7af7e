"""What all exports share: choosing a source and a format, channel order, and the result."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.errors import CalibWarning, InputError, driver_input
from calib.files.atomic import require_free
from calib.files.display import Shown
from calib.files.formats.load import SpectraLike, load_spectra
from calib.files.formats.source import parse_source
from calib.files.sections import Block, Table
from calib.version import __version__
from designs.colorimetry import DeltaE
from designs.spectra import Array, Quantity, Spectra

MOST_CLIPPED_SHARE = 0.001
"""Of a patch's pixels, if it is to be used: a stray hot pixel, and no more."""
UNNAMED = "Unnamed device"
_BUILT_IN_CAMERAS = {"nikon-5100": "Nikon D5100"}
_SESSION_FILES = {"sensitivity": "sensitivity.csv", "power": "light.csv", "transmittance": "filters.csv"}
_PROCEDURES = {"sensitivity": "sensitivity", "power": "light", "transmittance": "filter"}


@dataclass(frozen=True)
class Export(Shown):
    """A file that was written.

    Attributes:
        notes: How to use it, and whatever had to change to fit the format.
        delta_e: For a profile, the predicted error of the file as written, on the samples that the notes name.
        cross_validated: Whether that is instead the error of a chart's patches, each left out of the fit.
    """

    path: Path
    format: str
    simulated: bool
    notes: tuple[str, ...] = ()
    delta_e: DeltaE | None = None
    cross_validated: bool = False

    def _errors(self) -> dict[str, DeltaE | None]:
        return {"Predicted": self.delta_e}

    def sections(self) -> Iterable[Block]:
        yield f"Wrote {self.path} ({self.format})."
        yield from self.notes
        errors = {name: each for name, each in self._errors().items() if each is not None}
        if errors:
            rows = [(name, *(f"{it:.2f}" for it in (e.mean, e.median, e.p95, e.max))) for name, e in errors.items()]
            yield Table("", (f"ΔE {next(iter(errors.values())).formula}", "Mean", "Median", "95%", "Max"), rows)


def creator() -> str:
    return f"calib {__version__}"


def output_format(out: Path | str, endings: Mapping[str, str], overwrite: bool, *inputs: object) -> str:
    """The format that a file's ending asks for, once it is clear that the file may be written."""
    ending = Path(out).suffix.lower()
    if ending not in endings:
        raise InputError(f"{out}: the name must end in {', '.join(endings)}, which chooses the format.")
    require_free(out, overwrite=overwrite)
    for given in inputs:
        if isinstance(given, str | Path) and Path(parse_source(str(given)).path).resolve() == Path(out).resolve():
            raise InputError(f"{out} is also an input, which would be lost. Give --out another name.")
    return endings[ending]


def require_one(**sources: object) -> None:
    if sum(source is not None for source in sources.values()) != 1:
        raise InputError(f"Give exactly one of {', '.join(f'--{name}' for name in sources)}.")


def session_file(session: Path | str, quantity: Quantity) -> Path:
    if not Path(session).is_dir():
        raise InputError(f"{session} is not a session folder.")
    return Path(session) / _SESSION_FILES[quantity]


def measured(session: Path | str, quantity: Quantity) -> Spectra:
    """A session's sensitivities, light or filters."""
    path = session_file(session, quantity)
    if quantity == "sensitivity" and (Path(session) / "session.db").is_file():
        _check_trust(session)
    if not path.is_file():
        raise InputError(f"{session} has no {path.name}. Run `calib measure {_PROCEDURES[quantity]}` first.")
    return load_spectra(path, quantity=quantity)


def _check_trust(session: Path | str) -> None:
    from calib.files.session.store import read_session
    from calib.measurement.procedures.refusal import require_trusted

    with read_session(session) as store:
        require_trusted(store)
        result = store.latest("sensitivity")
    if result is not None and (prior := result.data.get("prior", "smooth")) != "smooth":
        warnings.warn(f"The sensitivities of {session} rest on a prior (--prior {prior}).", CalibWarning, stacklevel=3)


def session_filter(filter: SpectraLike | None, session: Path | str | None) -> SpectraLike | None:
    """A filter that the session measured under that name, or else the source as it was given."""
    if session is not None and isinstance(filter, str) and session_file(session, "transmittance").is_file():
        filters = measured(session, "transmittance")
        if filter in filters.names:
            return filters.pick([filter])
    return filter


def session_lights(session: Path | str, asked: Sequence[SpectraLike], *, named_too: bool = True) -> list[SpectraLike]:
    """Those asked for, where a name may be one of the session's. With none, its own light or else its named ones."""
    own = measured_lights(session)
    if asked:
        by_name = {light.names[0].casefold(): light for light in own}
        return [by_name.get(source.casefold(), source) if isinstance(source, str) else source for source in asked]
    return list(own[:1] if session_file(session, "power").is_file() else own * named_too)


def measured_lights(session: Path | str) -> list[Spectra]:
    """A session's own light if it has one, and then those that it has under names."""
    from calib.files.session.store import read_session
    from calib.measurement.procedures.light import named_lights

    own = [measured(session, "power")] if session_file(session, "power").is_file() else []
    if not (Path(session) / "session.db").is_file():
        return own
    with read_session(session) as store:
        return own + named_lights(store)


def is_a_sessions(sensitivities: Spectra) -> bool:
    """Whether they were read from the file that a session writes, in which the channels are scaled together."""
    return Path(sensitivities.source).name == _SESSION_FILES["sensitivity"]


def model_name(spectra: Spectra, session: Path | str | None) -> str:
    """The camera as its session knew it, or else as its file is called."""
    path = Path(spectra.source)
    if session is None and not is_a_sessions(spectra):
        return _BUILT_IN_CAMERAS.get(spectra.source) or path.stem.replace("_", " ") or UNNAMED
    return camera_in_session(path.parent if session is None else session) or UNNAMED


def camera_in_session(session: Path | str) -> str | None:
    """The camera's body as the session records it, or else as its first raw file names it."""
    from calib.files.session.equipment import equipment_of
    from calib.files.session.store import read_session

    if not (Path(session) / "session.db").is_file():
        return None
    with read_session(session) as store:
        if body := equipment_of(store).body:
            return body.rpartition(" / ")[2]
        frames = (store.frame_path(each) for run in store.runs() for each in store.readings(run.id) if each.file)
        first = next(frames, None)
    return None if first is None else camera_in_image(first)


def camera_in_image(image: Path | str) -> str | None:
    """A name is no reason to fail, so a file that cannot be read has none."""
    from drivers.frames.read import read_frame

    with suppress(InputError, OSError), driver_input():
        return read_frame(image).camera if isinstance(image, Path | str) else None
    return None


def printable(text: str) -> str:
    """Text without the control characters that no profile or XML file may hold."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text)[:250]


def named_rgb_order(names: Sequence[str]) -> list[int] | None:
    """The positions of red, green and blue, if the names say which they are."""
    words = [set(re.split(r"[\W_]+", name.lower())) for name in names]
    found = [[i for i, own in enumerate(words) if own & {colour, colour[0]}] for colour in ("red", "green", "blue")]
    order = [positions[0] for positions in found if len(positions) == 1]
    return order if len(set(order)) == len(names) == 3 else None


def rgb_order(names: Sequence[str], wavelength_nm: Array, curves: Array, format: str) -> list[int]:
    """The positions of red, green and blue: by name, or else from the longest mean wavelength to the shortest."""
    if len(names) != 3:
        shown = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
        raise InputError(f"{format} holds exactly 3 channels, but there are {len(names)}: {shown}.")
    weights = np.maximum(np.nan_to_num(curves), 1e-300)
    return named_rgb_order(names) or np.argsort(-(wavelength_nm @ weights) / weights.sum(axis=0)).tolist()
