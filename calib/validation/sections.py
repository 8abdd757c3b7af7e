"""What a validation shows, in a terminal, a notebook, the report and the console."""

from collections.abc import Sequence
from pkgutil import resolve_name

import numpy as np

from calib.files.sections import Block, Fields, Items, Picture, Section, Swatches, Table, Text
from calib.validation.labels import JUDGED, bare_label, error_rows
from calib.validation.result import WORTH_SAYING, Validation
from designs.colorimetry import OBSERVERS, DeltaE, as_observer
from designs.spectra import Array
from designs.validation.intervals import DeltaEInterval

_MOST_SWATCHES = 300


def verdict(result: Validation, *more: Block) -> Section:
    heading = "Also found" if result.verdict == "pass" else "Likely cause"
    blocks: list[Block] = [
        result.reason,
        *(f"{limit.sentence()}." for limit in result.limits[1:] if limit.sentence() not in result.reason),
        _gap_in_words(result),
        *(Text(f"{heading}: {finding.cause}. {finding.evidence}", "strong") for finding in result.findings),
        Items("What to do next", result.next_steps),
    ]
    return Section(result.verdict.capitalize(), [*blocks, *more], result.verdict)


def figures(result: Validation) -> list[Block]:
    """Everything between the verdict and the signatures."""
    rows = [
        (each.label, f"{each.delta_e:+.2f}", each.size, _yes(each.removed)) for each in result.gap_sources if each.shown
    ]
    sources: list[Block] = [
        _picture(result, "sources", "Each source's share of the gap between measurement and prediction"),
        Table("", ("Source", "ΔE", "Size", "Removed?"), rows, text_columns=4),
    ]
    return [
        Section(f"Colour error with {', '.join(result.filters) or 'no filter'}", _errors(result)),
        Section("Where the gap comes from", sources if rows else []),
        Section("Filters, as designed and as measured", _filters(result) if result.filters else []),
        Section("Single pixels, noise included", [] if result.from_table else _pixels(result)),
        Section("Each patch, with the bench's effects removed", _patches(result), detail=True),
    ]


def approval(result: Validation) -> Block:
    return Section("Approval", [Fields(result.signature.rows())] if result.signature else [], detail=True)


def _picture(result: Validation, name: str, description: str) -> Picture:
    return Picture(description, lambda: resolve_name("calib.validation.plots:draw_panels")(result, name))


def _yes(fact: bool) -> str:
    return "yes" if fact else "no"


def _between(limits: Sequence[float], form: str = ".2f") -> str:
    return f"{limits[0]:{form}} to {limits[1]:{form}}"


def _errors(result: Validation) -> list[Block]:
    def cells(error: DeltaE) -> tuple[str, ...]:
        interval = _between(error.interval) if isinstance(error, DeltaEInterval) else ""
        return f"{error.mean:.2f}", interval, f"{error.p90:.2f}", f"{error.max:.2f}"

    errors = error_rows(result)
    made, change = ("setting the lamp", "mix") if result.matched_light else ("making the filter", "filter")
    labels = {
        "fabrication": f"What {made} added",
        "measurement": "What the frames add to the prediction",
        "filter": f"What the {change} changes",
    }
    gaps = [
        (labels[key], f"{gap.difference:+.2f}", _between(gap.interval, "+.2f"), _yes(gap.significant))
        for key, gap in result.gaps.items()
    ]
    rows = [(label, *cells(error)) for label, error in errors.items()]
    return [
        _picture(result, "errors", "Mean colour errors with their intervals, against the tolerance"),
        Table(
            "",
            ("ΔE of patches", "Mean", "95% interval", "p90", "Max"),
            rows,
            tones={list(errors).index(JUDGED): "strong"},
        ),
        Table("", ("Difference", "ΔE", "95% interval", "Beyond doubt?"), gaps),
        _grades(result),
        Text(_basis(result), "small"),
        Items("Assumptions and notes", result.notes),
    ]


