"""Hardware-in-the-loop colour calibration.

The names in `__all__` are the public API; `calib.plugin` serves those who write a driver, and every other submodule is
internal. Each name is imported on first use, which keeps `import calib` and `calib --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calib.bench.template import init_bench
    from calib.budget import load_budget
    from calib.charts.location import ChartLocation
    from calib.charts.reading import ChartPatches, read_chart
    from calib.data.builtin import BuiltinData, list_builtin_data
    from calib.demo.run import Demo, run_demo
    from calib.design.evaluate import Evaluation, evaluate
    from calib.design.filter_set import ChannelComparison, SetDesign, compare_channels, design_set
    from calib.design.merit import Merit, figures_of_merit
    from calib.design.prefilter import PrefilterDesign, PrefilterSweep, design_prefilter, sweep_prefilter
    from calib.design.tolerance import ToleranceSheet, tolerance_sheet
    from calib.devices import DeviceCheck, DeviceList, DriverInfo, PortInfo, check_devices, list_devices
    from calib.errors import CalibWarning, DeviceError, InputError, MeasurementError
    from calib.export.chart import export_chart
    from calib.export.common import Export
    from calib.export.curves import export_filters, export_sensitivity
    from calib.export.image import export_image
    from calib.export.profiles import export_profile
    from calib.formats.design_file import SavedDesign, load_design, save_design
    from calib.formats.inspection import InspectedSpectrum, Inspection, inspect_spectra
    from calib.formats.load import load_spectra
    from calib.formats.write import write_spectra
    from calib.noise.analyse import analyse_noise
    from calib.noise.result import NoiseResult
    from calib.procedures.catalogue import PlannedStep, dry_run, recompute
    from calib.procedures.chart import measure_chart
    from calib.procedures.exposure import Exposure, measure_exposure
    from calib.procedures.flat import FlatField, measure_flat
    from calib.procedures.light import MeasuredSpectrum, measure_light
    from calib.procedures.noise import measure_noise
    from calib.procedures.responsivity import Sensitivity
    from calib.procedures.sensitivity import measure_sensitivity
    from calib.procedures.shots import ChartReading
    from calib.procedures.transmittance import measure_filter
    from calib.report.html import write_report
    from calib.selection.match import Match, StackMatch, match_filters
    from calib.selection.select import Selection, select_filters
    from calib.selection.setting import FilterChoice
    from calib.validation.result import Validation
    from calib.validation.validate import validate
    from designs.corrections.fit import Correction, fit_correction
    from designs.noise.budget import ExposureBudget
    from designs.spectra import Spectra

_HOMES = {
    "calib.bench.template": ("init_bench",),
    "calib.budget": ("load_budget",),
    "calib.charts.location": ("ChartLocation",),
    "calib.charts.reading": ("ChartPatches", "read_chart"),
    "calib.data.builtin": ("BuiltinData", "list_builtin_data"),
    "calib.demo.run": ("Demo", "run_demo"),
    "calib.design.evaluate": ("Evaluation", "evaluate"),
    "calib.design.filter_set": ("ChannelComparison", "SetDesign", "compare_channels", "design_set"),
    "calib.design.merit": ("Merit", "figures_of_merit"),
    "calib.design.prefilter": ("PrefilterDesign", "PrefilterSweep", "design_prefilter", "sweep_prefilter"),
    "calib.design.tolerance": ("ToleranceSheet", "tolerance_sheet"),
    "calib.devices": ("DeviceCheck", "DeviceList", "DriverInfo", "PortInfo", "check_devices", "list_devices"),
    "calib.errors": ("CalibWarning", "DeviceError", "InputError", "MeasurementError"),
    "calib.export.chart": ("export_chart",),
    "calib.export.common": ("Export",),
    "calib.export.curves": ("export_filters", "export_sensitivity"),
    "calib.export.image": ("export_image",),
    "calib.export.profiles": ("export_profile",),
    "calib.formats.design_file": ("SavedDesign", "load_design", "save_design"),
    "calib.formats.inspection": ("InspectedSpectrum", "Inspection", "inspect_spectra"),
    "calib.formats.load": ("load_spectra",),
    "calib.formats.write": ("write_spectra",),
    "calib.noise.analyse": ("analyse_noise",),
    "calib.noise.result": ("NoiseResult",),
    "calib.procedures.catalogue": ("PlannedStep", "dry_run", "recompute"),
    "calib.procedures.chart": ("measure_chart",),
    "calib.procedures.exposure": ("Exposure", "measure_exposure"),
    "calib.procedures.flat": ("FlatField", "measure_flat"),
    "calib.procedures.light": ("MeasuredSpectrum", "measure_light"),
    "calib.procedures.noise": ("measure_noise",),
    "calib.procedures.responsivity": ("Sensitivity",),
    "calib.procedures.sensitivity": ("measure_sensitivity",),
    "calib.procedures.shots": ("ChartReading",),
    "calib.procedures.transmittance": ("measure_filter",),
    "calib.report.html": ("write_report",),
    "calib.selection.match": ("Match", "StackMatch", "match_filters"),
    "calib.selection.select": ("Selection", "select_filters"),
    "calib.selection.setting": ("FilterChoice",),
    "calib.validation.result": ("Validation",),
    "calib.validation.validate": ("validate",),
    "designs.corrections.fit": ("Correction", "fit_correction"),
    "designs.noise.budget": ("ExposureBudget",),
    "designs.spectra": ("Spectra",),
}

__all__ = [
    "BuiltinData",
    "CalibWarning",
    "ChannelComparison",
    "ChartLocation",
    "ChartPatches",
    "ChartReading",
    "Correction",
    "Demo",
    "DeviceCheck",
    "DeviceError",
    "DeviceList",
    "DriverInfo",
    "Evaluation",
    "Export",
    "Exposure",
    "ExposureBudget",
    "FilterChoice",
    "FlatField",
    "InputError",
    "InspectedSpectrum",
    "Inspection",
    "Match",
    "MeasuredSpectrum",
    "MeasurementError",
    "Merit",
    "NoiseResult",
    "PlannedStep",
    "PortInfo",
    "PrefilterDesign",
    "PrefilterSweep",
    "SavedDesign",
    "Selection",
    "Sensitivity",
    "SetDesign",
    "Spectra",
    "StackMatch",
    "ToleranceSheet",
    "Validation",
    "analyse_noise",
    "check_devices",
    "compare_channels",
    "design_prefilter",
    "design_set",
    "dry_run",
    "evaluate",
    "export_chart",
    "export_filters",
    "export_image",
    "export_profile",
    "export_sensitivity",
    "figures_of_merit",
    "fit_correction",
    "init_bench",
    "inspect_spectra",
    "list_builtin_data",
    "list_devices",
    "load_budget",
    "load_design",
    "load_spectra",
    "match_filters",
    "measure_chart",
    "measure_exposure",
    "measure_filter",
    "measure_flat",
    "measure_light",
    "measure_noise",
    "measure_sensitivity",
    "read_chart",
    "recompute",
    "run_demo",
    "save_design",
    "select_filters",
    "sweep_prefilter",
    "tolerance_sheet",
    "validate",
    "write_report",
    "write_spectra",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'calib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
