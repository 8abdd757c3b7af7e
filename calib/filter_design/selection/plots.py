"""Pictures of a search, of searches for several sizes, and of a match."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from calib.files.plotting import PALETTE, filter_colour, new_figure
from calib.filter_design.selection.choice import mean_error
from calib.filter_design.selection.counts import CountSweep
from calib.filter_design.selection.match import Match
from calib.filter_design.selection.selection import Selection

_MOST_NUMBERED = 20
_MOST_PANELS_ACROSS = 3


def _label_curves(axes: Axes, quantity: str = "Transmittance") -> None:
    axes.set(xlabel="Wavelength (nm)", ylabel=quantity)
    axes.set_ylim(bottom=0)
    # Labels are passed outright, because a legend otherwise drops those that start with an underscore.
    labels = [str(line.get_label()) for line in axes.lines]
    axes.legend(axes.lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, fontsize=8)


def draw_selection(selection: Selection) -> Figure:
    """The best set's curves, beside every ranked set's colour error against the light that it costs."""
    lamp = selection.design.lamp
    filters = selection.design.filters if lamp is None else lamp.leds
    with new_figure(10.0, 4.4, simulated=selection.design.simulated) as figure:
        curves, trade = figure.subplots(1, 2)
        for name, curve in zip(filters.names, filters.values.T, strict=True):
            colour = filter_colour(filters.wavelength_nm, curve / max(curve.max(), 1e-300))
            curves.plot(filters.wavelength_nm, curve, color=colour, label=name)
        curves.set_title(f"The best set: ν = {selection.best[0].vora:.4f}")
        _label_curves(curves, "Transmittance" if lamp is None else "Power at full drive")
        marked = [(str(rank), choice) for rank, choice in enumerate(selection.best, 1)]
        if selection.unfiltered is not None:
            marked.append(("no filter", selection.unfiltered))
        for label, choice in marked:
            across = choice.total_time if lamp is None else int(label)
            if across is None:
                continue
            place = (across, mean_error(choice))
            trade.scatter(
                *place,
                s=24,
                zorder=3 if label == "1" else 2,
                color={"1": PALETTE[1], "no filter": PALETTE[-1]}.get(label, PALETTE[0]),
            )
            if not label.isdigit() or int(label) <= _MOST_NUMBERED:
                trade.annotate(label, place, xytext=(4, 4), textcoords="offset points", size=8)
        low, high = trade.dataLim.intervalx
        if 0 < 30 * low < high < np.inf:
            trade.set_xscale("log")
            trade.xaxis.set(major_locator=LogLocator(), major_formatter=FormatStrFormatter("%g"))
            trade.xaxis.set_minor_formatter(NullFormatter())
        error = f"Mean ΔE {selection.best[0].delta_e.formula}" + " per pixel" * (selection.budget is not None)
        if lamp is not None:
            trade.locator_params("x", integer=True)
        trade.margins(0.12)
        merit = "batch ΔE" if selection.robust else selection.merit
        cost = "Total exposure time, against no filter" if lamp is None else "Rank"
        trade.set(xlabel=cost, ylabel=error, title=f"Sets by their rank in {merit}")
    return figure


def draw_counts(sweep: CountSweep) -> Figure:
    """The merit and the colour errors of each size's best set. A set that is not proved has a hollow mark."""
    counts, each = list(sweep.selections), list(sweep.selections.values())
    best, first = [found.best[0] for found in each], each[0]
    errors: dict[str, list[float | None]] = {
        "Without noise": [choice.delta_e.mean for choice in best],
        "Per pixel": [c.pixel_delta_e.mean if c.pixel_delta_e else None for c in best],
        "Per pixel, best shares": [c.shared_pixel_delta_e.mean if c.shared_pixel_delta_e else None for c in best],
        "Another batch, not refitted": [choice.batch_delta_e for choice in best],
    }
    by_vora = first.merit == "vora" or first.budget is None
    merit = [1 - choice.vora if by_vora else choice.mse for choice in best]
    with new_figure(10.0, 4.4, simulated=sweep.simulated) as figure:
        left, right = figure.subplots(1, 2)
        lines = [(left, "", merit, PALETTE[0])]
        lines += [(right, label, values, PALETTE[n]) for n, (label, values) in enumerate(errors.items()) if any(values)]
        for axes, label, values, colour in lines:
            heights = np.array(values, dtype=float)
            axes.plot(counts, heights, color=colour, label=label)
            faces = [colour if found.proved else "white" for found in each]
            axes.scatter(counts, heights, c=faces, edgecolors=colour, s=28, zorder=3)
        left.set(ylabel="1 − ν" if by_vora else "LMMSE error in XYZ", title="The best set of each size")
        hollow = " (hollow: not proved best)" * (not all(found.proved for found in each))
        right.set(ylabel=f"Mean ΔE {first.design.formula}", title=f"Its colour error{hollow}")
        right.legend(fontsize=8)
        for axes in (left, right):
            axes.set(xlabel="Filters" if first.design.lamp is None else "LEDs", xticks=counts)
            axes.set_ylim(bottom=0)
    return figure


def draw_match(match: Match) -> Figure:
    """Each designed curve with its best stack, as that is and scaled to the same signal."""
    wavelength_nm, count = match.targets.wavelength_nm, len(match.targets)
    across = min(count, _MOST_PANELS_ACROSS)
    down = -(-count // across)
    with new_figure(2.5 + 4.0 * across, 4.2 * down, simulated=match.filters.simulated) as figure:
        for slot, (name, ranked) in enumerate(match.best.items()):
            axes, stack, closest = figure.add_subplot(down, across, slot + 1), match.filters.values[:, slot], ranked[0]
            axes.plot(wavelength_nm, match.targets.values[:, slot], color=PALETTE[-1], label=f"{name}, as designed")
            axes.plot(wavelength_nm, stack, color=PALETTE[0], label=closest.filter)
            scaled = stack / closest.relative_signal
            axes.plot(wavelength_nm, scaled, "--", color=PALETTE[0], label="scaled to the same signal")
            axes.set_title(f"Shape error {closest.shape_error:.1%}")
            _label_curves(axes)
    return figure
