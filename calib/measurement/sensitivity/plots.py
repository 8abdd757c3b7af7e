"""Sensitivities with their band, and the errors of responses that were left out of the fit."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from calib.files.plotting import PALETTE, curve_colour, new_figure

if TYPE_CHECKING:
    from calib.measurement.procedures.responsivity import HeldOut, Sensitivity

_GREY = "#666666"
_LABELLED = 3


def draw_sensitivity(result: "Sensitivity") -> Figure:
    with new_figure(9, 4 if result.held_out is None else 7, simulated=result.curves.simulated) as figure:
        if result.held_out is None:
            draw_curves(figure.subplots(), result)
        else:
            panels = figure.subplot_mosaic("cc;sl", height_ratios=(4, 3))
            draw_curves(panels["c"], result)
            draw_residuals(panels["s"], result.held_out)
            draw_residuals(panels["l"], result.held_out, by_level=True)
    return figure


def draw_refused(held_out: "HeldOut", *, simulated: bool) -> Figure:
    """The residuals alone, since curves that were refused are shown nowhere."""
    with new_figure(9, 3.6, simulated=simulated) as figure:
        for by_level, axes in zip((False, True), figure.subplots(1, 2), strict=True):
            draw_residuals(axes, held_out, by_level=by_level)
        figure.suptitle("Refused: the responses support no curves")
    return figure


def draw_curves(axes: Axes, result: "Sensitivity") -> None:
    """The curves in their 95% band, on grey where the stimuli do not determine them."""
    curves = result.curves
    for index, name in enumerate(curves.names):
        values, band = curves.values[:, index], 1.96 * result.uncertainty.values[:, index]
        colour = _colour(curves.names, index)
        axes.plot(curves.wavelength_nm, values, color=colour, label=name)
        axes.fill_between(
            curves.wavelength_nm, np.maximum(values - band, 0), values + band, color=colour, alpha=0.25, lw=0
        )
        for start, stop in () if result.rests_on_prior else result.undetermined_nm.get(name, ()):
            axes.axvspan(start, stop, color=_GREY, alpha=0.21 / max(len(curves), 3), linewidth=0)
    title = "Sensitivities with their 95% band" + ", resting on a prior" * result.rests_on_prior
    axes.set(xlabel="Wavelength (nm)", ylabel="Relative sensitivity", title=title, ylim=(0, None))
    axes.legend(axes.get_lines(), curves.names, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(curves) // 13)


def _colour(channels: tuple[str, ...], index: int) -> str:
    if len(channels) <= len(PALETTE):
        return curve_colour(channels[index], index)
    return to_hex(colormaps["turbo"](index / (len(channels) - 1)))


def draw_residuals(axes: Axes, held_out: "HeldOut", *, by_level: bool = False) -> None:
    """Each response's error when it is left out: by stimulus, or by its size, which shows offsets and nonlinearity."""
    along = np.arange(1.0, len(held_out.names) + 1) if held_out.wavelength_nm is None else held_out.wavelength_nm
    errors = 100 * held_out.errors
    for index, name in enumerate(held_out.channels):
        x = 100 * held_out.levels[:, index] if by_level else along
        axes.plot(x, errors[:, index], ".", color=_colour(held_out.channels, index), markersize=4, label=name)
    axes.axhline(0, color=_GREY, linewidth=0.8)
    if by_level:
        axes.set(xlabel="Response (% of the channel's largest)", title="The same, by size of response")
        return
    worst = np.abs(np.nan_to_num(errors)).argmax(axis=1)
    heights = np.nan_to_num(errors[np.arange(len(errors)), worst])
    labelled: list[int] = []
    for row in np.argsort(-np.abs(heights))[:_LABELLED]:
        if all(
            abs(along[row] - along[other]) > np.ptp(along) / 4 or heights[row] * heights[other] < 0
            for other in labelled
        ):
            labelled.append(row)
            side = "right" if along[row] > along.mean() else "left"
            axes.annotate(f" {held_out.names[row][:28]} ", (along[row], heights[row]), size=7, ha=side, va="center")
    axes.set(
        xlabel="Stimulus, in the order given" if held_out.wavelength_nm is None else "Wavelength of the stimulus (nm)",
        ylabel="Measured minus predicted (%)",
        title=f"Responses left out of the fit: {held_out.rms:.1%} rms",
    )
