"""Validation as a procedure: measure the light and the filters, freeze the correction, then capture the chart."""

from dataclasses import dataclass
from pathlib import Path

from calib.errors import InputError
from calib.files.session.codec import decode
from calib.measurement.bench.file import OPEN
from calib.measurement.engine.procedure import Procedure, Supplied
from calib.measurement.engine.record import Record
from calib.measurement.engine.runner import FROM_FILES
from calib.measurement.engine.steps import Block
from calib.measurement.lamp.mix import relit
from calib.measurement.matching import plain_name
from calib.measurement.procedures.chart import LOCATE, locate_block, shot_block, shot_files
from calib.measurement.procedures.light import MeasureLight
from calib.measurement.procedures.transmittance import MeasureFilter, filter_block, transmittance_from, write_filters
from calib.validation.analysis import analyse
from calib.validation.corrections import Frozen, freeze, lit_channels
from calib.validation.inputs import gather
from calib.validation.request import Request
from calib.validation.result import Validation


@dataclass(frozen=True, kw_only=True)
class Validate(Request, Procedure[Validation]):
    name = "validation"
    activity = "Validating on fresh captures"

    def blocks(self) -> list[Block]:
        blocks = []
        if self.radiometer:
            blocks += MeasureLight().blocks() if self.light is None else []
            blocks += [filter_block(name, MeasureFilter.repeats) for name in self.filters]
        slots = dict.fromkeys((OPEN, *self.shots))
        blocks += [locate_block(), *(shot_block(name, self.frames, self.exposure_s, self.design) for name in slots)]
        return relit(blocks, self.drives)

    def supplied(self, files: list[Path]) -> list[Supplied]:
        if self.responses is not None:
            return []
        folders = {
            plain_name(folder.name): folder for folder in files[0].glob("*/") if len(files) == 1 and folder.is_dir()
        }
        found = {name: folders[plain_name(name)] for name in (OPEN, *self.shots) if plain_name(name) in folders}
        if len(self.shots) == 1 and not found:
            return shot_files(files, self.shots[0])
        if missing := [name for name in self.shots if name not in found]:
            raise InputError(
                f"{files[0]} has no folder for {missing[0]!r}. Give one folder with a subfolder of frames for each of "
                f"{', '.join(self.shots)}, and one named {OPEN} for no filter."
            )
        return [item for name, folder in found.items() for item in shot_files([folder], name)]

    def admit(self, record: Record, role: str, path: Path) -> None:
        if role in ("dark", "meter"):
            return
        first_use = record.session.first_use(path)
        if first_use == "sensitivity":
            raise InputError(
                f"{path} was used to fit the sensitivities, and through them the correction, so it is no evidence for "
                "them. Validate on fresh captures."
            )
        if first_use is not None and role == "chart" and not record.run.from_files:
            raise InputError(f"{path} is a frame that this session already has. Validate on fresh captures.")

    def before(self, block: str, record: Record) -> None:
        if block in (LOCATE, FROM_FILES) and not record.session.results("correction", run_id=record.run.id):
            record = Record.of(record.session, record.run)
            inputs = gather(self, record)
            record.keep("correction", "", freeze(self, inputs, lit_channels(self, inputs)))
        self.locate_early(record)

    def analyse(self, record: Record) -> Validation:
        frozen = decode(Frozen, record.session.results("correction", run_id=record.run.id)[0].data)
        result = analyse(self, record, gather(self, record), frozen)
        if self.radiometer and self.filters and self.glass:
            for name in self.filters:
                record.keep("filter", name, transmittance_from(record, name))
            write_filters(record.session)
        record.keep("validation", "", result)
        return result
