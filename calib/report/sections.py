"""A session's report: the sections of its results, with the record of how they were made."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from calib.files.sections import Block, Fields, Picture, Section, Table, Text
from calib.files.session.store import read_session
from calib.report.contents import Contents, read_contents
from calib.report.plots import draw_refused_fit, draw_spectra
from calib.validation import sections
from calib.version import __version__
from designs.spectra import Spectra


class Report(NamedTuple):
    title: str
    blocks: list[Block]
    simulated: bool


def read_report(session: Path | str) -> Report:
    with read_session(session) as opened:
        found = read_contents(opened)
    result, banner = found.validation, _banner(found)
    seed = f" The intervals are from Monte Carlo draws with seed {result.seed}." if result else ""
    blocks: list[Block] = [
        banner,
        *(sections.figures(result) if result else ()),
        *_measurements(found),
        Section("Record", _record(found)),
        sections.approval(result) if result else None,
        Text(f"Written by calib {__version__} from the session folder alone.{seed}", "small"),
    ]
    return Report(f"{banner.title}: {found.name}", blocks, found.simulated)


def _banner(found: Contents) -> Section:
    result, caution = found.validation, None
    if found.refusal:
        instead = "; this validation used other curves" * bool(result)
        caution = Text(f"The newest measurement of the sensitivities was refused{instead}. {found.refusal}", "strong")
    elif found.measured_since:
        caution = Text("The sensitivities were measured again later. This verdict is of the earlier curves.", "strong")
    of = [f"Session {found.name}", str(found.equipment)]
    if result is None:
        none = "There is no finished validation. `calib validate` gives one."
        return Section("No verdict yet", [none, caution, Text(" · ".join(filter(None, of)), "small")], "strong")
    of.append(f"validated {_minute(found.validated_at or '')} UTC")
    return sections.verdict(result, caution, Text(" · ".join(filter(None, of)), "small"))


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")


def _drawn(description: str, parts: Iterable[Spectra | None], found: Contents) -> list[Block]:
    present = [part for part in parts if part is not None]
    return [Picture(description, partial(draw_spectra, present, found.simulated))] if present else []


def _measurements(found: Contents) -> list[Block]:
    curves: list[Block] = list(found.sensitivity.sections()) if found.sensitivity else []
    if found.assumed_camera is not None:
        curves = [
            "Assumed, not measured in this session.",
            *_drawn("Each channel's curve", [found.assumed_camera], found),
        ]
    if found.refused_fit is not None:
        curves = [
            Picture(
                "The error of each response when it is left out of the fit",
                partial(draw_refused_fit, found.refused_fit, found.simulated),
            )
        ]
    layers = [
        (
            f"{name}, from the substrate outwards",
            [", ".join(f"{each.material} {each.thickness_nm:.1f} nm" for each in stack)],
        )
        for name, stack in (found.recipe.coatings.items() if found.recipe else ())
    ]
    return [
        Section("Sensitivities", curves),
        Section("The light", _drawn("The spectrum of the light on the chart", [found.light], found)),
        Section("Filters", _drawn("Transmittance of each filter", found.filters, found)),
        Section("Layers", [Fields(layers)]),
        Section("The lamp", [block for part in (found.lamp, found.mix) if part for block in part.sections()]),
        Section("Noise", list(found.noise.sections()) if found.noise else []),
    ]


def _record(found: Contents) -> list[Block]:
    runs = [
        (
            each.run.id,
            each.run.procedure + ", from files" * each.run.from_files,
            _minute(each.run.started_at),
            each.readings,
            each.outcome,
        )
        for each in found.runs
    ]
    devices = [
        (
            each["kind"],
            f"{each['model']} ({each['driver']}{', emulated' * (each['simulated'] and each['driver'] != 'simulated')})",
            each["serial"],
        )
        for each in found.devices
    ]
    return [
        Fields(found.equipment.rows()),
        Table("", ("Run", "Procedure", "Started (UTC)", "Readings", "Outcome"), runs, text_columns=5),
        Table("", ("Device", "Model (driver)", "Serial number"), devices, text_columns=3),
    ]
