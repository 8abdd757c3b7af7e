"""The picture of a camera's tuning data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.export.tuning import Tuning
from calib.files.plotting import PALETTE, curve_colour, new_figure

_MOST_NAMED = 12
"""More lights than this cannot be labelled legibly."""
_LEAST_TINT_PERCENT = 1.0
"""The colour scale is at least this wide, so that noise does not look like shading."""


def draw_tuning(result: Tuning) -> Figure:
    rows = 1 if result.shading is None else 2
    with new_figure(13, 3.9 * rows, simulated=result.simulated) as figure:
        figure.suptitle(result.camera)
        axes = figure.subplots(rows, 3, squeeze=False)
        _draw_lights(result, *axes[0])
        if (shading := result.shading) is not None:
            tints = 100 * (np.array([shading.r_over_g, shading.b_over_g]) - 1)
            reach = max(np.abs(tints).max(), _LEAST_TINT_PERCENT)
            maps = (
                ("Lens shading: green, % of the brightest", 100 * shading.lens, "viridis", None),
                ("R/G, % from the centre's", tints[0], "RdBu_r", (-reach, reach)),
                ("B/G, % from the centre's", tints[1], "RdBu", (-reach, reach)),
            )
            for panel, (title, values, colours, limits) in zip(axes[1], maps, strict=True):
                figure.colorbar(panel.imshow(values, colours, clim=limits, extent=(0, 1, 1, 0), aspect="auto"))
                panel.set(title=title, xlabel="Share of the width", ylabel="Share of the height")
                panel.grid(visible=False)
    return figure


def _draw_lights(result: Tuning, plane: Axes, ratios: Axes, errors: Axes) -> None:
    kelvin, red, blue = np.array([(it.cct_k, it.r_over_g, it.b_over_g) for it in result.locus]).T
    lights, is_named = result.lights, len(result.lights) <= _MOST_NAMED
    plane.plot(red, blue, color=PALETTE[-1], linewidth=1, label=f"Locus, {kelvin[0]:.0f} to {kelvin[-1]:.0f} K")
    plane.scatter([it.r_over_g for it in lights], [it.b_over_g for it in lights], zorder=3, label="Lights")
    for light in lights * is_named:
        plane.annotate(light.name, (light.r_over_g, light.b_over_g), (5, 4), textcoords="offset points", size=8)
    plane.set(title="What a grey reads", xlabel="R/G", ylabel="B/G")
    plane.legend()
    white = [it for it in lights if it.cct_k is not None]
    for name, locus, own in (("R", red, [it.r_over_g for it in white]), ("B", blue, [it.b_over_g for it in white])):
        ratios.plot(kelvin, locus, color=curve_colour(name, 0), label=f"{name}/G")
        ratios.scatter(np.array([it.cct_k for it in white]), own, color=curve_colour(name, 0), zorder=3)
    ratios.set(title="Against temperature", xlabel="Correlated colour temperature, K")
    ratios.legend()
    places = np.arange(len(lights))
    errors.barh(places, [it.delta_e.p95 for it in lights], color=PALETTE[5], label="95%")
    errors.barh(places, [it.delta_e.mean for it in lights], color=PALETTE[0], label="Mean")
    errors.set_yticks(places[: len(lights) * is_named], [it.name[:24] for it in lights * is_named])
    errors.set(title="Each matrix's error", xlabel=f"ΔE {lights[0].delta_e.formula}", ylim=(len(lights) - 0.4, -1.2))
    errors.legend(ncols=2, loc="upper right")
