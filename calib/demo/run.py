"""The demo: the public procedures, one after another, as a lab would run them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import get_args

from calib.demo.routes import ROUTES, Choices, Lab
from calib.errors import InputError
from calib.files.display import Shown
from calib.files.formats.load import load_spectra
from calib.files.session.store import open_session, require_unused
from calib.filter_design.acceptance.lot import Lot
from calib.filter_design.lighting.design import MOST_SHOTS
from calib.measurement.bench.file import BenchFile
from calib.measurement.bench.simulation import build_simulator
from calib.measurement.bench.template import BenchTemplate
from calib.measurement.lamp.mix import LampSetting
from calib.measurement.procedures.flat import measure_flat
from calib.measurement.procedures.noise import measure_noise
from calib.measurement.procedures.sensitivity import measure_sensitivity
from calib.progress import Progress, silent
from calib.report.html import write_report
from calib.scanning.result import Scan
from calib.validation.result import Validation
from designs.resampling import working_grid
from drivers.simulated.physics import Fault, Preset

_EMULATED = ("radiometer", "wheel", "monochromator")
_OWN_OPTIONS = {"catalogue": "scanner", "leds": "light", "shots": "light"}


@dataclass(frozen=True)
class Demo(Shown):
    """A finished demo.

    Attributes:
        setting: The light demo's lamp as it was set.
        lot: The coating demo's accepted lot. `validation` is that of its first piece.
        returned: The pieces that were sent back and replaced before the lot was accepted.
        scan: The picture that the scanner demo scanned with its filters, unless it was given a fault.
    """

    session: Path
    report: Path
    validation: Validation
    setting: LampSetting | None = None
    lot: Lot | None = None
    returned: tuple[str, ...] = ()
    scan: Scan | None = None


def run_demo(
    kind: str = "camera",
    *,
    out: Path | str | None = None,
    seed: int = 0,
    camera: Path | str | None = None,
    catalogue: Path | str | None = None,
    fault: str | None = None,
    emulate: Mapping[str, str] | None = None,
    progress: Progress = silent,
    preset: str = "ideal",
    leds: Path | str | None = None,
    shots: int | None = None,
) -> Demo:
    """Characterise a simulated camera or scanner, design for it, have the design made, and validate it.

    Args:
        kind: `camera` designs a smooth prefilter; `scanner` picks three filters from `catalogue`; `light` mixes a
            lamp's `leds` for one or more `shots`; `coating` designs thin films, orders a lot and accepts it.
        out: A new or empty folder for the session; by default `demo-KIND`, numbered if that is taken.
        camera: The curves that the simulator hides.
        fault: Something that goes wrong once the design is made.
        emulate: For `radiometer`, `wheel` or `monochromator`, a serial driver to run against its emulator.
        preset: `ordinary` gives the bench the mild faults of a careful laboratory; `random` draws their sizes.
    """
    if kind not in ROUTES:
        raise InputError(f"Unknown demo {kind!r}; use camera, scanner, light or coating.")
    for option, value in {"catalogue": catalogue, "leds": leds, "shots": shots}.items():
        if value is not None and kind != _OWN_OPTIONS[option]:
            raise InputError(f"--{option} is for the {_OWN_OPTIONS[option]} demo, not the {kind} demo.")
    template = BenchTemplate.of("camera" if kind == "coating" else kind)
    template = replace(template, seed=seed, emulate=dict(emulate or {}), preset=preset)
    if camera is not None:
        template = replace(template, camera=_anchored(camera))
    if leds is not None:
        template = replace(template, leds=_anchored(leds))
    choices = Choices(_anchored(catalogue or "wratten"), 1 if shots is None else shots, fault)
    folder = Path(out) if out is not None else _free_folder(f"demo-{kind}")
    _check(kind, template, choices, folder)

    lab = Lab(folder, template, progress)
    with open_session(folder):
        lab.refit()
    measure_flat(folder, bench=lab.bench, progress=progress)
    measure_noise(folder, bench=lab.bench, progress=progress)
    sensitivity = measure_sensitivity(folder, bench=lab.bench, progress=progress)
    outcome = ROUTES[kind](lab, sensitivity.curves, choices)
    return Demo(folder, write_report(folder), *outcome)


def _check(kind: str, template: BenchTemplate, choices: Choices, folder: Path) -> None:
    """Refuse bad input before anything is written."""
    if choices.fault not in (None, *get_args(Fault)):
        raise InputError(f"Unknown fault {choices.fault!r}; use one of {', '.join(get_args(Fault))}.")
    if choices.fault == "ir-leak" and kind != "scanner":
        raise InputError("The fault ir-leak needs the scanner's tungsten lamp: calib demo scanner --fault ir-leak.")
    if choices.fault in ("filter-shift", "wrong-slot") and kind == "light":
        raise InputError(f"The fault {choices.fault} needs a filter, and the light demo has none.")
    if template.preset not in get_args(Preset):
        raise InputError(f"Unknown preset {template.preset!r}; use one of {', '.join(get_args(Preset))}.")
    if template.seed < 0:
        raise InputError(f"--seed must be zero or more, not {template.seed}.")
    if not 1 <= choices.shots <= MOST_SHOTS:
        raise InputError(f"--shots must be from 1 to {MOST_SHOTS}, not {choices.shots}.")
    for device in set(template.emulate) - set(_EMULATED):
        raise InputError(f"--emulate takes KIND=DRIVER, where KIND is one of {', '.join(_EMULATED)}, not {device!r}.")
    require_unused(folder)
    build_simulator(BenchFile.parse(template.text(), folder / "bench.toml"))
    if kind == "scanner":
        gels = load_spectra(choices.catalogue, quantity="transmittance")
        working_grid([gels, load_spectra(template.camera)])
        if len(gels) < 3:
            raise InputError(f"{gels.label} holds {len(gels)} filters, and the scanner needs 3.")


def _anchored(source: Path | str) -> str:
    """A source that means the same from the bench file's folder."""
    name, mark, picks = str(source).partition("#")
    if Path(source).exists():
        return Path(source).resolve().as_posix()
    return f"{Path(name).resolve().as_posix()}{mark}{picks}" if name and Path(name).exists() else str(source)


def _free_folder(stem: str) -> Path:
    return next(path for number in count(1) if not (path := Path(f"{stem}-{number}" if number > 1 else stem)).exists())
