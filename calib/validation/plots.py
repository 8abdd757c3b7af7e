"""The plots of a validation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from calib.files.plotting import PALETTE, filter_colour, new_figure
from calib.validation.labels import DELIVERED, JUDGED, UNCORRECTED, error_rows
from calib.validation.result import Validation

_GREY, _DARK = "#b5b5b5", "#555555"
_OFF_SCALE = 4.0


def draw_errors(axes: Axes, result: Validation) -> None:
    """Each mean with its interval. One that is many times the rest, as no filter can be, is an arrow at the edge."""
    rows, bare = error_rows(result), result.no_filter
    spans = {label: getattr(error, "interval", (error.mean, error.mean)) for label, error in rows.items()}
    own = [spans[label][1] for label, error in rows.items() if not bare or error not in (bare.predicted, bare.measured)]
    reach = max(result.tolerance, *own)
    edge = 1.15 * max(reach, *(spans[label][1] for label, error in rows.items() if error.mean <= _OFF_SCALE * reach))
    for place, (label, error) in enumerate(rows.items()):
        colour, (low, high) = {JUDGED: PALETTE[0], DELIVERED: PALETTE[3]}.get(label, _DARK), spans[label]
        if error.mean > edge:
            arrow = {"arrowstyle": "->", "color": colour}
            axes.annotate(f"{error.mean:.1f}", (edge, place), (0.88 * edge, place), va="center", arrowprops=arrow)
        else:
            spread = [[error.mean - low], [high - error.mean]]
            axes.errorbar(error.mean, place, xerr=spread, fmt="o", color=colour, capsize=4 * (high > low))
    axes.axvline(result.tolerance, color=PALETTE[1], linestyle="--", label=f"tolerance {result.tolerance:g}")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(xlim=(0, edge), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel(f"Mean ΔE {result.measured.formula}, with its 95% interval")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97))


def draw_patches(axes: Axes, result: Validation) -> None:
    patches = result.patches
    places = np.arange(len(patches.names))
    axes.bar(places - 0.2, patches.predicted_delta_e, 0.4, color=_GREY, label="predicted")
    axes.bar(places + 0.2, patches.measured_delta_e, 0.4, color=PALETTE[0], label="measured")
    if places.size <= 40:
        axes.set_xticks(
            places, [name[:24] for name in patches.names], rotation=50, ha="right", rotation_mode="anchor", size=8
        )
    axes.set(ylabel="ΔE", xlim=(-0.7, places.size - 0.3))
    axes.grid(axis="x", visible=False)
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))


def draw_filters(axes: Axes, result: Validation) -> None:
    """Each filter in about its own colour: dashed as designed, and solid as measured."""
    lines, labels = [], []
    for name in result.filters:
        for spectra, style, word in (
            (result.designed_filters, "--", "designed"),
            (result.measured_filters, "-", "measured"),
        ):
            if spectra is not None and name in spectra.names:
                nm, curve = spectra.wavelength_nm, spectra.pick([name]).values[:, 0]
                colour = filter_colour(nm, np.nan_to_num(curve))
                if len(result.filters) == 1 and style == "--":
                    colour = "#222222"
                lines += axes.plot(nm, curve, style, color=colour, linewidth=1.3, zorder=3 - (style == "-"))
                labels.append(f"{name[:30]}, {word}")
    quantity = "Share of the plain lamp" if result.matched_light else "Transmittance"
    axes.set(xlabel="Wavelength (nm)", ylabel=quantity, ylim=(0, 1.05))
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)


def draw_sources(axes: Axes, result: Validation) -> None:
    """Steps down from the readings as they were, by way of the figure that is judged, to the prediction."""
    level = (result.uncorrected or result.measured).mean
    rows = [(UNCORRECTED, 0.0, level, _DARK)]
    for removed, colour in ((True, PALETTE[2]), (False, _GREY)):
        for source in result.gap_sources:
            if source.shown and source.removed == removed:
                level -= source.delta_e
                rows.append((source.label, level, source.delta_e, colour))
        total = (JUDGED, result.measured.mean, PALETTE[0]) if removed else ("Predicted", result.predicted.mean, _DARK)
        rows.append((total[0], 0.0, *total[1:]))
    labels, starts, widths, colours = zip(*rows, strict=True)
    axes.barh(range(len(rows)), widths, 0.7, starts, color=colours)
    for place, (_, start, width, colour) in enumerate(rows):
        text = f"{width:.2f}" if colour in (_DARK, PALETTE[0]) else f"{width:+.2f}"
        end, backing = (max(start, start + width), place), {"color": "white", "pad": 1}
        axes.annotate(text, end, (4, 0), textcoords="offset points", va="center", size=9, bbox=backing)
    line = axes.axvline(result.tolerance, color=PALETTE[1], linestyle="--", zorder=0.8)
    axes.set_yticks(range(len(rows)), labels)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"Mean ΔE {result.measured.formula}")
    axes.set_xlim(0, 1.12 * max(result.tolerance, *(max(start, start + width) for _, start, width, _ in rows)))
    axes.grid(axis="y", visible=False)
    axes.legend(
        [Patch(color=PALETTE[2]), Patch(color=_GREY), line],
        ["the bench's: removed", "left in", f"tolerance {result.tolerance:g}"],
        ncols=3,
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
    )


def draw_panels(result: Validation, *names: str) -> Figure:
    """Some of `errors`, `sources`, `filters` and `patches`, one above the other. By default, the first two."""
    panels = {
        "errors": (draw_errors, 0.9 + 0.36 * len(error_rows(result))),
        "sources": (draw_sources, 1.9 + 0.28 * sum(source.shown for source in result.gap_sources)),
        "filters": (draw_filters, 3.5),
        "patches": (draw_patches, 3.9),
    }
    draws, heights_in = zip(*(panels[name] for name in names or ("errors", "sources")), strict=True)
    with new_figure(8.4, sum(heights_in), simulated=result.simulated) as figure:
        for draw, [axes] in zip(
            draws, figure.subplots(len(draws), squeeze=False, height_ratios=heights_in), strict=True
        ):
            draw(axes, result)
    return figure
