"""Each demo's way from a measured camera to a verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from calib.demo.plans import SCANNER_BUDGET_E, as_ordered, plan_coating, plan_light, plan_prefilter, plan_triple
from calib.demo.shop import order_lot, piece_name
from calib.files.atomic import write_atomic
from calib.files.formats.design_file import SavedDesign, save_design
from calib.files.formats.write import write_spectra
from calib.filter_design.acceptance.lot import Lot
from calib.filter_design.acceptance.order import write_order
from calib.filter_design.acceptance.report import write_lot
from calib.filter_design.budget import load_budget
from calib.filter_design.tolerance import tolerance_sheet
from calib.measurement.bench.file import OPEN, load_bench
from calib.measurement.bench.template import BenchTemplate
from calib.measurement.lamp.channels import measure_leds
from calib.measurement.lamp.mix import LampSetting, set_mix
from calib.measurement.procedures.light import measure_light
from calib.progress import Progress
from calib.scanning.result import Scan
from calib.scanning.scan import scan_at_bench
from calib.validation.result import Validation
from calib.validation.validate import validate
from designs.spectra import Spectra

_DESIGN = "design.json"
PICTURE = "picture.png"


@dataclass(frozen=True)
class Choices:
    catalogue: str
    shots: int
    fault: str | None


class Outcome(NamedTuple):
    validation: Validation
    setting: LampSetting | None = None
    lot: Lot | None = None
    returned: tuple[str, ...] = ()
    scan: Scan | None = None


@dataclass(frozen=True)
class Lab:
    """A session's folder, with the simulated bench whose file lies in it."""

    folder: Path
    template: BenchTemplate
    progress: Progress

    @property
    def bench(self) -> Path:
        return self.folder / "bench.toml"

    def refit(self, **changes: Any) -> None:
        write_atomic(self.bench, replace(self.template, **changes).text(), overwrite=True)

    def light(self) -> Spectra:
        return measure_light(self.folder, bench=self.bench, progress=self.progress).spectrum

    def save(self, design: SavedDesign) -> None:
        save_design(design, self.folder / _DESIGN)
        write_spectra(design.filters if design.lamp is None else design.lamp.spectra, self.folder / "design.csv")

    def validate(self, design: SavedDesign, *, refit: bool = False) -> Validation:
        seed = self.template.seed
        return validate(self.folder, design, bench=self.bench, refit=refit, seed=seed, progress=self.progress)


def _camera(lab: Lab, sensitivity: Spectra, choices: Choices) -> Outcome:
    design = as_ordered(plan_prefilter(sensitivity, lab.light(), lab.progress))
    lab.save(design)
    lab.refit(design=_DESIGN, slots=(OPEN, *design.filters.names), fault=choices.fault)
    return Outcome(lab.validate(design))


def _scanner(lab: Lab, sensitivity: Spectra, choices: Choices) -> Outcome:
    light, budget = lab.light(), load_budget(lab.folder, budget_e=SCANNER_BUDGET_E)
    design = as_ordered(plan_triple(sensitivity, light, choices.catalogue, budget, lab.progress))
    lab.save(design)
    lab.refit(filters=[choices.catalogue], slots=(OPEN, *design.filters.names), fault=choices.fault)
    validation = lab.validate(design)
    if choices.fault is not None:  # A lab would mend it before scanning anything.
        return Outcome(validation)
    out = lab.folder / "images"
    scan = scan_at_bench(
        lab.folder, lab.folder / _DESIGN, bench=lab.bench, name="picture", out=out, progress=lab.progress
    )
    scan.plot(lab.folder / PICTURE)
    return Outcome(validation, scan=scan)


def _light(lab: Lab, sensitivity: Spectra, choices: Choices) -> Outcome:
    leds = measure_leds(lab.folder, bench=lab.bench, progress=lab.progress).spectra
    design = plan_light(sensitivity, leds, choices.shots, lab.progress)
    lab.save(design)
    setting = set_mix(lab.folder, design, bench=lab.bench, progress=lab.progress)
    lab.refit(fault=choices.fault)
    return Outcome(lab.validate(design), setting)


def _coating(lab: Lab, sensitivity: Spectra, choices: Choices) -> Outcome:
    sheet = tolerance_sheet(plan_coating(sensitivity, lab.light(), lab.template.seed, lab.progress).design)
    design = sheet.design
    assert design is not None
    lab.save(design)
    write_order(sheet, lab.folder / "order")
    lot, kept, returned = order_lot(lab.folder / _DESIGN, load_bench(lab.bench).simulator, lab.progress)
    write_lot(lot, lab.folder / "acceptance")
    lab.refit(design=_DESIGN, slots=(OPEN, *design.filters.names), fault=choices.fault, effects={"piece": kept[0]})
    # Thickness errors change each piece's curve by more than the design's own matrix can bear.
    return Outcome(lab.validate(design, refit=True), lot=lot, returned=tuple(map(piece_name, returned)))


ROUTES: dict[str, Callable[[Lab, Spectra, Choices], Outcome]] = {
    "camera": _camera,
    "scanner": _scanner,
    "light": _light,
    "coating": _coating,
}
