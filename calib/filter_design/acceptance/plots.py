"""The picture of a lot: its scans against the limits, and each limit's value piece by piece."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.files.plotting import new_figure
from calib.filter_design.acceptance.drawing import Bounds, Corridor, Limit
from calib.filter_design.acceptance.result import Lot, Statistic, index_text

_COLOURS = {"pass": "#009e73", "inconclusive": "#e69f00", "fail": "#d55e00"}
_MARKERS = {"pass": "o", "inconclusive": "s", "fail": "X"}
_GREY, _NAMED_PIECES, _ACROSS, _MOST_PANELS = "#888888", 16, 4, 16
_BLOCKED = 0.05
"""A limit below this cannot be seen on a linear scale, so the scans are drawn on a logarithmic one too."""


def draw_lot(lot: Lot) -> Figure:
    statistics = lot.statistics[:_MOST_PANELS]
    limits = [limit for own in lot.drawing.filters.values() for limit in own]
    blocked = [one.greatest for one in limits if isinstance(one, Bounds) and one.greatest and one.greatest < _BLOCKED]
    rows = -(-len(statistics) // _ACROSS)
    with new_figure(12.0, 4.2 + 3.0 * rows, simulated=lot.simulated) as figure:
        grid = figure.add_gridspec(1 + rows, 1, height_ratios=[4.2, *[3.0] * rows])
        top = grid[0].subgridspec(1, 1 + bool(blocked))
        _scans(linear := figure.add_subplot(top[0]), lot, limits)
        linear.set_ylim(0, 112)
        linear.legend(ncols=4, fontsize=8, loc="upper center")
        if blocked:
            _scans(logarithmic := figure.add_subplot(top[1]), lot, limits)
            logarithmic.set(yscale="log", ylim=(5 * min(blocked), 150), title="On a logarithmic scale")
            logarithmic.yaxis.set_major_formatter("{x:g}")
        for index, one in enumerate(statistics):
            if index % _ACROSS == 0:
                row = grid[1 + index // _ACROSS].subgridspec(1, min(len(statistics), _ACROSS))
            _values(figure.add_subplot(row[index % _ACROSS]), one, lot)
    return figure


def _scans(axes: Axes, lot: Lot, limits: list[Limit]) -> None:
    for limit in limits:
        _limit(axes, limit)
    moved, scaled = False, any(isinstance(limit, Corridor) and limit.table.any_level for limit in limits)
    for verdict, colour in _COLOURS.items():
        for count, piece in enumerate(p for p in lot.pieces if p.verdict == verdict and p.readings.size):
            (nm, values), level = piece.readings, max(piece.level or 1.0, 0.01) if scaled else 1.0
            label, moved = None if count else verdict.capitalize(), moved or bool(piece.shift_nm)
            axes.plot(nm - (piece.shift_nm or 0.0), 100 * values / level, color=colour, linewidth=0.7, label=label)
    if spans_nm := [limit.span_nm for limit in limits if limit.span_nm] if lot.design else []:
        axes.set_xlim(np.min(spans_nm), np.max(spans_nm))
    taken = " and ".join(["shift"] * moved + ["level"] * scaled)
    title = f"Each scan, with its {taken} taken out" if taken else "Each scan against the limits"
    axes.set(title=title, xlabel="Wavelength, nm", ylabel="Transmittance, %")


def _limit(axes: Axes, limit: Limit) -> None:
    """A table is a grey band, an edge's window a grey column, and a limit over a range a line; dashed for a mean."""
    if isinstance(limit, Corridor):
        table = limit.table
        axes.fill_between(table.wavelength_nm, 100 * table.least, 100 * table.greatest, color=_GREY, alpha=0.3, lw=0)
        return
    bounds = [bound for bound in (limit.least, limit.greatest) if bound is not None]
    if limit.in_nm and limit.kind != "width":
        axes.axvspan(bounds[0], bounds[-1], color=_GREY, alpha=0.3)
    elif limit.kind in ("mean", "every") and limit.span_nm:
        style = "--" if limit.kind == "mean" else "-"
        axes.hlines([100 * bound for bound in bounds], *limit.span_nm, color="black", linestyle=style, linewidth=1.2)


def _values(axes: Axes, one: Statistic, lot: Lot) -> None:
    found, scale = one.capability, 100 if one.unit == "fraction" else 1
    for verdict, colour in _COLOURS.items():
        own = [(lot.pieces.index(p) + 1, c.value, c.uncertainty) for p, c in one.checks if c.verdict == verdict]
        if own:
            places, values, guards = np.array(own).T
            axes.errorbar(places, scale * values, scale * guards, fmt=_MARKERS[verdict], color=colour, markersize=4)
    for bound in (found.least, found.greatest):
        if bound is not None:
            axes.axhline(scale * bound, color="black", linewidth=1)
    if found.std is not None:
        axes.axhline(scale * found.mean, color=_GREY, linestyle=":")
    index = "" if found.cpk is None else f"; Cpk {index_text(found.cpk)}"
    axes.set_title(textwrap.fill(found.name[0].upper() + found.name[1:] + index, 36), fontsize=9)
    axes.set(ylabel={"fraction": "%"}.get(one.unit, one.unit), xlim=(0.4, len(lot.pieces) + 0.6))
    if len(lot.pieces) <= _NAMED_PIECES:
        names = [piece.name if len(piece.name) < 16 else f"…{piece.name[-14:]}" for piece in lot.pieces]
        axes.set_xticks(range(1, len(names) + 1), names, rotation=90, fontsize=7)
    else:
        axes.set_xlabel("Piece")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