def _filters(result: Validation) -> list[Block]:
    checks = [
        (
            check.name,
            "another filter"
            if check.is_another_filter
            else f"{check.shift_nm:+.1f} ± {1.96 * check.shift_uncertainty_nm:.1f}",
            f"{check.level:.1%}",
            f"{check.max_deviation:+.3f} at {check.at_nm:g} nm",
        )
        for check in result.filter_checks
    ]
    time = result.exposure_factor and (
        f"Total time, as measured: all shots together take {result.exposure_factor:.1f} times as long as one with "
        "no filter."
    )
    return [
        _picture(result, "filters", "The curve of each shot"),
        Table("", ("Filter", "Shift (nm, 95%)", "Height", "Largest deviation"), checks),
        time or None,
    ]


def _pixels(result: Validation) -> list[Block]:
    used = "With the mix" if result.matched_light else "With the filters"
    pixels = {used if result.filters else "No filter": (result.pixel_predicted, result.pixel_measured)}
    if result.no_filter is not None:
        pixels[bare_label(result)] = result.no_filter.pixel_predicted, result.no_filter.pixel_measured
    rows = [(label, *("–" if each is None else f"{each.mean:.2f}" for each in pair)) for label, pair in pixels.items()]
    need = "" if result.pixel_predicted else "A prediction needs a noise measurement: `calib measure noise`."
    return [Table("", ("Mean ΔE", "Predicted", "Measured"), rows), Text(need, "small")]


def _patches(result: Validation) -> list[Block]:
    patches = result.patches
    colours = zip(*map(_nearest_srgb, (patches.predicted_lab, patches.true_lab, patches.measured_lab)), strict=True)
    remarks = map("ΔE {:.2f} → {:.2f}".format, patches.predicted_delta_e, patches.measured_delta_e)
    swatches: list[Block] = [
        Text("Each swatch shows the predicted, the true and the measured colour, as nearly as sRGB can.", "small"),
        Swatches(list(zip(patches.names, remarks, colours, strict=True))),
    ]
    plot = _picture(result, "patches", "Predicted and measured error of each patch")
    return [plot, *(swatches if len(patches.names) <= _MOST_SWATCHES else [])]


def _nearest_srgb(lab: Array) -> list[str]:
    """With the white of the viewing light shown as the screen's."""
    import colour

    rgb = np.rint(255 * np.clip(colour.XYZ_to_sRGB(colour.Lab_to_XYZ(lab)), 0, 1)).astype(np.uint8)
    return ["#" + bytes(each).hex() for each in rgb]


def _gap_in_words(result: Validation) -> str:
    if result.uncorrected is None:
        return ""
    said = f"The curves predict {result.predicted.mean:.2f}, and the readings give {result.uncorrected.mean:.2f}."
    if result.delivered is not None and not result.from_table:
        said += f" The image from `calib scan` has {result.delivered.mean:.2f}."
    main = max(result.gap_sources, key=lambda source: source.delta_e)
    if min(result.uncorrected.mean - result.predicted.mean, main.delta_e) < WORTH_SAYING:
        return said
    if main is result.gap_sources[-1]:
        return f"{said} The largest part of the gap is not explained."
    return f"{said} The main cause of the gap: {main.label.lower()}."


def _grades(result: Validation) -> str:
    if result.grades is None:
        return ""
    if result.delivered is None:  # Stored by an earlier release.
        return f"{result.grades.sentence()} These are with the bench's effects removed, so an audit may find worse."
    graded = "readings as they were" if result.from_table else "delivered image"
    return f"{result.grades.sentence()} These are of the {graded}."


def _basis(result: Validation) -> str:
    light = f"{result.light} (assumed)" if result.light_assumed else result.light
    return (
        f"ΔE {result.measured.formula} on {len(result.patches.names)} patches of {result.chart}, under {light}, for "
        f"the {OBSERVERS[as_observer(result.observer)]} observer; about 1 is just visible. The verdict judges the "
        f"figure with the bench's effects removed. The colour correction is {result.correction}; the chart had no "
        f"part in it. {result.chart_reference}"
    ).strip()
