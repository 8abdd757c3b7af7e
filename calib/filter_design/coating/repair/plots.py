"""The picture of a repair."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.files.plotting import PALETTE, new_figure
from calib.filter_design.coating.repair.result import Repair


def draw_repair(repair: Repair) -> Figure:
    with new_figure(12.0, 4.8 * len(repair.runs), simulated=repair.simulated) as figure:
        grid = figure.add_gridspec(
            2 * len(repair.runs), 2, height_ratios=[3, 1] * len(repair.runs), width_ratios=[3, 2]
        )
        for row, run in enumerate(repair.runs):
            curves, left = figure.add_subplot(grid[2 * row, 0]), figure.add_subplot(grid[2 * row + 1, 0])
            nm, model = run.model.media.wavelength_nm, run.model
            curves.plot(nm, 100 * model.nominal.of(model.stack)[0], "--", color="#888888", label="As designed")
            curves.plot(nm, 100 * run.measured, ".", color=PALETTE[1], markersize=4, label="Measured")
            curves.plot(nm, 100 * (run.measured - run.left), color=PALETTE[0], linewidth=1, label="Fitted")
            curves.set(title=run.name, ylabel="Transmittance, %", ylim=(0, 112))
            curves.legend(ncols=3, loc="upper center")
            left.plot(nm, 100 * run.left, color=PALETTE[1], linewidth=0.8)
            left.set(xlabel="Wavelength, nm", ylabel="Misfit, points")
            if not run.explained:
                continue
            layers, (made_nm, doubt_nm) = (
                figure.add_subplot(grid[2 * row : 2 * row + 2, 1]),
                run.diagnosis.thicknesses(),
            )
            for kind in np.unique(model.stack.materials):
                own, name = np.flatnonzero(model.stack.materials == kind), run.recipe.materials[kind].name
                error_nm = (made_nm - model.stack.thickness_nm)[own]
                layers.errorbar(own + 1, error_nm, 1.96 * doubt_nm[own], fmt="o", capsize=3, label=name)
            layers.axhline(0, color="black", linewidth=0.8)
            layers.set(title="Each layer's error, with 95% limits", xlabel="Layer, from the substrate")
            layers.set_ylabel("Made less designed, nm")
            layers.xaxis.set_major_locator(MaxNLocator(integer=True))
            layers.legend()
    return figure
