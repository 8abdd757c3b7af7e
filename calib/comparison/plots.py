"""A picture of a comparison."""

from math import ceil
from pathlib import PurePath
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calib.comparison.result import Comparison, CurveChange, Entry
from calib.errors import InputError
from calib.files.plotting import PALETTE, curve_colour, new_figure

_STYLES = ("-", "--", ":", "-.")
_MOST_DIFFERENCES, _IN_A_ROW = 12, 3


def _short(name: str) -> str:
    endings = (name, "/".join(PurePath(name).parts[-2:]), PurePath(name).name)
    return next((ending for ending in endings if len(ending) <= 28), endings[-1][:25] + "...")


def draw_curves(axes: Axes, entries: list[Entry]) -> None:
    """Every entry's channels, each scaled to its peak. With more than four, only the first stands out."""
    names, many = [_short(entry.name) for entry in entries], len(entries) > len(_STYLES)
    looks: list[dict[str, Any]] = [{"linestyle": style, "linewidth": 1.2} for style in _STYLES]
    if many:
        names = [names[0], f"The other {len(entries) - 1}"]
        looks = [{"linewidth": 2}, *[{"linewidth": 0.7, "alpha": 0.5}] * (len(entries) - 1)]
    for entry, look in zip(entries, looks, strict=False):
        assert entry.curves is not None
        for index, (name, curve) in enumerate(zip(entry.curves.names, entry.curves.values.T, strict=True)):
            colour = curve_colour(name.rpartition(": ")[2], index)
            axes.plot(entry.curves.wavelength_nm, curve / (curve.max() or 1), color=colour, **look)
    keys = [Line2D([], [], color=PALETTE[-1], **look) for look in looks[: len(names)]]
    axes.legend(keys, names, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    axes.set(title="Channels", xlabel="Wavelength, nm", ylabel="Response, of its peak")


def draw_difference(axes: Axes, change: CurveChange, name: str) -> None:
    wavelength_nm = change.difference.wavelength_nm
    for index, channel in enumerate(change.difference.names):
        colour, band = curve_colour(channel, index), 100 * change.band.values[:, index]
        axes.fill_between(wavelength_nm, -band, band, color=colour, alpha=0.12, linewidth=0)
        axes.plot(wavelength_nm, 100 * change.difference.values[:, index], color=colour)
    verdict = "differs" if change.changed else "no change shown"
    verdict += "" if change.colour_shift is None else f", ΔE {change.colour_shift:.2f}"
    axes.set_title(f"{_short(name)}: {verdict}", fontsize=10)
    axes.set(xlabel="Wavelength, nm. Shaded: the uncertainty", ylabel="Less the first, % of peak")


def draw_errors(axes: Axes, entries: list[Entry]) -> None:
    groups = {"Patches": [entry.delta_e for entry in entries], "Pixels": [entry.pixel_delta_e for entry in entries]}
    known = {label: [found.mean for found in errors if found] for label, errors in groups.items() if all(errors)}
    height = 0.8 / len(known)
    for index, (label, means) in enumerate(known.items()):
        places = [row + (index + 0.5) * height - 0.4 for row in range(len(means))]
        axes.bar_label(axes.barh(places, means, height, label=label), fmt="%.2f", padding=2, fontsize=8)
    axes.set_yticks(range(len(entries)), [_short(entry.name) for entry in entries], fontsize=8)
    axes.set(title="Colour error", xlabel="Predicted mean ΔE")
    axes.margins(x=0.2)
    axes.invert_yaxis()
    if len(known) > 1:
        axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def draw_comparison(result: Comparison) -> Figure:
    drawn = [entry for entry in result.entries if entry.curves is not None]
    if not drawn:
        raise InputError("None of these sessions has measured sensitivities, so there is nothing to draw.")
    scored = [entry for entry in drawn if entry.delta_e is not None]
    changes = [(change.curves, change.name) for change in result.changes if change.curves is not None]
    shown = changes
    if len(changes) > _MOST_DIFFERENCES:
        shown = sorted(changes, key=lambda pair: (pair[0].changed, pair[0].colour_shift or 0))[::-1][:_MOST_DIFFERENCES]
    rows, top_in = ceil(len(shown) / _IN_A_ROW), max(4.3, 0.22 * len(scored))
    with new_figure(12.0, top_in + 2.9 * rows, simulated=result.simulated) as figure:
        parts = figure.subfigures(1 + bool(rows), squeeze=False, height_ratios=[top_in, 2.9 * rows][: 1 + bool(rows)])
        axes = parts[0, 0].subplots(1, 1 + bool(scored), squeeze=False)[0]
        draw_curves(axes[0], drawn)
        if scored:
            draw_errors(axes[1], scored)
        for place, (change, name) in enumerate(shown, start=1):
            draw_difference(parts[1, 0].add_subplot(rows, min(len(shown), _IN_A_ROW), place), change, name)
        if len(shown) < len(changes):
            parts[1, 0].suptitle(f"The {len(shown)} of {len(changes)} that differ most from the first")
    return figure
