"""The measured filters against their design and their specification."""

import numpy as np

from calib.files.parts import Signature, Specification
from calib.filter_design.acceptance.judge import judge_filter
from calib.filter_design.acceptance.scoring import filters_to_make
from calib.filter_design.acceptance.signing import signature_for
from calib.filter_design.acceptance.specification import specification_of
from calib.measurement.engine.record import Record
from calib.validation.inputs import Inputs
from calib.validation.request import Request
from calib.validation.verdict import Finding, Limit
from designs.acceptance.guard import worst_of
from designs.resampling import covered_range
from designs.validation.checks import FilterCheck, check_filter

_IN_USE = 0.005
"""A filter is compared only where the unfiltered signal is above this fraction of its peak."""
_RULE = (
    "For the colour error on the chart, the guard band is the 95% interval. It fails only if the curves predict a "
    "miss too, and passes only if no fault that was found could change that, and the filter is better than none."
)


def specification_for(request: Request, inputs: Inputs) -> Specification | None:
    """The specification that the filters are held to, if any was measured."""
    if request.design is None or not (inputs.measured and request.glass and filters_to_make(request.design)):
        return None
    return specification_of(request.design)


def filter_checks(request: Request, inputs: Inputs, wavelength_uncertainty_nm: float) -> list[FilterCheck]:
    if request.designed is None or not request.glass:
        return []
    wavelength_nm, (low, high) = inputs.wavelength_nm, covered_range(request.designed)
    reach = inputs.sensitivity.sum(axis=1)
    judged = (wavelength_nm >= low) & (wavelength_nm <= high) & (reach > _IN_USE * reach.max())
    return [
        check_filter(name, wavelength_nm, np.where(judged, curve, np.nan), inputs.designed, wavelength_uncertainty_nm)
        for name, curve in inputs.measured.items()
    ]


def filter_faults(
    request: Request, inputs: Inputs, check: FilterCheck, sheet: Specification | None, wavelength_uncertainty_nm: float
) -> list[Finding]:
    """The limits that a filter misses or, if it misses none, those that its measurement cannot settle."""
    if check.is_another_filter:
        match = "is nothing like its design" if check.looks_like is None else f"measures as {check.looks_like!r}"
        remedy = "Check which filter is in which slot against [wheel] slots, and validate again."
        return [Finding("wrong-slot", f"The slot of {check.name!r} {match}.", remedy, rejects=True)]
    if sheet is None or request.design is None or check.name not in sheet.filters:
        return _shifted(check, request.max_shift_nm)
    found = judge_filter(
        request.design,
        check.name,
        inputs.wavelength_nm,
        inputs.measured[check.name],
        inputs.measured_uncertainty[check.name],
        wavelength_uncertainty_nm=wavelength_uncertainty_nm,
        max_shift_nm=request.max_shift_nm,
        specification=sheet,
    )
    worst = worst_of(limit.verdict for limit in found.limits)
    return [
        Finding(limit.cause, f"{check.name}: {limit.statement}", limit.remedy, rejects=worst == "fail")
        for limit in found.limits
        if limit.verdict == worst != "pass"
    ]


def _shifted(check: FilterCheck, max_shift_nm: float | None) -> list[Finding]:
    """For a run that stored no design, and so has no specification."""
    doubt_nm = 1.96 * check.shift_uncertainty_nm
    if max_shift_nm is None or abs(check.shift_nm) - doubt_nm <= max_shift_nm:
        return []
    seen = (
        f"{check.name!r} lies {abs(check.shift_nm):.1f} ± {doubt_nm:.1f} nm to the "
        f"{'red' if check.shift_nm > 0 else 'blue'} of its design; the limit is {max_shift_nm:g} nm."
    )
    remedy = "Check that it is square to the beam. Have it remade, or accept it with --refit and --max-shift-nm."
    return [Finding("filter-shift", seen, remedy, rejects=True)]


def signature(request: Request, record: Record, sheet: Specification | None, limits: list[Limit]) -> Signature:
    """What the user gave, with the run's own instruments, date, uncertainties and limits."""
    given, radiometer, chart = request.signed or Signature(), record.setup.radiometer, record.setup.chart
    devices = {kind: identity for reading in record.readings for kind, identity in reading.devices.items()}
    block = signature_for(
        None,
        laboratory=given.laboratory,
        operator=given.operator,
        instruments=[*given.instruments, *(f"{d['model']} {d['serial']}".strip() for d in devices.values())],
        parts=given.parts,
        uncertainties=[
            f"Radiometer, standard: {radiometer.wavelength_uncertainty_nm:g} nm in wavelength, "
            f"{radiometer.calibration_uncertainty:.1%} in spectral calibration.",
            f"Chart, standard: {chart.reflectance_uncertainty:.1%} in reflectance, "
            f"{chart.flat_field_uncertainty:.1%} in the flat field.",
        ],
        limits=[
            f"On the chart, {limit.statistic} ΔE (CIE {request.formula}) at most {limit.tolerance:g}."
            for limit in limits
        ],
        max_shift_nm=request.max_shift_nm,
        specification=sheet,
    )
    own = {
        "date": record.run.started_at[:10],
        "design_sha256": given.design_sha256,
        "decision_rule": f"{block.decision_rule} {_RULE}",
    }
    return block.model_copy(update=own)
